"""The clocks, flags and headers of real loggers, as files and as DataFrames.

In each log, the signal a is 10 + k on step k, and b is 20 + k.
"""

import datetime
import io
import warnings
import zipfile
from unittest import SkipTest

import control as ct
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal
from plants import FOLDER

import control_smise as cs
from control_smise.logs import read_record

pytestmark = pytest.mark.filterwarnings("ignore:read_log")

K = range(10)
ODD = (1, 3, 5, 7, 9)


def plant(dt, outputs="ab"):
    C = np.ones((len(outputs), 1))
    return ct.ss(0.5, 0, C, 0, dt, outputs=list(outputs))


def table(header, row, steps=K):
    """Return a text whose rows are `row` with the fields k, a, b, t and more."""

    def line(k):
        fields = {"k": k, "a": 10 + k, "b": 20 + k, "t": k / 10, "s": f"09:30:{k:02}"}
        return (row(k) if callable(row) else row).format(**fields)

    return "\n".join([header, *map(line, steps)]) + "\n"


def read(text, dt=None, outputs="ab", **options):
    return cs.read_log(io.StringIO(text), dt and plant(dt, outputs), **options)


def expected(count=10, a=(), b=()):
    values = np.arange(count) + [[10.0], [20.0]]
    values[0, list(a)] = values[1, list(b)] = nan
    return values


def check(text, dt, sep=",", count=10, **lost):
    """Read a log in every way: with a plant and without, as a file and as a frame."""
    right, sys = expected(count, **lost), plant(dt)
    frame = pd.read_csv(io.StringIO(text), sep=sep)
    for log in (read(text, dt), cs.read_log(frame, sys)):
        assert_array_equal(log[["a", "b"]].T, right)
        assert_allclose(np.diff(log["time"]), dt, rtol=1e-6)
    assert_array_equal(read_record(sys, frame, missing=True).outputs, right)
    free = read(text, dt=None) if dt >= 0.1 else cs.read_log(io.StringIO(text), dt=dt)
    for signal in right:
        assert any(np.array_equal(free[x], signal, equal_nan=True) for x in free)


def slow_b(k):
    return f"{k / 5},{20 + 2 * k}" if k < 5 else ","


@pytest.mark.parametrize(
    "header",
    [
        "Time a,a,Time b,b",
        "time,a,time,b",
        "a_time,a,b_time,b",
        "t_a,a,t_b,b",
        "t1,a,t2,b",
        "time,a,time_b,b",
        "Time GPS (s),a,Time IMU (s),b",
        "Time [s] a,a (V),Time [s] b,b (V)",
        "a Time,a ValueY,b Time,b ValueY",
        "ta,a,tb,b",
        "time,a,tb,b",
        "a X,a,b X,b",
        "a X,a Y,b X,b Y",
        "x1,a,x2,b",
        ",a,,b",
        "s,a,s,b",
        "Timestamp a,Value a,Timestamp b,Value b",
        "a,a,b,b\nTime,Value,Time,Value",
        "X(a),a,X(b),b\nSecond,Volt,Second,Volt",
    ],
)
def test_each_signal_has_its_own_times(header):
    text = table(header, lambda k: "{t},{a}," + slow_b(k))
    check(text, 0.1, b=ODD)
    assert_array_equal(read(text, 0.2, "b")["b"], expected()[1, ::2])


def test_own_times_in_other_places_and_units():
    later = table(
        "When A,a,When B,b", lambda k: f"{{s}},{{a}},09:30:{k + 1:02},{21 + k}"
    )
    check(later, 1, count=11, a=[10], b=[0])

    def swapped(k):
        return "{a},{t}," + ",".join(slow_b(k).split(",")[::-1])

    check(table("a,time,b,time", swapped), 0.1, b=ODD)
    front = table("time_b,b,time_a,a", lambda k: slow_b(k) + ",{t},{a}")
    check(front, 0.1, b=ODD)
    apart = table(
        "b,time_b,time_a,a", lambda k: f"{{b}},{{t}},{0.9 - k / 10:.1f},{19 - k}"
    )
    check(apart, 0.1)
    late = table(
        "Time a (s),a,Time b (ms),b", lambda k: f"{{t}},{{a}},{100 * k + 300},{23 + k}"
    )
    check(late, 0.1, count=13, a=[10, 11, 12], b=[0, 1, 2])
    row = "13.04.2024,{s},{a},13.04.2024,09:30:%02d,%d"
    dates = table("Date,Time,a,Date,Time,b", lambda k: row % (k + 1, 21 + k))
    check(dates, 1, count=11, a=[10], b=[0])
    named = table("p,a,q,b", lambda k: "{t},{a}," + slow_b(k))
    log = read(named, 0.1, time={"a": "p", "b": "q"})
    assert_array_equal(log[["a", "b"]].T, expected(b=ODD))


