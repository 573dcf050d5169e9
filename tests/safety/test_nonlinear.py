"""Forecasts and the filter on nonlinear and time-varying plants."""

import math
import runpy
from pathlib import Path

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

import control_smise as cs

W = np.array([0.001, 0.004])


def swing(t, x, u, params):
    return [x[0] + 0.1 * x[1], x[1] + 0.1 * (np.tanh(u[0]) - np.sin(x[0]) - 0.3 * x[1])]


def sense(t, x, u, params):
    return [x[0], x[0], x[1], 1 - np.cos(x[0])]


PENDULUM = ct.nlsys(
    swing,
    sense,
    states=["angle", "speed"],
    inputs="torque",
    outputs=["a", "b", "tacho", "height"],
    dt=0.1,
)


@pytest.mark.parametrize("limit", [0, 0.05])
def test_a_pendulum_keeps_within_a_forecast_that_is_not_much_wider(limit):
    attack = {"actuators": "all", "attack_limits": limit} if limit else {"sensors": "a"}
    obs = cs.smise_observer(PENDULUM, W, [0.01] * 4, [0.01] * 2, memory=3, **attack)
    x0, inputs = np.array([1.0, 0.0]), np.sin(np.arange(40) / 5)
    tracker = obs.start(x0)
    now = tracker.update(sense(0, x0, None, None))
    ahead, rng = tracker.forecast(inputs), np.random.default_rng(0)

    # Each path starts at a corner, and its noise and attack change sign once.
    signs, turns = rng.choice([-1, 1], (5, 4000)), rng.integers(0, 50, (3, 4000))
    x, paths = x0[:, None] + 0.00999 * signs[:2], []
    for j, u in enumerate(inputs):
        push = np.where(j < turns, 0.999, -0.999) * signs[2:]
        x = np.array(swing(0, x, [u + limit * push[2]], None)) + W[:, None] * push[:2]
        paths.append(x)
    paths = np.transpose(paths, (1, 0, 2))
    assert now.contains(x0 + 0.00999)
    assert (ahead.state_lower <= paths.min(axis=2)).all()
    assert (ahead.state_upper >= paths.max(axis=2)).all()
    assert (ahead.state_upper - ahead.state_lower < 1.5 * np.ptp(paths, axis=2)).all()
    lower, upper = ahead.interval([1, -1])
    assert (lower[:, None] <= paths[0] - paths[1]).all()
    assert (upper[:, None] >= paths[0] - paths[1]).all()
    exceeded = (1 - np.cos(paths[0]) > 0.6).any(axis=1)
    count = ahead.safe_for({"height": (None, 0.6)})
    assert (
        not exceeded[:count].any() and count >= np.append(exceeded, True).argmax() - 3
    )


def test_the_functions_get_the_coming_times():
    plant = ct.nlsys(
        lambda t, x, u, params: [x[0] + (u[0] if t >= 101 else 0)],
        lambda t, x, u, params: [x[0]] * 3,
        states=1,
        inputs=1,
        outputs=3,
        dt=0.5,
    )
    tracker = cs.smise_observer(plant, 1e-6, 1e-6, 1e-6, memory=3, lag=1).start(0)
    tracker.step([0] * 3, 1, time=99.5)
    tracker.update([0] * 3, time=100)
    ahead = tracker.forecast(np.ones(4))
    np.testing.assert_allclose(ahead.states[0], [0, 0, 1, 2], atol=1e-5)
    assert ahead.time.tolist() == [100.5, 101, 101.5, 102]


def test_a_limit_on_a_nonlinear_output_in_an_interconnection():
    obs = cs.smise_observer(PENDULUM, W, [0.01] * 4, [0.01] * 2, memory=3, sensors="a")
    limit = ct.optimal.output_poly_constraint(PENDULUM, [[0, 0, 0, 1]], [0.1])
    guard = cs.safety_filter(obs, [limit, {"torque": 2}], 4, status=True)
    whole = ct.interconnect(
        [PENDULUM, guard],
        inputs="torque_desired",
        outputs=["height", "safe_for", "changed"],
    )
    start = [[0.4, 0.1], guard.initial_state([0.4, 0.1])]
    height, safe_for, changed = ct.input_output_response(
        whole, 0.1 * np.arange(6), 2, start
    ).outputs
    assert 0.085 < height.max() <= 0.1 and safe_for.min() >= 3 and changed.any()


