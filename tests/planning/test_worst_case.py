"""The worst-case error against cone programs, and its records against a simulator."""

import itertools
import pickle

import control as ct
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest
from oracles import information_limit
from plants import in_units, named_plant, random_plant, vehicle
from simulator import Noise, simulate

import control_smise as cs
from control_smise.planning import difference, program

MOTOR_BOUNDS = ([1e-4, 1e-2], [0.002], [0.1, 0.1])


def motor(method="zoh"):
    names = {"inputs": "volts", "states": ["position", "speed"]}
    sys = ct.ss([[0, 1], [0, -4]], [[0], [30]], [[1, 0]], 0, **names)
    return cs.sparse_attack_ss(sys.sample(0.01, method), actuators="all")


def over_unions(model, bounds, samples, directions):
    """Try every set of channels that two modes have between them."""
    channels = range(len(model.attack_labels))
    size = min(2 * model.max_attacks, len(channels))
    limits = [
        information_limit(
            model.A, model.G[:, s], model.C, model.H[:, s], bounds, samples, directions
        )
        for s in map(list, itertools.combinations(channels, size))
    ]
    return np.max(limits, axis=0)


def over_two_runs(model, bounds, samples, c, limits=None, lag=0):
    """Write out both runs of every pair of modes, with boxes as bounds."""
    best = 0
    for pair in itertools.product(model.modes, repeat=2):
        states, outputs, rules = [], [], []
        for mode in pair:
            own = mode.process_noise, mode.sensor_noise
            w, v = (
                b if o is None else o.half_widths
                for o, b in zip(own, bounds, strict=False)
            )
            x, y = cp.Variable((model.nstates, samples)), cp.Variable((len(v), samples))
            moved, read = model.A @ x, model.C @ x
            for i, label in enumerate(mode.channels):
                d = cp.Variable((1, samples))
                moved, read = moved + mode.G[:, [i]] @ d, read + mode.H[:, [i]] @ d
                low, high = (limits or {}).get(label, (-np.inf, np.inf))
                rules += [d >= low] * (low > -np.inf) + [d <= high] * (high < np.inf)
            rules.append(cp.abs(x[:, 1:] - moved[:, :-1]) <= np.c_[w])
            rules.append(cp.abs(y - read) <= np.c_[v])
            known = np.flatnonzero(np.isfinite(bounds[2]))
            if known.size:
                rules.append(cp.abs(x[known, 0]) <= np.asarray(bounds[2])[known])
            states.append(x[:, -1 - lag]), outputs.append(y)
        apart = cp.Maximize(c @ (states[0] - states[1]) / 2)
        problem = cp.Problem(apart, [*rules, outputs[0] == outputs[1]])
        best = max(best, problem.solve(solver=cp.CLARABEL))
    return best


def within(bound, points):
    if np.ndim(bound):
        return (np.abs(points) <= np.c_[bound]).all()
    return (np.linalg.norm(points, axis=0) <= bound).all()


def assert_evidence(worst, j, bounds, limits=None):
    """Recover each record's noise, check it, and run the plant on it again."""
    model, runs = worst.model, []
    A, B, C, D = ct.ssdata(model)
    for record, name in zip(worst.records(j), worst.modes[j], strict=True):
        mode = model.modes[name]
        rows = [model.attack_labels.index(label) for label in mode.channels]
        x, u, y = map(np.asarray, (record.states, record.inputs, record.outputs))
        d = np.asarray(record.attacks)[rows]
        assert not np.delete(np.asarray(record.attacks), rows, axis=0).any()
        for label, (low, high) in (limits or {}).items():
            assert (
                low
                <= record.attacks[label].min()
                <= record.attacks[label].max()
                <= high
            )
        w = np.pad(x[:, 1:] - (A @ x + B @ u + mode.G @ d)[:, :-1], ((0, 0), (0, 1)))
        v = y - C @ x - D @ u - mode.H @ d
        own = mode.process_noise, mode.sensor_noise, None
        for mine, bound, points in zip(own, bounds, (w, v, x[:, :1]), strict=True):
            assert within(bound if mine is None else mine.half_widths, points)
        runs.append(simulate(model, Noise(w, v, x[:, 0]), mode.G, mode.H, d, u))
    one, twin = runs
    scale = np.abs(one.outputs).max() + np.max(bounds[1])
    np.testing.assert_allclose(one.outputs, twin.outputs, rtol=0, atol=1e-7 * scale)
    apart = worst.directions[j] @ (one.states - twin.states)[:, -1 - worst.lag]
    if np.isfinite(worst.half_widths[j]):
        assert apart / 2 == pytest.approx(worst.half_widths[j], rel=1e-3)
    return apart / 2


