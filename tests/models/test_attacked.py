"""Sparse attacks with further channels, on listed modes and on nonlinear plants."""

import copy
import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import control_smise as cs

NAMES = {"inputs": ["pump"], "outputs": ["a", "b", "c"], "states": ["level"]}


def tank(pole=0.9, gain=1.0, dt=1):
    return ct.ss(pole, gain, np.ones((3, 1)), [[gain], [0], [0]], dt, **NAMES)


def valve(dt=1):
    opened = cs.Mode(G=2, name="open", sys=tank(0.5, 3, dt), sensor_noise=0.2)
    return cs.hidden_mode_ss(tank(dt=dt), [cs.Mode(name="shut"), opened])


def fill(t, x, u, params):
    return x + u**3 - params["drain"] * np.sin(x) + t


def gauges(t, x, u, params):
    return [x[0], np.cos(x[0]), x[0] + u[0]]


def curved(drain=0.5, dt=1):
    return ct.nlsys(fill, gauges, params={"drain": drain}, dt=dt, **NAMES)


def test_named_matrices_stand_beside_sensors_and_actuators():
    model = cs.sparse_attack_ss(
        tank(gain=2),
        sensors="b",
        actuators="pump",
        G={"leak": {"level": -1}, "both": [4]},
        H={"both": {"c": 5}, "bias": [1, 1, 1]},
        groups={"plc": ["b", "bias"]},
    )
    assert model.attack_labels == ["pump", "b", "leak", "both", "bias"]
    assert_array_equal(model.G, [[2, 0, -1, 4, 0]])
    assert_array_equal(model.H, [[2, 0, 0, 0, 1], [0, 1, 0, 0, 1], [0, 0, 0, 5, 1]])
    assert model.words(["pump", "b", "bias"]) == ["pump", "plc"]
    assert model.words(["b"]) == ["b"]
    model.update_names(outputs=list("xyz"))
    assert model.named_groups["plc"] == ("y", "bias")
    assert cs.sparse_attack_ss(tank(), sensors="a", G=1).attack_labels == ["a", "d[0]"]


def test_each_listed_mode_comes_with_each_attack():
    built = cs.sparse_attack_ss(valve(), sensors="c", actuators="pump", H=[0, 7, 0])
    for model in (built, pickle.loads(pickle.dumps(built))):
        assert model.attack_labels == ["pump", "c", "d[1]", "d[0]"]
        attacks = ["{pump}", "{c}", "{d[1]}"]
        names = [f"{x} {attack}" for x in ("shut", "open") for attack in attacks]
        assert [mode.name for mode in model.modes] == names
        assert [model.modes.index(name) for name in names] == list(range(6))
        mode = model.modes["open", "pump"]
        assert mode.channels == ("pump", "d[0]") and mode.sys.A == 0.5
        assert_array_equal(mode.G, [[3, 2]])
        assert_array_equal(mode.H, [[3, 0], [0, 0], [0, 0]])
        assert_allclose(mode.sensor_noise.half_widths, 0.2)
    again = cs.sparse_attack_ss(model, 0)
    assert [mode.name for mode in again.modes] == ["shut {}", "open {}"]
    with pytest.raises(ValueError, match="unknown mode"):
        model.modes["ajar {c}"]
    with pytest.raises(TypeError, match="sparse_attack_ss"):
        cs.SparseAttackSystem(valve())


@pytest.mark.filterwarnings("error")
def test_listed_modes_do_not_replace_an_attack_in_silence():
    attacked = cs.sparse_attack_ss(tank())
    with pytest.warns(UserWarning, match="replace the attack"):
        cs.hidden_mode_ss(attacked, [cs.Mode(sys=tank(0.5))])
    assert cs.hidden_mode_ss(attacked, attacked.modes).nmodes == 3


def test_each_mode_samples_the_attack_through_its_own_plant():
    model = cs.sparse_attack_ss(valve(dt=0), actuators="pump").sample(0.1)
    held = np.expm1(0.5 * 0.1) / 0.5
    assert_allclose(model.modes["open {pump}"].G, [[3 * held, 2 * held]])
    assert_allclose(model.modes["shut {pump}"].G, [[np.expm1(0.09) / 0.9]])


@pytest.mark.parametrize("memory", [None, 4])
def test_the_mode_and_the_attacked_sensor_are_both_found(memory):
    opened = cs.Mode(name="open", sys=tank(0.5))
    listed = cs.hidden_mode_ss(tank(), [cs.Mode(name="shut"), opened])
    obs = cs.smise_observer(listed, 0.01, 0.01, 1, memory=memory, sensors="all")
    noise = {"process_noise": 0.01, "sensor_noise": 0.01, "noise": "edge", "rng": 0}
    data = cs.attack_response(obs.model, range(9), 1, 0, {"b": 5}, mode="open", **noise)
    resp = cs.smise_response(obs, data)
    assert resp.contains(data).all()
    assert resp.compatible[:, -1].sum() == resp.compatible["open {b}", -1] == 1
    assert resp.compromised[:, -1].tolist() == [False, True, False]


def test_a_modes_signals_cannot_be_in_another_order():
    other = tank()
    other.update_names(outputs=["b", "a", "c"])
    with pytest.raises(ValueError, match="outputs in the order"):
        cs.hidden_mode_ss(tank(), [cs.Mode(sys=other)])


