"""A safety filter keeps its constraints, and claims no more than it has proved."""

import math
import pickle
import warnings

import control as ct
import control.optimal as opt
import numpy as np
import pytest

import control_smise as cs
from control_smise.safety import program


@pytest.fixture(scope="module")
def guard(tank, rigs):
    return cs.safety_filter(tank, rigs.tank_limits, horizon=20)


def test_a_tank_stays_full_and_never_overflows(guard):
    rng, loop, x, levels = np.random.default_rng(0), guard.start(1.5), 1.5, []
    for k in range(140):
        y = x + 0.02 * rng.choice([-0.999, 0.999], 3) - [0, 0.002 * max(k - 20, 0), 0]
        dark = 80 <= k < 120
        action = loop.step(None if dark else y, 1)
        assert action.safe_for == math.inf and action.plan.shape == (1, 20)
        assert action.changed == (action.inputs[0] != 1) and action.reason is None
        assert action.plan[0, 0] == action.inputs["pump"]
        x = 0.97 * x + 0.1 * action.inputs[0] + 0.00499 * (dark or rng.choice([-1, 1]))
        levels.append(x)
    assert max(levels) <= 2 and np.mean(levels[:80] + levels[120:]) > 1.9


@pytest.mark.parametrize("options", [{}, {"memory": 6}])
def test_a_car_keeps_its_distance(rigs, options):
    plant, (w, v, _) = rigs.car, rigs.car_noise
    obs = cs.smise_observer(plant, *rigs.car_noise, **options)
    loop, x = cs.safety_filter(obs, rigs.car_limits).start([25, -3]), np.array([25, -3])
    rng, gaps, actions = np.random.default_rng(0), [], []
    for k in range(110):
        y = plant.C @ x + v * rng.choice([-0.999, 0.999], 5) + [0.02 * k, 0, 0, 0, 0]
        actions.append(loop.step(y, 2))
        x = plant.A @ x + plant.B @ actions[-1].inputs - 0.999 * w
        gaps.append(x[0])
    assert min(gaps) >= 5 and max(gaps[-30:]) < 6.5
    assert {action.safe_for for action in actions} == {20}
    assert not any(action.changed for action in actions[:10])


def test_the_change_is_the_least_that_the_next_sample_needs(guard):
    action = guard.start(1.95).step([1.95] * 3, 1)
    most = (2 - 0.005 - 0.97 * action.estimate.state_upper[0]) / 0.1
    assert most - 1e-5 < action.inputs[0] <= most
    assert not guard.start(1.95).step([1.95] * 3, most - 1e-6).changed


def test_two_inputs_are_changed_in_proportion_and_keep_their_own_constraint():
    plant = ct.ss(0.5, [[1, 2]], [[1]] * 3, 0, dt=1)
    obs = cs.smise_observer(plant, 0.01, [0.01] * 3, 0.01)
    limits = [{"x[0]": (None, 1), "u[0]": 1, "u[1]": 1}]
    action = cs.safety_filter(obs, limits, 5).start(0).step([0] * 3, [0.8, 0.9])
    excess = 2.6 + 0.5 * action.estimate.state_upper[0] + 0.01 - 1
    np.testing.assert_allclose(
        action.inputs, [0.8, 0.9] - excess * np.array([1, 2]) / 5, 1e-4
    )
    limits.append(opt.input_poly_constraint(plant, [[1, -1]], [-0.5]))
    for x in (0, 50):
        action = cs.safety_filter(obs, limits, 5).start(x).step([x] * 3, [0.8, 0.9])
        assert (action.plan[0] - action.plan[1] <= -0.5).all()
        assert action.safe_for == (0 if x else math.inf)


