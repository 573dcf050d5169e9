"""Checking that time points are one sampling period apart."""

from collections.abc import Callable
from typing import Any

import numpy as np
from control import ControlDimension

from ..arrays import Array, finite_array

# How far one step may be from dt, and how far the logger's clock may run off.
JITTER = 0.25
DRIFT = 1e-3


def period(dt: Any) -> float | None:
    """Return the sampling period, or None where the model leaves it open."""
    return None if dt is True or dt is None else float(dt)


def read_time(timepts: Any, dt: Any) -> Array:
    """Return a caller's time points as a checked 1-D array."""
    time = np.atleast_1d(finite_array(timepts, "timepts"))
    if not time.size:
        raise ValueError("timepts is empty; a record needs at least one sample")
    if time.size != max(time.shape):
        raise ControlDimension(
            f"timepts must be 1-D, a time per sample; found shape {time.shape}"
        )
    check_steps(time.ravel(), dt, "timepts", "index {}".format)
    return time.ravel()


def check_steps(time: Array, dt: Any, name: str, place: Callable[[int], str]) -> None:
    """Refuse a repeat, a gap or a wrong period; `place` describes sample k."""
    steps = np.diff(time)
    if not steps.size:
        return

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
    uneven = np.abs(steps - step) > JITTER * step
    if uneven.any() and not uneven.all():
        k = int(np.argmax(uneven))
        fault = "has a gap" if steps[k] > step else "has too short a step"
        raise ValueError(
            f"{name} {fault} {between(k)}, where a step is {step:.6g}. The observer "
            "needs every sample, evenly spaced: split the record there."
        )
    # Jitter moves each point a little, but it does not add up as a wrong period does.
    span = steps.size * step
    slack = DRIFT * span + 2 * np.ptp(steps) + 0.01 * step
    if uneven.any() or (period(dt) and abs(steps.sum() - span) > slack):
        found = usual if uneven.any() else steps.mean()
        raise ValueError(
            f"{name} does not match the plant's dt={step:.6g}: its step is {found:.6g} "
            f"(see {place(1)}). Give the time in the plant's unit, such as "
            f"{step:.6g} * np.arange({time.size}), or sample the plant at the "
            "record's period."
        )
