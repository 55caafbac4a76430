"""What a user can do with a discovery: save, load, plot and simulate it.

Plotting and simulation are imported when they are first used, so that a saved result opens fast.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .common.errors import InputError
from .common.frame import FIELD_ROLES
from .common.storage import write_text
from .language.terms import renamed
from .records import json_format
from .records.record import Alternative, Diagnostics, FittedTerm, Record, weights

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .simulation import Simulation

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
        space: Sequence[Any] | None = None,
        time: tuple[float, float] | None = None,
        run: int | None = None,
        **reading: Any,
    ) -> "Simulation":
        """March the equation forward from the initial and boundary values of `data`.

        Coupled equations are marched together, and any other fields are taken from the data.

        Args:
            data: one run, as for `discover`. Samples that the discovery used are left out of the
                error, if there are others.
            space, time: the range to predict; by default all. Two space axes take a pair of ranges.
            run: whose coefficients to use, counted from 0, if there were several runs. If a column
                divides `data` into runs, this also picks the run.
            reading: `coords`, `fields`, `grid` and `runs`, if the result's own names do not serve.
        """
        from .readers import read_runs
        from .simulation import simulate

        if not self.terms:
            raise InputError("no equation was found, so there is nothing to simulate")
        if unknown := reading.keys() - {"coords", "fields", "grid", "runs"}:
            raise InputError(f"unknown argument {min(unknown)!r}; see help(Result.simulate)")
        names: dict[str, Any] = {"coords": self.frame.axes, "fields": self.frame.fields, **reading}
        observed = read_runs([data], time=self.frame.time, **names)
        count = len(observed) if observed[1:] else len(self.runs) or 1
        if run not in range(count) and (run is not None or observed[1:]):
            raise InputError(f"run is {run!r}; give a number from 0 to {count - 1}")
        chosen = observed[run or 0] if observed[1:] else observed[0]
        results: list[Record] = [self, *(each for each in self.coupled if each.terms)]
        unknowns = [self.frame.fields.index(each.frame.fields[0]) for each in results]
        order = [*unknowns, *(n for n in range(len(self.frame.fields)) if n not in unknowns)]
        order = order[: len(chosen.frame.fields)]
        for name in [chosen.frame.fields[n] for n in order][::-1]:
            chosen = chosen.led_by(name)
        place = {self.frame.fields[n]: role for n, role in zip(order, FIELD_ROLES, strict=False)}
        equations = []
        for each in results:
            own = each.runs[run] if run is not None and run < len(each.runs) else each.terms
            roles = {
                r: place.get(name, r)
                for r, name in zip(FIELD_ROLES, each.frame.fields, strict=False)
            }
            equations.append({renamed(term, roles): c for term, c in weights(own).items()})
        return simulate(equations, chosen, self.settings, space, time)
