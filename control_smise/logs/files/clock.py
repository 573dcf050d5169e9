"""When each row is: the reading of the time column that fits the plant's period."""

import itertools
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...labels.vectors import is_empty
from ...labels.wording import counted
from ..timebase import most_samples, own_period, positive_steps, shortest_usual
from .dates import DAY, Times
from .headers import SECONDS
from .loading import DAMAGED_SHARE
from .readings import Readings
from .sequence import clock_offsets, count_on, oldest_first, refine
from .table import SUMMARY, LogTable, Notes
from .timecolumns import ClockColumn
from .times import read_times

# The log's usual step may be so many times dt, or so many times less: for it to be the
# plant's own rate, and for it to be in the plant's unit at all.
SAME_RATE = 1.4
SAME_UNIT = 20.5
RESTARTS = (
    "If the logger started again, split the log there; if its counter wraps, give "
    "unwrap={'time': ...}."
)


class RowTimes(NamedTuple):
    """The rows that are samples, each logger's from first to last, and their times."""

    name: str
    rows: Indices
    # In the plant's unit. Unless `own`, the result counts from the first.
    times: Floats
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


def read_clock(columns: Sequence[ClockColumn], log: Readings) -> RowTimes | None:
    """Return the first clock at the plant's rate, else the first in its unit.

    There is none if the columns are only guesses, and none of them fits.
    """
    errors, found = [], []
    for column in columns:
        try:
            clock = _read_column(column, log)
        except ValueError as error:
            errors.append(ValueError(f"{column.name}, {error}"))
            continue
        fits = bool(clock.step and clock.misfit(log.options.dt) <= SAME_RATE)
        coarse = clock.coarse and column.kind == "guess"
        if column.kind == "clock" or (fits and not coarse and _is_even(clock, log)):
            arrivals = log.table.arrivals in column.parts[0].columns
            found.append(((not fits or clock.coarse, clock.coarse), clock, arrivals))
            final = clock.stamps is not None or column.kind != "clock"
            if fits and final and not clock.coarse:
                break
    if not found and columns and columns[0].kind == "clock":
        raise errors[0]
    best = min(found, key=lambda x: x[0])[1] if found else None
    for clock in (x for _, x, arrivals in found if not arrivals):
        # A clock of plain numbers takes the stamps of another column.
        if best and best.stamps is None and np.array_equal(clock.rows, best.rows):
            best = best._replace(stamps=clock.stamps, unit=clock.unit)
    return best


def count_rows(log: Readings, asked: bool) -> RowTimes:
    """Return the clock of a log that has none: each row comes a step after the last."""
    table, notes, dt = log.table, Notes(), log.options.dt or 1
    words = np.zeros(len(table.lines), bool)
    for signal in log.signals.values():
        words[signal.rows[signal.faults > 0]] = True
    words[np.concatenate([*log.rows_read()])] = False
    table.drop(totals := table.totals(), "of totals", notes)
    groups = [group[~np.isin(group, totals)] for group in log.groups]
    # Words below the last reading are a footer.
    groups = [group[group <= group[~words[group]].max(initial=-1)] for group in groups]
    if not (order := np.concatenate(groups)).size:
        raise ValueError("the log has no rows of data")
    inner = order.min() + np.flatnonzero(table.sizes[order.min() : order.max()] == 0)
    table.drop(inner, "with nothing in it, as no sample", notes)
    text = f"The rows were taken in their order, {dt:.6g} apart; see time=."
    notes.tell(text, not asked and dt != 1)
    times = dt * np.concatenate([np.arange(len(x), dtype=float) for x in groups])
    return RowTimes("the rows", order, times, own=False, step=dt, notes=notes)


def _is_even(clock: RowTimes, log: Readings) -> bool:
    """Say whether a column that nothing calls a clock runs like one."""
    steps = np.diff(clock.times) / (clock.step or math.nan)
    # Each logger but the first may start again.
    count, back = (x.sum() - len(log.groups) + 1 for x in (steps != 0, steps < 0))
    return bool((np.abs(steps - 1) < 0.5).sum() > count / 2 and back <= count / 10)


