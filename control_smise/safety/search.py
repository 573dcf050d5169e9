"""The search for the plan that is proved for longest, and changes the input least."""

import bisect
import math

import numpy as np

from ..arrays import Floats, Mask
from .constraints import Constraints
from .program import input_scale
from .settling import PlanTrial, Settling
from .verifiers import Verifier

# Within this share of its range, an input that violates least is moved onto its limit.
_SNAP = 1e-3


def best_trial(
    verifier: Verifier, guess: Floats, desired: Floats, least: float
) -> tuple[PlanTrial, bool]:
    """Return a trial that starts from a `guess`, and whether the programs gave it.

    The guess begins with `desired`, clipped to its range. A plan is at hand that is
    proved for `least` samples, so no shorter one is sought.
    """
    trial = best = verifier.trial(guess)
    if trial.safe_for == math.inf or (
        verifier.lasting is None
        and trial.safe_for == len(trial.upper) - 1
        and verifier.settling(trial).settles(trial)
    ):
        return trial, True
    solved = False
    for margin in verifier.margins:
        proposal = _propose(verifier, trial, desired, margin, least)
        if proposal is None:
            break
        plan, aim = proposal
        trial = verifier.trial(plan)
        if _is_proved(trial, verifier.constraints, aim):
            return trial, True
        if not solved or trial.safe_for >= best.safe_for:
            best, solved = trial, True
    return best, solved


def _is_proved(trial: PlanTrial, constraints: Constraints, aim: float) -> bool:
    """Say whether a trial reaches its aim, as far as its bounds are finite."""
    if trial.safe_for >= aim or aim == math.inf:
        return trial.safe_for >= aim
    needed = trial.levels <= aim
    finite = np.where(trial.upper < np.inf, trial.upper, trial.values + trial.widths)
    return bool((finite <= constraints.limits)[needed].all())


def _propose(
    verifier: Verifier, trial: PlanTrial, desired: Floats, margin: float, least: float
) -> tuple[Floats, float] | None:
    """Solve the programs about a trial, from the most demanding on.

    Return a plan, and for how many samples it should be proved.
    """
    if not np.isfinite(trial.values).all():
        return None
    constraints = verifier.constraints
    settling, count = verifier.settling(trial), len(trial.upper) - 1
    spare = margin * (np.abs(trial.widths) + 1e-5 * np.abs(trial.values))
    widths = trial.widths + spare
    if verifier.lasting is not None and trial.lasting_slack is not None:
        within = (constraints.limits - trial.values - widths)[settling.counted]
        later = trial.lasting_slack - _tail_spare(trial, spare[-1])
        slack = np.concatenate([within, later])
        if (plan := verifier.lasting.nearest(trial.plan, slack, desired)) is not None:
            return plan, math.inf
    if least == math.inf:
        return None
    program, slack = settling.program, settling.slack(trial, widths)
    if (plan := program.nearest(trial.plan, slack, desired)) is not None:
        return plan, count
    levels = settling.levels

    def is_feasible(aim: float) -> bool:
        return program.is_feasible(trial.plan, np.where(levels <= aim, slack, np.inf))

    if least and not is_feasible(least):
        return None
    aims = range(int(least) + 1, count + 1)
    aim = int(least) + bisect.bisect_left(aims, True, key=lambda x: not is_feasible(x))
    soft = levels > aim
    plan = _least_violation(settling, constraints, trial.plan, slack, desired, soft)
    return None if plan is None else (plan, aim)


def _tail_spare(trial: PlanTrial, spare: Floats) -> Floats:
    """Return `spare` for each of the tail's blocks, and 0 for the rows after those."""
    assert trial.lasting_slack is not None
    found = np.zeros(len(trial.lasting_slack))
    blocks = found[: len(found) - 2 * len(trial.drift)]
    blocks[:] = np.resize(spare, len(blocks))
    return found


def _least_violation(
    settling: Settling,
    constraints: Constraints,
    plan: Floats,
    slack: Floats,
    desired: Floats,
    soft: Mask,
) -> Floats | None:
    """Return a plan that exceeds the `soft` rows least, and keeps the others."""
    program, ranges = settling.program, input_scale(constraints.inputs)
    found = program.least_violation(plan, slack, soft, settling.units)
    if found is None:
        return None
    least, slack = found
    nearest = program.nearest(plan, slack, desired)
    if nearest is None:
        return least
    first = nearest[0]
    for side in constraints.inputs:
        near = (np.abs(first - side) <= _SNAP * ranges) & (first != desired)
        first = np.where(near, side, first)
    if (first == nearest[0]).all():
        return nearest
    snapped = program.nearest(plan, slack, first)
    return nearest if snapped is None else snapped
