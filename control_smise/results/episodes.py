"""Runs of alarms, what each of them proves, and what explains it best."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Indices, Mask
from .response import Response

# Reports and plots take alarms that are fewer windows apart than this for one incident.
INCIDENT_WINDOWS = 4


@dataclass(frozen=True, kw_only=True)
class Episode:
    """One run of consecutive samples with an alarm; an item of ``resp.episodes``.

    An item of ``resp.episodes.merged(gap)`` is several runs, with the samples between.
    With a model from `fit_model`, "proved" below means: if that model is right.

    With `memory`, the alarm stays on for up to that many samples after an attack has
    ended. So `last` is when the alarm ended, and `last_proved` speaks of the attack.

    Attributes
    ----------
    first, last : int
        The numbers of the first and the last sample with the alarm on.
    start, end : float
        Their times.
    start_stamp, end_stamp : pandas.Timestamp, pandas.Timedelta or None
        Their stamps, if the log has any.
    ongoing : bool
        Whether the alarm is still on at the end of the record.
    channels : tuple of str
        The channels that are proved to have been attacked.
    modes : tuple of str
        The modes that were left at the samples where the fewest were. They say what
        is known where no single channel is proved.
    size : float
        A proven lower bound on the attack's largest magnitude on any channel, in
        that channel's units. It is 0 if none is known.
    sizes : dict
        The same for each of `channels`.
    last_proved : int or None
        The attack is proved to have lasted until this sample, at least.
    missing : dict
        For each sensor that lost readings in the episode, how many.
    violated : int
        The number of its samples that no mode explains.
    in_doubt : bool
        Whether the assumptions were refuted in the episode or within `memory` samples
        of it; without `memory`, anywhere in the record. Then nothing is proved:
        `channels` is empty, `size` is 0, and `modes` may be wrong.
    suspects : tuple of str
        The channels that were named in an episode that is in doubt.
    ranking : dict
        For each group or lone channel, the share of the alarm's samples that an attack
        on it explains, best first; for a model of listed modes, for each mode. It
        proves nothing. Where modes have several groups, a sample counts for each by
        its number of surviving modes, over that of the group with the most.
    """

    first: int
    last: int
    start: float
    end: float
    start_stamp: Any
    end_stamp: Any
    ongoing: bool
    channels: tuple[str, ...]
    modes: tuple[str, ...]
    size: float
    sizes: dict[str, float]
    last_proved: int | None
    missing: dict[str, int]
    violated: int
    in_doubt: bool
    suspects: tuple[str, ...]
    ranking: dict[str, float] = field(default_factory=dict)


def runs(flags: Mask) -> list[slice]:
    """Return each run of consecutive flags that are set."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def doubtful(resp: Response) -> Mask:
    """Say which samples are in an episode that rests on refuted assumptions."""
    doubt = np.zeros(len(resp.time), bool)
    violations = np.flatnonzero(resp.violated)
    if not violations.size:
        return doubt
    reach = resp.memory or len(resp.time)
    for run in runs(resp.alarm | resp.violated):
        # A refuted window may share samples with the episode from either side. The
        # bounds on an attack use one sample more than the lag.
        earliest = min(run.start - reach, resp.since[run].min())
        latest = run.stop + resp.lag + reach
        before, through = violations.searchsorted([earliest, latest])
        doubt[run] = through > before
    return doubt


def joined(spans: Iterable[slice], gap: int) -> list[slice]:
    """Join each span to the last, if its first sample is under `gap` after its last."""
    result: list[slice] = []
    for span in sorted(spans, key=lambda span: span.start):
        if result and span.start - (result[-1].stop - 1) < gap:
            span = slice(result.pop().start, span.stop)
        result.append(span)
    return result


def incident_gap(resp: Response) -> int:
    """Return the gap by which reports and plots merge episodes."""
    return INCIDENT_WINDOWS * (resp.memory or 0)


def find_incidents(resp: Response) -> list[Episode]:
    """Return the episodes, merged as reports and plots show them."""
    spans = joined(runs(resp.alarm | resp.violated), incident_gap(resp))
    return find_episodes(resp, spans)


