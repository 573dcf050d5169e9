"""Dates and times of day that are written as text."""

import datetime
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...labels.vectors import unquote
from .request import DATE_ORDERS
from .table import blocks

DAY = 86400.0

_TIME = re.compile(
    r"(?<![\d:])(\d+):(\d\d?)(?::(\d\d?))?(?:[.,:](\d+))?(?: ?([ap])\.?m\b\.?)?"
    r" ?(Z\b|(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?$|(?-i:[A-Z]{2,4}[TZ]|UTC)\b)?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?", re.ASCII)
# 20240304T100000 and 2024-03-04_10-00-00, as in the names of files.
_COMPACT = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)")
_NO_COLONS = re.compile(r"(?<=\d)[T _-](\d\d?)[-.](\d\d)[-.](\d\d)(?=([.,]\d+)?$)")
_HOUR_ALONE = re.compile(
    r"(?i)^(\d+[-/.]\w+[-/.]\d+)[T ,_]+(\d\d?) ?h?( ?[ap]m| ?Z|[-+]\d\d:?\d\d|)$"
)
_NUMBERED_DATE = re.compile(
    r"(\d{1,4})([-/.年년]) ?(\d\d?)[-/.月월] ?(\d{1,4})[.日일]?"
)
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
    known = days[np.isfinite(days)]
    # Counting from a day of the log keeps the digits of the seconds.
    first = float(np.quantile(known, 0.5, method="lower")) if known.size else 0.0
    return Times((days - first) * DAY + seconds, first * DAY, dated=True, **fields)


