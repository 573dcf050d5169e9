"""A forecast holds every state that the promise allows, and little more."""

import itertools
import pickle

import control as ct
import control.optimal as opt
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_smise as cs


def started(obs, x, u=None):
    tracker, model = obs.start(x), obs.model
    y = model.C @ np.atleast_1d(x)
    estimate = tracker.update(y) if u is None else tracker.step(y, u)
    return tracker, estimate


def test_the_tank_s_bounds_are_the_formula_s(tank):
    tracker, now = started(tank, 1.0)
    ahead, decay = tracker.forecast(np.ones(60)), 0.97 ** np.arange(1, 61)
    upper = decay * now.state_upper[0] + 0.105 * (1 - decay) / 0.03
    lower = decay * now.state_lower[0] + 0.095 * (1 - decay) / 0.03
    np.testing.assert_allclose(ahead.state_upper["level"], upper, rtol=1e-12)
    np.testing.assert_allclose(ahead.state_lower["level"], lower, rtol=1e-12)
    assert ahead.safe_for({"level": (0, 2)}) == np.count_nonzero(upper <= 2) == 16
    assert ahead.safe_for({"a": (None, 2)}) == 16
    assert ahead.safe_for({"level": 9}) == 60
    assert ahead.samples[0] == ahead.time[0] == 1


def test_the_tracker_stays_as_it_was(car, rigs):
    (one, _), (other, _) = started(car, [30, -1]), started(car, [30, -1])
    ahead = one.forecast(1, samples=10)
    before = ahead.interval([1, 2])
    for tracker in (one, other):
        tracker.predict(1)
    y = rigs.car.C @ [29.9, -1.1]
    assert (one.step(y, 0).state_upper == other.step(y, 0).state_upper).all()
    restored = pickle.loads(pickle.dumps(ahead))
    np.testing.assert_array_equal(restored.interval([1, 2]), before)


def test_a_turning_plant_is_not_wrapped():
    turn = 0.7
    A = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    plant = ct.ss(A, [[0], [1]], np.tile(np.eye(2), (3, 1)), 0, dt=1)
    tracker, now = started(cs.smise_observer(plant, 0.01, [0.1] * 6, 0.1), [1, 0])
    ahead = tracker.forecast(0, samples=2000)
    # A ball of noise adds its radius at each step, whichever way the plant has turned.
    growth = (ahead.state_upper - ahead.state_lower) / 2 - 0.01 * np.arange(1, 2001)
    assert growth.min() > 0 and growth.max() < 0.1 * 2**0.5
    # The first error is in a ball too, which the sets know and their box does not.
    np.testing.assert_allclose(growth[:, :100], 0.1, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"memory": 4}, {"memory": 4, "lag": 2}])
def test_random_plants_keep_within_the_forecast_under_the_worst_noise(rigs, options):
    rng = np.random.default_rng(len(options))
    A, B = rng.uniform(-0.8, 0.8, (2, 2)), rng.standard_normal((2, 2))
    plant = ct.ss(A, B, rng.standard_normal((5, 2)), 0, dt=1)
    w, x0, u0 = np.array([0.02, 0.05]), np.array([50.0, -20.0]), np.array([3.0, 1.0])
    obs = cs.smise_observer(
        plant, w, [0.03] * 5, [0.1, 0.1], operating_point=(x0, u0), **options
    )
    tracker, x = obs.start(), np.array([0.1, -0.1])
    C = np.vstack([np.eye(2), rng.standard_normal((2, 2))])
    for k in range(8):
        y = (
            plant.C @ (x0 + x)
            + 0.0299 * rng.choice([-1, 1], 5)
            + [0.05 * k, 0, 0, 0, 0]
        )
        tracker.update(y)
        inputs = rng.standard_normal((2, 12))
        lower, upper = tracker.forecast(inputs + u0[:, None]).interval(C)
        most, least = (
            sign * rigs.worst(A, B, w, sign * C, x, inputs) + (C @ x0)[:, None]
            for sign in (1, -1)
        )
        assert (lower <= least).all() and (most <= upper).all()
        assert ((upper - lower)[:, -1] < 1.3 * (most - least)[:, -1]).all()
        tracker.predict(inputs[:, 0] + u0)
        x = A @ x + B @ inputs[:, 0] + 0.999 * w * rng.choice([-1, 1], 2)


