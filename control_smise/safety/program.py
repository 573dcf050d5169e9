"""The quadratic program that proposes a plan. No proof rests on it."""

import numpy as np
import scipy.sparse
from scipy.optimize import nnls

from ..arrays import Floats, Mask
from ..cones import ConeProgram, ConeSizes, Status, solve_cone_program
from ..results.verdict import Interval

# What a change of a later input costs, against the same change of the first.
_LATER = 1e-3
# A solution keeps this far inside each row, and is refused this far outside one. Both
# are shares of the change that the most violated row asks for.
_INSIDE, _OUTSIDE = 1e-9, 1e-5


def input_scale(limits: Interval) -> Floats:
    """Return the change of each input that counts as 1: its range, if it has one."""
    ranges = limits.upper - limits.lower
    return np.where(ranges < np.inf, ranges, 1)


class _LeastDistance:
    """The shortest ``weights * z`` with ``matrix @ z <= slack``.

    This is Lawson and Hanson's reduction to nonnegative least squares, an active-set
    method that is exact but for rounding (Solving Least Squares Problems, ch. 23).
    """

    def __init__(self, matrix: Floats, weights: Floats, inside: Floats) -> None:
        norms = np.linalg.norm(matrix, axis=1)
        self._moving = norms > 0
        self._norms, self._inside = norms[self._moving], inside[self._moving]
        self._unit = matrix[self._moving] / self._norms[:, None]
        self._weights = weights
        lengths = np.linalg.norm(self._unit / weights, axis=1)
        self._columns = np.zeros((len(weights) + 1, len(lengths)))
        self._columns[:-1] = -(self._unit / weights).T / lengths
        self._columns[-1] = -1 / lengths
        self._target = np.eye(len(weights) + 1)[-1]

    def solve(self, slack: Floats) -> Floats | None:
        """Return z, or None if there is none. A row with infinite slack is left out."""
        if not slack.min(where=~self._moving, initial=0) >= 0:
            return None
        slack = slack[self._moving] / self._norms
        size = -slack.min(initial=0)
        if not 0 < size < np.inf:
            return np.zeros(len(self._weights)) if size == 0 else None
        slack = np.minimum(slack / size, 1e12) - self._inside
        columns = self._columns.copy()
        columns[-1] *= slack
        try:
            multipliers, miss = nnls(columns, self._target, maxiter=10 * len(slack))
        except (RuntimeError, ValueError, np.linalg.LinAlgError):
            return None
        if not miss > 1e-8:
            return None
        residual = columns @ multipliers
        z = residual[:-1] / ((1 - residual[-1]) * self._weights)
        return z * size if (self._unit @ z - slack).max() <= _OUTSIDE else None


class PlanProgram:
    """Rows ``matrix @ change <= slack`` on a plan's change, and the inputs' ranges.

    A plan is (samples, inputs). The matrix has a column for each of its entries, and
    may have more, for variables of its own.
    """

    def __init__(self, matrix: Floats, limits: Interval, samples: int) -> None:
        self._limits, m = limits, len(limits.lower)
        self._scale = np.tile(input_scale(limits), samples)
        count, total = len(self._scale), matrix.shape[1]
        sides = np.r_[np.tile(limits.upper, samples), -np.tile(limits.lower, samples)]
        finite = np.isfinite(sides)
        box = np.vstack([np.eye(count, total), -np.eye(count, total)])[finite]
        self._box, self._sides = box[:, :count], sides[finite]
        whole = np.vstack([matrix, box])
        self._first = whole[:, :m].copy()
        self._matrix = whole * np.r_[self._scale, np.ones(total - count)]
        weights = np.where(np.arange(total) < m, 1, _LATER)
        inside = np.r_[np.full(len(matrix), _INSIDE), np.zeros(len(box))]
        self._free = _LeastDistance(self._matrix, weights, inside)
        self._fixed = _LeastDistance(self._matrix[:, m:], np.ones(total - m), inside)

    def nearest(self, plan: Floats, slack: Floats, desired: Floats) -> Floats | None:
        """Return a plan that begins as near `desired` as the rows allow, or None.

        `slack` is what `plan` leaves of each row. The later inputs stay near its own.
        """
        plan, slack = self._from(plan, slack, desired)
        m, change = len(desired), self._fixed.solve(slack)
        if change is not None:
            return self._changed(plan, np.concatenate([np.zeros(m), change]))
        change = self._free.solve(slack)
        return None if change is None else self._changed(plan, change)

    def is_feasible(self, plan: Floats, slack: Floats) -> bool:
        """Say whether any plan keeps the rows."""
        return self._free.solve(self._from(plan, slack, plan[0])[1]) is not None

    def least_violation(
        self, plan: Floats, slack: Floats, soft: Mask, units: Floats
    ) -> tuple[Floats, Floats] | None:
        """Return the plan with the least squared excess in the `soft` rows, or None.

        Each row's excess counts in its own `units`. Also return `slack` with it added.
        """
        whole = self._from(plan, slack, plan[0])[1]
        units = np.r_[units, np.ones(len(self._sides))]
        norms = np.linalg.norm(self._matrix, axis=1)
        relaxed = np.r_[soft, np.zeros(len(self._sides), bool)]
        units = np.where(relaxed, np.maximum(units, norms), norms)
        used = norms > 0
        rows, bounds = self._matrix[used] / units[used, None], whole[used] / units[used]
        if not np.isfinite(bounds).all():
            return None
        # The solver's tolerances are absolute, so a large excess is scaled down.
        size = -bounds.min(initial=-1e-6)
        excess = scipy.sparse.identity(len(rows), format="csc")[:, relaxed[used]]
        costs = np.r_[np.full(rows.shape[1], 1e-9), np.ones(excess.shape[1])]
        found = solve_cone_program(
            ConeProgram(
                cost=np.zeros(len(costs)),
                quadratic=scipy.sparse.diags(costs, format="csc"),
                matrix=scipy.sparse.hstack([rows, -excess], format="csc"),
                bounds=np.minimum(bounds / size, 1e6),
                cones=ConeSizes(nonnegative=len(rows)),
            )
        )
        if found.status is not Status.SOLVED:
            return None
        change = found.point[: rows.shape[1]] * size
        needed = (self._matrix @ change + 1e-7 * size * norms)[: len(slack)]
        slack = np.where(soft, np.maximum(slack, needed), slack)
        return self._changed(plan, change), slack

    def _from(
        self, plan: Floats, slack: Floats, first: Floats
    ) -> tuple[Floats, Floats]:
        """Return a plan with another first input, and the slack of all the rows."""
        slack = np.concatenate([slack, self._sides - self._box @ plan.ravel()])
        slack -= self._first @ (first - plan[0])
        plan = plan.copy()
        plan[0] = first
        return plan, slack

    def _changed(self, plan: Floats, change: Floats) -> Floats:
        plan = plan + (change[: plan.size] * self._scale).reshape(plan.shape)
        return np.minimum(np.maximum(plan, self._limits.lower), self._limits.upper)
