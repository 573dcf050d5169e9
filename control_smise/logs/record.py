"""A record of outputs and inputs, from whatever form the caller has it in."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..arrays import Array, real_array
from ..labels import is_pandas, names_of, read_vector
from ..labels.names import all_labels, locate, matches
from .files import is_file, read_log
from .frames import frame_names, read_columns, read_frame
from .inputs import (
    NOT_GIVEN,
    acting_inputs,
    check_inputs,
    is_default,
    needed_inputs,
    warn_of_forgotten_inputs,
    with_idle_inputs,
)
from .samples import constant_inputs
from .timebase import Grid, period, read_grid


class Record(NamedTuple):
    """Measurements in the model's order, in arrays that the caller does not share.

    Attributes
    ----------
    time : ndarray, shape (N,)
        For a log with time stamps, the seconds since the first one.
    outputs : ndarray, shape (l, N)
        May hold inf and NaN.
    inputs : ndarray, shape (m, N)
        Finite, or NaN where missing entries are allowed.
    stamps : pandas.DatetimeIndex, pandas.TimedeltaIndex or None
        The log's own time stamps.
    """

    time: Array
    outputs: Array
    inputs: Array
    stamps: Any = None


def is_whole_record(value: Any) -> bool:
    """Say whether `value` holds the signals as well as the time points."""
    return isinstance(value, ct.TimeResponseData) or _is_table(value)


def _is_table(value: Any) -> bool:
    return is_pandas(value, "DataFrame") or is_file(value)


def read_record(
    model: Any,
    timepts: Any,
    outputs: Any = None,
    inputs: Any = NOT_GIVEN,
    transpose: bool = False,
    missing: bool = False,
) -> Record:
    """Return the record in arrays, a `TimeResponseData`, a DataFrame or a file.

    With `missing`, an input may be NaN, and skipped time points become samples that
    are all NaN, but for the inputs that are given as constants.
    """
    if is_whole_record(timepts):
        frame = _is_table(timepts)
        has_inputs = frame or timepts.u is not None
        if outputs is not None or (has_inputs and not is_default(inputs)):
            raise TypeError(
                f"a {type(timepts).__name__} holds the outputs and inputs itself, so "
                "they cannot be given as well. Give the initial state by keyword: "
                "initial_state=..."
            )
        if is_file(timepts):
            timepts = read_log(timepts, model)
        if frame:
            return _read_frame(model, timepts, missing)
        return _read_response(model, timepts, inputs, transpose, missing)
    if outputs is None:
        raise TypeError(
            "outputs are missing: give timepts and outputs, or one TimeResponseData "
            f"or pandas DataFrame; found only a {type(timepts).__name__}"
        )
    names = _names(outputs)
    if is_default(inputs) and any(
        matches(model.input_labels, names, all_labels(model))
    ):
        inputs = outputs
    if timepts is None:
        timepts = _own_time(model, outputs, transpose)
    grid = read_grid(timepts, model.dt, missing)
    y = _read_outputs(model, outputs, len(grid.slots), transpose)
    if inputs is NOT_GIVEN:
        warn_of_forgotten_inputs(model)
    u = _inputs_on(grid, model, inputs, transpose, missing)
    return Record(time=grid.time, outputs=grid.spread(y), inputs=u)


def read_inputs(model: Any, inputs: Any, time: Array, transpose: bool) -> Array:
    """Return the known inputs as a finite (m, N) array."""
    grid = Grid(time=time, slots=np.arange(len(time)))
    return _inputs_on(grid, model, inputs, transpose, missing=False)


def _read_frame(model: Any, frame: Any, missing: bool) -> Record:
    table = read_frame(model, frame, missing)
    return Record(
        time=table.grid.time,
        outputs=table.grid.spread(table.outputs),
        inputs=_idle_as_zero(model, table.grid.spread(table.inputs)),
        stamps=table.stamps,
    )


def _names(value: Any) -> list[Any]:
    """Return the names of the signals in a frame or a dict."""
    if is_pandas(value, "DataFrame"):
        return frame_names(value)
    return list(value) if isinstance(value, Mapping) else []


def _own_time(model: Any, outputs: Any, transpose: bool) -> Any:
    """Return time points for outputs that came without: their own, or from 0."""
    if is_pandas(outputs, "DataFrame"):
        count = len(outputs)
    elif isinstance(outputs, Mapping):
        count = max((np.size(signal) for signal in outputs.values()), default=0)
    else:
        count = (real_array(outputs, "outputs").shape or (1,))[0 if transpose else -1]
    return (period(model.dt) or 1) * np.arange(count)


def _read_outputs(model: Any, value: Any, N: int, transpose: bool) -> Array:
    labels = model.output_labels
    if is_pandas(value, "DataFrame"):
        return shaped(
            read_columns(model, value, labels), labels, "outputs", N, False, False
        )
    if isinstance(value, Mapping):
        value, transpose = _entries(model, value, labels, "outputs"), False
    elif N == 1 and names_of(value, labels) and (len(labels) > 1):
        value, transpose = read_vector(value, labels, "outputs"), False
    return shaped(value, labels, "outputs", N, transpose, constant=False)


def _entries(model: Any, value: Any, labels: Sequence[str], name: str) -> list[Any]:
    keys = list(value)
    places = locate(
        labels, keys, all_labels(model), f"key of {name}", model.input_labels
    )
    return [value[keys[i]] for i in places]


def _inputs_on(
    grid: Grid, model: Any, value: Any, transpose: bool, missing: bool
) -> Array:
    """Return the inputs at each point of a grid; a constant one holds in the gaps."""
    labels, N = model.input_labels, len(grid.slots)
    if not labels and (value is None or is_default(value) or not np.size(value)):
        return np.zeros((0, len(grid.time)))
    if not labels:
        raise ct.ControlDimension("the plant has no inputs; leave inputs out")
    if is_pandas(value, "DataFrame"):
        labels = needed_inputs(model, _names(value))
        value, transpose = read_columns(model, value, labels), False
    elif isinstance(value, Mapping):
        labels = needed_inputs(model, _names(value))
        value, transpose = _entries(model, value, labels, "inputs"), False
    elif _is_named_constant(value, labels):
        value, transpose = constant_inputs(model, value, "inputs"), False
    given = (
        shaped(value, labels, "inputs", N, transpose, True)
        if labels
        else np.zeros((0, N))
    )
    u = grid.spread(given)
    if len(grid.time) > N and labels:
        constant = _constant_rows(value, len(labels), transpose)
        u[constant] = given[constant, :1]
    u = with_idle_inputs(model, labels, u)
    check_inputs(model, u, grid.time, missing)
    return _idle_as_zero(model, u)


def _is_named_constant(value: Any, labels: Sequence[str]) -> bool:
    """Tell a Series with a value for each input from one input's Series in time."""
    names = names_of(value, labels)
    if names is None or len(labels) > 1:
        return names is not None and any(isinstance(name, str) for name in names)
    return any(matches(labels, names[:1000], labels)) or (
        len(names) == 1 and isinstance(names[0], str)
    )


