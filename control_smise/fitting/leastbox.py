"""The least boxes of noise under which some trajectory explains a log.

With each signal in units of its scale, this is the quadratic program

    minimise ½ ‖b‖²   subject to   -b ≤ misfit[k] ≤ b at every k,   b ≥ least.

It has two constraints for every number in the log, which is slow for a general solver.
But a step of Mehrotra's interior-point method is a `Smoother`, bordered by the few
bounds. Every iterate is a trajectory, and the caller takes the bounds from its misfit,
so stopping early costs width and nothing else.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..arrays import Floats, Mask
from .smoother import LogRows, Smoother

TOLERANCE = 1e-3
MOST_STEPS = 60
# The samples that are solved for at once, and those that the next piece solves again.
PIECE, OVERLAP = 4000, 400
# In a long log, the trajectory moves within so many samples of a large misfit.
REACH = 5
REWEIGHTINGS = 12
# The two sides of a box.
SIDES = np.array([1.0, -1.0])[:, None, None]


class _Point(NamedTuple):
    """An iterate, or a step. The constraints are those on the rows, and the floors."""

    trajectory: Floats
    slack: Floats  # (2, N, signals)
    dual: Floats  # (2, N, signals); 0 in deleted rows
    floor_slack: Floats  # (signals,): the bounds, less their floors
    floor_dual: Floats

    def gap(self) -> float:
        floors = self.floor_slack @ self.floor_dual
        return float(np.vdot(self.slack, self.dual) + floors)

    def moved(self, step: "_Point", share: float) -> "_Point":
        """Take a step, or this share of the way to the first constraint in its path."""
        fastest = max(
            -np.divide(change, now, out=np.zeros_like(now), where=now > 0).min()
            for now, change in zip(self[1:], step[1:], strict=True)
        )
        length = share / max(fastest, share)
        return _Point._make(a + length * b for a, b in zip(self, step, strict=True))


def least_box_trajectory(
    rows: LogRows, start: Floats, scales: Floats, least: Floats
) -> Floats:
    """Return a trajectory whose noise fits small boxes, searching from `start`.

    They are the least, if the log is one piece. In a longer log, the largest misfits
    set the boxes first, and the trajectory then moves only where it exceeds them.
    """
    if len(start) <= PIECE:
        return _optimum(rows, start, scales, least)
    sizes = np.abs(rows.misfit(start))
    count = max(PIECE // (2 * len(scales) * (2 * REACH + 1)), 1)
    worst = np.zeros(len(start), bool)
    worst[np.argpartition(-sizes, count, axis=0)[:count]] = True
    samples = np.flatnonzero(_widened(worst))
    part = rows.take(samples)
    path = _optimum(part, start[samples], scales, least)
    # A box that is just reached would leave the reweighting no room.
    least = np.maximum(least, 1.02 * np.abs(part.misfit(path)).max(axis=0))

    trajectory = _reweighted(rows, start, scales, least)
    moving = _widened((np.abs(rows.misfit(trajectory)) > least).any(axis=1))
    # The ends of each run stay, so that it still joins the samples around it.
    inner = ndimage.minimum_filter1d(moving, 3)
    samples = np.flatnonzero(moving)
    part = rows._replace(free=rows.free & inner[:, None]).take(samples)
    if samples.size:
        trajectory[samples] = _piecewise(part, trajectory[samples], scales, least)
    return trajectory


def _reweighted(rows: LogRows, start: Floats, scales: Floats, bounds: Floats) -> Floats:
    """Bring most misfits within their bounds cheaply, by reweighted least squares."""
    trajectory, weights = start, scales**-2
    for _ in range(REWEIGHTINGS):
        misfit = rows.misfit(trajectory)
        weights = weights * np.clip(np.abs(misfit) / (0.9 * bounds), 1, 2) ** 2
        trajectory = trajectory + Smoother(rows, weights).solve(weights * misfit)
    return trajectory


def _widened(flags: Mask) -> Mask:
    """Flag the samples within `REACH` of a flagged one."""
    return ndimage.maximum_filter1d(flags, 2 * REACH + 1)


def _piecewise(rows: LogRows, start: Floats, scales: Floats, least: Floats) -> Floats:
    """Solve a piece at a time, each of which only widens the boxes of the last.

    One program for a long log would need more steps, as well as longer ones.
    """
    trajectory, N = start.copy(), len(start)
    for first in range(0, max(N - OVERLAP, 1), PIECE - OVERLAP):
        samples = np.arange(first, min(first + PIECE, N))
        piece, path = rows.take(samples), trajectory[samples]
        if first:
            # The piece goes on from the state that the last one chose.
            piece.free[0, : rows.nstates] = False
            smoother = Smoother(piece, scales**-2)
            path += smoother.solve(smoother.weights * piece.misfit(path))
        trajectory[samples] = path = _optimum(piece, path, scales, least)
        least = np.maximum(least, np.abs(piece.misfit(path)).max(axis=0))
    return trajectory


def _optimum(rows: LogRows, start: Floats, scales: Floats, least: Floats) -> Floats:
    """Return the trajectory that solves the quadratic program."""
    misfit, floors = rows.misfit(start) / scales, least / scales
    bounds = 1.1 * np.maximum(np.abs(misfit).max(axis=0), floors)
    count = 2 * rows.present.sum() + len(bounds)
    slack, product = bounds - SIDES * misfit, bounds @ bounds / count
    point = _Point(
        trajectory=np.zeros_like(start),
        slack=slack,
        dual=product / slack * rows.present,
        floor_slack=bounds - floors,
        floor_dual=product / (bounds - floors),
    )
    for _ in range(MOST_STEPS):
        bounds, gap = floors + point.floor_slack, point.gap()
        needed = bounds - point.slack.min(axis=(0, 1))
        if (needed <= floors).all() or gap <= TOLERANCE * bounds.min() ** 2:
            break
        try:
            newton = _Newton(rows, scales, point, bounds)
            trial = newton.step(0, 0)
            aim = gap / count * (point.moved(trial, 1).gap() / gap) ** 3
            step = newton.step(
                aim - trial.slack * trial.dual,
                aim - trial.floor_slack * trial.floor_dual,
            )
        except np.linalg.LinAlgError:
            # Near the optimum the weights span more digits than a float has.
            break
        point = point.moved(step, 0.99)
    return start + point.trajectory


class _Newton:
    """The linearised conditions of optimality, with the trajectory eliminated."""

    def __init__(
        self, rows: LogRows, scales: Floats, point: _Point, bounds: Floats
    ) -> None:
        self.rows, self.scales, self.point, self.bounds = rows, scales, point, bounds
        self.stiffness = point.dual / point.slack
        self.floor_stiffness = point.floor_dual / point.floor_slack
        total = self.stiffness.sum(axis=0)
        # How a wider bound pulls on the trajectory.
        self.pull = self.stiffness[0] - self.stiffness[1]
        self.smoother = Smoother(rows, total / scales**2)
        self.schur = np.diag(1 + total.sum(axis=0) + self.floor_stiffness)
        self.schur -= self.smoother.compliance(self.pull / scales)

    def _reaction(self, force: Floats) -> Floats:
        """Return the pull on the bounds when the trajectory yields to a force."""
        moved = self.rows.apply(self.smoother.solve(force / self.scales))
        return np.einsum("kj,kj->j", self.pull, moved) / self.scales

    def step(self, aim: Floats | float, floor_aim: Floats | float) -> _Point:
        """Return the step after which each slack times its dual is `aim`."""
        point = self.point
        push = aim / point.slack * self.rows.present
        floor_push = floor_aim / point.floor_slack
        force = push[0] - push[1]
        widening = np.linalg.solve(
            self.schur,
            push.sum(axis=(0, 1)) + floor_push - self.bounds - self._reaction(force),
        )
        trajectory = self.smoother.solve((force - self.pull * widening) / self.scales)
        slack = widening + SIDES * (self.rows.apply(trajectory) / self.scales)
        return _Point(
            trajectory=trajectory,
            slack=slack,
            dual=push - self.stiffness * slack - point.dual,
            floor_slack=widening,
            floor_dual=floor_push - self.floor_stiffness * widening - point.floor_dual,
        )
