"""The solver's steps for each row's own noise: radius ζ, with -1 ≤ ζ ≤ 1.

`ballsteps` has the same for the other noise. Only rows with a weight take part. No
proof rests on anything here.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled import compiled_search


class BoxIterate(NamedTuple):
    """The iterate of every row's interval, and its step. Each is (stages, rows)."""

    radius: Floats
    least_variance: Floats
    """The least variance of the row, which keeps the normal equations regular."""
    zeta: Floats
    below: Floats
    above: Floats
    """The multipliers of ζ ≥ -1 and of ζ ≤ 1. Their difference is radius λ."""
    zeta_step: Floats
    below_step: Floats
    above_step: Floats
    variance: Floats
    """D, in Δζ = q̃ - D radius Δλ."""


@compiled_search
def allocate(shape: tuple[int, int]) -> BoxIterate:
    """Return the memory for one window."""
    return BoxIterate(
        radius=np.empty(shape),
        least_variance=np.empty(shape),
        zeta=np.empty(shape),
        below=np.empty(shape),
        above=np.empty(shape),
        zeta_step=np.empty(shape),
        below_step=np.empty(shape),
        above_step=np.empty(shape),
        variance=np.empty(shape),
    )


@compiled_search
def support(radius: Floats, multipliers: Floats) -> float:
    """Return the intervals' share of h(λ)."""
    total = 0.0
    for s in range(radius.shape[0]):
        for r in range(radius.shape[1]):
            total += radius[s, r] * abs(multipliers[s, r])
    return total


@compiled_search
def start(at: BoxIterate, multipliers: Floats) -> None:
    """Put ζ at the centre, and its multipliers a margin inside their cone."""
    for s in range(multipliers.shape[0]):
        for r in range(multipliers.shape[1]):
            g = at.radius[s, r] * multipliers[s, r]
            at.zeta[s, r] = 0.0
            at.below[s, r], at.above[s, r] = max(g, 0) + 0.5, max(-g, 0) + 0.5


@compiled_search
def invert_variance(at: BoxIterate, weights: Floats, out: Floats) -> None:
    """Set `out` to 1 over the variance that each row has in a Newton step."""
    for s in range(out.shape[0]):
        for r in range(out.shape[1]):
            out[s, r] = 0.0
            if weights[s, r] != 0:
                zeta = at.zeta[s, r]
                pull = at.below[s, r] * (1 - zeta) + at.above[s, r] * (1 + zeta)
                at.variance[s, r] = variance = (1 - zeta * zeta) / pull
                out[s, r] = 1 / (
                    at.radius[s, r] ** 2 * variance + at.least_variance[s, r]
                )


@compiled_search
def aim(
    at: BoxIterate, weights: Floats, aimed_gap: float, residual: Floats, out: Floats
) -> None:
    """Put q̃ into the step of ζ, and set `out` to `residual` - radius (ζ + q̃).

    `aimed_gap` is for each interval. If it is not 0, the step in `at` is the
    predictor's, whose second-order term is corrected for. The multipliers' steps
    get the values that they aim at.
    """
    for s in range(out.shape[0]):
        for r in range(out.shape[1]):
            out[s, r] = residual[s, r]
            if weights[s, r] != 0 and at.radius[s, r] != 0:
                zeta, below, above = at.zeta[s, r], 0.0, 0.0
                if aimed_gap:
                    step, share = at.zeta_step[s, r], 1 / (1 - zeta * zeta)
                    below = (
                        (aimed_gap / 2 - step * at.below_step[s, r])
                        * (1 - zeta)
                        * share
                    )
                    above = (
                        (aimed_gap / 2 + step * at.above_step[s, r])
                        * (1 + zeta)
                        * share
                    )
                at.below_step[s, r], at.above_step[s, r] = below, above
                pull = below - above - at.below[s, r] + at.above[s, r]
                at.zeta_step[s, r] = step = at.variance[s, r] * pull
                out[s, r] -= at.radius[s, r] * (zeta + step)


@compiled_search
def complete_step(
    at: BoxIterate, weights: Floats, step: Floats
) -> tuple[float, float, bool]:
    """Find the other steps from Δλ, the `step`.

    Return 1 over the longest primal and dual steps, and whether the rows are met in
    spite of their least variances.
    """
    primal, dual, met = 0.0, 0.0, True
    for s in range(step.shape[0]):
        for r in range(step.shape[1]):
            if weights[s, r] == 0:
                continue
            met &= at.least_variance[s, r] * step[s, r] ** 2 <= 1
            if at.radius[s, r] != 0:
                zeta, below, above = at.zeta[s, r], at.below[s, r], at.above[s, r]
                at.zeta_step[s, r] -= at.variance[s, r] * at.radius[s, r] * step[s, r]
                share = at.zeta_step[s, r] / (1 - zeta * zeta)
                down, up = -share * (1 - zeta), share * (1 + zeta)
                at.below_step[s, r] -= below * (1 - down)
                at.above_step[s, r] -= above * (1 - up)
                primal = max(primal, max(down, up))
                fall = -min(at.below_step[s, r] * above, at.above_step[s, r] * below)
                if fall > dual * below * above:
                    dual = fall / (below * above)
    return primal, dual, met


@compiled_search
def gap_after(
    at: BoxIterate, weights: Floats, primal: float, dual: float, take: bool
) -> float:
    """Return the gap after steps of these lengths, and perhaps `take` them."""
    total = 0.0
    for s in range(weights.shape[0]):
        for r in range(weights.shape[1]):
            if weights[s, r] != 0 and at.radius[s, r] != 0:
                zeta = at.zeta[s, r] + primal * at.zeta_step[s, r]
                below = at.below[s, r] + dual * at.below_step[s, r]
                above = at.above[s, r] + dual * at.above_step[s, r]
                total += below * (1 + zeta) + above * (1 - zeta)
                if take:
                    at.zeta[s, r], at.below[s, r], at.above[s, r] = zeta, below, above
    return total
