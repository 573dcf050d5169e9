"""An ultimate bound: a box into which every run with y = 0 comes.

With y = 0, any gain L gives x[k+1] = (A + LC) x + (G + LH) d + w + L v. If that is
stable and d is limited, the sum of its responses bounds the state in the long run.
"""

import warnings

import numpy as np
from scipy.linalg import LinAlgWarning, block_diag, solve_discrete_are

from ..arrays import Floats
from .program import Problem, noise_matrix

# The most numbers in the responses that are summed.
_ENTRIES = 200_000


def ultimate_bound(problem: Problem) -> Floats | None:
    """Return the half-widths of such a box, or None if none is found."""
    (A, G, C, H), limits, noise, _, sensors = problem
    size = np.maximum(-limits.lower, limits.upper)
    if not np.isfinite(size).all():
        return None
    inputs = block_diag(noise_matrix(noise.process), noise_matrix(noise.sensor))
    inputs = np.hstack([inputs, np.vstack([G, H]) * size])
    widths = [M.shape[1] for M in (*noise.process.blocks, *noise.sensor.blocks)]
    widths += [1] * len(size)
    balls = np.repeat(np.eye(len(widths)), widths, axis=1).T
    W, V, C = inputs[: len(A)], inputs[len(A) :][sensors], C[sensors]
    with np.errstate(all="ignore"):
        L = _gain(A, C, W, V)
        box = _summed(A + L @ C, W + L @ V, balls)
    return box if box is not None and np.isfinite(box).all() and box.all() else None


def _gain(A: Floats, C: Floats, W: Floats, V: Floats) -> Floats:
    """Return the gain of a Kalman filter, or zeros if there is none."""
    sizes = np.linalg.norm(np.hstack([V, C @ W]), axis=1, keepdims=True)
    sizes[sizes == 0] = 1
    C, V = C / sizes, V / sizes
    R = V @ V.T + 1e-8 * np.eye(len(C))
    try:
        with warnings.catch_warnings():
            # A poor gain gives a wide box, and never a wrong one.
            warnings.simplefilter("ignore", LinAlgWarning)
            P = solve_discrete_are(A.T, C.T, W @ W.T, R) if len(C) else 0 * A
        return -(np.linalg.solve(C @ P @ C.T + R, C @ P @ A.T) / sizes).T
    except ValueError:
        return np.zeros(C.T.shape)


def _summed(F: Floats, inputs: Floats, balls: Floats) -> Floats | None:
    """Bound the states of x[k+1] = F x + inputs z, with each part of z in its ball."""
    responses = inputs[None]
    while True:
        # F is by now the power that passes over all of the responses.
        box = np.sqrt(responses**2 @ balls).sum(axis=(0, 2))
        if (np.abs(F) @ box <= 1e-2 * box).all() or not 0 < responses.size < _ENTRIES:
            break
        responses, F = np.concatenate([responses, F @ responses]), F @ F
    if not np.isfinite(F).all() or np.abs(np.linalg.eigvals(abs(F))).max() > 1 - 1e-6:
        return None
    # In units of the box, a small state is solved as well as a large one.
    units = np.where(box > 0, box, 1)
    rest = np.eye(len(F)) - np.abs(F) * units / units[:, None]
    return units * np.linalg.solve(rest, box / units)
