"""The search and the verdict, on closed-form fields: no surrogate is involved."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from pytest import approx
from support import find, mesh

from eqgpt.default.search.pool import Pool
from eqgpt.default.search.proposals import propose, rough_front
from eqgpt.settings import DefaultSettings
from eqgpt_core.common.frame import split_jet
from eqgpt_core.language import parse_term, parse_terms
from eqgpt_core.language.columns import Columns
from eqgpt_core.language.generator import load_generator
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon

x, y, t = sympy.symbols("x y t")
HEAT = sum(sympy.exp(-0.2 * k**2 * t) * sympy.sin(k * x + k) / k for k in (1, 2, 3, 4))
QUICK = DefaultSettings(rounds=2, samples=200)


def pool_of(field, roles="xt", generator=None):
    generator = generator or load_generator()
    lexicon = Lexicon(generator.words(roles), generator.term_costs, 1, Knowledge(roles))
    nodes, axes = mesh(np.linspace(1, 5, 25), np.linspace(0.1, 1.5, 16)), sympy.symbols([*roles])
    values = dict(zip(roles, nodes, strict=True))
    for name in lexicon.symbols:
        derivative = field.diff(*split_jet(name)[1]) if "_" in name else field
        values[name] = sympy.lambdify(axes, derivative)(*nodes) + 0 * nodes[0]
    return Pool([Columns(values, roles)], lexicon)


def result_on(field, roles="xt"):
    nodes = mesh(np.linspace(1, 5, 70), np.linspace(0.1, 1.5, 50))
    u = sympy.lambdify(sympy.symbols([*roles]), field)(*nodes)
    return find(dict(zip(roles, nodes, strict=True)) | {"u": u})


def terms_of(result):
    return {each.term: each.coefficient for each in result.terms}


@pytest.mark.parametrize(
    ("text", "roles"), [("(u*u_x)_x, u_x^2, u*u_xx, u_t", "xt"), ("Laplace(u), u_xx, u_yy", "xy")]
)
def test_identities_are_rejected_by_algebra(text, roles):
    pool = pool_of(HEAT.subs(t, sympy.Symbol(roles[1])), roles)
    terms = list(map(parse_term, text.split(",")))
    pool.add(terms)
    numbers = pool.lookup(terms)
    assert not pool.is_equation(numbers) and pool.is_equation(numbers[:0:-1])
    front = rough_front(pool, numbers[-1], numbers)
    front.edit()
    assert max(len(each.numbers) for each in front.best(5)) == len(numbers) - 1


@pytest.mark.parametrize("size", [1, 1e-3])
def test_the_plain_equation_beats_its_multiples_derivatives_and_near_identities(size):
    result = result_on(size * HEAT)
    assert terms_of(result) == approx(parse_terms("u_t - 0.2*u_xx"), rel=1e-4)
    assert result.verdict == "identified"


def test_terms_are_evaluated_on_the_original_values():
    result = result_on((HEAT + 4) / x)
    assert terms_of(result) == approx(parse_terms("u_t - 0.2*u_xx - 0.4*u_x/x"), rel=1e-4)


def test_a_source_is_not_differentiated_away():
    result = result_on(HEAT + t / 2)
    assert terms_of(result) == approx(parse_terms("u_t - 0.2*u_xx - 0.5"), rel=1e-4)


def test_a_constant_source_is_found_by_the_search():
    harmonic = sympy.exp(y) * sympy.sin(x) + 0.2 * sympy.exp(-3 * y) * sympy.cos(3 * x) + x * y
    result = result_on(harmonic - (x**2 + y**2) / 2, "xy")
    assert result.compact == "Laplace(u) + 2 = 0"


@pytest.mark.parametrize(
    "field",
    [sympy.exp(-0.8 * t) * sympy.sin(2 * x), 3 / sympy.cosh(x - 2 - 1.5 * t) ** 2],
    ids=["one mode", "one soliton"],
)
def test_too_simple_a_solution_is_ambiguous(field):
    result = result_on(field)
    assert result.verdict == "ambiguous"
    assert "wavelengths" in result.reason and any(each.rival for each in result.alternatives)


def test_if_asked_the_search_tunes_the_generator_that_it_samples_from():
    generator = load_generator()
    found = propose(pool_of(HEAT), generator, replace(QUICK, tune_epochs=5), seed=0)
    elite = [[found.pool.terms[n] for n in each] for each in found.elite]
    gains = generator.log_probability(elite) - load_generator().log_probability(elite)
    assert np.median(gains) > 0.5
