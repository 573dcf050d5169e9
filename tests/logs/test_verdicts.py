"""From a file to a verdict: a simulated log, and published ones."""

import gzip
import io
from unittest import SkipTest

import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from plants import FOLDER, published_file, published_plant

import control_smise as cs

pytestmark = [
    pytest.mark.filterwarnings("ignore:read_log"),
    pytest.mark.filterwarnings("ignore:the bounds on 'heading' can grow"),
]

SENSORS = ["level_a", "level_b", "level_c"]
TANK = ct.ss(0.5, 1, [[1], [1], [1]], 0, 1, inputs="pump", outputs=SENSORS)
STAMPS = pd.date_range("2024-10-27 00:59:45Z", periods=30, freq="s")


@pytest.fixture(scope="module")
def tank():
    """Return a log with a hole and a passing attack, an observer, and its response."""
    t = np.arange(30)
    attack = {"level_b": 40.0 * ((t >= 12) & (t < 16))}
    data = cs.attack_response(
        TANK, t, 500 + t, 1000, attack, process_noise=0.5, sensor_noise=0.5, rng=0
    )
    frame = data.to_pandas()[["time", *SENSORS, "pump"]].round(2)
    frame.loc[5, "level_c"] = np.nan
    frame = frame.drop(index=25)
    obs = cs.smise_observer(TANK, 0.6, 0.6, None, memory=4)
    return frame, obs, cs.smise_response(obs, frame)


def stamped(frame, form):
    local = STAMPS[frame.index].tz_convert("Europe/Berlin")
    return frame.assign(time=local.strftime(form))


def text(frame, encoding="utf-8", **options):
    return frame.to_csv(index=False, **options).encode(encoding)


def german_excel(frame):
    def number(x):
        return f"{x:_.2f}".replace(".", ",").replace("_", ".")

    titles = ["Zeit", "Level A (µm)", "Level B (µm)", "Level C (µm)", "Pump [%]"]
    frame = stamped(frame, "%d.%m.%Y %H:%M:%S").set_axis(titles, axis=1)
    table = text(frame, "cp1252", sep=";", float_format=number, lineterminator="\r\n")
    return b"sep=;\r\nPr\xfcfstand 3;;;;\r\n" + table + b"Summe;1,5;2,5;3,5;4,5\r\n"


def workbook(frame):
    frame.to_excel(buffer := io.BytesIO(), startrow=2, startcol=1)
    return buffer.getvalue()


SAVED = {
    "plain": text,
    "unicode text": lambda x: text(x, "utf-16", sep="\t"),
    "german excel": german_excel,
    "american": lambda x: text(
        stamped(x, "%m/%d/%Y %I:%M:%S %p"), float_format="{:,.2f}".format
    ),
    "zones, newest first": lambda x: text(stamped(x, "%Y-%m-%dT%H:%M:%S%z")[::-1]),
    "milliseconds": lambda x: text(x.assign(time=1000 * x["time"])),
    "row per reading": lambda x: text(x.melt("time", var_name="tag").dropna()),
    "packed": lambda x: gzip.compress(text(x)),
    "workbook": workbook,
}


@pytest.mark.parametrize("way", SAVED)
def test_a_log_gives_the_same_response_however_it_was_saved(tank, way, tmp_path):
    frame, obs, clean = tank
    (path := tmp_path / "log").write_bytes(SAVED[way](frame))
    resp = cs.smise_response(obs, path)
    for name in ("time", "state_lower", "state_upper", "compromised", "missing"):
        assert_array_equal(getattr(resp, name), getattr(clean, name))
    assert resp.compromised["level_b"][12] and not resp.alarm[-1]


def test_a_stream_names_forgotten_inputs_once(tank):
    tracker = tank[1].start()
    with pytest.warns(UserWarning, match="inputs 'pump', so they count as 0") as seen:
        for _ in range(3):
            tracker.step([0, 0, 0])
    assert len(seen) == 1


COMPASS = ct.ss(
    1, -0.02, 1, 0, 0.02, inputs="yawrate", outputs="course", states="heading"
)
COURSE = {"hold": True, "stale": "course", "unwrap": {"course": 360}}


