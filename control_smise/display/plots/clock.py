"""Ticks in a log's own stamps, on an axis whose numbers are still the time points."""

from datetime import timedelta
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import Formatter, Locator

from ...arrays import Array


def show_clock(ax: Axes, time: Array, stamps: Any) -> str:
    """Tick the time axis by a pandas Index of stamps, if any. Return its label."""
    if stamps is None:
        return "Time"
    # Matplotlib's dates are too coarse for a record of a few milliseconds.
    if stamps.dtype.kind != "M" or stamps[-1] - stamps[0] < timedelta(seconds=1):
        return f"Time [s] since {stamps[0]}"
    clock = _Clock(time, stamps)
    ax.xaxis.set_major_locator(_ClockLocator(clock))
    ax.xaxis.set_major_formatter(_ClockFormatter(clock))
    return "Time" if stamps.tz is None else f"Time ({stamps.tz})"


class _Clock:
    """The linear map between time points and Matplotlib's numbers for dates."""

    def __init__(self, time: Array, stamps: Any) -> None:
        self.start, self.zone = time[0], stamps.tz
        self.origin = dates.date2num(stamps[0].to_pydatetime(warn=False))
        self.rate = (stamps[-1] - stamps[0]) / timedelta(days=1) / (time[-1] - time[0])
        self.locator = dates.AutoDateLocator(self.zone, minticks=3, maxticks=8)
        self.formatter = dates.ConciseDateFormatter(self.locator, self.zone)

    def days(self, time: Any) -> Array:
        return self.origin + (np.asarray(time) - self.start) * self.rate

    def time(self, days: Any) -> Array:
        return self.start + (np.asarray(days) - self.origin) / self.rate


class _ClockLocator(Locator):
    def __init__(self, clock: _Clock) -> None:
        self.clock = clock

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        clock = self.clock
        first, last = dates.num2date(clock.days(sorted([vmin, vmax])), clock.zone)
        return clock.time(clock.locator.tick_values(first, last))


class _ClockFormatter(Formatter):
    def __init__(self, clock: _Clock) -> None:
        self.clock = clock

    def __call__(self, x: float, pos: int | None = None) -> str:
        return str(dates.num2date(self.clock.days(x), self.clock.zone))

    def format_ticks(self, values: Any) -> list[str]:
        return self.clock.formatter.format_ticks(self.clock.days(values))

    def get_offset(self) -> str:
        return self.clock.formatter.get_offset()
