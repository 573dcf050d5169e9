"""The paper's bounds on a 2-norm: δtri and the radii, and δinf over a hypercube."""

import itertools

import numpy as np

from ...arrays import Floats
from ..allowances import sum_error, vertex_error
from .mode import ModeDesign
from .schedule import Schedule
from .stacks import stack
from .support import Functional, Paths

# The largest hypercube whose vertices are enumerated.
MAX_DIMENSION = 20


def radius_schedule(design: ModeDesign, rows: slice) -> Schedule:
    """Return Σ ‖Mᵢ‖₂ for some rows of one mode's error map, in the user's units."""
    functional = Functional.of(np.eye(len(design.errors.now))[None, rows])
    tail = stack([design.proof.tail], 1)
    return Schedule(Paths.of(design.errors, design.noise), functional, tail, joint=True)


def vertex_maximum(M: Floats) -> float:
    """Return the largest ‖M t‖ with every |t[i]| ≤ 1; inf if there are too many."""
    sizes = np.linalg.norm(M, axis=0)
    if len(M) <= 1:
        return float(sizes.sum() * (1 + sum_error(len(sizes))))
    # Columns that are zero but for round-off are added on, not enumerated.
    large = sizes > 1e-14 * sizes.max(initial=0)
    if large.sum() > MAX_DIMENSION:
        return np.inf
    first, second = map(_vertices, np.array_split(M[:, large], 2, axis=1))
    squares = np.square(first).sum(axis=1)[:, None] + np.square(second).sum(axis=1)
    largest = np.sqrt((squares + 2 * first @ second.T).max())
    return float(largest + sizes[~large].sum() + vertex_error(*M.shape) * sizes.sum())


def early_thresholds(paths: Paths, functional: Functional) -> Floats:
    """Return δinf for each mode, from sample 0 for as long as any is finite."""
    table = [np.full(len(paths.matrix), np.inf)]
    for k in range(1, MAX_DIMENSION + 1):
        M = np.concatenate(paths.noise_blocks(functional, k), axis=-1)
        table.append(np.array([vertex_maximum(matrix) for matrix in M]))
        if np.isinf(table[-1]).all():
            break
    return np.column_stack(table)


def _vertices(M: Floats) -> Floats:
    signs = np.array(list(itertools.product((-1.0, 1.0), repeat=M.shape[1])))
    return signs @ M.T
