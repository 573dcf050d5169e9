"""The table of an observer's modes."""

from typing import Any

import numpy as np

from ...models.wording import counted
from .table import Table

_MODES = 20
_STATES = 8


def observer_table(obs: Any) -> Table:
    """Return each mode's γ, ρ(Ae) and steady half-widths; the first modes, if many."""
    labels, count = obs.model.state_labels, len(obs.observers)
    many = len(labels) > _STATES
    rows = []
    for q, mode in enumerate(obs.observers[:_MODES]):
        widths = np.asarray(mode.steady_half_widths).tolist()
        radius = float(np.abs(np.linalg.eigvals(mode.Ae)).max())
        if many:
            widths = [min(widths), max(widths), labels[int(np.argmax(widths))]]
        rows.append([obs.model.modes.label(q), mode.gamma, radius, *widths])
    columns = ["± least", "± most", "on"] if many else [f"± {x}" for x in labels]
    notes = ["±: a state's steady half-width, if that mode alone survives."]
    if count > _MODES:
        notes.append(f"obs.observers has {counted(count - _MODES, 'more mode')}.")
    title = f"Observer of {counted(count, 'mode')}, method {obs.method!r}"
    return Table(title, ["mode", "γ", "ρ(Ae)", *columns], rows, notes)
