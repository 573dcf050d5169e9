"""The true mode survives, and the truth is in the sets, with no tolerance."""

import itertools
from fractions import Fraction

import control as ct
import numpy as np
import oracles
import plants
import pytest
import simulator

import control_smise as cs

BOUNDS = (0.013, 0.007, 0.4)
METHODS = ["paper", "hinf", "minimax"]
every_method = pytest.mark.parametrize("method", METHODS)


def attacked(model, attacks, bounds=BOUNDS, samples=40, seed=0):
    """Simulate with known inputs and edge noise; `attacks` maps channel to signal."""
    rng = np.random.default_rng(seed)
    d = np.zeros((len(model.attack_labels), samples))
    for channel, signal in attacks.items():
        d[channel] = signal
    noise = simulator.draw_noise(model, bounds, samples, rng)
    u = rng.standard_normal((model.ninputs, samples))
    x0 = rng.standard_normal(model.nstates)
    return simulator.simulate(model, noise, model.G, model.H, d, u, x0), x0


def wave(size, samples=40, seed=0):
    return size * np.random.default_rng(seed).uniform(-1, 1, samples)


def assert_promise(obs, record, x0, true=None, finite=True):
    """Check every claim of a response; by default on a sparse model."""
    resp = cs.smise_response(obs, record.time, record.outputs, record.inputs, x0)
    x, d, model = record.states, record.attacks, obs.model
    touched = np.logical_or.accumulate(d != 0, axis=1)
    if true is None:
        used = set(itertools.compress(model.attack_labels, touched[:, -1]))
        true = [q for q, mode in enumerate(model.modes) if used <= set(mode.channels)]
        assert not np.asarray(resp.alarm)[~touched.any(axis=0)].any()
    assert true and np.asarray(resp.compatible)[true].all()
    assert resp.violation_time is None
    lower, upper = np.asarray(resp.state_lower), np.asarray(resp.state_upper)
    assert np.isfinite([lower, upper, resp.states]).all()
    assert (lower <= x).all() and (x <= upper).all()
    assert resp.contains(x).all()
    lower, upper = np.asarray(resp.attack_lower), np.asarray(resp.attack_upper)
    assert (((lower <= d) & (d <= upper)) | np.isnan(d)).all()
    assert not finite or np.isfinite([lower[:, :-1], upper[:, :-1]]).all()
    assert not np.asarray(resp.compromised)[~touched].any()
    return resp


def assert_promise_on_each_channel(obs, bounds=BOUNDS):
    assert_promise(obs, *attacked(obs.model, {}, bounds))
    channels = range(len(obs.model.attack_labels))
    for seed, (channel, size) in enumerate(itertools.product(channels, [0.05, 1e3])):
        signal = wave(size, seed=seed) * (np.arange(40) >= 7 * (seed % 3))
        assert_promise(obs, *attacked(obs.model, {channel: signal}, bounds, seed=seed))


def assert_promise_at_both_ends(obs, bounds=BOUNDS):
    """A shorter check: a large attack on the first channel, a late one on the last."""
    assert_promise(obs, *attacked(obs.model, {0: wave(1e3)}, bounds))
    late = wave(0.05) * (np.arange(40) >= 20)
    assert_promise(obs, *attacked(obs.model, {-1: late}, bounds, seed=1))


def test_the_simulated_noise_is_on_the_edge_and_admissible():
    rng = np.random.default_rng(0)
    for point in simulator.draw(0.013, 7, 300, rng).T:
        length = sum(Fraction(value) ** 2 for value in point) / Fraction(0.013) ** 2
        assert 1 - 1e-12 < length <= 1
    widths = np.array([1e-4, 0.3, 0])
    assert (widths == np.abs(simulator.draw(widths, 3, 50, rng)).T).all()


@every_method
@pytest.mark.parametrize(
    "seed, n, l, radius, max_attacks",
    [(1, 4, 3, 0.95, 1), (2, 6, 3, 1.15, 1), (3, 2, 4, 0.5, 2)],
)
def test_random_plants(seed, n, l, radius, max_attacks, method):
    plant = plants.random_plant(seed, n, 2, l, radius, feedthrough=seed % 2)
    model = cs.sparse_attack_ss(plant, max_attacks, sensors="all", actuators=[0])
    assert_promise_on_each_channel(cs.smise_observer(model, *BOUNDS, method=method))


