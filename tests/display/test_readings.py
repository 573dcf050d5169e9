"""The plot of the readings, and every plot of an observer with memory."""

import pickle

import control as ct
import numpy as np
import pandas as pd
import pytest
from figures import marks, shaded, texts
from numpy.testing import assert_array_equal

import control_smise as cs

T = np.arange(70)
SENSORS = ["_a", "$b$", "c"]
PLANT = ct.ss(0.8 * np.eye(2), [[1], [0]], [[1, 0]] * 3, 0, 1, outputs=SENSORS)
NOISE = {"process_noise": 0.01, "sensor_noise": 0.05}

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "default::DeprecationWarning"
)


@pytest.fixture(scope="module")
def obs():
    return cs.smise_observer(PLANT, **NOISE, initial_error=0.1, memory=4)


@pytest.fixture(scope="module")
def resp(obs):
    """Two faults, a hole, and one sample that no mode explains."""
    data = cs.attack_response(PLANT, T, np.sin(T / 5), **NOISE, rng=0)
    y = np.array(data.outputs)
    y[0, 10:13] += 3
    y[1, 25:35] = 1e300
    y[2, 42:45] = np.nan
    y[:, 55] = 9, -9, 20
    with pytest.warns(cs.AssumptionWarning):
        return cs.smise_response(obs, T, y, data.inputs)


def test_the_readings_with_their_bounds_episodes_and_holes(resp):
    cplt = cs.readings_plot(resp)
    a, b, c = cplt.axes.flat
    assert set(SENSORS) <= set(texts(cplt.figure))
    assert_array_equal(cplt.lines[2, 0][0].get_ydata(), resp.outputs["c"])
    lower, upper = resp.output_bounds()
    band = a.collections[0].get_paths()[0].vertices
    assert set(band[:, 1]) == {*lower[0, :55], *upper[0, :55]}
    assert marks(a, "out of bounds") == [10, 11, 12]
    assert marks(b, "off scale") == list(range(25, 35)) and b.get_ylim()[1] < 100
    assert shaded(c, "alarm") == [(row.start, row.end + 1) for row in resp.episodes]
    assert [len(shaded(ax, "attack proved")) for ax in (a, b, c)] == [1, 1, 0]
    assert (shaded(a, "missing"), shaded(c, "missing")) == ([], [(42, 45)])
    assert shaded(a, "no mode left") == shaded(a, "unbounded") == [(55, 56)]


def test_a_sensor_that_lies_throughout_does_not_set_the_scale(obs):
    data = cs.attack_response(PLANT, T, 0.1, 0, {"c": 1e40 * (1 + T)}, **NOISE, rng=0)
    cplt = cs.readings_plot(cs.smise_response(obs, data), sensors="c")
    assert cplt.axes[0, 0].get_ylim()[1] < 2


def test_the_overview_can_show_the_readings(resp):
    cplt = resp.plot(readings=["c"], states=[0], channels=[])
    assert [ax.get_ylabel() for ax in cplt.axes.flat] == ["c", "x[0]", ""]
    assert cplt.figure.get_suptitle().startswith("Readings, states and modes (1 of 3")
    assert len(resp.plot(readings=True).axes) == len(resp.plot().axes) + 3


def test_a_mode_comes_back(resp):
    cplt = cs.mode_plot(resp, modes="{c}")
    ends = cplt.lines[0, 0][0].get_xdata()
    changes = np.flatnonzero(np.diff(resp.compatible["c"])) + 1
    assert_array_equal(ends[~np.isnan(ends)], [0, *changes, 69])
    assert marks(cplt.axes[0, 0], "ruled out") == [10, 25, 55]


def test_the_sets_before_at_and_after_a_violation(resp):
    cplt = cs.state_set_plot(resp, time=[5, 55, 60])
    assert {"time 55: no mode left, unbounded", "time 60: 3 modes"} <= set(
        texts(cplt.figure)
    )


def test_what_has_no_meaning_with_memory_says_so(obs, resp):
    with pytest.raises(ValueError, match="no meaning with memory="):
        cs.residual_plot(resp)
    with pytest.raises(ValueError, match="memory"):
        cs.elimination_plot(obs, 0, 1)


CLOCK = pd.date_range("2025-06-02 09:30:20", periods=70, freq="s", tz="Asia/Tokyo")


@pytest.mark.parametrize(
    "stamps", [CLOCK, CLOCK.tz_localize(None), CLOCK - CLOCK[0].normalize()]
)
def test_the_ticks_are_in_the_logs_own_time(obs, stamps):
    log = cs.attack_response(PLANT, T).to_pandas().assign(time=stamps)
    cplt = cs.readings_plot(cs.smise_response(obs, log), sensors="c")
    figure = pickle.loads(pickle.dumps(cplt.figure))
    ticks = {
        x.get_text(): x.get_position()[0] for x in figure.axes[0].get_xticklabels()
    }
    assert ticks["09:31"] == pytest.approx(40, abs=1e-3)


def test_a_clock_that_was_put_back_gets_no_false_ticks(obs):
    resp = cs.smise_response(obs, cs.attack_response(PLANT, T))
    resp.stamps = CLOCK.tz_localize(None) - pd.to_timedelta(30 * (T >= 40), unit="s")
    label = cs.state_plot(resp).axes[-1, 0].get_xlabel()
    assert label == "Time [s] since 2025-06-02 09:30:20"


@pytest.mark.parametrize("memory", [None, 3])
def test_a_model_with_no_channels(memory):
    modes = [cs.Mode(name="sound"), cs.Mode(name="$weak$", sys=0.5 * PLANT)]
    model = cs.hidden_mode_ss(PLANT, modes)
    obs = cs.smise_observer(model, **NOISE, initial_error=0.1, memory=memory)
    resp = cs.smise_response(obs, cs.attack_response(model, T[:12], 1, mode="$weak$"))
    (episode,) = resp.episodes
    assert (episode.modes, episode.channels, episode.size) == (("$weak$",), (), 0)
    assert "$weak$" in str(resp) and "$weak$" in texts(resp.plot(readings="c").figure)
