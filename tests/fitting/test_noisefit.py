"""Bounds fitted to a log explain it, serve later samples, and say when to doubt."""

import control as ct
import cvxpy as cp
import numpy as np
import pandas as pd
import plants
import pytest

import control_smise as cs
from benchmarks import noise as bench
from control_smise.fitting import leastbox, noise
from control_smise.fitting.likelihood import likeliest
from control_smise.fitting.smoother import Log, LogRows, Smoother, log_rows

# A warning that a test does not expect is a false one.
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLANT = ct.ss(
    *ct.ssdata(plants.random_plant(3, 3, 2, 3, feedthrough=True)),
    dt=0.5,
    states=["p", "q", "r"],
    inputs=["pump", "valve"],
    outputs=["a", "b", "c"],
)
BOXES = [np.array([0.01, 0.003, 0.02]), np.array([0.005, 0.03, 0.01])]
LOG = bench.simulate(PLANT, BOXES, "uniform", 300, seed=0)


def fitted(y=LOG.outputs, u=LOG.inputs, plant=PLANT, **options):
    """Return the fitted half-widths, of the states and then the sensors."""
    time = plant.dt * np.arange(y.shape[1])
    boxes = cs.fit_noise(plant, time, y, u, **options)
    return np.concatenate([box.half_widths for box in boxes])


@pytest.fixture(scope="module")
def clean():
    return fitted()


def with_holes(signals, share, seed=0):
    lost = np.random.default_rng(seed).random(signals.shape) < share
    return np.where(lost, np.nan, signals)


def within(plant, y, u, bounds):
    """Return the constraints that some trajectory explains a log within bounds."""
    n, N = plant.nstates, y.shape[1]
    x, unknown = cp.Variable((n, N)), cp.Variable(u.shape)
    u = np.nan_to_num(u) + cp.multiply(np.isnan(u), unknown)
    w = x[:, 1:] - (plant.A @ x + plant.B @ u)[:, :-1]
    v = cp.multiply(~np.isnan(y), np.nan_to_num(y) - plant.C @ x - plant.D @ u)
    return [cp.abs(w) <= bounds[:n, None], cp.abs(v) <= bounds[n:, None]]


def needed_inflation(plant, y, u, bounds):
    inflation = cp.Variable()
    constraints = within(plant, y, u, inflation * bounds)
    return cp.Problem(cp.Minimize(inflation), constraints).solve(solver=cp.CLARABEL)


@pytest.mark.parametrize("holes", [0, 0.2])
def test_the_boxes_are_the_least(holes):
    y, u = with_holes(LOG.outputs[:, :80], holes), with_holes(LOG.inputs[:, :80], holes)
    scales, floors = np.concatenate(BOXES), np.array([0.1, 0.1, 0.9, 0.1, 0.1, 0.1])
    bounds = cp.Variable(6)
    constraints = [*within(PLANT, y, u, cp.multiply(scales, bounds)), bounds >= floors]
    cp.Problem(cp.Minimize(cp.sum_squares(bounds)), constraints).solve(cp.CLARABEL)

    rows = log_rows(Log(A=PLANT.A, B=PLANT.B, C=PLANT.C, D=PLANT.D, y=y.T, u=u.T))
    start = Smoother(rows, scales**-2).trajectory()
    path = leastbox.least_box_trajectory(rows, start, scales, floors * scales)
    ours = np.maximum(np.abs(rows.misfit(path)).max(axis=0) / scales, floors)
    np.testing.assert_allclose(ours, bounds.value, rtol=0.01)


@pytest.mark.parametrize("piece", [4000, 70])
def test_with_no_margin_the_bounds_just_explain_the_log(piece, monkeypatch):
    monkeypatch.setattr(leastbox, "PIECE", piece)
    monkeypatch.setattr(leastbox, "OVERLAP", 20)
    record = bench.simulate(PLANT, BOXES, "Gaussian", 200, seed=1)
    y, u = with_holes(record.outputs, 0.1), with_holes(record.inputs, 0.03)
    # The solver's answer is good to about 1e-6.
    assert 0.95 < needed_inflation(PLANT, y, u, fitted(y, u, margin=1)) < 1 + 1e-5


