"""The observer as one of python-control's input/output systems."""

import pickle

import control as ct
import numpy as np
import plants
import pytest
import simulator

import control_smise as cs

BOUNDS = (0.013, 0.007, 0.4)
X0 = np.array([1.0, -2.0, 0.5])
every_method = pytest.mark.parametrize("method", ["paper", "hinf", "minimax"])


def named_plant(feedthrough=True):
    matrices = ct.ssdata(plants.random_plant(0, 3, feedthrough=feedthrough))
    return ct.ss(*matrices, dt=0.5, inputs=["pump", "fan"], outputs=list("abcd"))


def attacked(plant, samples=50):
    rng = np.random.default_rng(0)
    noise = simulator.draw_noise(plant, BOUNDS, samples, rng)
    G, H = simulator.channels(plant, sensors=[1])
    ramp = np.maximum(np.arange(samples) - 10, 0) / 50
    u = rng.standard_normal((2, samples))
    return simulator.simulate(plant, noise, G, H, [ramp], u, X0)


def io_outputs(obs, record):
    signals = np.vstack([record.outputs, record.inputs])
    resp = ct.input_output_response(obs, record.time, signals, obs.initial_state(X0))
    return np.asarray(resp.outputs)


def test_signals_are_named_after_the_plants():
    obs = cs.smise_observer(named_plant(), *BOUNDS)
    assert isinstance(obs, ct.NonlinearIOSystem) and obs.dt == 0.5
    assert obs.input_labels == ["a", "b", "c", "d", "pump", "fan"]
    assert obs.output_labels == ["xhat[0]", "xhat[1]", "xhat[2]"]
    assert obs.initial_state(X0).shape == (obs.nstates,)


@every_method
def test_the_system_agrees_with_the_batch(method):
    plant = named_plant()
    record = attacked(plant)
    keywords = {"method": method, "sensors": "all", "actuators": ["pump"]}
    obs = cs.smise_observer(plant, *BOUNDS, **keywords)
    resp = cs.smise_response(obs, *record[:3], X0)
    assert not resp.alarm[0] and np.asarray(resp.compatible)[:, -1].sum() == 1
    np.testing.assert_allclose(io_outputs(obs, record), resp.states, rtol=0, atol=1e-8)

    obs = cs.smise_observer(plant, *BOUNDS, bounds=True, **keywords)
    labels = [f"{name}[{i}]" for name in ("xhat", "xlower", "xupper") for i in range(3)]
    assert obs.output_labels == [*labels, "alarm"]
    outputs = io_outputs(obs, record)
    expected = np.vstack([resp.states, resp.state_lower, resp.state_upper, resp.alarm])
    np.testing.assert_allclose(outputs, expected, rtol=0, atol=1e-8)
    assert (outputs[3:6] <= record.states).all()
    assert (outputs[6:9] >= record.states).all()


@pytest.mark.filterwarnings("ignore::control_smise.AssumptionWarning")
@every_method
def test_the_functions_are_pure(method):
    plant = named_plant()
    record = attacked(plant)
    obs = cs.smise_observer(plant, *BOUNDS, method=method, bounds=True)
    signals = np.vstack([record.outputs, record.inputs]).T
    states, outputs = [obs.initial_state(X0)], []
    for time, signal in zip(record.time, signals, strict=True):
        outputs.append(obs.output(time, states[-1], signal))
        states.append(obs.dynamics(time, states[-1], signal))
    for k in [30, 0, 49, 12, 12]:
        state, signal, time = states[k].copy(), signals[k].copy(), record.time[k]
        obs.dynamics(time, state, signal + 100)
        np.testing.assert_array_equal(obs.output(time, state, signal), outputs[k])
        np.testing.assert_array_equal(obs.dynamics(time, state, signal), states[k + 1])
        np.testing.assert_array_equal(state, states[k])
        np.testing.assert_array_equal(signal, signals[k])


