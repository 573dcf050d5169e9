"""The columns of a log, in about the memory of their text, and the notes on it."""

import functools
import itertools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Indices, Mask
from ...errors import caller_level
from ...labels.vectors import is_empty
from ...labels.wording import counted, listing
from .headers import Header

Row = Sequence[Any]
# So many cells of a column are Python objects at a time, and so many show its kind.
BLOCK = 256
SAMPLE_ROWS = 200


class Notes(dict[str, bool]):
    """Sentences on what was done, each with whether the user should check it."""

    def tell(self, text: str, loud: Any = True) -> None:
        """Note something; not `loud` if it loses nothing and guesses nothing."""
        self[text] = bool(loud)

    def warn(self) -> None:
        """Give one warning for all that the user should check."""
        if loud := [text for text in self if self[text]]:
            warnings.warn("\n  ".join(["read_log:", *loud]), stacklevel=caller_level())


class Column:
    """A header and its cells: a pandas Series, or blocks that are added one by one."""

    def __init__(self, position: int, header: Header, series: Any = None) -> None:
        self.position, self.header, self.name = position, header, header.name
        self.title = f"{self.name!r:.60}" if self.name else str(position)
        self.series, self.blocks = series, [] if series is None else [series]
        self.kind = "O" if series is None else series.dtype.kind

    def extend(self, cells: Row) -> None:
        """Add cells. Lines of a text take far less memory as one string."""
        try:
            text = "\0".join(cells)
            self.blocks.append(text if text.count("\0") < len(cells) else cells)
        except TypeError:
            self.blocks.append(cells)

    def __iter__(self) -> Iterator[Any]:
        split = (x.split("\0") if isinstance(x, str) else x for x in self.blocks)
        return itertools.chain.from_iterable(split)

    def __getitem__(self, row: Any) -> Any:
        return next(itertools.islice(self, row, None))

    @functools.cached_property
    def start(self) -> list[Any]:
        """The first cells that are not empty."""
        cells = itertools.filterfalse(is_empty, self)
        return list(itertools.islice(cells, SAMPLE_ROWS))

    @functools.cached_property
    def distinct(self) -> tuple[Indices, list[Any]]:
        """Each cell's number among the different ones, and those."""
        found: dict[Any, int] = {}
        # No NaN equals another, so each would count as different.
        cells = (None if isinstance(x, float) and x != x else x for x in self)
        which = np.fromiter((found.setdefault(x, len(found)) for x in cells), int)
        return which, list(found)


class Table(NamedTuple):
    """The rows that may be data.

    Where signals have their own clocks, each clock numbers the rows again, on from the
    last one's. So row k is at ``k % len(lines)``.
    """

    columns: list[Column]
    # The number that the user knows each row by, and how many cells it came with.
    lines: Indices
    sizes: Indices
    # The rows at the end that say "Total" or the like.
    summary: Mask
    # The line at which each segment starts, and the rows of settings above it.
    segments: list[tuple[int, list[Row]]]
    separator: str = ""
    # The stamps that stood before the lines.
    arrivals: Column | None = None

    def place(self, row: Any) -> str:
        """Say where a row is."""
        word = "line" if self.separator else "row"
        return f"{word} {self.lines[row % len(self.lines)]}"

    def drop(self, rows: Iterable[Any], why: str, notes: Notes) -> None:
        """Note rows that are left out, if there are any."""
        if places := [*map(self.place, rows)]:
            count = counted(len(places), "row")
            notes.tell(f"Dropped {count} {why}: {listing(places, 3)}.")


def blocks(cells: Iterable[Any]) -> Iterator[list[Any]]:
    """Return cells, or rows, in lists of `BLOCK`."""
    rest = iter(cells)
    return iter(lambda: list(itertools.islice(rest, BLOCK)), [])
