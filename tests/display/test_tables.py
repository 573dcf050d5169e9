import html
import re
import sys
from fractions import Fraction

import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import control_smise as cs
from control_smise.display.tables import Table
from control_smise.display.tables.response import response_frame, response_table

NAME = "<b>$x_1$</b>"
T = np.arange(8)


def run(attack, state=NAME, offset=0, stamps=None):
    plant = ct.ss(1, 1, np.ones((3, 1)), 0, 1, states=[state], outputs=["a", "b", "c"])
    obs = cs.smise_observer(plant, 0.01, 0.01, 1)
    log = cs.attack_response(plant, T, 0, offset, attack)
    if stamps is not None:
        log = log.to_pandas().assign(time=stamps)
    return cs.smise_response(obs, log, initial_state=offset)


def test_names_stay_text_in_html():
    page = Table(NAME, [NAME], [[NAME]], [r"\(x\)"])._repr_html_()
    pieces = re.split("<[^>]*>", page)
    assert html.unescape("".join(pieces)) == 3 * NAME + r"\(x\)"
    assert "<b>" not in page and "mathjax_ignore" in page
    assert not any(piece.count("$") > 1 or r"\(" in piece for piece in pieces)


def test_a_long_table_keeps_its_ends():
    table = Table("", ["q"], [[q] for q in range(500)], max_rows=4)
    assert repr(table).split("\n")[-5:] == ["0", "1", "2", "... 496 more rows", "499"]
    assert table._repr_html_().count("<tr>") == 6


def test_the_verdict_comes_first():
    assert response_table(run({"b": 5 * (T >= 3)})).title[:3] == [
        "ALARM at time 3: the attack-free plant is ruled out.",
        "Compromised: b (proved at time 3)",
        "Modes left: 1 of 3: {b}",
    ]
    assert repr(response_table(run({}))).startswith("No alarm")
    with pytest.warns(cs.AssumptionWarning):
        table = response_table(run({"a": -5 * (T >= 4), "b": 5 * (T >= 3)}))
    assert table.title[0].startswith("ASSUMPTIONS VIOLATED at time 4")
    assert table.rows[0][1::2] == ["-inf", "inf"]


@pytest.mark.parametrize("offset", [0, -1 / 3, 123456.789])
def test_printed_intervals_still_hold(offset):
    resp = run({}, offset=offset)
    lower, upper = map(Fraction, response_table(resp).rows[0][1::2])
    low, high = float(resp.state_lower[0, -1]), float(resp.state_upper[0, -1])
    assert lower <= low < high <= upper
    assert upper - lower < 1.2 * (high - low)


def test_a_logs_stamps_are_reported():
    stamps = pd.date_range("2025-01-02 03:04", periods=8, freq="s")
    resp = run({"b": 5 * (T >= 3)}, stamps=stamps)
    assert "b (proved at 2025-01-02 03:04:03)" in repr(response_table(resp))
    assert list(response_frame(resp)["timestamp"]) == list(stamps)


@pytest.mark.parametrize(("zone", "suffix"), [(None, ""), ("UTC", "+00:00")])
def test_a_stamp_has_no_idle_zeros(zone, suffix):
    stamps = pd.date_range("2025-01-02 03:04:00.05", periods=8, freq="s", tz=zone)
    resp = run({"b": 5 * (T >= 3)}, stamps=stamps)
    assert f"(proved at 2025-01-02 03:04:03.05{suffix})" in str(resp)


def test_a_row_per_sample():
    resp = run({"b": 5 * (T >= 3)}, state="alarm")
    frame = response_frame(resp)
    assert_array_equal(frame["time"], T)
    assert_array_equal(frame["alarm"], T >= 3)
    assert_array_equal(frame["b_compromised"], T >= 3)
    assert_array_equal(frame["modes_left"], np.where(T >= 3, 1, 3))
    assert_array_equal(frame["alarm_"], resp.states[0])
    assert_array_equal(frame["alarm_lower"], resp.state_lower[0])
    assert_array_equal(frame["b_attack_upper"], resp.attack_upper["b"])


def test_without_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        response_frame(run({}))
