"""Reference answers from convex programs; no code is shared with the package.

A mode is given by its matrices A, G, C and H, and bounds as in `simulator`.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import linalg
from simulator import blocks


class Predictor(NamedTuple):
    """The error system e⁺ = (Abar - K Cbar) e + (F - K J) (w, T1 v, T2 v)."""

    Abar: np.ndarray
    Cbar: np.ndarray
    F: np.ndarray
    J: np.ndarray
    rank_condition: bool


def predictor(A, G, C, H):
    """Decouple the unknown inputs of a mode."""
    l, n = C.shape
    U, singular, Vt = np.linalg.svd(H)
    rank = int((singular > 1e-12 * singular.max(initial=0)).sum())
    C1, C2 = U[:, :rank].T @ C, U[:, rank:].T @ C
    G1M1 = G @ Vt[:rank].T / singular[:rank]
    Ug, sizes, _ = np.linalg.svd(G @ Vt[rank:].T, full_matrices=False)
    G2 = Ug[:, sizes > 1e-12 * np.linalg.norm(G)]
    Uc, gains, Vct = np.linalg.svd(C2 @ G2)
    seen = int((gains > 1e-12 * np.linalg.norm(C)).sum())
    G2M2 = G2 @ (Vct[:seen].T / gains[:seen]) @ Uc[:, :seen].T
    N = Uc[:, seen:].T
    Phi = np.eye(n) - G2M2 @ C2
    Abar = Phi @ (A - G1M1 @ C1)
    F = np.hstack([Phi, -Phi @ G1M1, -G2M2])
    J = N @ (C2 @ F + np.eye(l - rank, n + l, n + rank))
    return Predictor(Abar, N @ C2 @ Abar, F, J, seen == G2.shape[1])


def has_observer(A, G, C, H, margin=1e-9):
    """Say whether the rank condition holds and every unstable pole is seen."""
    Abar, Cbar, _, _, rank_condition = predictor(A, G, C, H)
    Abar, (scale, _) = linalg.matrix_balance(Abar, permute=False, separate=True)
    Cbar = Cbar * scale / max(np.linalg.norm(C * scale), 1e-300)
    for pole in np.linalg.eigvals(Abar):
        if abs(pole) >= 1 - margin:
            pencil = np.vstack([pole * np.eye(len(A)) - Abar, Cbar])
            if linalg.svdvals(pencil)[-1] < 1e-11:
                return False
    return rank_condition


def optimal_gamma(A, G, C, H, process=1.0, sensor=1.0, precondition=True):
    """Return the least H∞ norm from the noise, scaled by two radii, to the error.

    With `precondition`, the LMI is posed in coordinates in which the Kalman
    filter's error is white. The solver needs that when the radii are far apart.
    """
    Abar, Cbar, F, J, _ = predictor(A, G, C, H)
    l, n = C.shape
    unit = np.sqrt(process * sensor)
    scale = np.repeat([process, sensor], [n, l]) / unit
    F, J, S = F * scale, J * scale, np.eye(n)
    if precondition and len(Cbar):
        X = linalg.solve_discrete_are(Abar.T, Cbar.T, F @ F.T, J @ J.T, s=F @ J.T)
        S = np.linalg.cholesky(X + 1e-12 * np.trace(X) * np.eye(n))
        white = np.linalg.inv(np.linalg.cholesky(Cbar @ X @ Cbar.T + J @ J.T))
        K = (Abar @ X @ Cbar.T + F @ J.T) @ white.T @ white
        Abar, F = (np.linalg.solve(S, M) for M in ((Abar - K @ Cbar) @ S, F - K @ J))
        Cbar, J = white @ Cbar @ S, white @ J
    size = np.linalg.norm(S, 2)
    P, gamma = cp.Variable((n, n), symmetric=True), cp.Variable()
    PA, PB = P @ Abar, P @ F
    if len(Cbar):
        Y = cp.Variable((n, len(Cbar)))
        PA, PB = PA - Y @ Cbar, PB - Y @ J
    square, wide = np.zeros((n, n)), np.zeros((n, n + l))
    bounded_real = cp.bmat(
        [
            [P, PA, PB, square],
            [PA.T, P, wide, S.T / size],
            [PB.T, wide.T, gamma * np.eye(n + l), wide.T],
            [square, S / size, wide, gamma * np.eye(n)],
        ]
    )
    return unit * size * _solve(cp.Problem(cp.Minimize(gamma), [bounded_real >> 0]))


def information_limit(A, G, C, H, bounds, samples, directions=None):
    """Return, for each row c, the largest c @ x at the last sample with y = 0.

    No estimator has a smaller worst-case error. The rows default to the axes.
    """
    limits = _largest(A, G, C, H, bounds, samples, directions)
    if directions is None and 0 < 1e3 * limits.min() < limits.max():
        # The solver stops well short if the states differ much in size.
        S, n = limits / limits.min(), len(A)
        process, initial = (
            [M / S[:, None] for M in blocks(bounds[i], n)] for i in (0, 2)
        )
        scaled = A / S[:, None] * S, G / S[:, None], C * S, H
        limits = S * _largest(*scaled, (process, bounds[1], initial), samples, None)
    return limits


def _largest(A, G, C, H, bounds, samples, directions):
    x, y, constraints, unit = _trajectories(A, G, C, H, bounds, samples)
    c = cp.Parameter(len(A))
    problem = cp.Problem(cp.Maximize(c @ x[:, -1]), [*constraints, y == 0])
    limits = []
    for c.value in np.eye(len(A)) if directions is None else directions:
        limits.append(unit * _solve(problem))
    return np.array(limits)


def is_consistent(A, G, C, H, bounds, outputs):
    """Say whether admissible noise and some attack explain the outputs.

    Known inputs and the initial estimate are 0: subtract their response first.
    """
    inflation = cp.Variable(nonneg=True)
    samples = outputs.shape[1]
    _, y, constraints, unit = _trajectories(A, G, C, H, bounds, samples, inflation)
    problem = cp.Problem(cp.Minimize(inflation), [*constraints, y == outputs / unit])
    return _solve(problem) <= 1


def smallest_eliminating_size(A, G, C, H, bounds, quiet, response):
    """Return the size beyond which `quiet + size * response` rules a mode out.

    The sizes that the mode explains are an interval, which must hold 0. The
    answer is infinite if it explains them all.
    """
    _, y, constraints, unit = _trajectories(A, G, C, H, bounds, quiet.shape[1])
    size, peak = cp.Variable(), np.abs(response).max()
    explained = y == quiet / unit + size * (response / peak)
    problem = cp.Problem(cp.Maximize(size), [*constraints, explained])
    return _solve(problem) * unit / peak


def _trajectories(A, G, C, H, bounds, samples, inflation=1.0):
    """Return states, outputs and constraints, in a unit near the noise's size."""
    l, n = C.shape
    sets = [blocks(bound, dim) for bound, dim in zip(bounds, (n, l, n), strict=True)]
    unit = max(np.abs(M).max() for M in sets[0] + sets[1])
    constraints = []

    def points(matrices, count):
        return _points(matrices, count, unit, constraints, inflation)

    x = cp.Variable((n, samples))
    following = A @ x + points(sets[0], samples)
    y = C @ x + points(sets[1], samples)
    if G.shape[1]:
        d = cp.Variable((G.shape[1], samples))
        following, y = following + G @ d, y + H @ d
    initial = x[:, :1] == points(sets[2], 1)
    return x, y, [*constraints, initial, x[:, 1:] == following[:, :-1]], unit


