"""The columns of a log, in less memory than their text, and the notes on it."""

import contextlib
import datetime
import functools
import itertools
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...errors import warn
from ...labels.vectors import is_empty, number
from ...labels.wording import counted, listing
from .headers import Header

Row = Sequence[Any]
# Each row, after the number of its line.
Rows = Iterator[tuple[int, Row]]
# So many cells are Python objects at a time, and so many of a column show its kind.
BLOCK = 2**14
SAMPLE_ROWS = 200
SUMMARY = re.compile(
    r"(?i)\W*((grand|sub) ?)?(totals?|totale|totaal|sum|summe|gesamt|mean|average|avg|"
    r"mittelwert|moyenne|median|min|max|minimum|maximum|std|stdev|count|合计|合計|итого)"
    r"\W*(\(.*\))?"
)


class Notes(dict[str, bool]):
    """Sentences on what was done, each with whether the user should check it."""

    def tell(self, text: str, loud: Any = True) -> None:
        """Note something; not `loud` if it loses nothing and guesses nothing."""
        self[text] = bool(loud)

    def warn(self) -> None:
        """Give one warning for all that the user should check."""
        if loud := [text for text in self if self[text]]:
            warn("\n  ".join(["read_log:", *loud]))


class Column:
    """A header and its cells: a pandas Series, or blocks that are added one by one."""

    def __init__(self, position: int, header: Header, series: Any = None) -> None:
        self.position, self.header, self.name = position, header, header.name
        self.title = f"{self.name!r:.60}" if self.name else str(position)
        self.series, self._blocks = series, [] if series is None else [series]
        self.packed = bytearray()
        self.kind = "O" if series is None else series.dtype.kind

    def extend(self, cells: Any) -> None:
        """Add cells. Texts are packed, as each would take 60 bytes on its own."""
        with contextlib.suppress(TypeError, UnicodeError):
            if (text := "\0".join(cells).encode()).count(0) < len(cells):
                start = len(self.packed)
                self.packed += zlib.compress(text, 1)
                cells = slice(start, len(self.packed))
        self._blocks.append(cells)

    def blocks(self) -> Iterator[list[Any]]:
        """Return the cells, a list at a time."""
        for x in self._blocks:
            if isinstance(x, slice):
                yield zlib.decompress(self.packed[x]).decode().split("\0")
            else:
                yield from blocks(x)

    def __iter__(self) -> Iterator[Any]:
        texts = self.series is None
        return itertools.chain.from_iterable(self.blocks() if texts else [self.series])

    def __getitem__(self, row: Any) -> Any:
        return next(itertools.islice(self, row, None))

    @functools.cached_property
    def start(self) -> list[Any]:
        """The first cells that are not empty."""
        cells = itertools.filterfalse(is_empty, self)
        return list(itertools.islice(cells, SAMPLE_ROWS))

    @functools.cached_property
    def numbers(self) -> Floats:
        """The finite numbers among those, with either decimal mark."""
        found = np.array([number(str(x).replace(",", ".")) for x in self.start], float)
        return found[np.isfinite(found)]

    @functools.cached_property
    def distinct(self) -> tuple[Indices, list[Any]]:
        """Each cell's number among the different ones, and those."""
        found: dict[Any, int] = {}
        # No NaN equals another, so each would count as different.
        cells = (None if isinstance(x, float) and x != x else x for x in self)
        which = (found.setdefault(x, len(found)) for x in cells)
        return np.fromiter(which, np.int32), list(found)


class LogTable(NamedTuple):
    """The rows that may be data.

    Where signals have their own clocks, each clock numbers the rows again, on from the
    last one's. So row k is at ``k % len(lines)``.
    """

    columns: list[Column]
    # The number that the user knows each row by, and how many cells it came with.
    lines: Indices
    sizes: Indices
    # The line at which each segment starts, and the rows of settings above it.
    segments: list[tuple[int, list[Row]]]
    separator: str = ""
    # The stamps that stood before the lines.
    arrivals: Column | None = None

    def place(self, row: Any) -> str:
        """Say where a row is."""
        word = "line" if self.separator else "row"
        return f"{word} {self.lines[row % len(self.lines)]}"

    def totals(self) -> list[int]:
        """Return the rows at the end that say "Total" or the like."""
        first = int(np.flatnonzero(self.sizes)[-12:][0])
        tails = (
            itertools.islice(x, first, None) for x in self.columns if x.kind == "O"
        )
        rows = enumerate(zip(*tails, strict=True), first)
        return [k for k, row in rows if any(SUMMARY.fullmatch(str(x)) for x in row)]

    def drop(self, rows: Iterable[Any], why: str, notes: Notes) -> None:
        """Note rows that are left out, if there are any."""
        if places := [*map(self.place, rows)]:
            count = counted(len(places), "row")
            notes.tell(f"Dropped {count} {why}: {listing(places, 3)}.")


def blocks(cells: Iterable[Any], width: int = 1) -> Iterator[list[Any]]:
    """Return cells in lists of about `BLOCK`, each of whole rows of this width."""
    rest, size = iter(cells), width * (BLOCK // max(width, 1) + 16)
    return iter(lambda: list(itertools.islice(rest, size)), [])


def as_cell(value: Any) -> Any:
    """Return a number as it is, and anything else as text."""
    if isinstance(value, int | float):
        return value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