@pytest.mark.parametrize(
    ("name", "attack"),
    [
        ("feedthrough", {"sensors": [0, 1], "actuators": [0]}),
        ("unstable", {"sensors": [0, 1, 2], "actuators": [1]}),
        ("stiff", {}),
        ("ugv", {}),
        ("quadtank_nonmin", {"actuators": "all"}),
        ("ctdsx_l1011", {"sensors": [1, 3], "actuators": [0]}),
        ("dtdsx_rolling_mill", {"sensors": [0, 4], "actuators": [2]}),
        ("ieee14", {"sensors": [0, 1, 14]}),
    ],
)
def test_the_error_is_the_oracles_and_its_records_attain_it(name, attack):
    model = cs.sparse_attack_ss(named_plant(name), **attack)
    bounds = (0.01, np.full(model.noutputs, 0.02), 1.0)
    directions = np.eye(model.nstates)[[0, -1]]
    worst = cs.worst_case_error(model, *bounds, samples=12, directions=directions)
    expected = over_unions(model, bounds, 12, directions)
    np.testing.assert_allclose(worst.half_widths, expected, rtol=1e-3)
    clean = cs.sparse_attack_ss(model, 0)
    expected = over_unions(clean, bounds, 12, directions)
    np.testing.assert_allclose(worst.attack_free, expected, rtol=1e-3)
    for j in range(2):
        assert_evidence(worst, j, bounds)


def test_the_search_skips_no_pair_that_matters():
    model = cs.sparse_attack_ss(random_plant(3, n=2, l=9, radius=0.5))
    bounds = (0.1, np.linspace(0.01, 0.03, 9), 1.0)
    worst = cs.worst_case_error(model, *bounds, samples=8)
    expected = over_unions(model, bounds, 8, np.eye(2))
    np.testing.assert_allclose(worst.half_widths, expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("attacks", "limits", "lag", "initial"),
    [
        (1, {"u[0]": (-0.3, 0.3), "y[0]": (-0.2, 0.2)}, 0, [1, 1]),
        (
            1,
            {"u[0]": (0, 0.5), "y[0]": (-0.1, 0.4), "y[1]": (0, np.inf)},
            1,
            [1, np.inf],
        ),
        (2, {"u[0]": (-0.1, 0.3), "y[1]": (-0.2, 0.2)}, 2, [np.inf, np.inf]),
    ],
)
def test_each_record_keeps_to_the_limits(attacks, limits, lag, initial):
    sys = random_plant(5, n=2, m=1, l=3)
    model = cs.sparse_attack_ss(sys, attacks, sensors=[0, 1], actuators=[0])
    bounds, c = ([0.01, 0.02], [0.03, 0.02, 0.5], initial), np.array([1, -2])
    worst = cs.worst_case_error(
        model, *bounds, 7, directions=c, attack_limits=limits, lag=lag
    )
    expected = over_two_runs(model, bounds, 7, c, limits, lag)
    assert worst.labels == ["x[0] - 2 x[1]"]
    assert worst.half_widths[0] == pytest.approx(expected, rel=1e-3)
    assert_evidence(worst, 0, bounds, limits)


