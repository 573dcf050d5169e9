"""The bounds are attained, and are near the limits that convex programs give."""

import itertools

import control as ct
import numpy as np
import oracles
import plants
import pytest
import simulator

import control_smise as cs
from benchmarks import tightness as bench

BOUNDS = bench.BOUNDS
BOXES = tuple(np.logspace(-4, -1, 4)[list(order)] for order in [range(4), (2, 0, 3, 1)])
BOXES += (BOXES[0][::-1],)
DIRECTION = np.array([1.0, -2.0, 0.5, 1.0])
PROBE = 2.0**-20  # Within every sensor bound, so a probe is itself admissible noise.


def known_mode(plant, actuators, sensors, bounds, method):
    mode = simulator.channels(plant, actuators, sensors)
    return cs.smise_observer(cs.hidden_mode_ss(plant, [mode]), *bounds, method=method)


def intervals(obs, outputs):
    """Return the bounds on x[k], DIRECTION @ x[k] and d[k - 1], for k from 1."""
    resp = cs.smise_response(obs, np.arange(outputs.shape[1]), outputs)
    assert np.asarray(resp.compatible).all()
    sides = zip(
        (resp.state_lower, resp.state_upper),
        resp.interval(DIRECTION),
        (resp.attack_lower, resp.attack_upper),
        strict=True,
    )
    return [
        np.vstack([np.vstack([x, line])[:, 1:], np.asarray(d)[:, :-1]])
        for x, line, d in sides
    ]


def probed(obs, samples, k):
    """Return the centres' responses to each sensor at sample k: (row, sensor, time)."""
    responses = []
    for sensor in range(obs.model.noutputs):
        y = np.zeros((obs.model.noutputs, samples))
        y[sensor, k] = PROBE
        responses.append(sum(intervals(obs, y)) / (2 * PROBE))
    return np.stack(responses, axis=1)


def last_weights(obs, samples):
    """Return the weight of each y[k] in the last centres: (row, sensor, k)."""
    if samples < 100:
        return np.stack([probed(obs, samples, k)[..., -1] for k in range(samples)], 2)
    # Long after the start, a weight depends on its lag alone.
    lags = probed(obs, 2 * samples - 1, samples)[..., samples - 1 :]
    return np.dstack([probed(obs, samples, 0)[..., -1], lags[..., ::-1]])


def worst_noise(plant, bounds, c, weights):
    """Return the noise that maximises c @ x at the end, less the weighted outputs."""
    costate = np.zeros((plant.nstates, weights.shape[1] + 1))
    for k in reversed(range(weights.shape[1])):
        ahead = c if k == weights.shape[1] - 1 else plant.A.T @ costate[:, k + 1]
        costate[:, k] = ahead - plant.C.T @ weights[:, k]
    return simulator.Noise(
        simulator.farthest(bounds[0], costate[:, 1:]),
        simulator.farthest(bounds[1], -weights),
        simulator.farthest(bounds[2], costate[:, :1])[:, 0],
    )


def assert_attained(obs, bounds, samples):
    """Drive each error to between 99% and 100% of its half-width."""
    plant, mode, steady = obs.model, obs.model.modes[0], samples > 100
    d = np.random.default_rng(0).standard_normal((mode.G.shape[1], samples))
    rows = np.vstack([np.eye(4), DIRECTION, np.zeros((len(d), 4))])
    for row, weights in enumerate(last_weights(obs, samples)):
        noise = worst_noise(plant, bounds, rows[row], weights)
        record = simulator.simulate(plant, noise, mode.G, mode.H, d)
        x = record.states[:, 1:]
        truth = np.vstack([x, DIRECTION @ x, d[:, :-1]])
        lower, upper = intervals(obs, record.outputs)
        assert (lower <= truth).all() and (truth <= upper).all()
        reached = (2 * truth - lower - upper) / (upper - lower)
        # While "minimax" corrects only some states, an interval may come from the box.
        if row != 4 or steady or obs.method != "minimax":
            assert reached[row, -1] >= 0.99, f"row {row} after {samples} samples"


