"""The result that `discover` gives by the paper's method."""

import numpy as np
import pytest
from pytest import approx
from support import DRIFT, drift, find, scattered

from eqgpt import InputError

SMALL = {"optimiser": "soap", "surrogate_steps": 800, "surrogate_rate": 8e-3, "batch": 256}
SMALL |= {"generator_epochs": 2, "pinn_epochs": 10, "rounds": 2}


def by_paper(**arguments):
    x, t = scattered(2000)
    options = SMALL | arguments.pop("options", {})
    return find({"x": x, "t": t, "u": drift(x, t)}, method="paper", options=options, **arguments)


def test_the_result_shows_the_left_side_that_the_reward_used():
    result = by_paper(left="u_xx", require="u_x, u_t")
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


def test_with_every_equation_vetoed_there_is_none():
    result = by_paper(require="u, sin(u)", options={"surrogate_steps": 20})
    assert (result.verdict, result.terms, result.alternatives) == ("none", (), ())
    assert result.plot().axes


def test_a_required_term_that_is_undefined_is_refused():
    with pytest.raises(InputError, match="singular"):
        by_paper(require="log(u)", options={"surrogate_steps": 20})
