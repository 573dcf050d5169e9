"""The rows of a text, a workbook or a frame, in each way that they might be read."""

import csv
import datetime
import functools
import io
import itertools
import json
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ...labels.vectors import is_empty
from ...labels.wording import listing
from .headers import clock_rank
from .source import DAMAGE, damaged, require
from .table import Row

# Each row, after the number of its line.
Rows = Iterator[tuple[int, Row]]

SEPARATORS = (",", ";", "\t", "|")
# A field between spaces: quoted, a date with its time, or a word with its unit.
_FIELD = re.compile(
    r'"[^"]*"|\d{1,4}[-/.]\w{1,9}[-/.]\d+ \d+:\d\S*(?: [AP]M)?|'
    r"[^ \t\n]+(?: [(\[][^)\]]{0,40}[)\]])?"
)
# The time of arrival that a terminal puts before a line: "10:15:00.1 -> ", "[1.25] ".
# It may add that the line was received: "[10:15:00] RX: ".
_LINE_STAMP = re.compile(
    r'(?m)^("?)(?:[\[(<]?((?:[\w./-]{2,11}[ T]+){0,3}?\d\d?:\d\d:\d\d(?:[.:]\d+)?'
    r"(?: [AP]M|Z|[-+]\d\d:?\d\d| \d{4}(?=\]))?|(?<=\[) *\d+\.\d+(?=\]))"
    r"([\])]:? ?(?![,;|\t])| ?-?> ?|[\])]?:?[ \t])(?:R[Xx] ?[:<>]+ ?)?)?"
)


class Layout(NamedTuple):
    """One way to read a file as rows."""

    rows: Callable[[], Rows]
    separator: str = ""
    # The name of a workbook's sheet.
    sheet: str | None = None
    # Whether the last row may have been cut short.
    open_ended: bool = False
    # The stamp that stood before each line, if any did.
    stamps: Any = None


def text_layouts(text: str, separator: str | None) -> list[Layout]:
    """Return a layout for each separator that a text might have, the usual first."""
    if not text.strip():
        raise ValueError("the file is empty")
    if re.match(r'((#|//|```).*\n)*\s*(\[\s*)?\{\s*"', text[:1000]):
        text = re.sub(r"(?m)^(#|//|```).*", "", text)
        return [Layout(rows=functools.partial(_json_rows, text))]
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() - 1 :]
    stamps = None
    if _has_line_stamps(text[:10000].splitlines()):
        stamps = np.array([x[2] or "" for x in _LINE_STAMP.finditer(text)], "T")
        text = _LINE_STAMP.sub(r"\1", text)
    if not re.search(r'(?m)^(?!"(?:[^"\n]|"")*"$).', text[:10000].rpartition("\n")[0]):
        # A spreadsheet that took each line for one cell has saved it in quotes.
        text = re.sub(r'(?m)^"(.*)"$', lambda line: line[1].replace('""', '"'), text)
    start = text[: 2**20]
    choices = [x for x in SEPARATORS if x in start] + ["  ", " ", ";"]
    choices = [separator] if separator else [*dict.fromkeys(choices)]
    shared: Any = {"open_ended": not text.endswith("\n"), "stamps": stamps}
    return [Layout(functools.partial(_split, text, x), x, **shared) for x in choices]


def _has_line_stamps(lines: list[str]) -> bool:
    """Tell stamps that were put before the lines from a first column of times."""
    found = [x for line in lines if (x := _LINE_STAMP.match(line)) and x[2]]
    marked = sum(bool(re.search(r">|[\])](?!\t)", x[3])) for x in found)
    # Without an arrow or a bracket, the sign is that the header has one too.
    rest = lines[0][found[0].end() :] if found and found[0].string is lines[0] else ""
    names = re.split(r"[,;\t] *", rest)
    header = len(names) > 1 and not any(re.match(r"-?\d", x) for x in names)
    return header or 2 * marked > len(found)


def is_shifted(frame: Any) -> bool:
    """Say whether pandas made an index of the times, as rows end with a separator."""
    index, dead = frame.index, frame.iloc[:, -1:].isna().all(axis=None)
    timed = any(clock_rank(str(name)) is not None for name in frame.columns[:1])
    return bool(timed and dead and index.dtype.kind in "fO" and not any(index.names))


