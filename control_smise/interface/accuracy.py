"""Reading each sensor's own bound on its noise, sample by sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np

from ..arrays import Array, real_array
from ..labels import is_pandas, read_vector
from ..labels.names import locate, matches, refuse_unknown
from ..logs import Record, read_record
from ..logs.files.reader import read_log
from ..logs.files.source import is_file
from ..logs.frames import is_raw
from ..logs.record import is_whole_record
from ..logs.series import shaped
from ..logs.timebase import read_grid
from .design import Design


def read_accuracy(value: Any, sensors: Sequence[str]) -> Array:
    """Return one sample's bound for each sensor; NaN where it is as designed."""
    bounds = read_vector(value, sensors, "accuracy", default=np.nan, fill=True)
    _check(bounds[:, None], sensors)
    return bounds


def read_with_accuracy(
    design: Design,
    accuracy: Any,
    timepts: Any,
    outputs: Any,
    inputs: Any,
    transpose: bool,
) -> tuple[Record, Array]:
    """Return a record that may have holes, and a bound for each of its readings.

    The log's columns of bounds are read as further sensors, so that they land on
    the same samples as their readings.
    """
    labels, sensors = design.labels, design.labels.output_labels
    given = _by_sensor(accuracy, sensors, transpose)
    columns = {i: value for i, value in given.items() if isinstance(value, str)}
    if columns and not (is_whole_record(timepts) or _has_names(outputs)):
        raise ValueError(
            f"accuracy names the column {min(columns.values())!r}, but the record has "
            "no named columns. Give the values themselves."
        )
    rowwise = {i: x for i, x in given.items() if i in columns or np.size(x) > 1}
    names = {i: f"accuracy of {sensors[i]}" for i in rowwise}
    options: dict[str, Any] = {
        "keep": {names[i]: sensors[i] for i in rowwise},
        "columns": {
            names[i]: x if i in columns else real_array(x, "accuracy").ravel()
            for i, x in rowwise.items()
        },
    }
    if is_file(timepts) or is_raw(design.model, timepts, **options):
        timepts, columns = read_log(timepts, design.model, **options), names
    elif is_pandas(timepts, "DataFrame"):
        timepts = timepts.copy(deep=False)
        for i in rowwise.keys() - columns:
            if np.size(given[i]) == len(timepts):
                columns[i] = names[i]
                timepts[names[i]] = options["columns"][names[i]]
    extra = [name for name in dict.fromkeys(columns.values()) if name not in sensors]
    wider = labels._replace(output_labels=sensors + extra)
    record = read_record(wider, timepts, outputs, inputs, transpose, missing=True)

    bounds = np.full((len(sensors), len(record.time)), np.nan)
    for i, value in given.items():
        if i in columns:
            bounds[i] = record.outputs[wider.output_labels.index(columns[i])]
        else:
            name = f"the accuracy of {sensors[i]!r}"
            bounds[i] = _on_samples(value, name, timepts, labels.dt, len(record.time))
    _check(bounds, sensors, record.time)
    return record._replace(outputs=record.outputs[: len(sensors)]), bounds


def _has_names(value: Any) -> bool:
    return is_pandas(value, "DataFrame") or isinstance(value, Mapping)


def _by_sensor(accuracy: Any, sensors: list[str], transpose: bool) -> dict[int, Any]:
    """Return what is given for each sensor, by the sensor's number."""
    by_name = is_pandas(accuracy, "Series") and isinstance(accuracy.index[0], str)
    if by_name or _has_names(accuracy):
        names = list(accuracy.keys())
        found = matches(sensors, names, sensors)
        refuse_unknown(names, found, sensors, "accuracy")
        named = [i for i, places in enumerate(found) if places]
        places = locate([sensors[i] for i in named], names, sensors, "key of accuracy")
        return {i: accuracy[names[j]] for i, j in zip(named, places, strict=True)}
    if isinstance(accuracy, str):
        if len(sensors) > 1:
            raise ValueError(
                f"say which sensors the column {accuracy!r} is for, such as "
                f"accuracy={{{sensors[0]!r}: {accuracy!r}}}"
            )
        return {0: accuracy}
    array = real_array(accuracy, "accuracy")
    if array.shape in ((), (len(sensors),)):
        return dict(enumerate(np.broadcast_to(array, len(sensors))))
    count = array.shape[0 if transpose else -1]
    return dict(enumerate(shaped(array, sensors, "accuracy", count, transpose, False)))


def _on_samples(value: Any, name: str, timepts: Any, dt: Any, count: int) -> Array:
    """Return a number, or a value for each sample; NaN at times that were skipped."""
    values = np.squeeze(real_array(np.nan if value is None else value, name))
    if values.shape in ((), (count,)):
        return values
    if isinstance(timepts, ct.TimeResponseData):
        timepts = timepts.t
    if timepts is not None and not is_whole_record(timepts):
        grid = read_grid(timepts, dt, gaps=True)
        if values.shape == grid.slots.shape:
            return np.asarray(grid.spread(values[None])[0])
        count = len(grid.slots)
    raise ct.ControlDimension(
        f"{name} must be a number, the name of a column, or have a value per time "
        f"point: expected shape ({count},), found {values.shape}"
    )


def _check(bounds: Array, sensors: Sequence[str], time: Array | None = None) -> None:
    if (bounds < 0).any():
        k, i = np.argwhere(bounds.T < 0)[0]
        when = "" if time is None else f" at time {time[k]:.12g}"
        raise ValueError(
            f"the accuracy of {sensors[i]!r} must be 0 or more; found {bounds[i, k]}"
            f"{when}. Give NaN where the sensor reports none."
        )
