"""The promise on nonlinear plants, with the truth from an independent integrator."""

import control as ct
import numpy as np
import pytest
from nonlinear_plants import CASES, simulate

import control_smise as cs
from benchmarks.measure import inside
from benchmarks.nonlinear import observer, respond


@pytest.mark.parametrize("name", CASES)
def test_the_state_is_inside_and_only_the_lying_sensor_is_named(name):
    case = CASES[name]()
    motion = simulate(case, 60, lies_from=35)
    resp = respond(observer(case), case, motion)
    assert inside(resp.state_lower, motion.states, resp.state_upper)
    assert np.isfinite([resp.state_lower, resp.state_upper]).all()
    assert not resp.violated.any() and not resp.alarm[:35].any()
    named = [
        label for label in case.system.output_labels if resp.compromised[label].any()
    ]
    assert named == [case.liar]
