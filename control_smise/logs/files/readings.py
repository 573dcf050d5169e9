"""Each signal's readings, row by row, and which rows of a table are samples."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...labels.vectors import is_empty
from ...labels.wording import counted, listing
from .notes import Notes
from .numerals import Numbers, Style, read_numbers
from .selection import Selection, rows_with_key, title
from .table import Cells, Table


class Readings(NamedTuple):
    """The value of each signal in each row of a table, or NaN."""

    values: dict[str, Array]
    # The columns that are kept as text. Their `values` number the different texts.
    texts: dict[str, Array]
    # The rows of each logger.
    groups: list[Array]


class Reader:
    """Reads the signals of a table, and checks their cells once the rows are known."""

    def __init__(
        self, table: Table, cells: Cells, selection: Selection, style: Style
    ) -> None:
        self._table, self._cells, self._sources = table, cells, selection.sources
        columns = {source.column for source in self._sources.values()}
        self._numbers = {i: read_numbers(cells.columns[i], style) for i in columns}
        self._keys: list[Any] = [None]
        self._codes = np.zeros(len(cells.lines), int)
        if selection.by is not None:
            import pandas as pd

            self._by = title(table, selection.by)
            keys = np.asarray(cells.columns[selection.by], dtype=object)
            self._codes, found = pd.factorize(keys, use_na_sentinel=False)
            self._keys = list(found)
        self._owned: dict[str, Array] = {}

    def read(self, optional: Collection[str], kept: Collection[str]) -> Readings:
        """Return the readings. A signal in `kept` may be text."""
        import pandas as pd

        values, texts = {}, {}
        for label, source in self._sources.items():
            owned = self._rows_of(label, source.key, label in optional)
            if not owned.any():
                continue
            numbers = self._numbers[source.column]
            column = numbers.values
            if label in kept and (numbers.words | numbers.garbled)[owned].sum() > (
                np.isfinite(column[owned]).sum()
            ):
                cells = self._cells.columns[source.column]
                cells = np.array([None if is_empty(x) else x for x in cells], object)
                codes, texts[label] = pd.factorize(cells)
                column = np.where(codes < 0, np.nan, codes)
            else:
                self._owned[label] = owned
            values[label] = np.where(owned, column, np.nan)
        used = np.any([*self._owned.values()], axis=0)
        rows = np.flatnonzero(used & ~self._cells.blank)
        rows = rows[np.argsort(self._codes[rows], kind="stable")]
        groups = np.split(rows, np.flatnonzero(np.diff(self._codes[rows])) + 1)
        return Readings(values=values, texts=texts, groups=groups)

    def _rows_of(self, label: str, key: Any, optional: bool) -> Array:
        if key is None:
            return np.ones(len(self._codes), bool)
        codes = rows_with_key(self._keys, key)
        found = [f"{x!r:.40}" for x in self._keys if not is_empty(x)]
        if not (codes or optional):
            raise ValueError(
                f"no row has {key!r} in column {self._by}; found {listing(found, 12)}. "
                f"Say which rows are whose with by= and columns={{{label!r}: (column, "
                "key)}."
            )
        if len({str(self._keys[i]).strip().casefold() for i in codes}) > 1 and (
            isinstance(key, str)
        ):
            raise ValueError(
                f"the rows for {label!r} are ambiguous: column {self._by} has "
                f"{listing(repr(self._keys[i]) for i in codes)}. Choose with columns=."
            )
        return np.isin(self._codes, codes)

    def has_words(self) -> Array:
        """Say which rows have a cell of a signal that is not a number."""
        return np.any([x.words | x.garbled for x in self._numbers.values()], axis=0)

    def check(self, rows: Array, notes: Notes) -> None:
        """Refuse a garbled number in these rows, and note the cells that hold words."""
        for label, owned in self._owned.items():
            column = self._sources[label].column
            self._check(label, column, np.sort(rows[owned[rows]]), notes)

    def _check(self, label: str, column: int, rows: Array, notes: Notes) -> None:
        numbers: Numbers = self._numbers[column]
        name = f"column {title(self._table, column)}"

        def first(flags: Array) -> str:
            row = rows[np.argmax(flags[rows])]
            cell = np.asarray(self._cells.columns[column], dtype=object)[row]
            return f"{name}, {self._cells.place(row)}: {cell!r:.60}"

        empty = np.isnan(numbers.values[rows])
        words = int(numbers.words[rows].sum())
        if numbers.garbled[rows].any() or (words and empty.all()):
            raise ValueError(
                f"{first(numbers.garbled | (numbers.words & empty.all()))} is not a "
                "number. Correct it, or if it stands for no reading, list it in "
                "na_values=."
            )
        if numbers.doubtful[rows].any():
            raise ValueError(
                f"{first(numbers.doubtful)} is ambiguous: its mark may be for decimals "
                "or for thousands. Give the decimal mark: decimal='.' or decimal=','."
            )
        if words:
            notes.tell(
                f"In {first(numbers.words)} is not a number, and counts as missing"
                + f", as do {words - 1} more" * (words > 1)
                + "."
            )
        if numbers.remark:
            notes.tell(f"In {name}, {numbers.remark}.")
        if empty.all():
            notes.tell(f"The log has no reading of {label!r}: {name} is empty.")
        elif empty.sum() > words:
            cells = counted(int(empty.sum()) - words, "empty cell")
            notes.record(f"{label!r} has {cells}.")


def is_total(columns: list[Array]) -> bool:
    """Say whether the last row of some columns is the sum of those above it."""
    table = np.array(columns)
    last, above = table[:, -1], table[:, :-1]
    with np.errstate(invalid="ignore", over="ignore"):
        sums = np.isclose(np.nansum(above, axis=1), last, rtol=1e-5, atol=0)
    # A column with few entries may add up by chance.
    evidence = (np.nan_to_num(above[sums]) != 0).sum(axis=1)
    evidence = evidence[(evidence > 2) & (last[sums] != 0)]
    return bool((sums | np.isnan(last)).all() and evidence.sum() >= 6)
