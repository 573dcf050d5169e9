"""The horizon observer's arguments, and its results through every entrance."""

import pickle
import warnings

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_smise as cs
from control_smise.interface.limits import read_attack_limits, read_limits

INF = np.inf


def broken(rig, samples=(5, 11)):
    """Return a record in which two sensors lie at once at some samples."""
    record = rig.record(attack=0)
    record.outputs[np.ix_([0, 2], samples)] += [[50], [-70]]
    return record


@pytest.mark.parametrize(
    "options",
    [
        {"carry": False},
        {"lag": 1},
        {"state_limits": 5},
        {"attack_limits": {"a": 1}},
        {"initial_error": None},
        {"initial_error": INF},
        {"initial_error": [1, INF]},
        {"initial_error": {"flow": 1}},
        {"memory": 0},
        {"memory": 2.0},
        {"memory": True},
        {"memory": 3, "lag": 3},
        {"memory": 3, "lag": -1},
        {"memory": 3, "method": "paper"},
        {"memory": 3, "window": 4},
        {"memory": 10**9},
    ],
    ids=str,
)
def test_a_wrong_use_points_to_memory(rig, options):
    with pytest.raises(ValueError, match="memory"):
        cs.smise_observer(rig.plant(), 0.1, 0.1, **{"initial_error": 1} | options)


@pytest.mark.parametrize(
    "ask",
    [
        lambda obs, resp: obs.observers[0].L,
        lambda obs, resp: obs.observers["b"].gamma,
        lambda obs, resp: obs.elimination_size(0, 1),
        lambda obs, resp: obs.attack_to_residual(0, 1),
        lambda obs, resp: resp.mode(0).residuals,
        lambda obs, resp: resp.mode(0).state_radius,
        lambda obs, resp: cs.residual_plot(resp),
        lambda obs, resp: cs.paper.delta_tri(obs, 0, 1),
        lambda obs, resp: cs.paper.lemma4_test(resp, 0, 1, 100),
    ],
)
def test_what_has_no_meaning_says_so(rig, horizon, ask):
    with pytest.raises(ValueError, match="memory"):
        ask(horizon, rig.run(horizon, rig.record(samples=2)))


@pytest.mark.parametrize(
    ("value", "lower", "upper"),
    [
        (None, [-INF, -INF], [INF, INF]),
        (3, [-3, -3], [3, 3]),
        ((0, 2), [0, 0], [2, 2]),
        ([-1, 2], [-1, -1], [2, 2]),
        ((0, None), [0, 0], [INF, INF]),
        ([1, 2], [-1, -2], [1, 2]),
        (np.array([1, INF]), [-1, -INF], [1, INF]),
        ([None, (1, 2)], [-INF, 1], [INF, 2]),
        (np.array([[0, 1], [2, 3]]), [0, 2], [1, 3]),
        ({"q": (None, 4)}, [-INF, -INF], [INF, 4]),
        (pd.Series({"q": 1, "p": 2}), [-2, -1], [2, 1]),
    ],
    ids=str,
)
def test_forms_of_limits(value, lower, upper):
    found = read_limits(value, ["p", "q"], "limits")
    assert found.lower.tolist() == lower and found.upper.tolist() == upper


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (-1, "0 or more"),
        (np.nan, "0 or more"),
        ({"p": (2, 1)}, "lower <= upper"),
        ({"pp": 1}, "unknown name 'pp'"),
        ({"p": (1, 2, 3)}, "a size or a pair"),
        ([1, 2, 3], "a limit for each"),
        ("wide", "real numbers"),
        ((1, 2), "two sides of a range, or two limits"),
        ([0, 2], "two sides of a range, or two limits"),
        (([0, 0], [2, 3]), "two sides of a range, or two limits"),
    ],
    ids=str,
)
def test_bad_limits(value, cause):
    with pytest.raises(ValueError, match=cause):
        read_limits(value, ["p", "q"], "limits")


def test_an_attacker_with_a_range_may_rest():
    assert read_attack_limits({"p": (2, 5)}, ["p"]).lower == 0


