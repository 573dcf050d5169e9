"""Arguments of `smise_observer` and `smise_response`: what is refused, and how."""

import copy

import control as ct
import numpy as np
import plants
import pytest
import simulator

import control_smise as cs

BOUNDS = (0.013, 0.007, 0.4)
NAMES = ("process_noise", "sensor_noise", "initial_error")


@pytest.fixture(scope="module")
def plant():
    """A plant with 3 states, 2 inputs and 4 outputs, sampled at 0.5."""
    matrices = ct.ssdata(plants.random_plant(0, 3))
    return ct.ss(*matrices, dt=0.5, outputs=["level", "flow", "heat", "mass"])


@pytest.fixture(scope="module")
def obs(plant):
    return cs.smise_observer(plant, *BOUNDS)


@pytest.fixture
def record(plant):
    noise = simulator.draw_noise(plant, BOUNDS, 20, 0)
    G, H = simulator.channels(plant, sensors=[1])
    inputs = np.random.default_rng(0).standard_normal((2, 20))
    return simulator.simulate(plant, noise, G, H, [np.arange(20) / 50], inputs)


def message(error, call, *args, **kwargs):
    with pytest.raises(error) as caught:
        call(*args, **kwargs)
    return str(caught.value)


def assert_same_results(first, second, record):
    one, other = (
        cs.smise_response(obs, record.time, record.outputs, record.inputs)
        for obs in (first, second)
    )
    for field in ["state_lower", "state_upper", "attack_upper", "compatible"]:
        np.testing.assert_allclose(
            getattr(one, field), getattr(other, field), rtol=0, atol=1e-10
        )


def test_a_plant_with_keywords_is_the_same_as_its_model(plant, record):
    keywords = {"max_attacks": 2, "sensors": ["flow", "mass"], "actuators": [0]}
    model = cs.sparse_attack_ss(plant, **keywords)
    direct = cs.smise_observer(plant, *BOUNDS, **keywords)
    assert direct.model.attack_labels == ["u[0]", "flow", "mass"]
    assert_same_results(direct, cs.smise_observer(model, *BOUNDS), record)


def test_model_keywords_beside_a_model_are_refused(plant):
    model = cs.sparse_attack_ss(plant)
    errors = (TypeError, ValueError)
    assert "sensors" in message(errors, cs.smise_observer, model, *BOUNDS, sensors=[0])


def test_a_continuous_plant_is_sent_to_sample(plant):
    continuous = ct.ss(*ct.ssdata(plant))
    for sys in [continuous, cs.sparse_attack_ss(continuous)]:
        text = message(ValueError, cs.smise_observer, sys, *BOUNDS)
        assert "continuous" in text and "sys.sample(dt)" in text


def test_a_transfer_function_is_sent_to_ss():
    sys = ct.tf(1, [1, -0.5], 1)
    assert "control.ss" in message(TypeError, cs.smise_observer, sys, *BOUNDS)


def test_an_unknown_method_lists_the_known_ones(plant):
    text = message(ValueError, cs.smise_observer, plant, *BOUNDS, method="kalman")
    assert all(word in text for word in ["kalman", "paper", "hinf", "minimax"])


def test_an_unknown_keyword_is_named(plant):
    assert "sensor" in message(TypeError, cs.smise_observer, plant, *BOUNDS, sensor=[0])


def test_an_unknown_signal_lists_the_known_ones(plant):
    text = message(ValueError, cs.smise_observer, plant, *BOUNDS, sensors=["flwo"])
    assert all(name in text for name in ["flwo", *plant.output_labels])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "value, cause",
    [(-0.1, "negative"), (np.inf, "finite"), (np.nan, "finite"), ("wide", "numbers")]
    + [(None, "numbers"), (np.ones(7), "found 7"), (cs.Ball(1, 7), "found 7")],
)
def test_a_bad_bound_is_named(plant, name, value, cause):
    bounds = dict(zip(NAMES, BOUNDS, strict=True)) | {name: value}
    text = message(ValueError, cs.smise_observer, plant, **bounds)
    assert name in text and cause in text


@pytest.mark.parametrize("letter", "ABCD")
def test_a_matrix_that_is_not_finite_is_named(plant, letter):
    broken = copy.deepcopy(plant)
    getattr(broken, letter)[1, 0] = np.nan
    text = message(ValueError, cs.smise_observer, broken, *BOUNDS)
    assert f"matrix {letter}" in text and "finite" in text


@pytest.mark.parametrize("count", [-1, 5])
def test_max_attacks_out_of_range_gives_the_range(plant, count):
    text = message(ValueError, cs.smise_observer, plant, *BOUNDS, max_attacks=count)
    assert "max_attacks" in text and "1 to 4" in text


def test_an_oversized_bank_is_refused_before_a_mode_is_built():
    # No machine could list these 1e17 modes, so returning at all is the proof.
    model = cs.sparse_attack_ss(plants.random_plant(0, l=60), 30)
    text = message(ValueError, cs.smise_observer, model, *BOUNDS).replace(",", "")
    assert all(word in text for word in ["100000", "max_modes", "cover"])


