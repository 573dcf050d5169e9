"""From the reports of some samples to their `Verdict`."""

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import compiled
from ..results.fusion import centres, findings
from ..results.verdict import Interval, Verdict
from .bank import Bank
from .bounds import Report
from .buffer import ModeHistory, SampleBuffer
from .observer import Observer


def verdict_of(
    observer: Observer,
    buffer: SampleBuffer,
    history: ModeHistory,
    reports: list[Report],
) -> Verdict:
    """Return the verdict, whose centre is NaN where a bound is infinite."""
    bank, settings = observer.bank, observer.settings
    samples = np.array([report.sample for report in reports])
    states = np.array([(report.lower, report.upper) for report in reports]).T
    box = Interval(states[:, 0], states[:, 1])
    named = np.array([report.attacked for report in reports])
    places = samples - history.first
    since, alive = buffer.start[samples - buffer.first], history.alive[places]
    attacks = np.empty((2, len(observer.direct), len(samples)))
    _attacks(
        history.attack_lower,
        history.attack_upper,
        observer.direct,
        places,
        samples > since,
        attacks,
    )
    _name(bank.has_channel, observer.naming.nameable, alive, named)
    found = findings(
        observer.naming,
        alive.T[:-1],
        named.T,
        refuted=~alive.T[-1],
        covered=observer.covered,
    )
    if True in found.violated.tolist():
        attacks[0][:, found.violated], attacks[1][:, found.violated] = -np.inf, np.inf
    if not settings.carry:
        since = np.maximum([x.end - settings.memory + 1 for x in reports], since)
    remainder = [bool(x.bounds and x.bounds.remainder) for x in reports]
    return Verdict(
        samples=samples,
        centre=centres(box),
        states=box,
        attacks=Interval(attacks[0], attacks[1]),
        findings=found._replace(
            compatible=found.compatible[: bank.nmodes],
            alarm=found.alarm | (history.held[places] > 0),
        ),
        since=since,
        switches=_switches(bank, found.compatible, samples)
        if settings.switching
        else None,
        remainder=np.array(remainder) if observer.nonlinear else None,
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
def _attacks(
    lower: Floats,
    upper: Floats,
    direct: Mask,
    places: Indices,
    known: Mask,
    out: Floats,
) -> None:
    """Set `out`, (sides, channels, samples), to the bounds on d[k-1].

    On a direct channel those were found a sample earlier. They are not `known` at the
    first sample of a run.
    """
    for c in range(len(direct)):
        for k in range(len(places)):
            out[0, c, k] = lower[places[k] - direct[c], c] if known[k] else -np.inf
            out[1, c, k] = upper[places[k] - direct[c], c] if known[k] else np.inf


@compiled
def _name(has_channel: Mask, nameable: Mask, alive: Mask, named: Mask) -> None:
    """Add the `nameable` channels that every survivor has; the samples come first."""
    for k in range(len(alive)):
        for c in range(len(nameable)):
            in_some, in_all = False, nameable[c]
            for h in range(len(has_channel)):
                if alive[k, h]:
                    in_some, in_all = True, in_all and has_channel[h, c]
                if not in_all:
                    break
            named[k, c] |= in_some and in_all