def is_stamp(cell: Any) -> bool:
    """Say whether a cell looks like a date or a time of day."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | datetime.time | datetime.timedelta)
    text = _tidy(cell)
    rest = _TIME.sub(" ", text, 1)
    if rest != text and not _date_text(rest):
        return True
    return any(_day(_date_text(rest), x) is not None for x in (*DATE_ORDERS, "days"))


def read_stamp_text(
    cells: Callable[[], Iterable[str]], order: str | None
) -> list[Times]:
    """Return each different reading of a column that makes sense of the most cells."""
    if plain := _read_iso(cells()):
        return [plain]
    dates: dict[str, int] = {}
    zones: dict[str | None, int] = {None: 0}
    short = half_day = False

    def split(cell: str) -> tuple[float, ...]:
        nonlocal short, half_day
        text = _tidy(cell)
        if not (time := _TIME.search(text)):
            return 0 if text else np.nan, 0, 0, 0, dates.setdefault(text, len(dates)), 0
        hour, minute, second, fraction, half, zone = time.groups()
        short, half_day = short or second is None, half_day or bool(half)
        date = text[: time.start()] + " " + text[time.end() :]
        return (
            int(hour[:9]) % 12 + 12 * (half in "pP") if half else int(hour[:9]),
            int(minute),
            int(second or 0),
            float(f"0.{fraction or 0}"),
            dates.setdefault(date, len(dates)),
            zones.setdefault(zone, len(zones)),
        )

    fields: Any = np.fromiter(map(split, cells()), np.dtype((float, 6)))
    clock, which = fields[:, :4], fields[:, 4].astype(int)
    clock[(clock[:, 1] > 59) | (clock[:, 2] > 60)] = np.nan
    seconds, texts = clock @ [3600, 60, 1, 1], [*map(_date_text, dates)]
    offsets, zone = _offsets([*zones])
    zoned = {"zone": zone, "written": True}
    zoned["offsets"] = offsets[fields[:, 5].astype(int)] if len(zones) > 1 else None

    def days(order: str) -> Floats:
        return np.array([_day(text, order) for text in texts], float)[which]

    ways = [dated(days(x), seconds, **zoned) for x in _orders(texts, order)]
    ways.append(Times(days("days") * DAY + seconds, origin=0, cycle=DAY, **zoned))
    bare = np.array([not text for text in texts], bool)[which]
    if short and not half_day and not clock[bare, 2].any():
        # 10:30 may be hours and minutes, or minutes and seconds.
        if np.nansum(clock[:, 3]):
            ways.pop()
        minutes = np.where(bare, clock @ [60, 1, 0, 1], np.nan)
        ways.append(Times(minutes, origin=0, cycle=3600, written=True))
    most = max(np.isfinite(x.values).sum() for x in ways)
    best = [x for x in ways if np.isfinite(x.values).sum() == most]
    return list({(x.origin, hash(x.values.tobytes())): x for x in best}.values())


def _read_iso(cells: Iterable[str]) -> Times | None:
    """Read a column at once if all of it is like 2024-03-04 10:15:00.5."""
    parts = [np.zeros(0, "datetime64[us]")]
    for block in blocks(cells):
        if not all(map(_ISO.fullmatch, block)):
            return None
        try:
            parts.append(np.array(block, "datetime64[us]"))
        except ValueError:
            return None
    days, micros = np.divmod(np.concatenate(parts).astype("int64"), 86400 * 10**6)
    return dated(days.astype(float), micros / 1e6, written=True)


def _tidy(cell: str) -> str:
    text = unquote(cell)[:100].strip("[]")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
    if ":" not in text[:17]:
        text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text)
        text = _NO_COLONS.sub(r" \1:\2:\3", text)
        text = _HOUR_ALONE.sub(r"\1 \2:00:00\3", text)
    return text


def _date_text(rest: str) -> str:
    """Return what is left of a stamp without its time, less what joined the two."""
    return re.sub(r"(?<=\d)T\b", "", rest).strip(" ,_-:")


def _orders(texts: list[str], given: str | None) -> list[str]:
    """Return the orders of day, month and year that are in use with such dates."""
    match = next(filter(None, map(_NUMBERED_DATE.fullmatch, texts)), None)
    if given or match is None or len(match[1]) == 4:
        return [given or "ymd"]
    # Nobody who writes dates with points puts the month first.
    return ["dmy"] if match[2] == "." else list(DATE_ORDERS)


def _day(text: str, order: str) -> float | None:
    """Return a date in days since 1970. The order "days" reads a duration's days."""
    import pandas as pd

    if order == "days":
        if re.fullmatch(r"1900-0[12]-\d\d|1904-01-\d\d|\d\d?[./]\d\d?[./]1900", text):
            # A workbook gives a time past 24 h a date, counted from its first.
            first = _day("1904-01-01" if "1904" in text else "1899-12-31", "ymd")
            found = [x for x in (_day(text, "dmy"), _day(text, "mdy")) if x is not None]
            return min(found) - first if found and first else 0.0
        days = re.fullmatch(r"(?:(\d+) ?d(?:ays?)?)?", text)
        return days and float(days[1] or 0)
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
                date = pd.Timestamp(text).date()
        else:
            return None
    except (OverflowError, ValueError):
        return None
    return float((date - datetime.date(1970, 1, 1)).days)


def _offsets(zones: list[Any]) -> tuple[Floats, Any]:
    """Return the offset of each zone, which is NaN for the first; and one to show."""
    offsets, named = [np.nan], False
    for zone in zones[1:]:
        if shift := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
            size = 3600 * int(shift[2]) + 60 * int(shift[3] or 0)
            offsets.append(size if shift[1] == "+" else -size)
        else:
            offsets.append(3600 * bool(_SUMMER_ZONE.fullmatch(zone)))
            named = named or zone.upper() not in ("Z", "UTC", "GMT")
    # Names will do for the winter and the summer time of one region.
    regions = {re.sub(r"[SD]?[TZ]$", "", zone) for zone in zones[1:]}
    if named and len(regions) > 1 and set(zones[1:]) != {"GMT", "BST"}:
        raise ValueError(
            f"its stamps are in the time zones {', '.join(sorted(zones[1:]))}, and "
            "such names are ambiguous. Write the zones as offsets, such as +01:00."
        )
    if named or len(zones) == 1:
        return np.array(offsets), None
    first = datetime.timedelta(seconds=math.fmod(offsets[1], DAY))
    return np.array(offsets), datetime.timezone(first)
