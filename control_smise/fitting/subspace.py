"""A first estimate of the states behind some signals, by a subspace method.

It is predictor-based subspace identification (PBSID), which also holds for a plant
under feedback. Fit a long autoregression; the part of its predictions that the past
alone decides is a linear function of the state.
"""

import numpy as np
from scipy import linalg

from ..arrays import Floats, Indices, Mask

# A regressor counts for nothing below this size, in standard deviations of a signal.
RIDGE = 1e-5


def regression(regressors: Floats, targets: Floats) -> Floats:
    """Return M, shape (targets, regressors), that fits each row of `targets` best."""
    gram = regressors.T @ regressors
    gram += RIDGE**2 * len(regressors) * np.eye(len(gram))
    return np.linalg.solve(gram, regressors.T @ targets).T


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
    regressors = np.hstack([past, u[samples]])
    predictor = regression(regressors, y[samples])
    weighted = whitener(y[samples] - regressors @ predictor.T) @ predictor
    # What the past adds to the prediction of the sample that is `ahead` later.
    size, width = past.shape[1], signals.shape[1]
    reach = [
        past[:, : size - ahead * width] @ weighted[:, ahead * width : size].T
        for ahead in range(lags)
    ]
    states = linalg.svd(np.hstack(reach), full_matrices=False)[0]
    # A singular vector's sign is left to rounding.
    return states * np.copysign(np.sqrt(len(samples)), (states**3).sum(axis=0))