@pytest.mark.parametrize("shape", bench.SHAPES)
def test_fitted_bounds_serve_the_next_samples(shape):
    ratios, alarm, escape = bench.trial(0, shape, samples=200)
    assert not alarm and not escape and np.median(ratios) <= 3


@pytest.mark.parametrize("name", ["slow", "unstable", "vehicle", "springs"])
def test_sensor_bounds_are_near_the_true_ones(name):
    plant = plants.named_plant(name)
    boxes = np.full(plant.nstates, 0.003), np.full(plant.noutputs, 0.02)
    record = bench.simulate(
        plant, boxes, "uniform", 100 if name == "unstable" else 400, 0
    )
    ratios = fitted(record.outputs, record.inputs, plant)[plant.nstates :] / 0.02
    assert (ratios > 1).all() and (ratios < 2.5).all()


def test_one_force_that_moves_every_state_is_allowed_in_each():
    record = bench.simulate(PLANT, BOXES, "force", 600, seed=0)
    ratios = fitted(record.outputs, record.inputs) / np.concatenate(BOXES)
    assert (ratios > 1).all() and np.median(ratios) < 2


def test_a_long_log_is_judged_by_stretches_and_explained_throughout():
    plant = ct.ss(0, 1, [[1], [1]], 0, dt=1)
    y = np.random.default_rng(0).uniform(-1, 1, (2, 9000))
    y[:, 500] = [3, -3]
    bounds = fitted(y, 0, plant, margin=1)
    assert 6 <= bounds[1] + bounds[2] < 6.1


def test_units_do_not_matter(clean):
    x, y = np.array([1e-6, 1, 1e5]), np.array([1e7, 1e-8, 30])
    A, B, C, D = ct.ssdata(PLANT)
    rows, sensors = x[:, None], y[:, None]
    plant = ct.ss(rows * A / x, rows * B / 1e3, sensors * C / x, sensors * D / 1e3, 0.5)
    found = fitted(sensors * LOG.outputs, 1e3 * LOG.inputs, plant)
    np.testing.assert_allclose(found / np.r_[x, y], clean, rtol=0.01)


def test_every_form_of_a_log_gives_the_same_boxes(clean, tmp_path):
    names = ["time", *PLANT.output_labels, *PLANT.input_labels]
    table = np.vstack([LOG.time, LOG.outputs, LOG.inputs])
    frame = pd.DataFrame(table.T, columns=names).iloc[:, ::-1]
    frame.to_csv(tmp_path / "log.csv", index=False)
    data = ct.TimeResponseData(
        LOG.time,
        LOG.outputs,
        inputs=LOG.inputs,
        output_labels=names[1:4],
        input_labels=names[4:],
    )
    for log in (frame, data, tmp_path / "log.csv"):
        process, sensor = cs.fit_noise(cs.sparse_attack_ss(PLANT), log)
        found = [process.half_widths[x] for x in "pqr"]
        found += [sensor.half_widths[x] for x in "abc"]
        np.testing.assert_allclose(found, clean, rtol=0.01)


def test_an_operating_point_puts_the_log_in_absolute_units(clean):
    y, u = np.array([20.0, -300, 5]), np.array([50.0, 2])
    point = ct.OperatingPoint(np.array([1.0, 2, 3]), u, outputs=y)
    absolute = LOG.outputs + y[:, None], LOG.inputs + u[:, None]
    np.testing.assert_allclose(
        fitted(*absolute, operating_point=point), clean, rtol=0.01
    )
    data = ct.TimeResponseData(LOG.time, absolute[0], inputs=absolute[1])
    _, sensor = cs.fit_noise(PLANT, data, point, 4)
    np.testing.assert_allclose(sensor.half_widths, 2 * clean[3:], rtol=0.01)
    with pytest.warns(UserWarning, match="constant offsets. Check operating_point"):
        fitted(*absolute)


