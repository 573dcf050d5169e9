"""Runs of alarms, and what each of them proves."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from .response import Response


@dataclass(frozen=True, kw_only=True)
class Episode:
    """One run of consecutive samples with an alarm; an item of ``resp.episodes``.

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


def runs(flags: Array) -> list[slice]:
    """Return each run of consecutive flags that are set."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def doubtful(resp: Response) -> Array:
    """Say which samples are in an episode that rests on refuted assumptions."""
    doubt = np.zeros(len(resp.time), bool)
    violations = np.flatnonzero(resp.violated)
    if not violations.size:
        return doubt
    reach = len(resp.time) if resp.memory is None else resp.memory
    for run in runs(resp.alarm | resp.violated):
        # A refuted window may share samples with the episode from either side. The
        # bounds on an attack use one sample more than the lag.
        earliest = min(run.start - reach, resp.since[run].min())
        latest = run.stop + resp.lag + reach
        before, through = violations.searchsorted([earliest, latest])
        doubt[run] = through > before
    return doubt


def find_episodes(resp: Response) -> list[Episode]:
    """Return the episodes of a record, in order."""
    # How far each bound on an attack keeps from 0.
    clear = np.maximum(np.asarray(resp.attack_lower), -np.asarray(resp.attack_upper))
    clear = np.maximum(clear, 0)
    compatible, compromised = np.asarray(resp.compatible), np.asarray(resp.compromised)
    missing, doubt = np.asarray(resp.missing), doubtful(resp)
    episodes: list[Episode] = []
    for run in runs(resp.alarm | resp.violated):
        first, last, in_doubt = run.start, run.stop - 1, bool(doubt[run.start])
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
                modes=tuple(resp.mode_names[q] for q in _fewest(compatible[:, run])),
                size=max(sizes.values(), default=0.0),
                sizes=sizes,
                last_proved=None if in_doubt else _last(proofs, run, resp.memory),
                missing={name: int(count) for name, count in lost if count},
                violated=int(np.count_nonzero(resp.violated[run])),
                in_doubt=in_doubt,
                suspects=tuple(found) if in_doubt else (),
            )
        )
    return episodes


def _fewest(compatible: Array) -> Array:
    """Return the modes that survive at a sample where fewest, but some, do."""
    counts = compatible.sum(axis=0)
    least = counts.min(initial=len(compatible), where=counts > 0)
    return np.flatnonzero(compatible[:, counts == least].any(axis=1))


def _last(proofs: Array, run: slice, memory: int | None) -> int | None:
    """Return a sample that the attack lasted until; `proofs` have bounds without 0."""
    known = proofs[-1:].tolist()
    # The last alarm proves an attack in its window, whose first transition starts
    # `memory` samples earlier.
    if memory is not None and run.stop - 1 - memory >= run.start:
        known.append(run.stop - 1 - memory)
    return max(known, default=None)
