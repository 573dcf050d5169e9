"""The ways to read a column of times: as stamps, or as numbers in some unit."""

import datetime
import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...arrays import Floats
from ...labels.vectors import is_empty
from ..timebase import median_step
from .dates import DAY, Times, dated, read_stamp_text
from .headers import SECONDS, time_unit_in
from .numerals import DOUBTFUL, read_numbers
from .readings import Readings
from .request import Options
from .sequence import BINARY, count_on, counter_cycle
from .stated import stated_times
from .table import Column, Notes
from .timecolumns import ClockColumn, Part, first_stamps

# The number of 1 January 1970 where days are counted: in Excel, and in MATLAB.
_SERIAL_DAYS = (25569, 719529)
# Seconds since 1970 are taken for such if they fall between 2001 and 2049.
_UNIX = (1e9, 2.5e9)


def read_times(clock: ClockColumn, log: Readings, notes: Notes) -> Iterable[Times]:
    """Return each way to read a clock, the likeliest first."""
    first, stated = clock.parts[0].columns, clock.parts[0].channel is not None
    if not (stated or first[0].start):
        advice = "Choose another with time=, or give time=False to count the rows."
        raise ValueError(f"it is empty. {advice}")
    if len(first) == len(clock.parts) == 1 and (typed := _typed_stamps(first[0])):
        return [typed]
    if not stated and (len(first) > 1 or first_stamps(first[0])):
        texts = itertools.chain(*(_texts(x, log.options) for x in clock.parts))
        return read_stamp_text(texts, log.options.date_order)
    return _numbers(clock, log, notes, log.options.decimal)


def _texts(part: Part, style: Options) -> Iterator[str]:
    """Return the stamp in each row, put together from its fields."""
    if (size := len(part.columns)) > 2:
        form = "{:.0f}-{:.0f}-{:.0f} " * (size > 3) + "{:.0f}:{:.0f}:{:09.6f}"
        fields = [read_numbers(x, style).values for x in part.columns]
        return (form.format(*row, 0, 0) for row in zip(*fields, strict=True))
    dates, *others = (
        (x if isinstance(x, str) else "" if is_empty(x) else str(x) for x in column)
        for column in part.columns
    )
    pairs = zip((x.removesuffix(" 00:00:00") for x in dates), *others, strict=True)
    return (" ".join(x) if all(x) else "" for x in pairs) if others else dates


def _typed_stamps(column: Column) -> Times | None:
    """Return pandas' own timestamps, periods or durations, if the column has those."""
    series, second = column.series, np.timedelta64(1, "s")
    if column.kind == "m":
        return Times(np.array(series / second, float), origin=0, written=True)
    if series is not None and series.dtype.name.startswith("period"):
        series = series.dt.to_timestamp()
    elif column.kind != "M":
        return None
    zone = series.dt.tz
    stamps = np.array(series.dt.tz_convert(None) if zone else series)
    midnights = stamps.astype("M8[D]")
    days = (midnights - np.datetime64(0, "D")) / second / DAY
    return dated(days, (stamps - midnights) / second, zone=zone, written=True)


def _numbers(clock: ClockColumn, log: Readings, notes: Notes, decimal: Any) -> Any:
    """Return the ways to read a clock whose parts are all numbers."""
    parts, first = [], None
    options = log.options._replace(decimal=decimal, na_values=())
    for part in clock.parts:
        values, unit = np.full(len(log.table.lines), np.nan), part.unit
        for column in part.columns:
            values, faults, _, own = read_numbers(column, options)
            unit = time_unit_in(own) or unit
            if DOUBTFUL in faults:
                # Only one decimal mark will give the plant's period.
                both = (_numbers(clock, log, notes, x) for x in ".,")
                ways = [x._replace(strict=True) for x in itertools.chain(*both)]
                return sorted(ways, key=lambda x: bool(x.assumed))
        if part.channel is not None:
            counts, unit = unit == "samples", "s"
            values = stated_times(log.table, part.channel, values, counts, notes)
        # Each part is counted in the unit of the first that has one.
        if (first := first or unit) in SECONDS and unit in SECONDS:
            values = values * (SECONDS[unit] / SECONDS[first])
        parts.append(np.where(np.abs(values) < 1e30, values, np.nan))
    values = np.concatenate(parts)
    if cycle := options.cycle or counter_cycle(values, log.groups):
        values = count_on(values, log.groups, cycle)
        # A logger that is started again may have ended on a round number by design.
        text = f"Unwrapped {clock.name}, as a counter that wraps at {cycle:.12g}."
        notes.tell(text, not (options.cycle or cycle in BINARY))
    return _from_numbers(values, first, options)


