"""Bounds on the attack: what each hypothesis solves for, and how the results are fused.

The bounds for sample k are on the attack that reaches it. That is d[k] on a *direct*
channel, and d[k-1] on one that can move the state.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import LEAST_NORMAL, Floats, Indices, Mask
from ..compiled import Fields, compiled
from .bank import Bank


class AttackSlots(NamedTuple):
    """A slot for each channel of each hypothesis. The axes are (hypotheses, slots)."""

    channel: Indices
    """The model's number of the channel, or -1 for an empty slot."""
    earlier: Mask
    """Whether the slot is of the sample before."""
    sensor: Indices
    """The distrusted sensor whose attack is solved for, or -1."""
    unknown: Indices
    """Or else its place among a stage's unknowns, or -1."""
    matrix: Floats
    error: Floats
    determined: Mask
    """The `Unmixing`; the first two have the axes (hypotheses, slots, slots)."""
    lower: Floats
    upper: Floats
    """The channel's limits."""


def direct_channels(bank: Bank) -> Mask:
    """Say which of the model's channels are direct.

    Channels that some mode can only bound together must be bounded at one sample.
    """
    direct, together = np.ones(bank.has_channel.shape[1], bool), []
    for mode, own in zip(bank.modes, bank.channels, strict=False):
        direct[mode.channels[mode.entering]] = False
        linked = own.unmixing.error != 0
        together += [mode.channels[row] for row in linked if row.sum() > 1]
    while mixed := [x for x in together if direct[x].any() and not direct[x].all()]:
        direct[np.concatenate(mixed)] = False
    return direct


def attack_slots(
    bank: Bank, direct: Mask, age: int, earlier_known: bool
) -> AttackSlots:
    """Return the slots for the sample that is `age` before a window's end.

    `earlier_known` says whether the hypotheses speak of the sample before it.
    """
    parts = []
    for now, before in zip(bank.mode_at(age), bank.mode_at(age + 1), strict=True):
        own = [
            np.flatnonzero(direct[bank.modes[q].channels] == x)
            for q, x in ((now, True), (before, False))
        ]
        whole = np.arange(len(bank.modes[now].channels))
        split = [(now, own[0]), (before, own[1])]
        parts.append([(now, whole)] if now == before else split)
    shape = (len(parts), max(sum(len(x) for _, x in part) for part in parts))
    channel, sensor, unknown = np.full((3, *shape), -1)
    matrix, error = np.zeros((2, *shape, shape[1]))
    determined = np.zeros(shape, bool)
    for h, part in enumerate(parts):
        slots = slice(0)
        for q, chosen in part:
            mode = bank.channels[q]
            slots = slice(slots.stop, slots.stop + len(chosen))
            places = np.full(len(mode.sensors), -1)
            places[mode.kept] = bank.nstates + np.arange(len(mode.kept))
            channel[h, slots] = bank.modes[q].channels[chosen]
            sensor[h, slots], unknown[h, slots] = mode.sensors[chosen], places[chosen]
            matrix[h, slots, slots] = mode.unmixing.matrix[chosen][:, chosen]
            error[h, slots, slots] = mode.unmixing.error[chosen][:, chosen]
            determined[h, slots] = mode.unmixing.determined[chosen]
    earlier = ~np.append(direct, True)[channel]
    return AttackSlots(
        channel=channel,
        earlier=earlier,
        sensor=sensor,
        unknown=unknown,
        matrix=matrix,
        error=error,
        determined=determined & (earlier_known | ~earlier),
        lower=np.append(bank.limits.attacks.lower, -np.inf)[channel],
        upper=np.append(bank.limits.attacks.upper, np.inf)[channel],
    )


@compiled
def unmix(slots_fields: Fields, numbers: Indices, lower: Floats, upper: Floats) -> None:
    """Turn bounds on what was solved for into bounds on the channels, within limits.

    The slots are the last columns of the bounds, whose rows are those of `numbers`.
    """
    slots = AttackSlots(*slots_fields)
    count = slots.channel.shape[1]
    first, solved = lower.shape[1] - count, np.empty((2, count))
    for i in range(len(numbers)):
        h = numbers[i]
        for j in range(count):
            solved[0, j] = lower[i, first + j] / 2 + upper[i, first + j] / 2
            solved[1, j] = upper[i, first + j] / 2 - lower[i, first + j] / 2
        for k in range(count):
            centre, width = 0.0, LEAST_NORMAL if slots.determined[h, k] else np.inf
            for j in range(count):
                if slots.matrix[h, k, j] != 0 or slots.error[h, k, j] != 0:
                    centre += slots.matrix[h, k, j] * solved[0, j]
                    width += abs(slots.matrix[h, k, j]) * (solved[1, j] + LEAST_NORMAL)
                    width += slots.error[h, k, j] * (abs(solved[0, j]) + solved[1, j])
            if not abs(centre) + width < np.inf:
                centre, width = 0.0, np.inf
            lower[i, first + k] = max(centre - width, slots.lower[h, k])
            upper[i, first + k] = min(centre + width, slots.upper[h, k])


@compiled
def fuse(
    channel: Indices,
    numbers: Indices,
    lower: Floats,
    upper: Floats,
    fused_lower: Floats,
    fused_upper: Floats,
    proved: Mask,
) -> None:
    """Join the bounds of the hypotheses `numbers`, channel by channel.

    A channel outside a hypothesis is 0 in it. One is `proved` to have been attacked if
    its bounds exclude 0 in every hypothesis.
    """
    first = lower.shape[1] - channel.shape[1]
    having, excluding = np.zeros(len(proved)), np.zeros(len(proved))
    for c in range(len(proved)):
        fused_lower[c], fused_upper[c] = np.inf, -np.inf
    for i in range(len(numbers)):
        for k in range(channel.shape[1]):
            low, high = lower[i, first + k], upper[i, first + k]
            c = channel[numbers[i], k]
            if c >= 0:
                fused_lower[c] = min(fused_lower[c], low)
                fused_upper[c] = max(fused_upper[c], high)
                having[c] += 1
                excluding[c] += low > 0 or high < 0
    for c in range(len(proved)):
        proved[c] = excluding[c] == len(numbers)
        if having[c] < len(numbers):
            fused_lower[c] = min(fused_lower[c], 0.0)
            fused_upper[c] = max(fused_upper[c], 0.0)