def has_observer(plant, actuators=(), sensors=()):
    G, H = simulator.channels(plant, actuators, sensors)
    return oracles.has_observer(plant.A, G, plant.C, H)


@every_method
@pytest.mark.parametrize(
    "name",
    ["dtdsx_rolling_mill", "dtdsx_satellite", "ugv", "vehicle"],
)
def test_named_plants_on_each_channel(name, method):
    plant = plants.named_plant(name)
    actuators = [i for i in range(plant.ninputs) if has_observer(plant, [i])]
    sensors = [i for i in range(plant.noutputs) if has_observer(plant, [], [i])]
    model = cs.sparse_attack_ss(plant, sensors=sensors, actuators=actuators)
    assert_promise_on_each_channel(cs.smise_observer(model, *BOUNDS, method=method))


@pytest.mark.parametrize("kind", ["actuators", "sensors"])
@pytest.mark.parametrize("name", [*plants.PUBLISHED, *plants.GENERATED])
def test_every_named_plant_is_served_or_rightly_refused(name, kind):
    plant = plants.named_plant(name)
    model = cs.sparse_attack_ss(plant, **{kind: [0]})
    if not has_observer(plant, **{kind: [0]}):
        with pytest.raises(cs.NotDetectableError):
            cs.smise_observer(model, *BOUNDS)
        return
    obs = cs.smise_observer(model, *BOUNDS)
    for size in [0, 0.05, 1e3]:
        assert_promise(obs, *attacked(model, {0: wave(size)}))


@every_method
def test_a_long_record(method):
    model = cs.sparse_attack_ss(plants.random_plant(4, radius=0.999), actuators=[0])
    obs = cs.smise_observer(model, *BOUNDS, method=method)
    assert_promise(obs, *attacked(model, {0: wave(3, 2500)}, samples=2500))


def kinds_of_set(kind, dim, size, rng):
    """Return one set as the package takes it and as the simulator does."""
    widths = size * np.logspace(-3, 0, dim)
    M = size * rng.standard_normal((dim, dim))
    widths_with_zeros = widths * (np.arange(dim) % 2)
    return {
        "ball": (cs.Ball(size, dim), size),
        "box": (cs.Box(widths), widths),
        "array": (widths_with_zeros, widths_with_zeros),
        "ellipsoid": (cs.Ellipsoid(M @ M.T), [M * (1 - 1e-12)]),
        "flat": (M[:, :2] @ cs.Box([1, 0.5]), [M[:, :1], M[:, 1:2] / 2]),
        "sum": (
            M[:, :2] @ cs.Ball(1, 2) + cs.Box(widths),
            [M[:, :2], *simulator.box(widths)],
        ),
    }[kind]


@every_method
@pytest.mark.parametrize("kind", ["ball", "box", "array", "ellipsoid", "flat", "sum"])
def test_every_kind_of_set(kind, method):
    rng = np.random.default_rng(5)
    model = cs.sparse_attack_ss(plants.random_plant(5), sensors=[0, 3], actuators=[1])
    sets = [kinds_of_set(kind, 4, size, rng) for size in BOUNDS]
    ours, theirs = zip(*sets, strict=True)
    obs = cs.smise_observer(model, *ours, method=method)
    assert_promise_at_both_ends(obs, theirs)


@every_method
@pytest.mark.parametrize("max_attacks", [4, 2])
def test_the_papers_example(max_attacks, method):
    model = cs.sparse_attack_ss(
        plants.paper_plant(), max_attacks, G=plants.PAPER_G, H=plants.PAPER_H
    )
    obs = cs.smise_observer(model, *plants.PAPER_BOUNDS, method=method)
    for q, channels in enumerate(itertools.combinations(range(5), max_attacks)):
        attacks = {channel: wave(10, seed=channel) for channel in channels}
        resp = assert_promise(obs, *attacked(model, attacks, plants.PAPER_BOUNDS))
        survivors = np.flatnonzero(np.asarray(resp.compatible)[:, -1]).tolist()
        assert survivors == ([q] if max_attacks == 2 else list(range(5)))


