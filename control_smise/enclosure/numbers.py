"""The numbers and arrays that a user's function is run on."""

import functools
import math
import numbers
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from . import curves, forms, kinks
from .forms import Form, OutsideDomain
from .paths import CURRENT_PATH, ExecutionPath, join
from .refusals import KEEPS_STATE, TO_FLOAT
from .truths import TRUTHS, Truth, check_sum, invert, is_undecided

_PLAIN = (float, int, np.floating, np.integer, np.bool_, Truth)
# By the names of NumPy's functions.
RULES: dict[str, Callable[..., Form]] = {
    "add": forms.add,
    "subtract": forms.subtract,
    "multiply": forms.multiply,
    "divide": forms.divide,
    "negative": forms.negative,
    "square": forms.square,
    "reciprocal": forms.reciprocal,
    "absolute": kinks.absolute,
    "fabs": kinks.absolute,
    "maximum": kinks.maximum,
    "fmax": kinks.maximum,
    "minimum": kinks.minimum,
    "fmin": kinks.minimum,
    "copysign": kinks.copysign,
    "heaviside": kinks.heaviside,
    "remainder": kinks.remainder,
    "floor_divide": lambda x, y: kinks.whole(np.floor, forms.divide(x, y)),
    "sign": functools.partial(kinks.staircase, np.sign),
    "power": curves.power,
    "float_power": curves.power,
    "sin": curves.sin,
    "cos": curves.cos,
    "tan": curves.tan,
    "hypot": curves.hypot,
    "arctan2": curves.arctan2,
    **dict.fromkeys(("positive", "conjugate"), lambda x: x),
    **dict.fromkeys(("deg2rad", "radians"), lambda x: _convert(x, math.pi / 180)),
    **dict.fromkeys(("rad2deg", "degrees"), lambda x: _convert(x, 180 / math.pi)),
    **{name: functools.partial(curves.apply, c) for name, c in curves.CURVES.items()},
    **{
        steps.__name__: functools.partial(kinks.whole, steps)
        for steps in (np.floor, np.ceil, np.trunc, np.rint)
    },
}
# The signs of x - y for which each comparison is true. 2 stands for NaN.
_COMPARISONS = {
    "less": {-1},
    "less_equal": {-1, 0},
    "equal": {0},
    "not_equal": {-1, 1, 2},
    "greater_equal": {0, 1},
    "greater": {1},
}


_LOGIC: dict[str, Callable[..., Any]] = {
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "invert": invert,
}


def _convert(x: Form, factor: float) -> Form:
    result = forms.scale(x, factor)
    return forms.within(result, forms.down(result.lower), forms.up(result.upper))


class Number:
    """A value that depends on the box. Its `form` is None where it may be NaN."""

    __slots__ = ("form", "path")
    ndim, shape, size, imag = 0, (), 1, 0.0

    def __init__(self, form: Form | None, path: ExecutionPath) -> None:
        self.form, self.path = form, path

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kw: Any) -> Any:
        return _ufunc(ufunc, method, args, kw)

    def __array_function__(self, function: Any, types: Any, args: Any, kw: Any) -> Any:
        return _function(function, args, kw)

    def __bool__(self) -> bool:
        return bool(compare("not_equal", self, 0.0))

    def __int__(self) -> NoReturn:
        self.path.refuse(TO_FLOAT)

    __float__ = __index__ = __hash__ = __complex__ = __int__

    def __repr__(self) -> str:
        form = self.form
        return f"<{form.lower:.6g} to {form.upper:.6g}>" if form else "<any, or NaN>"

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __round__(self, digits: int | None = None) -> Any:
        if digits:
            self.path.refuse("it rounds to decimals; write np.rint(x / step) * step")
        return operate("rint", self)

    def item(self, *_: Any) -> "Number":
        """Return the number itself, as a NumPy scalar's method does."""
        return self

    def reshape(self, *shape: Any) -> Any:
        """Return an array of this one number."""
        return kept(np.array([self]).reshape(*shape))

    copy = squeeze = sum = __copy__ = __deepcopy__ = tolist = item
    real = T = property(item)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        """Return ``np.clip(self, min, max)``."""
        return _clip(self, min, max)


