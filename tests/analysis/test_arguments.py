"""Nonlinear plants, listed modes under attack, and groups' names, in every function."""

import re

import control as ct
import numpy as np
import pytest

import control_smise as cs

CALLS = {
    "detectability_analysis": lambda m: cs.detectability_analysis(m).resilient,
    "security_index": lambda m: cs.security_index(m).channels,
    "stealthy_attack": lambda m: cs.stealthy_attack(m, [0, 0.1])[1].round(6).tolist(),
    "is_strongly_detectable": cs.is_strongly_detectable,
    "worst_case_error": lambda m: cs.worst_case_error(m, 0.01, 0.1, 1).grows["place"],
    "channels_to_protect": cs.channels_to_protect,
    "sensors_to_add": lambda m: cs.sensors_to_add(m, "left", attack_limits={"gps": 1}),
}
# Only the GPS sees the car's position, wherever the car is.
ANSWERS = dict(
    zip(CALLS, [False, ("gps",), [1, 0], True, True, ("gps",), ()], strict=True)
)


def car(dt):
    def update(t, x, u, params):
        rate = np.array([x[1], u[0] - params["drag"] * x[1] ** 2])
        return x + dt * rate if dt else rate

    return ct.nlsys(
        update,
        lambda t, x, u, params: [x[0], x[1], x[1]],
        inputs="push",
        outputs=["gps", "left", "right"],
        states=["place", "speed"],
        params={"drag": 0.01},
        dt=dt,
    )


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("kind", ["discrete", "continuous", "model"])
def test_the_advice_on_a_nonlinear_plant_works_as_it_is_typed(name, kind):
    sys = car(0 if kind == "continuous" else 0.1)
    given = cs.sparse_attack_ss(sys) if kind == "model" else sys
    with pytest.raises(
        TypeError, match=f"{name} needs a linear.*is then local"
    ) as stop:
        CALLS[name](given)
    advice = re.search("Pass (.*) instead", str(stop.value))[1]
    # At this position, one-sided differences make the integrator a stable pole.
    names = {"x0": [100, 20], "u0": [4], "Ts": 0.1, "sys": given, "model": given}
    linear = eval(advice, {**vars(cs), "control": ct, **names})
    assert CALLS[name](linear) == ANSWERS[name]


def test_a_nonlinear_observer_is_not_set_beside_a_linear_limit():
    model = cs.sparse_attack_ss(car(0.1), 0)
    worst = cs.worst_case_error(model.linearize([0, 20], [4]), 0.01, 0.1, 1, samples=3)
    with pytest.raises(ValueError, match="obs is of a nonlinear plant"):
        worst.compare(cs.smise_observer(model, 0.01, 0.1, 1, memory=3))


def tank(sensors, pole=1):
    return ct.ss(pole, 1, [[1]] * sensors, 0, dt=1, outputs=list("abcde"[:sensors]))


@pytest.mark.parametrize("variant", [{"G": 1}, {"sys": tank(3, 0.9)}])
def test_listed_modes_under_attack_are_judged_together(variant):
    listed = cs.hidden_mode_ss(tank(3), [cs.Mode(name="shut"), cs.Mode(**variant)])
    # Two modes must leave an honest sensor between them.
    for attacks, resilient in ((1, True), (2, False)):
        model = cs.sparse_attack_ss(listed, attacks)
        report = cs.detectability_analysis(model)
        assert report.resilient == resilient and report.strongly_detectable.all()
        # A plant at rest looks the same in both listed modes.
        assert not report.identifiable and "shut {a" in str(report)
    for name in (
        "security_index",
        "stealthy_attack",
        "channels_to_protect",
        "sensors_to_add",
    ):
        with pytest.raises(TypeError, match=f"{name} needs .* has listed modes"):
            CALLS[name](model)
    assert cs.security_index(cs.sparse_attack_ss(ct.ss(model))).size == 3


def test_reports_and_errors_call_a_group_by_its_name():
    model = cs.sparse_attack_ss(
        tank(4), groups={"plc1": ["a", "b"], "plc2": ["c", "d"]}
    )
    index = cs.security_index(model)
    assert index.channels == tuple("abcd") and "{plc1, plc2} can move" in str(index)
    assert re.search("of {plc.} and {plc.} can", str(cs.detectability_analysis(model)))
    assert "plc1, plc2" in str(cs.worst_case_error(model, 1, 1, 1, samples=3))
    with pytest.warns(UserWarning, match="attacks on 'plc1' and 'plc2' can hide"):
        cs.smise_observer(model, 1, 1, 1)
    with pytest.raises(cs.NotDetectableError, match="attacks on 'plc1', 'plc2' can"):
        cs.channels_to_protect(model, costs=np.inf)
    alone = cs.sparse_attack_ss(tank(2), groups={"plc1": ["a", "b"]})
    with pytest.raises(cs.NotDetectableError, match="{plc1}: an attack"):
        cs.smise_observer(alone, 1, 1, 1)
