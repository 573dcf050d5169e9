"""The values of one instant: a sample of a stream, or an initial state."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from control import ControlDimension

from ..arrays import Array, real_array
from .cells import number
from .names import is_pandas, locate, matches


def read_sample(model: Any, y: Any, u: Any = 0) -> tuple[Array, Array]:
    """Return new arrays of the outputs, which may be inf or NaN, and the inputs.

    Each is an array, or a dict or pandas Series by name. If `u` is left at 0 and
    `y` names the inputs too, as a row of a log does, they are taken from there.
    """
    if is_default(u):
        keys = _keys(y)
        if not keys or not any(matches(model.input_labels, keys, model)):
            return _vector(model, y, model.output_labels, "y"), np.zeros(model.ninputs)
        u = y
    outputs = _vector(model, y, model.output_labels, "y")
    if u is None and not model.ninputs:
        return outputs, np.zeros(0)
    inputs = _vector(model, u, model.input_labels, "u", fill=model.ninputs > 0)
    if not all(map(math.isfinite, inputs.tolist())):
        check_inputs(model, inputs[:, None])
    return outputs, inputs


def read_state(model: Any, x0: Any) -> Array:
    """Return a finite state vector; a number fills it."""
    state = _vector(model, x0, model.state_labels, "initial_state", fill=True)
    if not np.isfinite(state).all():
        i = np.argmin(np.isfinite(state))
        raise ValueError(
            f"initial_state must be finite; found {state[i]} for "
            f"{model.state_labels[i]!r}"
        )
    return state


def is_default(inputs: Any) -> bool:
    """Say whether the inputs were left at their default, the integer 0."""
    return type(inputs) is int and inputs == 0


def check_inputs(model: Any, inputs: Array, time: Array | None = None) -> None:
    """Refuse (m, N) known inputs that are not all finite."""
    if not np.isfinite(inputs).all():
        k, i = np.argwhere(~np.isfinite(inputs.T))[0]
        when = "" if time is None else f" at sample {k} (time {time[k]:.12g})"
        raise ValueError(
            f"the known input {model.input_labels[i]!r} must be finite; found "
            f"{inputs[i, k]}{when}. Give the value that was applied, or declare the "
            "actuator vulnerable if it is not known."
        )


def _keys(value: Any) -> list[Any] | None:
    """Return the names in a dict or a Series, and None for values by position."""
    if type(value) is np.ndarray:
        return None
    if isinstance(value, Mapping):
        return list(value)
    if is_pandas(value, "Series") and list(value.index) != list(range(len(value))):
        return list(value.index)
    return None


def _vector(
    model: Any, value: Any, labels: Sequence[str], name: str, fill: bool = False
) -> Array:
    """Return a float per label; `fill` lets one number stand for all."""
    size = len(labels)
    if type(value) is np.ndarray and value.shape == (size,) and value.dtype == float:
        return value.copy()
    keys = _keys(value)
    if keys is not None:
        return _by_name(model, keys, [cell for _, cell in value.items()], labels, name)
    array = real_array(value, name)
    if array.ndim == 0 and (fill or size == 1 or (size == 0 and array == 0)):
        return np.full(size, array)
    if array.shape not in ((size,), (size, 1), (1, size)):
        raise ControlDimension(
            f"{name} must have a value for each of {list(labels)}: expected shape "
            f"({size},), found {array.shape}"
        )
    return array.ravel()


def _by_name(
    model: Any, keys: list[Any], cells: list[Any], labels: Sequence[str], name: str
) -> Array:
    values = []
    for i in locate(labels, keys, model, f"entry of {name}"):
        values.append(number(cells[i]))
        if values[-1] is None:
            raise ValueError(f"{name}[{keys[i]!r}] is not a number: {cells[i]!r:.60}")
    return np.array(values, dtype=float)