def test_margins_multiply_the_fit_and_not_the_floors(clean):
    np.testing.assert_allclose(fitted(margin=5), 2.5 * clean)
    found = fitted(margin=3, sensor_floor={"b": 0.7}, process_floor=1e-9)
    assert found[4] == 0.7 and (np.delete(found, 4) < 0.2).all()
    assert (fitted(process_floor=cs.Box([1, 2, 3]))[:3] == [1, 2, 3]).all()


def test_sensors_that_drift_apart_are_each_allowed_the_whole_drift():
    rng = np.random.default_rng(0)
    level = np.cumsum(rng.uniform(-0.01, 0.01, 600))
    y = level + rng.uniform(-1, 1, (2, 600)) * [[0.002], [0.02]]
    y[0] += 0.5 * np.sin(np.arange(600) / 150)
    bounds = fitted(y, 0, ct.ss(1, 0, [[1], [1]], 0, dt=1))
    assert (bounds[1:] > 0.52).all() and (bounds[1:] < 1.5).all()
    assert 0.01 < bounds[0] < 0.03


def test_a_coarse_sensor_is_allowed_half_its_step():
    level = 0.06 + 0.04 * np.sin(np.arange(400) / 20)
    bounds = fitted(np.round(level, 1)[None], 0, ct.ss(1, 0, 1, 0, dt=1), margin=1)
    assert bounds[1] >= 0.05


@pytest.mark.parametrize(
    "samples, times",
    [([20, 207], "2 samples at time 10, 103.5"), (range(100, 108), "50 to 53.5")],
)
def test_outliers_are_named_with_their_times(samples, times, clean):
    y = LOG.outputs.copy()
    y[1, samples] = -99
    with pytest.warns(UserWarning, match=f"noise of 'b': .*{times}\\.") as caught:
        fitted(y)
    assert len(caught) == 1 and caught[0].filename == __file__
    y[1, samples] = np.nan
    np.testing.assert_allclose(fitted(y), clean, rtol=0.3)


@pytest.mark.parametrize(
    "sensors, blame", [([0], "'a'.* 200"), ([0, 1], "process noise of")]
)
def test_a_lasting_jump_is_blamed_on_a_state_only_if_sensors_agree(sensors, blame):
    C = [[1, 0], [0, 1]] if len(sensors) == 1 else [[1, 0], [1, 0], [0, 1]]
    plant = ct.ss(np.eye(2), np.zeros((2, 1)), C, 0, 1, outputs=list("abc")[: len(C)])
    rng = np.random.default_rng(0)
    y = C @ rng.uniform(-1, 1, (2, 400)).cumsum(axis=1)
    y += rng.uniform(-0.3, 0.3, y.shape)
    y[sensors, 200:] -= 60
    with pytest.warns(UserWarning, match=blame):
        fitted(y, 0, plant)


def test_stretches_that_share_a_factorisation_give_the_same_scales(monkeypatch):
    record = bench.simulate(PLANT, BOXES, "uniform", 400, seed=2)
    log = Log(*ct.ssdata(PLANT), y=record.outputs.T, u=record.inputs.T)
    rows = log_rows(log).take(np.r_[0:100, 150:250, 300:400])
    guess = np.concatenate(BOXES)
    assert rows.period() == 100
    shared = likeliest(rows, guess, 1e-9 * guess, nstates=3)
    monkeypatch.setattr(LogRows, "period", lambda self: 300)
    np.testing.assert_allclose(shared, likeliest(rows, guess, 1e-9 * guess, 3), 1e-6)


def test_an_outlier_in_a_stamped_log_is_given_its_stamp():
    stamps = pd.date_range("2024-05-01 12:00", periods=300, freq="500ms", name="time")
    signals = np.vstack([LOG.outputs, LOG.inputs]).T
    frame = pd.DataFrame(signals, stamps, ["a", "b", "c", "pump", "valve"])
    frame.iloc[140, 0] = 50
    with pytest.warns(UserWarning, match="'a': 1 sample at time 2024-05-01 12:01:10"):
        cs.fit_noise(PLANT, frame)