def test_a_mode_for_each_sample():
    modes = ["shut", "shut", "open", "open", 0]
    data = cs.attack_response(valve(), range(5), 1, 0, [0, 0, 1, 0, 0], mode=modes)
    assert_allclose(data.states[0], [0, 1, 1.9, 5.95, 5.975])
    assert_allclose((data.outputs - data.states)[0], [1, 1, 3, 3, 1], atol=0.2)
    with pytest.raises(ValueError, match="no channel 'd.0.' to attack at time 4"):
        cs.attack_response(valve(), range(5), 1, 0, [0, 0, 1, 0, 1], mode=modes)
    with pytest.raises(ct.ControlDimension, match="each of the 6 samples"):
        cs.attack_response(valve(), range(6), mode=modes)


def test_numbers_for_each_sample_are_modes_and_not_channels():
    model = cs.sparse_attack_ss(tank(), 2)
    attack = {"c": [0, 0, 4, 4]}
    data = cs.attack_response(model, range(4), attack=attack, mode=[0, 0, 1, 1])
    assert_array_equal(data.outputs["c"], attack["c"])
    cs.attack_response(model, range(2), attack={"c": 1}, mode=["a", "c"])


def test_a_nonlinear_plant_is_simulated_as_python_control_does():
    t, u, d = np.arange(3, 9), np.linspace(0, 1, 6), np.linspace(1, 0.5, 6)
    params = {"drain": 0.2}
    attack = {"pump": d, "b": np.inf}
    data = cs.attack_response(curved(), t, u, 1, attack, params=params)
    own = ct.input_output_response(curved(), t, u + d, 1, params=params, squeeze=False)
    assert_allclose(data.states, own.states)
    assert_allclose(data.outputs[["a", "c"]], own.outputs[["a", "c"]])
    assert np.isinf(data.outputs["b"]).all() and (data.inputs == u).all()


def test_modes_keep_their_own_parameters():
    plant = curved()
    modes = [cs.Mode(name="slow"), cs.Mode(name="fast", sys=curved(2))]
    built = cs.hidden_mode_ss(plant, [*modes, cs.Mode(name="linear", sys=tank())])
    plant.params["drain"] = np.nan
    for model in (built, copy.deepcopy(built), pickle.loads(pickle.dumps(built))):
        assert isinstance(model, cs.NonlinearModeSystem)
        for mode, expected in enumerate([1 - np.sin(1) / 2, 1 - 2 * np.sin(1), 0.9]):
            data = cs.attack_response(model, [0, 1], 0, 1, mode=mode)
            assert_allclose(data.states[0, 1], expected)
        assert_allclose(model.dynamics(0, [1], [0], {"drain": 0}), 1)


def test_a_linear_plant_may_have_a_nonlinear_mode():
    listed = cs.hidden_mode_ss(tank(), [cs.Mode(), cs.Mode(sys=curved())])
    model = pickle.loads(pickle.dumps(cs.sparse_attack_ss(listed, actuators="pump")))
    assert not isinstance(model, ct.StateSpace)
    for mode, expected in ((0, 2), (1, 8)):
        data = cs.attack_response(model, [0, 1], attack={"pump": 2}, mode=mode)
        assert data.states[0, 1] == expected
    assert_allclose(model.dynamics(0, [1], [1]), 1.9)


def test_linearising_keeps_the_attack_and_exact_slopes():
    groups = {"plc": ["a", "b"]}
    model = cs.sparse_attack_ss(curved(), sensors="all", actuators=0, groups=groups)
    linear = ct.linearize(model, [0], [1])
    assert isinstance(linear, cs.SparseAttackSystem)
    assert linear.named_groups == model.named_groups
    assert linear.state_labels == ["level"] and linear.C[1, 0] == 0
    assert_allclose(linear.G, [[3, 0, 0, 0]])
    assert_allclose(linear.H[:, 0], [0, 0, 1])
    assert model.linearize([100], [0], params={"drain": 0}).A == 1
    listed = cs.hidden_mode_ss(curved(), [cs.Mode(), cs.Mode(sys=curved(2))])
    assert_allclose(cs.sparse_attack_ss(listed).linearize(0, 0).modes[-1].sys.A, -1)


@pytest.mark.parametrize(
    "call",
    [
        cs.sparse_attack_ss,
        lambda sys: cs.hidden_mode_ss(sys, [cs.Mode()]),
        lambda sys: cs.hidden_mode_ss(tank(), [cs.Mode(sys=sys)]),
        lambda sys: cs.attack_response(sys, [0, 1]),
    ],
)
def test_the_advice_for_a_continuous_plant_works(call):
    with pytest.raises(ValueError, match=r"sample_nlsys\(sys, Ts\)"):
        call(curved(dt=0))
    call(cs.sample_nlsys(curved(dt=0), 1))


def test_a_simulation_that_leaves_the_domain_says_so():
    drain = ct.nlsys(lambda t, x, u, p: x - np.sqrt(x), states=1, dt=1)
    with pytest.raises(ValueError, match="NaN at time 2.*domain"):
        cs.attack_response(drain, range(4), initial_state=0.5)