def _constant_rows(value: Any, rows: int, transpose: bool) -> Array:
    """Say which of the rows that `shaped` makes of `value` stood as one number."""
    if (
        isinstance(value, list | tuple)
        and not transpose
        and (rows > 1 or len(value) == 1)
    ):
        parts = [real_array(item, "inputs") for item in value]
        return np.repeat(
            [x.ndim == 0 for x in parts], [len(np.atleast_2d(x)) for x in parts]
        )
    return np.full(rows, real_array(value, "inputs").shape in ((), (rows,)))


def _idle_as_zero(model: Any, inputs: Array) -> Array:
    """Put 0 for the missing values of inputs that act on nothing."""
    if np.isnan(inputs).any():
        idle = ~np.isin(model.input_labels, acting_inputs(model))
        inputs[np.isnan(inputs) & idle[:, None]] = 0
    return inputs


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


def _read_response(
    model: Any, data: Any, inputs: Any, transpose: bool, missing: bool
) -> Record:
    """Return the record in a simulation, whose signals are matched by name."""
    if data.ntraces > 1:
        raise ValueError(
            f"the response holds {data.ntraces} traces, and a record is one. Simulate "
            "one input at a time, or pass data.time, data.outputs[:, i] and "
            "data.inputs[:, i]."
        )
    grid, known = read_grid(data.t, model.dt, missing), all_labels(model)
    N = len(grid.slots)
    y = real_array(data.y, "outputs").reshape(data.noutputs, N)
    u = real_array([] if data.u is None else data.u, "inputs").reshape(-1, N)
    y_names = list(data.output_labels or _generic("y", len(y)))
    u_names = list(data.input_labels or _generic("u", len(u)))
    unnamed = y_names == _generic("y", len(y)) and u_names == _generic("u", len(u))
    fits = len(y) == model.noutputs and len(u) in (0, model.ninputs)
    shared = any(matches(_moved(model), y_names + u_names, known))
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
        outputs = y[locate(model.output_labels, y_names, known, what)]
        if len(u) or any(matches(model.input_labels, names, known)):
            needed = needed_inputs(model, names)
            rows = pool[locate(needed, names, known, what, needed)]
            inputs, transpose = with_idle_inputs(model, needed, rows), False
    except ValueError as error:
        raise ValueError(
            f"{error} To pair signals by position, pass data.time, data.outputs and "
            "data.inputs."
        ) from None
    u = _inputs_on(grid, model, inputs, transpose, missing)
    return Record(time=grid.time, outputs=grid.spread(outputs), inputs=u)


def _generic(prefix: str, count: int) -> list[str]:
    return [f"{prefix}[{i}]" for i in range(count)]


def _moved(model: Any) -> list[str]:
    """Return the model's labels that differ from the default for their position."""
    defaults = _generic("y", model.noutputs) + _generic("u", model.ninputs)
    labels = [*model.output_labels, *model.input_labels]
    return [x for x, default in zip(labels, defaults, strict=True) if x != default]
