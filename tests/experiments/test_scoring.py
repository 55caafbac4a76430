"""What counts as the right equation, as its error, and as an interval that holds the truth."""

import math
from dataclasses import replace

import pytest

from eqgpt.experiments import CASES, coefficient_error, coverage, is_right
from eqgpt.experiments.cases.case import FRAME, PLANE, PLANE_AND_TIME
from eqgpt.experiments.scoring import leading, score
from eqgpt.result import FittedTerm, Result
from eqgpt_core.language import parse_term, parse_terms

BURGERS, COMPOUND, NOISE = CASES["burgers"], CASES["compound"], CASES["control_noise"]


def found(coefficients, width=0.05, frame=FRAME):
    """A result whose intervals reach `width` times each coefficient to either side."""
    terms = tuple(
        FittedTerm(parse_term(text), c, width and (c - width * abs(c), c + width * abs(c)))
        for text, c in coefficients.items()
    )
    verdict = "identified" if terms else "none"
    return Result(frame, terms, verdict, "made up", (), 0.25, 0.01, {}, {}, None)


@pytest.mark.parametrize(
    ("name", "coefficients", "error"),
    [
        ("burgers", {"u_t": 1, "u*u_x": 1.02, "u_xx": -0.096}, 0.03),
        ("burgers", {"u_xx": 1, "u_t": -10, "u*u_x": -10.2}, 0.01),
        ("burgers", {"u*u_t": 1, "u^2*u_x": 1.02, "u*u_xx": -0.1}, 0.01),
        ("wave", {"u_tt": 1, "Laplace(u)": -0.99}, 0.01),
        ("compound", {"u_t": 1, "(u*u_x)_x": -0.202}, 0.01),
        ("compound", {"u_t": 1, "u_x^2": -0.204, "u*u_xx": -0.2}, 0.01),
        ("eq_8_14_1d", {"x*u_t": 1, "u_x": 1.02, "x*u_xx": -0.25}, 0.01),
        ("eq_6_2_12", {"u_t": 1, "u_xt": 0.102, "u_x": 0.1}, 0.01),
    ],
)
def test_any_form_of_the_equation_is_right(name, coefficients, error):
    result, case = found(coefficients), CASES[name]
    assert is_right(result, case)
    assert coefficient_error(result, case) == pytest.approx(error)
    assert coverage(result, case) == (len(coefficients) - 1,) * 2


@pytest.mark.parametrize(
    "coefficients",
    [
        {},
        {"u_t": 1, "u*u_x": 1},
        {"u_t": 1, "u*u_x": 1, "u_xx": -0.1, "u": 1e-9},
        {"u_t": 1, "u_x": 1, "u_xx": -0.1},
        {"u_xt": 1, "(u*u_x)_x": 1, "u_xxx": -0.1},
    ],
    ids=["nothing", "one short", "a tiny extra", "one swapped", "its derivative"],
)
def test_a_near_miss_is_wrong_and_has_no_error(coefficients):
    result = found(coefficients)
    assert not is_right(result, BURGERS)
    assert math.isnan(coefficient_error(result, BURGERS))
    assert coverage(result, BURGERS) == (0, 0)


def test_a_wrong_sign_is_an_error_of_200_percent():
    assert coefficient_error(found({"u_tt": 1, "u_xx": 1}), CASES["wave"]) == pytest.approx(2)


def test_where_no_equation_holds_only_none_is_right():
    assert is_right(found({}), NOISE) and not is_right(found({"u_t": 1, "u_x": 1}), NOISE)
    assert math.isnan(coefficient_error(found({}), NOISE))


@pytest.mark.parametrize(("width", "hits"), [(0.05, 2), (0.03, 1), (0.01, 0), (None, 0)])
def test_narrow_or_absent_intervals_miss(width, hits):
    result = found({"u_t": 1, "u*u_x": 1.02, "u_xx": -0.096}, width)
    assert coverage(result, BURGERS) == (hits, 2)


def test_a_compound_term_cannot_cover_two_different_coefficients():
    case = replace(COMPOUND, equation="u_t - 0.1*u_x^2 - 0.3*u*u_xx")
    result = found({"u_t": 1, "(u*u_x)_x": -0.2}, width=0.9)
    assert coverage(result, case) == (0, 1)
    assert coefficient_error(result, case) == pytest.approx((1 + 1 / 3) / 2)


@pytest.mark.parametrize(
    ("equation", "term"),
    [("u_t + u_tt + u_xx", "u_tt"), ("u_xxt + u_t + u_x", "u_t"), ("u_xx + x*u_tt", "x*u_tt")],
)
def test_the_leading_term_has_the_highest_pure_time_derivative(equation, term):
    assert leading(parse_terms(equation)) == parse_term(term)


@pytest.mark.parametrize(
    ("equation", "term"),
    [("1 + u_yy + u_xx", "u_xx"), ("u + u_x + u_xx + u_yyyy", "u_xx"), ("u + u_zz + u_y", "u_y")],
)
def test_a_steady_equation_leads_with_its_first_axis(equation, term):
    assert leading(parse_terms(equation)) == parse_term(term)


@pytest.mark.parametrize(
    ("name", "coefficients", "error"),
    [
        ("disk", {"u_xx": 1, "u_yy": 1.02}, 0.02),
        ("disk", {"u_yy": 1, "u_xx": 1 / 1.02}, 0.02),
        ("disk", {"Laplace(u)": 1}, 0),
        ("eitech", {"u_xx": 1, "u_yy": 1.01, "1": 0.97}, 0.02),
        ("eitech", {"Laplace(u)": 1, "1": 1.02}, 0.01),
        ("eitech", {"u*u_xx": 1, "u*u_yy": 1, "u": 1.02}, 0.01),
        ("burgers_2d", {"u_t": 1, "u*u_x": 1, "u*u_y": 1, "Laplace(u)": -0.0102}, 0.01),
    ],
)
def test_steady_and_compact_forms_are_scored_by_their_expansion(name, coefficients, error):
    frame = PLANE_AND_TIME if "u_t" in coefficients else PLANE
    result, case = found(coefficients, frame=frame), CASES[name]
    assert is_right(result, case)
    assert coefficient_error(result, case) == pytest.approx(error)
    assert coverage(result, case) == (len(coefficients) - 1,) * 2


def test_a_source_term_is_part_of_the_structure():
    assert not is_right(found({"Laplace(u)": 1}, frame=PLANE), CASES["eitech"])
    assert not is_right(found({"Laplace(u)": 1, "1": 1e-6}, frame=PLANE), CASES["disk"])


def test_a_row_of_a_sweep():
    result = found({"u_t": 1, "u*u_x": 1.02, "u_xx": -0.096}, width=0.03)
    row = score(result, BURGERS)
    expected = {"right": True, "error": 0.03, "covered": 1, "intervals": 2, "verdict": "identified"}
    assert {name: row[name] for name in expected} == expected
    assert score(result, COMPOUND)["error"] is None
