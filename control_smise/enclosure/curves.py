"""Rules for smooth functions: the chord's slope, and the range of what is left."""

import math
from collections.abc import Callable
from itertools import pairwise
from math import inf, pi
from typing import NamedTuple

from numpy import cbrt

from ..arrays import EPS
from . import forms
from .forms import TINY, Form, OutsideDomain, between, down, up

# The relative error that is assumed of an elementary function, in NumPy and in `math`.
LIBRARY_ERROR = 8 * EPS
# Covers that error in our values, in our derivatives and in the user's own call.
_ALLOWANCE = 8 * LIBRARY_ERROR
# Beyond this angle, the multiples of π/2 are not placed well enough.
_LARGEST_ANGLE = 1e9


class Curve(NamedTuple):
    """A function that, between its `breaks`, is monotone and bends one way."""

    value: Callable[[float], float]
    derivative: Callable[[float], float]
    domain: tuple[float, float] = (-inf, inf)
    image: tuple[float, float] = (-inf, inf)
    breaks: tuple[float, ...] = ()


def _value(curve: Curve, z: float) -> float:
    try:
        return curve.value(z)
    except OverflowError:
        return inf if z > 0 or curve.image[0] >= 0 else -inf


def _tangent(curve: Curve, slope: float, a: float, b: float, ends: list[float]) -> list:
    """Return the ends of a nearly level tangent to g(z) = value(z) - slope z.

    On [a, b], g lies between any tangent and its chord, whose ends are `ends`.
    """
    left, right = a, b
    for _ in range(12):
        z = left / 2 + right / 2
        g, tilt = curve.value(z) - slope * z, curve.derivative(z) - slope
        tangent = [g + tilt * (a - z), g + tilt * (b - z)]
        sag = ends[0] + (ends[1] - ends[0]) * ((z - a) / (b - a)) - g
        if abs(tilt) * (b - a) <= 0.05 * abs(sag) + EPS * (abs(g) + abs(slope * z)):
            break
        left, right = (left, z) if (tilt > 0) == (sag > 0) else (z, right)
    error = (_ALLOWANCE * abs(tilt + slope) + TINY) * (b - a)
    return [min(tangent) - error, max(tangent) + error]


def apply(curve: Curve, x: Form, error: float = 0.0) -> Form:
    """Return ``curve(x)``; `error` allows for breaks that are not placed exactly."""
    a, b = x.lower, x.upper
    if a < curve.domain[0] or b > curve.domain[1]:
        raise OutsideDomain
    points = [a, *(z for z in curve.breaks if a < z < b), b]
    values = [_value(curve, z) for z in points]
    lower = max(down(min(values), _ALLOWANCE) - error - TINY, curve.image[0])
    upper = min(up(max(values), _ALLOWANCE) + error + TINY, curve.image[1])
    try:
        if b - a > 1e-6 * max(-a, b):
            slope = (values[-1] - values[0]) / (b - a)
        else:
            slope = curve.derivative(a / 2 + b / 2)
        rest = [value - slope * z for z, value in zip(points, values, strict=True)]
        for k, (left, right) in enumerate(pairwise(points)):
            if left < right:
                rest += _tangent(curve, slope, left, right, rest[k : k + 2])
    except (ArithmeticError, ValueError):
        return between(lower, upper, len(x.slopes))
    error += _ALLOWANCE * (max(-lower, upper) + abs(slope) * max(-a, b))
    if not error + sum(map(abs, rest)) < inf:
        return between(lower, upper, len(x.slopes))
    low, high = min(rest) - error, max(rest) + error
    return forms.linear_image(forms.bounded(x), slope, low, high, lower, upper)


def _periodic(curve: Curve, x: Form) -> Form:
    """Apply a curve whose breaks are the multiples of π/2."""
    size = forms.magnitude(x)
    if size > _LARGEST_ANGLE or x.upper - x.lower > 2 * pi:
        return between(*curve.image, len(x.slopes))
    turns = range(math.floor(x.lower / (pi / 2)), math.ceil(x.upper / (pi / 2)) + 1)
    breaks = tuple(k * (pi / 2) for k in turns)
    # A break is off by at most 2 EPS size, and its effect is of second order.
    return apply(curve._replace(breaks=breaks), x, error=64 * (EPS * size) ** 2)


_SIN = Curve(math.sin, math.cos, image=(-1.0, 1.0))
_COS = Curve(math.cos, lambda z: -math.sin(z), image=(-1.0, 1.0))
_TAN = Curve(math.tan, lambda z: 1 + math.tan(z) ** 2)


def sin(x: Form) -> Form:
    """Return ``sin(x)``."""
    return _periodic(_SIN, x)


def cos(x: Form) -> Form:
    """Return ``cos(x)``."""
    return _periodic(_COS, x)


def tan(x: Form) -> Form:
    """Return ``tan(x)``."""
    # Poles are π apart, and the cosine changes its sign at each.
    if not x.upper - x.lower < 3.14159 or forms.magnitude(x) > _LARGEST_ANGLE:
        raise OutsideDomain
    if math.cos(x.lower) * math.cos(x.upper) <= 0:
        raise OutsideDomain
    return _periodic(_TAN, x)


def _logarithm(value: Callable[[float], float], base: float) -> Curve:
    return Curve(value, lambda z: 1 / z / math.log(base), domain=(TINY, inf))


def _tanh_derivative(z: float) -> float:
    decay = math.exp(-2 * abs(z))
    return 4 * decay / (1 + decay) ** 2


