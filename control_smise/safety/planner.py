"""The safety filter's rule: follow the plan that is proved for longest."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .constraints import Constraints
from .forecast import at_present, without_own_limits
from .linear import LinearSystem
from .search import best_trial
from .settling import PlanTrial
from .transitions import Present, Transitions
from .verifiers import LinearTables, LinearVerifier, StepwiseVerifier, Verifier

# The tables of so many sets of surviving modes are kept.
_TABLES = 16
# A desired input further out than so many ranges is as good as one there.
_FAR = 100
# One that has no range is an outlier at so many times the size of the planned one.
_OUTLIER = 1e4


class InputPlan(NamedTuple):
    """Inputs (samples, inputs), of which the last is held, and what was proved."""

    inputs: Floats
    proved_for: float
    refuted: bool = False
    """Whether the data have since refuted the assumptions that the proof rests on."""

    @property
    def safe_for(self) -> float:
        """What is reported: up to the plan's own length, or else for all time."""
        if self.refuted:
            return 0
        if self.proved_for == math.inf:
            return math.inf
        return min(self.proved_for, len(self.inputs))

    @property
    def required(self) -> float:
        """For how long a new plan must be proved. A refuted proof still beats none."""
        return min(self.proved_for, 1) if self.refuted else self.proved_for

    def shifted(self) -> "InputPlan":
        """Return what is left once the first input has been applied."""
        inputs = np.concatenate([self.inputs[1:], self.inputs[-1:]])
        return InputPlan(inputs, max(self.proved_for - 1, 0), self.refuted)


class Decision(NamedTuple):
    """The plan to follow, and how the search for a new one went."""

    plan: InputPlan
    kept: bool
    """Whether it is the earlier plan."""
    trial: PlanTrial | None
    """The best new plan; None if none was sought."""
    solved: bool = True


class Planner:
    """Chooses each sample's plan. It remembers nothing of a run but tables."""

    def __init__(
        self,
        transitions: Transitions,
        constraints: Constraints,
        *,
        horizon: int,
        tight: bool,
        admissible: Floats,
    ) -> None:
        self.transitions = without_own_limits(transitions, constraints.functions)
        self.constraints = constraints
        self.horizon, self._tight, self._admissible = horizon, tight, admissible
        self._coupled = bool(constraints.of_inputs.any())
        lower, upper = constraints.inputs
        self._open = ~(upper - lower < np.inf)
        reach = np.where(self._open, 0, _FAR * (upper - lower))
        self._far = np.maximum(lower - reach, -1e100), np.minimum(upper + reach, 1e100)
        self._tables: dict[tuple[tuple[int, ...], int], LinearTables] = {}

    def tables(self, group: tuple[int, ...], lag: int) -> LinearTables:
        """Return the tables of some transitions that share one linear plant."""
        if (tables := self._tables.get((group, lag))) is None:
            system = LinearSystem(self.transitions, group, self.constraints.functions)
            tables = LinearTables(system, self.constraints, self.horizon, lag)
            newest = (group, lag), tables
            self._tables = dict([*self._tables.items(), newest][-_TABLES:])
        return tables

    @np.errstate(all="ignore")
    def decide(
        self, present: Present, desired: Floats, before: InputPlan | None
    ) -> Decision:
        """Choose the plan at sample k. `before` was followed at sample k − 1.

        A desired input that is NaN counts as the one that was planned.
        """
        if before is None:
            kept = InputPlan(np.tile(self._admissible, (self.horizon, 1)), 0)
        else:
            kept = before.shifted()
        if present.violated:
            kept = kept._replace(refuted=True)
            if kept.proved_for:
                return Decision(kept, kept=True, trial=None)

        desired = np.where(np.isnan(desired), kept.inputs[0], desired)
        desired = np.minimum(np.maximum(desired, self._far[0]), self._far[1])
        verifier = self._verifier(present, kept.inputs[0])
        trial, solved = self._search(verifier, desired, kept, first=before is None)
        if trial.safe_for < max(kept.required, self.horizon) and self._open.any():
            # Beside an outlier that has no range, the programs lose all their digits.
            reach = np.where(
                self._open, _OUTLIER * (1 + np.abs(kept.inputs[0])), np.inf
            )
            clipped = np.clip(desired, kept.inputs[0] - reach, kept.inputs[0] + reach)
            if (clipped != desired).any():
                other = self._search(verifier, clipped, kept, first=before is None)
                passed = solved and (trial.plan[0] == desired).all()
                if other[0].safe_for >= trial.safe_for + passed:
                    trial, solved = other
        safe_for = 0 if present.violated else trial.safe_for
        usable = (solved or safe_for > 0) and self._admits(trial.plan)
        if not usable or safe_for < kept.required:
            return Decision(kept, kept=before is not None, trial=trial, solved=solved)
        plan = InputPlan(trial.plan, safe_for)
        return Decision(plan, kept=False, trial=trial, solved=solved)

    def _search(
        self, verifier: Verifier, desired: Floats, kept: InputPlan, first: bool
    ) -> tuple[PlanTrial, bool]:
        """Start from the kept plan or, at the `first` sample, from `desired` held."""
        lower, upper = self.constraints.inputs
        guess = kept.inputs.copy()
        guess[: None if first else 1] = np.minimum(np.maximum(desired, lower), upper)
        return best_trial(verifier, guess, desired, kept.required)

    def _verifier(self, present: Present, u: Floats) -> Verifier:
        groups = self.transitions.groups(present.sets)
        if len(groups) == 1 and self.transitions.is_linear(groups[0]):
            tables = self.tables(groups[0], len(present.inputs))
            return LinearVerifier(tables, present, self._tight)
        constraints = at_present(self.transitions, self.constraints, present, u)
        return StepwiseVerifier(self.transitions, constraints, present, self._tight)

    def _admits(self, plan: Floats) -> bool:
        finite = bool(np.isfinite(plan).all())
        return finite and (not self._coupled or self.constraints.admits(plan))