@pytest.mark.parametrize(
    "inputs, advice",
    [
        (LOG.inputs * [[1], [-100]], "with 'valve' times -0.0(1|099)"),
        (LOG.inputs[::-1], "in each other's place"),
        (np.roll(LOG.inputs, 1, axis=1), "timing"),
    ],
)
def test_wrong_inputs_are_noticed(inputs, advice):
    with pytest.warns(UserWarning, match=f"explain the log badly.*{advice}"):
        fitted(u=inputs)


def test_what_the_log_cannot_show_needs_a_floor():
    plant = ct.ss(np.diag([1, 0.5]), [[0], [0]], [[1, 0]], 0, dt=1)
    steady = np.full((1, 100), 21.5)
    with pytest.warns(UserWarning) as caught:
        fitted(steady, 0, plant)
    unseen, constant = (str(warning.message) for warning in caught)
    assert "'x[1]'" in unseen and "process_floor" in unseen
    assert "'y[0]' never changes" in constant and "sensor_floor" in constant
    found = fitted(steady, 0, plant, process_floor={"x[1]": 2}, sensor_floor=0.25)
    assert 1e-4 < found[0] < 0.25 and found[1:].tolist() == [2, 0.25]


def test_signals_that_drown_their_noise():
    plant = plants.named_plant("unstable")
    record = bench.simulate(plant, (np.full(5, 0.01), np.full(4, 0.01)), "edge", 400, 0)
    with pytest.warns(UserWarning, match="beyond the rounding"):
        fitted(record.outputs, record.inputs, plant)


def changed(row, value, samples=slice(None)):
    y = LOG.outputs.copy()
    y[row, samples] = value
    return y


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"margin": 0.5}, "margin must be one number, 1 or more"),
        ({"margin": np.nan}, "margin must be finite"),
        ({"sensor_floor": {"d": 1}}, "'d'"),
        ({"process_floor": -1}, "process_floor must be non-negative"),
        ({"y": changed(2, np.inf, 7)}, "'c' reads inf at time 3.5"),
        ({"y": changed(0, np.nan)}, "0 readings of 'a'.*sensor_floor"),
        ({"y": LOG.outputs[:, :5], "u": 0}, "too short: it has 15 readings"),
        ({"plant": ct.ss(*ct.ssdata(PLANT))}, r"sys.sample\(dt\)"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        fitted(**arguments)


def test_a_log_too_long_to_hold_is_refused(monkeypatch):
    monkeypatch.setattr(noise, "MOST_NUMBERS", 10_000)
    with pytest.raises(ValueError, match="too long: it has 300 samples"):
        fitted()


def test_a_drift_at_the_operating_point_is_no_noise(clean):
    # A drift c moves the equilibrium by (I - A)⁻¹ c.
    drift = np.array([0.5, -1, 2])
    y = LOG.outputs + (PLANT.C @ np.linalg.solve(np.eye(3) - PLANT.A, drift))[:, None]
    point = {"x": 0, "u": 0, "drift": drift}
    np.testing.assert_allclose(fitted(y, operating_point=point), clean, rtol=0.01)


def test_the_advice_for_a_nonlinear_plant_works_on_a_log_in_absolute_units():
    sys = ct.nlsys(lambda t, x, u, p: x + u - np.sqrt(x), states=1, inputs=1, dt=1)
    log = cs.attack_response(sys, range(200), 2, 4, sensor_noise=0.01, rng=0)
    with pytest.raises(TypeError, match=r"u0\) with operating_point=\(x0, u0, y0\)"):
        cs.fit_noise(sys, log)
    linear = cs.sparse_attack_ss(sys).linearize(4, 2)
    process, sensor = cs.fit_noise(linear, log, operating_point=(4, 2, 4))
    assert max(process.half_widths[0], sensor.half_widths[0]) < 0.03
