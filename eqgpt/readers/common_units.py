"""Runs that declare different units -> runs in one set of units."""

from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..observations import Observations
from ..units.conversion import converted
from .names import without_unit


def in_common_units(runs: list[Observations]) -> list[Observations]:
    """Return the runs with the names of the first, each in the first unit that is declared."""
    first = runs[0].frame
    for number, run in enumerate(runs):
        if not _alike(run.frame, first):
            ours, theirs = (", ".join(_names(frame)) for frame in (first, run.frame))
            raise InputError(
                f"run 0 has {ours} but run {number} has {theirs}; name the same coords and fields"
            )
    units, notes = {}, []
    for index, name in enumerate(_names(first)):
        declared = [run.frame.units.get(_names(run.frame)[index]) for run in runs]
        if not (given := list(dict.fromkeys(filter(None, declared)))):
            continue
        units[name] = given[0]
        if None in declared and given[1:]:
            raise InputError(
                f"{name!r} is in {given[0]} in one run and in {given[1]} in another, but run "
                f"{declared.index(None)} does not say; give its unit, or all in one unit"
            )
        if None in declared:
            notes.append(f"not all runs give the unit of {name!r}; it was taken to be {given[0]}")
    runs = [in_units_of(run, replace(first, units=units)) for run in runs]
    return [replace(runs[0], notes=(*runs[0].notes, *notes)), *runs[1:]] if notes else runs


def in_units_of(run: Observations, frame: Frame) -> Observations:
    """Return a run with the names and the units of `frame`, whose columns are in the same order."""
    if (run.frame, run.frame.units) == (frame, frame.units):
        return run
    table, notes = np.hstack([run.points, run.readings]), []
    for column, own, name in zip(table.T, _names(run.frame), _names(frame), strict=True):
        unit, wanted = run.frame.units.get(own), frame.units.get(name)
        if not (unit and wanted):
            continue
        which = f"{own!r} of run {run.name}" if run.name else repr(own)
        try:
            values = converted(column, unit, wanted)
        except InputError as error:
            raise InputError(f"{which} differs in its unit: {error}") from None
        if values is not column:
            column[:] = values
            notes.append(f"{which} was converted from {unit} to {wanted}")
    points, values = np.hsplit(table, [len(frame.axes)])
    notes = [*run.notes, *notes]
    return replace(run, frame=frame, points=points, values=values, read=None, notes=tuple(notes))


def _names(frame: Frame) -> tuple[str, ...]:
    return frame.axes + frame.fields


def _alike(one: Frame, other: Frame) -> bool:
    """Return whether two frames differ only in the units that their names hold."""

    def bare(name: str, frame: Frame) -> str:
        return without_unit(name) if name in frame.units else name

    layouts = [(len(f.axes), len(f.fields), f.roles.find("t")) for f in (one, other)]
    return layouts[0] == layouts[1] and all(
        a == b or bare(a, one) == bare(b, other)
        for a, b in zip(_names(one), _names(other), strict=True)
    )
