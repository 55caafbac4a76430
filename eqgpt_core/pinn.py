"""The PINN: train the surrogate further, with the residual of the equation in its loss.

This is Eq. 16 of the paper. The loss is the mean squared error at the samples, plus 0.01 times the
mean squared residual at the meta-data. In every epoch the coefficients are those of least squares.

    history = refine(model, (points, u), ["u_t", "u*u_x", "u_xx"], nodes)
    history.coefficients[-1]  # the refined coefficients

As printed, that sum depends on the units, and the setting `pinn_loss` has three forms of it:

- "absolute" is the sum as it stands, as in the authors' scripts.
- "relative" divides each mean square by that of its own left side.
- "logarithmic" adds the logarithms of those two shares. The equation then weighs as much against
  noisy samples as against exact ones, and it weighs more the better the field obeys it.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from .common.errors import InputError
from .common.progress import progress_bar
from .common.samples import Samples, of_arrays
from .language.columns import jet_symbols
from .language.expressions import evaluate, unfold
from .language.notation import term_expression
from .language.terms import Term, parse_term
from .numerics.optimisers import optimisers_for, without_denormals
from .reward import least_squares
from .settings import FULL, Settings
from .surrogate import Surrogate

_EQUATION_WEIGHT = 0.01  # against 1 for the samples
# The logarithmic loss keeps the coefficients of averaged columns for this share of the epochs.
# Until the field is smooth, those at single nodes are too small, and the field would bend to them.
_HELD = 0.4
_RECENT = 10  # epochs whose nodes the logarithmic loss pools, since a few may all miss a front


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
    data: Samples | tuple[np.ndarray, np.ndarray],
    terms: Sequence[Term | str],
    points: np.ndarray,
    epochs: int | None = None,
    seed: int = 0,
    progress: bool = False,
    settings: Settings = FULL,
    average: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> History:
    """Train `model` in place on `data`, and on the equation at `points` (nodes, axes).

    `data` is the points (n, axes) and the values (n,) of the samples. The first of `terms` is the
    left side, and its coefficient is 1. `epochs` overrides that of the `settings`. The first and
    the last coefficients are fitted to each term's `average`. If the field leaves the domain of a
    root or a logarithm, the model is put back as it was.
    """
    data = data if isinstance(data, Samples) else of_arrays(*data, model.roles)
    parsed = [parse_term(term) if isinstance(term, str) else term for term in terms]
    symbols = jet_symbols(parsed, model.roles)
    expressions = [unfold(term_expression(term), model.roles) for term in parsed]
    named = {symbol.name for each in expressions for symbol in each.free_symbols}
    if stray := named - {*symbols, *model.roles}:
        raise InputError(f"the surrogate has no axis {min(stray)}; leave that term out")

    def columns_at(nodes: np.ndarray) -> Tensor:  # (terms, nodes)
        values = model.jet(nodes, symbols)
        ones = torch.ones_like(values["u"])
        return torch.stack([ones * evaluate(each, values, torch) for each in expressions])

    def fitted(columns: Tensor) -> np.ndarray:
        return solve(np.array([*map(average, columns.cpu().numpy())]))

    epochs, batch = settings.pinn_epochs if epochs is None else epochs, settings.pinn_nodes
    solve = total_least_squares if settings.total_least_squares else least_squares
    inputs, targets = model.inputs(data.points), model.targets(data.values)
    if not (before := columns_at(points)).isfinite().all():
        raise InputError("a term is singular or undefined on this surrogate; leave it out")
    first = fitted(before)
    size = 1 if settings.pinn_loss == "absolute" else before[0].square().mean()  # of the left side
    logarithmic, recent = settings.pinn_loss == "logarithmic", deque[Tensor](maxlen=_RECENT)
    views, start = model.views(), [p.clone() for p in model.parameters]
    optimisers = optimisers_for(views, settings.pinn_optimiser)
    rng, losses, coefficients = np.random.default_rng(seed), [], []
    with without_denormals():
        for epoch in progress_bar("PINN", progress, range(epochs)):
            rows = rng.permutation(len(data))[: settings.pinn_samples]
            data_loss, of_data = model.loss(inputs[rows], targets[rows])
            with model.differentiable() as parameters:
                columns = columns_at(points if len(points) <= batch else rng.choice(points, batch))
                if not columns.isfinite().all():
                    break
                recent.append(columns.detach())
                seen = torch.cat([*recent], 1) if logarithmic else recent[-1]
                held = logarithmic and average is not np.asarray and epoch < epochs * _HELD
                coefficients.append(first if held else solve(seen.cpu().numpy()))
                weights = columns.new_tensor(coefficients[-1])
                objective = equation_loss = (weights @ columns).square().mean() / size
                if logarithmic:  # the slope of log(residual / left side), times the data's loss
                    residual = (weights @ columns).square().mean() / (
                        weights @ seen
                    ).square().mean()
                    left = columns[0].square().mean() / seen[0].square().mean()
                    objective = data_loss * (residual - left)
                of_equation = torch.autograd.grad(_EQUATION_WEIGHT * objective, parameters)
            losses.append((data_loss, equation_loss.item()))
            rate = settings.pinn_rate
            if settings.pinn_decay:
                rate = rate * min(1, (epoch + 1) / 50) * (1 - epoch / epochs)
            for view, optimiser, a, b in zip(views, optimisers, of_data, of_equation, strict=True):
                slope = a + (b.numpy() if b.is_cpu else b)
                view -= rate * optimiser.direction(slope / data_loss if logarithmic else slope)
    if not (after := columns_at(points)).isfinite().all():
        for parameter, value in zip(model.parameters, start, strict=True):
            parameter.copy_(value)
        after = before
    data_losses, equation_losses = np.reshape(losses, (-1, 2)).T
    return History(
        data_losses, equation_losses, np.array([first, *coefficients[1:], fitted(after)])
    )
