"""Functions as people write them, and those that must be refused."""

import contextlib
import functools
import itertools
import math
import pickle
import sys
import types
from fractions import Fraction
from math import copysign

import control as ct
import numpy as np
import pytest
from scipy.interpolate import interp1d

from control_smise.enclosure.plant import NonlinearPlant
from control_smise.enclosure.refusals import EnclosureError

A = np.array([[0.9, 0.2], [-0.3, 0.7]])
LOWER, UPPER, INPUTS = np.array([-0.1, 0.9]), np.array([0.2, 1.1]), np.array([0.4, 2.0])


def plant(function, states=2):
    def update(t, x, u, params):
        return function(x, u)

    return NonlinearPlant(ct.nlsys(update, states=states, inputs=2, dt=0.1))


def enclose(function, lower=LOWER, upper=UPPER, spread=(0, 0)):
    """Return the bound, having checked it on a grid of the box."""
    lower, upper = np.asarray(lower, float), np.asarray(upper, float)
    n, sides = (
        len(lower),
        (np.r_[lower, INPUTS - spread], np.r_[upper, INPUTS + spread]),
    )
    bound = plant(function, n).transition(0, lower, upper, sides[0][n:], sides[1][n:])
    ends = np.clip(sides, -1e3, 1e3)
    grid = np.random.default_rng(0).integers(7, size=(60, n + 2)) / 6
    known = np.isfinite(bound.radius)
    for z in np.clip(ends[0] + grid * (ends[1] - ends[0]), *ends):
        with np.errstate(all="ignore"):
            value = np.ravel(function(z[:n].copy(), z[n:].copy()))
        linear = bound.states @ z[:n] + bound.inputs @ z[n:] + bound.offset
        assert (np.abs(value - linear) <= bound.radius + 1e-12)[known].all()
        assert not ((value < bound.lower) | (value > bound.upper)).any()
    return bound


def sign(v):
    return copysign(1, v)


def filled_like(x, u):
    rate = np.zeros_like(x)
    rate[0], rate[1:] = x[1], -np.sin(x[:1])
    x += 0.1 * rate
    return x


def guarded_root(x, u):
    flow = np.sqrt(x[0] + 1 - x[1]) if x[0] + 1 > x[1] + 5 else 0.0
    return [np.sqrt(x[1] - x[0]) if x[1] > x[0] else flow, np.sqrt(max(x[0], 0))]


def harmless_try(x, u):
    try:
        gain = {}["gain"]
    except KeyError:
        gain = 2
    try:
        len(gain)
    except TypeError:
        return gain * x


def wrapped(x, u):
    angle = 30 * x[0]
    while angle > np.pi:
        angle -= 2 * np.pi
    return angle, (x[1] + np.pi) % (2 * np.pi) - np.pi


def imports_for_itself(x, u):
    from math import copysign

    from numpy import array, sqrt

    def sign(v):
        return copysign(1, v)

    return sqrt(array([x[1], 2])) * sign(x[0])


def counts(x, u):
    on = np.zeros_like(x)
    on[0], on[1] = x[0] > 0.1, x[1] > 1.05
    both = sum(z > 0.1 for z in x.tolist()) + ((x[0] > 0) & (x[1] < 1))
    return np.exp(on) + 1.0 * on[0] + on[1] + both + np.reciprocal(2 * np.ones_like(x))


def root(x, other=2.0):
    return np.sqrt(np.array([x[1], other]))


HELPERS = types.ModuleType("helpers")
HELPERS.root = root
PARTIAL = functools.partial(root, other=3.0)

