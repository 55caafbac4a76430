"""`fit` of ordinary differential equations as scientists state them, by multiple shooting."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import drift

from eqgpt import InputError, Result, fit
from eqgpt.cli import main

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
EPIDEMIC = "I_t = b*S*I - g*I; S_t = -b*S*I; S(0) = 0.99"
LOGISTIC = "u_t = r*u*(1 - u/K)"


def solved(rates, start, t):
    return solve_ivp(rates, (t[0], t[-1]), start, "LSODA", t, rtol=1e-10, atol=1e-13).y


def noisy(values, share, seed=0):
    return np.random.default_rng(seed).normal(values, share * np.std(values))


def values(equation, data, **arguments):
    result = fit(equation, data, progress=False, **arguments)
    return {name: entry["value"] for name, entry in result.parameters.items()}


def logistic(t, r=0.8, capacity=5.0):
    return capacity / (1 + 49 * np.exp(-r * t))


def epidemic(t):
    return solved(lambda _, y: [-0.6 * y[0] * y[1], (0.6 * y[0] - 0.15) * y[1]], [0.99, 0.01], t)


def holds(result, truth):
    intervals = (result.parameters[name]["interval"] for name in truth)
    return [
        low <= value <= high for (low, high), value in zip(intervals, truth.values(), strict=True)
    ]


def infected_only(seed):
    t = np.linspace(0, 50, 60)
    data = {"t": t, "I": noisy(epidemic(t)[1], 0.05, seed)}
    return holds(fit(EPIDEMIC, data, progress=False), {"b": 0.6, "g": 0.15})


def with_error_bars(seed):
    t, bars = np.linspace(0, 12, 60), np.tile([0.01, 0.3], 30)
    data = {"t": t, "u": np.random.default_rng(seed).normal(logistic(t), bars), "bars": bars}
    return holds(fit(LOGISTIC, data, sigma="bars", progress=False), {"r": 0.8, "K": 5})


@pytest.mark.parametrize(("trial", "seeds"), [(infected_only, 8), (with_error_bars, 20)])
def test_the_intervals_hold_the_truth(trial, seeds):
    assert np.mean([trial(seed) for seed in range(seeds)]) >= 0.8


def test_error_bars_narrow_the_intervals():
    t, bars = np.linspace(0, 12, 100), np.tile([0.01, 0.3], 50)
    data = {"t": t, "u": np.random.default_rng(0).normal(logistic(t), bars), "bars": bars}
    widths = [
        np.ptp(fit(LOGISTIC, data, sigma=sigma, progress=False).parameters["r"]["interval"])
        for sigma in ("bars", 0.2)
    ]
    assert widths[0] < widths[1] / 5


def test_an_observation_ties_a_column_to_hidden_states():
    t = np.linspace(0, 50, 80)
    susceptible, infected = epidemic(t)
    data = {"t": t, "cases": noisy(1000 * 0.6 * susceptible * infected, 0.005)}
    found = values(f"{EPIDEMIC}; I(0) = 0.01; cases = 1000*b*S*I", data)
    assert found == pytest.approx({"b": 0.6, "g": 0.15}, rel=0.03)


def test_a_hidden_state_is_no_more_adequate_than_its_model(shared_data):
    doses = pd.read_csv(shared_data / "series" / "Theoph.csv")
    result = fit(
        "c_t = ka*A - ke*c; A_t = -ka*A; A(0) = Dose/V; c(0) = 0",
        doses.rename(columns={"conc": "c", "Time": "t"}),
        runs="Subject",
        per_run=["ka", "V"],
        progress=False,
    )
    (gut,) = result.coupled
    assert result.missing_term and not result.settings["pattern"]
    assert not gut.adequate and gut.verdict == "ambiguous" and "hidden state" in gut.reason


def test_a_left_side_on_which_nothing_depends_is_a_typing_error():
    t = np.linspace(0, 12, 40)
    with pytest.raises(InputError, match="w"):
        values("u_t = r*u; w_t = -w", {"t": t, "u": logistic(t)})


def test_each_run_may_have_a_constant_of_its_own():
    t, rates = np.array([0, 0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24]), (0.9, 1.5, 2.4)
    tables = [
        pd.DataFrame({"t": t, "who": n, "Dose": 3.0 + n}).assign(
            c=noisy((3 + n) / 0.5 * ka / (ka - 0.1) * (np.exp(-0.1 * t) - np.exp(-ka * t)), 1e-3, n)
        )
        for n, ka in enumerate(rates)
    ]
    equation = "c_t = ka*A - ke*c; A_t = -ka*A; A(0) = Dose/V; c(0) = 0"
    result = fit(equation, pd.concat(tables), runs="who", per_run="ka", progress=False)
    own = [each["value"] for each in result.parameters["ka"]["runs"]]
    assert own == pytest.approx(rates, rel=0.01)
    assert result.parameters["ke"]["value"] == pytest.approx(0.1, rel=0.01)
    with pytest.raises(InputError, match="per_run"):
        fit(equation, pd.concat(tables), runs="who", per_run="ka", pooled=True)


def test_a_setting_may_stand_in_the_law():
    t = np.linspace(0, 12, 150)
    tables = [
        pd.DataFrame({"t": t, "w": w, "run": n}).assign(
            q=noisy(np.exp(-0.1 * t) * np.cos(np.sqrt(w**2 - 0.01) * t), 0.01, n)
        )
        for n, w in enumerate((1.0, 1.7, 2.5))
    ]
    found = values("q_tt + c*q_t + k*w^2*q = 0", pd.concat(tables), runs="run")
    assert found == pytest.approx({"c": 0.2, "k": 1}, rel=0.02)


def test_a_switched_input_and_a_gap_do_no_harm():
    t = np.linspace(0, 60, 1801)
    q = (np.sin(0.4 * t) > 0) * 1.0
    h = solved(lambda s, y: (np.interp(s, t, q) - y) / 3, [0], t)[0]
    kept = abs(t - 30) > 2
    data = {"t": t[kept], "h": noisy(h, 0.01)[kept], "q": q[kept]}
    assert values("h_t = (G*q - h)/tau", data) == pytest.approx({"G": 1, "tau": 3}, rel=0.02)


def test_a_stiff_system_is_fitted_from_uneven_and_repeated_times():
    t = np.geomspace(1e-4, 10, 40)
    a, b = np.exp(-1000 * t), 1000 / 999.5 * (np.exp(-0.5 * t) - np.exp(-1000 * t))
    data = {"t": t.repeat(2), "A": noisy(a.repeat(2), 1e-3), "B": noisy(b.repeat(2), 1e-3, 1)}
    found = values("A_t = -k1*A; B_t = k1*A - k2*B", data, runs="replicates")
    assert found == pytest.approx({"k1": 1000, "k2": 0.5}, rel=0.01)


def test_four_samples_settle_two_unknowns():
    t = np.array([0, 1, 2.5, 4])
    assert values("u_t = -k*u", {"t": t, "u": 3 * np.exp(-0.7 * t)})["k"] == pytest.approx(
        0.7, 1e-4
    )


def test_a_clock_of_epoch_seconds_changes_no_frequency():
    t = np.linspace(0, 20, 400)
    u = solved(lambda s, y: np.sin(2 * s + 1) - 0.5 * y, [1], t)[0]
    found = values("u_t = -k*u + A*sin(w*t + phi)", {"t": t + 1.7e9, "u": noisy(u, 0.01)})
    assert np.abs([found[n] for n in ("k", "A", "w")]) == pytest.approx([0.5, 1, 2], rel=0.02)


POWERS = st.integers(-12, 12).map(lambda n: 10.0**n)


@settings(max_examples=12)
@given(field=POWERS, time=POWERS)
def test_a_change_of_units_changes_only_the_units_of_an_ode(field, time):
    t = np.linspace(0, 12, 50)
    u = noisy(logistic(t), 0.02)
    plain = values(LOGISTIC, {"t": t, "u": u})
    scaled = values(LOGISTIC, {"t": t * time, "u": u * field})
    assert {"r": scaled["r"] * time, "K": scaled["K"] / field} == pytest.approx(plain, rel=1e-3)


@settings(max_examples=8)
@given(field=POWERS, time=POWERS, length=POWERS)
def test_a_change_of_units_changes_only_the_units_of_a_pde(field, time, length):
    x, t = np.linspace(0, 6, 48), np.linspace(0, 2, 31)
    u = (drift(x[:, None], t) * np.exp(-t / 4) + 3) * field
    found = values("u_t = D*u_xx - c*u_x - (u - L)/tau", {"x": x * length, "t": t * time, "u": u})
    units = {"D": length**2 / time, "c": length / time, "L": field, "tau": time}
    plain = {name: value / units[name] for name, value in found.items()}
    assert plain == pytest.approx({"D": 0.1, "c": 1, "L": 3, "tau": 4}, rel=0.01)


def test_one_series_cannot_settle_a_rate_beside_a_free_source():
    t = np.linspace(0, 10, 200)
    u = solved(lambda s, y: np.exp(-((s - 4) ** 2)) - 0.5 * y, [1], t)[0]
    result = fit("u_t = -k*u + q(t)", {"t": t, "u": noisy(u, 0.01)}, progress=False)
    assert result.verdict == "ambiguous"
    assert "k" in {name for group in result.inseparable for name in group}


def test_random_kicks_give_no_absurd_number():
    rng, q = np.random.default_rng(0), [1.0]
    for kick in 0.5 * 0.05**0.5 * rng.standard_normal(1500):
        q.append(q[-1] + 0.05 * (q[-1] - q[-1] ** 3) + kick)
    result = fit("q_t = a*q - b*q^3", {"t": 0.05 * np.arange(1501), "q": q}, progress=False)
    assert result.verdict == "ambiguous"
    assert not result.adequate
    assert all(abs(each["value"]) < 1e3 for each in result.parameters.values())


def test_the_command_takes_rows_error_bars_and_a_starting_value(tmp_path):
    t = np.linspace(0, 12, 25)
    rows = [
        pd.DataFrame({"t": t, "u": noisy(logistic(t, r), 0.005), "sd": 0.01, "kind": kind})
        for kind, r in (("P. one", 0.8), ("P. two", 1.6))
    ]
    pd.concat(rows).to_csv(path := tmp_path / "counts.csv", index=False)
    choice = ["--where", "kind=P. two", "--where", "t=0..10", "--sigma", "sd"]
    stated, output = ["--equation", f"{LOGISTIC}; u(0) = 0.1"], tmp_path / "result.json"
    main(["fit", str(path), *stated, *choice, "--quiet", "--out", str(tmp_path)])
    result = Result.load(output)
    assert result.parameters["r"]["value"] == pytest.approx(1.6, rel=0.01)
    assert result.settings["points"] == 21


# Other people's measurements.


@pytest.mark.parametrize(
    ("name", "equation", "certified"),
    [
        (
            "Misra1a",
            "y_t = k*(L - y); y(0) = 0",
            {"L": (238.942, 2.707), "k": (5.50156e-4, 7.267e-6)},
        ),
        ("Rat42", "y_t = r*y*(1 - y/K)", {"K": (72.4622, 1.734), "r": (0.0673592, 0.003447)}),
    ],
)
def test_nist_s_certified_values_and_errors_are_met(shared_data, name, equation, certified):
    y, t = np.loadtxt(shared_data / "nist" / f"{name}.dat", skiprows=60).T
    result = fit(equation, {"t": t, "y": y}, progress=False)
    # The certified errors assume white noise, and the residual of Misra1a is a smooth arch.
    assert result.adequate == (name != "Misra1a")
    for key, (value, error) in certified.items():
        assert result.parameters[key]["value"] == pytest.approx(value, rel=1e-4)
        ratio = np.ptp(result.parameters[key]["interval"]) / 2 / 1.96 / error
        assert ratio == pytest.approx(1, rel=0.05) if result.adequate else ratio > 2


@pytest.mark.parametrize(
    ("species", "expected"),
    [("aurelia", {"r": 0.76, "K": 544}), ("caudatum", {"r": 0.93, "K": 200})],
)
def test_gause_s_cultures_grow_logistically(shared_data, species, expected):
    path = shared_data / "series" / "gause_1934_book_app_t03.csv"
    where = {"Species": f"Paramecium {species}", "Treatment": "Monoculture"}
    found = values(LOGISTIC, path, coords="t=Time", fields="u=Individuals", where=where)
    assert found == pytest.approx(expected, rel=0.1)


def test_two_tanks_are_fitted_with_a_hidden_level(shared_data):
    table = pd.read_csv(shared_data / "series" / "tanque.csv")
    data = {"t": 4.0 * np.arange(len(table)), "y": table["yEst"], "u": table["uEst"]}
    equation = "y_t = k2*sqrt(x) - k3*sqrt(y); x_t = -k1*sqrt(x) + k4*u"
    result = fit(equation, data, progress=False)
    assert result.misfit < 0.29  # the best of sixty starts of scipy's least_squares leaves 0.278
    assert not result.adequate  # the tanks overflow


def test_the_silverbox_is_duffing_s_oscillator(shared_data):
    table = pd.read_csv(shared_data / "series" / "SNLS80mV_cut.csv")
    data = {"t": np.arange(len(table)) / 610.35, "y": table["V2"], "u": table["V1"]}
    found = values("y_tt + c*y_t + k*y + a*y^3 = b*u", data)
    assert found == pytest.approx({"c": 41.95, "k": 1.843e5, "a": 7.25e5, "b": 1.86e5}, rel=0.1)
