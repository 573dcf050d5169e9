"""Putting rows on the plant's time grid, and saying what that does to them."""

import contextlib
from typing import Any

import control as ct
import numpy as np

from ...arrays import Array
from ...labels.wording import counted
from ..timebase import Grid, count_steps, median_step, most_samples
from .clock import RESTARTS, SAME_RATE, RowTimes
from .numerals import FLAGGED
from .readings import Readings, Signal
from .request import Wanted
from .source import require

# A row that moves by less than this share of a step is not worth a word.
UNMOVED = 0.01


def on_grid(clock: RowTimes, log: Readings, wanted: Wanted) -> Any:
    """Return the frame with a row for each step. This uses up the log's signals."""
    placing = Placing(clock, log)
    result = {label: placing.column(label, wanted) for label in wanted.labels}
    (start, rows), dt, stamps = placing.finish(), placing.dt, None
    del placing, log.groups
    if clock.stamps is not None:
        grid = Grid(dt * clock.unit * np.arange(len(rows)), np.flatnonzero(rows >= 0))
        stamps = grid.stamps(clock.stamps[rows[rows >= 0]]).rename("timestamp")
    time = start * clock.own + dt * np.arange(len(rows))
    frame = require("pandas").DataFrame({"time": time, **result}, stamps, copy=False)
    frame.attrs["dt"] = dt
    return frame


