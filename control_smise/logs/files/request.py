"""The checks of `read_log`'s arguments."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...arrays import find_label, finite_array
from ...labels.names import all_labels
from ..inputs import acting_inputs
from ..timebase import period
from .dates import DATE_ORDERS
from .headers import TIME_UNITS, time_unit_in
from .selection import Wanted
from .times import ClockOptions


class NoPlant(NamedTuple):
    """What stands in for the plant of a log that is read without one."""

    output_labels: Sequence[str] = ()
    input_labels: Sequence[str] = ()
    state_labels: Sequence[str] = ()
    dt: float | None = None


def plant_of(sys: Any) -> Any:
    """Return the discrete-time plant that `sys` is, or observes."""
    if sys is None:
        return NoPlant()
    model = getattr(sys, "model", sys)
    if not hasattr(model, "output_labels") or not hasattr(model, "dt"):
        raise TypeError(
            "sys must be the plant, a StateSpace whose labels name the columns; "
            f"found a {type(sys).__name__}"
        )
    if model.dt is not None and model.dt == 0:
        raise ValueError(
            "the plant is in continuous time, and has no time grid for the log. Sample "
            "it at the log's period with sys.sample(dt)."
        )
    return model


def as_list(value: Any) -> list[Any]:
    """Return a list of one item, several or none."""
    if value is None or value is False:
        return []
    return [value] if isinstance(value, str | int | float) else list(value)


def wanted_signals(model: Any, columns: Any, by: Any, keep: Any) -> Wanted:
    """Return the signals to read: the outputs, the inputs, and those to keep."""
    if columns is not None and not hasattr(columns, "items"):
        raise TypeError(
            "columns maps a label to its column, as in {'level': 'LT-101'}; found "
            f"{columns!r:.60}"
        )
    given = {} if columns is None else dict(columns.items())
    labels = [*model.output_labels, *model.input_labels]
    if twice := [x for x in labels if labels.count(x) > 1 or x == "time"]:
        raise ValueError(
            f"the result cannot have two columns named {twice[0]!r}; rename that "
            "signal of the plant"
        )
    if not labels:
        labels = list(given)
    labels += [x for x in dict.fromkeys(map(str, as_list(keep))) if x not in labels]
    if "time" in labels:
        raise ValueError("to keep the log's 'time', rename it with columns= and keep=")
    for label in given:
        if label not in labels:
            raise ValueError(
                f"columns= maps the plant's labels to the log's columns, and {label!r} "
                f"is not among {labels}. Name other columns in keep= as well."
            )
    return Wanted(
        labels=labels,
        optional=set(model.input_labels) - set(acting_inputs(model)) - set(given),
        known=all_labels(model),
        columns=given,
        by=by,
    )


def chosen(
    value: Any, labels: Sequence[str], all_of: Sequence[str], name: str
) -> set[str]:
    """Return the signals that an argument names; True stands for `all_of`."""
    names = all_of if value is True else as_list(value)
    return {labels[find_label(x, labels, f"signal in {name}=")] for x in names}


def periods_of(unwrap: Any, labels: Sequence[str]) -> dict[str, float]:
    """Return the period of each angle."""
    items = list(unwrap.items()) if isinstance(unwrap, Mapping) else as_list(unwrap)
    periods = {}
    for item in items:
        if not (isinstance(item, tuple | list) and len(item) == 2):
            raise ValueError(
                "unwrap= gives each angle with its period, as in {'course': 360}; "
                f"found {unwrap!r:.60}"
            )
        label = labels[find_label(item[0], labels, "signal in unwrap=")]
        periods[label] = _positive(item[1], f"the period of {label!r}")
    return periods


def clock_options(
    model: Any, dt: Any, time_unit: Any, date_order: Any, timezone: Any
) -> ClockOptions:
    """Return the checked arguments on the clock."""
    import pandas as pd

    step = period(model.dt) if dt is None else _positive(dt, "dt")
    if period(model.dt) not in (None, step):
        raise ValueError(f"dt={dt} is not the plant's, {model.dt}; leave it out")
    unit = time_unit
    if isinstance(time_unit, str):
        if (unit := time_unit_in(time_unit)) is None:
            raise ValueError(
                f"time_unit must be a number or one of {list(TIME_UNITS)}; found "
                f"{time_unit!r}"
            )
    elif time_unit is not None:
        unit = _positive(time_unit, "time_unit")
    if date_order not in (None, *DATE_ORDERS):
        raise ValueError(
            f"date_order must be one of {DATE_ORDERS}; found {date_order!r}"
        )
    try:
        pd.Timestamp(0, tz=timezone)
    except (KeyError, OSError, TypeError, ValueError):
        raise ValueError(
            f"timezone={timezone!r} is not known; give a name such as 'Europe/Paris'"
        ) from None
    return ClockOptions(dt=step, unit=unit, date_order=date_order, timezone=timezone)


def check_marks(sep: Any, decimal: Any) -> None:
    """Refuse a separator or a decimal mark that a file cannot have."""
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1):
        raise ValueError(f"sep must be one character, ' ' for spaces; found {sep!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; found {decimal!r}")


def _positive(value: Any, name: str) -> float:
    size = finite_array(value, name)
    if size.ndim or size <= 0:
        raise ValueError(f"{name} must be a positive number; found {value!r:.60}")
    return float(size)
