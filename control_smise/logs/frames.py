"""Reading a record from a pandas DataFrame whose rows are the samples."""

import re
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import warn
from ..labels import is_pandas
from ..labels.names import all_labels, fold, locate, matches, trim
from ..labels.vectors import is_empty, number
from ..labels.wording import listing
from .files.clock import read_clock
from .files.dates import is_stamp
from .files.headers import is_counter
from .files.loading import frame_table, open_table
from .files.readings import Readings
from .files.request import Options, Wanted
from .files.selection import select
from .files.splitting import is_shifted
from .files.table import Notes
from .files.timecolumns import ClockColumn, Part, clock_columns, named_parts
from .files.times import packed_scale
from .inputs import unknown_input_advice
from .misread import advice, read_with
from .timebase import Grid, check_steps, period

# Names that stand in for "time" where the index only counts the rows.
_TIME_LIKE = re.compile(r"time[ _]?stamp|date[ _]?time|time[ _]*([(\[].*|s|ms|sec)?")


def is_time_name(name: Any) -> bool:
    """Say whether a name is "time", or one that stands in for it."""
    return trim(name) == "t" or bool(_TIME_LIKE.fullmatch(fold(name)))


def is_raw(model: Any, frame: Any, columns: Any = None, keep: Any = ()) -> bool:
    """Say whether a frame is a logger's table, whose rows `read_log` has to place.

    It is if it has flags, a row for each reading, a clock beside its columns or one
    for each signal; or a file's heading, unless it has a column "time".
    """
    if not is_pandas(frame, "DataFrame") or "notes" in frame.attrs or frame.empty:
        return False
    try:
        wanted = Wanted(model, columns, keep)
        table = open_table(frame, wanted.names, Notes())
        selection = select(table, wanted)
        clocks = clock_columns(table, None, selection)
    except ValueError:
        return False
    flat = table.columns[0].series is not None
    flat |= any(x.name == "time" for x in table.columns)
    placed = table.arrivals or any(x.owners for x in clocks) or not flat
    flags = (x.items() for x in selection.flags.values())
    flagged = any(y != "vague" or len(x.distinct[1]) > 1 for z in flags for x, y in z)
    return bool(placed or selection.by or flagged)


