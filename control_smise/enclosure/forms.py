"""Affine forms with a range, and their arithmetic.

Every rule holds for the exact result of its operation and for the rounded one, whatever
values its operands have within their forms.
"""

import sys
from dataclasses import dataclass
from math import copysign, inf
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Floats

# Covers what underflow takes from one operation.
TINY = 1e-300
LARGEST = sys.float_info.max


class OutsideDomain(ArithmeticError):
    """Somewhere on the box, the operation may have no finite result."""


class Unbounded(NamedTuple):
    """The part of a form that is linear in the variables z with an infinite side."""

    slopes: Floats  # (variables,)
    sizes: Floats  # (variables,): the slopes of a sum's terms, added without signs
    errors: Floats  # (variables,): the form's radius grows by errors @ |z|


@dataclass(slots=True)
class Form:
    """A value in ``centre + slopes @ e ± radius``, and in ``[lower, upper]``.

    Each e is a variable of the box, scaled to [-1, 1]. A form is never changed.
    """

    centre: float
    slopes: list[float]
    radius: float
    lower: float
    upper: float
    spread: float  # The sum of |slopes|.
    # NumPy adds the terms of a long sum in any order, so a sum keeps their totals.
    size: float  # Of |centre| + spread + radius.
    below: float  # Of how far they reach below 0.
    above: float
    terms: int = 1
    unbounded: Unbounded | None = None


def rounding(variables: int) -> float:
    """Return what a rule may lose to rounding, relative to the size of its terms."""
    return (variables + 16) * EPS


def down(value: float, share: float = 2 * EPS) -> float:
    """Lower a rounded value by a `share` of itself, and keep its sign."""
    if value > TINY:
        return (value if value < inf else LARGEST) * (1 - share)
    return 0.0 if value >= 0 else value * (1 + share) - TINY


def up(value: float, share: float = 2 * EPS) -> float:
    """Raise a rounded value likewise."""
    return -down(-value, share)


def between(lower: float, upper: float, variables: int) -> Form:
    """Return the form of a value of which only the range is known."""
    if lower == upper:
        centre, radius = lower, 0.0
    elif upper - lower < inf:
        centre = lower / 2 + upper / 2
        radius = up(max(upper - centre, centre - lower))
    else:
        centre, radius = 0.0, inf
    return Form(
        centre=centre,
        slopes=[0.0] * variables,
        radius=radius,
        lower=lower,
        upper=upper,
        spread=0.0,
        size=abs(centre) + radius,
        below=-lower if lower < 0 else 0.0,
        above=upper if upper > 0 else 0.0,
    )


def rounded(
    centre: float,
    slopes: list[float],
    radius: float,
    size: float,
    lower: float,
    upper: float,
    unbounded: Unbounded | None = None,
) -> Form:
    """Finish a rule: allow for rounding in terms of `size`, and narrow the range."""
    share = rounding(len(slopes))
    radius += share * (size + radius) + TINY
    spread = sum(map(abs, slopes))
    size = abs(centre) + spread + radius
    if not size < inf or (unbounded and not unbounded.errors.max() < inf):
        return between(lower, upper, len(slopes))
    if unbounded is None:
        # The range may say more than the slopes do. On a point it always does, by
        # rounding alone, and there the slopes are kept, as the derivatives.
        if upper - lower < 2 * radius and (
            not spread or 1e-9 * size < radius < 1e6 * spread
        ):
            return between(lower, upper, len(slopes))
        reach = spread + radius + share * size
        # The two fail to meet only on a branch that no point takes.
        if lower < centre - reach <= upper:
            lower = centre - reach
        if lower <= centre + reach < upper:
            upper = centre + reach
    below, above = -lower if lower < 0 else 0.0, upper if upper > 0 else 0.0
    return Form(
        centre, slopes, radius, lower, upper, spread, size, below, above, 1, unbounded
    )


def bounded(x: Form) -> Form:
    """Return `x` without variables that have an infinite side."""
    return x if x.unbounded is None else between(x.lower, x.upper, len(x.slopes))


def linear_image(
    x: Form, slope: float, low: float, high: float, lower: float, upper: float
) -> Form:
    """Return a value in ``slope * x + [low, high]``, and in ``[lower, upper]``."""
    part = x.unbounded
    if part is not None:
        sizes = abs(slope) * part.sizes
        errors = abs(slope) * part.errors * (1 + 4 * EPS) + 2 * EPS * sizes
        part = Unbounded(slope * part.slopes, sizes, errors + TINY * (part.errors > 0))
    return rounded(
        slope * x.centre + (low + high) / 2,
        [slope * a for a in x.slopes],
        abs(slope) * x.radius + (high - low) / 2,
        abs(slope) * x.size + abs(low) + abs(high),
        lower,
        upper,
        part,
    )


def within(x: Form, lower: float, upper: float, error: float = 0.0) -> Form:
    """Return a value that is within `error` of `x`, and in ``[lower, upper]``."""
    return linear_image(x, 1.0, -error, error, lower, upper)


def magnitude(x: Form) -> float:
    """Return the most that ``|x|`` can be."""
    return max(-x.lower, x.upper)


def least_magnitude(x: Form) -> float:
    """Return the least that ``|x|`` can be."""
    return max(x.lower, -x.upper, 0.0)


def negative(x: Form) -> Form:
    """Return ``-x``, which is exact."""
    part = x.unbounded
    return Form(
        centre=-x.centre,
        slopes=[-a for a in x.slopes],
        radius=x.radius,
        lower=-x.upper,
        upper=-x.lower,
        spread=x.spread,
        size=x.size,
        below=x.above,
        above=x.below,
        terms=x.terms,
        unbounded=part and part._replace(slopes=-part.slopes),
    )


