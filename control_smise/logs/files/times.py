"""The ways to read a column of times: as stamps, or as numbers in some unit."""

import datetime
import itertools
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...labels.vectors import is_empty
from .dates import DAY, Stamps, is_stamp, read_stamp_text
from .headers import time_unit_in
from .numerals import Style, read_numbers
from .selection import ClockColumn
from .table import Cells

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": DAY}
# The number of 1 January 1970 where days are counted: in Excel, and in MATLAB.
_SERIAL_DAYS = (25569, 719529)
# Seconds since 1970 are taken for such if they fall between 2001 and 2049.
_UNIX = (1e9, 2.5e9)


class ClockOptions(NamedTuple):
    """What the user has said of the clock, and the plant's period if it has one."""

    dt: float | None
    unit: str | float | None
    date_order: str | None
    timezone: Any


class Times(NamedTuple):
    """One reading of a column of times. A row that has no time has NaN."""

    # In the plant's unit, or with stamps, in seconds from `origin`.
    values: Array
    stamps: Stamps | None = None
    origin: float = 0.0
    # Whether the stamps are written as such, and not as numbers in some unit.
    written: bool = False
    # Whether the result keeps these times, and does not count from the first.
    own: bool = False
    # What was assumed, for the user to check, and whether only dt's own rate will do.
    assumed: str = ""
    strict: bool = False


def read_times(
    column: ClockColumn, cells: Cells, style: Style, options: ClockOptions
) -> list[Times]:
    """Return each way to read a column, the likeliest first."""
    parts = [cells.columns[i] for i in column.positions]
    if len(parts) in (3, 6):
        fields = np.transpose([read_numbers(part, style).values for part in parts])
        form = "{:.0f}-{:.0f}-{:.0f} " * (len(parts) == 6) + "{:.0f}:{:.0f}:{:09.6f}"
        return _from_text([form.format(*row) for row in fields], options)
    if len(parts) > 1:
        dates, *others = map(_texts, parts)
        dates = [text.removesuffix(" 00:00:00") for text in dates]
        rows = zip(dates, *others, strict=True)
        return _from_text([" ".join(x) if all(x) else "" for x in rows], options)
    (part,) = parts
    if part.dtype.kind in "mM" or str(part.dtype).startswith("period"):
        return [_from_stamps(_typed_stamps(part))._replace(written=True)]
    start = [cell for cell in itertools.islice(part, 50) if not is_empty(cell)]
    if 2 * sum(map(is_stamp, start)) > len(start):
        return _from_text(_texts(part), options)
    numbers = read_numbers(part, style._replace(na_values=()))
    if not numbers.doubtful.any():
        unit = time_unit_in(numbers.unit) or column.unit
        return _from_numbers(numbers.values, unit, options)
    # Only one decimal mark will give the plant's period.
    marks = [read_numbers(part, Style(given=mark)).values for mark in ".,"]
    ways = (x for y in marks for x in _from_numbers(y, column.unit, options))
    return sorted(
        (x._replace(strict=True) for x in ways), key=lambda x: bool(x.assumed)
    )


def _texts(column: Any) -> list[str]:
    return [x if isinstance(x, str) else "" if is_empty(x) else str(x) for x in column]


def _from_text(texts: list[str], options: ClockOptions) -> list[Times]:
    ways = read_stamp_text(texts, options.date_order)
    return [_from_stamps(stamps)._replace(written=True) for stamps in ways]


def _typed_stamps(column: Any) -> Stamps:
    """Return pandas' own timestamps, periods or durations."""
    import pandas as pd

    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    if column.dtype.kind == "m":
        seconds = column.dt.total_seconds().to_numpy(float, na_value=np.nan)
        return Stamps(np.zeros(len(column)), seconds, dated=False, cycle=np.inf)
    zone = column.dt.tz
    stamps = pd.DatetimeIndex(column if zone is None else column.dt.tz_convert(None))
    midnight = stamps.normalize()
    return Stamps(
        days=np.array((midnight - pd.Timestamp(0)) / pd.Timedelta(days=1)),
        seconds=np.array((stamps - midnight) / pd.Timedelta(seconds=1)),
        dated=True,
        offsets=None if zone is None else np.zeros(len(column)),
        zone=zone,
    )


