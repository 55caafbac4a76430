"""Eq. 1 of the paper, against arithmetic by hand."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from eqgpt_core.reward import least_squares, r_squared, reward


def test_four_points_by_hand():
    # The slope is 13/14, which leaves 1 - 169/196 of the left side's 14; its variance sums to 5.
    columns = np.array([[0.0, 1, 3, 2], [0, 1, 2, 3]])
    assert least_squares(columns) == approx([1, -13 / 14])
    assert r_squared(columns) == approx(1 - (27 / 14) / 5)
    assert reward(columns, 0.2) == approx((1 - 0.2 * 0.30103) * 43 / 70)


def test_orthogonal_terms_of_very_different_sizes():
    a, b, rest = np.linalg.qr(np.random.default_rng(0).normal(size=(200, 3)))[0].T
    columns = np.array([2 * a - 3 * b + rest, a, 1e6 * b])
    assert least_squares(columns) == approx([1, -2, 3e-6])
    explained = 1 - 1 / (200 * columns[0].var())
    assert reward(columns, 0.2) == approx((1 - 0.2 * np.log10(3)) * explained)


def test_a_constant_side_has_a_reward():
    left = -1 + 0.01 * np.random.default_rng(0).normal(size=200)
    assert reward(np.array([left, np.ones(200)]), 0) == approx(1, abs=1e-3)


def test_two_negative_factors_make_no_reward():
    columns = np.random.default_rng(0).normal(size=(12, 400))
    columns[0] += 50
    assert r_squared(columns) < -100 and reward(columns, 1) == 0


@given(st.integers(0, 999), st.integers(2, 6))
def test_the_units_of_the_terms_do_not_count(seed, terms):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(terms, 50))
    assert reward(columns * 10 ** rng.uniform(-8, 8, (terms, 1))) == approx(reward(columns))
