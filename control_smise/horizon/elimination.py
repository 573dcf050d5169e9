"""Which modes explain each window. Every elimination is a proof from `window`.

The rest only saves time. Where the attack-free plant is not refuted, no mode that holds
it is tested. A mode that one sample refutes by itself is not tested again while that
sample is in the window.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..results.verdict import Interval
from ..window.families import Family
from ..window.layout import Cut, is_range
from ..window.refutation import propose, refuted
from .bounds import Part, mode_bounds, within_limits
from .gains import LARGE_BANK, Gains

# The most passes of the search, on a whole window and on one sample.
_PASSES, _PASSES_ALONE = 16, 2
# From this many modes on, what they have in common is tested first.
_SEVERAL = 3
# The numbers in the largest array of one batch of searches.
_BATCH = 200_000


class Judgement(NamedTuple):
    """A row for each mode and then one for the attack-free plant; windows last."""

    alive: Array
    alone: Array
    """Whether the window's last sample was found to refute it by itself."""


def judge(gains: Gains, cut: Cut, banned: Array) -> Judgement:
    """Test consecutive windows, no more of them than a window has samples.

    `banned` says where a row's window holds an earlier sample that refutes it.
    """
    bank = gains.bank
    alone, dead = np.zeros(banned.shape, bool), banned.copy()
    overflowed = np.isinf(cut.outputs)
    if overflowed.any():
        # A reading of ±inf is an attack, and no plant makes one.
        exposed = np.vstack([bank.unlimited.any(axis=1), [False] * overflowed.shape[2]])
        dead |= ~exposed @ overflowed.any(axis=1).T

    own = cut
    if not bank.plain.any():
        # The prior is of the modes, and says nothing of a plant that is not among them.
        own = cut._replace(prior=Interval.unbounded(cut.prior.lower.shape))
    _test_plant(bank.attack_free, own, dead[-1:], alone[-1:])
    for family in bank.families:
        rows = family.modes
        wanted = ~dead[rows] & (dead[-1] | ~bank.plain[rows, None])
        if wanted.any():
            fallen, by_itself = dead[rows], alone[rows]
            _test(family, cut, wanted, fallen, by_itself)
            dead[rows], alone[rows] = fallen, by_itself

    if bank.one_sided:
        # A limit with one side is no row, so the bounds are held against it.
        columns = np.arange(len(cut.staged))
        found = mode_bounds(gains, [Part(columns, cut)], 0 * columns, ~dead[:-1])
        for lower, upper in within_limits(gains, found):
            dead[:-1] |= (lower > upper).any(axis=1)
    dead[-1] |= dead[:-1][bank.plain].any(axis=0)
    return Judgement(alive=~dead, alone=alone)


def _test_plant(family: Family, cut: Cut, dead: Array, alone: Array) -> None:
    """Test the attack-free plant, which on most samples takes one search."""
    fallen = _refute(family, cut, ~dead, _PASSES)
    # A window with no prior may be too weak for a proof that one sample gives.
    weak = ~is_range(cut.prior).all(axis=1)
    _test_alone(family, cut, (fallen | weak) & ~dead, dead, alone)
    dead |= fallen


def _test(family: Family, cut: Cut, wanted: Array, dead: Array, alone: Array) -> None:
    """Test the `wanted` pairs of a member and a window, and mark those that fall."""
    first = wanted & (wanted.cumsum(axis=1) == 1)
    # Under a large attack most modes fall to their first sample, which spares the rest.
    for pairs in (first, wanted & ~first) if len(wanted) > LARGE_BANK else (wanted,):
        _test_alone(family, cut, pairs & ~dead, dead, alone)
    dead |= _refute(family, cut, wanted & ~dead, _PASSES)


def _test_alone(
    family: Family, cut: Cut, wanted: Array, dead: Array, alone: Array
) -> None:
    """Do the same with the last sample of each window by itself."""
    if wanted.any():
        found = _refute(family, cut.last(), wanted, _PASSES_ALONE)
        alone |= found & (found.cumsum(axis=1) == 1)
        dead |= np.logical_or.accumulate(found, axis=1)


def _refute(family: Family, cut: Cut, wanted: Array, passes: int) -> Array:
    """Say which of the wanted pairs are proved to have no explanation."""
    result = np.zeros(wanted.shape, bool)
    columns = np.flatnonzero(wanted.any(axis=0))
    for filled in family.layout.fill(cut.take(columns)) if columns.size else ():
        pairs = wanted[:, columns[filled.places]]
        common = pairs.T @ family.trusted
        shared = np.flatnonzero((pairs.sum(axis=0) >= _SEVERAL) & ~common.all(axis=1))
        if shared.size and passes == _PASSES:
            # If the sensors that any of them trusts agree, so do each one's own.
            windows = filled.trusting(common[shared], shared)
            doubtful = propose(windows, filled.data.take(shared), passes)[0]
            pairs[:, np.delete(shared, doubtful)] = False
        members, places = np.nonzero(pairs)
        size = max(_BATCH // (len(filled.varying) * filled.windows.stage.width), 1)
        for first in range(0, len(members), size):
            some, at = members[first : first + size], places[first : first + size]
            windows = family.windows(filled, some, at)
            result[some, columns[filled.places[at]]] = refuted(
                windows, filled.data.take(at), passes
            )
    return result
