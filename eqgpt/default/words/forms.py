"""The words that hold a number, or a whole function, which must be fitted."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product

import numpy as np
import sympy

from eqgpt_core.language.expressions import as_function, parse
from eqgpt_core.language.terms import Term, multiply, parse_term

Grid = Callable[[np.ndarray], list[np.ndarray]]  # from the argument's values to each number's


@dataclass(frozen=True)
class Form:
    """A function of one argument, written in `u`, with the numbers `Par0` and `Par1`."""

    text: str
    word: str  # the generator's word for it, from which its cost comes
    grid: Grid = lambda _: []
    positive: bool = False  # whether the argument must be

    @cached_property
    def expression(self) -> sympy.Expr:
        return parse(self.text)

    def __call__(self, z: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Return the values (..., points) for numbers (..., count)."""
        values = {f"Par{n}": each[..., None] for n, each in enumerate(np.moveaxis(numbers, -1, 0))}
        with np.errstate(all="ignore"):
            return (
                as_function(self.expression, np)(values | {"u": z}) + 0 * numbers.sum(-1)[..., None]
            )

    def starts(self, z: np.ndarray) -> np.ndarray:
        """Return the numbers (starts, count) at which a scan begins."""
        starts = list(product(*self.grid(z)))
        return np.reshape(starts, (len(starts), len(starts[0])))

    def like(self, argument: str, partner: Term) -> Term:
        """Return the term of the generator's whose cost this word has, beside a partner."""
        word = parse(self.word).xreplace({sympy.Symbol("u"): sympy.Symbol(argument)})
        return multiply(parse_term(str(word)), partner)


def _rates(z: np.ndarray) -> np.ndarray:
    return np.outer([1, -1], np.geomspace(1, 20, 7)).ravel() / np.ptp(z)


def _frequencies(z: np.ndarray) -> np.ndarray:
    return np.arange(1.5, len(z), 1.5) / np.ptp(z)


def _levels(z: np.ndarray) -> np.ndarray:
    return np.geomspace(0.02, 4, 10) * abs(z).max()


_POWERS = np.array([-2.4, -1.4, -0.6, 0.3, 0.7, 1.3, 1.7, 2.4, 3.4, 4.6])
_STEEPNESS = np.array([1.4, 2.8, 4.5, 7.0])
_WAVES = (
    Form("sin(Par0*u)", "sin(u)", lambda z: [_frequencies(z)]),
    Form("cos(Par0*u)", "cos(u)", lambda z: [_frequencies(z)]),
    Form("sin(Par0*u + Par1)", "sin(u)", lambda z: [_frequencies(z), np.array([0.4, 2.0])]),
)
OF_AN_AXIS = (*_WAVES, Form("exp(Par0*u)", "exp(u)", lambda z: [_rates(z)]))
OF_A_DIFFERENCE = (Form("sin(u)", "sin(u)"), Form("cos(u)", "cos(u)"))
OF_A_FIELD = (
    *OF_AN_AXIS,
    *OF_A_DIFFERENCE,
    Form("u^Par0", "sqrt(u)", lambda _: [_POWERS], True),
    Form("u/(Par0 + u)", "u/(1+u)", lambda z: [_levels(z)], True),
    Form("1/(Par0 + u)", "u/(1+u)", lambda z: [_levels(z)], True),
    *(
        Form(f"{top}/(Par0 + u^2)", f"{top}/(1+u^2)", lambda z: [_levels(z) ** 2])
        for top in ("1", "u", "u^2")
    ),
    *(
        Form(
            f"{top}/(Par0^Par1 + u^Par1)",
            "u^2/(1+u^2)",
            lambda z: [_levels(z)[2:-1], _STEEPNESS],
            True,
        )
        for top in ("u^Par1", "1")
    ),
    Form("tanh(Par0*u)", "tanh(u)", lambda z: [_rates(z)[:7]]),
    Form(
        "1/(1 + exp(Par0*(u - Par1)))",
        "tanh(u)",
        lambda z: [_rates(z), np.linspace(z.min(), z.max(), 5)],
    ),
)


def arguments(fields: str, roles: str) -> Iterator[tuple[str, tuple[Form, ...]]]:
    """Yield each argument that a word may have, with its forms."""
    yield from ((field, OF_A_FIELD) for field in fields)
    yield from ((f"{a} - {b}", OF_A_DIFFERENCE) for a, b in combinations(fields, 2))
    yield from ((role, OF_AN_AXIS) for role in roles)