def test_a_limited_channel_counts_twice_where_both_modes_have_it():
    # One sensor, off by up to 0.1 + 2 either way, and a state that forgets at once.
    model = cs.sparse_attack_ss(ct.ss(0, 1, [[1], [0]], 0, dt=1))
    worst = cs.worst_case_error(model, 9, [0.1, 0.1], attack_limits=2)
    assert worst.half_widths[0] == pytest.approx(2.1, rel=1e-3)
    assert worst.modes[0] == ("{y[0]}", "{y[0]}") and worst.channels[0] == ("y[0]",)


def test_listed_modes_keep_their_own_noise():
    sys = random_plant(6, n=2, m=1, l=3)
    modes = [
        cs.Mode(H=[1, 0, 0], sensor_noise=[0.1, 0.3, 0.1], name="noisy"),
        cs.Mode(G=[1, 0], process_noise=[0.01, 0.2], name="push"),
    ]
    model = cs.hidden_mode_ss(sys, modes)
    bounds = ([0.01, 0.01], [0.02, 0.02, 0.02], [1, 1])
    worst = cs.worst_case_error(model, *bounds, samples=6)
    for j, c in enumerate(np.eye(2)):
        expected = over_two_runs(model, bounds, 6, c)
        assert worst.half_widths[j] == pytest.approx(expected, rel=1e-3)
        assert_evidence(worst, j, bounds)
    other = cs.hidden_mode_ss(sys, [cs.Mode(), cs.Mode(sys=2 * sys, name="strong")])
    with pytest.raises(ValueError, match="'strong' has a plant of its own"):
        cs.worst_case_error(other, *bounds)


def test_listed_modes_with_a_sparse_attack_on_each():
    sys = random_plant(6, n=2, m=1, l=3)
    listed = cs.hidden_mode_ss(
        sys, [cs.Mode(name="ok"), cs.Mode(G=[1, 0], name="leak")]
    )
    model = cs.sparse_attack_ss(listed, groups={"plc": [0, 1]})
    bounds = ([0.01, 0.01], [0.02, 0.02, 0.02], [1, 1])
    limits = {"d[0]": (0, 0.3), "y[2]": (-0.1, 0.2)}
    worst = cs.worst_case_error(
        model, *bounds, 4, directions="x[0]", attack_limits=limits
    )
    expected = over_two_runs(model, bounds, 4, np.eye(2)[0], limits)
    assert worst.half_widths[0] == pytest.approx(expected, rel=1e-3)
    assert_evidence(worst, 0, bounds, limits)
    assert "{plc}" in str(worst)
    other = cs.hidden_mode_ss(sys, [cs.Mode(), cs.Mode(sys=2 * sys, name="strong")])
    with pytest.raises(ValueError, match="'strong' has a plant of its own"):
        cs.worst_case_error(cs.sparse_attack_ss(other), *bounds)
    many = cs.hidden_mode_ss(random_plant(0, l=40), [cs.Mode()])
    with pytest.raises(ValueError, match="more than the limit of 10,000"):
        cs.worst_case_error(cs.sparse_attack_ss(many, 20), 1, 1)


def test_units_play_no_part():
    sys = random_plant(7, n=3, m=1, l=3)
    scaled = in_units(sys, 0, decades=6)
    rng = np.random.default_rng(0)
    x, _, y = (10 ** rng.uniform(-6, 6, k) for k in (3, 1, 3))
    plain, odd = (
        cs.worst_case_error(plant, 0.01 / dx, 0.02 / dy, 1 / dx, 10).half_widths * dx
        for plant, dx, dy in ((sys, np.ones(3), np.ones(3)), (scaled, x, y))
    )
    np.testing.assert_allclose(odd, plain, rtol=1e-3)