def test_a_guess_at_whose_times_they_are_is_said():
    with pytest.warns(UserWarning, match="'b' by column 'time_imu'; see time="):
        read(table("time,a,time_imu,b", "{t},{a},{t},{b}"), 0.1)
    with pytest.raises(ValueError, match="the time is ambiguous.*time="):
        read(table("time1,time2,a,b", "{t},{k},{a},{b}"), 0.1)
    tabs = table("Time a,a,Time b,b", lambda k: "{t},{a}," + slow_b(k))
    check(tabs.replace(",", "\t"), 0.1, sep="\t", b=ODD)
    with pytest.warns(UserWarning, match="'a' by column 'ta'; see time="):
        read(table("time,a,ta", "{t},{a},{t}"), 0.1, "a")


@pytest.mark.parametrize("name", ["T2", "Ta", "x", "a X", "h1", "s"])
def test_a_rising_signal_beside_a_clock_is_no_clock(name):
    text = table(f"time,a,{name},x2,b", "{t},{a},{k},{k},{b}")
    check(text, 0.1)
    assert list(read(text)) == ["time", "a", name, "x2", "b"]


@pytest.mark.parametrize(
    ("stamp", "sep"),
    [
        ("{s}.015 -> ", ","),
        ("{s}.015 > ", "\t"),
        ("[{s}.015] ", " "),
        ("[2024-03-04 {s}] ", ";"),
        ("[  {k}.0153] ", ","),
        ("2024-03-04T{s}Z ", ","),
        ("2024-03-04 {s},015 - INFO - ", ","),
        ("Jun 02 {s} ", ","),
        ("Jun  2 {s} pi tank[41]: ", ","),
        ("06-02 {s}.015 ", ","),
        ("174885660{k}.015 ", ","),
    ],
)
def test_stamps_before_the_lines(stamp, sep):
    first = stamp.format(s="09:29:59", k=0)
    text = table(f"{first}a{sep}b", f"{stamp}{{a}}{sep}{{b}}", (0, 1, 2, 3, 7, 8, 9))
    check(text, 1, a=[4, 5, 6], b=[4, 5, 6])


def labview(segments, columns="No", steps=(0.25, 0.25)):
    """Return a LabVIEW file of segments (first step, count, X0, seconds past 10:00)."""
    text = f"LabVIEW Measurement\t\nX_Columns\t{columns}\nDate\t2024/03/05\n"
    text += "Time\t10:00:00\n***End_of_Header***\t\n"
    for first, count, start, second in segments:
        text += f"\t\nChannels\t2\t\t\nSamples\t{count}\t{count}\t\n"
        text += "Date\t2024/03/05\t2024/03/05\t\n"
        text += f"Time\t10:00:{second:06.3f}\t10:00:{second:06.3f}\t\n"
        text += f"X_Dimension\tTime\tTime\t\nX0\t{start:E}\t{start:E}\t\n"
        text += f"Delta_X\t{steps[0]:f}\t{steps[1]:f}\t\n***End_of_Header***\t\t\t\n"
        text += "X_Value\ta\tb\tComment\n"
        for k in range(count):
            x = f"{start + k * steps[0]:f}" * (columns == "One")
            later = k * round(steps[1] / steps[0])
            b = f"{20 + first + later:f}" * (later < count)
            text += f"{x}\t{10 + first + k:f}\t{b}\n"
    return text


@pytest.mark.parametrize("columns", ["No", "One"])
@pytest.mark.parametrize(("start", "second"), [(1.5, 0), (1.5, 1.5), (0, 1.5)])
def test_labview_segments(columns, start, second):
    text = labview([(0, 4, 0, 0), (6, 4, start, second)], columns)
    check(text, 0.25, a=[4, 5], b=[4, 5])
    for form in (
        io.StringIO(text.replace(".", ",")),
        io.StringIO(text.replace("\t", ",")),
        pd.read_csv(io.StringIO(text), sep="\t", names=range(4)),
    ):
        log = cs.read_log(form, plant(0.25))
        assert_array_equal(log[["a", "b"]].T, expected(a=[4, 5], b=[4, 5]))