def form_of(value: Any, path: ExecutionPath) -> Form | None:
    """Return the form of an operand."""
    if type(value) is Number:
        if value.path is not path:
            path.refuse(KEEPS_STATE)
        return value.form
    if isinstance(value, np.ndarray) and not value.ndim:  # As ``np.where`` returns.
        return form_of(value[()], path)
    if not isinstance(value, _PLAIN):
        path.refuse(f"it computes with a value of type {type(value).__name__}")
    value = float(value)
    return forms.between(value, value, path.variables) if math.isfinite(value) else None


def _path(operands: Any) -> ExecutionPath | None:
    for operand in operands:
        if type(operand) is Number:
            return operand.path
    return None


def _apply(rule: Callable[..., Form], path: ExecutionPath, *operands: Any) -> Number:
    arguments = [form_of(operand, path) for operand in operands]
    try:
        return Number(rule(*arguments) if all(arguments) else None, path)
    except OutsideDomain:
        path.leave_domain()
        return Number(None, path)


def _key(x: Any, y: Any) -> tuple:
    return tuple((id(z),) if type(z) is Number else float(z) for z in (x, y))


def operate(name: str, *operands: Any) -> Any:
    """Return what NumPy's function of that name gives on scalars."""
    path = _path(operands)
    if path is None:
        check_sum(operands if name == "add" else ())
        return (_LOGIC.get(name) or getattr(np, name))(*operands)
    x, y = operands[0], operands[-1]
    if name == "multiply" and x is y:
        return _apply(forms.square, path, x)
    if name == "subtract" and isinstance(x, SCALARS) and isinstance(y, SCALARS):
        # The same difference is the same number, so `if a > b` narrows ``a - b``.
        key = _key(x, y)
        if key not in path.differences:
            path.differences[key] = _apply(forms.subtract, path, x, y), x, y
        return path.differences[key][0]
    if name in ("maximum", "minimum"):
        idle = -math.inf if name == "maximum" else math.inf
        for one, other in ((x, y), (y, x)):
            if isinstance(one, float) and one == idle:
                return other
    if name in ("absolute", "fabs"):
        size = _apply(kinks.absolute, path, x)
        path.absolutes[id(size)] = size, x
        return size
    if name == "divide" and isinstance(y, float) and math.isinf(y):
        return _apply(forms.multiply, path, x, 0.0)
    if name in _COMPARISONS:
        return compare(name, x, y)
    if name in ("isnan", "isinf", "isfinite"):
        return np.bool_(name == "isfinite" if x.form else path.choose())
    if name == "clip":
        return _clip(*operands)
    if name not in RULES:
        path.refuse(f"there is no rule for {name}")
    return _apply(RULES[name], path, *operands)


def _range(value: Any, path: ExecutionPath) -> tuple[float, float]:
    """Return the ends of an operand's range, which are NaN if it may be."""
    if isinstance(value, _PLAIN):
        return float(value), float(value)
    form = form_of(value, path)
    return (form.lower, form.upper) if form else (math.nan, math.nan)


def _narrow(value: Any, lower: float, upper: float) -> None:
    if type(value) is Number and value.form:
        lower, upper = max(value.form.lower, lower), min(value.form.upper, upper)
        if lower <= upper:
            value.form = replace(value.form, lower=lower, upper=upper)


def _signs(x: Any, y: Any, path: ExecutionPath) -> set[int]:
    """Return the signs that ``x - y`` may have on this path."""
    (a, b), (c, d) = _range(x, path), _range(y, path)
    if a != a or c != c:
        return path.signs.get(_key(x, y), {-1, 0, 1, 2})
    signs = {s for s, may in ((-1, a < d), (0, a <= d and c <= b), (1, b > c)) if may}
    if len(signs) > 1 and (lead := operate("subtract", x, y).form):
        low, high = lead.lower, lead.upper
        signs -= {-1} if low >= 0 else {1} if high <= 0 else set()
        signs -= set() if low <= 0 <= high else {0}
    return signs & path.signs.get(_key(x, y), signs)


