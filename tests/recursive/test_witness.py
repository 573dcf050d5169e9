"""One explanation that spares many modes their tests, and the search that finds it."""

import numpy as np
import oracles
import plants
import pytest
import scipy.linalg
import scipy.optimize
import simulator

import control_smise as cs
from control_smise.recursive.design import window
from control_smise.recursive.design.noise import Blocks
from control_smise.recursive.runtime import elimination
from control_smise.recursive.runtime.newton import decide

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
        patch.setattr(window, "_IN_ADVANCE", 0)
        return bounds, cs.smise_observer(model, *bounds)


@pytest.fixture
def searched(monkeypatch):
    """Collect the samples at which some mode's own window is searched."""
    samples, search = [], elimination.refuted_by_window

    def spy(bank, estimates, z, wanted, thorough):
        samples.extend(estimates.first + np.flatnonzero(wanted.any(axis=0)))
        return search(bank, estimates, z, wanted, thorough)

    monkeypatch.setattr(elimination, "refuted_by_window", spy)
    return samples


def attacked(model, bounds, channel, attack, where, seed=0):
    rng, samples = np.random.default_rng(seed), len(attack)
    d = np.zeros((len(model.attack_labels), samples))
    d[channel] = attack
    noise = simulator.draw_noise(model, bounds, samples, rng, where)
    inputs = rng.standard_normal((model.ninputs, samples))
    return simulator.simulate(model, noise, model.G, model.H, d, inputs)


@pytest.mark.parametrize("where", ["inside", "edge"])
def test_a_clean_record_needs_no_test_of_a_mode(large, searched, where):
    bounds, obs = large
    record = attacked(obs.model, bounds, 0, np.zeros(60), where)
    resp = cs.smise_response(obs, *record[:3])
    assert resp.compatible.all() and not resp.alarm.any() and not searched


@pytest.mark.parametrize(("channel", "size"), [(0, 5), (3, 5), (3, np.inf)])
def test_a_witness_serves_the_survivors_of_an_attack(large, searched, channel, size):
    bounds, obs = large
    attack = np.where(np.arange(40) < 10, 0, size)
    record = attacked(obs.model, bounds, channel, attack, "edge")
    resp = cs.smise_response(obs, *record[:3])
    assert resp.compatible[:, -1].sum() == 7 and resp.contains(record.states).all()
    # With balls, so few modes are tested as fast by themselves.
    if np.ndim(bounds[1]):
        assert all(10 <= k < 16 for k in searched)


@pytest.mark.parametrize("channel", [0, 3])
def test_a_witness_changes_no_verdict(large, monkeypatch, channel):
    bounds, obs = large
    ramp = np.maximum(np.arange(36) - 4, 0) / 700
    record = attacked(obs.model, bounds, channel, ramp, "inside", seed=channel)
    resp = cs.smise_response(obs, *record[:3])
    assert len(set(np.asarray(resp.compatible).sum(axis=0))) > 2
    tracker = obs.start(0)
    pairs = zip(record.outputs.T, record.inputs.T, strict=True)
    stream = [tracker.step(y, u).compatible for y, u in pairs]
    np.testing.assert_array_equal(np.transpose(stream), resp.compatible)

    def none(explainer, freedom, recent, steps, opening):
        return np.zeros(len(recent.signals) - steps, bool)

    monkeypatch.setattr(elimination, "witnessed", none)
    each = cs.smise_response(obs, *record[:3])
    np.testing.assert_array_equal(each.compatible, resp.compatible)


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


@pytest.mark.parametrize("seed", range(4))
def test_newtons_method_agrees_with_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    free, least = scipy.linalg.orth(rng.normal(size=(30, 6))), rng.normal(size=30)
    sides = np.column_stack([np.vstack([free, -free]), -np.ones(60)])
    program = scipy.optimize.linprog(
        np.eye(7)[-1], sides, np.concatenate([-least, least]), bounds=(None, None)
    )
    radii = program.fun * np.outer([0.5, 0.999, 1, 1.001], np.ones(30))
    with np.errstate(all="ignore"):
        found = decide(np.tile(least, (4, 1)), free, Blocks((1,) * 30), radii)
    assert found.explained.tolist() == [False, False, True, True]
    for normal, radius in zip(found.separating[:2], radii[:2], strict=True):
        np.testing.assert_allclose(normal @ free, 0, atol=1e-12)
        assert normal @ least > np.abs(normal) @ radius
