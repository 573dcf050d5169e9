"""Run modes' filters again, for results that are too large to keep."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Floats, Indices
from ..design.bank import FilterBank
from ..design.stacks import select
from .filters import Estimates, advance, initial_filters
from .run import block_size


def replay(
    bank: FilterBank, state: Floats, z: Floats, lifetimes: Indices
) -> Iterator[tuple[slice, FilterBank, Estimates]]:
    """Yield blocks of estimates, with each mode for at least its first `lifetimes`.

    `lifetimes` is indexed by the bank's `numbers`; a mode beyond it is left out.
    """
    wanted = np.isin(bank.numbers, lifetimes.nonzero()[0])
    bank = select(bank._replace(test=None), wanted.nonzero()[0])
    carried, z = initial_filters(bank, state), np.pad(z, ((0, 0), (1, 0)))
    k, end = 0, lifetimes[bank.numbers].max(initial=0)
    while k < end:
        kept = (lifetimes[bank.numbers] > k).nonzero()[0]
        if len(kept) <= 0.75 * len(bank.numbers):
            bank, carried = select(bank, kept), select(carried, kept)
        samples = slice(k, min(k + block_size(bank, k), end))
        with np.errstate(all="ignore"):
            carried, estimates = advance(bank, carried, k, z[:, k : samples.stop + 1])
        carried = carried.without_oldest(estimates.length)
        yield samples, bank, estimates
        k = samples.stop
