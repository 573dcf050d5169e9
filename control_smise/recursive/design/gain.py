"""The H∞ gain of a one-step predictor, by Riccati equations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import slycot

from ...arrays import Floats, triangular_root
from .riccati import ROBUST_SOLVERS, Solver, doubling

# γ is searched on this grid, so that a warm start cannot change the result.
_GRID = math.log(1.003)
# The least γ that is tried, against the size of the noise, in steps of the grid.
_LOWEST = round(math.log(1e-6) / _GRID)
# How far above an infeasible γ a gain with narrower sets is sought.
_LOOSEST = math.log(1.0045) / _GRID
# From so many states on, doubling is tried first. From the second number on it is used
# alone once it has worked: the robust solvers are too slow to confirm its failures.
_MANY_STATES = 16
_VERY_MANY_STATES = 50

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

    A: Floats  # (states, states)
    C: Floats  # (residuals, states)
    F: Floats  # (states, noises)
    J: Floats  # (residuals, noises)
    Z: Floats  # (states, states)

    def norm(self, K: Floats) -> float:
        """Return the H∞ norm from ν to Z e; inf if the error is not stable."""
        return hinf_norm(self.A - K @ self.C, self.F - K @ self.J, self.Z)


def hinf_norm(A: Floats, B: Floats, Z: Floats) -> float:
    """Return the H∞ norm of Z (zI − A)⁻¹ B; inf if A is not stable."""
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
            "D", "I", "S", "Z", n, m, n, A, np.eye(n), B, Z, np.zeros((n, m)), 1e-8
        )[0]
    except slycot.exceptions.SlycotError:
        return math.inf
    return float(size * peak)


class GammaHint(NamedTuple):
    """What other modes tell of this one's γ. It changes the search, not the result."""

    guess: float = 0.0  # A similar problem's γ.
    infeasible: float = 0.0  # A γ that is known to be too small.


class HinfGain(NamedTuple):
    """A gain, and what its search has shown of the least H∞ norm."""

    K: Floats  # (states, residuals)
    reached: float  # Its norm, or a γ within a step of it; inf if unknown.
    infeasible: float  # A γ one step lower that no gain reaches; 0 if none is known.


def hinf_gain(problem: Predictor, hint: GammaHint, measure: bool) -> HinfGain:
    """Return a gain within 0.3% of the least H∞ norm.

    Unless told to `measure` the gain's norm, this takes the γ of an accurately solved
    Riccati equation for it, and then reports no γ as infeasible.
    """
    n, m = problem.C.T.shape
    best = HinfGain(K=np.zeros((n, m)), reached=math.inf, infeasible=0.0)
    with np.errstate(all="ignore"):
        for floor, growth in _REGULARISATIONS if m else ():
            found, level = _Bisection(problem, floor, growth).run(hint)
            if found is None:
                continue
            if found.accurate and not (measure or floor) and level > -math.inf:
                # Half a step lower, so that as a guess it rounds up to this level.
                return HinfGain(K=found.K, reached=_gamma(level - 0.5), infeasible=0.0)
            norm = problem.norm(found.K)
            if norm < best.reached:
                best = HinfGain(K=found.K, reached=norm, infeasible=0.0)
            if norm <= _gamma(level + 0.5):
                if not floor and norm > _gamma(level - 1):
                    best = best._replace(infeasible=_gamma(level - 1))
                break
            if floor > 1e-4 and best.reached < math.inf:
                break
    return best


def nearby_gains(problem: Predictor, gain: HinfGain) -> list[Floats]:
    """Return a gain, then one nearer the least norm and one almost 0.5% above it."""
    if not gain.infeasible:
        return [gain.K]
    search, low = _Bisection(problem, 0, 0), math.log(gain.infeasible) / _GRID
    step, nearer = 1.0, None
    with np.errstate(all="ignore"):
        for _ in range(2):
            step /= 2
            if found := search.gain(low + step, ROBUST_SOLVERS[:1]):
                nearer = found
            elif gain.reached > _gamma(low + step):
                low += step
        looser = search.gain(low + _LOOSEST, ROBUST_SOLVERS[:1])
    others = [found.K for found in (nearer, looser) if found and found.accurate]
    return [gain.K, *others]


def _gamma(level: float) -> float:
    return math.exp(level * _GRID)


class _CentralGain(NamedTuple):
    """The central gain at one γ."""

    K: Floats  # (states, residuals)
    accurate: bool  # Whether its Riccati equation holds to many digits in every state.


