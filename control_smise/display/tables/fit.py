"""A fitted model's summary: its false alarms, and the lies that can pass."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...fitting.lies import Lies
from ...labels.wording import counted, listing
from .table import Table

_HEADER = ["sensor", "noise bound", "sudden lie", "lasting lie", "in std", "notes"]
_ROWS = 200


class FitSummary(NamedTuple):
    """What is printed of a fit. The arrays have an entry for each sensor."""

    order: int
    margin: float
    samples: int
    held_out: int
    false_alarms: int
    output_labels: list[str]
    idle_inputs: list[str]
    """The inputs that never changed."""
    ranges: Floats
    deviations: Floats
    bounds: Floats
    lies: Lies
    outliers: dict[str, str]
    """The noises whose bounds were set by outliers, and when the first one came."""


def fit_table(fit: FitSummary) -> Table:
    """Return the rate of false alarms, then a row for each sensor."""
    title = [
        f"A model of order {fit.order}, fitted to {fit.samples} samples, with margin "
        f"{fit.margin:g}.",
        f"False alarms: {fit.false_alarms / fit.held_out:.2%} of "
        f"{counted(fit.held_out, 'held-out sample')}.",
    ]
    largest = np.maximum(*fit.lies)
    constant = fit.ranges == 0
    weak = ~constant & (largest > fit.ranges)
    rows = [
        [
            label,
            *(f"{x[i]:.3g}" for x in (fit.bounds, *fit.lies)),
            "-" if constant[i] else f"{largest[i] / fit.deviations[i]:.3g}",
            "never changed" if constant[i] else "weakly checked" * int(weak[i]),
        ]
        for i, label in enumerate(fit.output_labels)
    ]
    notes = [
        "Lies: the largest that can pass on one sensor, at once and as a constant "
        "offset, in its units.",
        "In std: the larger of the two, in standard deviations of the sensor's log.",
    ]
    if weak.any():
        notes.append("Weakly checked: a lie as large as its whole range can pass.")
    if constant.any():
        notes.append("Never changed: any change beyond its bound raises the alarm.")
    if fit.idle_inputs:
        notes.append(
            f"Inputs that never changed have no effect: {listing(fit.idle_inputs)}."
        )
    if fit.outliers:
        found = listing((f"{x} (from {at})" for x, at in fit.outliers.items()), 4)
        notes.append(
            f"Outliers set the bounds on {found}. If they are faults, set them to NaN."
        )
    return Table(title, _HEADER, rows, notes, max_rows=_ROWS)
