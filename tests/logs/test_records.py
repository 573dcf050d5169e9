import control as ct
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from control_smise.logs import read_record, read_sample, read_state

T = 0.5 * np.arange(5)
Y = np.arange(10.0).reshape(2, 5)
U = -Y - 1


def plant(dt=0.5, m=2, **names):
    return ct.ss(
        np.eye(3) / 2, np.tri(3, m), np.tri(2, 3), np.zeros((2, m)), dt, **names
    )


NAMED = plant(inputs=["p", "q"], outputs=["a", "b"])


@pytest.mark.parametrize(
    "arguments",
    [
        (T, Y, U),
        (list(T), Y.tolist(), U.tolist()),
        (T[:, None], [Y[0], Y[1]], (U[:1], U[1])),
        (T, Y.T, U.T, True),
        (T, Y.T.tolist(), U.T.tolist(), True),
        (None, Y, U),
        (T, {"b": Y[1], "a": Y[0]}, {"q": U[1], "p": U[0]}),
        (T, pd.DataFrame({"b": Y[1], "a": Y[0]}), U),
    ],
)
def test_forms_of_arrays(arguments):
    record = read_record(NAMED, *arguments)
    for found, given in zip(record, (T, Y, U), strict=False):
        assert_array_equal(found, given, strict=True)
        assert not np.shares_memory(found, given)
    assert record.stamps is None


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [(3, [[3] * 5] * 2), ([1, 2], [[1] * 5, [2] * 5]), ([U[0], 7], [U[0], [7] * 5])],
)
def test_constant_inputs(inputs, expected):
    assert_array_equal(read_record(NAMED, T, Y, inputs).inputs, expected)


