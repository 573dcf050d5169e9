"""Whatever has names is read by them, and what is missing stays missing."""

import io
import warnings

import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import control_smise as cs
from control_smise.labels import named, read_directions, read_vector
from control_smise.logs import read_record, read_sample, read_state
from control_smise.sets import as_set

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

AB = ["a", "b"]
T = 0.5 * np.arange(4)
Y = np.arange(8.0).reshape(2, 4)
U = -Y - 1
FRAME = pd.DataFrame({"q": U[1], "b": Y[1], "p": U[0], "a": Y[0]})


def plant(B=((1, 0), (0, 1)), dt=0.5):
    names = {"inputs": ["p", "q"], "outputs": AB, "states": ["x", "v"]}
    return ct.ss(np.eye(2) / 2, B, np.eye(2), 0, dt, **names)


SYS = plant()


def check(record, time=T, outputs=Y, inputs=U):
    assert_allclose(record.time, time)
    assert_array_equal(record.outputs, outputs)
    assert_array_equal(record.inputs, inputs)


@pytest.mark.parametrize(
    "value",
    [
        [1, 2],
        pd.Series([1, 2]),
        {"b": 2, "A": 1, "other": 7},
        pd.Series({"b": 2, "a": 1}),
        named(np.array([2.0, 1]), ["b", "a"]),
    ],
)
def test_a_vector_and_a_bound(value):
    assert read_vector(value, AB, "v").tolist() == [1, 2]
    assert as_set(value, 2, "noise", AB).support([1, 10]) == 21


def test_names_that_are_left_out():
    assert read_vector({"b": 2}, AB, "v", default=inf).tolist() == [inf, 2]
    with pytest.raises(ValueError, match="unknown name 'bb'.*meant for 'b'"):
        read_vector({"bb": 2}, AB, "v", default=0)
    for bound in ({"b": 2}, cs.Box({"b": 2, "c": 1})):
        with pytest.raises(ValueError, match="of noise is named 'a'"):
            as_set(bound, 2, "noise", AB)


def test_a_plant_without_names_takes_a_series_in_its_order():
    labels, series = ["x[0]", "x[1]"], pd.Series({"speed": 1, "position": 2})
    for bound in (series, cs.Box(series)):
        assert as_set(bound, 2, "noise", labels).half_widths.tolist() == [1, 2]
    swapped = series.set_axis(labels[::-1])
    assert as_set(swapped, 2, "noise", labels).half_widths.tolist() == [2, 1]


def test_directions():
    one, single = read_directions(pd.Series({"b": 3}), AB)
    assert one.tolist() == [[0, 3]] and single
    frame = pd.DataFrame({"b": [3, 0], "a": [0, 1]})
    for several in (frame, [{"b": 3}, "a"], [[0, 3], {"a": 1}]):
        rows, single = read_directions(several, AB)
        assert rows.tolist() == [[0, 3], [1, 0]] and not single


def test_a_set_keeps_its_names():
    box = cs.Box({"b": 2, "a": 1})
    assert repr(box) == "<Box within b ±2, a ±1>"
    total = 2 * box + cs.Box(pd.Series({"a": 10, "b": 20})) + cs.Ball(1, 2)
    assert (total.half_widths["a"], total.half_widths["b"]) == (13, 25)
    assert total.support({"a": -1}) == 13
    assert as_set(total, 2, "noise", AB).half_widths.tolist() == [13, 25]
    assert cs.Box(box.half_widths).labels == ["b", "a"]


def test_a_covariance_is_matched_by_name():
    P = pd.DataFrame([[1, 9], [4, 1]], index=["a", "b"], columns=["b", "a"])
    bound = as_set(cs.Ellipsoid.from_covariance(P, risk=0.01), 2, "noise", AB)
    # With two degrees of freedom, chi-squared exceeds q with probability exp(-q / 2).
    radius = np.sqrt(-2 * np.log(0.01))
    assert_allclose(
        bound.support([[1, 0], [0, 1], [1, 1]]), radius * np.sqrt([9, 4, 15])
    )


def test_a_singular_covariance_has_fewer_degrees_of_freedom():
    g = np.array([3, 1e-9, 0])
    bound = cs.Ellipsoid.from_covariance(np.outer(g, g))
    assert_allclose(bound.half_widths, stats.norm.isf(0.5e-9) * g)
    assert not cs.Ellipsoid.from_covariance(np.zeros((2, 2))).half_widths.any()
    for risk in (0, 1, [0.1, 0.1]):
        with pytest.raises(ValueError, match="risk must be"):
            cs.Ellipsoid.from_covariance(1, risk)


