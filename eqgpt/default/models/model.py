"""Equations that share named constants and free functions, as functions of one vector of values."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import sympy
from scipy.interpolate import BSpline

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.expressions import MAX_POWER, evaluate
from eqgpt_core.language.functions import PARAMETER, free_parts
from eqgpt_core.language.notation import term_expression
from eqgpt_core.language.terms import Bound, Term, as_term, multiplied_out

from ...language.calculus import written_out
from ...language.unknowns import parameter, unknowns_in
from ...prediction.system import parts_of

# The numbers of weights that a free function may have, and what each must gain, in nats.
CURVE_SIZES, WEIGHT_COST = (5, 7, 10, 14, 19, 26, 36), 1.0
F = TypeVar("F")  # a fit of a model, under any criterion
_DEGREE = 4
_STEP = 1e-6  # of a difference quotient, as a share of the value


@dataclass(frozen=True)
class Curve:
    """A free function: a spline with `size` weights, and even knots between `low` and `high`."""

    low: float
    high: float
    size: int = CURVE_SIZES[0]
    of: str = ""  # the name of its argument

    def __call__(self, weights: np.ndarray) -> BSpline:
        degree = min(_DEGREE, self.size - 1)
        places = np.arange(-degree, self.size + 1) / (self.size - degree)
        return BSpline(self.low + places * (self.high - self.low), weights, degree)

    def nodes(self, count: int = 201) -> np.ndarray:
        return np.linspace(self.low, self.high, count)

    def basis(self, at: np.ndarray) -> np.ndarray:
        """Return the matrix (points, weights) that gives the function's values."""
        return self(np.eye(self.size))(at)


class WeightedSum:
    """A sum of terms, each times a weight that holds only numbers and constants.

    The left side comes first. Unless it is given, it is the term with the highest derivative.
    """

    def __init__(self, expression: sympy.Expr, roles: str, left: Term | None = None) -> None:
        weights: dict[Term, sympy.Expr] = {}
        for product in sympy.Add.make_args(multiplied_out(expression)):
            varying = [s for s in product.free_symbols if not PARAMETER.fullmatch(s.name)]
            weight, rest = (
                product.as_independent(*varying, as_Add=False)
                if varying
                else (product, sympy.S.One)
            )
            term, number = as_term(rest)
            weights[term] = weights.get(term, 0) + weight * (number if number != 1 else 1)
        self.roles = roles
        self.terms = sorted(weights, key=lambda term: (term != left, self._precedence(term)))
        self.weights = [weights[term] for term in self.terms]
        self.inner = [unknowns_in(written_out(term, roles)) for term in self.terms]

    @property
    def expression(self) -> sympy.Expr:
        """Return the sum, in plain derivatives."""
        pairs = zip(self.weights, self.terms, strict=True)
        return sympy.Add(*(weight * written_out(term, self.roles) for weight, term in pairs))

    def _precedence(self, term: Term) -> tuple[Any, ...]:
        own = [parts_of(n, self.roles) for n in jet_symbols([term], self.roles) if n[0] == "u"]
        in_time = max((n for _, _, n in own), default=0)
        in_space = max((sum(space) for _, space, _ in own), default=0)
        # In a steady equation the highest derivative leads, and otherwise the plainest in time.
        steady = "t" not in self.roles
        return -in_time, -in_space * steady, in_space * bool(in_time), len(str(term)), term


