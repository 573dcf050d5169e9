"""From the bank's centres and half-widths to fused bounds in the user's units."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...results.fusion import FusedAttacks, OpenLoop, Slots, fuse_attacks, hull, known
from ...results.roster import Naming
from ...results.verdict import Interval
from ..allowances import UNIT
from ..design.bank import Bank
from .filters import MISSING


class ModeTable(NamedTuple):
    """How a bank's modes relate to the model. The attack-free plant may come last."""

    nmodes: int
    channels: Array
    """For each row of the bank, the model's number of each channel; -1 for none."""
    alarming: Array
    """For each row, whether its elimination rules out the attack-free plant."""
    covers_plant: bool
    """Whether naming a channel rules it out too."""
    naming: Naming
    plant: OpenLoop


def box_around(own: Interval, alive: Array) -> Interval:
    """Return the box around the living modes' boxes, in the user's units."""
    return _in_user_units(hull(own, alive))


@np.errstate(all="ignore")
def own_boxes(centre: Array, half_width: Array) -> Interval:
    """Return each mode's own bounds, in the user's units."""
    return _in_user_units(known(centre - half_width, centre + half_width))


def attacks_of(
    naming: Naming,
    slots: Slots,
    bank: Bank,
    ends: Interval,
    missing: Array | None,
    alive: Array,
    proved: Array,
) -> tuple[FusedAttacks, Array]:
    """Return a block's fused attacks, and what is `proved` after it.

    `ends` bounds each mode's states and channels, and `missing` marks the signals that
    are not finite, if any. `proved` says for each mode and channel what is known to
    have been attacked.
    """
    place = (slots.columns + bank.nstates) * len(bank.numbers) + slots.rows
    own = Interval(
        ends.lower.T.reshape(alive.shape[1], -1).take(place, axis=1).T,
        ends.upper.T.reshape(alive.shape[1], -1).take(place, axis=1).T,
    )
    seen = (own.lower > 0) | (own.upper < 0)
    if missing is not None:
        seen |= _blamed_for_gaps(bank, missing)[slots.rows, slots.columns]
    if seen.any() or proved.any():
        seen |= proved[slots.rows, slots.columns, None]
        seen = np.logical_or.accumulate(seen, axis=1)
        proved = proved.copy()
        proved[slots.rows, slots.columns] = seen[:, -1]
    bounds, named = fuse_attacks(naming, slots, own, seen, alive)
    return FusedAttacks(bounds=_in_user_units(bounds), named=named), proved


def _in_user_units(bounds: Interval) -> Interval:
    """Undo the bank's scaling. A side that overflows inwards stays finite."""
    return Interval(
        np.minimum(bounds.lower / UNIT, MISSING),
        np.maximum(bounds.upper / UNIT, -MISSING),
    )


def _blamed_for_gaps(bank: Bank, missing: Array) -> Array:
    """Say which channels alone reach a sensor whose value is not finite."""
    offsets = bank.attack.offsets
    alone = offsets & (offsets.sum(axis=1, keepdims=True) == 1)
    return alone @ missing[: alone.shape[2]]
