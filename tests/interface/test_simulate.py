import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plants import random_plant

import control_smise as cs
from control_smise.logs import read_record

T = np.arange(30)
SYS = random_plant(1, feedthrough=True)
MODEL = cs.sparse_attack_ss(SYS, sensors="all", actuators="all")
U = np.array([np.sin(T), np.cos(T)])
NOISE = {"process_noise": 0.1, "sensor_noise": [0.1, 0.2, 0.3, 0.4], "rng": 3}


@pytest.mark.parametrize("model", [MODEL, SYS])
def test_agrees_with_the_toolbox_beyond_max_attacks(model):
    data = cs.attack_response(model, T, U, [1, 2, 3, 4], {"u[1]": T, "y[2]": 5})
    expected = ct.forced_response(SYS, T, U + [0 * T, T], [1, 2, 3, 4])
    assert_allclose(data.x, expected.x, atol=1e-11)
    assert_allclose(data.y, expected.y + [[0], [0], [5], [0]], atol=1e-11)
    assert_array_equal(data.inputs, U)
    assert_array_equal(data.attacks["u[1]"], T)
    assert data.attacks.any(axis=1).tolist() == [0, 1, 0, 0, 1, 0]
    again = cs.attack_response(
        model, T, U.T, [1, 2, 3, 4], data.attacks.T, transpose=True
    )
    assert_array_equal(again.outputs.T, data.outputs)


@pytest.mark.parametrize("noise", ["inside", "edge"])
def test_noise_keeps_to_its_bounds(noise):
    data = cs.attack_response(MODEL, T, noise=noise, **NOISE)
    w = np.linalg.norm(data.x[:, 1:] - SYS.A @ data.x[:, :-1], axis=0) / 0.1
    v = abs(data.y - SYS.C @ data.x) / np.c_[NOISE["sensor_noise"]]
    for size in (w, v):
        if noise == "edge":
            assert_allclose(size, 1, rtol=1e-12)
        else:
            assert 0 < size.min() < 0.8 < size.max() < 1


@pytest.mark.parametrize("value", [1e300, -1.7e308, np.inf, np.nan])
def test_a_hostile_value_touches_its_sensor_only(value):
    clean = cs.attack_response(MODEL, T, U, **NOISE)
    data = cs.attack_response(MODEL, T, U, attack={"y[3]": value}, **NOISE)
    assert_array_equal(data.x, clean.x)
    assert_array_equal(data.y[:3], clean.y[:3])
    assert_array_equal(data.y[3], value)


def hidden():
    sys = ct.ss(0.5, 1, 1, 0, 1)
    leak = cs.Mode(name="leak", sys=ct.ss(0.25, 1, 1, 0, 1), sensor_noise=2)
    return cs.hidden_mode_ss(sys, [cs.Mode(G=3, name="load"), leak])


def test_the_true_mode_has_its_own_plant_and_noise():
    leak = cs.attack_response(hidden(), T[:3], 0, 16, mode="leak", noise="edge")
    assert leak.states.tolist() == [[16, 4, 1]]
    assert abs(leak.y - leak.x).tolist() == [[2, 2, 2]]
    load = cs.attack_response(hidden(), T[:3], 0, 16, {"d[0]": 1}, mode=0)
    assert load.outputs.tolist() == [[16, 11, 8.5]]
    assert cs.attack_response(hidden(), T[:3], 0, 16).outputs.tolist() == [[16, 8, 4]]


def test_one_sample_of_a_plant_with_no_inputs():
    sys = ct.ss(np.eye(2), np.zeros((2, 0)), np.tri(2), np.zeros((2, 0)), True)
    record = read_record(sys, cs.attack_response(sys, [0], initial_state=3))
    assert record.outputs.tolist() == [[3], [6]] and record.inputs.shape == (0, 1)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (ct.ss(-1, 1, 1, 0), {}, r"sys.sample\(dt\)"),
        (MODEL, {"attack": {"gps": 1}}, r"unknown channel 'gps'.*'y\[3\]'"),
        (MODEL, {"attack": {"y[0]": T[1:]}}, r"expected shape \(30,\), found \(29,\)"),
        (MODEL, {"attack": {"u[0]": 1, 0: 2}}, "given twice"),
        (MODEL, {"attack": np.ones((30, 6))}, "transpose=True"),
        (MODEL, {"attack": {"u[0]": np.inf}}, "must be finite"),
        (MODEL, {"sensor_noise": -1}, "sensor_noise must be non-negative"),
        (MODEL, {"noise": "normal"}, "'inside' or on the 'edge'"),
        (hidden(), {"attack": {"d[0]": 1}}, "mode="),
        (hidden(), {"attack": {"d[0]": 1}, "mode": "leak"}, "has no channel"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(ValueError, match=message):
        cs.attack_response(model, T, **options)


def test_overflow_is_reported():
    with pytest.raises(OverflowError, match="at time 2"):
        cs.attack_response(ct.ss(1e200, 1, 1, 0, 1), T, initial_state=1)


def test_no_column_of_the_frame_is_overwritten():
    sys = ct.ss(0.5, 1, np.ones((3, 1)), 0, 1, states="a", outputs=["a", "a_", "time"])
    data = cs.attack_response(sys, [0, 1], 1, attack={"a": 10})
    assert data.to_pandas().to_dict("list") == {
        "time": [0, 1],
        "u[0]": [1, 1],
        "a": [10, 11],
        "a_": [0, 1],
        "time_": [0, 1],
        "a__": [0, 1],
    }
    assert data.state_labels == ["a"]