ACCEPTED = {
    "helpers": lambda x, u: HELPERS.root(x) + PARTIAL(x) * {HELPERS.root: 2}[root],
    "where in a list": lambda x, u: [np.where(x[0] > 0, 1, 0), x[1]],
    "own imports": imports_for_itself,
    "truth values": counts,
    "mixed arrays": lambda x, u: np.sqrt(np.maximum(np.array([x[0], u[1]]), 0)),
    "lists": lambda x, u: np.interp([x[0], 1], [0, 2], [1, 0]) + np.sin([x[0], u[1]]),
    "guard on a size": lambda x, u: [
        0 if abs(x[0]) < 0.05 else 1 / x[0],
        x[1] / np.inf,
    ],
    "matrices": lambda x, u: A @ x + A.dot(u) + np.dot(x, A) * (x @ A @ x),
    "columns": lambda x, u: A @ x.reshape(2, 1) + np.array([[u[0]], [1]]),
    "rotation": lambda x, u: np.array([[np.cos(x[0]), 0], [np.sin(x[0]), 1]]) @ u,
    "whole arrays": lambda x, u: np.tanh(x) ** 3 / np.exp(u) - abs(x) * x + 2**x,
    "stacking": lambda x, u: np.sin(np.concatenate([x[1:], [0.5]])) + np.r_[x[0], 1],
    "hstack": lambda x, u: np.hstack([np.diff(x), np.cumsum(np.append(x, u))[-1]]),
    "norms": lambda x, u: [np.linalg.norm(x - [3, 4]), np.hypot(*(x - u))],
    "norm at 0": lambda x, u: [np.linalg.norm([x[0], x[1] - 1]), np.hypot(x[0], 0)],
    "beacons": lambda x, u: np.linalg.norm(10 * A - x, axis=1),
    "bearings": lambda x, u: np.arctan2(A[1] - x[1], A[0] - x[0]),
    "clip": lambda x, u: np.clip(x, 0, [np.inf, 1]) + np.clip(u[0], None, 0.4),
    "clip method": lambda x, u: x.clip(0, 1) + x[0].clip(max=0),
    "plain array": lambda x, u: np.sign(np.array([x[0], u[1]])) + np.clip([*x], 0, 1),
    "where": lambda x, u: np.where(x > 0, np.sqrt(x), 0) + np.where(x[0] < 0, 1, u[0]),
    "masks": lambda x, u: (x > 0) * x + ((x[0] > 0) & (x[1] < 1)) + x[x > 0].sum(),
    "reductions": lambda x, u: [np.max(x) + x.min() + np.prod(x), np.mean(x) + sum(x)],
    "rows": lambda x, u: np.maximum.reduce(np.outer(x, u)) + np.outer(x, x).min(1),
    "table": lambda x, u: np.interp(x, [0, 1, 2], [3, 1, 2], left=0) * [1, int(u[1])],
    "polynomial": lambda x, u: [
        np.polyval([1, 2, 3], x[0]),
        np.cross([*x, 1], [*u, 0])[2],
    ],
    "sign by math": lambda x, u: [sign(x[0]) + sign(x[1]), math.copysign(2, x[0])],
    "math on inputs": lambda x, u: x * math.sin(u[1]),
    "is finite": lambda x, u: np.where(np.isfinite(x), x, 0) * np.isscalar(x[0]),
    "filled like x": filled_like,
    "guarded root": guarded_root,
    "harmless try": harmless_try,
    "wrapped": wrapped,
}


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_usual_function_is_taken_as_it_is(name):
    plant(ACCEPTED[name]).check(attacked=[0])
    for spread in ((0, 0), (0.1, 0)):
        assert np.isfinite(enclose(ACCEPTED[name], spread=spread).radius).all()


def filled(x, u):
    rate = np.zeros(2)
    rate[0] = x[1]
    return rate


def added_to_floats(x, u):
    rate = np.zeros(2)
    rate += x
    return rate


def swallowed(x, u):
    with contextlib.suppress(Exception):
        return [math.atan(x[0]), 0]
    return x


def swallowed_in_numpy(x, u):
    try:
        return np.linalg.solve(np.array([[2 + x[0], 0], [0, 1]]), u)
    except Exception:
        return u / [2.05, 1]  # Right at the centre of the box.


class Model:
    def update(self, x, u):
        return self.part(x)

    def part(self, x):
        return np.exp(np.array([x[0], 1.0]))


def python_floats(x, u):
    a, b = x.tolist()
    return x * ((a > 0.1) + (b > 1))


def stored_truths(x, u):
    on = np.zeros(2, dtype=x.dtype)
    on[0], on[1] = x > 0.1
    return x * on.sum()


