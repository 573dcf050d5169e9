"""Bounded sets, against their closed-form support functions."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import control_smise as cs
from control_smise.sets import as_set

DIRECTIONS = np.random.default_rng(0).standard_normal((20, 3))
P = np.array([[4.0, 1, 0], [1, 2, -0.5], [0, -0.5, 1]])


def test_support_functions():
    c = DIRECTIONS
    assert_allclose(cs.Ball(2, 3).support(c), 2 * np.linalg.norm(c, axis=1))
    assert_allclose(cs.Box([1, 0, 3]).support(c), np.abs(c) @ [1, 0, 3])
    assert_allclose(cs.Ellipsoid(P).support(c), np.sqrt(((c @ P) * c).sum(axis=1)))
    assert cs.Ball(2, 3).support(np.ones((4, 5, 3))).shape == (4, 5)


def test_images_sums_and_multiples():
    c, M = DIRECTIONS, np.array([[1.0, 2], [0, -1], [3, 0]])
    combined = M @ cs.Box([1, 2]) + np.float64(-0.5) * cs.Ball(2, 3) * 3
    expected = np.abs(c @ M) @ [1, 2] + 3 * np.linalg.norm(c, axis=1)
    assert_allclose(combined.support(c), expected)
    assert_allclose(combined.half_widths, [8, 5, 6])


@pytest.mark.parametrize("size", [0, 1e-200, 1e200])
def test_extreme_sizes_neither_vanish_nor_overflow(size):
    ball = cs.Ball(size, 2)
    assert_allclose(ball.half_widths, [size, size])
    assert_allclose(ball.support([3, 4]), 5 * size)
    assert np.abs(ball.sample(5, 0, "edge")).max() <= size


def test_flat_and_badly_scaled_ellipsoids():
    flat = cs.Ellipsoid([[1, 1], [1, 1]])
    assert_allclose(flat.support([[1, 1], [1, -1]]), [2, 0], atol=1e-7)
    scale = np.array([1e-9, 1, 1e9])
    wide = cs.Ellipsoid(P * scale * scale[:, None])
    assert_allclose(wide.half_widths, scale * np.sqrt(np.diag(P)))


def test_samples_lie_inside_or_on_the_edge():
    def level(points):
        return (points * np.linalg.solve(P, points)).sum(axis=0)

    inside = level(cs.Ellipsoid(P).sample(4000, rng=1))
    assert inside.max() <= 1
    # A uniform point is within half the radius one time in 2**3.
    assert (inside < 0.25).mean() == pytest.approx(1 / 8, abs=0.02)
    assert_allclose(level(cs.Ellipsoid(P).sample(50, 1, "edge")), 1)
    assert_allclose(np.abs(cs.Box([1, 2]).sample(9, 1, "edge")).T, [[1, 2]] * 9)
    assert_array_equal(cs.Ball(1, 2).sample(3, 7), cs.Ball(1, 2).sample(3, 7))


def test_a_number_is_a_ball_and_a_vector_a_box():
    assert as_set(2, 2, "noise").support([3, 4]) == 10
    assert as_set([2, 2], 2, "noise").support([3, 4]) == 14


def test_a_set_keeps_its_own_copy():
    widths = np.array([1.0, 2])
    box = cs.Box(widths)
    widths[:] = 0
    assert_array_equal(box.half_widths, [1, 2])
    assert repr(box) == "<Box of dimension 2, within ±[1. 2.]>"


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: cs.Ball(-1, 2), ValueError, "non-negative"),
        (lambda: cs.Ball(np.inf, 2), ValueError, "finite"),
        (lambda: cs.Ball(1j, 2), ValueError, "real numbers"),
        (lambda: cs.Ball("1", 2), ValueError, "real numbers"),
        (lambda: cs.Ball([1, 2], 2), ct.ControlDimension, "use Box"),
        (lambda: cs.Ball(1, 2.0), ValueError, "dim must be an integer"),
        (lambda: cs.Ball(1, np.array([2.5])), ValueError, "dim must be an integer"),
        (lambda: cs.Ball(1, -1), ValueError, "dim must be 0 or more"),
        (lambda: cs.BoundedSet([], -1), ValueError, "dim must be 0 or more"),
        (lambda: cs.BoundedSet([np.eye(3)], 2), ct.ControlDimension, r"\(2, any\)"),
        (lambda: cs.Box([1, np.nan]), ValueError, r"at index \[1\]"),
        (lambda: cs.Box(np.eye(2)), ct.ControlDimension, "1-D"),
        (lambda: cs.Box([[1], [1, 2]]), ValueError, "rectangular"),
        (lambda: cs.Ellipsoid([1, 2]), ct.ControlDimension, "square"),
        (lambda: cs.Ellipsoid([[1, 1], [0, 1]]), ValueError, "symmetric"),
        (lambda: cs.Ellipsoid([[1, 2], [2, 1]]), ValueError, "semidefinite"),
        (lambda: cs.Ellipsoid(np.diag([1, -1e-20])), ValueError, "semidefinite"),
        (lambda: cs.Ball(1, 2) + cs.Ball(1, 3), ct.ControlDimension, "2 and 3"),
        (lambda: cs.Ball(1, 2) + 1, TypeError, "unsupported"),
        (lambda: np.eye(3) @ cs.Ball(1, 2), ct.ControlDimension, r"\(any, 2\)"),
        (lambda: np.eye(2) * cs.Ball(1, 2), TypeError, "M @ set"),
        (lambda: np.inf * cs.Ball(1, 2), ValueError, "factor must be finite"),
        (lambda: cs.Ball(1, 2).support([1, 2, 3]), ct.ControlDimension, "directions"),
        (lambda: cs.Ball(1, 2).sample(1, where="out"), ValueError, "'inside'"),
        (lambda: cs.Ball(1, 2).sample(-1), ValueError, "size must be 0 or more"),
        (lambda: as_set([1, 2], 3, "noise"), ct.ControlDimension, "expected 3"),
        (lambda: as_set(np.eye(2), 2, "noise"), ct.ControlDimension, "Ellipsoid"),
        (lambda: as_set(None, 2, "noise"), ValueError, "noise must be"),
    ],
)
def test_bad_input(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_the_built_in_sum():
    assert_array_equal(sum([cs.Box([1, 2]), cs.Ball(4, 2)]).half_widths, [5, 6])
    with pytest.raises(TypeError):
        1 + cs.Ball(4, 2)


@pytest.mark.parametrize("swapped", [False, True])
def test_a_sum_takes_names_by_name_and_the_rest_by_position(swapped):
    B = np.array([[0.005], [0.1]])
    terms = [B @ cs.Box([1]), cs.Box({"speed": 0.002, "position": 0.001})]
    total = sum(terms[::-1] if swapped else terms)
    more = 2 * total + cs.Box({"position": 1, "speed": 3}) + cs.Box([10, 20]) + total
    for bound, expected in ((total, [0.006, 0.102]), (more, [11.018, 23.306])):
        found = as_set(bound, 2, "w", ["position", "speed"])
        np.testing.assert_allclose(found.half_widths, expected)
    found = as_set(total, 2, "w", ["speed", "position"])
    np.testing.assert_allclose(found.half_widths, [0.007, 0.101])


def test_such_a_sum_warns_where_no_plant_gives_its_order():
    named = cs.Box({"b": 1, "a": 2})
    total = named + cs.Box([10, 20])
    assert "b ±1" in repr(total) and "[10. 20.]" in repr(total)
    for use in (lambda s: s.half_widths, lambda s: s.sample(1), lambda s: [1, 1] @ s):
        with pytest.warns(UserWarning, match="term without names"):
            use(total)
    assert (named + cs.Ball(1, 2) + cs.Box([3, 3])).half_widths["a"] == 6


def test_a_covariance_may_hold_the_largest_float():
    largest = np.finfo(float).max
    found = cs.Ellipsoid.from_covariance(np.diag([largest, 1]), risk=np.exp(-2))
    # With two degrees of freedom, the chance to exceed q is exp(-q / 2).
    np.testing.assert_allclose(found.half_widths, [2 * np.sqrt(largest), 2])
    with pytest.raises(ValueError, match="semidefinite"):
        cs.Ellipsoid.from_covariance([[1e-300, largest], [largest, 1e-300]])
    for grow in (lambda s: 1e200 * s, lambda s: [1e200, 0] @ s):
        with pytest.raises(ValueError, match="overflows"):
            grow(found)
