"""The promise on models whose channels are dependent, tiny, huge or badly scaled."""

from fractions import Fraction

import control as ct
import numpy as np
import plants
import pytest
import simulator

import control_smise as cs

OBSERVERS = [{"method": "hinf"}, {"method": "minimax"}, {"method": "paper"}]
OBSERVERS.append({"memory": 3})
SENSORS = np.array([[1.0, 0], [0, 1], [1, 1], [1, -1]])
SMALL = (0.01, 0.01, 0.01)
rational = np.vectorize(Fraction, otypes=[object])


@pytest.fixture(params=OBSERVERS, ids=lambda options: str(*options.values()))
def options(request):
    return request.param


def one_mode(C, G, H, A=None):
    C = np.array(C, float)
    n = C.shape[1]
    plant = ct.ss(0.5 * np.eye(n) if A is None else A, np.zeros((n, 1)), C, 0, dt=1)
    return cs.hidden_mode_ss(plant, [(G, H)])


def pulse(*values):
    """Return an attack on sample 1 alone."""
    return np.outer(values, np.arange(6) == 1)


def run(model, attacks, exact):
    """Simulate mode 0 with no noise, in floats or in rationals that round once."""
    mode = model.modes[0]
    number = rational if exact else np.asarray
    A, C, G, H, attacks = map(number, (model.A, model.C, mode.G, mode.H, attacks))
    x, states, outputs = number(np.zeros(len(A))), [], []
    for d in attacks.T:
        states.append(x)
        outputs.append(C @ x + (H * d).sum(axis=1))
        x = A @ x + (G * d).sum(axis=1)
    return np.array(states, float).T, np.array(outputs, float).T


def assert_holds(obs, attacks, exact=False, attack_bounds=True):
    x, y = run(obs.model, attacks, exact)
    resp = cs.smise_response(obs, np.arange(y.shape[1]), y)
    assert resp.compatible.all()
    assert (resp.state_lower <= x).all() and (x <= resp.state_upper).all()
    # With memory a model is not refused, and its bounds may be infinite instead.
    assert resp.memory or np.isfinite(resp.state_upper).all()
    if attack_bounds:
        assert (resp.attack_lower <= attacks).all()
        assert (attacks <= resp.attack_upper).all()
        assert not resp.compromised[~attacks.any(axis=1)].any()
    return resp


def assert_holds_or_is_refused(model, bounds, options, attacks, cause):
    try:
        obs = cs.smise_observer(model, *bounds, **options)
    except cs.NotDetectableError as error:
        assert cause in str(error)
    else:
        assert_holds(obs, attacks)


@pytest.mark.filterwarnings("ignore:the bounds on")
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_feedthrough_of_round_off_on_one_of_two_equal_actuators(order, options):
    model = one_mode([[1]], [[1, 1]], np.array([[0, 1e-15]])[:, order])
    attacks = pulse(0, 1e15)[order]
    assert_holds_or_is_refused(model, SMALL, options, attacks, "round-off to 0")


@pytest.mark.parametrize("exact", [False, True])
def test_a_feedthrough_that_is_dependent_but_for_a_tiny_entry(exact, options):
    model = one_mode(SENSORS, np.eye(2), [[1, 1e-4], [0, 1e-18], [0, 0], [0, 0]])
    obs = cs.smise_observer(model, *SMALL, **options)
    for attacks in (pulse(0, 1e17), pulse(-1e26, 1e30)):
        assert_holds(obs, attacks, exact)


@pytest.mark.parametrize(
    "H", [[[1, 2], [3, 6], [0, 0], [0, 0]], [[1, 2], [0, 0], [0, 0], [0, 0]]]
)
def test_attacks_may_cancel_in_a_feedthrough_that_spares_enough_sensors(H, options):
    obs = cs.smise_observer(one_mode(SENSORS, np.eye(2), H), 0, 0, 0, **options)
    assert_holds(obs, pulse(0.32, -0.15984))
    for digits in (3, 9, 15):
        assert_holds(obs, 1e20 * pulse(0.32, -0.16 * (1 - 0.1**digits)))


def test_a_feedthrough_on_every_sensor_may_cancel_to_six_digits(options):
    model = one_mode(SENSORS, np.eye(2), np.outer([1, 3, 0.7, 1.1], [1, 2]))
    obs = cs.smise_observer(model, 0, 0, 0, **options)
    for digits in (1, 3, 6):
        assert_holds(obs, pulse(0.32, -0.16 * (1 - 0.1**digits)))
    # The columns are exactly dependent, so an exact plant may cancel to any depth.
    assert_holds(obs, 1e20 * pulse(0.32, np.nextafter(-0.16, 0)), exact=True)


