"""A sensor's own bound at each sample, and the bounds on honest readings."""

import io

import control as ct
import numpy as np
import pandas as pd
import pytest

import control_smise as cs


@pytest.fixture(scope="module")
def rough(rig):
    """A record in which 'b' is off by 3 at samples 6 to 8, and says so."""
    record = rig.record(samples=12)
    return record, np.where(record.attacks[0], 3.1, np.nan)


def frame_of(record, **more):
    names = ["time", "a", "b", "c", "d", "pump", "valve"]
    return pd.DataFrame(np.vstack(record[:3]).T, columns=names).assign(**more)


def test_a_reading_within_its_own_bound_is_no_attack(rig, horizon, rough):
    record, accuracy = rough
    assert rig.run(horizon, record).alarm.any()
    resp = rig.run(horizon, record, accuracy={"b": accuracy})
    assert not resp.alarm.any()
    rig.assert_holds(resp, record.states)
    lower, upper = resp.output_bounds()
    assert (lower <= record.outputs).all() and (record.outputs <= upper).all()

    tracker = horizon.start()
    estimates = [
        tracker.step(y, u, accuracy={"b": bound})
        for y, u, bound in zip(record.outputs.T, record.inputs.T, accuracy, strict=True)
    ]
    rig.assert_streamed(estimates, resp)


def test_an_infinite_bound_makes_a_reading_say_nothing(rig, horizon, rough):
    record, accuracy = rough
    outputs = record.outputs.copy()
    outputs[1, 6:9] = -1e6
    one, two = (
        rig.run(horizon, given, accuracy={"b": accuracy * np.inf})
        for given in (record, record._replace(outputs=outputs))
    )
    rig.assert_holds(one, record.states)
    np.testing.assert_array_equal(one.state_upper, two.state_upper)
    assert not two.alarm.any()


@pytest.mark.filterwarnings("ignore:read_log")
def test_every_form_follows_its_rows_across_a_gap(rig, horizon, rough, tmp_path):
    record, accuracy = rough
    frame = frame_of(record, hdop=accuracy).drop(index=[2, 3])
    kept = frame.index.to_numpy()
    t, Y, U = (signal[..., kept] for signal in record[:3])
    frame.to_csv(tmp_path / "log.csv", index=False)
    whole = np.full(Y.shape, np.nan)
    whole[1] = accuracy[kept]

    expected = cs.smise_response(horizon, t, Y, U, accuracy={"b": accuracy[kept]})
    assert len(expected.time) == 12 and not expected.alarm.any()
    for given, bounds in [
        ((frame,), {"b": "hdop"}),
        ((frame,), {"b": frame["hdop"]}),
        ((frame,), frame[["hdop"]].rename(columns={"hdop": "b"})),
        ((tmp_path / "log.csv",), {"b": "hdop"}),
        ((t, frame), {"b": "hdop"}),
        ((t, Y, U), whole),
    ]:
        found = cs.smise_response(horizon, *given, accuracy=bounds)
        rig.assert_same(found, expected, 1e-9)
    assert list(frame)[-1] == "hdop"


@pytest.mark.parametrize(
    ("accuracy", "cause"),
    [
        ({"e": 1}, "unknown name 'e'"),
        ({"b": -1}, "'b' must be 0 or more"),
        ({"b": [1, 2]}, "a value per time point"),
        ({"b": "hdop"}, "no named columns"),
        ("hdop", "say which sensors"),
    ],
)
def test_bad_accuracy(rig, horizon, rough, accuracy, cause):
    with pytest.raises(ValueError, match=cause):
        rig.run(horizon, rough[0], accuracy=accuracy)


def test_the_recursive_observer_points_to_memory(rig, recursive, rough):
    with pytest.raises(ValueError, match="memory="):
        rig.run(recursive, rough[0], accuracy=1)
    with pytest.raises(ValueError, match="memory="):
        recursive.start().step(np.zeros(4), 0, accuracy=1)


