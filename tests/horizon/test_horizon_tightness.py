"""The horizon observer against cone programs that share no code with it."""

import control as ct
import numpy as np
import oracles
import plants
import pytest
import simulator

import control_smise as cs
from benchmarks import horizon, tightness

BOUNDS = tightness.BOUNDS
# The oracle's own tolerance.
SOLVED = 1 - 1e-5


def known(name, actuators=(), sensors=()):
    plant = plants.named_plant(name)
    return tightness.KnownMode(
        name, plant, *simulator.channels(plant, actuators, sensors)
    )


def half_widths(resp):
    return tightness.half_widths(resp)


@pytest.mark.parametrize("lost, most", [(0, 1.08), (0.2, 1.3)])
@pytest.mark.parametrize(
    "name, actuators, boxes",
    [("unstable", [], True), ("feedthrough", [0], False), ("ctdsx_l1011", [0], True)],
)
def test_widths_from_the_first_sample(name, actuators, boxes, lost, most):
    mode = known(name, actuators, sensors=[] if actuators else [0])
    bounds = (
        horizon.box_bounds(mode.plant, np.random.default_rng(0)) if boxes else BOUNDS
    )
    ratios = horizon.width_ratios(mode, bounds, lost, checked=(0, 1, 19, 26))
    assert ratios.shape[0] == 4 and ratios.min() >= SOLVED and ratios.max() <= most


def test_the_search_does_not_stall_at_a_corner():
    # The best bound on the first state uses the last sample alone.
    mode = known("slow", actuators=[0])
    bounds = horizon.box_bounds(mode.plant, np.random.default_rng(4))
    ratios = horizon.width_ratios(mode, bounds, checked=(4,))
    assert ratios.min() >= SOLVED and ratios.max() <= 1.08


@pytest.mark.parametrize("boxes", [False, True])
def test_a_false_mode_falls_soon_after_the_exact_test_and_never_before(boxes):
    rng, plant = np.random.default_rng(0), plants.random_plant(101, 3, 1, 4)
    model = cs.sparse_attack_ss(plant, sensors="all", actuators="all")
    bounds = horizon.box_bounds(plant, rng) if boxes else BOUNDS
    attacks = list(horizon.attacks(model, bounds, rng, pairs=2))
    assert len(attacks) == 4 and not any(one.eliminates(0.999) for one in attacks)
    missed = [one for one in attacks if not one.eliminates(1.15)]
    assert len(missed) <= 1 and all(one.eliminates(1.6) for one in missed)


def delayed():
    A = [[0.9, 0.3, 0], [0, 0.8, 0.4], [0, 0, 0.7]]
    plant = ct.ss(A, [[0], [0], [1]], [[1, 0, 0], [1, 0, 0]], 0, dt=1)
    return tightness.KnownMode("delayed", plant, *simulator.channels(plant, [0]))


@pytest.mark.parametrize("name", ["delayed", "springs", "quadtank_min"])
def test_smoothed_widths(name):
    mode = delayed() if name == "delayed" else known(name, sensors=[0])
    ratios = horizon.width_ratios(mode, BOUNDS, checked=(0, 5, 24), lag=2)
    assert ratios.shape[0] == 3 and ratios.min() >= SOLVED and ratios.max() <= 1.1


def test_an_attack_that_shows_late_is_bounded_with_a_lag():
    _, plant, G, H = delayed()
    model = cs.sparse_attack_ss(plant, actuators=[0])
    d = 100 * np.random.default_rng(0).standard_normal((1, 30))
    record = simulator.simulate(
        plant, simulator.draw_noise(plant, BOUNDS, 30, 0), G, H, d
    )
    obs = cs.smise_observer(model, *BOUNDS, memory=8, lag=2)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert resp.contains(record.states).all()
    assert (resp.attack_lower <= d).all() and (d <= resp.attack_upper).all()
    assert half_widths(resp)[:, :-2].max() < 1 and np.isinf(resp.state_upper[2, -2])
    assert np.isfinite(resp.attack_upper[0, :-3]).all()
    with pytest.warns(UserWarning, match=r"x\[2\]"):
        cs.smise_observer(model, *BOUNDS, memory=8, lag=1)


def test_dead_reckoning_grows_no_faster_than_it_must_and_recovers():
    plant, bounds = (
        plants.vehicle().sample(0.1),
        ([1e-3, 1e-2], [0.5, 0.05, 0.05], [1, 1]),
    )
    G, H = simulator.channels(plant, sensors=[0])
    k = np.arange(290)
    d = 30.0 * ((k >= 50) & (k <= 250))[None]
    record = simulator.simulate(
        plant, simulator.draw_noise(plant, bounds, 290, 0), G, H, d
    )
    obs = cs.smise_observer(plant, *bounds, memory=12)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert resp.contains(record.states).all()
    assert resp.compromised[0, 50:251].all() and not resp.alarm[263:].any()
    # The mode that distrusts the position has never been ruled out.
    limit = oracles.information_limit(plant.A, G, plant.C, H, bounds, 251, [[1, 0]])
    assert half_widths(resp)[0, 250] <= 1.2 * limit[0]


def test_a_motor_whose_attacker_has_only_the_supply():
    plant = ct.ss([[0, 1], [0, -4]], [[0], [30]], [[1, 0]], 0).sample(0.01)
    bounds, (G, H) = (
        ([1e-4, 1e-2], [0.002], [0.01, 0.1]),
        simulator.channels(plant, [0]),
    )
    obs = cs.smise_observer(plant, *bounds, actuators=[0], memory=15, attack_limits=12)
    d = np.random.default_rng(0).choice([-12.0, 12], (1, 60))
    noise = simulator.draw_noise(plant, bounds, 60, 0)
    record = simulator.simulate(plant, noise, G, H, d)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert resp.contains(record.states).all()
    assert (resp.attack_lower <= d).all() and (d <= resp.attack_upper).all()
    silent = cs.smise_response(obs, record.time, np.zeros(60), 0)
    exact = oracles.Explanations(plant.A, G, plant.C, H, bounds, np.zeros((1, 60)), 12)
    ratios = half_widths(silent)[:, -1] / exact.largest()
    assert ratios.min() >= SOLVED and ratios.max() <= 1.1
    beyond = simulator.simulate(plant, noise, G, H, 0 * d + 16)
    with pytest.warns(cs.AssumptionWarning):
        assert cs.smise_response(obs, beyond.time, beyond.outputs, 0).violated.any()


@pytest.mark.parametrize("limits", [(0, 1), (0, np.inf)])
def test_an_attack_of_the_wrong_sign_eliminates_a_limited_mode(limits):
    plant = ct.ss(0.5, 1, [[1], [1]], 0, dt=1)
    obs = cs.smise_observer(
        plant, 0.5, 0.01, 1, memory=3, attack_limits={"y[1]": limits}
    )
    for offset, survives in ((0.3, True), (-0.3, False)):
        resp = cs.smise_response(obs, range(4), [np.zeros(4), np.full(4, offset)], 0)
        assert resp.compatible[:, -1].tolist() == [True, survives]
