"""A plant and its noise bounds, from signals alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Mask
from .diagnostics import Outliers
from .noise import check_length, explaining_bounds
from .refine import (
    GaussianPlant,
    LogSignals,
    completed,
    deviance,
    interpolated,
    plant_of_states,
    refined,
)
from .subspace import samples_with_past, subspace_states

# The orders that are tried, until so many in a row bring no gain.
ORDERS, PATIENCE = (1, 2, 3, 4, 5, 6, 8, 10, 13, 16, 20), 3
# A higher order must cut the deviance of a reading by this: 2% of the typical error.
GAIN = 0.04
# The passes of refinement for an order that is tried, and for one that is kept.
TRIAL_PASSES, PASSES = 10, 30
# The past of a sample has at most so many lags, and so many values if it can.
MOST_LAGS, MOST_VALUES = 15, 120
# The matrices are fitted to at most so many stretches of this length.
STRETCHES, STRETCH = 10, 1500
HELD_OUT = 0.25
# The bound on a reading that never changed: this share of its value, or of 1 for a 0.
# A far smaller one would drown all the other rows in its allowance for rounding.
CONSTANT = 1e-9


class ModelFit(NamedTuple):
    """A plant about an equilibrium and in the signals' units, with no margin."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    outputs: Floats  # (outputs,): at the equilibrium
    inputs: Floats  # (inputs,)
    bounds: Floats  # (states + outputs,)
    outliers: list[Outliers]


def split(signals: LogSignals) -> tuple[LogSignals, LogSignals]:
    """Return the samples to fit to, and those held out: the end of each log."""
    read = ~np.isnan(signals.y).all(axis=1)
    logs = np.split(read, np.flatnonzero(signals.cuts) + 1)
    held = np.concatenate([log.cumsum() > (1 - HELD_OUT) * log.sum() for log in logs])
    early, late = (signals.take(np.flatnonzero(part)) for part in (~held, held))
    # A sensor that starts late cannot be judged by the samples before it.
    late.y[:, np.isnan(early.y).all(axis=0)] = np.nan
    return early, late


def rows_needed(signals: LogSignals, order: int) -> int:
    """Return the least number of samples with a reading that a fit can do with."""
    return 50 + 5 * int(order + varying(signals.y).sum() + varying(signals.u).sum())


def usual_margin(signals: LogSignals) -> float:
    """Return a margin that Gaussian noise seldom exceeds in a second such log.

    The largest of k draws is near √(2 ln k), so the tail beyond a multiple m of it has
    about k^(1 - m²) of them. This m keeps that near e⁻¹².
    """
    readings = np.count_nonzero(~np.isnan(signals.y[:, varying(signals.y)]))
    return round(1 + 5 / float(np.log(readings)), 2)


def varying(values: Floats) -> Mask:
    """Say which columns have two different values."""
    return np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)


def choose_order(fitted: LogSignals, held: LogSignals) -> int:
    """Return the order whose plant predicts the held-out samples best."""
    training, y, u = _standardised(fitted)
    trial = _informative(held._replace(y=y.apply(held.y), u=u.apply(held.u)))
    training = _informative(training)
    start = _SubspaceFit(training)
    # Given the first readings of each stretch, the prior on the state plays no part.
    later = samples_with_past(trial.cuts, start.lags)
    first = trial.take(np.delete(np.arange(len(trial.y)), later))
    count = np.count_nonzero(~np.isnan(trial.y[later]))
    best, lowest, failures = 1, np.inf, 0
    for order in start.orders():
        plant = refined(start.plant(order), training, TRIAL_PASSES)
        loss = deviance(plant, trial) - deviance(plant, first)
        if loss < lowest - GAIN * count:
            best, lowest, failures = order, loss, 0
        elif (failures := failures + 1) == PATIENCE:
            break
    return best


def fit_plant(signals: LogSignals, order: int, floors: Floats) -> ModelFit:
    """Fit a plant, and bounds that explain every sample; none is below its floor."""
    check_length(signals.y, signals.u, order)
    scaled, y, u = _standardised(signals)
    part = _informative(scaled)
    plant = refined(_SubspaceFit(part, order).plant(order), part, PASSES)
    plant, usual_y, usual_u = _about_equilibrium(plant)
    scaled = scaled._replace(y=scaled.y - usual_y, u=scaled.u - usual_u)

    moving = np.r_[np.ones(order, bool), y.varying]
    units = np.r_[np.ones(order), np.abs(y.unit)]
    found = explaining_bounds(plant.rows(scaled), plant.scales, floors[moving] / units)
    bounds = np.maximum(
        floors,
        np.r_[
            np.zeros(order), CONSTANT * np.where(y.mean, np.abs(y.mean), 1) * ~y.varying
        ],
    )
    bounds[moving] = np.maximum(bounds[moving], found.bounds * units)
    to_outputs = np.eye(len(y.mean))[:, y.varying] * y.unit
    from_inputs = (np.eye(len(u.mean))[:, u.varying] / u.unit).T
    return ModelFit(
        A=plant.A,
        B=plant.B[:, :-1] @ from_inputs,
        C=to_outputs @ plant.C,
        D=to_outputs @ plant.D[:, :-1] @ from_inputs,
        outputs=y.restore(usual_y),
        inputs=u.restore(usual_u),
        bounds=bounds,
        outliers=[
            one._replace(signal=int(np.flatnonzero(moving)[one.signal]))
            for one in found.outliers
        ],
    )


