"""What the design asks of a nonlinear plant, and each way to run its observer."""

import math
import pickle

import control as ct
import numpy as np
import pytest

import control_smise as cs

BOUNDS = {"process_noise": [1e-3, 1e-3], "sensor_noise": [0.01] * 4}


def swing(t, x, u, params):
    torque = np.cos(t) * u[0] - params["gravity"] * np.sin(x[0])
    return [x[0] + 0.1 * x[1], 0.98 * x[1] + 0.1 * torque]


def read(t, x, u, params):
    return [x[0], x[0] + 0.1 * t, x[0] + 0.2 * np.sin(x[0]), x[1]]


def pendulum(update=swing, output=read):
    return ct.nlsys(
        update,
        output,
        params={"gravity": 2.0},
        dt=0.1,
        states=["angle", "rate"],
        inputs=["motor"],
        outputs=["a", "b", "c", "gyro"],
    )


def observer(plant=None, **options):
    options = {"initial_error": [0.1, 0.1], "memory": 4, **options}
    return cs.smise_observer(plant or pendulum(), **BOUNDS, **options)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"memory": None}, ValueError, "nonlinear plant needs.*memory="),
        ({"operating_point": (0, 0)}, ValueError, "absolute units already"),
        ({"params": [1]}, TypeError, "params must be a dict"),
        ({"exact": 1}, ValueError, "exact must be True or False"),
        ({"switching": "yes"}, ValueError, "switching must be True or False"),
    ],
)
def test_bad_options(options, error, cause):
    with pytest.raises(error, match=cause):
        observer(**options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"exact": True}, "exact=True needs"),
        ({"switching": True}, "switching=True needs"),
        ({"params": {"mass": 1}}, "for a nonlinear plant"),
    ],
)
def test_options_that_a_recursive_observer_lacks(rig, options, cause):
    with pytest.raises(ValueError, match=cause):
        rig.observer(**options)


def test_what_cannot_be_enclosed_is_refused_in_any_mode():
    bad = pendulum(lambda t, x, u, params: [x[1], math.sin(x[0])])
    for plant in (bad, cs.hidden_mode_ss(pendulum(), [cs.Mode(), cs.Mode(sys=bad)])):
        with pytest.raises(cs.EnclosureError, match="np.sin"):
            observer(plant)


def test_an_actuator_needs_a_limit_unless_it_enters_linearly():
    cubic = pendulum(lambda t, x, u, params: swing(t, x, u**3, params))
    for limits in (None, {"motor": (0, None)}):
        with pytest.raises(ValueError, match="attack_limits={'motor': 0.5}"):
            observer(cubic, actuators="motor", attack_limits=limits)
    observer(cubic, actuators="motor", attack_limits={"motor": 0.5})
    observer(actuators="motor")


def test_an_input_that_reaches_a_sensor_at_once_is_asked_for():
    plant = pendulum(output=lambda t, x, u, params: [x[0], x[0], x[0], x[1] * u[0]])
    with pytest.raises(ValueError, match="'motor'"):
        observer(plant).start().update([0, 0, 0, 0])


def swung(model, samples=20, **options):
    """Return a wide swing from t = 3 on, with sensor b lying from sample 8."""
    t = 3 + 0.1 * np.arange(samples)
    attack = {"b": 1.0 * (np.arange(samples) >= 8)}
    options = {**BOUNDS, "noise": "edge", "rng": 0, **options}
    return cs.attack_response(model, t, 2 * np.sin(t), [2, 0], attack, **options)


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"lag": 1}])
def test_a_record_with_other_parameters(rig, options):
    params = {"gravity": 5.0}
    data = swung(pendulum(), params=params)
    obs = observer(params=params, **options)
    resp = cs.smise_response(obs, data, initial_state=[2, 0])
    rig.assert_holds(resp, data.states)
    assert resp.contains(data).all() and not resp.alarm[:7].any()
    assert resp.compromised[:, -1].tolist() == [False, True, False, False]
    assert (resp.state_upper - resp.state_lower)["angle"].max() < 0.03

    lower, upper = resp.output_bounds()
    honest = data.outputs - data.attacks[1:]
    assert (lower <= honest).all() and (honest <= upper).all()
    assert (upper - lower)["b"].max() < 0.06
    lower, upper = resp.exact_bounds(15)
    assert (lower <= data.states[:, 15]).all() and (data.states[:, 15] <= upper).all()
    own = resp.mode("b")
    assert (own.state_lower <= data.states).all()
    assert (data.states <= own.state_upper).all()


