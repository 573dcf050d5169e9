"""What can be said of some constraints before any data exist."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from ..arrays import Floats, Indices
from ..results.fusion import centres
from .constraints import Constraints
from .linear import LinearSystem
from .tail import HeldTail
from .transitions import Transitions
from .zonotope import image


class ChebyshevCentre(NamedTuple):
    """The point that is farthest inside some constraints."""

    inputs: Floats
    conflict: Indices
    """The rows that together leave no room; empty if there is some."""


def chebyshev_centre(
    transitions: Transitions, constraints: Constraints, margins: Floats | float = 0.0
) -> ChebyshevCentre:
    """Seek one sample's signals that keep each row with its margin to spare."""
    states, inputs, outputs = constraints.functions
    limits, (n, m) = constraints.limits - margins, (states.shape[1], inputs.shape[1])
    if transitions.dynamics is None:
        sensed = outputs @ transitions.D
        matrix = np.hstack([inputs + sensed[:, :m], states + outputs @ transitions.C])
        limits = limits - sensed[:, m:].sum(axis=1)
    else:
        matrix, n = np.hstack([inputs, states, outputs]), n + outputs.shape[1]
    return _farthest_inside(matrix, limits, constraints, n)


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
    """Return the rows that, each by itself, no input keeps in the long run."""
    gain, limits = _steady_rows(system, constraints, tail)
    least = image(gain, constraints.inputs).lower
    return np.flatnonzero(least > limits)


def can_last(system: LinearSystem, constraints: Constraints, tail: HeldTail) -> bool:
    """Say whether one held input keeps every row in the long run."""
    gain, limits = _steady_rows(system, constraints, tail)
    return not len(_farthest_inside(gain, limits, constraints, 0).conflict)


def _steady_rows(
    system: LinearSystem, constraints: Constraints, tail: HeldTail
) -> tuple[Floats, Floats]:
    """Return the rows at rest, as ``gain @ inputs <= limits``."""
    gain, m = system.C @ tail.steady + system.D, len(constraints.inputs.lower)
    return gain[:, :m], constraints.limits - tail.margin[-1] - gain[:, m:].sum(axis=1)


def dominates_noise(system: LinearSystem, constraints: Constraints, steps: int) -> bool:
    """Say whether a held input gains on every row what so many steps of noise take."""
    tables, m = system.influence(steps), len(constraints.inputs.lower)
    gain = tables.centre[:-1].sum(axis=0) @ system.B
    limits = -tables.margin[-1] - gain[:, m:].sum(axis=1)
    rows = ~constraints.of_inputs
    if not (np.isfinite(gain).all() and np.isfinite(limits).all()):
        return False
    return not len(
        _farthest_inside(gain[rows, :m], limits[rows], constraints, 0).conflict
    )


def _farthest_inside(
    matrix: Floats, limits: Floats, constraints: Constraints, free: int
) -> ChebyshevCentre:
    """Solve ``matrix @ (inputs, free variables) <= limits`` with the most to spare."""
    lower, upper = constraints.inputs
    middle = np.clip(np.nan_to_num(centres(constraints.inputs)), lower, upper)
    norms = np.linalg.norm(matrix, axis=1)
    infeasible = ~(limits > -np.inf) | ((norms == 0) & (limits < 0))
    if infeasible.any() or not norms.any():
        return ChebyshevCentre(inputs=middle, conflict=np.flatnonzero(infeasible))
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
        return ChebyshevCentre(inputs=middle, conflict=rows[:0])
    inputs = np.clip(found.x[: len(lower)] * unit, lower, upper)
    conflict = rows[found.ineqlin.marginals < -1e-9] if found.x[-1] <= 0 else rows[:0]
    return ChebyshevCentre(inputs=inputs, conflict=conflict)