def _from_stamps(stamps: Stamps, assumed: str = "") -> Times:
    days = stamps.days[np.isfinite(stamps.days)]
    # Counting from a day of the log keeps the digits of the seconds.
    first = float(np.quantile(days, 0.5, method="lower")) if days.size else 0.0
    values = (stamps.days - first) * DAY + stamps.seconds
    return Times(values, stamps=stamps, origin=first * DAY, assumed=assumed)


def _from_numbers(
    values: Array, unit: str | None, options: ClockOptions
) -> list[Times]:
    """Return numbers in the unit that is stated, and then in those that are likely."""
    values = np.where(np.abs(values) < 1e30, values, np.nan)
    known = values[np.isfinite(values)]
    if not known.size:
        return [Times(values)]
    if options.unit is not None:
        return [_in_unit(values, options.unit, options.dt)]
    if unit is not None:
        own = f"The plant's dt was taken to be in the log's unit, {unit!r}."
        if unit == "samples":
            own = "Its numbers were taken for times, and not for a count of samples."
        as_given = Times(values, own=True, assumed=own, strict=True)
        return [_in_unit(values, unit, options.dt), as_given]
    ways = [*_packed(values, options)]
    # Steps of 1 where dt is not 1 may count seconds, minutes or samples.
    counts = np.median(np.diff(np.unique(known))) == 1 if np.ptp(known) else False
    ways.append(_in_unit(values, "s", options.dt)._replace(strict=counts))
    for guess in ("ms", "us", "ns", "d"):
        assumed = f"Its unit was taken to be {guess!r}, which fits dt; see time_unit=."
        way = _in_unit(values, guess, options.dt)
        ways.append(way._replace(assumed=assumed, strict=way.stamps is None))
    return ways


def _in_unit(values: Array, unit: str | float, dt: float | None) -> Times:
    if unit == "samples":
        return Times(values * (dt or 1))
    if not isinstance(unit, str):
        return Times(values * unit, own=True)
    middle = float(np.nanmedian(values))
    zero = np.zeros(len(values))
    for first_day in _SERIAL_DAYS * (unit == "d"):
        if 0 < middle - first_day < 50000:
            seconds = np.round(values % 1 * DAY, 3)
            return _from_stamps(Stamps(values // 1 - first_day, seconds, dated=True))
    if _UNIX[0] < middle * SECONDS[unit] < _UNIX[1]:
        day, utc = round(DAY / SECONDS[unit]), datetime.timezone.utc
        seconds = values % day * SECONDS[unit]
        return _from_stamps(
            Stamps(values // day, seconds, True, offsets=zero, zone=utc)
        )
    # A division by 1000 is exact where a product with 0.001 is not.
    scale = SECONDS[unit]
    return Times(values * scale if scale >= 1 else values / round(1 / scale), own=True)


def _packed(values: Array, options: ClockOptions) -> list[Times]:
    """Return numbers such as 20240304101500, or 101500 for 10:15:00, as stamps."""
    if 1.9e13 < np.nanmedian(values) < 2.1e13:
        return _from_text([f"{value:.3f}" for value in values], options)
    for scale in (1, 1000):
        minutes, seconds = np.divmod(values / scale, 100)
        hours, minutes = np.divmod(minutes, 100)
        total = (60 * hours + minutes) * 60 + seconds
        valid = not ((seconds >= 60) | (minutes >= 60) | (hours >= 24)).any()
        # The sign of such a clock is that it skips from 59 to 100.
        skips = np.abs(np.diff(values / scale)) > 40
        if (
            valid
            and np.nanmin(hours) > 0
            and (np.abs(np.diff(total))[skips] < 20).any()
        ):
            stamps = Stamps(np.zeros(len(values)), total, dated=False)
            return [_from_stamps(stamps, "Its numbers were read as hhmmss.")]
    return []