@pytest.mark.parametrize(
    "actuators, sensors, radius, feedthrough, bounds, method",
    [
        ([0], [1], 1.1, False, BOUNDS, "paper"),
        ([], [0], 0.9, False, BOUNDS, "hinf"),
        ([0], [1], 1.1, False, BOXES, "hinf"),
        ([0], [1], 1.1, False, BOUNDS, "minimax"),
        ([0], [], 0.7, True, BOXES, "minimax"),
    ],
)
def test_the_worst_noise_attains_each_bound(
    actuators, sensors, radius, feedthrough, bounds, method
):
    plant = plants.random_plant(1, radius=radius, feedthrough=feedthrough)
    obs = known_mode(plant, actuators, sensors, bounds, method)
    for samples in [2, 6]:
        assert_attained(obs, bounds, samples)


@pytest.mark.parametrize(
    "pole, method", [(0.6, "paper"), (0.6, "minimax"), (0.995, "hinf")]
)
def test_bounds_hold_and_are_attained_where_the_sums_are_long(pole, method):
    A, B, C, _ = ct.ssdata(plants.random_plant(2, l=3, radius=0.8))
    # No sensor sees the last state, so no gain can hurry its pole.
    A[:, 3], A[3, 3], C[:, 3] = 0, pole, 0
    obs = known_mode(ct.ss(A, B, C, 0, dt=1), [], [0], BOUNDS, method)
    assert_attained(obs, BOUNDS, 150 if pole < 0.9 else 1000)


@pytest.mark.parametrize("method", bench.METHODS)
def test_an_interval_is_tighter_than_the_box_and_holds_over_all_modes(method):
    plant = plants.random_plant(3)
    obs = cs.smise_observer(plant, *BOUNDS, method=method)
    noise = simulator.draw_noise(plant, BOUNDS, 60, 0)
    attack = [np.where(np.arange(60) < 30, 0.01, 5)]
    record = simulator.simulate(
        plant, noise, *simulator.channels(plant, [], [2]), attack
    )
    resp = cs.smise_response(obs, record.time, record.outputs)
    lower, upper = resp.interval(DIRECTION)
    truth = DIRECTION @ record.states
    assert (lower <= truth).all() and (truth <= upper).all()
    from_box = np.abs(DIRECTION) @ np.asarray(resp.state_upper - resp.state_lower)
    assert (upper - lower < from_box).all()


def gain_models():
    G, H = plants.PAPER_G, plants.PAPER_H
    paper = cs.sparse_attack_ss(plants.paper_plant(), 4, G=G, H=H)
    yield pytest.param(paper, plants.PAPER_BOUNDS, id="paper")
    for seed, (n, radius) in enumerate([(2, 0.5), (4, 0.95), (6, 1.3)]):
        plant = plants.random_plant(seed, n, 2, 4, radius, feedthrough=seed == 1)
        model = cs.sparse_attack_ss(plant, 2, sensors=[0, 1], actuators=[0])
        yield pytest.param(model, BOUNDS, id=f"random {seed}")


@pytest.mark.parametrize("method", ["paper", "hinf"])
@pytest.mark.parametrize("model, bounds", list(gain_models()))
def test_gamma_is_the_optimum_of_the_lmi(model, bounds, method):
    obs = cs.smise_observer(model, *bounds, method=method)
    radii = (1, 1) if method == "paper" else bounds[:2]
    for q, mode in enumerate(model.modes):
        best = oracles.optimal_gamma(model.A, mode.G, model.C, mode.H, *radii)
        assert 1 - 1e-4 <= obs.observers[q].gamma / best <= 1.005
        measured = error_norm(model, mode, obs.observers[q], *radii)
        assert obs.observers[q].gamma == pytest.approx(measured, rel=1e-4)


