"""One sample of a stream, as a short report."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...labels.wording import listing
from ...results.labels import Labels
from ...results.response import Snapshot
from .cells import interval
from .response import FITTED
from .table import Table


def estimate_table(estimate: Snapshot, labels: Labels) -> Table:
    """Return the verdict at one sample, then the state intervals."""
    when = f"time {estimate.time:.12g}" if estimate.stamp is None else estimate.stamp
    lines = [f"Estimate of sample {estimate.sample}, at {when}"]
    named = listing(_flagged(estimate.compromised, labels.attack_labels))
    if estimate.violated:
        void = "" if labels.fitted else ", so nothing here is guaranteed"
        lines.append(f"ASSUMPTIONS VIOLATED: no mode explains the data{void}.")
    elif estimate.alarm:
        lines.append("ALARM: the attack-free plant is ruled out.")
        if labels.fitted:
            lines.append(f"Suspected: {named or 'no single channel'}")
        else:
            lines.append(f"Compromised: {named or 'none proved'}")
    else:
        lines.append("No alarm: the attack-free plant is not ruled out.")
    left, total = (
        _flagged(estimate.compatible, labels.mode_names),
        len(labels.mode_names),
    )
    some = f": {listing(left, 6)}" if 0 < len(left) < total else ""
    if not (left or estimate.violated):
        some = " alone; a switch between two explains the window"
    lines.append(f"Modes left: {len(left)} of {total}{some}")
    lines += [f"Switch {switch}." for switch in estimate.switches]
    if lost := _flagged(estimate.missing, labels.output_labels):
        lines.append(f"Missing readings: {listing(lost)}")
    if labels.fitted:
        return Table([*lines, FITTED])
    rows = [
        [label]
        + interval(
            lower=float(estimate.state_lower[i]),
            centre=float(estimate.states[i]),
            upper=float(estimate.state_upper[i]),
        )
        for i, label in enumerate(labels.state_labels)
    ]
    return Table(lines, ["state", "lower", "estimate", "upper"], rows)


def _flagged(flags: Array, labels: Sequence[str]) -> list[str]:
    return [labels[i] for i in np.flatnonzero(flags).tolist()]