@pytest.mark.parametrize("method", ["paper", "hinf"])
def test_the_measured_log(method):
    plant = plants.published_plant("measured_tclab")
    K = np.array(plants.published_data("measured_tclab")["K"])
    path = plants.published_file("measured_tclab.csv")
    u, y = np.split(np.loadtxt(path, delimiter=",", skiprows=1).T, 2)
    x, innovations = np.zeros((4, y.shape[1] + 1)), np.empty_like(y)
    for k in range(y.shape[1]):
        innovations[:, k] = y[:, k] - plant.C @ x[:, k] - plant.D @ u[:, k]
        x[:, k + 1] = plant.A @ x[:, k] + plant.B @ u[:, k] + K @ innovations[:, k]
    noise = cs.Box(np.abs(innovations).max(axis=1))
    obs = cs.smise_observer(plant, K @ noise, noise, 0, method=method)
    time = np.arange(y.shape[1])
    for offsets in [[0, 0], [40, 0], [0, 40]]:
        d = np.outer(offsets, time >= 300)
        record = simulator.Record(time, y + d, u, x[:, :-1], d)
        resp = assert_promise(obs, record, 0)
        assert (np.asarray(resp.compromised)[:, -1] == d.any(axis=1)).all()
        assert resp.alarm[-1] == d.any()


@pytest.fixture(scope="module", params=METHODS)
def obs(request):
    """An observer with the channels u[0], y[0], ..., y[3]."""
    plant = plants.random_plant(6, feedthrough=False)
    return cs.smise_observer(
        plant, *BOUNDS, method=request.param, sensors="all", actuators=[0]
    )


@pytest.mark.parametrize("value", [1e15, 1e300, -1.7e308, np.inf, -np.inf, np.nan])
@pytest.mark.parametrize("when", [slice(None), slice(0, 1), slice(20, 23)])
def test_hostile_numbers_on_a_sensor(obs, value, when):
    signal = np.zeros(40)
    signal[when] = value * np.resize([1, -1], 40)[when]
    resp = assert_promise(obs, *attacked(obs.model, {3: signal}), finite=False)
    assert np.asarray(resp.state_upper - resp.state_lower)[:, -1].max() < 1
    if when.start != 0:
        assert np.asarray(resp.compromised)[:, -1].tolist() == [0, 0, 0, 1, 0]


@pytest.mark.parametrize("size", [1e8, 1e14])
def test_a_huge_actuator_attack(obs, size):
    for signal in [wave(size), size, size * (np.arange(40) == 5)]:
        assert_promise(obs, *attacked(obs.model, {0: signal}))


@every_method
@pytest.mark.parametrize("bounds", [(0, 0, 0.4), (0, 0, 0), (0, 0.1, 1), (0.1, 0, 1)])
def test_zero_noise_bounds(bounds, method):
    model = cs.sparse_attack_ss(plants.random_plant(7), sensors=[0, 1], actuators=[0])
    obs = cs.smise_observer(model, *bounds, method=method)
    assert_promise_at_both_ends(obs, bounds)
    assert_promise(obs, *attacked(model, {0: wave(1e14)}, bounds))
    assert_promise(obs, *attacked(model, {1: 1e300}, bounds), finite=False)


@every_method
def test_an_unstable_plant_whose_state_dwarfs_the_noise(method):
    model = cs.sparse_attack_ss(plants.random_plant(8, radius=1.5))
    record, x0 = attacked(model, {2: wave(1, 150)}, samples=150)
    assert np.abs(record.states).max() > 1e24
    assert_promise(cs.smise_observer(model, *BOUNDS, method=method), record, x0)


