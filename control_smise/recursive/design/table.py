"""Bounds that have been summed, kept in chunks so that none is ever copied whole."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from .stacks import join, modes_adjacent, select
from .summation import CHUNK


class BoundTable(NamedTuple):
    """The bounds of consecutive samples, as `units` times `chunks`."""

    first: int  # The sample that the first chunk begins with.
    chunks: list[Floats]  # Each (modes, rows, CHUNK); with units, in single precision.
    units: Floats | None = None  # (modes, rows, 1)
    modes: Indices | None = None  # Those that are still wanted, unless all are.

    @property
    def stop(self) -> int:
        """The sample after the last."""
        return self.first + CHUNK * len(self.chunks)

    def between(self, first: int, stop: int) -> Floats:
        """Return the bounds of some samples, which the table holds."""
        parts = []
        while first < stop:
            index, offset = divmod(first - self.first, CHUNK)
            part = self.chunks[index][..., offset : offset + stop - first]
            parts.append(self._bounds(part))
            first += CHUNK - offset
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def extended(self, chunk: Floats, first: int) -> "BoundTable":
        """Add a chunk, and drop those that end before sample `first`."""
        done = min(max(first - self.first, 0) // CHUNK, len(self.chunks))
        kept = map(self._bounds, self.chunks[done:])
        return BoundTable(first=self.first + CHUNK * done, chunks=[*kept, chunk])

    def rounded_up(self) -> "BoundTable":
        """Return bounds in single precision that are no smaller."""
        peak = np.max([chunk.max(axis=2) for chunk in self.chunks], axis=0)
        units = np.ldexp(1.0, np.frexp(peak)[1])[..., None]
        # The cast rounds to the nearest number, so first add more than it can lose.
        single = np.finfo(np.float32)
        up, least = 1 + float(single.eps), float(single.smallest_subnormal)
        chunks = [(M / units * up + least).astype(np.float32) for M in self.chunks]
        # A row of zeros has no unit, and stays as it is.
        return self._replace(chunks=chunks, units=units * (peak != 0)[..., None])

    def of_modes(self, modes: Indices) -> "BoundTable":
        """Return the table of some modes, without a copy."""
        return self._replace(modes=modes if self.modes is None else self.modes[modes])

    def _bounds(self, entries: Floats) -> Floats:
        units = self.units
        if self.modes is not None:
            entries, units = select(entries, self.modes), select(units, self.modes)
        return entries if units is None else entries * units


def constant_chunk(bounds: Floats) -> Floats:
    """Return a chunk with the same bounds at every sample."""
    return np.repeat(bounds.T[None], CHUNK, axis=0).T


def join_tables(tables: Sequence[BoundTable]) -> BoundTable:
    """Join the modes of tables. Each ends with a chunk that only serves to pad it."""
    chunks = []
    for i in range(max(len(table.chunks) for table in tables) - 1):
        parts = [table.chunks[min(i, len(table.chunks) - 1)] for table in tables]
        chunks.append(modes_adjacent(join(parts)))
    units = modes_adjacent(join([table.units for table in tables]))
    return tables[0]._replace(chunks=chunks, units=units)
