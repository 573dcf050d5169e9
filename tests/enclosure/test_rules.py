"""Each rule, and random compositions of them, against mpmath and against floats."""

import itertools
import operator
import zlib
from contextlib import suppress

import control as ct
import mpmath
import numpy as np
import pytest

from control_smise.enclosure.numbers import RULES
from control_smise.enclosure.plant import UNBOUNDED_ROUNDING, NonlinearPlant

mp = mpmath.mp.clone()
mp.prec = 250
NONE = np.zeros(0)
KNOTS, HEIGHTS = [-1.0, 0.0, 0.3, 2.0], [0.5, -1.0, 4.0, 3.0]


def exact_interp(z):
    z = min(max(z, KNOTS[0]), KNOTS[-1])
    k = max(i for i in range(3) if KNOTS[i] <= z)
    (a, b), (c, d) = map(mp.mpf, KNOTS[k : k + 2]), map(mp.mpf, HEIGHTS[k : k + 2])
    return c + (d - c) * (z - a) / (b - a)


def bounded_exp(function):
    """Keep mpmath from numbers with billions of digits."""

    def bounded(*operands):
        if abs(operands[-1]) > 1e6:
            raise OverflowError
        return function(*operands)

    return bounded


NAMED_ALIKE = (
    "sin cos tan tanh sqrt log log10 log1p floor ceil sign fabs arcsin arccos arctan "
    "arcsinh arccosh arctanh radians degrees"
)
UNARY = {
    **{name: getattr(mp, name.replace("arc", "a")) for name in NAMED_ALIKE.split()},
    **{
        name: bounded_exp(getattr(mp, name))
        for name in ("exp", "expm1", "sinh", "cosh")
    },
    "exp2": bounded_exp(lambda z: 2**z),
    "log2": lambda z: mp.log(z, 2),
    "cbrt": lambda z: mp.sign(z) * mp.cbrt(abs(z)),
    "trunc": lambda z: mp.sign(z) * mp.floor(abs(z)),
    "rint": mp.nint,
    "absolute": abs,
    "negative": operator.neg,
    "positive": operator.pos,
    "conjugate": operator.pos,
    "square": lambda z: z * z,
    "reciprocal": lambda z: 1 / z,
    "deg2rad": mp.radians,
    "rad2deg": mp.degrees,
}
BINARY = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "maximum": max,
    "fmax": max,
    "minimum": min,
    "fmin": min,
    "hypot": mp.hypot,
    "arctan2": mp.atan2,
    "power": bounded_exp(operator.pow),
    "float_power": bounded_exp(operator.pow),
    "remainder": lambda a, b: a - b * mp.floor(a / b),
    "floor_divide": lambda a, b: mp.floor(a / b),
    "copysign": lambda a, b: abs(a) if b >= 0 else -abs(a),
    "heaviside": lambda a, b: b if a == 0 else mp.mpf(a > 0),
}
# Name: the function as a user writes it, the same in mpmath, and its operands.
CASES = {
    **{name: (getattr(np, name), f, 1) for name, f in UNARY.items()},
    **{name: (getattr(np, name), f, 2) for name, f in BINARY.items()},
    **{
        f"power {p}": (lambda z, p=p: z**p, lambda z, p=p: z ** mp.mpf(p), 1)
        for p in (0, 1, 2, 3, 4, -1, -2, 0.5, 1.5, -0.3)
    },
    "interp": (lambda z: np.interp(z, KNOTS, HEIGHTS), exact_interp, 1),
    "clip": (lambda z: np.clip(z, -1, 0.3), lambda z: min(max(z, -1), 0.3), 1),
    "where": (
        lambda a, b: np.where(a > b, a * b, 0.3 * a) + 0,
        lambda a, b: a * b if a > b else 0.3 * a,
        2,
    ),
    **{
        name: (f, f, 2)
        for name, f in {
            "max": max,
            "if": lambda a, b: a - b if a <= 1 else 2 * b,
            "equal": lambda a, b: b + 1 if a == 0 else a,
            "both": lambda a, b: a * a if -1 < a < b else b / 3,
            "shared": lambda a, b: (a + b) * (a - 0.3 * b) / (4 + a),
        }.items()
    },
}
# Kinks, extrema, poles and the edges of domains.
SPECIAL = [0, 0, 1, -1, 0.3, 2, 0.5, *(np.pi / 2 * np.array([1, -1, 2, 3, 4, 2001]))]


def draw_side(rng):
    if rng.random() < 0.6:
        anchor = rng.choice(SPECIAL) * (1 + rng.choice([0, 0, 2.3e-16, -2.3e-16]))
    else:
        anchor = rng.normal() * 10.0 ** rng.choice([0, 0, 0, 1, 3, 8, -8, -170, -310])
    width = (
        rng.choice([0, 1e-320, 1e-15, 1e-7, 1e-3, 0.1, 0.5, 1, 4, 50]) * rng.random()
    )
    left = rng.choice([0, 1, rng.random()])
    return anchor - left * width, anchor + (1 - left) * width


