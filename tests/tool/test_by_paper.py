"""The result that `discover` gives by the paper's method."""

import numpy as np
import pytest
import sympy
from pytest import approx
from support import DRIFT, drift, find, scattered

from eqgpt import InputError
from eqgpt.cli import parse_options
from eqgpt_core.reward import r_squared

SMALL = {"optimiser": "soap", "surrogate_steps": 800, "surrogate_rate": 8e-3, "batch": 256}
SMALL |= {"generator_epochs": 2, "pinn_epochs": 10, "rounds": 2}


def by_paper(**arguments):
    x, t = scattered(2000)
    options = SMALL | arguments.pop("options", {})
    return find({"x": x, "t": t, "u": drift(x, t)}, method="paper", options=options, **arguments)


@pytest.mark.slow
def test_the_result_shows_the_left_side_that_the_reward_used():
    # So many steps leave about 2% of u_xx unexplained, well clear of the verdict's limit of 5%.
    result = by_paper(left="u_xx", require="u_x, u_t", options={"surrogate_steps": 1600})
    assert result.equation.startswith("u_xx - ") and result.verdict == "identified"
    truth = {name: -10 * value for name, value in DRIFT.items()}
    assert result.coefficients == approx(truth, rel=0.02)
    assert all(each.interval[0] <= truth[each.text] <= each.interval[1] for each in result.terms)
    before, after = result.settings["before_pinn"], list(result.coefficients.values())
    assert before != after and before == approx(after, rel=0.02)
    assert result.diagnostics.rewards[-1, 0] == approx(1 - 0.2 * np.log10(3), abs=5e-3)


def test_an_equation_that_lacks_a_term_is_not_identified():
    result = by_paper(left="u_t", require="u_x", options={"penalty": 1.5})
    assert (list(result.coefficients), result.verdict) == (["u_t", "u_x"], "ambiguous")


def test_an_equation_with_a_needless_term_is_not_identified():
    result = by_paper(left="u_t", require="u_x, u_xx, u^3", options={"pinn_epochs": 0})
    assert result.verdict == "ambiguous" and "without u^3" in result.reason


def test_with_every_equation_vetoed_there_is_none():
    result = by_paper(require="u, sin(u)", options={"surrogate_steps": 20})
    assert (result.verdict, result.terms, result.alternatives) == ("none", (), ())
    assert result.plot().axes


def test_a_required_term_that_is_undefined_is_refused():
    with pytest.raises(InputError, match="singular"):
        by_paper(require="log(u)", options={"surrogate_steps": 20})


def exact_drift(points, values, axes):
    """A surrogate that knows the field, and its first and second derivatives."""
    assert (points.shape, values.shape, axes) == ((2000, 2), (2000,), "xt")

    def field(nodes, names):
        (x, t), h = nodes.T, 1e-4
        u, ahead, behind = drift(x, t), drift(x + h, t), drift(x - h, t)
        u_x, u_xx = (ahead - behind) / (2 * h), (ahead - 2 * u + behind) / h**2
        return {"u": u, "u_x": u_x, "u_xx": u_xx, "u_t": 0.1 * u_xx - u_x}

    return field


def test_a_surrogate_of_ones_own_replaces_the_network_and_the_pinn():
    result = by_paper(surrogate=exact_drift, left="u_t", require="u_x, u_xx")
    assert result.coefficients == approx(DRIFT, rel=1e-6) and result.noise < 1e-9
    assert "PINN was skipped" in result.notes[0] and result.plot().axes


def test_a_negative_reward_of_ones_own_chooses_the_equation():
    def shortest(columns):
        return -len(columns) + 0.5 * r_squared(columns) - 1

    result = by_paper(surrogate=exact_drift, reward=shortest, left="u_t", require="u_x")
    assert list(result.coefficients) == ["u_t", "u_x"] and "own reward" in result.notes[0]
    assert np.nanmax(result.diagnostics.rewards) < -2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"reward": 0.5}, "takes a function"),
        ({"surrogate": lambda *_: lambda nodes, names: nodes}, "dict of arrays"),
        ({"surrogate": lambda *_: lambda nodes, names: {"u": nodes}}, "one value for each node"),
    ],
)
def test_a_function_of_the_wrong_kind_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        by_paper(**arguments)


def robustly(decay=0.0, source=0.0):
    """Run the robust recipe on the exact derivatives of drift with a decay or a steady source."""
    x, t = sympy.symbols("x t")
    field = source * sympy.atan(3 * x - 9) + sum(
        sympy.exp(-(0.1 * k**2 + decay) * t) * sympy.sin(k * (x - t + 1)) / k for k in (1, 2, 3, 4)
    )

    def model(nodes, names):
        formulas = {name: field.diff(*name[2:]) if name[2:] else field for name in names}
        exact = {name: sympy.lambdify((x, t), each)(*nodes.T) for name, each in formulas.items()}
        ripple = np.sin(7 * nodes[:, 0] * nodes[:, 1])  # in place of a surrogate's error
        return exact | {name: exact[name] + 1e-3 * ripple for name in exact if name == "u_t"}

    points = scattered(2000)
    data = {"x": points[0], "t": points[1], "u": model(points.T, ["u"])["u"]}
    options = {"recipe": "robust", "rounds": 2}
    return find(data, method="paper", options=options, surrogate=lambda *_: model)


def test_the_robust_recipe_identifies_a_law_that_leaves_only_the_surrogates_error():
    result = robustly()
    assert result.verdict == "identified" and result.coefficients == approx(DRIFT, rel=1e-3), (
        result.reason
    )


def test_a_term_too_small_for_the_reward_still_counts_against_the_verdict():
    result = robustly(decay=0.004)
    assert set(result.coefficients) == set(DRIFT) and result.verdict == "ambiguous"
    assert "0.004" in result.reason or "0.0039" in result.reason


def test_the_derivative_of_a_law_with_a_source_is_not_identified():
    result = robustly(source=1)
    assert result.misfit < 0.01 and "u_xt" in result.coefficients and result.verdict == "ambiguous"


def test_the_default_method_takes_no_reward():
    with pytest.raises(InputError, match="method='paper'"):
        find({"x": [], "t": [], "u": []}, reward=r_squared)


@pytest.mark.parametrize(
    "given",
    [
        ["tune_rate=1e-5", "activation=rational, differences=false", "window={'x': (0, 1)}"],
        "tune_rate=1e-5,activation=rational,differences=False,window={'x': (0, 1)}",
        "{'tune_rate':1e-5, 'activation':'rational', 'differences':False, 'window':{'x':(0,1)}}",
        {
            "tune_rate": "1e-5",
            "activation": "rational",
            "differences": False,
            "window": {"x": (0, 1)},
        },
    ],
)
def test_options_are_read_from_text(given):
    options = parse_options(given)
    assert (options["tune_rate"], options["activation"]) == (1e-5, "rational")
    assert options["differences"] is False and options["window"] == {"x": (0, 1)}


def test_an_option_is_never_run_as_code():
    assert parse_options("rounds=len('abc')") == {"rounds": "len('abc')"}
    with pytest.raises(InputError, match="NAME=VALUE"):
        parse_options(["rounds"])