def test_labview_channels_at_their_own_rates():
    check(labview([(0, 10, 0, 0)], steps=(0.25, 0.5)), 0.25, b=ODD)
    with pytest.warns(UserWarning, match="segments do not say when they start"):
        log = read(labview([(0, 5, 0, 0), (5, 5, 0, 0)]), 0.25)
    assert_array_equal(log[["a", "b"]].T, expected())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "X,a,b,Start,Increment,\nSequence,Volt,Volt,-4e-03,2.000000e-03",
            "{k},{a},{b},",
        ),
        ("Model,TBS\nSample Interval,2e-03\nLabel,\na,b", "{a},{b}"),
        ("# Sample rate: 500 Hz,\nsample,a,b", "{k},{a},{b}"),
        ("Sampling frequency (kHz),0.5\na,b", "{a},{b}"),
        ("a,b,t0 = 0s, tInc = 2e-3", "{a},{b},,"),
        ("Interval = 2 ms,\na,b", "{a},{b}"),
        ("XIncrement,2e-3\nUnits,1\na,b", "{a},{b}"),
        ("a,b\nV (dt=2ms),V (dt=2ms)", "{a},{b}"),
    ],
)
def test_a_period_in_the_header(header, row):
    text = table(header, row)
    log = read(text)
    assert log.attrs["dt"] == 0.002 and list(log) == ["time", "a", "b"]
    assert log["time"][0] == -0.004 * ("Start" in header)
    frame = pd.read_csv(io.StringIO(text))
    for form in (io.StringIO(text), frame):
        log = cs.read_log(form, plant(0.004))
        assert_array_equal(log[["a", "b"]].T, expected()[:, ::2])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("X,a,b,\nSecond,Volt,Volt,", "{t},{a},{b},"),
        ("Source,a,b\nSecond,1/s,0-10V", "{t},{a},{b}"),
        ("Time,a,b\n(s),(V),(V)", "{t},{a},{b}"),
        ("time,a,a (V),b", "{t},,{a},{b}"),
        ("Zeit,a,b\ns,V,V", lambda k: "Zeit,a,b\ns,V,V\n" * (k == 4) + "{t},{a},{b}"),
        (
            "Run 1,,\nTime,a,b",
            lambda k: "Run 2,,\nTime,a,b\n" * (k == 4) + "{t},{a},{b}",
        ),
    ],
)
def test_headings_are_no_samples_and_no_names(header, row):
    text = table(header, row, (0, 1, 2, 4, 5))
    for form in (io.StringIO(text), pd.read_csv(io.StringIO(text))):
        log = cs.read_log(form, plant(0.1))
        assert_array_equal(log[["a", "b"]].T, expected(6, a=[3], b=[3]))
    assert [name[0] for name in read(text)] == ["t", "a", "b"]


CAMPBELL = table(
    '"TOA5","Site","CR1000","1234"\n"TIMESTAMP","RECORD","a_Avg","b"\n'
    '"TS","RN","Deg C","V"\n"","","Avg","Smp"',
    '"2024-03-04 {s}",{k},{a},{b}',
)


def test_an_empty_row_under_a_stated_period_is_a_lost_sample():
    text = table("Interval,0.5\na,b", lambda k: "," if k == 3 else "{a},{b}")
    assert_array_equal(read(text, 0.5)[["a", "b"]].T, expected(a=[3], b=[3]))


def test_a_separator_at_the_end_does_not_shift_a_frames_names():
    frame = pd.read_csv(io.StringIO(table("Time,a,b", "{t},{a},{b},")))
    assert_array_equal(cs.read_log(frame, plant(0.1))[["a", "b"]].T, expected())
    assert_array_equal(read_record(plant(0.1), frame).outputs, expected())


def test_a_campbell_file():
    assert list(read(CAMPBELL)) == ["time", "a_Avg", "b"]
    for outputs in ("ab", "a"):
        with pytest.raises(ValueError, match="found 'TIMESTAMP', .*{'a': 'a_Avg'}"):
            read(CAMPBELL, 1, outputs)
    check(CAMPBELL.replace("_Avg", ""), 1)


@pytest.mark.parametrize(
    "form",
    ["%d/%m/%y %H", "%Y-%m-%d %H", "%Y-%m-%dT%HZ", "%m/%d/%Y %I %p", "%d.%m.%Y %Hh"]
    + ["%Y%m%dT%H", "%d %b %Y %H"],
)
def test_dates_with_an_hour_alone(form):
    stamps = pd.date_range("2016-07-13 19:00", periods=10, freq="h").strftime(form)
    check(table("When,a,b", lambda k: stamps[k] + ",{a},{b}"), 3600)


