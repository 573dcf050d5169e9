"""From measured logs to a verdict, with bounds fitted to a clean stretch."""

import control as ct
import numpy as np
import pandas as pd
import plants
import pytest

import control_smise as cs

pytestmark = pytest.mark.filterwarnings(
    "error::UserWarning", "ignore:this model is not resilient"
)


@pytest.mark.parametrize("pair, disturbed", [((1, 2), 0), ((3, 4), 1)])
def test_a_disturbed_mote_is_named(pair, disturbed):
    table = pd.read_csv(plants.published_log("motes.csv"))
    motes = [table[table.mote_id == mote] for mote in pair]
    N = min(map(len, motes))
    y = np.vstack([mote[["temperature", "humidity"]][:N].T for mote in motes])
    event, time = np.flatnonzero(motes[disturbed].label), 5 * np.arange(N)
    plant = ct.ss(np.eye(2), np.zeros((2, 1)), np.vstack([np.eye(2)] * 2), 0, dt=5)

    bounds = cs.fit_noise(plant, time[:2000], y[:, :2000])
    model = cs.sparse_attack_ss(plant, groups=[[0, 1], [2, 3]])
    obs = cs.smise_observer(model, *bounds, None, memory=12)
    resp = cs.smise_response(obs, time, y)
    compatible, alarms = np.asarray(resp.compatible), np.flatnonzero(resp.alarm)
    assert compatible[disturbed].all()
    assert not compatible[1 - disturbed, event[0] : event[0] + 12].all()
    assert event[0] <= alarms[0] and alarms[-1] <= event[-1] + 12
    assert np.isfinite([resp.state_lower, resp.state_upper]).all()


def test_an_offset_on_a_heater_is_named_and_cleared():
    plant = plants.published_plant("measured_tclab")
    path = plants.published_file("measured_tclab.csv")
    u, y = np.split(np.loadtxt(path, delimiter=",", skiprows=1).T, 2)
    time = np.arange(y.shape[1])
    bounds = cs.fit_noise(plant, time[:300], y[:, :300], u[:, :300])
    obs = cs.smise_observer(plant, *bounds, initial_error=5, memory=32)
    assert not cs.smise_response(obs, time, y, u).alarm.any()
    during = (time >= 350) & (time < 380)
    for sensor in range(2):
        resp = cs.smise_response(
            obs, time, y + np.outer(25 * np.eye(2)[sensor], during), u
        )
        named = np.asarray(resp.compromised)
        assert named[sensor, during].all() and not named[1 - sensor].any()
        assert not resp.alarm[:350].any() and not resp.alarm[380 + 32 :].any()


def test_a_reading_that_drops_out_for_good_is_named_and_not_a_state():
    plant = plants.published_plant("measured_tclab")
    path = plants.published_file("measured_tclab.csv")
    u, y = np.split(np.loadtxt(path, delimiter=",", skiprows=1).T, 2)
    y[0, 300:] = 0
    with pytest.warns(UserWarning, match=r"'y\[0\]' jumps at time 300,") as caught:
        cs.fit_noise(plant, np.arange(y.shape[1]), y, u)
    assert not any("x[" in str(warning.message) for warning in caught)
