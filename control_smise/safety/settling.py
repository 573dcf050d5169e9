"""The program for a plan that keeps the constraints, and lets the plant come to rest.

What it asks beyond the constraints is no part of the proof. It makes it likely that
the next sample has a plan too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..results.verdict import Interval
from .constraints import Constraints
from .program import PlanProgram, input_scale
from .sensitivity import Sensitivity
from .transitions import Transition

# How much less an excess counts after the plan's end than before it.
_LATER_UNITS = 10
# A pole counts as unstable from here on. Below, it may be a rounded integrator.
_UNSTABLE = 1 + 1e-5
# The reserve is so many times what an unstable mode needs, and within these shares.
_AMPLE, _LEAST, _MOST = 1.5, 0.05, 0.9


class PlanTrial(NamedTuple):
    """A plan (samples, inputs), and its rows at samples k, k + 1, ..."""

    plan: Floats
    safe_for: float
    upper: Floats
    """The proved bounds: (samples + 1, rows)."""
    levels: Indices
    """The least `safe_for` that needs each of them."""
    values: Floats
    """The rows along one path."""
    widths: Floats
    """What is added to those, as far as it is finite."""
    drift: Floats
    """The change of that path's state in one step after the last."""
    reserve: float
    """The share of the inputs' ranges that its later inputs should leave unused."""
    lasting_slack: Floats | None = None
    """The slack in the `lasting` program's further rows, if they have bounds."""


class Reserve(NamedTuple):
    """The share of the inputs that each unstable mode needs, to be held against noise.

    A plan that counted on all of them would lead to where one more push is too much.
    """

    fixed: Floats
    """Shape (modes,): for one step's disturbance."""
    per_radius: Floats
    """Shape (modes, states): for the error of the estimate."""

    @classmethod
    def of(
        cls, A: Floats, B: Floats, kinds: Sequence[Transition], limits: Interval
    ) -> "Reserve":
        """Return that of a linear plant, under some kinds' limited disturbances."""
        poles, left = np.linalg.eig(A.T)
        half = np.where(B.any(axis=0), (limits.upper - limits.lower) / 2, 0)
        with np.errstate(invalid="ignore"):
            authority = np.abs(left.T @ B) @ half
        kept = (np.abs(poles) > _UNSTABLE) & (authority > 0) & (authority < np.inf)
        growth, rows = np.abs(poles[kept]), left.T[kept] / authority[kept, None]
        pushes = np.zeros(len(rows))
        for kind in kinds:
            sizes = np.nan_to_num(np.abs(kind.limits).max(axis=0), posinf=0)
            attack = np.abs(rows @ (kind.G + B @ kind.actuation)) @ sizes
            noise = kind.noise.support(rows.real) + kind.noise.support(rows.imag)
            pushes = np.maximum(pushes, noise + attack)
        # The centre can jump by the whole width of the box.
        per_radius = (2 * growth * (growth - 1))[:, None] * np.abs(rows)
        # No reserve helps a mode that the noise moves more than the inputs do.
        held = pushes < 1
        return cls(fixed=(growth * pushes)[held], per_radius=per_radius[held])

    @property
    def needed(self) -> bool:
        """Whether there is such a mode."""
        return len(self.fixed) > 0

    def share(self, radius: Floats) -> float:
        """Return the reserve for an estimate with this radius."""
        if not self.needed:
            return 0.0
        needs = self.fixed + self.per_radius @ radius
        return float(min(_LEAST + _AMPLE * needs.max(), _MOST))


class Settling:
    """The rows of the forecast, those for coming to rest, and those of the reserve.

    `levels` has the least `safe_for` that needs each, and `units` the size of an excess
    that counts as 1.
    """

    def __init__(
        self, slopes: Sensitivity, constraints: Constraints, reserve: bool
    ) -> None:
        self.slopes, self._constraints = slopes, constraints
        count, entries = len(slopes.values) - 1, slopes.values.shape[-1]
        scale, m = input_scale(constraints.inputs), len(constraints.inputs.lower)
        levels = constraints.levels(count)
        self.counted = levels <= count + 1
        later = slopes.values[-1] + slopes.settling @ slopes.drift

        ranged = np.isfinite(constraints.inputs).all(axis=0) & reserve
        first = min(m, entries - m)
        self._reserved = first + np.flatnonzero(np.resize(ranged, entries - first))
        lower, upper = np.tile(constraints.inputs, entries // m)[:, self._reserved]
        self._middle, self._half = lower / 2 + upper / 2, upper / 2 - lower / 2
        picked = np.eye(entries)[self._reserved]
        matrix = np.vstack([slopes.values[self.counted], *later, picked, -picked])
        self.program = PlanProgram(matrix, constraints.inputs, entries // m)

        own = np.where(constraints.of_inputs, 0, levels)[self.counted]
        self.levels = np.r_[own, np.full(len(matrix) - len(own), count + 2)]
        # The most that the inputs move each constraint within the plan.
        moved = np.linalg.norm(slopes.values * np.resize(scale, entries), axis=-1)
        units = moved.max(axis=0)
        self.units = np.r_[
            np.broadcast_to(units, levels.shape)[self.counted],
            _LATER_UNITS * np.r_[np.tile(units, len(later)), self._half, self._half],
        ]

    def slack(self, trial: PlanTrial, widths: Floats) -> Floats:
        """Return what a trial leaves of the program's rows, with these widths."""
        slack = self._constraints.limits - trial.values - widths
        return np.concatenate([slack[self.counted], self._beyond(trial, slack[-1])])

    def settles(self, trial: PlanTrial) -> bool:
        """Say whether a trial keeps the rows that are no part of the proof."""
        end = self._constraints.limits - trial.values[-1] - trial.widths[-1]
        return bool(self._beyond(trial, end).min(initial=0) >= 0)

    def _beyond(self, trial: PlanTrial, end: Floats) -> Floats:
        """Return the slack of those rows, from the slack at the trial's `end`."""
        later = (end - self.slopes.settling @ trial.drift).ravel()
        if not len(self._reserved):
            return later
        used = trial.plan.ravel()[self._reserved] - self._middle
        allowed = (1 - trial.reserve) * self._half
        return np.concatenate([later, allowed - used, allowed + used])
