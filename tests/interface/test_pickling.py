"""Models and reports survive pickle and deepcopy, with their names."""

import copy
import pickle

import control as ct
import numpy as np
import pytest

import control_smise as cs

pytestmark = pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)


def plant(a=0.5, name="tank"):
    names = {"inputs": "pump", "outputs": ["a", "b", "c"], "states": "level"}
    return ct.ss(a, 1, [[1], [1], [1]], 0, 0.1, name=name, **names)


def described(sys):
    names = sys.name, sys.dt, sys.input_labels, sys.output_labels, sys.state_labels
    return type(sys), names, [M.tolist() for M in (sys.A, sys.B, sys.C, sys.D)]


def test_a_sparse_model(clone):
    model = cs.sparse_attack_ss(plant(), groups={"bus": ["a", "c"]})
    twin = clone(model)
    assert described(twin) == described(model) and twin.groups == model.groups
    assert [mode.name for mode in twin.modes] == ["{a, c}", "{b}"]
    # The copy runs on its own matrices.
    model.A[0, 0] = 9
    assert twin.updfcn(0, [2], [1], {}) == [2]


def test_modes_with_their_own_plants(clone):
    leak = cs.Mode(1, name="leak", sys=plant(0.2, "leaky"), sensor_noise=0.5)
    model = cs.hidden_mode_ss(plant(), [cs.Mode(name="ok"), leak])
    twin = clone(model)
    assert described(twin) == described(model) and twin.modes["ok"].sys is None
    assert described(twin.modes["leak"].sys) == described(model.modes["leak"].sys)
    assert twin.modes["leak"].sensor_noise.half_widths.tolist() == [0.5] * 3
    assert described(clone(leak).sys) == described(leak.sys)


def test_a_plant_without_inputs(clone):
    sys = ct.ss(0.5 * np.eye(2), np.zeros((2, 0)), np.eye(2), np.zeros((2, 0)), 1)
    model = cs.hidden_mode_ss(sys, [cs.Mode(sys=sys)])
    assert described(clone(model)) == described(model)


def test_a_report(clone):
    report = cs.detectability_analysis(cs.sparse_attack_ss(plant(1), 2))
    fresh, text = clone(report), repr(report)
    assert repr(fresh) == repr(clone(report)) == text
    assert clone(report.margin)["{a, b}"] == np.inf
