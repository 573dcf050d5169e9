"""Join the surviving modes' sets, and name the channels that were attacked.

Nothing here rounds a bound. Arrays have the modes first and the samples last, and
`alive`, of shape (modes, samples), says which modes survive.
"""

import contextlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .roster import Naming
from .verdict import Findings, Interval


def known(lower: Array, upper: Array) -> Interval:
    """Return the bounds, with those that are empty or undefined made infinite."""
    valid = lower <= upper
    if valid.all():
        return Interval(lower, upper)
    return Interval(np.where(valid, lower, -np.inf), np.where(valid, upper, np.inf))


def hull(boxes: Interval, alive: Array) -> Interval:
    """Return the box around the living modes' boxes; infinite if there is none."""
    lower, upper = boxes
    if not alive.all():
        lower = np.where(alive[:, None], lower, np.inf)
        upper = np.where(alive[:, None], upper, -np.inf)
    return known(lower.min(0, initial=np.inf), upper.max(0, initial=-np.inf))


def inside(boxes: Interval, alive: Array, states: Array) -> Array:
    """Say at which samples `states` is in the box of a living mode."""
    held = alive & ((boxes.lower <= states) & (states <= boxes.upper)).all(axis=1)
    return np.asarray(held.any(axis=0))


def centres(bounds: Interval) -> Array:
    """Return the centres of intervals; NaN for infinite ones."""
    lower, upper = bounds
    finite = np.isfinite(lower) & np.isfinite(upper)
    if finite.all():
        return lower / 2 + upper / 2
    return np.add(lower / 2, upper / 2, np.full(lower.shape, np.nan), where=finite)


class OpenLoop(NamedTuple):
    """The attack-free plant, which gives an estimate where no bound does."""

    A: Array
    B: Array
    usual: Array | float = 0.0
    """What an unknown input counts as: its value at the operating point."""
    dynamics: Any = None
    """The `NonlinearPlant`, if the plant is one."""

    @np.errstate(all="ignore")
    def next(self, state: Array, inputs: Array, time: float = 0.0) -> Array:
        """Return the next state, kept finite."""
        guessed = np.nan_to_num(np.where(np.isnan(inputs), self.usual, inputs))
        if self.dynamics is not None:
            # A guess may lie where the user's function fails.
            with contextlib.suppress(ArithmeticError, LookupError, ValueError):
                following = self.dynamics.next_state(time, state, guessed)
                state = np.where(np.isfinite(following), following, state)
            return state
        return np.nan_to_num(self.A @ state + self.B @ guessed)

    def fill(
        self, centre: Array, before: Array, inputs: Array, time: Array | None = None
    ) -> None:
        """Replace the NaN in `centre` by predictions.

        `before` is the estimate that precedes the first column, and each column of
        `inputs`, with its `time`, is the one that precedes that of `centre`.
        """
        for k in np.flatnonzero(np.isnan(centre).any(axis=0)):
            state = centre[:, k - 1] if k else before
            guess = self.next(state, inputs[:, k], 0.0 if time is None else time[k])
            np.copyto(centre[:, k], guess, where=np.isnan(centre[:, k]))


class Slots(NamedTuple):
    """Every pair of a mode and one of its channels, sorted by channel.

    ``values[slots.rows, slots.columns]`` puts an array of shape (modes, the mode's
    channels, samples) into this order.
    """

    rows: Array
    columns: Array
    starts: Array
    channels: Array
    """The channel that begins at each of `starts`."""
    counts: Array
    """The number of slots of each of the model's channels, as a column."""

    @classmethod
    def of(cls, table: Array, total: int) -> "Slots":
        """Sort a `channel_table`, or some of its rows."""
        rows, columns = np.nonzero(table >= 0)
        order = np.argsort(table[rows, columns], kind="stable")
        rows, columns = rows[order], columns[order]
        present, starts = np.unique(table[rows, columns], return_index=True)
        return cls(
            rows=rows,
            columns=columns,
            starts=starts,
            channels=present,
            counts=np.bincount(table[rows, columns], minlength=total)[:, None],
        )

    def reduce(self, ufunc: np.ufunc, values: Array, empty: float) -> Array:
        """Reduce the values of each channel's slots; `empty` where it has none."""
        if len(values) and len(self.channels) == len(self.counts):
            return ufunc.reduceat(values, self.starts, dtype=float)
        result = np.full((len(self.counts), values.shape[1]), empty)
        if len(values):
            result[self.channels] = ufunc.reduceat(values, self.starts, dtype=float)
        return result


def channel_table(channels: Sequence[Array]) -> Array:
    """Return the modes' channel numbers as rows, padded with -1."""
    table = np.full((len(channels), max(map(len, channels))), -1)
    for row, numbers in zip(table, channels, strict=True):
        row[: len(numbers)] = numbers
    return table


class FusedAttacks(NamedTuple):
    """What the survivors agree on, for each channel and sample."""

    bounds: Interval
    named: Array
    """Whether the channel must have been attacked."""


def fuse_attacks(
    naming: Naming, slots: Slots, attacks: Interval, proved: Array, alive: Array
) -> FusedAttacks:
    """Join the modes' bounds on their attacks, channel by channel.

    `attacks` and `proved` have a row for each slot. `proved` says that the channel
    was attacked if that mode is true. `alive` leaves out the attack-free plant.
    """
    lower, upper = attacks
    if alive.all():
        count, having = len(alive), slots.counts
    else:
        living, count = alive[slots.rows], alive.sum(axis=0)
        lower, upper = np.where(living, lower, np.inf), np.where(living, upper, -np.inf)
        having, proved = slots.reduce(np.add, living, 0.0), proved & living
    lower = slots.reduce(np.minimum, lower, np.inf)
    upper = slots.reduce(np.maximum, upper, -np.inf)
    # A channel outside a mode is 0 in that mode.
    absent = np.less(having, count, out=np.empty(lower.shape, bool))
    np.minimum(lower, 0, out=lower, where=absent)
    np.maximum(upper, 0, out=upper, where=absent)

    named = naming.nameable[:, None] & ~absent
    if proved.any():
        named |= slots.reduce(np.add, proved, 0.0) == count
    return FusedAttacks(bounds=known(lower, upper), named=named & (count > 0))


def findings(
    naming: Naming, alive: Array, named: Array, refuted: Array, covered: bool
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
