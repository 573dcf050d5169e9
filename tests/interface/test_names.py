"""Whatever has names is read by them, and an observer keeps its own."""

import pickle

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_smise as cs


def backwards(values, labels):
    return pd.Series(values, index=labels).iloc[::-1]


@pytest.mark.parametrize(
    "form", [backwards, lambda *given: backwards(*given).to_dict()]
)
def test_bounds_by_name(rig, form):
    plant, record = rig.plant(), rig.record(samples=4)
    w, v, x0 = *rig.bounds[:2], np.array([0.5, 0.7])
    states, sensors = plant.state_labels, plant.output_labels
    named = form(w, states), form(v, sensors), form(x0, states)
    one, two = (cs.smise_observer(plant, *bounds) for bounds in (named, (w, v, x0)))
    rig.assert_same(rig.run(one, record), rig.run(two, record))
    one, two = (
        cs.attack_response(plant, record.time, process_noise=w, sensor_noise=v, rng=0)
        for w, v in (named[:2], (w, v))
    )
    np.testing.assert_array_equal(one.outputs, two.outputs)


def test_an_attack_by_name_in_a_series_or_a_frame(rig):
    plant, t = rig.plant(), [0, 0.5, 1]
    expected = cs.attack_response(plant, t, attack={"b": 2, "a": 1}).outputs
    for attack in (pd.Series({"b": 2, "a": 1}), pd.DataFrame({"b": [2] * 3, "a": 1})):
        found = cs.attack_response(plant, t, attack=attack).outputs
        np.testing.assert_array_equal(found, expected)


def test_directions_by_name(rig, either):
    record, tracker = rig.record(samples=3), either.start()
    resp = rig.run(either, record)
    tracker.step(record.outputs[:, 0], 0)
    for c in ({"flow": 2, "level": 1}, pd.Series({"flow": 2, "level": 1})):
        np.testing.assert_array_equal(resp.interval(c), resp.interval([1, 2]))
        assert tracker.interval(c) == tracker.interval([1, 2])
        assert resp.exact_bounds(1, c) == resp.exact_bounds(1, [1, 2])
    assert resp.exact_bounds(-1).upper["flow"] <= resp.state_upper["flow", -1]


@pytest.mark.parametrize("memory", [None, 3])
def test_changing_the_model_does_not_change_the_observer(rig, memory):
    model, noise = cs.sparse_attack_ss(rig.plant()), cs.Box(rig.bounds[1])
    obs = cs.smise_observer(model, rig.bounds[0], noise, 0.5, memory=memory)
    record = rig.record(samples=8)
    before, summary = rig.run(obs, record), str(obs)
    noise.blocks[0][:] = 9
    for changed in (model, obs.model):
        changed.update_names(outputs=["b", "a", "d", "c"], states=["flow", "level"])
        changed.A[:], changed.B[:], changed.C[:], changed.H[:] = 0, 0, 0, 0
    outputs = dict(zip("abcd", record.outputs, strict=True))
    after = cs.smise_response(obs, record.time, outputs, record.inputs)
    rig.assert_same(after, before, 1e-12)
    assert after.mode("b").channels == ("b",) and str(obs) == summary


def test_contains_goes_by_the_names_of_the_states(rig, recursive):
    record = rig.record(samples=5)
    resp, swapped = rig.run(recursive, record), record.states[::-1]

    def simulation(x, labels=None):
        y = x[:1]
        return ct.TimeResponseData(record.time, y, x, y, state_labels=labels)

    wider = np.vstack([swapped, swapped[:1]])
    for states in (
        simulation(swapped, ["flow", "level"]),
        simulation(wider, ["flow", "level", "controller"]),
        simulation(swapped[:, None], ["flow", "level"]),
        simulation(record.states),
        simulation(record.states, ["x[0]", "x[1]"]),
        {"flow": swapped[0], "level": swapped[1]},
        pd.DataFrame({"time": record.time, "flow": swapped[0], "level": swapped[1]}),
        resp.states[["flow", "level"]],
    ):
        assert resp.contains(states)[1:].all()
    assert not resp.contains(swapped)[2:].any()
    with pytest.raises(ValueError, match="no state is named 'level'"):
        resp.contains(simulation(swapped, ["flow", "height"]))
    with pytest.raises(ValueError, match="2 traces"):
        resp.contains(simulation(np.stack([swapped, swapped], axis=1)))


def test_a_path_is_read_as_a_log(rig, either, tmp_path):
    record, path = rig.record(samples=5), tmp_path / "log.csv"
    names = ["time", "a", "b", "c", "d", "pump", "valve"]
    pd.DataFrame(np.vstack(record[:3]).T, columns=names).to_csv(path, index=False)
    for given in (path, str(path)):
        rig.assert_same(cs.smise_response(either, given), rig.run(either, record), 1e-9)


@pytest.mark.parametrize("memory", [None, 3])
def test_a_mode_is_found_by_the_names_of_its_groups(memory):
    plant = ct.ss(0.5, 1, np.ones((5, 1)), 0, dt=1, outputs=list("abcde"))
    groups = {"plc1": ["a", "b"], "plc2": ["d"], 3: ["c", "e"]}
    obs = cs.smise_observer(plant, 0.01, 0.01, 1, groups=groups, memory=memory)
    y = np.outer([9, 9, 0, 0, 0], [0, 1, 1])
    resp = cs.smise_response(obs, [0, 1, 2], y, 0)
    assert resp.groups == {"plc1": ("a", "b"), "{c, e}": ("c", "e"), "plc2": ("d",)}
    assert resp.mode_names == ["{a, b}", "{c, e}", "{d}"]
    assert [resp.modes.label(q) for q in range(3)] == ["{plc1}", "{c, e}", "{plc2}"]
    estimate = pickle.loads(pickle.dumps(obs.start())).step(y[:, 1], 0)
    for found in (resp.compatible[:, -1], estimate.compatible):
        assert found["plc1"] and found["{plc1}"] and found["{a, b}"]
        assert not found["plc2"] and not found["d"]
    assert resp.compatible[["plc2", "plc1"]][:, -1].tolist() == [False, True]
    with pytest.raises(ValueError, match="unknown name"):
        resp.compatible[1:]["plc1"]
