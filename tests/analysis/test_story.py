"""The report, the errors, the advice and the worst-case error tell one story."""

import re
import warnings

import control as ct
import numpy as np
import pytest

import control_smise as cs
from control_smise.analysis.advice import resilience_warning

MOTOR = ct.ss([[0, 1], [0, -4]], [[0], [30]], [[1, 0]], 0, inputs="volts")


def random_model(seed):
    """Return a small plant with delays and blind spots, and some of its channels."""
    rng = np.random.default_rng(seed)
    n, l = rng.integers(2, 5), rng.integers(2, 6)
    A = np.diag(rng.choice([0.3, 0.5, 0.7, 0.8, 1, 1.2], n, replace=False))
    A += np.diag(rng.uniform(0.5, 1, n - 1), 1)
    B = np.eye(n)[:, rng.integers(0, n, 2)]
    C = np.eye(n)[rng.integers(0, n, l) * (rng.random(l) < 0.6)]
    return cs.sparse_attack_ss(
        ct.ss(A, B, C, 0, dt=1),
        sensors=range(rng.integers(1, l + 1)),
        actuators=range(rng.integers(0, 3)),
    )


def protecting(model, labels):
    left = [x for x in model.attack_labels if x not in labels]
    if not left:
        return cs.sparse_attack_ss(model, 0)
    sensors, actuators = ([x for x in left if x[0] == letter] for letter in "yu")
    return cs.sparse_attack_ss(model, sensors=sensors, actuators=actuators)


def refusal(model):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "this model is not resilient")
        try:
            cs.smise_observer(model, 0.1, 0.1, 1)
        except cs.NotDetectableError as error:
            return str(error)
    return None


def least_lag(A, G, C, H):
    """Find the least lag after which y = 0, from x = 0, leaves no state but 0."""
    (n, p), past = G.shape, len(A)
    for lag in range(n + 1):
        N = past + lag + 1
        x, rows = np.zeros((n, N * p)), []
        for k in range(N):
            d = np.eye(p, N * p, k * p)
            rows.append(C @ x + H @ d)
            if k == past:
                wanted = x
            x = A @ x + G @ d
        rank = np.linalg.matrix_rank
        if not p or rank(np.vstack([*rows, wanted]), 1e-9) == rank(
            np.vstack(rows), 1e-9
        ):
            return lag
    return np.inf


@pytest.mark.parametrize("seed", range(24))
def test_nothing_contradicts_anything_else(seed):
    model = random_model(seed)
    report, error = cs.detectability_analysis(model), refusal(model)
    text, index = str(report), cs.security_index(model)
    assert report.lag.tolist() == [
        least_lag(model.A, m.G, model.C, m.H) for m in model.modes
    ]
    assert ("Every mode has an observer" in text) == (error is None)
    assert text.startswith("Resilient") == report.resilient == (index.size > 2)
    assert (resilience_warning(model) is None) == report.resilient
    if text.startswith("Resilient"):
        assert "No observer exists" not in text
    if text.startswith("Resilient:"):
        assert error is None
    if not index.size:
        assert "even without attack" in error
        with pytest.raises(cs.NotDetectableError, match="even without attack"):
            cs.channels_to_protect(model)
        return
    for lag in (None, 0):
        protect = cs.channels_to_protect(model, lag=lag)
        assert (not protect) == (
            report.resilient and (lag is None or not report.resilient_lag)
        )
        cured = cs.detectability_analysis(protecting(model, protect))
        assert cured.resilient and (lag is None or str(cured).startswith("Resilient:"))
    if error is not None:
        advised = re.findall(
            r"'(.*?)'", re.search(r"Protect (.*?)(, or| only)", error)[1]
        )
        cured = protecting(model, advised)
        assert refusal(cured) is None and "memory=" in error
        assert ("Resilience takes more" in error) != cs.detectability_analysis(
            cured
        ).resilient
        assert report.resilient <= ("only if no lag will do" in error)


@pytest.mark.parametrize("seed", range(8))
def test_the_error_is_finite_just_where_the_report_says_resilient(seed):
    model = random_model(seed)
    report = cs.detectability_analysis(model)
    lag = report.resilient_lag if report.resilient else model.nstates
    worst = cs.worst_case_error(model, 0.1, 0.1, 1, lag=lag)
    assert np.isfinite(worst.half_widths).all() == report.resilient
    if report.resilient and lag:
        sooner = cs.worst_case_error(model, 0.1, 0.1, 1, samples=10, lag=lag - 1)
        assert np.isinf(sooner.half_widths).any()


