"""`read_log`: the steps from a file to a frame, in their order."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ...labels.names import fold, trim
from ...labels.vectors import is_empty
from ..precision import narrow_types
from .clock import count_rows, read_clock
from .flags import find_flags
from .heading import is_value
from .loading import check_sizes, open_table
from .placing import on_grid
from .readings import Readings
from .request import Options, Wanted, as_list, plant_of
from .selection import column_of_tags, column_of_values, find_column, select
from .table import LogTable, Notes
from .timecolumns import ClockColumn, clock_columns, times_among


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
    keep: str | Collection[str] | Mapping[str, str] = (),
    quality: Any = None,
    good: Any = None,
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
        Text with a row, or values such as ``a=10 b=20``, on each line; JSON with an
        object for each row; or an ``.xlsx`` workbook. It may be packed with gzip,
        bzip2, xz, zip or tar.
    sys : control.StateSpace, control.NonlinearIOSystem or SmiseObserver, optional
        The plant. Its labels name the columns, in any order and spelling:
        ``Level A (mm)`` stands for ``level_a``. Units are not converted. An input whose
        columns of B and D are zero needs no column. Without a plant, every column of
        numbers is read under its own name, or else those of `columns`.
    time : str, int, tuple, dict or False, optional
        The column of times, or those of the date and of the time, or by label each
        signal's own. False takes the rows as they come, a step apart.
    time_unit : str or float, optional
        The unit of a column of numbers, for a `dt` in seconds: "ns", "us", "ms", "s",
        "min", "h", "d", "samples", or the length of that unit in the plant's. For a
        column of stamps, it is the unit of `dt`.
    columns : dict, optional
        Maps a label to the name or position of its column, or with `by`, to
        ``(column, key)``. A kept label may also get an array, in the order of the rows.
    by : str or int, optional
        The column that says whose row it is, in a log of several devices.
    hold : bool, str or list of str, default False
        The signals that keep their last value until the next. True means the inputs.
    stale : bool, str or list of str, optional
        The signals whose repeats are no new reading. True means the outputs.
    unwrap : dict, optional
        Maps each angle to its period, as in ``{"course": 360}``, or "time" to the
        number at which its counter starts again.
    dt : float, optional
        The period of the result, where no plant gives one. By default the log's own.
    keep : str, list of str or dict, optional
        Other columns to carry along. In ``{"hdop": "gps"}``, each value comes from the
        row that gave that signal's reading.
    quality : str, dict or False, optional
        The column of quality flags, or by label each signal's. False ignores flags.
    good : list, optional
        The flags that mark a good reading, besides words such as "Good" and "OK".
    na_values : list, optional
        Other cells that stand for no reading, such as -9999.
    sep, decimal, encoding : str, optional
        The separator, where ``" "`` means any run of spaces and tabs; the decimal mark;
        and the encoding of a text.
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
        the first. ``attrs["notes"]`` says what was done, ``attrs["columns"]`` where
        each signal was found, and ``attrs["dt"]`` is the period.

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
    model, notes = plant_of(sys), Notes()
    options = Options(
        dt=dt,
        unit=time_unit,
        date_order=date_order,
        timezone=timezone,
        decimal=decimal,
        na_values=na_values,
    ).checked(model)
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1):
        raise ValueError(f"sep must be one character, ' ' for spaces; found {sep!r}")
    names = Wanted(model, columns, keep, by=by).names
    table = open_table(path, names, notes, sep=sep, encoding=encoding, sheet=sheet)
    if sys is None and not columns:
        columns, keep, by = _every_signal(table, time, keep, by)
    shaping = {"hold": hold, "stale": stale, "unwrap": unwrap}
    wanted = Wanted(model, columns, keep, by=by, quality=quality, good=good, **shaping)

    selection = select(table, wanted)
    clocks = clock_columns(table, time, selection)
    check_sizes(table, selection.columns.values(), notes)
    log = Readings(table, options._replace(cycle=wanted.periods.get("time")), notes)
    log.read(selection, wanted, clocks[0] if clocks else ClockColumn(()))
    clock = read_clock(clocks, log) or count_rows(log, asked=time is False)
    notes.update(clock.notes)
    for label in log.signals:
        log.check(label, selection.columns[label], clock.rows)
    for column in table.columns:
        # The text of a long log would add a fifth to the peak of memory.
        column.packed.clear()

    frame = on_grid(clock, log, wanted)
    found = {label: column.name for label, column in selection.columns.items()}
    frame.attrs.update(notes=list(notes), columns=found)
    if types := narrow_types(path):
        frame.attrs["types"] = {fold(x): types.get(fold(found[x])) for x in found}
    notes.warn()
    return frame


def _every_signal(
    table: LogTable, time: Any, keep: Any, by: Any
) -> tuple[Any, Any, Any]:
    """Return `columns`, `keep` and `by` for every column of numbers but the clocks."""
    tags = column_of_tags(table, []) if by is None else find_column(table, by, "by=")
    given = [*time.values()] if isinstance(time, Mapping) else as_list(time)
    taken = {tags, *(find_column(table, x, "time=") for x in given)}
    taken |= times_among(table.columns)
    found: dict[str, Any] = {}
    for x in table.columns:
        count = sum(is_value(y) and "0x" not in str(y) for y in x.start)
        if x.name and x not in taken and 2 * count > len(x.start):
            found[trim(x.name) + f"_{x.position}" * (trim(x.name) in found)] = x
    flags = {x: y for z in find_flags(table, found, ()).values() for x, y in z.items()}
    # A "status" may be a signal as well as a flag, so it is kept.
    found = {label: x for label, x in found.items() if flags.get(x, "vague") == "vague"}
    if not found:
        raise ValueError(
            "found no column of numbers with a name. If the log has no header, give "
            "positions from 0, as in columns={'level': 1} and time=0."
        )
    if tags is None:
        keep = keep if isinstance(keep, Mapping) else dict.fromkeys(as_list(keep))
        keep = {label: None for label, x in found.items() if x in flags} | dict(keep)
        return {label: x.position for label, x in found.items()}, keep, None
    keys = [trim(key) for key in tags.distinct[1] if not is_empty(key)]
    if value := column_of_values(table, {*table.columns} - {*found.values()}):
        return {key: (value.position, key) for key in keys}, keep, tags.position
    pairs = {f"{x}_{key}": (found[x].position, key) for x in found for key in keys}
    return pairs, keep, tags.position
