"""The paper's refinement: train the surrogate on, with the equation's residual in its loss."""

from collections.abc import Sequence

import numpy as np
import torch
from tqdm import trange

from .common.observations import Observations
from .language.columns import jet_symbols
from .language.expressions import evaluate, unfold
from .language.notation import term_expression
from .language.terms import Term
from .numerics.optimisers import Adam
from .reward import least_squares
from .surrogate import Surrogate

_PDE_WEIGHT = 0.01  # against 1 for the data
_RATE = 1e-4
_BATCH = 2000  # collocation points, drawn afresh in each epoch


def refine(
    model: Surrogate,
    data: Observations,
    terms: Sequence[Term],
    points: np.ndarray,
    epochs: int,
    seed: int,
    progress: bool = False,
) -> None:
    """In place. The coefficients are those of least squares at each epoch, the first being 1."""
    rng = np.random.default_rng(seed)
    symbols = jet_symbols(terms, model.roles)
    expressions = [unfold(term_expression(term), model.roles) for term in terms]
    inputs, targets = model.inputs(data.points), model.targets(data.values)
    optimisers = [Adam(parameter) for parameter in model.parameters]
    for parameter in model.parameters:
        parameter.requires_grad_()
    for _ in trange(epochs, desc="PINN", disable=not progress, leave=False):
        values = model.jet(points[rng.integers(len(points), size=_BATCH)], symbols)
        ones = torch.ones_like(values["u"])
        columns = torch.stack([ones * evaluate(each, values, torch) for each in expressions])
        if not columns.isfinite().all():
            break  # the field has left the domain of a root or a logarithm
        coefficients = columns.new_tensor(least_squares(columns.detach().cpu().numpy()))
        residual = coefficients @ columns / model.deviation[0]
        loss = (model.network(inputs) - targets).square().mean()
        loss = loss + _PDE_WEIGHT * residual.square().mean()
        gradients = torch.autograd.grad(loss, model.parameters)
        with torch.no_grad():
            for p, optimiser, gradient in zip(model.parameters, optimisers, gradients, strict=True):
                p.sub_(optimiser.direction(gradient), alpha=_RATE)
    for parameter in model.parameters:
        parameter.requires_grad_(False)
