"""The observers of many modes, padded with zeros and stacked along a first axis."""

import copy
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ..allowances import UNIT
from .opening import Opening
from .rounding import Rounding
from .schedule import Schedule
from .support import Paths
from .tail import Tail
from .window import Search


class SharedGain(NamedTuple):
    """Stacked gains on signals that all modes share, less the columns that are zero."""

    matrix: Array
    columns: slice

    @classmethod
    def of(cls, gains: Array) -> "SharedGain":
        """Keep the range of columns that some mode uses."""
        used = np.flatnonzero(gains.any(axis=(0, 1)))
        columns = slice(used[0], used[-1] + 1) if used.size else slice(0)
        return cls(gains[..., columns].copy(), columns)

    def __matmul__(self, signals: Array) -> Array:
        modes, rows, width = self.matrix.shape
        product = self.matrix.reshape(modes * rows, width) @ signals[self.columns]
        return product.reshape(modes, rows, signals.shape[1])


class Signals(NamedTuple):
    """Each kind of row's gain on z[k-1] and z[k] side by side, where z = (y, u)."""

    states: SharedGain
    channels: SharedGain
    residuals: SharedGain


class Gate(NamedTuple):
    """The attack-free plant's parity, of which every mode's own is a part.

    In a large bank, the modes' parities are computed only where this one is too big.
    """

    parity: SharedGain
    size: float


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
    nstates: int
    nchannels: int
    state: Array
    """The gain on x̂[k-1]."""
    signal: Signals
    first: Opening
    parity: SharedGain
    """The parity residuals' gain on z[k]."""
    parity_size: Array
    parity_rounding: Array
    gate: Gate | None
    rounding: Rounding
    lost: SharedGain
    """The channels' rounding, per size of y[k-1]."""
    tail: Tail
    paths: Paths
    widths: Schedule
    trusted: Array
    settable: Array
    offsets: Array
    """For each channel that acts on sensors alone, the sensors that it reaches."""
    identifiable: Array
    correction: Correction | None
    test: Search | NormTest | None

    @property
    def nresiduals(self) -> int:
        """The number of dynamic residuals, padding included."""
        return self.state.shape[1] - self.nstates - self.nchannels

    def take(self, modes: Array) -> "Bank":
        """Return the bank of some modes, in increasing order."""
        return select(self, modes)

    def fork(self) -> "Bank":
        """Return the same bank, with its own places in the schedules."""
        return select(self, None)


def steady_half_widths(bank: Bank) -> Array:
    """Return each mode's half-widths of the states at late samples, in user units."""
    widths = bank.widths.steady()[:, : bank.nstates]
    if bank.correction:
        widths = np.minimum(widths, bank.correction.widths.steady()[:, : bank.nstates])
    return widths / UNIT


def select(part: Any, modes: Array | None) -> Any:
    """Index the modes' axis of every array in nested named tuples; None for all."""
    if isinstance(part, Schedule):
        return copy.copy(part) if modes is None else part.take(modes)
    if isinstance(part, Gate):
        return part
    if isinstance(part, np.ndarray):
        return part if modes is None else part[modes]
    if hasattr(part, "_fields"):
        return type(part)(*(select(field, modes) for field in part))
    return part