def _points(matrices, count, unit, constraints, inflation=1.0):
    """Return `count` points of a set, and add what keeps them in it."""
    total = 0
    for M in matrices:
        ball = cp.Variable((M.shape[1], count))
        constraints.append(cp.SOC(inflation * np.ones(count), ball, axis=0))
        total = total + (M / unit) @ ball
    return total


def _solve(problem, *allowed):
    try:
        problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        # This steadies the factorisation; the tolerances stay as they are.
        problem.solve(solver=cp.CLARABEL, static_regularization_constant=1e-7)
    if problem.status not in (
        cp.OPTIMAL,
        cp.OPTIMAL_INACCURATE,
        cp.UNBOUNDED,
        *allowed,
    ):
        raise RuntimeError(f"the oracle's program is {problem.status}")
    return float(problem.value)


class Explanations:
    """All the trajectories that explain a record with no known input.

    A reading may be NaN, which says nothing. An initial bound of None is unknown, and
    `attack_limit` bounds the size of every channel.
    """

    def __init__(self, A, G, C, H, bounds, outputs, attack_limit=None):
        process, sensor, initial = bounds
        l, n = C.shape
        samples, seen = outputs.shape[1], ~np.isnan(outputs)
        self._unit = unit = max(
            np.abs(M).max() for M in blocks(process, n) + blocks(sensor, l)
        )
        self._x = x = cp.Variable((n, samples))
        constraints = []
        following = A @ x + _points(blocks(process, n), samples, unit, constraints)
        y = C @ x + _points(blocks(sensor, l), samples, unit, constraints)
        if G.shape[1]:
            d = cp.Variable((G.shape[1], samples))
            following, y = following + G @ d, y + H @ d
            if attack_limit is not None:
                constraints.append(cp.abs(d) <= attack_limit / unit)
        if initial is not None:
            start = _points(blocks(initial, n), 1, unit, constraints)
            constraints.append(x[:, :1] == start)
        if samples > 1:
            constraints.append(x[:, 1:] == following[:, :-1])
        if seen.any():
            constraints.append(y[seen] == outputs[seen] / unit)
        self._weights = cp.Parameter(x.shape)
        objective = cp.Maximize(cp.sum(cp.multiply(self._weights, x)))
        self._problem = cp.Problem(objective, constraints)

    def largest(self, directions=None, at=-1):
        """Return the largest c @ x[at] for each row c; -inf if nothing explains it."""
        found = []
        for c in np.eye(self._x.shape[0]) if directions is None else directions:
            weights = np.zeros(self._x.shape)
            weights[:, at] = c
            self._weights.value = weights
            found.append(self._unit * _solve(self._problem, cp.INFEASIBLE))
        return np.array(found)
