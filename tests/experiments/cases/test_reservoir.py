"""The oil-water simulator, against conservation and closed forms."""

import numpy as np
from pytest import approx

from eqgpt.experiments.cases.reservoir import GRAVITY, OIL, POROSITY, Reservoir


def wells(shape, rate):
    wells = np.zeros(shape)
    wells[0, 0], wells[-1, -1] = rate, -rate
    return wells


def test_water_is_conserved_through_breakthrough():
    shape = (8, 7, 4)
    rock = np.random.default_rng(0).uniform(50, 200, shape)
    s, _, produced = Reservoir(rock, wells(shape, 0.5), 4).flood(np.full(shape, 0.1), days=10)
    gained = POROSITY * (s - 0.1).sum(axis=(0, 1, 2))
    assert gained + produced == approx(2 * np.arange(1, 11), rel=1e-7)
    assert produced[-1] > 5 and s.min() > -1e-3 and s.max() < 1


def buckley_leverett_error(cells):
    """After 0.4 pore volumes, in the mean over the cells."""
    shape = (cells, 1, 1)
    rock = Reservoir(np.full(shape, 100.0), wells(shape, 0.1 * POROSITY * cells), viscosity=4)
    ours = rock.flood(np.zeros(shape), days=4)[0][:, 0, 0, -1]
    s = np.linspace(1, 5**-0.5, 500)  # down to Welge's front, at 1/sqrt(1 + viscosity)
    place = 0.4 * 8 * s * (1 - s) / (4 * s**2 + (1 - s) ** 2) ** 2
    return abs(ours - np.interp((np.arange(cells) + 0.5) / cells, place, s, right=0)).mean()


def test_the_front_converges_to_buckley_leverett():
    coarse, fine = buckley_leverett_error(50), buckley_leverett_error(200)
    assert coarse < 0.015 and fine < coarse / 2.5


def test_still_oil_is_hydrostatic_and_water_sinks_through_it():
    shape = (2, 2, 8)
    rock = Reservoir(np.full(shape, 500.0), np.zeros(shape), viscosity=1)
    pressure = rock.flood(np.zeros(shape), days=1)[1][0, 0, :, 0]
    assert np.diff(pressure) == approx(OIL * GRAVITY)
    s = rock.flood(np.full(shape, 0.5), days=60)[0][0, 0, :, -1]
    assert s[:3].max() < 0.15 and s[-3:].min() > 0.85
