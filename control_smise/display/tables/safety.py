"""Forecasts, safety filters and their actions, as short reports."""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Indices
from ...labels.wording import counted, listing
from ...results.labels import Labels
from ...results.verdict import Interval
from ...safety.constraints import Constraints
from ...safety.planner import Decision, Planner
from ...safety.transitions import Present, Transitions
from .cells import interval
from .table import Table

# A forecast's table shows so many states, at so many samples.
_STATES, _SAMPLES = 4, 10


def forecast_table(
    samples: Indices, time: Floats, bounds: Interval, labels: Labels, why: str
) -> Table:
    """Return the first states' bounds at some samples, and `why` any is infinite."""
    count, names = len(samples), labels.state_labels[:_STATES]
    columns = np.unique(np.linspace(0, count - 1, _SAMPLES).round().astype(int))
    rows = []
    for j in columns.tolist():
        cells = [str(samples[j]), f"{time[j]:.12g}"]
        for lower, upper in np.array(bounds)[:, :_STATES, j].T.tolist():
            least, _, most = interval(lower=lower, centre=lower, upper=upper)
            cells.append(f"{least} to {most}")
        rows.append(cells)
    notes = []
    if (hidden := len(labels.state_labels) - len(names)) > 0:
        notes.append(f"Not shown: {counted(hidden, 'more state')}.")
    if np.isinf(bounds).any():
        notes.append(f"Some bounds are infinite: {why}.")
    title = f"Forecast of {counted(count, 'sample')}, with no further reading"
    return Table(title, ["sample", "time", *names], rows, notes)


def why_unbounded(transitions: Transitions, present: Present, labels: Labels) -> str:
    """Return the causes that a forecast's infinite bound may have."""
    if present.violated:
        return "no mode explains the data, so the assumptions are false"
    causes = []
    if len(channels := transitions.unlimited_channels(present.sets)):
        causes.append(unlimited_attack(channels, labels))
    if states := _names(np.flatnonzero(~present.box.bounded), labels.state_labels):
        causes.append(f"the observer has no bound on {states}")
    if len(lost := np.flatnonzero(np.isnan(present.inputs).any(axis=0))):
        causes.append(f"a value of {_names(lost, labels.input_labels)} was lost")
    overflow = "the bounds overflow, or leave the domain of the plant's functions"
    return "; ".join(causes) or overflow


def unlimited_attack(channels: Indices, labels: Labels) -> str:
    """Say that some channels can move the state by any amount."""
    return (
        f"{_names(channels, labels.attack_labels)} may be attacked without limit (give "
        "attack_limits=, with memory=)"
    )


def why_short(
    decision: Decision, planner: Planner, present: Present, labels: Labels
) -> str:
    """Say why no new plan is proved for the horizon, or for as long as the last."""
    trial, constraints = decision.trial, planner.constraints
    unbounded = why_unbounded(planner.transitions, present, labels)
    if trial is None or present.violated:
        why = unbounded
    else:
        needed = trial.levels == trial.safe_for + 1
        failing = needed & ~(trial.upper <= constraints.limits)
        if decision.plan.safe_for == math.inf:
            why = "no new plan is proved for all time"
        elif not decision.solved and decision.plan.proved_for:
            why = "no new plan was found that is proved for as long"
        elif not (decision.solved and failing.any()):
            why = "the search for a new plan failed"
        else:
            name = constraints.names[np.argwhere(failing)[0, 1]]
            span = counted(int(trial.safe_for) + 1, "sample")
            why = f"no plan was found that is sure to keep {name} for {span}"
        if np.isinf(trial.upper[failing]).any():
            why += f": {unbounded}"
    return why + "; following the earlier plan" * decision.kept


def lasting(safe_for: float) -> str:
    """Return for how long a plan is proved, as a sentence."""
    if safe_for == math.inf:
        return "Proved safe for all time."
    if safe_for:
        return f"Proved safe for {counted(int(safe_for), 'sample')}."
    return "NOTHING IS PROVED."


def action_table(
    inputs: Floats, desired: Floats, safe_for: float, reason: str | None, labels: Labels
) -> Table:
    """Return what is applied beside what was asked for, and what is proved."""
    changed = not np.array_equal(inputs, desired)
    title = f"The input is {'changed' if changed else 'unchanged'}. {lasting(safe_for)}"
    rows = zip(labels.input_labels, desired.tolist(), inputs.tolist(), strict=True)
    notes = [] if reason is None else [f"{reason[0].upper()}{reason[1:]}."]
    return Table(title, ["input", "desired", "applied"], rows, notes)


def filter_table(
    constraints: Constraints, horizon: int, for_all_time: bool, labels: Labels
) -> Table:
    """Return what a safety filter keeps, and for how long it can prove it."""
    ranges = zip(labels.input_labels, *constraints.inputs, strict=True)
    rows = [[name] for name in constraints.names] + [
        [f"{lower:.6g} <= {name} <= {upper:.6g}"] for name, lower, upper in ranges
    ]
    longest = "all time" if for_all_time else f"at most {counted(horizon, 'sample')}"
    title = f"Plans of {counted(horizon, 'sample')}, which can be proved for {longest}"
    return Table(title, ["constraint"], rows)


def _names(numbers: Indices, labels: Sequence[str]) -> str:
    return listing(repr(labels[i]) for i in numbers.tolist())
