"""Which column of a table holds each signal, and which columns may hold the time."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ...labels.names import trim
from ...labels.vectors import is_empty, number
from ...labels.wording import listing
from .dates import is_stamp
from .headers import Finder, clock_rank, clock_unit, forms, is_counter, squash
from .heading import is_value
from .table import Table

_STAMP_PARTS = ("year", "month", "day", "hour", "minute", "second")
_VALUE_NAMES = {"value", "values", "val", "reading", "measurement", "data", "wert"}


class Wanted(NamedTuple):
    """The signals to read, and where the user says that they are."""

    labels: list[str]
    # The labels that need no column, and all the names that the plant has.
    optional: Collection[str]
    known: Collection[str]
    columns: Mapping[str, Any]
    by: Any

    def column_of(self, label: str) -> tuple[Any, Any]:
        """Return the name or position of a label's column, and its key or None."""
        given = self.columns.get(label, label)
        if isinstance(given, tuple | list) and len(given) == 2:
            if self.by is not None:
                return given[0], given[1]
            return " ".join(map(str, given)), None
        return given, None

    @property
    def names(self) -> list[str]:
        """The names to look for in a header."""
        given = [self.column_of(x)[0] for x in self.labels if x not in self.optional]
        return [name for name in (*given, self.by) if isinstance(name, str)]


class Source(NamedTuple):
    """Where a signal is: a column, and with `by`, the key of its rows."""

    column: int
    key: Any = None


class Selection(NamedTuple):
    """The source of each signal that has one, and the column that holds the keys."""

    sources: dict[str, Source]
    by: int | None

    @property
    def positions(self) -> set[int]:
        """The columns that are in use."""
        used = {source.column for source in self.sources.values()}
        return used if self.by is None else used | {self.by}


class ClockColumn(NamedTuple):
    """A column that may hold the time, or several that each hold a part of it."""

    positions: tuple[int, ...]
    name: str
    unit: str | None
    # A "clock" must fit the plant's period. The others are used if they do.
    kind: Literal["clock", "counter", "guess"]


def select(table: Table, wanted: Wanted) -> Selection:
    """Return where each signal is."""
    finder = Finder(table.headers, {*wanted.known, *wanted.names})
    by = None if wanted.by is None else _one(table, finder, wanted.by, "by=")
    sources, absent = {}, []
    for label in wanted.labels:
        name, key = wanted.column_of(label)
        if label in wanted.columns or finder.find(label):
            sources[label] = Source(_one(table, finder, name, repr(label)), key)
        else:
            absent.append(label)
    if set(absent) - set(wanted.optional):
        # The log may have a row for each reading, with the signal's name in it.
        by = _column_of_names(table, absent) if by is None else by
        value = _column_of_values(table, {by, *(x.column for x in sources.values())})
        if by is not None and value is not None:
            sources |= {label: Source(value, key=label) for label in absent}
    if absent := [x for x in absent if x not in sources and x not in wanted.optional]:
        raise _not_found(table, absent, {x.column for x in sources.values()})
    shared = [x.column for x in sources.values() if x.key is None]
    for label, source in sources.items():
        if by is not None and source.key is None and shared.count(source.column) > 1:
            sources[label] = source._replace(key=label)
    for label, source in sources.items():
        twins = [x for x in sources if sources[x] == source and x not in wanted.columns]
        if label in twins and len(twins) > 1:
            raise ValueError(
                f"the column {title(table, source.column)} is ambiguous: it fits the "
                f"signals {listing(map(repr, twins))}. Choose with columns=."
            )
    return Selection(sources=sources, by=by)


def signal_names(table: Table, time: Any) -> list[str]:
    """Return the name of every column of numbers that is not a clock."""
    clocks = clock_columns(table, time, ())
    taken = {i for x in clocks if x.kind != "guess" or x.unit for i in x.positions}
    return [
        trim(header.name)
        for i, header in enumerate(table.headers)
        if i not in taken and header.name and any(map(is_value, _sample(table, i)))
    ]


def title(table: Table, position: int) -> str:
    """Return what to call a column in a message."""
    name = table.headers[position].name
    return f"{name!r:.60}" if name else str(position)


def _one(table: Table, finder: Finder, name: Any, purpose: str) -> int:
    """Return the position of the column with this name, or at this position."""
    if isinstance(name, int | np.integer) and not isinstance(name, bool):
        if not 0 <= name < len(table.headers):
            raise ValueError(
                f"there is no column {name} for {purpose}: the log has "
                f"{len(table.headers)}, numbered from 0"
            )
        return int(name)
    found = finder.find(str(name))
    if not found:
        raise _not_found(table, [str(name)], ())
    if len(found) > 1:
        rivals = listing(f"{title(table, i)} (position {i})" for i in found)
        raise ValueError(
            f"the column for {purpose} is ambiguous: found {rivals}. Choose one by its "
            "full name or its position, in columns= for a signal."
        )
    return found[0]