def compare(name: str, x: Any, y: Any, now: bool = False) -> Any:
    """Compare two scalars. If the box leaves it open, take this path's outcome."""
    path = x.path if type(x) is Number else y.path
    signs, true = _signs(x, y, path), _COMPARISONS[name]
    if signs <= true or not signs & true:
        return np.bool_(signs <= true)
    if path.deferred and not now:
        return Truth(lambda: compare(name, x, y, now=True), path)
    outcome, lead = path.choose(), operate("subtract", x, y)
    if lead.form is None:
        path.signs[_key(x, y)] = signs & true if outcome else signs - true
        return np.bool_(outcome)
    path.signs[_key(x, y)] = signs = signs & true if outcome else signs - true
    for excluded, greater, lesser in ((-1, x, y), (1, y, x)):
        if excluded not in signs:
            _narrow(greater, _range(lesser, path)[0], math.inf)
            _narrow(lesser, -math.inf, _range(greater, path)[1])
            margin = operate("subtract", greater, lesser)
            _narrow(margin, 0.0, math.inf)
            path.conditions.append(forms.bounded(margin.form))
    _narrow_absolute(x, path)
    _narrow_absolute(y, path)
    return np.bool_(outcome)


def _narrow_absolute(value: Any, path: ExecutionPath) -> None:
    """Carry the range of ``|v|`` over to v, with a branch on its sign if need be."""
    if id(value) in path.absolutes and value.form:
        operand, size = path.absolutes[id(value)][1], value.form
        _narrow(operand, -size.upper, size.upper)
        if size.lower > 0 and compare("greater", operand, 0.0, now=True):
            _narrow(operand, size.lower, math.inf)
        elif size.lower > 0:
            _narrow(operand, -math.inf, -size.lower)


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: Number, *others: Any) -> Any:
        operands = (*others, self) if reflected else (self, *others)
        if others and not isinstance(others[0], SCALARS):
            return getattr(np, name)(*operands)
        result = operate(name, *operands)
        return Truth(result) if type(result) is np.bool_ else result

    return method


SCALARS = (Number, *_PLAIN)
_ARITHMETIC = {
    "add": "add",
    "sub": "subtract",
    "mul": "multiply",
    "truediv": "divide",
    "floordiv": "floor_divide",
    "mod": "remainder",
    "pow": "power",
}
_OTHERS = {
    "neg": "negative",
    "pos": "positive",
    "abs": "absolute",
    "floor": "floor",
    "ceil": "ceil",
    "trunc": "trunc",
    "lt": "less",
    "le": "less_equal",
    "eq": "equal",
    "ne": "not_equal",
    "ge": "greater_equal",
    "gt": "greater",
}
for _short, _name in (_ARITHMETIC | _OTHERS).items():
    setattr(Number, f"__{_short}__", _operator(_name))
for _short, _name in _ARITHMETIC.items():
    setattr(Number, f"__r{_short}__", _operator(_name, reflected=True))
# On an array of objects, NumPy calls the method that has its function's name.
for _name in RULES:
    setattr(Number, _name, _operator(_name))
numbers.Real.register(Number)


class _Entry(np.float64):
    """A plain entry of an array of numbers, whose products count their rounding.

    ``A.dot(u)`` calls no rule of ours, and floats add its terms in another order.
    """

    def __mul__(self, other: Any) -> Any:
        path, value = CURRENT_PATH.get(), np.float64(self)
        return (Number(form_of(value, path), path) if path else value) * other

    __rmul__ = __mul__


class NumberArray(np.ndarray):
    """An array of such numbers, and of plain ones, that stands for one of floats."""

    def __getitem__(self, place: Any) -> Any:
        item = super().__getitem__(place)
        return np.float64(item) if type(item) is _Entry else item

    def tolist(self) -> Any:
        """Return nested lists, in which the plain entries are Python's floats."""
        return [float(z) if type(z) is np.float64 else z.tolist() for z in self]

    def __setitem__(self, place: Any, value: Any) -> None:
        super().__setitem__(place, value)
        _store_floats(self)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kw: Any) -> Any:
        return _ufunc(ufunc, method, args, kw)

    def __array_function__(self, function: Any, types: Any, args: Any, kw: Any) -> Any:
        return _function(function, args, kw)


