"""Dates and times of day that are written as text."""

import datetime
import math
import re
import statistics
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...labels.vectors import unquote
from .request import DATE_ORDERS
from .source import require
from .table import blocks

DAY = 86400.0
# The orders of a date without a year, which is read as one of the leap year 2000.
_NO_YEAR = ("md", "dm")

_TIME = re.compile(
    r"(?<![\d:])(\d+):(\d\d?)(?::(\d\d?))?(?:[.,:](\d+))?(?: ?([ap])\.?m\b\.?)?"
    r" ?(Z\b|(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?$|(?-i:[A-Z]{2,4}[TZ]|UTC)\b)?",
    re.IGNORECASE,
)
# 20240304T100000 and 2024-03-04_10-00-00, as in the names of files.
_COMPACT = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)")
_NO_COLONS = re.compile(r"(?<=\d)[T _-](\d\d?)[-.](\d\d)[-.](\d\d)(?=([.,]\d+)?$)")
_HOUR_ALONE = re.compile(
    r"(?i)^(\d+[-/.]\w+[-/.]\d+|\d{8}|\w+\.? \w+[.,]? \d{4})[T ,_]+(\d\d?)"
    r"(?: ?h| Uhr)?( ?[ap]m| ?Z|[-+]\d\d:?\d\d|)$"
)
_NUMBERED_DATE = re.compile(
    r"(\d{1,4})([-/.年년]) ?(\d\d?)[-/.月월] ?(\d{1,4})[.日일]?"
)
_ZEROS = str.maketrans("123456789", "0" * 9)
_SUMMER_ZONE = re.compile(r"\w+DT|[CEW]EST|BST|MESZ")
# Each month's English name, and then how it begins in other languages.
_MONTHS = ["jan|jän|janv|ene|gen", "feb|févr?", "mar|mär|mrz|mrt", "apr|avr|abr"]
_MONTHS += ["may|mai|mei|mag", "jun|juin|giu", "jul|juil|lug", "aug|août|ago"]
_MONTHS += ["oct|okt|ott", "dec|dez|déc|dic"]


class Times(NamedTuple):
    """One way to read a column of times. A row that has no time has NaN."""

    # In the plant's unit, or for stamps, in seconds from `origin`.
    values: Floats
    # For stamps, a midnight in seconds since 1970, or 0 if they have no dates.
    origin: float | None = None
    dated: bool = False
    # Where a clock without a date starts again from 0.
    cycle: float | None = None
    # The seconds ahead of UTC, or of winter time where a zone has only a name.
    offsets: Floats | None = None
    zone: Any = None
    # Whether the stamps are written as such, and not as numbers in some unit.
    written: bool = False
    # Whether the result keeps these times, and does not count from the first.
    own: bool = False
    # What was assumed, for the user to check, and whether only dt's own rate will do.
    assumed: str = ""
    strict: bool = False


def dated(days: Floats, seconds: Floats, **fields: Any) -> Times:
    """Return stamps from the days since 1970 and the seconds since midnight."""
    known = days[np.isfinite(days)][:1001].tolist()
    # Counting from a day of the log keeps the digits of the seconds.
    first = statistics.median_low(known or [0.0])
    return Times((days - first) * DAY + seconds, first * DAY, dated=True, **fields)