def test_sensors_on_which_attacks_can_cancel_have_no_part_in_the_matrices():
    H = np.array([[1.0, 2], [3, 6], [0, 0], [0, 0]])
    mode = cs.smise_observer(one_mode(SENSORS, np.eye(2), H), *SMALL).observers[0]
    assert mode.T2.shape == (2, 4) and not mode.T2[:, :2].any() and not mode.T1.size
    np.testing.assert_allclose(mode.M2 @ mode.T2 @ SENSORS, np.eye(2), atol=1e-14)


def test_a_sensor_that_two_channels_set_together_is_distrusted(options):
    H = np.array([[1, 1, 0, 0, 0], [1, -1, 0, 0, 0], [0, 0, 1, 1, 0]]).T
    obs = cs.smise_observer(one_mode(np.ones((5, 1)), 0, H), 0.1, 0.1, 1, **options)
    y = np.zeros((5, 6))
    y[0, 1] = np.inf
    resp = cs.smise_response(obs, np.arange(6), y)
    assert resp.compatible.all() and (resp.state_upper <= 1.001).all()


@pytest.mark.filterwarnings("ignore::control_smise.AssumptionWarning")
def test_an_overflow_on_a_sensor_that_cancelling_channels_set_refutes_nothing(options):
    H = np.array([[1, 1, 1, 0], [1, -1, -1, 0]]).T
    obs = cs.smise_observer(one_mode(np.ones((4, 1)), 0, H), 0.1, 0.1, 1, **options)
    with np.errstate(over="ignore"):
        y = H @ pulse(1e308, 1e308)
    assert y[:, 1].tolist() == [np.inf, 0, 0, 0]
    resp = cs.smise_response(obs, np.arange(6), y)
    assert resp.compatible.all()
    assert (resp.state_lower <= 0).all() and (resp.state_upper >= 0).all()


@pytest.mark.parametrize("basis", [np.eye(2), np.array([[1.0, 1], [1, -1]])])
def test_a_plant_with_no_observer_raises_no_alarm_on_its_own_response(basis, options):
    inverse = np.linalg.inv(basis)
    B, C = basis[:, :1], np.array([[1, 0], [1, 0]]) @ inverse
    base = ct.ss(basis @ np.diag([0.5, 1]) @ inverse, B, C, 0, dt=1)
    own = ct.ss(0.5 * np.eye(2), 0 * B, C, 0, dt=1)
    model = cs.hidden_mode_ss(base, [cs.Mode(G=B, sys=own)])
    obs = cs.smise_observer(model, *SMALL, **options)
    data = ct.forced_response(base, np.arange(8), 1)
    resp = cs.smise_response(obs, data.time, data.outputs, 1)
    assert resp.compatible.all() and not resp.alarm.any()
    if basis[0, 1] == 0:
        # No sensor depends on the integrator, so the rest of the plant is tested.
        assert cs.smise_response(obs, data.time, 2 * data.outputs, 1).alarm[-1]


@pytest.mark.parametrize("size", [1e-170, 1e-90, 1e170])
@pytest.mark.parametrize("G, H", [(1, [0, 0, 0]), (0, [1, 2, 0]), (0, [1, 0, 0])])
def test_a_column_whose_square_is_no_float(G, H, size, options):
    model = one_mode(np.ones((3, 1)), [[G * size]], size * np.array([H]).T)
    resp = assert_holds(cs.smise_observer(model, *SMALL, **options), pulse(1 / size))
    assert (resp.state_upper - resp.state_lower).max() < 0.1


def test_a_column_too_small_for_the_ranks_is_not_dropped(options):
    model = one_mode(np.ones((3, 1)), 0, [[1e-300], [2e-300], [0]])
    assert_holds_or_is_refused(model, SMALL, options, pulse(1e300), "too small to use")


def test_correlated_noise_costs_a_sensors_attack_no_more_than_its_own_bound(options):
    C, shape = np.array([[1.0], [1], [-1], [2]]), 0.01 * (0.2 * np.eye(4) + 0.8)
    model = one_mode(C, 0, np.eye(4, 1))
    bounds = 0.01, [np.linalg.cholesky(shape) * (1 - 1e-12)], 0.01
    obs = cs.smise_observer(model, 0.01, cs.Ellipsoid(shape), 0.01, **options)
    noise = simulator.draw_noise(model, bounds, 200, 0)
    y = simulator.simulate(model, noise).outputs
    resp = cs.smise_response(obs, np.arange(200), y)
    assert resp.compatible.all() and not resp.alarm.any()
    assert (resp.attack_lower <= 0).all() and (resp.attack_upper >= 0).all()
    # The sensor's own noise reaches 0.1, and the state's error adds to that.
    attack = (resp.attack_upper - resp.attack_lower)[0, -2] / 2
    assert attack <= 0.1 + (resp.state_upper - resp.state_lower)[0, -2] / 2


