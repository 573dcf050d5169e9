"""How the past is carried: no wrapping, sets that follow the data, and blackouts."""

import control as ct
import numpy as np
import oracles
import plants
import pytest
import simulator

import control_smise as cs
from benchmarks import window as benchmark
from benchmarks.tightness import half_widths


@pytest.mark.parametrize(
    "name, memory", [("2 masses", 12), ("3 masses", 5), ("aircraft", 8)]
)
def test_a_fast_sampled_plant_stays_near_the_limit(name, memory):
    case = benchmark.fast_plant(name)
    obs = cs.smise_observer(case.plant, *case.bounds, memory=memory)
    record = benchmark.moving_attack(case, memory, samples=500)
    resp = cs.smise_response(obs, record.time, record.outputs, 0)
    assert not resp.violated.any()
    x = record.states
    assert (resp.state_lower <= x).all() and (x <= resp.state_upper).all()
    limit = benchmark.whole_record_limit(case, samples=500)
    assert (half_widths(resp)[:, -1] <= 1.5 * limit).all()
    printed = np.max([mode.steady_half_widths for mode in obs.observers], axis=0)
    np.testing.assert_allclose(printed, limit, rtol=0.15)


def test_the_long_window_takes_actuator_attacks_holes_and_a_lag():
    case, rng = benchmark.fast_plant("2 masses"), np.random.default_rng(0)
    model = cs.sparse_attack_ss(case.plant, sensors="all", actuators="all")
    options = {"memory": 6, "lag": 1, "attack_limits": {"u[0]": 0.2}}
    obs = cs.smise_observer(model, *case.bounds, **options)
    assert obs._design.engine._observer.plan.long.reported.attacks
    d = np.zeros((4, 300))
    d[0, 20:150], d[2, 155:200], d[0, 205:] = 0.2, 1, -0.2
    noise = simulator.draw_noise(case.plant, case.bounds, 300, rng)
    record = simulator.simulate(case.plant, noise, model.G, model.H, d, inputs=1)
    y = np.where(rng.random((3, 300)) < 0.1, np.nan, record.outputs)
    resp = cs.smise_response(obs, record.time, y, 1)
    assert resp.contains(record.states).all() and not resp.violated.any()
    assert (resp.attack_lower <= d).all() and (d <= resp.attack_upper).all()
    assert half_widths(resp)[:, -20:].max() < 1.5


def test_a_memory_that_is_too_short_is_named_as_the_cause():
    # Modes with their own noise share no long window.
    case = benchmark.fast_plant("2 masses")
    modes = [cs.Mode(), cs.Mode(process_noise=2 * case.bounds[0])]
    model = cs.hidden_mode_ss(case.plant, modes)
    with pytest.warns(UserWarning, match="because memory=8 is too short"):
        obs = cs.smise_observer(model, *case.bounds, memory=8)
    resp = cs.smise_response(obs, 0.01 * np.arange(300), np.zeros((3, 300)), 0)
    printed = obs.observers[1].steady_half_widths
    np.testing.assert_allclose(half_widths(resp)[:, -1], printed, rtol=0.1)


def interval_filter(plant, bounds, y):
    """Return a box for each sample: predict, and cut by each reading in turn."""
    process, sensor, half = bounds
    middle, boxes = np.zeros(len(half)), []
    for readings in y.T:
        lower, upper = middle - half, middle + half
        for c, reading, noise in zip(plant.C, readings, sensor, strict=True):
            for j in np.flatnonzero(c * np.isfinite(reading)):
                rest = np.where(np.arange(len(c)) == j, 0, c)
                centre = (reading - rest @ (upper + lower) / 2) / c[j]
                width = (noise + np.abs(rest) @ (upper - lower) / 2) / abs(c[j])
                lower[j] = max(lower[j], centre - width)
                upper[j] = min(upper[j], centre + width)
        boxes.append((lower, upper))
        middle = plant.A @ (upper + lower) / 2
        half = np.abs(plant.A) @ (upper - lower) / 2 + process
    return np.transpose(boxes, (1, 2, 0))


