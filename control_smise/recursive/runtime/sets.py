"""The modes' own sets over a block: their boxes, and bounds in any direction."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, unit_rows
from ...results.fusion import hull
from ...results.verdict import Interval
from ..design.bank import FilterBank
from ..design.schedule import Schedule
from ..design.stacks import select
from ..design.support import Functional
from .filters import Boxes, Estimates
from .fusion import in_user_units

# The number of different arguments of `interval` whose bounds are kept.
_FUNCTIONS = 32


class BankSets(NamedTuple):
    """The `ModeSets` of a block. The bank's first ``len(alive)`` rows are modes."""

    bank: FilterBank
    estimates: Estimates
    alive: Mask  # (the model's modes among the bank's, samples)
    functions: dict[bytes, "LinearBounds"]  # The run's cache, the latest used last.

    @property
    def samples(self) -> Indices:
        """The number of the sample that each column is of."""
        return self.estimates.first + np.arange(self.alive.shape[1])

    @property
    def modes(self) -> Indices:
        """The numbers of the modes that were stepped."""
        return self.bank.numbers[: len(self.alive)]

    def boxes(self) -> Interval:
        """Return each mode's box on the state."""
        states = np.s_[: len(self.alive), : self.bank.nstates]
        return in_user_units(select(self.estimates.reported, states))

    def interval(self, C: Floats) -> Interval:
        """Return bounds on ``C @ x`` over the survivors."""
        functions = self.functions
        bounds = functions.pop(C.tobytes(), None)
        if bounds is None or not bounds.serves(self.bank):
            bounds = LinearBounds(self.bank, C)
        functions[C.tobytes()] = bounds
        if len(functions) > _FUNCTIONS:
            del functions[next(iter(functions))]
        return bounds(self.bank, self.estimates, self.alive)


class LinearBounds:
    """Each mode's interval for some linear functions ``C @ x`` of the state."""

    def __init__(self, bank: FilterBank, C: Floats) -> None:
        # The allowance for underflow holds for weights near 1.
        C, self._exponents = unit_rows(C)
        self._C, self._numbers = C, bank.numbers
        modes, rows, n = bank.filters.state.shape
        direct = np.tile(C @ np.eye(n, rows), (modes, 1, 1))
        functionals = [Functional.of(direct)]
        if bank.correction:
            functionals.append(
                Functional(direct=direct, taps=C @ bank.correction.taps[:, :, :n])
            )
        paths = select(bank.bounds.systems.paths, bank.numbers)
        tail = select(bank.bounds.systems.tail, bank.numbers)
        self._schedules = [Schedule(paths, f, tail) for f in functionals]

    def serves(self, bank: FilterBank) -> bool:
        """Say whether every mode of a bank is still held."""
        held = self._numbers
        return bank.numbers is held or bool(np.isin(bank.numbers, held).all())

    @np.errstate(all="ignore")
    def __call__(self, bank: FilterBank, estimates: Estimates, alive: Mask) -> Interval:
        """Return a block's bounds over the living modes; some may have been dropped."""
        if len(bank.numbers) < len(self._numbers):
            kept = np.searchsorted(self._numbers, bank.numbers)
            schedules = [select(schedule, kept) for schedule in self._schedules]
            self._schedules, self._numbers = schedules, bank.numbers
        C, n, k = self._C, bank.nstates, estimates.first
        rounding = bank.bounds.rounding.rows[..., None] * estimates.rho[:, None]
        reported = select(estimates.reported, np.s_[:, :n])
        # Twice the rounding covers that of the products with C as well.
        centre = C @ reported.centre
        half_width = np.abs(C) @ (reported.half_width + rounding[:, :n])
        candidates = [Boxes(centre=estimates.uncorrected.centre, half_width=rounding)]
        if estimates.corrected:
            candidates.append(estimates.corrected)
        for schedule, (values, slack) in zip(self._schedules, candidates, strict=True):
            narrower = schedule.at(k, k + estimates.length)
            narrower = narrower + 2 * np.abs(C) @ slack[:, :n]
            use = narrower < half_width
            centre = np.where(use, C @ values[:, :n], centre)
            half_width = np.where(use, narrower, half_width)
        boxes = Boxes(centre[: len(alive)], half_width[: len(alive)])
        lower, upper = hull(in_user_units(boxes), alive)
        lower, upper = (np.ldexp(M, self._exponents) for M in (lower, upper))
        return Interval(np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf))