def test_one_sample_and_no_inputs():
    record = read_record(plant(m=0), 3.0, [1, np.nan])
    assert_array_equal(record.outputs, [[1], [np.nan]])
    assert record.inputs.shape == (0, 1) and record.time.tolist() == [3]
    with pytest.raises(ValueError, match="has no inputs"):
        read_record(plant(m=0), T, Y, U[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((T, Y.T), r"expected shape \(2, 5\), found \(5, 2\).*pass transpose=True"),
        ((T, Y, 0, True), "leave out transpose=True"),
        ((T, Y[0]), r"outputs .*expected shape \(2, 5\), found \(5,\)"),
        ((T, 1.0), r"found \(\)"),
        ((T, Y, U[0]), r"inputs .*expected shape \(2, 5\)"),
        ((T, [Y[0], Y[1, :4]]), r"item 1 of outputs.*found \(4,\)"),
        ((T, Y + 1j), "real numbers"),
        ((T, Y, [0, [0, 0, np.inf, 0, 0]]), r"'q' must be finite.*sample 2 \(time 1\)"),
        ((2 * T, Y), "does not match the plant's dt=0.5: its step is 1"),
        ((1.01 * T, Y), "does not match the plant's dt=0.5: its step is 0.505"),
        (([0, 0.5, 1.5, 2, 2.5], Y), "gap at index 2, from 0.5 to 1.5"),
        (([0, 0.5, 0.5, 1, 1.5], Y), "repeats the time 0.5 at index 2"),
        ((T[::-1], Y), "runs backwards"),
        (([], Y), "at least one sample"),
        ((Y, Y), "timepts must be 1-D"),
        ((T + np.nan, Y), "timepts must be finite"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises(ValueError, match=message):
        read_record(NAMED, *arguments)


def test_wrong_arguments():
    data = ct.forced_response(NAMED, T, U)
    with pytest.raises(TypeError, match="outputs are missing"):
        read_record(NAMED, T)
    with pytest.raises(FileNotFoundError):
        read_record(NAMED, "log.csv")
    with pytest.raises(TypeError, match="initial_state="):
        read_record(NAMED, data, [1, 2, 3])
    with pytest.raises(TypeError, match="cannot be given as well"):
        read_record(NAMED, data, None, U)


def test_an_open_period_takes_any_even_step():
    assert_array_equal(read_record(plant(True), 7 * T, Y).time, 7 * T)
    with pytest.raises(ValueError, match="gap at index 4"):
        read_record(plant(True), [0, 2, 4, 6, 10], Y)


def test_jitter_passes_but_a_wrong_period_under_it_does_not():
    time = 0.5 * np.arange(500) + np.random.default_rng(0).uniform(-0.03, 0.03, 500)
    assert_array_equal(read_record(NAMED, time, np.ones((2, 500))).time, time)
    with pytest.raises(ValueError, match="does not match"):
        read_record(NAMED, 1.01 * time, np.ones((2, 500)))


@pytest.mark.parametrize("simulate", [ct.forced_response, ct.input_output_response])
@pytest.mark.parametrize("options", [{}, {"squeeze": True}, {"transpose": True}])
@pytest.mark.parametrize("sys", [NAMED, plant()[0, 0], plant()[:, 0]])
def test_simulations(simulate, options, sys):
    u = U[: sys.ninputs]
    x, expected = np.zeros(3), []
    for column in u.T:
        expected.append(sys.C @ x)
        x = sys.A @ x + sys.B @ column
    record = read_record(sys, simulate(sys, T, u)(**options))
    assert_array_equal(record.outputs, np.transpose(expected))
    assert_array_equal(record.inputs, u)


def test_step_and_initial_responses():
    siso = plant()[0, 0]
    assert_array_equal(read_record(siso, ct.step_response(siso, T)).inputs, [[1] * 5])
    assert not read_record(NAMED, ct.initial_response(NAMED, T, 1)).inputs.any()
    with pytest.raises(ValueError, match="2 traces"):
        read_record(NAMED, ct.step_response(NAMED, T))


def response(y, u, outputs=None, inputs=None):
    return ct.TimeResponseData(
        T, y, None, u, output_labels=outputs, input_labels=inputs
    )


def test_a_response_is_matched_by_name():
    loop = response([U[1], Y[1], U[0], Y[0]], 0 * U, ["q", "b", "p", "a"], ["r", "s"])
    for data in (loop, response(Y[::-1], U, ["b", "a"], ["p", "q"]), response(Y, U)):
        record = read_record(NAMED, data)
        assert_array_equal(record.outputs, Y)
        assert_array_equal(record.inputs, U)
    swapped = plant(outputs=["y[1]", "y[0]"])
    assert_array_equal(read_record(swapped, response(Y, U)).outputs, Y[::-1])


def test_a_response_is_never_paired_by_guess():
    with pytest.raises(ValueError, match="named 'p', 'q'.*by position"):
        read_record(NAMED, response(Y, U, ["a", "b"]))
    with pytest.raises(ValueError, match=r"named 'y\[0\]', 'y\[1\]'"):
        read_record(plant(), response(Y, U, ["b", "a"]))
    with pytest.raises(ValueError, match="'p' is ambiguous"):
        read_record(NAMED, response([*Y, Y[0]], U, ["a", "b", "p"], ["p", "q"]))


ROW = {"q": 4, "B ": "2", "a": 1, "p": 3, "note": "ok"}


@pytest.mark.parametrize(
    "sample",
    [
        (np.array([1.0, 2]), np.array([3.0, 4])),
        ([[1], [2]], (3, 4)),
        (pd.Series([1, 2]), {"q": 4, "p": 3}),
        (ROW, ROW),
        (pd.Series(ROW),),
    ],
)
def test_forms_of_a_sample(sample):
    y, u = read_sample(NAMED, *sample)
    assert (y.tolist(), u.tolist()) == ([1, 2], [3, 4])
    assert y is not sample[0]


def test_only_the_outputs_of_a_sample_may_be_missing():
    y, u = read_sample(NAMED, {"a": None, "b": np.inf})
    assert_array_equal([y, u], [[np.nan, np.inf], [0, 0]])
    assert read_sample(plant(m=0), [1, 2], 0.0)[1].shape == (0,)


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (([1, 2], np.array([0, np.nan])), "'q' must be finite"),
        ((1.0,), r"expected shape \(2,\), found \(\)"),
        (({"a": 1},), "no entry of y is named 'b'"),
        (({"a": 1, "b": "high"},), r"y\['b'\] is not a number"),
        (({"a": 1, "b": 2, "p": 3},), "no entry of u is named 'q'"),
    ],
)
def test_bad_samples(sample, message):
    with pytest.raises(ValueError, match=message):
        read_sample(NAMED, *sample)


def test_initial_state():
    assert read_state(NAMED, 2).tolist() == [2, 2, 2]
    assert read_state(NAMED, {"x[2]": 3, "x[0]": 1, "x[1]": 2}).tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match=r"expected shape \(3,\), found \(2,\)"):
        read_state(NAMED, [1, 2])
    with pytest.raises(ValueError, match=r"finite; found nan for 'x\[1\]'"):
        read_state(NAMED, [1, np.nan, 2])
