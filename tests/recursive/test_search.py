"""The search for a window that rules out a mode: whom it tests, and what it finds."""

import numpy as np
import oracles
import plants
import pytest
import scipy.linalg
import scipy.optimize
import simulator

import control_smise as cs
from control_smise.recursive.design import window
from control_smise.recursive.runtime import elimination, search

PLANT = plants.random_plant(7, n=3, l=7, feedthrough=True)
BOUNDS = {
    "balls": (0.013, 0.007, 0.4),
    "sensor boxes": (0.013, [0.007] * 7, 0.4),
    "boxes": ([0.013] * 3, [0.007] * 7, [0.4] * 3),
}


@pytest.fixture(scope="module", params=BOUNDS)
def large(request):
    """Return the bounds, and an observer that is designed as a large bank is."""
    bounds = BOUNDS[request.param]
    model = cs.sparse_attack_ss(PLANT, 2, sensors="all", actuators=[0])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(window, "_BUDGET", 0)
        return bounds, cs.smise_observer(model, *bounds)


@pytest.fixture
def searched(monkeypatch):
    """Collect the number of modes that each search is given."""
    counts = []

    def spy(window, data, *rest):
        counts.append(len(search.ResidualWindows(*data).numbers))
        return search.propose(window, data, *rest)

    monkeypatch.setattr(elimination, "propose", spy)
    return counts


def attacked(model, bounds, channel, attack, where, seed=0):
    rng, samples = np.random.default_rng(seed), len(attack)
    d = np.zeros((len(model.attack_labels), samples))
    d[channel] = attack
    noise = simulator.draw_noise(model, bounds, samples, rng, where)
    inputs = rng.standard_normal((model.ninputs, samples))
    return simulator.simulate(model, noise, model.G, model.H, d, inputs)


@pytest.mark.parametrize("where", ["inside", "edge"])
def test_on_a_clean_record_only_the_attack_free_plant_is_searched(
    large, searched, where
):
    bounds, obs = large
    record = attacked(obs.model, bounds, 0, np.zeros(60), where)
    resp = cs.smise_response(obs, *record[:3])
    assert resp.compatible.all() and not resp.alarm.any() and set(searched) == {1}


@pytest.mark.parametrize(("channel", "size"), [(0, 5), (3, 5), (3, np.inf)])
def test_the_modes_that_hold_an_attack_survive(large, channel, size):
    bounds, obs = large
    attack = np.where(np.arange(40) < 10, 0, size)
    record = attacked(obs.model, bounds, channel, attack, "edge")
    resp = cs.smise_response(obs, *record[:3])
    assert resp.compatible[:, -1].sum() == 7 and resp.contains(record.states).all()


def ramp_record(large, channel):
    bounds, obs = large
    ramp = np.maximum(np.arange(36) - 4, 0) / 700
    return attacked(obs.model, bounds, channel, ramp, "inside", seed=channel)


def batch_and_stream(obs, record):
    """Return the survivors at each sample, on which the two must agree."""
    resp, tracker = cs.smise_response(obs, *record[:3]), obs.start(0)
    pairs = zip(record.outputs.T, record.inputs.T, strict=True)
    stream = [tracker.step(y, u).compatible for y, u in pairs]
    np.testing.assert_array_equal(np.transpose(stream), resp.compatible)
    return np.asarray(resp.compatible)


@pytest.mark.parametrize("channel", [0, 3])
def test_testing_the_attack_free_plant_first_changes_no_verdict(
    large, monkeypatch, channel
):
    obs, record = large[1], ramp_record(large, channel)
    alive = batch_and_stream(obs, record)
    assert len(set(alive.sum(axis=0))) > 2
    engine = obs._design.engine
    monkeypatch.setattr(engine, "bank", engine.bank._replace(nominal=-1))
    np.testing.assert_array_equal(cs.smise_response(obs, *record[:3]).compatible, alive)


