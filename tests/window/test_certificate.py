"""Each allowance for rounding, against exact rational arithmetic.

Setting any one of `row_rounding`, `sum_rounding` and `factor_rounding` to 0 fails a
test here; see the last test.
"""

from fractions import Fraction

import numpy as np
import pytest

import control_smise as cs
from control_smise.models.mode import Plant
from control_smise.results.verdict import Interval
from control_smise.window import allowances
from control_smise.window.bounds import find_certificate, functions_at
from control_smise.window.builder import InitialError, RowBuilder, WindowSamples
from control_smise.window.certificate import bounds_from
from control_smise.window.conditioning import condition, row_weights
from control_smise.window.propagation import narrow
from control_smise.window.solver import Effort


def window_of(A, B, C, process, sensor, y, u):
    (l, n), m = np.shape(C), np.shape(B)[1]
    builder = RowBuilder(
        Plant(*map(np.array, (A, B, C)), *map(np.zeros, ((l, m), (n, 0), (l, 0)))),
        process=cs.Box(process),
        sensor=cs.Box(sensor),
        initial=InitialError(bound=cs.Box(np.zeros(n)), known=np.zeros(n, bool)),
        limits=Interval.unbounded(n),
        summed_channels=0,
    )
    return builder.window(
        WindowSamples(
            outputs=y,
            accuracy=np.full(y.shape, np.nan),
            inputs=u,
            boxes=Interval.unbounded((0, n)),
        )
    )


def test_a_long_sum_covers_its_exact_value():
    """In λᵀY, every addition rounds down."""
    stages = 100_000
    # Each of these terms is just under half of the spacing of floats at 1.
    y = np.full((stages, 1), 0.99 * 2.0**-53)
    y[0] = 1
    window = window_of(
        [[1.0]], [[0.0]], [[1.0]], [0.0], [0.0], y, np.zeros((stages, 1))
    )
    window = window._replace(data=window.data.without(np.arange(3) == 0))
    targets = functions_at(window, np.ones((1, 1)), 0, 1)
    # The sum of all the states, each of which is read exactly.
    targets = targets._replace(coefficients=np.ones((1, 1, stages)), first=0)
    used = np.ones((1, 1, 3), bool)
    # Scales at the roots of the readings make Cauchy and Schwarz's bound a tight one.
    window.builder.least_scales[:], window.data.half_width[0, 2] = 1e-8, 1
    upper = bounds_from(
        find_certificate(window, used, targets, Effort(0)), window
    ).upper.item()
    assert Fraction(upper) >= 1 + (stages - 1) * Fraction(y[1, 0])


@pytest.mark.parametrize("seed", range(10))
def test_a_plant_that_rounds_is_inside_the_certificate_and_the_filter(seed):
    """The plant's large states cancel in its reading, and it has no noise."""
    rng = np.random.default_rng(seed)
    x = np.array([1e9, 1e9, 0.3]) + rng.random(3)
    C = np.array([[1, 0, 0], [0, 1, 0], [0.1, -0.1, 1]])
    y = (C * x)[:, [0, 2, 1]].cumsum(axis=1)[:, -1]
    window = window_of(
        np.eye(3), np.zeros((3, 1)), C, [0] * 3, [0] * 3, y[None], np.zeros((1, 1))
    )
    used = np.ones((1, 1, 9), bool)
    certificate = find_certificate(
        window, used, functions_at(window, np.eye(3), 0, 1), Effort(0)
    )
    lower, upper = bounds_from(certificate, window)
    assert (lower <= x).all() and (x <= upper).all() and (upper - lower).max() < 0.1
    lower, upper = bounds = Interval.unbounded((1, 3))
    narrow(window, used, np.zeros(1, np.intp), range(3), bounds)
    assert (lower <= x).all() and (x <= upper).all() and (upper - lower).max() < 0.1


def test_the_least_singular_value_is_below_the_exact_one():
    """Two columns whose σ² is within rounding of a shift that the proof tries."""
    proved = 0
    for step in range(-100, 100):
        # The columns of [[1, t], [t, 1]] meet at a cosine of 2 t / (1 + t²).
        cosine = 1 - 1e-3
        t = (1 - np.sqrt(1 - cosine**2)) / cosine + step * 2.0**-53
        C = [[1, t], [t, 1]]
        window = window_of(
            np.eye(2),
            np.zeros((2, 1)),
            C,
            [1, 1],
            [1, 1],
            np.zeros((1, 2)),
            np.zeros((1, 1)),
        )
        weights = row_weights(window, np.ones((1, 1, 6), bool))
        gain = Fraction(condition(window, weights, lambda _: False).size_factor.item())
        exact = 1 - 2 * Fraction(t) / (1 + Fraction(t) ** 2)
        assert (2 / gain) ** 2 <= exact
        proved += gain < 100
    assert 0 < proved < 200


@pytest.mark.parametrize(
    "name, test",
    [
        ("sum_rounding", test_a_long_sum_covers_its_exact_value),
        ("factor_rounding", test_the_least_singular_value_is_below_the_exact_one),
        (
            "row_rounding",
            lambda: [
                *map(
                    test_a_plant_that_rounds_is_inside_the_certificate_and_the_filter,
                    range(10),
                )
            ],
        ),
    ],
)
def test_a_test_fails_without_its_allowance(monkeypatch, name, test):
    monkeypatch.setattr(allowances, name, lambda *sizes: 0.0)
    with pytest.raises(AssertionError):
        test()