def test_limits_reach_the_bounds_by_name(rig):
    obs = cs.smise_observer(
        rig.plant(),
        0.01,
        0.01,
        {"flow": 0.25},
        memory=2,
        state_limits={"level": (-1, 2)},
        attack_limits={"b": 1},
    )
    first = obs.start().step(None, 0)
    np.testing.assert_allclose(first.state_lower, [-1, -0.25])
    np.testing.assert_allclose(first.state_upper, [2, 0.25])
    with pytest.warns(cs.AssumptionWarning):
        assert obs.start().step([0, 9, 0, 0], 0).violated
    assert obs.start().step([0, 0, 9, 0], 0).compromised["c"]


def test_bounds_that_can_grow_are_named_once():
    names = {"states": ["position", "speed"], "outputs": ["gps", "odometer"]}
    cart = ct.ss([[1, 1], [0, 0.5]], [[0], [1]], np.eye(2), 0, 1, **names)
    with pytest.warns(UserWarning, match="'position' can grow.*{gps}") as caught:
        obs = cs.smise_observer(cart, 0.01, 0.1, 1, memory=4)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert obs.observers["gps"].steady_half_widths["position"] == INF
    assert "memory 4" in str(obs) and "γ" not in str(obs)


@pytest.mark.parametrize("memory", [None, 2])
def test_a_model_that_is_not_resilient_warns(memory):
    walk = ct.ss(1, 1, [[1], [1]], 0, 1)
    with pytest.warns(UserWarning, match="not resilient"):
        cs.smise_observer(walk, 0.1, 0.1, 1, memory=memory)


def test_every_way_to_write_a_missing_value(rig, horizon):
    record = rig.record(samples=6)
    record.outputs[0, 1] = record.outputs[:, 3] = record.inputs[1, 2] = np.nan
    t, Y, U = record.time, record.outputs, record.inputs
    expected = rig.run(horizon, record)
    rig.assert_holds(expected, record.states)
    assert not expected.alarm.any() and (expected.missing == np.isnan(Y)).all()

    def listed(values, hole):
        return [[hole if np.isnan(x) else x for x in row] for row in values]

    def masked(values):
        return np.ma.array(np.nan_to_num(values), mask=np.isnan(values))

    columns = ["time", *horizon.input_labels]
    frame = pd.DataFrame(np.vstack([t, Y, U]).T, columns=columns).astype("Float64")
    for given in (
        (t, listed(Y, None), listed(U, None)),
        (t, listed(Y, pd.NA), listed(U, pd.NA)),
        (t, masked(Y), masked(U)),
        (t, dict(zip("abcd", listed(Y, None), strict=True)), U),
        (frame,),
    ):
        rig.assert_same(cs.smise_response(horizon, *given), expected)
    for rows in (
        zip(masked(Y).T, masked(U).T, strict=True),
        zip(listed(Y.T, pd.NA), listed(U.T, None), strict=True),
        ((row,) for _, row in frame.iterrows()),
    ):
        tracker = horizon.start()
        rig.assert_streamed([tracker.step(*row) for row in rows], expected)


def test_an_infinite_input_is_refused(horizon):
    with pytest.raises(ValueError, match="'pump' must be finite"):
        cs.smise_response(horizon, [0], np.zeros((4, 1)), [INF, 0])
    with pytest.raises(ValueError, match="'pump' must be finite"):
        horizon.start().step(np.zeros(4), [INF, 0])


def test_no_initial_bound_is_no_reason_to_warn(rig):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        obs = cs.smise_observer(rig.plant(), 0.1, 0.1, memory=2)
        resp = cs.smise_response(obs, [0], np.full((4, 1), np.nan), 0)
        estimate = obs.start().step(None, None)
    assert np.isinf(resp.state_upper).all() and np.isinf(estimate.state_upper).all()


