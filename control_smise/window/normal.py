"""Weighted least squares on a window: the banded normal equations OᵀWO θ = b.

A solve is a Kalman smoother in information form. Entry (i, j) of the lower triangle is
``band[2 U i + j]``, where a stage has U unknowns; row i begins at the first unknown of
the previous stage. Only `assemble` and `factor` are part of a proof.
"""

import numpy as np

from ..arrays import Floats, Mask
from ..compiled import compiled, compiled_search
from .rows import SparseRows, add_product, adjoint, stage_places

NEGLIGIBLE = 4e-16
"""In a search, a pivot below this share of its diagonal entry is rounding alone."""


@compiled
def assemble(O: SparseRows, weights: Floats, band: Floats) -> None:
    """Set `band` to OᵀWO, for a weight on each row."""
    entries, starts, columns = O.entries, O.starts, O.columns
    width, one = np.uintp(2 * O.per_stage), np.uintp(1)
    for i in range(len(band)):
        band[i] = 0.0
    for s in range(weights.shape[0]):
        stage, base = stage_places(O, s)
        for r in range(0 if s else O.looking_back, weights.shape[1]):
            if weights[s, r] != 0:
                for i in range(starts[r], starts[r + 1]):
                    scaled = weights[s, r] * entries[stage, i]
                    row = (base + columns[i]) * width + base
                    for j in range(starts[r], i + one):
                        band[row + columns[j]] += scaled * entries[stage, j]


@compiled
def factor(
    band: Floats, per_stage: int, pinned: Mask, shift: float, negligible: float
) -> int:
    """Replace the band, less `shift` times its diagonal, by its Cholesky factor.

    The diagonal is stored inverted. An unknown is held at 0 if it is `pinned` or in no
    row, or if its pivot is not above `negligible` times its diagonal entry. Returns the
    number of those last.
    """
    width, dropped = np.uintp(2 * per_stage), 0
    for s in range(len(pinned) // per_stage):
        first = np.uintp(max(s - 1, 0) * per_stage)
        for i in range(np.uintp(s * per_stage), np.uintp((s + 1) * per_stage)):
            row = i * width
            diagonal = band[row + i]
            if not pinned[i] and diagonal != 0:
                pivot = diagonal * (1 - shift)
                for j in range(first, i):
                    total, other = band[row + j], j * width
                    for k in range(first, j):
                        total -= band[row + k] * band[other + k]
                    band[row + j] = total = total * band[other + j]
                    pivot -= total * total
                if negligible * diagonal < pivot < np.inf:
                    band[row + i] = 1 / np.sqrt(pivot)
                    continue
                dropped += 1
            for j in range(first, i):
                band[row + j] = 0.0
            band[row + i] = 0.0
    return dropped


@compiled_search
def substitute(band: Floats, per_stage: int, x: Floats, forward: bool) -> None:
    """Replace x by (L Lᵀ)⁻¹ x, for the factor L; or by L⁻ᵀ x if not `forward`."""
    width, stages = np.uintp(2 * per_stage), len(x) // per_stage
    for s in range(stages if forward else 0):
        first = np.uintp(max(s - 1, 0) * per_stage)
        for i in range(np.uintp(s * per_stage), np.uintp((s + 1) * per_stage)):
            total, row = x[i], i * width
            for j in range(first, i):
                total -= band[row + j] * x[j]
            x[i] = total * band[row + i]
    for s in range(stages - 1, -1, -1):
        first = np.uintp(max(s - 1, 0) * per_stage)
        for i in range((s + 1) * per_stage - 1, s * per_stage - 1, -1):
            k = np.uintp(i)
            x[k] = value = x[k] * band[k * width + k]
            for j in range(first, k):
                x[j] -= band[k * width + j] * value


class NormalEquations:
    """The same from Python, for one window. A singular system gets a small ridge."""

    def __init__(self, O: SparseRows, weights: Floats, pinned: Mask) -> None:
        """`weights` has the axes (stages, rows), and `pinned` is flat, like θ."""
        self._O, self._weights = O, weights
        self._band = np.empty(len(pinned) * (2 * O.per_stage + 1))
        for ridge in (4e-15, 4e-13, 4e-11, 4e-7):
            assemble(O, weights, self._band)
            self.diagonal = self._band[:: 2 * O.per_stage + 1].copy()
            if factor(self._band, O.per_stage, pinned, -ridge, 0.0) == 0:
                break
        self.solved = ~pinned & (self.diagonal > 0)
        """The unknowns that are not held at 0."""

    def solve(self, right: Floats) -> Floats:
        """Return θ for a right-hand side b."""
        theta = right * self.solved
        substitute(self._band, self._O.per_stage, theta, True)
        return theta

    def fit(self, values: Floats) -> Floats:
        """Return the θ for which O θ comes nearest to some values of the rows."""
        right = np.empty(len(self.solved))
        adjoint(self._O, self._weights * values, right)
        return self.solve(right)

    def apply(self, theta: Floats, sizes: bool = False) -> Floats:
        """Return O θ, or with `sizes` |O| |θ|, in the rows that have a weight."""
        O, out = self._O, np.zeros(self._weights.shape)
        if sizes:
            O, theta = O._replace(entries=np.abs(O.entries)), np.abs(theta)
        add_product(O, theta, self._weights, out)
        return out

    def draws(self, count: int) -> Floats:
        """Return `count` fixed draws of θ whose covariance is the inverse of OᵀWO."""
        draws = np.random.default_rng(0).standard_normal((count, len(self.solved)))
        for draw in draws:
            substitute(self._band, self._O.per_stage, draw, False)
        return draws
