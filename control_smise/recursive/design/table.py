"""Bounds that have been summed, kept in chunks so that none is ever copied whole."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .stacks import join, modes_adjacent, select
from .summation import CHUNK


class Table(NamedTuple):
    """Bounds that are `units` times chunks of shape (modes, rows, CHUNK)."""

    first: int
    """The sample that the first chunk begins with."""
    chunks: list[Array]
    units: Array | None

    @property
    def stop(self) -> int:
        """The sample after the last."""
        return self.first + CHUNK * len(self.chunks)

    def between(self, first: int, stop: int) -> Array:
        """Return the bounds of some samples, which the table holds."""
        index, offset = divmod(first - self.first, CHUNK)
        chunks = self.chunks[index : index + (offset + stop - first - 1) // CHUNK + 1]
        joined = chunks[0] if len(chunks) == 1 else np.concatenate(chunks, axis=2)
        entries = joined[..., offset : offset + stop - first]
        return entries if self.units is None else entries * self.units

    def extended(self, chunk: Array, first: int) -> "Table":
        """Add a chunk, and drop those that end before sample `first`."""
        done = min(max(first - self.first, 0) // CHUNK, len(self.chunks))
        kept = self.chunks[done:]
        if self.units is not None:
            kept = [old * self.units for old in kept]
        return Table(first=self.first + CHUNK * done, chunks=[*kept, chunk], units=None)

    def rounded_up(self) -> "Table":
        """Return bounds in single precision that are no smaller."""
        peak = np.max([chunk.max(axis=2) for chunk in self.chunks], axis=0)
        units = np.ldexp(1.0, np.frexp(peak)[1])[..., None]
        # The cast rounds to the nearest number, so first add more than it can lose.
        single = np.finfo(np.float32)
        up, least = 1 + float(single.eps), float(single.smallest_subnormal)
        chunks = [(M / units * up + least).astype(np.float32) for M in self.chunks]
        # A row of zeros has no unit, and stays as it is.
        return self._replace(chunks=chunks, units=units * (peak != 0)[..., None])

    def of_modes(self, modes: Array) -> "Table":
        """Return the table of some modes."""
        chunks = [select(chunk, modes) for chunk in self.chunks]
        return self._replace(chunks=chunks, units=select(self.units, modes))


def constant_chunk(bounds: Array) -> Array:
    """Return a chunk with the same bounds at every sample."""
    return np.repeat(bounds.T[None], CHUNK, axis=0).T


def join_tables(tables: list[Table]) -> Table:
    """Join the modes of tables, and empty them. Each ends with a chunk to pad it."""
    chunks = []
    for _ in range(max(len(table.chunks) for table in tables) - 1):
        parts = [t.chunks.pop(0) if len(t.chunks) > 1 else t.chunks[0] for t in tables]
        chunks.append(modes_adjacent(join(parts)))
    units = modes_adjacent(join([table.units for table in tables]))
    return tables[0]._replace(chunks=chunks, units=units)
