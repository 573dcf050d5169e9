"""How the constraints' rows respond to a plan, for the program that proposes one."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..results.verdict import Interval

# After a plan's end, the plant may use up half of the room that is then left.
_CAUTION = 2.0
# An unstable plant is followed past a plan's end until it has grown so much.
_GROWTH = 1e3
_STEP = 1e-6


class Sensitivity(NamedTuple):
    """The slopes in a plan's entries, which are the last axis."""

    values: Floats
    """Shape (samples + 1, rows, entries): of the rows at samples k, k + 1, ..."""
    drift: Floats
    """Shape (states, entries): of the state's change in one step after the last."""
    settling: Floats
    """Shape (times, rows, states): what that change adds to a row at some later times.

    It is overstated, so that a plan ends at rest or with room to come to rest.
    """

    @classmethod
    def of(
        cls, slopes: Sequence[Floats], n: int, *, horizon: int, beyond: int
    ) -> "Sensitivity":
        """Chain each sample's slopes of (x⁺, rows) in (x, u).

        The input is held after `horizon` samples, and followed for `beyond` after all.
        """
        m = slopes[0].shape[1] - n
        entries = np.eye(horizon * m).reshape(horizon, m, -1)
        state, values = np.zeros((n, horizon * m)), []
        for t, slope in enumerate(slopes):
            both = slope @ np.vstack([state, entries[min(t, horizon - 1)]])
            drift, state = both[:n] - state, both[:n]
            values.append(both[n:])
        A, C = slopes[-1][:n, :n], slopes[-1][n:, :n]
        settling = _CAUTION * C @ _power_sums(A, beyond)
        return cls(values=np.array(values), drift=drift, settling=settling)


def slopes_at(
    function: Callable[[Floats], Floats], point: Floats, domain: Interval
) -> Floats:
    """Return a Jacobian by differences within a `domain`, with 0 where it has none."""
    steps = np.diag(_STEP * np.maximum(np.abs(point), 1))
    below, above = np.clip(point - steps, *domain), np.clip(point + steps, *domain)
    columns = [
        (function(above[j]) - function(below[j])) / (above[j, j] - below[j, j])
        for j in range(len(point))
    ]
    return np.nan_to_num(np.transpose(columns), posinf=0, neginf=0)


def _power_sums(A: Floats, most: int) -> Floats:
    """Return I + A + ... + Aⁱ⁻¹ for i = 1, 2, 3, 4, 6, 8, 12, ..., to about `most`."""
    pole = np.abs(np.linalg.eigvals(A)).max(initial=0)
    if pole > 1:
        most = min(most, np.log(_GROWTH) / np.log(pole))
    half, power, count = np.eye(len(A)), A, 1
    sums = [half]
    while 2 * count <= most:
        whole, power = half + power @ half, power @ power
        sums += [whole, whole + power @ half]
        half, count = whole, 2 * count
    return np.array(sums)
