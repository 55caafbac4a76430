"""The error bars of a time series: columns of the data, or numbers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from eqgpt_core.common.errors import InputError

from ..observations import Observations
from .names import refers, split_names

Sigma = str | float | Mapping[str, str | float] | None


def with_error_bars(
    read: Callable[..., list[Observations]], fields: str | Sequence[str] | None, sigma: Sigma
) -> list[Observations]:
    """Return the runs with their error bars. A lone sigma belongs to the first field."""
    by_field = dict(sigma) if isinstance(sigma, Mapping) else {"": sigma}
    if not all(isinstance(each, str | Real) for each in by_field.values()):
        raise InputError(f"sigma is {sigma!r}; give a column's name, a number, or a dict of them")
    columns = list(dict.fromkeys(each for each in by_field.values() if isinstance(each, str)))
    asked = split_names(fields) if isinstance(fields, str) else fields or [*filter(None, by_field)]
    if not asked and columns:
        raise InputError(f"name the field whose error bars are in {columns[0]!r}, with --fields")
    runs = read([*asked, *columns] or None, fewest=3)  # so a column of error bars may be constant
    frame, count = runs[0].frame, len(runs[0].frame.fields) - len(columns)
    if frame.axes[1:]:
        raise InputError("error bars are used only for time series; leave sigma out")
    found = []
    for run in runs:
        bars = np.full((len(run), count), np.nan)
        for name, given in by_field.items():
            places = [n for n in range(count) if not name or refers(name, frame.fields[n])]
            if not places:
                raise InputError(f"sigma names {name!r}; give some of {[*frame.fields[:count]]}")
            own: Any = given
            if isinstance(given, str):
                own = run.values[:, count + columns.index(given)]
            if not np.all((own > 0) & np.isfinite(own)):
                raise InputError(
                    f"sigma {given!r} is not always above zero; give standard deviations"
                )
            bars[:, places[0]] = own
        kept = replace(frame, fields=frame.fields[:count])
        found.append(
            replace(run, frame=kept, values=run.readings[:, :count], read=None, sigma=bars)
        )
    return found
