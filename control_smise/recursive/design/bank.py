"""The observers of many modes, padded with zeros and stacked along a first axis."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...compiled import compiled
from ..allowances import UNIT
from .initial import InitialResiduals
from .rounding import Rounding
from .schedule import Schedule
from .stacks import modes_adjacent
from .support import Paths
from .tail import Tail
from .window import Search


class SharedGain(NamedTuple):
    """Stacked gains on signals that all modes share, less the columns that are zero."""

    matrix: Floats  # (modes, rows, the signals in `columns`)
    columns: slice

    def __matmul__(self, signals: Floats) -> Floats:
        modes, rows, width = self.matrix.shape
        product = signals[self.columns].T @ self.matrix.T.reshape(width, rows * modes)
        return product.reshape(signals.shape[1], rows, modes).T


class SparseGain(NamedTuple):
    """The same for rows with few entries."""

    values: Floats  # (modes, rows, entries)
    columns: Indices  # (modes, rows, entries): the signal that each multiplies.

    def __matmul__(self, signals: Floats) -> Floats:
        values = np.ascontiguousarray(self.values.T)
        columns = np.ascontiguousarray(self.columns.T)
        return _sparse_product(values, columns, np.ascontiguousarray(signals, float)).T


@compiled
def _sparse_product(values: Floats, columns: Indices, signals: Floats) -> Floats:
    entries, rows, modes = values.shape
    product = np.zeros((signals.shape[1], rows, modes))
    for k in range(len(product)):
        for e in range(entries):
            for i in range(rows):
                for q in range(modes):
                    product[k, i, q] += values[e, i, q] * signals[columns[e, i, q], k]
    return product


Gain: TypeAlias = SharedGain | SparseGain


def compact_gain(gains: Floats) -> Gain:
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

    state: Floats  # (modes, rows, states)
    signal: RowGains
    initial: InitialResiduals
    may_overflow: bool  # Whether a row can, in the true mode: some gain is huge.


class Parity(NamedTuple):
    """The residuals that see the present sensor noise alone."""

    gain: Floats  # (modes, parities, signals), on z[k].
    size: Floats  # (modes,): the most norm that noise gives them; inf without any.
    rounding: Floats  # (modes,), per ρ.


@dataclass(frozen=True)
class ErrorSystems:
    """The modes' error systems as they were designed, so indexed by `bank.numbers`."""

    paths: Paths
    tail: Tail


class RowBounds(NamedTuple):
    """What the noise and rounding can make of the rows' errors."""

    systems: ErrorSystems
    widths: Schedule
    rounding: Rounding
    signals: Gain  # `rounding.signal`, in the form to multiply by.
    distrusted: Gain  # The channels' rounding, per size of y[k-1].


class AttackStructure(NamedTuple):
    """What each mode's attack can do."""

    trusted: Mask  # (modes, sensors)
    settable: Mask  # (modes, sensors): it can set this one and spare the others.
    offsets: Mask  # (modes, channels, sensors), for channels that reach no state.
    identifiable: Mask  # (modes, channels)


class Correction(NamedTuple):
    """The minimax estimates, ``estimates[k] + Σ taps[a] @ residuals[k-a]``."""

    taps: Floats  # (modes, ages, states and channels, residuals)
    gain: Floats  # (modes, states and channels, ages × residuals), oldest first.
    rounding: Floats  # (modes, states and channels, ages): weights on ρ, likewise.
    widths: Schedule


class NormTest(NamedTuple):
    """The paper's thresholds on ‖r‖."""

    triangle: Schedule  # δtri
    vertex: Floats  # (modes, first samples): δinf, while it is known.


class FilterBank(NamedTuple):
    """Stacked filters, whose rows are the states, the channels and the residuals.

    Every signal and bound is multiplied by `UNIT`.
    """

    numbers: Indices  # (modes,): each one's place in the bank as it was designed.
    nominal: int  # The attack-free plant's number if every mode contains it, or -1.
    filters: Filters
    parity: Parity
    bounds: RowBounds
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
        return self.test.length if isinstance(self.test, Search) else 0


def steady_half_widths(bank: FilterBank) -> Floats:
    """Return each mode's half-widths of the states at late samples, in user units."""
    widths = bank.bounds.widths.steady()[:, : bank.nstates]
    if bank.correction:
        widths = np.minimum(widths, bank.correction.widths.steady()[:, : bank.nstates])
    return widths / UNIT
