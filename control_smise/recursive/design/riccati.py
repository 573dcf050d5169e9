"""Solvers of the discrete Riccati equation, all with SciPy's arguments.

The weight R may be indefinite. A result is only a proposal, which the caller checks.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import scipy.linalg
import slycot
from scipy.linalg.lapack import dgesv

from ...arrays import Floats

Solver: TypeAlias = Callable[..., Floats]

_DOUBLINGS = 24


def slicot(A: Floats, B: Floats, Q: Floats, R: Floats, s: Floats) -> Floats:
    """Call SLICOT, which is faster than SciPy but gives up on singular weights."""
    copies = (M.copy() for M in (A, B, Q, R))
    return slycot.sb02od(*B.shape, *copies, "D", L=s.copy())[0]


def doubling(A: Floats, B: Floats, Q: Floats, R: Floats, s: Floats) -> Floats:
    """Solve by structure-preserving doubling, the fastest where R is well conditioned.

    Each pass doubles the number of steps of ``P ← Aᵀ P (I + G P)⁻¹ A + Q``.
    """
    n, I = len(A), np.eye(len(A))
    gain, cross = np.split(np.linalg.solve(R, np.vstack([B, s]).T), [n], axis=1)
    A, G, P = A - B @ cross, B @ gain, Q - s @ cross
    for _ in range(_DOUBLINGS):
        # On small matrices, LAPACK itself is faster than through NumPy.
        *_, both, singular = dgesv(I + G @ P, np.concatenate([A, G], axis=1))
        if singular:
            break
        onward, spread = both[:, :n], both[:, n:]
        change = A.T @ P @ onward
        A, G, P = A @ onward, G + A @ spread @ A.T, P + change
        # The next change is about the square of this one.
        if not np.vdot(change, change) > 1e-16 * np.vdot(P, P):
            return (P + P.T) / 2
    raise np.linalg.LinAlgError("the doubling does not converge")


ROBUST_SOLVERS: tuple[Solver, ...] = (slicot, scipy.linalg.solve_discrete_are)
