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
    """The shortest ``weights * z`` with ``matrix @ z <= room``.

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

    def solve(self, room: Floats) -> Floats | None:
        """Return z, or None if there is none. A row with infinite room is left out."""
        if not room.min(where=~self._moving, initial=0) >= 0:
            return None
        room = room[self._moving] / self._norms
        size = -room.min(initial=0)
        if not 0 < size < np.inf:
            return np.zeros(len(self._weights)) if size == 0 else None
        room = np.minimum(room / size, 1e12) - self._inside
        columns = self._columns.copy()
        columns[-1] *= room
        try:
            multipliers, miss = nnls(columns, self._target, maxiter=10 * len(room))
        except (RuntimeError, ValueError, np.linalg.LinAlgError):
            return None
        if not miss > 1e-8:
            return None
        residual = columns @ multipliers
        z = residual[:-1] / ((1 - residual[-1]) * self._weights)
        return z * size if (self._unit @ z - room).max() <= _OUTSIDE else None


class PlanProgram:
    """Rows ``matrix @ change <= room`` on the change of a plan, and the inputs' ranges.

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

    def nearest(self, plan: Floats, room: Floats, desired: Floats) -> Floats | None:
        """Return a plan that begins as near `desired` as the rows allow, or None.

        `room` is what `plan` leaves of each row. The later inputs stay near its own.
        """
        plan, room = self._from(plan, room, desired)
        m, change = len(desired), self._fixed.solve(room)
        if change is not None:
            return self._changed(plan, np.concatenate([np.zeros(m), change]))
        change = self._free.solve(room)
        return None if change is None else self._changed(plan, change)

    def is_feasible(self, plan: Floats, room: Floats) -> bool:
        """Say whether any plan keeps the rows."""
        return self._free.solve(self._from(plan, room, plan[0])[1]) is not None

    def least_violation(
        self, plan: Floats, room: Floats, soft: Mask, units: Floats
    ) -> tuple[Floats, Floats] | None:
        """Return the plan with the least squared excess in the `soft` rows, or None.

        Each row's excess counts in its own `units`. Also return `room` with it added.
        """
        whole = self._from(plan, room, plan[0])[1]
        units = np.r_[units, np.ones(len(self._sides))]
        norms = np.linalg.norm(self._matrix, axis=1)
        yielding = np.r_[soft, np.zeros(len(self._sides), bool)]
        units = np.where(yielding, np.maximum(units, norms), norms)
        used = norms > 0
        rows, bounds = self._matrix[used] / units[used, None], whole[used] / units[used]
        if not np.isfinite(bounds).all():
            return None
        # The solver's tolerances are absolute, so a large excess is scaled down.
        size = -bounds.min(initial=-1e-6)
        slack = scipy.sparse.identity(len(rows), format="csc")[:, yielding[used]]
        costs = np.r_[np.full(rows.shape[1], 1e-9), np.ones(slack.shape[1])]
        found = solve_cone_program(
            ConeProgram(
                cost=np.zeros(len(costs)),
                quadratic=scipy.sparse.diags(costs, format="csc"),
                matrix=scipy.sparse.hstack([rows, -slack], format="csc"),
                bounds=np.minimum(bounds / size, 1e6),
                cones=ConeSizes(nonnegative=len(rows)),
            )
        )
        if found.status is not Status.SOLVED:
            return None
        change = found.point[: rows.shape[1]] * size
        needed = (self._matrix @ change + 1e-7 * size * norms)[: len(room)]
        return self._changed(plan, change), np.where(
            soft, np.maximum(room, needed), room
        )

    def _from(self, plan: Floats, room: Floats, first: Floats) -> tuple[Floats, Floats]:
        """Return a plan with another first input, and the room of all the rows."""
        room = np.concatenate([room, self._sides - self._box @ plan.ravel()])
        room -= self._first @ (first - plan[0])
        plan = plan.copy()
        plan[0] = first
        return plan, room

    def _changed(self, plan: Floats, change: Floats) -> Floats:
        plan = plan + (change[: plan.size] * self._scale).reshape(plan.shape)
        return np.minimum(np.maximum(plan, self._limits.lower), self._limits.upper)
