"""Dates and times of day that are written as text."""

import datetime
import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...labels.vectors import unquote

DAY = 86400.0
DATE_ORDERS = ("dmy", "mdy", "ymd")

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
_MONTHS = {
    "jan": "jän|janv|ene|gen",
    "feb": "févr?",
    "mar": "mär|mrz|mrt",
    "apr": "avr|abr",
    "may": "mai|mei|mag",
    "jun": "juin|giu",
    "jul": "juil|lug",
    "aug": "août|ago",
    "oct": "okt|ott",
    "dec": "dez|déc|dic",
}


class Stamps(NamedTuple):
    """One way to read a column of stamps. A cell that is no stamp gives NaN."""

    # The days since 1970, or 0 without a date, and the seconds since that midnight.
    days: Array
    seconds: Array
    dated: bool
    # Where a clock without a date starts again from 0.
    cycle: float = DAY
    # The seconds ahead of UTC, or of winter time where a zone has only a name.
    offsets: Array | None = None
    zone: Any = None


def is_stamp(cell: Any) -> bool:
    """Say whether a cell looks like a date or a time of day."""
    if not isinstance(cell, str):
        return isinstance(cell, datetime.date | datetime.time | datetime.timedelta)
    text = _tidy(cell)
    rest = _TIME.sub(" ", text, 1)
    if rest != text and not _date_text(rest):
        return True
    return any(_day(_date_text(rest), x) is not None for x in (*DATE_ORDERS, "days"))


def read_stamp_text(cells: Sequence[str], order: str | None) -> list[Stamps]:
    """Return each different reading of a column that makes sense of the most cells."""
    import pandas as pd

    if plain := _read_iso(cells):
        return [plain]
    clock = np.full((len(cells), 4), np.nan)
    dates: list[str] = []
    zones: list[str | None] = []
    short = half_day = False
    for k, cell in enumerate(cells):
        text = _tidy(cell)
        time = _TIME.search(text)
        if time is None:
            clock[k] = 0 if text else np.nan
            dates.append(text)
            zones.append(None)
            continue
        hour, minute, second, fraction, half, zone = time.groups()
        hours = int(hour[:9])
        if half:
            hours = hours % 12 + 12 * (half in "pP")
        clock[k] = hours, int(minute), int(second or 0), float(f"0.{fraction or 0}")
        dates.append(text[: time.start()] + " " + text[time.end() :])
        zones.append(zone)
        short, half_day = short or second is None, half_day or bool(half)
    clock[(clock[:, 1] > 59) | (clock[:, 2] > 60)] = np.nan
    seconds = clock @ [3600, 60, 1, 1]
    which, distinct = pd.factorize(np.array(dates, dtype=object))
    texts = [_date_text(text) for text in distinct]
    bare = np.array([not text for text in texts])[which]
    offsets, zone = _offsets(zones)

    readings = []
    for choice in ([order] if order else _orders(texts, half_day)) + ["days"]:
        days = np.array([_day(text, choice) for text in texts], float)[which]
        readings.append(
            Stamps(days, seconds, dated=choice != "days", offsets=offsets, zone=zone)
        )
    if short and not half_day and not clock[bare, 2].any():
        # 10:30 may be hours and minutes, or minutes and seconds.
        if np.nansum(clock[:, 3]):
            readings.pop()
        days = np.where(bare, 0.0, np.nan)
        readings.append(Stamps(days, clock @ [60, 1, 0, 1], dated=False, cycle=3600))
    counts = [np.isfinite(x.days + x.seconds).sum() for x in readings]
    best: list[Stamps] = []
    for reading, count in zip(readings, counts, strict=True):
        if count == max(counts) and not any(_same(reading, x) for x in best):
            best.append(reading)
    return best


def _read_iso(cells: Sequence[str]) -> Stamps | None:
    """Read a column at once if all of it is like 2024-03-04 10:15:00.5."""
    if not all(map(_ISO.fullmatch, cells)):
        return None
    try:
        days, micros = np.divmod(
            np.array(cells, "datetime64[us]").astype("int64"), 86400 * 10**6
        )
    except ValueError:
        return None
    return Stamps(days.astype(float), micros / 1e6, dated=True)


def _same(one: Stamps, other: Stamps) -> bool:
    return np.array_equal(one.days, other.days, equal_nan=True) and np.array_equal(
        one.seconds, other.seconds, equal_nan=True
    )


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


def _orders(texts: Sequence[str], half_day: bool) -> list[str]:
    """Return the orders of day, month and year that are in use with such dates."""
    match = next(filter(None, map(_NUMBERED_DATE.fullmatch, texts)), None)
    if match is None or len(match[1]) == 4:
        return ["ymd"]
    # Nobody who writes dates with points puts the month first.
    return ["dmy"] if match[2] == "." else list(DATE_ORDERS)


def _day(text: str, order: str) -> float | None:
    """Return a date in days since 1970. The order "days" reads a duration's days."""
    import pandas as pd

    if order == "days":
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
            for month, others in _MONTHS.items():
                text = re.sub(rf"(?i)\b({others})[^\W\d]*\.?", month, text)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                date = pd.Timestamp(text).date()
        else:
            return None
    except (OverflowError, ValueError):
        return None
    return float((date - datetime.date(1970, 1, 1)).days)


def _offsets(zones: Sequence[str | None]) -> tuple[Array | None, Any]:
    """Return each stamp's offset, NaN if it has none; and the first one's time zone."""
    offsets: dict[str | None, float] = {None: np.nan}
    named = set()
    for zone in filter(None, dict.fromkeys(zones)):
        if shift := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
            size = 3600 * int(shift[2]) + 60 * int(shift[3] or 0)
            offsets[zone] = size if shift[1] == "+" else -size
        elif zone.upper() in ("Z", "UTC", "GMT"):
            offsets[zone] = 0
        else:
            offsets[zone] = 3600 * bool(_SUMMER_ZONE.fullmatch(zone))
            named.add(zone)
    known = {zone: offset for zone, offset in offsets.items() if zone}
    if not known:
        return None, None
    if named and not _one_region(set(known)):
        raise ValueError(
            f"its stamps are in the time zones {', '.join(sorted(known))}, and such "
            "names are ambiguous. Write the zones as offsets, such as +01:00."
        )
    first = datetime.timedelta(seconds=next(iter(known.values())) % DAY)
    first -= datetime.timedelta(days=first > datetime.timedelta(hours=14))
    fixed = None if named else datetime.timezone(first)
    return np.array([offsets[name] for name in zones]), fixed


def _one_region(zones: set[str]) -> bool:
    """Say whether zones are one, or the winter and the summer time of one region."""
    regions = {re.sub(r"[SD]?[TZ]$", "", zone) for zone in zones}
    return len(regions) == 1 or zones == {"GMT", "BST"}
