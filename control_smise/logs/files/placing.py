"""Putting rows on the plant's time grid, and saying what that does to them."""

import contextlib
from typing import Any

import control as ct
import numpy as np

from ...arrays import Array
from ...labels.wording import counted
from ..timebase import Grid, check_steps, most_samples
from .clock import RESTARTS, SAME_RATE, Clock
from .readings import Readings, Signal
from .request import Wanted
from .table import Notes, Table

# A row that moves by less than this share of a step is not worth a word.
UNMOVED = 0.01


def on_grid(clock: Clock, dt: float | None, log: Readings, wanted: Wanted) -> Any:
    """Return the frame with a row for each step. This uses up the log's signals."""
    import pandas as pd

    placing, count = Placing(clock, dt, log.table, log.notes), len(log.table.lines)
    result, origins = {"time": placing.time}, dict[str, Array]()
    for label in wanted.labels:
        given, owner = wanted.columns.get(label), wanted.kept.get(label)
        # A kept column by the table's rows, and last, NaN for a step without a row.
        carried = np.full(count + 1 if label in wanted.kept else 0, np.nan)
        if isinstance(given, np.ndarray) and owner:
            rows = np.flatnonzero(log.table.sizes)
            rows = rows if rows.size == given.size else np.unique(clock.rows % count)
            if given.shape not in (rows.shape, (placing.size,)):
                raise ct.ControlDimension(
                    f"{label!r} must have a value per time point: expected shape "
                    f"{rows.shape} for the log's rows, found {given.shape}"
                )
            carried[rows] = given if (by_row := rows.size == given.size) else np.nan
            result[label] = carried[origins[owner]] if by_row else given
            continue
        if (signal := log.signals.pop(label, None)) is None:
            result[label] = np.zeros(placing.size)
            continue
        result[label], picked = placing.place(label, signal, wanted)
        if wanted.kept and label not in wanted.kept:
            origins[label] = np.where(picked < 0, -1, clock.rows[picked] % count)
        elif signal.texts is not None:
            texts = np.array([*signal.texts, None], dtype=object)
            result[label] = texts[np.nan_to_num(result[label], nan=-1).astype(int)]
        elif origins and label not in {*wanted.hold, *wanted.stale, *wanted.periods}:
            # An accuracy must come from the row of its reading. Where that may be any
            # signal's, the largest is safe.
            carried[signal.rows % count] = signal.values
            rows = np.array([origins[x] for x in origins if owner in (None, x)])
            beside = np.fmax.reduce(carried[rows])
            if (owner and len(signal.rows) == count) or not np.isnan(beside).all():
                result[label] = np.where(rows.max(axis=0) < 0, result[label], beside)
    frame = pd.DataFrame(result, placing.finish(), copy=False)
    frame.attrs["dt"] = placing.dt
    return frame