@pytest.mark.parametrize("method", ["hinf", "paper"])
@pytest.mark.parametrize("level", [1, 1e9, 1e13])
def test_the_elimination_size_allows_for_the_rounding_of_large_signals(level, method):
    plant = ct.ss(0.5, 1, np.ones((3, 1)), 0, dt=1)
    obs = cs.smise_observer(plant, 1e-6, 1e-6, 1e-6, method=method)
    size = obs.elimination_size(0, 1, [0], signal_size=2 * level)[1].item()
    assert size < 1e-4 + 1e-11 * level
    time = np.arange(40)
    attack = {0: 1.001 * size * (time >= 20)}
    resp = cs.smise_response(obs, cs.attack_response(obs.model, time, level, 0, attack))
    assert resp.compatible[:2, -1].tolist() == [True, False]
    with pytest.raises(ValueError, match="signal_size must be one number"):
        obs.elimination_size(0, 1, signal_size=-1)


def test_a_sensor_far_more_precise_than_the_others_is_served():
    # Here a ball of noise is 1e16 times as large on one sensor as on another.
    x, y = 10.0 ** np.array([-8, -8, 8, 8, 8]), 10.0 ** np.array([-8, -8, 8])
    for seed in (0, 2, 6, 7):
        A, B, C, D = ct.ssdata(plants.random_plant(seed, 5, 1, 3, feedthrough=True))
        A, B, C, D = (
            A * x[:, None] / x,
            B * x[:, None],
            C * y[:, None] / x,
            D * y[:, None],
        )
        obs = cs.smise_observer(one_mode(C, B, D, A), *SMALL)
        assert_holds(obs, pulse(1e9))


def awkward_model(rng):
    """Return a mode whose last column nearly depends on the others, in any sizes.

    Also returns an attack that cancels, and whether it does so exactly.
    """
    n, l, p = rng.integers(1, 4), rng.integers(3, 7), rng.integers(2, 4)
    M = rng.integers(-9, 10, (n + l, p)) * (rng.random((n + l, p)) < 0.6) * 1.0
    M[:n] *= rng.random(p) < 0.75
    M[n:] *= rng.random(p) < 0.75
    null = np.append(rng.integers(-3, 4, p - 1), -1.0)
    exact = rng.random() < 0.4
    if not exact:
        M *= rng.uniform(0.5, 2, M.shape)
    rows = slice(None) if rng.random() < 0.5 else slice(n, None)
    M[rows, -1] = M[rows, :-1] @ null[:-1]
    if not exact and rng.random() < 0.6:
        M[rng.integers(n + l), -1] += 10 ** rng.uniform(-20, -6)
    sizes = 2.0 ** np.round(rng.uniform(-1, 1, p) * rng.choice([0, 40, 600]))
    plant = plants.random_plant(rng, n, 1, l, radius=0.7)
    model = one_mode(plant.C, M[:n] * sizes, M[n:] * sizes, plant.A)
    return model, null / sizes, sizes, exact


def check_awkward_model(seed, options):
    """Attack one such model in every way that is promised; say if it is served."""
    rng = np.random.default_rng(seed)
    model, null, sizes, exact = awkward_model(rng)
    try:
        obs = cs.smise_observer(model, *rng.choice([0, 0.01], 3), **options)
    except cs.NotDetectableError:
        return False
    for size in (1, 1e17, 1e60):
        for single in np.diag(size / sizes):
            assert_holds(obs, pulse(*single))
        rest = size * rng.uniform(0.5, 1, (len(sizes), 6)) / sizes[:, None]
        assert_holds(obs, rest, exact=size > 1)
        assert_holds(obs, rest + pulse(*null) * size * 1e4)
        if exact:
            attacks = rest + pulse(*null) * size * 1e15
            assert_holds(obs, attacks, exact=True, attack_bounds=False)
    return True


def test_dependent_nearly_dependent_and_badly_scaled_columns(options):
    first = 12 * OBSERVERS.index(options)
    served = [check_awkward_model(seed, options) for seed in range(first, first + 12)]
    assert sum(served) >= 9
