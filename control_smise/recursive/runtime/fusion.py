"""From the bank's centres and half-widths to fused bounds in the user's units."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...compiled import Fields, compiled
from ...results.fusion import Naming, OpenLoop, or_unbounded
from ...results.verdict import Interval
from ..allowances import UNIT
from ..design.bank import FilterBank
from .filters import MISSING, Boxes


class ModeTable(NamedTuple):
    """How a bank's modes relate to the model. The attack-free plant may come last."""

    nmodes: int  # Of the model.
    channels: Indices  # (modes, their channels): the model's number of each, or -1.
    alarming: Mask  # (modes,): whether its fall rules out the attack-free plant.
    covers_plant: bool  # Whether naming a channel rules it out too.
    naming: Naming
    plant: OpenLoop


class Fused(NamedTuple):
    """What the survivors agree on over a block."""

    lower: Floats  # (states and the model's channels, samples)
    upper: Floats
    centre: Floats  # (states, samples); NaN where a side is infinite.
    named: Mask  # (the model's channels, samples): it must have been attacked.
    proved: Mask  # (modes, their channels): attacked by now, if that mode is true.


def fuse(
    bank: FilterBank,
    table: ModeTable,
    boxes: Boxes,
    missing: Mask | None,
    alive: Mask,
    proved: Mask,
) -> Fused:
    """Join the boxes of the bank's first modes, which are `alive`: (modes, samples).

    `missing` marks the signals that are not finite, if any. `proved` is of the sample
    before the block.
    """
    nameable, count = table.naming.nameable, alive.shape[1]
    if missing is None:
        by_gap = np.zeros((*proved.shape, count), bool)
    else:
        # A channel was attacked if it alone reaches a sensor that is not finite.
        offsets = bank.attack.offsets
        alone = offsets & (offsets.sum(axis=1, keepdims=True) == 1)
        by_gap = np.ascontiguousarray(alone @ missing[: alone.shape[2]])
    shape = (bank.nstates + len(nameable), count)
    fused = Fused(
        lower=np.empty(shape),
        upper=np.empty(shape),
        centre=np.empty((bank.nstates, count)),
        named=np.empty((len(nameable), count), bool),
        proved=proved.copy(),
    )
    centre, half_width = (np.ascontiguousarray(part.T) for part in boxes)
    channels = table.channels.take(bank.numbers, axis=0)
    _fuse(centre, half_width, alive.T.copy(), channels, nameable, by_gap, tuple(fused))
    return fused


@np.errstate(all="ignore")
def in_user_units(boxes: Boxes) -> Interval:
    """Return the boxes' ends, unscaled. A side that overflows inwards stays finite."""
    lower, upper = or_unbounded(
        boxes.centre - boxes.half_width, boxes.centre + boxes.half_width
    )
    return Interval(
        np.minimum(lower / UNIT, MISSING), np.maximum(upper / UNIT, -MISSING)
    )


@compiled
def _fuse(
    centre: Floats,
    half_width: Floats,
    alive: Mask,
    channels: Indices,
    nameable: Mask,
    by_gap: Mask,
    fused: Fields,
) -> None:
    """Fill a `Fused`, in the user's units.

    The boxes are (samples, rows, modes), and `alive` is (samples, modes).
    """
    lower, upper, middle, named, proved = fused
    n = len(middle)
    # For each channel, the survivors that have it, and those that prove it attacked.
    having, proving = np.empty(len(named), np.intp), np.empty(len(named), np.intp)
    for k in range(len(alive)):
        for i in range(n):
            least, most = np.inf, -np.inf
            for q in range(alive.shape[1]):
                if alive[k, q]:
                    low, high = _ends(centre[k, i, q], half_width[k, i, q])
                    least, most = min(least, low), max(most, high)
            lower[i, k], upper[i, k] = least, most
        for c in range(len(named)):
            having[c] = proving[c] = 0
            lower[n + c, k], upper[n + c, k] = np.inf, -np.inf
        survivors = 0
        for q in range(alive.shape[1]):
            survivors += alive[k, q]
            for i in range(channels.shape[1]):
                c = channels[q, i]
                if alive[k, q] and c >= 0:
                    low, high = _ends(centre[k, n + i, q], half_width[k, n + i, q])
                    lower[n + c, k] = min(lower[n + c, k], low)
                    upper[n + c, k] = max(upper[n + c, k], high)
                    proved[q, i] |= low > 0 or high < 0 or by_gap[q, i, k]
                    having[c] += 1
                    proving[c] += proved[q, i]
        for c in range(len(named)):
            everywhere = having[c] == survivors
            certain = proving[c] == survivors or (everywhere and nameable[c])
            named[c, k] = certain and survivors > 0
            if not everywhere:  # A channel outside a mode is 0 in that mode.
                lower[n + c, k] = min(lower[n + c, k], 0.0)
                upper[n + c, k] = max(upper[n + c, k], 0.0)
        for i in range(len(lower)):
            lower[i, k] = min(lower[i, k] / UNIT, MISSING) if survivors else -np.inf
            upper[i, k] = max(upper[i, k] / UNIT, -MISSING) if survivors else np.inf
        for i in range(n):
            half = lower[i, k] / 2 + upper[i, k] / 2
            middle[i, k] = half if abs(half) < np.inf else np.nan


@compiled
def _ends(centre: float, half_width: float) -> tuple[float, float]:
    low, high = centre - half_width, centre + half_width
    return (low, high) if low <= high else (-np.inf, np.inf)