def is_stamp(cell: Any) -> bool:
    """Say whether a cell looks like a date or a time of day."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | datetime.time | datetime.timedelta)
    text = _tidy(cell)
    orders = (*DATE_ORDERS, "days", *(_NO_YEAR if _TIME.search(text) else ()))
    return bool(text) and any(_day(_date_text(text), x) is not None for x in orders)


def read_stamp_text(cells: Iterable[str], order: str | None) -> list[Times]:
    """Return each different reading of a column that makes sense of the most cells."""
    # Without their times of day, the stamps of a long log are of a few kinds.
    kinds: dict[str, int] = {}
    parts = (_split(block, kinds) for block in blocks(cells))
    seconds, which = map(np.concatenate, zip(*parts, strict=True))
    clocks, texts = [*map(_TIME.search, kinds)], [*map(_date_text, kinds)]
    offsets, zone = _offsets([x and x[6] for x in clocks])
    zoned = {"zone": zone, "written": True}
    zoned["offsets"] = None if np.isnan(offsets).all() else offsets[which]
    counts = np.bincount(which, np.isfinite(seconds))
    orders = *_orders(texts, order), "days", *_NO_YEAR
    days = {x: np.array([_day(text, x) for text in texts], float) for x in orders}
    most = max(counts @ np.isfinite(x) for x in days.values())
    days = {x: y for x, y in days.items() if counts @ np.isfinite(y) == most}
    ways = [dated(days[x][which], seconds, **zoned) for x in days if x in DATE_ORDERS]
    if "days" in days:
        counted = days["days"][which] * DAY + seconds
        ways.append(Times(counted, origin=0, cycle=DAY, **zoned))
        short = any(x and not (x[3] or x[5]) for x in clocks)
        if short and not (np.nansum(days["days"]) or (counted % 60 >= 1).any()):
            # 10:30 may be hours and minutes, or minutes and seconds.
            minutes = Times(counted // 60 + counted % 1, 0, cycle=3600, written=True)
            ways = [minutes] if np.nansum(counted % 1) else [*ways, minutes]
    elif not ways:
        # Of 05-06 and 05-07, the reading that keeps the rows together is right.
        found = map(_since_first, days.values())
        since, doubt = min(found, key=lambda x: np.nanmax(x[0]))
        ways = [Times(since[which] * DAY + seconds, origin=0, assumed=doubt, **zoned)]
    return list({(x.origin, hash(x.values.tobytes())): x for x in ways}.values())


def _split(cells: list[str], kinds: dict[str, int]) -> tuple[Floats, Indices]:
    """Return each stamp's seconds since midnight, and the number of its kind."""
    shapes: Any = set("\n".join(cells).translate(_ZEROS).split("\n"))
    tidy = all(":" in x[:17] and _tidy(x) == x for x in shapes)
    texts = np.array(cells if tidy else [*map(_tidy, cells)], str)
    codes = texts.view(np.uint32).reshape(len(texts), -1)
    zero, seconds = ord("0"), np.where(texts == "", np.nan, 0)
    # Stamps that differ only in their digits have their fields in the same places.
    shapes = np.where(codes - zero < 10, zero, codes).view(texts.dtype).ravel()
    for time in filter(None, map(_TIME.search, set(shapes.tolist()))):
        rows, fields = shapes == time.string, []
        for start, end in map(time.span, (1, 2, 3, 4)):
            powers = 10.0 ** np.arange(end - start)[::-1]
            fields.append((codes[rows, start:end] - zero) @ powers)
            codes[rows, start:end] = zero
        hour, minute, second, fraction = fields
        hour = hour % 12 + 12 * (time[5] in "pP") if time[5] else hour
        total = 3600 * hour + 60 * minute + second + fraction / 10.0 ** len(powers)
        valid = (hour < 1e9) & (minute < 60) & (second < 61)
        seconds[rows] = np.where(valid, total, np.nan)
    which = [kinds.setdefault(text, len(kinds)) for text in texts.tolist()]
    return seconds, np.array(which, np.int32)


def _since_first(days: Floats) -> tuple[Floats, str]:
    """Return days of the leap year 2000 as days from the first, and any doubt."""
    leap_day, known = _day("2000-02-29", "ymd") or 0, ~np.isnan(days)
    leap = leap_day in days
    days = days - (days > leap_day) * (not leap)
    doubt = not leap and leap_day in days and leap_day - 1 in days
    days[known] = np.unwrap(days[known], period=365 + leap)
    return days - days[known].min(), "Its year was taken to be no leap year." * doubt


