import copy
import pickle
import re
import sys
import warnings
from fractions import Fraction

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_smise as cs
from control_smise.display.tables.cells import at_least

T = np.arange(60)
NAME = "<b>$c$</b>"
PLANT = ct.ss(0.8, 1, np.ones((3, 1)), 0, 1, inputs="u", outputs=["a", "b", NAME])
NOISE = {"process_noise": 0.01, "sensor_noise": [0.02] * 3}


def between(first, last):
    return (first <= T) & (last >= T)


def respond(obs, attack, stamps=None):
    log = cs.attack_response(PLANT, T, 0.1, 0, attack, **NOISE, noise="edge", rng=0)
    if stamps is not None:
        log = log.to_pandas().assign(time=stamps)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.AssumptionWarning)
        return cs.smise_response(obs, log)


@pytest.fixture(scope="module")
def recursive():
    return cs.smise_observer(PLANT, **NOISE, initial_error=0.1)


def test_without_memory_the_one_episode_never_ends(recursive):
    resp = respond(recursive, {"b": -3 * between(10, 19) - 2 * (T == 15)})
    (episode,) = resp.episodes
    assert (episode.first, episode.last, episode.last_proved) == (10, 59, 19)
    assert episode.ongoing and not episode.in_doubt and episode.start_stamp is None
    assert (episode.channels, episode.modes) == (("b",), ("{b}",))
    assert 4.9 <= episode.size == episode.sizes["b"] <= 5
    assert f"at least {at_least(episode.size)} on b" in str(resp)
    assert "lasted at least until time 19." in str(resp)


def test_without_memory_a_violation_puts_all_before_it_in_doubt(recursive):
    resp = respond(recursive, {"b": 3 * between(10, 12), "a": -3 * (T >= 50)})
    (episode,) = resp.episodes
    assert episode.in_doubt and episode.violated == 10 and episode.suspects == ("b",)
    assert (episode.channels, episode.size, episode.last_proved) == ((), 0, None)
    assert "In doubt: b (named at time 10)" in str(resp)
    assert "proved" not in str(resp) + str(resp.episodes)


def test_no_episodes(recursive):
    episodes = respond(recursive, {}).episodes
    assert len(episodes) == len(episodes["start"]) == len(episodes.to_pandas()) == 0
    assert str(episodes) == "No episodes of alarm."


