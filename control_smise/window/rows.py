"""Windows as rows ``Y = O θ + ξ``, in stages that each hold one sample's unknowns.

Arrays over a window's rows end in the axes (windows, stages, rows), and those over its
unknowns in (windows, stages, unknowns). Axes before those stack several of them.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..arrays import Array
from .allowances import LARGEST_SCALE, LOST_SQUARE

STIFFEST = 1e-4
"""A row's least scale, against the uncertainty of its terms. A row that is more exact
gains next to nothing by it, and would make the normal equations singular."""


def times(stack: Array, matrix: Array) -> Array:
    """Return ``stack @ matrix`` as one product, which is faster than many."""
    rows = stack.reshape(math.prod(stack.shape[:-1]), len(matrix)) @ matrix
    return rows.reshape(*stack.shape[:-1], matrix.shape[1])


def squares(values: Array) -> Array:
    """Return the sum of the squares over each window."""
    return np.einsum("...ij,...ij->...", values, values)


def split_band(products: Array) -> tuple[Array, Array]:
    """Return the bands of matrices on two stages' unknowns: the later, the earlier.

    A band holds each unknown's column from the diagonal down, as LAPACK's does.
    """
    s = products.shape[-1] // 2
    column = np.arange(2 * s)[:, None]
    row = column + np.arange(2 * s)
    band = products[..., np.minimum(row, 2 * s - 1), column] * (row < 2 * s)
    return band[..., s:, :].copy(), band[..., :s, :]


class BandShares(NamedTuple):
    """What each row, with a weight of 1, adds to the band of OᵀWO."""

    own: Array
    """To its own stage's part."""
    linking: Array
    """The rows that look back."""
    previous: Array
    """What those add to the previous stage's part."""


class Noise:
    """The noise of one stage's rows: a sum of images of unit balls, the blocks."""

    def __init__(self, sets: Sequence[tuple[int, Sequence[Array]]]) -> None:
        """Stack independent sets, each given as its dimension and its blocks."""
        self.generators = scipy.linalg.block_diag(
            *(np.hstack([np.zeros((dim, 0)), *blocks]) for dim, blocks in sets)
        )
        widths = [M.shape[1] for _, blocks in sets for M in blocks]
        self.owner = np.repeat(np.arange(len(widths)), widths)
        """The block of each generator."""
        self._members = np.eye(len(widths))[self.owner]
        used = self.generators != 0
        self.diagonal = bool((used.sum(axis=0) <= 1).all())
        """Whether no generator moves two rows, as in a ball or a box."""
        self.squares = (self.generators**2 + LOST_SQUARE * used) @ self._members
        """Each row's squared reach in each block."""
        self.reach = np.sqrt(self.squares).sum(axis=1)
        """Each row's half-width."""

    def norms(self, multipliers: Array) -> Array:
        """Return ‖Zᵢᵀλ‖ for each block i. An underflow cannot make one smaller."""
        if self.diagonal:
            sums = times(np.square(multipliers), self.squares)
        else:
            images = times(multipliers, self.generators)
            sums = times(np.square(images), self._members)
        sums += LOST_SQUARE * (1 + self.squares.sum(axis=0))
        return np.sqrt(sums, out=sums)


class Operator:
    """O, or a matrix of its shape, applied to whole windows."""

    def __init__(self, matrix: Array) -> None:
        before, now = np.split(matrix, 2, axis=1)
        # The rows that look back come first.
        self._linking = np.flatnonzero(before.any(axis=1)).max(initial=-1) + 1
        self._before, self._now = before[: self._linking].copy(), now.copy()

    def apply(self, unknowns: Array) -> Array:
        """Return O θ."""
        rows = times(unknowns, self._now.T)
        rows[..., 1:, : self._linking] += times(unknowns, self._before.T)[..., :-1, :]
        return rows

    def adjoint(self, multipliers: Array) -> Array:
        """Return Oᵀλ."""
        result = times(multipliers, self._now)
        back = times(multipliers[..., : self._linking], self._before)
        result[..., :-1, :] += back[..., 1:, :]
        return result


