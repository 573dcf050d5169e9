"""Columns of numbers, written in the ways of many countries and programs."""

import array
import contextlib
import functools
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...labels.vectors import is_empty, number, unquote
from .request import Options
from .table import Column

# What is wrong with a cell: it holds a word such as "ERR", a garbled number, or one
# that another decimal mark would read otherwise; or a flag calls it bad. The whole
# column settles the last two codes.
WORD, GARBLED, DOUBTFUL, FLAGGED, _ON_OFF, _HAS_UNIT = range(1, 7)


def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    mark = rf"[{thousands} '’]"
    # Groups are of three digits, but in India all before the last are of two.
    grouped = rf"[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=\.|$)"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eEdD][-+]?\d+)?")


# What a number looks like with each decimal mark.
_NUMERAL = {".": _numeral(".", ","), ",": _numeral(",", ".")}
# No rule tells the digits 1 to 9 apart, so a long column has few different shapes.
_SHAPE = str.maketrans("23456789", "1" * 8)
_HUNDREDS = re.compile(r'[ "]*[-+]?[1-9]\d\d(?![\d.,])')
_WITH_UNIT = re.compile(r"(.*\d) ?([^\d\s.,:+\-/][^\s,:]{0,9})")
_NOT_A_NUMBER = re.compile(r"#.*|[-+]?1[.,]#(IND|QNAN|SNAN)0*|Err:\d+", re.IGNORECASE)
_INFINITE = re.compile(r"([-+]?)(inf|infinity|∞|1[.,]#INF0*)", re.IGNORECASE)
_SWITCH = {
    **dict.fromkeys(["true", "on", "yes", "wahr", "vrai"], 1.0),
    **dict.fromkeys(["false", "off", "no", "falsch", "faux"], 0.0),
}


class Numbers(NamedTuple):
    """A column as floats, which are NaN where a cell is not a number."""

    values: Floats
    # For each cell 0, `WORD`, `GARBLED` or `DOUBTFUL`.
    faults: Array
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


def shown_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that some cells show, if they agree."""
    read = (_read(cell) for cell in cells if isinstance(cell, str))
    marks = {cell.mark for cell in read if not cell.unit} - {None}
    return marks.pop() if len(marks) == 1 else None


def read_numbers(column: Column, style: Options) -> Numbers:
    """Return a column of numbers or of text as floats."""
    if column.kind in "biuf":
        values = np.array(column.series.to_numpy(float, na_value=np.nan))
        numbers = Numbers(values, faults=np.zeros(len(values), np.int8))
    else:
        numbers = _read_text(column, style)
    markers = [x for x in map(number, style.na_values) if x is not None]
    numbers.values[np.isin(numbers.values, markers)] = np.nan
    return numbers


def _read_text(column: Column, style: Options) -> Numbers:
    mark, remark = (style.decimal, "") if style.decimal else _choose_mark(column, style)
    absent = {unquote(str(x)) for x in style.na_values}
    units: set[str] = set()

    def read(entry: Any) -> tuple[float, int]:
        if not isinstance(entry, str) and (value := number(entry)) is not None:
            return value, 0
        text = str(entry)
        cell = _read("" if unquote(text) in absent else text)
        value = cell.comma if (mark or cell.mark) == "," else cell.point
        if value is None:
            if (switch := _SWITCH.get(unquote(text).lower())) is not None:
                return switch, _ON_OFF
            digits = re.search(r"\d", text) and not _NOT_A_NUMBER.fullmatch(text)
            return math.nan, GARBLED if digits else WORD
        if math.isnan(value):
            return value, 0
        units.add(cell.unit)
        doubtful = not (mark or cell.mark) and cell.point != cell.comma
        return value, DOUBTFUL if doubtful else _HAS_UNIT * bool(cell.unit)

    floats, codes = array.array("d"), array.array("b")
    for block in column.blocks():
        plain, wrong = _read_plain(block, mark), [0] * len(block)
        if plain is None:
            plain, wrong = map(list, zip(*map(read, block), strict=True))
        floats.fromlist(plain)
        codes.frombytes(bytes(wrong))
    values, faults = np.asarray(floats), np.asarray(codes)
    bare = values[(faults == 0) & ~np.isnan(values)]
    unit = units.pop() if len(units) == 1 and not bare.size else ""
    if unit:
        remark = remark or f"the numbers were read without their unit, {unit!r}"
    faults[faults == _HAS_UNIT] = 0 if unit else GARBLED
    faults[faults == _ON_OFF] = 0 if np.isin(bare, (0, 1)).all() else WORD
    values[(faults == WORD) | (faults == GARBLED)] = np.nan
    return Numbers(values, faults=faults, remark=remark, unit=unit)


def _read_plain(cells: list[Any], mark: str | None) -> list[float] | None:
    """Return the values at once, if cells are empty or numbers with `mark`."""
    with contextlib.suppress(TypeError, ValueError):
        text, thousands = "\n".join(cells), "." if mark == "," else ","
        grouped = (x for x in cells if thousands in x) if thousands in text else ()
        if "_" in text or (mark is None and ("." in text or "," in text)):
            return None
        if all(map(_NUMERAL[mark or "."].fullmatch, grouped)):
            plain = text.replace(thousands, "").replace(",", ".")
            parts = cells if plain == text else plain.split("\n")
            if len(parts) == len(cells):
                return [float(part or "nan") for part in parts]
    return None


def _choose_mark(column: Column, style: Options) -> tuple[str | None, str]:
    """Return a column's decimal mark, if it can be told; and a remark on a guess."""
    shapes: set[str] = set()
    for block in column.blocks():
        text = "\0".join([x for x in block if isinstance(x, str)])
        shapes.update(text.translate(_SHAPE).split("\0"))
    if marks := {_read(x).mark for x in shapes} - {None}:
        return (marks.pop() if len(marks) == 1 else None), ""
    written = {mark for x in shapes for mark in re.findall(r"(?<=\d)[.,](?=\d)", x)}
    if style.shown or not written or (written == {"."} and style.separator == ","):
        return style.shown or ".", ""
    # Beside 998, the mark in 1.002 may well be for thousands.
    if len(written) > 1 or any(map(_HUNDREDS.match, shapes)):
        return None, ""
    if (mark := written.pop()) and style.separator == ";":
        return mark, f"{mark!r} was taken for the decimal mark; if not, give decimal="
    return ("." if mark == "." else None), ""


@functools.lru_cache(maxsize=4096)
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
