"""A record of outputs and inputs, from whatever form the caller has it in."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..arrays import Array, real_array
from ..labels import is_pandas
from ..labels.names import all_labels, fold, locate, matches
from .files.reader import read_log
from .files.source import is_file
from .frames import Frame, is_raw, is_time_name
from .inputs import NOT_GIVEN, is_default, needed_inputs, warn_of_forgotten_inputs
from .misread import diagnose
from .series import input_rows, output_rows, signal_names
from .timebase import period, read_grid


class Record(NamedTuple):
    """Measurements in the model's order, in arrays that the caller does not share."""

    # Shape (N,). For a log with time stamps, the seconds since the first one.
    time: Array
    # Shapes (l, N) and (m, N). An input is finite, or NaN where that is allowed.
    outputs: Array
    inputs: Array
    # The log's own stamps, as a pandas Index.
    stamps: Any = None


def is_whole_record(value: Any) -> bool:
    """Say whether `value` holds the signals as well as the time points."""
    table = is_pandas(value, "DataFrame") or is_file(value)
    return table or isinstance(value, ct.TimeResponseData | Mapping)


def read_record(
    model: Any,
    timepts: Any,
    outputs: Any = None,
    inputs: Any = NOT_GIVEN,
    transpose: bool = False,
    missing: bool = False,
    remind: Callable[[Any], None] = warn_of_forgotten_inputs,
) -> Record:
    """Return the record in arrays, a `TimeResponseData`, a DataFrame or a file.

    With `missing`, an input may be NaN, and skipped time points become samples that
    are all NaN, but for the inputs that are given as constants. `remind` is called
    with the model if the inputs were left out.
    """
    if isinstance(timepts, Mapping) and outputs is None:
        timepts, outputs = None, timepts
    if is_whole_record(timepts):
        frame = not isinstance(timepts, ct.TimeResponseData)
        has_inputs = frame or timepts.u is not None
        if outputs is not None or (has_inputs and not is_default(inputs)):
            raise TypeError(
                f"a {type(timepts).__name__} holds the outputs and inputs itself, so "
                "they cannot be given as well. Give the initial state by keyword: "
                "initial_state=..."
            )
        if is_file(timepts) or is_raw(model, timepts):
            timepts = read_log(timepts, model)
        if frame:
            return _read_frame(model, timepts, missing)
        return _read_response(model, timepts, inputs, transpose, missing)
    if outputs is None:
        raise TypeError(
            "outputs are missing: give timepts and outputs, or one TimeResponseData "
            f"or pandas DataFrame; found only a {type(timepts).__name__}"
        )
    found = matches(model.input_labels, signal_names(outputs), all_labels(model))
    if inputs is NOT_GIVEN and any(found):
        inputs = outputs
    stamps = None
    if timepts is None and is_pandas(outputs, "DataFrame"):
        grid, stamps = Frame(model, outputs, model.output_labels, missing).time(False)
    else:
        time = _own_time(model, outputs, transpose) if timepts is None else timepts
        grid = read_grid(time, model.dt, missing)
    y = output_rows(model, outputs, len(grid.slots), transpose)
    if inputs is NOT_GIVEN:
        remind(model)
    u = input_rows(grid, model, inputs, transpose, missing)
    return Record(time=grid.time, outputs=grid.spread(y), inputs=u, stamps=stamps)


def _read_frame(model: Any, frame: Any, missing: bool) -> Record:
    needed = needed_inputs(model, signal_names(frame))
    labels = [*model.output_labels, *needed]
    try:
        log = Frame(model, frame, labels, missing)
        grid, stamps = log.time(whole=True)
        y, u = log.numbers(model.output_labels), log.numbers(needed, inputs=True)
    except ValueError as error:
        if not (cause := diagnose(frame, labels)):
            raise
        raise ValueError(
            f"the file looks misread: {cause}\nAs it is, {error}"
        ) from None
    if not missing:
        log.report_empty(y)
    inputs = input_rows(grid, model, dict(zip(needed, u, strict=True)), False, missing)
    return Record(time=grid.time, outputs=grid.spread(y), inputs=inputs, stamps=stamps)


def _own_time(model: Any, outputs: Any, transpose: bool) -> Any:
    """Return time points for outputs that came without: their own, or from 0."""
    if isinstance(outputs, Mapping):
        keys = [key for key in outputs if key not in all_labels(model)]
        if own := [key for key in keys if is_time_name(key)]:
            return outputs[min(own, key=lambda key: fold(key) != "time")]
        count = max((np.size(signal) for signal in outputs.values()), default=0)
    else:
        count = (real_array(outputs, "outputs").shape or (1,))[0 if transpose else -1]
    return (period(model.dt) or 1) * np.arange(count)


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
    # Default names go by position, unless the model has one of them in another place.
    y_own, u_own = list(model.output_labels), list(model.input_labels)
    y_plain, u_plain = _generic("y", len(y_own)), _generic("u", len(u_own))
    moved = [x for x, z in zip(y_own + u_own, y_plain + u_plain, strict=True) if x != z]
    unnamed = y_names == y_plain and u_names in (u_plain, [])
    if unnamed and not any(matches(moved, y_names + u_names, known)):
        y_names, u_names = y_own, u_own[: len(u)]
    # A closed loop has the plant's inputs among its outputs, and may echo its own.
    echoes = {x: y[y_names.index(x)] for x in u_names if x in y_names}
    extra = [i for i, x in enumerate(u_names) if (u[i] != echoes.get(x, np.nan)).any()]
    names, pool = y_names + [u_names[i] for i in extra], np.vstack([y, u[extra]])
    what = "signal of the response"
    try:
        outputs = y[locate(model.output_labels, y_names, known, what)]
        if len(u) or any(matches(model.input_labels, names, known)):
            needed = needed_inputs(model, names)
            rows = pool[locate(needed, names, known, what, needed)]
            inputs = dict(zip(needed, rows, strict=True))
    except ValueError as error:
        raise ValueError(
            f"{error} To pair signals by position, pass data.time, data.outputs and "
            "data.inputs."
        ) from None
    u = input_rows(grid, model, inputs, transpose, missing)
    return Record(time=grid.time, outputs=grid.spread(outputs), inputs=u)


def _generic(prefix: str, count: int) -> list[str]:
    return [f"{prefix}[{i}]" for i in range(count)]
