"""Which column of a table holds each signal."""

import difflib
import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...labels.wording import listing
from .flags import find_flags, flag_kind
from .headers import clock_rank, forms, looseness, squash
from .heading import is_value
from .request import Wanted
from .table import Column, LogTable

_AXIS = re.compile(r"^(s(\.\d+)?)?$|(^|[\W_])x([\W\d_]|$)", re.IGNORECASE)
_VALUE_NAMES = {"value", "values", "val", "reading", "measurement", "data", "wert"}
_VALUE_NAMES |= {"varvalue", "tagvalue", "realvalue"}


class Selection(NamedTuple):
    """Where each signal is: its column, the key of its rows in `by`, and its flags."""

    columns: dict[str, Column]
    keys: dict[str, Any] = {}
    by: Column | None = None
    flags: dict[str, dict[Column, str]] = {}


def select(table: LogTable, wanted: Wanted) -> Selection:
    """Return where each signal is."""
    known = {*wanted.known, *wanted.names}
    by = None if wanted.by is None else find_column(table, wanted.by, "by=", known)
    found, keys, absent = {}, {}, {}
    for label in wanted.labels:
        name, keys[label] = wanted.column_of(label)
        by_name = isinstance(name, str) and keys[label] is None
        if by_name and not _fits(table, name, known):
            absent[label] = name
        elif not isinstance(name, np.ndarray):
            found[label] = find_column(table, name, repr(label), known)
    own = {x: column for x, column in found.items() if not wanted.kept.get(x)}
    if needed := [name for x, name in absent.items() if x not in wanted.optional]:
        # The log may have a row for each reading, with the signal's name in it.
        by = by or column_of_tags(table, needed)
        if not (by and (value := column_of_values(table, {by, *found.values()}))):
            raise _not_found(table, needed, found.values())
        found, keys = found | dict.fromkeys(absent, value), keys | absent
    for label, column in own.items():
        twins = [x for x in own if own[x] is column and wanted.column_of(x)[1] is None]
        if by and label in twins and len(twins) > 1:
            keys[label] = label
        elif len(twins := [x for x in twins if x not in wanted.columns]) > 1:
            raise ValueError(
                f"the column {column.title} is ambiguous: it fits the signals "
                f"{listing(map(repr, twins))}. Choose with columns=."
            )
    signals = {x: column for x, column in found.items() if x not in wanted.kept}
    given = wanted.quality
    flags = find_flags(table, signals, {*signals.values()}, by) if given is None else {}
    for label in signals if given is not None and given is not False else ():
        name = given.get(label) if isinstance(given, Mapping) else given
        if name is not None:
            column = find_column(table, name, "quality=")
            flags[label] = {column: flag_kind(column.name) or "quality"}
    return Selection(found, keys, by, flags)


def find_column(table: LogTable, name: Any, purpose: str, known: Any = ()) -> Column:
    """Return the column with this name, or at this position."""
    columns = table.columns
    if isinstance(name, int | np.integer) and not isinstance(name, bool):
        if not 0 <= name < len(columns):
            have = f"the log has {len(columns)}, numbered from 0"
            raise ValueError(f"there is no column {name} for {purpose}: {have}")
        return columns[name]
    if not (fits := _fits(table, str(name), known)):
        raise _not_found(table, [str(name)], ())
    # An empty column gives way to any other that the name fits, as to pandas' twin.
    fits = {x: 9.0 for x in columns if x.name == f"{name}.1"} | fits
    ranks = {x: (len(fits) > 1 and not x.start, fits[x]) for x in fits}
    found = [x for x in ranks if ranks[x] == min(ranks.values())]
    if len(found) > 1:
        rivals = listing(f"{x.title} (position {x.position})" for x in found)
        raise ValueError(
            f"the column for {purpose} is ambiguous: found {rivals}. Choose one by its "
            "full name or its position, in columns= for a signal."
        )
    return found[0]