def test_the_motor_sampled_by_eulers_rule_needs_a_lag():
    model = cs.sparse_attack_ss(MOTOR.sample(0.01, "euler"), actuators="all")
    lines = str(cs.detectability_analysis(model)).splitlines()
    assert lines[0].startswith("Resilient only with lag=1")
    assert lines[2] == "The observer needs memory= and lag=1 for 1 of 1 mode."
    assert "Pass memory= and lag=1" in refusal(model) and "attack_limits=" in refusal(
        model
    )
    assert "channels_to_protect(model, lag=0)" in refusal(model)
    assert cs.channels_to_protect(model, lag=0) == ("volts",)
    # Each of the two ways out gives an observer that is near the limit.
    bounds = ([1e-4, 1e-2], 0.002, 0.1)
    for way_out in ({"lag": 1}, {"attack_limits": 12}):
        worst = cs.worst_case_error(model, *bounds, samples=12, **way_out)
        obs = cs.smise_observer(model, *bounds, memory=8, **way_out)
        assert (worst.compare(obs).achieved <= 1.1 * worst.half_widths).all()


def test_an_attack_two_steps_from_the_sensors_needs_a_lag_of_two():
    A = [[0.9, 0.3, 0], [0, 0.8, 0.4], [0, 0, 0.7]]
    sys = ct.ss(A, [[0], [0], [1]], [[1, 0, 0]] * 2, 0, dt=1)
    for model in (
        cs.sparse_attack_ss(sys, actuators=0),
        cs.hidden_mode_ss(sys, [(sys.B, 0)]),
    ):
        report = cs.detectability_analysis(model)
        assert report.lag.max() == report.resilient_lag == 2 and "lag=2" in refusal(
            model
        )


def test_two_modes_can_need_a_lag_that_neither_needs():
    sys = ct.ss([[0.5, 1], [0, 0.5]], [[0], [1]], np.eye(2), 0, dt=1)
    report = cs.detectability_analysis(cs.sparse_attack_ss(sys, sensors=1, actuators=0))
    assert (report.lag.tolist(), report.resilient_lag) == ([0, 0], 1)


def test_a_zero_that_only_the_sampling_made_is_named():
    def note(sys):
        report = cs.detectability_analysis(cs.sparse_attack_ss(sys, actuators="all"))
        assert report.sampling_note(0) in str(report)
        return report.sampling_note(0)

    # A lag of a behind an integrator has its sampled zero near -1 + a dt / 3.
    assert re.search(r"z = -0.9867.* about 76 samples", note(MOTOR.sample(0.01)))
    third = ct.ss(ct.tf(1, [1, 1, 0, 0])).sample(0.01)
    assert "grows unseen" in note(third)
    assert "nly the sampling" in refusal(cs.sparse_attack_ss(third, actuators="all"))
    # These have the zero of their own, or none.
    assert not note(ct.ss(0.5, 1, 1.4, 1, dt=1)) and not note(MOTOR)


def test_the_cheap_check_is_silent_where_it_cannot_tell():
    tank = ct.ss(1, 1, [[1]] * 2, 0, dt=1)
    model = cs.sparse_attack_ss(tank)
    assert "'y[0]' and 'y[1]' can hide" in resilience_warning(model)
    assert resilience_warning(model, limited=["y[0]"]) is None
    listed = cs.hidden_mode_ss(tank, [cs.Mode(H=[1, 0]), cs.Mode(H=[0, 1])])
    assert "can be driven apart" in resilience_warning(listed)
    many = cs.sparse_attack_ss(ct.ss(1, 1, [[1]] * 40, 0, dt=1), 15)
    assert resilience_warning(many) is None


@pytest.mark.parametrize("pole", [0.5, 0.4])
def test_a_shared_attack_does_not_hide_the_lag_that_two_plants_need(pole):
    def plant(last):
        A = np.diag([0.5, 0, 0, last]) + np.diag([0, 1, 0], k=1)
        return ct.ss(A, np.zeros((4, 1)), np.eye(4), 0, dt=1)

    # A push on the third state looks like a lie of its sensor, until the next sample.
    first, third, none = np.eye(4)[0], np.eye(4)[2], np.zeros(4)
    pushed = cs.Mode(G=np.c_[first, third])
    lied_to = cs.Mode(G=np.c_[first, none], H=np.c_[none, third], sys=plant(pole))
    report = cs.detectability_analysis(cs.hidden_mode_ss(plant(0.5), [pushed, lied_to]))
    assert (report.lag.tolist(), report.resilient_lag) == ([0, 0], 1)
