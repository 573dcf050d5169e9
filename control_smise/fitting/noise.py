"""Boxes of noise that explain a clean log."""

from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Floats, Mask
from .diagnostics import Mismatch, Outliers, find_mismatch, find_outliers
from .leastbox import least_box_trajectory
from .scales import first_guess, noise_scales, stretches
from .smoother import Log, LogRows, Smoother, log_rows

# No bound is below this many scales. Uniform noise reaches 1.73 standard deviations.
LEAST_SCALES = 1.4
# The numbers that a fit may hold at once: 4 GB.
MOST_NUMBERS = 500_000_000


class NoiseFit(NamedTuple):
    """The bounds, for the states and then the sensors, and reasons to doubt them."""

    bounds: Floats
    unseen: Mask  # the log says nothing of this signal's noise
    rounded: Mask  # the rounding of floats hides it
    outliers: list[Outliers]
    mismatch: Mismatch | None


class NoiseBounds(NamedTuple):
    """Half-widths for the states and then the sensors, and what set them."""

    bounds: Floats
    rounding: Floats  # the part of each that is the rounding of floats
    outliers: list[Outliers]


def fit_bounds(log: Log, floors: Floats) -> NoiseFit:
    """Return bounds, none below its floor, under which the plant explains the log."""
    _check_size(log)
    rows, n = log_rows(log), len(log.A)
    steps = np.r_[np.zeros(n), [rounding_step(y) for y in log.y.T]]
    floors = np.maximum(floors, steps / 2)
    constant = np.r_[np.zeros(n, bool), [_is_constant(y) for y in log.y.T]]
    # Taken at its word, a reading that seldom changes would rule out all other noise.
    coarse = np.where(constant, floors, steps / 2) / np.sqrt(3)
    guess, least = _starting_scales(rows, coarse[n:])
    # A state that reaches no reading is free to follow its equation, with no noise.
    unseen = np.isinf(guess) | ~rows.present.any(axis=0)
    rows = rows._replace(known=rows.known * ~unseen, present=rows.present & ~unseen)
    guess[unseen], least[unseen] = 1, 1
    judged = stretches(rows)
    scales = noise_scales(rows.take(judged), guess, np.maximum(least, coarse))

    found = explaining_bounds(rows, scales, floors, least)
    return NoiseFit(
        bounds=np.where(unseen, floors, found.bounds),
        unseen=unseen | constant,
        rounded=~unseen & ~constant & (found.bounds < 4 * found.rounding),
        outliers=found.outliers,
        mismatch=find_mismatch(log, rows, judged, scales),
    )


def explaining_bounds(
    rows: LogRows, scales: Floats, floors: Floats, resolution: Floats | float = 0
) -> NoiseBounds:
    """Return the least bounds that explain the rows, given each noise's scale."""
    # A generous floor makes room for misfit, which the other signals need not take.
    lowest = np.maximum(LEAST_SCALES * scales, floors)
    smooth = Smoother(rows, scales**-2).trajectory()
    trajectory = least_box_trajectory(rows, smooth, lowest / LEAST_SCALES, lowest)
    rounding = np.maximum(rows.rounding(trajectory), resolution)
    bounds = np.maximum(np.abs(rows.misfit(trajectory)).max(axis=0) + rounding, lowest)
    outliers = find_outliers(
        rows, rows.misfit(smooth), scales, bounds, np.maximum(floors, rounding)
    )
    return NoiseBounds(bounds=bounds, rounding=rounding, outliers=outliers)


def _starting_scales(rows: LogRows, coarse: Floats) -> tuple[Floats, Floats]:
    """Return scales to start from, and those below which floats show nothing."""
    n = rows.nstates
    sizes = np.abs(rows.known[:, n:]).max(axis=0)
    rounding = 8 * EPS * np.where(sizes > 0, sizes, sizes.max() or 1)
    guess = first_guess(rows, np.maximum(rounding, coarse))
    return guess, np.r_[guess[:n] * (rounding / guess[n:]).min(), rounding]


def rounding_step(readings: Floats) -> float:
    """Return the step to which readings were rounded, or 0 if none shows."""
    readings = readings[~np.isnan(readings)]
    gaps = np.diff(np.unique(readings))
    if not 0 < 2 * len(gaps) < len(readings):
        return 0
    # A converter's steps may have been rounded again, to the digits of the log.
    step = np.quantile(gaps, 0.5, method="lower")
    flickers = np.abs(np.abs(np.diff(readings)) - step) < step / 4
    return float(step) if flickers.sum() > 2 else 0


def _is_constant(readings: Floats) -> bool:
    return len(np.unique(readings[~np.isnan(readings)])) < 2


def _check_size(log: Log) -> None:
    """Refuse a log that is too short to tell the noises apart, or too long to hold."""
    l, n = log.y.shape[1], len(log.A)
    readings, enough = np.count_nonzero(~np.isnan(log.y)), 5 * (n + l)
    if readings < enough:
        raise ValueError(
            f"the log is too short: it has {readings} readings, and {n + l} noise "
            f"bounds need at least {enough}. Hundreds of samples are better."
        )
    check_length(log.y, log.u, n)


def check_length(y: Floats, u: Floats, n: int) -> None:
    """Refuse signals, a row for each sample, that are too long to fit with n states."""
    N, l = y.shape
    unknowns = n + np.isnan(u).any(axis=0).sum()
    most = MOST_NUMBERS // (2 * unknowns * (unknowns + n) + 10 * (n + l))
    if most < N:
        raise ValueError(
            f"the log is too long: it has {N:,} samples, and a fit of this plant can "
            f"hold {most:,}. Fit shorter stretches, and give the bounds of each as the "
            "floors of the next."
        )
