"""What a run has found at its recent samples, and what that says of the attack."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..results.fusion import findings, fuse_attacks
from ..results.verdict import Findings, Interval
from .bank import Bank
from .design import Design
from .sets import WindowSets
from .tape import Tape


class Notes(NamedTuple):
    """What was found at the samples of a tape, beside the state's box."""

    alive: Array
    alone: Array
    """As in a `Judgement`."""
    proved: Array
    """For each channel, whether an attack on it is proved to reach the sample."""
    attack_lower: Array
    attack_upper: Array
    """The bounds on the attack that reaches the sample; see `Bank.direct`."""

    @classmethod
    def blank(cls, bank: Bank, count: int) -> "Notes":
        """Return the notes of samples of which nothing is known yet."""
        attacks = Interval.unbounded((len(bank.direct), count))
        return cls(
            alive=np.ones((bank.nmodes + 1, count), bool),
            alone=np.zeros((bank.nmodes + 1, count), bool),
            proved=np.zeros(attacks.lower.shape, bool),
            attack_lower=attacks.lower,
            attack_upper=attacks.upper,
        )


def note_attacks(
    design: Design, tape: Tape, notes: Notes, sets: WindowSets
) -> Interval:
    """Note what the sets say of the attack, and return the bounds on d[k-1]."""
    bank, slots, places = design.gains.bank, design.slots, sets.samples - tape.first
    lower, upper = (side[slots.rows, slots.columns] for side in sets.bounds.attacks)
    proved = (lower > 0) | (upper < 0)
    overflowed = np.isinf(tape.outputs[:, places])
    if overflowed.any():
        only = bank.unlimited & (bank.unlimited.sum(axis=1, keepdims=True) == 1)
        proved |= only[slots.rows, slots.columns] @ overflowed
    # The rule of a channel that every survivor has is applied by `read_findings`.
    by_bounds = design.naming._replace(nameable=np.zeros_like(bank.direct))
    fused = fuse_attacks(by_bounds, slots, Interval(lower, upper), proved, sets.alive)
    notes.proved[:, places] = fused.named
    notes.attack_lower[:, places], notes.attack_upper[:, places] = fused.bounds

    channels, reached = (
        np.arange(len(bank.direct))[:, None],
        places - bank.direct[:, None],
    )
    known = (sets.samples > tape.start[places]) & ~tape.violated[places]
    if bank.mixed.any():
        # Where it misses the state, d[k-1] does not reach a window that starts at
        # k, and the window's modes say nothing of it.
        known = known & ~(
            bank.mixed[:, None] & (sets.ages == design.settings.memory - 1)
        )
    return Interval(
        np.where(known, notes.attack_lower[channels, reached], -np.inf),
        np.where(known, notes.attack_upper[channels, reached], np.inf),
    )


def read_findings(design: Design, tape: Tape, notes: Notes, samples: Array) -> Findings:
    """Return what is proved of the windows that end at some samples."""
    slots, places = design.slots, samples - tape.first
    alive = notes.alive[:-1, places]
    count = alive.sum(axis=0)
    named = slots.reduce(np.add, alive[slots.rows], 0.0) == count
    named &= design.naming.nameable[:, None]
    oldest = np.maximum(samples - design.settings.memory + 1, tape.start[places])
    named |= any_between(notes.proved, oldest - tape.first, places)
    return findings(
        design.naming,
        alive,
        named & (count > 0),
        refuted=~notes.alive[-1, places],
        covered=bool(design.gains.bank.plain.any()),
    )


def any_between(flags: Array, firsts: Array, lasts: Array) -> Array:
    """Say for each row and each range of columns, ends included, whether any is set."""
    if not flags.any():
        return np.zeros((len(flags), len(firsts)), bool)
    counts = flags.cumsum(axis=1)
    return np.asarray(counts[:, lasts] - counts[:, firsts] + flags[:, firsts] > 0)
