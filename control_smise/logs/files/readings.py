"""Each signal's readings, row by row, and which rows of a table are samples."""

import functools
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array, Floats, Indices, Mask
from ...labels.vectors import is_empty, number
from ...labels.wording import counted, listing
from .dates import is_stamp
from .flags import bad_rows
from .headers import forms, squash
from .numerals import DOUBTFUL, FLAGGED, GARBLED, WORD, read_numbers, shown_mark
from .request import Options, Wanted
from .selection import Selection
from .table import Column, LogTable, Notes
from .timecolumns import ClockColumn


class Signal(NamedTuple):
    """A signal's rows of a table, and for each of them what its cell holds."""

    rows: Indices
    values: Floats
    # As in `Numbers`, or `FLAGGED`.
    faults: Array
    # For a column that is kept as text, the different texts, which `values` numbers.
    texts: list[Any] | None


class Readings:
    """The signals of a table, and in `groups` the rows of each logger."""

    def __init__(self, table: LogTable, options: Options, notes: Notes) -> None:
        shown = shown_mark(cell for x in table.columns[:100] for cell in x.start[:30])
        self.options = options._replace(shown=shown, separator=table.separator)
        self.table, self.notes = table, notes
        self.signals: dict[str, Signal] = {}
        self.groups: list[Indices] = []

    def read(self, selection: Selection, wanted: Wanted, clock: ClockColumn) -> None:
        """Read the signals that are selected, each in the rows of its own clock."""
        table, by, count = self.table, selection.by, len(self.table.lines)
        numbers = functools.cache(lambda column: read_numbers(column, self.options))
        every = np.arange(count, dtype=np.int32)
        used = np.zeros((len(clock.parts) or 1, count), bool)
        for label, column in selection.columns.items():
            own: Any = slice(None)
            if by and (key := selection.keys[label]) is not None:
                own = _rows_of(label, key, by, label in wanted.optional)
                if not own.any():
                    continue
            (values, faults, remark, _), texts = numbers(column), None
            words = np.count_nonzero(faults[own]) > np.isfinite(values[own]).sum()
            if label in wanted.kept and words:
                (which, texts), faults = column.distinct, 0 * faults
                empty = np.array([*map(is_empty, texts)])
                values = np.where(empty[which], np.nan, which)
            elif remark:
                self.notes.tell(f"In column {column.title}, {remark}.")
            values, faults, part = values[own], faults[own], clock.owners.get(label, 0)
            rows = every[own] + part * count if part else every[own]
            bad = bad_rows(selection.flags, label, own, wanted.good, self.notes)
            if bad.any():
                values = np.where(bad, np.nan, values)
                faults = np.where(bad, np.int8(FLAGGED), faults)
                self.notes.tell(
                    f"Took {counted(bad.sum(), 'reading')} of {label!r} as missing, "
                    f"flagged bad; first at {table.place(rows[bad][0])}."
                )
            self.signals[label] = Signal(rows, values, faults, texts)
            if texts is None and not wanted.kept.get(label):
                # A short record has no rows where the others go on.
                used[part, own] |= len(used) == 1 or bad | ~np.isnan(values)
        for part, mask in enumerate(used & (table.sizes != 0)):
            keys = by.distinct[0][mask] if by else np.zeros(mask.sum(), np.int8)
            rows = every[mask][np.argsort(keys, kind="stable")] + part * count
            self.groups += filter(len, np.split(rows, np.cumsum(np.bincount(keys))))
        if not self.groups:
            raise ValueError("the log has no rows of data")
        self._drop_total([x for part in clock.parts for x in part.columns][:1])

    def rows_read(self) -> Any:
        """Return, for one signal after another, the rows that have a reading of it."""
        signals = (x for x in self.signals.values() if x.texts is None)
        return (x.rows[~np.isnan(x.values)] for x in signals)

    def _drop_total(self, clocks: list[Column]) -> None:
        """Drop the last row with a reading, if it holds the sums of those above it."""
        last = max((x.max(initial=-1) for x in self.rows_read()), default=-1)
        evidence = 0
        for x in (x for x in self.signals.values() if x.texts is None):
            above = x.values[x.rows < last]
            for total in x.values[(x.rows == last) & ~np.isnan(x.values)]:
                with np.errstate(invalid="ignore", over="ignore"):
                    if not np.isclose(np.nansum(above), total, rtol=1e-5, atol=0):
                        return
                # A column with few entries may add up by chance.
                entries = int(np.count_nonzero(np.nan_to_num(above)))
                evidence += entries * (entries > 2 and total != 0)
        if evidence < 6:
            return
        for column in clocks:
            at = last % len(self.table.lines)
            times = read_numbers(column, self.options).values
            # A row with a time of its own is a sample.
            summed = np.isnan(times[at]) or np.isclose(times[at], np.nansum(times[:at]))
            if not summed or is_stamp(column[at]):
                return
        self.table.drop([last], "of totals", self.notes)
        self.groups = [x[x != last] for x in self.groups]
        for x in self.signals.values():
            x.values[x.rows == last] = np.nan

    def check(self, label: str, column: Column, rows: Indices) -> None:
        """Refuse a garbled number in these rows, and note the cells that hold words."""
        signal, tell = self.signals[label], self.notes.tell
        counts = np.isin(signal.rows, rows, kind="table") & (signal.faults != FLAGGED)
        faults, empty = signal.faults[counts], np.isnan(signal.values[counts])
        name, words = f"column {column.title}", int((faults == WORD).sum())

        def first(fault: int) -> str:
            row = signal.rows[counts][faults == fault][0] % len(self.table.lines)
            return f"{name}, {self.table.place(row)}: {column[row]!r:.60}"

        if GARBLED in faults or (words and empty.all()):
            raise ValueError(
                f"{first(GARBLED if GARBLED in faults else WORD)} is not a number. "
                "Correct it, or if it stands for no reading, list it in na_values=."
            )
        if DOUBTFUL in faults:
            raise ValueError(
                f"{first(DOUBTFUL)} is ambiguous: its mark may be for decimals or for "
                "thousands. Give the decimal mark: decimal='.' or decimal=','."
            )
        if words:
            more = f", as do {words - 1} more" * (words > 1)
            tell(f"In {first(WORD)} is not a number, and counts as missing{more}.")
        if empty.all() and FLAGGED not in signal.faults:
            tell(f"The log has no reading of {label!r}: {name} is empty.")
        elif empty.sum() > words:
            tell(f"{label!r} has {counted(empty.sum() - words, 'empty cell')}.", False)


def _rows_of(label: str, key: Any, by: Column, optional: bool) -> Mask:
    """Say which rows have a signal's key in the column `by`."""
    which, cells = by.distinct
    texts, value = [str(cell).strip() for cell in cells], number(key)
    same = (x == key if value is None else number(x) == value for x in texts)
    codes = np.flatnonzero([*same]).tolist()
    if value is None and not codes:
        codes = [i for i, x in enumerate(texts) if squash(str(key)) in forms(x)]
    if not (codes or optional):
        found = listing((f"{x!r:.40}" for x in cells if not is_empty(x)), 12)
        raise ValueError(
            f"no row has {key!r} in column {by.title}; found {found}. Say which rows "
            f"are whose with by= and columns={{{label!r}: (column, key)}}."
        )
    if value is None and len({texts[i].casefold() for i in codes}) > 1:
        raise ValueError(
            f"the rows for {label!r} are ambiguous: column {by.title} has "
            f"{listing(repr(cells[i]) for i in codes)}. Choose with columns=."
        )
    return np.isin(which, codes)
