"""The table in a file or a frame: its headers, and the cells of the rows of data."""

import collections
import itertools
import operator
import re
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...arrays import Array
from ...labels.vectors import is_empty
from ...labels.wording import listing
from .headers import Header, forms, squash
from .heading import (
    MOST_ABOVE_HEADER,
    SAMPLE_ROWS,
    filled,
    find_header,
    is_data,
    is_value,
    read_headers,
    row_above_data,
    top_rows,
)
from .notes import Notes
from .splitting import Layout, Row

# A larger share of damaged rows means that the file is misread.
DAMAGED_SHARE = 0.05

_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|NV|#+$)|%|//|```)")
SUMMARY = re.compile(
    r"\W*((grand|sub) ?)?(totals?|totale|totaal|sum|summe|gesamt|mean|average|avg|"
    r"mittelwert|moyenne|median|min|max|minimum|maximum|std|stdev|count|合计|合計|итого)"
    r"\W*(\(.*\))?",
    re.IGNORECASE,
)


class Cells(NamedTuple):
    """Some columns of the rows that may be data."""

    columns: dict[int, Any]
    # The number that the user knows each row by, and what such a row is called.
    lines: Array
    line_word: str
    # The rows that are all empty, and those at the end that say "Total" or the like.
    blank: Array
    summary: Array

    def place(self, row: int | np.integer) -> str:
        """Say where a row is."""
        return f"{self.line_word} {self.lines[row]}"


class Table(Protocol):
    """Headers, the first rows, and a way to get whole columns."""

    headers: list[Header]
    sample: list[Row]
    separator: str

    def load(self, positions: Sequence[int], notes: Notes) -> Cells:
        """Return the columns at these positions."""


class FrameTable:
    """A DataFrame, with the levels of its index as further columns."""

    separator = ""

    def __init__(self, frame: Any) -> None:
        index = frame.index
        self._columns = [frame.iloc[:, i] for i in range(frame.shape[1])]
        self.headers = [self._header(name) for name in frame.columns]
        for level, name in enumerate(index.names):
            if name is None or name not in list(frame.columns):
                self._columns.append(index.get_level_values(level).to_series())
                self.headers.append(Header("" if name is None else str(name)))
        starts = [column.iloc[:SAMPLE_ROWS] for column in self._columns]
        self.sample: list[Row] = list(zip(*starts, strict=True))

    @staticmethod
    def _header(name: Any) -> Header:
        parts = map(str, name if isinstance(name, tuple) else [name])
        words = tuple(x for x in parts if x and not x.startswith("Unnamed: "))
        return Header(" ".join(words), aliases=words if len(words) > 1 else ())

    def load(self, positions: Sequence[int], notes: Notes) -> Cells:
        """Return the columns at these positions."""
        count = len(self._columns[0])
        return Cells(
            columns={i: self._columns[i] for i in positions},
            lines=np.arange(count),
            line_word="row",
            blank=np.zeros(count, bool),
            summary=np.zeros(count, bool),
        )


