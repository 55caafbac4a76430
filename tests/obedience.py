"""How well a gridded field obeys an equation, by finite differences: no surrogate is involved."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import savgol_filter

from eqgpt_core.cases.case import as_grid
from eqgpt_core.cases.scoring import leading
from eqgpt_core.common.frame import split_jet
from eqgpt_core.common.observations import Observations
from eqgpt_core.language import parse_terms
from eqgpt_core.language.expressions import evaluate, unfold
from eqgpt_core.language.notation import Term, term_expression

HALF_WIDTH = 4  # nine points: eighth order for first and second derivatives


@dataclass(frozen=True)
class Obedience:
    true: dict[Term, float]  # the leading term's is 1, and is left out
    fitted: dict[Term, float]
    residual: np.ndarray  # (x, t) inside the stencil's margin, in units of the leading term's rms

    @property
    def error(self) -> float:
        return float(np.mean([abs(self.fitted[term] / c - 1) for term, c in self.true.items()]))


def obedience(observations: Observations, equation: str, blur: float = 0) -> Obedience:
    """Least-squares coefficients, and the residual under the true ones.

    `blur` is the deviation, in grid steps, of a Gaussian that smooths every term alike. That keeps
    an exact equation exact, and removes grid-scale errors that differences would amplify.
    """
    x, t, u = as_grid(observations)
    terms = parse_terms(equation)
    expressions = {term: unfold(term_expression(term), "xt") for term in terms}
    values = {"x": x[:, None], "t": t[None, :]}
    for name in {symbol.name for each in expressions.values() for symbol in each.free_symbols}:
        if parts := split_jet(name):
            across = _differentiate(u, x, 0, parts[1].count("x"))
            values[name] = _differentiate(across, t, 1, parts[1].count("t"))
    inside = (slice(HALF_WIDTH, -HALF_WIDTH),) * 2
    columns = {
        term: gaussian_filter(np.broadcast_to(evaluate(each, values, np), u.shape)[inside], blur)
        for term, each in expressions.items()
    }
    lead = leading(terms)
    left = columns.pop(lead)
    right = np.stack(list(columns.values()), axis=-1)
    true = {term: terms[term] / terms[lead] for term in columns}
    fitted = np.linalg.lstsq(right.reshape(left.size, -1), -left.ravel(), rcond=None)[0]
    residual = (left + right @ list(true.values())) / np.sqrt(np.mean(left**2))
    return Obedience(true, dict(zip(true, fitted.tolist(), strict=True)), residual)


def _differentiate(u: np.ndarray, nodes: np.ndarray, axis: int, order: int) -> np.ndarray:
    # A polynomial through every point of the window smooths nothing: it is the central difference.
    step = (nodes[-1] - nodes[0]) / (len(nodes) - 1)
    window = 2 * HALF_WIDTH + 1
    return savgol_filter(u, window, window - 1, order, step, axis, "nearest") if order else u
