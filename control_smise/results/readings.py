"""Bounds on what honest sensors would have read: C x + D u + v."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import EPS, LEAST_NORMAL, Floats
from ..models.hypotheses import Hypothesis
from ..sets import outer_half_widths
from .fusion import hull, or_unbounded
from .verdict import Interval, Samples, Verdict


class OutputEquation(NamedTuple):
    """The output equation that some modes share."""

    C: Floats
    D: Floats
    noise: Floats
    """The half-widths of v."""
    modes: list[int]
    dynamics: Any
    """The `NonlinearPlant` whose output function stands for C and D, or None."""


def output_equations(modes: Sequence[Hypothesis]) -> list[OutputEquation]:
    """Return the different output equations among some modes."""
    found: dict[tuple[int, int, int], OutputEquation] = {}
    for q, mode in enumerate(modes):
        C, D = mode.plant.C, mode.plant.D
        key = id(C), id(D), id(mode.sensor)
        if key not in found:
            noise = outer_half_widths(mode.sensor)
            found[key] = OutputEquation(
                C=C, D=D, noise=noise, modes=[], dynamics=mode.dynamics
            )
        found[key].modes.append(q)
    return list(found.values())


@np.errstate(all="ignore")
def honest_readings(
    equations: Sequence[OutputEquation],
    samples: Samples,
    verdict: Verdict,
    interval: Callable[[Floats], Interval],
) -> Interval:
    """Return the bounds over a record; `interval` bounds ``C @ x`` for any C."""
    lowers, uppers, alive = [], [], []
    for C, D, noise, modes, dynamics in equations:
        if dynamics is not None:
            lower, upper = _enclosed(dynamics, samples, verdict.states)
        elif (np.count_nonzero(C, axis=1) <= 1).all():
            # Each sensor reads one state, so the box is as good and needs no replay.
            lower, upper = _scaled(C, verdict.states)
        else:
            lower, upper = interval(C)
        spread = np.broadcast_to(noise[:, None], lower.shape)
        if samples.accuracy is not None:
            spread = np.where(np.isnan(samples.accuracy), spread, samples.accuracy)
        unknown = np.isnan(samples.inputs)
        inputs = np.where(unknown, 0, samples.inputs)
        spread = np.where((D != 0) @ unknown, np.inf, spread)
        # Each side is a sum of a few terms, each of which was rounded a few times.
        share = (sum(D.shape) + C.shape[1] + 8) * EPS
        margin = spread + share * (spread + np.abs(D) @ np.abs(inputs)) + LEAST_NORMAL
        lowers.append(lower + D @ inputs - (margin + share * np.abs(lower)))
        uppers.append(upper + D @ inputs + (margin + share * np.abs(upper)))
        compatible = verdict.findings.compatible
        # While a window has a switch in it, any mode may be the later one.
        switched = verdict.switches is not None and ~verdict.findings.violated
        alive.append(compatible[modes].any(axis=0) | switched)
    return hull(or_unbounded(np.array(lowers), np.array(uppers)), np.array(alive))


def _enclosed(dynamics: Any, samples: Samples, states: Interval) -> Interval:
    """Return the range of a nonlinear plant's output function on each sample's box."""
    assert samples.time is not None
    sides = (*states, *Interval.of(samples.inputs))
    boxes = zip(samples.time, *(side.T for side in sides), strict=True)
    found = [dynamics.measurement(*box) for box in boxes]
    return Interval(
        np.transpose([x.lower for x in found]), np.transpose([x.upper for x in found])
    )


def _scaled(C: Floats, states: Interval) -> Interval:
    """Return bounds on ``C @ x``, where a row of C has one entry at most."""
    read = np.abs(C).argmax(axis=1)
    gain = C.sum(axis=1, keepdims=True)
    one, two = (np.where(gain != 0, gain * side[read], 0) for side in states)
    return Interval(np.minimum(one, two), np.maximum(one, two))
