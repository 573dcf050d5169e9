"""Reading limits on states and attacks, and an initial error that may be unknown."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from control import ControlDimension

from ..arrays import real_array
from ..labels import names_of, read_vector
from ..results.verdict import Interval
from ..sets import BoundedSet, as_set
from ..window.builder import InitialError


def read_limits(value: Any, labels: Sequence[str], name: str) -> Interval:
    """Return a range for each label, infinite where it has no limit.

    A limit is a size, a pair (lower, upper), or None. `value` is one limit for all,
    or one for each by position, or for some by name.
    """
    names = names_of(value, labels)
    if names is None:
        items = _by_position(value, labels, name)
        sides = [
            _range(x, f"{name}[{k!r}]") for k, x in zip(labels, items, strict=True)
        ]
        lower, upper = np.array(sides, float).reshape(-1, 2).T
        return Interval(lower, upper)
    if len(set(names)) < len(names):
        raise ValueError(f"{name} has a name twice: {names}")
    ranges = {key: _range(value[key], f"{name}[{key!r}]") for key in names}
    lower_by_name = {key: pair[0] for key, pair in ranges.items()}
    upper_by_name = {key: pair[1] for key, pair in ranges.items()}
    return Interval(
        read_vector(lower_by_name, labels, name, default=-math.inf),
        read_vector(upper_by_name, labels, name, default=math.inf),
    )


def read_attack_limits(value: Any, labels: Sequence[str]) -> Interval:
    """Return the channels' ranges. Each holds 0, since an attacker may rest."""
    lower, upper = read_limits(value, labels, "attack_limits")
    return Interval(np.minimum(lower, 0), np.maximum(upper, 0))


def read_initial_error(value: Any, labels: Sequence[str]) -> InitialError:
    """Return the bound, where None, inf or a name left out means "not known"."""
    n, name = len(labels), "initial_error"
    known = np.ones(n, bool)
    if not isinstance(value, BoundedSet):
        value = math.inf if value is None else value
        if names_of(value, labels) is not None:
            value = read_vector(value, labels, name, default=math.inf)
        sizes = real_array(value, name)
        unknown = np.isnan(sizes) | (sizes == math.inf)
        if unknown.any() and sizes.shape in ((), (n,)):
            known &= ~unknown
            value = np.where(known, sizes, 0)
    return InitialError(bound=as_set(value, n, name, labels), known=known)


def _by_position(value: Any, labels: Sequence[str], name: str) -> list[Any]:
    """Return a limit for each label."""
    count = len(labels)
    if isinstance(value, str) or not np.iterable(value):
        return [value] * count
    items = list(value)
    if len(items) == 2 and _is_one_range(value, items, count, name):
        return [items] * count
    if len(items) != count:
        raise ControlDimension(
            f"{name} must be one limit for all, a dict by name, or a limit for each of "
            f"{list(labels)}; found {len(items)}. A limit is a size or (lower, upper)."
        )
    return items


def _is_one_range(value: Any, pair: list[Any], count: int, name: str) -> bool:
    """Tell one range for all from two limits, and refuse what could be either.

    A tuple is a range, as a rule, and a list or an array has a limit for each.
    """
    is_tuple = isinstance(value, tuple)
    if any(map(np.iterable, pair)):
        sides = not any(isinstance(x, tuple) or not np.iterable(x) for x in pair)
        found, doubtful = False, is_tuple and count == 2 and sides
    elif count != 2:
        return True
    else:
        first, second = real_array(pair, name)
        found = bool(first < 0 or second < 0 or (is_tuple and not first >= second > 0))
        doubtful = 0 < first < second if is_tuple else 0 == first < second
    if doubtful:
        raise ValueError(
            f"{name}={value!r:.60} could be the two sides of a range, or two limits. "
            "Give the limits by name, such as {'a': (0, 2), 'b': 5}."
        )
    return found


def _range(limit: Any, name: str) -> tuple[float, float]:
    """Return the two sides of one limit."""
    if limit is None:
        return -math.inf, math.inf
    if isinstance(limit, tuple | list) and len(limit) == 2:
        low, high = limit
        limit = [-math.inf if low is None else low, math.inf if high is None else high]
    sides = real_array(limit, name)
    if sides.shape not in ((), (2,)):
        raise ControlDimension(
            f"{name} must be a size or a pair (lower, upper); found shape {sides.shape}"
        )
    lower, upper = sides.tolist() if sides.ndim else (-float(sides), float(sides))
    if not (lower <= upper and lower < math.inf and upper > -math.inf):
        raise ValueError(
            f"{name} must be a size of 0 or more, or a pair with lower <= upper; "
            f"found {sides.tolist()}. For no limit, give None or inf."
        )
    return lower, upper
