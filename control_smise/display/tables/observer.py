"""The table of an observer's modes."""

import numpy as np

from ...labels.wording import counted
from ...results.response import ObserverSummary
from .table import Table

SHOWN_MODES = 20
_STATES = 8


def observer_table(obs: ObserverSummary) -> Table:
    """Return each mode's steady half-widths, and its γ and pole if it has them."""
    labels, recursive = obs.state_labels, obs.capabilities.has_residuals
    many = len(labels) > _STATES
    rows = []
    for mode in obs.modes:
        widths = mode.half_widths.tolist()
        if many:
            widths = [min(widths), max(widths), labels[int(np.argmax(widths))]]
        rows.append([mode.label] + [mode.gamma, mode.radius] * recursive + widths)
    columns = ["± least", "± most", "on"] if many else [f"± {x}" for x in labels]
    if recursive:
        kind, width = f"method {obs.method!r}", "steady half-width"
    else:
        kind = f"memory {obs.memory}" + f", lag {obs.lag}" * (obs.lag > 0)
        width = "half-width with a full window"
    notes = [f"±: a state's {width}, if that mode alone survives."]
    if recursive:
        notes.append("γ: the H∞ norm from the noise to the error.")
        notes.append("pole: the magnitude of the error's slowest pole.")
    if hidden := obs.nmodes - len(obs.modes):
        notes.append(f"obs.observers has {counted(hidden, 'more mode')}.")
    title = f"Observer of {counted(obs.nmodes, 'mode')}, {kind}"
    return Table(title, ["mode"] + ["γ", "pole"] * recursive + columns, rows, notes)