@pytest.mark.parametrize(
    ("header", "form"),
    [("Date,Hour", "%Y-%m-%d,%H"), ("year,month,day,hour", "%Y,%m,%d,%H")],
)
def test_an_hour_in_a_column_of_its_own(header, form):
    stamps = pd.date_range("2016-07-13 19:00", periods=10, freq="h").strftime(form)
    text = table(f"{header},a,b", lambda k: stamps[k] + ",{a},{b}", (0, 1, 3, 4, 5, 6))
    check(text, 3600, count=7, a=[2], b=[2])


def test_files_and_frames_agree_on_a_date_that_is_in_doubt():
    text = table("time,a,b", "03/04/2024 {s},{a},{b}")
    for form in (io.StringIO(text), pd.read_csv(io.StringIO(text))):
        with pytest.warns(UserWarning, match="Only the times of day were kept"):
            record = read_record(plant(1), form)
        assert record.stamps[1] == pd.Timedelta("09:30:01")


@pytest.mark.parametrize("style", ["h:mm:ss", "[h]:mm:ss"])
def test_a_workbooks_times_past_a_day(style):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Time", "a", "b"])
    for k in K:
        book.active.append([k / 4, 10 + k, 20 + k])
        book.active.cell(k + 2, 1).number_format = style
    book.save(buffer)
    for form in (io.BytesIO(buffer.getvalue()), pd.read_excel(buffer)):
        log = cs.read_log(form, plant(6 * 3600))
        assert_array_equal(log[["a", "b"]].T, expected())
        assert log.index[-1] == datetime.timedelta(hours=54)


@pytest.mark.parametrize(
    ("name", "cycle", "step", "dt", "low"),
    [
        ("sample", 2**8, 1, 0.1, 0),
        ("millis", 2**8, 20, 0.02, 0),
        ("millis", 2**16, 100, 0.1, 0),
        ("Time (ms)", 2**16, 100, 0.1, -(2**15)),
        ("t_us", 2**24, 100_000, 0.1, 0),
        ("micros", 2**32, 100_000, 0.1, 0),
        ("micros", 2**32, 100_000, 0.1, -(2**31)),
        ("time", 2**16 / 1000, 0.1, 0.1, 0),
        ("seq", 1000, 1, 1, 0),
        ("seq", 2**7, 1, 1, 0),
        ("seq", 100, 1, 1, 1),
        ("time", 60, 1, 1, 0),
        ("millis", 10**6, 100, 0.1, 0),
    ],
)
@pytest.mark.parametrize("backwards", [False, True])
def test_a_counter_that_wraps(name, cycle, step, dt, low, backwards):
    def row(k):
        return f"{low + (k - 5) * step % cycle:.12g},{{a}},{{b}}"

    steps = [k for k in range(110) if k != 2][:: -1 if backwards else 1]
    text = table(f"{name},a,b", row, steps)
    for form in (io.StringIO(text), pd.read_csv(io.StringIO(text))):
        log = cs.read_log(form, plant(dt))
        assert_array_equal(log[["a", "b"]].T, expected(110, a=[2], b=[2]))
        assert any("Unwrapped" in note for note in log.attrs["notes"])


def test_a_wrap_with_a_gap_and_one_in_a_long_export():
    def row(k):
        return f"{(k - 5) * 100 % 2**16},{{a}},{{b}}"

    check(
        table("millis,a,b", row, (0, 1, 2, 3, 7, 8, 9)), 0.1, a=[4, 5, 6], b=[4, 5, 6]
    )
    ticks = (np.arange(10) - 5) * 100 % 2**16
    rows = [f"{ticks[k]},a,{{a}}" + f"\n{ticks[k]},b,{{b}}" * (k > 5) for k in K]
    check(table("millis,tag,value", rows.__getitem__), 0.1, b=range(6))
    odd = table("time,a,b", lambda k: f"{(k + 2) % 7},{{a}},{{b}}")
    with pytest.raises(ValueError, match="unwrap={'time'"):
        read(odd, 1)
    assert_array_equal(read(odd, 1, unwrap={"time": 7})[["a", "b"]].T, expected())


@pytest.mark.parametrize("time", ["{k}", "{s}", "2024-03-04 {s}"])
def test_any_other_jump_back_is_said(time):
    text = table("time,a,b", time + ",{a},{b}", (4, 5, 6, 7, 0, 1, 2, 3))
    with pytest.warns(UserWarning, match="runs backwards 1 time, first at line 6"):
        assert_array_equal(read(text, 1)[["a", "b"]].T, expected(8))
    with pytest.raises(ValueError, match="runs backwards at row 4"):
        read_record(plant(1), pd.read_csv(io.StringIO(text)), missing=True)


