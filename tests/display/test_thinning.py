import matplotlib.pyplot as plt
import numpy as np
import pytest
from figures import marks, shaded
from numpy.testing import assert_array_equal

from control_smise.display.plots.thinning import BINS, band, curve, markers, stretches

T = np.arange(100_003.0)
RARE = [0, 777, 50_000, 99_000, len(T) - 1]


@pytest.fixture
def ax():
    return plt.figure().subplots()


@pytest.fixture
def noise():
    return np.random.default_rng(0).uniform(-1, 1, len(T))


def test_a_curve_keeps_every_excursion_and_invents_no_point(ax, noise):
    noise[RARE] = 5, -6, 7, -8, 9
    noise[1::3] = noise[20_000:30_000] = np.nan
    x, y = curve(ax, T, noise).get_data()
    assert len(x) <= 2 * BINS + 2 and set(RARE) <= set(x)
    assert_array_equal(y, noise[x.astype(int)])
    assert np.isnan(y[(x > 20_200) & (x < 29_800)]).any()


def test_a_band_only_widens(ax, noise):
    lower, upper = noise**9 - 0.1, noise**9 + 0.1
    band(ax, T, lower, upper)
    (path,) = ax.collections[0].get_paths()
    assert len(path.vertices) <= 4 * BINS + 1
    below, above = np.split(path.vertices[:-1], 2)
    assert (np.interp(T, below[:, 0], below[:, 1]) <= lower).all()
    assert (np.interp(T, above[::-1, 0], above[::-1, 1]) >= upper).all()


def test_a_single_flagged_sample_still_shows(ax):
    flags = np.isin(T, RARE) | ((T > 60_000) & (T < 90_000) & (T % 7 == 0))
    stretches(ax, T, flags, label="shade")
    markers(ax, T, flags, 0, label="mark")
    found = shaded(ax, "shade")
    assert len(found) == len(RARE) + 1
    assert all(any(start <= k <= end for start, end in found) for k in RARE)
    assert {0, 50_000} <= set(marks(ax, "mark")) and len(marks(ax, "mark")) < 40


def test_zooming_in_brings_the_samples_back(noise):
    first, second = plt.figure().subplots(2, sharex=True)
    line = curve(first, T, noise)
    second.set_xlim(5000, 5100)
    assert_array_equal(line.get_ydata(), noise[4999:5101])
    second.set_xlim(-20, -10)
    second.set_xlim(2e5, 3e5)
    second.set_xlim(T[0], T[-1])
    assert line.get_ydata().max() == noise.max()


def test_a_sample_between_two_holes_gets_a_dot(ax):
    line = curve(ax, T[:6], np.array([1, 1, np.nan, 2, np.nan, 3]))
    assert line.get_marker() == "."
    assert np.flatnonzero(line.get_markevery()).tolist() == [3, 5]
