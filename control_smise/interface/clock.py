"""The times of a stream's samples, and the samples that they skip."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from ..arrays import finite_array
from ..logs.timebase import DRIFT, JITTER

# One step may skip so many samples. Each costs the time of an ordinary one.
MOST_SKIPPED = 100_000

_SECOND = datetime.timedelta(seconds=1)


class Clock(NamedTuple):
    """The time of a stream's last sample. `tick` returns a new clock."""

    period: float | None
    """None while the model leaves it open and no two times have shown it."""
    sample: int = -1
    time: float = 0.0
    stamp: Any = None
    """The last time as it was given, if that was a stamp or a duration."""
    start: float = 0.0
    origin: Any = None
    """The first sample's stamp, from which `time` counts seconds."""

    def after(self, count: int) -> "Clock":
        """Return the clock so many samples on, which have no time of their own."""
        sample, step = self.sample + count, self.period or 1.0
        # Counted from the start where nothing else is known, so that no error adds up.
        regular = self.time == self.start + self.sample * step or self.sample < 0
        time = self.start + sample * step if regular else self.time + count * step
        stamp = None if self.stamp is None else self.stamp + count * step * _SECOND
        return Clock(
            period=self.period,
            sample=sample,
            time=time,
            stamp=stamp,
            start=self.start,
            origin=self.origin,
        )

    def tick(self, given: Any) -> "Clock":
        """Return the clock at the next sample, which is at the `given` time."""
        stamp = _as_stamp(given)
        if self.sample < 0:
            time = _as_number(given) if stamp is None else 0.0
            return self._replace(
                sample=0, time=time, stamp=stamp, start=time, origin=stamp
            )
        if (stamp is None) != (self.origin is None):
            raise ValueError(
                f"time={given!r:.60} is not like the first sample's. Give every sample "
                "a number, or every sample a time stamp."
            )
        time = _as_number(given) if stamp is None else _seconds(stamp, self.origin)
        if time <= self.time:
            raise ValueError(
                f"the time must increase, but {time:.12g} follows {self.time:.12g}. "
                "Drop a sample that is repeated or late."
            )
        period = self.period or time - self.time
        sample = self.sample + self._count(time, period)
        return self._replace(period=period, sample=sample, time=time, stamp=stamp)

    def _count(self, time: float, period: float) -> int:
        """Return the number of periods up to `time`, with the slack of a record."""
        steps = (time - self.time) / period
        span = f"from {self.time:.12g} to {time:.12g}"
        if steps > MOST_SKIPPED + 1.5:
            raise ValueError(
                f"the time jumps {span}, which is {steps:.3g} samples of {period:.6g}; "
                f"the limit is {MOST_SKIPPED:,}. Correct the time, or start a new "
                "tracker."
            )
        count = max(round(steps), 1)
        if abs(steps - count) > JITTER + DRIFT * (count - 1):
            raise ValueError(
                f"the time goes {span}, which is no whole number of steps of "
                f"{period:.6g}. Give it in the plant's unit, or sample the plant at "
                "the stream's period."
            )
        # Jitter moves each time a little, but does not add up as a wrong period does.
        total = self.sample + count
        if abs((time - self.start) / period - total) > DRIFT * total + 4 * JITTER:
            raise ValueError(
                f"the times do not match the period {period:.6g}: their mean step is "
                f"{(time - self.start) / total:.6g}. Sample the plant at the stream's "
                "period."
            )
        return count


def _as_number(given: Any) -> float:
    time = finite_array(given, "time")
    if time.size != 1:
        raise ValueError(f"time must be one number or one stamp; found {given!r:.60}")
    return float(time.item())


def _as_stamp(given: Any) -> Any:
    """Return a datetime or a timedelta, or None for anything that is neither."""
    if isinstance(given, str):
        try:
            return datetime.datetime.fromisoformat(given.replace("Z", "+00:00"))
        except ValueError:
            raise ValueError(
                f"time must be a number or a stamp such as '2026-03-01 12:00:00'; "
                f"found {given!r:.60}"
            ) from None
    stamps = datetime.datetime | datetime.timedelta | np.datetime64 | np.timedelta64
    if not isinstance(given, stamps):
        return None
    if given != given:
        raise ValueError("the time is missing (NaT); leave time= out for this sample")
    if isinstance(given, np.datetime64 | np.timedelta64):
        return given.astype(f"{given.dtype.kind}8[us]").item()
    return given


def _seconds(stamp: Any, origin: Any) -> float:
    """Return the seconds from `origin` to `stamp`, across a change of clock too."""
    try:
        if getattr(stamp, "tzinfo", None):
            # Python subtracts two stamps of one zone by their wall clocks.
            stamp = stamp.astimezone(datetime.timezone.utc)
        return float((stamp - origin) / _SECOND)
    except TypeError:
        raise ValueError(
            f"the time {stamp} is not like the first one, {origin}. Give every stamp "
            "a date or none, and a time zone or none."
        ) from None
