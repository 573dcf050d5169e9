"""The exact sets against an independent cone program, for both observers."""

import control as ct
import numpy as np
import oracles
import plants
import pytest
import simulator

import control_smise as cs
from control_smise.window import exact as exact_sets

BALLS = (0.013, 0.007, 0.4)
BOXES = ([0.01, 0.003], [0.02, 0.004, 0.01, 0.002], [0.4, 0.3])
SAMPLES = 10
PLANT = plants.random_plant(21, n=2, m=1, l=4)
MODEL = cs.sparse_attack_ss(PLANT, sensors=[0, 1], actuators=[0])


def respond(bounds, size, options, channel=1):
    d = np.zeros((3, SAMPLES))
    d[channel, 4:] = size
    noise = simulator.draw_noise(PLANT, bounds, SAMPLES, 0, "inside")
    record = simulator.simulate(PLANT, noise, MODEL.G, MODEL.H, d)
    obs = cs.smise_observer(MODEL, *bounds, **options)
    return cs.smise_response(obs, record.time, record.outputs, 0), record


def reached(bounds, outputs, directions):
    """Return the largest value in each direction, for each mode."""
    return np.array(
        [
            oracles.Explanations(
                PLANT.A, mode.G, PLANT.C, mode.H, bounds, outputs
            ).largest(directions)
            for mode in MODEL.modes
        ]
    )


@pytest.mark.parametrize("bounds", [BALLS, BOXES])
@pytest.mark.parametrize("size, channel", [(0, 1), (0.03, 1), (50, 0)])
def test_within_a_percent_of_the_oracle(bounds, size, channel):
    directions = np.array([[1, 0], [0, 1], [1, -2.0]])
    for options in ({}, {"memory": SAMPLES}):
        resp, record = respond(bounds, size, options, channel)
        if not options:
            each = reached(bounds, record.outputs, np.vstack([-directions, directions]))
            below, above = np.split(each.max(axis=0), 2)
        exact = resp.exact_bounds(-1, directions)
        gaps = np.array([-exact[0] - below, exact[1] - above]) / (above + below)
        assert gaps.min() >= -1e-4 and gaps.max() <= 0.005
        explains = np.isfinite(each[:, 0])
        falls = np.array(resp.mode_names)[resp.compatible[:, -1] & ~explains]
        assert list(exact.refuted) == falls.tolist()


def test_it_refutes_a_mode_that_the_papers_test_keeps():
    resp, record = respond(BALLS, 0.03, {"method": "paper"})
    explains = np.isfinite(reached(BALLS, record.outputs, [[1, 0]])[:, 0])
    falls = np.array(resp.mode_names)[resp.compatible[:, -1] & ~explains]
    assert falls.size and list(resp.exact_bounds(-1).refuted) == falls.tolist()


@pytest.mark.parametrize("options", [{}, {"memory": 4, "lag": 1}])
@pytest.mark.parametrize("size, channel", [(1e300, 1), (1e14, 0), (0, 1)])
def test_the_truth_stays_inside_with_noise_on_the_edge(options, size, channel):
    d = np.zeros((3, SAMPLES))
    d[channel, 4:] = size
    noise = simulator.draw_noise(PLANT, BOXES, SAMPLES, 1)
    record = simulator.simulate(PLANT, noise, MODEL.G, MODEL.H, d, inputs=3)
    obs = cs.smise_observer(MODEL, *BOXES, **options)
    resp = cs.smise_response(obs, record.time, record.outputs, 3)
    for k in (0, 5, 9):
        lower, upper = resp.exact_bounds(k)
        x = record.states[:, k]
        assert (resp.state_lower[:, k] <= lower).all() and (lower <= x).all()
        assert (upper <= resp.state_upper[:, k]).all() and (x <= upper).all()


def test_a_long_record_leans_on_the_reported_box():
    plant = ct.ss(0.9, 1, [[1], [1]], 0, dt=1)
    record = simulator.simulate(
        plant, simulator.draw_noise(plant, BALLS, 600, 0, "inside")
    )
    obs = cs.smise_observer(plant, *BALLS, max_attacks=0)
    lower, upper = cs.smise_response(obs, record.time, record.outputs, 0).exact_bounds(
        -1
    )
    none = np.zeros((1, 0)), np.zeros((2, 0))
    exact = oracles.Explanations(
        plant.A, none[0], plant.C, none[1], BALLS, record.outputs
    )
    np.testing.assert_allclose(
        [-lower[0], upper[0]], exact.largest([[-1], [1]]), atol=1e-6
    )


def test_a_solver_that_stops_early_leaves_sound_bounds(monkeypatch):
    resp, record = respond(BALLS, 0.03, {})
    best = resp.exact_bounds(-1)
    monkeypatch.setattr(exact_sets, "EFFORT", exact_sets.EFFORT._replace(iterations=1))
    lower, upper = resp.exact_bounds(-1)
    assert (resp.state_lower[:, -1] <= lower).all() and (lower < best[0]).all()
    assert (upper <= resp.state_upper[:, -1]).all() and (upper > best[1]).all()
