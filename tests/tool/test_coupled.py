"""Several fields, several runs, and what the user already knows."""

import json

import numpy as np
import pytest
from pytest import approx
from support import DRIFT, MODES, drift, find, mesh, scattered

from eqgpt import InputError, Result, discover
from eqgpt.cli import main
from eqgpt.experiments.cases.case import as_grid
from eqgpt.experiments.cases.published import schrodinger
from eqgpt.experiments.cases.solver import solve
from eqgpt.language.compact import compacted
from eqgpt_core.language import expansion, parse_term, parse_terms, renamed

X, T = mesh(np.linspace(0, 6, 90), np.linspace(0, 2, 50))
GRID = {"x": X, "t": T, "u": drift(X, T)}


def test_renaming_leaves_the_names_of_functions_alone():
    term = parse_term("exp(x)*sinh(u)*(u*u_x)_x/y")
    assert renamed(term, {"x": "y", "y": "x", "u": "p"}) == parse_term("exp(y)*sinh(p)*(p*p_y)_y/x")


def test_div_grad_obeys_the_product_rule():
    expected = parse_terms("v_x*u_x + v_y*u_y + v*u_xx + v*u_yy")
    assert expansion(parse_term("div(v*grad(u))"), "xyt") == expected


@pytest.mark.parametrize(("interval", "text"), [((0.9, 1.1), "Laplace(u) + 3"), ((1.01, 1.1), "")])
def test_coefficients_merge_only_if_their_intervals_agree(interval, text):
    xx, yy = parse_term("u_xx"), parse_term("u_yy")
    terms = {xx: 1, yy: 1.05, (): 3}
    compact = compacted(terms, {xx: (1, 1), yy: interval, (): (2, 4)}, "xy")
    assert compact == (parse_terms(text) if text else terms)


def test_each_unknown_gets_its_equation_and_all_are_stored(tmp_path):
    x, t = scattered(5000)
    psi = sum(a * np.exp(1j * (k * x - (0.1 * k**2 + 1) * t + phase)) for a, k, phase in MODES)
    result = find({"x": x, "t": t, "a": psi.real, "b": psi.imag}, "a,b", unknowns="a,b")
    result.save(tmp_path / "result.json")
    again = Result.load(tmp_path / "result.json")
    assert again.coefficients == approx({"a_t": 1, "b_xx": 0.1, "b": -1}, rel=0.02)
    assert again.coupled[0].coefficients == approx({"b_t": 1, "a_xx": -0.1, "a": 1}, rel=0.02)
    assert again.coupled[0].diagnostics.left.size and str(again) == str(result)


@pytest.mark.slow
def test_both_schrodinger_equations(shared_data):
    """The file's first cell obeys the signs below, as plain finite differences confirm."""
    data, equation = schrodinger(), "u_t - 0.5*v_xx - u^2*v - v^3"
    (x, t, u), v = as_grid(data), as_grid(data.led_by("v"))[2]
    left = np.gradient(u, t, axis=1)
    right = 0.5 * np.gradient(np.gradient(v, x, axis=0), x, axis=0) + u**2 * v + v**3
    assert np.linalg.norm(left - right) < 0.05 * np.linalg.norm(left)
    result = discover(data, unknowns="u,v", hold_out=equation, progress=False)
    first = {"u_t": 1, "v_xx": -0.5, "u^2*v": -1, "v^3": -1}
    second = {"v_t": 1, "u_xx": 0.5, "v^2*u": 1, "u^3": 1}
    assert result.coefficients == approx(first, rel=1e-3)
    assert result.coupled[0].coefficients == approx(second, rel=1e-3)


def test_a_given_field_in_a_flux():
    x, y, t = mesh(np.linspace(0, 3, 32), np.linspace(0, 3, 32), np.linspace(0, 2, 20))
    k, p = 2 + np.sin(x + 2 * y), np.sin(2 * x - y) + x * y**2 / 4
    flux = k * (x / 2 - 5 * np.sin(2 * x - y))
    flux += np.cos(x + 2 * y) * (y**2 / 4 + x * y)
    columns = {"x": x, "y": y, "t": t, "s": 0.3 * flux * np.sin(t), "k": k, "p": p * np.cos(t)}
    result = find(columns, "s,k,p", left="s_t")
    assert result.coefficients == approx({"s_t": 1, "div(k*grad(p))": -0.3}, rel=1e-3)


