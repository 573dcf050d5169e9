"""Bounds on the coming samples, over every mode that the promise still allows."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..results.fusion import hull
from ..results.verdict import Interval
from .constraints import Functions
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
    upper, negated = np.split(
        upper_bounds(transitions, functions, present, inputs)[1:].T, 2
    )
    return Interval(-negated, upper)


def _box(transitions: Transitions, group: Sequence[int], present: Present) -> Interval:
    """Return the box around the sets of the surviving modes of some kinds."""
    sets = present.sets
    own = np.isin(transitions.of_mode[sets.modes], group)[:, None]
    lower, upper = hull(sets.boxes(), sets.alive & own)
    return Interval(lower[:, -1], upper[:, -1])
