"""Changes of mode: how their proofs merge, and a valve that opens and shuts."""

import pickle

import numpy as np

import control_smise as cs
from control_smise.results.switches import Switches


def test_the_ranges_of_one_switch_are_merged():
    none = [-1] * 4
    proofs = [none, [0, 1, 3, 6], [0, 1, 4, 7], none, [0, 1, 2, 5], [1, 0, 12, 12]]
    found = Switches.of(np.transpose([*proofs, [0, 1, 20, 22]]), ["shut", "open"])
    assert found == (
        cs.Switch("shut", "open", 4, 5),
        cs.Switch("open", "shut", 12, 12),
        cs.Switch("shut", "open", 20, 22),
    )
    assert repr(pickle.loads(pickle.dumps(found))).splitlines()[:2] == [
        "Switch from 'shut' to 'open' at one of the samples 4 to 5",
        "Switch from 'open' to 'shut' at sample 12",
    ]


def test_without_switching_there_are_none(rig):
    resp = rig.run(rig.observer(), rig.record())
    assert resp.switches == () and repr(resp.switches) == "No switch found"
