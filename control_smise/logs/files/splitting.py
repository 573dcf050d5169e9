"""The rows of a text, a workbook or a frame, in each way that they might be read."""

import csv
import functools
import io
import itertools
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ...labels.vectors import is_empty
from ...labels.wording import listing
from .headers import clock_rank
from .lines import has_line_stamps, is_named, lines_of, named_rows, take_line_stamps
from .source import Text, require
from .table import Column, Rows, as_cell

SEPARATORS = (",", ";", "\t", "|")
# A field between spaces: quoted, a date with its time, or a word with its unit.
_FIELD = re.compile(
    r'"[^"]*"|\d{1,4}[-/.]\w{1,9}[-/.]\d+ \d+:\d\S*(?: [AP]M)?|'
    r"[^ \t\n]+(?: [(\[][^)\]]{0,40}[)\]])?"
)


class Layout(NamedTuple):
    """One way to read a file as rows."""

    rows: Callable[[], Rows]
    separator: str = ""
    # The name of a workbook's sheet.
    sheet: str | None = None
    # The number of a last line that has no end, and so may have been cut short.
    open_line: int | None = None
    # The stamp that stood before each line, if any did.
    stamps: Column | None = None


def text_layouts(text: Text, separator: str | None) -> list[Layout]:
    """Return a layout for each separator that a text might have, the usual first."""
    if all(map(str.isspace, text)):
        raise ValueError("the file is empty")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text[0], re.IGNORECASE):
        separator, text[0] = separator or declared[1], text[0][declared.end() - 1 :]
    if not re.search(r'(?m)^(?!"(?:[^"\n]|"")*"$).', text[0].rpartition("\n")[0]):
        # A spreadsheet that took each line for one cell has saved it in quotes.
        for i, piece in enumerate(text):
            text[i] = re.sub(r'(?m)^"(.*)"$', lambda x: x[1].replace('""', '"'), piece)
    if rows := named_rows(text):
        return [Layout(rows, "=")]
    stamps = take_line_stamps(text) if has_line_stamps(text[0]) else None
    choices = [x for x in SEPARATORS if any(x in piece for piece in text[:16])]
    last = None if text[-1].endswith("\n") else 1 + sum(x.count("\n") for x in text)
    return [
        Layout(functools.partial(_split, text, x), x, open_line=last, stamps=stamps)
        for x in separator or dict.fromkeys([*choices, "  ", " ", ";"])
    ]


def is_shifted(frame: Any) -> bool:
    """Say whether pandas made an index of the times, as rows end with a separator."""
    index, dead = frame.index, frame.iloc[:, -1:].isna().all(axis=None)
    timed = any(clock_rank(str(name)) is not None for name in frame.columns[:1])
    return bool(timed and dead and index.dtype.kind in "fO" and not any(index.names))


def frame_layouts(frame: Any, as_text: bool = False) -> list[Layout]:
    """Return the rows of the file that pandas made a frame of, its header first."""
    names = [re.sub(r"^Unnamed: \d+$", "", str(name)) for name in frame.columns]
    # pandas calls the second of two columns "a.1".
    names = [y if (y := re.sub(r"\.\d+$", "", x)) in names else x for x in names]
    if any(frame.index.names):
        names = [name or "" for name in frame.index.names] + names
    # Cells beyond the header's count end up in the index.
    indexed = any(frame.index.names) or frame.index.dtype.kind not in "iu"

    def rows() -> Rows:
        yield -1, names
        for k, (key, *row) in enumerate(frame.itertuples(name=None)):
            key = key if isinstance(key, tuple) else [key] * indexed
            yield k, ["" if is_empty(x) else as_cell(x) for x in (*key, *row)]

    def lines(count: int | None) -> str:
        some = itertools.islice(rows(), count)
        return "".join(",".join(map(str, row)) + "\n" for _, row in some)

    # Joined again, the halves of "1,05" would give 1,5.
    top = lines(100)
    whole = has_line_stamps(top) and not (indexed and re.search("[;\t]", top))
    if is_named(top):
        whole = not frame.select_dtypes("number").count().any()
    if as_text or whole or (len(names) == 1 and not indexed):
        return text_layouts([lines(None)], None)
    return [Layout(rows=rows)]


def _split(text: Text, separator: str) -> Rows:
    if separator in (" ", "  "):
        for number, line in enumerate(lines_of(text), 1):
            line = re.sub(r"^\s*[#%] +(?=\D)", "#", line).strip()
            wide = separator == "  " and line
            yield number, re.split(r"  +", line) if wide else _FIELD.findall(line)
        return
    options: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True}
    reader, done = csv.reader(lines_of(text), strict=True, **options), 0
    try:
        for row in reader:
            yield done + 1, row
            done = reader.line_num
    except csv.Error:
        # A stray quote would swallow the lines after it, so take them one by one.
        for number, line in itertools.islice(enumerate(lines_of(text), 1), done, None):
            try:
                yield number, next(csv.reader([line.rstrip("\n")], **options), [])
            except csv.Error as error:
                raise ValueError(f"line {number} cannot be read: {error}") from None


def sheet_layouts(content: bytes, sheet: str | int | None) -> list[Layout]:
    """Return a layout for each sheet of a workbook, or for the one that is chosen."""
    load = require("openpyxl").load_workbook
    with warnings.catch_warnings():
        # These are about styles and other features that hold no data.
        warnings.simplefilter("ignore", UserWarning)
        book = load(io.BytesIO(content), read_only=True, data_only=True)
    chosen = [x for i, x in enumerate(book.worksheets) if sheet in (None, i, x.title)]
    if not chosen:
        titles = listing(map(repr, book.sheetnames))
        raise ValueError(f"the workbook has no sheet {sheet!r}; it has {titles}")
    return [Layout(functools.partial(_sheet_rows, x), sheet=x.title) for x in chosen]


def _sheet_rows(sheet: Any) -> Rows:
    # Some programs write a wrong size into the file.
    sheet.reset_dimensions()
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        yield number, [as_cell(value) for value in row]