def add(x: Form, y: Form) -> Form:
    """Return ``x + y``, in whichever order the terms of both are added."""
    terms, size = x.terms + y.terms, x.size + y.size
    below, above = x.below + y.below, x.above + y.above
    share = terms * EPS
    lower, upper = down(x.lower + y.lower, share), up(x.upper + y.upper, share)
    if terms > 2:
        lower, upper = lower - 2 * share * below, upper + 2 * share * above
    part = x.unbounded or y.unbounded
    if part is not None:
        if x.unbounded and y.unbounded:
            part = Unbounded(*np.add(x.unbounded, y.unbounded))
        errors = part.errors * (1 + 2 * share) + share * part.sizes
        part = part._replace(errors=errors)
    total = rounded(
        x.centre + y.centre,
        [a + b for a, b in zip(x.slopes, y.slopes, strict=True)],
        x.radius + y.radius + share * size,
        size,
        lower,
        upper,
        part,
    )
    # No sum in NumPy has more terms. Repeated doubling does, and starts again.
    if terms < 2**30:
        total.terms, total.below, total.above = terms, below, above
        total.size = max(size, total.size)
    return total


def subtract(x: Form, y: Form) -> Form:
    """Return ``x - y``."""
    return add(x, negative(y))


def _times(a: float, b: float) -> float:
    """Multiply two ends of ranges; the result is 0 only if one of them is."""
    return (a * b or copysign(TINY, a * b)) if a and b else 0.0


def scale(x: Form, factor: float) -> Form:
    """Return ``factor * x``."""
    if factor == 0 or (_is_constant(x) and x.lower == 0):
        return between(0.0, 0.0, len(x.slopes))
    a, b = _times(factor, x.lower), _times(factor, x.upper)
    if factor < 0:
        a, b = b, a
    return linear_image(x, factor, 0.0, 0.0, down(a), up(b))


def _is_constant(x: Form) -> bool:
    return x.lower == x.upper and not x.spread


def multiply(x: Form, y: Form) -> Form:
    """Return ``x * y``."""
    if _is_constant(y):
        return scale(x, y.lower)
    if _is_constant(x):
        return scale(y, x.lower)
    x, y = bounded(x), bounded(y)
    corners = [_times(a, b) for a in (x.lower, x.upper) for b in (y.lower, y.upper)]
    # With p and q the linear parts over their spreads, 4 p q = (p + q)² - (p - q)².
    plus = minus = 0.0
    if x.spread and y.spread:
        for a, b in zip(x.slopes, y.slopes, strict=True):
            p, q = a / x.spread, b / y.spread
            plus += abs(p + q)
            minus += abs(p - q)
    quarter = x.spread * y.spread / 4
    low, high = -quarter * minus * minus, quarter * plus * plus
    return rounded(
        x.centre * y.centre + (low + high) / 2,
        [y.centre * a + x.centre * b for a, b in zip(x.slopes, y.slopes, strict=True)],
        (high - low) / 2
        + x.radius * (abs(y.centre) + y.spread + y.radius)
        + y.radius * (abs(x.centre) + x.spread),
        4 * x.size * y.size,
        down(min(corners)),
        up(max(corners)),
    )


def square(x: Form) -> Form:
    """Return ``x * x``."""
    x, least, most = bounded(x), least_magnitude(x), magnitude(x)
    lower, upper = down(least * least), up(_times(most, most))
    # z² - (a + b) z is -a b at both ends, and least halfway between them.
    slope, error = x.lower + x.upper, 8 * EPS * upper
    low, high = -slope * slope / 4 - error, -x.lower * x.upper + error
    return linear_image(
        x, slope, low, high, lower, upper if most > 1 else min(upper, 1)
    )


def reciprocal(x: Form) -> Form:
    """Return ``1 / x``."""
    if x.upper < 0:
        return negative(reciprocal(negative(x)))
    if not x.lower > TINY:
        raise OutsideDomain
    a, b = x.lower, x.upper
    lower, upper = down(1 / b), up(1 / a)
    if not 1e-150 < a <= b < 1e150:
        return between(lower, upper, len(x.slopes))
    # 1/z + s z is convex, and at least 2 √s for any s > 0.
    s, error = 1 / (a * b), 8 * EPS * upper
    low, high = 2 * s**0.5 - error, max(1 / a + s * a, 1 / b + s * b) + error
    return linear_image(bounded(x), -s, low, high, lower, upper)


def divide(x: Form, y: Form) -> Form:
    """Return ``x / y``."""
    inverse = reciprocal(y)
    quotient = multiply(x, inverse)
    lower, upper = quotient.lower, quotient.upper
    if magnitude(x) <= least_magnitude(y):
        lower, upper = max(lower, -1.0), min(upper, 1.0)
    if _is_constant(y) and abs(y.lower) < 1 / TINY:
        return linear_image(x, 1 / y.lower, 0.0, 0.0, lower, upper)
    ratio = x.centre * inverse.centre
    if x.spread and y.spread and abs(ratio) < inf:
        # In x / y = ratio + (x - ratio y) / y, what x and y share cancels.
        rest = multiply(subtract(x, scale(y, ratio)), inverse)
        if rest.radius < quotient.radius:
            quotient = add(rest, between(ratio, ratio, len(x.slopes)))
    return within(quotient, lower, upper)
