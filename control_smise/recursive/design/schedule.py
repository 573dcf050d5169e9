"""A functional's bound at every sample, at a cost that does not grow with time."""

import copy
import functools
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...workers import Workers, run_jobs
from ..allowances import UNDERFLOW, UNIT
from .stacks import cache_sized_parts, join, modes_adjacent, select
from .summation import CHUNK, Series, Sums, advance, remainder, start
from .support import Functional, Paths
from .table import BoundTable, constant_chunk, join_tables
from .tail import Tail

# The bounds of the first samples are tabulated at design time, up to these sizes.
_HEAD_SAMPLES = 2048
_HEAD_NUMBERS = 2**26
# A bound becomes constant once the rest of its sum is below this share of it. If no
# noise reaches the row, its bound decays to 0, and the share is one of its peak.
_TAIL = 1e-7
_TAIL_OF_PEAK = 1e-17
# A bank whose sums take more multiplications than this a sample settles sooner, is
# checked for that less often, and keeps its table in single precision.
_COSTLY = 5e7
_COSTLY_TAIL = 1e-3
_COSTLY_CHECK = 4 * CHUNK
# The most samples that `steady` sums before it bounds the rest.
_LONGEST_WAIT = 20_000


class _Cursor(NamedTuple):
    """The sums up to one sample."""

    sample: int
    settled: Floats  # (modes, rows): the bounds from now on, if the mode has settled.
    unsettled: Indices  # Those modes that have not. The next two are of these.
    series: Series
    sums: Sums

    def keep(self, kept: Indices) -> "_Cursor":
        """Go on with some of the unsettled modes."""
        return self._replace(
            unsettled=self.unsettled[kept],
            series=select(self.series, kept),
            sums=select(self.sums, kept),
        )

    def of_modes(self, modes: Indices) -> "_Cursor":
        """Return the cursor of some of all the modes."""
        cursor = self.keep(np.flatnonzero(np.isin(self.unsettled, modes)))
        unsettled = np.searchsorted(modes, cursor.unsettled)
        return cursor._replace(
            settled=select(cursor.settled, modes), unsettled=unsettled
        )


