"""The table of an observer's modes."""

import numpy as np

from ...labels.wording import counted
from ...results.response import ObserverSummary
from .table import Table

SHOWN_MODES = 20
_STATES = 8


def observer_table(obs: ObserverSummary) -> Table:
    """Return each mode's steady half-widths, and its γ and pole if it has them."""
    nonlinear = all(np.isnan(mode.half_widths).all() for mode in obs.modes)
    labels, recursive = obs.state_labels, obs.capabilities.has_residuals
    labels = [] if nonlinear else labels
    many = len(labels) > _STATES
    rows = []
    for mode in obs.modes:
        widths = [] if nonlinear else mode.half_widths.tolist()
        if many:
            widths = [min(widths), max(widths), labels[int(np.argmax(widths))]]
        rows.append([mode.label] + [mode.gamma, mode.radius] * recursive + widths)
    columns = ["± least", "± most", "on"] if many else [f"± {x}" for x in labels]
    if recursive:
        kind = f"method {obs.method!r}"
        notes = [
            "±: a state's steady half-width, if that mode alone survives.",
            "γ: the H∞ norm from the noise to the error.",
            "pole: the magnitude of the error's slowest pole.",
        ]
    else:
        kind = f"memory {obs.memory}" + f", lag {obs.lag}" * (obs.lag > 0)
        notes = [
            "The plant is nonlinear, so the widths depend on its motion: run the "
            "observer on a record."
            if nonlinear
            else "±: a state's half-width in that mode, in a long run that rules no "
            "mode out."
        ]
    if hidden := obs.nmodes - len(obs.modes):
        notes.append(f"obs.observers has {counted(hidden, 'more mode')}.")
    title = f"Observer of {counted(obs.nmodes, 'mode')}, {kind}"
    return Table(title, ["mode"] + ["γ", "pole"] * recursive + columns, rows, notes)
