"""A hand-written loop: update and predict, the samples' times, and what it prints."""

import dataclasses
import datetime
import pickle
import zoneinfo

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_smise as cs

Y = np.zeros(4)
PUMP_ONLY = [[0.5, 0], [0, 0], [0.2, 0], [0, 0]]


def refused(tracker, cause, call, *args, **kwargs):
    """Check that a call is refused, and leaves the tracker as it was."""
    before = dict(vars(tracker))
    with pytest.raises(ValueError, match=cause):
        getattr(tracker, call)(*args, **kwargs)
    assert all(value is before[key] for key, value in vars(tracker).items())


def test_a_loop_with_feedback_gives_the_batchs_estimates(rig, either):
    plant, rng = rig.plant(), np.random.default_rng(0)
    tracker, x = either.start(), np.array([0.3, -0.2])
    estimates, outputs, inputs = [], [], []
    for k in range(12):
        outputs.append(plant.C @ x + rng.uniform(-0.01, 0.01, 4) + [0, k > 5, 0, 0])
        estimates.append(tracker.update(outputs[-1]))
        inputs.append(1 - 0.3 * np.asarray(estimates[-1].states))
        ahead = tracker.predict(inputs[-1])
        assert estimates[-1].contains(x)
        x = plant.A @ x + plant.B @ inputs[-1]
        np.testing.assert_allclose(ahead, x, atol=0.5)
    resp = cs.smise_response(either, None, np.array(outputs), inputs, transpose=True)
    rig.assert_streamed(estimates, resp)
    assert tracker.finish() == []


@pytest.mark.parametrize("memory", [None, 3])
def test_update_needs_only_the_inputs_that_d_uses(rig, memory):
    plant = rig.plant(PUMP_ONLY)
    obs, record = rig.observer(plant, memory=memory), rig.record(plant, samples=8)
    tracker, estimates = obs.start(), []
    refused(tracker, "'pump' at once", "update", Y)
    for k, (y, u) in enumerate(zip(record.outputs.T, record.inputs.T, strict=True)):
        if k % 2:
            estimates.append(tracker.update(y, u))
            tracker.predict()
        else:
            estimates.append(tracker.update(y, {"pump": u[0]}))
            refused(tracker, "needs the inputs", "predict")
            refused(tracker, "must be the same", "predict", u + 1)
            tracker.predict(u)
    rig.assert_streamed(estimates, rig.run(obs, record))


def test_the_order_of_the_calls(either):
    tracker = either.start()
    refused(tracker, "call update first", "predict", 0)
    tracker.update(Y)
    refused(tracker, "call predict", "update", Y)
    refused(tracker, "call predict", "step", Y, 0)
    refused(tracker, "shape", "predict", [1, 2, 3])
    tracker.predict(0)
    refused(tracker, "call update first", "predict", 0)
    assert tracker.step(Y, 0).sample == 1


def test_forgotten_inputs_are_named_once(rig, either):
    tracker = either.start()
    with pytest.warns(UserWarning, match="'pump', 'valve'") as caught:
        tracker.step(Y), tracker.step(Y)
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="'pump', 'valve'"):
        cs.smise_response(either, [0], Y)


@pytest.mark.parametrize("lag", [0, 2])
def test_a_skipped_time_is_a_missing_sample(rig, lag):
    obs, record = rig.observer(memory=4, lag=lag), rig.record(samples=20)
    kept = np.r_[0:3, 4:8, 14:20]
    t, outputs, inputs = (signal[..., kept] for signal in record[:3])
    resp, tracker = cs.smise_response(obs, t + 100, outputs, inputs), obs.start()
    rig.assert_holds(resp, record.states)
    estimates = [
        tracker.step(y, u, time=time + 100)
        for time, y, u in zip(t, outputs.T, inputs.T, strict=True)
    ]
    assert [e.sample for e in estimates] == np.maximum(kept - lag, 0).tolist()
    rig.assert_streamed(estimates[lag:] + tracker.finish(), resp)


