"""Finding the header among the first rows of a file."""

import collections
import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...labels.vectors import is_empty, number
from ...labels.wording import listing
from .headers import NOT_A_UNIT, Header, clock_rank, forms, squash, time_unit_in
from .splitting import Layout
from .table import SAMPLE_ROWS, Row

# The header is sought in this many rows.
MOST_ABOVE_HEADER = 2000

# A number, a date or a time, perhaps with a unit.
_VALUE = re.compile(
    r"""[\s"'=(\[]*(?:[-+−]?[.,]?\d(?![/%][a-z])|[a-z]{3,9}[ ,.]+(\w{3} +)?\d+,? \d)"""
    r"|\s*([-+]?inf|true|false|on|off)\s*$",
    re.IGNORECASE,
)


class Fit(NamedTuple):
    """How much a row is like the header; the fields are in the order of weight."""

    has_data: bool = False
    names: int = 0
    has_clock: bool = False
    as_wide_as_data: bool = False


def is_value(cell: Any) -> bool:
    """Say whether a cell looks like a number or a time."""
    return bool(_VALUE.match(cell)) if isinstance(cell, str) else not is_empty(cell)


def filled(row: Row) -> int:
    """Return the number of cells up to the last that is not blank."""
    blank = itertools.takewhile(lambda cell: not str(cell).strip(), reversed(row))
    return len(row) - len(list(blank))


def first_words(row: Row) -> str:
    """Return the words that a row begins with, as a setting does and most data not."""
    return "" if not row or is_value(row[0]) else re.split(r"[:=]| \d", str(row[0]))[0]


class Heading:
    """What stands above the data, in one layout of a file."""

    def __init__(self, layout: Layout, wanted: set[str]) -> None:
        rows: list[Row] = []
        data: list[int] = []
        for k, (_, row) in enumerate(layout.rows()):
            rows.append(row)
            data += [k] * (2 * sum(map(is_value, row[:50])) > filled(row[:50]))
            if k == MOST_ABOVE_HEADER or len(data) == SAMPLE_ROWS:
                break
        self.layout, (self.fit, at) = layout, _find_names(rows, set(data), wanted)
        self.names = [] if at is None else rows[at]
        # `end` counts the heading's rows: those above the names, and units below.
        self.end = min(data, default=0) if at is None else at + 1
        self.above, self.units = rows[: self.end - bool(self.names)], []
        for k, row in enumerate(rows[self.end : self.end + 6], self.end):
            if self.names and self.is_units(row):
                self.units.append(row)
                self.end = k + 1
            elif filled(row):
                break
        self.sample = [row for row in rows[self.end :] if filled(row)]
        # How well the first rows split into values: their share, and their count.
        cells = [str(x) for row in self.sample[:20] for x in row if x != ""]
        count = sum(is_value(x) and not re.search(r"[;|\t]|,.*,", x) for x in cells)
        self.values = count / max(len(cells), 1), count
        ragged = layout.separator in (" ", "  ") and not self.fit.as_wide_as_data
        self.fit = self.fit._replace(has_data=self.fit[0] and count > 0 and not ragged)

    def is_units(self, row: Row) -> bool:
        """Say whether a row below the names holds units or the like, and no sample."""
        # An oscilloscope writes its start and its period there.
        pairs = itertools.zip_longest(self.names, row, fillvalue="")
        cells = [y for x, y in pairs if x not in ("Start", "Increment", "Delta")]
        cells = [cell for cell in cells if cell not in ("1", 1) and not is_empty(cell)]
        # A unit may start with a digit: 1/s, 0-10V.
        values = [str(cell).replace(",", ".") for cell in cells if is_value(cell)]
        plain = any(number(x) is not None or ":" in x for x in values)
        return 2 * len(values) < len(cells) and not (plain or is_value(cells[0]))

    def headers(self) -> list[Header]:
        """Return each column's header."""
        if not self.names:
            return [Header("")] * max(map(len, self.sample), default=0)
        return _headers([[], *self.above][-1], self.names, [*self.units, []][0])