def test_the_motors_speed_settles_where_its_zero_puts_it():
    # With the position read as p, speed[k+1] = z speed[k] + r (p[k+1] - p[k]) + noise.
    (_, a), (_, b) = motor().A
    g, h = motor().G[:, 0]
    z, r = b - h / g * a, h / g
    steady = (r * (2 * 0.002 + 1e-4) + 1e-2) / (1 + z)
    worst = cs.worst_case_error(motor(), *MOTOR_BOUNDS)
    assert worst.half_widths["speed"] == pytest.approx(steady, rel=1e-3)
    assert worst.channels.tolist() == [(), ("volts",)] and not worst.grows.any()


def test_an_error_that_grows_is_told_from_one_that_does_not():
    sys, bounds = vehicle().sample(0.1), (0.01, [0.1, 0.1, 0.1], 1)
    worst = cs.worst_case_error(sys, *bounds)
    assert worst.grows.tolist() == [True, False] and "grows" in str(worst)
    long = cs.worst_case_error(sys, *bounds, samples=150)
    assert worst.half_widths.tolist() == [
        np.inf,
        pytest.approx(long.half_widths[1], 1e-3),
    ]
    assert assert_evidence(worst, 0, bounds) > 1
    # Noise on the speed alone feeds the drift, however small beside the first error.
    assert cs.worst_case_error(sys, [0, 0.01], 0.1, 1e4).grows[0]
    # With no noise at all an unseen integrator keeps its first error.
    still = cs.worst_case_error(ct.ss(1, 1, 1, 0, 1), 0, 0.1, 3)
    assert still.half_widths[0] == pytest.approx(3, rel=1e-3)


def unattacked(A, C):
    return cs.sparse_attack_ss(ct.ss(A, np.ones((len(A), 1)), C, 0, 1), 0)


@pytest.mark.parametrize("process", [[0, 1e-3], 1e-3])
def test_a_plateau_is_not_the_steady_value(process):
    # The position sensor says nothing new of the speed in the first 16 samples.
    model, bounds = unattacked([[1, 1], [0, 1]], np.eye(2)), (process, [2, 0.1], [2, 1])
    early, late, steady = (
        cs.worst_case_error(model, *bounds, samples, directions="x[1]").half_widths[0]
        for samples in (16, 400, None)
    )
    assert steady == pytest.approx(late, rel=1e-3) and steady < 0.95 * early


@pytest.mark.parametrize(("pole", "sensor", "steady"), [(1, 1, 5), (1 - 1e-7, 0, 10)])
def test_a_slow_drift_beside_the_first_error_is_not_missed(
    monkeypatch, pole, sensor, steady
):
    monkeypatch.setattr("control_smise.planning.lengths._STEADY_SAMPLES", 256)
    worst = cs.worst_case_error(unattacked([[pole]], sensor), 1e-6, 5, 1)
    assert worst.half_widths[0] == pytest.approx(steady, rel=1e-3)
    with pytest.warns(UserWarning, match="256 samples are too few"):
        worst.records(0)
    # Beside a state that no noise reaches, a loop proves nothing.
    model = unattacked(np.diag([pole, 0.5]), [[sensor, 0]])
    with pytest.warns(UserWarning, match="had not settled"):
        cs.worst_case_error(model, [1e-6, 0], 5, 1, directions="x[0]")


def drive(sensors):
    """Two masses on a shaft that is hardly damped, with their speeds measured."""
    A = [[0, 1, -1], [-2000, -3, 2], [500, 0.5, -1.25]]
    return ct.ss(A, [[0], [100], [0]], np.eye(3)[sensors], 0).sample(0.005)


DRIVE_NOISE = [1e-5, 0.02, 0.02]


def watch(monkeypatch, longest=np.inf):
    """Return the lengths of the programs that are solved. Longer ones fail."""
    lengths = []

    def farthest(problem, goal):
        lengths.append(goal.samples)
        if goal.samples > longest:
            return program.Optimum(np.nan)
        return program.farthest(problem, goal)

    monkeypatch.setattr(difference, "farthest", farthest)
    return lengths


