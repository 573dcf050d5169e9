"""Join the surviving modes' sets, and name the channels that were attacked.

Nothing here rounds a bound. Arrays have the modes first and the samples last, and
`alive`, of shape (modes, samples), says which modes survive.
"""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from .verdict import Findings, Interval


def or_unbounded(lower: Floats, upper: Floats) -> Interval:
    """Return the bounds, with those that are empty or undefined made infinite."""
    valid = lower <= upper
    if valid.all():
        return Interval(lower, upper)
    return Interval(np.where(valid, lower, -np.inf), np.where(valid, upper, np.inf))


def hull(boxes: Interval, alive: Mask) -> Interval:
    """Return the box around the living modes' boxes; infinite if there is none."""
    lower, upper = boxes
    if not alive.all():
        lower = np.where(alive[:, None], lower, np.inf)
        upper = np.where(alive[:, None], upper, -np.inf)
    return or_unbounded(lower.min(0, initial=np.inf), upper.max(0, initial=-np.inf))


def inside(boxes: Interval, alive: Mask, states: Floats) -> Mask:
    """Say at which samples `states` is in the box of a living mode."""
    held = alive & ((boxes.lower <= states) & (states <= boxes.upper)).all(axis=1)
    return np.asarray(held.any(axis=0))


def centres(bounds: Interval) -> Floats:
    """Return the centres of intervals; NaN for infinite ones."""
    lower, upper = bounds
    if (finite := bounds.bounded).all():
        return lower / 2 + upper / 2
    return np.add(lower / 2, upper / 2, np.full(lower.shape, np.nan), where=finite)


class OpenLoop(NamedTuple):
    """The attack-free plant, which gives an estimate where no bound does."""

    A: Floats  # (states, states)
    B: Floats  # (states, inputs)
    usual: Floats | float = 0.0
    """What an unknown input counts as: its value at the operating point."""
    dynamics: Any = None
    """The `NonlinearPlant`, if the plant is one."""

    @np.errstate(all="ignore")
    def next(self, state: Floats, inputs: Floats, time: float = 0.0) -> Floats:
        """Return the next state, kept finite."""
        return self._next(state, self._guessed(inputs), time)

    @np.errstate(all="ignore")
    def fill(
        self, centre: Floats, before: Floats, inputs: Floats, time: Floats | None = None
    ) -> None:
        """Replace the NaN in `centre` by predictions.

        `before` is the estimate that precedes the first column, and each column of
        `inputs`, with its `time`, is the one that precedes that of `centre`.
        """
        unknown, guessed = np.isnan(centre), self._guessed(inputs.T)
        for k in np.flatnonzero(unknown.any(axis=0)).tolist():
            state = centre[:, k - 1] if k else before
            guess = self._next(state, guessed[k], 0.0 if time is None else time[k])
            np.copyto(centre[:, k], guess, where=unknown[:, k])

    def _guessed(self, inputs: Floats) -> Floats:
        """Return finite inputs, which are along the last axis."""
        return np.nan_to_num(np.where(np.isnan(inputs), self.usual, inputs))

    def _next(self, state: Floats, inputs: Floats, time: float) -> Floats:
        if self.dynamics is not None:
            # A guess may lie where the user's function fails.
            with contextlib.suppress(ArithmeticError, LookupError, ValueError):
                following = self.dynamics.next_state(time, state, inputs)
                state = np.where(np.isfinite(following), following, state)
            return state
        following = self.A @ state + self.B @ inputs
        return following if math.isfinite(following.sum()) else np.nan_to_num(following)


class Naming(NamedTuple):
    """When the surviving modes prove that a channel was attacked."""

    nameable: Mask  # (channels,): whether it was attacked if every survivor has it.
    sole: bool  # Whether an alarm can be due to one channel only.


def findings(
    naming: Naming, alive: Mask, named: Mask, refuted: Mask, covered: bool
) -> Findings:
    """Return what the survivors prove, at each sample by itself.

    `refuted` says where the attack-free plant is ruled out directly. It is `covered`
    if some mode holds it, so that naming a channel rules it out too.
    """
    left = np.asarray(alive.any(axis=0))
    alarm = refuted | named.any(axis=0) if covered else refuted
    if naming.sole:
        named = named | (alarm & left)
    return Findings(compatible=alive, alarm=alarm, compromised=named, violated=~left)
