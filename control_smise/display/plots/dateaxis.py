"""Ticks in a log's own stamps, on an axis whose numbers are still the time points."""

from datetime import timedelta
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator

from ...arrays import Floats

# For times of day, in the order of ConciseDateFormatter: years, ..., seconds.
_DATELESS = {
    "formats": [*["%H:%M"] * 5, "%S.%f"],
    "zero_formats": ["%H:%M"] * 6,
    "offset_formats": [*[""] * 5, "%H:%M"],
}


def show_stamps(ax: Axes, time: Floats, stamps: Any) -> str:
    """Tick the time axis by a pandas Index of stamps, if any. Return its label."""
    if stamps is None:
        return "Time"
    if not _can_tick(time, stamps):
        return f"Time [s] since {stamps[0]}"
    scale = _DateScale(time, stamps)
    ax.xaxis.set_major_locator(_DateLocator(scale))
    ax.xaxis.set_major_formatter(_DateFormatter(scale))
    return "Time" if scale.zone is None else f"Time ({scale.zone})"


def _can_tick(time: Floats, stamps: Any) -> bool:
    """Say whether ticks on a clock would be true, and could be told apart."""
    seconds = np.asarray((stamps - stamps[0]).total_seconds())
    # Matplotlib's dates are too coarse for a record of a few milliseconds.
    if seconds[-1] < 1 or (stamps.dtype.kind == "m" and seconds[-1] >= 86400):
        return False
    # A clock that was put back does not run in step with the time points.
    even = seconds[-1] * (time - time[0]) / (time[-1] - time[0])
    return bool(np.abs(seconds - even).max() <= seconds[-1] / (len(time) - 1))


class _DateScale:
    """The linear map between time points and Matplotlib's numbers for dates."""

    def __init__(self, time: Floats, stamps: Any) -> None:
        dated, day = stamps.dtype.kind == "M", timedelta(days=1)
        self.start, self.zone = time[0], stamps.tz if dated else None
        if dated:
            self.origin = dates.date2num(stamps[0].to_pydatetime(warn=False))
        else:
            self.origin = stamps[0] / day
        self.rate = (stamps[-1] - stamps[0]) / day / (time[-1] - time[0])
        self.locator = dates.AutoDateLocator(self.zone, minticks=3, maxticks=8)
        formats: dict[str, Any] = {} if dated else _DATELESS
        self.formatter = dates.ConciseDateFormatter(self.locator, self.zone, **formats)

    def days(self, time: Any) -> Floats:
        return self.origin + (np.asarray(time) - self.start) * self.rate

    def time(self, days: Any) -> Floats:
        return self.start + (np.asarray(days) - self.origin) / self.rate


class _DateLocator(Locator):
    def __init__(self, scale: _DateScale) -> None:
        self.scale = scale

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        scale = self.scale
        first, last = dates.num2date(scale.days(sorted([vmin, vmax])), scale.zone)
        return scale.time(scale.locator.tick_values(first, last))


class _DateFormatter(Formatter):
    def __init__(self, scale: _DateScale) -> None:
        self.scale = scale

    def __call__(self, x: float, pos: int | None = None) -> str:
        return str(dates.num2date(self.scale.days(x), self.scale.zone))

    def format_ticks(self, values: Any) -> list[str]:
        return self.scale.formatter.format_ticks(self.scale.days(values))

    def get_offset(self) -> str:
        return self.scale.formatter.get_offset()
