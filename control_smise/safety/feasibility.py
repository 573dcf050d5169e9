"""What can be said of some constraints before any data exist."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ..arrays import Floats, Indices
from .constraints import Constraints
from .linear import LinearSystem
from .tail import HeldTail
from .transitions import Transitions


class Room(NamedTuple):
    """The point that is farthest inside some constraints."""

    inputs: Floats
    conflict: Indices
    """The rows that together leave no room; empty if there is some."""


def room_within(
    transitions: Transitions, constraints: Constraints, margins: Floats | float = 0.0
) -> Room:
    """Seek one sample's signals that keep each row with its margin to spare."""
    states, inputs, outputs = constraints.functions
    limits, (n, m) = constraints.limits - margins, (states.shape[1], inputs.shape[1])
    if transitions.dynamics is None:
        sensed = outputs @ transitions.D
        matrix = np.hstack([inputs + sensed[:, :m], states + outputs @ transitions.C])
        limits = limits - sensed[:, m:].sum(axis=1)
    else:
        matrix, n = np.hstack([inputs, states, outputs]), n + outputs.shape[1]
    return _deepest(matrix, limits, constraints, n)


def one_step_noise(transitions: Transitions, constraints: Constraints) -> Floats:
    """Return what one step's noise can add to each row, in every mode."""
    states, _, outputs = constraints.functions
    if transitions.dynamics is None:
        rows = states + outputs @ transitions.C
    else:
        rows = states * ~outputs.any(axis=1, keepdims=True)
    noises = {id(kind.noise): kind.noise for kind in transitions.kinds}
    return np.min([noise.support(rows) for noise in noises.values()], axis=0)


def lasting_conflict(
    system: LinearSystem, constraints: Constraints, tail: HeldTail
) -> Indices:
    """Return the rows that no input within its range keeps in the long run."""
    lower, upper = constraints.inputs
    gain, m = system.C @ tail.steady + system.D, len(lower)
    limits = constraints.limits - tail.margin[-1] - gain[:, m:].sum(axis=1)
    with np.errstate(invalid="ignore"):
        ends = np.minimum(gain[:, :m] * lower, gain[:, :m] * upper)
    least = np.where(gain[:, :m] == 0, 0, ends).sum(axis=1)
    return np.flatnonzero(least > limits)


def outruns_noise(system: LinearSystem, constraints: Constraints, steps: int) -> bool:
    """Say whether a held input gains on every row what so many steps of noise take."""
    tables, m = system.influence(steps), len(constraints.inputs.lower)
    gain = tables.centre[:-1].sum(axis=0) @ system.B
    limits = -tables.margin[-1] - gain[:, m:].sum(axis=1)
    rows = ~constraints.of_inputs
    if not (np.isfinite(gain).all() and np.isfinite(limits).all()):
        return False
    return not len(_deepest(gain[rows, :m], limits[rows], constraints, 0).conflict)


def _deepest(
    matrix: Floats, limits: Floats, constraints: Constraints, free: int
) -> Room:
    """Solve ``matrix @ (inputs, free variables) <= limits`` with the most to spare."""
    lower, upper = constraints.inputs
    middle = np.clip(
        np.nan_to_num(lower / 2 + upper / 2, posinf=0, neginf=0), lower, upper
    )
    norms = np.linalg.norm(matrix, axis=1)
    hopeless = ~(limits > -np.inf) | ((norms == 0) & (limits < 0))
    if hopeless.any() or not norms.any():
        return Room(inputs=middle, conflict=np.flatnonzero(hopeless))
    rows = np.flatnonzero(norms)
    sides = limits[rows] / norms[rows]
    # The solver's tolerances are absolute.
    unit = min(np.abs(sides).max(), 1.0) or 1.0
    found = linprog(
        c=-np.eye(matrix.shape[1] + 1)[-1],
        A_ub=np.column_stack([matrix[rows] / norms[rows, None], np.ones(len(rows))]),
        b_ub=sides / unit,
        bounds=[
            *zip(lower / unit, upper / unit, strict=True),
            *[(None, None)] * free,
            (None, 1),
        ],
    )
    if not found.success:
        return Room(inputs=middle, conflict=rows[:0])
    inputs = np.clip(found.x[: len(lower)] * unit, lower, upper)
    conflict = rows[found.ineqlin.marginals < -1e-9] if found.x[-1] <= 0 else rows[:0]
    return Room(inputs=inputs, conflict=conflict)