def _fits(table: LogTable, name: str, known: Collection[str]) -> dict[Column, float]:
    """Return the columns that no known name fits better, and how loosely this does."""
    fits = {x: y for x in table.columns if (y := looseness(x.header, name)) < np.inf}
    # A chart exports the curve a as "a X" and "a Y".
    curves = () if fits else chart_curves(table.columns).values()
    fits |= {x: 8.0 for x in curves if squash(f"{name} Y") in forms(x.name)}
    best = {x: min([looseness(x.header, y) for y in known] + [np.inf]) for x in fits}
    return {x: fit for x, fit in fits.items() if fit <= best[x]}


def chart_curves(columns: Sequence[Column]) -> dict[Column, Column]:
    """Return each rising column that is named X, s or nothing, with the Y after it.

    There are none in a log with a named clock, where X and Y are positions.
    """
    if any(clock_rank(x.name) is not None for x in columns):
        return {}
    axes = [x for x in columns if _AXIS.search(x.name)]
    pairs = itertools.pairwise(columns)
    rising = [x for x in axes if x.numbers.size and (np.diff(x.numbers) > 0).all()]
    return {x: y for x, y in pairs if x in rising and y not in axes}


def _not_found(
    table: LogTable, names: list[str], used: Collection[Column]
) -> ValueError:
    headers, name = [x.name for x in table.columns if x.name], names[0]
    if not headers:
        return ValueError(
            f"found no header with {listing(map(repr, names))}. If the log has none, "
            f"give positions from 0, as in columns={{{name!r}: 1}} and time=0."
        )
    spare = {squash(x.name): x.name for x in table.columns if x not in used}
    near = [x for x in spare if spare[x].lower().startswith(f"{name.lower()}_")]
    near += difflib.get_close_matches(squash(name), list(spare), 1)
    advice = f"as in columns={{{name!r}: {spare[near[0]] if near else '...'!r}}}."
    for column in table.columns:
        # A few values that take turns, or are words, may say whose row it is.
        cells = [str(cell) for cell in column.start]
        turns = all(x != y for x, y in itertools.pairwise(cells))
        few = 1 < len(set(cells)) <= len(cells) / 2 and not flag_kind(column.name)
        if few and (turns or not any(map(is_value, cells))):
            advice += f" If each row is for one {column.title}, give by={column.title}"
            advice += f" and columns={{{name!r}: (column, {cells[0]!r})}}."
            break
    if not "".join(headers + names).isascii():
        advice += " If the names look garbled, give encoding=."
    return ValueError(
        f"no column is named {listing(map(repr, names))}; found "
        f"{listing((f'{x!r:.60}' for x in headers), 12)}. Say which is which, {advice}"
    )


def column_of_tags(table: LogTable, names: Collection[str]) -> Column | None:
    """Return the column that names a signal in each row, if there is one."""
    wanted = set(map(squash, names))
    values = [x for x in table.columns if forms(x.name) & _VALUE_NAMES]
    texts = [x for x in table.columns if x.start and not all(map(is_value, x.start))]
    texts = [x for x in texts if not flag_kind(x.name) and x not in values]
    for column in texts:
        if any(wanted & forms(str(x)) for x in column.distinct[1][:10_000]):
            return column
    texts = [x for x in texts if values and 2 * len(x.distinct[1]) <= len(table.lines)]
    return max(texts, key=lambda x: len(x.distinct[1]), default=None)


def column_of_values(table: LogTable, used: Collection[Any]) -> Column | None:
    """Return the one column of readings in a log with a row for each reading."""
    spare = [x for x in table.columns if x not in used and x.name]
    spare = [x for x in spare if clock_rank(x.name) is None and not flag_kind(x.name)]
    named = [x for x in spare if forms(x.name) & _VALUE_NAMES]
    numeric = [x for x in named or spare if any(map(is_value, x.start))]
    return found[0] if len(found := numeric or named) == 1 else None
