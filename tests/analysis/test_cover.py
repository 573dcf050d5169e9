"""Covers: fewer, larger modes that hold every attack pattern."""

import itertools

import control as ct
import numpy as np
import pytest
from plants import named_plant, random_plant

import control_smise as cs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def integrators(*sensors):
    """Return separate unstable states, each seen by so many sensors."""
    C = np.repeat(np.eye(len(sensors)), sensors, axis=0)
    A = np.diag(np.linspace(1, 1.5, len(sensors)))
    return ct.ss(A, np.ones((len(sensors), 1)), C, 0, dt=1)


def test_every_pattern_lies_in_a_mode_with_an_observer():
    model = cs.sparse_attack_ss(
        random_plant(0, l=9), 2, sensors="all", actuators=0, groups=[["y[0]", "y[5]"]]
    )
    cover = model.cover(14)
    assert cover.nmodes == 10 and cover.attack_labels == model.attack_labels
    for mode in model.modes:
        assert any({*mode.channels} <= {*large.channels} for large in cover.modes)
    assert not any(cs.detectability_analysis(cover).reason)
    assert model.cover(14).groups == cover.groups


def test_a_model_that_fits_keeps_its_modes():
    model = cs.sparse_attack_ss(random_plant(0), 2)
    assert model.cover(6).groups == model.cover(10**30).groups == model.groups


@pytest.mark.parametrize("sensors", [(3, 3, 3), (3, 3, 3, 3, 3, 3), (4, 3, 5)])
def test_a_resilient_grouping_is_preferred(sensors):
    # Resilient only if the sensors of each state are spread over all three groups.
    cover = cs.sparse_attack_ss(integrators(*sensors)).cover(3)
    assert cs.detectability_analysis(cover).resilient


def test_actuators_are_kept_from_the_sensors_that_watch_them():
    sys = ct.ss(0.5 * np.eye(4), np.eye(4), np.eye(4), 0, dt=1)
    cover = cs.sparse_attack_ss(sys, sensors="all", actuators="all").cover(2)
    for group, i in itertools.product(cover.groups, range(4)):
        assert (f"u[{i}]" in group) != (f"y[{i}]" in group)


def test_informative_sensors_are_spread():
    sys = ct.ss(0.9, 1, [[1], [1], [1], [0.01], [0.01], [0.01]], 0, dt=1)
    cover = cs.sparse_attack_ss(sys, 2).cover(3)
    assert [group[0] for group in cover.groups] == ["y[0]", "y[1]", "y[2]"]


@pytest.mark.parametrize("name", ["ieee14", "grid14"])
def test_the_grid(name):
    model = cs.sparse_attack_ss(named_plant(name), 14, sensors=range(34))
    cover = model.cover(1000)
    assert cover.nmodes == 680 and cs.detectability_analysis(cover).resilient


def test_the_refusal_gives_a_budget_that_does():
    # Three attacks must leave a group of sensors: four groups, four modes.
    model = cs.sparse_attack_ss(integrators(12), 3)
    with pytest.raises(cs.NotDetectableError, match="smallest budget found to do is 4"):
        model.cover(3)
    with pytest.warns(UserWarning, match="not resilient"):
        assert model.cover(4).nmodes == 4


@pytest.mark.parametrize("max_modes", [2, 100])
def test_no_budget_helps_a_mode_without_an_observer(max_modes):
    with pytest.raises(cs.NotDetectableError, match=r"(?s)no budget.*Protect 'y\[5\]'"):
        cs.sparse_attack_ss(integrators(5, 1)).cover(max_modes)


def test_bad_budgets():
    model = cs.sparse_attack_ss(integrators(6))
    for budget in (0, 2.5, None):
        with pytest.raises(ValueError, match="max_modes must be"):
            model.cover(budget)
    with pytest.raises(cs.SearchBudgetError, match="proved or ruled out"):
        model.cover(3, max_tests=1)


def test_lost_resilience_is_announced_once_with_a_budget_that_keeps_it():
    # Two modes of three groups must leave a seventh: 35 modes.
    model = cs.sparse_attack_ss(integrators(8), 3)
    with pytest.warns(UserWarning, match="without bound.*max_modes=35") as caught:
        cover = model.cover(20)
    assert [warning.filename for warning in caught] == [__file__]
    assert "This is a cover" in repr(cs.detectability_analysis(cover))
    assert cs.detectability_analysis(model.cover(35)).resilient


def test_no_warning_where_there_was_no_resilience_to_lose():
    assert cs.sparse_attack_ss(integrators(6), 3).cover(4).nmodes == 4


@pytest.mark.parametrize(("groups", "size"), [(None, 8), ([[0, 1]], 7)])
def test_a_cover_remembers_the_threat(groups, size):
    model = cs.sparse_attack_ss(integrators(8), 3, groups=groups)
    with pytest.warns(UserWarning, match="not resilient"):
        cover = model.cover(4)
    index = cs.security_index(cover)
    assert (index.size, index.max_attacks) == (size, 3)
    assert ("groups" in str(index)) == bool(groups)
    assert cover.cover(1000).groups == model.groups


def test_listed_modes_fit_or_are_refused():
    model = cs.hidden_mode_ss(integrators(2), [(0, 0), (1, 0)])
    assert model.cover(2) is model
    with pytest.raises(ValueError, match="2 modes, more than max_modes=1"):
        model.cover(1)
