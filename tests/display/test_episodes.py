import copy
import pickle
import sys
import warnings
from fractions import Fraction

import control as ct
import numpy as np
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
    assert "a (by at least 0.9" in str(episodes)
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