def _store_floats(array: Any) -> None:
    """Give plain entries the values that they would have in an array of floats."""
    array = np.asarray(array)
    for place, z in np.ndenumerate(array) if array.dtype == object else ():
        if (
            type(z) not in (Number, _Entry)
            and isinstance(z, _PLAIN)
            and not is_undecided(z)
        ):
            array[place] = Truth(np.float64(z)) if isinstance(z, TRUTHS) else _Entry(z)


def kept(result: Any) -> Any:
    """Keep an array of objects under our rules."""
    if not isinstance(result, np.ndarray):
        return result
    if result.dtype != object:
        return np.asarray(result)
    if result.flags.writeable:
        _store_floats(result)
    return result.view(NumberArray) if result.ndim else result.view(NumberArray)[()]


def _each(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply a function of scalars, with broadcasting."""
    together = np.broadcast(*map(np.asarray, operands))
    items = together if len(operands) > 1 else zip(np.asarray(operands[0]).flat)
    result = np.fromiter((function(*item) for item in items), dtype=object)
    if result.size and all(isinstance(z, bool | np.bool_) for z in result):
        result = result.astype(bool)
    return kept(result.reshape(together.shape))


def _terms(operand: Any) -> Any:
    """Return an array for a sum, in which the plain terms' rounding is counted too."""
    array = np.asarray(operand)
    if array.dtype != object:
        return array
    check_sum(array.flat)
    if (path := _path(array.flat)) is None:
        return array.astype(float)
    terms = (
        z if type(z) is Number else Number(form_of(z, path), path) for z in array.flat
    )
    return np.fromiter(terms, dtype=object).reshape(array.shape)


def _ufunc(ufunc: np.ufunc, method: str, operands: tuple, options: dict) -> Any:
    name, out = ufunc.__name__, options.pop("out", None)
    if method != "__call__" or options or name == "matmul":
        if options.get("where", True) is not True:
            raise TypeError(f"there is no rule for np.{name} with where=")
        if method == "at":
            raise TypeError(f"there is no rule for np.{name}.at")
        if method == "reduce" and name in ("maximum", "minimum"):
            ufunc = np.frompyfunc(functools.partial(operate, name), 2, 1)
            if options.get("axis", 0) is None:
                operands, options = (np.ravel(operands[0]),), options | {"axis": 0}
        result = kept(getattr(ufunc, method)(*map(_terms, operands), **options))
    elif all(isinstance(operand, SCALARS) for operand in operands):
        result = operate(name, *operands)
    else:
        result = _each(functools.partial(operate, name), *operands)
    if out is None:
        return result
    out[0][...] = result
    return out[0]


def _clip(a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    lower, upper = named.pop("min", a_min), named.pop("max", a_max)
    a = a if lower is None else np.maximum(a, lower)
    return np.positive(a, **named) if upper is None else np.minimum(a, upper, **named)


def _select(condition: Any, x: Any, y: Any) -> Any:
    if not is_undecided(condition):
        return x if condition else y
    return _apply(lambda a, b: join([a, b], [[], []]), condition.path, x, y)


def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.nonzero(np.asarray(condition).astype(bool))
    return _each(_select, condition, *choices)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    knots, heights = np.array(xp, dtype=float), np.array(fp, dtype=float)
    np.interp(0.0, knots, heights)  # NumPy checks the shapes.
    if not (np.isfinite(knots).all() and (np.diff(knots) > 0).all()):
        raise TypeError("the points of np.interp must be finite, and rise")
    rule = functools.partial(kinks.interpolate, knots=knots, heights=heights)

    def one(z: Any) -> Any:
        if left is not None and z < knots[0]:
            return left
        if right is not None and z > knots[-1]:
            return right
        if type(z) is Number:
            return _apply(rule, z.path, z)
        return np.interp(z, knots, heights)

    return _each(one, x)


FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.clip: _clip,
    np.dot: lambda a, b: kept(np.dot(_terms(a), _terms(b))),
    np.where: _where,
    np.interp: _interp,
}


def _function(function: Any, args: tuple, options: dict) -> Any:
    if function in FUNCTIONS:
        return FUNCTIONS[function](*args, **options)
    # NumPy's own code, which reaches the rules through the numbers' operators.
    return kept(np.empty(0).__array_function__(function, (), args, options))
