"""`read_log`: the steps from a file to a frame, in their order."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...labels import is_pandas
from ...labels.wording import counted
from ..stamps import STAMP_INDEX
from . import request
from .clock import read_clock
from .dates import is_stamp
from .notes import Notes
from .numerals import Style, read_numbers, shown_mark
from .placing import Placing
from .readings import Reader, Readings, is_total
from .selection import ClockColumn, Wanted, clock_columns, select, signal_names
from .shaping import fresh, held, unwrapped
from .source import decode, is_file, is_workbook, read_content, require
from .splitting import sheet_layouts, text_layouts
from .table import Cells, FrameTable, Table, find_table
from .times import ClockOptions
from .timing import Clock, Rows


class _Shaping(NamedTuple):
    """The signals that the user wants something done to."""

    hold: set[str]
    stale: set[str]
    periods: dict[str, float]


def read_log(
    path: Any,
    sys: Any = None,
    time: Any = None,
    time_unit: str | float | None = None,
    columns: Mapping[str, Any] | None = None,
    by: str | int | None = None,
    hold: bool | str | Collection[str] = False,
    stale: bool | str | Collection[str] = (),
    unwrap: Mapping[str, float] | Sequence[tuple[str, float]] = (),
    *,
    dt: float | None = None,
    keep: str | Collection[str] = (),
    na_values: Any = (),
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    date_order: str | None = None,
    timezone: Any = None,
) -> Any:
    """Read a logger's file, and put its rows on a plant's time grid.

    The encoding, the separator, the header, the way that numbers and dates are written
    and the unit of time are found from the file. Where it leaves one in doubt, the
    message names the keyword that settles it.

    Parameters
    ----------
    path : str, path-like, open file or pandas.DataFrame
        Text with a row on each line, JSON with an object for each row, or an ``.xlsx``
        workbook. It may be packed with gzip, bzip2, xz, zip or tar.
    sys : control.StateSpace or SmiseObserver
        The plant. Its labels name the columns, in any order and spelling:
        ``Level A (mm)`` stands for ``level_a``. Units are not converted. An input whose
        columns of B and D are zero needs no column.
    time : str, int, tuple or False, optional
        The column of times, or those of the date and of the time. False takes the rows
        as they come, a step apart.
    time_unit : str or float, optional
        The unit of a column of numbers, for a `dt` in seconds: "ns", "us", "ms", "s",
        "min", "h", "d", "samples", or the length of that unit in the plant's. For a
        column of stamps, it is the unit of `dt`.
    columns : dict, optional
        Maps a label to the name or position of its column, or with `by`, to
        ``(column, key)``.
    by : str or int, optional
        The column that says whose row it is, in a log of several devices.
    hold : bool, str or list of str, default False
        The signals that keep their last value until the next. True means the inputs.
    stale : bool, str or list of str, optional
        The signals whose repeats are no new reading. True means the outputs.
    unwrap : dict, optional
        Maps each angle to its period, as in ``{"course": 360}``.
    keep : str or list of str, optional
        Other columns to carry along, such as a sensor's accuracy or a label.
    na_values : list, optional
        Other cells that stand for no reading, such as -9999.
    sep : str, optional
        The separator; ``" "`` means any run of spaces and tabs.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The encoding of a text.
    sheet : str or int, optional
        The sheet of a workbook.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of the day, the month and the year.
    timezone : str or datetime.tzinfo, optional
        The logger's time zone, such as "Europe/Paris".

    Returns
    -------
    pandas.DataFrame
        The columns ``time``, the outputs, the inputs and those kept, with a row for
        each step of ``sys.dt`` and NaN for what is missing. Of two rows for a step, the
        later wins. If the log has stamps, they are the index, and ``time`` counts from
        the first. ``attrs["notes"]`` says what was done, and ``attrs["columns"]`` where
        each signal was found.

    Raises
    ------
    ValueError
        If the file is ambiguous or unsound, holds more than 1 GiB, or has gaps that
        would stretch it past both a million rows and 20 times its own.

    Warns
    -----
    UserWarning
        Once, if rows were moved, dropped or held, or something had to be assumed.

    Examples
    --------
    >>> import io, control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, 1, 0, dt=0.5, inputs="pump", outputs="level_a")
    >>> text = "Time (ms);Level A (mm);Pump\\n0;1,5;1\\n500;;1\\n1000;1,75;0\\n"
    >>> cs.read_log(io.StringIO(text), sys)
       time  level_a  pump
    0   0.0     1.50   1.0
    1   0.5      NaN   1.0
    2   1.0     1.75   0.0
    """
    require("pandas")
    model = request.plant_of(sys)
    options = request.clock_options(model, dt, time_unit, date_order, timezone)
    request.check_marks(sep, decimal)
    notes = Notes()

    wanted = request.wanted_signals(model, columns, by, keep)
    table = _open(path, wanted, notes, sep=sep, encoding=encoding, sheet=sheet)
    if sys is None:
        model = model._replace(output_labels=list(columns or signal_names(table, time)))
        wanted = request.wanted_signals(model, columns, by, keep)
    shaping = _Shaping(
        hold=request.chosen(hold, wanted.labels, model.input_labels, "hold"),
        stale=request.chosen(stale, wanted.labels, model.output_labels, "stale"),
        periods=request.periods_of(unwrap, wanted.labels),
    )
    selection = select(table, wanted)
    clocks = clock_columns(table, time, selection.positions)
    positions = selection.positions.union(*(clock.positions for clock in clocks))
    cells = table.load(sorted(positions), notes)
    style = Style(
        given=decimal,
        shown=shown_mark(cell for row in table.sample[:30] for cell in row[:100]),
        separator=table.separator,
        na_values=request.as_list(na_values),
    )
    reader = Reader(table, cells, selection, style)
    kept = wanted.labels[len(model.output_labels) + len(model.input_labels) :]
    readings = reader.read(wanted.optional, kept)
    rows = _sample_rows(cells, readings, clocks[:1], style, notes)
    clock = read_clock(clocks, rows, style, options) or _count_rows(
        rows, reader.has_words(), options, asked=time is False
    )
    notes.extend(clock.notes)
    reader.check(clock.rows, notes)

    frame = _on_grid(clock, options.dt, cells, readings, wanted, shaping, notes)
    found = {x: table.headers[y.column].name for x, y in selection.sources.items()}
    frame.attrs.update(notes=notes.all, columns=found)
    notes.warn()
    return frame


def _open(
    path: Any, wanted: Wanted, notes: Notes, *, sep: Any, encoding: Any, sheet: Any
) -> Table:
    if is_pandas(path, "DataFrame"):
        return FrameTable(path)
    if not is_file(path):
        raise TypeError(
            "a log is a path, an open file or a DataFrame; found a "
            + type(path).__name__
        )
    content = read_content(path)
    if isinstance(content, bytes) and is_workbook(content):
        return find_table(sheet_layouts(content, sheet), wanted.names)
    text = decode(content, encoding, wanted.names, notes)
    return find_table(text_layouts(text, sep), wanted.names)


def _sample_rows(
    cells: Cells,
    readings: Readings,
    clocks: list[ClockColumn],
    style: Style,
    notes: Notes,
) -> Rows:
    """Return the rows that may be samples: all but a last one that holds the sums."""
    signals = [x for label, x in readings.values.items() if label not in readings.texts]
    present = [~np.isnan(values) for values in signals]
    filled = np.flatnonzero(np.any(present, axis=0))
    if not filled.size and not len(readings.groups[0]):
        raise ValueError("the log has no rows of data")
    groups = readings.groups
    if (
        filled.size
        and is_total([values[filled] for values in signals])
        and not any(
            _has_own_time(cells.columns[clock.positions[0]], filled, style)
            for clock in clocks
        )
    ):
        notes.dropped([cells.place(filled[-1])], "of totals")
        groups = [group[group != filled[-1]] for group in groups]
        for flags in present:
            flags[filled[-1]] = False
    return Rows(cells=cells, groups=groups, readings=present)


def _has_own_time(column: Any, rows: Array, style: Style) -> bool:
    """Say whether the last of these rows has a time, other than the sum of the rest."""
    times = read_numbers(column, style).values[rows]
    if np.isnan(times[-1]):
        return is_stamp(np.asarray(column, dtype=object)[rows[-1]])
    return not np.isclose(times[-1], np.nansum(times[:-1]))


def _count_rows(rows: Rows, words: Array, options: ClockOptions, asked: bool) -> Clock:
    """Return the clock of a log that has none: each row comes a step after the last."""
    cells, notes, dt = rows.cells, Notes(), options.dt or 1
    read = np.any(rows.readings, axis=0)
    notes.dropped([cells.place(k) for k in np.flatnonzero(cells.summary)], "of totals")
    groups = []
    for group in rows.groups:
        group = group[~cells.summary[group]]
        # Words below the last reading are a footer.
        last = max(group[read[group] | ~words[group]], default=-1)
        groups.append(group[group <= last])
    order = np.concatenate(groups)
    if not order.size:
        raise ValueError("the log has no rows of data")
    inner = [k for k in np.flatnonzero(cells.blank) if order.min() < k < order.max()]
    notes.dropped([cells.place(k) for k in inner], "with nothing in it, as no sample")
    note = notes.record if asked or dt == 1 else notes.tell
    note(f"The rows were taken in their order, {dt:.6g} apart; see time=.")
    times = dt * np.concatenate(
        [np.arange(len(group), dtype=float) for group in groups]
    )
    return Clock("the rows", order, times, own=False, step=dt, notes=notes)


def _on_grid(
    clock: Clock,
    dt: float | None,
    cells: Cells,
    readings: Readings,
    wanted: Wanted,
    shaping: _Shaping,
    notes: Notes,
) -> Any:
    """Return the frame with a row for each step."""
    import pandas as pd

    placing = Placing(clock, dt, cells, notes)
    result = {"time": placing.time}
    for label in wanted.labels:
        if label not in readings.values:
            result[label] = np.zeros(placing.size)
            continue
        # The last entry is the value of a step that has no row.
        values = np.append(readings.values[label][clock.rows], np.nan)
        if label in wanted.known:
            placing.refuse_overlap(label, values[:-1])
        rows = placing.in_order(~np.isnan(values[:-1]))
        if label in shaping.stale and (old := ~fresh(values[rows])).any():
            notes.tell(f"Took {counted(old.sum(), 'repeat')} of {label!r} as missing.")
            rows = rows[~old]
        if label in shaping.periods:
            values[rows] = unwrapped(values[rows], shaping.periods[label])
        picked = placing.pick(rows, values)
        if label in shaping.hold and (count := (held(picked) != picked).sum()):
            notes.tell(f"Held {label!r} over {counted(count, 'step')}.")
            picked = held(picked)
        result[label] = values[picked]
        if label in readings.texts:
            texts = np.array([*readings.texts[label], None], dtype=object)
            result[label] = texts[np.nan_to_num(result[label], nan=-1).astype(int)]
    placing.report()
    stamps = placing.stamps()
    frame = pd.DataFrame(result, None if stamps is None else stamps.rename(STAMP_INDEX))
    frame.attrs["dt"] = placing.dt
    return frame
