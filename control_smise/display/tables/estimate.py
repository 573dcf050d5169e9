"""One sample of a stream, as a short report."""

from itertools import compress

from ...labels.wording import listing
from ...results.labels import Labels
from ...results.response import Snapshot
from ...results.verdict import Interval
from .cells import state_table
from .response import FITTED
from .table import Table


def estimate_table(estimate: Snapshot, labels: Labels) -> Table:
    """Return the verdict at one sample, then the state intervals."""
    when = f"time {estimate.time:.12g}" if estimate.stamp is None else estimate.stamp
    lines = [f"Estimate of sample {estimate.sample}, at {when}"]
    named = listing(compress(labels.attack_labels, estimate.compromised))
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
    left = list(compress(labels.mode_names, estimate.compatible))
    total = len(labels.mode_names)
    some = f": {listing(left, 6)}" if 0 < len(left) < total else ""
    if not (left or estimate.violated):
        some = " alone; a switch between two explains the window"
    lines.append(f"Modes left: {len(left)} of {total}{some}")
    lines += [f"Switch {switch}." for switch in estimate.switches]
    if lost := listing(compress(labels.output_labels, estimate.missing)):
        lines.append(f"Missing readings: {lost}")
    if labels.fitted:
        return Table([*lines, FITTED])
    bounds = Interval(estimate.state_lower, estimate.state_upper)
    return state_table(lines, labels.state_labels, bounds, estimate.states)
