"""The adapter to the cone solver, on programs that can be solved by hand."""

import numpy as np
import pytest

from control_smise.cones import ConeProgram, ConeSizes, Status, solve_cone_program


def test_each_kind_of_cone_takes_its_own_rows():
    # Maximise the sum of z with z[0] = 0.6, z[2] <= 2 and z[:2] in the unit ball.
    program = ConeProgram(
        cost=-np.ones(3),
        matrix=np.array([[1, 0, 0], [0, 0, 1], [0, 0, 0], [1, 0, 0], [0, 1, 0]]),
        bounds=np.array([0.6, 2, 1, 0, 0]),
        cones=ConeSizes(zero=1, nonnegative=1, second_order=[3]),
    )
    found = solve_cone_program(program)
    assert found.status is Status.SOLVED
    np.testing.assert_allclose(found.point, [0.6, 0.8, 2], atol=1e-6)
    assert found.multipliers @ program.bounds == pytest.approx(3.4)
    stopped = solve_cone_program(program, max_iterations=1)
    assert stopped.status is Status.OUT_OF_ITERATIONS


def test_a_quadratic_cost_counts_both_triangles():
    P, q = np.array([[2.0, 1.0], [1.0, 3.0]]), np.array([1.0, -2.0])
    program = ConeProgram(
        cost=q,
        quadratic=P,
        matrix=np.eye(2),
        bounds=np.full(2, 9.0),
        cones=ConeSizes(nonnegative=2),
    )
    found = solve_cone_program(program)
    np.testing.assert_allclose(found.point, np.linalg.solve(P, -q), atol=1e-6)


@pytest.mark.parametrize(
    ("rows", "status"), [([1, -1], Status.INFEASIBLE), ([1, 1], Status.UNBOUNDED)]
)
def test_a_program_with_no_answer_says_which_kind(rows, status):
    program = ConeProgram(
        cost=np.ones(1),
        matrix=np.c_[rows],
        bounds=-np.ones(2),
        cones=ConeSizes(nonnegative=2),
    )
    assert solve_cone_program(program).status is status