def test_an_actuator_that_is_cleared_comes_back_only_with_memory(rigs):
    channels = {"sensors": "all", "actuators": "all"}
    ends = []
    for options in (
        {},
        {"memory": 4},
        {"memory": 4, "attack_limits": {"pump": (-1, 0.5)}},
    ):
        obs = cs.smise_observer(rigs.tank, *rigs.tank_noise, **channels, **options)
        tracker = obs.start(0)
        for _ in range(3):
            now = tracker.step([0, 5, 0], 0)
        assert not now.compatible["pump"]
        ahead = tracker.forecast([0])
        ends.append([ahead.state_lower[0, 0], ahead.state_upper[0, 0]])
        assert ("'pump' may be attacked without limit" in str(ahead)) == (
            len(ends) == 2
        )
    assert np.isfinite(ends[0]).all() and ends[1] == [-np.inf, np.inf]
    box = 0.97 * np.array([now.state_lower[0], now.state_upper[0]])
    np.testing.assert_allclose(ends[2], box + [-0.105, 0.055])


def test_an_unlimited_attack_spares_what_it_cannot_reach():
    A, G = [[0.9, 0.1, 0], [0, 0.8, 0], [0, 0, 0.5]], [[0], [-1], [0]]
    plant = ct.ss(A, np.ones((3, 1)), np.eye(3), 0, dt=1)
    model = cs.hidden_mode_ss(plant, [cs.Mode(G=G)])
    obs = cs.smise_observer(model, 0.01, 0.01, 0.1, memory=3, attack_limits=[(0, None)])
    ahead = started(obs, [0, 0, 0])[0].forecast(np.zeros(3))
    assert np.isfinite(ahead.state_upper).all()
    assert np.isfinite(ahead.state_lower).tolist() == [[1, 0, 0], [0, 0, 0], [1, 1, 1]]


def test_a_lost_input_within_the_lag_leaves_no_bound(rigs):
    tracker = cs.smise_observer(rigs.tank, *rigs.tank_noise, memory=4, lag=1).start(0)
    tracker.step([0, 0, 0], None)
    tracker.update([0, 0, 0])
    ahead = tracker.forecast([0, 0])
    assert np.isinf(ahead.state_upper).all() and "'pump' was lost" in str(ahead)
    assert ahead.safe_for({"level": 100}) == 0


@pytest.mark.parametrize("memory", [None, 3])
def test_modes_with_their_own_plant_and_noise(memory):
    plants = [ct.ss(a, b, [[1]], 0, dt=1) for a, b in [(0.9, 1), (-0.5, 0.4)]]
    modes = [cs.Mode(), cs.Mode(sys=plants[1], process_noise=0.2)]
    obs = cs.smise_observer(
        cs.hidden_mode_ss(plants[0], modes), 0.1, 0.1, 0.1, memory=memory
    )
    tracker, inputs = started(obs, 1.0)[0], [1, -1, 0.5, 2]
    ahead, ends = tracker.forecast(inputs), []
    for order in itertools.product([(0.9, 1, 0.1), (-0.5, 0.4, 0.2)], repeat=4):
        if memory or len(set(order)) == 1:
            x, radius = 1.0, 0.1
            for (a, b, w), u in zip(order, inputs, strict=True):
                x, radius = a * x + b * u, abs(a) * radius + w
            ends += [x - radius, x + radius]
    found = ahead.state_lower[0, -1], ahead.state_upper[0, -1]
    assert found[0] <= min(ends) and max(ends) <= found[1]
    np.testing.assert_allclose(found, [min(ends), max(ends)], rtol=1e-6)