def _tidy(cell: str) -> str:
    text = unquote(cell)[:100].strip("[]")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = re.sub(r"[^\D0-9]", lambda digit: str(int(digit[0])), text)
    if ":" not in text[:17]:
        text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text)
        text = _NO_COLONS.sub(r" \1:\2:\3", text)
        text = _HOUR_ALONE.sub(r"\1 \2:00:00\3", text)
    return text


def _date_text(stamp: str) -> str:
    """Return a stamp without its time, and without what joined the two."""
    return re.sub(r"(?<=\d)T\b", "", _TIME.sub(" ", stamp, 1)).strip(" ,_-:")


def _orders(texts: list[str], given: str | None) -> list[str]:
    """Return the orders of day, month and year that are in use with such dates."""
    match = next(filter(None, map(_NUMBERED_DATE.fullmatch, texts)), None)
    if given or match is None or len(match[1]) == 4:
        return [given or "ymd"]
    # Nobody who writes dates with points puts the month first.
    return ["dmy"] if match[2] == "." else list(DATE_ORDERS)


def _day(text: str, order: str) -> float | None:
    """Return a date in days since 1970. The order "days" reads a duration's days."""
    if order == "days":
        if re.fullmatch(r"1900-0[12]-\d\d|1904-01-\d\d|\d\d?[./]\d\d?[./]1900", text):
            # A workbook gives a time past 24 h a date, counted from its first.
            first = _day("1904-01-01" if "1904" in text else "1899-12-31", "ymd")
            found = [x for x in (_day(text, "dmy"), _day(text, "mdy")) if x is not None]
            return min(found) - first if found and first else 0.0
        days = re.fullmatch(r"(?:(\d+) ?d(?:ays?)?)?", text)
        return days and float(days[1] or 0)
    if order in _NO_YEAR:
        numbered = re.fullmatch(r"\d\d?[-/]\d\d?|\d\d?\.\d\d?\.", text)
        text, order = text.rstrip(".") + ("/2000" if numbered else " 2000"), order + "y"
    if re.fullmatch(r"(19|20)\d{6}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    try:
        if match := _NUMBERED_DATE.fullmatch(text):
            order = "ymd" if len(match[1]) == 4 else order
            parts = dict(zip(order, map(int, match.group(1, 3, 4)), strict=True))
            if parts["y"] < 100:
                parts["y"] += 2000 if parts["y"] < 69 else 1900
            date = datetime.date(parts["y"], parts["m"], parts["d"])
        elif re.search(r"[^\W\d]{3}", text) and len(re.findall(r"\d+", text)) == 2:
            for month, others in (x.split("|", 1) for x in _MONTHS):
                text = re.sub(rf"(?i)\b({others})[^\W\d]*\.?", month, text)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                date = require("pandas").Timestamp(text).date()
        else:
            return None
    except (OverflowError, ValueError):
        return None
    return float((date - datetime.date(1970, 1, 1)).days)


def _offsets(zones: list[Any]) -> tuple[Floats, Any]:
    """Return the offset of each zone, or NaN for None; and one zone to show."""
    offsets, named = {}, False
    for zone in filter(None, zones):
        if shift := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
            size = 3600 * int(shift[2]) + 60 * int(shift[3] or 0)
            offsets[zone] = math.fmod(size if shift[1] == "+" else -size, DAY)
        else:
            offsets[zone] = 3600 * bool(_SUMMER_ZONE.fullmatch(zone))
            named = named or zone.upper() not in ("Z", "UTC", "GMT")
    # Names will do for the winter and the summer time of one region.
    regions = {re.sub(r"[SD]?[TZ]$", "", zone) for zone in offsets}
    if named and len(regions) > 1 and set(offsets) != {"GMT", "BST"}:
        raise ValueError(
            f"its stamps are in the time zones {', '.join(sorted(offsets))}, and "
            "such names are ambiguous. Write the zones as offsets, such as +01:00."
        )
    shown = [datetime.timezone(datetime.timedelta(0, x)) for x in offsets.values()]
    first = shown[0] if shown and not named else None
    return np.array([*map(offsets.get, zones)], float), first
