"""`read_log`'s arguments, checked."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from ...arrays import find_label, finite_array
from ...labels.names import all_labels
from ..inputs import acting_inputs
from ..timebase import period
from .headers import TIME_UNITS, time_unit_in
from .source import require

DATE_ORDERS = ("dmy", "mdy", "ymd")


class NoPlant(NamedTuple):
    """What stands in for the plant of a log that is read without one."""

    output_labels: Sequence[str] = ()
    input_labels: Sequence[str] = ()
    state_labels: Sequence[str] = ()
    dt: float | None = None


class Options(NamedTuple):
    """What is known of a log's times and numbers, and the plant's period if any."""

    dt: float | None
    unit: Any = None
    date_order: str | None = None
    timezone: Any = None
    decimal: str | None = None
    na_values: Collection[Any] = ()
    # The number at which a counter starts again.
    cycle: float | None = None
    # From the file: the decimal mark that its cells show, and what separates them.
    shown: str | None = None
    separator: str = ""

    def checked(self, model: Any) -> "Options":
        """Return the options with the plant's period, and the unit's own name."""
        dt = period(model.dt) if self.dt is None else _positive(self.dt, "dt")
        if period(model.dt) not in (None, dt):
            raise ValueError(f"dt={self.dt} is not the plant's, {model.dt}; omit it")
        if isinstance(unit := self.unit, str):
            _one_of(unit := time_unit_in(unit) or unit, "time_unit", [*TIME_UNITS])
        elif unit is not None:
            unit = _positive(unit, "time_unit")
        _one_of(self.date_order, "date_order", DATE_ORDERS)
        _one_of(self.decimal, "decimal", ".,")
        try:
            require("pandas").Timestamp(0, tz=self.timezone)
        except (KeyError, OSError, TypeError, ValueError):
            fault = f"timezone={self.timezone!r} is not known"
            raise ValueError(f"{fault}; give a name such as 'Europe/Paris'") from None
        return self._replace(dt=dt, unit=unit, na_values=as_list(self.na_values))


class Wanted:
    """The signals to read, where the user says that they are, and what to do to them.

    `given` has `read_log`'s arguments: by, quality, good, hold, stale and unwrap.
    """

    def __init__(self, model: Any, columns: Any, keep: Any, **given: Any) -> None:
        if columns is not None and not hasattr(columns, "items"):
            raise TypeError(
                "columns maps a label to its column, as in {'level': 'LT-101'}; found "
                f"{columns!r:.60}"
            )
        self.columns = {} if columns is None else dict(columns.items())
        if not isinstance(keep, Mapping):
            keep = dict.fromkeys(map(str, as_list(keep)))
        outputs = model.output_labels or [x for x in self.columns if x not in keep]
        own = [*outputs, *model.input_labels]
        # The columns that are carried along, each with the signal it is for, or None.
        self.kept = {x: owner for x, owner in keep.items() if x not in own}
        self.labels, self.known = [*own, *self.kept], {*all_labels(model), *outputs}
        # The inputs that need no column.
        self.optional = {*model.input_labels} - {*acting_inputs(model), *self.columns}
        self.by, self.quality, good = map(given.get, ("by", "quality", "good"))
        self.good = None if good is None else as_list(0 if good is False else good)
        if twice := [x for x in self.labels if own.count(x) > 1 or x == "time"]:
            raise ValueError(
                f"the result cannot have two columns named {twice[0]!r}; rename that "
                "signal of the plant, or the kept column with columns="
            )
        flagged = self.quality if isinstance(self.quality, Mapping) else ()
        for label in [*self.columns, *flagged, *filter(None, self.kept.values())]:
            if own and label not in self.labels:
                raise ValueError(
                    f"{label!r} is not among the plant's labels, {self.labels}. Name "
                    "other columns in keep= as well."
                )
        unwrap = given.get("unwrap")
        items = list(unwrap.items()) if isinstance(unwrap, Mapping) else as_list(unwrap)
        if not all(isinstance(x, tuple | list) and len(x) == 2 for x in items):
            raise ValueError(
                "unwrap= gives each angle with its period, as in {'course': 360}; "
                f"found {unwrap!r:.60}"
            )

        def label_of(key: Any, keyword: str) -> str:
            labels = self.labels + ["time"] * (key == "time" and keyword == "unwrap")
            return labels[find_label(key, labels, f"signal in {keyword}=")]

        def chosen(keyword: str, all_of: Collection[str]) -> set[str]:
            keys = all_of if given.get(keyword) is True else as_list(given.get(keyword))
            return {label_of(key, keyword) for key in keys}

        self.hold = chosen("hold", model.input_labels)
        self.stale = chosen("stale", outputs)
        self.periods = {label_of(x, "unwrap"): _positive(y, "a turn") for x, y in items}

    def column_of(self, label: str) -> tuple[Any, Any]:
        """Return the name or position of a label's column, and its key or None."""
        given = self.columns.get(label, label)
        if not (isinstance(given, tuple | list) and len(given) == 2):
            return given, None
        return (" ".join(map(str, given)), None) if self.by is None else tuple(given)

    @property
    def names(self) -> list[str]:
        """The names to look for in a header."""
        given = [self.column_of(x)[0] for x in self.labels if x not in self.optional]
        return [name for name in (*given, self.by) if isinstance(name, str)]


def plant_of(sys: Any) -> Any:
    """Return the discrete-time plant that `sys` is, or observes."""
    model = NoPlant() if sys is None else getattr(sys, "model", sys)
    if not hasattr(model, "output_labels") or not hasattr(model, "dt"):
        raise TypeError(
            "sys must be the plant, a system whose labels name the columns; "
            f"found a {type(sys).__name__}"
        )
    if model.dt is not None and model.dt == 0:
        raise ValueError(
            "the plant is in continuous time, and has no time grid for the log. Sample "
            "it at the log's period with sys.sample(dt), or sample_nlsys."
        )
    return model


def as_list(value: Any) -> list[Any]:
    """Return a list of one item, several or none."""
    if value is None or value is False:
        return []
    return [value] if isinstance(value, str | int | float) else list(value)


def _one_of(value: Any, name: str, choices: Sequence[str]) -> None:
    """Refuse an argument that is given, and is not among the choices."""
    if value not in (None, *choices):
        raise ValueError(f"{name} must be one of {list(choices)}; found {value!r}")


def _positive(value: Any, name: str) -> float:
    size = finite_array(value, name)
    if size.ndim or size <= 0:
        raise ValueError(f"{name} must be a positive number; found {value!r:.60}")
    return float(size)
