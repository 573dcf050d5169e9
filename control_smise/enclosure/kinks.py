"""Rules for functions with corners and jumps."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from math import inf

import numpy as np

from ..arrays import EPS, Floats
from . import forms
from .forms import TINY, Form, OutsideDomain, between


def _polyline(x: Form, points: list[float], values: list[float], error: float) -> Form:
    """Apply a function that is within `error` of straight lines through the points.

    The first and last of them are the ends of the range of `x`.
    """
    lower, upper = min(values) - error, max(values) + error
    if error:
        lower, upper = forms.down(lower), forms.up(upper)
    if not 0 < x.upper - x.lower < inf:
        return between(lower, upper, len(x.slopes))
    slope = (values[-1] - values[0]) / (x.upper - x.lower)
    rest = [value - slope * z for z, value in zip(points, values, strict=True)]
    error += 4 * EPS * (max(-lower, upper) + abs(slope) * forms.magnitude(x))
    low, high = min(rest) - error, max(rest) + error
    return forms.linear_image(forms.bounded(x), slope, low, high, lower, upper)


def absolute(x: Form) -> Form:
    """Return ``|x|``."""
    if x.lower >= 0:
        return x
    if x.upper <= 0:
        return forms.negative(x)
    return _polyline(x, [x.lower, 0.0, x.upper], [-x.lower, 0.0, x.upper], 0.0)


def maximum(x: Form, y: Form) -> Form:
    """Return the greater of two values."""
    if x.lower >= y.upper:
        return x
    if y.lower >= x.upper:
        return y
    lead = forms.subtract(x, y)
    if lead.lower >= 0:
        greater = x
    elif lead.upper <= 0:
        greater = y
    else:
        points = [lead.lower, 0.0, lead.upper]
        greater = forms.add(y, _polyline(lead, points, [0.0, 0.0, lead.upper], 0.0))
    return forms.within(greater, max(x.lower, y.lower), max(x.upper, y.upper))


def minimum(x: Form, y: Form) -> Form:
    """Return the lesser of two values."""
    return forms.negative(maximum(forms.negative(x), forms.negative(y)))


def staircase(steps: Callable[[float], float], x: Form) -> Form:
    """Apply a function that never falls, and is computed exactly, such as the sign."""
    return between(float(steps(x.lower)), float(steps(x.upper)), len(x.slopes))


def whole(steps: Callable[[float], float], x: Form) -> Form:
    """Apply a function that rounds to one of the two nearest whole numbers."""
    result = staircase(steps, x)
    if result.radius <= 1:
        return result
    low, high = -1.0 * (steps is not np.ceil), 1.0 * (steps is not np.floor)
    return forms.linear_image(x, 1.0, low, high, result.lower, result.upper)


def copysign(x: Form, y: Form) -> Form:
    """Return ``|x|`` with the sign of `y`, where a zero may have either sign."""
    size = absolute(x)
    if y.lower > 0 or y.upper < 0:
        return size if y.lower > 0 else forms.negative(size)
    return between(-size.upper, size.upper, len(x.slopes))


def heaviside(x: Form, at_zero: Form) -> Form:
    """Return 0 where `x` is negative, 1 where it is positive, and else `at_zero`."""
    values = [0.0] * (x.lower < 0) + [1.0] * (x.upper > 0)
    if x.lower <= 0 <= x.upper:
        values += [at_zero.lower, at_zero.upper]
    return between(min(values), max(values), len(x.slopes))


def remainder(x: Form, y: Form) -> Form:
    """Return ``x % y``, which has the sign of `y`."""
    if y.upper < 0:
        return forms.negative(remainder(forms.negative(x), forms.negative(y)))
    turns = forms.divide(x, y)
    if forms.magnitude(turns) < 2**52:
        count = math.floor(turns.lower)
        if count == math.floor(turns.upper):
            rest = forms.subtract(x, forms.scale(y, float(count)))
            return forms.within(rest, max(rest.lower, 0.0), min(rest.upper, y.upper))
    return between(0.0, y.upper, len(x.slopes))


def interpolate(x: Form, knots: Floats, heights: Floats) -> Form:
    """Return ``np.interp(x, knots, heights)``, for knots that rise."""
    grid = knots.tolist()
    first, last = bisect_right(grid, x.lower), bisect_left(grid, x.upper)
    near = slice(max(first - 1, 0), last + 1)
    steepest = np.abs(np.diff(heights[near]) / np.diff(knots[near])).max(initial=0.0)
    size = float(np.abs(heights[near]).max())
    if not size + steepest < inf:
        raise OutsideDomain
    points = [x.lower, *grid[first:last], x.upper]
    values = np.interp(points, knots, heights).tolist()
    # Both NumPy's values here and those in the user's own call are rounded.
    error = 16 * EPS * size + TINY * (1 + grid[-1] - grid[0])
    return _polyline(x, points, values, error)
