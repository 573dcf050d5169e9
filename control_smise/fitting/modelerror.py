"""The noise that covers the difference between a plant and a family of plants.

If the true matrices are [A B; C D] + Δ, then Δ (x, u) adds to the noise (w, v). Each
row of it is linear in Δ and in (x, u), so its largest size is taken at a corner of
the family and a corner of the limits.

Sampling is not linear: a plant halfway between two, once sampled, is not halfway
between the two sampled ones. So `MatrixPolytope` carries corners through every product
of a matrix exponential, and moves what is not linear in them into a radius.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import EPS, LEAST_NORMAL, Floats

TERMS = 20


@dataclass(frozen=True)
class MatrixPolytope:
    """The matrices ``centre + Σ λ[i] corners[i] + E``, with ``abs(E) <= radius``.

    The weights λ are non-negative and sum to 1. They are the same in all the
    families of one computation. Each operation holds its exact result.
    """

    centre: Floats
    corners: Floats
    radius: Floats

    @classmethod
    def spanning(cls, lower: Floats, upper: Floats) -> "MatrixPolytope":
        """Return the hull of some matrices, each known to within a range."""
        middles = lower + (upper - lower) / 2
        centre = middles.min(axis=0) + np.ptp(middles, axis=0) / 2
        corners = middles - centre
        # A difference of floats errs by a share of the result, and never underflows.
        radius = np.maximum(upper - middles, middles - lower) + EPS * np.abs(corners)
        return cls(centre=centre, corners=corners, radius=_up(radius.max(axis=0), 3))

    @classmethod
    def exactly(cls, matrix: Floats) -> "MatrixPolytope":
        """Return the family of one matrix."""
        return cls(centre=matrix, corners=0 * matrix[None], radius=0 * np.abs(matrix))

    @property
    def spread(self) -> Floats:
        """How far an entry can be from the centre, to within a rounding."""
        return np.abs(self.corners).max(axis=0) + self.radius

    @property
    def size(self) -> Floats:
        """How large an entry can be, to within two roundings."""
        return np.abs(self.centre) + self.spread

    def scaled(self, factor: float) -> "MatrixPolytope":
        """Multiply by a positive number, which may itself be a rounded one."""
        radius = factor * (self.radius + 2 * EPS * self.size) + LEAST_NORMAL * (
            self.size > 0
        )
        return MatrixPolytope(
            centre=factor * self.centre,
            corners=factor * self.corners,
            radius=_up(radius, 5),
        )

    def plus_identity(self) -> "MatrixPolytope":
        """Add the identity matrix."""
        I = np.eye(len(self.centre))
        centre = self.centre + I
        radius = _up(self.radius + EPS * I * np.abs(centre), 2)
        return MatrixPolytope(centre=centre, corners=self.corners, radius=radius)

    def __matmul__(self, other: "MatrixPolytope") -> "MatrixPolytope":
        # (c + g + e)(c' + g' + e') = cc' + (cg' + gc') + ce' + ec' + (g + e)(g' + e')
        terms = len(other.centre) + 8
        reached = (self.size > 0).astype(float) @ (other.size > 0) > 0
        radius = (
            np.abs(self.centre) @ other.radius
            + self.radius @ np.abs(other.centre)
            + self.spread @ other.spread
            # The rounding of the centre and of the corners, and any underflow.
            + terms * EPS * (self.size @ other.size)
            + LEAST_NORMAL * reached
        )
        return MatrixPolytope(
            centre=self.centre @ other.centre,
            corners=self.centre @ other.corners + self.corners @ other.centre,
            radius=_up(radius, terms),
        )


def sampled(family: MatrixPolytope, dt: float) -> MatrixPolytope:
    """Return a family that holds each [A B] of this one, sampled with a held input."""
    n, size = family.centre.shape
    below = [(0, size - n), (0, 0)]
    square = MatrixPolytope(
        centre=np.pad(family.centre, below),
        corners=np.pad(family.corners, [(0, 0), *below]),
        radius=np.pad(family.radius, below),
    )
    power = _exponential(square.scaled(dt))
    # What drives nothing, as a position may, has a column of the identity exactly.
    drives = family.size.any(axis=0)
    return MatrixPolytope(
        centre=np.where(drives, power.centre[:n], np.eye(n, size)),
        corners=np.where(drives, power.corners[:, :n], 0),
        radius=np.where(drives, power.radius[:n], 0),
    )


def _exponential(family: MatrixPolytope) -> MatrixPolytope:
    """Return a family that holds the exponentials, by scaling and squaring."""
    # Halved so often, every matrix has an ∞-norm below 1/2.
    halvings = max(0, math.frexp(family.size.sum(axis=1).max())[1] + 2)
    small = family.scaled(2.0**-halvings)
    series = MatrixPolytope.exactly(np.eye(len(small.centre)))
    for k in range(TERMS, 0, -1):
        series = (small @ series).scaled(1 / k).plus_identity()
    # The terms left out sum to less than twice the first, and reach no new entry.
    reached = small.size > 0
    for _ in range(len(reached).bit_length()):
        reached |= reached.astype(float) @ reached > 0
    tail = 0.5**TERMS / math.factorial(TERMS + 1) * reached
    power = MatrixPolytope(
        series.centre, series.corners, radius=_up(series.radius + tail, 1)
    )
    for _ in range(halvings):
        power = power @ power
    return power


def deviation(family: MatrixPolytope, nominal: Floats) -> MatrixPolytope:
    """Return the family less the matrix that the observer takes for it."""
    centre = family.centre - nominal
    radius = _up(family.radius + EPS * np.abs(centre), 2)
    return MatrixPolytope(centre=centre, corners=family.corners, radius=radius)


def largest_effect(error: MatrixPolytope, lower: Floats, upper: Floats) -> Floats:
    """Return the largest size of each row of Δ z, for Δ in a family and z in a box."""
    z = MatrixPolytope.spanning(lower[None, :, None], upper[None, :, None])
    corners = error.centre + error.corners
    terms = len(lower) + 8
    effect = (
        (np.abs(corners @ z.centre) + np.abs(corners) @ z.radius).max(axis=0)
        + (error.radius + terms * EPS * error.size) @ z.size
        + LEAST_NORMAL * ((error.size > 0) @ (z.size > 0))
    )
    return _up(effect[:, 0], terms)


def _up(values: Floats, roundings: int) -> Floats:
    """Return a bound on non-negative values that have met so many roundings."""
    # Each rounding loses at most EPS / 2, which leaves room for this product's own.
    return values * (1 + (roundings + 1) * EPS)
