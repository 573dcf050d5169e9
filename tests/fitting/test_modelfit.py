"""A model fitted to a clean log is quiet on the next, and ranks a liar first."""

import re
import warnings

import control as ct
import figures
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import control_smise as cs
from benchmarks import fitting as bench
from control_smise.fitting import model
from control_smise.fitting.lies import passing_lies
from control_smise.fitting.refine import GaussianPlant, LogSignals, deviance

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLANT, LOG = bench.simulated(1, "uniform", 1000)
SENSORS, INPUTS = PLANT.output_labels, PLANT.input_labels
CLEAN, LATER = LOG[:800], LOG[800:]


def lying(log, sensor, size):
    during = (np.arange(len(log)) // 20 == 3) * size
    return log.assign(**{sensor: log[sensor] + during})


@pytest.fixture(scope="module")
def fit():
    return cs.fit_model(CLEAN, inputs=INPUTS)


def test_no_alarm_on_the_next_samples_and_a_liar_is_ranked_first():
    found = bench.trial(6, "Gaussian")
    assert found.true_order and not found.false_alarm and found.ranked_first


def test_the_plant_is_found_in_the_logs_units(fit):
    assert (fit.order, fit.sys.dt) == (PLANT.nstates, PLANT.dt)
    assert (fit.sys.output_labels, fit.sys.input_labels) == (SENSORS, INPUTS)
    for z in np.exp([0.3j, 1j, 3j]):
        assert np.abs(fit.sys(z) - PLANT(z)).max() < 0.02 * np.abs(PLANT(z)).max()


def test_units_and_offsets_do_not_change_the_verdict(fit):
    gains = pd.Series(np.resize([1e6, -3e-5, 1.8], LOG.shape[1]), LOG.columns)
    gains["time"] = 1

    def converted(log):
        return (log + 1000 * (log.columns != "time")) * gains

    other = cs.fit_model(converted(CLEAN), inputs=INPUTS)
    ratios = other.sensor_noise.half_widths / fit.sensor_noise.half_widths
    np.testing.assert_allclose(ratios, gains[SENSORS].abs(), rtol=1e-4)
    # A ramp passes through the sizes at which the verdict is closest.
    log = LATER.assign(s0=LATER.s0 + np.linspace(0, 2 * fit.lasting_lie["s0"], 200))
    one, two = bench.respond(fit, log), bench.respond(other, converted(log))
    assert one.alarm.any() and np.array_equal(one.compatible, two.compatible)


def test_several_logs_with_holes(fit):
    rng = np.random.default_rng(0)
    holed = CLEAN.mask((rng.random(CLEAN.shape) < 0.1) & (CLEAN.columns != "time"))
    holed.loc[np.r_[:290, 400:730], "s3"] = np.nan
    # Out of order and with a long gap, so that joining them would show a jump.
    logs = [holed[400:].drop(range(500, 560)), holed[:350]]
    other = cs.fit_model(logs, inputs=INPUTS, order=fit.order)
    ratios = other.sudden_lie / fit.sudden_lie
    assert (ratios > 0.6).all() and (ratios < 1.5).all() and not other.false_alarm_rate
    assert not bench.respond(other, LATER).alarm.any()


@pytest.mark.parametrize("sensors", [SENSORS, SENSORS[:1]])
def test_no_inputs_and_one_sensor(sensors):
    fit = cs.fit_model(CLEAN[["time", *sensors]], order=2)
    assert not fit.sys.B.any() and not bench.respond(fit, LATER).alarm.any()
    assert bench.respond(fit, lying(LATER, "s0", 3 * fit.sudden_lie["s0"])).alarm[60]


@pytest.mark.parametrize("value", [0, 21.5])
def test_a_signal_that_never_changed_is_noticed_when_it_does(value):
    log = LOG.assign(**{"valve.open": value, "spare": 1.0})
    fit = cs.fit_model(log[:800], inputs=[*INPUTS, "spare"], order=2)
    assert "never changed" in str(fit) and "no effect: spare" in str(fit)
    later = lying(lying(log[800:], "valve.open", 1e-3)[::-1], "s1", 5)[::-1]
    first, second = bench.respond(fit, later).episodes
    assert (first.first, next(iter(first.ranking))) == (60, "valve_open")
    assert (second.first, next(iter(second.ranking))) == (120, "s1")


def test_floors_are_kept():
    fit = cs.fit_model(
        CLEAN, inputs=INPUTS, order=2, sensor_floor={"s1": 3}, process_floor=40
    )
    assert fit.sensor_noise.half_widths["s1"] == 3
    assert (fit.process_noise.half_widths == 40).all()


def test_a_long_log_is_explained_beyond_the_stretches_that_were_fitted(monkeypatch):
    monkeypatch.setattr(model, "STRETCH", 30)
    log = CLEAN.copy()
    log.loc[50, "s2"] += 4
    fit = cs.fit_model(log, inputs=INPUTS, order=2)
    assert "Outliers set the bounds on s2 (from time 50)" in str(fit)
    assert not bench.respond(fit, log[:100]).alarm.any()


def test_a_log_whose_end_differs_has_false_alarms():
    log = CLEAN.assign(s0=CLEAN.s0 + 3 * (CLEAN.index >= 700))
    with pytest.warns(UserWarning, match="on at 50% of the held-out"):
        fit = cs.fit_model(log, inputs=INPUTS, order=2)
    assert fit.false_alarm_rate == 0.5 and "50.00% of 200 held-out" in str(fit)


def test_a_sensor_that_nothing_checks_draws_a_comment():
    log = CLEAN.assign(alone=np.random.default_rng(0).uniform(0, 1, 800))
    rows = str(cs.fit_model(log, inputs=INPUTS, margin=3)).splitlines()
    assert [row.split()[0] for row in rows if "weakly checked" in row] == ["alone"]


def test_the_lies_that_pass_have_the_derived_sizes():
    # |x| <= 0.2 by the second sensor; at rest |x| <= w / (1 - A) = 0.02, and the step
    # after three honest samples reaches (0.1 / 2 + w) / 4 + w / 2 + w.
    A, C = np.array([[0.5]]), np.array([[1.0], [1], [0]])
    lies = passing_lies(A, C, np.array([0.01]), np.array([0.1, 0.2, 0.3]))
    np.testing.assert_allclose(lies.lasting, [0.12, 0.22, 0.3])
    np.testing.assert_allclose(lies.sudden, [0.13, 0.23, 0.3])


def test_the_deviance_is_that_of_a_kalman_filter():
    A, C, r = 0.7, 2.0, 0.5
    y = np.random.default_rng(0).standard_normal(30)
    x, P, expected = y[0] / C, (r / C) ** 2, 0
    for reading in y[1:]:
        x, P = A * x, A * P * A + 1
        S, error = C * P * C + r**2, reading - C * x
        expected += np.log(S) + error**2 / S
        x, P = x + P * C / S * error, P * r**2 / S
    plant = GaussianPlant(*np.reshape([A, 0, C, 0], (4, 1, 1)), np.array([r]))
    signals = LogSignals(y=y[:, None], u=np.zeros((30, 0)), cuts=np.arange(30) == 29)
    found = deviance(plant, signals) - deviance(plant, signals.take(np.arange(1)))
    assert found == pytest.approx(expected)


def test_a_log_that_is_rounded_more_coarsely_is_allowed_for(fit):
    step = 8 * fit.sudden_lie["s0"]
    log = LATER.assign(s0=step * np.round(LATER.s0 / step))
    with pytest.warns(UserWarning, match=r"more coarsely.*sensor_floor=\{'s0'"):
        assert not bench.respond(fit, log).alarm.any()


@pytest.mark.parametrize("options", [{}, {"memory": None, "initial_error": 1e4}])
def test_nothing_that_is_shown_claims_a_proof(fit, options):
    log = lying(LATER, "s1", 5)[57:70]
    log.loc[868:, ["s0", "s2"]] += [9, -7]
    obs = bench.observer(fit, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        resp, tracker = cs.smise_response(obs, log), obs.start()
        steps = [tracker.step(row[SENSORS], row[INPUTS]) for _, row in log.iterrows()]
    plot = resp.plot()
    labels = figures.texts(plot.figure)
    labels += (
        cs.attack_plot(resp, channels="s1").axes[0, 0].get_legend_handles_labels()[1]
    )
    ahead = tracker.forecast(samples=2).plot({"s1": (-1e9, 1e9)})
    plt.close("all")
    shown = [fit, obs, resp, resp.episodes, *steps, *(x.message for x in caught)]
    shown += figures.texts(ahead.figure)
    text = " ".join([*map(str, shown), resp._repr_html_(), *labels])
    assert resp.violated.any() and not re.search("prove|guarantee", text, re.I)
    assert str(resp).startswith("ALARM in") and "lying sensor" in str(resp)
    assert [ax.get_ylabel() for ax in plot.axes[:-1, 0]].count("s1") == 1
    assert "likeliest" in labels and "x[0]" not in labels


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"log": CLEAN[:60]}, "too short: it has 60 samples"),
        ({"log": CLEAN.assign(s1=np.nan)}, "0 readings of 's1'"),
        ({"log": CLEAN.assign(s1=np.inf)}, "'s1' reads inf"),
        ({"log": [CLEAN, CLEAN[::2]]}, "different periods"),
        ({"log": []}, "empty"),
        ({"log": CLEAN.assign(s0=1), "outputs": "s0"}, "no output changes"),
        ({"outputs": ["s0", "s9"]}, "s9"),
        ({"outputs": ["s0", "s1"], "inputs": "s1"}, "'s1' is listed twice"),
        ({"order": 0}, "order must be from 1"),
        ({"order": 2.5}, "order must be an integer"),
        ({"margin": 0.9}, "margin must be"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        cs.fit_model(**{"log": CLEAN} | arguments)


def test_every_form_of_a_log_gives_the_same_model(fit, tmp_path):
    CLEAN.to_csv(tmp_path / "log.csv", index=False)
    data = ct.TimeResponseData(
        CLEAN.time,
        CLEAN[SENSORS].T.to_numpy(),
        inputs=CLEAN[INPUTS].T.to_numpy(),
        output_labels=SENSORS,
        input_labels=INPUTS,
    )
    for log in (tmp_path / "log.csv", CLEAN.to_dict("list"), data):
        other = cs.fit_model(log, inputs=None if log is data else INPUTS, order=2)
        np.testing.assert_allclose(other.sudden_lie, fit.sudden_lie, rtol=1e-4)


def test_groups_may_use_the_logs_names_with_their_dots():
    fit = cs.fit_model(CLEAN.rename(columns={"s0": "LT.1"}), inputs=INPUTS, order=1)
    model = cs.sparse_attack_ss(fit.sys, groups={"hall": ["LT.1", "s1"]})
    assert model.named_groups["hall"] == ("LT_1", "s1")


def test_a_forgotten_operating_point_gets_a_warning(fit):
    model = cs.sparse_attack_ss(fit.sys)
    with pytest.warns(UserWarning, match="operating_point=fit.operating_point"):
        cs.smise_observer(model, fit.process_noise, fit.sensor_noise, memory=2)