def test_the_example_s_car_keeps_its_lane(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = Path(__file__).parents[2] / "examples" / "14_safety_filter.py"
    found = runpy.run_path(str(script))
    plt.close("all")
    assert found["alone"].max() > 2.5 and 1.3 < found["guarded"].max() <= 1.5
    assert min(found["safe_for"]) >= 1
    assert found["actions"][-1].estimate.compromised["gps"]


def tank(update, further=None, dt=1, **options):
    """Return the observer of one state with three sensors, and perhaps one more."""
    plant = ct.nlsys(
        lambda t, x, u, params: [update(t, x[0], u[0])],
        lambda t, x, u, params: [x[0]] * 3 + [further(x[0], u[0]) if further else x[0]],
        states="level",
        inputs="pump",
        outputs=4,
        dt=dt,
    )
    return plant, cs.smise_observer(plant, 1e-3, [0.01] * 4, 0.05, memory=3, **options)


def test_an_output_that_the_input_enters_only_in_some_states_counts_at_once():
    _, obs = tank(
        lambda t, x, u: 0.9 * x + 0.1 * u, lambda x, u: u * np.maximum(x - 1, 0)
    )
    limits, y = {"y[3]": (None, 0.5), "pump": (0, 3)}, [2, 2, 2, np.nan]
    action = cs.safety_filter(obs, limits, 4).start(2).step(y, 3)
    assert action.safe_for == 4 and 0.45 < action.inputs[0] <= 0.5
    tracker = obs.start(2)
    tracker.update(y)
    assert tracker.forecast([3, 0, 0]).safe_for(limits) == 0
    # An output that no input enters is past changing at the present sample.
    assert tracker.forecast([0, 0]).safe_for({"y[0]": (0, 1.9)}) == 2


def test_a_state_limit_does_not_prove_a_constraint_on_that_state():
    _, obs = tank(lambda t, x, u: 0.97 * x + 0.1 * u, state_limits=(0, 2))
    tracker = obs.start(1.9)
    tracker.update([1.9] * 4)
    # With no noise at all, the level is 2.065 at the fourth sample.
    assert tracker.forecast(1, samples=9).safe_for({"level": (0, 2.05)}) == 3


@pytest.mark.parametrize(
    "effect, pump, desired", [(math.sqrt, (0, 1), 0), (math.exp, None, 1e6)]
)
def test_a_search_survives_the_edge_of_a_function_s_domain(effect, pump, desired):
    _, obs = tank(lambda t, x, u: 0.9 * x + 0.1 * effect(u))
    loop = cs.safety_filter(obs, {"level": (0.95, 2), "pump": pump}, 4).start(1)
    action = loop.step([1] * 4, desired)
    assert 0.95 < 0.9 + 0.1 * effect(action.inputs[0]) < 2


def test_the_io_system_takes_the_times_of_a_regular_grid():
    times = 0.1 * np.arange(8)
    plant, obs = tank(lambda t, x, u: x + 0.1 * u + 0.3 * (t == times[6]), dt=0.1)
    guard = cs.safety_filter(obs, {"level": (0, 2), "pump": (-2, 1)}, 3)
    whole = ct.interconnect([plant, guard], inputs="pump_desired", outputs="pump")
    run = ct.input_output_response(whole, times, 1, [1.9, guard.initial_state(1.9)])
    assert 1.95 < run.states[0, -1] <= run.states[0].max() <= 2


def test_an_inverted_pendulum_is_kept_where_its_input_can_bring_it_back():
    _, obs = tank(lambda t, x, u: x + 0.2 * np.sin(x) + 0.1 * u)
    loop, x = cs.safety_filter(obs, {"level": 1.5, "pump": 1}, 3).start(0), 0
    for _ in range(25):
        x += 0.2 * np.sin(x) + 0.1 * loop.step([x] * 4, 1).inputs[0] + 0.00099
    assert 0.35 < x < np.arcsin(0.099 / 0.2)