FLAGS = [
    ("Quality", "Good", "Bad"),
    ("Quality", "Good (non-specific)", "Uncertain, last usable value"),
    ("Status", "Good_LocalOverride", "BadSensorFailure"),
    ("Status", "OK", "I/O Timeout"),
    ("Status", "", "Scan Off"),
    ("Status", "0", "-248"),
    ("Quality", "192", "0"),
    ("OPCQuality", "216", "24"),
    ("Quality", "0xC0", "0x40"),
    ("StatusCode", "0x00000000", "0x808C0000"),
    ("StatusCode", "0", "2147483648"),
    ("Valid", "1", "0"),
    ("IsGood", "True", "False"),
    ("Questionable", "FALSE", "TRUE"),
]


@pytest.mark.parametrize(("name", "good", "bad"), FLAGS)
def test_a_reading_that_is_flagged_bad_is_missing(name, good, bad):
    def cells(k):
        return f'0,"{bad}"' if k == 3 else f'{{a}},"{good}"'

    rest = f'{{b}},"{good}"'
    long = table(
        f"Time,Tag,Value,{name}", lambda k: f"{{s}},a,{cells(k)}\n{{s}},b,{rest}"
    )
    check(long, 1, a=[3])
    with pytest.warns(UserWarning, match="1 reading of 'a' as missing.*line 8"):
        read(long, 1)
    wide = ["a,a_{0},b,b_{0}", "a,{0},b,{0}", "a.Value,{0} (a),b,x"]
    header = "Time," + wide[FLAGS.index((name, good, bad)) % 3].format(name)
    check(table(header, lambda k: f"{{s}},{cells(k)},{rest}"), 1, a=[3])
    check(table(f"Time,b,a,{name}", lambda k: "{s},{b}," + cells(k)), 1, a=[3], b=[3])


@pytest.mark.parametrize(("good", "bad"), [("Good", "Subst"), ("1", "3"), ("A", "V")])
def test_an_unknown_flag_names_its_keyword(good, bad):
    text = table(
        "time,a,a_quality,b", lambda k: f"{{k}},{{a}},{bad if k == 3 else good},{{b}}"
    )
    with pytest.raises(
        ValueError, match=f"unknown flags .*'{bad}'.*good=.*quality=False"
    ):
        read(text, 1)
    assert_array_equal(read(text, 1, good=[good])["a"], expected(a=[3])[0])
    for options in ({"good": [good, bad]}, {"quality": False}):
        assert_array_equal(read(text, 1, **options)["a"], expected()[0])
    log = read(text.replace("a_quality", "x"), 1, quality={"b": "x"}, good=good)
    assert_array_equal(log[["a", "b"]].T, expected(b=[3]))


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [("Quality,OPCQuality", "0,192", "1,24"), ("Güte", "Good", "Bad")],
)
def test_a_long_export_with_its_tag_first(header, good, bad):
    row = "a,2025-06-20T{s}Z,{a},%s\nb,2025-06-20T{s}Z,{b},%s"
    text = table(
        f"Node,When,Value,{header}", lambda k: row % (bad if k == 3 else good, good)
    )
    check(text, 1, a=[3])
    assert_array_equal(read(text, 1, "a")["a"], expected(a=[3])[0])


def test_a_signal_that_is_bad_throughout():
    log = read(table("time,a,a_qc,b,b_qc", "{k},{a},192,{b},0"), 1)
    assert_array_equal(log[["a", "b"]].T, expected(b=K))


def test_columns_that_are_no_flags():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        log = read(table("time,a,b,Q,quality,ATT_FLAG", "{k},{a},{b},{k},{t},{k}"), 1)
    assert_array_equal(log[["a", "b"]].T, expected())
    text = table("time,a,b,status", lambda k: "{k},{a},{b}," + ("idle", "run")[k > 4])
    with pytest.warns(UserWarning, match="Took no notice.*'idle', 'run'.*good="):
        assert_array_equal(read(text, 1)[["a", "b"]].T, expected())


def test_a_value_is_not_held_past_a_bad_one():
    text = "time,a,quality\n0,1,Good\n1,,\n2,0,Bad\n3,,\n4,5,Good\n"
    assert_array_equal(read(text, 1, "a", hold="a")["a"], [1, 1, nan, nan, 5])