def test_a_series_as_a_constant_input():
    record = read_record(SYS, T, Y, pd.Series({"q": 2, "p": 1}))
    check(record, inputs=[[1] * 4, [2] * 4])
    one = SYS[:, "p"]
    assert read_record(one, T, Y, pd.Series({"q": 2, "p": 1})).inputs.tolist() == [
        [1] * 4
    ]
    assert_array_equal(read_record(one, T, Y, pd.Series(U[0], T)).inputs, U[:1])


@pytest.mark.parametrize("table", [FRAME, FRAME.to_dict("list")])
def test_a_table_as_outputs_brings_its_inputs_and_needs_no_time(table):
    check(read_record(SYS, T, table))
    check(read_record(SYS, None, table))
    check(read_record(SYS, T, table, 3), inputs=np.full((2, 4), 3))
    check(read_record(SYS, T, table, 0), inputs=0 * U)


def test_a_table_as_outputs_brings_its_own_time():
    frame = FRAME.assign(Time=T + 9)
    for table in (frame, frame.to_dict("list")):
        check(read_record(SYS, None, table), T + 9)
    check(read_record(SYS, frame.to_dict("list")), T + 9)
    with pytest.raises(ValueError, match="has a gap"):
        read_record(SYS, None, frame.drop(index=1))
    with pytest.raises(ValueError, match="the index"):
        read_record(SYS, None, FRAME.drop(index=1))


def test_forgotten_inputs_are_named():
    with pytest.warns(UserWarning, match="inputs 'p', 'q', so they count as 0") as seen:
        read_record(SYS, T, Y)
    assert [warning.filename for warning in seen] == [__file__]
    with pytest.warns(UserWarning, match="inputs 'q', so"):
        read_record(plant([[0, 1], [0, 0]]), T, FRAME[AB])
    read_record(SYS, T, Y, 0)
    read_record(plant(np.zeros((2, 2))), T, Y)


def test_an_input_that_acts_on_nothing_may_be_left_out():
    sys, inputs = plant([[0, 1], [0, 0]]), [[0] * 4, U[1]]
    check(read_record(sys, FRAME.drop(columns="p").assign(time=T)), inputs=inputs)
    check(read_record(sys, T, Y, {"q": U[1]}), inputs=inputs)
    assert read_sample(sys, {"a": 1, "b": 2, "q": 3})[1].tolist() == [0, 3]


def test_an_input_that_acts_in_one_mode_only_is_needed():
    idle = plant(np.zeros((2, 2)))
    model = cs.hidden_mode_ss(idle, [cs.Mode(), cs.Mode(sys=plant([[1, 0], [0, 0]]))])
    with pytest.warns(UserWarning, match="inputs 'p', so"):
        read_record(model, T, Y)


def test_a_multiindex():
    frame = FRAME.assign(timestamp=T)
    check(read_record(SYS, pd.concat({"rig": frame}, axis=1)))
    check(read_record(SYS, pd.concat({"run": frame})))
    check(read_record(SYS, pd.concat({"run": frame.set_index("timestamp")})))
    long = FRAME.assign(time=T).melt("time")
    check(read_record(SYS, long.set_index(["time", "variable"]).unstack()))
    with pytest.raises(ValueError, match="no level of the MultiIndex"):
        read_record(SYS, pd.concat({"run": FRAME}))
    with pytest.raises(ValueError, match="'a' is ambiguous"):
        read_record(SYS, pd.concat({"one": frame, "two": frame}, axis=1))


@pytest.mark.parametrize("name", ["row", "id", "Sample"])
def test_a_named_row_counter_is_not_the_clock(name):
    frame = FRAME.assign(t=[0, 1, 5, 6]).rename_axis(name)
    with pytest.raises(ValueError, match="column 't' has a gap"):
        read_record(plant(dt=1), frame)
    check(read_record(SYS, frame.assign(t=T)))


@pytest.mark.parametrize(
    "reorder",
    [
        np.sort,
        lambda x: np.partition(x, 0),
        lambda x: x.sort() or x,
        lambda x: np.sort(named(np.outer(x, [1, 1]), AB), axis=0),
        lambda x: np.random.default_rng(3).permutation(x),
        lambda x: np.random.default_rng(3).permuted(x),
        np.flip,
    ],
)
def test_a_name_does_not_follow_a_sort_to_another_row(reorder):
    moved = reorder(named(np.array([2.0, 1.0]), AB))
    try:
        assert np.all(moved["a"] == 2)
    except (IndexError, ValueError):
        assert getattr(moved, "signal_labels", None) is None