def test_one_warning_a_run_in_every_way(rig, horizon):
    record = broken(rig)
    with pytest.warns(cs.AssumptionWarning, match="2 of 16 .* time 2.5") as batch:
        resp = rig.run(horizon, record)
    assert np.flatnonzero(resp.violated).tolist() == [5, 11]
    assert resp.violation_time == 2.5 and resp.since[[4, 6, 15]].tolist() == [0, 6, 12]
    far = resp.contains(record.states + 1e3)
    assert far[resp.violated].all() and not far[~resp.violated].any()
    assert resp.to_pandas()["violated"].sum() == 2

    tracker = horizon.start()
    with pytest.warns(cs.AssumptionWarning, match="time 2.5") as stream:
        estimates = list(map(tracker.step, record.outputs.T, record.inputs.T))
    rig.assert_streamed(estimates, resp)
    assert estimates[5].contains([1e3, 0]) and not estimates[7].contains([1e3, 0])
    assert [e.violation_time for e in estimates] == [None] * 5 + [2.5] * 11

    signals = [record.outputs, record.inputs]
    with pytest.warns(cs.AssumptionWarning, match="time 2.5") as system:
        run = ct.input_output_response(horizon, record.time, signals)
    np.testing.assert_allclose(run.outputs, resp.states, atol=1e-8)
    for caught in (batch, stream, system):
        assert sum(w.category is cs.AssumptionWarning for w in caught) == 1
    assert stream[0].filename == __file__


def test_the_recursive_observer_stays_violated_and_points_to_memory(rig, recursive):
    with pytest.warns(cs.AssumptionWarning, match="memory="):
        resp = rig.run(recursive, broken(rig))
    assert resp.violated.tolist() == [False] * 5 + [True] * 11
    assert not resp.since.any() and "violated" not in resp.to_pandas()


def test_the_io_system_takes_missing_values(rig, horizon):
    record = rig.record(samples=6)
    record.outputs[2, 1] = record.inputs[0, 3] = np.nan
    state, estimates = horizon.initial_state(), []
    for t, sample in zip(record.time, np.vstack(record[1:3]).T, strict=True):
        estimates.append(horizon.output(t, state, sample))
        state = horizon.dynamics(t, state, sample)
    expected = rig.run(horizon, record).states
    np.testing.assert_allclose(np.transpose(estimates), expected, atol=1e-8)


@pytest.mark.parametrize("samples", [1, 2, 12])
def test_a_lag_in_batch_and_stream(rig, samples):
    obs, record = rig.observer(memory=4, lag=2), rig.record(samples=samples)
    record.outputs[3, -1] = np.nan
    resp, tracker = rig.run(obs, record), obs.start()
    rig.assert_holds(resp, record.states)
    assert resp.contains(record.states).all()
    estimates = list(map(tracker.step, record.outputs.T, record.inputs.T))
    assert [e.sample for e in estimates] == [max(k - 2, 0) for k in range(samples)]
    final = estimates[min(2, samples - 1) :] + tracker.finish()
    assert [e.sample for e in final] == list(range(samples))
    rig.assert_streamed(final, resp)


def test_one_modes_own_bounds_and_the_boxes(rig, either):
    record = rig.record()
    resp = rig.run(either, record)
    own = resp.mode("b")
    rig.assert_holds(own, record.states)
    assert (own.attack_lower <= record.attacks).all()
    assert (record.attacks <= own.attack_upper).all()
    assert (own.attack_lower["b"] > 2).nonzero()[0].tolist() == [6, 7, 8]
    modes, lower, upper = resp.boxes(8)
    assert modes.tolist() == [1]
    np.testing.assert_allclose(upper[0], resp.state_upper[:, 8])
    lower, upper = resp.interval([1, -1])
    gap = record.states[0] - record.states[1]
    assert (lower <= gap).all() and (gap <= upper).all()


def test_pickles(rig, either):
    record = rig.record(samples=8)
    obs = pickle.loads(pickle.dumps(either))
    resp = pickle.loads(pickle.dumps(rig.run(obs, record)))
    rig.assert_same(resp, rig.run(either, record), 1e-12)
    assert resp.contains(record.states).all()
    tracker = obs.start()
    for y, u in zip(record.outputs.T, record.inputs.T, strict=True):
        estimate = pickle.loads(pickle.dumps(tracker.update(y)))
        tracker = pickle.loads(pickle.dumps(tracker))
        tracker.predict(u)
    rig.assert_streamed([estimate], resp)
    assert estimate.contains(record.states[:, -1])