class Placing:
    """The plant's time grid for a log, and the step of each of the clock's rows."""

    def __init__(self, clock: Clock, dt: Any, table: Table, notes: Notes) -> None:
        self._clock, self._table, self._notes = clock, table, notes
        times = clock.times
        self._order, self.dt = np.argsort(times, kind="stable"), dt or clock.step or 1.0
        self._steps = (times - times.min()) / self.dt
        self._refuse_long_gap()
        self._nearest = self._nearest_slots()
        self.size = int(self._nearest.max()) + 1
        if clock.step and clock.step * SAME_RATE < self.dt:
            self.size = int(self._steps.max() + clock.step / self.dt / 2) + 1
        self._overwritten = np.zeros(len(times), bool)
        self._start = self._find_start()
        # The row whose stamp each step takes.
        self._stamped = np.full(self.size, -1)
        self.time = self._start * clock.own + self.dt * np.arange(self.size)

    def _find_start(self) -> float:
        """Return the first row's time, or a multiple of dt if that is within jitter."""
        times = self._clock.times
        starts = times - self.dt * self._nearest
        whole = self.dt * round(times.min() / self.dt)
        near = abs(np.median(starts) - whole) <= min(np.ptp(starts), self.dt / 4)
        return whole if near and self._clock.own else float(times.min())

    def _where(self, k: int) -> str:
        return self._table.place(self._clock.rows[k])

    def _refuse_long_gap(self) -> None:
        limit = most_samples(len(self._steps))
        if not self._steps.max() < limit:
            k = int(np.argmax(np.diff(self._steps[self._order])))
            before, after = map(self._where, self._order[k : k + 2])
            raise ValueError(
                f"{self._clock.name}: the gap between {before} and {after} would make "
                f"a grid of {self._steps.max() + 1:,.0f} rows; the limit is {limit:,}. "
                "Correct or drop the row with the stray time, or split the log there."
            )

    def _nearest_slots(self) -> Array:
        distinct, which = np.unique(self._steps, return_inverse=True)
        with contextlib.suppress(ValueError):
            # A clock that runs a little off does not make the logger skip a sample.
            return check_steps(distinct, 1, "", str, gaps=True).slots[which]
        # Centre the steps on the rows, so that jitter does not tip them over an edge.
        mean = np.mean(np.exp(2j * np.pi * self._steps))
        phase = np.angle(mean) / (2 * np.pi) if abs(mean) > 0.1 else 0.0
        # Rows are more often late than early, so an edge near by may part more of them.
        edges = phase - 0.5 + np.array([0, 0.1, -0.1, 0.2, -0.2])
        edge = max(edges, key=lambda x: np.count_nonzero(np.diff((distinct - x) // 1)))
        return ((self._steps - edge) // 1 - (-edge) // 1).astype(int)

    def place(self, label: str, signal: Signal, wanted: Wanted) -> tuple[Array, Array]:
        """Return a signal's value at each step, and the row that it is from, or -1."""
        order, tell = self._clock.rows, self._notes.tell
        values = np.full(max(order.max(), signal.rows.max()) + 1, np.nan)
        values[signal.rows] = signal.values
        # The last entry is the value of a step that has no row.
        values = np.append(values[order], np.nan)
        if label in wanted.known:
            self._refuse_overlap(label, values[:-1])
        present = ~np.isnan(values[:-1])
        if label in wanted.hold:
            # A value is held until the next, even if that one is bad.
            present |= np.isin(order, signal.rows[signal.bad])
        rows = self._order[present[self._order]]
        old = values[rows[1:]] == values[rows[:-1]]
        if label in wanted.stale and old.any():
            tell(f"Took {counted(old.sum(), 'repeat')} of {label!r} as missing.")
            rows = rows[np.r_[True, ~old]]
        if period := wanted.periods.get(label):
            # A wild reading must not count as turns, or it would spoil every later one.
            sane, turns = rows[abs(values[rows]) <= 2 * period], np.zeros(len(values))
            turns[sane[1:]] = -np.rint(np.diff(values[sane]) / period)
            values[rows] += period * np.cumsum(turns[rows])
        picked = self._pick(rows, values)
        if label in wanted.hold:
            last = np.maximum.accumulate(np.where(picked < 0, 0, np.arange(self.size)))
            if count := (picked[last] != picked).sum():
                tell(f"Held {label!r} over {counted(count, 'step')}.")
            picked = picked[last]
        return values[picked], picked

    def _refuse_overlap(self, label: str, values: Array) -> None:
        """Refuse two records of a signal for the same times; a few rows may repeat."""
        rows = np.flatnonzero(~np.isnan(values))
        if rows.size < 4 or (np.diff(self._steps) > 0).all():
            return
        ticks = self._steps[rows] * self.dt / min(self._clock.step or 1, self.dt)
        ticks = np.rint(ticks - ticks[0])
        _, first, which = np.unique(ticks, return_index=True, return_inverse=True)
        clash = values[rows] != values[rows[first[which]]]
        back = clash & (ticks < np.maximum.accumulate(ticks))
        run = back[:-2] & back[1:-1] & back[2:]
        same = clash & (self._steps[rows] == self._steps[rows[first[which]]])
        if run.any() or same.sum() >= max(4, len(rows) / 3):
            k = int(np.argmax(run if run.any() else same))
            earlier = self._where(rows[first[which[k]]])
            raise ValueError(
                f"{self._clock.name}: from {self._where(rows[k])} on, {label!r} has "
                f"other readings for times that it has from {earlier} on. If the rows "
                "are from several devices, give by= and columns={label: (column, "
                f"key)}}. If the clock was put back, give timezone=. {RESTARTS}"
            )

    def _pick(self, rows: Array, values: Array) -> Array:
        """Return for each step the last of these rows that belongs to it, or -1."""
        slots = self._nearest[rows]
        steps = np.diff(np.unique(self._steps[rows]))
        usual = float(np.median(steps)) if steps.size else 1.0
        if usual * SAME_RATE < 1:
            # Of many rows a step, take the one at its time, and not half a step later.
            slots = np.ceil(self._steps[rows] - usual / 2).astype(int)
        last = (np.diff(slots, append=-1) != 0) & (slots < self.size)
        picked = np.full(self.size, -1)
        picked[slots[last]] = rows[last]
        # A row that the next one repeats, time and value, loses nothing.
        same = np.diff(self._steps[rows], append=np.nan) == 0
        same[:-1] &= values[rows[:-1]] == values[rows[1:]]
        self._overwritten[rows[~last & ~same]] = True
        self._stamped = np.where(self._stamped < 0, picked, self._stamped)
        return picked

    def finish(self) -> Any:
        """Say which rows were moved or dropped, and return each step's stamp if any."""
        clock, tell = self._clock, self._notes.tell
        # A row for each step that has one, be it a row without readings.
        rows = np.full(max(self.size, self._nearest.max() + 1), -1)
        rows[self._nearest] = np.arange(len(self._nearest))
        rows = np.where(self._stamped < 0, rows[: self.size], self._stamped)
        if clock.misfit(self.dt) > SAME_RATE:
            tell(
                f"The log has a row every {clock.step:.6g}, and the plant's dt is "
                f"{self.dt:.6g}. If the units differ, give time_unit=."
            )
        slots = np.flatnonzero(rows >= 0)
        shifts = np.abs((clock.times[rows[slots]] - self._start) / self.dt - slots)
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
        if clock.stamps is None:
            return None
        grid = Grid(time=np.arange(self.size) * self.dt * clock.unit, slots=slots)
        return grid.stamps(clock.stamps[rows[slots]]).rename("timestamp")
