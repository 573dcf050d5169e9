"""A copy of a user's function that sees NumPy through our rules.

``np.array([x[0], 1.0])`` is an ordinary array of objects, on which NumPy tells us
nothing of what it does, and fails at ``np.sqrt``. So the copy's names for NumPy stand
for wrappers, which keep such arrays as `Numbers`. On floats each does what NumPy does.
The user's own function and module are never changed.
"""

import builtins
import functools
import math
import sys
from collections.abc import Callable
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .numbers import FUNCTIONS, SCALARS, Number, Numbers, kept, operate

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "pandas"}
_NUMPY_FUNCTIONS = (np.ufunc, type(np.clip))


def _has_number(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_number, value))
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(type(z) is Number for z in value.flat)
    return type(value) is Number


class _NumpyFunction:
    """One of NumPy's functions, whose arguments and result keep to our rules."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._has_rule = isinstance(function, np.ufunc) or function in FUNCTIONS

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        kinds = (list, tuple, np.ndarray) if self._has_rule else (np.ndarray,)
        result = self._function(
            *(
                np.asarray(a).view(Numbers)
                if type(a) in kinds and _has_number(a)
                else a
                for a in arguments
            ),
            **options,
        )
        if type(result) is np.ndarray and result.ndim and _has_number(result):
            return kept(result)
        return result

    def __getattr__(self, name: str) -> Any:
        return getattr(self._function, name)

    def __eq__(self, other: Any) -> bool:
        return self._function is getattr(other, "_function", other)

    def __hash__(self) -> int:
        return hash(self._function)


class _Module:
    """A module whose attributes are translated."""

    def __init__(self, module: ModuleType) -> None:
        self.__module = module

    def __getattr__(self, name: str) -> Any:
        return _library(getattr(self.__module, name))


def _by_rule(name: str, usual: Callable[..., Any]) -> Callable[..., Any]:
    """Let a function of Python's take our numbers, without a branch."""

    def function(*arguments: Any, **options: Any) -> Any:
        scalars = all(isinstance(argument, SCALARS) for argument in arguments)
        if options or len(arguments) < 2 or not (scalars and _has_number(arguments)):
            return usual(*arguments, **options)
        return functools.reduce(functools.partial(operate, name), arguments)

    return function


# python-control's cruise control takes the sign of its speed with `math.copysign`.
_COPYSIGN = _by_rule("copysign", math.copysign)
_BUILTINS = vars(builtins) | {
    "max": _by_rule("maximum", max),
    "min": _by_rule("minimum", min),
    "__import__": lambda *arguments: _library(builtins.__import__(*arguments)),
}


def _library(value: Any) -> Any:
    """Return the stand-in for a part of NumPy or of `math`, or else the value."""
    if value is np or value is np.linalg or value is math:
        return _Module(value)
    if isinstance(value, _NUMPY_FUNCTIONS) or value is np.array or value is np.asarray:
        return _NumpyFunction(value)
    return _COPYSIGN if value is math.copysign else value


class _Globals(dict):
    """A module's names, each translated when it is first used."""

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__(__name__=names.get("__name__"), __builtins__=_BUILTINS)
        self._names = names

    def __missing__(self, name: str) -> Any:
        self[name] = translated(self._names[name])
        return self[name]


def translated(value: Any, outer: tuple[Any, ...] = ()) -> Any:
    """Return the copy of a function, or the stand-in for a library, or else the value.

    `outer` are the functions in whose closures it was found.
    """
    if isinstance(value, MethodType):
        return MethodType(translated(value.__func__, outer), value.__self__)
    if not isinstance(value, FunctionType):
        return _library(value)
    package = str(value.__globals__.get("__name__")).partition(".")[0]
    if value in outer or package in _LIBRARIES:
        return value
    cells = [_cell(cell, (*outer, value)) for cell in value.__closure__ or ()]
    names = _Globals(value.__globals__)
    copy = FunctionType(value.__code__, names, None, value.__defaults__, tuple(cells))
    copy.__kwdefaults__, copy.__dict__ = value.__kwdefaults__, value.__dict__
    return copy


def _cell(cell: CellType, outer: tuple[Any, ...]) -> CellType:
    try:
        value = cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return cell
    copy = translated(value, outer)
    return cell if copy is value else CellType(copy)