class Placing:
    """The plant's time grid for a log, and the step of each of the clock's rows.

    Rows are numbered as in the clock, in 32 bits to save memory, and -1 is no row.
    """

    def __init__(self, clock: RowTimes, log: Readings) -> None:
        self._clock, self._log, self._count = clock, log, len(log.table.lines)
        self.dt, self._first = log.options.dt or clock.step or 1.0, clock.times.min()
        self._order = np.argsort(clock.times, kind="stable").astype(np.int32)
        last, limit = self._steps(self._order[-1]), most_samples(len(clock.rows))
        if not last < limit:
            k = int(np.argmax(np.diff(self._steps(self._order))))
            before, after = map(self._where, self._order[k : k + 2])
            raise ValueError(
                f"{clock.name}: the gap between {before} and {after} would make a grid "
                f"of {last + 1:,.0f} rows; the limit is {limit:,}. Correct or drop the "
                "row with the stray time, or split the log there."
            )
        self._nearest = self._nearest_slots().astype(np.int32)
        self.size = int(self._nearest.max()) + 1
        if clock.step and clock.step * SAME_RATE < self.dt:
            self.size = int(last + clock.step / self.dt / 2) + 1
        self._overwritten = np.zeros(len(clock.rows), bool)
        # The row whose stamp each step takes.
        self._stamped = np.full(self.size, -1, np.int32)
        # For each signal and step, the table's row that gave the reading.
        self._origins: dict[str, Array] = {}

    def _steps(self, rows: Any = slice(None)) -> Array:
        """Return how many steps after the first these rows are."""
        return (self._clock.times[rows] - self._first) / self.dt

    def _where(self, k: int) -> str:
        return self._log.table.place(self._clock.rows[k])

    def _nearest_slots(self) -> Array:
        distinct = np.unique(self._steps())
        with contextlib.suppress(ValueError):
            # A clock that runs a little off does not make the logger skip a sample.
            slots = count_steps(distinct, 1, "", str, gaps=True)
            return slots[distinct.searchsorted(self._steps())]
        # Centre the steps on the rows, so that jitter does not tip them over an edge.
        mean = np.mean(np.exp(2j * np.pi * self._steps()))
        phase = np.angle(mean) / (2 * np.pi) if abs(mean) > 0.1 else 0.0
        # Rows are more often late than early, so an edge near by may part more of them.
        edges = phase - 0.5 + np.array([0, 0.1, -0.1, 0.2, -0.2])
        edge = max(edges, key=lambda x: np.count_nonzero(np.diff((distinct - x) // 1)))
        return (self._steps() - edge) // 1 - (-edge) // 1

    def column(self, label: str, wanted: Wanted) -> Array:
        """Return a signal, or a column that is kept, with a value for each step."""
        given, owner = wanted.columns.get(label), wanted.kept.get(label)
        if isinstance(given, np.ndarray) and owner:
            return self._given(label, given, owner)
        if (signal := self._log.signals.pop(label, None)) is None:
            return np.zeros(self.size)
        values, picked = self._place(label, signal, wanted)
        shaped = label in {*wanted.hold, *wanted.stale, *wanted.periods}
        if wanted.kept and label not in wanted.kept:
            rows = self._clock.rows[picked] % self._count
            self._origins[label] = np.where(picked < 0, -1, rows)
        elif signal.texts is not None:
            texts = np.array([*signal.texts, None], dtype=object)
            return texts[np.nan_to_num(values, nan=-1).astype(int)]
        elif self._origins and not shaped:
            # An accuracy must come from the row of its reading. Where that may be any
            # signal's, the largest is safe.
            rows = np.array([y for x, y in self._origins.items() if owner in (None, x)])
            beside = _look_up(rows, signal.rows % self._count, signal.values)
            every_row = owner and len(signal.rows) == self._count
            if every_row or not np.isnan(beside).all():
                return np.where(rows.max(axis=0) < 0, values, np.fmax.reduce(beside))
        return values

    def _given(self, label: str, values: Array, owner: str) -> Array:
        """Return the caller's own values, which are for each row or for each step."""
        rows = np.unique(self._clock.rows % self._count)
        for choice in (np.flatnonzero(self._log.table.sizes), rows):
            if choice.shape == values.shape:
                return _look_up(self._origins[owner], choice, values)
        if values.shape != (self.size,):
            raise ct.ControlDimension(
                f"{label!r} must have a value per time point: expected shape "
                f"{rows.shape} for the log's rows, found {values.shape}"
            )
        return values

    def _place(self, label: str, signal: Signal, wanted: Wanted) -> tuple[Array, Array]:
        """Return a signal's value at each step, and the row that it is from, or -1."""
        order, tell = self._clock.rows, self._log.notes.tell
        # The last entry is the value of a step that has no row.
        values = _look_up(np.append(order, -1), signal.rows, signal.values)
        if label in wanted.known:
            self._refuse_overlap(label, values[:-1])
        present = ~np.isnan(values[:-1])
        if label in wanted.hold:
            # A value is held until the next, even if that one is bad.
            present |= np.isin(order, signal.rows[signal.faults == FLAGGED])
        rows = self._order[present[self._order]]
        stale = label in wanted.stale
        if stale and (old := values[rows[1:]] == values[rows[:-1]]).any():
            tell(f"Took {counted(old.sum(), 'repeat')} of {label!r} as missing.")
            rows = rows[np.r_[True, ~old]]
        if period := wanted.periods.get(label):
            # A wild reading must not count as turns, or it would spoil every later one.
            sane, turns = rows[abs(values[rows]) <= 2 * period], np.zeros(len(values))
            turns[sane[1:]] = -np.rint(np.diff(values[sane]) / period)
            values[rows] += period * np.cumsum(turns[rows])
        picked = self._pick(rows, values, counts=not wanted.kept.get(label))
        if label in wanted.hold:
            last = np.maximum.accumulate(np.where(picked < 0, 0, np.arange(self.size)))
            if count := (picked[last] != picked).sum():
                tell(f"Held {label!r} over {counted(count, 'step')}.")
            picked = picked[last]
        return values[picked], picked

    def _refuse_overlap(self, label: str, values: Array) -> None:
        """Refuse two records of a signal for the same times; a few rows may repeat."""
        rows = np.flatnonzero(~np.isnan(values))
        if rows.size < 4 or (np.diff(self._clock.times) > 0).all():
            return
        ticks = self._steps(rows) * self.dt / min(self._clock.step or 1, self.dt)
        ticks = np.rint(ticks - ticks[0])
        _, first, which = np.unique(ticks, return_index=True, return_inverse=True)
        clash = values[rows] != values[rows[first[which]]]
        back = clash & (ticks < np.maximum.accumulate(ticks))
        run = back[:-2] & back[1:-1] & back[2:]
        same = clash & (self._steps(rows) == self._steps(rows[first[which]]))
        if run.any() or same.sum() >= max(4, len(rows) / 3):
            k = int(np.argmax(run if run.any() else same))
            earlier = self._where(rows[first[which[k]]])
            raise ValueError(
                f"{self._clock.name}: from {self._where(rows[k])} on, {label!r} has "
                f"other readings for times that it has from {earlier} on. If the rows "
                "are from several devices, give by= and columns={label: (column, "
                f"key)}}. If the clock was put back, give timezone=. {RESTARTS}"
            )

    def _pick(self, rows: Array, values: Array, counts: bool) -> Array:
        """Return for each step the last of these rows that belongs to it, or -1.

        The others are noted as dropped if the signal `counts`, as an accuracy does not.
        """
        usual = median_step(self._clock.times, rows) / self.dt
        slots = self._nearest[rows]
        if usual * SAME_RATE < 1:
            # Of many rows a step, take the one at its time, and not half a step later.
            slots = np.ceil(self._steps(rows) - usual / 2).astype(np.int32)
        last = (np.diff(slots, append=np.int32(-1)) != 0) & (slots < self.size)
        picked = np.full(self.size, -1, np.int32)
        picked[slots[last]] = rows[last]
        # A row that the next one repeats, time and value, loses nothing.
        lost, later = rows[~last], np.roll(rows, -1)[~last]
        same = (self._steps(lost) == self._steps(later)) & (lost != later)
        self._overwritten[lost[~same | (values[lost] != values[later])]] |= counts
        self._stamped = np.where(self._stamped < 0, picked, self._stamped)
        return picked

    def finish(self) -> tuple[float, Array]:
        """Note what was moved or dropped. Return the start, and each step's row."""
        clock, tell = self._clock, self._log.notes.tell
        # The grid starts at the first row, or at a multiple of dt within the jitter.
        starts = clock.times - self.dt * self._nearest
        whole = self.dt * round(self._first / self.dt)
        near = abs(np.median(starts) - whole) <= min(np.ptp(starts), self.dt / 4)
        start = whole if near and clock.own else self._first
        # A row for each step that has one, be it a row without readings.
        rows = np.full(max(self.size, self._nearest.max() + 1), -1, np.int32)
        rows[self._nearest] = np.arange(len(self._nearest))
        rows = np.where(self._stamped < 0, rows[: self.size], self._stamped)
        if clock.misfit(self.dt) > SAME_RATE:
            tell(
                f"The log has a row every {clock.step:.6g}, and the plant's dt is "
                f"{self.dt:.6g}. If the units differ, give time_unit=."
            )
        slots = np.flatnonzero(rows >= 0)
        shifts = np.abs((clock.times[rows[slots]] - start) / self.dt - slots)
        if (most := shifts.max() * self.dt) > UNMOVED * self.dt:
            moved = counted(int((shifts > UNMOVED).sum()), "row")
            tell(f"Moved {moved} onto the time grid, by {most:.3g} at most.")
        if (lost := np.flatnonzero(self._overwritten)).size:
            tell(
                f"Dropped readings of {counted(lost.size, 'row')}, as a later row is "
                f"for the same step; first at {self._where(lost[0])}."
            )
        if (gaps := np.diff(slots) - 1).any():
            k = int(np.argmax(gaps))
            tell(
                f"No row for {gaps.sum()} of {self.size} steps, which are missing. The "
                f"longest gap is {counted(gaps[k], 'step')}, after "
                f"{self._where(rows[slots[k]])}."
            )
        return start, rows


def _look_up(wanted: Array, rows: Array, values: Array) -> Array:
    """Return the values of the wanted rows, and NaN where `rows` has no such row."""
    spread = np.full(max(wanted.max(), rows.max()) + 2, np.nan)
    spread[rows] = values
    return spread[wanted]