def error_norm(plant, mode, observer, process, sensor):
    """Return the H∞ norm of the error system of the gains that are reported."""
    n, l = plant.nstates, plant.noutputs
    L, T1, T2 = observer.L, observer.T1, observer.T2
    C2 = T2 @ plant.C
    # Products such as G1 M1 T1 do not depend on the choice of singular vectors.
    G1M1 = mode.G @ np.linalg.pinv(mode.H) @ T1.T
    G2 = mode.G - G1M1 @ T1 @ mode.H
    G2M2 = G2 @ np.linalg.pinv(C2 @ G2, rcond=1e-9) if observer.M2.size else 0 * C2.T
    keep, Phi = np.eye(n) - L @ C2, np.eye(n) - G2M2 @ C2
    Ae = keep @ Phi @ (plant.A - G1M1 @ T1 @ plant.C)
    np.testing.assert_allclose(observer.Ae, Ae, atol=1e-9)
    assert np.abs(np.linalg.eigvals(Ae)).max() < 1
    Be = np.hstack([keep @ Phi, -keep @ Phi @ G1M1, -keep @ G2M2 - L])
    scale = np.repeat([process, sensor], [n, l])
    return ct.linfnorm(ct.ss(Ae, Be * scale, np.eye(n), 0, dt=1))[0]


@pytest.mark.parametrize(
    "name, actuators, sensors",
    [
        *[("dtdsx_rolling_mill", [0], []), ("dtdsx_satellite", [], [0])],
        *[("dtdsx_slow_fast", [0], [0]), ("quadtank_min", [], [0])],
        *[("quadtank_nonmin", [0], []), ("ugv", [0], [])],
        *[("feedthrough", [0], []), ("vehicle", [], [1])],
        *[(0.6, [0], []), (0.95, [], [0]), (1.3, [0], [0])],
    ],
)
def test_minimax_reaches_the_information_limit(name, actuators, sensors):
    if isinstance(name, str):
        plant = plants.named_plant(name)
    else:
        plant = plants.random_plant(20, 5, radius=name)
    mode = bench.KnownMode(name, plant, *simulator.channels(plant, actuators, sensors))
    samples, limit = mode.steady_limit()
    minimax, hinf = (
        bench.half_widths(bench.silent_response(mode.observer(method), samples))
        for method in ("minimax", "hinf")
    )
    ratios = minimax[:, -1] / limit
    assert (ratios >= 1 - 1e-5).all() and (ratios <= 1.03).all()
    assert (minimax <= hinf * (1 + 1e-9)).all()


@pytest.fixture(scope="module")
def cases():
    return list(bench.cases(pairs=1))


def test_the_exact_size_is_where_the_record_stops_being_consistent(cases):
    for case in cases[::13]:
        mode = case.model.modes[case.false]
        system = (case.model.A, mode.G, case.model.C, mode.H, case.bounds)
        for ratio in [0.999, 1.001]:
            outputs = case.quiet + ratio * case.exact * case.response
            assert oracles.is_consistent(*system, outputs) == (ratio < 1)


def eliminated(cases, method, ratios):
    """Say for each case and ratio whether that multiple of the exact size does."""
    verdicts = []
    for _, group in itertools.groupby(cases, lambda case: case.name):
        same = list(group)
        obs = cs.smise_observer(same[0].model, *same[0].bounds, method=method)
        for case in same:
            verdicts.append(
                [bench.eliminates(obs, case, r * case.exact) for r in ratios]
            )
    return np.array(verdicts)


def test_elimination_is_near_the_exact_test(cases):
    too_early, median, worst = eliminated(cases, "hinf", [0.9999, 1.4, 2.2]).T
    assert not too_early.any() and median.mean() > 0.5 and worst.all()


def test_the_other_methods_eliminate_no_earlier_than_the_exact_test(cases):
    too_early, worst = eliminated(cases[8:16], "minimax", [0.9999, 2.2]).T
    assert not too_early.any() and worst.all()
    assert not eliminated(cases[:16], "paper", [0.9999]).any()
