"""Times from the start and the period that a file states above its rows."""

import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from .dates import read_stamp_text
from .headers import SECONDS, time_unit_in
from .table import LogTable, Notes, Row

_OF = r"(?:sampl\w*?|scan|log\w*?|record\w*?|acq\w*?|data|time|horizontal|x)[\s_]*"
_PERIOD = rf"(?:{_OF})?(?:interval|incr(?:ement)?)|{_OF}(?:period|step)|sampl\w*\stime"
_PERIOD += r"|delta[\s_]?[xt]?|dt|ts|period|hresolution|tinc"
_RATE = rf"(?:{_OF})?rate|{_OF}freq\w*|fs"
_NUMBER = r"[-+]?\d*[.,]?\d+(?:e[-+]?\d+)?(?![\d/-])"


def _setting(rows: Sequence[Row], key: str, channel: int) -> tuple[float, str] | None:
    """Return the number after a key, a channel's own if it has one, and its unit."""
    for row in reversed(rows):
        match = re.search(
            rf"(?i)(?:^|[\t(])\W*(?:{key})(?:\s*[(\[_](\w[\w/]*)[)\]]?)?[\s:=]+"
            rf"(?:(\d+):(\d\d):)?({_NUMBER})\s*([^\W\d][\w/]*)?",
            "\t".join(str(cell)[:100] for cell in row),
        )
        if match:
            own = "" if match.start() or channel >= len(row) else str(row[channel])
            text = own if re.fullmatch(_NUMBER, own, re.IGNORECASE) else match[4]
            minutes = 60 * int(match[2] or 0) + int(match[3] or 0)
            unit = match[1] or match[5] or ""
            return 60 * minutes + float(text.replace(",", ".")), unit
    return None


def stated_clock(rows: Sequence[Row], channel: int) -> tuple[float, float] | None:
    """Return the start and the period in seconds, if these rows state the period."""
    step = 0.0
    if period := _setting(rows, _PERIOD, channel):
        step = period[0] * SECONDS.get(time_unit_in(period[1]) or "s", 0)
    elif (rate := _setting(rows, _RATE, channel)) and rate[0]:
        step = 1 / (rate[0] * {"k": 1e3, "M": 1e6, "G": 1e9}.get(rate[1][:1], 1))
    start = _setting(rows, "x0|t0|start|xzero", channel) or (0.0, "")
    return (start[0], step) if step > 0 else None


def _wall_time(rows: Sequence[Row]) -> tuple[float, float]:
    """Return the midnight and the seconds at which a segment says that it starts."""
    found = {str(row[0]).lower(): str(row[1]) for row in rows if len(row) > 1}
    text = f"{found.get('date', '').removesuffix(' 00:00:00')} {found.get('time', '')}"
    times = read_stamp_text([text], None)[0]
    return times.origin or 0, times.values[0]


def stated_times(
    table: LogTable, channel: int, given: Floats, counts: bool, notes: Notes
) -> Floats:
    """Return the seconds of each row, from the settings of its segment.

    `given` is the column of times or, if it `counts`, of samples. It may be all NaN.
    """
    rows, times = np.flatnonzero(table.sizes), np.full(len(table.lines), np.nan)
    edges = np.searchsorted(table.lines[rows], [line for line, _ in table.segments[1:]])
    clock, before = (0.0, 1.0), None
    for (_, above), part in zip(table.segments, np.split(rows, edges), strict=True):
        start, step = clock = stated_clock(above, channel) or clock
        own = start + step * np.arange(len(part))
        if not np.isnan(given[part]).all():
            own = start + step * given[part] if counts else given[part]
        if not part.size:
            continue
        wall, shift = _wall_time(above), 0.0
        if before and own[0] <= before["own"]:
            # The segment's clock starts again, so only its time of day can place it.
            shift = before["first"] - own[0] + np.subtract(wall, before["wall"]).sum()
            if not own[0] + shift > before["first"]:
                shift = before["next"] - own[0]
                notes.tell("The segments do not say when they start; took no gaps.")
        times[part] = own + shift
        before = {"own": own[0], "wall": wall, "first": own[0] + shift}
        before["next"] = own[-1] + shift + step
    notes.tell(f"The header states a period of {clock[1]:.6g} s.", False)
    return times