class FileTable:
    """The table that one layout of a file shows."""

    def __init__(self, layout: Layout, names: Sequence[str]) -> None:
        self.layout, self.separator = layout, layout.separator
        rows = top_rows(layout)
        self.fit, at = find_header(rows, {squash(name) for name in names})
        if at is None:
            at = row_above_data(rows)
        self._first = 0 if at is None else at + 1
        if at is None:
            self._first = next((k for k, x in enumerate(rows) if is_data(x)), 0)
        below = []
        for k, row in enumerate(rows[self._first : self._first + 6], self._first):
            if any(is_value(cell) and cell != "1" for cell in row):
                break
            if any(not is_empty(cell) and cell != "1" for cell in row):
                below.append(row)
                self._first = k + 1
            elif filled(row):
                break
        self.sample = [row for row in rows[self._first :] if filled(row)][:SAMPLE_ROWS]
        self._usual_width = statistics.mode([*map(len, self.sample)] or [0])
        self._heading = [] if at is None else [rows[at], *below]
        if at is None:
            self.headers = [Header("")] * max(map(len, self.sample), default=0)
        else:
            self.headers = read_headers(rows[at - 1] if at else [], rows[at], below)

    @property
    def share_of_values(self) -> tuple[float, int]:
        """How well the first rows split into values: their share, and their count."""
        cells = [cell for row in self.sample[:20] for cell in row]
        count = sum(
            is_value(x) and not re.search(r"[;|\t]|,.*,", str(x)) for x in cells
        )
        return count / max(len(cells), 1), count

    def load(self, positions: Sequence[int], notes: Notes) -> Cells:
        """Return the columns at these positions, without comments and titles."""
        width, word = len(self.headers), self.layout.line_word
        pick = operator.itemgetter(*positions, positions[0])
        titles = {header.name for header in self.headers if not is_value(header.name)}
        titles -= {""}
        picked, blank = [], []
        lines: list[int] = []
        remarks, damaged, short = [], [], []
        tail: collections.deque[tuple[int, Row]] = collections.deque(maxlen=12)
        for line, row in itertools.islice(self.layout.rows(), self._first, None):
            first = str(row[0]) if row else ""
            if not first[:1].isdigit() or len(row) != width:
                if not filled(row):
                    blank.append(len(lines))
                    row = [""] * width
                elif self._is_remark(row, titles, f"{word} {line}"):
                    remarks.append(f"{word} {line}")
                    continue
                elif self._is_shifted(row, positions):
                    damaged.append(f"{word} {line}")
                    row = ["nan"] * width
                elif len(row) < width:
                    short.append((len(lines), len(row)))
                    row = [*row, *[""] * (width - len(row))]
            picked.append(pick(row))
            lines.append(line)
            if not blank or blank[-1] != len(lines) - 1:
                tail.append((len(lines) - 1, row))
        self._report(remarks, damaged, len(lines), notes)
        cells = np.array(picked, dtype=object).reshape(-1, len(positions) + 1)
        columns = dict(zip(positions, cells.T, strict=False))
        if self.layout.open_ended and [k for k, _ in short[-1:]] == [len(lines) - 1]:
            last = short[-1][1] - 1
            if last in columns and len(lines) - 2 not in dict(short[-2:]):
                columns[last][-1] = ""
                notes.tell(f"Line {lines[-1]} is cut short; dropped its last cell.")
        if cut := [f"{word} {lines[k]}" for k, size in short if size <= max(positions)]:
            note = notes.tell if self.separator else notes.record
            note(f"Too few cells in {listing(cut, 3)}; the last were taken as empty.")
        totals = [k for k, row in tail if any(SUMMARY.fullmatch(str(x)) for x in row)]
        return Cells(
            columns=columns,
            lines=np.array(lines, int),
            line_word=word,
            blank=np.isin(np.arange(len(lines)), blank),
            summary=np.isin(np.arange(len(lines)), totals),
        )

    def _is_remark(self, row: Row, titles: set[str], place: str) -> bool:
        """Say whether a row is a comment, a line of text or the heading again."""
        if row in self._heading or _COMMENT.match(str(row[0])):
            return True
        if any(map(is_value, row)):
            return False
        names = [str(cell).strip() for cell in row]
        if len(titles.intersection(names)) > max(1, len(titles) / 2):
            if all(x == y.name for x, y in zip(names, self.headers, strict=False)):
                return True
            raise ValueError(
                f"{place} starts another table, with other columns or another order. "
                "Split the file there."
            )
        return len(row) < len(self.headers) and not all(map(is_empty, row))

    def _is_shifted(self, row: Row, positions: Sequence[int]) -> bool:
        """Say whether a row's cells may stand under the wrong headers."""
        width = len(self.headers)
        if not self.separator:
            return False
        if len(row) < width:
            return self.separator in (" ", "  ")
        if filled(row) <= width:
            # A row that is longer than the others has pushed a number into a note.
            longer = len(row) > max(width, self._usual_width)
            return longer and width - 1 not in positions and is_value(row[width - 1])
        # Words after the last number do no harm.
        spill = row[width] if width - 1 in positions else row[width - 1]
        return is_value(spill) or is_empty(spill)

    def _report(
        self, remarks: list[str], damaged: list[str], count: int, notes: Notes
    ) -> None:
        if len(damaged) > DAMAGED_SHARE * count:
            raise ValueError(
                f"the number of cells is not the header's {len(self.headers)} in "
                f"{listing(damaged, 3)}, so their columns are in doubt. If the "
                "separator is also the decimal or thousands mark, save the file again "
                "with another. If it was guessed wrongly, give sep=."
            )
        if remarks:
            notes.record(f"Passed over comments and headings: {listing(remarks, 3)}.")
        if damaged:
            notes.tell(
                f"The cells of {listing(damaged, 3)} do not fit the header, and count "
                "as missing."
            )


def find_table(layouts: Sequence[Layout], names: Sequence[str]) -> FileTable:
    """Return the table whose header has the most of `names`."""
    tables = [FileTable(layout, names) for layout in layouts]
    best = max(tables, key=lambda table: table.fit)
    if not best.fit.has_data:
        best = max(tables, key=lambda table: (table.fit.names, table.share_of_values))
    rivals = [x.layout.sheet for x in tables if x.fit[:2] == best.fit[:2]]
    if best.layout.sheet is not None and len(rivals) > 1 and best.fit.names:
        raise ValueError(
            f"the sheet is ambiguous: {listing(map(repr, rivals))} all have the "
            "plant's signals. Choose one with sheet=."
        )
    if best.fit.names < len(set(names)):
        turned = (FileTable(x, names) for x in _transposed(layouts, names))
        return next(turned, best)
    return best


def _transposed(layouts: Sequence[Layout], names: Sequence[str]) -> list[Layout]:
    """Return the layouts that have one row for each signal, turned on their side."""
    turned = []
    for layout in layouts:
        rows = list(itertools.islice(layout.rows(), MOST_ABOVE_HEADER))
        rows = [(line, row) for line, row in rows if len(row) > 1]
        starts = collections.Counter(x for _, row in rows for x in forms(str(row[0])))
        if len(rows) < 2 * len(names) + 20 and all(
            starts[squash(x)] == 1 for x in names
        ):
            columns = list(itertools.zip_longest(*(x for _, x in rows), fillvalue=""))
            turned.append(layout._replace(rows=lambda x=columns: enumerate(x, 1)))  # type: ignore[misc]
    return turned
