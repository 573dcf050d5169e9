"""Paths of the runtime that only slow modes and large banks take."""

import control as ct
import numpy as np
import plants
import pytest
import simulator

import control_smise as cs
from control_smise.recursive.design import schedule, window

BOUNDS = (0.013, 0.007, 0.4)


def ramp_record(model, channel, samples=90, where="edge"):
    rng = np.random.default_rng(channel)
    d = np.zeros((len(model.attack_labels), samples))
    d[channel] = np.maximum(np.arange(samples) - 25, 0) / 500
    noise = simulator.draw_noise(model, BOUNDS, samples, rng, where)
    return simulator.simulate(model, noise, model.G, model.H, d)


def test_a_slow_mode_sums_exactly_beyond_the_table():
    # With its only sensor attacked, the error is that of the open loop.
    pole, k = 1 - 1e-6, np.arange(2300)
    obs = cs.smise_observer(ct.ss(pole, 1, 1, 0, dt=1), *BOUNDS)
    expected = 0.4 * pole**k + 0.013 * -np.expm1(k * np.log(pole)) / (1 - pole)
    for _ in range(2):
        upper = cs.smise_response(obs, k, np.zeros((1, len(k)))).state_upper[0]
        assert (expected <= upper).all() and (upper <= expected * (1 + 1e-6)).all()


@pytest.mark.parametrize("method", ["paper", "minimax"])
def test_the_length_of_the_table_changes_nothing(monkeypatch, method):
    model = cs.sparse_attack_ss(plants.random_plant(3, l=5), 2)
    record, results = ramp_record(model, 1), []
    for samples in (2048, 8):
        monkeypatch.setattr(schedule, "_HEAD_SAMPLES", samples)
        obs = cs.smise_observer(model, *BOUNDS, method=method)
        resp = cs.smise_response(obs, *record[:3])
        assert resp.compatible[:, -1].sum() == 4
        results.append([resp.state_lower, resp.state_upper, resp.attack_upper[:4]])
    np.testing.assert_allclose(*results, rtol=1e-12)


@pytest.mark.parametrize("noise", [0.007, [0.007] * 6])
@pytest.mark.parametrize("channel", [0, 3])
def test_a_large_bank_keeps_the_promise_in_batch_and_stream(
    monkeypatch, channel, noise
):
    monkeypatch.setattr(window, "_BUDGET", 0)
    model = cs.sparse_attack_ss(
        plants.random_plant(4, 3, l=6), 2, sensors="all", actuators=0
    )
    obs = cs.smise_observer(model, 0.013, noise, 0.4)
    record = ramp_record(model, channel)
    resp = cs.smise_response(obs, *record[:3])
    true = [model.attack_labels[channel] in mode.channels for mode in model.modes]
    assert resp.compatible[:, -1].tolist() == true
    assert resp.contains(record.states).all() and not resp.alarm[:26].any()
    tracker = obs.start(0)
    stream = [tracker.step(y).compatible for y in record.outputs.T]
    np.testing.assert_array_equal(np.transpose(stream), resp.compatible)


@pytest.mark.parametrize("method", ["hinf", "minimax"])
def test_a_trackers_sets_are_those_of_the_batch(method):
    model = cs.sparse_attack_ss(plants.random_plant(5), 1)
    obs, record = (
        cs.smise_observer(model, *BOUNDS, method=method),
        ramp_record(model, 2),
    )
    resp, tracker = cs.smise_response(obs, *record[:3]), obs.start(0)
    C = np.array([[1.0, -1, 0, 0], [0, 2, 0, 1]])
    intervals, corner = np.array(resp.interval(C)), np.asarray(resp.state_upper) - 1e-9
    at_corner = resp.contains(corner)
    assert at_corner.any() and not at_corner.all()
    with pytest.raises(ValueError, match="no sample yet"):
        tracker.interval(C)
    for k, y in enumerate(record.outputs.T):
        estimate = tracker.step(y)
        assert estimate.contains(record.states[:, k])
        assert estimate.contains(corner[:, k]) == at_corner[k]
        if k % 7 == 3:
            np.testing.assert_allclose(
                tracker.interval(C), intervals[..., k], atol=1e-10
            )


def test_sample_zero_is_tested_against_the_initial_set():
    # An actuator attack could explain y[1], but it has not acted yet at sample 0.
    plant = ct.ss(0.5, 1, [[1], [1]], 0, dt=1)
    model = cs.sparse_attack_ss(plant, 1, actuators=0, sensors=0)
    obs = cs.smise_observer(model, *BOUNDS)
    for level, alive in [(0.404, True), (0.406, False)]:
        # Along (1, 1) the noise adds at most 0.007 / √2 to the initial error of 0.4.
        resp = cs.smise_response(obs, [0], [[level], [level]])
        assert resp.compatible[0, 0] == alive


def test_the_alarm_is_about_the_attack_free_plant():
    plant = ct.ss(0.5, 1, [[1], [1]], 0, dt=1)
    other = cs.Mode(G=1, sys=ct.ss(0.9, 1, [[1], [1]], 0, dt=1))
    obs = cs.smise_observer(cs.hidden_mode_ss(plant, [other]), *BOUNDS)
    y = np.ones((2, 1)) * 10 * 0.5 ** np.arange(4)
    resp = cs.smise_response(obs, np.arange(4), y, initial_state=10)
    assert resp.compromised[0, -1] and not resp.alarm.any()


def test_the_initial_state_may_follow_a_whole_record():
    plant = plants.random_plant(0)
    obs, x0 = cs.smise_observer(plant, *BOUNDS), [5, 0, -5, 1]
    data = ct.forced_response(plant, np.arange(5), np.ones((2, 5)), x0)
    assert cs.smise_response(obs, data, x0).contains(data).all()
    resp = cs.smise_response(obs, data=data, initial_state=x0)
    assert resp.contains(data).all() and resp.compatible["y[1]"].all()
    with pytest.raises(TypeError, match="replaces timepts"):
        cs.smise_response(obs, data.time, data=data)
