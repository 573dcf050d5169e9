"""Checking that time points are one sampling period apart."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from control import ControlDimension

from ..arrays import Array, finite_array

# How far one step may be from dt, and how far the logger's clock may run off.
JITTER = 0.25
DRIFT = 1e-3

# Gaps may stretch a record to this many samples, or to so many for each that it has.
MOST_SAMPLES = 1_000_000
MOST_PER_ROW = 20


class Grid(NamedTuple):
    """Evenly spaced time points, and which of them each given sample is."""

    time: Array
    slots: Array

    def spread(self, signals: Array) -> Array:
        """Return (signal, sample) values on the grid, with NaN in the gaps."""
        if len(self.slots) == len(self.time):
            return signals
        spread = np.full((len(signals), len(self.time)), np.nan)
        spread[:, self.slots] = signals
        return spread

    def stamps(self, own: Any) -> Any:
        """Return a stamp for each time point: in a gap, counted on from the last."""
        if own is None or len(own) == len(self.time):
            return own
        lost = np.delete(np.arange(len(self.time)), self.slots)
        before = self.slots[self.slots.searchsorted(lost) - 1]
        own = own.repeat(np.diff(self.slots, append=len(self.time)))
        shifts = np.zeros(len(own), "timedelta64[us]")
        shifts[lost] = np.rint(1e6 * (self.time[lost] - self.time[before])).astype(int)
        return own + shifts


def period(dt: Any) -> float | None:
    """Return the sampling period, or None where the model leaves it open."""
    return None if dt is True or dt is None else float(dt)


def read_time(timepts: Any, dt: Any) -> Array:
    """Return a caller's time points as a checked 1-D array."""
    return read_grid(timepts, dt, gaps=False).time


def read_grid(timepts: Any, dt: Any, gaps: bool) -> Grid:
    """Return the grid of a caller's time points, which may skip some if `gaps`."""
    time = np.atleast_1d(finite_array(timepts, "timepts"))
    if not time.size:
        raise ValueError("timepts is empty; a record needs at least one sample")
    if time.size != max(time.shape):
        shape = f"found shape {time.shape}"
        raise ControlDimension(f"timepts must be 1-D, a time per sample; {shape}")
    return check_steps(time.ravel(), dt, "timepts", "index {}".format, gaps)


def most_samples(rows: int) -> int:
    """Return the size of the longest grid that is made for so many rows."""
    return max(MOST_SAMPLES, MOST_PER_ROW * rows)


def check_steps(time: Array, dt: Any, name: str, place: Callable, gaps: bool) -> Grid:
    """Return the grid of times that `count_steps` accepts."""
    slots = count_steps(time, dt, name, place, gaps)
    return Grid(time=np.interp(np.arange(slots[-1] + 1), slots, time), slots=slots)


def count_steps(time: Array, dt: Any, name: str, place: Callable, gaps: bool) -> Array:
    """Return each time's slot on the grid. `place` describes sample k.

    A repeat, a wrong period and, unless `gaps`, a gap are refused.
    """
    if not (steps := np.diff(time)).size:
        return np.arange(time.size)

    def between(k: int) -> str:
        return f"at {place(k + 1)}, from {time[k]:.12g} to {time[k + 1]:.12g}"

    if (steps < 0).any():
        raise ValueError(
            f"{name} runs backwards {between(int(np.argmax(steps < 0)))}. "
            "Sort the samples by time, or split the record there."
        )
    if (steps == 0).any():
        k = int(np.argmax(steps == 0))
        raise ValueError(
            f"{name} repeats the time {time[k]:.12g} at {place(k + 1)}. Keep one "
            "sample per time, or log the time with more digits."
        )
    usual = float(np.quantile(steps, 0.5, method="lower"))
    step = period(dt) or usual
    counts = np.ones(steps.size)
    if gaps:
        step = period(dt) or shortest_usual(steps)
        counts = np.maximum(np.rint(steps / step), 1)
        if steps.size > 1 and counts.min() > (MOST_PER_ROW if np.ptp(counts) else 1):
            # Not gaps but another period, or another unit.
            counts[:] = 1
        if counts.sum() >= most_samples(time.size):
            raise ValueError(
                f"{name} has a gap {between(int(np.argmax(counts)))}, and would need "
                f"{counts.sum() + 1:,.0f} samples of {step:.6g}; the limit is "
                f"{most_samples(time.size):,}. Correct that time, or split the record."
            )
    errors = np.subtract(steps, counts * step, out=steps)
    uneven = np.minimum(JITTER + DRIFT * (counts - 1), 0.5) * step < np.abs(errors)
    if uneven.any() and not uneven.all():
        k = int(np.argmax(uneven))
        fault = "too short a step"
        if errors[k] > 0 or counts[k] > 1:
            fault = "an uneven step" if gaps else "a gap"
        mend = "This observer needs every sample, evenly spaced. One that is built "
        mend += "with memory= takes a gap as missing samples, and "
        raise ValueError(
            f"{name} has {fault} {between(k)}, where a step is {step:.6g}. "
            f"{'' if gaps else mend}read_log puts uneven rows on the plant's time grid."
        )
    # Jitter moves each point a little, but it does not add up as a wrong period does.
    slack = (DRIFT * counts.sum() + 0.01) * step + 2 * np.ptp(errors)
    if uneven.any() or (period(dt) and abs(errors.sum()) > slack):
        found = usual if uneven.any() else np.ptp(time) / counts.sum()
        raise ValueError(
            f"{name} does not match the plant's dt={step:.6g}: its step is {found:.6g} "
            f"(see {place(1)}). Give the time in the plant's unit, such as "
            f"{step:.6g} * np.arange({time.size}), or sample the plant at the "
            "record's period."
        )
    return np.append(0, counts.cumsum(out=counts)).astype(int)


def positive_steps(times: Array, rows: Any = slice(None)) -> Array:
    """Return the steps between the different times of some rows, in any order."""
    steps = np.diff(np.sort(times[rows]))
    return steps[steps > 0]


def median_step(times: Array, rows: Any = slice(None)) -> float:
    """Return the median of `positive_steps`, or NaN if there are none."""
    steps = positive_steps(times, rows)
    return float(np.median(steps, overwrite_input=True)) if steps.size else np.nan


def shortest_usual(steps: Array) -> float:
    """Return the period that positive steps show, where many of them may be gaps."""
    short = np.quantile(steps, 0.1, method="lower")
    return float(np.median(steps[steps < 1.5 * short], overwrite_input=True))


def own_period(time: Array) -> float:
    """Return the period of times with jitter and gaps; a round one, if that fits."""
    if not (steps := positive_steps(time)).size:
        return 1.0
    counts = np.rint(steps / (usual := shortest_usual(steps)))
    if np.mean(np.abs(steps / usual - counts) > JITTER) > 0.1:
        # With so much jitter, only a step that is far too long is a gap.
        ratios = steps / steps[steps < 3 * np.median(steps)].mean()
        counts = np.where(ratios < 2, 1, np.rint(ratios))
    mean = float(steps.sum() / counts.sum())
    jitter = min(np.ptp(steps - counts * mean), mean)
    doubt = (jitter + 4 * np.spacing(np.abs(time).max())) / counts.sum()
    periods = (float(f"{mean:.{digits}e}") for digits in range(17))
    rates = (1 / float(f"{1 / mean:.{digits}e}") for digits in range(17))
    rounded = (x for pair in zip(periods, rates, strict=True) for x in pair)
    return next(x for x in rounded if abs(x - mean) <= doubt)