def test_the_recursive_observer_refuses_a_skip(recursive):
    tracker = recursive.start()
    tracker.step(Y, 0, time=3)
    refused(tracker, "1 sample got lost.*memory=", "step", Y, 0, time=4)
    assert tracker.step(Y, 0, time=3.5).sample == 1


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (10, "must increase"),
        (9.5, "must increase"),
        (10.75, "no whole number of steps"),
        (10.1, "no whole number of steps"),
        (1.7e9, "the limit is 100,000"),
        (np.nan, "finite"),
        ([1, 2], "one number"),
        ("noon", "a number or a stamp"),
        (pd.NaT, "missing"),
        (pd.Timestamp("2026-01-01"), "not like the first"),
    ],
    ids=str,
)
def test_a_bad_time(horizon, time, cause):
    tracker = horizon.start()
    tracker.step(Y, 0, time=10)
    refused(tracker, cause, "update", Y, time=time)


def test_jitter_passes_but_a_wrong_period_does_not(recursive):
    tracker, jitter = (
        recursive.start(),
        np.random.default_rng(0).uniform(-0.06, 0.06, 30),
    )
    for k, offset in enumerate(jitter):
        assert tracker.step(Y, 0, time=k / 2 + offset).sample == k
    tracker = recursive.start()
    with pytest.raises(ValueError, match="mean step is 0.6"):
        for k in range(30):
            tracker.step(Y, 0, time=0.6 * k)


@pytest.mark.parametrize(
    "kind",
    [
        lambda stamp: stamp,
        lambda stamp: stamp.isoformat(timespec="milliseconds"),
        lambda stamp: stamp.tz_convert(None).to_datetime64(),
        lambda stamp: stamp.to_pydatetime().astimezone(zoneinfo.ZoneInfo("CET")),
        lambda stamp: stamp - pd.Timestamp("2026-03-29", tz="UTC"),
    ],
)
def test_time_stamps_across_a_change_of_clock(horizon, kind):
    tracker, start = horizon.start(), pd.Timestamp("2026-03-29 00:59:59", tz="UTC")
    for seconds in (0, 0.5, 2):
        stamp = kind(start + datetime.timedelta(seconds=seconds))
        estimate = tracker.step(Y, 0, time=stamp)
    assert (estimate.sample, estimate.time) == (4, 2)
    assert (tracker.step(Y, 0).time, estimate.stamp is None) == (2.5, False)


def test_an_open_period_is_taken_from_the_first_step(rig):
    tracker = rig.observer(rig.plant(dt=True), memory=2).start()
    assert [tracker.step(Y, 0, time=t).sample for t in (0, 5, 15)] == [0, 1, 3]


def test_an_estimate_prints_its_verdict_and_keeps_names_as_text(rig):
    plant = rig.plant()
    plant.update_names(outputs=["a", "<b>", "c", "d"])
    tracker = rig.observer(plant, memory=3).start()
    assert "No alarm" in repr(tracker.step(Y, 0))
    estimate = tracker.step([0, 9, 0, np.nan], 0)
    for part in ("sample 1, at time 0.5", "Compromised: <b>", "readings: d", "level"):
        assert part in str(estimate)
    assert "&lt;b&gt;" in estimate._repr_html_() and "<b>" not in estimate._repr_html_()


def test_an_estimate_is_a_frozen_record_that_does_not_hold_the_observer(either):
    tracker = either.start()
    estimate = tracker.step(Y, 0)
    assert len(pickle.dumps(estimate)) < len(pickle.dumps(tracker)) / 4
    assert dataclasses.asdict(estimate)["state_upper"]["flow"] > 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        estimate.alarm = True


def test_times_in_another_unit_are_warned_of():
    plant = ct.ss(0.5, 1, [[1], [1], [1]], 0, dt=1)
    tracker = cs.smise_observer(plant, 0.01, 0.1, memory=20).start()
    tracker.step([0, 0, 0], 0, time=0)
    with pytest.warns(UserWarning, match="59 samples count as lost.*plant's unit"):
        tracker.step([0, 0, 0], 0, time=60)
