"""A record of outputs and inputs, from whatever form the caller has it in."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..arrays import Array, real_array
from .frames import read_columns, read_frame
from .names import is_pandas, locate, matches
from .samples import check_inputs, is_default
from .timebase import period, read_time


class Record(NamedTuple):
    """Measurements in the model's order, in arrays that the caller does not share.

    Attributes
    ----------
    time : ndarray, shape (N,)
        For a log with time stamps, the seconds since the first one.
    outputs : ndarray, shape (l, N)
        May hold inf and NaN.
    inputs : ndarray, shape (m, N)
        Finite.
    stamps : pandas.DatetimeIndex, pandas.TimedeltaIndex or None
        The log's own time stamps.
    """

    time: Array
    outputs: Array
    inputs: Array
    stamps: Any = None


def is_whole_record(value: Any) -> bool:
    """Say whether `value` holds the signals as well as the time points."""
    return isinstance(value, ct.TimeResponseData) or is_pandas(value, "DataFrame")


def read_record(
    model: Any,
    timepts: Any,
    outputs: Any = None,
    inputs: Any = 0,
    transpose: bool = False,
) -> Record:
    """Return the record in arrays, in a `TimeResponseData` or in a DataFrame."""
    if is_whole_record(timepts):
        frame = is_pandas(timepts, "DataFrame")
        has_inputs = frame or timepts.u is not None
        if outputs is not None or (has_inputs and not is_default(inputs)):
            raise TypeError(
                f"a {type(timepts).__name__} holds the outputs and inputs itself, so "
                "they cannot be given as well. Give the initial state by keyword: "
                "initial_state=..."
            )
        if frame:
            return Record(*read_frame(model, timepts))
        return _read_response(model, timepts, inputs, transpose)
    if isinstance(timepts, str | os.PathLike):
        raise TypeError("to read a log from a file, pass pandas.read_csv(path)")
    if outputs is None:
        raise TypeError(
            "outputs are missing: give timepts and outputs, or one TimeResponseData "
            f"or pandas DataFrame; found only a {type(timepts).__name__}"
        )
    if timepts is None:
        shape = real_array(outputs, "outputs").shape or (1,)
        timepts = (period(model.dt) or 1) * np.arange(shape[0 if transpose else -1])
    time = read_time(timepts, model.dt)
    y = read_signals(model, outputs, "outputs", len(time), transpose)
    return Record(time, y, read_inputs(model, inputs, time, transpose))


def read_inputs(model: Any, inputs: Any, time: Array, transpose: bool) -> Array:
    """Return the known inputs as a finite (m, N) array."""
    u = read_signals(model, inputs, "inputs", len(time), transpose)
    check_inputs(model, u, time)
    return u


def read_signals(model: Any, value: Any, name: str, N: int, transpose: bool) -> Array:
    """Return the "inputs" or the "outputs" as a (signal, time) array."""
    constant = name == "inputs"
    labels = model.input_labels if constant else model.output_labels
    if not labels and (value is None or is_default(value) or not np.size(value)):
        return np.zeros((0, N))
    if not labels:
        raise ct.ControlDimension("the plant has no inputs; leave inputs out")
    if is_pandas(value, "DataFrame"):
        value, transpose = read_columns(model, value, labels), False
    elif isinstance(value, Mapping):
        keys = list(value)
        value = [value[keys[i]] for i in locate(labels, keys, model, f"key of {name}")]
        transpose = False
    return shaped(value, labels, name, N, transpose, constant)


def shaped(
    value: Any,
    labels: Sequence[str],
    name: str,
    N: int,
    transpose: bool,
    constant: bool,
) -> Array:
    """Return a (signal, time) array; `constant` lets one number stand for a row."""
    rows = len(labels)
    if isinstance(value, list | tuple) and not transpose:
        value = _stack(value, name, N)
    array = real_array(value, name)
    found = array.shape
    if array.ndim == 0 and (constant or rows == N == 1):
        return np.full((rows, N), array)
    if found == (N,) and rows == 1:
        return array[None]
    if found == (rows,) and (constant or N == 1):
        return np.repeat(array[:, None], N, axis=1)
    expected = (N, rows) if transpose else (rows, N)
    if found == expected:
        return np.ascontiguousarray(array.T if transpose else array)
    hint = ""
    if found == expected[::-1]:
        mend = "leave out" if transpose else "pass"
        hint = f". It looks transposed: {mend} transpose=True"
    axes = (
        "time point and a column per signal"
        if transpose
        else "signal and a column per time point"
    )
    raise ct.ControlDimension(
        f"{name} must have a row per {axes}: expected shape {expected}, "
        f"found {found}{hint}"
    )


def _stack(items: Sequence[Any], name: str, N: int) -> Any:
    """Stack a list such as ``[Y1, Y2]`` or ``[U, 0]``, as python-control does."""
    parts = [real_array(item, name) for item in items]
    if len({part.shape for part in parts}) <= 1 and all(x.ndim < 2 for x in parts):
        return parts
    for i, part in enumerate(parts):
        if part.ndim > 2 or (part.ndim and part.shape[-1] != N):
            raise ct.ControlDimension(
                f"item {i} of {name} must be a number, or have a value per time "
                f"point: expected shape ({N},) or (any, {N}), found {part.shape}"
            )
    return np.vstack([part if part.ndim else np.full(N, part) for part in parts])


def _read_response(model: Any, data: Any, inputs: Any, transpose: bool) -> Record:
    """Return the record in a simulation, whose signals are matched by name."""
    if data.ntraces > 1:
        raise ValueError(
            f"the response holds {data.ntraces} traces, and a record is one. Simulate "
            "one input at a time, or pass data.time, data.outputs[:, i] and "
            "data.inputs[:, i]."
        )
    time = read_time(data.t, model.dt)
    y = real_array(data.y, "outputs").reshape(data.noutputs, len(time))
    u = real_array([] if data.u is None else data.u, "inputs").reshape(-1, len(time))
    y_names = list(data.output_labels or _generic("y", len(y)))
    u_names = list(data.input_labels or _generic("u", len(u)))
    unnamed = y_names == _generic("y", len(y)) and u_names == _generic("u", len(u))
    fits = len(y) == model.noutputs and len(u) in (0, model.ninputs)
    shared = any(matches(_moved(model), y_names + u_names, model))
    if unnamed and fits and not shared:
        y_names, u_names = list(model.output_labels), list(model.input_labels)[: len(u)]
    # A closed loop has the plant's inputs among its outputs, and may echo its own.
    extra = [
        i
        for i, name in enumerate(u_names)
        if name not in y_names or not np.array_equal(u[i], y[y_names.index(name)])
    ]
    names, pool = y_names + [u_names[i] for i in extra], np.vstack([y, u[extra]])
    what = "signal of the response"
    try:
        outputs = y[locate(model.output_labels, y_names, model, what)]
        if len(u) or any(matches(model.input_labels, names, model)):
            inputs, transpose = (
                pool[locate(model.input_labels, names, model, what)],
                False,
            )
    except ValueError as error:
        raise ValueError(
            f"{error} To pair signals by position, pass data.time, data.outputs and "
            "data.inputs."
        ) from None
    return Record(time, outputs, read_inputs(model, inputs, time, transpose))


def _generic(prefix: str, count: int) -> list[str]:
    return [f"{prefix}[{i}]" for i in range(count)]


def _moved(model: Any) -> list[str]:
    """Return the model's labels that differ from the default for their position."""
    defaults = _generic("y", model.noutputs) + _generic("u", model.ninputs)
    labels = [*model.output_labels, *model.input_labels]
    return [x for x, default in zip(labels, defaults, strict=True) if x != default]
