"""The reward, the search and the verdict, on exact derivatives: no surrogate is involved."""

import numpy as np
import pytest
import sympy
from eqgpt_core.automatic.selection import at_knee
from fields import mesh
from pytest import approx

from eqgpt_core.automatic.front import Front
from eqgpt_core.automatic.pool import Pool
from eqgpt_core.automatic.search import search
from eqgpt_core.automatic.verdict import pronounce
from eqgpt_core.common.frame import Frame, split_jet
from eqgpt_core.common.settings import Settings
from eqgpt_core.language import parse_term, parse_terms
from eqgpt_core.language.columns import Columns
from eqgpt_core.language.generator import load_generator
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon

x, y, t = sympy.symbols("x y t")
HEAT = sum(sympy.exp(-0.2 * k**2 * t) * sympy.sin(k * x + k) / k for k in (1, 2, 3, 4))
QUICK = Settings(rounds=2, samples=200)


def pool_of(field, roles="xt", generator=None):
    generator = generator or load_generator()
    lexicon = Lexicon(generator.words(roles), generator.term_costs, 1, Knowledge(roles))
    nodes, axes = mesh(np.linspace(1, 5, 25), np.linspace(0.1, 1.5, 16)), sympy.symbols([*roles])
    values = dict(zip(roles, nodes, strict=True))
    for name in lexicon.symbols:
        derivative = field.diff(*split_jet(name)[1]) if "_" in name else field
        values[name] = sympy.lambdify(axes, derivative)(*nodes) + 0 * nodes[0]
    return Pool([Columns(values, roles)], lexicon)


def verdict_on(field, roles="xt"):
    found = search(pool_of(field, roles), load_generator(), QUICK, seed=0)
    choice = at_knee(found, [np.arange(400) // 25], noise=0)
    return pronounce(choice, Frame(tuple(roles), ("u",), "t" if "t" in roles else None))


def terms_of(contender):
    return dict(zip(contender.terms, contender.coefficients, strict=True))


@pytest.mark.parametrize(
    ("text", "roles"), [("(u*u_x)_x, u_x^2, u*u_xx, u_t", "xt"), ("Laplace(u), u_xx, u_yy", "xy")]
)
def test_identities_are_rejected_by_algebra(text, roles):
    pool = pool_of(HEAT.subs(t, sympy.Symbol(roles[1])), roles)
    terms = list(map(parse_term, text.split(",")))
    pool.add(terms)
    numbers = pool.lookup(terms)
    front = Front(pool, pool.units, np.zeros(len(pool.terms)), numbers, lambda misfit: -misfit)
    assert front.assess(numbers) is None
    assert front.assess(numbers[1:]) is not None


@pytest.mark.parametrize("size", [1, 1e-3])
def test_the_plain_equation_beats_its_multiples_derivatives_and_near_identities(size):
    verdict = verdict_on(size * HEAT)
    assert terms_of(verdict.chosen) == approx(parse_terms("u_t - 0.2*u_xx"))
    assert verdict.word == "identified"


def test_terms_are_evaluated_on_the_original_values():
    verdict = verdict_on((HEAT + 4) / x)
    assert terms_of(verdict.chosen) == approx(parse_terms("u_t - 0.2*u_xx - 0.4*u_x/x"))


def test_a_source_is_not_differentiated_away():
    verdict = verdict_on(HEAT + t / 2)
    assert terms_of(verdict.chosen) == approx(parse_terms("u_t - 0.2*u_xx - 0.5"))


def test_a_constant_source_is_found_by_the_search():
    harmonic = sympy.exp(y) * sympy.sin(x) + 0.2 * sympy.exp(-3 * y) * sympy.cos(3 * x) + x * y
    verdict = verdict_on(harmonic - (x**2 + y**2) / 2, "xy")
    assert terms_of(verdict.chosen) == approx(parse_terms("Laplace(u) + 2"))


@pytest.mark.parametrize(
    "field",
    [sympy.exp(-0.8 * t) * sympy.sin(2 * x), 3 / sympy.cosh(x - 2 - 1.5 * t) ** 2],
    ids=["one mode", "one soliton"],
)
def test_too_simple_a_solution_is_ambiguous(field):
    verdict = verdict_on(field)
    assert verdict.word == "ambiguous"
    assert "wavelengths" in verdict.reason and any(rival for _, rival in verdict.others)


def test_the_search_tunes_the_generator_that_it_samples_from():
    generator = load_generator()
    found = search(pool_of(HEAT), generator, QUICK, seed=0)
    elite = [[found.pool.terms[n] for n in each] for each in found.elite]
    gains = generator.log_probability(elite) - load_generator().log_probability(elite)
    assert np.median(gains) > 0.5
    assert (np.diff(found.rewards[:, 0]) >= 0).all()
