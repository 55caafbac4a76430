"""The user's names for axes and fields, and the roles that they play in the kernels.

Kernels know only roles: space axes x, y, z, time t, and fields u, v, w, ... with u the unknown.
That is what lets one pretrained generator serve data with any names.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import InputError

SPACE_ROLES = "xyz"
AXIS_ROLES = "xyzt"
FIELD_ROLES = "uvwpqrsh"


def split_jet(name: str) -> tuple[str, str] | None:
    """Split `u_xt` into `u` and `xt`. Return None for all but a field or its derivative."""
    match = re.fullmatch(f"([{FIELD_ROLES}])(?:_([{AXIS_ROLES}]+))?", name)
    return (match[1], match[2] or "") if match else None


@dataclass(frozen=True)
class Frame:
    axes: tuple[str, ...]
    fields: tuple[str, ...]
    time: str | None = None
    # Name -> the unit that the data declares for it, if any. Frames are compared by names alone.
    units: Mapping[str, str] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        names = self.axes + self.fields
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"{repeated[0]!r} is named twice; give each axis and field once")
        if self.time is not None and self.time not in self.axes:
            raise InputError(f"time axis {self.time!r} is not among the coords {list(self.axes)}")
        if len(self.axes) - (self.time is not None) > len(SPACE_ROLES):
            raise InputError("more than three space axes; name fewer coords, or say which is time")
        if not self.axes or not 1 <= len(self.fields) <= len(FIELD_ROLES):
            raise InputError(f"name at least one axis, and 1 to {len(FIELD_ROLES)} fields")

    @property
    def roles(self) -> str:
        """Return a letter for each of the `axes`. An axis named x, y or z keeps its order."""
        space = [axis for axis in self.axes if axis != self.time]
        if set(space) <= set(SPACE_ROLES):
            space.sort()
        return "".join("t" if a == self.time else SPACE_ROLES[space.index(a)] for a in self.axes)

    @property
    def names(self) -> dict[str, str]:
        """Return the user's name for each role."""
        axes = dict(zip(self.roles, self.axes, strict=True))
        return axes | dict(zip(FIELD_ROLES, self.fields, strict=False))

    def by_role(self, values: Mapping[str, Any], option: str) -> dict[str, Any]:
        """Return what the user gave for some axes, under their roles in place of their names."""
        if stray := [name for name in values if name not in self.axes]:
            raise InputError(f"{option} names {stray[0]!r}; give some of the axes {[*self.axes]}")
        return {self.roles[self.axes.index(name)]: value for name, value in values.items()}
