"""The H∞ gain of a one-step predictor, by Riccati equations."""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg
import slycot

from ...arrays import Array, triangular_root

# γ is searched on this grid, so that a warm start cannot change the result.
_GRID = math.log(1.003)
# How far below the size of the noise it goes.
_LOWEST = round(math.log(1e-6) / _GRID)

# (noise added to every state and sensor, growth added to A), tried in turn. The
# first is the problem as posed; the others regularise it, for the gain alone.
_REGULARISATIONS = (
    (0, 0),
    (1e-7, 0),
    (1e-5, 0),
    (1e-5, -1e-8),
    (1e-3, 0),
    (1e-3, -1e-6),
    (1e-1, 0),
    (1e-1, -1e-4),
    (1e2, 0),
    (1e2, -1e-2),
)


class Predictor(NamedTuple):
    """The error ``e[k] = (A - K C) e[k-1] + (F - K J) ν[k]``, seen as ``Z e``."""

    A: Array
    C: Array
    F: Array
    J: Array
    Z: Array

    def norm(self, K: Array) -> float:
        """Return the H∞ norm from ν to Z e; inf if the error is not stable."""
        A, B = self.A - K @ self.C, self.F - K @ self.J
        if not np.isfinite(A).all() or np.abs(np.linalg.eigvals(A)).max() >= 1:
            return math.inf
        size, n = np.abs(B).max(initial=0), len(A)
        if not size:
            return 0.0
        B = triangular_root(B / size)
        m = B.shape[1]
        # The routine behind control.linfnorm, without a StateSpace for each call.
        try:
            peak = slycot.ab13dd(
                *("D", "I", "S", "Z", n, m, n),
                *(A, np.eye(n), B, self.Z, np.zeros((n, m)), 1e-8),
            )[0]
        except slycot.exceptions.SlycotError:
            return math.inf
        return float(size * peak)


class Hint(NamedTuple):
    """What other modes tell of this one's γ. It changes the search, not the result."""

    guess: float = 0.0
    """A similar problem's γ."""
    infeasible: float = 0.0
    """A γ that is known to be too small."""


def hinf_gain(problem: Predictor, hint: Hint) -> tuple[Array, float, float]:
    """Return a gain within 0.3% of the least H∞ norm, its norm, and a γ below that.

    The last is 0 unless the problem was solved as posed.
    """
    n, m = problem.C.T.shape
    best, least, infeasible = np.zeros((n, m)), math.inf, 0.0
    with np.errstate(all="ignore"):
        for floor, growth in _REGULARISATIONS if m else ():
            K, level = _Search(problem, floor, growth).run(hint)
            norm = math.inf if K is None else problem.norm(K)
            if K is not None and norm < least:
                best, least = K, norm
            if norm <= math.exp((level + 0.5) * _GRID):
                if not floor and norm > math.exp((level - 1) * _GRID):
                    infeasible = math.exp((level - 1) * _GRID)
                break
            if floor > 1e-4 and least < math.inf:
                break
        if least == math.inf:
            least = problem.norm(best)
    return best, least, infeasible


class _Search:
    """Bisection on γ for one regularisation of a problem, scaled to unit noise."""

    def __init__(self, problem: Predictor, floor: float, growth: float) -> None:
        A, C, F, J, Z = problem
        n, m = C.T.shape
        seen = np.linalg.norm(C) or 1.0
        self.size = float(max(np.linalg.norm(F), np.linalg.norm(J) / seen)) or 1.0
        F, J = F / self.size, J / self.size
        # Residuals of size 1 keep their weights level with those of the error.
        self.units = np.linalg.norm(np.hstack([C, J]), axis=1)
        self.units[self.units == 0] = 1
        C, J = C / self.units[:, None], J / self.units[:, None]
        self.A, self.C, self.Z = A * (1 + growth), C, Z
        self.Q = F @ F.T + floor**2 * np.eye(n)
        self.R = J @ J.T + floor**2 * np.eye(m)
        self.S = F @ J.T
        self.Q, self.R = (self.Q + self.Q.T) / 2, (self.R + self.R.T) / 2
        self.weights = -np.eye(m + n)
        self.weights[:m, :m] = self.R
        self.cross = np.hstack([self.S, np.zeros((n, n))])

    def run(self, hint: Hint) -> tuple[Array | None, float]:
        """Return the gain at the least feasible level of the grid, and that level."""
        start, step = round(math.log(self.size) / _GRID), 256
        low = start + _LOWEST
        if hint.infeasible:
            low = max(low, round(math.log(hint.infeasible) / _GRID))
            start, step = low + 1, 4
        if 0 < hint.guess < math.inf:
            start, step = max(math.ceil(math.log(hint.guess) / _GRID), low + 1), 1
        high, found = start, self._gain(start)
        while found is None:
            if high - start > 2**14:
                return self._gain(math.inf), -math.inf
            low, high, step = high, high + step, 2 * step
            found = self._gain(high)
        while high - low > 1:
            # Stride down from the last success until a failure brackets the answer.
            trial, step = max(high - step, (low + high) // 2), 2 * step
            if (K := self._gain(trial)) is None:
                low = trial
            else:
                found, high = K, trial
        return found, high

    def _gain(self, level: float) -> Array | None:
        """Return the central gain at a level of the grid, or None if there is none."""
        Z = self.Z * (self.size * math.exp(-level * _GRID))
        dual = self.A.T, np.vstack([self.C, Z]).T, self.Q, self.weights
        # SLICOT is the faster, but gives up on singular weights that SciPy solves.
        for solve in (_slicot_dare, scipy.linalg.solve_discrete_are):
            try:
                K = self._central_gain(solve(*dual, s=self.cross), Z)
            except (np.linalg.LinAlgError, ValueError, slycot.exceptions.SlycotError):
                continue
            if K is not None:
                return K / self.units
        return None

    def _central_gain(self, P: Array, Z: Array) -> Array | None:
        """Return the gain, if P solves the equation with 0 ≤ P < γ² and stabilises."""
        A, C, seen = self.A, self.C, Z @ P
        # The factorisation fails unless P < γ².
        seen = np.linalg.solve(np.linalg.cholesky(np.eye(len(A)) - seen @ Z.T), seen)
        tilted = P + seen.T @ seen
        cross = A @ tilted @ C.T + self.S
        K = np.linalg.solve(C @ tilted @ C.T + self.R, cross.T).T
        # Below the least γ a solver may return a matrix that solves nothing.
        miss = A @ tilted @ A.T + self.Q - K @ cross.T - P
        size = np.abs(P).max() + np.abs(self.Q).max()
        if np.abs(miss).max() > 1e-5 * size or np.linalg.eigvalsh(P)[0] < -1e-9 * size:
            return None
        return K if np.abs(np.linalg.eigvals(A - K @ C)).max() < 1 else None


def _slicot_dare(A: Array, B: Array, Q: Array, R: Array, s: Array) -> Array:
    """Call SLICOT's Riccati solver with SciPy's arguments."""
    copies = (M.copy() for M in (A, B, Q, R))
    return slycot.sb02od(*B.shape, *copies, "D", L=s.copy())[0]
