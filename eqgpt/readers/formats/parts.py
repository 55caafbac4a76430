"""The sheet, group or struct that `FILE#NAME` asks for, and short names for its variables."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from eqgpt_core.common.errors import InputError

from ..names import unit_of
from ..variables import Variables, described


def pick(parts: Mapping[str, Any], part: str, kind: str) -> Any:
    if not parts:
        raise InputError(f"it has no {kind} with data; check its name")
    if part in parts or (not part and len(parts) == 1):
        return parts[part or next(iter(parts))]
    cause = f"it has no {kind} {part!r}" if part else f"it has data in several {kind}s"
    choices = ", ".join([f"#{name}" for name in parts][:20]) + ", ..." * (len(parts) > 20)
    raise InputError(f"{cause}; add one of {choices} to its name")


def members(named: dict[str, Any], part: str) -> dict[str, Any]:
    """Return what lies in one group or struct, or everything if none is asked for."""
    if part:
        groups = {name[: m.start()]: None for name in named for m in re.finditer("/", name)}
        pick(groups, part, "group")
    return {name: v for name, v in named.items() if not part or name.startswith(f"{part}/")}


def by_last_names(variables: Variables) -> Variables:
    """Call `mesh/x` just `x`, unless there is another. What follows its slash is no unit."""
    last = {name: name.rpartition("/")[2] for name in variables}
    counts = Counter(last.values())
    return {
        last[name] if counts[last[name]] == 1 else name: described(
            value, units=unit_of(last[name], value), alias=value.attrs.get("alias", name)
        )
        for name, value in variables.items()
    }
