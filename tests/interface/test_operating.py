"""A linearised plant runs on records in absolute units."""

from fractions import Fraction

import control as ct
import numpy as np
import pytest

import control_smise as cs
from control_smise.models.hypotheses import hypotheses
from control_smise.models.offsets import with_offsets
from control_smise.models.operating import read_operating_point

X0, U0, Y0 = (
    np.array([300.1, -7.3]),
    np.array([2.2, 41.0]),
    np.array([1.1, 20, 3e3, -4]),
)


def absolute(record, scale=1):
    return record._replace(
        outputs=record.outputs + scale * Y0[:, None],
        inputs=record.inputs + scale * U0[:, None],
        states=record.states + scale * X0[:, None],
    )


@pytest.mark.parametrize("memory", [None, 4])
def test_results_are_those_of_the_deviations_moved(rig, memory):
    plant = rig.plant(D=[[0.5, 0], [0, 0], [0, 0], [0, 0]])
    record = rig.record(plant)
    plain = rig.run(rig.observer(plant, memory=memory), record)
    point = ct.OperatingPoint(X0, U0, Y0)
    obs, moved = (
        rig.observer(plant, memory=memory, operating_point=point),
        absolute(record),
    )
    resp = rig.run(obs, moved)
    rig.assert_holds(resp, moved.states)
    close = {"rtol": 0, "atol": 1e-7}
    np.testing.assert_allclose(
        resp.state_lower - X0[:, None], plain.state_lower, **close
    )
    np.testing.assert_allclose(resp.attack_upper, plain.attack_upper, **close)
    np.testing.assert_allclose(
        resp.output_bounds()[1] - Y0[:, None], plain.output_bounds()[1], **close
    )
    assert (resp.compromised == plain.compromised).all()
    assert resp.contains(moved.states).all() and (resp.inputs == moved.inputs).all()

    tracker, estimates = obs.start(), []
    for y, u in zip(moved.outputs.T, moved.inputs.T, strict=True):
        estimates.append(tracker.update(y, {"pump": u[0]}))
        ahead = tracker.predict(u)
    rig.assert_streamed(estimates, resp)
    expected = X0 + plant.A @ (resp.states[:, -1] - X0) + plant.B @ (u - U0)
    np.testing.assert_allclose(ahead, expected)
    for start in (0, obs.initial_state()):
        run = ct.input_output_response(obs, moved.time, list(moved[1:3]), start)
        np.testing.assert_allclose(run.outputs, resp.states, **close)


@pytest.mark.parametrize("memory", [None, 4])
@pytest.mark.parametrize("scale", [1e3, 1e9])
def test_the_promise_far_from_the_origin(rig, memory, scale):
    point = scale * X0, scale * U0, scale * Y0
    obs = rig.observer(memory=memory, operating_point=point)
    for seed in range(2):
        record = absolute(rig.record(seed=seed, attack=0), scale)
        resp = rig.run(obs, record)
        rig.assert_holds(resp, record.states)
        assert not resp.alarm.any() and np.isfinite(resp.state_upper).all()


@pytest.mark.parametrize("y0", [Y0, None])
def test_the_offsets_are_exact_in_every_modes_own_plant(rig, y0):
    other = rig.plant(D=np.full((4, 2), 1 / 3))
    other.A /= 7
    model = cs.hidden_mode_ss(rig.plant(), [cs.Mode(sys=other), cs.Mode()])
    modes = hypotheses(model, cs.Ball(1, 2), cs.Ball(1, 4))
    exact = np.vectorize(Fraction, otypes=[object])
    outputs = exact(model.C) @ exact(X0) if y0 is None else exact(y0)
    for mode in with_offsets(modes, X0, U0, y0):
        A, B, C, D = map(exact, mode.plant[:4])
        u = exact(np.append(U0, np.ones(B.shape[1] - 2)))
        assert (A @ exact(X0) + B @ u == exact(X0)).all()
        assert (C @ exact(X0) + D @ u == outputs).all()


def test_a_zero_that_is_given_is_absolute(rig):
    obs = rig.observer(
        memory=2, operating_point=(X0, U0), state_limits={"flow": (-7.5, 1)}
    )
    assert obs.start().step(None, U0).state_lower["flow"] == -7.5
    np.testing.assert_allclose(obs.start().step(None, U0).states["level"], X0[0])
    assert abs(obs.start(0).step(None, U0).states["level"]) < 1e-9
    lost = np.append(np.full(4, np.nan), U0)
    assert abs(obs.output(0, obs.initial_state(0), lost)[0]) < 1e-9


def test_a_nonlinear_tank_from_find_operating_point():
    tank = ct.nlsys(
        lambda t, x, u, p: x + 0.1 * (u - np.sqrt(x)),
        lambda t, x, u, p: np.array([x[0], 2 * x[0] + 5, x[0] ** 2]),
        dt=1,
        states=1,
        inputs=1,
        outputs=3,
    )
    point = ct.find_operating_point(tank, [3.0], [2.0])
    obs = cs.smise_observer(
        tank.linearize(point), 1e-3, 1e-2, 0.1, operating_point=point
    )
    t = np.arange(20)
    data = ct.input_output_response(tank, t, 2 + 0.02 * np.sin(t), 4.05)
    resp = cs.smise_response(obs, data)
    assert resp.contains(data).all() and not resp.alarm.any()


