"""Simulated time series whose laws have a drive, a drag or a logarithm."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import find

from eqgpt import fit


def measured(rates, start, t, noise, seed):
    u = solve_ivp(rates, t[[0, -1]], start, t_eval=t, rtol=1e-9, atol=1e-11).y[0]
    return {"t": t, "u": np.random.default_rng(seed).normal(u, noise * u.std())}


@pytest.mark.parametrize(
    ("rates", "start", "end", "plain", "frequency"),
    [
        (lambda t, y: 0.4 * np.sin(0.26 * t) - y / 20, [15], 720, {"u_t", "u"}, 0.26),
        (
            lambda t, y: [y[1], 3 * np.cos(3.3 * t) - 0.15 * y[1] - 4 * y[0]],
            [1, 0],
            100,
            {"u_tt", "u_t", "u"},
            3.3,
        ),
    ],
)
def test_a_drive_of_many_cycles_is_found(rates, start, end, plain, frequency):
    t = np.linspace(0, end, 1500)
    results = [find(measured(rates, start, t, 0.02, seed)) for seed in range(3)]
    right = [
        len(each.terms) == len(plain) + 1
        and plain < each.coefficients.keys()
        and abs(each.parameters["k1"]["value"]) == pytest.approx(frequency, rel=0.01)
        for each in results
    ]
    assert sum(right) >= 2
    assert all(ok or each.verdict != "identified" for ok, each in zip(right, results, strict=True))


def test_a_pendulum_has_the_drag_of_air():
    def rates(_, y):
        return [y[1], -9 * np.sin(y[0]) - 0.04 * y[1] * abs(y[1])]

    t, truth = np.linspace(0, 60, 1500), {"u_tt": 1, "u_t*abs(u_t)": 0.04, "sin(u)": 9}
    results = [find(measured(rates, [1.2, 0], t, 0.01, seed)) for seed in range(3)]
    assert sum(each.coefficients == pytest.approx(truth, rel=0.02) for each in results) >= 2


def test_a_close_rival_leads_if_it_alone_leaves_no_pattern():
    t, truth = np.arange(90) / 30, {"u_tt": 1, "u_t^2": -0.25, "1": 9.81}
    falls = (
        measured(lambda _, y: [y[1], y[1] ** 2 / 4 - 9.81], [20, 0], t, 0.002, s) for s in range(4)
    )
    assert sum(find(each).coefficients == pytest.approx(truth, rel=0.03) for each in falls) >= 3


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_takes_a_reading_below_zero_does_not_stop_a_logarithm(seed):
    t = np.arange(0, 40, 0.5)
    data = measured(lambda _, u: -0.15 * u * np.log(u), [0.0025], t, 0.02, seed)
    data["u"][:2] = -0.01
    result = fit("u_t = r*u*log(K/u)", data, progress=False)
    assert result.parameters["r"]["value"] == pytest.approx(0.15, rel=0.05)


@pytest.mark.parametrize("frequency", [13.3, 27.1])
def test_a_typed_drive_of_many_cycles_needs_no_starting_value(frequency):
    def rates(t, y):
        return [y[1], 400 * (np.cos(frequency * t) - y[0]) - y[1] / 2]

    data = measured(rates, [1, 0], np.linspace(0, 40, 2000), 0.05, seed=0)
    found = fit("u_tt + c*u_t + k*u = A*sin(w*t + p)", data, progress=False).parameters
    assert [abs(found[name]["value"]) for name in "wk"] == pytest.approx([frequency, 400], rel=0.01)
