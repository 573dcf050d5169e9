"""What a user can ask to have done to a signal's readings."""

import numpy as np

from ...arrays import Array


def fresh(values: Array) -> Array:
    """Say which readings differ from the one before."""
    return np.concatenate(
        [np.ones(min(len(values), 1), bool), values[1:] != values[:-1]]
    )


def unwrapped(angles: Array, period: float) -> Array:
    """Add whole turns to angles, so that each step is the short way round."""
    # A wild reading must not count as turns, or it would spoil every later one.
    sane = np.flatnonzero(np.abs(angles) <= 2 * period)
    turns = np.zeros(len(angles))
    turns[sane[1:]] = -np.rint(np.diff(angles[sane]) / period)
    return angles + period * np.cumsum(turns)


def held(picked: Array) -> Array:
    """Give each step that has no row, marked by -1, that of the step before."""
    steps = np.arange(len(picked))
    return picked[np.maximum.accumulate(np.where(picked >= 0, steps, 0))]
