"""One logger's rows in the order of time, across midnight and changes of the clock."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Array
from .dates import DAY
from .notes import Notes

HOUR = 3600.0
Place = Callable[[int], str]


def is_newest_first(times: Array, cycle: float) -> bool:
    """Say whether most steps run backwards, on a clock that repeats after `cycle`."""
    steps = np.diff(times)
    steps = np.where(np.abs(steps) > cycle / 2, -steps, steps)
    return bool((steps < 0).sum() > (steps > 0).sum())


def past_midnight(times: Array, cycle: float, near: float) -> Array:
    """Count on where a clock starts again after `cycle`; begin close to `near`."""
    if not np.isfinite(cycle) or times.max() >= cycle:
        return times
    turns = np.cumsum(np.diff(times, prepend=times[0]) < -cycle / 2).astype(float)
    if cycle == DAY:
        # A clock of twelve hours, without AM and PM.
        turns[1:] += (
            np.cumsum((times[:-1] // HOUR == 12) & (times[1:] // HOUR == 1)) / 2
        )
    return times + cycle * (turns + np.rint((near - times[0]) / cycle))


def zone_offsets(wall: Array, zone: Any, step: float, place: Place) -> Array:
    """Return how far ahead of UTC each of these seconds since 1970 is in `zone`."""
    import pandas as pd

    stamps = pd.to_datetime(np.floor(wall).astype("int64").astype("datetime64[s]"))

    def offsets(summer: bool) -> Array:
        flags = np.full(len(wall), summer)
        local = stamps.tz_localize(zone, ambiguous=flags, nonexistent="NaT")
        return np.array((stamps - local.tz_convert(None)) / pd.Timedelta(seconds=1))

    early, late = offsets(True), offsets(False)
    if np.isnan(early).any():
        k = int(np.argmax(np.isnan(early)))
        raise ValueError(
            f"{place(k)}: there is no {stamps[k]} in timezone={zone!r}, as the clocks "
            "skip that hour. If the logger's clock did not, give timezone='UTC'."
        )
    # In the hour that comes twice, the second time round starts where time runs back.
    twice, steps = early != late, np.diff(wall, prepend=-np.inf)
    back = np.cumsum(twice & (steps < min(0, step - HOUR / 2) + (step >= HOUR)))
    second = back > np.maximum.accumulate(np.where(twice, 0, back))
    return np.where(second, late, early)


def clock_changes(wall: Array, step: float, place: Place, notes: Notes) -> Array:
    """Return the offsets that undo a clock's being put back, where no zone is known.

    A clock that is put forward looks just like an hour's outage, so that is refused.
    """
    jumps = np.diff(wall) - step
    offsets = np.zeros(len(wall))
    by_an_hour = np.abs(np.abs(jumps) - HOUR) < min(step, HOUR) / 2
    for k in (np.flatnonzero(by_an_hour) + 1).tolist():
        if not _clocks_may_change(wall[k - 1], step):
            continue
        if jumps[k - 1] > 0:
            raise ValueError(
                f"{place(k)}: the time jumps by an hour on a night when clocks change, "
                "which is ambiguous. Give the logger's zone, as in "
                "timezone='Europe/Paris', or timezone='UTC' if that hour was lost."
            )
        offsets[k:] -= HOUR
        notes.tell(f"The clock was put back by an hour at {place(k)}; see timezone=.")
    return offsets


def _clocks_may_change(wall: float, step: float) -> bool:
    """Say whether this is the last step before a full hour of such a Sunday's night."""
    days, seconds = divmod(wall + 1.5 * step, DAY)
    month = np.datetime64(int(days), "D").astype("datetime64[M]").astype(int) % 12 + 1
    is_sunday = days % 7 == 3
    on_the_hour = seconds % HOUR <= 1.5 * step and seconds < 4 * HOUR + 1.5 * step
    return bool(is_sunday and month in (3, 4, 9, 10, 11) and on_the_hour)


def refine(times: Array, dt: float, place: Place, notes: Notes) -> Array:
    """Spread out rows that share a stamp because it has too few digits for dt."""
    starts = np.flatnonzero(np.diff(times, prepend=np.nan) != 0)
    counts = np.diff(starts, append=len(times))
    steps = np.diff(times[starts])
    if 3 * len(starts) > 2 * len(times) or len(times) < 3 or (steps < 0).any():
        return times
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
