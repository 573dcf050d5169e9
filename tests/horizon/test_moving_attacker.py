"""One mode over any T samples in a row is enough, and no more than that is assumed."""

import control as ct
import numpy as np
import plants
import pytest
import simulator

import control_smise as cs

pytestmark = pytest.mark.filterwarnings("ignore:.*cancels where:UserWarning")


def assert_holds(resp, x, d):
    assert not resp.violated.any()
    assert (resp.state_lower <= x).all() and (x <= resp.state_upper).all()
    assert (resp.attack_lower <= d).all() and (d <= resp.attack_upper).all()


@pytest.mark.parametrize("lag", [0, 2, 3])
def test_from_an_actuator_to_a_sensor(lag):
    plant = ct.ss([[0.9, 0], [1, 0]], [[1], [0]], np.eye(2), 0, dt=1)
    model = cs.sparse_attack_ss(plant, sensors="all", actuators="all")
    d = np.zeros((3, 24))
    d[0, 10], d[1, 14] = 5, 3
    record = simulator.simulate(
        plant, simulator.no_noise(plant, 24), model.G, model.H, d
    )
    obs = cs.smise_observer(model, 0.01, 0.01, 0.1, memory=4, lag=lag)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert record.states[0, 14] == pytest.approx(3.645)
    assert_holds(resp, record.states, d)


@pytest.mark.parametrize("limits", [None, (0, None)])
def test_channels_that_share_sensors_are_bounded_at_one_sample(limits):
    plant = ct.ss(0.9, 0, np.ones((4, 1)), 0, dt=1)
    H = np.array([[1, 1], [0, 1], [0, 0], [0, 0]])
    model = cs.hidden_mode_ss(plant, [cs.Mode(G=1), cs.Mode(H=H)])
    d = np.zeros((2, 20))
    d[1, 10] = 5
    obs = cs.smise_observer(model, 0.1, 0.1, 1, memory=6, attack_limits=limits)
    resp = cs.smise_response(obs, range(20), H @ d, 0)
    assert_holds(resp, 0, d)
    assert resp.compatible[1].all() and not resp.compromised[0].any()
    assert resp.attack_lower[1, 10] > 4


def random_modes(plant, rng):
    """Return (G, H) for an actuator, a sensor, two that mix sensors, and both."""
    l, n = plant.C.shape
    mixing = np.zeros((l, 2))
    mixing[rng.permutation(l)[:2]] = [[1, 1], [0, 1]]
    return [
        (plant.B, plant.D),
        (np.zeros((n, 1)), np.eye(l)[:, :1]),
        (np.zeros((n, 2)), mixing),
        (np.c_[np.zeros(n), rng.standard_normal(n)], np.eye(l)[:, -2:]),
    ]


@pytest.mark.parametrize("seed", range(30))
def test_moves_between_every_kind_of_channel_as_early_as_allowed(seed):
    rng, samples = np.random.default_rng(seed), 40
    n, memory = rng.integers(1, 4), rng.integers(1, 6)
    plant = plants.random_plant(seed, n, 1, 5, feedthrough=seed % 3 == 0)
    if seed % 2:  # Zeros hide an attack from the sensors for a while.
        sparse = (M * (rng.random(M.shape) < 0.6) for M in ct.ssdata(plant))
        plant = ct.ss(*sparse, dt=1, remove_useless_states=False)
    modes, switching = random_modes(plant, rng), seed % 5 == 0 and memory > 1
    d, k = np.zeros((2, samples)), 0
    bounds = (np.full(n, 0.01), np.full(5, 0.02), np.full(n, 0.5))
    noise = simulator.draw_noise(plant, bounds, samples, rng)
    while k < samples:
        # With switching there is no pause, and a mode lasts while a window needs it.
        length = memory - 1 if switching else rng.integers(1, 4)
        (G, H), burst = modes[rng.integers(4)], slice(k, k + length)
        own = d[: G.shape[1], burst]
        own[:] = rng.choice([0.05, 5]) * rng.random(own.shape)
        noise.process[:, burst] += G @ own
        noise.sensor[:, burst] += H @ own
        k += length if switching else length + memory - 1
    record = simulator.simulate(plant, noise, inputs=1)
    obs = cs.smise_observer(
        cs.hidden_mode_ss(plant, modes),
        *bounds,
        memory=memory,
        lag=rng.choice([0, memory - 1, rng.integers(memory)]),
        carry=seed % 7 > 0,
        attack_limits=[None, (0, None), 5][rng.integers(3)],
        switching=switching,
        exact=seed % 4 == 1,
    )
    resp = cs.smise_response(obs, record.time, record.outputs, 1)
    assert_holds(resp, record.states, d)
    assert resp.contains(record.states).all()


@pytest.mark.parametrize("groups", [None, [[0], [1], [2]]])
def test_without_carry_a_breach_ends_with_its_window(groups):
    plant = ct.ss(0.9, 0, np.ones((3, 1)), 0, dt=1)
    y = np.zeros((3, 24))
    y[:2, :11], y[:2, 11:16] = 5 * 0.99 ** np.arange(11), np.nan
    obs = cs.smise_observer(plant, 1, 0.1, memory=6, carry=False, groups=groups)
    resp = cs.smise_response(obs, range(24), y, 0)
    assert resp.compromised[2, 10] and resp.since[16] == 11
    assert not resp.compromised[:, 16:].any() and not resp.alarm[16:].any()


def test_without_carry_a_member_of_a_group_is_named_for_the_whole_window():
    plant = ct.ss(0.9, 0, np.ones((6, 1)), 0, dt=1)
    y = np.zeros((6, 20))
    y[0, 8] = 5
    groups = [[0, 1], [2, 3], [4, 5]]
    obs = cs.smise_observer(plant, 0.1, 0.1, memory=6, carry=False, groups=groups)
    named = np.asarray(cs.smise_response(obs, range(20), y, 0).compromised)
    assert np.argwhere(named).tolist() == [[0, k] for k in range(8, 14)]


def test_the_alarm_is_held_while_new_starts_fail():
    plant = ct.ss(
        [[0.9, 0.1], [0, 0.8]], np.zeros((2, 1)), [[1, 0], [0, 1], [1, 1]], 0, 1
    )
    y = np.zeros((3, 90))
    y[[0, 2], 10:60] = 10
    obs = cs.smise_observer(plant, 0.01, 0.1, 1, memory=6)
    with pytest.warns(cs.AssumptionWarning):
        resp = cs.smise_response(obs, range(90), y, 0)
    assert resp.violated.sum() > 5 and len(resp.episodes) == 1
    assert resp.alarm[10:60].all() and not resp.alarm[70:].any()
