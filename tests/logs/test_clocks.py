"""From a log's own clock to the plant's time grid."""

import io

import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import control_smise as cs

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STAMPS = pd.date_range("2024-03-25 23:59:59", periods=4, freq="500ms")
UNIX = 1711411199 + np.arange(4) / 2


def plant(dt=0.5, outputs=("y",)):
    C = np.ones((len(outputs), 1))
    return ct.ss(0.5, 1, C, 0, dt, inputs="u", outputs=list(outputs))


def read(times, dt=0.5, header="time", y=None, u=1, **options):
    """Read a log whose output numbers its rows."""
    y = np.arange(len(times)) + 0.5 if y is None else y
    frame = pd.DataFrame({header: times, "y": y, "u": u})
    return cs.read_log(io.StringIO(frame.to_csv(index=False)), plant(dt), **options)


def check(log, dt=0.5, count=4):
    assert_allclose(log["time"] - log["time"].iloc[0], dt * np.arange(count), atol=1e-9)
    assert_array_equal(log["y"], np.arange(count) + 0.5)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y/%m/%d %H:%M:%S,%f",
        "%d.%m.%Y %H:%M:%S.%f",
        "%d/%m/%y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d-%b-%Y %H:%M:%S.%f",
        "%d. März %Y, %H:%M:%S.%f",
        "%B %d, %Y %H:%M:%S.%f",
        "%a %b %d %H:%M:%S.%f %Y",
        "%Y%m%dT%H%M%S.%f",
        "%Y-%m-%d_%H-%M-%S.%f",
        "%Y年%m月%d日 %H:%M:%S.%f",
        "%H:%M:%S.%f %d/%m/%Y",
        "[%Y-%m-%d %H:%M:%S:%f]",
    ],
)
def test_stamps_are_kept(form):
    log = read([stamp.strftime(form) for stamp in STAMPS], header="when")
    check(log)
    assert list(log.index) == list(STAMPS)


@pytest.mark.parametrize("form", ["%H:%M:%S.%f", "%I:%M:%S.%f %p", "%M:%S.%f"])
def test_a_time_of_day_runs_past_midnight(form):
    check(read(STAMPS.strftime(form)))
    log = read(STAMPS.strftime(form)[2::-1], y=[2.5, 1.5, 0.5])
    check(log, count=3)


def test_a_clock_of_twelve_hours():
    check(read(["12:59:58", "12:59:59", "1:00:00", "1:00:01"], 1), 1)


@pytest.mark.parametrize(
    "values", [[20, 21, 20, 23], [20.1, 20.3, 20.2, 20.4], [7] * 4]
)
def test_a_temperature_is_not_the_time(values):
    check(read(values, 1, header="T"), 1)


@pytest.mark.parametrize(("dt", "last"), [(60, "10:02:00"), (1, "00:10:02")])
def test_dt_tells_hours_from_minutes(dt, last):
    log = read(["09:59", "10:00", "10:01", "10:02"], dt)
    check(log, dt)
    assert log.index[-1] == pd.Timedelta(last)


@pytest.mark.parametrize(
    "stamps", [STAMPS, STAMPS.tz_localize("Asia/Tokyo"), STAMPS - STAMPS[0]]
)
def test_the_stamps_of_pandas(stamps):
    frame = pd.DataFrame({"y": np.arange(4) + 0.5, "u": 1}, stamps)
    for form in (frame, frame.reset_index(), io.StringIO(frame.to_csv())):
        log = cs.read_log(form, plant())
        check(log)
        assert list(log.index) == list(stamps)


def test_a_column_for_each_part_of_a_stamp():
    rows = [f"{x:%Y,%m,%d,%H,%M,%S.%f},{k}.5,1\n" for k, x in enumerate(STAMPS)]
    text = io.StringIO("Year,Month,Day,Hour,Minute,Second,y,u\n" + "".join(rows))
    assert list(cs.read_log(text, plant()).index) == list(STAMPS)


def test_a_date_beside_a_time():
    rows = [f"{x:%d/%m/%Y;%H:%M:%S,%f};{k},5;1\n" for k, x in enumerate(STAMPS)]
    for options in ({}, {"time": ("Datum", "Uhrzeit")}):
        text = io.StringIO("Datum;Uhrzeit;y;u\n" + "".join(rows))
        assert list(cs.read_log(text, plant(), **options).index) == list(STAMPS)


