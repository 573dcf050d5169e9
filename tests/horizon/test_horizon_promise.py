"""The promise of the horizon observer, with ``<=`` and no tolerance."""

import control as ct
import numpy as np
import plants
import pytest
import simulator

import control_smise as cs

BOUNDS = (0.013, 0.007, 0.4)


def moving_attack(model, samples, memory, rng, sizes=(0.03, 1, np.inf)):
    """Return bursts on one channel after another. A size of inf is a huge one."""
    d, k = np.zeros((len(model.attack_labels), samples)), rng.integers(8)
    while k < samples:
        channel, length, size = (
            rng.integers(len(d)),
            rng.integers(1, 8),
            rng.choice(sizes),
        )
        if np.isinf(size):
            size = 1e14 if model.G[:, channel].any() else 1e300
        d[channel, k : k + length] = size * rng.standard_normal(samples)[k : k + length]
        k += length + memory + 1
    return d


def lose(values, share, rng):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def assert_promise(resp, record):
    """The sets hold, and nothing is reported that has not reached the window."""
    x, d = record.states, record.attacks
    assert not resp.violated.any()
    assert (resp.state_lower <= x).all() and (x <= resp.state_upper).all()
    assert (resp.attack_lower <= d).all() and (d <= resp.attack_upper).all()
    window = np.ones(resp.memory + 1)
    reached = np.array([np.convolve(row != 0, window)[: len(row)] > 0 for row in d])
    assert not (resp.compromised & ~reached).any()
    assert not (resp.alarm & ~reached.any(axis=0)).any()