def _about_equilibrium(plant: GaussianPlant) -> tuple[GaussianPlant, Floats, Floats]:
    """Return the plant with no constants, and the y and u about which that holds."""
    n, B, D = len(plant.A), plant.B.copy(), plant.D.copy()
    point = np.linalg.lstsq(np.hstack([np.eye(n) - plant.A, -B[:, :-1]]), B[:, -1])[0]
    outputs = np.hstack([plant.C, D]) @ np.r_[point, 1]
    B[:, -1], D[:, -1] = 0, 0
    return plant._replace(B=B, D=D), outputs, np.asarray(point[n:])


class _Scaling(NamedTuple):
    """The map from some signals to those that vary, with mean 0 and variance 1."""

    mean: Floats  # (signals,)
    varying: Mask  # (signals,)
    unit: Floats  # (varying signals,)

    @classmethod
    def of(cls, values: Floats) -> "_Scaling":
        moves = varying(values)
        mean = np.nan_to_num(np.fmax.reduce(values, axis=0))
        mean[moves] = np.nanmean(values[:, moves], axis=0)
        # With the first change upward, a signal and its negative give the same fit.
        steps = np.diff(interpolated(values[:, moves]), axis=0)
        signs = np.sign(steps[(steps != 0).argmax(axis=0), np.arange(moves.sum())])
        unit = signs * np.nanstd(values[:, moves], axis=0)
        return cls(mean=mean, varying=moves, unit=unit)

    def apply(self, values: Floats) -> Floats:
        return (values - self.mean)[:, self.varying] / self.unit

    def restore(self, sample: Floats) -> Floats:
        values = self.mean.copy()
        values[self.varying] += self.unit * sample
        return values


def _standardised(signals: LogSignals) -> tuple[LogSignals, _Scaling, _Scaling]:
    """Return the scaled signals, and the scalings of the outputs and the inputs."""
    y, u = _Scaling.of(signals.y), _Scaling.of(signals.u)
    return signals._replace(y=y.apply(signals.y), u=u.apply(signals.u)), y, u


def _informative(signals: LogSignals) -> LogSignals:
    """Leave out long gaps; of a long log, keep stretches that are spread over it."""
    unread = np.isnan(signals.y).all(axis=1)
    gaps = ndimage.binary_opening(unread, np.ones(2 * MOST_LAGS))
    signals = signals.take(np.flatnonzero(~gaps))
    N = len(signals.y)
    if N <= STRETCHES * STRETCH:
        return signals
    starts = np.linspace(0, N - STRETCH, STRETCHES).astype(int)
    return signals.take((starts[:, None] + np.arange(STRETCH)).ravel())


class _SubspaceFit:
    """The plants of every order from which refinement starts."""

    def __init__(self, signals: LogSignals, order: int = 1) -> None:
        (N, l), m = signals.y.shape, signals.u.shape[1]
        longest = N // (4 * signals.cuts.sum())
        lags = min(MOST_LAGS, MOST_VALUES // (l + m), N // (10 * (l + m)), longest)
        self.lags = max(int(lags), -(-order // l))
        samples = samples_with_past(signals.cuts, self.lags)
        if len(samples) < 2 * self.lags * (l + m):
            raise ValueError(
                f"the log is too short for order {order}: {len(samples)} samples "
                f"follow {self.lags} others with no gap. Give longer stretches of log, "
                "or a lower order."
            )
        self._signals, self._samples = signals, samples
        self._fill(
            signals._replace(y=interpolated(signals.y), u=interpolated(signals.u))
        )
        # A line across a hole is a poor guess, which a plant can better.
        for _ in range(2 * bool(np.isnan(signals.y).any() | np.isnan(signals.u).any())):
            rough = self.plant(min(max(self.orders()), 2 * l + 2))
            self._fill(completed(refined(rough, signals, TRIAL_PASSES), signals))

    def _fill(self, whole: LogSignals) -> None:
        self._states = subspace_states(whole.y, whole.u, self._samples, self.lags)
        self._known = self._signals._replace(u=whole.u).take(self._samples)

    def orders(self) -> Iterator[int]:
        """Yield the orders that the log is long enough to try."""
        most = min(self._states.shape[1], max(len(self._samples) // 15, 1))
        return (order for order in ORDERS if order <= most)

    def plant(self, order: int) -> GaussianPlant:
        """Return the plant of the strongest states."""
        return plant_of_states(self._states[:, :order], self._known)
