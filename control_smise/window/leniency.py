"""Where a window's proofs may make the assumption of `HIDDEN`.

The assumption is that what cancels unseen is not vastly larger than what is seen. It is
not made where an ordinary record would break it.
"""

import functools

import numpy as np

from ..analysis.structure import Structure, mode_structure
from ..analysis.units import System
from ..arrays import Array
from .rows import Stage, Windows


def structure_of(system: System, rows: Array) -> Structure:
    """Return the structure of some of a system's rows: transitions, then sensors."""
    A, G, C, H = system
    n = len(A)
    # A transition that is deleted leaves its state to an unknown input.
    inputs = np.hstack(
        [np.vstack([G, H]) * rows[:, None], np.eye(len(rows), n)[:, ~rows[:n]]]
    )
    return mode_structure(A, inputs[:n], C[rows[n:]], inputs[n:][rows[n:]])


def cannot_grow(structure: Structure) -> bool:
    """Say whether nothing that the sensors miss can grow exponentially."""
    return structure.strongly_detectable or structure.marginal


def may_assume(given: Windows, left: Windows) -> Array:
    """Say for which windows the assumption is made, if they have some rows `left`."""
    stage = left.stage
    # One sample says little, so what it misses may well be large.
    linked = (left.present & stage.looks_back).any(axis=(1, 2))
    # With no noise, all that is seen may be the rounding of what is not.
    noisy = (left.present & stage.equations & (left.reach > 0)).any(axis=(1, 2))
    allowed = given.lenient & linked & noisy
    # The mode's own verdict counts on sensors that the window may have lost.
    rows, inputs = (np.asarray(M.any(axis=1)) for M in (given.present, given.absent))
    for i in np.flatnonzero(allowed):
        allowed[i] = _watched(stage, rows[i].tobytes(), inputs[i].tobytes())
    return np.asarray(allowed)


@functools.lru_cache(maxsize=256)
def _watched(stage: Stage, rows: bytes, inputs: bytes) -> bool:
    """Say whether nothing can grow unseen by some rows; a range counts as a sensor."""
    n, channels = stage.states, ~np.frombuffer(inputs, bool)
    channels[:n] = False
    before, now = np.split(stage.matrix, 2, axis=1)
    system = System(
        A=before[:n, :n], G=before[:n, channels], C=now[n:, :n], H=now[n:, channels]
    )
    return cannot_grow(structure_of(system, np.frombuffer(rows, bool)))
