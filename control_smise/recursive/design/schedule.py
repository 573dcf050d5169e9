"""A functional's bound at every sample, at a cost that does not grow with time."""

import copy
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...progress import progress_bar
from ..allowances import schedule_factor
from .noise import Blocks
from .support import Functional, Images, Paths, slabs
from .tail import Tail

# Samples are computed in chunks, and a mode may settle at the end of each.
_CHUNK = 8
# The table that is kept from the start: at most so many samples, and numbers.
_HEAD_SAMPLES = 2048
_HEAD_NUMBERS = 2**26
# A bound settles once its tail is this small, against itself or against its peak.
_TAIL = 1e-7
_TAIL_OF_PEAK = 1e-17
# The samples that `steady` waits for that.
_PATIENCE = 20_000


class _Cursor(NamedTuple):
    """The sums up to one sample. `moving` lists the modes that have not settled."""

    sample: int
    settled: Array
    moving: Array
    paths: Paths
    functional: Functional
    images: Images | None
    sums: Array
    peak: Array
    tail: Tail
    future: Array

    def keep(self, kept: Array) -> "_Cursor":
        """Go on with the moving modes at these positions."""
        return self._replace(
            moving=self.moving[kept],
            paths=self.paths.take(kept),
            functional=self.functional.take(kept),
            images=self.images and Images(*(M[kept] for M in self.images)),
            sums=self.sums[kept],
            peak=self.peak[kept],
            tail=Tail(*(M[kept] for M in self.tail)),
            future=self.future[kept],
        )


