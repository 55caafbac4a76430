"""Runs that declare different units -> runs in one set of units."""

from dataclasses import replace

import numpy as np

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import Frame

from ..observations import Observations
from ..units.conversion import converted
from .names import unit_of, without_unit


def in_common_units(runs: list[Observations]) -> list[Observations]:
    """Return the runs with the names of the first, each in the first unit that is declared."""
    first, units, notes = runs[0].frame, dict[str, str](), []
    for number, run in enumerate(runs):
        if _without_units(run.frame) != _without_units(first):
            ours, theirs = (", ".join(_names(frame)) for frame in (first, run.frame))
            raise InputError(
                f"run 0 has {ours} but run {number} has {theirs}; name the same coords and fields"
            )
    for index, name in enumerate(_names(first)):
        declared = [run.frame.units.get(_names(run.frame)[index]) for run in runs]
        given = list(dict.fromkeys(filter(None, declared)))
        units |= {name: given[0]} if given else {}
        if None in declared and given[1:]:
            raise InputError(
                f"{name!r} is in {given[0]} in one run and in {given[1]} in another, but run "
                f"{declared.index(None)} does not say; give its unit, or all in one unit"
            )
        if None in declared and given:
            notes.append(f"not all runs give the unit of {name!r}; it was taken to be {given[0]}")
    runs = [in_units_of(run, replace(first, units=units)) for run in runs]
    return [replace(runs[0], notes=(*runs[0].notes, *notes)), *runs[1:]] if notes else runs


def in_units_of(run: Observations, frame: Frame) -> Observations:
    """Return a run with the names and the units of `frame`, whose columns are in the same order."""
    if (run.frame, run.frame.units) == (frame, frame.units):
        return run
    table, notes = np.hstack([run.points, run.readings]), [*run.notes]
    for column, own, name in zip(table.T, _names(run.frame), _names(frame), strict=True):
        unit, wanted = run.frame.units.get(own), frame.units.get(name)
        which = f"{own!r} of run {run.name}" if run.name else repr(own)
        if unit and wanted and (values := converted(column, unit, wanted, which)) is not column:
            column[:] = values
            notes.append(f"{which} was converted from {unit} to {wanted}")
    points, values = np.hsplit(table, [len(frame.axes)])
    return replace(run, frame=frame, points=points, values=values, read=None, notes=tuple(notes))


def _names(frame: Frame) -> tuple[str, ...]:
    return frame.axes + frame.fields


def _without_units(frame: Frame) -> tuple[list[str], int, int]:
    """Return what the frames of all runs must share."""
    names = [without_unit(name) if unit_of(name) else name for name in _names(frame)]
    return names, len(frame.axes), frame.roles.find("t")
