"""A first estimate of the states behind some signals, by a subspace method.

It is predictor-based subspace identification (PBSID), which also holds for a plant
under feedback. Fit a long autoregression; the part of its predictions that the past
alone decides is a linear function of the state. The newest readings take the place of
their own prediction, so that a surprise that several sensors share is a state too.
"""

import numpy as np
from scipy import linalg

from ..arrays import Floats, Indices, Mask

# A regressor counts for nothing below this size, in standard deviations of a signal.
RIDGE = 1e-5


def with_constant(columns: Floats) -> Floats:
    """Append a column of ones."""
    return np.column_stack([columns, np.ones(len(columns))])


def regression(regressors: Floats, targets: Floats) -> Floats:
    """Return M, shape (targets, regressors), that fits each row of `targets` best."""
    gram = regressors.T @ regressors
    gram += RIDGE**2 * len(regressors) * np.eye(len(gram))
    return np.asarray(np.linalg.solve(gram, regressors.T @ targets).T)


def whitener(residuals: Floats) -> Floats:
    """Return the lower triangular W that gives the rows a unit covariance."""
    I = np.eye(residuals.shape[1])
    root = np.linalg.cholesky(residuals.T @ residuals / len(residuals) + RIDGE**2 * I)
    return linalg.solve_triangular(root, I, lower=True)


def samples_with_past(cuts: Mask, lags: int) -> Indices:
    """Return the samples that follow `lags` others with no cut between."""
    stretch = np.r_[0, np.cumsum(cuts[:-1])]
    return lags + np.flatnonzero(stretch[lags:] == stretch[:-lags])


def subspace_states(y: Floats, u: Floats, samples: Indices, lags: int) -> Floats:
    """Return states of unit variance, strongest first: (samples, lags * outputs).

    `y` and `u` have a row for each sample of the log, and no holes.
    """
    signals = np.hstack([y, u])
    past = np.hstack([signals[samples - lag] for lag in range(1, lags + 1)])
    regressors = with_constant(np.hstack([past, u[samples]]))
    predictor = regression(regressors, y[samples])
    W = whitener(y[samples] - regressors @ predictor.T)
    size, width = past.shape[1], signals.shape[1]
    # The readings themselves, each over the error of predicting it from all else.
    present = (y[samples] - u[samples] @ predictor[:, size:-1].T) * np.hypot.reduce(W)
    # What the past adds to the prediction of the sample that is `ahead` later.
    later = [
        past[:, : size - ahead * width] @ (W @ predictor[:, ahead * width : size]).T
        for ahead in range(1, lags)
    ]
    stacked = np.hstack([present, *later])
    states = linalg.svd(stacked - stacked.mean(axis=0), full_matrices=False)[0]
    # A singular vector's sign is left to rounding.
    return states * np.copysign(np.sqrt(len(samples)), (states**3).sum(axis=0))
