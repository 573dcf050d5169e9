"""The states that unknown inputs can reach, or hold, while the outputs stay at 0.

A subspace is given by orthonormal columns, and a system is in its natural units.
"""

import numpy as np

from ..arrays import Floats
from .units import System

# A subspace takes many steps, each with its rounding, where a rank takes one.
NEGLIGIBLE = 1e-10


def reachable(system: System, basis: Floats, steps: int) -> Floats:
    """Return where the state can go from a subspace, in steps with y = 0."""
    A, G, C, H = system
    for _ in range(steps):
        moves = kernel(np.hstack([C @ basis, H]))
        before, basis = basis, span(np.hstack([A @ basis, G]) @ moves)
        # Stop at once when it stands still, or rounding would turn it in time.
        if span(np.hstack([before, basis])).shape == before.shape == basis.shape:
            break
    return basis


def reachable_from_rest(system: System) -> Floats:
    """Return where the state can go from 0 with y = 0, given time."""
    n = len(system.A)
    return reachable(system, np.zeros((n, 0)), n)


def output_nulling(system: System, samples: int) -> Floats:
    """Return the states from which y can be held at 0 for so many samples."""
    A, G, C, H = system
    basis = np.eye(len(A))
    for _ in range(samples):
        out = kernel(basis.T).T
        ways = kernel(np.block([[out @ A, out @ G], [C, H]]))
        before, basis = basis, span(ways[: len(A)])
        if before.shape == basis.shape:
            break
    return basis


def is_nonzero_on(c: Floats, basis: Floats) -> bool:
    """Say whether ``c @ x`` is not 0 all over a subspace."""
    return bool(np.linalg.norm(c @ basis) > 100 * NEGLIGIBLE * np.linalg.norm(c))


def span(M: Floats) -> Floats:
    """Return the subspace of a matrix's columns."""
    U, values, _ = np.linalg.svd(M, full_matrices=False)
    return U[:, : _rank(values)]


def kernel(M: Floats) -> Floats:
    """Return the subspace that a matrix maps to 0."""
    _, values, Vh = np.linalg.svd(M)
    return Vh[_rank(values) :].T


def intersection(first: Floats, second: Floats) -> Floats:
    """Return what two subspaces share."""
    return first @ kernel(first - second @ (second.T @ first))


def _rank(values: Floats) -> int:
    return int((values > NEGLIGIBLE * max(values.max(initial=0), 1.0)).sum())
