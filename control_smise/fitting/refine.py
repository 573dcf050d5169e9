"""The likeliest plant of one order, by stochastic expectation-maximisation.

The observer gives each sensor a bound of its own, so what the sensors have in common
must be in the state. A subspace fit knows nothing of that. So draw a trajectory that
is likely under the plant, fit the plant to the trajectory, and repeat. A missing
reading is simply left out.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from .smoother import Log, LogRows, Smoother, log_rows
from .subspace import RIDGE, regression, whitener, with_constant

# A sensor's noise is at least this share of what the process noise does to its reading.
# Without that, two columns that were computed from one would be trusted wholly.
LEAST_DEVIATION = 0.005


class LogSignals(NamedTuple):
    """Some logs end to end, with NaN for what is missing."""

    y: Floats  # (N, outputs)
    u: Floats  # (N, inputs)
    cuts: Mask  # (N,): the next sample does not follow this one

    def take(self, samples: Indices) -> "LogSignals":
        """Return some of the samples, with a cut at each jump."""
        cuts = self.cuts[samples] | (np.diff(samples, append=-1) != 1)
        return LogSignals(y=self.y[samples], u=self.u[samples], cuts=cuts)

    def stretches(self) -> list["LogSignals"]:
        """Return the parts between the cuts."""
        parts = np.split(np.arange(len(self.y)), np.flatnonzero(self.cuts[:-1]) + 1)
        return [self.take(samples) for samples in parts]


class GaussianPlant(NamedTuple):
    """A plant with white process noise of unit covariance.

    The last columns of B and D are constants: their input is always 1.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    deviations: Floats  # (outputs,): of each sensor's own noise

    @property
    def scales(self) -> Floats:
        """The deviation of each state's noise, and then of each sensor's."""
        return np.r_[np.ones(len(self.A)), self.deviations]

    def rows(self, signals: LogSignals) -> LogRows:
        """Return the plant's equations on a log."""
        u = with_constant(signals.u)
        log = Log(A=self.A, B=self.B, C=self.C, D=self.D, y=signals.y, u=u)
        return log_rows(log, signals.cuts)


def interpolated(values: Floats) -> Floats:
    """Return the columns with a straight line across each hole; an empty one is 0."""
    filled, time = np.nan_to_num(values), np.arange(len(values))
    for column, known in zip(filled.T, ~np.isnan(values.T), strict=True):
        if known.any():
            column[~known] = np.interp(time[~known], time[known], column[known])
    return filled


def plant_of_states(states: Floats, signals: LogSignals) -> GaussianPlant:
    """Fit a plant to a trajectory, (N, states), and signals with no input missing."""
    n, regressors = states.shape[1], with_constant(np.hstack([states, signals.u]))
    steps = np.flatnonzero(~signals.cuts)
    AB = regression(regressors[steps], states[steps + 1])
    read = ~np.isnan(signals.y)
    CD = regression(regressors, np.nan_to_num(signals.y))
    for j in np.flatnonzero(read.any(axis=0) & ~read.all(axis=0)):
        CD[j] = regression(regressors[read[:, j]], signals.y[read[:, j], j])
    squares = np.nansum((signals.y - regressors @ CD.T) ** 2, axis=0)
    T = whitener(states[steps + 1] - regressors[steps] @ AB.T)
    inverse = np.linalg.inv(T)
    C = CD[:, :n] @ inverse
    least = np.maximum(LEAST_DEVIATION * np.linalg.norm(C, axis=1), RIDGE)
    return GaussianPlant(
        A=T @ AB[:, :n] @ inverse,
        B=T @ AB[:, n:],
        C=C,
        D=CD[:, n:],
        deviations=np.maximum(np.sqrt(squares / read.sum(axis=0).clip(1)), least),
    )


def refined(plant: GaussianPlant, signals: LogSignals, passes: int) -> GaussianPlant:
    """Return a likelier plant. The random draws are the same at every call."""
    rng = np.random.default_rng(0)
    for _ in range(passes):
        rows, scales = _with_guessed_inputs(plant, signals)
        smoother = Smoother(rows, scales**-2)
        # The best fit to sides with fresh noise is a draw from the posterior.
        sides = rows.known + scales * rng.standard_normal(rows.known.shape)
        states, u = _unknowns(smoother.solve(smoother.weights * sides), rows, signals)
        plant = plant_of_states(states, signals._replace(u=u))
    return plant


def completed(plant: GaussianPlant, signals: LogSignals) -> LogSignals:
    """Return the signals with the plant's best estimate in each hole."""
    rows, scales = _with_guessed_inputs(plant, signals)
    states, u = _unknowns(Smoother(rows, scales**-2).trajectory(), rows, signals)
    estimates = states @ plant.C.T + with_constant(u) @ plant.D.T
    y = np.where(np.isnan(signals.y), estimates, signals.y)
    return LogSignals(y=y, u=u, cuts=signals.cuts)


def deviance(plant: GaussianPlant, signals: LogSignals) -> float:
    """Return -2 log likelihood, with a flat prior on each stretch's first state."""
    rows, scales = _with_guessed_inputs(plant, signals)
    smoother = Smoother(rows, scales**-2)
    squares = ((rows.misfit(smoother.trajectory()) / scales) ** 2).sum()
    spread = 2 * rows.present.sum(axis=0) @ np.log(scales)
    return float(squares + spread + smoother.log_determinant())


def _with_guessed_inputs(
    plant: GaussianPlant, signals: LogSignals
) -> tuple[LogRows, Floats]:
    """Return rows, and their scales, that put a lost input near its neighbours."""
    lost = np.isnan(signals.u)
    holed = np.asarray(lost.any(axis=0))
    guesses = np.where(lost, interpolated(signals.u), np.nan)[:, holed]
    changes = (np.diff(u[~np.isnan(u)]) for u in signals.u.T[holed])
    steps = np.array([np.std(change) if change.any() else 1 for change in changes])
    sensed = plant._replace(
        C=np.pad(plant.C, [(0, holed.sum()), (0, 0)]),
        D=np.vstack([plant.D, np.eye(len(holed), len(holed) + 1)[holed]]),
        deviations=np.r_[plant.deviations, np.maximum(steps, RIDGE)],
    )
    rows = sensed.rows(signals._replace(y=np.hstack([signals.y, guesses])))
    return rows, sensed.scales


def _unknowns(
    trajectory: Floats, rows: LogRows, signals: LogSignals
) -> tuple[Floats, Floats]:
    """Return a trajectory's states, and the inputs with its values in their holes."""
    n, u = rows.nstates, signals.u.copy()
    u[np.isnan(u)] = trajectory[:, n:][rows.free[:, n:]]
    return trajectory[:, :n], u
