"""The promise at the edges of floating point, on plants simulated in rationals."""

from fractions import Fraction

import control as ct
import numpy as np
import pytest
import simulator

import control_smise as cs
from control_smise.recursive.design.tail import tail_bound
from control_smise.recursive.runtime.parity import lower_norm

SENSORS = np.array([[1.0, 0], [0, 1], [1, 1], [1, -1]])
rational = np.vectorize(Fraction, otypes=[object])


def exact_run(A, G, C, H, attacks):
    """Return the states and outputs of a noise-free plant, each rounded once."""
    A, G, C, H, attacks = (rational(np.array(M, float)) for M in (A, G, C, H, attacks))
    x, states, outputs = rational(np.zeros(len(A))), [], []
    for d in attacks.T:
        states.append(x)
        outputs.append(C @ x + H @ d)
        x = A @ x + G @ d
    return np.array(states, float).T, np.array(outputs, float).T


def one_mode(G, H, bounds=(0.01, 0.01, 0.1), **options):
    plant = ct.ss(np.diag([0.5, 0.4]), np.ones((2, 1)), SENSORS, 0, dt=1)
    return cs.smise_observer(cs.hidden_mode_ss(plant, [(G, H)]), *bounds, **options)


def assert_holds(obs, attacks):
    mode = obs.model.modes[0]
    x, y = exact_run(obs.model.A, mode.G, obs.model.C, mode.H, attacks)
    resp = cs.smise_response(obs, np.arange(y.shape[1]), y)
    assert resp.compatible.all()
    assert (resp.state_lower <= x).all() and (x <= resp.state_upper).all()
    assert (resp.attack_lower <= attacks).all() and (attacks <= resp.attack_upper).all()
    assert not resp.compromised[~attacks.any(axis=1)].any()
    return resp


@pytest.mark.parametrize("method", ["hinf", "minimax"])
@pytest.mark.parametrize(
    "A, process_noise, initial_error",
    [
        ([[0.5, 0], [0.2, 0.8]], 0, 0),
        ([[0, 0], [1, 0.8]], [0, 0.1], 1),
        ([[0.5, 0], [0, 0.8]], [0, 0.1], [0, 1]),
    ],
)
def test_a_state_that_is_known_exactly_raises_no_alarm(
    A, process_noise, initial_error, method
):
    # Such a state makes the window search propose directions that underflow.
    plant = ct.ss(A, [[1], [0]], SENSORS, 0, dt=1)
    obs = cs.smise_observer(plant, process_noise, 0.01, initial_error, method=method)
    noise = simulator.draw(0.01, 4, 120, np.random.default_rng(0), "inside")
    resp = cs.smise_response(obs, np.arange(120), noise)
    assert resp.compatible.all() and not resp.alarm.any()


@pytest.mark.parametrize("size", [1, 2e12, 1e16, 1e200])
@pytest.mark.parametrize(
    "G",
    [
        [[1, 0, 1], [0, 1, 5e-12]],
        [[1, 0, 0.1], [0, 1, 0.3]],
        [[1, 0.1, 0], [3, 0.3, 1]],
    ],
)
def test_each_of_some_dependent_channels_may_be_huge(G, size):
    obs = one_mode(G, np.zeros((4, 3)), (0, 0, 0))
    for channel in range(3):
        attacks = np.zeros((3, 6))
        attacks[channel, 2] = size
        assert_holds(obs, attacks)


def test_a_channel_beside_two_dependent_ones_is_still_estimated():
    attacks = np.array([[1.0], [2], [3]]) * np.ones(8)
    resp = assert_holds(one_mode([[1, 0.1, 0], [3, 0.3, 1]], np.zeros((4, 3))), attacks)
    assert np.isinf(resp.attack_upper[:2]).all()
    assert (resp.attack_lower[2, 1:-1] > 2.5).all()


def test_a_small_feedthrough_is_cancelled():
    obs = one_mode([[1], [0.5]], [[1e-9], [0], [0], [0]])
    assert_holds(obs, np.array([[0, 0, 1e9, 0, 0, 0]]))