def frame_layouts(frame: Any, as_text: bool = False) -> list[Layout]:
    """Return the rows of the file that pandas made a frame of, its header first."""
    names = [re.sub(r"^Unnamed: \d+$", "", str(name)) for name in frame.columns]
    if any(frame.index.names):
        names = [name or "" for name in frame.index.names] + names
    # Cells beyond the header's count end up in the index.
    indexed = any(frame.index.names) or frame.index.dtype.kind not in "iu"

    def rows() -> Rows:
        yield -1, names
        for k, (key, *row) in enumerate(frame.itertuples(name=None)):
            key = key if isinstance(key, tuple) else [key] * indexed
            yield k, ["" if is_empty(x) else _cell(x) for x in (*key, *row)]

    def lines() -> Iterator[str]:
        return (",".join(map(str, row)) for _, row in rows())

    # Joined again, the halves of "1,05" would give 1,5.
    top = [*itertools.islice(lines(), 100)]
    whole = not (indexed and re.search("[;\t]", "".join(top)))
    if as_text or (len(names) == 1 and not indexed) or whole and _has_line_stamps(top):
        return text_layouts("\n".join(lines()) + "\n", None)
    return [Layout(rows=rows)]


def _lines(text: str, start: int = 0) -> Iterator[str]:
    """Return the lines from number `start`, without a copy of the whole text."""
    pieces = (io.StringIO(x[0]) for x in re.finditer(r"(?s:.{1,16384}).*\n?", text))
    return itertools.islice(itertools.chain.from_iterable(pieces), start, None)


def _split(text: str, separator: str) -> Rows:
    if separator in (" ", "  "):
        for number, line in enumerate(_lines(text), 1):
            line = re.sub(r"^\s*[#%] +(?=\D)", "#", line).strip()
            wide = separator == "  " and line
            yield number, re.split(r"  +", line) if wide else _FIELD.findall(line)
        return
    options: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True}
    reader, done = csv.reader(_lines(text), strict=True, **options), 0
    try:
        for row in reader:
            yield done + 1, row
            done = reader.line_num
    except csv.Error:
        # A stray quote would swallow the lines after it, so take them one by one.
        for number, line in enumerate(_lines(text, done), done + 1):
            try:
                yield number, next(csv.reader([line.rstrip("\n")], **options), [])
            except csv.Error as error:
                raise ValueError(f"line {number} cannot be read: {error}") from None


def _json_rows(text: str) -> Rows:
    """Return the rows of a list of objects, or of a text with one on each line."""
    number, records = None, []
    try:
        if text.lstrip().startswith("["):
            records = list(enumerate(json.loads(text), 1))
        else:
            for number, line in enumerate(_lines(text), 1):
                records += [(number, json.loads(line))] if line.strip() else []
            number = None
        names = list(dict.fromkeys(name for _, item in records for name in {**item}))
    except (RecursionError, TypeError, json.JSONDecodeError) as error:
        where = "" if number is None else f" in line {number}"
        raise ValueError(
            f"the file looks like JSON, but has a fault{where}, or is not an object "
            f"for each row: {error}"
        ) from None
    yield 0, names
    for number, record in records:
        yield number, [_cell(record.get(name)) for name in names]


def sheet_layouts(content: bytes, sheet: str | int | None) -> list[Layout]:
    """Return a layout for each sheet of a workbook, or for the one that is chosen."""
    load = require("openpyxl").load_workbook
    try:
        with warnings.catch_warnings():
            # These are about styles and other features that hold no data.
            warnings.simplefilter("ignore", UserWarning)
            book = load(io.BytesIO(content), read_only=True, data_only=True)
    except DAMAGE as error:
        raise damaged(error) from None
    chosen = [x for i, x in enumerate(book.worksheets) if sheet in (None, i, x.title)]
    if not chosen:
        titles = listing(map(repr, book.sheetnames))
        raise ValueError(f"the workbook has no sheet {sheet!r}; it has {titles}")
    return [Layout(functools.partial(_sheet_rows, x), sheet=x.title) for x in chosen]


def _sheet_rows(sheet: Any) -> Rows:
    # Some programs write a wrong size into the file.
    sheet.reset_dimensions()
    try:
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            yield number, [_cell(value) for value in row]
    except DAMAGE as error:
        raise damaged(error) from None


def _cell(value: Any) -> Any:
    """Return a number as it is, and anything else as text."""
    if isinstance(value, int | float):
        return value
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
