"""A run of the bank: its state between samples, and the step that moves it on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..allowances import UNIT
from ..design.bank import Bank, select
from .elimination import survivors
from .filters import MISSING, Estimates, Memory, advance, initial_memory, window_length
from .fusion import (
    Roster,
    Slots,
    blamed_for_gaps,
    centres,
    fuse_attacks,
    hull,
    run_open_loop,
)

# The numbers in a block's main array, and the most samples in a block.
_BLOCK_NUMBERS = 300_000
_BLOCK_SAMPLES = 256


class Verdict(NamedTuple):
    """The fused results over a block. The attack at sample k is d[k-1]."""

    states: Array
    state_lower: Array
    state_upper: Array
    attack_lower: Array
    attack_upper: Array
    alarm: Array
    compromised: Array
    modes: Array
    """The numbers of the modes that were stepped; the others are eliminated."""
    compatible: Array


class Run(NamedTuple):
    """A bank and all that it remembers. A step returns a new run and spares this."""

    roster: Roster
    bank: Bank
    slots: Slots
    sample: int
    """The number of samples so far."""
    centre: Array
    last: Array
    """The last sample's signals."""
    alarm: bool
    compromised: Array
    alive: Array
    proved: Array
    memory: Memory

    @classmethod
    def start(cls, roster: Roster, bank: Bank, state: Array) -> "Run":
        """Return the run before sample 0, from an initial estimate."""
        modes = len(bank.numbers)
        return cls(
            *(roster, bank.fork(), Slots.of(roster, bank), 0, state),
            np.zeros(bank.rounding.signal.shape[1] // 2),
            False,
            np.zeros(len(roster.nameable), bool),
            np.ones(modes, bool),
            np.zeros((modes, bank.nchannels), bool),
            initial_memory(bank, state),
        )

    @property
    def violated(self) -> bool:
        """Whether every mode has been eliminated."""
        return not self.alive[: self.slots.modes].any()

    @property
    def last_inputs(self) -> Array:
        """The last known inputs, in the user's units."""
        return self.last[self.bank.trusted.shape[1] :] / UNIT

    @np.errstate(all="ignore")
    def step(self, z: Array) -> tuple["Run", Verdict, Estimates]:
        """Take a block of at most `block_size` samples, from `scaled_signals`."""
        roster, bank, slots = self[:3]
        memory, estimates = advance(bank, self.memory, self.sample, self.last, z)
        alive = survivors(bank, estimates, z, self.alive)
        n, modes = bank.nstates, slots.modes
        lower, upper = hull(
            estimates.centre[:modes, :n],
            estimates.half_width[:modes, :n],
            alive[:modes],
        )
        centre = centres(lower, upper)
        if not self.sample:
            centre[:, 0] = self.centre
        elif np.isnan(centre).any():
            inputs = np.column_stack([self.last, z[:, :-1]])[bank.trusted.shape[1] :]
            run_open_loop(roster, centre, self.centre, inputs / UNIT)

        proved = np.repeat(self.proved[..., None], z.shape[1], axis=2)
        if z.max() == MISSING:
            proved |= blamed_for_gaps(bank, z)
        attack_lower, attack_upper, named, proved = fuse_attacks(
            roster, slots, bank, estimates, alive, proved
        )
        alarm = self.alarm | (roster.covers_plant & named.any(axis=0))
        alarm |= ~alive[roster.alarming[bank.numbers]].all(axis=0)
        alarm = np.logical_or.accumulate(alarm)
        if roster.sole:
            named |= alarm & alive[:modes].any(axis=0)
        named = np.logical_or.accumulate(named, axis=1) | self.compromised[:, None]

        run = Run(
            *(roster, bank, slots, self.sample + z.shape[1], centre[:, -1].copy()),
            *(z[:, -1].copy(), bool(alarm[-1]), named[:, -1].copy()),
            *(alive[:, -1], proved, memory),
        )
        verdict = Verdict(
            *(centre, lower, upper, attack_lower, attack_upper, alarm, named),
            *(bank.numbers[:modes], alive[:modes]),
        )
        return run, verdict, estimates

    def compacted(self) -> "Run":
        """Drop the eliminated modes, once there are enough to pay for the copy."""
        count = max(int(self.alive.sum()), 1)
        if count > 0.75 * len(self.alive):
            return self
        kept = self.alive.nonzero()[0] if self.alive.any() else np.zeros(1, int)
        bank = self.bank.take(kept)
        return self._replace(
            bank=bank,
            slots=Slots.of(self.roster, bank),
            alive=self.alive[kept],
            proved=self.proved[kept],
            memory=select(self.memory, kept),
        )

    def blocks(self, z: Array) -> Iterator[tuple[slice, Verdict]]:
        """Run a whole record, and yield each block's samples and results."""
        run = self
        while run.sample < z.shape[1]:
            stop = min(run.sample + block_size(run.bank, run.sample), z.shape[1])
            samples = slice(run.sample, stop)
            run, verdict, _ = run.step(z[:, samples])
            run = run.compacted()
            yield samples, verdict


def block_size(bank: Bank, sample: int) -> int:
    """Return the most samples that a block may have which begins at `sample`."""
    if sample <= window_length(bank):
        return 1
    modes, rows, _ = bank.state.shape
    kept = bank.correction.gain.shape[2] if bank.correction else 0
    return int(
        np.clip(_BLOCK_NUMBERS // (modes * (rows + kept // 8)), 4, _BLOCK_SAMPLES)
    )