def test_a_sort_along_time_keeps_the_names():
    assert np.sort(named(-Y, AB))["b"].tolist() == [-7, -6, -5, -4]


@pytest.mark.parametrize("hole", [nan, None, pd.NA, np.ma.masked])
def test_missing_entries(hole):
    y, u = [[0, hole, 2, 3], list(Y[1])], [list(U[0]), [hole, -6, -7, -8]]
    outputs, inputs = np.where(Y == 1, nan, Y), np.where(U == -5, nan, U)
    check(read_record(SYS, T, y, u, missing=True), T, outputs, inputs)
    cells = zip("abpq", y + u, strict=True)
    frame = pd.DataFrame({name: pd.Series(x, dtype=object) for name, x in cells})
    check(read_record(SYS, frame.assign(time=T), missing=True), T, outputs, inputs)
    for sample in ([[1, hole], [hole, 2]], [{"a": 1, "b": hole, "p": hole, "q": 2}]):
        assert_array_equal(
            read_sample(SYS, *sample, missing=True), [[1, nan], [nan, 2]]
        )
    assert np.isnan(read_sample(SYS, hole, hole, missing=True)).all()
    with pytest.raises(ValueError, match="'q' must be finite.*memory="):
        read_record(SYS, T, y, u)
    with pytest.raises(ValueError, match="must be finite"):
        read_state(SYS, [1, hole])


def test_the_masks_of_rows_in_a_list():
    rows = [np.ma.masked_equal(row, 5) for row in Y]
    assert np.isnan(read_record(SYS, T, rows, 0).outputs[1, 1])


def test_an_infinite_input_is_never_missing():
    with pytest.raises(ValueError, match="'p' must be finite"):
        read_sample(SYS, [0, 0], [inf, 0], missing=True)
    with pytest.raises(ValueError, match="'p', row 0: a known input must be finite"):
        read_record(SYS, FRAME.assign(time=T, p=inf), missing=True)


def test_skipped_times_are_missing_samples():
    time, grid = [0, 0.5, 2, 2.5], 0.5 * np.arange(6)
    outputs, inputs = (np.insert(x, [2, 2], nan, axis=1) for x in (Y, U))
    stamps = pd.Timestamp("2024-03-04") + pd.to_timedelta(grid, "s")
    frame = FRAME.assign(time=stamps[[0, 1, 4, 5]])
    for given in ((time, Y, U), (frame,), (None, frame)):
        record = read_record(SYS, *given, missing=True)
        check(record, grid, outputs, inputs)
    assert list(record.stamps) == list(stamps)
    for held in ([U[0], 7], {"p": U[0], "q": 7}):
        record = read_record(SYS, time, Y, held, missing=True)
        check(record, grid, outputs, [inputs[0], [7] * 6])
    check(read_record(SYS, time, Y, 7, missing=True), grid, outputs, np.full((2, 6), 7))
    with pytest.raises(ValueError, match="has a gap.*memory="):
        read_record(SYS, time, Y, U)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ([0, 0.5, 1, 1e12], "would need 2,000,000,000,001 samples"),
        ([0, 500, 1000, 1500], "its step is 500"),
        ([0, 500, 1001, 1499], "its step is 500"),
        ([0, 0.5, 1.25, 1.75], "uneven step.*read_log"),
    ],
)
def test_times_that_are_not_a_grid_with_gaps(time, message):
    with pytest.raises(ValueError, match=message):
        read_record(SYS, time, Y, U, missing=True)


def test_a_file_and_its_frame_keep_their_stamps(tmp_path):
    stamps = pd.date_range("2024-03-04", periods=4, freq="500ms", tz="UTC")
    FRAME.assign(Time=stamps).to_csv(path := tmp_path / "log.csv", sep=";")
    log = cs.read_log(path, SYS)
    for given in (path, io.StringIO(path.read_text()), log):
        record = read_record(SYS, given)
        check(record)
        assert list(record.stamps) == list(stamps)
    assert list(read_record(SYS, log[2:]).stamps) == list(stamps[2:])
    pd.testing.assert_frame_equal(cs.read_log(log, SYS), log)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        obs = cs.smise_observer(SYS, 99, 99, 99, sensors=["a"])
    assert list(cs.smise_response(obs, path).stamps) == list(stamps)
