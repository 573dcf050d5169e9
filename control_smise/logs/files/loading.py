"""The table in a file or a frame, without its comments and repeated headings."""

import array
import itertools
import re
import statistics
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from ...labels import is_pandas
from ...labels.names import fold
from ...labels.vectors import is_empty
from ...labels.wording import listing
from .headers import Header
from .heading import Heading, filled, find_heading, first_words, is_value
from .source import decode, is_file, read_content, refusing_damage
from .splitting import frame_layouts, is_shifted, sheet_layouts, text_layouts
from .stated import stated_clock
from .table import Column, LogTable, Notes, Row, blocks

# A larger share of damaged rows means that the file is misread.
DAMAGED_SHARE = 0.05

_NUMBER = re.compile(r"[-+]?\d")
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A|NV|#+$)|%|//|```)")


def open_table(
    path: Any,
    names: Sequence[str],
    notes: Notes,
    sep: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
) -> LogTable:
    """Return the table that should have `names`. The rest is as for `read_log`."""
    if is_pandas(path, "DataFrame"):
        table = frame_table(path)
        texts = [x for x in table.columns if x.kind == "O"]
        if not (texts or is_shifted(path)) or path.columns.nlevels > 1:
            return table
        # Some of its rows may be a file's heading.
        heading = find_heading(frame_layouts(path), names)
        moved = heading.names and (heading.end > 1 or heading.layout.separator)
        if not (moved or is_shifted(path) or texts[0].name in map(str, texts[0])):
            return table
    elif not is_file(path):
        kind = type(path).__name__
        raise TypeError(f"a log is a path, an open file or a DataFrame; found a {kind}")
    elif (content := read_content(path))[:4] == b"PK\x03\x04":
        with refusing_damage():
            heading = find_heading(sheet_layouts(content, sheet), names)
            return _Loader(heading, notes).table()
    else:
        opened = hasattr(path, "read") and isinstance(path.read(0), str)
        text = decode(content, "utf-8" if opened else encoding, names, notes)
        del content
        heading = find_heading(text_layouts(text, sep), names)
    return _Loader(heading, notes).table()