def find_heading(layouts: Sequence[Layout], names: Sequence[str]) -> Heading:
    """Return the heading, in any of the layouts, that has the most of `names`."""
    wanted = set(map(squash, names))
    found = [Heading(layout, wanted) for layout in layouts]
    best = max(found, key=lambda x: (x.fit.names == len(wanted), x.fit))
    if not best.fit.has_data:
        best = max(found, key=lambda x: (any(x.values), x.fit.names, x.values))
    rivals = [x.layout.sheet for x in found if x.fit[:2] == best.fit[:2]]
    if best.layout.sheet is not None and len(rivals) > 1 and any(best.fit[:2]):
        raise ValueError(
            f"the sheet is ambiguous: {listing(map(repr, rivals))} all have the "
            "signals. Choose one with sheet=."
        )
    for layout in layouts if best.fit.names < len(wanted) else ():
        # The log may have a row for each signal.
        top = itertools.islice(layout.rows(), MOST_ABOVE_HEADER)
        rows = [row for _, row in top if len(row) > 1]
        starts = collections.Counter(x for row in rows for x in forms(str(row[0])))
        if len(rows) < 2 * len(names) + 20 and all(starts[x] == 1 for x in wanted):
            turned = list(enumerate(itertools.zip_longest(*rows, fillvalue=""), 1))
            return Heading(layout._replace(rows=turned.__iter__), wanted)
    return best


def _find_names(rows: list[Row], data: set[int], wanted: set[str]) -> tuple[Fit, Any]:
    """Return the fit and the number of the row most like the header, or None."""
    numbered = any(map(is_value, wanted))
    best, at, plain, data_since = Fit(), None, None, False
    widest = [*itertools.accumulate(map(filled, rows), max)]
    for k, row in enumerate(rows):
        above = rows[k - 1] if k else []
        if (k in data or _is_like_next(rows, k)) and not (numbered and at is None):
            data_since = data_since or k in data or not first_words(row)
            continue
        least = min(2, filled(row))
        below = [x for x in rows[k + 1 : k + 12] if sum(map(is_value, x)) >= least]
        # Settings with values may look like data, but are narrower than the header.
        late = data_since and filled(row) <= widest[k - 1]
        if plain is None and not (late or any(map(is_value, row))):
            # Failing all else, the header is the first row of words above the data.
            rest = (x for x in rows[k + 1 : k + 6] if any(map(is_value, x)))
            after = next((x for x in rest if x in below or filled(x) == 2), [])
            plain = k if 0 < filled(after) <= filled(row) and after in below else None
        headers = _headers(above, row, [])
        found = {x for y in headers for z in (y.name, *y.aliases) for x in forms(z)}
        clocks = [x.name for x in headers if clock_rank(x.name) is not None]
        units = [x for x in clocks if x == "TS" or time_unit_in(x)]
        if units and filled(above) >= filled(row) > 1 and not any(map(is_value, above)):
            # Below a row of names, "s" and "TS" are units.
            clocks, plain = [x for x in clocks if x not in units], k - 1
        clocks = [x for x in clocks if x not in units or x not in above]
        if not (filled(row) and (wanted & found or clocks)):
            continue
        if k and any(map(is_value, row)) and not (wanted <= found or at is None):
            # A row of data that names its sensor.
            continue
        # LabVIEW's header starts so, whatever its settings look like.
        labview = row[0] == "X_Value"
        wide = labview or any(len(row) == len(x) for x in below)
        wide = wide or filled(row) in map(filled, below)
        fit = Fit(bool(below), len(wanted & found), bool(clocks), wide)
        better = fit > best and (at is None or row != rows[at])
        if labview or better or (fit == best and not data_since):
            best, at, data_since = fit, k, False
        if labview or (wanted and best == (True, len(wanted), True, True)):
            break
    return best, plain if at is None else at


def _is_like_next(rows: Sequence[Row], k: int) -> bool:
    """Say whether a row has values, and a neighbour has them in the same columns."""
    kinds = [[*map(is_value, row[:50])] for row in rows[max(k - 1, 0) : k + 2]]
    return any(own := kinds[min(k, 1)]) and kinds.count(own) > 1


def _headers(above: Row, row: Row, below: Row) -> list[Header]:
    """Return a row's headers, with the groups above them and the units below."""
    headers, group = [], ""
    for cells in itertools.zip_longest(above, row, below, fillvalue=""):
        over, name, under = (str(cell).strip() for cell in cells)
        group = over or group
        grouped = group and name and len(above) > 1 and not is_value(group)
        if name and under and row.count(name) > 1 and NOT_A_UNIT.fullmatch(under):
            # A signal's name may stand over its "Value", its "Time" and its "Quality".
            name = f"{name} {under}"
        name = name or under or over * (not is_value(over))
        headers.append(Header(name, (f"{group} {name}",) if grouped else (), under))
    return headers[: len(row)]