def _read_column(column: ClockColumn, log: Readings) -> RowTimes:
    """Return the reading of one column that fits the plant's period best."""
    errors, fitting, dt, unit = [], [], log.options.dt, column.parts[0].unit
    notes = Notes({column.doubt: True} if column.doubt else {})
    for times in read_times(column, log, notes):
        if times.assumed and times.own and column.kind == "guess" and unit:
            continue
        limit = SAME_RATE if times.strict else SAME_UNIT
        try:
            clock = _arrange(column, times, log, Notes(notes))
            if log.options.unit is None and clock.misfit(dt) > limit:
                known = unit if unit in SECONDS else "s" * (times.origin is not None)
                raise _wrong_rate(clock.step, dt, known)
        except ValueError as error:
            errors.append(error)
            continue
        fitting.append((times, clock))
        if clock.misfit(dt) <= SAME_RATE and not times.dated:
            break
    if not fitting:
        raise errors[0]
    times, clock = min(fitting, key=lambda x: max(x[1].misfit(dt), SAME_RATE))
    if times.assumed:
        clock.notes.tell(f"The time is {column.name}. {times.assumed}")
    elif column.kind == "clock" and times.dated:
        dated = [x for way, x in fitting if way.dated and not way.assumed]
        clock = _settle_dates(dated, log.table, dt)
    return clock


def _wrong_rate(step: Any, dt: Any, known: str) -> ValueError:
    """Return the error for a step far from dt; it is in seconds if a unit is known."""
    unit = known or min(SECONDS, key=lambda x: abs(math.log(step * SECONDS[x] / dt)))
    rows = dt / step / (1 if known else SECONDS[unit])
    thinning = f" With time_unit={unit!r} the log is thinned: each step takes the "
    return ValueError(
        f"its usual step is {step:.6g}{' s' * bool(known)}, and the plant's dt is "
        f"{dt:.6g}, so the unit is ambiguous. Give {'that of dt' if known else 'it'} "
        f"as time_unit=, one of {[*SECONDS, 'samples']}, or sample the plant at the "
        "log's period." + f"{thinning}latest of {rows:.3g} rows." * (rows > SAME_RATE)
    )


def _settle_dates(
    clocks: list[RowTimes], table: LogTable, dt: float | None
) -> RowTimes:
    """Choose among the orders of day and month, by which keeps the rows together."""
    best, *others = sorted(clocks, key=lambda clock: np.ptp(clock.times))
    if not others:
        return best
    day, other = (f"{x.stamps[0]:%d %B %Y}" for x in (best, others[0]))
    doubt = f"the date at {table.place(best.rows[0])} is ambiguous: it may be {day} or "
    doubt += f"{other}. Say which with date_order='dmy', 'mdy' or 'ymd'."
    span, longer = np.ptp(best.times), np.ptp(others[0].times)
    step, count = dt or best.step or 1, len(best.rows)
    if longer - span < DAY / 2:
        # Either gives the same samples, but a report must not quote a wrong day.
        best.notes.tell(f"Only the times of day were kept, as {doubt}")
        stamps = best.stamps.tz_localize(None)
        return best._replace(stamps=stamps - stamps.min().normalize())
    if span < 2 * count * step or longer > most_samples(count) * step:
        best.notes.tell(f"The dates start on {day}, to fit dt.", False)
        return best
    raise ValueError(doubt)