def test_messages_name_the_real_cause():
    with pytest.raises(ValueError, match="'time', it is empty.*time=False") as seen:
        read(table("time,a,b", ",{a},{b}"), 1)
    assert "date_order" not in str(seen.value)
    with pytest.warns(UserWarning, match="column 'value' is empty"):
        read(table("time,tag,value", "{k},a,\n{k},b,"), 1)
    flight = table("timestamp,a,b", lambda k: f"{91_000_000 + 4000 * k},{{a}},{{b}}")
    with pytest.raises(ValueError, match="time_unit='us' .*thinned.* of 5 rows"):
        read(flight, 0.02)
    assert read(flight, 0.02, time_unit="us")["a"].tolist() == [10, 15]
    for key in ("north", "1"):
        long = table("time,site,level", f"{{k}},{key},{{a}}\n{{k}},{key}2,{{b}}")
        with pytest.raises(ValueError, match=f"by='site' and .*column, '{key}'"):
            read(long, 1)


def test_a_truncated_workbook():
    pd.DataFrame({"a": range(3000), "b": 1}).to_excel(whole := io.BytesIO())
    with (
        zipfile.ZipFile(whole) as old,
        zipfile.ZipFile(cut := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read(name)[: 100_000 if "sheet1" in name else None])
    for content in (cut.getvalue(), whole.getvalue()[:-500]):
        with pytest.raises(ValueError, match="is damaged"):
            cs.read_log(io.BytesIO(content), plant(1))


def test_a_log_without_a_plant():
    text = table(
        "Stamp;n;Level (mm);tank.flow;note",
        "2024-03-04 {s};{k};{a},5;{b};ok",
        (0, 1, 3),
    )
    log = read(text)
    assert list(log) == ["time", "Level (mm)", "tank.flow"] and log.attrs["dt"] == 1
    assert_array_equal(log["Level (mm)"], [10.5, 11.5, nan, 13.5])
    record = read_record(plant(1, ["tank_flow"]), log, missing=True)
    assert_array_equal(record.outputs, [[20, 21, nan, 23]])
    assert cs.read_log(io.StringIO(text), dt=3)["tank.flow"].tolist() == [20, 23]
    assert list(read(text, columns={"q": "tank.flow"}, keep="note")) == [
        "time",
        "q",
        "note",
    ]
    with pytest.raises(ValueError, match="dt=3 is not the plant's"):
        cs.read_log(io.StringIO(text), plant(1), dt=3)
    devices = table("time,id,x,y", "{k},7,{a},0\n{k},8,{b},0")
    assert list(read(devices, by="id")) == ["time", "x_7", "x_8", "y_7", "y_8"]


@pytest.mark.parametrize("period", [0.02, 1 / 60, 3600])
@pytest.mark.parametrize("jitter", [0, 0.05, 0.3])
def test_a_logs_own_period_under_jitter(period, jitter):
    steps = np.delete(np.arange(2000), [50, 51, 52, 900, 901, 902])
    time = period * (steps + np.random.default_rng(0).uniform(-jitter, jitter, 1994))
    log = cs.read_log(pd.DataFrame({"time": time, "a": 1.0}))
    assert_allclose(log.attrs["dt"], period, rtol=1e-3 * jitter)
    assert len(log) == 2000


def test_a_nonlinear_plant_needs_all_its_inputs():
    sys = ct.nlsys(lambda t, x, u, p: x, inputs="b", outputs="a", states=1, dt=1)
    log = cs.read_log(io.StringIO(table("time,a,b", "{k},{a},{b}")), sys)
    assert_array_equal(log[["a", "b"]].T, expected())
    with pytest.raises(ValueError, match="no column is named 'b'"):
        cs.read_log(io.StringIO(table("time,a", "{k},{a}")), sys)


@pytest.mark.parametrize(
    ("name", "dt", "lost"),
    [
        ("own_clocks.csv", 0.1, {"b": ODD}),
        ("line_stamps.txt", 1, {"a": [4, 5, 6], "b": [4, 5, 6]}),
        ("quality_flags.csv", 1, {"a": [3]}),
        ("counter_wraps.csv", 0.1, {}),
        ("one_channel.csv", 0.001, {}),
        ("period_in_header.lvm", 0.25, {}),
        ("hour_stamps.csv", 3600, {}),
        ("past_midnight.csv", 1, {}),
    ],
)
def test_the_shared_files(name, dt, lost):
    if not (path := FOLDER.parent / "inputs" / name).exists():
        raise SkipTest(f"the sample logs are not at ../shared/inputs ({name})")
    labels = ["a"] if name.startswith("one") else ["a", "b"]
    right, sys, frame = (
        expected(**lost)[: len(labels)],
        plant(dt, labels),
        pd.read_csv(path),
    )
    for form in (path, frame):
        assert_array_equal(cs.read_log(form, sys)[labels].T, right)
        assert_array_equal(read_record(sys, form, missing=True).outputs, right)
        free = cs.read_log(form)
        assert list(free) == ["time", *labels] and free.attrs["dt"] == dt


def test_labviews_clocks_count_without_its_settings():
    text = table("X_Value,a,X_Value,b", lambda k: "{t},{a}," + slow_b(k))
    check(text, 0.1, b=ODD)


@pytest.mark.parametrize("stamp", ["<{s}> ", "({s}) ", "[{s}.015] RX: ", "{s} Rx> "])
def test_other_terminals_stamps(stamp):
    text = table(stamp.format(s="09:29:59") + "a,b", stamp + "{a},{b}", [0, 1, 2, 8, 9])
    lost = range(3, 8)
    assert_array_equal(read(text, 1)[["a", "b"]].T, expected(a=lost, b=lost))


@pytest.mark.parametrize(("form", "dt"), [("%Y%m%d%H", 3600), ("%Y%m%d%H%M", 600)])
def test_a_date_and_an_hour_as_one_number(form, dt):
    stamps = pd.date_range("2016-07-31 23:00", periods=10, freq=f"{dt}s")
    text = table("date,a,b", lambda k: stamps[k].strftime(form) + ",{a},{b}")
    check(text, dt)
    assert list(read(text).index) == list(stamps)


def test_unix_seconds_are_not_taken_for_a_date_and_an_hour():
    log = read(table("time,a,b", lambda k: f"{2016073120 + k}" + ",{a},{b}"))
    assert log.attrs["dt"] == 1 and log.index[0].year == 2033


def test_a_long_exports_flags_show_by_their_words():
    def rows(k):
        return ("{k},a,0,FAULT" if k == 3 else "{k},a,{a},OK") + "\n{k},b,{b},OK"

    log = read(table("Time,Tag,Value,State", rows), 1)
    assert_array_equal(log[["a", "b"]].T, expected(a=[3]))


def test_a_charts_export_has_an_x_for_each_y():
    text = table("a X,a Y,b X,b Y", lambda k: "{t},{a}," + slow_b(k))
    log = read(text, 0.1, columns={"a": "a Y", "b": "b Y"})
    assert_array_equal(log[["a", "b"]].T, expected(b=ODD))
    # Beside a clock, X and Y are positions.
    text = table("time,a X,a Y,b X,b Y", "{t},{k},{a},{b},{b}")
    log = read(text, 0.1, columns={"a": "a Y", "b": "b Y"})
    assert_array_equal(log[["a", "b"]].T, expected())


def test_with_no_plant_the_header_is_found_below_settings():
    top = "Start time:,2025-06-20 09:30:00\nInterval:,00:00:10\n\nNo.,a,b"
    log = read(table(top, "{k},{a},{b}"))
    assert_array_equal(log[["a", "b"]].T, expected())
    assert log.attrs["dt"] == 10


def test_the_warning_of_a_violation_quotes_the_logs_stamp():
    obs = cs.smise_observer(plant(1), 0.01, 0.01, max_attacks=0, memory=2)
    log = read(table("time,a,b", lambda k: "2025-06-20 {s},0," + str(int(k == 4))), 1)
    with pytest.warns(cs.AssumptionWarning, match="first at 2025-06-20 09:30:04,"):
        cs.smise_response(obs, log)


@pytest.mark.parametrize(
    "start", ["2023-12-31", "2024-02-28", "2024-02-29", "2024-05-06"]
)
@pytest.mark.parametrize("form", ["%b %d %X", "%d-%b %X", "%m-%d %X", "%d/%m %X"])
def test_dates_without_a_year(start, form):
    stamps = pd.date_range(f"{start} 23:59:55", periods=10, freq="s").strftime(form)
    text = table("time,a,b", lambda k: stamps[k] + ",{a},{b}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        log = read(text, 1)
    assert_array_equal(log[["a", "b"]].T, expected())
    assert log.index[-1] == pd.Timedelta("1 day 00:00:04")


def test_the_end_of_february_without_a_year_is_said():
    text = "time,a,b\nFeb 28 23:59:59,10,20\nMar 01 00:00:00,11,21\n"
    with pytest.warns(UserWarning, match="taken to be no leap year"):
        assert_array_equal(read(text, 1)[["a", "b"]].T, expected(2))


@pytest.mark.parametrize(
    "line",
    [
        "{s}.015 -> a:{a},b:{b}",
        "{s}.015 -> a: {a}\n{s}.015 -> b: {b}",
        "[{s}] A (mm): {a}\tB (mm): {b}",
        "Jun 02 {s} pi tank: a={a} b={b} state=run",
        "2025-06-02 {s};a = {a};b = {b}",
        "{s} a={a} V b={b} m/s2",
        "{s} max-a=x a={a} b={b}",
        '{s} -> {{"b": {b}, "a": {a}}}',
        "[{k}] a={a}&b={b}",
        "millis:{k}000 a:{a} b:{b}",
        "t={k}\na={a}\nb={b}",
    ],
)
def test_lines_of_named_values(line):
    text = table("09:29:58 -> Firmware: 1.2", line, (0, 1, 2, 3, 7, 8, 9))
    right = expected(a=[4, 5, 6], b=[4, 5, 6])
    frame = pd.read_csv(io.StringIO(text), names=range(3)).dropna(axis=1, how="all")
    for form in (io.StringIO(text), frame):
        assert_array_equal(cs.read_log(form, plant(1))[["a", "b"]].T, right)
    assert_array_equal(sorted(read(text).iloc[:, 1:].T.values, key=max), right)


def test_named_values_with_decimal_commas():
    text = table("", "{s} -> a={a},05; b={b},05")
    assert_allclose(read(text, 1)[["a", "b"]].T, expected() + 0.05, rtol=1e-15)
    # Here pandas has made the number 5 of "05".
    with pytest.raises(ValueError, match="'a', 'b'"):
        cs.read_log(pd.read_csv(io.StringIO(text), header=None), plant(1))


def test_named_values_that_are_absent_or_torn():
    def line(k):
        return "{s} -> " + {1: "a= b={b}", 2: "b={b} a={a}"}.get(k, "a={a} b={b}")

    text = table("", line)
    assert_array_equal(read(text, 1)[["a", "b"]].T, expected(a=[1]))
    for torn, message in [
        ("a=15 5", "'a', line 7: '15 5' is not a number"),
        ("a=15 mV", "'a', line 7: '15 mV' is not a number"),
        ("a=15 a=1", "line 7 has a name twice"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(text.replace("a=15", torn), 1)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,a,b,note", "{k},{a},{b},gain=2 mode=3"),
        ("node,time,a,b", "ns=2;s=tank,{k},{a},{b}"),
        ("Name: a\nUnit: V\nName: b\nUnit: V\ntime,a,b", "{k},{a},{b}"),
        ("time,a,b", "Mon Jun  2 {s} 2025,{a},{b}"),
        ("a,b", "Jun 02 {s} {a},{b}"),
    ],
)
def test_tables_that_look_like_other_lines(header, row):
    assert_array_equal(read(table(header, row), 1)[["a", "b"]].T, expected())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("a,S1,b,S2", "{a},%s,{b},Good"),
        ("a,,b,", "{a},%s,{b},Good"),
        ("Quality,a,Quality,b", "%s,{a},Good,{b}"),
        ("a,a,b,b\n,Value,Quality,Value,Quality", "{a},%s,{b},Good"),
    ],
)
def test_whose_flags_they_are_in_a_wide_export(header, row):
    text = table("Time," + header, lambda k: "{s}," + row % ("Good", "Bad")[k == 3])
    check(text, 1, a=[3])