@pytest.mark.parametrize("value", [1e3, 1e300, np.nan])
def test_more_attacks_than_assumed(obs, value):
    signal = np.where(np.arange(40) >= 12, value, 0)
    record, x0 = attacked(obs.model, {1: signal, 2: -signal, 4: signal})
    with pytest.warns(cs.AssumptionWarning) as caught:
        resp = cs.smise_response(obs, record.time, record.outputs, record.inputs, x0)
    assert len(caught) == 1 and "12" in str(caught[0].message)
    assert resp.violation_time == 12
    lower, upper = np.asarray(resp.state_lower), np.asarray(resp.state_upper)
    assert np.isfinite([lower[:, :12], upper[:, :12]]).all()
    assert (lower[:, 12:] == -np.inf).all() and (upper[:, 12:] == np.inf).all()
    assert (np.asarray(resp.attack_upper)[:, 12:] == np.inf).all()
    assert not np.asarray(resp.compatible)[:, 12:].any() and resp.alarm[12:].all()
    centre, A, B = np.asarray(resp.states), obs.model.A, obs.model.B
    open_loop = A @ centre[:, 12:-1] + B @ record.inputs[:, 12:-1]
    np.testing.assert_allclose(centre[:, 13:], open_loop, atol=1e-12)


def corner_case(name):
    A, B, C, D = ct.ssdata(plants.random_plant(9, 3, 2, 4, feedthrough=True))
    shift, both = np.eye(3, k=1), {"sensors": "all", "actuators": "all"}
    matrices, dt, channels = {
        "H = 0": ((A, B, C, 0), 1, {"actuators": "all"}),
        "G = 0": ((A, B, C, 0), 1, {"sensors": "all"}),
        "no known input": ((A, B[:, :0], C, D[:, :0]), 1, {}),
        "no residual, a sensor": ((A, B, C[:1], 0), 1, {}),
        "no residual, an actuator": ((1.2, 1, 2, 0), 1, {"actuators": [0]}),
        "singular A": ((A * [1, 0, 1], B, C, 0), 1, both),
        "nilpotent A": ((shift, B, C, 0), 1, both),
        "A = 0": ((0 * A, B, C, 0), 1, both),
        "integrators": ((np.eye(3) + shift, B, C, 0), 0.1, both),
        "unstable": ((1.5 * A, B, C, 0), 1, both),
        "feedthrough": ((A, B, C, D), 1, both),
        "a blind sensor": ((A, B, C * [[1], [0], [1], [1]], 0), 1, {}),
        "dt=True": ((A, B, C, 0), True, both),
    }[name]
    return cs.sparse_attack_ss(ct.ss(*matrices, dt=dt), **channels)


# "minimax" does all that "hinf" does, and then corrects it.
@pytest.mark.parametrize("method", ["paper", "minimax"])
@pytest.mark.parametrize(
    "name",
    ["H = 0", "G = 0", "no known input", "no residual, a sensor"]
    + ["no residual, an actuator", "singular A", "nilpotent A", "A = 0"]
    + ["integrators", "unstable", "feedthrough", "a blind sensor", "dt=True"],
)
def test_corner_cases(name, method):
    obs = cs.smise_observer(corner_case(name), *BOUNDS, method=method)
    assert_promise_at_both_ends(obs)


@pytest.mark.parametrize("samples", [1, 2])
def test_the_shortest_records(obs, samples):
    resp = assert_promise(obs, *attacked(obs.model, {1: 5.0}, samples=samples))
    assert resp.states.shape == (4, samples) and resp.attacks.shape == (5, samples)
    assert np.isnan(np.asarray(resp.attacks)[0, -1])
    assert np.asarray(resp.attack_upper)[0, -1] == np.inf


@every_method
def test_dependent_columns_spoil_only_their_own_bounds(method):
    plant = plants.random_plant(10)
    G = plant.B @ [[1, -2, 0, 0], [0, 0, 1, 0]]
    model = cs.sparse_attack_ss(plant, 4, G=G)
    obs = cs.smise_observer(model, *BOUNDS, method=method)
    attacks = {channel: wave(10, seed=channel) for channel in range(4)}
    resp = assert_promise(obs, *attacked(model, attacks), finite=False)
    finite = np.isfinite(np.asarray(resp.attack_upper)[:, :-1])
    assert (finite.T == [False, False, True, False]).all()


def hidden_record(model, q, plant, bounds, size=10):
    mode = model.modes[q]
    rng = np.random.default_rng(q)
    d = size * rng.uniform(-1, 1, (mode.G.shape[1], 40))
    u = 10 * rng.standard_normal((plant.ninputs, 40))
    noise = simulator.draw_noise(plant, bounds, 40, rng)
    record = simulator.simulate(plant, noise, mode.G, mode.H, d, u)
    lacking = len(model.attack_labels) - len(d)
    return record._replace(attacks=np.pad(d, [(0, lacking), (0, 0)]))


