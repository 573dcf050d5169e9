"""Long stretches of dark samples, which have no reading and no known input.

A stream may skip 100,000 samples at once, and a window for each would take too long.
So after the first thousand, the interval filter alone carries the box on.
"""

import math

import numpy as np

from ..results.verdict import Interval
from ..window.builder import WindowSamples
from ..window.propagation import narrow
from .bounds import ModeBounds, Report
from .buffer import ModeHistory, SampleBuffer
from .observer import Observer

LONG = 1000


def is_dark(observer: Observer, buffer: SampleBuffer, sample: int) -> bool:
    """Say whether a sample has no reading, and no known input that has an effect."""
    i = sample - buffer.first
    if not all(map(math.isnan, buffer.outputs[i].tolist())):
        return False
    return all(map(math.isnan, buffer.inputs[i][observer.acting].tolist()))


def coast(
    observer: Observer, buffer: SampleBuffer, history: ModeHistory, ends: range
) -> list[Report]:
    """Take some dark samples, long after the last reading or violation."""
    bank, lag, n = observer.bank, observer.settings.lag, observer.bank.nstates
    i, j, count = ends.start - buffer.first, ends.start - history.first, len(ends)
    buffer.start[i : i + count] = buffer.start[i - 1]
    history.dark[j : j + count] = history.dark[j]
    history.held[j : j + count] = history.held[j - 1]
    due = slice(j - lag, j - lag + count)
    history.attack_lower[due], history.attack_upper[due] = bank.limits.attacks

    part, builder = buffer.part(i - lag - 1, i - lag + count), bank.families[0].builder
    carrying = observer.settings.carry and not observer.nonlinear
    window = builder.window(
        WindowSamples(
            outputs=part.outputs[:0],
            inputs=part.inputs,
            boxes=Interval(part.lower[:1], part.upper[:1]),
        )
    )
    # Any mode may hold at any of these samples.
    used = np.ones((1, 1, builder.nrows), bool)
    used[..., :n] = bank.shared_transitions & carrying
    each = window.equations.O.per_stage
    boxes = Interval.unbounded((1, count * each))
    narrow(window, used, np.zeros(1, np.intp), range(each, (count + 1) * each), boxes)
    found = np.reshape(boxes, (2, count, -1))[..., :n]
    part.lower[1:], part.upper[1:] = found.clip(*bank.limits.states)

    nothing = Interval.unbounded((bank.size, n))
    bounds = ModeBounds(
        numbers=np.arange(bank.size),
        lower=nothing.lower,
        upper=nothing.upper,
        empty=np.zeros(bank.size, bool),
        remainder=False,
    )
    attacked = np.zeros(len(observer.direct), bool)
    return [
        Report(
            sample=end - lag,
            end=end,
            bounds=bounds,
            lower=lower,
            upper=upper,
            attacked=attacked,
        )
        for end, lower, upper in zip(ends, part.lower[1:], part.upper[1:], strict=True)
    ]
