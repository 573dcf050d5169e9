"""Bounds on what honest sensors would have read: C x + D u + v."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Array
from ..models.hypotheses import Hypothesis
from .fusion import hull, known
from .verdict import Interval, Samples, Verdict

# Covers the products that underflow.
_TINY = float(np.finfo(float).tiny)


class Sensing(NamedTuple):
    """The output equation that some modes share."""

    C: Array
    D: Array
    noise: Array
    """The half-widths of v."""
    modes: list[int]


def sensings(modes: Sequence[Hypothesis]) -> list[Sensing]:
    """Return the different output equations among some modes."""
    found: dict[tuple[int, int, int], Sensing] = {}
    for q, mode in enumerate(modes):
        C, D = mode.plant.C, mode.plant.D
        key = id(C), id(D), id(mode.sensor)
        if key not in found:
            found[key] = Sensing(C=C, D=D, noise=mode.sensor.half_widths, modes=[])
        found[key].modes.append(q)
    return list(found.values())


@np.errstate(all="ignore")
def honest_readings(
    equations: Sequence[Sensing],
    samples: Samples,
    verdict: Verdict,
    interval: Callable[[Array], Interval],
) -> Interval:
    """Return the bounds over a record; `interval` bounds ``C @ x`` for any C."""
    lowers, uppers, alive = [], [], []
    for C, D, noise, modes in equations:
        # Where each sensor reads one state, the box is as good and needs no replay.
        direct = (np.count_nonzero(C, axis=1) <= 1).all()
        lower, upper = _scaled(C, verdict.states) if direct else interval(C)
        spread = np.broadcast_to(noise[:, None], lower.shape)
        if samples.accuracy is not None:
            spread = np.where(np.isnan(samples.accuracy), spread, samples.accuracy)
        unknown = np.isnan(samples.inputs)
        inputs = np.where(unknown, 0, samples.inputs)
        spread = np.where((D != 0) @ unknown, np.inf, spread)
        # Each side is a sum of a few terms, each of which was rounded a few times.
        share = (sum(D.shape) + C.shape[1] + 8) * EPS
        margin = spread + share * (spread + np.abs(D) @ np.abs(inputs)) + _TINY
        lowers.append(lower + D @ inputs - (margin + share * np.abs(lower)))
        uppers.append(upper + D @ inputs + (margin + share * np.abs(upper)))
        alive.append(verdict.findings.compatible[modes].any(axis=0))
    return hull(known(np.array(lowers), np.array(uppers)), np.array(alive))


def _scaled(C: Array, states: Interval) -> Interval:
    """Return bounds on ``C @ x``, where a row of C has one entry at most."""
    read = np.abs(C).argmax(axis=1)
    gain = C.sum(axis=1, keepdims=True)
    one, two = (np.where(gain != 0, gain * side[read], 0) for side in states)
    return Interval(np.minimum(one, two), np.maximum(one, two))