class Schedule:
    """The most that the noise can make of a functional, for stacked modes.

    Each row gets its exact support function; with `joint`, all rows together get
    the bound Σ ‖Mᵢ‖₂ on their 2-norm. Once what is left of a mode's sum is
    negligible, a proven tail is added and its bound stays constant.
    """

    _cursor: _Cursor
    _table: Array

    def __init__(
        self,
        paths: Paths,
        functional: Functional,
        tail: Tail,
        *,
        joint: bool = False,
    ) -> None:
        self._joint = joint
        self._measure = Blocks.radius if joint else Blocks.reach
        n, layout = paths.initial.shape[-2], paths.layout
        first = self._measure(
            layout.initial, functional.direct[..., :n] @ paths.initial
        )
        cursor = _Cursor(
            *(0, first, np.arange(len(first)), paths, functional, None),
            *(np.zeros_like(first), first, tail, _future(paths, tail)),
        )
        self._head, self._origin = first[None], cursor
        self._rewind()

    def tabulated(self, progress: bool) -> "Schedule":
        """Compute the first samples now and keep them, for every copy to share."""
        chunks, cursor = [self._head], self._origin
        samples = min(_HEAD_SAMPLES, _HEAD_NUMBERS // max(self._head[0].size, 1))
        with progress_bar("bounding", samples, "sample", progress) as bar:
            while cursor.moving.size and cursor.sample < samples:
                chunk, cursor = self._advance(cursor)
                chunks.append(chunk)
                bar.update(len(chunk))
        self._head, self._origin = np.concatenate(chunks), cursor
        self._rewind()
        return self

    def at(self, start: int, stop: int) -> Array:
        """Return the bounds for samples `start` to `stop` - 1: (modes, rows, samples).

        The cost is constant as long as `start` never goes back.
        """
        if start < self._offset:
            self._rewind()
        while self._cursor.moving.size and self._cursor.sample < stop - 1:
            chunk, self._cursor = self._advance(self._cursor)
            done = min(start - self._offset, len(self._table))
            self._table = np.concatenate([self._table[done:], chunk])
            self._offset += done
        table = self._table[start - self._offset : stop - self._offset]
        if missing := stop - start - len(table):
            settled = self._cursor.settled
            rest = np.broadcast_to(settled, (missing, *settled.shape))
            table = np.concatenate([table, rest]) if len(table) else rest
        return table.transpose(1, 2, 0)

    def steady(self) -> Array:
        """Return the settled bounds; for a very slow mode, a looser bound on them."""
        cursor = self._origin
        while cursor.moving.size and cursor.sample < _PATIENCE:
            cursor = self._advance(cursor)[1]
        steady = cursor.settled.copy()
        if cursor.moving.size:
            steady[cursor.moving] = cursor.sums + self._rest(cursor)
        return steady

    @property
    def latest(self) -> Array:
        """The bounds at the last sample that was computed in advance."""
        return self._head[-1]

    def take(self, modes: Array) -> "Schedule":
        """Return the schedule of some modes, in increasing order."""
        part = copy.copy(self)
        part._head = self._head[:, modes]
        part._table = part._head if self._table is self._head else self._table[:, modes]
        part._origin, part._cursor = (
            _restricted(cursor, modes) for cursor in (self._origin, self._cursor)
        )
        return part

    def _rewind(self) -> None:
        self._offset, self._table, self._cursor = 0, self._head, self._origin

    def _advance(self, cursor: _Cursor) -> tuple[Array, _Cursor]:
        """Return the next chunk of bounds, and the cursor after it."""
        paths = cursor.paths
        size = cursor.functional.direct.shape[1] * paths.matrix.shape[2]
        parts = [self._sum(cursor, slab) for slab in slabs(len(cursor.moving), size)]
        bounds, sums, state, pending = (
            np.concatenate(arrays, axis=axis)
            for arrays, axis in zip(zip(*parts, strict=True), (1, 0, 0, 0), strict=True)
        )
        # The next step needs no more of the images than these two.
        images = Images(state[..., :0], state[..., :0], state, pending)
        sample = cursor.sample + _CHUNK
        outwards = schedule_factor(sample, sum(paths.matrix.shape[1:]))
        chunk = np.repeat(cursor.settled[None], _CHUNK, axis=0)
        chunk[:, cursor.moving] = bounds * outwards
        peak = np.maximum(cursor.peak, bounds.max(axis=0))
        cursor = cursor._replace(sample=sample, images=images, sums=sums, peak=peak)
        if sample >= cursor.functional.taps.shape[1]:
            rest = self._rest(cursor)
            done = (rest <= _TAIL * sums + _TAIL_OF_PEAK * peak).all(axis=-1)
            if done.any():
                settled = cursor.settled.copy()
                settled[cursor.moving[done]] = (sums + rest)[done] * outwards
                cursor = cursor._replace(settled=settled).keep(~done)
        return chunk, cursor

    def _sum(self, cursor: _Cursor, slab: slice) -> tuple[Array, Array, Array, Array]:
        """Return some modes' next bounds, their sums, and their last two images."""
        paths, functional = cursor.paths.take(slab), cursor.functional.take(slab)
        images = cursor.images and Images(*(M[slab] for M in cursor.images))
        (process, sensor, initial), measure = paths.layout, self._measure
        sums = cursor.sums[slab].copy()
        bounds = np.empty((_CHUNK, *sums.shape))
        for i in range(_CHUNK):
            images = paths.step(images, functional.at(cursor.sample + i))
            sums += measure(process, images.process) + measure(sensor, images.sensor)
            # v[0] has one path only, since x̂[0] does not use y[0].
            bounds[i] = sums + measure(sensor, images.pending)
            bounds[i] += measure(initial, images.state @ paths.initial)
        assert images is not None
        return bounds, sums, images.state.copy(), images.pending.copy()

    def _rest(self, cursor: _Cursor) -> Array:
        """Bound all that any later sample adds to the sums."""
        assert cursor.images is not None
        state, pending = cursor.images.state, cursor.images.pending
        size = cursor.tail.size(state)
        if self._joint:
            size = np.linalg.norm(size, axis=-1, keepdims=True)
        return size * cursor.future + self._measure(cursor.paths.layout.sensor, pending)


def _future(paths: Paths, tail: Tail) -> Array:
    """Bound what all older noise makes of a row c of the state, per ‖c root‖."""
    n = paths.initial.shape[-2]
    _, process, before, now = paths.errors.rows(slice(n))

    def size(blocks: Blocks, M: Array) -> Array:
        # Frobenius norms bound the blocks' 2-norms.
        return blocks.reach(np.linalg.norm(M / tail.scales[..., None], axis=-2))

    layout = paths.layout
    each = size(layout.process, process)
    each += size(layout.sensor, before) + size(layout.sensor, now)
    # Cauchy–Schwarz, against the powers of the rate.
    each /= np.sqrt(1 - tail.rate**2)
    return (each + size(layout.initial, paths.initial))[:, None]


def _restricted(cursor: _Cursor, modes: Array) -> _Cursor:
    cursor = cursor.keep(np.isin(cursor.moving, modes))
    moving = np.searchsorted(modes, cursor.moving)
    return cursor._replace(settled=cursor.settled[modes], moving=moving)
