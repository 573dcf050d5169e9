"""The point about which a plant was linearised."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import control as ct

from ..arrays import Array, finite_array
from ..labels import read_vector
from ..labels.names import all_labels

_PARTS = ("states", "inputs", "outputs")
_SYMBOLS = {"x": "states", "u": "inputs", "y": "outputs"}


class OperatingPoint(NamedTuple):
    """An equilibrium in absolute units, in the model's order."""

    states: Array
    inputs: Array
    outputs: Array
    derived: bool
    """Whether the outputs were not given, and are C x + D u, rounded."""


def read_operating_point(model: Any, value: Any) -> OperatingPoint:
    """Read a `control.OperatingPoint`, a tuple (x, u[, y]), or a dict of the three."""
    parts = _parts(value)
    if parts.get("inputs") is None and not model.ninputs:
        parts["inputs"] = []
    for part in _PARTS[:2]:
        if parts.get(part) is None:
            raise ValueError(
                f"operating_point has no {part}. It needs the states and the inputs; "
                "find_operating_point returns None for them when it fails."
            )

    def vector(part: str, labels: list[str]) -> Array:
        name = f"operating_point.{part}"
        known = all_labels(model)
        values = read_vector(parts[part], labels, name, fill=True, known=known)
        return finite_array(values, name)

    x, u = vector("states", model.state_labels), vector("inputs", model.input_labels)
    derived = parts.get("outputs") is None
    y = model.C @ x + model.D @ u if derived else vector("outputs", model.output_labels)
    return OperatingPoint(states=x, inputs=u, outputs=y, derived=derived)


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
        if len(parts) < len(value) or not set(parts) <= set(_PARTS):
            raise ValueError(
                "the keys of operating_point are 'states', 'inputs' and 'outputs', "
                f"or 'x', 'u' and 'y', each once; found {list(value)}"
            )
        return parts
    if isinstance(value, tuple | list) and len(value) in (2, 3):
        return dict(zip(_PARTS, value, strict=False))
    raise TypeError(
        "operating_point must be a control.OperatingPoint, a tuple (x, u) or "
        f"(x, u, y), or a dict of those; found {value!r:.60}"
    )
