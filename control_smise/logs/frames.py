"""Reading a log from a pandas DataFrame."""

import re
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import caller_level
from ..labels.names import all_labels, fold, locate, matches, trim
from ..labels.vectors import is_empty, number
from ..labels.wording import listing
from .cells import advice
from .files.headers import clock_rank, is_counter
from .inputs import needed_inputs, unknown_input_advice, with_idle_inputs
from .misread import diagnose
from .stamps import read_stamps, spread_stamps
from .timebase import Grid, check_steps, period

# Names that stand in for "time" where the index only counts the rows.
_TIME_LIKE = re.compile(r"time[ _]?stamp|date[ _]?time|time[ _]*([(\[].*|s|ms|sec)?")


class Table(NamedTuple):
    """What a frame holds; the signals have a column for each of its rows of data."""

    grid: Grid
    outputs: Array
    inputs: Array
    stamps: Any


def frame_names(frame: Any) -> list[Any]:
    """Return the names of a frame's columns, and of the levels of its index."""
    names = [*frame.columns, *(name for name in frame.index.names if name is not None)]
    return [x for name in names for x in (name if isinstance(name, tuple) else [name])]


def is_time_name(name: Any) -> bool:
    """Say whether a name is "time", or one that stands in for it."""
    return trim(name) == "t" or bool(_TIME_LIKE.fullmatch(fold(name)))


def read_frame(model: Any, frame: Any, missing: bool) -> Table:
    """Return a frame's time, outputs and inputs."""
    needed = needed_inputs(model, frame_names(frame))
    labels = [*model.output_labels, *needed]
    try:
        log = _Log(model, frame, labels, missing)
        grid, stamps = log.time()
        y = log.numbers(log.signals[: model.noutputs])
        u = log.numbers(log.signals[model.noutputs :], known_input=True)
    except ValueError as error:
        cause = diagnose(frame, labels)
        if cause is None:
            raise
        raise ValueError(
            f"the file looks misread: {cause}, or with read_log(path, sys).\n"
            f"As it was read, {error}"
        ) from None
    if not missing:
        log.report_empty(y)
    return Table(
        grid=grid,
        outputs=y,
        inputs=with_idle_inputs(model, needed, u),
        stamps=spread_stamps(stamps, grid),
    )


def read_frame_time(model: Any, frame: Any, missing: bool) -> tuple[Grid, Any]:
    """Return each row's time and stamp; without any, the rows are a step apart."""
    log = _Log(model, frame, model.output_labels, missing, drop_empty=False)
    log.find_clock()
    if log.clock is None and log.counts_rows() and len(frame):
        time = (period(model.dt) or 1) * frame.index.to_numpy(float)
        if (np.diff(frame.index) == 1).all() or period(model.dt) in (None, 1):
            return check_steps(time, model.dt, "the index", log.place, missing), None
    if not len(frame):
        raise ValueError("the frame has no rows of data; a record needs a sample")
    grid, stamps = log.time()
    return grid, spread_stamps(stamps, grid)


def read_columns(model: Any, frame: Any, labels: Sequence[str]) -> Array:
    """Return the named columns of a frame, as a (signal, time) array."""
    log = _Log(model, frame, labels, missing=False, drop_empty=False)
    return log.numbers(log.signals)


