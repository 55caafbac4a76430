"""`fit`: typed equations on fields whose constants are known in closed form."""

import json

import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from support import drift, mesh

from eqgpt import InputError, Result, fit
from eqgpt.cli import main

X, T = np.linspace(0, 6, 64), np.linspace(0, 2, 41)


def drifting(noise=0.0, seed=0, **constants):
    x, t = mesh(X, T)
    u = drift(x, t, **constants)
    return {"x": x, "t": t, "u": u + noise * np.random.default_rng(seed).normal(size=len(u))}


def fitted(equation, data, **arguments):
    return fit(equation, data, progress=False, **arguments)


def values(result):
    return {name: entry["value"] for name, entry in result.parameters.items()}


def solved(rate, start, end=10.0, **names):
    t = np.linspace(0, end, 400)
    y = solve_ivp(rate, (0, end), start, "DOP853", t, rtol=1e-10, atol=1e-12).y
    return {"t": t, **{name: y[row] for name, row in names.items()}}


@pytest.fixture(scope="module")
def heated():
    """u_t = 0.1 u_xx + q(x), since the steady part S has q = -0.1 S_xx."""
    x, t = mesh(X, T)
    data = {"x": x, "t": t, "u": drift(x, t, speed=0) + 3 * np.exp(-((x - 3) ** 2) / 2)}
    return fitted("u_t = D*u_xx + q(x)", data), data


@pytest.fixture(scope="module")
def predators():
    def rate(_, y):
        return [1.1 * y[0] - 0.4 * y[0] * y[1], 0.4 * y[0] * y[1] - 0.7 * y[1]]

    data = solved(rate, [3.0, 1.0], hare=0, lynx=1)
    equations = "hare_t = a*hare - b*hare*lynx; lynx_t = b*hare*lynx - m*lynx"
    return fitted(equations, data), data


def test_constants_come_with_intervals_that_hold_the_truth():
    result = fitted("u_t + c*u_x = D*u_xx", drifting(0.02))
    assert (result.adequate, result.verdict, result.missing_term) == (True, "identified", "")
    for name, truth in {"c": 1.0, "D": 0.1}.items():
        low, high = result.parameters[name]["interval"]
        assert low < truth < high and high - low < 0.05 * truth


def test_intervals_have_the_width_of_the_scatter_between_seeds():
    fits = [fitted("u_t + c*u_x = D*u_xx", drifting(0.1, seed)) for seed in range(16)]
    entries = [each.parameters[name] for each in fits for name in "cD"]
    errors = np.array([e["value"] for e in entries]) - np.tile([1.0, 0.1], 16)
    deviations = np.array([np.ptp(e["interval"]) for e in entries]) / (2 * 1.96)
    assert 0.6 < np.sqrt(np.mean((errors / deviations) ** 2)) < 1.3


def test_a_missing_term_is_named():
    result = fitted("u_t + c*u_x = 0", drifting(0.02))
    assert (result.adequate, result.verdict, result.missing_term) == (False, "ambiguous", "u_xx")


def test_a_missing_source_is_named(heated):
    result = fitted("u_t = D*u_xx", heated[1])
    assert (result.adequate, result.missing_term) == (False, "q(x)")


@pytest.mark.slow
def test_no_term_is_missing_for_the_error_of_derivatives_between_a_few_probes():
    """Two exact heat waves with D = 65, read by eight probes whose zeros differ.

    Unequal gains are a pattern, but they must not spoil the constant.
    """
    probes, adequate = np.array([3, 8, 13, 18, 23, 28, 33, 43.0]), []
    x, t = mesh(probes, np.linspace(0, 100, 1000))
    waves = [np.exp(1j * w * t - np.sqrt(1j * w / 65) * x).real for w in (0.6, 1.8)]
    for rng in map(np.random.default_rng, range(8)):
        gain, zero = rng.normal([[1], [0]], [[0.02], [0.1]], (2, 8))[:, np.searchsorted(probes, x)]
        true, faults = waves[0] + 0.2 * waves[1], zero + 0.003 * rng.normal(size=len(x))
        equal, unequal = (
            fitted("T_t = D*T_xx", {"x": x, "t": t, "T": each + faults})
            for each in (true, gain * true)
        )
        assert values(unequal)["D"] == pytest.approx(65, rel=0.1)
        adequate.append(equal.adequate)
    assert sum(adequate) >= 7