def find_episodes(resp: Response, spans: list[slice] | None = None) -> list[Episode]:
    """Return an episode for each span, or by default for each run of alarms."""
    alarm = resp.alarm | resp.violated
    spans = runs(alarm) if spans is None else spans
    if not spans:
        return []
    candidates = _Candidates(resp, np.asarray(resp.compatible[:, alarm].any(axis=1)))
    # How far each bound on an attack keeps from 0.
    clear = np.maximum(np.asarray(resp.attack_lower), -np.asarray(resp.attack_upper))
    clear = np.maximum(clear, 0)
    compatible, compromised = np.asarray(resp.compatible), np.asarray(resp.compromised)
    missing, doubt = np.asarray(resp.missing), doubtful(resp)
    episodes: list[Episode] = []
    for run in spans:
        first, last, in_doubt = run.start, run.stop - 1, bool(doubt[run].any())
        survivors = compatible[:, run][:, alarm[run]]
        # An attack on an actuator shows a sample later, and a lag looks further back.
        origin = max(first - 1 - resp.lag, episodes[-1].last + 1 if episodes else 0)
        margins = clear[:, origin : run.stop]
        peaks = margins.max(axis=1)
        named = np.flatnonzero(compromised[:, run].any(axis=1) | (peaks > 0))
        found = {resp.attack_labels[i]: float(peaks[i]) for i in named}
        sizes = {} if in_doubt else found
        proofs = origin + np.flatnonzero(margins.any(axis=0))
        lost = zip(resp.output_labels, missing[:, run].sum(axis=1), strict=True)
        episodes.append(
            Episode(
                first=first,
                last=last,
                start=float(resp.time[first]),
                end=float(resp.time[last]),
                start_stamp=None if resp.stamps is None else resp.stamps[first],
                end_stamp=None if resp.stamps is None else resp.stamps[last],
                ongoing=run.stop == len(resp.time),
                channels=tuple(sizes),
                modes=tuple(resp.mode_names[q] for q in _fewest(survivors)),
                size=max(sizes.values(), default=0.0),
                sizes=sizes,
                last_proved=None if in_doubt else _last(proofs, run, resp.memory),
                missing={name: int(count) for name, count in lost if count},
                violated=int(np.count_nonzero(resp.violated[run])),
                in_doubt=in_doubt,
                suspects=tuple(found) if in_doubt else (),
                ranking=candidates.ranking(survivors),
            )
        )
    return episodes


class _Candidates:
    """What a ranking is of: the groups of a sparse model, or else the modes."""

    def __init__(self, resp: Response, wanted: Mask) -> None:
        """Find the candidates in each of the `wanted` modes."""
        self._names = list(resp.groups or resp.mode_names)
        rows = modes = np.flatnonzero(wanted).tolist()
        if resp.groups:
            group_of = {group[0]: i for i, group in enumerate(resp.groups.values())}
            pairs = [
                (group_of[channel], q)
                for q in modes
                for channel in resp.modes[q].channels
                if channel in group_of
            ]
            rows, modes = np.array(pairs, int).reshape(-1, 2).T
        shape = len(self._names), len(wanted)
        self._members = sparse.csr_array((np.ones(len(rows)), (rows, modes)), shape)

    def ranking(self, survivors: Mask) -> dict[str, float]:
        """Rank them, given the modes that survive: shape (modes, samples)."""
        # In blocks, since the product makes floats of the flags.
        blocks = np.array_split(survivors, 1 + survivors.size // 1_000_000, axis=1)
        counts = np.hstack([self._members @ block for block in blocks])
        shares = (counts / np.maximum(counts.max(axis=0), 1)).mean(axis=1)
        order = np.argsort(-shares, kind="stable")
        return {self._names[i]: float(shares[i]) for i in order}


def _fewest(compatible: Mask) -> Indices:
    """Return the modes that survive at a sample where fewest, but some, do."""
    counts = compatible.sum(axis=0)
    least = counts.min(initial=len(compatible), where=counts > 0)
    return np.flatnonzero(compatible[:, counts == least].any(axis=1))


def _last(proofs: Indices, run: slice, memory: int | None) -> int | None:
    """Return a sample that the attack lasted until; `proofs` have bounds without 0."""
    known = proofs[-1:].tolist()
    # The last alarm proves an attack in its window, whose first transition starts
    # `memory` samples earlier.
    if memory is not None and run.stop - 1 - memory >= run.start:
        known.append(run.stop - 1 - memory)
    return max(known, default=None)
