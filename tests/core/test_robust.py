"""The robust recipe's three changes to the search, on fields that are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import scattered

from eqgpt_core import InputError, paper, robust
from eqgpt_core.common.samples import of_arrays
from eqgpt_core.language import parse_term, parse_terms
from eqgpt_core.language.columns import Columns
from eqgpt_core.language.generator import load_generator
from eqgpt_core.language.knowledge import Knowledge
from eqgpt_core.language.lexicon import Lexicon

x, y, t = sympy.symbols("x y t")
# It obeys u_t + u_x - 0.1 u_xx + 0.02 u_xxx + 0.3 u = 0.
WAVES = sum(
    sympy.exp(-(0.1 * k**2 + 0.3) * t) * sympy.sin(k * x - (k - 0.02 * k**3) * t + k) / k
    for k in (1, 2, 3, 4, 5)
)
LAW = "u_t, u, u_x, u_xx, u_xxx"


def equation(text):
    return tuple(map(parse_term, text.split(",")))


def lexicon_of(axes="xt"):
    return Lexicon.of(load_generator(), Knowledge(axes))


def exact(field, axes="xt"):
    nodes = scattered(400, box=((1, 5), (0.1, 1.5)))
    values = dict(zip(axes, nodes, strict=True))
    for name in lexicon_of(axes).symbols:
        formula = field.diff(*name[2:]) if name[2:] else field
        values[name] = sympy.lambdify(list(axes), formula)(*nodes) + 0 * nodes[0]
    return Columns(values, axes)


@pytest.fixture(scope="module")
def waves():
    return exact(WAVES)


def rewarded(text, *runs, **charges):
    """The equation as the reward writes it, and its reward."""
    reward = robust.LogReward(runs, lexicon_of(runs[0].roles), **charges)
    return next(iter(reward([equation(text)]).items()), (None, None))


def bumps_among(points, errors=lambda at: 0 * at[:, 0]):
    run = of_arrays(points, points[:, 0], "xy")
    return robust.bumps(lambda at, _: {"u": at[:, 0] + errors(at)}, run, {})


def test_averaging_keeps_long_waves_and_removes_short_ones():
    nodes, average = bumps_among(scattered(3000, box=((0, 1), (0, 1))).T)
    weights, centres = average(np.ones(len(nodes))), average(nodes[:, 0])
    long, short = (average(np.sin(k * nodes[:, 0])) / weights for k in (3, 100))
    assert long == approx(np.sin(3 * centres / weights), abs=0.02) and abs(short).max() < 0.02


def test_no_bump_reaches_into_a_hole_or_lies_where_the_surrogate_is_poor():
    points = scattered(15_000, box=((-2, 2), (-2, 2))).T
    ring = points[np.hypot(*points.T) > 0.8]
    nodes, _ = bumps_among(ring, lambda at: np.where(at[:, 1] > 1.3, 1, 0.01))
    assert np.hypot(*nodes.T).min() > 0.8 and 1.1 < nodes[:, 1].max() < 1.4
    assert nodes[:, 1].min() < -1.8


def test_samples_along_a_line_leave_no_room_for_bumps():
    along = np.linspace(0, 1, 5000)
    with pytest.raises(InputError, match="too thin a region"):
        bumps_among(np.column_stack([along, along]))


def test_the_reward_is_the_logarithm_of_what_least_squares_leaves_less_the_charges(waves):
    terms = equation("u_t, u_x, u_xx")

    def gain(columns):
        left, *right = columns
        return -np.log(np.linalg.lstsq(np.transpose(right), left)[1][0] / (left @ left) + 1e-4)

    shuffled = waves.shuffled.of(terms) - waves.shuffled.of(terms).mean(1, keepdims=True)
    written, reward = rewarded("u_xx, u_t, u_x", waves, surprise=0.2, penalty=0.1)
    charges = 0.2 * lexicon_of().costs(terms).sum() + 3 * 0.1 + 0.6 + 2 * 0.15
    assert written == terms and reward == approx(gain(waves.of(terms)) - gain(shuffled) - charges)


def test_the_reward_of_several_runs_is_their_mean(waves):
    other = exact(WAVES.subs(x, x - t))
    each = [rewarded("u_t, u_x", *runs)[1] for runs in ([waves], [other], [waves, other])]
    assert each[0] != approx(each[1]) and each[2] == approx(np.mean(each[:2]), abs=0.01)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.floats(1e-6, 1e6))
def test_the_units_do_not_count(waves, length, time, height):
    def unit(name):
        return height / length ** name.count("x") / time ** name.count("t")

    scaled = Columns({name: each * unit(name) for name, each in waves.values.items()}, "xt")
    assert rewarded("u_t, u*u_x, u_xx", scaled)[1] == approx(rewarded("u_t, u*u_x, u_xx", waves)[1])


def test_a_law_beats_its_own_derivative(waves):
    derivative = "u_xt, u_x, u_xx, u_xxx, u_xxxx"
    assert rewarded(LAW, waves)[1] == approx(rewarded(derivative, waves)[1] + 0.6 + 0.15, abs=0.05)


def test_a_term_that_nearly_equals_the_left_side_explains_nothing():
    small = exact(WAVES / 100)
    assert rewarded("u_t, cos(u)*u_t, u_xxxx", small)[1] < rewarded("u_t, u_x", small)[1]


@pytest.mark.parametrize("text", ["u*u_t, u*u_x", "u_t, u", "u_t, u_x, log(u)", "u_t, u*u_tt, u_x"])
def test_no_reward_without_a_left_side_an_axis_or_a_column(waves, text):
    assert rewarded(text, waves)[1] is None


def test_on_a_steady_field_neither_an_identity_nor_a_multiple_of_the_laplacian_gains():
    harmonic = sympy.exp(x / 2) * sympy.cos(y / 2) + sympy.sin(x) * sympy.cosh(y)
    field = exact(harmonic + 0.01 * sympy.sin(3 * x * y), "xy")
    assert rewarded("Laplace(u), u_xx, u_yy", field)[1] < 0
    assert rewarded("u_yy, u_xx, sqrt(x)*Laplace(u)", field)[1] is None
    assert rewarded("u_xx, u_yy", field)[1] > 0


def test_the_neighbours_find_a_long_equation_that_the_generator_alone_does_not(waves):
    def found(seed, edits):
        recipe = replace(paper.ROBUST, edits=edits, rounds=3, samples=30)
        return set(next(iter(paper.search(load_generator(), [waves], recipe, seed)[-1])))

    right = [sum(found(seed, n) == set(equation(LAW)) for seed in range(3)) for n in (0, 2)]
    assert right[0] <= 1 and right[1] == 3


def test_fine_tuning_does_not_change_what_a_term_costs(waves):
    generator, terms = load_generator(), list(parse_terms("u_t + u_x + u_xxx"))
    before = generator.term_costs(terms)
    paper.search(generator, [waves], replace(paper.ROBUST, rounds=1, samples=30))
    assert np.array_equal(generator.term_costs(terms), before)