@pytest.mark.parametrize("seed", range(12))
def test_every_safe_for_is_true_and_falls_by_one_at_most(rigs, seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 4), rng.integers(1, 3)
    A, B = rng.standard_normal((n, n)), rng.standard_normal((n, m))
    A *= [0.8, 0.995, 1, 1.1][seed % 4] / np.abs(np.linalg.eigvals(A)).max()
    plant, w = ct.ss(A, B, np.tile(np.eye(n), (3, 1)), 0, dt=1), rng.uniform(0, 0.02, n)
    options = [{}, {"memory": 3}, {"memory": 3, "lag": 1}][seed % 3]
    obs = cs.smise_observer(plant, w, [0.02] * 3 * n, [0.05] * n, **options)
    C = rng.standard_normal((rng.integers(1, 5), n))
    limits = [
        opt.state_poly_constraint(plant, C, np.ones(len(C))),
        opt.input_range_constraint(plant, [-1] * m, [1] * m),
    ]
    with warnings.catch_warnings(record=True):
        loop = cs.safety_filter(obs, limits, 8, tight=seed > 7).start(0)
    x, claims = rng.uniform(-0.05, 0.05, n), [0]
    for k in range(20):
        y = plant.C @ x + 0.02 * rng.choice([-0.999, 0.999], 3 * n)
        y[0] += 0.01 * k
        action = loop.step(
            None if options and 10 <= k < 15 else y, rng.uniform(-2, 2, m)
        )
        held = np.minimum(np.arange(min(action.safe_for, 150), dtype=int), 7)
        assert (rigs.worst(A, B, w, C, x, action.plan[:, held]) <= 1).all()
        assert action.safe_for >= claims[-1] - 1 and np.abs(action.plan).max() <= 1
        claims.append(action.safe_for)
        x = A @ x + B @ action.inputs + w * rng.choice([-0.999, 0.999], n)
    assert max(claims) >= 8


def test_a_slow_ringing_plant_is_safe_for_all_time_only_where_it_is(rigs):
    plant = ct.ss([[0, 1], [-1, -0.05]], [[0], [1]], [[1, 0], [0, 1]] * 3, 0).sample(
        0.1
    )
    A, B, w = plant.A, plant.B, np.array([1e-4, 1e-4])
    obs = cs.smise_observer(plant, w, [0.002] * 6, [0.002] * 2)
    loop = cs.safety_filter(obs, {"x[0]": (None, 1), "u[0]": (0, 0.9)}, 3).start(0)
    x, peak = np.zeros(2), 0
    for k in range(40):
        action = loop.step(plant.C @ x, 0.9)
        assert action.safe_for == math.inf
        if k % 8 == 0:
            held = action.plan[:, np.minimum(np.arange(1500), 2)]
            peak = max(peak, rigs.worst(A, B, w, np.eye(2)[:1], x, held).max())
        x = A @ x + B @ action.inputs
    assert 0.9 < peak <= 1


def test_an_unstable_plant_is_kept_where_its_input_can_bring_it_back():
    # Past x = (0.05 - 0.0025) / 0.1, the noise beats the input, long before x = 1.
    plant = ct.ss(1.1, 0.05, [[1]] * 3, 0, dt=1)
    obs = cs.smise_observer(plant, 0.0025, [0.01] * 3, 0.01)
    loop, x = cs.safety_filter(obs, {"x[0]": 1, "u[0]": 1}, 5).start(0), 0
    for k in range(50):
        action = loop.step([x + 0.0099 * (-1) ** k] * 3, 1)
        x = 1.1 * x + 0.05 * action.inputs[0] + 0.00249
        assert action.safe_for == 5 and x < 0.475
    assert x > 0.35


def test_after_a_failed_solve_the_last_plan_is_followed(car, rigs, monkeypatch):
    plant, x = rigs.car, np.array([7, 0.0])
    loop = cs.safety_filter(car, rigs.car_limits | {"rate": 9}, 10).start(x)
    first = action = loop.step(plant.C @ x, 2)
    monkeypatch.setattr(program._LeastDistance, "solve", lambda *_: None)
    monkeypatch.setattr(program.PlanProgram, "least_violation", lambda *_: None)
    for k in range(1, 4):
        x = plant.A @ x + plant.B @ action.inputs
        action = loop.step(plant.C @ x, 2)
        assert action.safe_for >= 10 - k and -5 <= action.inputs[0] <= 2
    fresh = (
        cs.safety_filter(car, rigs.car_limits).start([4, -9]).step(plant.C @ [4, -9], 2)
    )
    assert fresh.safe_for == 0 and "search for a new plan failed" in fresh.reason
    assert first.safe_for == 10 and -5 <= fresh.inputs[0] <= 2


