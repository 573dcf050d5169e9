"""The table of an observer's modes."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...labels.wording import counted
from ...results.labels import Labels
from .table import Table

SHOWN_MODES = 20
_STATES = 8


class ModeSummary(NamedTuple):
    """What the design says of one mode."""

    label: str
    half_widths: Floats
    """Shape (states,): late in a record; NaN for a nonlinear plant."""
    figures: dict[str, float]
    """The γ and the slowest pole of its filter, if it has one."""


def observer_table(
    labels: Labels, modes: list[ModeSummary], method: str, memory: int | None, lag: int
) -> Table:
    """Return the first `modes` of an observer, with their steady half-widths."""
    nonlinear = all(np.isnan(mode.half_widths).all() for mode in modes)
    states, count = [] if nonlinear else labels.state_labels, len(labels.mode_names)
    many = len(states) > _STATES
    rows = []
    for mode in modes:
        widths = [] if nonlinear else mode.half_widths.tolist()
        if many:
            widths = [min(widths), max(widths), states[int(np.argmax(widths))]]
        rows.append([mode.label, *mode.figures.values(), *widths])
    columns = ["± least", "± most", "on"] if many else [f"± {x}" for x in states]
    if modes[0].figures:
        kind = f"method {method!r}"
        notes = [
            "±: a state's steady half-width, if that mode alone survives.",
            "γ: the H∞ norm from the noise to the error.",
            "pole: the magnitude of the error's slowest pole.",
        ]
    else:
        kind = f"memory {memory}" + f", lag {lag}" * (lag > 0)
        notes = [
            "The plant is nonlinear, so the widths depend on its motion: run the "
            "observer on a record."
            if nonlinear
            else "±: a state's half-width in that mode, in a long run that rules no "
            "mode out."
        ]
    if hidden := count - len(modes):
        notes.append(f"obs.observers has {counted(hidden, 'more mode')}.")
    title = f"Observer of {counted(count, 'mode')}, {kind}"
    return Table(title, ["mode", *modes[0].figures, *columns], rows, notes)
