"""The update and output functions of a safety filter's I/O system."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..safety.planner import InputPlan, Planner
from ..safety.transitions import Present
from .action import undecided
from .design import Intake
from .iofunctions import IOFunctions

# An interconnection tries a few values of the inputs at each sample, several times.
_KEPT = 4
# A state must be finite, so this stands for inf.
_ALL_TIME = 1e9


class _FilterMemory(NamedTuple):
    """What the filter's state holds beside the observer's."""

    samples: int
    plan: InputPlan | None
    past: Floats
    """Shape (lag, inputs): the last inputs, the newest last."""
    refuted_for: int
    """For so many more samples the sets are older than a violation."""


class SafetyFunctions:
    """Pure functions of a packed state and [y, desired], with finite outputs."""

    def __init__(
        self, intake: Intake, observer: IOFunctions, planner: Planner, status: bool
    ) -> None:
        self._intake, self._observer = intake, observer
        self._planner, self._status = planner, status
        self._size = 4 + (planner.horizon + intake.lag) * intake.labels.ninputs
        self.states = observer.states + [f"plan[{i}]" for i in range(self._size)]
        self._memos: dict[tuple[float, bytes], _FilterMemory] = {}

    def initial_state(self, estimate: Floats) -> Floats:
        """Return the state vector that starts from an estimate."""
        return np.pad(self._observer.initial_state(estimate), (0, self._size))

    def update(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        """Return the state after the sample."""
        samples, plan, past, refuted_for = self._after(t, x, u)
        assert plan is not None
        sample = np.concatenate([u[: self._intake.labels.noutputs], plan.inputs[0]])
        # The count is negated, so that no state is one number repeated.
        head = [-samples, min(plan.proved_for, _ALL_TIME), plan.refuted, refuted_for]
        observed = self._observer.update(t, x[: -self._size], sample, params)
        return np.concatenate([observed, head, plan.inputs.ravel(), past.ravel()])

    def output(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        """Return the input to apply, and what is proved of it if that was asked for."""
        plan = self._after(t, x, u).plan
        assert plan is not None
        if not self._status:
            return plan.inputs[0].copy()
        changed = not np.array_equal(plan.inputs[0], u[self._intake.labels.noutputs :])
        return np.nan_to_num(np.append(plan.inputs[0], [plan.safe_for, changed]))

    def _before(self, packed: Floats) -> _FilterMemory:
        horizon, m = self._planner.horizon, self._intake.labels.ninputs
        count, proved, refuted, refuted_for = packed[:4]
        inputs = packed[4:].reshape(-1, m)
        if not count < 0 <= proved:
            return _FilterMemory(0, None, np.zeros((self._intake.lag, m)), 0)
        proved_for = math.inf if proved == _ALL_TIME else int(proved)
        plan = InputPlan(inputs[:horizon], proved_for, bool(refuted))
        return _FilterMemory(int(-count), plan, inputs[horizon:], int(refuted_for))

    def _after(self, t: float, x: Floats, u: Floats) -> _FilterMemory:
        x, u = np.array(x, dtype=float), np.array(u, dtype=float)
        key = t, x.tobytes() + u.tobytes()
        if (memory := self._memos.get(key)) is None:
            memory = self._decide(t, x, u)
            self._memos = dict([*self._memos.items(), (key, memory)][-_KEPT:])
        return memory

    def _decide(self, t: float, x: Floats, u: Floats) -> _FilterMemory:
        intake, before = self._intake, self._before(x[-self._size :])
        y, desired = np.split(u, [intake.labels.noutputs])
        step = self._observer.step(t, x[: -self._size], np.append(y, undecided(intake)))
        behind, horizon = min(before.samples, intake.lag), self._planner.horizon
        refuted_for = intake.lag + 1 if step.run.violated else before.refuted_for
        period, steps = float(intake.labels.dt or 1), np.arange(-behind, horizon + 1)
        # On the grid period * k, these are the very floats that the plant gets.
        k = round(t / period)
        times = period * (k + steps) if period * k == t else t + period * steps
        present = Present.of(
            step,
            inputs=before.past[intake.lag - behind :],
            times=times.tolist(),
            refuted=refuted_for > 0,
        )
        plan = self._planner.decide(present, desired, before.plan).plan
        return _FilterMemory(
            samples=before.samples + 1,
            plan=plan,
            past=np.concatenate([before.past, plan.inputs[:1]])[1:],
            refuted_for=max(refuted_for - 1, 0),
        )
