"""Names that would be fitted as constants, but look like a derivative or a product."""

import re
from collections.abc import Collection
from typing import NamedTuple

from sympy.printing.latex import greek_letters_set

from eqgpt_core.language.expressions import FUNCTIONS

from .spelling import LETTER, any_of, subscript_of

_RATES = {"dot": 1, "ddot": 2, "dotdot": 2, "prime": 1}


class Lookalike(NamedTuple):
    meant: str  # as it would be typed
    is_likely: bool  # it is made of the data's names alone, or holds a derivative


def lookalike(
    name: str, fields: Collection[str], axes: list[str], constants: Collection[str]
) -> Lookalike | None:
    """Return what a name may have been meant as. Time is the last of the `axes`, if any is."""
    if name in greek_letters_set:  # nu is no n*u
        return None
    if derivative := _derivative(name, fields, axes):
        return Lookalike(derivative, True)
    if same := [field for field in fields if field.lower() == name.lower()]:
        return Lookalike(same[0], False)
    field, axis = any_of(fields), any_of(axes)
    # The longest reading of each factor comes first: u_xx, and then u.
    factor = rf"{field}(?:_(?:_?{axis})+|{axis}{{2,}}|{axis}$)?|{axis}"
    other = any_of(set(constants) - {name})
    functions = any_of([*FUNCTIONS, "ln"])
    found = re.fullmatch(rf"({functions}|(?:{LETTER})\d*_?)??((?:{factor}|{other}){{1,6}})", name)
    if not found:
        return None
    parts = [
        _derivative(part, fields, axes) or part
        for part in re.findall(f"{factor}|{other}", found[2])
    ]
    first = (found[1] or "").rstrip("_")
    if found[1] and found[1].endswith("_") and not any("_" in part for part in parts):
        return None  # D_x and k_u are the usual names of constants
    if first in (*FUNCTIONS, "ln"):
        return Lookalike(f"{first}({'*'.join(parts)})", False)
    has_derivative = any(part not in (*fields, *axes, *constants) for part in parts)
    is_data = not first and not set(parts) & set(constants)
    is_likely = is_data or (has_derivative and name.partition("_")[0] not in greek_letters_set)
    return Lookalike("*".join([first, *parts]).lstrip("*"), is_likely)


def _derivative(name: str, fields: Collection[str], axes: list[str]) -> str:
    """Return the derivative that `uxx`, `U_x` or `u_dot` stands for, or nothing."""
    for field in sorted(fields, key=lambda field: not name.startswith(field)):
        rest = name[len(field) :].strip("_") if name.lower().startswith(field.lower()) else ""
        own = {axis.lower(): axis for axis in axes}
        along = [own[each] for each in re.findall(any_of(own), rest.lower())]
        if "".join(along).lower() != rest.lower().replace("_", ""):
            along = axes[-1:] * _RATES.get(rest.lower(), 0)
        # Without its underscore, a name is a derivative only if the cases agree: Ux is a speed.
        if along and ("_" in name[len(field) :] or name.startswith(field)):
            return field + subscript_of(along)
    return ""
