"""One logger's rows in the order of time, across wraps and changes of the clock."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ..timebase import own_period
from .dates import DAY, Times
from .source import require
from .table import Notes

HOUR = 3600.0
Place = Callable[[int], str]

# Where counters start again: at a number of bits, perhaps in a larger unit; at a
# number of digits; or after a minute, an hour, a day or a week.
BINARY = [2.0**bits for bits in (8, 10, 12, 14, 15, 16, 20, 24, 28, 29, 30, 31, 32)]
BINARY += [2.0**bits / scale for bits in (16, 24, 31, 32) for scale in (1e3, 1e6)]
_OTHER_CYCLES = [10.0**n for n in range(1, 13)] + [2.0**n for n in range(4, 37)]
_OTHER_CYCLES += [x * scale for x in (60, HOUR, DAY, 7 * DAY) for scale in (1, 1e3)]


def oldest_first(times: Floats, rows: Indices, cycle: float = np.inf) -> Indices:
    """Return those of a logger's rows that have a time, reversed if most run back."""
    rows = rows[np.isfinite(times[rows])]
    steps = np.diff(times[rows])
    steps = np.where(np.abs(steps) > cycle / 2, -steps, steps)
    return rows[::-1] if (steps < 0).sum() > (steps > 0).sum() else rows


def counter_cycle(times: Floats, groups: list[Indices]) -> float | None:
    """Return the number at which a counter starts again, if its steps show one."""
    steps = np.concatenate([np.diff(times[oldest_first(times, x)]) for x in groups])
    span = np.nanmax(times) - np.nanmin(times) if steps.size else 0
    falls, rises = steps[steps < -span / 2], steps[steps > 0]
    if not (falls.size and rises.size):
        return None
    usual, fall = np.median(rises), -np.median(falls)
    cycles = [x for x in [*BINARY, *_OTHER_CYCLES] if span < x < 2 * fall]
    cycle = min(cycles, key=lambda x: abs(x - fall - usual), default=None)
    # The step across a wrap is like any other, unless it has lost a few samples.
    lost = cycle and min(cycle / 10, max(10 * usual, cycle / 1000)) * (cycle in BINARY)
    longest = max(1.5 * min(rises.max(), 5 * usual), lost or 0)
    return cycle if cycle and cycle - fall <= longest else None


