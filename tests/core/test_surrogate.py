"""The surrogate alone, on plain arrays: its derivatives, its gradients and its early stopping."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from pytest import approx
from support import scattered

from eqgpt_core import InputError, paper, surrogate
from eqgpt_core.numerics.backprop import loss_slope

POINTS = scattered(2500, box=((-1, 3), (0, 0.5))).T


def barely_trained(activation, values):
    settings = replace(paper.FAST, activation=activation, surrogate_steps=30)
    return surrogate.fit(POINTS, values, "xt", settings)


def test_the_derivatives_of_a_plane_wave():
    settings = replace(paper.FAST, surrogate_steps=2000)
    model = surrogate.fit(POINTS, 7 + np.sin(POINTS @ [2, -6]), "xt", settings)
    nodes = paper.meta_data(POINTS)[::20]
    values, phase = model(nodes, ["u_t", "u_xt", "u_xxx"]), nodes @ [2, -6]
    exact = {"u_t": -6 * np.cos(phase), "u_xt": 12 * np.sin(phase), "u_xxx": -8 * np.cos(phase)}
    assert values["u"] == approx(7 + np.sin(phase), abs=0.01)
    for name, value in exact.items():
        assert np.linalg.norm(values[name] - value) < 0.05 * np.linalg.norm(value)


@pytest.mark.parametrize("activation", ["sin", "rational"])
def test_one_taylor_pass_gives_what_nested_autograd_gives(activation):
    model = barely_trained(activation, np.sin(POINTS @ [2, -6]))
    points = torch.tensor(POINTS[:40], requires_grad=True)
    value = model.network(((points - model.centre) / model.radius).float())[:, 0] * model.deviation
    for name, axis in [("u_x", 0), ("u_xx", 0), ("u_xxt", 1)]:
        value = torch.autograd.grad(value.sum(), points, create_graph=True)[0][:, axis]
        expected = value.detach().numpy()
        assert model(POINTS[:40], [name])[name] == approx(expected, abs=1e-4 * abs(expected).max())


@pytest.mark.parametrize("activation", ["sin", "rational"])
@pytest.mark.parametrize(
    ("rows", "fields", "robust"), [(99, 1, True), (99, 2, False), (2400, 1, False)]
)
def test_gradients_by_hand_are_those_of_autograd(activation, rows, fields, robust):
    values = np.random.default_rng(0).random((len(POINTS), fields))
    model = barely_trained(activation, values)
    inputs, targets = model.inputs(POINTS[:rows]), model.targets(values[:rows])
    with model.differentiable() as parameters:
        errors = model.network(inputs) - targets
        slope = loss_slope(errors.detach(), True) if robust else 2 * errors / errors.numel()
        expected = torch.autograd.grad(errors, parameters, slope)
    loss, gradients = model.loss(inputs, targets, robust)
    assert loss == approx(errors.square().mean().item(), rel=1e-4)
    for ours, theirs in zip(gradients, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-4 * float(theirs.abs().max()))


def test_adam_stops_before_it_has_learnt_the_noise(monkeypatch):
    steps, loss = [], surrogate.Surrogate.loss
    monkeypatch.setattr(surrogate.Surrogate, "loss", lambda *a: steps.append(1) or loss(*a))
    points, truth = POINTS[:150], np.sin(POINTS[:150, 0])
    noisy = truth + 0.3 * np.random.default_rng(0).normal(size=150)
    model = surrogate.fit(points, noisy)
    assert len(steps) < paper.FULL.surrogate_steps / 10
    assert np.std(model(points)["u"] - truth) < 0.15


@pytest.mark.parametrize(
    ("axes", "cause"), [("ab", "axes is"), ("yt", "axes is"), ("xyt", "shape")]
)
def test_bad_axes_are_refused(axes, cause):
    with pytest.raises(InputError, match=cause):
        surrogate.fit(POINTS, POINTS[:, 0], axes)
