"""What a user can do with a discovery: save, load, plot and simulate it.

Plotting and simulation are imported when they are first used, so that a saved result opens fast.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eqgpt_core.common.errors import InputError

from .outputs import check_targets, write_together
from .records import json_format
from .records.record import Alternative, Diagnostics, FittedTerm, Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from sympy import Eq

    from .observations import Observations
    from .simulation import Simulation

__all__ = ["Alternative", "Diagnostics", "FittedTerm", "Result"]

_READING = ("coords", "fields", "grid", "runs", "where", "missing")


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """The equation `sum(coefficient * term) = 0` in the user's units, and how far to trust it."""

    inputs: tuple[Path, ...] = ()  # the files that were read, which are never written over

    def to_dict(self) -> dict[str, Any]:
        """Return strict JSON values, in which a number that is not finite becomes None."""
        return json_format.to_dict(self)

    def save(
        self, path: str | Path, report: str | Path | None = None, figure: str | Path | None = None
    ) -> None:
        """Write `to_dict()` and the diagnostics as JSON, one key to a line.

        The `report` and the `figure`, if paths are given for them, are replaced together with it.
        """
        self._write(path, figure, report)

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Read a file that `save` or `eqgpt discover` has written."""
        return json_format.load(path, cls)

    def save_report(self, path: str | Path) -> None:
        """Write one HTML file that needs no network and no other file."""
        self._write(None, None, path)

    def _write(self, *paths: str | Path | None) -> None:
        """Write the record, the figure and the report, or those of them that have a path."""
        kinds = (self._write_record, self._write_figure, self._write_report)
        writers = {
            Path(path): write for path, write in zip(paths, kinds, strict=True) if path is not None
        }
        # A result that was loaded knows its data only by name.
        names = [] if self.inputs else np.ravel(self.settings.get("file") or []).tolist()
        check_targets(writers, [*self.inputs, *(path for path in writers if path.name in names)])
        write_together(writers)

    def _write_record(self, path: Path) -> None:
        json_format.save(self, path)

    def _write_report(self, path: Path) -> None:
        from .plots.report import report

        path.write_text(report(self), encoding="utf-8")

    def _write_figure(self, path: Path) -> None:
        import matplotlib.pyplot as plt

        figure = self.plot()
        try:
            figure.savefig(path, dpi=180)
        finally:
            plt.close(figure)

    def plot(self) -> "Figure":
        """Draw the solution on the samples, what it leaves, and why the equation was chosen."""
        from .plots.result import plot_result

        return plot_result(self)

    def to_sympy(self) -> "Eq":
        """Return the equation in the user's names, with each field a function of the axes."""
        from .exports import as_sympy

        return as_sympy(self)

    def right_side(
        self, given: Mapping[str, Callable[[float], Any]] | None = None, run: int | None = None
    ) -> Callable[[float, Any], Any]:
        """Return f(t, y) of ordinary differential equations, for `scipy.integrate.solve_ivp`.

        `y` holds each unknown in turn, followed by its rate if its equation is of second order.
        `given` has a function of time for each field without an equation. `run` picks whose
        coefficients to use.
        """
        from .exports import as_right_side

        return as_right_side(self, given or {}, run)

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
            reading: `coords`, `fields`, `grid`, `runs`, `where` and `missing`, if the result's own
                names do not serve. The data that was fitted is read as it was then, unless
                `where={}` asks for all its rows.
        """
        from .exports import equations_of
        from .readers.selecting import without_axes
        from .simulation import simulate

        equations, order = equations_of(self, run if isinstance(run, int) and run >= 0 else None)
        if unknown := reading.keys() - set(_READING):
            raise InputError(f"unknown argument {min(unknown)!r}; see help(Result.simulate)")
        own = self._own_reading(data)
        if own.get("where") and "where" not in reading:  # a range to predict replaces the fitted
            spanned = [n for n in self.frame.axes if (time if n == self.frame.time else space)]
            own["where"] = without_axes(own["where"], spanned, own.get("coords", ()))
        observed = self._read(data, own | reading)
        count = len(observed) if observed[1:] else len(self.runs) or 1
        if run not in range(count) and (run is not None or observed[1:]):
            raise InputError(f"run is {run!r}; give a number from 0 to {count - 1}")
        chosen = observed[run or 0] if observed[1:] else observed[0]
        places = [n for n in map(self.frame.fields.index, order) if n < len(chosen.frame.fields)]
        for name in [chosen.frame.fields[n] for n in places][::-1]:
            chosen = chosen.led_by(name)
        return simulate(equations, chosen, self.settings, space, time)

    def _own_reading(self, data: Any) -> dict[str, Any]:
        """Return the options with which the fit read its data, if `data` is that very data."""
        from .simulation import rows_used

        own = {key: self.settings[key] for key in _READING if self.settings.get(key) is not None}
        try:
            runs = self._read(data, own) if own else []
        except InputError:  # then it is other data, and its own faults are reported later
            return {}
        return own if any(rows_used(run, self.settings).any() for run in runs) else {}

    def _read(self, data: Any, options: Mapping[str, Any]) -> list["Observations"]:
        from .readers import read_runs
        from .readers.common_units import in_units_of

        names: dict[str, Any] = {"coords": self.frame.axes, "fields": self.frame.fields, **options}
        runs = read_runs([data], time=self.frame.time, **names)
        if "fields" in options and set(runs[0].frame.fields) == set(self.frame.fields):
            for name in self.frame.fields[::-1]:  # a fit puts its unknown first
                runs = [run.led_by(name) for run in runs]
        return [in_units_of(run, self.frame) if run.frame == self.frame else run for run in runs]
