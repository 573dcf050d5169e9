"""Join the surviving modes' sets, and name the channels that were attacked."""

from typing import Literal, NamedTuple

import numpy as np

from ...arrays import Array
from ..allowances import UNIT
from ..design.bank import Bank
from .filters import MISSING, Estimates


class Roster(NamedTuple):
    """How a bank's modes relate to the model. The attack-free plant may come last."""

    nmodes: int
    channels: Array
    """For each row of the bank, the model's number of each channel; -1 for none."""
    alarming: Array
    """For each row, whether its elimination rules out the attack-free plant."""
    covers_plant: bool
    """Whether naming a channel rules it out too."""
    nameable: Array
    """For each channel, whether it was attacked if every survivor has it."""
    sole: bool
    """Whether an alarm can be due to one channel only."""
    A: Array
    B: Array


class Slots(NamedTuple):
    """The channels of the modes that are being stepped, sorted by channel."""

    modes: int
    """The number of the bank's rows that are modes of the model."""
    rows: Array
    columns: Array
    starts: Array
    channels: Array
    """The channel that begins at each of `starts`."""

    @classmethod
    def of(cls, roster: Roster, bank: Bank) -> "Slots":
        """Sort the channels of a bank, or of what is left of one."""
        channels = roster.channels[bank.numbers]
        rows, columns = np.nonzero(channels >= 0)
        order = np.argsort(channels[rows, columns], kind="stable")
        rows, columns = rows[order], columns[order]
        present, starts = np.unique(channels[rows, columns], return_index=True)
        modes = int((bank.numbers < roster.nmodes).sum())
        return cls(modes, rows, columns, starts, present)

    def reduce(self, ufunc: np.ufunc, values: Array, total: int, empty: float) -> Array:
        """Reduce the values of each channel's slots; `empty` where it has none."""
        result = np.full((total, values.shape[1]), empty)
        if len(values):
            result[self.channels] = ufunc.reduceat(values, self.starts, dtype=float)
        return result


@np.errstate(all="ignore")
def hull(centre: Array, half_width: Array, alive: Array) -> tuple[Array, Array]:
    """Return the box around the living modes' boxes, in the user's units."""
    # A reduction is fast along a long contiguous axis: the modes, for one sample.
    order: Literal["F", "C"] = "F" if centre.shape[2] == 1 else "C"
    lower = np.subtract(centre, half_width, order=order)
    upper = np.add(centre, half_width, order=order)
    if not alive.all():
        np.copyto(lower, np.inf, where=~alive[:, None])
        np.copyto(upper, -np.inf, where=~alive[:, None])
    return user_bounds(lower.min(0, initial=np.inf), upper.max(0, initial=-np.inf))


def boxes(estimates: Estimates, rows: slice) -> tuple[Array, Array]:
    """Return each mode's own bounds on some states or channels, in the user's units."""
    centre, half_width = estimates.centre[:, rows], estimates.half_width[:, rows]
    with np.errstate(all="ignore"):
        return user_bounds(centre - half_width, centre + half_width)


@np.errstate(all="ignore")
def inside(centre: Array, half_width: Array, alive: Array, states: Array) -> Array:
    """Say at which samples `states` is in the box of a living mode."""
    lower, upper = user_bounds(centre - half_width, centre + half_width)
    held = alive & ((lower <= states) & (states <= upper)).all(axis=1)
    return np.asarray(held.any(axis=0))


def user_bounds(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Convert bounds to the user's units; empty and undefined ones become infinite."""
    known = lower <= upper
    return (
        np.where(known, np.minimum(lower / UNIT, MISSING), -np.inf),
        np.where(known, np.maximum(upper / UNIT, -MISSING), np.inf),
    )


def centres(lower: Array, upper: Array) -> Array:
    """Return the centres of intervals; NaN for infinite ones."""
    finite = np.isfinite(lower) & np.isfinite(upper)
    return np.add(lower / 2, upper / 2, np.full(lower.shape, np.nan), where=finite)


def run_open_loop(roster: Roster, centre: Array, last: Array, inputs: Array) -> None:
    """Fill a block's unknown centres from the plant; `inputs` are those before."""
    for k in np.flatnonzero(np.isnan(centre).any(axis=0)):
        guess = prediction(roster, centre[:, k - 1] if k else last, inputs[:, k])
        np.copyto(centre[:, k], guess, where=np.isnan(centre[:, k]))


def prediction(roster: Roster, state: Array, inputs: Array) -> Array:
    """Return the attack-free plant's next state, kept finite."""
    return np.nan_to_num(roster.A @ state + roster.B @ inputs)


def fuse_attacks(
    roster: Roster,
    slots: Slots,
    bank: Bank,
    estimates: Estimates,
    alive: Array,
    proved: Array,
) -> tuple[Array, Array, Array, Array]:
    """Return the attack's bounds, the channels named, and the slots proved attacked.

    `proved` says for each mode, channel and sample what is known to be attacked
    already, and is updated.
    """
    total, place = len(roster.nameable), (slots.rows, slots.columns + bank.nstates)
    centre, half_width = estimates.centre[place], estimates.half_width[place]
    living, count = alive[slots.rows], alive[: slots.modes].sum(axis=0)
    lower, upper = centre - half_width, centre + half_width
    if not living.all():
        lower[~living], upper[~living] = np.inf, -np.inf
    lower = slots.reduce(np.minimum, lower, total, np.inf)
    upper = slots.reduce(np.maximum, upper, total, -np.inf)
    # A channel outside a mode is 0 in that mode.
    absent = slots.reduce(np.add, living, total, 0.0) < count
    np.minimum(lower, 0, out=lower, where=absent)
    np.maximum(upper, 0, out=upper, where=absent)

    named, seen = roster.nameable[:, None] & ~absent, np.abs(centre) > half_width
    if seen.any() or proved.any():
        seen |= proved[slots.rows, slots.columns]
        seen = np.logical_or.accumulate(seen, axis=1)
        proved[slots.rows, slots.columns] = seen
        named |= slots.reduce(np.add, seen & living, total, 0.0) == count
    return *user_bounds(lower, upper), named & (count > 0), proved[..., -1]


def blamed_for_gaps(bank: Bank, z: Array) -> Array:
    """Say which channels alone reach a sensor whose value is not finite."""
    alone = bank.offsets & (bank.offsets.sum(axis=1, keepdims=True) == 1)
    return alone @ (z[: alone.shape[2]] == MISSING)
