"""How wide the bounds of nonlinear plants are, against independent limits."""

import control as ct
import numpy as np
import plants
import pytest
from nonlinear_plants import CASES

import control_smise as cs
from benchmarks import nonlinear


@pytest.mark.parametrize("name", CASES)
def test_the_widths_are_near_the_limit_of_the_linearised_plant(name):
    ratios = nonlinear.width_ratios(CASES[name](), 20, checked=[19], attacks=0)
    # The limit is the linearised plant's, which curvature can pass by a little.
    assert ratios.min() > 0.95 and ratios.max() <= 1.25


def test_a_schedule_that_stays_constant_keeps_its_widths():
    case = CASES["bicycle"]()._replace(inputs=lambda t, x: [30, 0])
    assert nonlinear.width_ratios(case, 24, checked=[23]).max() <= 1.25


@pytest.mark.parametrize("sampled", [False, True])
def test_a_linear_plant_as_functions_gives_the_bounds_of_its_matrices(sampled):
    A, B, C = (
        np.array([[0, 1], [-2, -0.3]]),
        np.array([[0], [1]]),
        [[1, 0], [1, 1], [1, -1]],
    )
    linear = ct.ss(A, B, C, 0).sample(0.1)
    if not sampled:
        A, B = linear.A, linear.B
    plant = ct.nlsys(
        lambda t, x, u, params: A @ x + B @ u,
        lambda t, x, u, params: C @ x,
        states=2,
        inputs=1,
        outputs=3,
        dt=0 if sampled else 0.1,
    )
    t, noise = 0.1 * np.arange(30), {"process_noise": 0.01, "sensor_noise": [0.1] * 3}
    data = cs.attack_response(
        linear, t, np.sin(t), 0, {"y[1]": 2.0 * (t > 2)}, **noise, rng=0
    )
    expected, found = (
        nonlinear.half_widths(
            cs.smise_response(
                cs.smise_observer(
                    sys, **noise, initial_error=1, memory=8, max_attacks=1
                ),
                data,
            )
        )
        for sys in (linear, cs.sample_nlsys(plant, 0.1) if sampled else plant)
    )
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_exact_sets_on_the_benchmark_of_rego_raimondo_and_scott():
    ratios = nonlinear.rego_ratios(samples=30, points=10_000, seed=0)
    assert ratios.min() >= 1 and ratios.max() <= 1.1


def test_the_published_drive_raises_no_alarm_until_its_gps_jumps():
    drive = nonlinear.read_drive(plants.published_log("car.csv"))
    alarm = nonlinear.drive_alarms(nonlinear.drive_observer(), drive, (7, 0), 330, 335)
    assert not alarm[:330].any() and alarm[330:].any()