def frame_table(frame: Any) -> LogTable:
    """Return a DataFrame as it is, with the levels of its index as further columns."""
    named = [(name, frame.iloc[:, i]) for i, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        if name is None or fold(name) not in map(fold, frame.columns):
            named.append((name or "", frame.index.get_level_values(level).to_series()))
    columns = []
    for i, (name, series) in enumerate(named):
        parts = map(str, name if isinstance(name, tuple) else [name])
        words = tuple(x for x in parts if x and not x.startswith("Unnamed: "))
        header = Header(" ".join(words), aliases=words, unit="".join(words[1:]))
        columns.append(Column(i, header, series))
    columns[-1].title = columns[-1].title if columns[-1].name else "of the index"
    rows, settings = np.arange(len(frame)), [x.header.aliases for x in columns]
    return LogTable(columns, rows, 0 * rows + len(columns), [(0, [*settings])])


class _Loader:
    """Reads the rows below a heading, and notes where each is and what it lacks."""

    def __init__(self, heading: Heading, notes: Notes) -> None:
        self.heading, self.headers, self.notes = heading, heading.headers(), notes
        self.separator, self.width = heading.layout.separator, len(self.headers)
        self.usual_width = statistics.mode([*map(len, heading.sample)] or [0])
        last = [x[self.width - 1] for x in heading.sample if len(x) >= self.width]
        self.ends_with_number = 2 * sum(map(is_value, last)) > len(last)
        units = [x for y in heading.units for x in zip(heading.names, y, strict=False)]
        self.segments = [(0, [*heading.above, heading.names, *units])]
        # Where the header states the period, a row of empty cells is a lost sample.
        stated = stated_clock(self.segments[0][1], 0)
        self.least_empty = min(self.width, 3) if stated else np.inf
        # The heading of a later segment while it is read, and how its rows may begin.
        # Rows of data that begin with words could not be told from those.
        self.above: list[Row] = []
        self.first = [*heading.sample, []][0]
        plain = not first_words(self.first)
        self.keys = {first_words(row) for row in heading.above if plain} - {""}
        self.lines, self.sizes, self.remarks = (array.array("i") for _ in range(3))

    def table(self) -> LogTable:
        """Return the whole table."""
        columns = [Column(i, header) for i, header in enumerate(self.headers)]
        for block in blocks(itertools.chain.from_iterable(self._rows()), self.width):
            for column in columns:
                column.extend(block[column.position :: self.width])
        if places := listing(map(str, self.remarks), 3):
            text = f"Passed over comments and headings in lines {places}."
            self.notes.tell(text, False)
        lines, sizes, arrivals = np.asarray(self.lines), np.asarray(self.sizes), None
        if stamps := self.heading.layout.stamps:
            arrivals = Column(-1, stamps.header)
            for block in blocks(itertools.compress(stamps, np.bincount(lines)[1:])):
                arrivals.extend(block)
        return LogTable(columns, lines, sizes, self.segments, self.separator, arrivals)

    def _rows(self) -> Iterator[Row]:
        """Return rows of the header's width. A blank one has size 0, a damaged -1."""
        layout, width = self.heading.layout, self.width
        key = next((i for i, x in enumerate(self.first) if is_value(x)), 0)
        for line, row in itertools.islice(layout.rows(), self.heading.end, None):
            # Most rows are data at a glance: they are whole, and have their number.
            size = len(row)
            plain = size == width > key and bool(_NUMBER.match(str(row[key])))
            if plain and key and row[0]:
                plain = not (self.keys or _COMMENT.match(str(row[0])))
            if self.above or not plain:
                if self._is_heading(row, line) or self._is_remark(row, line):
                    self.remarks.append(line)
                    continue
                size *= bool(filled(row) or size >= self.least_empty)
                before = self.sizes[-1] if self.sizes else width
                if size and self.separator and self._is_shifted(row):
                    row, size = [], -1
                elif line == layout.open_line and 0 < size < width <= before:
                    self.notes.tell(f"Line {line} is cut short; dropped its last cell.")
                    row = row[:-1]
                row = [*row[:width], *[""] * (width - len(row))]
            self.lines.append(line)
            self.sizes.append(size)
            yield row

    def _is_heading(self, row: Row, line: int) -> bool:
        """Say whether a row is part of a segment's heading, and keep it if so."""
        names, above, words = self.heading.names or None, self.above, first_words(row)
        before_names = above and names not in above and (words or not filled(row))
        if names in above and self.heading.is_units(row):
            above += zip(self.heading.names, row, strict=False)
        elif row == names or words in self.keys or before_names:
            self._is_header(row, line)
            self.segments += [(line, above)] * (not above)
            above.append(row)
        else:
            self.above = []
        return bool(self.above)

    def _is_header(self, row: Row, line: int) -> bool:
        """Say whether a row is the header again, and refuse one in another order."""
        own, names = ([str(x).strip() for x in y] for y in (self.heading.names, row))
        titles = {x for x in own if x and not is_value(x)}
        again = len(titles.intersection(names)) > max(1, len(titles) / 2)
        if again and own[: len(names)] != names[: len(own)]:
            raise ValueError(
                f"line {line} starts another table, with other columns or another "
                "order. Split the file there."
            )
        return again

    def _is_remark(self, row: Row, line: int) -> bool:
        """Say whether a row is a comment, a line of text or the heading again."""
        if not filled(row) or row in self.heading.units or _COMMENT.match(str(row[0])):
            return bool(filled(row))
        short = len(row) < self.width and not all(map(is_empty, row[:9]))
        return not any(map(is_value, row)) and (self._is_header(row, line) or short)

    def _is_shifted(self, row: Row) -> bool:
        """Say whether a row's cells may stand under the wrong headers."""
        width, number = self.width, self.ends_with_number
        if len(row) < width:
            return self.separator in (" ", "  ")
        if filled(row) <= width:
            # A row that is longer than the others has pushed a number into a note.
            longer = len(row) > max(width, self.usual_width)
            return longer and not number and is_value(row[width - 1])
        # Words after the last number do no harm.
        return is_value(spill := row[width - 1 + number]) or is_empty(spill)


def check_sizes(table: LogTable, used: Collection[Column], notes: Notes) -> None:
    """Note the rows whose cells do not fit the header, and refuse many of them."""
    short = (table.sizes > 0) & (table.sizes <= max(x.position for x in used))
    rows = np.flatnonzero(table.sizes < 0), np.flatnonzero(short)
    damaged, cut = (listing(map(table.place, x), 3) for x in rows)
    if len(rows[0]) > DAMAGED_SHARE * len(table.sizes):
        raise ValueError(
            f"the number of cells is not the header's {len(table.columns)} in "
            f"{damaged}, so their columns are in doubt. If the separator is also the "
            "decimal or thousands mark, save the file again with another. If it was "
            "guessed wrongly, give sep=."
        )
    if damaged:
        notes.tell(f"The cells of {damaged} do not fit the header, so are missing.")
    if cut:
        text = f"Too few cells in {cut}; the last were taken as empty."
        notes.tell(text, table.separator)