def test_a_lone_column_of_flag_words():
    text = table("time,a,b,x", lambda k: "{k},{a},{b}," + ("Good", "Bad")[k == 3])
    check(text, 1, a=[3], b=[3])
    # These may label the very rows that the user wants to see.
    check(text.replace("Good", "ok").replace("Bad", "fault"), 1)


def test_an_empty_column_gives_way_to_its_twin_in_a_frame():
    frame = pd.read_csv(io.StringIO(table("a,time,a,b", ",{k},{a},{b}")))
    assert_array_equal(cs.read_log(frame, plant(1))[["a", "b"]].T, expected())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_log_of_many_blocks(encoding):
    count, lost = 9000, [3, 8191]
    stamps = pd.date_range("2025-06-20 08:00", periods=count, freq="s")
    stamps = stamps.strftime("%H:%M:%S").str.lstrip("0")
    steps = np.delete(np.arange(count), lost)
    text = table("7:59:59 -> a (°C);b", lambda k: stamps[k] + " -> {a},0;{b}", steps)
    log = cs.read_log(io.BytesIO(text.replace("\n", "\r\n").encode(encoding)), plant(1))
    assert_array_equal(log[["a", "b"]].T, expected(count, a=lost, b=lost))


@pytest.mark.filterwarnings("error")
def test_an_accuracy_in_a_long_export_drops_no_reading():
    text = table("time,tag,value,error", "{k},a,{a},{k}\n{k},b,{b},99")
    assert_array_equal(read(text, 1, keep={"error": "a"})["error"], K)
