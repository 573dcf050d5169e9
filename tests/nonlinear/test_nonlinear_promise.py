"""The promise on nonlinear plants, with the truth from an independent integrator."""

import control as ct
import numpy as np
import pytest
from nonlinear_plants import CASES, Case, simulate

import control_smise as cs
from benchmarks.measure import inside
from benchmarks.nonlinear import half_widths, observer, respond


@pytest.mark.parametrize("name", CASES)
def test_the_state_is_inside_and_only_the_lying_sensor_is_named(name):
    case = CASES[name]()
    motion = simulate(case, 30, lies_from=18)
    resp = respond(observer(case), case, motion)
    assert inside(resp.state_lower, motion.states, resp.state_upper)
    assert np.isfinite([resp.state_lower, resp.state_upper]).all()
    assert not resp.violated.any() and not resp.alarm[:18].any()
    named = [
        label for label in case.system.output_labels if resp.compromised[label].any()
    ]
    assert named == [case.liar]


def test_an_attack_on_the_steering_within_limits_with_holes_and_lag():
    case = CASES["steering"]()
    motion = simulate(case, 24)
    pull = np.where(np.arange(24) >= 8, 0.3, 0.0)
    motion.inputs[1] -= pull
    motion.outputs[:2, 4:7] = np.nan
    channels = {"sensors": [], "actuators": ["wheels"], "lag": 2}
    with pytest.raises(ValueError, match="attack_limits"):
        observer(case, **channels)
    resp = respond(observer(case, **channels, attack_limits=0.35), case, motion)
    assert inside(resp.state_lower, motion.states, resp.state_upper)
    assert resp.alarm[-1] and not resp.alarm[:6].any() and not resp.violated.any()


def test_an_unlimited_attack_on_an_input_that_enters_linearly():
    case = CASES["pendulum"]()
    motion = simulate(case, 20)
    motion.inputs[0, 10:] -= 40
    resp = respond(observer(case, sensors=[], actuators=[0]), case, motion)
    assert inside(resp.state_lower, motion.states, resp.state_upper)
    assert half_widths(resp).max() < 0.06
    assert resp.alarm.tolist() == [False] * 11 + [True] * 9


def test_an_unknown_start_and_a_lost_input_in_a_stream():
    case = CASES["pendulum"]()._replace(initial=None)
    motion = simulate(CASES["pendulum"](), 16)
    motion.inputs[0, 8] = np.nan
    tracker = observer(case, max_attacks=0).start()
    for x, u, y in zip(*(part.T for part in motion[1:]), strict=True):
        estimate = tracker.step(y, u)
        assert inside(estimate.state_lower, x, estimate.state_upper)
    assert (np.subtract(estimate.state_upper, estimate.state_lower) < 0.11).all()


def test_a_tank_that_runs_dry_costs_rows_and_not_the_run():
    tank = ct.nlsys(
        lambda t, x, u, params: x - 0.5 * np.sqrt(x) * np.tanh(np.sqrt(x)) + u,
        lambda t, x, u, params: [x[0], np.sqrt(x[0])],
        states=1,
        inputs=1,
        outputs=2,
        dt=1,
    )
    t, noise = np.arange(30), {"process_noise": [1e-9], "sensor_noise": [0.05, 0.05]}
    data = cs.attack_response(tank, t, 0.3 * (t > 15), 1, **noise, rng=0)
    obs = cs.smise_observer(tank, **noise, initial_error=2, memory=5, max_attacks=0)
    resp = cs.smise_response(obs, data)
    assert resp.contains(data.states).all() and half_widths(resp).max() < 0.051


def test_a_valve_that_opens_and_shuts():
    def tank(outlet):
        def level(t, x, u, params):
            return u - outlet * np.sqrt(x)

        return ct.nlsys(level, states=1, inputs=1)

    shut = Case(tank(0.02), 1.0, [1.5], lambda t, x: [0.03], [0.004], [0.04], [0.2])
    first = simulate(shut, 16)
    second = simulate(
        shut._replace(system=tank(0.05), start=first.states[:, -1], initial=[0]), 21, 1
    )
    third = simulate(shut._replace(start=second.states[:, -1], initial=[0]), 16, 2)
    parts = zip(first[1:], second[1:], third[1:], strict=True)
    x, u, y = (np.hstack([M[:, :-1] for M in part]) for part in parts)
    closed, opened = (cs.sample_nlsys(tank(outlet), 1) for outlet in (0.02, 0.05))
    modes = [cs.Mode(name="shut"), cs.Mode(name="open", sys=opened)]
    obs = cs.smise_observer(
        cs.hidden_mode_ss(closed, modes), *shut[4:7], memory=10, switching=True
    )
    resp = cs.smise_response(obs, np.arange(50), y, u, initial_state=1.5)
    assert inside(resp.state_lower, x, resp.state_upper) and not resp.violated.any()
    opens, shuts = resp.switches
    assert (opens.before, opens.after, shuts.after) == ("shut", "open", "shut")
    assert opens.earliest <= 15 <= opens.latest and shuts.earliest <= 35 <= shuts.latest


@pytest.mark.parametrize("sample", [0, 1])
def test_a_sensor_that_jumps_at_the_edge_of_a_sum_of_very_many_sets(sample):
    """The box on which it is enclosed must reach the edge, however that sum rounds."""
    entry, count = 0.9, 2**10
    edge = count * entry  # This is exact.
    many = cs.BoundedSet([[[entry]]] * count, 1)
    assert many.half_widths[0] < edge * (1 - 1e-14)

    def output(t, x, u, params):
        return [x[0], 1.0 if x[0] >= edge else 0.0]

    sizes = {"states": 1, "inputs": 1, "outputs": 2}
    plant = ct.nlsys(lambda t, x, u, params: u, output, dt=1, **sizes)
    process, initial = (many, 0) if sample else (0, many)
    obs = cs.smise_observer(plant, process, 1e-3, initial, memory=2, max_attacks=0)
    y = np.zeros((2, 2))
    y[:, sample] = edge, 1
    resp = cs.smise_response(obs, [0, 1], y, 0)
    assert not resp.violated.any() and edge <= resp.state_upper[0, sample]