def test_an_equation_of_one_term_is_tested():
    result = fitted("u_t = 0", solved(lambda _, y: -0.3 * y, [1.0], u=0))
    assert (result.adequate, result.missing_term) == (False, "u")


def test_a_system_with_few_frames_is_fitted_by_prediction():
    """Two fields that exchange a substance: u + v stays, and u - v decays at twice the rate."""
    t, rng, runs = np.linspace(0, 3, 9), np.random.default_rng(0), []
    for gap in (1.0, -0.7, 0.4, 1.5):
        u, v = 2 + np.outer([gap, -gap], np.exp(-0.8 * t)) + 1e-3 * rng.normal(size=(2, len(t)))
        runs.append({"t": t, "u": u, "v": v})
    result = fitted("u_t = a*(v - u); v_t = b*(u - v)", runs)
    assert result.adequate and result.held_out.error < 0.05
    assert values(result) == pytest.approx({"a": 0.4, "b": 0.4}, rel=0.03)


def test_an_equation_with_nothing_to_fit_is_still_tested():
    assert fitted("u_t + u_x = 0.1*u_xx", drifting(0.02)).adequate
    assert not fitted("u_t + u_x = 0.2*u_xx", drifting(0.02)).adequate


def test_constants_that_only_appear_as_a_product_are_inseparable():
    result = fitted("u_t + c*u_x = k/rho*u_xx", drifting(0.01))
    assert [set(group) for group in result.inseparable] == [{"k", "rho"}]
    assert result.verdict == "ambiguous" and "cannot separate" in result.reason
    assert values(result)["k"] / values(result)["rho"] == pytest.approx(0.1, rel=0.02)


def test_a_bound_holds():
    result = fitted("u_t + c*u_x = D*u_xx", drifting(0.01), bounds={"D": (None, 0.05)})
    assert values(result)["D"] == pytest.approx(0.05) and not result.adequate


def test_numbers_inside_functions_are_found_without_a_start():
    data = solved(lambda t, y: [y[1], -2 * np.sin(y[0]) + 0.5 * np.cos(3.1 * t)], [1, 0], a=0)
    found = values(fitted("a_tt + g*sin(a) = F*cos(w*t)", data))
    assert (found["g"], found["F"], abs(found["w"])) == pytest.approx((2, 0.5, 3.1), rel=1e-3)


def test_a_free_function_is_recovered(heated):
    result, _ = heated
    x, q = (np.array(result.parameters["q"][key]) for key in ("at", "value"))
    truth = -0.3 * ((x - 3) ** 2 - 1) * np.exp(-((x - 3) ** 2) / 2)
    assert abs(q - truth)[abs(x - 3) < 2.4].max() < 0.01 * truth.max()
    assert values(result)["D"] == pytest.approx(0.1, rel=1e-3) and "q(x)" in result.equation


def test_a_free_function_survives_saving_and_predicts(heated, tmp_path):
    result, data = heated
    result.save(tmp_path / "result.json")
    again = Result.load(tmp_path / "result.json")
    assert again.to_dict() == result.to_dict()
    assert again.simulate(data).error < 0.01
    assert "q(x)" in [panel.get_ylabel() for panel in again.plot().axes]


def test_a_name_that_repeats_is_one_constant(predators):
    result, _ = predators
    assert values(result) == pytest.approx({"a": 1.1, "b": 0.4, "m": 0.7}, rel=1e-3)
    assert result.adequate and result.coupled[0].adequate


