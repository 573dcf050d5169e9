"""The observers of many modes, padded with zeros and stacked along a first axis."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ...arrays import Array
from ..allowances import UNIT
from .opening import Opening
from .rounding import Rounding
from .schedule import Schedule
from .stacks import modes_adjacent, select
from .support import Paths
from .tail import Tail
from .window import Search


class SharedGain(NamedTuple):
    """Stacked gains on signals that all modes share, less the columns that are zero."""

    matrix: Array
    columns: slice

    def __matmul__(self, signals: Array) -> Array:
        modes, rows, width = self.matrix.shape
        product = signals[self.columns].T @ self.matrix.T.reshape(width, rows * modes)
        return product.reshape(signals.shape[1], rows, modes).T


class SparseGain(NamedTuple):
    """The same for rows with few entries: (modes, rows, entries), and their columns."""

    values: Array
    columns: Array

    def __matmul__(self, signals: Array) -> Array:
        terms = np.asarray(signals.T.take(self.columns.T, axis=1), float)
        terms *= self.values.T
        return (terms[:, 0] if terms.shape[1] == 1 else terms.sum(axis=1)).T


Gain: TypeAlias = SharedGain | SparseGain


def compact_gain(gains: Array) -> Gain:
    """Return stacked gains in the form that is the faster to multiply by."""
    used = gains != 0
    wanted = np.flatnonzero(used.any(axis=(0, 1)))
    columns = slice(wanted[0], wanted[-1] + 1) if wanted.size else slice(0, 0)
    entries = int(used.sum(axis=2).max(initial=0))
    if 8 * entries >= columns.stop - columns.start:
        return SharedGain(matrix=gains[..., columns].copy(order="F"), columns=columns)
    first = np.argsort(~used, axis=2, kind="stable")[..., :entries]
    values = np.take_along_axis(gains, first, axis=2)
    return modes_adjacent(SparseGain(values=values, columns=first.copy(order="F")))


class RowGains(NamedTuple):
    """Each kind of row's gain on z[k-1] and z[k] side by side, where z = (y, u)."""

    states: Gain
    channels: Gain
    residuals: Gain


class Filters(NamedTuple):
    """The rows at sample k, from x̂[k-1] and the signals; and those of sample 0."""

    state: Array
    signal: RowGains
    opening: Opening
    may_overflow: bool
    """Whether some gain is so large that a row can overflow in the true mode."""


@dataclass(frozen=True)
class Gate:
    """The attack-free plant's parity, of which every mode's own is a part.

    In a large bank, the modes' parities are tested only where this one is too big.
    """

    gain: Gain
    size: float


class Parity(NamedTuple):
    """The residuals that see the present sensor noise alone."""

    gain: Gain
    """Their gain on z[k]."""
    size: Array
    """The largest norm that the noise can give them; inf for a mode with none."""
    rounding: Array
    gate: Gate | None


class Bounds(NamedTuple):
    """What the noise and rounding can make of the rows' errors."""

    paths: Paths
    tail: Tail
    widths: Schedule
    rounding: Rounding
    signals: Gain
    """`rounding.signal`, in the form to multiply by."""
    distrusted: Gain
    """The channels' rounding, per size of y[k-1]."""


class AttackStructure(NamedTuple):
    """What each mode's attack can do."""

    trusted: Array
    settable: Array
    """The sensors that it can set to any value, while it spares the others."""
    offsets: Array
    """For each channel that acts on sensors alone, the sensors that it reaches."""
    identifiable: Array


class Correction(NamedTuple):
    """The minimax estimates, ``estimates[k] + Σ taps[a] @ residuals[k-a]``."""

    taps: Array
    """Shape (modes, ages, states and channels, residuals)."""
    gain: Array
    """The same, as one matrix on the stacked residuals, oldest first."""
    rounding: Array
    """The weights on ρ over those samples."""
    widths: Schedule


class NormTest(NamedTuple):
    """The paper's thresholds on ‖r‖: δtri, and δinf while it is known."""

    triangle: Schedule
    vertex: Array


class Bank(NamedTuple):
    """Stacked filters, whose rows are the states, the channels and the residuals.

    Every signal and bound is multiplied by `UNIT`.
    """

    numbers: Array
    """Each mode's place in the bank as it was designed."""
    filters: Filters
    parity: Parity
    bounds: Bounds
    attack: AttackStructure
    correction: Correction | None
    test: Search | NormTest | None

    @property
    def nstates(self) -> int:
        """The number of states."""
        return self.filters.state.shape[2]

    @property
    def nchannels(self) -> int:
        """The number of each mode's channels, padding included."""
        return self.attack.identifiable.shape[1]

    @property
    def nresiduals(self) -> int:
        """The number of dynamic residuals, padding included."""
        return self.filters.state.shape[1] - self.nstates - self.nchannels

    @property
    def noutputs(self) -> int:
        """The number of sensors."""
        return self.attack.trusted.shape[1]

    @property
    def window(self) -> int:
        """The number of samples that are searched together, or 0."""
        return self.test.shape.length if isinstance(self.test, Search) else 0

    def fork(self) -> "Bank":
        """Return the same bank, with its own places in the schedules."""
        return select(self, slice(None))


def steady_half_widths(bank: Bank) -> Array:
    """Return each mode's half-widths of the states at late samples, in user units."""
    widths = bank.bounds.widths.steady()[:, : bank.nstates]
    if bank.correction:
        widths = np.minimum(widths, bank.correction.widths.steady()[:, : bank.nstates])
    return widths / UNIT