@pytest.mark.parametrize(
    ("header", "times", "options"),
    [
        ("Time (ms)", 500 * np.arange(4), {}),
        ("t_us", 500_000 * np.arange(4), {}),
        ("millis", 7000 + 500 * np.arange(4), {}),
        ("Time [min]", np.arange(4) / 120, {}),
        ("sample", [7, 8, 9, 10], {}),
        ("clock", np.arange(4) / 2, {}),
        ("time", [1, 2, 3, 4], {"time_unit": "samples"}),
        ("ticks", [0, 4, 8, 12], {"time": "ticks", "time_unit": 0.125}),
        ("time", [9, 3, 3, 1], {"time": False}),
    ],
)
def test_units_of_time(header, times, options):
    check(read(times, header=header, **options))


@pytest.mark.parametrize(
    ("times", "unit"),
    [
        (1000 * UNIX, "'ms'"),
        ((2 * UNIX).astype(int) * 500_000_000, "'ns'"),
        (25569 + UNIX / 86400, "'d'"),
        (719529 + UNIX / 86400, "'d'"),
    ],
)
def test_dt_tells_the_unit_of_a_date_that_is_a_number(times, unit):
    with pytest.warns(UserWarning, match=f"unit was taken to be {unit}"):
        log = read(times)
    check(log)
    assert list(log.index.tz_localize(None)) == list(STAMPS)


def test_a_clock_that_is_packed_into_a_number():
    with pytest.warns(UserWarning, match="hhmmss"):
        check(read([95958, 95959, 100000, 100001], 1), 1)
    check(read([20240304095958 + k for k in (0, 1, 4042, 4043)], 1), 1)


def test_a_plant_whose_dt_is_in_minutes():
    stamps = pd.date_range("2024-03-25", periods=4, freq="30s")
    with pytest.raises(ValueError, match="step is 30 s.*time_unit="):
        read(stamps)
    check(read(stamps, time_unit="min"))
    with pytest.warns(UserWarning, match="dt was taken to be in the log's unit"):
        check(read(np.arange(4) / 2, header="Time (min)"))


def test_a_plant_without_a_period_takes_the_logs():
    with pytest.warns(UserWarning, match="No row for 1 of 5"):
        assert read([3, 10, 24, 31], True)["time"].tolist() == [3, 10, 17, 24, 31]


def test_the_order_of_a_date():
    one_day = [f"03/04/2024 10:00:0{k}" for k in range(4)]
    with pytest.warns(UserWarning, match="ambiguous.*date_order="):
        log = read(one_day, 1)
    check(log, 1)
    assert log.index[0] == pd.Timedelta("10h")
    assert read(one_day, 1, date_order="mdy").index[0].month == 3
    assert read(one_day, 1, date_order="dmy").index[0].month == 4
    assert read(["03/04/2024 23:59:59", "04/04/2024"], 1).index[0].month == 4
    assert read(["03/04/2024 23:59:59", "03/05/2024"], 1).index[0].month == 3
    days = [f"0{day}/04/2024 {hour}:00" for day in (3, 4) for hour in (10, 11, 12)]
    with pytest.raises(ValueError, match="line 2 is ambiguous.*date_order="):
        read(days, 3600)


@pytest.mark.parametrize("step", [1, 1800, 3600])
@pytest.mark.parametrize("change", ["2024-03-31 01:00Z", "2024-10-27 01:00Z"])
def test_a_change_of_the_clock(change, step):
    stamps = pd.Timestamp(change) + pd.to_timedelta(step * np.arange(-4, 4), "s")
    local = stamps.tz_convert("Europe/Paris")
    for form in ("%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M:%S %Z"):
        check(read(local.strftime(form), step), step, 8)
    naive = local.tz_localize(None)
    log = read(naive, step, timezone="Europe/Paris")
    check(log, step, 8)
    assert list(log.index) == list(local)
    if "-10-" in change:
        with pytest.warns(UserWarning, match="put back by an hour at line 6"):
            check(read(naive, step), step, 8)
    else:
        with pytest.raises(ValueError, match="line 6: the time jumps.*timezone="):
            read(naive, step)
        with pytest.warns(UserWarning, match=f"No row for {3600 // step} of"):
            read(naive, step, timezone="UTC")


def test_stamps_that_lost_their_seconds():
    stamps = pd.date_range("2024-03-25 10:00:40", periods=13, freq="10s")
    text = stamps.strftime("%m/%d/%Y %H:%M")
    with pytest.warns(UserWarning, match="taken in their order, 10 apart"):
        log = read(text, 10)
    check(log, 10, 13)
    assert list(log.index) == list(stamps)
    with pytest.raises(ValueError, match="5 rows share a time.*time=False"):
        read(text.delete(4), 10)


