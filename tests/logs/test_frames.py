import io
import re

import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from control_smise.logs import read_record

CSV = """\
time,pump,level,flow,note
0.0,1,1234.5,-0.25,start
0.5,1,1235.25,0.125,ok
1.0,0,1236.5,0.5,ok
1.5,2,998.75,1.75,end
"""
TIME = [0, 0.5, 1, 1.5]
Y = [[1234.5, 1235.25, 1236.5, 998.75], [-0.25, 0.125, 0.5, 1.75]]
U = [[1, 1, 0, 2]]
STAMPS = pd.date_range("2024-03-25 23:59:59", periods=4, freq="500ms")


def plant(dt=0.5, outputs=("level", "flow")):
    return ct.ss(0.5, 1, [[1], [1]], 0, dt, inputs="pump", outputs=list(outputs))


def read(text=CSV, **options):
    return pd.read_csv(io.StringIO(text), **options)


def check(frame, model=None, time=TIME):
    before = frame.copy()
    record = read_record(model or plant(), frame)
    assert_allclose(record.time, time, rtol=0, atol=1e-12)
    assert_array_equal(record.outputs, Y)
    assert_array_equal(record.inputs, U)
    pd.testing.assert_frame_equal(frame, before)
    return record


@pytest.mark.parametrize(
    "frame",
    [
        read().iloc[:, ::-1],
        read(dtype=str),
        read(index_col="time"),
        read(index_col="time").rename_axis(None),
        read(index_col=["time", "flow"]),
        read().convert_dtypes(),
        read().rename(columns={"time": "Time (s)"}),
        read().assign(T=20.0, timestamp="never"),
        read(CSV.replace("time,pump,level", "# TIME, Pump ,Level\N{NO-BREAK SPACE}")),
        read(CSV.replace(",", ", ").replace("0.125", '"0.125"')),
        read(CSV.replace("-", "\N{MINUS SIGN}")),
        read(CSV.replace("\n1.0", "\n,,,,\n , ,,,\n1.0") + ",,,,checked\n"),
    ],
)
def test_forms_that_change_nothing(frame):
    assert check(frame).stamps is None


@pytest.mark.parametrize(
    "stamps",
    [
        STAMPS,
        STAMPS.tz_localize("UTC"),
        STAMPS - STAMPS[0],
        [stamp.isoformat() for stamp in STAMPS],
        STAMPS.strftime("%d/%m/%Y %H:%M:%S.%f"),
        STAMPS.strftime("%m/%d/%Y %H:%M:%S.%f"),
        ["12:00:59", "12:00:59.5", "12:01:00", "12:01:00.5"],
        [f"2024-03-31T01:59:59.{i}+01:00" for i in (0, 5)]
        + [f"2024-03-31T03:00:00.{i}+02:00" for i in (0, 5)],
    ],
)
def test_time_stamps(stamps):
    frame = read().assign(time=stamps)
    for form in (frame, frame.set_index("time").rename_axis(None)):
        record = check(form)
        assert record.stamps[-1] - record.stamps[0] == pd.Timedelta(seconds=1.5)


def test_stamps_are_the_logs_own():
    frame = read().assign(time=STAMPS.strftime("%d.%m.%Y %H:%M:%S.%f"))
    assert list(check(frame).stamps) == list(STAMPS)


@pytest.mark.filterwarnings("error")
def test_columns_that_leave_a_frames_own_times_alone():
    time = [0.004, 0.49, 1.02, 1.497]
    check(read().assign(time=time, status="running"), time=time)
    minutes = read().rename(columns={"time": "Time (min)"})
    check(minutes)
    check(minutes, plant(True))
    check(read().drop(columns="time").assign(sample=[7, 8, 9, 10]))


def test_jitter():
    time = [0.004, 0.49, 1.02, 1.497]
    check(read().assign(time=time), time=time)


@pytest.mark.parametrize("dt", [1, True])
def test_row_numbers_are_the_time_of_a_unit_period(dt):
    frame = read(CSV.replace("\n1.0", "\n,,,,\n1.0")).drop(columns="time")
    check(frame, plant(dt), [0, 1, 2, 3])
    with pytest.raises(ValueError, match="the index has a gap at row 1"):
        read_record(plant(dt), frame.drop(index=1))


