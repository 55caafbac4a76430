"""The paper's method: its meta-data, its vetoes and its loop."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from pytest import approx
from support import scattered

from eqgpt_core import InputError, paper
from eqgpt_core.language import parse_term, parse_terms
from eqgpt_core.language.columns import Columns, jet_symbols, symbols_of
from eqgpt_core.language.generator import load_generator
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon
from eqgpt_core.reward import reward

x, t = sympy.symbols("x t")
HEAT = sum(sympy.exp(-0.2 * k**2 * t) * sympy.sin(k * x + k) / k for k in (1, 2, 3, 4))


def equation(text):
    return tuple(map(parse_term, text.split(",")))


def exact(field):
    """Columns from the exact derivatives of a formula."""
    nodes = scattered(400, box=((1, 5), (0.1, 1.5)))
    values = dict(zip("xt", nodes, strict=True))
    for name in jet_symbols(load_generator().words("xt"), "xt"):
        values[name] = sympy.lambdify((x, t), field.diff(*name[2:]) if name[2:] else field)(*nodes)
    return Columns(values, "xt")


def test_the_meta_data_fill_the_window_or_else_the_inner_part():
    points = scattered(5000).T
    nodes = paper.meta_data(points, "xt", {"x": (-1, 7), "t": (0, 1)})
    assert nodes.shape == (10_000, 2) and [*nodes[0], *nodes[-1]] == [-1, 0, 7, 1]
    nodes = paper.meta_data(points)
    assert [*nodes.min(0), *nodes.max(0)] == approx([0.6, 0.2, 5.4, 1.8], abs=0.01)


def test_the_meta_data_keep_out_of_a_hole():
    points = scattered(12_000, box=((-2, 2), (-2, 2))).T
    nodes = paper.meta_data(points[np.hypot(*points.T) > 1], "xy")
    assert np.hypot(*nodes.T).min() > 1 and 8000 < len(nodes) < 11_000


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u_t, u*u_x, u_xx", False),
        ("u_t, u_xx, u, u^3", False),
        ("u_xt, sin(u)", False),
        ("u_t, u", True),
        ("x*u_t, u", True),
        ("u_xt", True),
        ("u*u_xt, sin(u)*u_xt", True),
        ("u_t, u_xx, u, u^2, u^3", True),
        ("x*u_xt, sin(x)*u_xt", True),
    ],
)
def test_vetoes(text, expected):
    assert paper.vetoed(equation(text), "xt") == expected


@pytest.mark.parametrize(
    "text", ["(u*u_x)_x, u_x^2, u*u_xx, u_t", "sin(t), t, u_xt", "t*u_xt, sin(t)*u_xt"]
)
def test_an_equation_that_holds_on_any_such_field_scores_nothing(text):
    columns = exact(HEAT)
    assert not paper.vetoed(equation(text)) and reward(columns.of(equation(text)), 0) > 0.9
    assert paper.score(equation(text), [columns]) == 0


def test_two_terms_with_one_pole_score_nothing():
    columns, terms = exact(HEAT), equation("(1/u)_xx, (u_x/u^2)_x*u_t")
    assert reward(columns.of(terms), 0) > 0.7 and paper.score(terms, [columns]) == 0


def test_the_score_is_the_mean_reward_of_the_runs():
    heat, drifting = exact(HEAT), exact(HEAT.subs(x, x - t))
    scores = [
        paper.score(equation("u_t, u_xx"), runs) for runs in ([heat], [drifting], [heat, drifting])
    ]
    assert scores[0] == approx(1 - 0.2 * np.log10(2)) and scores[1] < 0.7
    assert scores[2] == approx(np.mean(scores[:2]))
    assert paper.score(equation("u_t, u_xx, sqrt(u)"), [heat]) == 0


def test_the_best_are_distinct_and_have_a_reward():
    texts = {"u_t, u_x": 0.5, "u_x, u_t": 0.6, "u_t, u_xx": 0.9, "u_t, u": 0.0}
    best = paper.best({equation(text): value for text, value in texts.items()})
    assert list(best.items()) == [(equation("u_t, u_xx"), 0.9), (equation("u_x, u_t"), 0.6)]


def test_the_loop_keeps_its_best_and_teaches_them_to_the_generator():
    generator, settings = load_generator(), replace(paper.FULL, rounds=3, samples=150)
    rounds = paper.search(generator, [exact(HEAT)], settings)
    rewards = np.array([list(elite.values()) for elite in rounds])
    assert rewards.shape == (3, 10) and (np.diff(rewards, axis=0) >= 0).all()
    assert rewards[-1, 0] == approx(1 - 0.2 * np.log10(2))
    elite = list(rounds[-1])
    assert set(parse_terms("u_t - u_xx")) in map(set, elite)
    assert (
        np.median(generator.log_probability(elite) - load_generator().log_probability(elite)) > 0.5
    )


def closed_form(points, values, axes):
    return lambda nodes, names: {
        name: sympy.lambdify((x, t), HEAT.diff(*name[2:]) if name[2:] else HEAT)(*nodes.T)
        for name in names
        if len(name) <= 4
    }


def test_the_whole_method_takes_plain_arrays_and_given_nodes():
    points, nodes = (scattered(n, box=((1, 5), (0.1, 1.5))).T for n in (300, 200))
    u = sympy.lambdify((x, t), HEAT)(*points.T)
    short = replace(paper.FAST, surrogate_steps=30, rounds=1, pinn_epochs=2)
    solution = paper.solve([(points, u)], load_generator(), short, nodes=[nodes])
    assert solution.refinements[0].coefficients.shape[0] == 3
    assert np.array_equal(solution.columns[0].values["t"], nodes[:, 1])
    solution = paper.solve([(points, u)], load_generator(), short, surrogate=closed_form)
    assert set(next(iter(solution.rounds[-1]))) == set(parse_terms("u_t - u_xx"))
    with pytest.raises(InputError, match="has shape"):
        paper.solve([(points, u)], load_generator(), short, axes="xyt")


def test_with_time_masked_only_the_left_side_has_a_t():
    generator, tried, left = load_generator(), {}, parse_term("u_t")
    lexicon = Lexicon.of(generator, Knowledge("xt", left))
    settings = replace(paper.AUTHORS, mask_time=True, rounds=1)
    paper.search(generator, [exact(HEAT)], settings, lexicon=lexicon, tried=tried)
    names = {name for each in tried for term in each[1:] for name in symbols_of(term, "xt")}
    assert {each[0] for each in tried} == {left} and len(names) > 5
    assert not [name for name in names if "t" in name]