def test_the_stream_and_the_io_system_get_the_time(rig):
    obs, data = pickle.loads(pickle.dumps(observer())), swung(pendulum(), 12)
    resp = pickle.loads(pickle.dumps(cs.smise_response(obs, data, [2, 0])))
    assert resp.contains(data).all() and not resp.violated.any()
    tracker, estimates = obs.start([2, 0]), []
    for t, y, u in zip(data.time, data.outputs.T, data.inputs.T, strict=True):
        tracker = pickle.loads(pickle.dumps(tracker))
        estimates.append(tracker.step(y, u, time=t))
    rig.assert_streamed(estimates, resp)
    signals, start = [data.outputs, data.inputs], obs.initial_state([2, 0])
    run = ct.input_output_response(obs, data.time, signals, start)
    np.testing.assert_allclose(run.outputs, resp.states, atol=1e-7)


def test_an_input_that_no_trial_finds_is_not_taken_for_zero():
    def late(t, x, u, params):
        return [x[0], x[0], x[0], x[1] + (u[0] if t > 0.25 else 0)]

    plant = pendulum(output=late)
    data = cs.attack_response(plant, 0.1 * np.arange(8), 3, **BOUNDS, rng=0)
    tracker = observer(plant, max_attacks=0).start()
    for y, x in zip(data.outputs.T, data.states.T, strict=True):
        estimate = tracker.update(y)
        assert estimate.contains(x) and not estimate.alarm
        tracker.predict(3)


def test_a_remainder_that_makes_the_bounds_wide_is_flagged():
    wavy = ct.nlsys(
        lambda t, x, u, p: x + np.sin(3 * x),
        lambda t, x, u, p: x**2,
        states=1,
        outputs=1,
        dt=1,
    )
    obs = cs.smise_observer(wavy, 0.01, 0.01, 10, memory=3, max_attacks=0)
    assert cs.smise_response(obs, range(4), np.zeros(4)).remainder_dominates[-1]


def test_an_attack_on_the_motor_is_bounded(rig):
    t, d = 0.1 * np.arange(12), 0.8 * (np.arange(12) >= 3)
    obs = observer(actuators="motor")
    data = cs.attack_response(obs.model, t, 0, [1, 0], {"motor": d}, **BOUNDS, rng=0)
    resp = cs.smise_response(obs, data, [1, 0])
    rig.assert_holds(resp, data.states)
    assert (resp.attack_lower <= d).all() and (d <= resp.attack_upper).all()
    assert resp.attack_lower["motor", 5] > 0 and resp.compromised["motor", 6]


def test_reports_and_plots():
    obs = observer()
    resp = cs.smise_response(obs, swung(obs.model, 12), [2, 0])
    assert np.isnan(obs.observers[0].steady_half_widths).all()
    assert not resp.remainder_dominates.any() and "Compromised: b" in str(resp)
    assert resp.episodes[0].channels == ("b",) and len(resp.to_pandas()) == 12
    assert resp.plot(readings=True).axes.size >= 7


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_window_with_no_row_says_nothing():
    plant = ct.nlsys(
        lambda t, x, u, p: np.sin(x), lambda t, x, u, p: x, states=1, outputs=1, dt=1
    )
    obs = cs.smise_observer(plant, 0.1, 0.1, memory=1, carry=False, max_attacks=0)
    assert np.isinf(obs.start().step(None).state_upper).all()
