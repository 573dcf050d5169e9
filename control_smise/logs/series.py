"""Outputs and inputs over time, from arrays, lists, dicts and frames."""

from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np

from ..arrays import Array, real_array
from ..labels import is_pandas, names_of, read_vector
from ..labels.names import all_labels, locate, matches
from .frames import Frame
from .inputs import (
    acting_inputs,
    check_inputs,
    is_default,
    needed_inputs,
    with_idle_inputs,
)
from .samples import constant_inputs
from .timebase import Grid


def read_inputs(model: Any, inputs: Any, time: Array, transpose: bool) -> Array:
    """Return the known inputs as a finite (m, N) array."""
    grid = Grid(time=time, slots=np.arange(len(time)))
    return input_rows(grid, model, inputs, transpose, missing=False)


def signal_names(value: Any) -> list[Any]:
    """Return the names of the signals in a frame or a dict."""
    if not is_pandas(value, "DataFrame"):
        return list(value) if isinstance(value, Mapping) else []
    names = [*value.columns, *filter(None, value.index.names)]
    return [x for name in names for x in (name if isinstance(name, tuple) else [name])]


def output_rows(model: Any, value: Any, N: int, transpose: bool) -> Array:
    """Return the outputs as an (l, N) array."""
    labels = model.output_labels
    if is_pandas(value, "DataFrame") or isinstance(value, Mapping):
        value, transpose = _entries(model, value, labels, "outputs"), False
    elif N == 1 and names_of(value, labels) and (len(labels) > 1):
        value, transpose = read_vector(value, labels, "outputs"), False
    return shaped(value, labels, "outputs", N, transpose, constant=False)


def _entries(model: Any, value: Any, labels: Sequence[str], name: str) -> Any:
    """Return the signals of a frame or a dict, in the order of `labels`."""
    if is_pandas(value, "DataFrame"):
        return Frame(model, value, labels, missing=False).numbers(labels)
    keys, known = list(value), all_labels(model)
    places = locate(labels, keys, known, f"key of {name}", model.input_labels)
    return [value[keys[i]] for i in places]


def input_rows(
    grid: Grid, model: Any, value: Any, transpose: bool, missing: bool
) -> Array:
    """Return the inputs at each point of a grid; a constant one holds in the gaps."""
    labels, N = model.input_labels, len(grid.slots)
    empty = value is None or is_default(value) or (type(value) is dict and not value)
    if not labels and (empty or not np.size(value)):
        return np.zeros((0, len(grid.time)))
    if not labels:
        raise ct.ControlDimension("the plant has no inputs; leave inputs out")
    if is_pandas(value, "DataFrame") or isinstance(value, Mapping):
        labels = needed_inputs(model, signal_names(value))
        value, transpose = _entries(model, value, labels, "inputs"), False
    elif _is_named_constant(value, labels):
        value, transpose = constant_inputs(model, value, "inputs"), False
    given = np.zeros((0, N))
    if labels:
        given = shaped(value, labels, "inputs", N, transpose, True)
    u = grid.spread(given)
    if len(grid.time) > N and labels:
        constant = _constant_rows(value, len(labels), transpose)
        u[constant] = given[constant, :1]
    u = with_idle_inputs(model, labels, u)
    check_inputs(model, u, grid.time, missing)
    if np.isnan(u).any():
        # An input that acts on nothing is never missing.
        idle = ~np.isin(model.input_labels, acting_inputs(model))
        u[np.isnan(u) & idle[:, None]] = 0
    return u


def _is_named_constant(value: Any, labels: Sequence[str]) -> bool:
    """Tell a Series with a value for each input from one input's Series in time."""
    names = names_of(value, labels)
    if names is None or len(labels) > 1:
        return names is not None and any(isinstance(name, str) for name in names)
    single = len(names) == 1 and isinstance(names[0], str)
    return single or any(matches(labels, names[:1000], labels))


def _constant_rows(value: Any, rows: int, transpose: bool) -> Array:
    """Say which of the rows that `shaped` makes of `value` stood as one number."""
    listed = isinstance(value, list | tuple) and not transpose
    if listed and (rows > 1 or len(value) == 1):
        parts = [real_array(item, "inputs") for item in value]
        counts = [len(np.atleast_2d(x)) for x in parts]
        return np.repeat([x.ndim == 0 for x in parts], counts)
    return np.full(rows, real_array(value, "inputs").shape in ((), (rows,)))


def shaped(
    value: Any, labels: Any, name: str, N: int, transpose: bool, constant: bool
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
    mend = "leave out" if transpose else "pass"
    hint = f". It looks transposed: {mend} transpose=True" * (found == expected[::-1])
    down, across = ("time point", "signal")[:: 1 if transpose else -1]
    raise ct.ControlDimension(
        f"{name} must have a row per {down} and a column per {across}: expected shape "
        f"{expected}, found {found}{hint}"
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