@dataclass(frozen=True, eq=False)
class Model:
    """The vector of values has the constants first, and then the weights of each free function."""

    equations: Sequence[WeightedSum]
    constants: int
    curves: Mapping[str, Curve] = field(default_factory=dict)
    bounds: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # of constants
    on_trial: Callable[[], object] = lambda: None  # called for each set of values, to show progress

    @cached_property
    def places(self) -> dict[str, slice]:
        """Return where each constant and free function stands in the vector, by its key."""
        places = {f"Par{n}": slice(n, n + 1) for n in range(self.constants)}
        end = self.constants
        for name, curve in self.curves.items():
            places[f"Free{name}"] = slice(end, end := end + curve.size)
        return places

    @property
    def size(self) -> int:
        return self.constants + sum(curve.size for curve in self.curves.values())

    @cached_property
    def limits(self) -> np.ndarray:
        """Return the lowest and the highest of each value, as (2, values)."""
        most = np.full(self.size, np.inf)
        # No equation can be written with a larger power.
        powers = [p.exp for each in self.equations for p in each.expression.atoms(sympy.Pow)]
        room = MAX_POWER - max([1, *(abs(each) for each in powers if each.is_number)])
        for offset, parts in (power.as_coeff_add() for power in powers):
            for factor, key in (part.as_coeff_Mul() for part in parts):
                if at := self.places.get(str(key)):
                    own = max(room - abs(offset), 1) / abs(factor) / len(parts)
                    most[at] = most[at].clip(max=float(own))
        ends = [self.bounds.get(n, (-np.inf, np.inf)) for n in range(self.size)]
        return np.reshape(ends, (-1, 2)).T.clip(np.negative(most), most)

    @cached_property
    def inner(self) -> list[int]:
        """Return the constants that stand inside a term, and not only before it."""
        keys = {key for each in self.equations for inner in each.inner for key in inner}
        return [n for n in range(self.constants) if f"Par{n}" in keys]

    @property
    def axes(self) -> str:
        """Return the roles of the axes on which some free function depends."""
        terms = (term_expression(term) for each in self.equations for term in each.terms)
        functions = (each for term in terms for each in term.atoms(sympy.Function))
        return "".join(sorted({f.args[0].name for f in functions if free_parts(f)} & set("xyzt")))

    def typical(self, sizes: Mapping[str, float]) -> np.ndarray:
        """Return a size for each value, given one for each constant and free function."""
        return np.array(
            [sizes[key] for key, at in self.places.items() for _ in range(self.size)[at]]
        )

    def named(self, values: Sequence[Any] | np.ndarray) -> dict[str, Any]:
        found: dict[str, Any] = {f"Par{n}": values[n] for n in range(self.constants)}
        for name, curve in self.curves.items():
            found[f"Free{name}"] = curve(np.array(values[self.places[f"Free{name}"]]))
        return found

    def terms(self, number: int, values: np.ndarray) -> list[Term]:
        equation, named = self.equations[number], self.named(values)
        pairs = zip(equation.terms, equation.inner, strict=True)
        return [Bound.of(term, named) if inner else term for term, inner in pairs]

    def weights(self, number: int, values: np.ndarray) -> np.ndarray:
        named = {f"Par{n}": values[n] for n in range(self.constants)}
        with np.errstate(all="ignore"):
            return np.array([evaluate(w, named, np) for w in self.equations[number].weights], float)

    def slopes(
        self, number: int, values: np.ndarray, which: Iterable[int] | None = None
    ) -> tuple[list[Term], np.ndarray]:
        """Return terms, and the matrix (values, terms) that sums them to the equation's slopes.

        The equation's own terms come first. The others are those with one value moved a little.
        """
        self.on_trial()
        terms, weights = self.terms(number, values), self.weights(number, values)
        entries: list[tuple[int, int, float]] = []
        keys = [key for key, place in self.places.items() for _ in values[place]]
        which = range(self.size) if which is None else which
        for n in which:
            step = _STEP * (abs(values[self.places[keys[n]]]).max() or 1.0)
            step *= 1000 if n >= self.constants else 1  # a spline is linear in its weights
            moved = values + step * (np.arange(self.size) == n)
            changes = (self.weights(number, moved) - weights) / step
            entries += [(n, k, change) for k, change in enumerate(changes)]
            for k, inner in enumerate(self.equations[number].inner):
                if keys[n] in inner:
                    entries += [(n, k, -weights[k] / step), (n, len(terms), weights[k] / step)]
                    terms.append(Bound.of(terms[k], self.named(moved)))
        matrix = np.zeros((self.size, len(terms)))
        for n, k, entry in entries:
            matrix[n, k] += entry
        return terms, matrix

    def resized(self, name: str, size: int, values: np.ndarray) -> tuple["Model", np.ndarray]:
        """Return the model with more or fewer weights for a free function, and values for it."""
        old, place = self.curves[name], self.places[f"Free{name}"]
        new = replace(old, size=size)
        weights = np.linalg.lstsq(new.basis(old.nodes()), old(values[place])(old.nodes()))[0]
        model = replace(self, curves={**self.curves, name: new})
        return model, np.r_[values[: place.start], weights, values[place.stop :]]

    def written(self, number: int, values: np.ndarray) -> tuple[list[Term], np.ndarray]:
        """Return the terms with their constants written out, and the factor that leaves each."""
        numbers = {parameter(n): sympy.Float(float(values[n])) for n in range(self.constants)}
        named, equation = self.named(values), self.equations[number]
        pairs = [as_term(term_expression(term).xreplace(numbers)) for term in equation.terms]
        terms = [Bound.of(t, named) if "Free" in str(t) else t for t, _ in pairs]
        return terms, np.array([factor for _, factor in pairs])


def with_best_sizes(
    model: Model,
    fit: F,
    values: Callable[[F], np.ndarray],
    refit: Callable[[Model, np.ndarray, F], F | None],
    loss: Callable[[F], float],
    most: float,
) -> tuple[Model, F]:
    """Give each free function the number of weights that pays best, and at most `most`.

    `refit` fits a model from some values, near an earlier fit. The `loss` is in nats.
    """
    for name, curve in model.curves.items():
        tried = [(model, fit)]
        for size in (each for each in CURVE_SIZES if curve.size < each <= most):
            last, near = tried[-1]
            larger, start = last.resized(name, size, values(near))
            if again := refit(larger, start, near):
                tried.append((larger, again))
        model, fit = min(tried, key=lambda each: loss(each[1]) + WEIGHT_COST * each[0].size)
    return model, fit
