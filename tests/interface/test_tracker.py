"""The stream gives the batch's answers, one sample at a time."""

import copy
import dataclasses
import functools
import pickle
import sys
import tracemalloc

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


def interrupted(call, count):
    """Raise KeyboardInterrupt at a call's `count`-th line; say if it had so many."""
    lines = iter(range(count - 1))

    def trace(frame, event, argument):
        if "control_smise" not in frame.f_globals.get("__name__", ""):
            return None
        if event == "line" and next(lines, None) is None:
            raise KeyboardInterrupt
        return trace

    tracer = sys.gettrace()
    # A `with np.errstate` that is cut short would leave its setting to later tests.
    with np.errstate():
        sys.settrace(trace)
        try:
            call()
        except KeyboardInterrupt:
            return True
        finally:
            sys.settrace(tracer)
    return False


@pytest.mark.parametrize("options", [{}, {"memory": 3, "lag": 1}])
@pytest.mark.parametrize("call", ["step", "update", "predict"])
def test_ctrl_c_leaves_a_tracker_as_it_was_or_wholly_advanced(rig, options, call):
    observer, record = rig.observer(**options), rig.record()
    Y, U = record.outputs.T, record.inputs.T
    # With a memory, the interrupted sample skips two.
    k = 4 if options else 2
    tracker = observer.start()
    steps(tracker, record, slice(2))
    if call == "predict":
        tracker.update(Y[k], time=k / 2)
    calls = {
        "step": lambda t: t.step(Y[k], U[k], time=k / 2),
        "update": lambda t: t.update(Y[k], time=k / 2),
        "predict": lambda t: t.predict(U[k]),
    }

    def outcome(t):
        """Do what is left of sample k, and return the next estimate."""
        if t.samples == 2:
            calls[call](t)
        if call != "step":
            try:
                t.predict(U[k])
            except ValueError:
                assert call == "predict"
        estimate = t.step(Y[k + 1], U[k + 1])
        return [estimate.time, *estimate.state_lower, *estimate.state_upper]

    whole = copy.copy(tracker)
    calls[call](whole)
    expected, count = outcome(whole), 1
    while interrupted(functools.partial(calls[call], cut := copy.copy(tracker)), count):
        assert cut.samples in (2, k + 1)
        np.testing.assert_allclose(outcome(cut), expected, rtol=1e-9)
        count += 1 + count // 5
    assert count > 10


def test_ctrl_c_at_the_last_lines_of_a_step_leaves_the_clock_with_the_run(recursive):
    count, seen = 1, set()
    start = recursive.start()
    start.step(np.zeros(4), 0)
    while interrupted(
        functools.partial((cut := copy.copy(start)).step, [0] * 4, 0), count
    ):
        samples = cut.samples
        estimate = cut.step(np.zeros(4), 0)
        assert (estimate.sample, estimate.time) == (samples, samples / 2)
        count, seen = count + 1, seen | {samples}
    assert seen == {1, 2}


def test_an_estimate_keeps_its_own_interval(rig, either):
    record, C = rig.record(), np.array([[1.0, 1.0], [1.0, -0.5]])
    estimates = steps(either.start(), record)
    lower, upper = rig.run(either, record).interval(C)
    for k in (0, 7, 15):
        np.testing.assert_allclose(
            estimates[k].interval(C), [lower[:, k], upper[:, k]], atol=1e-6
        )
    one = estimates[15].interval({"level": 1, "flow": 1})
    np.testing.assert_allclose(one, [lower[0, 15], upper[0, 15]], atol=1e-6)
    assert copy.deepcopy(estimates[15]).interval({"level": 1, "flow": 1}) == one

    restored = pickle.loads(pickle.dumps(estimates[15]))
    least, most = restored.interval([1, 1])
    assert restored.state_lower.sum() - 1e-9 <= least <= record.states[:, 15].sum()
    assert restored.state_upper.sum() + 1e-9 >= most >= record.states[:, 15].sum()


@pytest.mark.parametrize("options", [{}, {"memory": 12}])
def test_a_kept_estimate_holds_little_memory(rig, options):
    tracker, y = rig.observer(**options).start(), np.zeros(4)
    for _ in range(40):
        tracker.step(y, 0)
    tracemalloc.start()
    estimates = [tracker.step(y, 0) for _ in range(50)]
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held / len(estimates) < 20_000


def test_a_skip_gives_what_lost_samples_give(rig):
    observer, y = rig.observer(memory=4, lag=2), np.zeros(4)
    skipping, stepping = observer.start(), observer.start()
    for tracker in (skipping, stepping):
        tracker.step(y, 0, time=0)
        tracker.step(y, 0, time=0.5)
    for _ in range(30):
        stepping.step(None, None)
    for time in (16, 16.5, 17):
        one, other = (t.step(y, 0, time=time) for t in (skipping, stepping))
        assert (
            (one.sample, one.time)
            == (other.sample, other.time)
            == (
                2 * time - 2,
                time - 1,
            )
        )
        assert one.missing.all() == (time < 17)
        np.testing.assert_allclose(one.state_upper, other.state_upper, rtol=1e-6)
