"""The motion between samples, against closed forms and an independent integrator."""

import itertools

import control as ct
import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from control_smise.enclosure import matrices
from control_smise.enclosure.plant import NonlinearPlant
from control_smise.enclosure.sampling import sample_nlsys


def sampled(field, states, period):
    return sample_nlsys(ct.nlsys(field, states=states, inputs=1), period)


def pendulum(t, x, u, params):
    return [x[1], -9.81 * np.sin(x[0]) - 0.1 * x[1] + u[0]]


def turning(t, x, u, params):
    return [15 * np.cos(x[2]), 15 * np.sin(x[2]), np.tan(u[0])]


# The field, the box's centre and half-widths, and the period.
CASES = {
    "pendulum": (pendulum, [1, 4], [0.02, 0.1], 0.05),
    "long period": (pendulum, [3, 0], [0.2, 0.1], 0.6),
    "far car": (turning, [5e6, 0, 0.2], [0.3, 0.3, 0.02], 0.1),
    "any heading": (turning, [0, 0, 0], [0.3, 0.3, 4], 0.1),
    "stiff": (
        lambda t, x, u, p: [3e3 * (np.sin(x[1]) - x[0]), x[0] / 2 - x[1] + u[0]],
        [0.84, 1],
        [0.02, 0.1],
        0.1,
    ),
    "forced": (lambda t, x, u, p: np.sin(9 * t) * x + (t > 1.03), [1], [0.02], 0.1),
    "emptying": (lambda t, x, u, p: -np.sqrt(np.maximum(x, 0)), [0.01], [0.01], 0.1),
    "growing": (lambda t, x, u, p: x**2, [1], [0.1], 0.5),
}


@pytest.mark.parametrize("spread", [0, 0.05])
@pytest.mark.parametrize("name", CASES)
def test_the_motion_is_enclosed(name, spread):
    field, centre, half, period = CASES[name]
    lower, upper = np.subtract(centre, half), np.add(centre, half)
    plant = NonlinearPlant(sampled(field, len(half), period))
    inputs = [0.3 - spread], [0.3 + spread]
    bound = plant.transition(1.0, lower, upper, *inputs)
    assert np.isfinite(bound.radius).all()
    corners = itertools.product(*zip(lower, upper, strict=True))
    for x, u in zip([*corners, centre], itertools.cycle(inputs), strict=False):
        method = "LSODA" if name == "stiff" else "RK45"
        true = solve_ivp(
            field, (1, 1 + period), x, method, args=(u, {}), rtol=1e-11, atol=1e-13
        ).y[:, -1]
        own = plant.next_state(1.0, x, u)
        np.testing.assert_allclose(own, true, rtol=1e-8, atol=1e-9)
        for value in (true, own):
            linear = bound.states @ x + bound.inputs @ u + bound.offset
            assert (np.abs(value - linear) <= bound.radius).all()
            assert (bound.lower <= value).all() and (value <= bound.upper).all()


def test_the_remainder_of_the_motion_is_made_small_beside_the_noise():
    system, x = sampled(pendulum, 2, 0.05), np.array([1.0, 4.0])
    coarse, fine = (
        NonlinearPlant(system, noise=noise).transition(0, x, x, [0], [0]).radius.max()
        for noise in (1.0, 0.01)
    )
    assert fine < 0.03 * 0.01 < coarse


def test_a_linear_plant_is_sampled_exactly_and_needs_no_box():
    linear = ct.ss([[0, 1, 0], [-40, -1, 0], [1, 0, 0]], [[0], [1], [0]], np.eye(3), 0)
    everywhere, exact = np.full(3, np.inf), linear.sample(0.2)
    bound = NonlinearPlant(sample_nlsys(linear, 0.2)).transition(
        0, -everywhere, everywhere, [-np.inf], [np.inf]
    )
    np.testing.assert_allclose(bound.states, exact.A, rtol=1e-12)
    np.testing.assert_allclose(bound.inputs, exact.B, rtol=1e-12)
    assert (bound.radius < 1e-12).all()