def test_gaps_repeats_and_jitter():
    seconds = [0, 0.52, 1.01, 1.09, 2.48, 3]
    stamps = STAMPS[0] + pd.to_timedelta(seconds, "s").round("ms")
    with pytest.warns(UserWarning) as seen:
        log = read(stamps, u=[1, 2, 3, nan, 5, 6])
    assert_array_equal(log["y"], [0.5, 1.5, 3.5, nan, nan, 4.5, 5.5])
    assert_array_equal(log["u"], [1, 2, 3, nan, nan, 5, 6])
    own = (log.index - STAMPS[0]).total_seconds()
    assert_allclose(own, [0, 0.52, 1.09, 1.59, 2.09, 2.48, 3])
    assert log.attrs["notes"][-3:] == [
        "Moved 3 rows onto the time grid, by 0.09 at most.",
        "Dropped readings of 1 row, as a later row is for the same step; first at "
        "line 4.",
        "No row for 2 of 7 steps, which are missing. The longest gap is 2 steps, after "
        "line 5.",
    ]
    assert len(seen) == 1 and log.attrs["notes"][-1] in str(seen[0].message)


@pytest.mark.parametrize("seed", range(5))
def test_heavy_jitter_loses_no_row(seed):
    jitter = np.random.default_rng(seed).uniform(-0.3, 0.3, 300)
    with pytest.warns(UserWarning, match="Moved"):
        log = read(np.arange(300) + jitter, 1)
    check(log, 1, 300)
    assert log["time"][0] == 0


def test_a_log_at_another_rate():
    with pytest.warns(UserWarning, match="a row every 0.25"):
        assert read(np.arange(8) / 4)["y"].tolist() == [0.5, 2.5, 4.5, 6.5]
    with pytest.warns(UserWarning, match="a row every 1,"):
        assert_array_equal(
            read([0, 1, 2], header="t (s)")["y"], [0.5, nan, 1.5, nan, 2.5]
        )


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([0, 1, 2, 3], "usual step is 1.*time_unit="),
        ([0, 30, 60, 90], "usual step is 30.*time_unit="),
        ([0, 0.5, 1, 1e9], "between line 4 and line 5 .* 2,000,000,001 rows"),
        (STAMPS.insert(0, pd.Timestamp(0)), "between line 2 and line 3.*stray time"),
        ([0, 0.5, 1, 1.5, 2] * 2, "from line 7 on.*started again"),
        (np.repeat([0, 0.5, 1, 1.5], 2), "several devices.*by="),
        (["10:00:00", "10:00:00.5", "10:61:01", "10:00:01.5"], "line 4: '10:61:01'"),
        (["2024-01-01 10:00Z", "2024-01-01 10:00:00.5"], "line 3: .* no time zone"),
        (["2024-01-01 10:00 CET", "2024-01-01 10:01 EST"], "CET, EST"),
    ],
)
def test_clocks_that_are_refused(times, message):
    with pytest.raises(ValueError, match=message):
        read(times)


def test_hold_stale_and_unwrap():
    course = [350, 350, 10, 10, nan, 10, 1e300, 355]
    u = [nan, 1, nan, nan, 2, nan, nan, nan]
    options = {"hold": True, "stale": "y", "unwrap": {"y": 360}}
    with pytest.warns(UserWarning, match="3 repeats of 'y'.*\n.*Held 'u' over 5 steps"):
        log = read(np.arange(8) / 2, y=course, u=u, **options)
    assert_array_equal(log["y"], [350, nan, 370, nan, nan, nan, 1e300, 355])
    assert_array_equal(log["u"], [nan, 1, 1, 1, 2, 2, 2, 2])


DEVICES = """\
reading,device,value,u
1,A,10,1
2,A,11,2
3,A,12,3
4,A,13,4
3,7,22,3
2,7,21,2
9,other,0,0
"""


def test_a_row_for_each_device():
    sys = plant(5, ["a", "b"])
    columns = {"a": ("value", "a"), "b": ("value", 7.0), "u": ("u", "A")}
    log = cs.read_log(io.StringIO(DEVICES), sys, by="device", columns=columns)
    expected = [[0, 10, nan, 1], [5, 11, 21, 2], [10, 12, 22, 3], [15, 13, nan, 4]]
    assert_array_equal(log, expected)
    text = "time,id,v,u\n0,a,1,5\n0,b,2,5\n5,a,3,6\n5,b,4,6\n"
    log = cs.read_log(io.StringIO(text), sys, by="id", columns={"a": "v", "b": "v"})
    assert_array_equal(log, [[0, 1, 2, 5], [5, 3, 4, 6]])
    with pytest.raises(ValueError, match="no row has 8 in column 'device'; found 'A'"):
        columns["b"] = ("value", 8)
        cs.read_log(io.StringIO(DEVICES), sys, by="device", columns=columns)
