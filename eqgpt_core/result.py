"""What a user can do with a discovery: save, load, plot and simulate it.

Plotting and simulation are imported when they are first used, so that a saved result opens fast.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from .common.errors import InputError
from .common.storage import write_text
from .records import json_format
from .records.record import Alternative, Diagnostics, FittedTerm, Record, weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .prediction.simulation import Simulation

__all__ = ["Alternative", "Diagnostics", "FittedTerm", "Result"]


class Result(Record):
    """The equation `sum(coefficient * term) = 0` in the user's units, and how far to trust it."""

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON values, in which a number that is not finite becomes None."""
        return json_format.to_dict(self)

    def save(self, path: str | Path) -> None:
        """Write `to_dict()` and the diagnostics as JSON, one key to a line."""
        json_format.save(self, path)

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Read a file that `save` or `eqgpt discover` has written."""
        return json_format.load(path, cls)

    def save_report(self, path: str | Path) -> None:
        """Write one HTML file that needs no network and no other file."""
        from .plots.report import report

        write_text(path, report(self))

    def plot(self) -> "Figure":
        """The field, the left side against the right, rewards by round, and the front."""
        from .plots.result import plot_result

        return plot_result(self)

    def simulate(
        self,
        data: Any,
        *,
        space: tuple[float, float] | None = None,
        time: tuple[float, float] | None = None,
        run: int | None = None,
        **reading: Any,
    ) -> "Simulation":
        """March the equation forward from the initial and boundary values of `data`.

        Args:
            data: as for `discover`. Samples that the discovery used are left out of the error.
            space, time: the part of the data to predict; by default all of it.
            run: whose coefficients to use, counted from 0, if there were several runs.
            reading: `coords`, `fields` and `grid`, if the result's own names do not find them.
        """
        from .prediction.simulation import simulate
        from .readers import read

        if not self.terms:
            raise InputError("no equation was found, so there is nothing to simulate")
        if run is not None and run not in range(len(self.runs) or 1):
            raise InputError(f"run is {run!r}; give a number from 0 to {(len(self.runs) or 1) - 1}")
        if unknown := reading.keys() - {"coords", "fields", "grid"}:
            raise InputError(f"unknown argument {min(unknown)!r}; see help(Result.simulate)")
        names = {"coords": self.frame.axes, "fields": self.frame.fields} | reading
        observations = read(
            data, names["coords"], names["fields"], self.frame.time, reading.get("grid")
        )
        terms = self.terms if run is None or not self.runs else self.runs[run]
        return simulate(weights(terms), observations, self.settings, space, time)
