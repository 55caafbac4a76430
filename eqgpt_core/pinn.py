"""The PINN: train the surrogate further, with the residual of the equation in its loss.

This is Eq. 16 of the paper. The loss is the mean squared error at the samples, plus 0.01 times the
mean squared residual at the meta-data. In every epoch the coefficients are those of least squares.

    history = refine(model, (points, u), ["u_t", "u*u_x", "u_xx"], nodes)
    history.coefficients[-1]  # the refined coefficients

Each mean square is divided by that of its own left side, so that no change of units can tip the
balance between the two. With `as_authors` neither is, Adam keeps a rate of 1e-3, and the
coefficients are those of total least squares, as in their scripts.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .common.errors import InputError
from .common.observations import Observations, of_arrays
from .common.progress import progress_bar
from .language.columns import jet_symbols
from .language.expressions import evaluate, unfold
from .language.notation import term_expression
from .language.terms import Term, parse_term
from .numerics.optimisers import Adam, without_denormals
from .reward import least_squares
from .surrogate import Surrogate

_EQUATION_WEIGHT = 0.01  # against 1 for the samples
_RATE = 1e-4  # of Adam, at first; it falls to zero, so that the last epoch is a settled one
_SAMPLES = 10_000  # the most that are drawn for one epoch


@dataclass(frozen=True, eq=False)
class History:
    """The course of a refinement. Each loss is relative to its left side, and is unweighted."""

    data_loss: np.ndarray  # (epochs,)
    equation_loss: np.ndarray  # (epochs,)
    # (epochs + 1, terms). The first and the last row, before and after the refinement, are fitted
    # at all the points; the others at those drawn for their epoch.
    coefficients: np.ndarray


def total_least_squares(columns: np.ndarray) -> np.ndarray:
    """Return the direction (terms,) in which the columns vary least, with a first entry of 1."""
    direction = np.linalg.svd(columns, full_matrices=False)[0][:, -1]
    return direction / direction[0]


def refine(
    model: Surrogate,
    data: Observations | tuple[np.ndarray, np.ndarray],
    terms: Sequence[Term | str],
    points: np.ndarray,
    epochs: int = 500,
    seed: int = 0,
    progress: bool = False,
    as_authors: bool = False,
    batch: int = 500,
) -> History:
    """Train `model` in place on `data`, and on the equation at `points` (nodes, axes).

    `data` is the points (n, axes) and the values (n,) of the samples. The first of `terms` is the
    left side, and its coefficient is 1. An epoch takes at most `batch` of the nodes. If the field
    leaves the domain of a root or a logarithm, the model is put back as it was.
    """
    data = data if isinstance(data, Observations) else of_arrays(*data, model.roles)
    parsed = [parse_term(term) if isinstance(term, str) else term for term in terms]
    symbols = jet_symbols(parsed, model.roles)
    expressions = [unfold(term_expression(term), model.roles) for term in parsed]

    def columns_at(nodes: np.ndarray) -> Tensor:  # (terms, nodes)
        values = model.jet(nodes, symbols)
        ones = torch.ones_like(values["u"])
        return torch.stack([ones * evaluate(each, values, torch) for each in expressions])

    rng, solve = np.random.default_rng(seed), total_least_squares if as_authors else least_squares
    inputs, targets = model.inputs(data.points), model.targets(data.values)
    if not (before := columns_at(points)).isfinite().all():
        raise InputError("a term is singular or undefined on this surrogate; leave it out")
    size = 1 if as_authors else before[0].square().mean()  # of the left side
    views, start = model.views(), [p.clone() for p in model.parameters]
    optimisers, losses, coefficients = [Adam(view) for view in views], [], []
    with without_denormals():
        for epoch in progress_bar("PINN", progress, range(epochs)):
            rows = rng.permutation(len(data))[:_SAMPLES]
            with model.differentiable() as parameters:
                columns = columns_at(points if len(points) <= batch else rng.choice(points, batch))
                if not columns.isfinite().all():
                    break
                coefficients.append(solve(columns.detach().cpu().numpy()))
                equation_loss = (
                    columns.new_tensor(coefficients[-1]) @ columns
                ).square().mean() / size
                of_equation = torch.autograd.grad(_EQUATION_WEIGHT * equation_loss, parameters)
            data_loss, of_data = model.loss(inputs[rows], targets[rows])
            losses.append((data_loss, equation_loss.item()))
            rate = _RATE * min(1, (epoch + 1) / 50) * (1 - epoch / epochs)
            rate = 1e-3 if as_authors else rate
            for view, optimiser, a, b in zip(views, optimisers, of_data, of_equation, strict=True):
                view -= rate * optimiser.direction(a + (b.numpy() if b.is_cpu else b))
    if not (after := columns_at(points)).isfinite().all():
        for parameter, value in zip(model.parameters, start, strict=True):
            parameter.copy_(value)
        after = before
    first, last = (solve(each.cpu().numpy()) for each in (before, after))
    data_losses, equation_losses = np.reshape(losses, (-1, 2)).T
    return History(data_losses, equation_losses, np.array([first, *coefficients[1:], last]))