def test_episodes_need_no_pandas(recursive, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    episodes = respond(recursive, {"a": T >= 7}).episodes
    assert episodes["start"].tolist() == [7] and episodes["channels"][0] == ("a",)
    assert list(pickle.loads(pickle.dumps(episodes))) == list(episodes[:1])
    assert re.search(r"7 +the end +a +0\.9\d* +58$", str(episodes))
    with pytest.raises(KeyError, match="no column 'begin'.*'start'"):
        episodes["begin"]
    with pytest.raises(ImportError, match="pip install pandas"):
        episodes.to_pandas()


@pytest.mark.parametrize("size", [0.99999, 1 / 3, 1234.9, 9.999e299, 2.5678e-7])
def test_a_printed_size_is_still_a_lower_bound(size):
    assert 0.99 * size <= Fraction(at_least(size)) <= size


@pytest.mark.parametrize(
    ("violation", "lag", "since", "in_doubt"),
    [
        (14, 0, 15, False),
        (15, 0, 16, True),
        (5, 0, 0, True),
        (22, 0, 0, True),
        (29, 0, 0, True),
        (30, 0, 0, False),
        (30, 1, 0, True),
    ],
)
def test_how_far_a_violation_casts_doubt(recursive, violation, lag, since, in_doubt):
    resp = copy.copy(respond(recursive, {"b": between(20, 24)}))
    resp.memory, resp.lag, resp.since = 5, lag, np.full(len(T), since)
    resp.alarm, resp.violated = between(20, 24), violation == T
    (episode,) = (row for row in resp.episodes if row.first == 20)
    assert episode.in_doubt == in_doubt
    assert episode.channels == (() if in_doubt else ("b",))


@pytest.fixture(scope="module")
def horizon():
    return cs.smise_observer(PLANT, **NOISE, initial_error=0.1, memory=5)


@pytest.fixture(scope="module")
def eventful(horizon):
    """Two faults, with holes in the second, and then garbage."""
    lost = np.where(between(26, 27), np.nan, 0)
    garbage = between(45, 46)
    attack = {
        "a": 2 * between(5, 9) + lost + 3 * garbage,
        "b": -4 * garbage,
        NAME: -0.5 * between(25, 30),
    }
    return respond(horizon, attack, pd.date_range("2025-01-02", periods=60, freq="s"))


def test_with_memory_each_fault_is_an_episode(eventful):
    one, two, three = eventful.episodes
    assert (one.first, one.last_proved, one.channels) == (5, 9, ("a",))
    assert 9 <= one.last < 9 + 5 and not one.ongoing and 1.9 <= one.size <= 2
    assert (two.first, two.last_proved, two.channels) == (25, 30, (NAME,))
    assert (one.missing, two.missing) == ({}, {"a": 2})
    assert [row.in_doubt for row in (one, two, three)] == [False, False, True]
    assert (three.first, three.violated, three.channels) == (45, 2, ())
    frame = eventful.episodes.to_pandas()
    assert frame["start_stamp"].dt.second.tolist() == [5, 25, 45]
    assert frame["last_proved"].tolist() == [9, 30, pd.NA]


def test_the_report_with_memory(eventful):
    lines = str(eventful).splitlines()
    assert lines[0].startswith("ASSUMPTIONS VIOLATED at 2 of 60 samples, first at 2025")
    assert lines[1].startswith("ALARM in 3 episodes, first at 2025-01-02 00:00:05.")
    assert lines[2:4] == [f"Compromised: a, {NAME}", "Missing readings: 2 of a."]
    assert str(eventful.episodes) in str(eventful)
    (row,) = (line for line in lines if line.startswith("2025-01-02 00:00:45"))
    assert row.endswith("in doubt; 2 samples violated")
    page = eventful._repr_html_()
    assert page.count("<table>") == 2 and "<b>" not in page
    frame = eventful.to_pandas()
    assert frame["violated"].sum() == frame["a_missing"].sum() == 2


def test_with_memory_a_channel_named_before_a_violation_is_in_doubt(horizon):
    resp = respond(horizon, {"a": 2 * between(10, 20), "b": -3 * between(18, 20)})
    assert [row.suspects for row in resp.episodes] == [("a",)]
    assert "In doubt: a" in str(resp) and "proved" not in str(resp)


def test_the_modes_that_remain_where_no_channel_is_proved():
    pair = ct.ss(1, 0, np.ones((2, 1)), 0, 1, outputs=["a", "b"])
    with pytest.warns(UserWarning, match="not resilient"):
        obs = cs.smise_observer(pair, 10, 0.1, None, memory=4)
    resp = cs.smise_response(obs, T, [between(10, 19), 0 * T])
    (episode,) = resp.episodes
    assert (episode.channels, episode.modes, episode.size) == ((), ("{a}", "{b}"), 0)
    assert 15 <= episode.last_proved <= 19
    assert "Compromised: none proved" in str(resp)


@pytest.mark.parametrize("lag", [0, 2])
def test_an_episode_claims_no_more_than_the_truth(lag):
    channels = {"sensors": "all", "actuators": "all"}
    obs = cs.smise_observer(PLANT, *NOISE.values(), 0.1, **channels, memory=5, lag=lag)
    rng, sizes = np.random.default_rng(lag), []
    for channel in 2 * obs.model.attack_labels:
        last = rng.integers(20, 40)
        attack = 10 ** rng.uniform(-1.3, 1) * rng.uniform(-1, 1, 60) * between(20, last)
        for episode in respond(obs, {channel: attack}).episodes:
            assert episode.first >= 20 and not episode.in_doubt
            assert set(episode.channels) <= {channel}
            assert episode.size <= np.abs(attack).max()
            assert (episode.last_proved or 0) <= last
            sizes.append(episode.size)
    assert np.count_nonzero(sizes) >= 4