def random_case(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def bound(dim):
        flat = 0.01 * rng.standard_normal((dim, rng.integers(1, dim + 1)))
        boxes = (10 ** rng.uniform(*decades, dim) for decades in ((-3, -1.5), (-8, 0)))
        return pick(0.01, 0.0, [flat], *boxes)

    n, m, l = rng.integers(1, 5), rng.integers(1, 3), rng.integers(2, 5)
    plant = plants.random_plant(seed, n, m, l, pick(0.5, 0.9, 1, 1.2), pick(0, 0, 1))
    if pick(False, True):
        sparse = (M * (rng.random(M.shape) < 0.6) for M in ct.ssdata(plant))
        plant = ct.ss(*sparse, dt=1, remove_useless_states=False)
    model = cs.sparse_attack_ss(plant, sensors="all", actuators=pick(None, "all"))
    process, sensor = bound(n), bound(l)
    initial, memory, samples = pick(None, 1.0, 0.0, np.full(n, 1e6)), pick(1, 3, 8), 30
    noise = simulator.draw_noise(
        plant, (process, sensor, 3 if initial is None else initial), samples, rng
    )
    d = moving_attack(model, samples, memory, rng)
    u = pick(0, 1) * rng.standard_normal((m, samples))
    record = simulator.simulate(plant, noise, model.G, model.H, d, u)
    sets = [
        cs.BoundedSet(b, dim) if isinstance(b, list) else b
        for b, dim in ((process, n), (sensor, l))
    ]
    options = {"carry": pick(True, True, False), "lag": pick(0, rng.integers(memory))}
    obs = cs.smise_observer(model, *sets, initial, memory=memory, **options)
    share = pick(0, 0.2)
    return obs, record, lose(record.outputs, share, rng), lose(u, share / 4, rng)


@pytest.mark.parametrize("seed", range(24))
def test_random_plants_sets_holes_and_moving_attacks(seed):
    obs, record, y, u = random_case(seed)
    assert_promise(cs.smise_response(obs, record.time, y, u), record)


@pytest.mark.parametrize(
    "name",
    ["badly scaled", "slow", "stiff", "unstable", "feedthrough", "vehicle", "springs"]
    + ["ctdsx_drum_boiler", "dtdsx_paper_machine", "quadtank_nonmin", "ugv"],
)
def test_hard_plants_with_a_fifth_of_the_cells_lost(name):
    plant, rng = plants.named_plant(name), np.random.default_rng(0)
    model = cs.sparse_attack_ss(plant, sensors=slice(2), actuators=[0])
    d = moving_attack(model, 40, 8, rng)
    noise = simulator.draw_noise(plant, BOUNDS, 40, rng)
    u = rng.standard_normal((plant.ninputs, 40))
    record = simulator.simulate(plant, noise, model.G, model.H, d, u)
    obs = cs.smise_observer(model, *BOUNDS, memory=8)
    resp = cs.smise_response(obs, record.time, lose(record.outputs, 0.2, rng), u)
    assert_promise(resp, record)
    assert resp.contains(record.states).all()


@pytest.mark.parametrize(
    "bounds", [BOUNDS, ([0.01, 0.002], [0.003, 0.03, 0.01], [1, 2])]
)
def test_the_noise_that_is_worst_for_an_estimate_reaches_its_bound(bounds):
    """The estimate is linear in the noise, so unit impulses give its worst case."""
    plant, samples = plants.random_plant(3, n=2, m=1, l=3), 4
    obs = cs.smise_observer(plant, *bounds, max_attacks=0, memory=samples)

    def error(flat):
        w, v, e = np.split(flat, [2 * samples, 5 * samples])
        noise = simulator.Noise(w.reshape(2, -1), v.reshape(3, -1), e)
        record = simulator.simulate(plant, noise)
        resp = cs.smise_response(obs, record.time, record.outputs, 0)
        return record.states[0, -1], resp

    slopes = []
    for impulse in 1e-4 * np.eye(5 * samples + 2):
        x, resp = error(impulse)
        slopes.append(x - resp.states[0, -1])
    parts = np.split(np.array(slopes), [2 * samples, 5 * samples])
    worst = [
        simulator.farthest(bound, part.reshape(dim, -1)).ravel()
        for bound, part, dim in zip(bounds, parts, (2, 3, 2), strict=True)
    ]
    x, resp = error(np.concatenate(worst))
    upper, width = resp.state_upper[0, -1], (resp.state_upper - resp.state_lower)[0, -1]
    assert upper - 1e-6 * width <= x <= upper


@pytest.mark.parametrize("kind", ["groups", "cover", "own plant"])
def test_every_kind_of_model(kind):
    plant, rng = plants.random_plant(5, n=2, m=1, l=6), np.random.default_rng(1)
    d, true = np.zeros((6, 30)), plant
    d[2:4, 10:20] = rng.uniform(1, 2, (2, 10))
    G, H = simulator.channels(plant, sensors=range(6))
    if kind == "own plant":
        true = ct.ss(0.8 * plant.A, plant.B, plant.C, 0, dt=1)
        own = cs.Mode(H=H[:, 2:4], sys=true, process_noise=0.02)
        model, d, G, H = cs.hidden_mode_ss(plant, [cs.Mode(), own]), d[2:4], None, own.H
    elif kind == "groups":
        model = cs.sparse_attack_ss(plant, groups=[[0, 1], [2, 3], [4, 5]])
    else:
        model = cs.sparse_attack_ss(plant, 2).cover(10)
    noise = simulator.draw_noise(plant, BOUNDS, 30, rng)
    record = simulator.simulate(true, noise, G, H, d, inputs=1)
    obs = cs.smise_observer(model, *BOUNDS, memory=5)
    resp = cs.smise_response(obs, record.time, record.outputs, 1)
    if kind == "own plant":
        assert resp.compatible[:, -1].tolist() == [False, True]
        assert resp.contains(record.states).all()
    else:
        assert_promise(resp, record)
        assert resp.compromised[2:4, 10:20].all() and not resp.alarm[25:].any()


def test_a_large_bank_takes_short_windows_and_agrees_with_its_stream():
    plant, rng = (
        plants.random_plant(8, n=2, m=1, l=7, radius=0.6),
        np.random.default_rng(2),
    )
    model = cs.sparse_attack_ss(plant, 2)
    obs = cs.smise_observer(model, *BOUNDS, memory=10, lag=1)
    assert obs._design.engine._observer.plan.span < 10
    d = np.zeros((7, 60))
    d[1, 8:20], d[4, 14:22], d[6, 45:50] = 5, 0.05, -1e300
    noise = simulator.draw_noise(plant, BOUNDS, 60, rng)
    record = simulator.simulate(plant, noise, model.G, model.H, d, inputs=1)
    y = lose(record.outputs, 0.1, rng)
    resp = cs.smise_response(obs, record.time, y, 1)
    assert_promise(resp, record)
    assert_stream_agrees(obs, resp, y, record.inputs)


def assert_stream_agrees(obs, resp, y, u):
    tracker = obs.start()
    estimates = [tracker.step(*sample) for sample in zip(y.T, u.T, strict=True)]
    for k, estimate in {e.sample: e for e in [*estimates, *tracker.finish()]}.items():
        for field in ("state_lower", "state_upper"):
            expected = np.asarray(getattr(resp, field))[:, k]
            np.testing.assert_allclose(getattr(estimate, field), expected, 1e-8, 1e-10)
        if k:
            expected = np.asarray(resp.attack_upper)[:, k - 1]
            np.testing.assert_allclose(estimate.attack_upper, expected, 1e-8, 1e-10)
        assert estimate.alarm == resp.alarm[k] and estimate.since == resp.since[k]
        assert (estimate.compatible == resp.compatible[:, k]).all()
        assert (estimate.compromised == resp.compromised[:, k]).all()


@pytest.mark.filterwarnings("ignore::control_smise.AssumptionWarning")
@pytest.mark.parametrize("lag, carry", [(0, True), (2, True), (0, False)])
def test_batch_stream_and_io_system_agree(lag, carry):
    plant, rng = plants.random_plant(4, n=2, m=1, l=4), np.random.default_rng(3)
    model = cs.sparse_attack_ss(plant, sensors="all", actuators="all")
    d = moving_attack(model, 40, 5, rng, sizes=(0.05, 1))
    noise = simulator.draw_noise(plant, BOUNDS, 40, rng)
    record = simulator.simulate(plant, noise, model.G, model.H, d, inputs=1)
    y, u = lose(record.outputs, 0.15, rng), lose(record.inputs, 0.05, rng)
    y[:, 25] = [9, -9, 7, 5]
    obs = cs.smise_observer(model, *BOUNDS, memory=5, lag=lag, carry=carry, bounds=True)
    resp = cs.smise_response(obs, record.time, y, u)
    assert resp.violated[25]
    assert_stream_agrees(obs, resp, y, u)
    state, signals = obs.initial_state(), np.vstack([y, u]).T
    for k, signal in enumerate(signals):
        upper, state = obs.output(k, state, signal)[4:6], obs.dynamics(k, state, signal)
        if k >= lag:
            expected = np.nan_to_num(np.asarray(resp.state_upper)[:, k - lag])
            np.testing.assert_allclose(upper, expected, 1e-8, 1e-10)


def test_a_stealthy_attack_that_grows_past_the_sensors_precision():
    """Three sensors of one mix, and an attack along the zero at 1.7 that they miss."""
    C = np.outer([1, 3, 0.7], [-1.7, 1])
    plant = ct.ss([[0, 1], [-0.2, 0.9]], [[0], [1]], C, 0, dt=1)
    obs = cs.smise_observer(plant, 0.01, 0.01, 1, memory=5, actuators=0, sensors="all")
    x = np.outer([0.1, 0.17], np.ones(75))
    for k in range(74):
        free = plant.A @ x[:, k]
        x[:, k + 1] = free + [0, 1.7 * free[0] - free[1]]
    resp = cs.smise_response(obs, range(75), C @ x, 0)
    assert x.max() > 1e16 and resp.compatible[0].all() and resp.contains(x).all()
    assert not resp.compromised[1:].any()


@pytest.mark.parametrize("sensors", [np.eye(2), [[1, 0.5]]])
@pytest.mark.parametrize("apart, size", [(1e-6, 1e9), (1e-9, 1e9), (1e-11, 1e10)])
def test_attacks_that_cancel_on_nearly_parallel_actuators(apart, size, sensors):
    B, C = [[1, 0.1], [3, 0.3 * (1 + apart)]], np.vstack([sensors] * 3)
    plant = ct.ss([[0.9, 0.1], [0, 0.8]], B, C, 0, dt=1)
    model = cs.sparse_attack_ss(plant, 2, actuators="all")
    d = np.outer([0.1 * size, -size], np.ones(8))
    record = simulator.simulate(
        plant, simulator.no_noise(plant, 8), model.G, model.H, d
    )
    obs = cs.smise_observer(model, 1e-6, 1e-6, 1, memory=4)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert_promise(resp, record)
    assert len(C) == 3 or (resp.state_upper - resp.state_lower).max() < 1e-5


def test_a_delay_that_no_zero_of_the_model_shows():
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    A = turn @ [[0.9, 0.3, 0], [0, 0.8, 0.4], [0, 0, 0.7]] @ turn.T
    plant = ct.ss(A, turn[:, 2:], turn.T[[0, 0]], 0, dt=1)
    model, rng = cs.sparse_attack_ss(plant, actuators=0), np.random.default_rng(0)
    noise = simulator.draw_noise(plant, BOUNDS, 25, rng)
    record = simulator.simulate(
        plant, noise, model.G, model.H, 100 * rng.random((1, 25))
    )
    obs = cs.smise_observer(model, *BOUNDS, memory=8, lag=2)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert_promise(resp, record)
    assert (resp.state_upper - resp.state_lower)[:, :-2].max() < 2


def test_a_state_that_is_read_keeps_its_bound_beside_ones_that_are_barely_seen():
    I = np.eye(8)
    rod = ct.ss(np.eye(8, k=1) + np.eye(8, k=-1) - 2 * I, I[:, -1:], I[:1], 0)
    obs = cs.smise_observer(rod.sample(0.001), 1e-3, 0.01, memory=15, max_attacks=0)
    resp = cs.smise_response(obs, 0.001 * np.arange(32), np.zeros(32), 0)
    assert resp.state_upper[0].max() < 0.0101


@pytest.mark.parametrize("memory, lag", [(2, 1), (1, 0), (2, 0)])
def test_a_channel_that_moves_from_a_sensor_to_the_state(memory, lag):
    plant = ct.ss(0.5, 1, np.ones((3, 1)), 0, dt=1)
    model = cs.hidden_mode_ss(plant, [cs.Mode(G=1), cs.Mode(H=np.eye(3)[:, :1])])
    d, y = np.zeros(10), np.zeros((3, 10))
    d[3], d[4], y[0, 3], y[:, 5:] = 5, 2, 5, 2 * 0.5 ** np.arange(5)
    obs = cs.smise_observer(model, 0.01, 0.01, 0.1, memory=memory, lag=lag)
    resp = cs.smise_response(obs, range(10), y, 0)
    assert (resp.attack_lower <= d).all() and (d <= resp.attack_upper).all()
