"""The laws of which an equation is a consequence. It holds wherever they do, and says less.

Any linear operator with constant coefficients removes some source: `d_x` one that is uniform,
`1 + d_xx` one that varies as sin(x), and `d_t + c d_x` one that moves. So the operator applied to a
law may fit where the law alone does not, and it is still the law that the user wants.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, combinations_with_replacement, product

import numpy as np
import sympy

from eqgpt_core.language.columns import jet_symbols
from eqgpt_core.language.expressions import D
from eqgpt_core.language.notation import expression_text
from eqgpt_core.language.terms import Term, parse_term

from ...language.calculus import antiderivative, integrated, written_out
from ..selection import Fit, Selection
from .pool import Pool
from .prior import Prior

_TOLERANCE = 0.03  # by which a coefficient may differ from the product's, beyond its own error

_Piece = tuple[sympy.Expr, str]  # a density, and the sorted axes along which it is differentiated


def integrals(terms: Sequence[Term], pool: Pool) -> list[list[int]]:
    """Return the equations whose derivative has these terms, or all of them but one.

    Each comes with a constant and without, as the numbers of its terms, which join the pool.
    """
    found = []
    for idle, axis in product([None, *terms[1:]], pool.roles):
        if integral := integrated({t: 1.0 for t in terms if t != idle}, axis, pool.roles):
            pool.add([*integral, ()])
            if len(integral) > 1:
                found += [pool.lookup(integral), pool.lookup([*integral, ()])]
    return list(filter(pool.allows, found))


def without_operator(selection: Selection, pool: Pool) -> Selection | None:
    """Return the law to which an equation applies the lowest operator; None if there is none."""
    fit, roles = selection.fit, pool.roles
    table: dict[_Piece, np.ndarray] = defaultdict(lambda: np.zeros(len(fit.terms)))
    for n, term in enumerate(fit.terms):
        if jet_symbols([term], roles):  # any other term is a part of the source
            for piece, weight in _pieces(written_out(term, roles), roles):
                table[piece][n] += weight
    derivatives = [
        "".join(each) for n in range(3) for each in combinations_with_replacement(sorted(roles), n)
    ]
    operators = [each for size in (1, 2, 3) for each in combinations(derivatives, size)][1:]
    laws = [
        (len(operator[-1]), Prior(pool).cost(pool.lookup(law.terms)), operator, law)
        for operator in operators
        if (law := _divided(fit, table, operator, pool))
    ]
    if not laws:
        return None
    *_, operator, law = min(laws, key=lambda each: each[:3])
    others = [each for each in selection.runners_up if set(each.fit.terms) != set(law.terms)]
    axes = selection.integrated + (roles if operator[1:] else operator[0])
    found = replace(selection, fit=law, runners_up=others, integrated=axes)
    return without_operator(found, pool) or found


def operated_on(terms: Sequence[Term], operator: Sequence[str], roles: str) -> tuple[Term, ...]:
    """Return the terms that some derivatives make of a law's. The first is the new left side."""
    own = (written_out(term, roles) for term in terms if jet_symbols([term], roles))
    pieces = [piece for each in own for piece, _ in _pieces(each, roles)]
    made = (_written((d, _joined(axes + more))) for more in operator for d, axes in pieces)
    return tuple(dict.fromkeys(made))


def _pieces(part: sympy.Expr, roles: str, taken: str = "") -> Iterator[tuple[_Piece, float]]:
    """Yield an expression as derivatives of densities, as `u u_x` is of `u^2`, with weights."""
    for axis in roles:
        if (inner := antiderivative(part, axis)) is not None:
            yield from _pieces(inner, roles, taken + axis)
            return
    if part.is_Add:
        yield from (each for summand in part.args for each in _pieces(summand, roles, taken))
    else:
        weight, density = part.as_coeff_Mul()
        yield (density, _joined(taken)), float(weight)


def _divided(
    fit: Fit, table: dict[_Piece, np.ndarray], operator: Sequence[str], pool: Pool
) -> Fit | None:
    """Return the law that some sum of the derivatives `operator` turns into the equation."""
    lower = {(density, _less(axes, operator[-1])) for density, axes in table}
    law = [(d, axes) for d, axes in lower if all((d, _joined(axes + e)) in table for e in operator)]
    # (pieces of the equation, pieces of the law, derivatives): which product gives which piece
    made = np.array(
        [[[key == (d, _joined(axes + e)) for e in operator] for d, axes in law] for key in table],
        float,
    )
    # A wave equation is a product too, but with a source in place of one wave it is no shorter.
    if len(law) < 2 or not made.any((1, 2)).all() or len(table) < len(law) + 2 * bool(operator[1:]):
        return None
    pieces = np.array([*table.values()])
    known = fit.coefficients @ pieces.T  # (runs, pieces)
    relative, factors = made / (known.mean(0)[:, None, None] + 1e-300), np.ones(len(operator))
    alone = relative[made.sum((1, 2)) == 1]
    for n in range(1, len(operator)):  # two pieces from one term of the law give a first ratio
        ratios = alone[..., 0].sum(0), alone[..., n].sum(0)
        factors[n] = next((a / b for a, b in zip(*ratios, strict=True) if a and b), 1.0)
    for _ in range(30):
        inverse = np.linalg.pinv(relative @ factors)
        factors = np.linalg.lstsq(inverse.sum(1) @ relative, np.ones(len(table)))[0]
    errors = np.sqrt(abs(np.diag(pieces[:, 1:] @ fit.covariances[0] @ pieces[:, 1:].T)))
    missed = abs(relative @ factors @ inverse.sum(1) - 1) - 3 * errors / abs(known.mean(0))
    if missed.max() > _TOLERANCE:
        return None
    if not all(written := [_as_term(piece, pool) for piece in law]):
        return None
    numbers, weights = zip(*filter(None, written), strict=True)
    order = np.lexsort(
        (numbers, ~np.isin(numbers, pool.leads), -np.take(pool.time_orders, numbers))
    )
    if not pool.allows(numbers := np.take(numbers, order).tolist()):
        return None
    matrix = ((inverse / known.mean(0) @ pieces).T / weights).T[order]
    coefficients = fit.coefficients @ matrix.T
    ratios = coefficients / coefficients[:, :1]
    slopes = (matrix[1:] - ratios[:, 1:, None] * matrix[0])[..., 1:] / coefficients[:, :1, None]
    covariances = slopes @ fit.covariances @ slopes.mT
    return replace(fit, terms=pool.terms_of(numbers), coefficients=ratios, covariances=covariances)


def _as_term(piece: _Piece, pool: Pool) -> tuple[int, float] | None:
    """Return the number of a piece's term in the pool, and the ratio of that term to the piece."""
    pool.add([term := _written(piece)])
    if (number := pool.numbers[term]) is None:
        return None
    return number, next(_pieces(written_out(pool.terms[number], pool.roles), pool.roles))[1]


def _written(piece: _Piece) -> Term:
    density, axes = piece
    return parse_term(expression_text(D(density, *map(sympy.Symbol, axes)) if axes else density))


def _joined(axes: str) -> str:
    return "".join(sorted(axes))


def _less(axes: str, taken: str) -> str:
    for axis in taken:
        axes = axes.replace(axis, "", 1)
    return axes