@every_method
def test_a_mode_with_the_zeros_of_the_literature_is_served(method):
    G, H = np.zeros((5, 3)), np.zeros((5, 3))
    G[0], G[1], H[0], H[2] = [1, 0, -0.3], [1, 0, 0], [0, 0, 1], [0, 1, 0]
    zeros = ct.ss(plants.PAPER_A, G, np.eye(5), H, dt=1).zeros()
    np.testing.assert_allclose(np.sort(zeros.real), [0.3, 0.8])
    model = cs.hidden_mode_ss(plants.paper_plant(), [(G, H)])
    obs = cs.smise_observer(model, *BOUNDS, method=method)
    assert_promise(obs, hidden_record(model, 0, model, BOUNDS), 0, [0])


def test_a_vehicle_with_its_gps_attacked_is_refused():
    plant = plants.named_plant("vehicle")
    with pytest.raises(cs.NotDetectableError, match=r"(?s)y\[0\].*zero.* 1"):
        cs.smise_observer(plant, *BOUNDS)


def test_a_delayed_input_is_refused_for_the_rank_condition():
    plant = ct.ss([[1, 1], [0, 1]], [[0], [1]], [[1, 0]], 0, dt=1)
    assert cs.is_strongly_detectable(plant)
    with pytest.raises(cs.NotDetectableError, match="rank"):
        cs.smise_observer(plant, *BOUNDS, actuators=[0])


@every_method
def test_hidden_modes_with_their_own_plants_and_bounds(method):
    plant = plants.random_plant(11, feedthrough=True)
    A, B, C, D = ct.ssdata(plant)
    leak, weak = ct.ss(0.7 * A, B, C, D, 1), ct.ss(A, B / 2, 1.5 * C, -D, 1)
    wide = np.array([0.1, 0.02, 0.2, 0.05])
    modes = [
        cs.Mode(name="nominal"),
        cs.Mode(name="leak", sys=leak, process_noise=0.05),
        cs.Mode(name="weak", G=B[:, :1], sys=weak, sensor_noise=wide),
        cs.Mode(name="mixed", G=B, H=np.outer([1, 2, 0, -1], [1, 1])),
    ]
    truths = [(plant, BOUNDS), (leak, (0.05, *BOUNDS[1:]))]
    truths += [(weak, (BOUNDS[0], wide, BOUNDS[2])), (plant, BOUNDS)]
    model = cs.hidden_mode_ss(plant, modes)
    obs = cs.smise_observer(model, *BOUNDS, method=method)
    for q, (sys, bounds) in enumerate(truths):
        resp = assert_promise(obs, hidden_record(model, q, sys, bounds), 0, [q])
        survivors = np.flatnonzero(np.asarray(resp.compatible)[:, -1]).tolist()
        assert survivors == ([0, 3] if q == 0 else [q])
        assert resp.alarm[-1] == (q != 0)


@every_method
def test_a_group_is_one_attack_and_its_innocent_members_are_not_named(method):
    plant = plants.random_plant(12, 3, 1, 7)
    model = cs.sparse_attack_ss(plant, groups=[[0, 1, 2], [3, 4]])
    obs = cs.smise_observer(model, *BOUNDS, method=method)
    resp = assert_promise(obs, *attacked(model, {0: wave(50), 2: 50}))
    assert np.asarray(resp.compatible)[:, -1].tolist() == [True, False, False, False]
    assert np.flatnonzero(np.asarray(resp.compromised)[:, -1]).tolist() == [0, 2]


def test_a_cover_holds_every_pattern():
    model = cs.sparse_attack_ss(plants.random_plant(13, 3, 1, 8), 2).cover(6)
    assert model.nmodes <= 6
    obs = cs.smise_observer(model, *BOUNDS)
    for seed, pattern in enumerate(itertools.combinations(range(8), 2)):
        attacks = {channel: wave(50, 8, channel) for channel in pattern}
        assert_promise(obs, *attacked(model, attacks, samples=8, seed=seed))
