"""Multipliers λ with Oᵀλ = a and the least bound h(λ), by reweighted least squares.

They are gains: however good they are, `certify` proves the bound for what it is given.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Array
from .footing import Footing
from .rows import Windows, squares
from .smoother import Dense, Normal, weights

# The least share of a block, against the largest. It halves from pass to pass, which
# keeps a block from being dropped before the others have settled.
_FIRST_SHARE, _LEAST_SHARE = 3e-3, 1e-4
# How far each pass carries the shares beyond their new values, in strides. At 1, those
# of a block whose multiplier hardly depends on them would swing to and fro for ever.
_ONWARD = 0.85
# Refinement stops once ρ is this small against λ, both in the footing's scales.
_REFINEMENTS, _PRECISION = 4, 64 * EPS


class Targets(NamedTuple):
    """Values ``aᵀθ + ownᵀ(Y − O θ − ξ)`` to bound, stacked along a first axis.

    The second term is for a sensor that the window distrusts. Its row is not present,
    and misses by the attack on it, which a multiplier of 1 on that row picks out.
    """

    unknowns: Array
    """a, with the axes (targets, windows, stages, unknowns)."""
    own: Array
    """For each target and window, that row's place among all the stages', or -1."""

    def own_rows(self, windows: Windows) -> Array:
        """Return the multipliers that are fixed."""
        rows = np.zeros((*self.own.shape, windows.present[0].size))
        target, window = np.nonzero(self.own >= 0)
        rows[target, window, self.own[target, window]] = 1
        return rows.reshape(*self.own.shape, *windows.present.shape[1:])


def find_multipliers(
    footing: Footing, targets: Targets, passes: int, start: Array | None = None
) -> Array:
    """Return λ, with the axes (targets, windows, stages, rows).

    Each of the `passes` costs a solve for each target, and narrows the bounds. A
    `start`, such as the λ of a similar window, is mended for the rows that are missing
    by one solve for all the targets.
    """
    windows, own = footing.windows, targets.own_rows(footing.windows)
    wanted = targets.unknowns
    guess = own if start is None else start * windows.present + own
    first = refined(footing, guess, wanted, hurried=not passes)
    if not passes:
        return first
    found = refined(footing, _reweighted(footing, first, own, wanted, passes), wanted)
    better = windows.support(found) < windows.support(first)
    return np.where(better[..., None, None], found, first)


def refined(
    footing: Footing, multipliers: Array, wanted: Array | float, hurried: bool = False
) -> Array:
    """Move multipliers the least way that makes Oᵀλ = a, down to rounding.

    If `hurried`, one solve is enough for a window that is well conditioned.
    """
    O, normal = footing.windows.stage.O, footing.normal
    multipliers = multipliers + normal.multipliers(wanted - O.adjoint(multipliers))
    doubtful = ~(hurried & footing.well_conditioned)
    for _ in range(_REFINEMENTS if doubtful.any() else 0):
        # Each λ stops by its own measure, so that it does not depend on the others.
        left = wanted - O.adjoint(multipliers)
        missed = squares(left * footing.column_scales * ~footing.hidden)
        enough = _PRECISION**2 * squares(multipliers * footing.row_scales)
        moving = doubtful & ~(missed <= enough)
        if not moving.any():
            break
        multipliers = multipliers + normal.multipliers(left * moving[..., None, None])
    return multipliers


def _reweighted(
    footing: Footing, start: Array, own: Array, wanted: Array, passes: int
) -> Array:
    """Minimise Σ ‖Zᵢᵀλ‖² / pᵢ, and set pᵢ = ‖Zᵢᵀλ‖, for each target by itself."""
    count, size = start.shape[:2]
    copies = np.tile(np.arange(size), count)
    windows, floors = footing.windows.take(copies), footing.floors[copies]
    found, own, wanted = (M.reshape(-1, *M.shape[2:]) for M in (start, own, wanted))
    stage, pinned, shares = windows.stage, footing.pinned[copies], None
    for number in range(passes):
        least = max(_FIRST_SHARE * 0.5**number, _LEAST_SHARE)
        latest = _shares(stage.noise.norms(found * windows.scale), least)
        if shares is not None and number < passes - 1:
            # A longer stride, in the same direction; the last pass settles it.
            latest = _shares(latest * (latest / shares) ** _ONWARD, least / 2)
        shares = latest
        weigh, found = weights(windows, 1 / shares, floors), own
        if isinstance(weigh, Dense):
            # The other sensors tell of a distrusted one's noise.
            found = own - weigh((weigh.covariance @ own[..., None])[..., 0])
        found = found + Normal(stage, weigh, pinned).multipliers(
            wanted - stage.O.adjoint(found)
        )
    return found.reshape(start.shape)


def _shares(norms: Array, least: float) -> Array:
    shares = norms / norms.max(axis=(-2, -1), keepdims=True)
    return np.fmax(np.sqrt(shares * shares + least * least), least)