def count_on(times: Floats, groups: list[Indices], cycle: float) -> Floats:
    """Return the times of a clock that starts again after `cycle`, as if it did not."""
    counted = times.copy()
    ordered = [x for group in groups if (x := oldest_first(times, group, cycle)).size]
    for rows in ordered:
        own, first = times[rows], np.sort(ordered[0])
        turns = np.cumsum(np.diff(own, prepend=own[0]) < -cycle / 2).astype(float)
        if cycle == DAY:
            # A clock of twelve hours, without AM and PM.
            noons = (own[:-1] // HOUR == 12) & (own[1:] // HOUR == 1)
            turns[1:] += np.cumsum(noons) / 2
        # A logger starts near the first one: where their rows mingle, or at its start.
        near = times[ordered[0][0]]
        if rows is not ordered[0] and first[0] < rows[0] < first[-1]:
            near = counted[first[np.searchsorted(first, rows[0])]]
        counted[rows] = own + cycle * (turns + np.rint((near - own[0]) / cycle))
    return counted


def clock_offsets(
    times: Times, rows: Indices, dt: Any, zone: Any, place: Place, notes: Notes
) -> Floats:
    """Return how far each of a logger's stamps is ahead of a clock that runs evenly."""
    if times.offsets is not None:
        if (lacking := np.flatnonzero(np.isnan(times.offsets[rows]))).size:
            fault = "this stamp has no time zone, and others have one. Give it to all."
            raise ValueError(f"{place(lacking[0])}: {fault}")
        return times.offsets[rows]
    if times.zone or not times.dated:
        return np.zeros(len(rows))
    wall = times.values[rows] + (times.origin or 0)
    step = dt or own_period(times.values[rows])
    if zone is None:
        return _clock_changes(wall, step, place, notes)
    return _zone_offsets(wall, zone, step, place)


def _zone_offsets(wall: Floats, zone: Any, step: float, place: Place) -> Floats:
    """Return how far ahead of UTC each of these seconds since 1970 is in `zone`."""
    stamps = require("pandas").Index(np.floor(wall).astype(int).astype("M8[s]"))
    summer = (np.full(len(wall), x) for x in (True, False))
    local = (stamps.tz_localize(zone, ambiguous=x, nonexistent="NaT") for x in summer)
    early, late = ((stamps - x.tz_convert(None)).total_seconds().values for x in local)
    for k in np.flatnonzero(np.isnan(early))[:1]:
        raise ValueError(
            f"{place(k)}: there is no {stamps[k]} in timezone={zone!r}, as the clocks "
            "skip that hour. If the logger's clock did not, give timezone='UTC'."
        )
    # In the hour that comes twice, the second time round starts where time runs back.
    twice, steps = early != late, np.diff(wall, prepend=-np.inf)
    back = np.cumsum(twice & (steps < min(0, step - HOUR / 2) + (step >= HOUR)))
    second = back > np.maximum.accumulate(np.where(twice, 0, back))
    return np.where(second, late, early)


def _clock_changes(wall: Floats, step: float, place: Place, notes: Notes) -> Floats:
    """Return the offsets that undo a clock's being put back, where no zone is known.

    A clock that is put forward looks just like an hour's outage, so that is refused.
    """
    by_an_hour = np.abs(np.abs(np.diff(wall) - step) - HOUR) < min(step, HOUR) / 2
    offsets = np.zeros(len(wall))
    for k in (np.flatnonzero(by_an_hour) + 1).tolist():
        # Clocks change at a full hour of a Sunday's night, in spring and autumn.
        days, seconds = divmod(wall[k - 1] + 1.5 * step, DAY)
        month = np.datetime64(int(days), "D").astype("M8[M]").astype(int) % 12 + 1
        at_night = seconds % HOUR <= 1.5 * step and seconds < 4 * HOUR + 1.5 * step
        if not (at_night and days % 7 == 3 and month in (3, 4, 9, 10, 11)):
            continue
        if wall[k] - wall[k - 1] > step:
            raise ValueError(
                f"{place(k)}: the time jumps by an hour on a night when clocks change, "
                "which is ambiguous. Give the logger's zone, as in "
                "timezone='Europe/Paris', or timezone='UTC' if that hour was lost."
            )
        offsets[k:] -= HOUR
        notes.tell(f"The clock was put back by an hour at {place(k)}; see timezone=.")
    return offsets


def refine(times: Floats, dt: float, place: Place, notes: Notes) -> Floats:
    """Spread out rows that share a stamp because it has too few digits for dt."""
    starts = np.flatnonzero(np.append(True, times[1:] != times[:-1]))
    if 3 * len(starts) > 2 * len(times) or len(times) < 3 or (np.diff(times) < 0).any():
        return times
    counts, steps = np.diff(starts, append=len(times)), np.diff(times[starts])
    tick = steps.min() if steps.size else len(times) * dt
    full = round(tick / dt)
    # One time that comes twice is a repeat, and says nothing of the digits.
    repeat = steps.size and len(times) == len(starts) + 1
    if full < 2 or counts.max() < 0.75 * full or repeat:
        return times
    wrong = counts > full
    wrong[1:-1] |= counts[1:-1] < full
    if wrong.any() or abs(tick - full * dt) > 0.01 * dt:
        k = int(np.argmax(wrong))
        raise ValueError(
            f"{place(starts[k])}: {counts[k]} rows share a time, which is given to "
            f"{tick:.6g} where dt is {dt:.6g}, so their places are ambiguous. Save the "
            "time with more digits, or give time=False if no sample is missing."
        )
    within = np.arange(len(times)) - np.repeat(starts, counts)
    within[: counts[0]] += full - counts[0]
    notes.tell(f"Rows that share a time were taken in their order, {dt:.6g} apart.")
    return times + dt * within