def _arrange(
    column: ClockColumn, times: Times, log: Readings, notes: Notes
) -> RowTimes:
    """Return the clock that one reading of a column gives."""
    given, elapsed = log.options, times.values
    if times.cycle and not (elapsed >= times.cycle).any():
        elapsed[:] = count_on(elapsed, log.groups, times.cycle)
    _drop_untimed(column, np.isnan(elapsed), log, notes)
    unit = given.unit if given.unit is not None and times.written else 1.0
    if unit == "samples":
        raise ValueError("it holds stamps; to count the rows instead, give time=False")
    unit = SECONDS[unit] if isinstance(unit, str) else 1 / unit
    groups = [x for rows in log.groups if (x := oldest_first(elapsed, rows)).size]
    if not groups:
        raise ValueError("no row has a time in it. Choose another column with time=.")
    repeats, offsets, dt = 0, [], given.dt and given.dt * unit
    for rows in groups:

        def place(k: int, rows: Indices = rows) -> str:
            return log.table.place(rows[k])

        if rows[0] > rows[-1]:
            notes.tell("The rows are newest first.", False)
        repeats += (np.diff(elapsed[rows]) == 0).sum()
        offsets.append(clock_offsets(times, rows, dt, given.timezone, place, notes))
        elapsed[rows] -= offsets[-1]
        if dt and len(column.parts) == 1:
            elapsed[rows] = refine(elapsed[rows], dt, place, notes)
        if (back := np.flatnonzero(np.diff(elapsed[rows]) < 0)).size:
            # Two neighbours that have changed places leave no doubt.
            moves = np.argsort(elapsed[rows], kind="stable") - np.arange(len(rows))
            text = f"The time runs backwards {counted(back.size, 'time')}, first at "
            text += f"{place(back[0] + 1)}, so the rows were sorted. {RESTARTS}"
            notes.tell(text, np.abs(moves).max() > 1)
    order = np.concatenate(groups)
    periods = (own_period(elapsed[x]) for x in groups if np.ptp(elapsed[x]))
    choices = itertools.chain([order], log.rows_read())
    step = _usual_step(elapsed, choices, dt) if dt else min(periods, default=None)
    return RowTimes(
        name=column.name,
        rows=order,
        stamps=_stamps(times, elapsed[order], offsets, given.timezone),
        times=elapsed[order] / unit,
        own=times.own,
        step=step and step / unit,
        notes=notes,
        unit=unit,
        coarse=3 * repeats > len(order),
    )


def _drop_untimed(clock: ClockColumn, lost: Mask, log: Readings, notes: Notes) -> None:
    """Note the rows that have readings and no time; refuse many of them."""
    table, read = log.table, np.zeros(len(lost), bool)
    for rows in log.rows_read():
        read[rows] = True
    if not (lost := lost & read).any():
        return
    texts = itertools.chain(*(x for part in clock.parts for x in part.columns[-1:]))
    cells, totals = itertools.compress(enumerate(texts), lost), table.totals()
    faulty = [(row, x) for row, x in cells if row % len(table.lines) not in totals]
    faulty = [(row, x) for row, x in faulty if not SUMMARY.fullmatch(str(x))]
    garbled = [(row, x) for row, x in faulty if re.match(r"[^#]*\d", str(x))]
    if len(garbled) > DAMAGED_SHARE * read.sum() or 2 * len(faulty) > read.sum():
        row, text = (garbled or faulty)[0]
        fault = f"{text!r:.60} is not a time like the others"
        fault = "the time is missing" if is_empty(text) else fault
        dates = ", or give date_order=" * bool(re.match(r"\d\d?[-/]\d+[-/]", str(text)))
        raise ValueError(
            f"{table.place(row)}: {fault}. Correct it, or choose another column with "
            f"time={dates}."
        )
    table.drop(np.flatnonzero(lost), "without a time", notes)


def _usual_step(times: Floats, choices: Iterable[Indices], dt: float) -> float | None:
    """Return the usual step between rows, or a signal's readings if nearer dt."""
    usual = []
    for rows in choices:
        if (steps := positive_steps(times, rows)).size:
            usual += [shortest_usual(steps), float(np.median(steps))]
        if usual and 1 / SAME_RATE <= usual[-1] / dt <= SAME_RATE:
            break
    return min(usual, key=lambda step: abs(math.log(step / dt)), default=None)


def _stamps(times: Times, seconds: Floats, offsets: list[Floats], timezone: Any) -> Any:
    """Return the rows' own stamps as a pandas Index, if any. This uses up `seconds`."""
    import pandas as pd

    if times.origin is None:
        return None
    zone = times.zone
    if timezone is not None and (zone or times.offsets is None):
        zone = timezone
    if not (aware := zone is not None and times.dated):
        seconds += np.concatenate(offsets)
    micros = np.rint(seconds * 1e6, out=seconds).astype(int) + int(times.origin) * 10**6
    stamps = pd.Index(micros.view("M8[us]" if times.dated else "m8[us]"), copy=False)
    return stamps.tz_localize("UTC").tz_convert(zone) if aware else stamps