@pytest.mark.parametrize(
    "point",
    [
        (X0, U0),
        ct.OperatingPoint(X0, U0),
        {"x": {"flow": X0[1], "level": X0[0]}, "inputs": U0},
    ],
)
def test_outputs_that_are_left_out_are_those_of_the_plant(rig, point):
    estimate = rig.observer(operating_point=point).start().step(rig.plant().C @ X0, U0)
    assert not estimate.alarm and estimate.contains(X0)


@pytest.mark.parametrize(
    ("point", "error", "cause"),
    [
        (3.0, TypeError, "OperatingPoint"),
        ((X0, U0, Y0[:3]), ValueError, "operating_point.outputs"),
        (([np.nan, 0], U0), ValueError, "finite"),
        ({"x": X0}, ValueError, "no inputs"),
        ({"x": X0, "u": U0, "drift": [np.inf, 0]}, ValueError, "drift.*finite"),
        ({"x": X0, "u": U0, "drift": {"levle": 1}}, ValueError, "levle"),
        ({"x": X0, "u": U0, "z": 1}, ValueError, "keys"),
        (ct.OperatingPoint(None, None), ValueError, "when it fails"),
    ],
)
def test_a_bad_operating_point(rig, point, error, cause):
    with pytest.raises(error, match=cause):
        rig.observer(operating_point=point)


def test_a_lost_input_is_guessed_to_be_at_the_operating_point():
    plant = ct.ss(0.9, 1, [[1], [1], [1]], 0, dt=1)
    obs = cs.smise_observer(plant, 0.01, 0.1, memory=5, operating_point=([300], [5]))
    tracker = obs.start()
    tracker.step([300] * 3, 5)
    for _ in range(10):
        estimate = tracker.step(None, None)
    assert np.isinf(estimate.state_upper).all()
    np.testing.assert_allclose(estimate.states, 300)


def cruising_car():
    """Return a car that is linear but for its offsets, and its trim at 20 m/s."""
    car = ct.nlsys(
        lambda t, x, u, p: x + 0.1 * np.array([x[1], u[0] - x[1] / 10]),
        lambda t, x, u, p: np.array([x[0], x[0], x[0], x[1]]),
        dt=0.1,
        states=["position", "speed"],
        inputs=["throttle"],
        outputs=["gps", "beacon", "map", "wheel"],
    )
    trim = ct.find_operating_point(
        car, [0, 20], [1], [0, 0, 0, 20], ix=[0], iy=[3], deriv_indices=[1]
    )
    return car, car.linearize(trim, copy_names=True), trim


@pytest.mark.parametrize("memory", [None, 4])
@pytest.mark.parametrize("drift", [[2, 0], {"position": 2}])
def test_a_trim_point_with_its_drift(memory, drift):
    car, plant, trim = cruising_car()
    point = {"x": trim.states, "u": trim.inputs, "y": trim.outputs, "drift": drift}
    obs = cs.smise_observer(plant, 1e-3, 0.1, 1, operating_point=point, memory=memory)
    t = 0.1 * np.arange(50)
    data = ct.input_output_response(car, t, 2 + np.sin(t), [0, 20])
    resp = cs.smise_response(obs, data)
    assert resp.contains(data).all() and not resp.alarm.any()
    assert (
        97 < resp.state_lower["position", -1] < resp.state_upper["position", -1] < 105
    )


@pytest.mark.filterwarnings("error:operating_point")
def test_a_point_that_may_drift_is_not_silently_an_equilibrium():
    _, plant, trim = cruising_car()
    with pytest.warns(UserWarning, match="equilibrium, but 'position'"):
        cs.smise_observer(plant, 1e-3, 0.1, 1, operating_point=trim)
    at_rest = {"x": 0, "u": 0, "drift": 0}
    cs.smise_observer(plant, 1e-3, 0.1, 1, operating_point=at_rest)


def test_a_search_that_left_a_rate_free_is_noticed():
    plant = ct.ss(np.diag([0.5, 0.9, 0.2]), [1, 1, 1], np.eye(3), 0, dt=1)
    trim = ct.find_operating_point(
        plant, [1, 1, 1], [0], [1, 1, 1], ix=[0, 2], iy=[1], idx=[1]
    )
    assert read_operating_point(plant, trim).drifting


def test_a_chain_of_integrators_is_found_in_any_coordinates():
    T = np.random.default_rng(0).normal(size=(4, 4))
    A = T @ (np.eye(4) + np.eye(4, k=1)) @ np.linalg.inv(T)
    plant = ct.ss(A, np.ones(4), np.eye(4), 0, dt=1)
    assert read_operating_point(plant, (0, 0)).drifting
    plant.A *= 0.9
    assert not read_operating_point(plant, (0, 0)).drifting
