"""The stream gives the batch's answers, one sample at a time."""

import dataclasses
import pickle

import control as ct
import numpy as np
import plants
import pytest
import simulator

import control_smise as cs

BOUNDS = (0.013, 0.007, 0.4)
X0 = np.array([1.0, -2.0, 0.5, 3.0])
STATE_FIELDS = ("states", "state_lower", "state_upper")
ATTACK_FIELDS = ("attacks", "attack_lower", "attack_upper")
VERDICTS = ("compatible", "alarm", "compromised")


@pytest.fixture(scope="module", params=["paper", "hinf", "minimax"])
def obs(request):
    """An observer with the channels u[0], y[0], ..., y[3]."""
    plant = plants.random_plant(0, feedthrough=True)
    return cs.smise_observer(
        plant, *BOUNDS, method=request.param, sensors="all", actuators=[0]
    )


def attacked(model, channel=2, samples=150):
    """Return a record with a ramp from sample 20, so that modes fall one by one."""
    rng = np.random.default_rng(channel)
    d = np.zeros((5, samples))
    d[channel] = np.maximum(np.arange(samples) - 20, 0) / 200
    noise = simulator.draw_noise(model, BOUNDS, samples, rng)
    u = rng.standard_normal((2, samples))
    return simulator.simulate(model, noise, model.G, model.H, d, u, X0)


def steps(tracker, record, part=slice(None)):
    samples = zip(record.outputs.T[part], record.inputs.T[part], strict=True)
    return [tracker.step(y, u) for y, u in samples]


def stacked(estimates, field):
    return np.stack([np.asarray(getattr(e, field)) for e in estimates], axis=-1)


def assert_matches(estimates, resp):
    for field in STATE_FIELDS:
        np.testing.assert_allclose(
            stacked(estimates, field), getattr(resp, field), rtol=0, atol=1e-8
        )
    for field in ATTACK_FIELDS:
        batch = np.asarray(getattr(resp, field))[:, :-1]
        np.testing.assert_allclose(
            stacked(estimates, field)[:, 1:], batch, rtol=1e-12, atol=1e-8
        )
    for field in VERDICTS:
        np.testing.assert_array_equal(stacked(estimates, field), getattr(resp, field))


def assert_identical(estimates, others):
    for field in STATE_FIELDS + ATTACK_FIELDS + VERDICTS:
        np.testing.assert_array_equal(stacked(estimates, field), stacked(others, field))


@pytest.mark.parametrize("channel", [0, 2])
def test_the_stream_agrees_with_the_batch_and_holds_the_truth(obs, channel):
    record = attacked(obs.model, channel)
    resp = cs.smise_response(obs, *record[:3], X0)
    assert np.asarray(resp.compatible)[:, -1].sum() == 1
    estimates = steps(obs.start(X0), record)
    assert_matches(estimates, resp)
    assert (stacked(estimates, "state_lower") <= record.states).all()
    assert (stacked(estimates, "state_upper") >= record.states).all()
    d = record.attacks[:, :-1]
    assert (stacked(estimates[1:], "attack_lower") <= d).all()
    assert (stacked(estimates[1:], "attack_upper") >= d).all()
    assert np.isnan(estimates[0].attacks).all()
    assert estimates[-1].violation_time is None


@pytest.mark.parametrize("value", [1e300, np.inf, np.nan])
def test_hostile_numbers_are_treated_as_in_the_batch(obs, value):
    record = attacked(obs.model, samples=30)
    record.outputs[1, 10] = value
    resp = cs.smise_response(obs, *record[:3], X0)
    assert_matches(steps(obs.start(X0), record), resp)


def test_the_last_mode_falls_with_one_warning(obs):
    record = attacked(obs.model, samples=30)
    record.outputs[:, 10:] += 100
    with pytest.warns(cs.AssumptionWarning) as caught:
        estimates = steps(obs.start(X0), record)
    assert len(caught) == 1
    assert [e.violation_time for e in estimates] == [None] * 10 + [10] * 20
    with pytest.warns(cs.AssumptionWarning):
        assert_matches(estimates, cs.smise_response(obs, *record[:3], X0))


@pytest.mark.parametrize("midway", [0, 3, 45])
def test_a_pickled_tracker_resumes(obs, midway):
    record, tracker = attacked(obs.model, samples=70), obs.start(X0)
    steps(tracker, record, slice(midway))
    resumed = pickle.loads(pickle.dumps(tracker))
    rest = slice(midway, None)
    assert_identical(steps(resumed, record, rest), steps(tracker, record, rest))


def test_trackers_of_one_observer_are_independent(obs):
    record, other = attacked(obs.model, samples=40), attacked(obs.model, 4, 40)
    alone = steps(obs.start(X0), record)
    first, second, interleaved = obs.start(X0), obs.start(X0), []
    for k in range(40):
        interleaved += steps(first, record, slice(k, k + 1))
        steps(second, other, slice(k, k + 1))
    assert_identical(alone, interleaved)


@pytest.mark.parametrize(
    "y, u, cause",
    [
        (np.zeros(3), np.zeros(2), "(?s)4.*3"),
        (np.zeros((4, 2)), np.zeros(2), "4"),
        (np.zeros(4), np.zeros(3), "(?s)2.*3"),
        (np.zeros(4), [0, np.nan], "finite"),
        (np.zeros(4), [np.inf, 0], "finite"),
        (["a", "b", "c", "d"], np.zeros(2), "number"),
        (np.full(4, 1j), np.zeros(2), "real"),
    ],
)
def test_a_refused_sample_changes_nothing(obs, y, u, cause):
    record, tracker = attacked(obs.model, samples=12), obs.start(X0)
    estimates = steps(tracker, record, slice(5))
    with pytest.raises(ValueError, match=cause):
        tracker.step(y, u)
    estimates += steps(tracker, record, slice(5, None))
    assert_identical(estimates, steps(obs.start(X0), record))


def test_a_caller_may_reuse_its_buffers(obs):
    record, x0 = attacked(obs.model, samples=30), X0.copy()
    tracker, y, u, estimates = obs.start(x0), np.empty(4), np.empty(2), []
    x0[:] = 0
    for k in range(30):
        y[:], u[:] = record.outputs[:, k], record.inputs[:, k]
        estimates.append(tracker.step(y, u))
    assert_identical(estimates, steps(obs.start(X0), record))


def test_a_stream_stops_growing():
    plant = plants.random_plant(0)
    tracker, sizes = cs.smise_observer(plant, *BOUNDS).start(0), []
    for count in [3000, 500]:
        for _ in range(count):
            tracker.step(np.zeros(4), np.zeros(2))
        sizes.append(len(pickle.dumps(tracker)))
    assert sizes[1] <= sizes[0]


def test_an_estimate_is_a_dataclass():
    obs = cs.smise_observer(ct.ss(0.5, 1, [[1]] * 3, 0, dt=1), 0.1, 0.1, 1)
    estimate = obs.start().step([0, 0, 0], 0)
    later = dataclasses.replace(estimate, time=3.0)
    assert (estimate.time, later.time) == (0, 3) and later.contains([0])
    assert dataclasses.asdict(later)["state_upper"] == estimate.state_upper
    with pytest.raises(TypeError, match="tme"):
        dataclasses.replace(estimate, tme=3.0)