def test_a_solve_that_needs_many_steps_gets_them(monkeypatch):
    monkeypatch.setattr(program, "_ITERATIONS", 10)
    model, lengths = cs.sparse_attack_ss(drive([2]), 0), watch(monkeypatch)
    worst = cs.worst_case_error(model, DRIVE_NOISE, 0.5, None, 512, directions="x[1]")
    assert worst.half_widths[0] == pytest.approx(2.2071, rel=1e-4)
    assert lengths == [512]


def test_shorter_records_bound_one_that_cannot_be_solved(monkeypatch):
    watch(monkeypatch, longest=32)
    model = cs.sparse_attack_ss(drive([2]), 0)
    for samples, words in ((1000, "upper bound.*samples=32"), (None, "lies between")):
        with pytest.warns(UserWarning, match=words):
            worst = cs.worst_case_error(
                model, DRIVE_NOISE, 0.5, 1, samples, directions="x[1]"
            )
        assert 2.2071 < worst.half_widths[0] < 2.4
    # Where they meet there is nothing to warn of.
    quick = cs.worst_case_error(unattacked([[0.5]], 1), 1, 0.1, 1, 1000)
    assert quick.half_widths[0] == pytest.approx(0.1, rel=1e-3)
    unseen = unattacked([[0.5]], 0)
    with pytest.warns(UserWarning, match="at least ±2. Try samples=32"):
        assert cs.worst_case_error(unseen, 1, 1, 1, 1000).half_widths[0] == np.inf
    bounds = {"process_noise": 1, "sensor_noise": 1, "initial_error": 1}
    with pytest.warns(UserWarning, match="a cheaper choice may do"):
        cs.channels_to_protect(ct.ss(0.5, 1, 1, 0, 1), target=3, samples=99, **bounds)


def test_short_records_prove_the_steady_error_of_a_slow_plant(monkeypatch):
    lengths = watch(monkeypatch)
    worst = cs.worst_case_error(ct.ss(0.98, 1, 1, 0, 1), 0.02, 0.1, 5)
    assert worst.half_widths[0] == pytest.approx(1, rel=1e-4) and max(lengths) <= 8
    # Its records must still be long enough to forget the first error.
    assert_evidence(worst, 0, (0.02, 0.1, 5))


def test_a_search_stops_when_short_records_show_the_side(monkeypatch):
    lengths = watch(monkeypatch)
    noise = {"process_noise": DRIVE_NOISE, "sensor_noise": [0.1, 0.3, 0.5]}
    chosen = cs.sensors_to_add(drive([1, 1, 2]), [1, 2], target={"x[2]": 0.6}, **noise)
    assert chosen == ("y[1]", "y[2]") and max(lengths) <= 64


@pytest.mark.parametrize("seed", range(3))
def test_the_steady_error_is_that_of_a_long_record(seed):
    sys = random_plant(seed, n=3, m=1, l=2, radius=0.8)
    model = cs.sparse_attack_ss(sys, sensors="all", actuators="all")
    keywords = {
        "attack_limits": {"u[0]": (-0.1, 0.4)},
        "lag": seed,
        "directions": "x[0]",
    }
    steady, long = (
        cs.worst_case_error(model, 0.02, [0.1, 0.3], 9, samples, **keywords).half_widths
        for samples in (None, 80)
    )
    np.testing.assert_allclose(steady, long, rtol=4e-4)


@pytest.mark.parametrize(
    ("A", "process", "initial", "expected"),
    [
        # A constant that is not known, and a slow state that follows it.
        ([[1, 0], [0.02, 0.98]], [0, 0.02], 1, [1, 2]),
        ([[1, 0], [0.02, 0.98]], 0, [1, 0], [1, 1]),
        ([[1, 0], [1e-3, 1]], 0, [1e-3, 1e4], [1e-3, np.inf]),
        ([[1, 0], [1e-3, 1]], 0, [0, 1], [0, 1]),
        ([[1, 0], [0, 0.5]], [1e-9, 0], 1e3, [np.inf]),
    ],
)
def test_a_lasting_motion_grows_only_if_it_is_fed_or_swells(
    A, process, initial, expected
):
    directions = np.eye(2)[: len(expected)]
    model = unattacked(A, [[0, 0]])
    worst = cs.worst_case_error(model, process, 1, initial, directions=directions)
    np.testing.assert_allclose(worst.half_widths, expected, rtol=1e-3)
    assert worst.grows.tolist() == np.isinf(expected).tolist()


