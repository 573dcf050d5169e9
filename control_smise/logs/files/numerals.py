"""Columns of numbers, written in the ways of many countries and programs."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...labels.vectors import is_empty, number, unquote


def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    mark = rf"[{thousands} '’]"
    # Groups are of three digits, but in India all before the last are of two.
    grouped = rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=\.|$)"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eEdD][-+]?\d+)?")


# What a number looks like with each decimal mark.
_NUMERAL = {".": _numeral(".", ","), ",": _numeral(",", ".")}
# A thousand times more with one mark than with the other.
_EITHER = re.compile(r"\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*")
_WITH_UNIT = re.compile(r"(.*\d) ?([^\d\s.,:+\-/][^\s,:]{0,9})")
_NOT_A_NUMBER = re.compile(r"#.*|[-+]?1[.,]#(IND|QNAN|SNAN)0*|Err:\d+", re.IGNORECASE)
_INFINITE = re.compile(r"([-+]?)(inf|infinity|∞|1[.,]#INF0*)", re.IGNORECASE)
_SWITCH = {
    **dict.fromkeys(["true", "on", "yes", "wahr", "vrai"], 1.0),
    **dict.fromkeys(["false", "off", "no", "falsch", "faux"], 0.0),
}


class Style(NamedTuple):
    """What is known of how a file writes numbers."""

    # The decimal mark that the user gave, and the one that the file's cells show.
    given: str | None = None
    shown: str | None = None
    separator: str = ""
    # What the user says stands for no reading.
    na_values: Collection[Any] = ()


class Numbers(NamedTuple):
    """A column as floats, which are NaN where a cell is not a number."""

    values: Array
    # The cells that hold a word such as "ERR", and those that hold a garbled number.
    words: Array
    garbled: Array
    # The cells that another decimal mark would read otherwise, with nothing to tell.
    doubtful: Array
    # Something that the user should know of how the column was read.
    remark: str = ""
    # What follows the number in each cell.
    unit: str = ""


class _Cell(NamedTuple):
    """A cell's value with each decimal mark, or None where it is not a number."""

    point: float | None
    comma: float | None
    unit: str = ""

    @property
    def mark(self) -> str | None:
        """The decimal mark that the cell must have."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","

    @property
    def is_either(self) -> bool:
        """Whether the cell is a different number with each mark."""
        point, comma = self.point, self.comma
        return point is not None and comma is not None and abs(point - comma) > 0


def shown_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that some cells show, if they agree."""
    read = (_read(cell) for cell in cells if isinstance(cell, str))
    marks = {cell.mark for cell in read if not cell.unit} - {None}
    return marks.pop() if len(marks) == 1 else None


def read_numbers(column: Any, style: Style) -> Numbers:
    """Return a column of numbers or of text as floats."""
    values: Array | None
    if column.dtype.kind in "biuf":
        values = np.array(column.to_numpy(float, na_value=np.nan))
    else:
        column = np.asarray(column, dtype=object)
        values = _read_plain(column, style.given)
    if values is None:
        numbers = _read_cells(column, style)
    else:
        none = np.zeros(len(values), bool)
        numbers = Numbers(values=values, words=none, garbled=none, doubtful=none)
    markers = [x for x in map(number, style.na_values) if x is not None]
    numbers.values[np.isin(numbers.values, markers)] = np.nan
    return numbers


def _read_plain(cells: Array, given: str | None) -> Array | None:
    """Read a column at once if its cells are empty, or numbers with one clear mark."""
    try:
        text = "\n".join(cells)
    except TypeError:
        return None
    marked = (x for x in cells if ("." in x or "," in x) and not _EITHER.fullmatch(x))
    mark = given or _read(next(marked, "")).mark
    if "_" in text or (mark is None and ("." in text or "," in text)):
        return None
    thousands = "." if mark == "," else ","
    if thousands in text:
        if not all(_NUMERAL[mark or "."].fullmatch(x) for x in cells if thousands in x):
            return None
        text = text.replace(thousands, "")
    try:
        values = [float(part or "nan") for part in text.replace(",", ".").split("\n")]
    except ValueError:
        return None
    return np.array(values) if len(values) == len(cells) else None


