"""Ordinary records on which what cancels unseen is vastly larger than what is seen."""

import warnings

import control as ct
import numpy as np
import pytest
import simulator

import control_smise as cs

pytestmark = pytest.mark.filterwarnings("ignore:.*(resilient|can grow):UserWarning")

# In these coordinates, no zero of a model shows what its sensors miss.
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
GAINS = [1, 3, 0.7]


def turned(A, B, C):
    return ct.ss(TURN @ A @ TURN.T, TURN @ B, C @ TURN.T, 0, dt=1)


def unseen_mix(pole, more_sensors=0):
    """Three sensors miss the first state, and any further ones read it."""
    C = np.vstack([np.outer(GAINS, [0, 1, 1]), np.eye(3)[[0] * more_sensors]])
    return turned(np.diag([pole, 0.8, 0.5]), np.eye(3)[:, 1:2], C)


def assert_quiet(resp, record):
    assert not resp.alarm.any() and resp.compatible.all()
    assert resp.contains(record.states).all()


@pytest.mark.parametrize("process", [0, 0.01])
def test_exact_sensors_that_read_only_the_rounding_of_an_unseen_mix(process):
    plant = unseen_mix(1)
    noise = simulator.no_noise(plant, 8)._replace(initial=TURN[:, 0])
    record = simulator.simulate(plant, noise)
    obs = cs.smise_observer(plant, process, 0, None, memory=4, sensors="all")
    assert_quiet(cs.smise_response(obs, record.time, record.outputs, 0), record)


def test_an_attack_that_shows_late_with_no_noise():
    A = [[0.9, 0.3, 0], [0, 0.8, 0.4], [0, 0, 0.7]]
    plant = turned(A, np.eye(3)[:, 2:], np.outer(GAINS, [1, 0, 0]))
    model = cs.sparse_attack_ss(plant, actuators=0, sensors="all")
    d = np.zeros((4, 12))
    d[0, 6] = 1
    noise = simulator.no_noise(plant, 12)
    record = simulator.simulate(plant, noise, model.G, model.H, d)
    obs = cs.smise_observer(model, 0, 0, 0, memory=6, lag=2)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert resp.compatible[0].all() and resp.contains(record.states).all()
    assert not resp.compromised[1:].any()


@pytest.mark.parametrize("initial, carry", [(None, True), (1, False)])
def test_an_unstable_mix_whose_sensors_are_lost(initial, carry):
    plant = unseen_mix(3, more_sensors=2)
    noise = simulator.draw_noise(plant, (0.01, 0.01, 1), 40, 0)
    record = simulator.simulate(plant, noise)
    y = record.outputs.copy()
    y[3:] = np.nan
    obs = cs.smise_observer(
        plant, 0.01, 0.01, initial, memory=4, carry=carry, sensors="all"
    )
    assert np.abs(record.states).max() > 1e17
    assert_quiet(cs.smise_response(obs, record.time, y, 0), record)


def test_a_stable_mix_whose_sensors_are_lost_leaves_the_rest_bounded():
    plant = unseen_mix(0.9, more_sensors=2)
    noise = simulator.draw_noise(plant, (0.01, 0.01, 1), 12, 0)
    record = simulator.simulate(plant, noise)
    y = record.outputs.copy()
    y[3:] = np.nan
    obs = cs.smise_observer(plant, 0.01, 0.01, None, memory=4, max_attacks=0)
    with pytest.warns(UserWarning, match="sensors that are left.*initial_error="):
        lower, upper = cs.smise_response(obs, record.time, y, 0).interval(TURN[:, 1])
    seen = TURN[:, 1] @ record.states
    assert (lower <= seen).all() and (seen <= upper).all()
    assert (upper - lower)[4:].max() < 0.5


def tanks():
    """Three linked tanks with two gauges of differences, beside an unrelated state."""
    flows = 0.1 * np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1]])
    A = np.diag([1, 1, 1, 0.5]) + np.pad(flows, (0, 1))
    C = [[1, -1, 0, 0], [0, 1, -1, 0], [0, 0, 0, 1]]
    return ct.ss(A, np.zeros((4, 1)), C, 0, dt=1)


