"""Known inputs: which of them matter, and what if they are left out or not finite."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import warn
from ..labels.names import all_labels, matches
from ..labels.wording import listing


class _NotGiven(int):
    """A zero that can be told from one that the caller wrote."""


# The default of an argument for the inputs.
NOT_GIVEN = _NotGiven()


def is_default(inputs: Any) -> bool:
    """Say whether the inputs were left out, or given as the integer 0."""
    return type(inputs) in (int, _NotGiven) and inputs == 0


def acting_inputs(model: Any) -> list[str]:
    """Return the inputs whose columns of B and D are not zero, in any mode's plant.

    All of a nonlinear plant's do. A model without plants may list `acting_inputs`.
    """
    plants = getattr(model, "plants", [model])
    if not all(hasattr(plant, "B") for plant in plants):
        return list(getattr(model, "acting_inputs", model.input_labels))
    columns = np.vstack([M for plant in plants for M in (plant.B, plant.D)]).T
    return [x for x, y in zip(model.input_labels, columns, strict=True) if y.any()]


def needed_inputs(model: Any, names: Sequence[Any]) -> list[str]:
    """Return the inputs to take from data with these names; the others count as 0."""
    labels, acting = model.input_labels, acting_inputs(model)
    found = matches(labels, names, all_labels(model))
    return [x for x, at in zip(labels, found, strict=True) if at or x in acting]


def with_idle_inputs(model: Any, labels: Sequence[str], values: Array) -> Array:
    """Return a row for each input, from the rows of those that `labels` names."""
    inputs = np.zeros((model.ninputs, *values.shape[1:]))
    inputs[[model.input_labels.index(label) for label in labels]] = values
    return inputs


def warn_of_forgotten_inputs(model: Any) -> None:
    """Name the inputs that act on the plant, and count as 0 as they were left out."""
    if acting := acting_inputs(model):
        warn(
            f"no values were given for the inputs {listing(map(repr, acting))}, "
            "so they count as 0. If they were not 0, the bounds do not hold. Give the "
            "values that were applied; if they were 0, pass 0 to say so."
        )


def check_inputs(
    model: Any, inputs: Array, time: Array | None = None, missing: bool = False
) -> None:
    """Refuse (m, N) known inputs that are infinite or, unless `missing`, NaN."""
    bad = np.isinf(inputs) if missing else ~np.isfinite(inputs)
    if bad.any():
        k, i = np.argwhere(bad.T)[0]
        when = "" if time is None else f" at sample {k} (time {time[k]:.12g})"
        raise ValueError(
            f"the known input {model.input_labels[i]!r} must be finite; found "
            f"{inputs[i, k]}{when}. {unknown_input_advice(missing)}"
        )


def unknown_input_advice(missing: bool) -> str:
    """Say what to do about an input that is not finite."""
    if missing:
        return "Give the value that was applied, or NaN if it is not known."
    return (
        "Give the value that was applied. If it is not known, build the observer with "
        "memory=, which takes NaN as unknown, or declare the actuator vulnerable."
    )
