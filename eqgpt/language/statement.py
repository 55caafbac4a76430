"""A model as a scientist states it: equations, hidden states, starting values and observations."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import sympy

from eqgpt_core.common.errors import InputError
from eqgpt_core.common.frame import FIELD_ROLES, Frame, split_jet
from eqgpt_core.language.expressions import identifiers, unfold
from eqgpt_core.language.functions import PARAMETER

from .spelling import NAME, any_of
from .typed import Names, read_typed, unknown_of

_START = re.compile(
    rf"\s*({NAME}['′’″]*)\s*\(\s*([-+−]?[\d.]+(?:[eE][-+]?\d+)?)\s*\)\s*=(.*)", re.S
)


@dataclass
class Statement:
    """The expressions are in the roles of `frame`, whose last fields are the `hidden` ones."""

    frame: Frame
    hidden: list[str]
    names: Names = field(default_factory=Names)
    unknowns: list[str] = field(default_factory=list)  # the name of each equation's own field
    equations: list[sympy.Expr] = field(default_factory=list)  # each with its own field as u
    laws: dict[str, sympy.Expr] = field(default_factory=dict)  # the same, by their unknowns' roles
    observations: dict[str, sympy.Expr] = field(
        default_factory=dict
    )  # by the measured field's role
    starts: list[tuple[float, sympy.Expr]] = field(default_factory=list)  # each is zero at its time

    @property
    def needs_series(self) -> bool:
        return bool(self.hidden or self.observations or self.starts)

    def phases(self) -> dict[int, tuple[sympy.Expr, float]]:
        """Return the constants that are phases, if they can absorb any shift of the axis's zero.

        With `sin(w*t + 2*p)`, the number of p gives (w, 2). Far from zero, a phase and its
        frequency could not be told apart, so a fit counts time from the first sample.
        """
        t, found = sympy.Symbol(self.frame.roles), {}
        rest = sympy.Tuple(
            *self.laws.values(), *self.observations.values(), *(e for _, e in self.starts)
        )
        for wave in rest.atoms(sympy.sin, sympy.cos):
            angle, others = wave.args[0], rest.xreplace({wave: sympy.Dummy()})
            own = [
                s for s in angle.free_symbols - others.free_symbols if PARAMETER.fullmatch(s.name)
            ]
            free = [s for s in own if angle.diff(s).is_number]
            if free and all(PARAMETER.fullmatch(s.name) for s in angle.diff(t).free_symbols):
                found[int(free[0].name[3:])], rest = (
                    (angle.diff(t), float(angle.diff(free[0]))),
                    others,
                )
        return {} if rest.has(t) else found

    def frame_of(self, unknown: str) -> Frame:
        """Return the frame in which an unknown is the first field."""
        others = (name for name in self.frame.fields if name != unknown)
        return replace(self.frame, fields=(unknown, *others))


def read_statement(texts: Sequence[str], measured: Frame) -> Statement:
    """Read each line as an equation, a starting value or an observation."""
    hidden = _hidden_states(texts, measured) if len(measured.axes) == 1 else []
    if len(measured.fields) + len(hidden) > len(FIELD_ROLES):
        raise InputError(f"give at most {len(FIELD_ROLES)} fields and hidden states in all")
    found = Statement(frame := replace(measured, fields=(*measured.fields, *hidden)), hidden)
    roles = {name: role for role, name in identifiers(frame).items() if role in FIELD_ROLES}
    for text in texts:
        left, _, right = (part.strip() for part in text.partition("="))
        if start := _START.fullmatch(text):
            stated = read_typed(f"{start[1]} = {start[3]}", frame, found.names)
            found.starts.append((float(start[2].replace("−", "-")), unfold(stated, frame.roles)))
        elif (
            hidden and right and left in roles and left not in hidden and not _has_rate(text, frame)
        ):
            found.observations[roles[left]] = unfold(
                read_typed(right, frame, found.names), frame.roles
            )
        elif (unknown := unknown_of(text, frame)) in found.unknowns:
            raise InputError(f"two equations are for {unknown!r}; give one for each field")
        else:
            found.unknowns.append(unknown)
            found.equations.append(read_typed(text, found.frame_of(unknown), found.names))
            role = FIELD_ROLES[frame.fields.index(unknown)]
            found.laws[role] = unfold(read_typed(text, frame, found.names), frame.roles)
    _check(found)
    return found


def _hidden_states(texts: Sequence[str], frame: Frame) -> list[str]:
    """Return the names that are differentiated at the start of a line, and are not in the data."""
    known = set(identifiers(frame).values())
    axis = any_of([identifiers(frame)[frame.roles], "t"])
    rates = (
        rf"[d∂]\^?[\d²]?\s*({NAME})\s*/\s*[d∂]\s*{axis}",
        rf"({NAME}?)_(?:_?{axis})+\b",
        rf"({NAME})['′’″]",
    )
    found = (re.search(rate, text.partition("=")[0]) for text in texts for rate in rates)
    return list(dict.fromkeys(each[1] for each in found if each and each[1] not in known))


def _has_rate(text: str, frame: Frame) -> bool:
    return any("_" in name for name in _jets(read_typed(text, frame, Names())))


def _jets(expression: sympy.Expr) -> set[str]:
    return {symbol.name for symbol in expression.free_symbols if split_jet(symbol.name)}


def _check(found: Statement) -> None:
    names, measured = found.frame.names, FIELD_ROLES[: len(found.frame.fields) - len(found.hidden)]
    if not found.laws:
        raise InputError("no line has a derivative of a field; write one like u_t = -k*u")
    if found.needs_series and found.frame.axes[1:]:
        raise InputError("a starting value can be stated only for a time series; leave it out")
    if both := found.laws.keys() & found.observations.keys():
        raise InputError(f"{names[min(both)]!r} has an equation and an observation; give one")
    if idle := [name for name in found.hidden if name not in found.unknowns]:
        raise InputError(f"{idle[0]!r} is no field of the data, and has no equation; give it one")
    lines = found.laws | found.observations
    felt = set(measured) & lines.keys()
    for _ in lines:  # each pass goes one equation further from what was measured
        felt |= {name[0] for role in felt & lines.keys() for name in _jets(lines[role])}
    if stray := [names[role] for role in found.laws if role not in felt]:
        fields = ", ".join(names[role] for role in measured)
        raise InputError(
            f"{stray[0]!r} is no field of the data ({fields}), and no "
            "measured field depends on it; check its spelling, or say what was observed of it"
        )
    for _, stated in found.starts:
        if not {name[0] for name in _jets(stated)} & found.laws.keys():
            raise InputError("a starting value is given for a field with no equation; leave it out")
