"""Bounds on the coming samples, over every mode that the promise still allows."""

import functools
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..results.fusion import hull
from ..results.verdict import Interval
from .constraints import Constraints, Functions
from .linear import LinearForecast, LinearSystem
from .stepwise import stepwise_bounds
from .transitions import Present, Transitions

# The most numbers in a table of a linear plant's powers, and the most steps of any
# other plant, whose cost grows with their square.
_NUMBERS = 4_000_000
_STEPS = 1000


def longest_forecast(transitions: Transitions) -> int:
    """Return the most samples that a forecast may have."""
    if all(map(transitions.is_linear, transitions.groups(None))):
        return max(_NUMBERS // max(transitions.C.shape[1], 2) ** 2, 20)
    return _STEPS


@np.errstate(all="ignore")
def upper_bounds(
    transitions: Transitions,
    functions: Functions,
    present: Present,
    inputs: Floats,
    tight: bool = True,
) -> Floats:
    """Return upper bounds on some rows at samples k to k + len(`inputs`).

    `inputs` is (samples, inputs), and the result (samples + 1, rows). If `tight`, a
    linear plant starts from the sets' own bounds in each direction, not their box.
    """
    shape, lag = (len(inputs) + 1, len(functions.states)), len(present.inputs)
    if present.violated:
        return np.full(shape, np.inf)
    groups, upper = transitions.groups(present.sets), np.full(shape, -np.inf)
    for group in groups:
        box = present.box if len(groups) == 1 else _box(transitions, group, present)
        if transitions.is_linear(group):
            system = LinearSystem(transitions, group, functions)
            forecast = LinearForecast(system, lag + len(inputs))
            own = forecast.path(forecast.start(present, box, tight), inputs).upper[lag:]
        else:
            own = stepwise_bounds(
                transitions, group, functions, present=present, box=box, inputs=inputs
            )
        upper = np.maximum(upper, own)
    return upper


def state_bounds(
    transitions: Transitions, C: Floats, present: Present, inputs: Floats
) -> Interval:
    """Return bounds on ``C @ x`` after each input: (rows, samples)."""
    both = np.vstack([C, -C])
    functions = Functions(
        states=both,
        inputs=np.zeros((len(both), transitions.ninputs)),
        outputs=np.zeros((len(both), len(transitions.C))),
    )
    bounds = upper_bounds(transitions, functions, present, inputs)
    upper, negated = np.split(bounds[1:].T, 2)
    return Interval(-negated, upper)


def without_own_limits(transitions: Transitions, functions: Functions) -> Transitions:
    """Drop the sides of `state_limits` that would stand in for a row's own proof."""
    if transitions.dynamics is None:
        weights = functions.states + functions.outputs @ transitions.C
    else:
        hidden = functions.outputs.any(axis=1, keepdims=True)
        weights = np.where(hidden, np.nan, functions.states)
    lower, upper = transitions.state_limits
    limits = Interval(
        np.where((weights >= 0).all(axis=0), lower, -np.inf),
        np.where((weights <= 0).all(axis=0), upper, np.inf),
    )
    return transitions._replace(state_limits=limits)


@np.errstate(all="ignore")
def at_present(
    transitions: Transitions, constraints: Constraints, present: Present, u: Floats
) -> Constraints:
    """Mark the rows whose outputs this sample's input may enter; `u` is any one input.

    A nonlinear output is free of the input if its bound for `u` holds for all inputs.
    """
    plant, outputs = transitions.dynamics, constraints.functions.outputs
    if plant is None or not outputs.any():
        return constraints
    free = np.zeros(outputs.shape[1], bool)
    if not len(present.inputs) and np.isfinite(present.box).all():
        bound = functools.partial(plant.measurement, present.times[0], *present.box)
        one = np.column_stack(bound(u, u))
        every = np.column_stack(bound(*Interval.unbounded(len(u))))
        free[:] = ((one == every) & np.isfinite(one)).all(axis=1)
    return constraints._replace(
        maybe_immediate=np.asarray(outputs[:, ~free].any(axis=1))
    )


def _box(transitions: Transitions, group: Sequence[int], present: Present) -> Interval:
    """Return the box around the sets of the surviving modes of some kinds."""
    sets = present.sets
    own = np.isin(transitions.of_mode[sets.modes], group)[:, None]
    lower, upper = hull(sets.boxes(), sets.alive & own)
    return Interval(lower[:, -1], upper[:, -1])