def test_outside_the_constraints_it_violates_least(guard, car, rigs):
    action = guard.start(3).step([3] * 3, 1)
    assert (action.inputs[0], action.safe_for) == (0, 0)
    assert "level <= 2" in action.reason and "NOTHING IS PROVED" in str(action)
    loop = cs.safety_filter(car, rigs.car_limits).start([20, -20])
    action = loop.step(rigs.car.C @ [20, -20], 2)
    assert action.inputs[0] == -5 and "gap >= 5" in action.reason
    assert action.safe_for == loop.forecast().safe_for(rigs.car_limits) > 0
    start = loop.forecast().state_upper[:, :3]
    np.testing.assert_allclose(loop.forecast(samples=3).state_upper, start)


@pytest.mark.parametrize("options", [{}, {"memory": 3, "lag": 1}])
def test_with_no_mode_left_the_plan_goes_on_and_nothing_is_claimed(rigs, options):
    obs = cs.smise_observer(rigs.tank, *rigs.tank_noise, **options)
    loop = cs.safety_filter(obs, rigs.tank_limits).start(1.9)
    plan = loop.step([1.9] * 3, 1).plan
    with pytest.warns(cs.AssumptionWarning):
        actions = [loop.step(y, 1) for y in ([0, 5, 9], [1.9] * 3)]
    for k, action in enumerate(actions, start=1):
        assert action.safe_for == 0 and action.inputs[0] == plan[0, k]
        assert "no mode explains" in action.reason
    # Only the observer with a memory starts again.
    assert loop.step([1.9] * 3, 1).safe_for == (math.inf if options else 0)


def test_with_no_reading_ever_nothing_is_claimed(rigs):
    obs = cs.smise_observer(rigs.tank, *rigs.tank_noise[:2], memory=3)
    action = cs.safety_filter(obs, rigs.tank_limits).start(1).step(None, 5)
    assert action.safe_for == 0 and action.inputs[0] == 1
    assert "no bound on 'level'" in action.reason


def test_a_skipped_sample_voids_the_plan(guard):
    loop = guard.start(1)
    assert loop.step([1] * 3, 0.3, time=0).safe_for == math.inf
    assert loop.step(None, 0.3, time=2).safe_for == 0


def test_an_actuator_that_may_be_attacked(rigs):
    options = {"memory": 3, "sensors": "all", "actuators": "all"}
    obs = cs.smise_observer(rigs.tank, *rigs.tank_noise, **options)
    with pytest.warns(UserWarning, match="'pump' may be attacked without limit"):
        loop = cs.safety_filter(obs, rigs.tank_limits).start(1.99)
    action = loop.step([1.99] * 3, 1)
    assert action.safe_for == 0 and "without limit" in action.reason
    assert 0 <= action.inputs[0] < 0.6

    limited = cs.smise_observer(
        rigs.tank, *rigs.tank_noise, **options, attack_limits={"pump": 0.2}
    )
    loop, x = cs.safety_filter(limited, rigs.tank_limits).start(1.8), 1.8
    for _ in range(15):
        action = loop.step([x - 0.0199] * 3, 1)
        x = 0.97 * x + 0.1 * (action.inputs[0] + 0.2) + 0.00499
        assert action.safe_for == math.inf and x <= 2
    assert x > 1.99


@pytest.mark.parametrize("desired", [np.nan, np.inf, -np.inf, 1e300, -1e12])
@pytest.mark.parametrize("pump", [(0, 1), None])
def test_a_wild_desired_input_gives_a_safe_one(tank, desired, pump):
    loop = cs.safety_filter(tank, {"level": (0, 2), "pump": pump}, 5).start(1)
    action = loop.step([1] * 3, desired)
    assert action.changed and action.safe_for == math.inf
    assert 0 < 0.97 + 0.1 * action.inputs[0] < 2


def test_a_wild_desired_input_does_not_turn_the_least_violation_round(car, rigs):
    guard, y = cs.safety_filter(car, {"gap": (5, 9)}), rigs.car.C @ [3, 0]
    calm, wild = (guard.start([3, 0]).step(y, u).inputs[0] for u in (1, np.inf))
    assert calm < 0 and wild == pytest.approx(calm, rel=0.01)


