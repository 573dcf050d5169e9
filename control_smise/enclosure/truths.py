"""Truth values that may be Python's or NumPy's when the function runs on floats.

``True + True`` is 2 in Python and True in NumPy, and ``~True`` is -2 and False. We
cannot see which kind floats would give, so both operations are refused.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .refusals import TRUTH_VALUES


class Truth:
    """The outcome of a comparison of scalars, or one that is stored among numbers.

    With a `path` it is undecided, and `value` is a function that takes a branch.
    """

    def __init__(self, value: Any, path: Any = None) -> None:
        self.value, self.path = value, path

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        if self.path and dtype in (None, object):
            return np.fromiter([self], object).reshape(())
        return np.array(_decided(self), dtype)

    def __getattr__(self, name: str) -> Any:
        return getattr(None if name.startswith("__") else _decided(self), name)

    def __invert__(self) -> Any:
        raise TypeError(TRUTH_VALUES)


TRUTHS = (Truth, bool, np.bool_)


def _decided(z: Any) -> Any:
    return z if type(z) is not Truth else z.value() if z.path else z.value


def is_undecided(z: Any) -> bool:
    """Say whether `z` is a truth value that has not taken its branch."""
    return type(z) is Truth and z.path is not None


def invert(z: Any) -> Any:
    """Return ``~z`` for an entry of an array."""
    return Truth(lambda: ~z.value(), z.path) if is_undecided(z) else ~z


def check_sum(terms: Iterable[Any]) -> None:
    """Refuse a sum with two true terms, unless both are known to be NumPy's."""
    true = [z for z in terms if isinstance(z, TRUTHS) and z]
    if len(true) > 1 and Truth in map(type, true):
        raise TypeError(TRUTH_VALUES)


def _method(function: Callable[..., Any], reflected: bool = False) -> Any:
    def method(*operands: Any) -> Any:
        stays = all(isinstance(z, TRUTHS) for z in operands)
        paths = [z.path for z in operands if is_undecided(z)]
        if stays and paths and function in (operator.and_, operator.or_):
            return Truth(lambda: function(*map(_decided, operands)), paths[0])
        check_sum(operands if function is operator.add else ())
        result = function(*map(_decided, operands[:: -1 if reflected else 1]))
        return Truth(result) if stays or type(result) is np.bool_ else result

    return method


for _name in ("add", "sub", "mul", "truediv", "floordiv", "pow", "and", "or", "xor"):
    setattr(Truth, f"__{_name}__", _method(getattr(operator, f"__{_name}__")))
    setattr(Truth, f"__r{_name}__", _method(getattr(operator, f"__{_name}__"), True))
for _name in ("lt", "le", "eq", "ne", "ge", "gt", "neg", "abs"):
    setattr(Truth, f"__{_name}__", _method(getattr(operator, _name)))
for _kind in (bool, int, float, hash):
    setattr(Truth, f"__{_kind.__name__}__", lambda z, kind=_kind: kind(_decided(z)))