def _arcsin_derivative(z: float) -> float:
    return 1 / math.sqrt((1 - z) * (1 + z))


_UNIT, _POSITIVE, _ZERO = (-1.0, 1.0), (0.0, inf), (0.0,)
_ALMOST_ONE = 1 - EPS / 2
# By the names of NumPy's functions.
CURVES = {
    "sqrt": Curve(math.sqrt, lambda z: 0.5 / math.sqrt(z), _POSITIVE, _POSITIVE),
    "exp": Curve(math.exp, math.exp, image=_POSITIVE),
    "exp2": Curve(lambda z: 2.0**z, lambda z: math.log(2) * 2.0**z, image=_POSITIVE),
    "expm1": Curve(math.expm1, math.exp, image=(-1.0, inf)),
    "log": _logarithm(math.log, math.e),
    "log2": _logarithm(math.log2, 2),
    "log10": _logarithm(math.log10, 10),
    "log1p": Curve(math.log1p, lambda z: 1 / (1 + z), domain=(-_ALMOST_ONE, inf)),
    "sinh": Curve(math.sinh, math.cosh, breaks=_ZERO),
    "cosh": Curve(math.cosh, math.sinh, image=_POSITIVE, breaks=_ZERO),
    "tanh": Curve(math.tanh, _tanh_derivative, image=_UNIT, breaks=_ZERO),
    "arcsin": Curve(math.asin, _arcsin_derivative, domain=_UNIT, breaks=_ZERO),
    "arccos": Curve(
        math.acos, lambda z: -_arcsin_derivative(z), _UNIT, _POSITIVE, _ZERO
    ),
    "arctan": Curve(math.atan, lambda z: 1 / (1 + z * z), breaks=_ZERO),
    "arcsinh": Curve(math.asinh, lambda z: 1 / math.hypot(1, z), breaks=_ZERO),
    "arccosh": Curve(
        math.acosh,
        lambda z: 1 / math.sqrt(z - 1) / math.sqrt(z + 1),
        domain=(1.0, inf),
        image=_POSITIVE,
    ),
    "arctanh": Curve(
        math.atanh,
        lambda z: 1 / ((1 - z) * (1 + z)),
        domain=(-_ALMOST_ONE, _ALMOST_ONE),
        breaks=_ZERO,
    ),
    "cbrt": Curve(
        lambda z: float(cbrt(z)), lambda z: 1 / (3 * float(cbrt(z)) ** 2), breaks=_ZERO
    ),
}


def power(x: Form, y: Form) -> Form:
    """Return ``x ** y``."""
    if y.lower != y.upper:
        exponent = forms.multiply(y, apply(CURVES["log"], x))
        return _as_library(apply(CURVES["exp"], exponent))
    p = y.lower
    if p == 0:
        return between(1.0, 1.0, len(x.slopes))
    if p == 1:
        return x
    most = 1.0 if p > 0 and forms.magnitude(x) <= 1 else inf
    if p == 2:
        return _as_library(forms.square(x), most)
    if (p < 0 and forms.least_magnitude(x) < TINY) or (p % 1 and x.lower < 0):
        raise OutsideDomain
    curve = Curve(
        value=lambda z: math.pow(z, p),
        derivative=lambda z: p * (math.pow(z, p) / z) if z or p < 1 else 0.0,
        image=(0.0 if x.lower >= 0 or p % 2 == 0 else -most, most),
        breaks=_ZERO,
    )
    return apply(curve, x)


def _as_library(x: Form, most: float = inf) -> Form:
    """Widen an exact value by the error of one library call."""
    lower, upper = down(x.lower, 2 * LIBRARY_ERROR), up(x.upper, 2 * LIBRARY_ERROR)
    error = 2 * LIBRARY_ERROR * max(-lower, upper)
    return forms.within(x, lower, min(upper, most), error)


def hypot(x: Form, y: Form) -> Form:
    """Return ``hypot(x, y)``."""
    x, y = forms.bounded(x), forms.bounded(y)
    lower = down(math.hypot(*map(forms.least_magnitude, (x, y))), _ALLOWANCE)
    upper = up(math.hypot(*map(forms.magnitude, (x, y))), _ALLOWANCE)
    length = math.hypot(x.centre, y.centre)
    if not (TINY < length < inf and upper < inf):
        return between(lower, upper, len(x.slopes))
    c, s = x.centre / length, y.centre / length
    along = forms.add(forms.scale(x, c), forms.scale(y, s))
    across = forms.subtract(forms.scale(x, s), forms.scale(y, c))
    # The length exceeds `along` most where that is least, and `across` greatest.
    gap = math.hypot(along.lower, forms.magnitude(across)) - along.lower
    error = _ALLOWANCE * (upper + gap + abs(along.lower))
    return forms.linear_image(along, 1.0, -error, gap + error, lower, upper)


def arctan2(y: Form, x: Form) -> Form:
    """Return ``arctan2(y, x)``."""
    variables, height = len(x.slopes), forms.least_magnitude(y)
    if max(x.lower, height) <= TINY:  # The box meets the jump from -π to π.
        return between(down(-pi, _ALLOWANCE), up(pi, _ALLOWANCE), variables)
    if x.lower >= height:
        angle = apply(CURVES["arctan"], forms.divide(y, x))
    else:
        right = math.copysign(pi / 2, y.lower)
        upright = between(down(right), up(right), variables)
        angle = forms.subtract(upright, apply(CURVES["arctan"], forms.divide(x, y)))
    return _as_library(angle)
