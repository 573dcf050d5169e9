"""A log's column of times: numbers, durations or timestamps, also as text."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..labels.vectors import is_empty, number, unquote
from .cells import advice
from .timebase import Grid

# The name of the index in which `read_log` keeps a log's own stamps.
STAMP_INDEX = "timestamp"

_DURATION = re.compile(r"(\d+ days?,? )?\d+:\d\d:\d\d(\.\d+)?")
_ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$")


def read_stamps(
    column: Any, name: str, place: Callable[[int], str]
) -> tuple[Array, Any]:
    """Return the time as floats, and a pandas Index of the stamps if it has any.

    Stamps are counted in seconds from the first one.
    """
    import pandas as pd

    def refuse(k: int, reason: str) -> ValueError:
        return ValueError(f"{name}, {place(k)}: {reason}")

    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    text = column.dtype.kind not in "biufmM"
    empty = np.array([is_empty(cell) for cell in column] if text else column.isna())
    if empty.any():
        raise refuse(
            int(empty.argmax()),
            "the time is missing. Fill it in, or drop a row that is not a sample.",
        )
    if text:
        values = [number(cell) for cell in column]
        if 2 * values.count(None) > len(values):
            column = _parse(pd.Series([unquote(str(x)) for x in column]), refuse)
        elif None in values:
            k = values.index(None)
            raise refuse(k, _not_a_time(column.iloc[k], column.name, k))
        else:
            column = pd.Series(values)
    if column.dtype.kind in "mM":
        stamps = pd.Index(column).rename("time")
        return np.array((stamps - stamps[0]) / pd.Timedelta(seconds=1)), stamps
    time = np.array(column, dtype=float)
    if not np.isfinite(time).all():
        raise refuse(int(np.argmin(np.isfinite(time))), "the time must be finite.")
    return time, None


def spread_stamps(stamps: Any, grid: Grid) -> Any:
    """Return a stamp for each point of a grid: in a gap, counted on from the last."""
    import pandas as pd

    if stamps is None or len(stamps) == len(grid.time):
        return stamps
    last = np.searchsorted(grid.slots, np.arange(len(grid.time)), side="right") - 1
    since = grid.time - grid.time[grid.slots[last]]
    return (stamps[last] + pd.to_timedelta(since, unit="s").round("us")).rename("time")


def _not_a_time(cell: Any, column: Any, k: int) -> str:
    return f"{cell!r:.60} is not a time. {advice(cell, column, k == 0)}"


def _parse(text: Any, refuse: Callable[[int, str], ValueError]) -> Any:
    """Return text as durations or timestamps, never guessing the order of a date."""
    import pandas as pd

    if all(map(_DURATION.fullmatch, text)):
        return pd.to_timedelta(text)
    middle = text[len(text) // 2]
    if not re.search(r"\d[-/:]\d|\d\.\d+\.\d|[A-Za-z]{3}.*\d{4}|\dT\d", middle):
        k = next(k for k, cell in enumerate(text) if number(cell) is None)
        raise refuse(k, _not_a_time(text[k], None, k))
    zoned = np.array([bool(_ZONE.search(cell)) for cell in text])
    options: list[dict[str, Any]] = [{"dayfirst": False}, {"dayfirst": True}]
    if re.match(r"\d{4}", middle):
        options = [{"format": "ISO8601"}, {"yearfirst": True}]
    with warnings.catch_warnings():
        # pandas warns of each guess at the format; here the guesses are compared.
        warnings.simplefilter("ignore")
        tries = [pd.to_datetime(text, errors="coerce", utc=True, **x) for x in options]
    good = [stamps for stamps in tries if stamps.notna().all()]
    option = "read_csv(..., parse_dates=['time'], date_format=...)"
    if not good:
        k = max(int(stamps.isna().argmax()) for stamps in tries)
        raise refuse(
            k,
            f"{text[k]!r:.60} is not a time like the others. Correct it, drop a row "
            f"that is not a sample, or give the format with {option}.",
        )
    if len(good) == 2 and (good[0] != good[1]).any():
        k = int((good[0] != good[1]).argmax())
        raise refuse(
            k,
            f"the date in {text[k]!r} is ambiguous: the day or the month may come "
            f"first. Say which with {option}, such as '%d/%m/%Y %H:%M:%S'.",
        )
    if zoned.any() != zoned.all():
        k = int(np.argmax(zoned != zoned[0]))
        raise refuse(
            k, "some stamps have a time zone and some have none; give it to all."
        )
    if not zoned.any():
        return good[0].dt.tz_localize(None)
    return good[0].dt.tz_convert(pd.Timestamp(text[0]).tz)