def _from_numbers(values: Floats, unit: Any, options: Options) -> Iterable[Times]:
    """Return numbers in the unit that is stated, and then in those that are likely."""
    if np.isnan(values).all():
        return [Times(values)]
    if options.unit is not None:
        return [_in_unit(values, options.unit, options.dt)]
    if unit is not None:
        own = f"The plant's dt was taken to be in the log's unit, {unit!r}."
        if unit == "samples":
            own = "Its numbers were taken for times, and not for a count of samples."
        as_given = Times(values, own=True, assumed=own, strict=True)
        return [_in_unit(values, unit, options.dt), as_given]
    if packed_scale(values) > 1:
        return _packed(values)
    # Steps of 1 where dt is not 1 may count seconds, minutes or samples.
    counts = median_step(values) == 1

    def guess(unit: str) -> Times:
        way = _in_unit(values, unit, options.dt)
        if unit == "s":
            return way._replace(strict=counts)
        assumed = f"Its unit was taken to be {unit!r}, which fits dt; see time_unit=."
        return way._replace(assumed=assumed, strict=way.origin is None)

    return itertools.chain(_packed(values), map(guess, ("s", "ms", "us", "ns", "d")))


def _in_unit(values: Floats, unit: str | float, dt: float | None) -> Times:
    if unit == "samples":
        return Times(values * (dt or 1))
    if not isinstance(unit, str):
        return Times(values * unit, own=True)
    middle = float(np.nanmedian(values))
    for first_day in _SERIAL_DAYS * (unit == "d"):
        if 0 < middle - first_day < 50000:
            seconds = np.round(values % 1 * DAY, 3)
            return dated(values // 1 - first_day, seconds)
    if _UNIX[0] < middle * SECONDS[unit] < _UNIX[1]:
        day, utc = round(DAY / SECONDS[unit]), datetime.timezone.utc
        return dated(values // day, values % day * SECONDS[unit], zone=utc)
    # A division by 1000 is exact where a product with 0.001 is not.
    scale = SECONDS[unit]
    return Times(values * scale if scale >= 1 else values / round(1 / scale), own=True)


def packed_scale(values: Floats) -> int:
    """Return the factor that makes dates like 2024030410 end in seconds, or else 0."""
    middle = np.nanmedian(values)
    scale = 1 if middle > 1e13 else 100 if middle > 1e11 else 10_000
    if not 1.9e13 < middle * scale < 2.1e13:
        return 0
    # Shorter numbers may also be Unix seconds or a counter, which keep to no calendar.
    month, day, hour = (values * scale // x % 100 for x in (1e8, 1e6, 1e4))
    wrong = (month * day == 0) | (month > 12) | (day > 31) | (hour > 23)
    return 0 if scale > 1 and wrong.any() else scale


def _packed(values: Floats) -> list[Times]:
    """Return numbers such as 2024030410[1500], or 101500 for 10:15:00, as stamps."""
    if scale := packed_scale(values):
        return read_stamp_text((f"{x * scale:.3f}" for x in values), None)
    for scale in (1, 1000):
        if not 1e4 * scale <= np.nanmin(values) <= np.nanmax(values) < 24e4 * scale:
            continue
        minutes, seconds = np.divmod(values / scale, 100)
        hours, minutes = np.divmod(minutes, 100)
        total = (60 * hours + minutes) * 60 + seconds
        # The sign of such a clock is that it skips from 59 to 100.
        skips = (np.abs(np.diff(values)) > 40 * scale) & (np.abs(np.diff(total)) < 20)
        if skips.any() and not ((seconds >= 60) | (minutes >= 60)).any():
            assumed = "Its numbers were read as hhmmss."
            return [Times(total, origin=0, cycle=DAY, assumed=assumed)]
    return []
