"""Records as they really are: with holes, garbage and faults that pass."""

import gc
import pickle
import tracemalloc

import control as ct
import numpy as np
import plants
import pytest
import simulator

import control_smise as cs

BOUNDS = (0.013, 0.007, 0.4)
MEMORY = 6


@pytest.fixture(scope="module")
def plant():
    return plants.random_plant(11, n=3, m=1, l=5)


@pytest.fixture(scope="module")
def obs(plant):
    return cs.smise_observer(plant, *BOUNDS, memory=MEMORY)


def clean(plant, samples, seed=0):
    return simulator.simulate(plant, simulator.draw_noise(plant, BOUNDS, samples, seed))


def holds(resp, record):
    x = record.states
    return np.asarray((resp.state_lower <= x) & (x <= resp.state_upper)).all(axis=0)


@pytest.mark.parametrize("value", [5, 1e300, np.finfo(float).max, np.inf, -np.inf])
def test_a_glitch_is_named_for_one_window_and_costs_nothing_afterwards(
    plant, obs, value
):
    record = clean(plant, 30)
    y = record.outputs.copy()
    y[1, 8], y[3, 8 + MEMORY] = value, value
    resp = cs.smise_response(obs, record.time, y, 0)
    assert np.flatnonzero(resp.compromised[1]).tolist() == [*range(8, 8 + MEMORY)]
    assert np.flatnonzero(resp.compromised[3])[[0, -1]].tolist() == [14, 19]
    assert np.flatnonzero(resp.alarm).tolist() == [*range(8, 20)]
    assert holds(resp, record).all() and resp.compatible[:, 20:].all()
    assert (resp.state_upper - resp.state_lower).max() < 1 and not resp.missing.any()


def test_lost_samples_and_a_slow_sensor_cost_no_attack(plant, obs):
    record = clean(plant, 40)
    y = record.outputs.copy()
    y[0, np.arange(40) % 3 > 0], y[:, 12:24] = np.nan, np.nan
    y[2, 30:] += 1
    resp = cs.smise_response(obs, record.time, y, 0)
    assert (resp.missing == np.isnan(y)).all() and holds(resp, record).all()
    assert np.isfinite(resp.state_upper).all()
    assert (resp.alarm == (np.arange(40) >= 30)).all() and resp.compromised[
        2, 30:
    ].all()


@pytest.mark.parametrize("seed", range(4))
def test_it_starts_again_after_garbage_on_every_sensor(plant, obs, seed):
    record, rng = clean(plant, 45, seed), np.random.default_rng(seed)
    y = record.outputs.copy()
    y[:, 15:25] = 10.0 ** rng.choice([0, 2, 200]) * rng.standard_normal((5, 10))
    with pytest.warns(cs.AssumptionWarning, match="15") as caught:
        resp = cs.smise_response(obs, record.time, y, 0)
    assert len(caught) == 1 and resp.violation_time == 15
    assert np.isinf(resp.state_upper[:, resp.violated]).all()
    after = slice(25 + 2 * MEMORY, None)
    assert holds(resp, record)[after].all() and not resp.alarm[after].any()
    assert np.isfinite(resp.state_upper[:, after]).all()
    restart = np.flatnonzero(resp.violated)[-1] + 1
    assert (resp.since[restart:] == restart).all() and not resp.since[:15].any()


def test_without_carry_a_set_rests_on_its_window_alone(plant):
    obs = cs.smise_observer(plant, *BOUNDS, memory=MEMORY, carry=False)
    record = clean(plant, 20)
    y = record.outputs.copy()
    y[0, :14] += 0.001
    one, two = (cs.smise_response(obs, record.time, x, 0) for x in (record.outputs, y))
    assert one.since.tolist() == [max(k - MEMORY + 1, 0) for k in range(20)]
    assert (one.state_upper[:, -1] == two.state_upper[:, -1]).all()
    assert (one.state_upper[:, -2] != two.state_upper[:, -2]).any()


def test_a_stream_with_holes_holds_no_more_as_it_goes_on():
    plant = ct.ss(0.9, 1, np.ones((4, 1)), 0, dt=1)
    tracker = cs.smise_observer(plant, *BOUNDS, max_attacks=0, memory=5).start()
    y = np.where(np.random.default_rng(0).random((140, 4)) < 0.4, np.nan, 0)
    held, pickled = [], []
    tracemalloc.start()
    for part in np.split(y, 2):
        for sample in part:
            tracker.step(sample, 0)
        # What the first pickling leaves behind belongs to the first half.
        pickled.append(len(pickle.dumps(tracker)))
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    # Each new pattern takes 3 kB, and there are 70 in the second half.
    assert held[1] - held[0] < 30_000 and pickled[1] - pickled[0] < 16


@pytest.mark.parametrize("memory", [10**4 + 1, 10**12])
def test_too_long_a_memory_is_refused(plant, memory):
    with pytest.raises(ValueError, match=f"memory={memory} is too large.*or less"):
        cs.smise_observer(plant, *BOUNDS, memory=memory)


def test_a_map_gives_the_design_of_one_worker(plant, obs):
    def backwards(function, items):
        return [pickle.loads(pickle.dumps(function))(x) for x in list(items)[::-1]]

    other = cs.smise_observer(plant, *BOUNDS, memory=MEMORY, workers=backwards)
    record = clean(plant, 15)
    one, two = (
        cs.smise_response(x, record.time, record.outputs, 0) for x in (obs, other)
    )
    assert (one.state_upper == two.state_upper).all()


@pytest.mark.parametrize("pair, disturbed", [((1, 2), 1), ((3, 4), 4)])
def test_the_motes(pair, disturbed):
    path = plants.FOLDER.parent / "logs" / "motes.csv"
    if not path.exists():
        pytest.skip("the published logs are not at ../shared/logs (motes.csv)")
    table = np.genfromtxt(path, delimiter=",", names=True)
    motes = [table[table["mote_id"] == mote] for mote in pair]
    samples = min(map(len, motes))
    y = [rows[name][:samples] for rows in motes for name in ("temperature", "humidity")]
    plant = ct.ss(np.eye(2), np.zeros((2, 1)), np.vstack([np.eye(2)] * 2), 0, dt=5)
    model = cs.sparse_attack_ss(plant, groups=[[0, 1], [2, 3]])
    obs = cs.smise_observer(model, [0.15, 1], [0.7, 3.5] * 2, None, memory=12)
    resp = cs.smise_response(obs, 5 * np.arange(samples), y, 0)

    guilty = pair.index(disturbed)
    event = np.flatnonzero(motes[guilty]["label"])
    named = np.asarray(resp.compromised).reshape(2, 2, -1).any(axis=1)
    assert event[0] <= named[guilty].argmax() <= event[0] + 12
    assert not named[1 - guilty].any() and np.isfinite(resp.state_upper).all()
    alarms = np.flatnonzero(resp.alarm)
    assert event[0] <= alarms[0] and alarms[-1] <= event[-1] + 2 * 12
