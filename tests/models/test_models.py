"""Plants with modes: their channels, numbering, sampling and refusals."""

import copy
import itertools
import math

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plants import PAPER_G, PAPER_H, paper_plant, random_plant

import control_smise as cs


@pytest.fixture
def sys():
    plant = random_plant(0, n=3, m=2, l=3, feedthrough=True)
    plant.update_names(inputs=["p", "q"], outputs=["a", "b", "c"])
    return plant


def test_channels_are_actuators_then_sensors(sys):
    model = cs.sparse_attack_ss(sys, 2, sensors=["c", 0], actuators="q")
    assert isinstance(model, ct.StateSpace)
    assert model.attack_labels == ["q", "c", "a"]
    mode = model.modes[0]
    assert (mode.name, mode.channels) == ("{q, c}", ("q", "c"))
    assert_array_equal(mode.G, np.c_[sys.B[:, 1], [0, 0, 0]])
    assert_array_equal(mode.H, np.c_[sys.D[:, 1], [0, 0, 1]])


@pytest.mark.parametrize(
    ("sensors", "labels"),
    [
        (None, "abc"),
        ("all", "abc"),
        (slice(1, None), "bc"),
        (range(2), "ab"),
        (-1, "c"),
        ({"c", "a"}, "ac"),
        (np.array([2, 1]), "cb"),
        (np.array(1), "b"),
    ],
)
def test_ways_to_list_sensors(sys, sensors, labels):
    assert cs.sparse_attack_ss(sys, sensors=sensors).attack_labels == list(labels)


def test_raw_matrices_give_a_channel_per_column():
    model = cs.sparse_attack_ss(paper_plant(), 4, G=PAPER_G, H=PAPER_H)
    assert_array_equal(model.G, np.c_[PAPER_G, np.zeros((5, 4))])
    assert_array_equal(model.H, np.c_[np.zeros(5), PAPER_H])


@pytest.mark.parametrize("size", range(1, 6))
def test_modes_follow_itertools(sys, size):
    model = cs.sparse_attack_ss(sys, size, sensors="all", actuators="all")
    expected = list(itertools.combinations("pqabc", size))
    assert [mode.channels for mode in model.modes] == expected
    for q, channels in enumerate(expected):
        mode = model.modes[q]
        assert mode.channels == channels
        keys = (mode, mode.name, channels[::-1], q - len(expected))
        assert [model.modes.find(key) for key in keys] == [q] * 4


def test_a_huge_model_is_not_listed():
    model = cs.sparse_attack_ss(random_plant(0, l=100), 50)
    assert model.nmodes == math.comb(100, 50)
    last = model.modes[-1]
    assert last.channels == tuple(model.attack_labels[50:])
    assert last in model.modes and "{y[0]}" not in model.modes
    assert model.modes.index(last.name) == model.nmodes - 1
    assert f"{model.nmodes} modes" in str(model)


def test_a_group_counts_once(sys):
    model = cs.sparse_attack_ss(sys, groups={"gateway": ["c", "a"]})
    assert model.groups == (("a", "c"), ("b",))
    assert [mode.name for mode in model.modes] == ["{a, c}", "{b}"]


def test_labels_may_hold_commas(sys):
    sys.update_names(outputs=["a", "a, b", "c"])
    model = cs.sparse_attack_ss(sys, 2)
    assert [model.modes.find(mode.name) for mode in model.modes] == [0, 1, 2]


def test_hidden_modes(sys):
    own = cs.Mode(name="worn", sys=0.5 * sys, sensor_noise=[1, 2, 3])
    model = cs.hidden_mode_ss(sys, [(sys.B, 0), (None, [0, 1, 0]), own])
    assert model.attack_labels == ["d[0]", "d[1]"]
    assert [mode.H.shape for mode in model.modes] == [(3, 2), (3, 1), (3, 0)]
    assert [mode.G.shape for mode in model.modes] == [(3, 2), (3, 1), (3, 0)]
    assert_array_equal(model.modes["worn"].sensor_noise.half_widths, [1, 2, 3])
    assert own.G.shape == () and own.sensor_noise == [1, 2, 3]


def test_models_keep_their_own_copies(sys):
    G, variant = np.ones((3, 1)), sys.copy()
    sparse = cs.sparse_attack_ss(sys, G=G)
    hidden = cs.hidden_mode_ss(sys, [cs.Mode(G, sys=variant)])
    G[:] = sys.A[:] = variant.A[:] = 0
    for M in (sparse.A, sparse.G, hidden.A, hidden.modes[0].G, hidden.modes[0].sys.A):
        assert M.all()


