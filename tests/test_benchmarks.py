"""The benchmarks can be run, and their grids are what they claim to be."""

import importlib

import numpy as np
import pytest
from pypower import api as pypower
from pypower import idx_brch, idx_bus, idx_gen

from benchmarks import grids


@pytest.mark.parametrize(
    "buses, states, sensors", [(14, 10, 35), (39, 20, 57), (118, 108, 305)]
)
def test_only_the_last_sensor_sees_all_the_angles_turn(buses, states, sensors):
    plant = grids.grid(buses)
    assert plant.C.shape == (sensors, states)
    turn = np.repeat([1.0, 0.0], states // 2)
    np.testing.assert_allclose(plant.A @ turn, turn, atol=1e-10)
    np.testing.assert_allclose(plant.C @ turn, np.eye(sensors)[-1], atol=1e-10)
    assert np.abs(plant.poles()).max() < 1 + 1e-6


def test_the_sensitivities_predict_another_power_flow():
    # With no loads and next to no reactance, the rotors are the generators' buses.
    def solve(shift):
        case = pypower.case14()
        case["bus"][:, [idx_bus.PD, idx_bus.QD]] = 0
        case["gen"][1:, idx_gen.PG] += shift
        options = pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-12)
        return pypower.ext2int(pypower.runpf(case, options)[0])

    before, after = solve(0), solve([0.01, -0.02, 0.03, 0.01])
    generated, _, flows = grids.sensitivities(before, np.full(5, 1e-7))
    at = before["gen"][:, idx_gen.GEN_BUS].astype(int)
    turn = np.radians(after["bus"] - before["bus"])[at, idx_bus.VA]
    for M, key, column in [
        (generated, "gen", idx_gen.PG),
        (flows, "branch", idx_brch.PF),
    ]:
        change = (after[key] - before[key])[:, column]
        np.testing.assert_allclose(100 * M @ turn, change, atol=1e-5)


@pytest.mark.parametrize(
    "name", ["comparison", "logs", "planning", "scale", "search", "speed"]
)
def test_a_benchmark_that_no_test_uses_still_imports(name):
    module = importlib.import_module(f"benchmarks.{name}")
    assert f"python -m benchmarks.{name}" in module.__doc__
