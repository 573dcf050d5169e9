"""Run modes' filters again, for results that are too large to keep."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, unit_rows
from ..design.bank import Bank, select
from ..design.schedule import Schedule
from ..design.support import Functional
from .filters import Estimates, advance, initial_memory
from .fusion import hull
from .run import block_size


def replay(
    bank: Bank, state: Array, z: Array, lifetimes: Array
) -> Iterator[tuple[slice, Bank, Estimates]]:
    """Yield blocks of estimates, with each mode for at least its first `lifetimes`.

    `lifetimes` is indexed by the bank's `numbers`; a mode beyond it is left out.
    """
    wanted = np.isin(bank.numbers, lifetimes.nonzero()[0])
    bank = bank._replace(test=None).take(wanted.nonzero()[0])
    memory, last = initial_memory(bank, state), np.zeros(len(z))
    k, end = 0, lifetimes[bank.numbers].max(initial=0)
    while k < end:
        kept = (lifetimes[bank.numbers] > k).nonzero()[0]
        if len(kept) <= 0.75 * len(bank.numbers):
            bank, memory = bank.take(kept), select(memory, kept)
        samples = slice(k, min(k + block_size(bank, k), end))
        with np.errstate(all="ignore"):
            memory, estimates = advance(bank, memory, k, last, z[:, samples])
        yield samples, bank, estimates
        k, last = samples.stop, z[:, samples.stop - 1]


class LinearBounds:
    """Each mode's interval for some linear functions ``C @ x`` of the state."""

    def __init__(self, bank: Bank, C: Array) -> None:
        # The allowance for underflow holds for weights near 1.
        C, self._exponents = unit_rows(C)
        self._C, self._numbers = C, bank.numbers
        modes, rows, n = bank.state.shape
        direct = np.tile(C @ np.eye(n, rows), (modes, 1, 1))
        functionals = [Functional.of(direct)]
        if bank.correction:
            functionals.append(Functional(direct, C @ bank.correction.taps[:, :, :n]))
        self._schedules = [Schedule(bank.paths, f, bank.tail) for f in functionals]

    @np.errstate(all="ignore")
    def __call__(
        self, bank: Bank, estimates: Estimates, alive: Array
    ) -> tuple[Array, Array]:
        """Return a block's bounds over the living modes; some may have been dropped."""
        if len(bank.numbers) < len(self._numbers):
            kept = np.searchsorted(self._numbers, bank.numbers)
            self._schedules = [schedule.take(kept) for schedule in self._schedules]
            self._numbers = bank.numbers
        C, n, (k, plain) = self._C, bank.nstates, estimates[:2]
        count = plain.shape[2]
        rounding = (
            bank.rounding.rows[..., None] * estimates.history.rho[:, None, -count:]
        )
        # Twice the rounding covers that of the products with C as well.
        centre = C @ estimates.centre[:, :n]
        half_width = np.abs(C) @ (estimates.half_width[:, :n] + rounding[:, :n])
        candidates = [
            (plain, rounding),
            (estimates.corrected, estimates.corrected_rounding),
        ]
        for schedule, (values, slack) in zip(self._schedules, candidates, strict=False):
            assert values is not None and slack is not None
            narrower = schedule.at(k, k + count) + 2 * np.abs(C) @ slack[:, :n]
            use = narrower < half_width
            centre = np.where(use, C @ values[:, :n], centre)
            half_width = np.where(use, narrower, half_width)
        lower, upper = hull(centre[: len(alive)], half_width[: len(alive)], alive)
        lower, upper = (np.ldexp(M, self._exponents) for M in (lower, upper))
        return np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf)