def test_sampling_holds_an_attack_like_an_input():
    sys = ct.ss(-2, 1, [[1], [3]], 0, inputs="pump", outputs=["a", "b"])
    held = (1 - math.exp(-1)) / 2
    model = cs.sparse_attack_ss(sys, sensors="all", actuators=0, groups=[["a", "b"]])
    for sampled in (model.sample(0.5), ct.c2d(model, 0.5)):
        assert (sampled.dt, sampled.groups) == (0.5, (("pump",), ("a", "b")))
        assert_allclose(sampled.G, [[held, 0, 0]])
        assert_array_equal(sampled.H, model.H)
    modes = [(1, 0), cs.Mode(1, sys=ct.ss(-4, 1, [[1], [3]], 0)), cs.Mode()]
    first, second, third = cs.hidden_mode_ss(sys, modes).sample(0.5).modes
    assert_allclose(first.G, held)
    assert_allclose(second.G, (1 - math.exp(-2)) / 4)
    assert_allclose(second.sys.A, math.exp(-2))
    assert third.G.shape == (1, 0)


@pytest.mark.parametrize(
    "clone",
    [copy.deepcopy, lambda m: m.copy()],
)
def test_models_can_be_copied(sys, clone):
    for model in (cs.sparse_attack_ss(sys, 2), cs.hidden_mode_ss(sys, [(sys.B, 0)])):
        assert repr(clone(model).modes) == repr(model.modes)


def test_arithmetic_gives_a_plain_system(sys):
    model = cs.sparse_attack_ss(sys)
    for result in (2 * model, -model, model + sys, model[0, 0]):
        assert type(result) is ct.StateSpace


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"max_attacks": -1}, "from 1 to 3"),
        ({"max_attacks": 4}, "from 1 to 3"),
        ({"max_attacks": 1.0}, "must be an integer"),
        ({"max_attacks": True}, "must be an integer"),
        ({"max_attacks": 3, "groups": [["a", "b"]]}, "vulnerable groups"),
        ({"sensors": "z"}, "unknown sensor 'z'"),
        ({"sensors": [3]}, "out of range"),
        ({"sensors": ["a", 0]}, "listed twice"),
        ({"sensors": np.array([True, False, True])}, "must be an integer"),
        ({"sensors": []}, "no channel is vulnerable"),
        ({"sensors": "a", "G": {"a": np.ones(3)}}, "both named 'a'"),
        ({"G": {"d[0]": np.ones(3)}}, "keys of G"),
        ({"H": {"bias": {"z": 1}}}, "'z'"),
        ({"G": np.ones((2, 1))}, "a row per state"),
        ({"H": [1, np.nan, 0]}, "must be finite"),
        ({"groups": ["a", "b"]}, "each group is a list"),
        ({"groups": 2}, "each group is a list"),
        ({"groups": [[]]}, "is empty"),
        ({"groups": [["a", "b"], ["b", "c"]]}, "in two groups"),
        ({"groups": [["p"]]}, "unknown channel 'p'"),
    ],
)
def test_bad_sparse_models(sys, keywords, message):
    with pytest.raises(ValueError, match=message):
        cs.sparse_attack_ss(sys, **keywords)


@pytest.mark.parametrize(
    ("modes", "error", "message"),
    [
        ([], ValueError, "modes is empty"),
        (3, TypeError, "modes must be a list"),
        ([np.ones(3)], TypeError, "mode 0 must be a pair"),
        ([cs.Mode(name="x")] * 2, ValueError, "two modes are named 'x'"),
        ([(np.ones((3, 2)), np.ones(3))], ct.ControlDimension, "column per channel"),
        ([cs.Mode(sys=random_plant(0))], ct.ControlDimension, r"expected \(3, 2, 3\)"),
        ([cs.Mode(sys=ct.rss(3, 3, 2))], ValueError, "same period"),
        ([cs.Mode(process_noise=-1)], ValueError, "process_noise of 'mode 0'"),
    ],
)
def test_bad_hidden_modes(sys, modes, error, message):
    with pytest.raises(error, match=message):
        cs.hidden_mode_ss(sys, modes)


def test_bad_plants_and_look_ups(sys):
    with pytest.raises(TypeError, match="Convert it"):
        cs.sparse_attack_ss(ct.tf(1, [1, 1]))
    with pytest.raises(ValueError, match="matrix A of sys must be finite"):
        cs.sparse_attack_ss(ct.ss(np.nan, 1, 1, 0))
    with pytest.raises(ValueError, match="at least one state"):
        cs.sparse_attack_ss(ct.ss([], [], [], [[1]]))
    with pytest.raises(ValueError, match="both named 'a'"):
        twin = ct.ss(sys, inputs=["a", "q"])
        cs.sparse_attack_ss(twin, sensors="all", actuators="all")
    modes = cs.sparse_attack_ss(sys, 2).modes
    with pytest.raises(IndexError, match="there are 3"):
        modes[3]
    with pytest.raises(ValueError, match="unknown mode"):
        modes["{a}"]