@pytest.mark.filterwarnings("ignore::control_smise.AssumptionWarning")
@pytest.mark.parametrize("prediction", [False, True])
@pytest.mark.parametrize("value", [1e3, 1e300, np.inf, np.nan])
def test_outputs_stay_finite_when_no_mode_is_left(value, prediction):
    plant = named_plant()
    record = attacked(plant, 16)
    record.outputs[:, 8:] = value
    obs = cs.smise_observer(
        plant, *BOUNDS, bounds=not prediction, prediction=prediction
    )
    state = obs.initial_state(X0)
    for k, signal in enumerate(np.vstack([record.outputs, record.inputs]).T):
        output = obs.output(record.time[k], state, signal)
        state = obs.dynamics(record.time[k], state, signal)
        assert np.isfinite(output).all()
        x = record.states[:, k]
        assert prediction or ((output[3:6] <= x).all() and (x <= output[6:9]).all())
    assert prediction or output[-1] == 1


def test_a_prediction_has_no_bounds():
    with pytest.raises(ValueError, match="second observer"):
        cs.smise_observer(named_plant(), *BOUNDS, bounds=True, prediction=True)


@every_method
def test_the_prediction_has_no_feedthrough(method):
    plant = named_plant()
    record = attacked(plant)
    obs = cs.smise_observer(plant, *BOUNDS, method=method, prediction=True)
    predicted = io_outputs(obs, record)
    np.testing.assert_allclose(predicted[:, 0], X0, atol=1e-12)
    resp = cs.smise_response(
        cs.smise_observer(plant, *BOUNDS, method=method), *record[:3], X0
    )
    ahead = plant.A @ np.asarray(resp.states) + plant.B @ record.inputs
    assert np.asarray(resp.compatible)[:, 39].sum() == 1
    np.testing.assert_allclose(predicted[:, 40:], ahead[:, 39:-1], atol=1e-8)
    state = obs.initial_state(X0)
    for k, signal in enumerate(np.vstack([record.outputs, record.inputs]).T[:20]):
        output = obs.output(record.time[k], state, np.full(6, 1e3))
        np.testing.assert_allclose(output, predicted[:, k], atol=1e-12)
        state = obs.dynamics(record.time[k], state, signal)


def unstable_plant(feedthrough=0):
    A, B = [[1.1, 0.5], [0, 0.9]], [[0.1], [1]]
    C, D = [[1, 0], [1, 1], [1, -0.5]], np.full((3, 1), feedthrough)
    return ct.ss(A, B, C, D, dt=1)


def closed_loop_states(plant, estimator, estimator_state, size, samples=40):
    """Return the plant's states under LQR, with noise and a step on sensor 0."""
    exposed = ct.ss(
        plant.A,
        np.hstack([plant.B, np.eye(2), np.zeros((2, 3))]),
        plant.C,
        np.hstack([plant.D, np.zeros((3, 2)), np.eye(3)]),
        dt=1,
        inputs=["u[0]", "w[0]", "w[1]", "v[0]", "v[1]", "v[2]"],
    )
    K = ct.dlqr(plant.A, plant.B, np.eye(2), 1)[0]
    _, loop = ct.create_statefbk_iosystem(
        exposed, K, estimator=estimator, control_indices=[0]
    )
    noise = simulator.draw_noise(plant, BOUNDS, samples, 0)
    noise.sensor[0, 20:] += size
    inputs = np.vstack([np.zeros((3, samples)), noise.process, noise.sensor])
    initial = np.concatenate([noise.initial, estimator_state])
    resp = ct.input_output_response(loop, np.arange(samples), inputs, initial)
    return np.asarray(resp.states)[:2]


@every_method
def test_a_closed_loop_stays_bounded_under_any_attack(method):
    plant = unstable_plant()
    obs = cs.smise_observer(plant, *BOUNDS, method=method)
    for size in [0.03, 1e300]:
        states = closed_loop_states(plant, obs, obs.initial_state(0), size)
        assert np.abs(states[:, 15:]).max() < 0.2


