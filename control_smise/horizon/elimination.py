"""Which hypotheses explain a window. Every elimination is a proof from `window`.

The rest only saves time. Where the attack-free plant is not refuted, no hypothesis that
contains it is tested. A mode that one sample refutes by itself is not tested again
while that sample is in the window.
"""

import numpy as np

from ..arrays import Indices, Mask
from ..window.bounds import among, refuted, seems_refuted
from ..window.solver import Effort
from .bank import Group
from .observer import Observer
from .windows import Extent, Windows

# The search ends once the noise need be stretched by no more than the room.
_EFFORT, _EFFORT_ALONE = Effort(25, room=2e-3), Effort(2, room=2e-3)
# From this many hypotheses on, what they have in common is tested first.
_SEVERAL = 3
# The most hypotheses in one call of the solver.
_BATCH = 512
_LAST_SAMPLE = Extent(stages=1, readings=1, carried=False)


def survivors(observer: Observer, windows: Windows, refuted_alone: Mask) -> Mask:
    """Say which hypotheses, and last whether the attack-free plant, explain a window.

    `refuted_alone`, (the window's samples, modes + 1), says which of those samples
    refute which modes by themselves. Its last row is filled in here.
    """
    bank, newest = observer.bank, refuted_alone[-1]
    readings = windows.buffer.outputs[windows.end - windows.buffer.first]
    if True in (overflowed := np.isinf(readings)).tolist():
        # A reading of ±inf is an attack, and no plant makes one.
        newest[:-1] = (~bank.unlimited.any(axis=1) & overflowed).any(axis=1)
        newest[-1] = True

    alive, plant = np.ones(bank.size + 1, bool), bank.attack_free
    alive[-1] = True not in refuted_alone[:, -1].tolist()
    if alive[-1]:
        window = windows.of(plant, observer.plant_extent)
        may_assume = observer.may_assume(window, bank.size)
        alive[-1] = not refuted(window, plant.used_after, _EFFORT, may_assume)[0]
        # A window with no prior may be too weak for a proof that one sample gives.
        prior = window.data.present[0, bank.nstates : 2 * bank.nstates]
        if not alive[-1] or False in prior.tolist():
            newest[-1] = _refuted_alone(windows, plant, np.zeros(1, int))[0]
            alive[-1] &= not newest[-1]
    if observer.settings.switching:
        # A switch before the first sample is none.
        alive[bank.nmodes : -1] = bank.switch[bank.nmodes :] < windows.available - 1
    if alive[-1] and False not in bank.contains_nominal.tolist():
        return alive

    doubted = ~(alive[-1] & bank.contains_nominal)
    # With switching, a mode that has fallen may still be the later of two.
    fallen = np.asarray(refuted_alone.any(axis=0))
    known = newest if observer.settings.switching else fallen
    for group in bank.groups[: len(bank.families)]:
        members = np.flatnonzero(doubted[group.numbers] & ~known[group.numbers])
        newest[group.numbers[members]] = _refuted_alone(windows, group, members)
    ages = np.arange(len(refuted_alone))[::-1, None]
    youngest = np.where(refuted_alone, ages, np.inf).min(axis=0)
    oldest = np.where(refuted_alone, ages, -1).max(axis=0)
    alive[:-1] &= youngest[bank.after] > bank.switch
    alive[:-1] &= oldest[bank.before] <= bank.switch

    for group in bank.groups:
        members = np.flatnonzero(doubted[group.numbers] & alive[group.numbers])
        if members.size:
            alive[group.numbers[members]] = ~_refuted(observer, windows, group, members)
    return alive


def _refuted_alone(windows: Windows, group: Group, members: Indices) -> Mask:
    """Say which of some members the last sample refutes by itself."""
    found = [np.zeros(0, bool)]
    for first in range(0, len(members), _BATCH):
        used = group.used_after[members[first : first + _BATCH]]
        found.append(refuted(windows.of(group, _LAST_SAMPLE), used, _EFFORT_ALONE))
    return np.concatenate(found)


def _refuted(
    observer: Observer, windows: Windows, group: Group, members: Indices
) -> Mask:
    """Say which of some members are proved to have no explanation."""
    window = windows.of(group, observer.extent)
    used = group.used(window.stages)[members]
    found = np.zeros(len(members), bool)
    # If the rows that any of them uses agree, so do each one's own.
    if len(members) >= _SEVERAL:
        common = np.asarray(used.any(axis=0, keepdims=True))
        if not common.all() and not seems_refuted(window, common, _EFFORT)[0][0]:
            return found
    for first in range(0, len(members), _BATCH):
        some = slice(first, first + _BATCH)
        may_assume = among(group.numbers[members[some]], observer.may_assume(window))
        found[some] = refuted(window, used[some], _EFFORT, may_assume)
    return found