class Stage:
    """The rows that every stage of a window may have."""

    def __init__(
        self,
        matrix: Array,
        noise: Noise,
        *,
        states: int,
        physical: int,
        equations: Array,
        units: Array,
        terms: int,
    ) -> None:
        self.matrix = matrix
        """O on the previous stage's unknowns and on this one's, side by side."""
        self.noise = noise
        self.states = states
        """The number of unknowns, at the front, that are the state."""
        self.physical = physical
        """The number of rows, at the top, that are the plant's equations."""
        self.equations = equations
        """Marks those rows, and the readings that have an accuracy of their own."""
        self.units = units
        """A natural size for each unknown, which steers decisions of rank."""
        self.terms = terms
        """The most terms that the plant adds up in one row."""
        self.rows, self.unknowns = len(matrix), len(units)
        self.looks_back = np.asarray(matrix[:, : len(units)].any(axis=1))
        self.O, self.sizes = Operator(matrix), Operator(np.abs(matrix))
        self.pattern = Operator((matrix != 0).astype(float))
        self.depth = int((matrix != 0).reshape(-1, len(units)).sum(axis=0).max())
        """The most rows that one unknown is in."""

    @property
    def width(self) -> int:
        """The most numbers that a solve holds for one stage in one array."""
        weights = self.rows if self.noise.diagonal else self.rows**2
        return max(weights, 2 * self.unknowns**2)

    @functools.cached_property
    def floors(self) -> Array:
        """A scale for each row that is small beside its noise, but never 0."""
        sizes = np.abs(self.matrix).reshape(self.rows, 2, -1).max(axis=1)
        reach = self.noise.reach[: self.physical, None]
        seeing = (sizes[: self.physical] > 0) & (reach > 0)
        # What one noisy row alone would resolve of each unknown.
        alone = np.full(seeing.shape, np.inf)
        resolution = np.divide(reach, sizes[: self.physical], alone, where=seeing).min(
            0
        )
        known = np.isfinite(resolution)
        level = (resolution / self.units)[known].min() if known.any() else 1e-9
        floors = STIFFEST * sizes @ np.where(known, resolution, level * self.units)
        return np.clip(floors, 1 / LARGEST_SCALE, LARGEST_SCALE)

    @functools.cached_property
    def band_shares(self) -> BandShares:
        """The table from which one product gives OᵀWO, where W is diagonal."""
        own, previous = split_band(self.matrix[:, :, None] * self.matrix[:, None])
        linking = np.flatnonzero(self.looks_back)
        return BandShares(
            own=own.reshape(-1, own[0].size),
            linking=linking,
            previous=previous[linking].reshape(-1, own[0].size),
        )


@dataclasses.dataclass(frozen=True)
class Windows:
    """Which rows some windows have, without their data."""

    stage: Stage
    present: Array
    """Whether each row is there. The first stage has none that looks back."""
    scale: Array
    """The factor on each row's noise; 1 unless the row has a block to itself."""
    absent: Array
    """Whether each unknown is known to be 0, like an input that was not lost."""
    lenient: Array
    """For each window, whether its mode allows what `may_assume` decides."""

    def __len__(self) -> int:
        return len(self.present)

    def take(self, which: Array | slice) -> "Windows":
        """Return some of the windows."""
        return Windows(
            stage=self.stage,
            present=self.present[which],
            scale=self.scale[which],
            absent=self.absent[which],
            lenient=self.lenient[which],
        )

    def having(self, rows: Array) -> "Windows":
        """Return the windows without the rows that `rows` does not have."""
        return dataclasses.replace(self, present=self.present & rows)

    def rescaled(self, scale: Array) -> "Windows":
        """Return the windows with other factors on their noise."""
        return dataclasses.replace(self, scale=scale)

    @functools.cached_property
    def reach(self) -> Array:
        """Each row's half-width."""
        return self.scale * self.stage.noise.reach

    def support(self, multipliers: Array) -> Array:
        """Return h(λ): the most that the noise can make of λᵀξ."""
        return self.stage.noise.norms(multipliers * self.scale).sum(axis=(-2, -1))

    @functools.cached_property
    def unseen(self) -> Array:
        """Say which unknowns are in no row that is present."""
        return self.stage.pattern.adjoint(self.present.astype(float)) == 0


@dataclasses.dataclass(frozen=True)
class Data:
    """The left-hand sides of some windows. All is finite, and 0 in a missing row."""

    values: Array
    """Y."""
    bulk: Array
    """The sum of the sizes of the terms that Y was formed from."""

    def take(self, which: Array | slice) -> "Data":
        """Return the data of some windows."""
        return Data(values=self.values[which], bulk=self.bulk[which])