def draw_points(lower, upper, rng, count):
    """Return corners, special points and random ones, as rows."""
    lower, upper = np.maximum(lower, -1e12), np.minimum(upper, 1e12)
    corners = list(itertools.product(*zip(lower, upper, strict=True)))
    inside = lower + (upper - lower) * rng.random((count, len(lower)))
    special = rng.choice(SPECIAL, (3, len(lower)))
    return np.clip([*corners, lower / 2 + upper / 2, *inside, *special], lower, upper)


def check(function, exact, lower, upper, rng, count=4):
    """Assert the enclosure at some points, and say whether its radius is finite."""
    sys = ct.nlsys(
        lambda t, x, u, params: x,
        lambda t, x, u, params: [function(*x)],
        states=len(lower),
        inputs=0,
        outputs=1,
        dt=1,
    )
    bound = NonlinearPlant(sys).measurement(0, lower, upper, NONE, NONE)
    if (bound.lower[0], bound.upper[0], bound.radius[0]) == (-np.inf, np.inf, np.inf):
        return False
    unbounded = np.isinf(upper - lower)
    for point in draw_points(lower, upper, rng, count):
        z = [mp.mpf(float(value)) for value in point]
        terms = [mp.mpf(float(a)) * b for a, b in zip(bound.states[0], z, strict=True)]
        radius = bound.radius[0] + UNBOUNDED_ROUNDING * mp.fsum(
            itertools.compress(terms, unbounded), absolute=True
        )
        values = []
        # Overflow is not promised for, and an unused operand may have a pole.
        with suppress(ArithmeticError), np.errstate(all="ignore", over="raise"):
            values.append(mp.mpf(float(function(*point))))
            values.append(exact(*z))
        for value in values:
            case = (lower.tolist(), upper.tolist(), point.tolist(), value, bound)
            assert float(bound.lower[0]) <= value <= float(bound.upper[0]), case
            assert abs(mp.fsum([*terms, float(bound.offset[0]), -value])) <= radius, (
                case
            )
    return bound.radius[0] < np.inf


def test_every_rule_has_a_case():
    assert set(RULES) <= set(CASES)


@pytest.mark.parametrize("name", CASES)
def test_a_rule_holds(name):
    function, exact, operands = CASES[name]
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    finite = 0
    for _ in range(25):
        lower, upper = np.transpose([draw_side(rng) for _ in range(operands)])
        if rng.random() < 0.1:
            upper[0] = np.inf
        finite += check(function, exact, lower, upper, rng)
    assert finite >= 2


def draw_expression(rng, depth):
    """Return a random function of three variables, for NumPy and for mpmath."""
    if depth == 0:
        i, factor = rng.integers(3), rng.choice([1, 1, -0.7, 0.1])
        return [lambda *x: factor * x[i], lambda *x: float(factor) * x[i]]
    common = ["add", "subtract", "multiply", "divide"]
    names = sorted(set(CASES) - {"arctan2", "copysign"})  # mpmath has no -0.
    *functions, operands = CASES[rng.choice(common if rng.random() < 0.5 else names)]
    parts = [draw_expression(rng, rng.integers(depth)) for _ in range(operands)]
    return [
        lambda *x, f=f, k=k: f(*(part[k](*x) for part in parts))
        for k, f in enumerate(functions)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_random_compositions_hold(seed):
    rng = np.random.default_rng(seed)
    finite = 0
    for _ in range(60):
        lower, upper = np.transpose([draw_side(rng) for _ in range(3)])
        finite += check(*draw_expression(rng, 5), lower, upper, rng)
    assert finite > 25


@pytest.mark.parametrize("unbounded", [False, True])
def test_a_long_sum_holds_in_any_order(unbounded):
    rng = np.random.default_rng(0)
    weights = np.r_[1.0, -1.0, np.full(200, 1.2e-16)]
    order = np.r_[0, 2 : len(weights), 1]

    def total(a, b):
        terms = np.array([a, b, *[a] * 200])
        if terms.dtype == object:
            return weights @ terms
        return np.cumsum((weights * terms)[order])[-1]

    def exact(a, b):
        return a - b + 200 * mp.mpf(1.2e-16) * a

    upper = np.array([np.inf if unbounded else 1.0, 1.0])
    assert check(total, exact, np.ones(2), upper, rng)


@pytest.mark.parametrize(
    "function, curvature",
    [
        (lambda a, b: np.sin(a), np.sin(0.7) / 4),
        (lambda a, b: a * a, 1 / 2),
        (lambda a, b: a * b, 1),
        (lambda a, b: (a + b) * (a - b), 1),
        (lambda a, b: 1 / a, 1 / 0.7**3 / 2),
        (lambda a, b: a / (4 + a), 4 / 4.7**3 / 2),
        (lambda a, b: np.hypot(a, b), (0.7 + 2) ** 2 / np.hypot(0.7, 2) ** 3 / 4),
    ],
)
def test_the_remainder_is_the_least_of_second_order(function, curvature):
    # On a square of half-width h, no affine function comes nearer than curvature h².
    sys = ct.nlsys(lambda t, x, u, params: [function(*x), 0], states=2, inputs=0, dt=1)
    centre = np.array([0.7, 2.0])
    for h in (1e-2, 1e-4):
        bound = NonlinearPlant(sys).transition(0, centre - h, centre + h, NONE, NONE)
        assert bound.radius[0] == pytest.approx(curvature * h**2, rel=0.05)
