"""The noise covers every plant of a family, and not much more."""

import itertools
from fractions import Fraction

import control as ct
import numpy as np
import plants
import pytest
import simulator

import control_smise as cs
from control_smise.fitting.modelerror import MatrixPolytope, sampled

DT = 0.05
NOMINAL = plants.vehicle().sample(DT)
CORNERS = [plants.vehicle(0.9), plants.vehicle(1.1)]
LIMITS = {"state_limits": {"x[1]": 5}, "input_limits": 3}
exact = np.vectorize(Fraction, otypes=[object])


def stacked(plant):
    return np.block([[plant.A, plant.B], [plant.C, plant.D]])


def half_widths(boxes):
    return np.concatenate([box.half_widths for box in boxes])


def worst_effect(sys, plant, ends):
    """Return the largest error in each row, in rationals, over the box's corners."""
    corners = exact(np.array(list(itertools.product(*ends)), float)).T
    return np.abs((exact(stacked(plant)) - exact(stacked(sys))) @ corners).max(axis=1)


@pytest.mark.parametrize("mass", [0.9, 0.93, 1.02, 1.1])
@pytest.mark.parametrize("channel", ["actuators", "sensors"])
def test_the_state_stays_inside_with_an_uncertain_mass(mass, channel):
    noise = np.array([1e-5, 1e-4]), np.full(3, 1e-4)
    bounds = cs.model_error_noise(
        NOMINAL, CORNERS, **LIMITS, process_noise=noise[0], sensor_noise=noise[1]
    )
    attacked = {channel: [0] if channel == "actuators" else [1]}
    true = plants.vehicle(mass).sample(DT)
    # The input and the attack together reach the limit, and turn at full speed.
    push = np.where(np.arange(300) // 100 % 2, -1.0, 1.0)[None]
    u = push * (2 if channel == "actuators" else 3)
    draws = simulator.draw_noise(true, (*noise, 0.1), 300, 0)
    record = simulator.simulate(
        true, draws, *simulator.channels(true, **attacked), push, u
    )
    assert np.abs(record.states[1]).max() <= 5
    obs = cs.smise_observer(NOMINAL, *bounds, 0.1, **attacked)
    resp = cs.smise_response(obs, record.time, record.outputs, record.inputs)
    assert resp.contains(record.states).all()


def test_the_bound_on_a_mass_is_near_the_worst_corner():
    found = half_widths(cs.model_error_noise(NOMINAL, CORNERS, **LIMITS))
    worst = worst_effect(NOMINAL, CORNERS[0].sample(DT), [[0], [-5, 5], [-3, 3]])
    assert (worst <= found).all() and (found <= 1.01 * worst).all()


def test_a_plant_between_two_corners_is_covered_though_their_samples_agree():
    # In one sample the corners turn by ±π, to the same place, and the middle stays.
    def rotor(rate):
        return ct.ss([[0, rate], [-rate, 0]], [[0], [0]], [[1, 0]], 0)

    corners, sys = [rotor(-np.pi), rotor(np.pi)], rotor(np.pi).sample(1)
    assert (
        cs.model_error_noise(sys, corners, state_limits=1)[0].half_widths >= 2
    ).all()
    samples = [plant.sample(1) for plant in corners]
    assert (
        cs.model_error_noise(sys, samples, state_limits=1)[0].half_widths < 1e-9
    ).all()


@pytest.mark.parametrize("seed, dt", [(0, 0.01), (1, 0.1), (2, 0.5), (3, 2)])
def test_means_and_ranges_in_continuous_time(seed, dt):
    rng = np.random.default_rng(seed)
    centre = rng.standard_normal((5, 5)) - np.diag([30, 2, 1, 0, 0])
    corners = centre + 0.05 * rng.standard_normal((3, 5, 5))

    def plant(M):
        return ct.ss(M[:3, :3], M[:3, 3:], M[3:, :3], M[3:, 3:])

    sys, ends = plant(centre).sample(dt), np.sort(rng.uniform(-3, 3, (5, 2)))
    limits = {
        "state_limits": dict(zip(sys.state_labels, map(tuple, ends), strict=False)),
        "input_limits": {"u[0]": tuple(ends[3]), "u[1]": tuple(ends[4])},
    }
    found = half_widths(
        cs.model_error_noise(sys, map(plant, corners), A=0.01, **limits)
    )
    worst = 0
    for weights in [*np.eye(3), *np.eye(3), *rng.dirichlet([0.5] * 3, 10)]:
        M = np.tensordot(weights, corners, axes=1)
        M[:3, :3] += 0.00999 * rng.choice([-1, 1], (3, 3))
        worst = np.maximum(worst, worst_effect(sys, plant(M).sample(dt), ends))
    assert (worst <= found).all() and (found <= 3 * worst).all()


def test_the_sampled_family_holds_the_exact_exponential():
    M = np.array([[-3.1, 0.7, 0.3], [0.2, -0.1, 1.9], [0, 0, 0]])
    family = sampled(MatrixPolytope.spanning(M[None, :2], M[None, :2]), 0.7)
    # The terms after these are below 1e-50.
    term = total = exact(np.eye(3))
    for k in range(1, 60):
        term = term @ exact(M) * Fraction(0.7) / k
        total = total + term
    assert (np.abs(total[:2] - exact(family.centre)) <= family.radius).all()
    assert family.radius.max() < 1e-12


@pytest.mark.parametrize("seed", range(5))
def test_ranges_are_met_exactly_and_rounded_outwards(seed):
    sys = plants.random_plant(seed, 2, 1, 2, feedthrough=True)
    sizes = 0.1 * np.abs(stacked(sys))
    below, above = sys.C - 3 * sizes[2:, :2], sys.C + sizes[2:, :2]
    found = cs.model_error_noise(
        sys,
        A=sizes[:2, :2],
        B=0.3,
        C=(below, above),
        state_limits={"x[0]": 0.7, "x[1]": (0.1, 1.3)},
        input_limits=1.1,
        process_noise={"x[1]": 0.1, "x[0]": 0.2},
    )
    x = exact([0.7, 1.3])
    process = (
        exact(sizes[:2, :2]) @ x + Fraction(0.3) * Fraction(1.1) + exact([0.2, 0.1])
    )
    worst = np.r_[process, (exact(sys.C) - exact(below)) @ x]
    assert (worst <= half_widths(found)).all()
    assert (half_widths(found) <= worst * (1 + 1e-12)).all()


def test_names_shapes_and_an_operating_point():
    names = {"inputs": "u", "outputs": "y", "dt": 1}
    sys = ct.ss(
        np.diag([0.5, 0.25]), [[1], [0]], [[1, 0]], 0, states=["a", "b"], **names
    )
    swapped = ct.ss(
        np.diag([0.25, 0.75]), [[0], [1]], [[0, 1]], 0, states=["b", "a"], **names
    )
    point = ct.OperatingPoint(np.array([100.0, 0]), np.zeros(1), outputs=np.zeros(1))
    process, sensor = cs.model_error_noise(
        sys,
        swapped,
        state_limits={"a": (99, 104)},
        process_noise=0.5,
        operating_point=point,
    )
    assert process.half_widths["a"] == pytest.approx(1.5)
    assert process.support([1, 1]) == pytest.approx(1 + 0.5 * 2**0.5)
    assert sensor.half_widths["y"] == 0


@pytest.mark.parametrize(
    "arguments, error, message",
    [
        ({}, TypeError, "no error is described"),
        ({"plants": []}, ValueError, "plants is empty"),
        (
            {"plants": [ct.tf(1, [1, 1])]},
            TypeError,
            r"plants\[0\] must be a StateSpace",
        ),
        ({"plants": plants.springs()}, ValueError, r"expected \(2, 1, 3\), found \(6"),
        ({"plants": [NOMINAL, CORNERS[0]]}, ValueError, r"plants\[1\] has dt=0"),
        ({"plants": CORNERS[0].sample(1)}, ValueError, "all have dt=0.05"),
        (
            {"plants": CORNERS, "input_limits": 1},
            ValueError,
            r"plies 'x\[1\]', so state_",
        ),
        ({"B": 0.1}, ValueError, r"'u\[0\]', so input_limits"),
        ({"A": -0.1}, ValueError, "non-negative"),
        ({"A": np.ones(3)}, ValueError, r"sizes of shape \(2, 2\)"),
        ({"A": (NOMINAL.A, 0 * NOMINAL.A)}, ValueError, "lower end above"),
        (
            {"plants": CORNERS, "A": 1e6, "state_limits": 1, "input_limits": 1},
            ValueError,
            "overflow",
        ),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        cs.model_error_noise(NOMINAL, **arguments)
