"""Finding the header among the first rows of a file."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ...labels.vectors import is_empty
from .headers import Header, clock_rank, forms
from .splitting import Layout, Row

# The header is sought in this many rows, and the kind of a column judged from so many.
MOST_ABOVE_HEADER = 2000
SAMPLE_ROWS = 200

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


def is_data(row: Row) -> bool:
    """Say whether most of a row's cells are values."""
    return 2 * sum(map(is_value, row)) > filled(row)


def top_rows(layout: Layout) -> list[Row]:
    """Return the first rows, as far as it takes to be well into the data."""
    rows, data = [], 0
    for _, row in itertools.islice(layout.rows(), MOST_ABOVE_HEADER):
        rows.append(row)
        data += is_data(row[:50])
        if data >= SAMPLE_ROWS:
            break
    return rows


def find_header(rows: Sequence[Row], wanted: set[str]) -> tuple[Fit, int | None]:
    """Return the row that is most like the header, if any is at all."""
    numbered = any(map(is_value, wanted))
    best, at, data_since = Fit(), None, False
    for k, row in enumerate(rows):
        if (is_data(row[:50]) or _is_like_next(rows, k)) and not (
            numbered and at is None
        ):
            data_since = True
            continue
        headers = read_headers(rows[k - 1] if k else [], row, [])
        found = {x for y in headers for z in (y.name, *y.aliases) for x in forms(z)}
        has_clock = any(clock_rank(header.name) is not None for header in headers)
        if not (filled(row) and (wanted & found or has_clock)):
            continue
        if k and any(map(is_value, row)) and not (wanted <= found or at is None):
            # A row of data that names its sensor.
            continue
        least = min(2, filled(row))
        data = [x for x in rows[k + 1 : k + 12] if sum(map(is_value, x)) >= least]
        fit = Fit(
            has_data=bool(data),
            names=len(wanted & found),
            has_clock=has_clock,
            as_wide_as_data=any(
                len(x) == len(row) or filled(x) == filled(row) for x in data
            ),
        )
        if fit > best or (fit == best and not data_since):
            best, at, data_since = fit, k, False
        if best.names == len(wanted) and best.has_clock and best.as_wide_as_data:
            break
    return best, at


def _is_like_next(rows: Sequence[Row], k: int) -> bool:
    """Say whether a row has values, and a neighbour has them in the same columns."""
    kinds = [[*map(is_value, row[:50])] for row in rows[max(k - 1, 0) : k + 2]]
    return any(own := kinds[min(k, 1)]) and kinds.count(own) > 1


def row_above_data(rows: Sequence[Row]) -> int | None:
    """Return the row that stands where a header would, if there is one."""
    for k, row in enumerate(rows):
        if not any(map(is_value, row)):
            after = next((x for x in rows[k + 1 : k + 6] if any(map(is_value, x))), [])
            if 0 < filled(after) <= filled(row):
                return k
        elif is_data(row):
            break
    return None


def read_headers(above: Row, row: Row, below: Sequence[Row]) -> list[Header]:
    """Return a row's headers, with the groups above them and the units below."""

    def text(cells: Row, i: int) -> str:
        return str(cells[i]).strip() if i < len(cells) else ""

    headers, group = [], ""
    for i in range(len(row)):
        group = text(above, i) or group
        under = text(below[0], i) if below else ""
        name = text(row, i) or under or text(above, i) * (not is_value(text(above, i)))
        grouped = group and len(above) > 1 and not is_value(group)
        aliases = (f"{group} {name}",) if grouped else ()
        headers.append(Header(name, aliases=aliases, unit=under))
    return headers