REFUSED = {
    "sum of truths": (python_floats, r"\(a > 0.1\) \+.*Write 1\.0 \*"),
    "stored truths": (stored_truths, r"on\.sum.*Write 1\.0 \*"),
    "inverted truth": (lambda x, u: x * ~(x[0].item() > 0.1), "`not`"),
    "math": (lambda x, u: [math.sin(x[0]), 0], r"math\.sin\(x.*Write np\.sin"),
    "filled": (filled, r"rate\[0\] = x\[1\].*dtype=object"),
    "added": (added_to_floats, r"rate \+= x.*dtype=object"),
    "cast": (lambda x, u: np.asarray(x, dtype=float), "Leave out float"),
    "index": (lambda x, u: [u[int(x[0])], 0], r"np\.interp"),
    "scipy": (lambda x, u: interp1d([-9, 9], [0, 1])(x), r"For a table"),
    "mixed array": (Model().update, "each value"),
    "no rule": (lambda x, u: np.logaddexp(x, 0), "no rule for logaddexp"),
    "complex": (lambda x, u: abs(1j * x), "complex"),
    "swallowed": (swallowed, r"np\.arctan"),
    "swallowed in numpy": (swallowed_in_numpy, "Write the solution out"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_enclosed_is_refused_with_the_line_and_the_mend(name):
    function, advice = REFUSED[name]
    with pytest.raises(EnclosureError, match=f"(?s)test_functions.py.*({advice})"):
        plant(function).check()
    # Also on a branch that one part of the box takes, and that no trial reaches.
    late = plant(lambda x, u: function(x, u) if u[0] == 0.4 and x[0] > 0.19 else x)
    late.check()
    with pytest.raises(EnclosureError):
        late.transition(0, LOWER, UPPER, INPUTS, INPUTS)


def test_a_function_that_remembers_is_refused():
    count, seen, rng = itertools.count(), [np.zeros(2)], np.random.default_rng(0)

    def delayed(x, u):
        seen.append(x)
        return x + seen[-2]

    for function in (
        lambda x, u: np.sin(x) + 1e-9 * next(count),
        lambda x, u: np.sin(x) + 1e-9 * rng.random(),
        lambda x, u: x + isinstance(x[0], float),
        delayed,
    ):
        with pytest.raises(EnclosureError, match="remembers"):
            plant(function).transition(0, LOWER, UPPER, INPUTS, INPUTS)


def test_an_interconnection_is_refused():
    part = ct.nlsys(lambda t, x, u, params: np.sin(x) + u, states=1, inputs=1, dt=1)
    with pytest.raises(EnclosureError, match="interconnection.*one ct.nlsys"):
        NonlinearPlant(ct.feedback(part, 1))


def test_a_function_that_fails_everywhere_fails_at_the_check():
    with pytest.raises(KeyError, match="gravity"):
        plant(lambda x, u: {}["gravity"] * x).check()
    plant(lambda x, u: {10: 1, 20: 2}[u[0]] * x).check()


def test_a_wrong_number_of_values_is_named():
    with pytest.raises(ct.ControlDimension, match="must return 2 values; found 1"):
        plant(lambda x, u: x[0]).check()
    with pytest.raises(ct.ControlDimension, match=r"write u\[0\] for u"):
        plant(lambda x, u: [x[0] * u, x[1]]).check()


@pytest.mark.parametrize(
    "bad", [np.sqrt, np.log, np.reciprocal, lambda z: np.tan(z + 1.5), lambda z: z**-2]
)
def test_a_domain_or_a_pole_costs_only_its_own_value(bad):
    bound = enclose(lambda x, u: [max(0, bad(x[0])), np.sin(x[1])])
    assert bound.radius[0] == np.inf and not bound.states[0].any()
    assert bound.radius[1] < 0.003


def test_an_error_that_floats_would_raise_and_catch_gives_no_bound():
    def function(x, u):
        try:
            with np.errstate(invalid="raise"):
                np.sqrt(x[0])
        except FloatingPointError:
            return -x
        return x

    assert np.isinf(enclose(function).radius).all()


def test_a_guard_that_raises_on_part_of_the_box_does_not_end_the_run():
    def function(x, u):
        if x[0] < 0:
            raise ValueError("the level is negative")
        return x

    plant(function).check()
    assert np.isinf(
        plant(function).transition(0, LOWER, UPPER, INPUTS, INPUTS).radius
    ).all()


def test_a_branch_that_the_box_barely_reaches_costs_little():
    bound = enclose(lambda x, u: [x[0] if x[0] < 0.199 else 0.199, min(x[1], 0.901)])
    assert (bound.radius < 0.00051).all()


def test_many_open_comparisons_in_where_need_no_branches():
    sides = np.full(12, 0.1)
    assert (
        enclose(lambda x, u: np.where(x > 0, x, 0.9 * x), -sides, sides).radius < 0.011
    ).all()
    for function in (
        lambda x, u: np.where((x > -0.05) & ~(x > 0.05), 0, x),
        lambda x, u: [max(-0.05, min(0.05, z)) for z in x],
        lambda x, u: np.clip(list(x), -0.05, 0.05) + np.sign(np.asarray(x)),
    ):
        assert np.isfinite(enclose(function, -sides, sides).radius).all()
    bound = enclose(lambda x, u: [z if z > 0 else 0 for z in x], -sides, sides)
    assert np.isinf(bound.radius).all()


def test_plain_terms_that_cancel_in_a_matrix_product_are_allowed_their_rounding():
    def function(x, u):
        return np.array([[0.1, -0.1], [x[0], 0]]) @ u

    u = np.array([1000.3, 1000.31])
    bound = plant(function).transition(0, LOWER, UPPER, u, u)
    exact = Fraction(0.1) * (Fraction(u[0]) - Fraction(u[1]))
    for value in (exact, function(LOWER, u)[0], 0.1 * u[0] - 0.1 * u[1]):
        assert abs(value - Fraction(bound.offset[0])) <= bound.radius[0]


@pytest.mark.parametrize(
    "product",
    [
        lambda M, x, u: M.dot(u),
        lambda M, x, u: M.dot(np.r_[u[:2], 0 * x[0]]),
        lambda M, x, u: np.einsum("ij,j", M, u),
    ],
)
def test_so_are_those_in_a_product_that_calls_no_rule(product):
    M, u = np.array([[0.1, -0.1, 0]]), np.array([1000.3, 1000.31, 0])
    system = ct.nlsys(lambda t, x, u, _: product(M, x, u), states=1, inputs=3, dt=1)
    bound = NonlinearPlant(system).transition(0, [0], [1], u, u + [0, 0, 1])
    exact = Fraction(0.1) * (Fraction(u[0]) - Fraction(u[1]))
    assert abs(exact - Fraction(bound.offset[0])) <= bound.radius[0] < 1e-11


shared = 0.0


def test_names_that_are_bound_or_compared_by_identity_mean_what_they_do_on_floats():
    law = np.sin

    def apply(x):
        return law(x) * (1 + shared)

    def binds_global(x, u):
        global shared
        shared = x[0]
        return apply(x)

    def binds_nonlocal(x, u):
        nonlocal law
        law = np.sin if x[0] < 0.1 else np.cos
        return apply(x)

    chosen = types.SimpleNamespace(law=root)
    for function in (
        binds_global,
        binds_nonlocal,
        lambda x, u: x * x[0] if chosen.law is root else 0 * x,
    ):
        assert np.isfinite(enclose(function).radius).all()


def test_a_missing_input_that_must_be_plain_costs_only_its_sample():
    model = plant(lambda x, u: x * [1, 2, 3][int(u[1])])
    box = (0, LOWER, UPPER, [0, -np.inf], [0, np.inf])
    model.check(attacked=[0])
    assert np.isinf(model.transition(*box).radius).all()
    with pytest.raises(EnclosureError):
        model.check(attacked=[1])


def test_a_loop_on_a_wide_box_ends():
    assert np.isinf(
        plant(wrapped)
        .transition(0, LOWER * 1e12, UPPER * 1e13, INPUTS, INPUTS)
        .radius[0]
    )


def test_what_is_linear_needs_no_box():
    everywhere = np.full(2, np.inf)
    bound = enclose(lambda x, u: A @ x / 3 + u * [1, u[1]], -everywhere, everywhere)
    np.testing.assert_allclose(bound.states, A / 3, rtol=1e-15)
    assert (bound.radius < 1e-12).all()
    bound = enclose(
        lambda x, u: [x[0] + np.sin(x[1]), x[0] * x[1]], -everywhere, everywhere
    )
    assert bound.radius.tolist() == [pytest.approx(1), np.inf]
    # Floats lose x[0] here, by more than the caller allows.
    bound = enclose(lambda x, u: (1e9 * x + x) - 1e9 * x, -everywhere, everywhere)
    assert np.isinf(bound.radius).all()


def test_which_inputs_enter_linearly():
    model = plant(lambda x, u: [np.sin(x[0]) + u[0] * 2, u[1] * np.cos(x[1])])
    assert model.enters_linearly(0) and not model.enters_linearly(1)
    assert not plant(lambda x, u: x + np.clip(u, -9, 9)).enters_linearly(0)


def test_a_point_gives_the_jacobian():
    x = np.array([0.3, 0.0])
    bound = enclose(lambda x, u: [np.sin(x[0] - 0.3) * 2, np.exp(x[1]) / x[0]], x, x)
    np.testing.assert_allclose(bound.states, [[2, 0], [-1 / 0.09, 1 / 0.3]], rtol=1e-9)


def test_the_origin_gives_the_jacobian_too():
    origin = np.zeros(2)
    bound = enclose(
        lambda x, u: A @ np.sin(x) / 2 + x * np.cos(x) + x**2, origin, origin
    )
    np.testing.assert_allclose(bound.states, A / 2 + np.eye(2))


def test_a_table_that_covers_only_the_working_range_is_taken():
    def function(x, u):
        return x * [1, 2][np.searchsorted([0.0, 5.0], x[0])]

    plant(function).check()
    assert np.isfinite(enclose(function).radius).all()


def with_params(t, x, u, params):
    return params["a"] * x + params.get("b", 0) * t


def test_params_time_and_pickling_and_the_tracer_is_put_back():
    system = ct.nlsys(with_params, states=2, inputs=2, dt=1, params={"a": 1, "b": 2})
    model, tracer = (
        pickle.loads(pickle.dumps(NonlinearPlant(system, {"a": 3}))),
        sys.gettrace(),
    )
    bound = model.transition(5, LOWER, UPPER, INPUTS, INPUTS)
    np.testing.assert_allclose(
        [*bound.states.diagonal(), *bound.offset], [3, 3, 10, 10]
    )
    assert sys.gettrace() is tracer