def test_the_kalman_loop_grows_with_the_attack():
    plant = unstable_plant()
    kalman = ct.create_estimator_iosystem(plant, 1e-4 * np.eye(1), 2e-5 * np.eye(3))
    initial = np.concatenate([np.zeros(2), 0.1 * np.eye(2).ravel()])
    for size in [1, 1e3]:
        states = closed_loop_states(plant, kalman, initial, size)
        assert np.abs(states[:, -1]).max() > 0.2 * size


@every_method
def test_the_prediction_closes_a_loop_around_a_feedthrough(method):
    plant = unstable_plant(feedthrough=0.5)
    obs = cs.smise_observer(plant, *BOUNDS, method=method, prediction=True)
    states = closed_loop_states(plant, obs, obs.initial_state(0), 1e6)
    assert np.abs(states[:, 15:]).max() < 0.2


def test_interconnect_finds_the_signals_by_name():
    plant = named_plant()
    obs = cs.smise_observer(plant, *BOUNDS, bounds=True)
    joined = ct.interconnect(
        [plant, obs], inputs=plant.input_labels, outputs=obs.output_labels
    )
    inputs = np.random.default_rng(0).standard_normal((2, 15))
    record = simulator.simulate(
        plant, simulator.no_noise(plant, 15), inputs=inputs, estimate=X0 + 0.1
    )
    initial = [X0 + 0.1, obs.initial_state(X0)]
    resp = ct.input_output_response(joined, record.time, inputs, initial)
    np.testing.assert_allclose(resp.outputs, io_outputs(obs, record), atol=1e-8)


@pytest.mark.parametrize("level", [1, -1, 0.1])
def test_a_scalar_initial_state_is_an_estimate(level):
    plant = ct.ss(0.5, 1, [[1], [1], [1]], 0, dt=1)
    obs, time = cs.smise_observer(plant, *BOUNDS), np.arange(5)
    decay = level * 0.5**time
    resp = ct.input_output_response(obs, time, [decay, decay, decay, 0], level)
    np.testing.assert_allclose(resp.outputs, [decay], atol=1e-12)
    with pytest.raises(ValueError, match="initial_state"):
        obs.output(0, np.arange(obs.nstates), np.zeros(4))


def test_a_nan_that_spreads_through_a_loop_is_explained():
    obs = cs.smise_observer(named_plant(), *BOUNDS)
    with pytest.raises(ValueError, match="nan_to_num"):
        obs.output(0, obs.initial_state(0), np.full(6, np.nan))


def test_a_pickled_observer_gives_the_same_results():
    obs = cs.smise_observer(named_plant(), *BOUNDS, method="minimax")
    copy, record = pickle.loads(pickle.dumps(obs)), attacked(named_plant(), 20)
    np.testing.assert_array_equal(io_outputs(copy, record), io_outputs(obs, record))
    assert copy.observers["b"].gamma == obs.observers[1].gamma


@pytest.mark.parametrize(
    ("outputs", "bounds", "expected"),
    [
        (["h", "q"], False, "h q"),
        ("{name}_hat", False, "level_hat flow_hat"),
        ("z[{i}]", False, "z[0] z[1]"),
        (("h", "q"), True, "h q h_lower q_lower h_upper q_upper alarm"),
        (list("abcdefg"), True, "a b c d e f g"),
    ],
)
def test_the_outputs_can_be_named(rig, outputs, bounds, expected):
    obs = rig.observer(outputs=outputs, bounds=bounds)
    assert obs.output_labels == expected.split()


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [(["h"], "each of the states"), ("h", "differ"), (2, "names"), ("a.{i}", "dot")],
)
def test_bad_names_for_the_outputs(rig, outputs, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        rig.observer(outputs=outputs)
