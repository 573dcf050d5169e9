"""How far the first state and each step's disturbance can move ``C x`` later on.

All of it comes from the powers C Aᵗ, so no box is ever carried from step to step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..compiled import compiled
from .rounding import FLOOR, product_above, share
from .transitions import Transition


class Influence(NamedTuple):
    """Tables for t = 0, 1, ..., of shape (t, rows, states) or (t, rows)."""

    centre: Floats
    error: Floats
    """C Aᵗ is within `centre` ± `error`."""
    size: Floats
    """No less than |C Aᵗ|, and 0 only where no chain of entries of C and A leads."""
    gain: Floats
    """No less than the sum of `size` before t."""
    margin: Floats
    """The most that t steps of noise and of limited attacks add to each row."""
    unbounded: Mask
    """Where an attack without a limit adds to that."""
    last_power: Floats
    """Shape (states, states): no less than |Aᵗ| at the last t."""

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls, kinds: Sequence[Transition], C: Floats, C_error: Floats, steps: int
    ) -> "Influence":
        """Tabulate up to t = `steps`, for transitions that share their A."""
        n = C.shape[1]
        powers, power_error = _powers(np.array(kinds[0].A, order="C"), steps, share(n))
        power_size = np.abs(powers) + power_error
        centre = C @ powers
        error = product_above(np.abs(C), power_error + share(n) * np.abs(powers))
        error += product_above(C_error, power_size)
        size = (np.abs(centre) + error) * (1 + share(0))
        added = np.zeros(centre.shape[:2])
        unbounded = np.zeros(added.shape, bool)
        noises = {id(kind.noise): kind.noise for kind in kinds}
        supports = {key: _noise(centre, error, x.blocks) for key, x in noises.items()}
        for kind in kinds:
            attack, unlimited = _attack(centre, error, kind)
            added = np.maximum(added, supports[id(kind.noise)] + attack)
            unbounded |= unlimited
        return cls(
            centre=centre,
            error=error,
            size=size,
            gain=_sums_before(size),
            margin=_sums_before(added),
            unbounded=_sums_before(unbounded.astype(float)) > 0,
            last_power=power_size[-1] * (1 + share(0)),
        )


def _noise(centre: Floats, error: Floats, blocks: Sequence[Floats]) -> Floats:
    """Return no less than a set's support function at any row in centre ± error."""
    total = np.zeros(centre.shape[:-1])
    widened = error + share(centre.shape[-1]) * np.abs(centre)
    for M in blocks:
        entries = np.abs(centre @ M) + product_above(widened, np.abs(M))
        total += np.hypot.reduce(entries, axis=-1) * (1 + share(2 * M.shape[1]))
    return total * (1 + share(len(blocks)))


def _attack(centre: Floats, error: Floats, kind: Transition) -> tuple[Floats, Mask]:
    """Return the most that G d adds through its finite limits, and where others add."""
    widened = error + share(centre.shape[-1]) * np.abs(centre)
    middle, radius = centre @ kind.G, product_above(widened, np.abs(kind.G))
    # Each channel pushes a row up through its upper limit or through its lower one.
    pushes = np.maximum([middle + radius, radius - middle], 0)
    sides = np.abs([kind.limits.upper, kind.limits.lower])[:, None, None]
    open_sides = np.isinf(sides)
    most = (pushes * np.where(open_sides, 0, sides)).max(axis=0).sum(axis=-1)
    unlimited = ((pushes != 0) & open_sides).any(axis=(0, -1))
    return most * (1 + share(kind.G.shape[1])) + FLOOR, unlimited


def _sums_before(terms: Floats) -> Floats:
    """Return no less than the sum of the earlier terms, none negative, at each t."""
    sums = np.zeros_like(terms)
    np.cumsum(terms[:-1], axis=0, out=sums[1:])
    return sums * (1 + share(len(terms)))


@compiled
def _powers(A: Floats, steps: int, rounding: float) -> tuple[Floats, Floats]:
    """Return Aᵗ as it is computed for t = 0 to `steps`, and a bound on its error."""
    n = len(A)
    powers, errors = np.zeros((steps + 1, n, n)), np.zeros((steps + 1, n, n))
    # The sum of the errors that the products so far have made, and the largest |Aᵗ|.
    made, largest = np.zeros((n, n)), np.zeros((n, n))
    for i in range(n):
        powers[0, i, i] = largest[i, i] = 1.0
    up = 1 + rounding
    for t in range(1, steps + 1):
        for i in range(n):
            for j in range(n):
                value = size = carried = 0.0
                linked = False
                for k in range(n):
                    before, error = powers[t - 1, i, k], errors[t - 1, i, k]
                    if A[k, j] != 0 and (before != 0 or error != 0):
                        linked = True
                        value += before * A[k, j]
                        size += abs(before * A[k, j])
                        carried += error * abs(A[k, j])
                if linked:
                    # Numbers near underflow are slow, and FLOOR covers their loss.
                    powers[t, i, j] = 0.0 if abs(value) < FLOOR / 2 else value
                    fresh = rounding * size + FLOOR
                    made[i, j] = (made[i, j] + fresh) * up
                    errors[t, i, j] = (carried + fresh) * up
            # That bound grows as the powers of |A| do; this one, as those of A.
            for j in range(n):
                spread = FLOOR
                for k in range(n):
                    if made[i, k] != 0 and largest[k, j] != 0:
                        spread += made[i, k] * largest[k, j]
                if spread * up < errors[t, i, j]:
                    errors[t, i, j] = spread * up
        for i in range(n):
            for j in range(n):
                reached = (abs(powers[t, i, j]) + errors[t, i, j]) * up
                if not reached < np.inf:
                    powers[t, i, j], errors[t, i, j], reached = 0.0, np.inf, np.inf
                    made[i, j] = np.inf
                largest[i, j] = max(largest[i, j], reached)
    return powers, errors