class _Log:
    """The rows of a frame that hold data, and the columns that a model needs."""

    def __init__(
        self,
        model: Any,
        frame: Any,
        labels: Sequence[str],
        missing: bool,
        drop_empty: bool = True,
    ) -> None:
        self.model, self.index, self.missing = model, frame.index, missing
        self.known = all_labels(model)
        self.width = frame.shape[1]
        self.names = [self._name(name) for name in frame.columns]
        self.columns = [frame.iloc[:, i] for i in range(len(self.names))]
        for level, name in enumerate(frame.index.names):
            if name is not None and fold(name) not in map(fold, self.names):
                self.names.append(name)
                self.columns.append(frame.index.get_level_values(level).to_series())
        self.signals = locate(labels, self.names, self.known, inputs=model.input_labels)
        self.rows = np.arange(len(frame))
        if drop_empty:
            self.find_clock()
            self._drop_empty_rows()

    def _name(self, name: Any) -> Any:
        """Return a column's name; of several levels, the one that the model knows."""
        if not isinstance(name, tuple):
            return name
        known = set(map(fold, self.known))
        parts = [x for x in name if fold(x) in known or is_time_name(x)]
        return parts[-1] if parts else name

    def find_clock(self) -> None:
        """Set `clock` to the column that holds the time, or to None for the index."""
        spare = [i for i in range(len(self.names)) if i not in self.signals]
        found = [i for i in matches(["time"], self.names, self.known)[0] if i in spare]
        single = self.index.nlevels == 1
        own = [
            i for i in spare if i >= self.width and single and not self.counts_rows()
        ]
        # An index of times, or one that is named like a time, comes before a column.
        timed = single and (
            self.index.dtype.kind not in "iuO"
            or clock_rank(str(self.index.name)) is not None
            or (self.index.name is None and not self.counts_rows())
        )
        if not found and not timed:
            found = [
                i
                for i in spare
                if is_time_name(self.names[i]) or self.columns[i].dtype.kind in "mM"
            ]
        found = found or own
        if len(found) > 1:
            raise ValueError(
                "the column for the time is ambiguous: found "
                f"{listing(repr(self.names[i]) for i in found)}. "
                "Name exactly one of them 'time'."
            )
        self.clock = found[0] if found else None

    def counts_rows(self) -> bool:
        """Say whether the index is of whole numbers that nothing calls a time."""
        name = self.index.name
        return self.index.dtype.kind in "iu" and (name is None or is_counter(str(name)))

    def _drop_empty_rows(self) -> None:
        if (
            self.missing
            and self.clock is None
            and self.counts_rows()
            and self.rows.size
        ):
            # Nothing but its place says when a row is: an empty one is a lost sample.
            return
        # Without a time of its own, a row with anything in it may be a sample.
        used = self.columns
        if self.clock is not None:
            used = [self.columns[i] for i in (self.clock, *self.signals)]
        elif not self.counts_rows():
            used = [self.index.to_flat_index().to_series(), *used]
        empty = self.rows
        for column in used:
            cells = column.iloc[empty]
            text = cells.dtype.kind == "O"
            blank = [is_empty(cell) for cell in cells] if text else cells.isna()
            empty = empty[np.asarray(blank, dtype=bool)]
        self.rows = np.setdiff1d(self.rows, empty)
        if not self.rows.size:
            raise ValueError("the frame has no rows of data; a record needs a sample")

    def place(self, k: int) -> str:
        """Describe the row of sample k, so that the user can find it."""
        row = int(self.rows[k])
        key = self.index[row]
        return f"row {row}" if str(key) == str(row) else f"row {row} (index {key})"

    def time(self) -> tuple[Grid, Any]:
        """Return the checked time of each sample, and its stamp if it has one."""
        dt = self.model.dt
        if self.clock is None and self.counts_rows():
            return self._time_from_count(), None
        if self.clock is None and self.index.nlevels > 1:
            raise ValueError(
                "no column, and no level of the MultiIndex, is named 'time'; the "
                f"levels are {list(self.index.names)}. Give that name to the one that "
                "holds the time. For a row per sensor, use read_log with by=."
            )
        if self.clock is None:
            name, column = "the index", self.index.to_flat_index().to_series()
        else:
            name = f"column {self.names[self.clock]!r}"
            column = self.columns[self.clock]
        time, stamps = read_stamps(column.iloc[self.rows], name, self.place)
        if stamps is not None:
            name += ", in seconds from its start,"
        elif self.index.dtype.kind in "mM" and not self.index[self.rows].hasnans:
            stamps = self.index[self.rows].rename("time")
        return check_steps(time, dt, name, self.place, self.missing), stamps

    def _time_from_count(self) -> Grid:
        """Return an index of whole numbers as the time, closed up over empty rows."""
        time = self.index.to_numpy(float)
        step = period(self.model.dt)
        if step not in (None, 1) and len(time) > 1 and np.median(np.diff(time)) == 1:
            raise ValueError(
                "no column is named 'time', and the index only counts the rows. Name "
                "the time's column 'time', or if no sample is missing, add "
                f"frame['time'] = {step:.12g} * np.arange(len(frame))."
            )
        grid = check_steps(
            time, self.model.dt, "the index", "row {}".format, self.missing
        )
        if self.missing:
            return grid
        return Grid(time=time[: len(self.rows)], slots=grid.slots[: len(self.rows)])

    def numbers(self, columns: Sequence[int], known_input: bool = False) -> Array:
        """Return columns as rows of floats."""
        optional = self.missing or not known_input
        values = np.empty((len(columns), len(self.rows)))
        for row, i in zip(values, columns, strict=True):
            name, cells = self.names[i], self.columns[i].iloc[self.rows]
            if cells.dtype.kind in "biuf":
                row[:] = cells.to_numpy(float, na_value=np.nan)
            else:
                for k, cell in enumerate(cells):
                    value = number(cell)
                    if value is None:
                        raise ValueError(
                            f"column {name!r}, {self.place(k)}: {cell!r:.60} is not "
                            f"a number. {advice(cell, name, k == 0, optional)}"
                        )
                    row[k] = value
            bad = np.isinf(row) if optional else ~np.isfinite(row)
            if known_input and bad.any():
                k = int(np.argmax(bad))
                raise ValueError(
                    f"column {name!r}, {self.place(k)}: a known input must be finite, "
                    f"but the cell is {'empty' if np.isnan(row[k]) else row[k]}. "
                    + unknown_input_advice(self.missing)
                )
        return values

    def report_empty(self, outputs: Array) -> None:
        """Warn once about all the empty sensor cells."""
        found = [
            f"{empty.sum()} in column {self.names[i]!r} "
            f"(first at {self.place(empty.argmax())})"
            for i, empty in zip(self.signals, np.isnan(outputs), strict=False)
            if empty.any()
        ]
        if found:
            warnings.warn(
                f"empty sensor cells: {listing(found, 4)}. An empty cell counts as an "
                "attack on that sensor: it rules out every mode that trusts it. An "
                "observer that is built with memory= takes it as missing instead.",
                UserWarning,
                stacklevel=caller_level(),
            )
