"""Weighted least squares on many windows at once, as one banded system.

Each solve is a Kalman smoother in information form. Nothing here needs to be exact,
except that `Normal.exceeds` is part of a proof.
"""

import functools
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtbtrs

from ..arrays import Array
from .rows import Stage, Windows, split_band, times

# Added to a diagonal of ones, so that a singular system has a factor too.
_RIDGE = 2e-15
# The factor on a diagonal entry that holds its unknown at 0.
_PIN = 1e40
# The least variance of any mix of correlated rows, against that of the rows.
_FLATTEST = 1e-6


class Weights(Protocol):
    """The inverse of a covariance of the rows; 0 on those that are not present."""

    def __call__(self, rows: Array) -> Array:
        """Return W times some values of the rows."""

    def band(self, stage: Stage) -> Array:
        """Return OᵀWO: for each unknown, its column from the diagonal down."""


class Diagonal:
    """The weights of independent rows."""

    def __init__(self, weights: Array) -> None:
        self.weights = weights

    def __call__(self, rows: Array) -> Array:
        return self.weights * rows

    def band(self, stage: Stage) -> Array:
        shares = stage.band_shares
        band = times(self.weights, shares.own)
        band[:, :-1] += times(self.weights[:, 1:, shares.linking], shares.previous)
        return band.reshape(*band.shape[:2], stage.unknowns, -1)


class Dense:
    """The weights of rows that are correlated within a stage."""

    def __init__(self, covariance: Array, present: Array) -> None:
        self.covariance = covariance
        sizes = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
        inverse = np.nan_to_num(present / sizes, posinf=0)
        outer = inverse[..., None] * inverse[..., None, :]
        unit = np.nan_to_num(covariance * outer, posinf=0, neginf=0)
        diagonal = np.arange(present.shape[-1])
        unit[..., diagonal, diagonal] = 1 + _FLATTEST
        self.matrix = np.linalg.inv(unit) * outer

    def __call__(self, rows: Array) -> Array:
        return (self.matrix @ rows[..., None])[..., 0]

    def band(self, stage: Stage) -> Array:
        band, ahead = split_band(stage.matrix.T @ self.matrix @ stage.matrix)
        band[:, :-1] += ahead[:, 1:]
        return band


def weights(windows: Windows, shares: Array, floors: Array) -> Weights:
    """Return the weights for the covariance Σ shares[i] Zᵢ Zᵢᵀ + diag(floors)²."""
    noise, scale = windows.stage.noise, windows.scale
    if noise.diagonal:
        variance = times(shares, noise.squares.T) * np.square(scale)
        return Diagonal(windows.present / (variance + np.square(floors)))
    generators = noise.generators * scale[..., None]
    covariance = (generators * shares[..., None, noise.owner]) @ generators.mT
    diagonal = np.arange(scale.shape[-1])
    covariance[..., diagonal, diagonal] += np.square(floors)
    return Dense(covariance, windows.present)


class Normal:
    """The normal equations OᵀWO θ = b of some windows, with some unknowns held at 0."""

    def __init__(self, stage: Stage, weigh: Weights, pinned: Array) -> None:
        self.stage, self.weigh, self._free = stage, weigh, ~pinned
        band = weigh.band(stage)
        self.diagonal = band[..., 0].copy()
        band[..., 0] = np.where(pinned, _PIN * self.diagonal + 1, self.diagonal)
        self._band = band

    @functools.cached_property
    def _factor(self) -> Array:
        factor, done = _cholesky(self._band, 1 + _RIDGE)
        for growth in (1e2, 1e4, 1e8):
            if not done.all():
                again = ~done
                factor[again], done[again] = _cholesky(
                    self._band[again], 1 + growth * _RIDGE
                )
        return factor.reshape(-1, factor.shape[-1]).T

    def exceeds(self, shift: Array, which: Array) -> Array:
        """Say of some windows whether OᵀWO − shift diag(OᵀWO) has a Cholesky factor."""
        return _cholesky(self._band[which], 1 - shift[:, None, None])[1]

    def solve(self, right: Array) -> Array:
        """Return θ for each right-hand side b."""
        columns = (right * self._free).reshape(-1, self._factor.shape[1]).T
        if not np.isfinite(columns.sum()):
            # The windows share one system, where 0 times inf would spread.
            columns = np.nan_to_num(columns, posinf=0, neginf=0)
        solution = dpbtrs(self._factor, columns, lower=1, overwrite_b=1)[0]
        return solution.T.reshape(right.shape) * self._free

    def scatter(self, count: int) -> Array:
        """Return `count` fixed draws of θ whose covariance is the inverse of OᵀWO."""
        shape = (count, *self._free.shape)
        draws = _draws(count, self._free.shape[1:])[:, None] * self._free
        columns = draws.reshape(count, -1).T
        solution = dtbtrs(self._factor, columns, uplo="L", trans="T")[0]
        return solution.T.reshape(shape) * self._free

    def multipliers(self, right: Array) -> Array:
        """Return the λ with Oᵀλ = b that has the least variance."""
        return self.weigh(self.stage.O.apply(self.solve(right)))

    def residuals(self, rows: Array) -> Array:
        """Return what the best θ leaves of some values of the rows."""
        fit = self.solve(self.stage.O.adjoint(self.weigh(rows)))
        return rows - self.stage.O.apply(fit)


def _cholesky(band: Array, diagonal: Array | float) -> tuple[Array, Array]:
    """Factor each window's band, with its diagonal times a factor; say which could be.

    A window that has no factor gets the identity.
    """
    factor = band.copy()
    factor[..., 0] *= diagonal
    done = np.isfinite(factor.reshape(len(band), -1).sum(axis=1))
    identity, size = np.eye(1, band.shape[-1]), band[0, ..., 0].size
    factor[~done] = identity
    first = 0
    while first < len(band):
        rest = factor[first:].reshape(-1, band.shape[-1]).T
        column = dpbtrf(rest, lower=1, overwrite_ab=1)[1]
        if not column:
            break
        failed = first + (column - 1) // size
        done[failed], factor[failed], first = False, identity, failed + 1
    broken = ~np.isfinite(factor[..., 0]).all(axis=(1, 2))
    factor[broken] = identity
    return factor, done & ~broken


@functools.lru_cache(maxsize=16)
def _draws(count: int, shape: tuple[int, ...]) -> Array:
    return np.random.default_rng(0).standard_normal((count, *shape))