@pytest.mark.parametrize(
    "G, H, cause",
    [
        ([[1], [0.5]], [[1e-17], [0], [0], [0]], "round-off to 0"),
        ([[1, 1], [1, 1 + 1e-12]], np.zeros((4, 2)), "nearly, but not exactly"),
    ],
)
def test_what_the_ranks_neglect_is_refused(G, H, cause):
    # An attack of the reciprocal size would pass through it unbounded.
    with pytest.raises(cs.NotDetectableError, match=cause):
        one_mode(G, H)


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_an_interval_scales_with_its_function(scale):
    resp = assert_holds(one_mode([[1], [0]], np.zeros((4, 1))), np.ones((1, 6)))
    c = np.array([1.0, -3.0])
    expected = np.array(resp.interval(c)) * scale
    np.testing.assert_allclose(resp.interval(c * scale), expected, rtol=1e-15)


def test_a_bound_whose_square_overflows_is_refused():
    with pytest.raises(ValueError, match="sensor_noise exceeds 1e"):
        one_mode(0, 0, (0.1, 1e200, 1))


def test_a_channel_that_wipes_out_its_sensors_leaves_infinite_bounds():
    obs = one_mode(np.zeros((2, 1)), [[1], [2], [0], [0]])
    y = np.zeros((4, 5))
    y[:2, 2] = np.nan
    with pytest.warns(cs.AssumptionWarning, match="not finite") as caught:
        resp = cs.smise_response(obs, np.arange(5), y)
    assert len(caught) == 1 and resp.compatible.all() and resp.violation_time is None
    assert np.isinf(resp.state_upper).all(axis=0).tolist() == [False] * 2 + [True] * 3
    assert np.isfinite(resp.states).all()


@pytest.mark.parametrize("state, sensor", [(1e-8, 1e8), (1e8, 1e-8)])
def test_extreme_units_leave_the_gain_optimal(state, sensor):
    def gamma(x, y):
        plant = ct.ss(1.05, x, y / x * np.array([[1], [2], [-1]]), 0, dt=1)
        obs = cs.smise_observer(plant, 0.02 * x, 0.01 * y, 0.5 * x)
        return obs.observers[0].gamma / x

    # Each is within one step of the grid, 0.3%, of the same optimum.
    assert gamma(state, sensor) == pytest.approx(gamma(1, 1), rel=3e-3)


@pytest.mark.parametrize("method", ["hinf", "minimax"])
def test_a_residual_that_overflows_eliminates_nothing(method):
    # The residuals are in the units of the noisiest sensor, so their gains are huge.
    plant = ct.ss(0.5, 0, [[0], [1], [1.3], [0.7]], 0, dt=1)
    model = cs.hidden_mode_ss(plant, [([[1]], np.zeros((4, 1)))])
    obs = cs.smise_observer(model, 1, [1e45, 1, 1, 1], 1, method=method)
    for size in 10.0 ** np.arange(301, 306):
        assert_holds(obs, np.array([[0, size, 0, 0, 0, 0]]))


def test_an_infinite_parity_is_no_evidence():
    vectors = np.array([[[np.inf, 1e200, 3], [2, -2e200, 4]]])
    assert lower_norm(vectors).tolist() == [[2, 2e200, 5]]


def test_a_channel_whose_estimate_overflows_is_not_named():
    C = np.random.default_rng(0).normal(size=(4, 2))
    plant = ct.ss(np.zeros((2, 2)), np.zeros((2, 1)), C, 0, dt=1)
    model = cs.hidden_mode_ss(plant, [(np.diag([1, 1e-50]), np.zeros((4, 2)))])
    obs = cs.smise_observer(model, 0.01, 0.01, 0.01)
    for size in (1e298, 1e302, 1e306):
        assert_holds(obs, np.outer([size, 0], np.arange(6) == 1))


def test_the_tail_of_a_row_whose_square_underflows_is_kept():
    tail, row = tail_bound(np.diag([0.5, 0.9]), np.ones(2)), np.array([[1.0, -2]])
    assert tail.size(row * 2.0**-560) >= tail.size(row) * 2.0**-560


@pytest.mark.parametrize("initial_error", [1e20, 1e30])
def test_a_huge_initial_error_is_forgotten(initial_error):
    def steady(initial_error):
        obs = one_mode(0, 0, (0.01, 0.01, initial_error))
        return cs.smise_response(obs, np.arange(400), np.zeros((4, 400)), 0).state_upper

    np.testing.assert_allclose(steady(initial_error)[:, -1], steady(1)[:, -1], 1e-6)