def test_slow_states_beside_an_integrator_do_not_grow(monkeypatch):
    monkeypatch.setattr("control_smise.planning.lengths._STEADY_SAMPLES", 64)
    model = unattacked(np.diag([1, 0.9995, 0.9996, 0.9997]), np.zeros((1, 4)))
    with pytest.warns(UserWarning, match="had not settled"):
        assert cs.worst_case_error(model, 1e-3, 1, 1).grows.tolist() == [1, 0, 0, 0]
    # Rounding splits a triple zero at 1, and each part of it still lasts.
    T = np.random.default_rng(0).standard_normal((3, 3))
    A = T @ (np.eye(3) + np.eye(3, k=1)) @ np.linalg.inv(T)
    chain = unattacked(A, np.zeros((1, 3)))
    worst = cs.worst_case_error(chain, 1e-3, 1, 1, directions=np.linalg.inv(T))
    assert worst.grows.all()


def test_an_error_of_zero_is_not_too_large():
    # Both states start from 0 exactly, while the unknown one can rest anywhere.
    A = [[0, -0.7, -0.7], [0.5, 0, -0.7], [0.5, 0, 0]]
    sys = ct.ss(
        A, [[1], [-1], [1]], [[2, 0, 1], [1, 2, 0], [2, 0, 0]], [[0], [0], [1]], 1
    )
    model = cs.sparse_attack_ss(sys, 2, sensors="all", actuators="all")
    bounds = [0.03, 0, 0.1], [0.05, 0.3, 0.1], [0, np.inf, 0]
    limits = {"y[0]": 0, "y[1]": (-1, np.inf)}
    worst = cs.worst_case_error(
        model, *bounds, 2, directions=[-1, 0, 1], attack_limits=limits, lag=1
    )
    assert worst.half_widths[0] == 0


def test_a_state_that_runs_away_unseen_spoils_no_other():
    T = np.array([[1, 1], [1, -1.0]])
    A, C = T @ [[0.99, 0], [1, 3]] @ np.linalg.inv(T), [[0.5, 0.5]]
    model = cs.sparse_attack_ss(ct.ss(A, [[1], [0]], C, 0, 1), 0)
    worst = cs.worst_case_error(model, 0.01, 1e3, 0, directions=[C[0], [1, 0]])
    assert worst.half_widths[0] == pytest.approx(np.sqrt(0.5), rel=2e-3)
    assert worst.grows.tolist() == [False, True]


def test_a_huge_error_is_still_a_number():
    # With y = 0, x[k+1] = 3 x[k] + w - v, and the last reading says nothing.
    model = cs.sparse_attack_ss(ct.ss(0.5, 1, -2.5, 1, dt=1), actuators="all")
    worst = cs.worst_case_error(model, 0.01, 0.01, 1, samples=40)
    assert worst.half_widths[0] == pytest.approx(1.01 * 3.0**39 - 0.01, rel=1e-3)
    with pytest.raises(OverflowError, match="fewer samples"):
        worst.records(0)


