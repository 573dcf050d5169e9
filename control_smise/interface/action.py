"""A safety filter in a hand-written loop, and what it returns at each sample."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, whole_number
from ..display.tables import PrintsAsTable, Table
from ..display.tables.safety import action_table, why_short
from ..labels import named
from ..logs.samples import constant_inputs, read_outputs
from ..results.labels import Labels
from ..safety.planner import InputPlan, Planner
from .design import Intake
from .estimate import Estimate
from .forecast import Forecast, read_coming_inputs
from .stream import Stream


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Action(PrintsAsTable):
    """What to apply at one sample; the result of `SafetyLoop.step`.

    Attributes
    ----------
    inputs : ndarray, shape (inputs,)
        The input to apply. It is finite, and within the constraints on the inputs.
    desired : ndarray, shape (inputs,)
        The one that was asked for.
    changed : bool
        Whether the two differ.
    safe_for : int or inf
        For so many samples `plan` is proved to keep the constraints, with no further
        reading: from 0, where nothing is proved, to the horizon, or else for all time.
    plan : ndarray, shape (inputs, horizon)
        Column 0 is `inputs`, and the last is held.
    reason : str or None
        Why `safe_for` is less than the horizon, or why an earlier plan is followed.
    estimate : Estimate
        The observer's, after this sample's readings.
    """

    inputs: Floats
    desired: Floats
    changed: bool
    safe_for: float
    plan: Floats
    reason: str | None
    estimate: Estimate
    _labels: Labels

    def _table(self) -> Table:
        return action_table(
            self.inputs, self.desired, self.safe_for, self.reason, self._labels
        )


class _LoopState(NamedTuple):
    stream: Stream
    plan: InputPlan | None


class SafetyLoop:
    """A safety filter that takes one sample at a time.

    Get one from `SafetyFilter.start`. Like a `Tracker` it can be pickled, and a call
    that is refused or interrupted leaves it unchanged or wholly advanced.
    """

    def __init__(self, planner: Planner, stream: Stream) -> None:
        self._planner, self._state = planner, _LoopState(stream, None)

    def step(
        self, y: Any, desired: Any, *, time: Any = None, accuracy: Any = None
    ) -> Action:
        """Take a sample's readings, and return the input to apply until the next.

        The filter takes it that this input is the one that the plant gets.

        Parameters
        ----------
        y : array_like, dict, pandas.Series or None
            The readings, as for `Tracker.step`. None is a sample with none.
        desired : array_like, dict, pandas.Series or callable
            The controller's input, or a function that makes it of the `Estimate`. NaN
            leaves the choice to the filter.
        time, accuracy : optional
            As for `Tracker.step`. The inputs at skipped times count as unknown.

        Returns
        -------
        Action
        """
        (before, plan), planner = self._state, self._planner
        labels = before.intake.labels
        outputs = read_outputs(labels, y, missing=True)
        stream = before.take(
            outputs, undecided(before.intake), time, accuracy, given=[y, None]
        )
        estimate = stream.estimate(stream.newest)
        if callable(desired):
            desired = desired(estimate)
        wanted = constant_inputs(labels, desired, "desired")
        if plan is not None and stream.clock.sample > before.clock.sample + 1:
            plan = plan._replace(proved_for=0)
        present = stream.present(planner.horizon)
        decision = planner.decide(present, wanted, plan)
        plan, reason = decision.plan, None
        if decision.kept or plan.safe_for < planner.horizon:
            reason = why_short(decision, planner, present, labels)
        inputs = plan.inputs[0]
        action = Action(
            inputs=named(inputs.copy(), labels.input_labels),
            desired=named(wanted, labels.input_labels),
            changed=inputs.tolist() != wanted.tolist(),
            safe_for=plan.safe_for,
            plan=named(plan.inputs.T.copy(), labels.input_labels),
            reason=reason,
            estimate=estimate,
            _labels=labels,
        )
        self._state = _LoopState(stream.with_inputs(inputs), plan)
        stream.warn_of_changes(before)
        return action

    def forecast(self, samples: int | None = None) -> Forecast:
        """Return the bounds under the last action's plan.

        Parameters
        ----------
        samples : int, optional
            The forecast's length; by default the horizon.

        Returns
        -------
        Forecast
        """
        stream, plan = self._state
        if plan is None:
            raise ValueError("the filter has no plan yet; call step first")
        inputs = plan.inputs.T
        if samples is not None:
            inputs = inputs[:, : max(whole_number(samples, "samples"), 1)]
        return Forecast(stream, read_coming_inputs(stream.intake, inputs, samples))

    def __repr__(self) -> str:
        stream, plan = self._state
        proved = 0 if plan is None else plan.safe_for
        return f"<SafetyLoop: samples {stream.run.sample}, safe for {proved}>"


def undecided(intake: Intake) -> Floats:
    """Return what stands for a sample's inputs until they are chosen."""
    return np.full(intake.labels.ninputs, np.nan if intake.nonlinear else 0.0)