@pytest.mark.parametrize("level", [60, 1e6, 1e12])
@pytest.mark.parametrize("gauges", [0, 1e-3])
def test_an_unseen_level_in_rows_with_no_noise(level, gauges):
    plant, bounds = tanks(), ([0, 0, 0, 1e-3], [gauges, gauges, 1e-3], 1)
    noise = simulator.draw_noise(plant, bounds, 40, 0)
    record = simulator.simulate(plant, noise, estimate=[level] * 3 + [0])
    obs = cs.smise_observer(plant, *bounds[:2], None, memory=6, max_attacks=0)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert_quiet(resp, record)
    assert (resp.state_upper - resp.state_lower)[3].max() < 0.0021


@pytest.mark.parametrize("initial", [None, 1])
def test_a_huge_input_that_is_lost(initial):
    A = [[0.9, 0.3, 0], [0, 0.8, 0.4], [0, 0, 0.7]]
    plant = turned(A, np.eye(3)[:, 2:], np.outer(GAINS, [1, 0, 0]))
    u = 1e15 * (np.arange(24) == 10)
    noise = simulator.draw_noise(plant, (0.01, 0.01, 1), 24, 0)
    record = simulator.simulate(plant, noise, inputs=u)
    obs = cs.smise_observer(plant, 0.01, 0.01, initial, memory=6)
    resp = cs.smise_response(obs, record.time, record.outputs, np.where(u, np.nan, 0))
    assert_quiet(resp, record)


def test_the_design_says_what_it_assumes_and_what_replaces_that():
    bounds = np.full(4, 1e-3), np.full(3, 1e-3)
    with pytest.warns(UserWarning, match="assume that it is at most.*state_limits="):
        obs = cs.smise_observer(tanks(), *bounds, None, memory=6, max_attacks=0)
    noise = simulator.draw_noise(tanks(), (*bounds, 1), 20, 0)
    record = simulator.simulate(tanks(), noise, estimate=[1e6] * 3 + [0])
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert_quiet(resp, record)
    # The two gauges alone give a half-width of 0.002.
    lower, upper = resp.interval([1, 0, -1, 0])
    assert upper[-1] - lower[-1] < 0.0041
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*assume")
        cs.smise_observer(tanks(), *bounds, memory=6, max_attacks=0, state_limits=1e7)


def test_an_accuracy_of_0_is_a_row_with_no_noise():
    plant = ct.ss(np.eye(2), np.zeros((2, 1)), [[0.3, -0.3]] * 2, 0, dt=1)
    noise = simulator.draw_noise(plant, ([0.01, 0.01], [0, 0], 1), 30, 0)
    record = simulator.simulate(plant, noise, estimate=1e12)
    with pytest.warns(UserWarning, match="assume"):
        obs = cs.smise_observer(plant, [0.01] * 2, [0.1] * 2, memory=5, max_attacks=0)
    exact = np.zeros((2, 30))
    resp = cs.smise_response(obs, record.time, record.outputs, 0, accuracy=exact)
    lower, upper = resp.interval([1, -1])
    gap = record.states[0] - record.states[1]
    assert (lower <= gap).all() and (gap <= upper).all() and not resp.alarm.any()


def test_a_row_too_small_to_square_beside_an_unseen_mix():
    C = [[1, -1, 0], [1, -1, 0], [0, 0, 1e-300]]
    plant = ct.ss(np.diag([1, 1, 0.5]), np.zeros((3, 1)), C, 0, dt=1)
    noise = simulator.draw_noise(plant, ([0, 0, 0.01], [0.01] * 3, 1), 8, 0)
    record = simulator.simulate(plant, noise)
    obs = cs.smise_observer(plant, [0, 0, 0.01], [0.01] * 3, memory=3, max_attacks=0)
    assert_quiet(cs.smise_response(obs, record.time, record.outputs, 0), record)