def test_an_unbounded_error_is_inf_and_says_why():
    late = cs.worst_case_error(motor("euler"), *MOTOR_BOUNDS, samples=10)
    assert late.half_widths["speed"] == np.inf and "It takes lag=1" in str(late)
    assert assert_evidence(late, 1, MOTOR_BOUNDS) > 100
    waited = cs.worst_case_error(motor("euler"), *MOTOR_BOUNDS, lag=1)
    assert waited.half_widths["speed"] == pytest.approx((2 * 0.002 + 1e-4) / 0.01, 1e-3)
    # An unknown start is never forgotten, however fast an unseen state decays.
    sys = ct.ss(np.diag([0.5, 0.1]), [[1], [1]], [[1, 0]] * 3, 0, dt=1)
    for unknown in (None, np.inf, {"x[0]": 1}):
        worst = cs.worst_case_error(sys, 0.1, 0.1, unknown, samples=50)
        assert np.isinf(worst.half_widths).tolist() == [False, True]
        assert "Give initial_error" in str(worst)
    pushed = cs.sparse_attack_ss(sys, G=[0, 1])
    assert "never shows" in str(cs.worst_case_error(pushed, 0.1, 0.1, 1))


def test_an_error_too_slow_to_settle_is_not_passed_off_as_steady(monkeypatch):
    monkeypatch.setattr("control_smise.planning.lengths._STEADY_SAMPLES", 64)
    with pytest.warns(UserWarning, match="speed: the error had not settled"):
        worst = cs.worst_case_error(motor(), *MOTOR_BOUNDS)
    assert "so far" in str(worst)


def test_known_inputs_hold_the_records_of_an_unstable_plant():
    model = cs.sparse_attack_ss(ct.ss(2, 1, 1, 0, dt=1), actuators="all")
    worst = cs.worst_case_error(model, 0.1, 0.1, 1, 80, attack_limits={"u[0]": (0, 1)})
    one, twin = worst.records(0)
    for run in (one, twin):
        x, u, d = (np.asarray(s)[0] for s in (run.states, run.inputs, run.attacks))
        assert np.abs(x[1:] - (2 * x + u + d)[:-1]).max() <= 0.1
    assert (one.states - twin.states)[0, -1] == pytest.approx(0.2, rel=1e-3)


def test_a_small_budget_gives_true_bounds():
    sys, bounds = random_plant(3, n=2, l=9), (0.1, 0.01, 1)
    answer = cs.worst_case_error(sys, *bounds, 6, directions="x[0]").half_widths[0]
    with pytest.raises(cs.SearchBudgetError, match=r"x\[0\] from ±") as stop:
        cs.worst_case_error(sys, *bounds, 6, directions="x[0]", max_tests=4)
    assert 0 < stop.value.lower <= answer <= stop.value.upper


def test_an_observer_beside_the_limit_in_a_table_and_a_plot():
    sys = random_plant(8, n=2, l=4)
    sys.update_names(states=["<b>", "$a$"])
    bounds = (0.01, 0.02, 1)

    def elsewhere(func, items):
        return [
            pickle.loads(pickle.dumps(func(x)))
            for x in pickle.loads(pickle.dumps(items))
        ]

    worst = cs.worst_case_error(sys, *bounds, samples=10, workers=elsewhere)
    both = pickle.loads(pickle.dumps(worst)).compare(cs.smise_observer(sys, *bounds))
    assert worst.achieved is None and (both.achieved >= worst.half_widths).all()
    assert str(both).splitlines()[2].split("  ")[-1].strip() == "caused by"
    assert "observer" in str(both) and "<b>" not in both._repr_html_()
    plot = both.plot()
    plot.figure.canvas.draw()
    drawn = [line.get_xdata() for line in plot.lines[0, 0]]
    np.testing.assert_array_equal(
        drawn, [both.attack_free, both.half_widths, both.achieved]
    )
    plt.close("all")
    with pytest.raises(ValueError, match="same attacks, bounds"):
        worst.compare(cs.smise_observer(sys, 0.001, 0.002, 1))
    with pytest.raises(ValueError, match="another plant"):
        worst.compare(cs.smise_observer(random_plant(9, n=2, l=4), *bounds))