def _not_found(table: Table, names: list[str], used: Collection[int]) -> ValueError:
    headers = [header.name for header in table.headers]
    if not any(headers):
        return ValueError(
            f"found no header with {listing(map(repr, names))}. If the log has none, "
            f"give positions from 0, as in columns={{{names[0]!r}: 1}} and time=0."
        )
    spare = {squash(x): x for i, x in enumerate(headers) if i not in used}
    near = difflib.get_close_matches(squash(names[0]), list(spare), 1)
    foreign = not all(name.isascii() for name in (*headers, *names))
    return ValueError(
        f"no column is named {listing(map(repr, names))}; found "
        f"{listing((f'{x!r:.60}' for x in headers if x), 12)}. Say which is which, "
        f"as in columns={{{names[0]!r}: {spare[near[0]] if near else '...'!r}}}."
        + " If the names look garbled, give encoding=."
        * foreign
    )


def _sample(table: Table, position: int) -> list[Any]:
    """Return the first cells of a column that are not empty."""
    cells = (row[position] for row in table.sample if position < len(row))
    return [cell for cell in cells if not is_empty(cell)]


def _column_of_names(table: Table, labels: Sequence[str]) -> int | None:
    """Return the column that names a signal in each row, if there is one."""
    wanted = {squash(label) for label in labels}
    for i in range(len(table.headers)):
        if any(isinstance(x, str) and wanted & forms(x) for x in _sample(table, i)):
            return i
    return None


def _column_of_values(table: Table, used: Collection[Any]) -> int | None:
    """Return the one column of readings in a log with a row for each reading."""
    spare = [
        i
        for i, header in enumerate(table.headers)
        if i not in used and header.name and clock_rank(header.name) is None
    ]
    named = [i for i in spare if forms(table.headers[i].name) & _VALUE_NAMES]
    numeric = [i for i in named or spare if any(map(is_value, _sample(table, i)))]
    return numeric[0] if len(numeric) == 1 else None


def rows_with_key(keys: Sequence[Any], key: Any) -> list[int]:
    """Return the positions of the different cells of `by` that stand for `key`."""
    value = number(key)
    if value is not None:
        return [i for i, cell in enumerate(keys) if number(cell) == value]
    exact = [i for i, cell in enumerate(keys) if str(cell).strip() == key]
    return exact or [i for i, x in enumerate(keys) if squash(str(key)) in forms(str(x))]


def clock_columns(table: Table, time: Any, used: Collection[int]) -> list[ClockColumn]:
    """Return the columns that may hold the time, the likeliest first."""

    def column(kind: Any, *positions: int) -> ClockColumn:
        name = " with ".join(title(table, i) for i in positions)
        unit = clock_unit(table.headers[positions[-1]])
        return ClockColumn(positions, name=f"column {name}", unit=unit, kind=kind)

    if time is False:
        return []
    if time is not None:
        names = time if isinstance(time, tuple | list) else [time]
        found = [_one(table, Finder(table.headers), x, "time=") for x in names]
        counts = len(found) == 1 and is_counter(table.headers[found[0]].name)
        chosen = column("clock", *found)
        return [chosen._replace(unit="samples") if counts else chosen]

    spare = {i: x for i, x in enumerate(table.headers) if i not in used}
    fields = {squash(header.name): i for i, header in spare.items()}
    for parts in (_STAMP_PARTS, _STAMP_PARTS[3:]):
        if all(part in fields for part in parts):
            return [column("clock", *(fields[part] for part in parts))]
    stamps = {i: _first_stamp(_sample(table, i)) for i in spare}
    ranks = {i: clock_rank(header.name) for i, header in spare.items()}
    # "T" or "hours" may be something else.
    weak = [i for i in spare if ranks[i] == 2 and not _runs_one_way(_sample(table, i))]
    clocks = [i for i in spare if stamps[i] or not (ranks[i] is None or i in weak)]
    clocks.sort(key=lambda i: 9 if ranks[i] is None else ranks[i] or 0)
    if clocks:
        dates = [i for i in clocks if _is_date(stamps[i], _sample(table, i))]
        times = [i for i in clocks if ":" in stamps[i][:3]]
        pairs = [column("clock", dates[0], times[0])] if dates and times else []
        alone = [i for i in clocks if not (pairs and i in (dates[0], times[0]))]
        return pairs + [column("clock", i) for i in alone]
    counters = [i for i, x in spare.items() if is_counter(x.name) or not x.name]
    guesses = [i for i, x in spare.items() if i == 0 or not x.name or clock_unit(x)]
    return [column("guess", i) for i in guesses] + [
        column("counter", i)._replace(unit="samples") for i in counters
    ]


def _runs_one_way(cells: Sequence[Any]) -> bool:
    """Say whether a column's first cells could be times, by how they rise or fall."""
    values = np.array([number(str(cell).replace(",", ".")) for cell in cells], float)
    values = values[np.isfinite(values)]
    rises, falls = (values[1:] > values[:-1]).sum(), (values[1:] < values[:-1]).sum()
    return len(values) < 2 or bool(4 * min(rises, falls) < max(rises, falls))


def _first_stamp(cells: Sequence[Any]) -> str:
    """Return the text of a column's first stamp, or "" if it is not of stamps."""
    stamps = [cell for cell in cells[:9] if is_stamp(cell)]
    return str(stamps[0]).strip() if 2 * len(stamps) > len(cells[:9]) else ""


def _is_date(first: str, cells: Sequence[Any]) -> bool:
    """Say whether a column of stamps has days and no times."""
    texts = (str(cell).removesuffix(" 00:00:00") for cell in cells[:9])
    return bool(first) and not any(":" in text for text in texts)
