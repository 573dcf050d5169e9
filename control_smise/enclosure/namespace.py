"""A copy of a user's function that sees NumPy through our rules.

``np.array([x[0], 1.0])`` is an ordinary array of objects, on which NumPy tells us
nothing of what it does, and fails at ``np.sqrt``. So the copy's names for NumPy stand
for wrappers, which make each such array a `NumberArray`. On floats each does what NumPy
does. The user's own function and module are never changed.
"""

import builtins
import dis
import functools
import math
import sys
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .numbers import FUNCTIONS, SCALARS, Number, NumberArray, kept, operate
from .truths import is_undecided

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "pandas", "control"}
_NUMPY_FUNCTIONS = (np.ufunc, type(np.clip), type(np.r_), type(np.c_))
_BLANK = ("zeros", "ones", "empty", "full")
_MAKE_ARRAYS = {id(getattr(np, name)): name for name in ("array", "asarray", *_BLANK)}


def _has_number(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_has_number, value))
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(type(z) is Number for z in value.flat)
    return type(value) is Number


class _Proxy:
    """Stands for a module or a function, whose attributes it shares."""

    def __init__(self, original: Any) -> None:
        vars(self)["_original"] = original

    def __getattr__(self, name: str) -> Any:
        return _translated(getattr(self._original, name))

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._original, name, value)

    def __eq__(self, other: Any) -> bool:
        return self._original == getattr(other, "_original", other)

    def __hash__(self) -> int:
        return hash(self._original)

    def __call__(self, /, *arguments: Any, **options: Any) -> Any:
        return copied(self._original)(*arguments, **options)


class _NumpyFunction(_Proxy):
    """One of NumPy's functions, whose arguments and result keep to our rules."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        if not (maker := _MAKE_ARRAYS.get(id(self._original))):
            arguments = tuple(map(self._argument, arguments))
        result = self._original(*arguments, **options)
        is_array = type(result) is np.ndarray and result.ndim
        ours = is_array and (maker in _BLANK or _has_number(result))
        return kept(result) if ours else result

    def __getitem__(self, parts: Any) -> Any:
        return kept(self._original[parts])

    def _argument(self, value: Any) -> Any:
        if is_undecided(value):
            return np.asarray(value).view(NumberArray)
        if type(value) not in (list, tuple, np.ndarray) or not _has_number(value):
            return value
        has_rule = isinstance(self._original, np.ufunc) or self._original in FUNCTIONS
        # Other functions may take a list of arrays, which need not be of one size.
        if has_rule or type(value) is np.ndarray or not any(map(np.ndim, value)):
            array = np.asarray(value)
            return array.view(NumberArray) if array is value else kept(array)
        return value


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
    "__import__": lambda *arguments: _translated(builtins.__import__(*arguments)),
}


def _is_library(module: Any) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _translated(value: Any) -> Any:
    """Return the proxy for a module or a function that has one, or the value."""
    if isinstance(value, ModuleType):
        ours = value in (np, np.linalg, math) or not _is_library(value.__name__)
        return _Proxy(value) if ours else value
    if isinstance(value, _NUMPY_FUNCTIONS) or id(value) in _MAKE_ARRAYS:
        return _NumpyFunction(value)
    if isinstance(value, FunctionType | MethodType | functools.partial):
        return _Proxy(value)
    return _COPYSIGN if value is math.copysign else value


class _Globals(dict):
    """A module's names, each translated when it is read."""

    def __init__(self, names: dict[str, Any]) -> None:
        own = {key: names.get(key) for key in ("__name__", "__package__")}
        super().__init__(own, __builtins__=_BUILTINS)
        self._names = names

    def __missing__(self, name: str) -> Any:
        return _translated(self._names[name])


def copied(function: Any) -> Any:
    """Return a copy of a user's function, for one call; or else the function."""
    if type(function) is functools.partial:
        inner = copied(function.func)
        return functools.partial(inner, *function.args, **function.keywords)
    if isinstance(function, MethodType):
        return MethodType(copied(function.__func__), function.__self__)
    if not isinstance(function, FunctionType):
        call = function.__call__
        return copied(call) if isinstance(call, MethodType) else function
    if _is_library(function.__globals__.get("__name__")):
        return function
    names = _Globals(function.__globals__)
    cells = tuple(map(_cell, function.__closure__ or ()))
    copy = FunctionType(function.__code__, names, None, function.__defaults__, cells)
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _cell(cell: CellType) -> CellType:
    try:
        value = cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return cell
    proxy = _translated(value)
    return cell if proxy is value else CellType(proxy)


@functools.lru_cache(maxsize=256)
def notices_copies(code: CodeType, module: str | None) -> bool:
    """Say whether `code` binds a global or nonlocal name, or has ``a is b``."""
    steps = [] if _is_library(module) else list(dis.get_instructions(code))
    return any(
        step.opname in ("STORE_GLOBAL", "DELETE_GLOBAL")
        or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars)
        or (step.opname == "LOAD_GLOBAL" and step.argval in ("globals", "eval", "exec"))
        or (step.opname == "IS_OP" and last.opname != "LOAD_CONST")
        for last, step in zip(steps[:1] + steps, steps, strict=False)
    )