def aircraft():
    """The planar aircraft in a hover, at 50 Hz, with three sensors of each position."""
    A, B = np.eye(6, k=3), np.zeros((6, 2))
    A[3, 2], A[3, 3], A[4, 4] = -9.8, -0.0125, -0.0125
    B[3:] = [[0.25, 0], [0, 0.25], [5.26, 0]]
    return ct.ss(A, B, np.repeat(np.eye(6)[:3], 3, axis=0), 0).sample(0.02)


def test_an_observer_that_settles_later_than_the_limit_is_waited_for():
    bounds = [1e-4] * 3 + [1e-3] * 3, [0.05] * 6 + [0.01] * 3, 1
    obs = cs.smise_observer(aircraft(), *bounds)
    worst = cs.worst_case_error(aircraft(), *bounds, directions=["x[0]", "x[2]"])
    steady = np.max([mode.steady_half_widths for mode in obs.observers], axis=0)
    # The worst records are all noise, so every mode survives with the same centre.
    np.testing.assert_allclose(worst.compare(obs).achieved, steady[[0, 2]], rtol=2e-3)
    early = cs.smise_response(obs, worst.records(0)[0])
    assert (early.state_upper - early.state_lower)[0, -1] / 2 > 1.2 * steady[0]


@pytest.mark.parametrize("memory", [None, 3])
def test_the_long_run_of_an_observer_forgets_its_first_error(memory):
    # No sensor sees the state, so its half-width goes to 0.1 / (1 - 0.9).
    model = unattacked([[0.9]], 0)
    obs = cs.smise_observer(model, 0.1, 0.1, 500, memory=memory)
    both = cs.worst_case_error(model, 0.1, 0.1, 1).compare(obs)
    assert both.achieved[0] == pytest.approx(1, rel=2e-3)


def test_an_observers_long_run_where_no_run_from_rest_reaches_the_error(monkeypatch):
    # Only the first error can start x[0]. The observer is slow to forget that of x[1].
    model, noise = unattacked(np.diag([1.05, 0.9]), [[1, 0]]), ([0, 0.1], 0.1)
    obs = cs.smise_observer(model, *noise, [50, 1e6])
    worst = cs.worst_case_error(model, *noise, [50, 1], directions=[1, 1])
    steady = np.sum(obs.observers[0].steady_half_widths)
    assert worst.compare(obs).achieved[0] == pytest.approx(steady, rel=2e-3)

    def short_only(problem, objective, exact):
        if objective.samples > 64:
            return program.Optimum(np.nan)
        return program.farthest(problem, objective, exact)

    monkeypatch.setattr("control_smise.planning.records.farthest", short_only)
    with pytest.warns(UserWarning, match="the observer's half-width had not settled"):
        assert worst.compare(obs).achieved[0] > 2 * steady


def test_an_observer_that_has_not_settled_is_not_passed_off_as_steady(monkeypatch):
    monkeypatch.setattr("control_smise.interface.worstcase._LONGEST", 128)
    model = unattacked([[0.999]], 0)
    worst = cs.worst_case_error(model, 0.001, 0.1, 1)
    with pytest.warns(UserWarning, match=r"x\[0\]: the observer's half-width had not"):
        both = worst.compare(cs.smise_observer(model, 0.001, 0.1, 9))
    assert "so far" in str(both) and "so far" not in str(worst)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"samples": 0}, "at least 1"),
        ({"samples": 2, "lag": 2}, "at least 3, with lag=2"),
        ({"samples": 2.5}, "must be an integer"),
        ({"samples": 10**9}, "at most"),
        ({"lag": 10**9}, "at most"),
        ({"lag": -1}, "0 or more"),
        ({"directions": "sped"}, "meant for 'speed'"),
        ({"attack_limits": {"volt": 1}}, "meant for 'volts'"),
        ({"model": vehicle()}, "discrete-time"),
    ],
)
def test_bad_input(keywords, message):
    arguments = {"model": motor(), "process_noise": 1, "sensor_noise": 1, **keywords}
    with pytest.raises(ValueError, match=message):
        cs.worst_case_error(**arguments)
