"""When each row is: the reading of the time column that fits the plant's period."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from ..timebase import most_samples
from .dates import DAY
from .headers import squash
from .numerals import Style
from .selection import ClockColumn
from .table import Cells
from .times import ClockOptions, Times, read_times
from .timing import SAME_RATE, SAME_UNIT, Clock, Rows, arrange, has_dates


def read_clock(
    columns: Sequence[ClockColumn], rows: Rows, style: Style, options: ClockOptions
) -> Clock | None:
    """Return the first clock at the plant's rate, else the first in its unit.

    There is none if the columns are only guesses, and none of them fits.
    """
    _refuse_rivals(columns, rows.cells)
    errors, loose = [], []
    for column in columns:
        try:
            clock = _read_column(column, rows, style, options)
        except ValueError as error:
            errors.append(ValueError(f"{column.name}, {error}"))
            continue
        fits = clock.step and clock.misfit(options.dt) <= SAME_RATE
        if column.kind != "clock" and not (fits and _runs_evenly(clock, rows)):
            continue
        if fits and not clock.coarse:
            others = [x for x in columns if x is not column and x.kind == "clock"]
            return _with_stamps(clock, others, rows, style, options)
        if column.kind != "guess":
            loose.append(clock)
    if loose:
        return min(loose, key=lambda clock: clock.coarse)
    if columns and columns[0].kind == "clock":
        raise errors[0]
    return None


def _with_stamps(
    clock: Clock,
    others: Sequence[ClockColumn],
    rows: Rows,
    style: Style,
    options: ClockOptions,
) -> Clock:
    """Give a clock of plain numbers the stamps of another column, if one has them."""
    for column in others if clock.stamps is None else ():
        with contextlib.suppress(ValueError):
            other = _read_column(column, rows, style, options)
            if other.stamps is not None and np.array_equal(other.rows, clock.rows):
                return clock._replace(stamps=other.stamps, unit=other.unit)
    return clock


def _refuse_rivals(columns: Sequence[ClockColumn], cells: Cells) -> None:
    """Refuse a log in which each signal has a clock of its own, and they differ."""
    for other in columns[1:]:
        first, second = columns[0].positions[0], other.positions[0]
        alike = other.kind == "clock" and squash(other.name) == squash(columns[0].name)
        if alike and list(cells.columns[first]) != list(cells.columns[second]):
            raise ValueError(
                f"the time is ambiguous: {other.name} is at positions {first} and "
                f"{second}, and they differ. Choose one with time=."
            )


def _runs_evenly(clock: Clock, rows: Rows) -> bool:
    """Say whether a column that nothing calls a clock runs like one."""
    steps = np.diff(clock.times) / (clock.step or math.nan)
    steps = steps[steps != 0]
    # Each logger but the first may start again.
    count = len(steps) - len(rows.groups) + 1
    back = (steps < 0).sum() - len(rows.groups) + 1
    return bool((np.abs(steps - 1) < 0.5).sum() > count / 2 and back <= count / 10)


def _read_column(
    column: ClockColumn, rows: Rows, style: Style, options: ClockOptions
) -> Clock:
    """Return the reading of one column that fits the plant's period best."""
    errors: list[ValueError] = []
    fitting: list[tuple[Times, Clock]] = []
    for times in read_times(column, rows.cells, style, options):
        try:
            clock = arrange(column, times, rows, options)
        except ValueError as error:
            errors.append(error)
            continue
        if times.assumed and times.own and column.kind == "guess" and column.unit:
            continue
        limit = SAME_RATE if times.strict else SAME_UNIT
        if options.unit is None and clock.misfit(options.dt) > limit:
            errors.append(_wrong_rate(clock, options.dt, times.stamps is not None))
            continue
        fitting.append((times, clock))
        if clock.misfit(options.dt) <= SAME_RATE and not has_dates(times):
            break
    if not fitting:
        raise errors[0]
    times, clock = min(fitting, key=lambda x: max(x[1].misfit(options.dt), SAME_RATE))
    if times.assumed:
        clock.notes.tell(f"The time is {column.name}. {times.assumed}")
    elif column.kind == "clock" and has_dates(times):
        dated = [x for way, x in fitting if has_dates(way) and not way.assumed]
        clock = _settle_dates(dated, rows.cells, options.dt)
    return clock


def _wrong_rate(clock: Clock, dt: float | None, stamped: bool) -> ValueError:
    way_out = (
        "Give the unit of dt as time_unit=, such as 's' or 'min'."
        if stamped
        else "Give the column's unit as time_unit=: 's', 'ms', 'min', 'h' or 'samples'."
    )
    return ValueError(
        f"its usual step is {clock.step:.6g}{' s' * stamped}, and the plant's dt is "
        f"{dt:.6g}, so the unit is ambiguous. {way_out} Or sample the plant at the "
        "log's period."
    )


def _settle_dates(clocks: list[Clock], cells: Cells, dt: float | None) -> Clock:
    """Choose among the orders of day and month, by which keeps the rows together."""
    best, *others = sorted(clocks, key=lambda clock: np.ptp(clock.times))
    if not others:
        return best
    doubt = (
        f"the date at {cells.place(best.rows[0])} is ambiguous: it may be "
        f"{best.stamps[0]:%d %B %Y} or {others[0].stamps[0]:%d %B %Y}. Say which with "
        "date_order='dmy', 'mdy' or 'ymd'."
    )
    span, longer = np.ptp(best.times), np.ptp(others[0].times)
    step, count = dt or best.step or 1, len(best.rows)
    if longer - span < DAY / 2:
        # Either gives the same samples, but a report must not quote a wrong day.
        best.notes.tell(f"Only the times of day were kept, as {doubt}")
        stamps = best.stamps.tz_localize(None)
        return best._replace(stamps=stamps - stamps.min().normalize())
    if span < 2 * count * step or longer > most_samples(count) * step:
        best.notes.record(f"The dates start on {best.stamps[0]:%d %B %Y}, to fit dt.")
        return best
    raise ValueError(doubt)