def _read_cells(column: Array, style: Style) -> Numbers:
    absent = {unquote(str(x)) for x in style.na_values}
    texts = {cell for cell in column if isinstance(cell, str)}
    read = {text: _read("" if unquote(text) in absent else text) for text in texts}
    _read_switches(read)
    numeric = [x for x in read.values() if x.mark or x.point == x.point is not None]
    units = {cell.unit for cell in numeric}
    remark = unit = ""
    if len(units) > 1:
        read = {text: _Cell(None, None) if x.unit else x for text, x in read.items()}
    elif units - {""}:
        unit = units.pop()
        remark = f"the numbers were read without their unit, {unit!r}"
    mark, guessed = _choose_mark(read, style)
    if guessed:
        remark = f"{mark!r} was taken for the decimal mark; if not, give decimal="

    values = np.full(len(column), np.nan)
    words, garbled, doubtful = np.zeros((3, len(column)), bool)
    for k, cell in enumerate(column):
        if isinstance(cell, str):
            either = read[cell]
            doubtful[k] = mark is None and either.is_either
            comma = (style.given or either.mark or mark) == ","
            value = either.comma if comma else either.point
        else:
            value = number(cell)
        if value is not None:
            values[k] = value
        elif re.search(r"\d", str(cell)) and not _NOT_A_NUMBER.fullmatch(str(cell)):
            garbled[k] = True
        else:
            words[k] = True
    return Numbers(
        values=values,
        words=words,
        garbled=garbled,
        doubtful=doubtful,
        remark=remark,
        unit=unit,
    )


def _read_switches(read: dict[str, _Cell]) -> None:
    """Read "on" and "off" as 1 and 0, unless the column has other numbers too."""
    if all(x.point in (None, 0, 1) or x.point != x.point for x in read.values()):
        for text in read:
            value = _SWITCH.get(unquote(text).lower())
            if value is not None and not any(x.mark for x in read.values()):
                read[text] = _Cell(value, value)


def _choose_mark(read: dict[str, _Cell], style: Style) -> tuple[str | None, bool]:
    """Return the mark for cells such as 1,234, if known; and if it is a guess."""
    either = [text for text, cell in read.items() if cell.is_either]
    marks = {cell.mark for cell in read.values()} - {None}
    if style.given or not either:
        return style.given, False
    if marks:
        return (marks.pop() if len(marks) == 1 else None), False
    if style.shown:
        return style.shown, False
    written = {"," if "," in text else "." for text in either}
    if written == {"."} and style.separator == ",":
        return ".", False
    # Beside 998, the mark in 1.002 may well be for thousands.
    whole = [x.point for x in read.values() if x.point == x.comma and x.point]
    if len(written) > 1 or any(100 <= abs(value) < 1000 for value in whole):
        return None, False
    if style.separator == ";":
        return written.pop(), True
    return ("." if written == {"."} else None), False


def _read(cell: str) -> _Cell:
    text = unquote(cell.strip().removeprefix("="))
    if is_empty(text):
        return _Cell(math.nan, math.nan)
    if len(text) > 100 or re.search(r"\d[²³¹⁰-⁹¼-¾]", text):
        return _Cell(None, None)
    if not text.isascii():
        text = re.sub("[−–‒‑‐]", "-", unicodedata.normalize("NFKC", text))
        text = re.sub("[\u200b\u200e\u200f]", "", text)
    if infinite := _INFINITE.fullmatch(text):
        return _Cell(float(infinite[1] + "inf"), float(infinite[1] + "inf"))
    # Accountants, and some older programs, write -5 as (5) or 5-.
    if negative := re.fullmatch(r"\(([\d.,].*)\)|([\d.,].*)-", text):
        text = "-" + (negative[1] or negative[2])
    read = _Cell(_value(text, "."), _value(text, ","))
    split = read[:2] == (None, None) and _WITH_UNIT.fullmatch(text)
    if split and split[2].lower() != "e" and not _NOT_A_NUMBER.fullmatch(text):
        return _Cell(_value(split[1], "."), _value(split[1], ","), unit=split[2])
    return read


def _value(text: str, decimal: str) -> float | None:
    if not _NUMERAL[decimal].fullmatch(text):
        return None
    digits = re.sub(rf"[^-+\deEdD{decimal}]", "", text).replace(",", ".")
    return float(digits.lower().replace("d", "e"))
