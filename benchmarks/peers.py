"""The estimators that a user might choose instead, for the benchmarks."""

import cvxpy as cp
import numpy as np
from scipy import linalg, stats


class Decoder:
    """The ℓ1/ℓ2 decoder: the state that minimises the sensors' summed misfits.

    Each sensor's misfit is the 2-norm of its residuals over a window, without the
    readings that are NaN. The model has no process noise and no known input.
    """

    def __init__(self, plant, window=10):
        self.window = window
        self._powers = [np.linalg.matrix_power(plant.A, k) for k in range(window)]
        self._initial = cp.Variable(plant.nstates)
        self._outputs = cp.Parameter((plant.noutputs, window))
        self._present = cp.Parameter(self._outputs.shape)
        observability = np.vstack([plant.C @ power for power in self._powers])
        fitted = cp.reshape(observability @ self._initial, self._outputs.shape, "F")
        # A window with no hole has a program of its own, which the mask does not slow.
        self._whole = self._program(fitted)
        self._masked = self._program(cp.multiply(self._present, fitted))

    def _program(self, fitted):
        misfits = cp.norm(self._outputs - fitted, 2, axis=1)
        return cp.Problem(cp.Minimize(cp.sum(misfits))), misfits

    def solve(self, outputs):
        """Return the state at the end of a window, and each sensor's misfit."""
        lost = np.isnan(outputs)
        problem, misfits = self._whole
        if lost.any():
            problem, misfits = self._masked
            self._present.value, outputs = 1.0 * ~lost, np.nan_to_num(outputs)
        self._outputs.value = outputs
        problem.solve(solver=cp.CLARABEL)
        return self._powers[-1] @ self._initial.value, misfits.value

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
    initial error. It skips readings that are NaN. While the largest normalised
    residual is above `gate`, it drops that reading too, as a power grid's state
    estimator does. The test sees the readings before the gate.
    """

    def __init__(self, plant, Q, R, P0, gate=np.inf):
        self._A, self._C, self._Q, self._R, self._P0 = plant.A, plant.C, Q, R, P0
        self._gate = gate

    def run(self, outputs):
        """Return the filtered states, and the test's −log of the tail probability."""
        A, samples = self._A, outputs.shape[1]
        states, squares = np.empty((len(A), samples)), np.empty(samples)
        x, P = np.zeros(len(A)), self._P0
        for k in range(samples):
            states[:, k], P, squares[k] = self.correct(x, P, outputs[:, k])
            x, P = self.predict(states[:, k], P)
        return states, -stats.chi2.logsf(squares, np.sum(~np.isnan(outputs), axis=0))

    def predict(self, x, P):
        """Return the next state, without its inputs, and its covariance."""
        return self._A @ x, self._A @ P @ self._A.T + self._Q

    def correct(self, x, P, y):
        """Return the state and covariance after a sample, and the test's statistic."""
        used = np.flatnonzero(~np.isnan(y))
        innovation = y[used] - self._C[used] @ x
        inverse = self.information(P, used)
        square = innovation @ inverse @ innovation
        while used.size:
            scores = np.abs(inverse @ innovation) / np.sqrt(inverse.diagonal())
            if scores[worst := scores.argmax()] <= self._gate:
                break
            used, innovation = np.delete(used, worst), np.delete(innovation, worst)
            inverse = self.information(P, used)
        L = P @ self._C[used].T @ inverse
        keep = np.eye(len(x)) - L @ self._C[used]
        P = keep @ P @ keep.T + L @ self._R[used][:, used] @ L.T
        return x + L @ innovation, P, square

    def passing(self, x, P, y, push, level):
        """Return y plus the most of `push` that keeps the residuals within `level`.

        They are the normalised ones that the gate tests. If none does, return y.
        """
        inverse = self.information(P, np.arange(len(y)))
        scores = inverse / np.sqrt(inverse.diagonal())[:, None]
        now, slopes = scores @ (y - self._C @ x), scores @ push
        moved = slopes != 0
        sizes = (level * np.sign(slopes) - now)[moved] / slopes[moved]
        return y + max(sizes.min(), 0) * push

    def information(self, P, used):
        """Return the inverse of the covariance of some sensors' innovations."""
        C = self._C[used]
        return linalg.inv(C @ P @ C.T + self._R[used][:, used], check_finite=False)
