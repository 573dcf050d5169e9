"""The package's one adapter to Clarabel, a solver of sparse cone programs.

Its answers are approximate. A bound that rests on one needs a proof of its own.
"""

import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from .arrays import Floats


class ConeSizes(NamedTuple):
    """How many rows each cone has, in the order in which the rows stand."""

    zero: int = 0
    nonnegative: int = 0
    second_order: Sequence[int] = ()
    """In each of these, the first row is at least the 2-norm of the others."""


class ConeProgram(NamedTuple):
    """Minimise ``z @ quadratic @ z / 2 + cost @ z``, with the slack in the cones.

    The slack is ``bounds - matrix @ z``. The two matrices may be dense or sparse.
    """

    cost: Floats  # (unknowns,)
    matrix: Any  # (rows, unknowns)
    bounds: Floats  # (rows,)
    cones: ConeSizes
    quadratic: Any = None  # (unknowns, unknowns), symmetric and positive semidefinite


class Status(enum.Enum):
    """How a solve ended. The first three include ends at a reduced accuracy."""

    SOLVED = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()
    """The point is a ray along which the cost falls without end."""
    OUT_OF_ITERATIONS = enum.auto()
    FAILED = enum.auto()


class ConeSolution(NamedTuple):
    """The last iterate, which need not be finite unless the program was solved."""

    status: Status
    point: Floats  # (unknowns,)
    multipliers: Floats  # (rows,)
    slack: Floats  # (rows,)


_STATUS = {
    "Solved": Status.SOLVED,
    "PrimalInfeasible": Status.INFEASIBLE,
    "DualInfeasible": Status.UNBOUNDED,
    "MaxIterations": Status.OUT_OF_ITERATIONS,
}


def solve_cone_program(
    program: ConeProgram, *, max_iterations: int = 200, equilibrate: bool = True
) -> ConeSolution:
    """Solve a program. Without `equilibrate`, the solver keeps the caller's scaling."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.equilibrate_enable = equilibrate
    settings.max_iter = max_iterations
    size, quadratic = len(program.cost), program.quadratic
    found = clarabel.DefaultSolver(
        # The solver reads only the upper triangle.
        sparse.csc_matrix(
            (size, size) if quadratic is None else sparse.triu(quadratic), dtype=float
        ),
        program.cost,
        sparse.csc_matrix(program.matrix, dtype=float),
        program.bounds,
        [
            clarabel.ZeroConeT(program.cones.zero),
            clarabel.NonnegativeConeT(program.cones.nonnegative),
            *map(clarabel.SecondOrderConeT, program.cones.second_order),
        ],
        settings,
    ).solve()
    return ConeSolution(
        status=_STATUS.get(str(found.status).removeprefix("Almost"), Status.FAILED),
        point=np.array(found.x),
        multipliers=np.array(found.z),
        slack=np.array(found.s),
    )
