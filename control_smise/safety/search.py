"""The search for the plan that is proved for longest, and changes the input least."""

import bisect
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from .constraints import Constraints
from .program import input_scale
from .settling import Settling, Trial
from .trials import Judge

# Within this share of its range, an input that violates least is moved onto its limit.
_SNAP = 1e-3


class _Proposal(NamedTuple):
    plan: Floats
    aim: float
    """For how many samples it should be proved."""


def best_trial(
    judge: Judge, guess: Floats, desired: Floats, least: float
) -> tuple[Trial, bool]:
    """Return a trial that starts from a `guess`, and whether the programs gave it.

    The guess begins with `desired`, clipped to its range. A plan is at hand that is
    proved for `least` samples, so no shorter one is sought.
    """
    trial = best = judge.trial(guess)
    if trial.safe_for == math.inf or (
        judge.lasting is None
        and trial.safe_for == len(trial.upper) - 1
        and judge.settling(trial).settles(trial)
    ):
        return trial, True
    solved = False
    for margin in judge.margins:
        proposal = _propose(judge, trial, desired, margin, least)
        if proposal is None:
            break
        trial = judge.trial(proposal.plan)
        if _is_proved(trial, judge.constraints, proposal.aim):
            return trial, True
        if not solved or trial.safe_for >= best.safe_for:
            best, solved = trial, True
    return best, solved


def _is_proved(trial: Trial, constraints: Constraints, aim: float) -> bool:
    """Say whether a trial reaches its aim, as far as its bounds are finite."""
    if trial.safe_for >= aim or aim == math.inf:
        return trial.safe_for >= aim
    needed = trial.levels <= aim
    finite = np.where(trial.upper < np.inf, trial.upper, trial.values + trial.widths)
    return bool((finite <= constraints.limits)[needed].all())


def _propose(
    judge: Judge,
    trial: Trial,
    desired: Floats,
    margin: float,
    least: float,
) -> _Proposal | None:
    """Solve the programs about a trial, from the most demanding on."""
    if not np.isfinite(trial.values).all():
        return None
    constraints = judge.constraints
    settling, count = judge.settling(trial), len(trial.upper) - 1
    spare = margin * (np.abs(trial.widths) + 1e-5 * np.abs(trial.values))
    widths = trial.widths + spare
    if judge.lasting is not None and trial.lasting_room is not None:
        within = (constraints.limits - trial.values - widths)[settling.counted]
        later = trial.lasting_room - _tail_spare(trial, spare[-1])
        plan = judge.lasting.nearest(
            trial.plan, np.concatenate([within, later]), desired
        )
        if plan is not None:
            return _Proposal(plan, math.inf)
    if least == math.inf:
        return None
    program, room = settling.program, settling.room(trial, widths)
    if (plan := program.nearest(trial.plan, room, desired)) is not None:
        return _Proposal(plan, count)
    levels = settling.levels

    def is_feasible(aim: float) -> bool:
        return program.is_feasible(trial.plan, np.where(levels <= aim, room, np.inf))

    if least and not is_feasible(least):
        return None
    aims = range(int(least) + 1, count + 1)
    aim = int(least) + bisect.bisect_left(aims, True, key=lambda x: not is_feasible(x))
    plan = _least_violation(
        settling, constraints, trial.plan, room, desired, levels > aim
    )
    return None if plan is None else _Proposal(plan, aim)


def _tail_spare(trial: Trial, spare: Floats) -> Floats:
    """Return `spare` for each of the tail's blocks, and 0 for the rows after those."""
    assert trial.lasting_room is not None
    found = np.zeros(len(trial.lasting_room))
    blocks = found[: len(found) - 2 * len(trial.drift)]
    blocks[:] = np.resize(spare, len(blocks))
    return found


def _least_violation(
    settling: Settling,
    constraints: Constraints,
    plan: Floats,
    room: Floats,
    desired: Floats,
    soft: Mask,
) -> Floats | None:
    """Return a plan that exceeds the `soft` rows least, and keeps the others."""
    program, ranges = settling.program, input_scale(constraints.inputs)
    found = program.least_violation(plan, room, soft, settling.units)
    if found is None:
        return None
    least, room = found
    nearest = program.nearest(plan, room, desired)
    if nearest is None:
        return least
    first = nearest[0]
    for side in constraints.inputs:
        near = (np.abs(first - side) <= _SNAP * ranges) & (first != desired)
        first = np.where(near, side, first)
    snapped = (
        None if (first == nearest[0]).all() else program.nearest(plan, room, first)
    )
    return nearest if snapped is None else snapped
