"""Noise bounds as generator matrices, laid out alike in every mode."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...sets import BoundedSet
from ..allowances import LARGEST, generators_factor


class Blocks(NamedTuple):
    """How the columns of a generator matrix divide into unit balls."""

    widths: tuple[int, ...]

    @property
    def starts(self) -> Indices:
        """The first column of each block."""
        return np.cumsum((0, *self.widths[:-1]))

    def norms(self, images: Floats) -> Floats:
        """Return the 2-norm of each block of the last axis."""
        if len(self.widths) == 1:
            return np.sqrt(np.einsum("...i,...i->...", images, images))[..., None]
        if len(self.widths) == images.shape[-1]:
            return np.abs(images)
        return np.sqrt(np.add.reduceat(np.square(images), self.starts, axis=-1))

    def support(self, images: Floats) -> Floats:
        """Return the support function Σ ‖Mᵢᵀ c‖ of each row ``c @ generators``."""
        norms = self.norms(images)
        return norms[..., 0] if norms.shape[-1] == 1 else norms.sum(axis=-1)

    def radius(self, images: Floats) -> Floats:
        """Return Σ ‖Mᵢ‖₂, which bounds all the rows together, as one row."""
        if len(self.widths) == images.shape[-1] or not images.shape[-2]:
            return np.linalg.norm(images, axis=-2).sum(axis=-1)[..., None]
        blocks = np.split(images, self.starts[1:], axis=-1)
        norms = [np.linalg.norm(M, 2, axis=(-2, -1)) for M in blocks]
        return np.sum(norms, axis=0)[..., None]


class NoiseBlocks(NamedTuple):
    """The blocks of the process noise, the sensor noise and the initial error."""

    process: Blocks
    sensor: Blocks
    initial: Blocks


class Noise(NamedTuple):
    """One mode's bounds: each signal is its matrix times a point of unit balls."""

    process: Floats  # (states, generators)
    sensor: Floats  # (sensors, generators)
    initial: Floats  # (states, generators)
    layout: NoiseBlocks

    def times(self, factor: float) -> "Noise":
        """Return the bounds in other units."""
        return self._replace(
            process=factor * self.process,
            sensor=factor * self.sensor,
            initial=factor * self.initial,
        )


def common_noise(bounds: Sequence[Sequence[BoundedSet]]) -> list[Noise]:
    """Pad each mode's three sets with zero columns, so that the modes stack."""
    distinct = {tuple(map(id, sets)): sets for sets in bounds}
    for sets in distinct.values():
        names = ("process_noise", "sensor_noise", "initial_error")
        for name, bound in zip(names, sets, strict=True):
            if any(np.abs(M).max() > LARGEST for M in bound.blocks):
                raise ValueError(
                    f"{name} exceeds {LARGEST:g}, and its square would overflow; "
                    "use a smaller bound or larger units"
                )
    layout = NoiseBlocks(*map(_widest, zip(*distinct.values(), strict=True)))
    padded = {}
    for key, sets in distinct.items():
        process, sensor, initial = map(_padded, sets, layout)
        padded[key] = Noise(
            process=process, sensor=sensor, initial=initial, layout=layout
        )
    return [padded[tuple(map(id, sets))] for sets in bounds]


def _widest(sets: Sequence[BoundedSet]) -> Blocks:
    widths = [1] * max(1, *(len(bound.blocks) for bound in sets))
    for bound in sets:
        for i, M in enumerate(bound.blocks):
            widths[i] = max(widths[i], M.shape[1])
    return Blocks(tuple(widths))


def _padded(bound: BoundedSet, blocks: Blocks) -> Floats:
    generators = np.zeros((bound.dim, sum(blocks.widths)))
    for start, M in zip(blocks.starts, bound.blocks, strict=False):
        generators[:, start : start + M.shape[1]] = M
    return generators * generators_factor(
        bound.dim, sum(M.shape[1] for M in bound.blocks)
    )