@pytest.mark.parametrize("dense, lost", [(False, 0), (False, 0.2), (True, 0)])
def test_never_wider_than_an_interval_filter(dense, lost):
    case, rng = benchmark.readme_plant(), np.random.default_rng(1)
    plant = plants.random_plant(2, n=2, m=1, l=3) if dense else case.plant
    noise = simulator.draw_noise(plant, case.bounds, 150, rng, "inside")
    record = simulator.simulate(plant, noise)
    y = np.where(rng.random((3, 150)) < lost, np.nan, record.outputs)
    obs = cs.smise_observer(plant, *case.bounds, max_attacks=0, memory=12)
    resp = cs.smise_response(obs, record.time, y, 0)
    lower, upper = interval_filter(plant, case.bounds, y)
    # Ours allows for rounding, and this one does not.
    assert (resp.state_lower >= lower - 1e-12).all()
    assert (resp.state_upper <= upper + 1e-12).all()
    assert resp.contains(record.states).all()


@pytest.mark.parametrize("balls", [False, True])
def test_exact_sets_at_every_sample(balls):
    case, samples = benchmark.readme_plant(), 12
    bounds = (0.01, 0.05, 1) if balls else case.bounds
    plant, d = case.plant, 0.08 * (np.arange(samples) > 5)[None]
    noise = simulator.draw_noise(plant, bounds, samples, 0, "inside")
    record = simulator.simulate(
        plant, noise, *simulator.channels(plant, sensors=[1]), d
    )
    usual, exact = (
        cs.smise_response(
            cs.smise_observer(plant, *bounds, memory=20, exact=flag),
            record.time,
            record.outputs,
            0,
        )
        for flag in (False, True)
    )
    assert (exact.state_lower >= usual.state_lower).all()
    assert (exact.state_upper <= usual.state_upper).all()
    directions = np.array([[1, 0], [0, 1], [1, 1.0]])
    sums = exact.interval([1, 1])
    for k in (0, 7, 11):
        reached = [
            oracles.Explanations(
                plant.A, mode.G, plant.C, mode.H, bounds, record.outputs[:, : k + 1]
            ).largest(np.vstack([-directions, directions]))
            for mode in exact.modes
        ]
        hull = np.max(reached, axis=0)
        found = np.r_[
            -exact.state_lower[:, k], -sums[0][k], exact.state_upper[:, k], sums[1][k]
        ]
        gaps = (found - hull) / np.tile(hull[:3] + hull[3:], 2)
        # The lower figure is the oracle's own tolerance.
        assert gaps.min() >= -1e-5 and gaps.max() <= 0.005


@pytest.mark.parametrize("lag", [0, 2])
def test_dead_reckoning_through_a_long_blackout(lag):
    walk = ct.ss(1, 0, [[1]], 0, dt=1)
    obs = cs.smise_observer(walk, 0.01, 0.1, 1, max_attacks=0, memory=4, lag=lag)
    tracker = obs.start()
    tracker.step(None, time=-1)
    tracker.step([0], time=0)
    estimate = tracker.step(None, time=30_000)
    reach = 0.1 + 0.01 * estimate.time
    assert reach <= estimate.state_upper[0] <= 1.001 * reach
    assert not tracker.step([300], time=30_001).alarm
    assert [tracker.step([300]) for _ in range(3)][-1].state_lower[0] > 299


def test_the_longest_memory_takes_a_short_record():
    plant = ct.ss(0.9, 1, np.ones((3, 1)), 0, dt=1)
    obs = cs.smise_observer(plant, 0.1, 0.1, 1, memory=10_000)
    resp = cs.smise_response(obs, range(50), np.zeros((3, 50)), 0)
    assert resp.state_upper.max() < 0.1


def test_too_many_switches_are_refused_at_once():
    plant = plants.random_plant(0, n=2, m=1, l=12)
    with pytest.raises(
        ValueError, match="switching=True needs .* 47,190, over the limit"
    ):
        cs.smise_observer(plant, 0.1, 0.1, 1, max_attacks=2, memory=12, switching=True)