def test_a_required_term_stays_and_a_forbidden_one_goes():
    required = find(GRID, require="u^3").coefficients
    assert required == approx(DRIFT | {"u^3": 0}, abs=1e-4)
    forbidden = find(GRID, forbid="u_xx")
    equations = [forbidden.terms, *(other.terms for other in forbidden.alternatives)]
    parts = {part for terms in equations for t in terms for part in expansion(t.term, "xt")}
    assert parts and parse_term("u_xx") not in parts


def test_the_left_side_is_the_users():
    result = find(GRID, left="u_xx")
    assert list(result.coefficients)[0] == "u_xx"
    assert result.coefficients == approx({"u_xx": 1, "u_t": -10, "u_x": -10}, rel=1e-3)


def test_a_typed_word_joins_the_vocabulary():
    x, t = np.linspace(0, 2 * np.pi, 128, endpoint=False), np.linspace(0, 1, 60)
    u = solve("u_t - 0.1*u_xx + 0.2*tanh(3*u)*u_x", x, t, np.sin(x) + np.cos(2 * x))
    result = discover({"x": x, "t": t, "u": u}, words="tanh(3*u)", progress=False)
    assert result.coefficients == approx({"u_t": 1, "u_xx": -0.1, "u_x*tanh(3*u)": 0.2}, rel=1e-3)


def test_symmetric_axes_share_their_coefficients():
    x, y, t = mesh(np.linspace(0, 4, 36), np.linspace(0, 4, 36), np.linspace(0, 1, 20))
    u = drift(x / 2, t, 0.5, 0.025) * drift(y / 2 + 1, t, 0.5, 0.025)
    result = find({"x": x, "y": y, "t": t, "u": u}, symmetric="x,y")
    assert result.coefficients == approx({"u_t": 1, "(u_x + u_y)": 1, "Laplace(u)": -0.1}, rel=1e-3)


@pytest.mark.parametrize("noise", [0, 0.2])
def test_several_files_share_a_structure_but_not_coefficients(tmp_path, capsys, noise):
    truths, files = [(1.0, 0.1), (-0.6, 0.2), (1.4, 0.05)], []
    for number, truth in enumerate(truths):
        u = drift(X, T, *truth) + noise * np.random.default_rng(number).normal(size=len(X)) / 2
        files.append(str(tmp_path / f"{number}.csv"))
        np.savetxt(files[-1], np.c_[X, T, u], delimiter=",", header="x,t,u", comments="")
    assert main(["discover", *files, "--json", "--quiet", "--left", "u_t"]) == 0
    answer = json.loads(capsys.readouterr().out)
    for run, (speed, diffusivity) in zip(answer["runs"], truths, strict=True):
        found = {term["term"]: term["coefficient"] for term in run}
        assert found == approx({"u_t": 1, "u_x": speed, "u_xx": -diffusivity}, rel=0.05)
    assert answer["terms"][1]["coefficient"] == approx(0.6, rel=0.02)


def test_runs_must_have_the_same_names():
    with pytest.raises(InputError, match="run 1 has"):
        discover([GRID, {"x": X, "t": T, "v": GRID["u"]}])


def test_advection_by_two_given_fields():
    x, y, t = mesh(np.linspace(0, 3, 30), np.linspace(0, 3, 30), np.linspace(0, 1, 20))
    phase = x * (1 + t) + y**2 / 3
    c, slope = y + np.sin(phase) / 5, np.cos(phase) / 5
    c_t, c_x, c_y = x * slope, (1 + t) * slope, 1 + 2 * y * slope / 3
    a = 4 * np.sin(x + 1) * np.cos(2 * y) + t
    columns = {"x": x, "y": y, "t": t, "c": c, "a": a, "b": -(c_t + a * c_x) / c_y}
    result = find(columns, "c,a,b", left="c_t")
    assert result.coefficients == approx({"c_t": 1, "c_x*a": 1, "c_y*b": 1}, rel=1e-3)
