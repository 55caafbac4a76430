"""Equations as people write them, with `dy/dt`, `y''`, `Δu` or `y²`, in the parser's own syntax."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from sympy.printing.latex import greek_letters_set

from eqgpt_core.common.errors import InputError

NAME = r"[^\W\d]\w*"
LETTER = "|".join([*sorted(greek_letters_set, key=len, reverse=True), r"[^\W\d_]"])  # as a constant

_SIGNS = {
    "·⋅∙•×∗": "*",
    "−–—": "-",
    "÷": "/",
    "′’´": "'",
    "″": "''",
    "‴": "'''",
    "∆": "Δ",
    "𝜕": "∂",
}
_TABLE = str.maketrans({sign: usual for signs, usual in _SIGNS.items() for sign in signs})
_OPERATORS = {r"Δ\^2|∇\^4": "BiLaplace", r"Δ|∇\^2": "Laplace", r"∇\s*\*": "div", "∇": "grad"}
_ORDER = r"(?:\s*(?:\^|\*\*)\s*|(?=\d))(\d)"  # of a derivative: d^2, d**2 or d2
_FRESH = r"(?<![^\W\d])"  # not the tail of a name, though a number may stand before


def spelled_out(text: str, fields: Collection[str], axes: Sequence[str], time: str | None) -> str:
    """Return an equation with subscripts for its derivatives, and only the parser's signs.

    `axes` are the names that a derivative may be taken along, and `time` is one of them.
    If `t` is another, it is a second name for time.
    """
    text = _plain_signs(text, {*fields, *axes})
    text = _partials(_quotients(text, fields, axes), axes)
    space = [axis for axis in axes if not time or axis not in (time, "t")]
    text = _primes(_dots(text, fields, time), [time, *space]) if time else _primes(text, space)
    if space:  # in a time series, ΔT can only be a constant
        text = _operators(text, fields)
    # With a space, `k (1 - u)` is a product. `q (x)` stays a free function.
    known = any_of([*fields, *axes])
    factor = rf"(?<![\w])((?:{LETTER})(?:_\w+|\d+)?)\s+\((?!\s*{known}\s*[),])"
    return re.sub(factor, r"\1*(", text)


def _plain_signs(text: str, names: set[str]) -> str:
    def plain(run: re.Match[str]) -> str:
        return unicodedata.normalize("NFKC", run[0]).translate(_TABLE)

    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda run: f"^{plain(run)} ", text.translate(_TABLE))
    text = re.sub("[ₓₜ]+", lambda run: f"_{plain(run)}", re.sub("[₀-₉]+", plain, text))
    text = re.sub(r"_\{(\w+)\}", r"_\1", text)
    text = re.sub(r"√\s*\(", " sqrt(", re.sub(rf"{_FRESH}ln\s*\(", "log(", text))
    if any("π" in name for name in names):
        return text
    return re.sub(r"(?<!_)π(?![\d_])", " pi ", text)


def _quotients(text: str, fields: Collection[str], axes: Sequence[str]) -> str:
    """Write `d2u/dx2`, `∂(u^2)/∂x` and `d/dt(u)` with subscripts."""
    step = rf"[d∂]\s*({any_of(axes)})(?:{_ORDER})?"
    arguments = rf"\((?:{any_of(axes)},? ?)+\)"
    quotient = re.compile(
        rf"(?:{_FRESH}d|∂)(?:{_ORDER})?\s*(?:(?P<name>{NAME})(?:{arguments})?|(?P<sum>\(.*?\)))?"
        rf"\s*/\s*(?:(?P<by>(?:{step}\s*)+(?<!\s)(?!\w)|\((?:\s*{step}[\s*]*?)+\))|[d∂]\s*{NAME})"
    )
    at = 0
    while found := quotient.search(text, at):
        at, of, end = found.start() + 1, found["name"] or found["sum"] or "", found.end()
        steps = re.findall(step, found["by"] or "")
        along = [axis for axis, order in steps for _ in range(int(order or 1))]
        is_field = (of in fields or of.partition("_")[0] in fields) and f"d{of}" not in fields
        # A gradient such as dp/dx is a constant, if there is no field p. A rate is not.
        is_meant = is_field or "∂" in found[0] or "t" in along or (along and not found["name"])
        if not is_meant or (found["sum"] and _operand(of, 0) != len(of)):
            continue
        if len(along) != int(found[1] or 1):
            cause = "its orders differ" if along else f"the axes are {', '.join(axes)}"
            raise InputError(f"cannot read {found[0]!r}, since {cause}; write it like d2u/dx2")
        if not of:
            of, end = text[end : _operand(text, end)], _operand(text, end)
        text = f"{text[: found.start()]} {_derivative(of, along)} {text[end:]}"
    return text


def _partials(text: str, axes: Sequence[str]) -> str:
    """Write `∂_t u` and `∂x^2 u` with subscripts."""
    for found in reversed([*re.finditer(rf"∂_?({any_of(axes)}+)(?:{_ORDER})?", text)]):
        along = re.findall(any_of(axes), found[1]) * int(found[2] or 1)
        end = _operand(text, found.end())
        text = f"{text[: found.start()]} {_derivative(text[found.end() : end], along)} {text[end:]}"
    return text


def _operand(text: str, start: int) -> int:
    """Return where the name or the bracket ends that an operator before `start` acts on."""
    name = re.compile(rf"[\s*]*(?:{NAME})?").match(text, start)
    end, depth = name.end() if name else start, 0
    for index, sign in enumerate(text[end:] if text[end : end + 1] == "(" else "", start=end):
        if not (depth := depth + (sign == "(") - (sign == ")")):
            subscript = re.match(r"_\w+", text[index + 1 :])
            return index + 1 + (subscript.end() if subscript else 0)
    return end


def _derivative(of: str, along: Sequence[str]) -> str:
    if not of.strip(" *"):
        raise InputError("a derivative acts on nothing; write it like du/dt or d/dt(u)")
    return of.strip(" *") + subscript_of(along)


def subscript_of(along: Sequence[str]) -> str:
    """Return `_xx`, or `_depth_depth` for axes with longer names."""
    return "_" + ("" if all(len(axis) == 1 for axis in along) else "_").join(along)


def _primes(text: str, axes: Sequence[str]) -> str:
    """Write `y'` and `y''(t)` along the only one of the `axes`."""

    def primed(found: re.Match[str]) -> str:
        if axes[1:]:
            raise InputError(
                f"cannot read {found[0]}, which does not say along which of {', '.join(axes)}; "
                f"write {found[1]}_{axes[0]} or d{found[1]}/d{axes[0]}"
            )
        return _derivative(found[1], [*axes] * len(found[2].replace('"', "''"))) + " "

    arguments = rf"(?:\({any_of([*axes, 't'])}\))?"
    return re.sub(rf"({_FRESH}{NAME}|\))(['\"]+){arguments}", primed, text)


def _dots(text: str, fields: Collection[str], time: str) -> str:
    """Write `ẏ` and `ÿ` along time."""

    def dotted(letter: re.Match[str]) -> str:
        parts = unicodedata.normalize("NFD", letter[0])
        base, dots = parts[0], parts[1:]
        order = {"\N{COMBINING DOT ABOVE}": 1, "\N{COMBINING DIAERESIS}": 2}.get(dots, 0)
        is_rate = order and base in fields and letter[0] not in fields
        return f" {_derivative(base, [time] * order)} " if is_rate else letter[0]

    return re.sub(rf"{_FRESH}[^\W\d_][\u0307\u0308]?(?!\w)", dotted, text)


def _operators(text: str, fields: Collection[str]) -> str:
    """Write `Δu`, `∇²u`, `Δ²u` and `∇·(k∇u)` as functions, from the innermost outwards."""
    operand = rf"(?=\s*(?:\(|{any_of(fields)}(?!\w)|(?:Laplace|grad)\())"
    for start in reversed([found.start() for found in re.finditer("[Δ∇]", text)]):
        for signs, name in _OPERATORS.items():
            found = re.compile(f"(?:{signs}){operand}").match(text, start)
            if found and not text.startswith(tuple(fields), start):  # a field may be called ΔT
                end = _operand(text, found.end())
                text = f"{text[:start]} {name}({text[found.end() : end]}){text[end:]}"
    return text


def any_of(names: Collection[str]) -> str:
    """Return a pattern that matches any of the names, the longest first."""
    return "(?:" + ("|".join(map(re.escape, sorted(names, key=len, reverse=True))) or "(?!)") + ")"
