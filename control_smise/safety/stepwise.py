"""Forecasts of a plant that is nonlinear, or whose matrices change with the mode.

Each transition is enclosed over the box that the forecast has reached.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..enclosure.plant import UNBOUNDED_ROUNDING, AffineBound
from ..results.verdict import Interval
from .constraints import Functions
from .rounding import product_above, sum_outwards
from .transitions import Present, Transition, Transitions
from .zonotope import MapBound, Zonotope, image


def stepwise_bounds(
    transitions: Transitions,
    group: Sequence[int],
    functions: Functions,
    *,
    present: Present,
    box: Interval,
    inputs: Floats,
) -> Floats:
    """Return upper bounds on some rows at samples k to k + len(`inputs`).

    At each step any kind of the `group` may act. The last input is held.
    """
    kinds = [transitions.kinds[i] for i in group]
    shared = all(kind.noise is kinds[0].noise for kind in kinds)
    noise, lag = kinds[0].noise.blocks if shared else (), len(present.inputs)
    added = [_added(kind, () if shared else kind.noise.blocks) for kind in kinds]
    applied = np.concatenate([present.inputs, inputs, inputs[-1:]])
    reached, upper = Zonotope.of(box), []
    for t, u in enumerate(applied):
        time, known = present.times[t], Interval.of(u)
        if t >= lag:
            upper.append(_rows(transitions, functions, time, reached, known))
        if t < len(applied) - 1:
            # The rows were bounded before this cut, so a limit never proves itself.
            reached = reached.within(transitions.state_limits)
            steps = [
                _transition(kind, time, reached.box, known).plus(own)
                for kind, own in zip(kinds, added, strict=True)
            ]
            reached = reached.mapped(steps).plus(noise)
    return np.array(upper)


def _added(kind: Transition, noise: Sequence[Floats]) -> Interval:
    """Return a box around G d, and the noise that the other kinds do not share."""
    return Zonotope.of(image(kind.G, kind.limits)).plus(noise).box


def _transition(kind: Transition, time: float, box: Interval, u: Interval) -> MapBound:
    """Enclose the next state but for G d and the noise."""
    if kind.dynamics is None:
        return _linear(kind.A, kind.B, u)
    attacked = kind.actuation.any(axis=1)
    if attacked.any():
        wider = sum_outwards(u, image(kind.actuation, kind.limits))
        u = Interval(*np.where(attacked, wider, u))
    return _nonlinear(kind.dynamics.transition(time, *box, *u), box, u)


def _rows(
    transitions: Transitions, rows: Functions, time: float, x: Zonotope, u: Interval
) -> Floats:
    """Return upper bounds on some rows at one sample."""
    matrix = rows.states
    if rows.outputs.any():
        if transitions.dynamics is None:
            y = _linear(transitions.C, transitions.D, u)
        else:
            y = _nonlinear(transitions.dynamics.measurement(time, *x.box, *u), x.box, u)
        n = len(x.centre)
        both = MapBound(
            matrix=np.vstack([np.eye(n), y.matrix]),
            rest=Interval(*np.hstack([np.zeros((2, n)), y.rest])),
            range=Interval(*np.hstack([x.box, y.range])),
        )
        x, matrix = x.mapped([both]), np.hstack([matrix, rows.outputs])
    return x.mapped([_linear(matrix, rows.inputs, u)]).box.upper


def _linear(A: Floats, B: Floats, u: Interval) -> MapBound:
    """Enclose A x + B u, where B has further columns for the constants."""
    constants = np.ones((2, B.shape[1] - len(u.lower)))
    rest = image(B, Interval(*np.hstack([u, constants])))
    return MapBound(matrix=A, rest=rest, range=Interval.unbounded(len(A)))


def _nonlinear(bound: AffineBound, x: Interval, u: Interval) -> MapBound:
    """Return the same of a bound over some boxes."""
    radius, sides = bound.radius, np.abs(np.hstack([x, u]))
    if np.inf in sides:
        # The one finite side of a variable is all that can give a finite bound.
        sizes = np.where(np.isinf(sides).sum(axis=0) == 1, sides.min(axis=0), 0)
        slopes = np.abs(np.hstack([bound.states, bound.inputs]))
        added = UNBOUNDED_ROUNDING * product_above(slopes, sizes)
        radius = np.nextafter(radius + added, np.inf)
    rest = _linear(bound.states, np.column_stack([bound.inputs, bound.offset]), u).rest
    return MapBound(
        matrix=bound.states,
        rest=sum_outwards(rest, Interval(-radius, radius)),
        range=Interval(bound.lower, bound.upper),
    )
