"""Changes of mode: how their proofs merge, and a valve that opens and shuts."""

import pickle

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest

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


def tank(drain, nonlinear):
    if not nonlinear:
        return ct.ss(1 - drain / 2, 0.1, np.ones((3, 1)), 0, dt=1)
    return ct.nlsys(
        lambda t, x, u, params: x + 0.1 * u - params["drain"] * np.sqrt(x),
        lambda t, x, u, params: np.repeat(x, 3),
        params={"drain": drain},
        states=1,
        inputs=1,
        outputs=3,
        dt=1,
    )


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("attack", [None, {"y[1]": 1}])
def test_a_valve_that_opens_and_shuts(rig, nonlinear, attack):
    modes = [cs.Mode(name="shut"), cs.Mode(name="open", sys=tank(0.1, nonlinear))]
    model = cs.hidden_mode_ss(tank(0.02, nonlinear), modes)
    model, suffix = (cs.sparse_attack_ss(model), " {y[1]}") if attack else (model, "")
    true = ["shut"] * 10 + ["open"] * 10 + ["shut"] * 10
    noise = {"process_noise": 1e-3, "sensor_noise": [0.01] * 3}
    data = cs.attack_response(model, range(30), 1, 4, attack, mode=true, **noise, rng=0)
    obs = cs.smise_observer(model, **noise, memory=5, switching=True)
    resp = cs.smise_response(obs, data)
    rig.assert_holds(resp, data.states)
    assert resp.contains(data).all() and not resp.violated.any()
    opens, shuts = resp.switches
    assert opens[:2] == shuts[1::-1] == ("shut" + suffix, "open" + suffix)
    assert opens.earliest <= 10 <= opens.latest and shuts.earliest <= 20 <= shuts.latest

    tracker = obs.start()
    estimates = [tracker.step(y, 1) for y in data.outputs.T]
    assert estimates[12].switches[0][:2] == opens[:2] and not estimates[5].switches
    signals = [data.outputs, data.inputs]
    run = ct.input_output_response(obs, data.time, signals, obs.initial_state())
    np.testing.assert_allclose(run.outputs[0], resp.states[0], atol=1e-7)


def test_the_report_the_plot_and_an_estimate_show_a_switch():
    idle, load = (ct.ss(pole, 1, 1, 0, dt=0.5) for pole in (0.9, 0.5))
    modes = [cs.Mode(name="idle"), cs.Mode(name="load", sys=load)]
    model, time = cs.hidden_mode_ss(idle, modes), np.arange(12) / 2
    data = cs.attack_response(model, time, 1, 10, mode=[0] * 6 + [1] * 6)
    obs = cs.smise_observer(model, 0.01, 0.01, memory=4, switching=True)
    resp = cs.smise_response(obs, data)
    assert "Switch from 'idle' to 'load' at sample 6 (time 3)." in str(resp)
    lines = cs.mode_plot(resp, modes=["load", "idle"]).axes[0, 0].lines
    plt.close("all")
    (line,) = (x for x in lines if x.get_label() == "switch")
    assert line.get_xydata()[:2].tolist() == [[3, 1], [3, 0]]
    tracker = obs.start()
    text = str([tracker.step(y, 1) for y in np.ravel(data.outputs)][7])
    assert "0 of 2 alone; a switch" in text and "'load' at sample 6." in text
