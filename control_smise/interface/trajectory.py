"""Reading a trajectory of the state, to compare it with an observer's sets."""

from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np

from ..arrays import Floats, real_array
from ..labels import is_pandas
from ..labels.names import locate
from ..labels.vectors import cannot_match


def read_trajectory(value: Any, labels: Sequence[str], count: int) -> Floats:
    """Return an array of shape (states, `count`), in the order of `labels`."""
    names = None
    if isinstance(value, ct.TimeResponseData):
        names, value = value.state_labels, _simulated_states(value)
    elif is_pandas(value, "DataFrame") or isinstance(value, Mapping):
        names, value = list(value), [signal for _, signal in value.items()]
        if names == list(range(len(names))) and is_pandas(value[0], "Series"):
            # A frame without names is an array.
            names, value = None, np.transpose(value)
    elif sorted(getattr(value, "signal_labels", None) or ()) == sorted(labels):
        names, value = value.signal_labels, np.asarray(value)
    # Where one side has only numbers for names, position is all there is to go by.
    if names and not cannot_match(names, labels) and not _numbered(names, labels):
        value = [value[i] for i in locate(labels, names, labels, "state")]

    x, shape = real_array(value, "states"), (len(labels), count)
    if x.shape != shape and not (x.ndim == 1 and 1 in shape and x.size == max(shape)):
        raise ct.ControlDimension(
            f"states must have a row per state and a column per sample: "
            f"expected shape {shape}, found {x.shape}"
        )
    return x.reshape(shape)


def _numbered(names: Sequence[Any], labels: Sequence[str]) -> bool:
    return cannot_match(labels, [str(name) for name in names])


def _simulated_states(data: ct.TimeResponseData) -> Floats:
    if data.x is None:
        raise ValueError("the response holds no states; simulate a state-space system")
    if data.ntraces > 1:
        raise ValueError(
            f"the response holds {data.ntraces} traces, and a trajectory is one; pass "
            "data.states[:, i]"
        )
    return np.reshape(data.x, (-1, len(data.t)))
