"""What a discovery found, as plain data that can be printed. `Result` adds what can be done."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any, Self

import numpy as np

from eqgpt_core.common.frame import Frame
from eqgpt_core.language.notation import Term, equation_text, term_text

from ..language.compact import compacted
from ..language.printing import equation_expanded, equation_latex
from ..units.coefficients import coefficient_unit

VERDICTS = ("identified", "ambiguous", "none")
_NOTHING = "no equation found"


@dataclass(frozen=True)
class FittedTerm:
    term: Term = field(repr=False)  # in role names
    coefficient: float
    interval: tuple[float, float] | None = None
    text: str = field(default="", compare=False)  # in the user's names; the Record fills it in
    unit: str | None = field(default=None, compare=False)  # of the coefficient, if it is known


@dataclass(frozen=True)
class Alternative:
    terms: tuple[FittedTerm, ...]
    score: float  # higher is better
    rival: bool  # the data cannot rule it out
    equation: str = field(default="", compare=False)  # the Record fills it in
    error: float = field(default=math.nan, compare=False)  # of held-out samples, if predicted


@dataclass(frozen=True)
class HeldOutError:
    """Errors of predicting samples that were not fitted, as shares of the samples' deviation."""

    parts: str  # what was held out: "runs" or "stretches of time"
    error: float  # of the best equation
    persistence: float  # of no change at all
    simpler: str  # the best of the next shorter equations; empty if there is none
    simpler_error: float

    def __str__(self) -> str:
        simpler = f"; {self.simpler_error:.1%} for {self.simpler}" if self.simpler else ""
        unchanged = f"{self.persistence:.1%} for no change at all"
        return f"{self.error:.1%} of the deviation on held-out {self.parts}{simpler}; {unchanged}"


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What `Result.plot` draws."""

    points: np.ndarray  # (m, axes): some of the samples
    values: np.ndarray  # (m,): the unknown there
    grid_axes: tuple[np.ndarray, ...]  # one vector for each axis
    field: np.ndarray  # the fitted unknown on that grid, NaN outside the data
    left: np.ndarray  # (k,): the filtered left side
    right: np.ndarray  # (k,): the filtered right side
    rewards: np.ndarray  # (rounds, top): the best rewards after each round
    front: tuple[tuple[int, float, tuple[Term, ...]], ...]  # (size, misfit, terms)
    residual: np.ndarray | None = None  # on the grid, filtered, as a share of the left side
    given: np.ndarray | None = None  # (fields - 1, *nodes): the other fields, for a march


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The equation `sum(coefficient * term) = 0` in the user's units, and how far to trust it."""

    frame: Frame
    terms: tuple[FittedTerm, ...]  # the leading term first, with coefficient 1; empty for `none`
    verdict: str
    reason: str
    alternatives: tuple[Alternative, ...]
    noise: float  # estimated, as a share of the unknown's standard deviation
    misfit: float  # the equation's relative residual
    settings: dict[str, Any]
    seconds: dict[str, float]
    diagnostics: Diagnostics | None  # None if loaded from the output of `--json`
    dropped: int = 0  # rows of the input that had a missing value
    notes: tuple[str, ...] = ()  # choices made in reading the input
    runs: tuple[tuple[FittedTerm, ...], ...] = ()  # of each of several; `terms` is then their mean
    coupled: tuple[Self, ...] = ()  # the equations of the other unknowns that were asked for
    noise_model: str = ""  # the parts of the noise, such as "2% white, 9% between sensors"
    pooled: bool = False  # whether several runs share one set of coefficients
    held_out: HeldOutError | None = None  # if the equation was chosen by what it predicts
    # Each constant has `value` and `interval`. A free function has lists, at the nodes `at`.
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    adequate: bool | None = None  # of an equation that was given to `fit`, as are the next two
    inseparable: tuple[tuple[str, ...], ...] = ()  # parameters that the data cannot tell apart
    missing_term: str = ""  # what would help most, if the equation is not adequate

    def __post_init__(self) -> None:
        if self.verdict not in VERDICTS or (self.verdict == "none") == bool(self.terms):
            raise ValueError(f"verdict {self.verdict!r} does not fit {len(self.terms)} terms")
        alternatives = tuple(
            replace(
                other,
                terms=self._named(other.terms),
                equation=equation_text(weights(other.terms), self.frame),
            )
            for other in self.alternatives
        )
        object.__setattr__(self, "terms", self._named(self.terms))
        object.__setattr__(self, "runs", tuple(map(self._named, self.runs)))
        object.__setattr__(self, "alternatives", alternatives)

    def _named(self, terms: tuple[FittedTerm, ...]) -> tuple[FittedTerm, ...]:
        frame = self.frame
        return tuple(
            replace(
                t,
                coefficient=float(t.coefficient),
                text=term_text(t.term, frame),
                unit=coefficient_unit(t.term, terms[0].term, frame) if frame.units else None,
            )
            for t in terms
        )

    @property
    def equation(self) -> str:
        """Return the equation for people, such as `u_t + 0.998 u u_x - 0.1 u_xx = 0`."""
        return equation_text(weights(self.terms), self.frame) if self.terms else _NOTHING

    @property
    def stated(self) -> str:
        """Return the equation as the user typed it or, if it was found, solved for a term."""
        if self.adequate is not None and (typed := self.settings.get("equation")):
            return "; ".join(np.ravel(typed))
        if not self.terms[1:]:
            return self.equation
        right = equation_text({each.term: -each.coefficient for each in self.terms[1:]}, self.frame)
        return f"{self.terms[0].text.replace('*', ' ')} = {right.removesuffix(' = 0')}"

    @property
    def compact(self) -> str:
        """Return `equation`, with `u_xx + 0.999 u_yy` as `Laplace(u)` if the intervals allow it."""
        intervals = {term.term: term.interval for term in self.terms if term.interval}
        terms = compacted(weights(self.terms), intervals, self.frame.roles)
        return equation_text(terms, self.frame) if terms else _NOTHING

    @property
    def expanded(self) -> str | None:
        """Return the left side written out at full precision, for `sympy.sympify`."""
        return equation_expanded(weights(self.terms), self.frame) if self.terms else None

    @property
    def latex(self) -> str:
        if not self.terms:
            return rf"\text{{{_NOTHING}}}"
        return equation_latex(weights(self.terms), self.frame)

    @property
    def coefficients(self) -> dict[str, float]:
        return {term.text: term.coefficient for term in self.terms}

    def _facts(self) -> list[tuple[str, str]]:
        frame = self.frame
        data = f"{', '.join(frame.fields)} over {', '.join(frame.axes)}"
        data += f" (time is {frame.time})" if frame.time else " (no time axis)"
        if self.dropped:
            data += f"; dropped {self.dropped} with missing values"
        # The default's verdict rests on the pattern, and the paper's on the misfit.
        pattern = self.settings.get("pattern")
        left = {"misfit": self.misfit} if pattern is None else {"a pattern of": pattern or math.nan}
        shares = {"noise about": self.noise} | left
        fit = [f"{name} {100 * x:.3g}%" for name, x in shares.items() if math.isfinite(x)]
        facts = [(self.verdict, self.reason), ("data", data)]
        facts += [("compact", self.compact)] if self.compact != self.equation else []
        if self.runs and self.pooled:
            facts += [("runs", f"{len(self.runs)}; with one set of coefficients")]
        elif self.runs:
            facts += [("runs", f"{len(self.runs)}; the coefficients are their mean")]
        for number, run in enumerate(() if self.pooled else self.runs):
            facts += [(f"run {number}", equation_text(weights(run), frame))]
        facts += [("note", note) for note in self.notes]
        facts += [("fit", ", ".join(fit))] if fit else []
        facts += [("prediction", str(self.held_out))] if self.held_out else []
        facts += [("noise", self.noise_model)] if self.noise_model else []
        facts += [("rival", other.equation) for other in self.alternatives if other.rival]
        return facts

    def _table(self) -> list[tuple[str, ...]]:
        rows = [(t.text, *with_interval(t.coefficient, t.interval, t.unit)) for t in self.terms]
        named = [_parameter_row(*each) for each in self.parameters.items()]
        named = [("parameter", "value", "interval"), *named] if named else []
        return [("term", "coefficient", "interval"), *rows, *named] if rows else []

    def __str__(self) -> str:
        lines = [self.equation, "", *(f"{label}: {text}" for label, text in self._facts())]
        if table := self._table():
            width = max(len(row[0]) for row in table)
            second = max(12, *(len(row[1]) for row in table))
            lines += ["", *(f"{a:<{width}}  {b:>{second}}  {c}".rstrip() for a, b, c in table)]
        return "\n\n".join(["\n".join(lines), *map(str, self.coupled)])

    def __repr__(self) -> str:
        return f"<Result {self.verdict}: {self.equation}>"

    def _repr_html_(self) -> str:
        facts = "<br>".join(f"<b>{label}:</b> {_html(text)}" for label, text in self._facts())
        return (
            f'<div><p style="font-size:1.3em"><code>{_html(self.stated)}</code></p>'
            f"<p>{facts}</p>{html_table(self._table())}</div>"
        ) + "".join(other._repr_html_() for other in self.coupled)


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """Return an HTML table, whose header is the first row."""
    body = "".join(
        "<tr>" + "".join(f"<{tag}>{_html(cell)}</{tag}>" for cell in row) + "</tr>"
        for index, row in enumerate(rows)
        for tag in ["td" if index else "th"]
    )
    return f"<table>{body}</table>"