def test_with_work_for_one_mode_a_sample_each_has_its_turn(large, monkeypatch):
    # The step is too small for any test but the window's.
    bounds, obs = large
    step = np.where(np.arange(400) < 6, 0, 0.014 if np.ndim(bounds[1]) else 0.0085)
    record = attacked(obs.model, bounds, 3, step, "inside")
    full = cs.smise_response(obs, *record[:3])
    monkeypatch.setattr(elimination, "WORK", 0.0)
    alive = batch_and_stream(obs, record)
    assert (alive >= full.compatible).all() and (alive > full.compatible).any()
    np.testing.assert_array_equal(cs.smise_response(obs, *record[:3]).alarm, full.alarm)
    assert alive[:, -1].sum() == full.compatible[:, -1].sum() == 7


def test_a_mode_with_bounds_of_its_own_is_not_spared():
    bounds, H = BOUNDS["sensor boxes"], np.eye(7)[:, :1]
    modes = [cs.Mode(H=H), cs.Mode(H=H, sensor_noise=[0.006] * 7, name="quiet")]
    model = cs.hidden_mode_ss(PLANT, modes)
    record = simulator.simulate(PLANT, simulator.draw_noise(PLANT, bounds, 30, 0))
    resp = cs.smise_response(cs.smise_observer(model, *bounds), *record[:3])
    assert resp.compatible[:, -1].tolist() == [True, False]


def test_a_large_bank_is_nearly_as_sharp_as_the_exact_test(large):
    bounds, obs = large
    model, false = obs.model, obs.model.modes[-1]
    quiet = attacked(model, bounds, 0, np.zeros(16), "inside")
    silent = simulator.simulate(
        model, simulator.no_noise(model, 16), inputs=quiet.inputs
    )
    step = np.outer(np.eye(7)[1], np.arange(16) >= 6)
    exact = oracles.smallest_eliminating_size(
        model.A, false.G, model.C, false.H, bounds, quiet.outputs - silent.outputs, step
    )
    for ratio, survives in [(0.999, True), (1.15, False)]:
        outputs = quiet.outputs + ratio * exact * step
        resp = cs.smise_response(obs, quiet.time, outputs, quiet.inputs)
        assert resp.compatible[-1, -1] == survives


@pytest.mark.parametrize("seed", [1, 7, 19])
def test_a_window_is_sharp_while_the_initial_error_outweighs_all_noise(seed):
    plant = plants.random_plant(seed, 3, 1, 5, 0.98)
    bounds = ([0.0] * 3, [0.01] * 5, [0.5] * 3)
    obs = cs.smise_observer(plant, *bounds, max_attacks=1, window=8)
    quiet = simulator.simulate(
        plant, simulator.draw_noise(plant, bounds, 30, seed, "inside")
    )
    step = np.outer(np.eye(5)[1], np.arange(30) >= 26)
    # The last window alone, from any state, is a linear program.
    seen = np.vstack([plant.C @ np.linalg.matrix_power(plant.A, k) for k in range(8)])
    effect = np.column_stack([seen, step[:, -8:].T.ravel()])
    y = quiet.outputs[:, -8:].T.ravel()
    largest = scipy.optimize.linprog(
        -np.eye(4)[-1],
        np.vstack([effect, -effect]),
        np.concatenate([0.01 - y, 0.01 + y]),
        bounds=(None, None),
    ).x[-1]
    resp = cs.smise_response(obs, quiet.time, quiet.outputs + 1.1 * largest * step, 0)
    assert resp.alarm[-1]


@pytest.mark.parametrize("seed", range(4))
def test_the_search_agrees_with_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    free, least = scipy.linalg.orth(rng.normal(size=(30, 6))), rng.normal(size=30)
    sides = np.column_stack([np.vstack([free, -free]), -np.ones(60)])
    program = scipy.optimize.linprog(
        np.eye(7)[-1], sides, np.concatenate([-least, least]), bounds=(None, None)
    )
    basis = scipy.linalg.null_space(free.T).T
    single, target = basis.astype(np.float32).ravel(), basis @ least
    rows, edges = 30 * np.arange(25), np.arange(31)
    for ratio in (0.5, 0.98, 1, 1.02):
        radii, c = np.full(30, ratio * program.fun), np.zeros(24)
        found, _ = search._separate(
            single, rows, edges, radii, target, np.zeros(30), c, 100
        )
        assert found == (ratio < 1) == (c @ target > np.abs(c @ basis) @ radii)