@pytest.mark.parametrize("memory", [None, 3])
def test_only_an_attacked_reading_leaves_its_bounds(rig, memory):
    plant = rig.plant(D=[[0.5, 0], [0, 0], [0, 0], [0, -1]])
    record = rig.record(plant)
    lower, upper = rig.run(rig.observer(plant, memory=memory), record).output_bounds()
    outside = (record.outputs < lower) | (upper < record.outputs)
    assert np.argwhere(outside).tolist() == [[1, 6], [1, 7], [1, 8]]
    assert (upper - lower)[:, 2:].max() < 0.5


def test_honest_readings_follow_a_modes_own_sensor():
    plant, doubled = (ct.ss(0.5, 1, [[gain], [1]], 0, 1) for gain in (1, 2))
    model = cs.hidden_mode_ss(plant, [cs.Mode(), cs.Mode(sys=doubled)])
    obs = cs.smise_observer(model, 0.01, 0.01, 0.1)
    resp = cs.smise_response(obs, range(3), [[4] * 3, [2] * 3], 1, initial_state=2)
    lower, upper = resp.output_bounds()
    assert (lower[0] > 3.5).all() and (lower[0] <= 4).all() and (upper[0] >= 4).all()


LEVEL = ct.ss(1, 0, [[1], [0]], 0, 1, outputs=["a", "b"])


def level_bounds(text, accuracy, via=io.StringIO):
    """Return the bounds on a level that only 'a' reads, and that may move anyhow."""
    obs = cs.smise_observer(LEVEL, 1e3, 1, None, max_attacks=0, memory=2)
    resp = cs.smise_response(obs, via(text), accuracy=accuracy)
    return np.round([resp.state_lower[0], resp.state_upper[0]], 6).T.tolist()


@pytest.mark.filterwarnings("ignore:read_log")
@pytest.mark.parametrize(
    "text",
    [
        "time,a,b,hdop\n0,1,0,2\n1,3,,4\n1.1,,0,0.5\n2,5,0,1\n",
        "time,a,b,hdop\n2,5,0,1\n1,3,0,4\n0,1,0,2\n",
        "time,a,b,hdop,quality\n0,1,0,2,OK\n1,3,0,4,OK\n1,9,0,0.5,Bad\n2,5,0,1,OK\n",
        "time,tag,value,hdop\n0,a,1,2\n0,b,0,9\n1,a,3,4\n1,b,0,0.5\n2,a,5,1\n",
    ],
)
def test_a_reading_keeps_the_accuracy_of_its_row(text):
    frame, right = pd.read_csv(io.StringIO(text)), [[-1, 3], [-1, 7], [4, 6]]
    for given in ("hdop", frame["hdop"].to_numpy()):
        assert level_bounds(text, {"a": given}) == right
        if "1.1" not in text:
            assert level_bounds(frame, {"a": given}, via=pd.DataFrame) == right
    for keep in ({"hdop": "a"}, "hdop")[: 1 if "tag" in text else 2]:
        log = cs.read_log(io.StringIO(text), LEVEL, keep=keep)
        assert log["hdop"].tolist() == [2, 4, 1]


@pytest.mark.filterwarnings("ignore:read_log")
def test_an_accuracy_for_each_step_of_a_file():
    text = "time,a,b\n0,1,0\n1,3,0\n3,5,0\n"
    assert level_bounds(text, {"a": [2, 4, 9, 1]})[3] == [4, 6]
    with pytest.raises(ValueError, match=r"expected shape \(3,\) for the log's rows"):
        level_bounds(text, {"a": [2, 4]})


@pytest.mark.parametrize("memory", [None, 2])
def test_honest_readings_reach_the_edge_of_a_sum_of_very_many_sets(memory):
    # Equal terms round the same way, again and again. The product is exact.
    noise, edge = cs.BoundedSet([[[0.9], [0]]] * 2**10, 2), 2**10 * 0.9
    plant = ct.ss(0.5, 1, [[1], [1]], 0, dt=1)
    obs = cs.smise_observer(plant, 0, noise, 0, memory=memory, max_attacks=0)
    lower, upper = cs.smise_response(obs, [0], [[edge], [0]], 0).output_bounds()
    assert lower[0, 0] <= -edge and edge <= upper[0, 0] < edge * (1 + 1e-9)
