"""From the reports of some samples to their `Verdict`."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import Fields, compiled
from ..results.fusion import Naming
from ..results.verdict import Findings, Interval, Verdict
from .bank import Bank
from .bounds import Report
from .buffer import ModeHistory, SampleBuffer
from .observer import Observer


class _VerdictArrays(NamedTuple):
    """The arrays of a verdict, with the samples last."""

    centre: Floats
    states: Floats
    attacks: Floats
    """These two begin with an axis for the two sides."""
    alive: Mask
    alarm: Mask
    compromised: Mask
    violated: Mask


def verdict_of(
    observer: Observer,
    buffer: SampleBuffer,
    history: ModeHistory,
    reports: list[Report],
) -> Verdict:
    """Return the verdict, whose centre is NaN where a bound is infinite."""
    bank, settings, naming = observer.bank, observer.settings, observer.naming
    n, channels, count = bank.nstates, len(observer.direct), len(reports)
    samples = np.array([report.sample for report in reports])
    since = np.array([buffer.start[x.sample - buffer.first] for x in reports])
    out = _VerdictArrays(
        centre=np.empty((n, count)),
        states=np.empty((2, n, count)),
        attacks=np.empty((2, channels, count)),
        alive=np.empty((bank.size, count), bool),
        alarm=np.empty(count, bool),
        compromised=np.empty((channels, count), bool),
        violated=np.empty(count, bool),
    )
    for k, report in enumerate(reports):
        out.states[0, :, k], out.states[1, :, k] = report.lower, report.upper
        out.compromised[:, k] = report.attacked
    _conclude(
        tuple(history),
        samples,
        since,
        observer.direct,
        bank.has_channel,
        tuple(naming),
        observer.covered,
        tuple(out),
    )
    if not settings.carry:
        since = np.maximum([x.end - settings.memory + 1 for x in reports], since)
    remainder = None
    if observer.nonlinear:
        remainder = np.array([bool(x.bounds and x.bounds.remainder) for x in reports])
    return Verdict(
        samples=samples,
        centre=out.centre,
        states=Interval(out.states[0], out.states[1]),
        attacks=Interval(out.attacks[0], out.attacks[1]),
        findings=Findings(
            compatible=out.alive[: bank.nmodes],
            alarm=out.alarm,
            compromised=out.compromised,
            violated=out.violated,
        ),
        since=since,
        switches=_switches(bank, out.alive, samples) if settings.switching else None,
        remainder=remainder,
    )


def _switches(bank: Bank, alive: Mask, samples: Indices) -> Indices:
    """Return the switch that every surviving hypothesis has, at each sample."""
    found = np.full((4, len(samples)), -1)
    for column in np.flatnonzero(~alive[: bank.nmodes].any(axis=0) & alive.any(axis=0)):
        left = alive[:, column]
        before, after, ages = bank.before[left], bank.after[left], bank.switch[left]
        if not (np.ptp(before) or np.ptp(after)):
            firsts = samples[column] - ages
            found[:, column] = before[0], after[0], firsts.min(), firsts.max()
    return found


@compiled
def _conclude(
    history_fields: Fields,
    samples: Indices,
    since: Indices,
    direct: Mask,
    has_channel: Mask,
    naming_fields: Fields,
    covered: bool,
    out_fields: Fields,
) -> None:
    """Complete columns that have the states, and the channels that bounds have proved.

    The attack-free plant is `covered` if some mode contains it, so that naming a
    channel rules it out too.
    """
    history, naming = ModeHistory(*history_fields), Naming(*naming_fields)
    out, hypotheses = _VerdictArrays(*out_fields), len(has_channel)
    for k in range(len(samples)):
        for i in range(len(out.centre)):
            middle = out.states[0, i, k] / 2 + out.states[1, i, k] / 2
            out.centre[i, k] = middle if abs(middle) < np.inf else np.nan
        j, left = samples[k] - history.first, False
        for h in range(hypotheses):
            out.alive[h, k] = history.alive[j, h]
            left |= history.alive[j, h]
        alarm, known = not history.alive[j, hypotheses], left and samples[k] > since[k]
        for c in range(len(direct)):
            # The bounds on d[k-1] were found a sample earlier on a direct channel.
            found = (j - direct[c], c)
            out.attacks[0, c, k] = history.attack_lower[found] if known else -np.inf
            out.attacks[1, c, k] = history.attack_upper[found] if known else np.inf
            in_all, h = left and naming.nameable[c], 0
            while in_all and h < hypotheses:
                in_all, h = has_channel[h, c] or not history.alive[j, h], h + 1
            out.compromised[c, k] |= in_all
            alarm |= covered and out.compromised[c, k]
        if naming.sole:
            out.compromised[0, k] |= alarm and left
        out.alarm[k], out.violated[k] = alarm or history.held[j] > 0, not left