def test_the_limit_on_modes_has_a_keyword(plant):
    text = message(ValueError, cs.smise_observer, plant, *BOUNDS, max_modes=3)
    assert "max_modes" in text
    assert len(cs.smise_observer(plant, *BOUNDS, max_modes=4).observers) == 4


def test_every_mode_with_no_observer_is_named():
    plant = ct.ss(np.diag([1, 1.2, 0.5]), np.ones((3, 1)), np.eye(3), 0, dt=1)
    text = message(cs.NotDetectableError, cs.smise_observer, plant, *BOUNDS)
    assert "{y[0]}" in text and "{y[1]}" in text and "{y[2]}" not in text
    assert "protect" in text.lower()


@pytest.mark.parametrize(
    "argument, value, words",
    [
        ("outputs", np.zeros((3, 20)), ["outputs", "4", "3"]),
        ("outputs", np.zeros((4, 19)), ["outputs", "20", "19"]),
        ("outputs", np.zeros((20, 4)), ["transpose"]),
        ("inputs", np.zeros((3, 20)), ["inputs", "2", "3"]),
        ("inputs", np.full((2, 20), np.nan), ["u[0]", "finite"]),
        ("inputs", np.inf, ["finite"]),
        ("initial_state", np.zeros(5), ["initial_state", "3", "5"]),
        ("initial_state", [0, np.nan, 0], ["initial_state", "finite"]),
        ("timepts", np.arange(20), ["dt", "0.5"]),
        ("timepts", np.delete(np.arange(21), 7) / 2, ["0.5"]),
        ("timepts", np.arange(20)[::-1] / 2, ["time"]),
    ],
)
def test_a_bad_record_is_explained(obs, record, argument, value, words):
    arguments = {"timepts": record.time, "outputs": record.outputs, argument: value}
    text = message(ValueError, cs.smise_response, obs, **arguments)
    assert [word for word in words if word not in text] == []


def test_a_model_in_place_of_an_observer_is_explained(obs, record):
    arguments = (obs.model, record.time, record.outputs)
    assert "smise_observer" in message(TypeError, cs.smise_response, *arguments)


@pytest.mark.parametrize("method", ["paper", "hinf", "minimax"])
def test_the_callers_arrays_are_neither_changed_nor_kept(plant, record, method):
    plant = copy.deepcopy(plant)
    bounds = [np.full(3, 0.013), np.full(4, 0.007), np.full(3, 0.4)]
    record.outputs[1, 15] = np.nan
    x0 = np.zeros(3)
    given = [plant.A, plant.B, plant.C, plant.D, *bounds, *record[:3], x0]
    before = copy.deepcopy(given)
    obs = cs.smise_observer(plant, *bounds, method=method)
    resp = cs.smise_response(obs, *record[:3], x0)
    fresh = cs.smise_response(obs, *copy.deepcopy(record[:3]))
    tracker = obs.start(x0)
    for y, u in zip(record.outputs.T, record.inputs.T, strict=True):
        tracker.step(y, u)
    for array, original in zip(given, before, strict=True):
        np.testing.assert_array_equal(array, original)
        array[...] = 7
    again = cs.smise_response(obs, *before[-4:])
    for other in [fresh, again]:
        np.testing.assert_array_equal(resp.time, other.time)
        np.testing.assert_array_equal(resp.state_upper, other.state_upper)
        np.testing.assert_array_equal(resp.mode(1).states, other.mode(1).states)


def test_a_process_pool_gives_the_same_observer(plant, obs, record):
    assert_same_results(obs, cs.smise_observer(plant, *BOUNDS, workers=2), record)


@pytest.mark.parametrize("method", ["paper", "hinf", "minimax"])
def test_a_map_gives_the_same_observer(plant, record, method):
    done = []

    def backwards(function, tasks):
        results = [function(task) for task in reversed(list(tasks))]
        done.extend(results)
        return results[::-1]

    mapped = cs.smise_observer(plant, *BOUNDS, method=method, workers=backwards)
    assert done
    assert_same_results(
        cs.smise_observer(plant, *BOUNDS, method=method), mapped, record
    )


def test_a_dask_cluster_gives_the_same_observer(plant, obs, record):
    distributed = pytest.importorskip("distributed")
    # Over TCP the tasks are serialised, and nothing leaves the loopback interface.
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=False,
            protocol="tcp",
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        remote = cs.smise_observer(plant, *BOUNDS, workers=client.get_executor().map)
    assert_same_results(obs, remote, record)


@pytest.mark.parametrize("workers", [0, -2, 1.5, "two"])
def test_bad_workers_are_named(plant, workers):
    errors = (TypeError, ValueError)
    text = message(errors, cs.smise_observer, plant, *BOUNDS, workers=workers)
    assert "workers" in text


def test_the_progress_bar_can_be_turned_off(plant, obs, record, capsys):
    silent = cs.smise_observer(plant, *BOUNDS, progress=False)
    assert tuple(capsys.readouterr()) == ("", "")
    assert_same_results(obs, silent, record)
