"""The estimators that a user might choose instead, for the benchmarks."""

import cvxpy as cp
import numpy as np
from scipy import linalg


class Decoder:
    """The ℓ1/ℓ2 decoder: the state that minimises the sensors' summed misfits.

    Each sensor's misfit is the 2-norm of its residuals over a window. The model
    has no process noise and no known input.
    """

    def __init__(self, plant, window=10):
        self.window = window
        self._powers = [np.linalg.matrix_power(plant.A, k) for k in range(window)]
        self._initial = cp.Variable(plant.nstates)
        self._outputs = cp.Parameter((plant.noutputs, window))
        observability = np.vstack([plant.C @ power for power in self._powers])
        fitted = cp.reshape(observability @ self._initial, self._outputs.shape, "F")
        self._misfits = cp.norm(self._outputs - fitted, 2, axis=1)
        self._problem = cp.Problem(cp.Minimize(cp.sum(self._misfits)))

    def solve(self, outputs):
        """Return the state at the end of a window, and each sensor's misfit."""
        self._outputs.value = outputs
        self._problem.solve(solver=cp.CLARABEL)
        return self._powers[-1] @ self._initial.value, self._misfits.value

    def run(self, outputs):
        """Return the states and the largest misfit; NaN until a window is full."""
        samples = outputs.shape[1]
        states = np.full((self._initial.size, samples), np.nan)
        statistic = np.full(samples, np.nan)
        for k in range(self.window - 1, samples):
            states[:, k], misfits = self.solve(outputs[:, k + 1 - self.window : k + 1])
            statistic[k] = misfits.max()
        return states, statistic


class KalmanDetector:
    """A Kalman filter from the estimate 0, with a χ² test on its innovations.

    Q, R and P0 are the covariances of the process noise, the sensor noise and the
    initial error. The gains of the first `transient` samples vary with time.
    """

    def __init__(self, plant, Q, R, P0, transient=100):
        self._A, self._C = A, C = plant.A, plant.C
        self._gains, P = [], P0
        for k in range(transient + 1):
            if k == transient:
                P = linalg.solve_discrete_are(A.T, C.T, Q, R)
            S = C @ P @ C.T + R
            L = np.linalg.solve(S, C @ P).T
            self._gains.append((L, np.linalg.inv(np.linalg.cholesky(S))))
            keep = np.eye(len(A)) - L @ C
            P = A @ (keep @ P @ keep.T + L @ R @ L.T) @ A.T + Q

    def run(self, outputs):
        """Return the filtered states and the χ² statistic."""
        samples = outputs.shape[1]
        states, statistic = np.empty((len(self._A), samples)), np.empty(samples)
        x = np.zeros(len(self._A))
        for k in range(samples):
            L, whitening = self._gains[min(k, len(self._gains) - 1)]
            innovation = outputs[:, k] - self._C @ x
            white = whitening @ innovation
            statistic[k] = white @ white
            states[:, k] = x + L @ innovation
            x = self._A @ states[:, k]
        return states, statistic