def weights(terms: tuple[FittedTerm, ...]) -> dict[Term, float]:
    return {term.term: float(term.coefficient) for term in terms}


def _parameter_row(name: str, entry: dict[str, Any]) -> tuple[str, str, str]:
    if "at" not in entry:
        return name, *with_interval(entry["value"], entry["interval"], entry.get("unit"))
    values = f"{min(entry['value']):.3g} to {max(entry['value']):.3g}"
    return f"{name}({entry['of']})", "a function", f"with values from {values}"


def with_interval(
    value: float, interval: Sequence[float] | None, unit: str | None = None
) -> tuple[str, str]:
    """Return a value with its unit, and its interval, to the second digit of half its width."""
    low, high = interval or (math.nan, math.nan)
    width = (high - low) / 2

    def rounded(number: float) -> str:
        if not (0 < width < math.inf and 0 < abs(number) < math.inf):
            return f"{number:.4g}"
        digits = math.floor(math.log10(abs(number))) - math.floor(math.log10(width)) + 2
        text = f"{number:#.{min(max(digits, 1), 12)}g}"
        return (
            f"{float(text):g}"
            if "e+0" in text and abs(number) < 1e6
            else re.sub(r"\.(e|$)", r"\1", text)
        )

    span = "fixed" if low == high == 1 else f"{rounded(low)} to {rounded(high)}" * bool(interval)
    return f"{rounded(value)} {unit or ''}".strip(), span


def _html(text: str) -> str:
    # MathJax pairs dollar signs only within one element, so each gets its own.
    return escape(text).replace("$", "<span>$</span>")
