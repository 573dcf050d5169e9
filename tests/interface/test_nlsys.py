"""What the design asks of a nonlinear plant, and each way to run its observer."""

import math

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
