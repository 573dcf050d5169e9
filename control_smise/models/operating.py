"""The point about which a plant was linearised."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import control as ct
import numpy as np
from scipy.linalg import matrix_balance

from ..arrays import EPS, Floats, finite_array
from ..errors import warn
from ..labels import read_vector
from ..labels.names import all_labels
from ..labels.wording import listing
from .hidden import ModalSystem

_PARTS = ("states", "inputs", "outputs")
# How near to 1 a pole counts as an integrator's. A linearisation is no more accurate.
_NEAR_ONE = 1e-6
_SYMBOLS = {"x": "states", "u": "inputs", "y": "outputs"}


class OperatingPoint(NamedTuple):
    """A point in absolute units, in the model's order."""

    states: Floats
    inputs: Floats
    outputs: Floats
    derived: bool
    """Whether the outputs were not given, and are C x + D u, rounded."""
    drift: Floats
    """x[k+1] − x[k] at the point, without noise: zero at an equilibrium."""
    drifting: list[str]
    """If no drift was given, the states that may well have one."""


def read_operating_point(model: Any, value: Any) -> OperatingPoint:
    """Read a `control.OperatingPoint`, a tuple (x, u[, y]), or a dict of the three.

    A dict may have the `drift` too.
    """
    parts = _parts(value)
    if parts.get("inputs") is None and not model.ninputs:
        parts["inputs"] = []
    for part in _PARTS[:2]:
        if parts.get(part) is None:
            raise ValueError(
                f"operating_point has no {part}. It needs the states and the inputs; "
                "find_operating_point returns None for them when it fails."
            )

    def vector(part: str, labels: list[str]) -> Floats:
        name = f"operating_point.{part}"
        known = all_labels(model)
        values = read_vector(parts[part], labels, name, fill=True, known=known)
        return finite_array(values, name)

    x, u = vector("states", model.state_labels), vector("inputs", model.input_labels)
    derived = parts.get("outputs") is None
    y = model.C @ x + model.D @ u if derived else vector("outputs", model.output_labels)
    drift, drifting = np.zeros(len(x)), []
    if parts.get("drift") is None:
        drifting = _drifting_states(model, value)
    else:
        name, labels = "operating_point['drift']", model.state_labels
        drift = read_vector(parts["drift"], labels, name, default=0, fill=True)
    return OperatingPoint(
        states=x,
        inputs=u,
        outputs=y,
        derived=derived,
        drift=finite_array(drift, "operating_point['drift']"),
        drifting=drifting,
    )


def warn_of_drift(model: Any, point: OperatingPoint) -> None:
    """Say that a point is taken for an equilibrium, if it may well be none."""
    if point.drifting and not getattr(model, "fitted", False):
        warn(
            "operating_point is taken for an equilibrium, but "
            f"{listing(map(repr, point.drifting))} may drift there, as a car's "
            "position does at a steady speed. If so, the bounds do not hold. Give "
            "x[k+1] - x[k] at the point, or 0 for an equilibrium: operating_point="
            "{'x': op.states, 'u': op.inputs, 'y': op.outputs, 'drift': ...}."
        )


def _drifting_states(model: Any, value: Any) -> list[str]:
    """Return the states that integrate, in any of a model's plants.

    If none does, return all where the search for the point left some rate free.
    """
    integrates = np.zeros(model.nstates, bool)
    for plant in model.plants if isinstance(model, ModalSystem) else [model]:
        A = matrix_balance(plant.A, permute=False)[0]
        _, sizes, directions = np.linalg.svd(A - np.eye(len(A)))
        # Rounding splits a repeated pole by far more than it moves a singular value.
        near = np.abs(np.linalg.eigvals(A) - 1) < _NEAR_ONE
        null = sizes < 1e3 * EPS * max(sizes[0], 1)
        null[-1] |= near.any()
        integrates |= (np.abs(directions[null]) > 1e-3).any(axis=0)
    conditions = getattr(getattr(value, "result", None), "fun", None)
    if not integrates.any() and conditions is not None:
        integrates[:] = np.size(conditions) < model.nstates
    return [model.state_labels[i] for i in np.flatnonzero(integrates)]


def _parts(value: Any) -> dict[str, Any]:
    if isinstance(value, ct.OperatingPoint):
        if not getattr(value.result, "success", True):
            raise ValueError(
                "operating_point is not an equilibrium: find_operating_point did not "
                "converge. Give it a better first guess, or to use this point anyway, "
                "pass (op.states, op.inputs, op.outputs)."
            )
        return {part: getattr(value, part) for part in _PARTS}
    if isinstance(value, Mapping):
        parts: dict[Any, Any] = {
            _SYMBOLS.get(key, key): part for key, part in value.items()
        }
        if len(parts) < len(value) or not set(parts) <= {*_PARTS, "drift"}:
            raise ValueError(
                "the keys of operating_point are 'states', 'inputs' and 'outputs', "
                f"or 'x', 'u' and 'y', and 'drift', each once; found {list(value)}"
            )
        return parts
    if isinstance(value, tuple | list) and len(value) in (2, 3):
        return dict(zip(_PARTS, value, strict=False))
    raise TypeError(
        "operating_point must be a control.OperatingPoint, a tuple (x, u) or "
        f"(x, u, y), or a dict of those; found {value!r:.60}"
    )
