"""Ordinary records on which what cancels unseen is vastly larger than what is seen."""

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
    lower, upper = cs.smise_response(obs, record.time, y, 0).interval(TURN[:, 1])
    seen = TURN[:, 1] @ record.states
    assert (lower <= seen).all() and (seen <= upper).all()
    assert (upper - lower)[4:].max() < 0.5