class _Bisection:
    """Bisection on γ for one regularisation of a problem, scaled to unit noise."""

    def __init__(self, problem: Predictor, floor: float, growth: float) -> None:
        A, C, F, J, Z = problem
        n, m = C.T.shape
        seen = np.linalg.norm(C) or 1.0
        self.size = float(max(np.linalg.norm(F), np.linalg.norm(J) / seen)) or 1.0
        F, J = F / self.size, J / self.size
        # Scale each residual to size 1, like the error, to condition the weights.
        self.units = np.linalg.norm(np.hstack([C, J]), axis=1)
        self.units[self.units == 0] = 1
        C, J = C / self.units[:, None], J / self.units[:, None]
        self.A, self.C, self.Z = A * (1 + growth), C, Z
        self.Q = F @ F.T + floor**2 * np.eye(n)
        self.R = J @ J.T + floor**2 * np.eye(m)
        self.S = F @ J.T
        self.Q, self.R = (self.Q + self.Q.T) / 2, (self.R + self.R.T) / 2
        self._doubled = False
        self.weights = -np.eye(m + n)
        self.weights[:m, :m] = self.R
        self.cross = np.hstack([self.S, np.zeros((n, n))])

    def run(self, hint: GammaHint) -> tuple[_CentralGain | None, float]:
        """Return the gain at the least feasible level of the grid, and that level."""
        start, step = round(math.log(self.size) / _GRID), 256
        low = start + _LOWEST
        if hint.infeasible:
            low = max(low, round(math.log(hint.infeasible) / _GRID))
            start, step = low + 1, 4
        if 0 < hint.guess < math.inf:
            start, step = max(math.ceil(math.log(hint.guess) / _GRID), low + 1), 1
        high, found = start, self.gain(start)
        while found is None:
            if high - start > 2**14:
                return self.gain(math.inf), -math.inf
            low, high, step = high, high + step, 2 * step
            found = self.gain(high)
        while high - low > 1:
            # Step down from the last feasible γ, doubling the step, then bisect.
            trial, step = max(high - step, (low + high) // 2), 2 * step
            if (solution := self.gain(trial)) is None:
                low = trial
            else:
                found, high = solution, trial
        return found, high

    def gain(
        self, level: float, solvers: Sequence[Solver] = ROBUST_SOLVERS
    ) -> _CentralGain | None:
        """Return the central gain at a level of the grid, or None if there is none."""
        Z = self.Z * (self.size * math.exp(-level * _GRID))
        dual = self.A.T, np.vstack([self.C, Z]).T, self.Q, self.weights
        if len(self.A) >= _MANY_STATES:
            alone = self._doubled and len(self.A) >= _VERY_MANY_STATES
            solvers = [doubling] if alone else [doubling, *solvers]
        for solve in solvers:
            try:
                found = self._central_gain(solve(*dual, s=self.cross), Z)
            except (np.linalg.LinAlgError, ValueError, slycot.exceptions.SlycotError):
                continue
            if found and (found.accurate or solve is not doubling):
                self._doubled |= solve is doubling
                return found
        return None

    def _central_gain(self, P: Floats, Z: Floats) -> _CentralGain | None:
        """Return the gain, if P solves the equation with 0 ≤ P < γ² and stabilises."""
        A, C, seen = self.A, self.C, Z @ P
        # The factorisation fails unless P < γ².
        seen = np.linalg.solve(np.linalg.cholesky(np.eye(len(A)) - seen @ Z.T), seen)
        P_tilde = P + seen.T @ seen
        cross = A @ P_tilde @ C.T + self.S
        K = np.linalg.solve(C @ P_tilde @ C.T + self.R, cross.T).T
        # Below the least γ a solver may return a matrix that solves nothing.
        miss = A @ P_tilde @ A.T + self.Q - K @ cross.T - P
        size = np.abs(P).max() + np.abs(self.Q).max()
        if np.abs(miss).max() > 1e-5 * size or np.linalg.eigvalsh(P)[0] < -1e-9 * size:
            return None
        if np.abs(np.linalg.eigvals(A - K @ C)).max() >= 1:
            return None
        sizes = np.sqrt(np.abs(P.diagonal()))
        accurate = bool((np.abs(miss) <= 1e-8 * sizes * sizes[:, None]).all())
        return _CentralGain(K=K / self.units, accurate=accurate)