def bus_model(max_attacks):
    sys = ct.ss(-1, 1, np.ones((4, 1)), 0, name="tank", outputs=list("abcd"))
    return cs.sparse_attack_ss(sys, max_attacks, groups={"bus": [0, 2]})


def test_modes_are_found_by_the_names_of_groups():
    assert bus_model(1).modes["bus"].channels == ("a", "c")
    modes = bus_model(2).sample(0.1).modes
    assert modes.find(("d", "bus")) == modes.find("{bus, d}") == modes.find("{a, c, d}")
    with pytest.raises(ValueError, match="known ones.*'bus'"):
        modes.find(("buss", "d"))


def test_channels_and_modes_follow_new_names():
    model = bus_model(1)
    assert model.sample(1, outputs=list("ABCD")).modes["bus"].name == "{A, C}"
    model.update_names(outputs=list("pqrs"))
    assert model.attack_labels == list("pqrs") and model.modes["bus"].name == "{p, r}"
    model.set_outputs(list("efgh"))
    assert model.groups == (("e", "g"), ("f",), ("h",))


def test_a_clash_of_new_names_changes_nothing():
    model = cs.sparse_attack_ss(ct.ss(1, 1, 1, 0, 1), sensors=0, actuators=0)
    with pytest.raises(ValueError, match="both named 'a'"):
        model.update_names(inputs="a", outputs="a")
    assert model.input_labels + model.output_labels == ["u[0]", "y[0]"]


def test_reprs_show_the_modes():
    assert repr(bus_model(2)).endswith("3 modes, max_attacks=2>")
    assert "3 modes" in bus_model(2)._repr_html_()
    assert repr(bus_model(3).modes) == "<1 mode: {a, b, c, d}>"
    assert repr(cs.Mode(1, [[0], [1]])) == "<Mode: G=1, H of shape (2, 1)>"
    assert repr(cs.Mode(name="ok")) == "<Mode ok: no unknown input>"


@pytest.mark.parametrize("method", ["zoh", "euler", "bilinear", "impulse"])
@pytest.mark.parametrize(
    "defaults",
    [{}, {"control.default_dt": True}, {"statesp.remove_useless_states": True}],
)
def test_sampling_does_not_depend_on_python_controls_defaults(method, defaults):
    # Only an attack moves the second state, and nothing but a sensor attack has a D.
    A, B, C, G = np.diag([-1.0, 0]), [[1], [0]], np.eye(2), [[0], [1.0]]
    sys = ct.ss(A, B, C, 0, 0)
    path = ct.ss(A, G, C, 0, 0).sample(0.1, method)
    sparse = cs.sparse_attack_ss(sys, 2, G=G, H=[1, 0])
    listed = cs.hidden_mode_ss(sys, [cs.Mode(sparse.G, sparse.H, sys=sys)])
    with ct.config.defaults(defaults):
        models = [model.sample(0.1, method=method) for model in (sparse, listed)]
    for model in models:
        np.testing.assert_allclose(model.A, path.A)
        np.testing.assert_allclose(model.modes[0].G, np.c_[path.B, [0, 0]], atol=1e-15)
        np.testing.assert_allclose(model.modes[0].H, np.c_[path.D, [1, 0]], atol=1e-15)


def test_a_modes_own_bounds_go_by_name():
    sys = ct.ss(
        np.eye(2), [[1], [1]], np.eye(2), 0, 1, states=["p", "q"], outputs=["a", "b"]
    )
    given = cs.Mode(
        process_noise={"q": 2, "p": 1}, sensor_noise=cs.Box({"b": 4, "a": 3})
    )
    mode = cs.hidden_mode_ss(sys, [given]).modes[0]
    assert mode.process_noise.half_widths.tolist() == [1, 2]
    assert mode.sensor_noise.half_widths.tolist() == [3, 4]


def test_no_attack_is_an_ordinary_set_valued_observer():
    sys = ct.ss(0.5, 1, [[1], [1]], 0, dt=1)
    model = cs.sparse_attack_ss(sys, 0)
    assert [mode.channels for mode in model.cover(5).modes] == [()]
    assert "{}" in model.modes and "y[0]" not in model.modes and "x" not in model.modes
    assert cs.detectability_analysis(model).resilient
    data = cs.attack_response(model, range(20), 1, process_noise=0.1, rng=0)
    resp = cs.smise_response(cs.smise_observer(sys, 0.1, 0.01, 1, max_attacks=0), data)
    assert resp.contains(data.states).all() and not resp.alarm.any()