def test_signals_that_differ_only_in_case():
    frame = read().rename(columns={"level": "t", "flow": "T"}).iloc[:, ::-1]
    check(frame, plant(outputs=["t", "T"]))
    with pytest.raises(ValueError, match="no column is named 'T'"):
        read_record(plant(outputs=["t", "T"]), frame.drop(columns="T"))


def test_empty_sensor_cells_warn_once():
    text = CSV.replace("0.125", "").replace("1.75", " ").replace("1236.5", "n/a")
    with pytest.warns(
        UserWarning, match=r"2 in column 'flow' \(first at row 1"
    ) as seen:
        record = read_record(plant(), read(text))
    assert [warning.filename for warning in seen] == [__file__]
    assert np.isnan(record.outputs).tolist() == [[0, 0, 1, 0], [0, 1, 0, 1]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (read(CSV.replace("flow", "flows")), "named 'flow'.*Is 'flows' meant"),
        (read().drop(columns="pump"), "named 'pump'.*even if it is always 0"),
        (read().drop(columns="time"), r"named 'time'.*0.5 \* np.arange"),
        (
            read(CSV.replace("note", "Flow")),
            "'flow' is ambiguous: found 'flow', 'Flow'",
        ),
        (read(CSV.replace("note", "flow")), "'flow' is ambiguous"),
        (read(CSV.replace("note", "time")), "the time is ambiguous"),
        (read().drop(index=2), r"column 'time' has a gap at row 2 \(index 3\)"),
        (read(CSV.replace("1.0,", "0.5,")), "'time' repeats the time 0.5 at row 2"),
        (read(CSV.replace("1.0,", ",")), "'time', row 2: the time is missing"),
        (read(CSV + "Total,4,1,1,\n"), "'time', row 4: 'Total' is not a time"),
        (read().assign(time=[0, 500, 1000, 1500]), "dt=0.5: its step is 500"),
        (read(CSV.replace("0.125", "ERR")), "'flow', row 1: 'ERR' is not a number"),
        (read().assign(flow=STAMPS), "'flow', row 0: .* is not a number"),
        (read().assign(flow=1j), "'flow', row 0: 1j is not a number"),
        (read(CSV.replace("1.0,0", "1.0,")), "'pump', row 2: a known input .* empty"),
        (read().assign(time=STAMPS.strftime("03/04/%Y %H:%M:%S")), "is ambiguous"),
        (read().head(0), "no rows of data"),
        (read().T, r"pass frame\.T"),
        (read(CSV.partition("\n")[2].replace("start", "1")), "header=None"),
    ],
)
def test_errors_name_the_column_and_row(frame, message):
    with pytest.raises(ValueError, match=message):
        read_record(plant(), frame)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (CSV.replace(",", ";"), {"sep": ";"}),
        (CSV.replace(",", "\t"), {"sep": "\t"}),
        (CSV.replace(",", "  "), {"sep": r"\s+"}),
        (CSV.replace(",", ";").replace(".", ","), {"sep": ";", "decimal": ","}),
        (re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CSV), {"decimal": ","}),
        (re.sub(r"1(23\d\.\d+)", r'"1,\1"', CSV), {"thousands": ","}),
        ("Tank log\n\n" + CSV, {"header": 1}),
        ("Tank log,,,,\n,,,,\n" + CSV, {"header": 2}),
        ("Tank log\n" + CSV.replace(",", ";"), {"header": 1, "sep": ";"}),
        (CSV.replace("note\n", "note\ns,V,mm,l/s,\n"), {"skiprows": [1]}),
        (CSV.replace("\n", ",\n").replace(",\n", "\n", 1), {"index_col": False}),
    ],
)
def test_a_misread_file_names_the_options_that_mend_it(text, options):
    spelled = ", ".join(f"{key}={value!r}" for key, value in options.items())
    with pytest.raises(ValueError, match=re.escape(f"read_csv(..., {spelled})")):
        read_record(plant(), read(text))
    check(read(text, **options))
