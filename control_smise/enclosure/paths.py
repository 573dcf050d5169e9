"""One way through a function's branches, and the join of all the ways."""

from contextvars import ContextVar
from math import inf
from typing import Any, NoReturn

import numpy as np

from ..arrays import EPS
from . import forms
from .forms import Form, Unbounded
from .refusals import EnclosureError, catches, current_place, refusal, users_frames

# The most ways through a function's branches that are followed on one box.
MOST_PATHS = 64


class TooManyPaths(BaseException):
    """Ends a run, such as that of a `while` on a wide box; few functions catch it."""


class ExecutionPath:
    """One run of a function, whose first undecided comparisons follow `choices`.

    With `deferred`, a comparison is left undecided until Python asks for its truth, so
    that ``np.where`` needs no branch.
    """

    def __init__(self, variables: int, choices: list[bool], deferred: bool) -> None:
        self.variables, self.deferred = variables, deferred
        self.choices, self.made = list(choices), 0
        self.conditions: list[Form] = []  # Each is at least 0 on this path.
        # By their operands: differences, and the signs that these may still have.
        self.differences: dict[tuple, tuple[Any, ...]] = {}
        self.signs: dict[tuple, set[int]] = {}
        self.absolutes: dict[int, tuple[Any, Any]] = {}  # By its id: |v| and v.
        self.refused: EnclosureError | None = None
        self.outside = False  # Whether some value may be NaN.
        self.lost = False  # Whether floats may take a way that we cannot follow.

    def choose(self) -> bool:
        """Return the outcome of the next comparison that the box leaves open."""
        if self.made == len(self.choices):
            if self.made >= MOST_PATHS:
                self.lost = True
                raise TooManyPaths
            self.choices.append(True)
        self.made += 1
        return self.choices[self.made - 1]

    def refuse(self, reason: str) -> NoReturn:
        """Raise the error, and keep it in case the function catches it."""
        self.refused = self.refused or refusal(current_place(), reason)
        raise self.refused

    def leave_domain(self) -> None:
        """Note an operation at which floats may raise an error."""
        self.outside = True
        self.lost |= any(catches(frame.f_code) for frame in users_frames())


CURRENT_PATH: ContextVar[ExecutionPath | None] = ContextVar("path", default=None)


def _greatest(slopes: list[float], conditions: list[Form]) -> float:
    """Bound ``slopes @ e`` where the conditions hold, by the best one of them."""
    share = forms.rounding(len(slopes))
    best = spread = sum(map(abs, slopes))
    for condition in conditions if spread else ():
        pairs = list(zip(slopes, condition.slopes, strict=True))
        # Any multiple of a condition may be added. The best cancels one slope.
        for weight in (-a / b for a, b in pairs if a * b < 0):
            bound = weight * (condition.centre + condition.radius)
            bound += sum(abs(a + weight * b) for a, b in pairs)
            bound += share * weight * condition.size
            if -inf < bound < best:
                best = bound
    return best + share * spread


def join(values: list[Form], conditions: list[list[Form]]) -> Form:
    """Return a form that holds each of the `values` where its `conditions` hold."""
    if len(values) == 1:
        return values[0]
    lower, upper = min(x.lower for x in values), max(x.upper for x in values)
    best = forms.between(lower, upper, len(values[0].slopes))
    part = None
    if all(x.unbounded for x in values):
        slopes, sizes, errors = np.stack([np.array(x.unbounded) for x in values], 1)
        errors = (errors + np.abs(slopes - slopes[0])).max(axis=0) * (1 + 4 * EPS)
        part = Unbounded(slopes[0], sizes.max(axis=0), errors)
    else:
        values = [forms.bounded(x) for x in values]
    size = max(x.size for x in values)
    if size == inf:
        return best
    mean = np.mean([x.slopes for x in values], axis=0).tolist()
    for trial in dict.fromkeys(map(tuple, (values[0].slopes, values[-1].slopes, mean))):
        low, high = inf, -inf
        for x, known in zip(values, conditions, strict=True):
            rest = [a - b for a, b in zip(x.slopes, trial, strict=True)]
            high = max(high, x.centre + x.radius + _greatest(rest, known))
            low = min(low, x.centre - x.radius - _greatest([-a for a in rest], known))
        centre, radius = (low + high) / 2, abs(high - low) / 2
        form = forms.rounded(centre, list(trial), radius, 4 * size, lower, upper, part)
        if form.radius < best.radius:
            best = form
    return best
