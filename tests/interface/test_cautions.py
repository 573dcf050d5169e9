"""The one warning of a design says each thing that the user should know."""

import control as ct
import numpy as np

import control_smise as cs
from control_smise.errors import caller_level
from control_smise.horizon.design import Outcome
from control_smise.horizon.lengths import ShortMemory
from control_smise.horizon.settings import Settings
from control_smise.interface.cautions import horizon_caution
from control_smise.results.verdict import Interval


def caution(half_widths, short=None, assumes=(False, False)):
    plant = ct.ss(np.eye(2) / 2, [1, 1], np.eye(2), 0, 1, states=["p", "q"])
    free = Interval.unbounded(2)
    settings = Settings(5, True, 0, None, state_limits=free, attack_limits=free)
    outcome = Outcome(
        half_widths=np.array(half_widths), short_memory=short, assumes=np.array(assumes)
    )
    return horizon_caution(cs.sparse_attack_ss(plant), outcome, settings)


def test_a_short_memory_is_given_as_the_cause_for_its_states_alone():
    states, better = np.array([True, False]), np.array([0.5, np.inf])
    short = ShortMemory(states, np.array([40, np.inf]), memory=20, better=better)
    first, second = caution([[40, np.inf], [1, 1]], short).split(" The bounds on ")
    assert "'p' can grow to ±40, because memory=5" in first
    assert "memory=20 they settle at ±0.5." in first
    assert second.startswith("'q' can grow without limit") and "{y[0]}." in second


def test_an_assumed_size_is_stated_with_the_keywords_that_replace_it():
    assert caution(np.ones((2, 2))) == ""
    text = caution(np.ones((2, 2)), assumes=[False, True])
    assert "{y[1]}," in text and "65,536" in text and "state_limits=" in text


def test_a_warning_points_past_numpys_decorator():
    assert np.errstate(all="ignore")(caller_level)() == caller_level() + 1
