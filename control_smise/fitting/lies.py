"""How large a lie on one sensor the noise bounds can explain away."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import Floats


class Lies(NamedTuple):
    """For each sensor, the largest lie that raises no alarm on a plant at rest."""

    sudden: Floats  # (sensors,): at its first sample
    lasting: Floats  # (sensors,): a constant offset, once it has crept in


def passing_lies(A: Floats, C: Floats, process: Floats, sensor: Floats) -> Lies:
    """Return the lies that boxes with these half-widths let pass."""
    seen = C.any(axis=1)
    W, V = np.diag(1 / process), C[seen] / sensor[seen, None]
    # A sudden lie follows three honest samples, or more if the state needs them.
    before = 1 + 2 * -(-len(A) // len(V))
    steps = np.kron(np.eye(before, before + 1, 1), W)
    steps -= np.kron(np.eye(before, before + 1), W @ A)
    windows = (
        np.vstack([steps, np.kron(np.eye(before + 1), V)]),
        np.vstack([W - W @ A, V]),
    )
    sudden, lasting = sizes = np.tile(sensor, (2, 1))
    for size, rows in zip(sizes, windows, strict=True):
        # In each, the last rows are the readings that may lie.
        size[seen] *= [1 + _largest(rows, j) for j in range(-len(V), 0)]
    return Lies(sudden=sudden, lasting=lasting)


def _largest(rows: Floats, j: int) -> float:
    """Return the largest value of row j, where the others are within ±1."""
    others = optimize.LinearConstraint(np.delete(rows, j, axis=0), -1, 1)
    found = optimize.milp(-rows[j], constraints=others, bounds=optimize.Bounds())
    return -found.fun if found.success else np.inf