def test_a_state_that_escapes_costs_only_itself():
    plant = NonlinearPlant(sampled(lambda t, x, u, p: [x[0] ** 2, -x[1]], 2, 1.0))
    bound = plant.transition(0, [0.5, 1], [1.5, 2], [0], [0])
    assert bound.upper[0] == bound.radius[0] == np.inf and bound.radius[1] < 1e-8
    assert bound.states[1].tolist() == [0, pytest.approx(np.exp(-1))]
    with pytest.raises(RuntimeError, match="escape"):
        plant.next_state(0, [1.5, 1], [0])


def test_a_jump_in_one_state_or_a_fast_swing_leaves_the_simulation_accurate():
    sticking = sampled(lambda t, x, u, p: [u[0] - np.sign(x[0]), -5 * x[1]], 2, 0.1)
    after = sticking.dynamics(0, [0.01, 1], [0.3])
    assert after[1] == pytest.approx(np.exp(-0.5), rel=1e-12)
    swinging = sampled(lambda t, x, u, p: [x[1], -1e4 * x[0]], 2, 1)
    assert swinging.dynamics(0, [1, 0], [0])[0] == pytest.approx(np.cos(100), rel=1e-10)


def test_dry_friction_sticks_within_the_bounds():
    plant = NonlinearPlant(sampled(lambda t, x, u, p: u - np.sign(x), 1, 0.1))
    bound = plant.transition(0, [0.01], [0.02], [0.3], [0.3])
    own = plant.next_state(0, [0.01], [0.3])
    assert abs(own) < 1e-4
    for value in (0, own):
        assert abs(value - bound.states @ [0.01] - bound.offset) <= bound.radius


@pytest.mark.parametrize("seed", range(6))
def test_the_matrix_exponential_holds_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    F = np.zeros((2, 3, 4))
    F[0] = rng.normal(size=(3, 4)) * 10.0 ** rng.integers(-3, 3, (3, 4))
    F[0] *= rng.random((3, 4)) < 0.7
    F[1] = np.abs(F[0]) * 1e-6 * (seed % 2)
    centre, radius = matrices.sampled(F, 0.1)
    with mpmath.workdps(60):
        doubt = mpmath.matrix(
            np.r_[F[1] * rng.choice([-1, 1], (3, 4)), np.zeros((1, 4))]
        )
        Z = (mpmath.matrix(np.r_[F[0], np.zeros((1, 4))]) + doubt) * mpmath.mpf(0.1)
        exact = mpmath.expm(Z)
        for i, j in np.ndindex(3, 4):
            assert abs(exact[i, j] - float(centre[i, j])) <= float(radius[i, j])
    assert radius.max() < (1e-3 if seed % 2 else 1e-11) * np.abs(centre).max()


def test_python_control_simulates_it_with_its_names_and_params():
    names = {"states": ["level"], "inputs": ["pump"], "outputs": ["gauge"]}
    tank = ct.nlsys(
        lambda t, x, u, params: -params["k"] * np.sqrt(x),
        lambda t, x, u, params: 2 * x,
        params={"k": 1},
        **names,
    )
    system, t = sample_nlsys(tank, 0.25), 0.25 * np.arange(6)
    data = ct.input_output_response(system, t, 0, [4], params={"k": 2})
    np.testing.assert_allclose(data.outputs, 2 * (2 - t) ** 2, rtol=1e-11)
    assert system.dt == 0.25
    assert [system.state_labels, system.input_labels, system.output_labels] == [
        *names.values()
    ]


@pytest.mark.parametrize(
    "dt, period, message",
    [(0.1, 0.1, "already discrete"), (0, 0, "positive"), (0, np.nan, "finite")],
)
def test_bad_arguments(dt, period, message):
    with pytest.raises(ValueError, match=message):
        sample_nlsys(ct.nlsys(pendulum, states=2, inputs=1, dt=dt), period)
