"""The time of each row, given one way to read a column of times."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...labels.vectors import is_empty
from ..timebase import shortest_usual
from .notes import Notes
from .selection import ClockColumn
from .sequence import (
    Place,
    clock_changes,
    is_newest_first,
    past_midnight,
    refine,
    zone_offsets,
)
from .table import DAMAGED_SHARE, SUMMARY, Cells
from .times import SECONDS, ClockOptions, Times

# The log's usual step may be so many times dt, or so many times less: for it to be the
# plant's own rate, and for it to be in the plant's unit at all.
SAME_RATE = 1.4
SAME_UNIT = 20.5


class Rows(NamedTuple):
    """The rows that may be samples."""

    cells: Cells
    # The rows of each logger, and for each signal, which rows have a reading of it.
    groups: list[Array]
    readings: list[Array]


class Clock(NamedTuple):
    """The rows that are samples, each logger's from first to last, and their times."""

    name: str
    rows: Array
    # In the plant's unit. Unless `own`, the result counts from the first.
    times: Array
    own: bool
    # The log's usual step, or None if it has one time only.
    step: float | None
    notes: Notes
    # The rows' stamps, and the seconds in the plant's unit.
    stamps: Any = None
    unit: float = 1.0
    # Whether many of a logger's rows have the time of the row before.
    coarse: bool = False

    def misfit(self, dt: float | None) -> float:
        """Return by what factor the log's rate differs from the plant's."""
        return 1.0 if not (dt and self.step) else max(self.step / dt, dt / self.step)


def has_dates(times: Times) -> bool:
    """Say whether a reading gives days as well as times."""
    return times.stamps is not None and times.stamps.dated


def arrange(
    column: ClockColumn, times: Times, rows: Rows, options: ClockOptions
) -> Clock:
    """Return the clock that one reading of a column gives."""
    notes, cells, dt = Notes(), rows.cells, options.dt
    _drop_untimed(column, times.values, rows, notes)
    unit = _unit_of_dt(times, options)
    cycle = times.stamps.cycle if times.stamps and not times.stamps.dated else math.inf
    groups, offsets, repeats = [], [], 0
    local: list[Array] = []
    for group in rows.groups:
        group = group[np.isfinite(times.values[group])]
        if not group.size:
            continue
        if is_newest_first(times.values[group], cycle):
            group = group[::-1]
            notes.record("The rows are newest first.")

        def place(k: int, group: Array = group) -> str:
            return cells.place(group[k])

        values = times.values[group]
        repeats += (np.diff(values) == 0).sum()
        values = past_midnight(values, cycle, (local[0] if local else values)[0])
        offsets.append(
            _offsets(times, group, values, dt and dt * unit, options, place, notes)
        )
        if dt:
            values = refine(values - offsets[-1], dt * unit, place, notes) + offsets[-1]
        groups.append(group)
        local.append(values)
    if not groups:
        raise ValueError("no row has a time in it. Choose another column with time=.")
    order, wall, offset = map(np.concatenate, (groups, local, offsets))
    elapsed = (wall - offset) / unit
    return Clock(
        name=column.name,
        rows=order,
        times=elapsed,
        own=times.own,
        step=_usual_step(elapsed, [reading[order] for reading in rows.readings], dt),
        notes=notes,
        stamps=_stamps(times, wall, offset, options),
        unit=unit,
        coarse=3 * repeats > len(order),
    )


def _unit_of_dt(times: Times, options: ClockOptions) -> float:
    """Return the seconds in the plant's unit of time, for a column of stamps."""
    if options.unit is None or not times.written:
        return 1.0
    if options.unit == "samples":
        raise ValueError("it holds stamps; to count the rows instead, give time=False")
    return SECONDS[options.unit] if isinstance(options.unit, str) else 1 / options.unit


def _drop_untimed(column: ClockColumn, values: Array, rows: Rows, notes: Notes) -> None:
    """Note the rows that have readings and no time; refuse many of them."""
    cells = rows.cells
    read = np.any(rows.readings, axis=0)
    untimed = np.flatnonzero(np.isnan(values) & read)
    texts = np.asarray(cells.columns[column.positions[-1]], dtype=object)[untimed]
    faulty = [
        (row, text)
        for row, text in zip(untimed, texts, strict=True)
        if not (cells.summary[row] or SUMMARY.fullmatch(str(text)))
    ]
    garbled = [
        x for x in faulty if not is_empty(x[1]) and re.match(r"[^#]*\d", str(x[1]))
    ]
    if len(garbled) > DAMAGED_SHARE * read.sum() or 2 * len(faulty) > read.sum():
        row, text = (garbled or faulty)[0]
        raise ValueError(
            f"{cells.place(row)}: {text!r:.60} is not a time like the others. Correct "
            "it, choose another column with time=, or give date_order=."
        )
    notes.dropped([cells.place(row) for row in untimed], "without a time")


def _offsets(
    times: Times,
    group: Array,
    values: Array,
    step: float | None,
    options: ClockOptions,
    place: Place,
    notes: Notes,
) -> Array:
    """Return how far each of a logger's stamps is ahead of a clock that runs evenly."""
    stamps = times.stamps
    if stamps is not None and stamps.offsets is not None:
        offsets = stamps.offsets[group]
        if np.isnan(offsets).any():
            raise ValueError(
                f"{place(int(np.argmax(np.isnan(offsets))))}: this stamp has no time "
                "zone, and others have one. Give it to all."
            )
        return offsets
    step = step or _usual_step(values, [], None)
    if not (has_dates(times) and step):
        return np.zeros(len(group))
    if options.timezone is None:
        return clock_changes(values + times.origin, step, place, notes)
    return zone_offsets(values + times.origin, options.timezone, step, place)


def _usual_step(times: Array, readings: list[Array], dt: float | None) -> float | None:
    """Return the usual step between rows, or a signal's readings if nearer dt."""
    usual = []
    for chosen in [np.ones(len(times), bool), *readings]:
        steps = np.diff(np.unique(times[chosen]))
        if steps.size:
            usual += [shortest_usual(steps), float(np.median(steps))]
        if usual and (not dt or 1 / SAME_RATE <= usual[-1] / dt <= SAME_RATE):
            break
    if not (usual and dt):
        return usual[0] if usual else None
    return min(usual, key=lambda step: abs(math.log(step / dt)))


def _stamps(times: Times, wall: Array, offset: Array, options: ClockOptions) -> Any:
    """Return the rows' own stamps as a pandas Index, if they have any."""
    import pandas as pd

    if times.stamps is None:
        return None
    zone = times.stamps.zone
    if options.timezone is not None and (zone or times.stamps.offsets is None):
        zone = options.timezone
    aware = zone is not None and times.stamps.dated
    micros = np.rint((wall - offset * aware) * 1e6).astype("int64")
    micros += int(times.origin) * 10**6
    if not times.stamps.dated:
        return pd.Index(micros.astype("timedelta64[us]"))
    stamps = pd.Index(micros.astype("datetime64[us]"))
    return stamps.tz_localize("UTC").tz_convert(zone) if aware else stamps
