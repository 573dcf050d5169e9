"""The values of one instant: a sample of a stream, or an initial state."""

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..labels import names_of, read_vector
from ..labels.names import all_labels, matches
from ..labels.vectors import is_empty
from .inputs import NOT_GIVEN, check_inputs, is_default, needed_inputs, with_idle_inputs


def read_sample(
    model: Any, y: Any, u: Any = 0, missing: bool = False
) -> tuple[Array, Array]:
    """Return new arrays of the outputs, which may be inf or NaN, and the inputs.

    Each is an array, or a dict or pandas Series by name. If `u` is left at 0 and
    `y` names the inputs too, as a row of a log does, they are taken from there.
    With `missing`, an input may be NaN, and None stands for a whole `y` or `u`
    that is lost.
    """
    outputs = read_outputs(model, y, missing)
    if is_default(u):
        if not _names_inputs(model, y):
            return outputs, np.zeros(model.ninputs)
        u = y
    return outputs, read_input(model, u, missing)


def read_outputs(model: Any, y: Any, missing: bool = False) -> Array:
    """Return the outputs of one sample, as `read_sample` does."""
    labels, plain = model.output_labels, type(y) is np.ndarray
    if missing and not plain and is_empty(y):
        return np.full(len(labels), np.nan)
    return read_vector(y, labels, "y", known=() if plain else all_labels(model))


def read_input(model: Any, u: Any, missing: bool = False) -> Array:
    """Return the inputs of one sample, as `read_sample` does."""
    if u is None and (missing or not model.ninputs):
        return np.full(model.ninputs, np.nan)
    inputs = constant_inputs(model, u, "u")
    if not all(map(math.isfinite, inputs.tolist())):
        check_inputs(model, inputs[:, None], missing=missing)
    return inputs


def constant_inputs(model: Any, value: Any, name: str) -> Array:
    """Return a value for each input; one that acts on nothing needs no name."""
    names = names_of(value, model.input_labels)
    if names is None:
        return read_vector(value, model.input_labels, name, fill=model.ninputs > 0)
    labels = needed_inputs(model, names)
    values = read_vector(value, labels, name, known=all_labels(model))
    return with_idle_inputs(model, labels, values)


def forgets_inputs(model: Any, y: Any, u: Any) -> bool:
    """Say whether `u` is `NOT_GIVEN`, and `y` does not name the inputs either."""
    return u is NOT_GIVEN and not _names_inputs(model, y)


def read_state(model: Any, x0: Any, name: str = "initial_state") -> Array:
    """Return a finite state vector; a number fills it."""
    labels = model.state_labels
    state = read_vector(x0, labels, name, fill=True, known=all_labels(model))
    if not np.isfinite(state).all():
        i = np.argmin(np.isfinite(state))
        raise ValueError(f"{name} must be finite; found {state[i]} for {labels[i]!r}")
    return state


def _names_inputs(model: Any, y: Any) -> bool:
    names = names_of(y)
    return bool(names and any(matches(model.input_labels, names, all_labels(model))))