def spoofed(frame, rows, degrees):
    added = degrees * frame.index.isin(rows)
    return frame.assign(course=(frame["course"] + added) % 360)


def follow(frame, course_error, attacks=1, **options):
    log = cs.read_log(frame, COMPASS, **{**COURSE, **options})
    obs = cs.smise_observer(
        COMPASS, 0.1, course_error, None, max_attacks=attacks, memory=25
    )
    return cs.smise_response(obs, log)


def alarms(frame, course_error, **options):
    return np.flatnonzero(follow(frame, course_error, **options).alarm)


def test_a_simulated_car_turns_through_north():
    rng = np.random.default_rng(0)
    heading = 330 + 0.4 * np.arange(200)
    fixes = (heading[::5] + rng.uniform(-1, 1, 40)) % 360
    millis = 1.4e12 + 20 * np.arange(200) + rng.uniform(-6, 6, 200)
    frame = pd.DataFrame({"millis": millis, "course": fixes.repeat(5), "yawrate": -20})
    assert not alarms(frame, 1).size
    # With the one sensor in doubt, nothing bounds the heading; so trust it.
    resp = follow(frame, 1, attacks=0)
    assert resp.contains(heading[None]).all()
    # No wider than a fix at the start of the window, and the process noise since.
    assert (resp.state_upper - resp.state_lower).max() <= 2 * (1 + 25 * 0.1)
    assert alarms(spoofed(frame, range(100, 200), 10), 1)[0] == 100


def published_log(name):
    path = FOLDER.parent / "logs" / name
    if not path.exists():
        raise SkipTest(f"the published logs are not at ../shared/logs ({name})")
    return path


def test_the_car_turns_through_north():
    start = pd.read_csv(published_log("car.csv"))[:300]
    # At walking pace, the course strays from the summed yaw rate by 84 degrees.
    assert not alarms(start, 45).size
    resp = follow(start, 45, attacks=0)
    assert resp.states[0, 0] < 360 < resp.states[0, -1]
    assert alarms(start, 45, unwrap=()).size


def test_a_spoof_of_the_cars_course_raises_the_alarm():
    road = pd.read_csv(published_log("car.csv"))[200:800]
    assert not alarms(road, 3).size
    assert 300 <= alarms(spoofed(road, range(500, 800), -40), 3)[0] <= 301


def test_the_cars_file():
    raw = pd.read_csv(path := published_log("car.csv"))
    log = cs.read_log(path, COMPASS, **COURSE)
    assert len(log) == 3000 and log["yawrate"].notna().all()
    fixes = raw["course"][raw["course"].diff() != 0]
    assert_allclose(log["course"].dropna(), np.unwrap(fixes, period=360))
    assert f"{log.index[0]:%F %T}" == "2014-03-26 12:38:25"


def test_the_motes_file():
    raw = pd.read_csv(path := published_log("motes.csv"))
    columns = {f"t{mote}": ("temperature", mote) for mote in (1, 4)}
    sys = ct.ss(1, 0, [[1], [1]], 0, 5, outputs=list(columns))
    log = cs.read_log(path, sys, by="mote_id", columns=columns)
    table = raw.pivot(index="reading", columns="mote_id", values="temperature")
    assert_array_equal(log[list(columns)], table[[1, 4]])


def test_the_pump_rigs_file():
    raw = pd.read_csv(path := published_log("pump_rig.csv"), sep=";", index_col=0)
    sys = ct.ss(0.5, 1, 1, 0, 1, inputs="current", outputs="volume_flow_rate_rms")
    log = cs.read_log(path, sys)
    raw = raw.set_axis(pd.to_datetime(raw.index)).asfreq("s")
    assert_array_equal(log.iloc[:, 1:], raw[["Volume Flow RateRMS", "Current"]])
    assert list(log.index) == list(raw.index)


def test_the_heaters_file():
    path = published_file("measured_tclab.csv")
    log = cs.read_log(path, published_plant("measured_tclab"))
    assert_array_equal(log.iloc[:, 1:], pd.read_csv(path)[["y0", "y1", "u0", "u1"]])