class Frame:
    """The rows of a frame that hold data, and its columns for some labels."""

    def __init__(self, model: Any, frame: Any, labels: Any, missing: bool) -> None:
        self.dt, self.index, self.missing = period(model.dt), frame.index, missing
        self.table, self.rows = frame_table(frame), np.arange(len(frame))
        if is_shifted(frame):
            mend = read_with("index_col=False")
            raise ValueError(f"the rows of its file end with a separator. {mend}")
        self.width = frame.shape[1]
        known, columns = all_labels(model), [x for x in self.table.columns if x.name]
        # Of a name with several levels, the one that the model knows.
        folded = {"time", *map(fold, known)}
        levels = ([y for y in x.header.aliases if fold(y) in folded] for x in columns)
        names = [[x.name, *y][-1] for x, y in zip(columns, levels, strict=True)]
        places = locate(labels, names, known, inputs=model.input_labels)
        self.signals = {x: columns[i] for x, i in zip(labels, places, strict=True)}
        times = matches(["time"], names, known)[0]
        self.times = [columns[i] for i in times if i not in places]

    def _clock(self) -> ClockColumn | None:
        """Return what holds the time, or may; None if the index counts the rows."""
        if len(self.times) > 1:
            raise ValueError(
                "the column for the time is ambiguous: found "
                f"{listing(x.title for x in self.times)}. Name just one of them 'time'."
            )
        index, signals = self.index, self.signals.values()
        spare = [x for x in self.table.columns if x not in signals]
        found = named_parts(spare)
        own = [x for x in found if set(self.times) & set(x.columns)]
        own += map(Part.of, self.times)
        counts = index.dtype.kind in "iu" and is_counter(str(index.name or "row"))
        keyed = found and index.name and index.dtype.kind in "iuO"
        if index.nlevels == 1 and not (counts or keyed):
            own += map(Part.of, self.table.columns[self.width :])
        own += [x for x in found if len(x.columns) > 1 and self.dt]
        own += [Part.of(x) for x in spare if is_time_name(x.name) or x.kind in "mM"]
        if own or (found and (not counts or self.dt not in (None, 1))):
            return ClockColumn(((own + found)[0],))
        # Numbered rows need no clock that does not fit, nor a counter.
        found += [Part((x,), "samples") for x in spare if is_counter(x.name)]
        if found and counts and self.dt:
            return ClockColumn((found[0],), "counter")
        if not counts:
            raise ValueError(
                "no column, and no level of the MultiIndex, is named 'time'; the "
                f"levels are {list(index.names)}. Give that name to the one that "
                "holds the time. For a row per sensor, use read_log with by=."
            )
        return None

    def place(self, k: int) -> str:
        """Describe the row of sample k, so that the user can find it."""
        row, key = int(self.rows[k]), self.index[self.rows[k]]
        return f"row {row}" if str(key) == str(row) else f"row {row} (index {key})"

    def time(self, whole: bool) -> tuple[Grid, Any]:
        """Return the checked grid, and its stamps if it has any.

        Only a frame that is the `whole` record may lose empty rows, or be reversed.
        """
        column = self._clock()
        part = column.parts[0] if column and column.kind == "clock" else Part(())
        # Where nothing but its place says when a row is, an empty one is a lost sample.
        empty = self.rows[: None if whole and (part.columns or not self.missing) else 0]
        used = [*part.columns, *self.signals.values()]
        for x in used if part.columns else self.table.columns[: self.width]:
            cells = x.series.iloc[empty]
            blank = map(is_empty, cells) if x.kind == "O" else cells.isna()
            empty = empty[np.fromiter(blank, bool)]
        self.rows = rows = np.setdiff1d(self.rows, empty)
        if not rows.size:
            raise ValueError("the frame has no rows of data; a record needs a sample")
        # Numbers are in the unit of dt, unless their header names another.
        start = np.array([number(x) or 0 for x in used[0].start[:9]], float)
        steps = np.diff(start)
        fits = not (self.dt and steps.size) or abs(np.median(steps) / self.dt - 1) < 0.5
        plain = len(part.columns) == 1 and (fits or part.unit in (None, "s"))
        plain = plain and not any(map(is_stamp, used[0].start[:9]))
        plain = plain and (fits or not packed_scale(np.nan_to_num(start)))
        log = Readings(self.table, Options(self.dt, unit=1 if plain else None), Notes())
        log.groups = [rows]
        try:
            clock = column and read_clock([column], log)
        except ValueError as error:
            raise ValueError(f"{error} The keywords are read_log's.") from None
        if not clock:
            return self._time_from_count(whole), None
        for k in np.flatnonzero(~np.isin(rows, clock.rows))[: len(part.columns)]:
            fault = advice(cell := used[0][rows[k]], "a time", k == 0)
            fault = "the time is missing. Fill it in." if is_empty(cell) else fault
            raise ValueError(f"{clock.name}, {self.place(k)}: {fault}")
        order = slice(None) if whole else np.argsort(clock.rows)
        self.rows, time, name = clock.rows[order], clock.times[order], clock.name
        stamps = self.index[self.rows]
        if clock.stamps is not None:
            name += ", in seconds from its start,"
            time, stamps = time - time[0], clock.stamps[order]
        elif not (part.columns or clock.own):
            time = time - time[0] + self.index[0] * self.dt
        grid = check_steps(time, self.dt, name, self.place, self.missing)
        clock.notes.warn()
        stamped = stamps.dtype.kind in "mM" and not stamps.hasnans
        return grid, grid.stamps(stamps.rename("time")) if stamped else None

    def _time_from_count(self, whole: bool) -> Grid:
        """Return an index of whole numbers as the time, closed up over empty rows."""
        time, step = self.index.to_numpy(float), self.dt or 1
        if not whole and (np.diff(time) == 1).all():
            time = step * time
        elif step != 1 and len(time) > 1 and np.median(np.diff(time)) == 1:
            raise ValueError(
                "no column is named 'time', and the index only counts the rows. Name "
                "the time's column 'time', or if no sample is missing, add "
                f"frame['time'] = {step:.12g} * np.arange(len(frame))."
            )
        grid = check_steps(time, self.dt, "the index", "row {}".format, self.missing)
        size = None if self.missing else len(self.rows)
        return Grid(time=grid.time[:size], slots=grid.slots[:size])

    def numbers(self, labels: Any, inputs: bool = False) -> Floats:
        """Return the columns of some labels as a (signal, row) array."""
        columns = [self.signals[x] for x in labels]
        values = np.empty((len(columns), len(self.rows)))
        for row, column in zip(values, columns, strict=True):
            cells, k, fault = column.series.iloc[self.rows], 0, ""
            if column.kind in "biuf":
                row[:] = cells.to_numpy(float, na_value=np.nan)
            elif None in (read := [*map(number, cells)]):
                fault = advice([*cells][k := read.index(None)], "a number", k == 0)
            else:
                row[:] = read
            bad = np.isinf(row) if self.missing else ~np.isfinite(row)
            if inputs and not fault and bad.any():
                cell = "empty" if np.isnan(row[k := int(bad.argmax())]) else row[k]
                fault = f"a known input must be finite, but the cell is {cell}. "
                fault += unknown_input_advice(self.missing)
            if fault:
                raise ValueError(f"column {column.title}, {self.place(k)}: {fault}")
        return values

    def report_empty(self, outputs: Floats) -> None:
        """Warn once about all the empty sensor cells."""
        if found := [
            f"{empty.sum()} in column {x.title} (first at {self.place(empty.argmax())})"
            for x, empty in zip(self.signals.values(), np.isnan(outputs), strict=False)
            if empty.any()
        ]:
            warn(
                f"empty sensor cells: {listing(found, 4)}. An empty cell counts as an "
                "attack on that sensor: it rules out every mode that trusts it. An "
                "observer that is built with memory= takes it as missing instead."
            )
