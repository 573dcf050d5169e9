"""One small log, saved in the ways of people, spreadsheets and loggers."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import re
import sys
import tarfile
import traceback
import warnings
import zipfile

import control as ct
import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import control_smise as cs
from control_smise.logs.files import source

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CSV = """\
time,pump,level_a,flow,note
0.0,1,1234.5,-0.25,start
0.5,1,1235.25,0.125,café
1.0,0,1236.5,0.5,ok
1.5,1,998.75,1.75,end
"""
HEADER, BODY = CSV.split("\n", 1)
ROWS = [line.split(",") for line in CSV.splitlines()]
CLEAN = pd.DataFrame(
    {
        "time": [0, 0.5, 1, 1.5],
        "level_a": [1234.5, 1235.25, 1236.5, 998.75],
        "flow": [-0.25, 0.125, 0.5, 1.75],
        "pump": [1.0, 1, 0, 1],
    }
)
GERMAN = CSV.replace(",", ";").replace(".", ",")


def plant(outputs=("level_a", "flow"), dt=0.5):
    C = np.ones((len(outputs), 1))
    return ct.ss(0.5, 1, C, 0, dt, inputs="pump", outputs=list(outputs))


def read(content, sys=None, **options):
    if isinstance(content, str):
        content = content.encode()
    if isinstance(content, bytes):
        content = io.BytesIO(content)
    return cs.read_log(content, sys or plant(), **options)


def check(content, **options):
    pd.testing.assert_frame_equal(read(content, **options), CLEAN, check_exact=True)


def lines(rows, sep=","):
    return "".join(sep.join(row) + "\n" for row in rows)


def without(column, text=CSV):
    return pd.read_csv(io.StringIO(text)).drop(columns=column).to_csv(index=False)


LAYOUTS = {
    "clean": CSV,
    "windows": CSV.replace("\n", "\r\n"),
    "old mac": CSV.replace("\n", "\r"),
    "line ends doubled": CSV.replace("\n", "\r\r\n"),
    "no last line end": CSV.rstrip(),
    "padded card": CSV + "\0" * 500 + "\x1a",
    "semicolons": CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", " | "),
    "spaces": CSV.replace(",", " "),
    "aligned": lines([[f"{x:>9}" for x in row] for row in ROWS], ""),
    "aligned with units": "Time (s)  Pump  Level A (mm)  Flow  Note\n"
    + BODY.replace(",", "    "),
    "savetxt": "# " + CSV.replace(",", " "),
    "matlab comment": "% " + CSV,
    "markdown": "| time | pump | level_a | flow | note |\n|---|---|---|---|---|\n"
    + lines([["", *row, ""] for row in ROWS[1:]], " | "),
    "all in quotes": lines([[f'"{x}"' for x in row] for row in ROWS]),
    "lines in quotes": "".join(f'"{line}"\n' for line in CSV.splitlines()),
    "sep line": "sep=:\n" + CSV.replace(",", ":"),
    "title": "Log of pump, level_a and flow\n\n" + CSV,
    "padded title": "Tank 3,,,,\n,,,,\n" + CSV,
    "settings": "Channels,pump,level_a,flow\nRate,2\nTime,10:15:00\n\n" + CSV,
    "long preamble": "".join(f"setting {k},{k}\n" for k in range(400)) + CSV,
    "comments": "# a, b\n" + CSV.replace("\n1.0", "\n# 2 valves, 1 open\n1.0"),
    "units": CSV.replace("note\n", "note\ns,1,mm,1/s,\n"),
    "groups": ",,Level,,\ntime,pump,A,flow,note\n" + BODY,
    "campbell": '"TOA5","CR1000"\n' + HEADER + "\nTS,V,mm,l/s,\n,Smp,Avg,Avg,\n" + BODY,
    "labview": "LabVIEW Measurement\t\nChannels\t3\nDate\t2024/03/04\n"
    "Time\t10:15:00,5\n***End_of_Header***\n\nX_Value\tpump\tlevel_a\tflow\tComment\n"
    + lines([row[:4] for row in ROWS[1:]], "\t").replace(".", ","),
    "serial monitor": "".join(f"10:15:00.123 -> {x}\n" for x in CSV.splitlines()),
    "header again": CSV.replace("\n1.0", f"\n{HEADER}\n1.0"),
    "empty rows": CSV.replace("\n1.0", "\n\n,,,,\n  \n1.0") + ",,,,\n\n",
    "footer": CSV + "\nEnd of log\nExported 2024-03-04,,,,\n",
    "separator at the end": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "comma in a note": CSV.replace("ok", "ok, I think"),
    "line break in a note": CSV.replace("ok", '"ok,\n2,3"'),
    "stray quote": CSV.replace("start", '"start'),
    "newest first": lines([ROWS[0], *ROWS[:0:-1]]),
    "out of order": lines([ROWS[i] for i in (0, 1, 3, 2, 4)]),
    "columns reversed": lines([row[::-1] for row in ROWS]),
    "index of pandas": CLEAN.to_csv(),
    "row per signal": CLEAN.T.to_csv(header=False),
    "row per reading": CLEAN.melt("time", var_name="tag").to_csv(index=False),
    "json lines": CLEAN.to_json(orient="records", lines=True),
    "json": json.dumps(CLEAN.to_dict("records"), indent=1),
    "decimal comma": GERMAN,
    "decimal comma in quotes": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CSV),
    "thousands comma": re.sub(r"1(23\d\.\d+)", r'"1,\1"', CSV),
    "thousands point": GERMAN.replace("123", "1.23"),
    "thousands space": GERMAN.replace("123", "1\N{NARROW NO-BREAK SPACE}23"),
    "thousands apostrophe": CSV.replace("123", "1'23"),
    "minus sign": CSV.replace("-", "\N{MINUS SIGN}"),
    "minus in brackets": CSV.replace("-0.25", "(0.25)"),
    "minus behind": CSV.replace("-0.25", "0.25-"),
    "fortran": CSV.replace("1234.5", "1.2345D+03"),
    "text formula": CSV.replace("1234.5", '="1234.5"'),
    "wide digits": CSV.replace("1234.5", "１２３４．５"),
    "switch": CSV.replace(",1,", ",TRUE,").replace(",0,", ",FALSE,"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_reads_as_the_clean_file_does(name):
    check(LAYOUTS[name])


@pytest.mark.parametrize(
    "header",
    [
        "TIME,Pump,Level A,Flow,Note",
        "Time (s),Pump [V],Level A (mm),Flow (l/s),Note",
        "t / s,pump / V,LevelA / mm,flow in l/s,note",
        "time_s,pump_pct,level-a_mm,flow ,note",
        '"Time, s",pump,"Level A, mm",flow,flow (raw)',
        "Zeitpunkt [s],pump,level.a,flow,note",
    ],
)
def test_headers_as_people_write_them(header):
    check(f"{header}\n{BODY}")


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    check(CSV.encode(encoding))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("débit", "cp1252"),
        ("débit", "mac_roman"),
        ("przepływ", "cp1250"),
        ("расход", "cp1251"),
        ("流量", "gbk"),
        ("流量", "cp932"),
        ("유량", "cp949"),
    ],
)
def test_a_name_tells_the_code_page(name, encoding):
    text = CSV.replace("flow", name).replace("é", "e")
    log = read(text.encode(encoding), plant(["level_a", name]))
    assert_array_equal(log[name], CLEAN["flow"])


def archive(kind, names):
    buffer = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as file:
            for name in names:
                file.writestr(name, CSV)
    else:
        with tarfile.open(fileobj=buffer, mode="w:gz") as file:
            for name in names:
                item = tarfile.TarInfo(name)
                item.size = len(CSV.encode())
                file.addfile(item, io.BytesIO(CSV.encode()))
    return buffer.getvalue()


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_files(packer):
    packed = packer.compress(CSV.encode())
    check(packed)
    with pytest.raises(ValueError, match="cannot be unpacked"):
        read(packed[:-20])


@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_an_archive_holds_one_log(kind):
    check(archive(kind, ["run/log.csv", "__MACOSX/run/._log.csv"]))
    with pytest.raises(ValueError, match=r"2 files \('a.csv', 'b.csv'\)"):
        read(archive(kind, ["a.csv", "b.csv"]))


def test_the_limit_of_size_is_on_what_is_unpacked(monkeypatch):
    monkeypatch.setattr(source, "MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="more than 1,000 bytes"):
        read(gzip.compress(CSV.encode() * 100))


def test_paths_open_files_and_frames(tmp_path):
    path = tmp_path / "run (copy 2).DAT"
    path.write_bytes(CSV.encode())
    for form in (path, str(path), io.StringIO(CSV)):
        pd.testing.assert_frame_equal(cs.read_log(form, plant()), CLEAN)
    frame = pd.read_csv(path)
    before = frame.copy()
    check(frame, na_values=7)
    pd.testing.assert_frame_equal(frame, before)
    check(frame.convert_dtypes().set_index(["time", "flow"]))
    check(pd.read_csv(io.StringIO(GERMAN), sep=";"))
    check(pd.concat({"rig": frame}, axis=1))
    check(read(CSV))


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def test_workbooks():
    rows = [["Tank 3"], [], [None, *CLEAN], *([None, *x] for x in CLEAN.to_numpy())]
    check(workbook(about=[["Made by", "Ann"]], data=rows))
    check(workbook(text=ROWS))
    twice = workbook(monday=ROWS[:3], tuesday=rows)
    check(twice, sheet="tuesday")
    with pytest.raises(ValueError, match="'monday', 'tuesday' all have.*sheet="):
        read(twice)
    with pytest.raises(ValueError, match="no sheet 'friday'"):
        read(twice, sheet="friday")


def test_a_workbooks_dates_and_times():
    rows = [["Date", "Time", "pump", "level_a", "flow"]]
    for k, row in enumerate(ROWS[1:]):
        day = datetime.datetime(2024, 3, 4)
        rows.append([day, datetime.time(9, 0, k // 2, k % 2 * 500000), *row[1:4]])
    log = read(workbook(data=rows))
    assert_array_equal(log, CLEAN)
    assert log.index[1] == pd.Timestamp("2024-03-04 09:00:00.5")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (CSV + "Total,3,4705,2.125,\n", "Dropped 1 row of totals: line 6"),
        (CSV + "3.0,3,4705,2.125,\n", "Dropped 1 row of totals: line 6"),
        (CSV + "Mean,0.75,1176.25,0.5,\n", "Dropped 1 row without a time: line 6"),
        (without("time") + "0.75,1176.25,0.5,Mean\n", "of totals: line 6"),
        (without("time"), "taken in their order, 0.5 apart"),
        (re.sub(r"(\d{3}\.\d+)", r"\1 mm", CSV), "without their unit, 'mm'"),
    ],
)
def test_what_is_dropped_or_assumed_is_said_once(text, said):
    with pytest.warns(UserWarning, match=said) as seen:
        check(text)
    assert [warning.filename for warning in seen] == [__file__]


def test_a_log_without_a_header():
    check(BODY, time=0, columns={"pump": 1, "level_a": 2, "flow": 3})
    with pytest.raises(ValueError, match="no header.*columns={'level_a': 1}"):
        read(BODY)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#N/A", "NULL", " "])
def test_an_empty_cell_is_missing(cell):
    log = read(CSV.replace("0.125", cell))
    assert_array_equal(log["flow"], [-0.25, np.nan, 0.5, 1.75])
    assert log.attrs["notes"] == ["'flow' has 1 empty cell."]


@pytest.mark.parametrize("cell", ["ERR", "#DIV/0!", "---", "-1.#IND", "OFF"])
def test_a_word_is_missing_and_said(cell):
    with pytest.warns(UserWarning, match="column 'flow', line 3: .* counts as missing"):
        log = read(CSV.replace("0.125", cell))
    assert_array_equal(log["flow"], [-0.25, np.nan, 0.5, 1.75])


def test_infinities_and_the_users_marks():
    text = CSV.replace("0.125", "-9999.0").replace("-0.25", "-1.#INF")
    log = read(text.replace("1.75", "E42"), na_values=[-9999, "E42"])
    assert_array_equal(log["flow"], [-np.inf, np.nan, 0.5, np.nan])


def test_every_digit_survives():
    values = np.random.default_rng(0).normal(size=200) * np.logspace(-300, 300, 200)
    frame = pd.DataFrame({"time": np.arange(200) / 2, "pump": 1, "flow": values})
    for options in ({}, {"sep": ";", "decimal": ","}):
        log = read(frame.to_csv(**options), plant(["flow"]))
        assert_array_equal(log["flow"], values)


def test_a_short_row_is_said():
    with pytest.warns(UserWarning, match="Too few cells in line 3"):
        assert np.isnan(read(CSV.replace(",0.125,café", ""))["flow"][1])


def test_a_row_with_a_time_of_its_own_is_no_total():
    rows = [f"{k / 2},{flow},0\n" for k, flow in enumerate([1] * 6 + [6])]
    assert len(read("time,flow,pump\n" + "".join(rows), plant(["flow"]))) == 7


def test_a_first_row_without_digits_is_a_sample():
    log = read("flow,pump\ninf,True\n2,False\n", plant(["flow"], dt=1))
    assert log.to_numpy().tolist() == [[0, np.inf, 1], [1, 2, 0]]


def test_a_last_line_that_is_cut_short():
    with pytest.warns(UserWarning, match="Line 5 is cut short"):
        log = read(CSV[: CSV.index("8.75")])
    assert_array_equal(log.iloc[-1], [1.5, np.nan, np.nan, 1])


def test_two_lines_run_together_are_missing():
    rows = [f"{k / 2},1,{k}.5,2.5" for k in range(40)]
    rows[7] += rows.pop(8)
    with pytest.warns(UserWarning, match="line 9 do not fit the header"):
        log = read("time,pump,level_a,flow\n" + "\n".join(rows))
    assert np.flatnonzero(log["flow"].isna()).tolist() == [7, 8]


def test_the_rest_of_the_file_settles_a_mark():
    text = "time;pump;flow\n0;1;1,234\n1;1;998\n"
    sys = plant(["flow"], dt=1)
    with pytest.raises(ValueError, match="line 2: '1,234' is ambiguous.*decimal="):
        read(text, sys)
    assert read(text, sys, decimal=".")["flow"][0] == 1234
    assert read(text, sys, decimal=",")["flow"][0] == 1.234
    assert read(text.replace(";1;9", ";0.5;9"), sys)["flow"][0] == 1234
    assert read(text.replace(";1;9", ";0,5;9"), sys)["flow"][0] == 1.234
    with pytest.warns(UserWarning, match="',' was taken for the decimal mark"):
        assert read(text.replace("998", "2,500"), sys)["flow"][0] == 1.234


def test_a_column_goes_to_the_signal_that_it_fits_best():
    log = read("time,T (K),t,pump\n0,300,5,1\n", plant(["t", "T"]))
    assert log.iloc[0].tolist() == [0, 5, 300, 1]
    assert log.attrs["columns"] == {"t": "t", "T": "T (K)", "pump": "pump"}
    log = read("u0,y1,y0\n1,2,3\n", ct.ss(0.5, 1, [[1], [1]], 0, True))
    assert log.iloc[0].tolist() == [0, 3, 2, 1]
    with pytest.raises(ValueError, match="no column is named 'T'"):
        read("time,t,pump\n0,5,1\n", plant(["t", "T"]))


def test_an_input_that_acts_on_nothing_needs_no_column():
    sys = ct.ss(0.5, [[1, 0]], 1, 0, 0.5, inputs=["pump", "spare"], outputs="flow")
    assert read(CSV, sys)["spare"].tolist() == [0] * 4


def test_other_columns_can_be_kept():
    options = {"keep": ["note", "level"], "columns": {"level": "level_a"}}
    log = read(CSV, plant(["flow"]), **options)
    assert list(log) == ["time", "flow", "pump", "note", "level"]
    assert log["note"].tolist() == ["start", "café", "ok", "end"]
    assert_array_equal(log["level"], CLEAN["level_a"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (HEADER, "no rows of data"),
        (CSV.replace("flow", "flows"), "named 'flow'.*columns={'flow': 'flows'}"),
        (CSV.replace("flow", "flow (setpoint)"), "no column is named 'flow'"),
        ("time,pump,level_a,flow,note\n0,1,2,3,\n.5,1,2,5,3,\n1,1,2,3,\n", "line 3"),
        (without("pump"), "no column is named 'pump'"),
        (CSV.replace("note", "flow"), r"'flow' is ambiguous.*\(position 4\)"),
        (CSV.replace("0.125", "about 3"), "'flow', line 3: 'about 3' is not a number"),
        (CSV.replace("0.125", "1_000"), "'1_000' is not a number"),
        (CSV.replace("0.125", "3 k"), "'3 k' is not a number"),
        (CSV.replace("0.125", "10²"), "'10²' is not a number"),
        (CSV.replace("flow,note", "note,flow"), "line 2: 'start' is not a number"),
        (CSV.replace(".", ","), "the number of cells is not the header's 5"),
        (CSV + "time,pump,flow,level_a,note\n2,1,1,1,x\n", "line 6 starts another"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), r"old \(.xls\).*Save it as"),
        (bytes(range(256)) * 8, "binary"),
    ],
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"flwo": "flow"}}, "'flwo' is not among"),
        ({"columns": {"flow": 9}}, "no column 9"),
        ({"hold": "pmup"}, "unknown signal in hold= 'pmup'"),
        ({"unwrap": ["flow"]}, "each angle with its period"),
        ({"unwrap": {"flow": 0}}, "must be a positive number"),
        ({"time_unit": "fortnight"}, "time_unit must be"),
        ({"date_order": "day"}, "date_order must be"),
        ({"timezone": "Mars/Olympus"}, "is not known"),
        ({"encoding": "ascii"}, "not in ascii"),
        ({"encoding": "runes"}, "not known to Python"),
        ({"decimal": ";"}, "decimal must be"),
        ({"sep": ", "}, "sep must be one character"),
        ({"sys": plant(dt=0)}, r"sys.sample\(dt\)"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        read(CSV, **options)


def test_a_package_that_is_absent_is_named(monkeypatch):
    content = workbook(data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"openpyxl.*control-smise\[logs\]"):
        read(content)


def test_a_damaged_file_is_read_or_refused_in_words():
    rng = np.random.default_rng(0)
    texts, outcomes = list(LAYOUTS.values()), set()
    for _ in range(80):
        text = list(texts[rng.integers(len(texts))][-400:])
        for k in rng.integers(len(text), size=3):
            text[k] = rng.choice(list(',;"\n\t .:-9e#') + [""])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                log = read("".join(text))
            except ValueError as error:
                assert "control_smise" in _raiser(error)
                outcomes.add("refused")
            else:
                assert np.allclose(np.diff(log["time"]), 0.5)
                outcomes.add("read")
    assert outcomes == {"read", "refused"}


def _raiser(error):
    """Return the file of a `raise` statement, or "" if something else went wrong."""

    last = traceback.extract_tb(error.__traceback__)[-1]
    return last.filename if last.line.startswith("raise") else ""