class Schedule:
    """The most that the noise can make of a functional, for stacked modes.

    Each row gets its exact support function; with `joint`, all rows together get
    the bound Σ ‖Mᵢ‖₂ on their 2-norm. Once what is left of a mode's sum is
    negligible, a proven tail is added and its bound stays constant.
    """

    _cursor: _Cursor
    _table: BoundTable

    def __init__(
        self, paths: Paths, functional: Functional, tail: Tail, *, joint: bool = False
    ) -> None:
        work = functional.direct.shape[1] * paths.nstates * paths.matrix.shape[2]
        costly = len(paths.matrix) * work > _COSTLY
        series = Series.of(paths, functional, tail, joint, costly)
        sums = start(series)
        self._head = BoundTable(first=1 - CHUNK, chunks=[constant_chunk(sums.peak)])
        self._origin = _Cursor(
            sample=0,
            settled=sums.peak,
            unsettled=np.arange(len(sums.peak)),
            series=series,
            sums=sums,
        )
        self._rewind()

    def tabulated(self, workers: Workers, progress: bool) -> "Schedule":
        """Compute the first samples now and keep them, for every copy to share."""
        origin = self._origin
        samples = min(_HEAD_SAMPLES, _HEAD_NUMBERS // max(origin.settled.size, 1))
        parts = _parts(origin.series)
        results = run_jobs(
            [functools.partial(_tabulate, select(origin, p), samples) for p in parts],
            workers=workers,
            title="bounding",
            unit="mode",
            progress=progress,
            sizes=[len(origin.unsettled[part]) for part in parts],
        )
        tables, cursors = zip(*results, strict=True)
        self._head = join_tables(tables)
        unsettled = [c.unsettled + p.start for c, p in zip(cursors, parts, strict=True)]
        self._origin = _Cursor(
            sample=max(cursor.sample for cursor in cursors),
            settled=modes_adjacent(join([cursor.settled for cursor in cursors])),
            unsettled=np.concatenate(unsettled),
            series=join([cursor.series for cursor in cursors]),
            sums=join([cursor.sums for cursor in cursors]),
        )
        self._rewind()
        return self

    def at(self, first: int, stop: int, keep: int = 0) -> Floats:
        """Return the bounds for samples `first` to `stop` - 1: (modes, rows, samples).

        The cost is constant as long as `first` never goes back further than the last
        call said to `keep`.
        """
        if first < self._table.first:
            self._rewind()
        while self._cursor.unsettled.size and self._cursor.sample < stop - 1:
            chunk, cursor = _next_chunk(self._cursor)
            table = self._table.extended(chunk, first - keep)
            # One statement, so that an interrupt leaves the two in step.
            self._table, self._cursor = table, cursor
        known = self._table.stop
        if stop <= known:
            return self._table.between(first, stop)
        later = self._cursor.settled[..., None]
        if (missing := stop - max(first, known)) > 1:
            later = np.broadcast_to(later, (*later.shape[:2], missing))
        if first >= known:
            return later
        return np.concatenate([self._table.between(first, known), later], axis=2)

    def steady(self) -> Floats:
        """Return the settled bounds; for a very slow mode, a looser bound on them."""
        cursor = self._origin
        while cursor.unsettled.size and cursor.sample < _LONGEST_WAIT:
            cursor = _next_chunk(cursor)[1]
        steady = cursor.settled.copy()
        if cursor.unsettled.size:
            left = remainder(cursor.series, cursor.sums, cursor.sample)
            steady[cursor.unsettled] = cursor.sums.total + left
        return steady

    @property
    def latest(self) -> Floats:
        """The bounds at the last sample that was computed in advance."""
        last = self._origin.sample
        return self._head.between(last, last + 1)[..., 0]

    def of_modes(self, modes: Indices | slice) -> "Schedule":
        """Return the schedule of some modes, which keeps its own position in time."""
        part = copy.copy(self)
        if isinstance(modes, slice) and modes == slice(None):
            return part
        modes = np.arange(len(self._origin.settled))[modes]
        part._head = self._head.of_modes(modes)
        fresh = self._table is self._head
        part._table = part._head if fresh else self._table.of_modes(modes)
        part._origin = self._origin.of_modes(modes)
        part._cursor = part._origin if fresh else self._cursor.of_modes(modes)
        return part

    def _rewind(self) -> None:
        self._table, self._cursor = self._head, self._origin


def _parts(series: Series) -> list[slice]:
    modes, rows, _ = series.functional.direct.shape
    # The sums take the paths in about four parts, one at a time.
    return cache_sized_parts(modes, rows * series.paths.matrix.shape[2] // 4)


def _tabulate(cursor: _Cursor, samples: int) -> tuple[BoundTable, _Cursor]:
    """Return the bounds from sample 0 until all have settled, and then a chunk more."""
    # These are some of a bank's modes, which keep their own count.
    cursor = cursor._replace(unsettled=np.arange(len(cursor.unsettled)))
    chunks = [constant_chunk(cursor.settled)]
    while cursor.unsettled.size and cursor.sample < samples:
        chunk, cursor = _next_chunk(cursor)
        chunks.append(chunk)
    chunks.append(constant_chunk(cursor.settled))
    table = BoundTable(first=1 - CHUNK, chunks=chunks)
    return table.rounded_up() if cursor.series.shortcuts else table, cursor


def _next_chunk(cursor: _Cursor) -> tuple[Floats, _Cursor]:
    """Return the bounds of the samples after a cursor, and the cursor after those."""
    series, sample = cursor.series, cursor.sample + CHUNK
    cuts = _parts(series)
    if len(cuts) == 1:
        step = advance(series, cursor.sums, cursor.sample)
    else:
        parts = [(select(series, cut), select(cursor.sums, cut)) for cut in cuts]
        step = join([advance(*part, cursor.sample) for part in parts])
    sums, outwards = step.sums, series.outwards(sample)
    chunk = constant_chunk(cursor.settled)
    chunk[cursor.unsettled] = step.bounds.swapaxes(1, 2) * outwards
    cursor = cursor._replace(sample=sample, sums=sums)
    due = not series.shortcuts or sample % _COSTLY_CHECK == 0
    if due and sample >= series.functional.taps.shape[1]:
        left = remainder(series, sums, sample)
        share = _COSTLY_TAIL if series.shortcuts else _TAIL
        small = np.where(sums.total > 0, share * sums.total, _TAIL_OF_PEAK * sums.peak)
        done = (left <= small + UNDERFLOW * UNIT).all(axis=-1)
        if done.any():
            settled = cursor.settled.copy(order="F")
            settled[cursor.unsettled[done]] = (sums.total + left)[done] * outwards
            cursor = cursor._replace(settled=settled).keep(np.flatnonzero(~done))
    return chunk, cursor