def test_state_limits_cut_the_bounds_and_prove_no_constraint(rigs):
    obs = cs.smise_observer(rigs.tank, *rigs.tank_noise, memory=4, state_limits=(0, 2))
    ahead = started(obs, 1.0)[0].forecast(np.ones(18))
    assert ahead.state_upper.max() == 2 and ahead.safe_for({"level": (0, 2)}) == 16


def test_with_no_mode_left_nothing_is_claimed(tank):
    tracker = tank.start(0)
    with pytest.warns(cs.AssumptionWarning):
        tracker.update([1, 2, 3])
    ahead = tracker.forecast([0, 0])
    assert np.isinf(
        [ahead.state_upper, ahead.state_lower, ahead.interval([[1]])[0]]
    ).all()
    assert ahead.safe_for({"level": 100}) == 0 and "no mode explains" in str(ahead)


def test_constraints_on_inputs_count_from_the_present_sample(car, rigs):
    ahead, plant = started(car, [30, 0])[0].forecast([0, 2, 2, 3, 0]), rigs.car
    assert ahead.safe_for({"accel": 2}) == 3
    assert ahead.safe_for(opt.input_poly_constraint(plant, [[2]], [3.9])) == 1
    # gap + 10 accel is at least 29 + 30 at the fourth sample.
    mixed = ct.optimal.opt.LinearConstraint([[1, 0, 10]], -np.inf, 55)
    assert ahead.safe_for(mixed) == 3


def test_each_form_of_a_constraint_gives_the_same_count(car, rigs):
    ahead, plant = started(car, [30, -5])[0].forecast(0, samples=60), rigs.car
    other = ct.ss(plant.A, plant.B, [[2, 0]], 0, dt=0.1)
    forms = [
        {"gap": (5, None)},
        {"Lidar": (5, None), "accel": 1},
        opt.state_range_constraint(plant, [5, -np.inf], [np.inf, np.inf]),
        [opt.state_poly_constraint(plant, [[-1, 0]], [-5]), {"rate": 100}],
        opt.output_poly_constraint(plant, [[-0.5, -0.5, 0, 0, 0]], [-5]),
        opt.output_range_constraint(other, [10], [np.inf]),
    ]
    count = np.count_nonzero(ahead.state_lower["gap"] >= 5)
    assert 0 < count < 60 and {ahead.safe_for(form) for form in forms} == {count}


def test_after_a_whole_step_the_first_input_is_the_one_applied(tank):
    tracker, _ = started(tank, 1.0, u=0.5)
    held = tracker.forecast(samples=3)
    assert (held.state_upper == tracker.forecast({"pump": [0.5] * 3}).state_upper).all()
    with pytest.warns(UserWarning, match="'pump' was 0.5, not 1"):
        tracker.forecast([1, 1])


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda t: t.forecast(), "needs the coming inputs"),
        (lambda t: t.forecast([0, np.nan]), "finite"),
        (lambda t: t.forecast(np.zeros((4, 2))), r"shape \(1, N\)"),
        (lambda t: t.forecast({"pomp": [0]}), "no input is named 'pump'"),
        (lambda t: t.forecast([0, 0], samples=1), "at least"),
        (lambda t: t.forecast(0, samples=10**9), "at most"),
        (lambda t: t.forecast([0]).safe_for({"levle": 2}), "meant for 'level'"),
        (lambda t: t.forecast([0]).safe_for((0, 2)), "ranges by name"),
    ],
)
def test_bad_arguments_are_refused(tank, call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call(started(tank, 1.0)[0])
    with pytest.raises(ValueError, match="update"):
        tank.start().forecast([0])


def test_it_prints_and_plots(tank):
    ahead = started(tank, 1.0)[0].forecast(np.ones(30))
    assert "Forecast of 30 samples" in str(ahead) and "level" in ahead._repr_html_()
    plot = ahead.plot({"level": (0, 2)})
    drawn = {line.get_label(): line for line in plot.axes[0, 0].lines}
    assert drawn["last safe sample"].get_xdata()[0] == 16
    np.testing.assert_array_equal(drawn["middle"].get_ydata(), ahead.states[0])
    plt.close(plot.figure)
