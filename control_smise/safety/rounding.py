"""The allowances for rounding in a forecast. docs/safety_proof.rst derives them."""

import numpy as np

from ..arrays import EPS, Array, Floats, Mask
from ..results.verdict import Interval

# Covers all that underflows in one sum of products. Its square is a normal number.
FLOOR = 2.0**-500


def share(terms: int) -> float:
    """Return over twice the relative error of a sum of so many products.

    The surplus covers a few further operations, and the rounding of the allowance.
    """
    return (terms + 8) * EPS


def product_above(left: Floats, right: Floats) -> Floats:
    """Return no less than ``left @ right``, for entries from 0 to inf.

    Zero times inf counts as 0, and the result is 0 just where every term is.
    """
    with np.errstate(all="ignore"):
        found = left @ right
        if not np.isfinite(found).all():
            one, two = np.isfinite(left), np.isfinite(right)
            found = np.where(one, left, 0) @ np.where(two, right, 0)
            found[_meet(~one, right) | _meet(left, ~two)] = np.inf
        return found * (1 + share(left.shape[-1])) + FLOOR * _meet(left, right)


def sum_outwards(one: Interval, other: Interval) -> Interval:
    """Return bounds on the sum of two bounded quantities."""
    return Interval(
        np.nextafter(one.lower + other.lower, -np.inf),
        np.nextafter(one.upper + other.upper, np.inf),
    )


def radius_about(centre: Floats, box: Interval) -> Floats:
    """Return no less than the distance from `centre` to either side of a box."""
    return np.maximum(box.upper - centre, centre - box.lower) * (1 + 2 * EPS)


def _meet(left: Array, right: Array) -> Mask:
    """Say which entries of a matrix product have a term that is not zero."""
    return (left != 0).astype(float) @ (right != 0).astype(float) > 0