def test_the_right_side_reproduces_the_run_in_solve_ivp(predators):
    result, data = predators
    y = solve_ivp(result.right_side(), (0, 10), [3.0, 1.0], t_eval=data["t"], rtol=1e-8).y
    np.testing.assert_allclose(y, [data["hare"], data["lynx"]], rtol=5e-3)


def test_an_odd_function_of_a_difference_keeps_its_sign_in_the_right_side():
    def rate(_, y):
        return [1 - 0.6 * np.sin(y[0] - y[1]), 2.5 + 0.6 * np.sin(y[0] - y[1])]

    data = solved(rate, [0.0, 1.0], p=0, q=1)
    result = fitted(["p_t = 1 - K*sin(p - q)", "q_t = 2.5 + K*sin(p - q)"], data)
    assert result.right_side()(0.0, [1.0, 0.2]) == pytest.approx(rate(0, [1.0, 0.2]), rel=1e-3)


def test_the_sympy_equation_is_solved_by_the_true_field():
    data = drifting()
    result = fitted("T_t + c*T_z = D*T_zz", {"z": data["x"], "t": data["t"], "T": data["u"]})
    z, t = sympy.symbols("z t")
    mode = sympy.exp(-0.4 * t) * sympy.sin(2 * (z - t))
    left = result.to_sympy().lhs.subs(sympy.Function("T")(z, t), mode).doit()
    assert abs(left.subs({z: 0.3, t: 0.1})) < 1e-3
    with pytest.raises(InputError, match="only ordinary"):
        result.right_side()


def test_runs_with_different_constants_are_fitted_apart():
    runs = [drifting(0.01, seed, diffusivity=d) for seed, d in enumerate((0.05, 0.2))]
    result = fitted("u_t + u_x = D*u_xx", runs)
    own = [each["value"] for each in result.parameters["D"]["runs"]]
    assert own == pytest.approx([0.05, 0.2], rel=0.03) and not result.pooled


def test_a_coefficient_carries_the_declared_units():
    data = dict(zip(("x (mm)", "t (s)", "u (K)"), drifting().values(), strict=True))
    result = fitted("u_t + c*u_x = D*u_xx", data)
    assert {each.unit for each in result.terms[1:]} == {"mm/s", "mm²/s"}
    assert "mm²/s" in str(result)


@pytest.mark.parametrize(
    ("equation", "arguments", "cause"),
    [
        ("u_t = D*besselj(u)", {}, "no function that we know"),
        ("u_t = D*u_xx + u(x)", {}, "cannot be a free function"),
        ("u_t = D*u_xx + D(x)", {}, "both a constant and a function"),
        ("u = a*x", {}, "no derivative"),
        ("", {}, "empty"),
        ("u_t = D*u_xx; u_t = c*u_x", {}, "two equations"),
        ("u_t = __import__('os')", {}, "cannot read"),
        ("u_t = D*u_xx", {"bounds": {"E": (0, 1)}}, "names 'E'"),
        ("u_t = D*u_xx", {"bounds": {"D": (1, 0)}}, "a lower and a higher"),
        ("u_t = D*u_xx", {"start": {"D": "big"}}, "give a number"),
    ],
)
def test_bad_equations_are_refused_with_the_cause(equation, arguments, cause):
    with pytest.raises(InputError, match=cause):
        fitted(equation, drifting(), **arguments)


def test_the_command_prints_the_parameters_as_json(tmp_path, capsys):
    np.savez(tmp_path / "run.npz", **drifting(0.01))
    arguments = ["--equation", "u_t + c*u_x = D*u_xx", "--bounds", "D=0:", "--start", "c=2"]
    assert main(["fit", str(tmp_path / "run.npz"), *arguments, "--json", "--quiet"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["parameters"]["D"]["value"] == pytest.approx(0.1, rel=0.02) and found["adequate"]