def test_a_controller_may_use_the_estimate_and_a_loop_can_be_pickled(guard):
    loop = guard.start(1)
    action = loop.step([1, 1, 7], lambda estimate: estimate.states[0] / 2)
    assert action.inputs[0] == action.estimate.states[0] / 2 and not action.changed
    resumed = pickle.loads(pickle.dumps(loop))
    with pytest.raises(ValueError, match="desired"):
        loop.step([1.02] * 3, [1, 1])
    one, other = (x.step([1.02] * 3, 1) for x in (loop, resumed))
    assert (one.plan == pickle.loads(pickle.dumps(other)).plan).all()


def test_constraints_on_the_inputs_alone(car):
    action = cs.safety_filter(car, {"accel": (-5, 2)}).start().step([0] * 5, 3)
    assert (action.inputs[0], action.safe_for) == (2, math.inf)


@pytest.mark.parametrize("options", [{}, {"memory": 3, "lag": 1}])
def test_the_io_system_gives_what_the_loop_gives(rigs, options):
    obs = cs.smise_observer(rigs.tank, *rigs.tank_noise, **options)
    guard = cs.safety_filter(obs, rigs.tank_limits, 5, status=True)
    controller = ct.ss([], [], [], [[1]], 1, inputs="r", outputs="pump_desired")
    whole = ct.interconnect(
        [rigs.tank, guard, controller],
        inputs="r",
        outputs=["pump", "safe_for", "changed"],
    )
    run = ct.input_output_response(
        whole, np.arange(8), 1, [1.8, guard.initial_state(1.8)]
    )
    loop = pickle.loads(pickle.dumps(guard)).start(1.8)
    actions = [loop.step([x] * 3, 1) for x in run.states[0]]
    np.testing.assert_allclose(
        run.outputs[0], [a.inputs[0] for a in actions], atol=1e-6
    )
    assert run.outputs[2].tolist() == [a.changed for a in actions]
    assert (run.outputs[1] > 1e300).all() and 1.9 < run.states[0].max() <= 2


@pytest.mark.parametrize(
    "limits, cause",
    [
        ({"level": (2, 1)}, "lower <= upper"),
        ({"level": (0, 1), "a": (1.5, 2)}, "contradict.*level <= 1, a >= 1.5"),
        ([{"pump": (0, 1)}, {"pump": (2, 3)}], "contradict.*'pump'"),
        ({"level": (1, 1.009)}, "noise alone can break level <= 1.009, level >= 1"),
    ],
)
def test_constraints_that_leave_no_room_are_refused(tank, limits, cause):
    with pytest.raises(ValueError, match=cause):
        cs.safety_filter(tank, limits)


@pytest.mark.parametrize(
    "level, cause",
    [
        # 0.005 (1 - 0.97^j) / 0.03 passes 0.05 at j = 12.
        ((1, 1.1), "within 12 samples"),
        ((None, 0.1), "long run.*level <= 0.1"),
        ((4, None), "long run.*level >= 4"),
    ],
)
def test_constraints_that_the_noise_breaks_later_give_a_warning(tank, level, cause):
    with pytest.warns(UserWarning, match=cause):
        cs.safety_filter(tank, {"level": level, "pump": (0, 1)})


def test_what_it_cannot_serve_is_refused(tank, rigs):
    direct = cs.smise_observer(ct.ss(0.5, 1, [[1]] * 3, [[1]] * 3, dt=1), 0.1, 0.1, 1)
    own = ct.optimal.opt.NonlinearConstraint(lambda x, u: x**2, 0, 1)
    for call, cause in [
        (lambda: cs.safety_filter(direct, {"x[0]": 5}), "through D"),
        (lambda: cs.safety_filter(tank, own), "function of its own"),
        (lambda: cs.safety_filter(tank, rigs.tank_limits, 0), "1 or more"),
        (lambda: cs.safety_filter(tank, rigs.tank_limits, 10**6), "at most"),
        (lambda: cs.safety_filter(tank, rigs.tank_limits, desired="a"), "no other"),
        (lambda: cs.safety_filter(rigs.tank, rigs.tank_limits), "smise_observer"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            call()
