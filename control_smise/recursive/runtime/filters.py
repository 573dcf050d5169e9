"""Step every mode's filter over a block of samples."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...arrays import Array
from ...results.verdict import Interval
from ..allowances import UNIT
from ..design.bank import Bank, Correction

# Stands for a sensor value that is not finite. No real signal is so large, and it
# gives 0, not NaN, in the modes whose gains on that sensor are 0.
MISSING = float(np.finfo(float).max)


class FilterState(NamedTuple):
    """What each mode carries from one sample to the next; histories end with it."""

    state: Array
    size: Array
    """The state's share of the next ρ."""
    opening: Array
    """The residuals at sample 0."""
    opening_rho: Array
    """Their own ρ. No estimate uses y[0] yet, so it stays out of the history."""
    residuals: Array
    """Shape (modes, residuals, samples)."""
    rho: Array


class Boxes(NamedTuple):
    """Some of the bank's rows over a block: (modes, rows, samples)."""

    centre: Array
    half_width: Array

    def ends(self) -> Interval:
        """Return the lower and upper bounds."""
        return Interval(self.centre - self.half_width, self.centre + self.half_width)


class Estimates(NamedTuple):
    """Each mode's results over a block, in the bank's units."""

    first: int
    """The number of the block's first sample."""
    uncorrected: Boxes
    """All the rows, before any correction."""
    corrected: Boxes | None
    """The minimax states and channels, with rounding's share of their half-widths."""
    reported: Boxes
    """The states and channels, each from the narrower of those two."""
    history: FilterState
    """The memory after the block, with the block's samples added to its histories."""
    gaps: bool
    """Whether a signal is `MISSING` in the block, or in the sample before it."""

    @property
    def length(self) -> int:
        """The number of samples."""
        return self.uncorrected.centre.shape[2]

    @property
    def rho(self) -> Array:
        """The envelope of rounding at each sample."""
        return self.history.rho[:, -self.length :]


def scaled_signals(outputs: Array, inputs: Array) -> Array:
    """Return z = (y, u) in the bank's units, a column per sample."""
    z = np.concatenate([outputs, inputs]) * UNIT
    return np.where(np.isfinite(z), z, MISSING)


def initial_filters(bank: Bank, state: Array) -> FilterState:
    """Return the memory before sample 0."""
    modes = len(bank.numbers)
    kept = max(bank.window, bank.correction.taps.shape[1] if bank.correction else 1)
    return FilterState(
        state=np.tile(state * UNIT, (modes, 1)),
        size=np.zeros(modes),
        opening=np.zeros(bank.filters.opening.used.shape),
        opening_rho=np.zeros(modes),
        residuals=np.zeros((modes, bank.nresiduals, kept - 1), order="F"),
        rho=np.zeros((modes, kept), order="F"),
    )


def advance(
    bank: Bank, carried: FilterState, k: int, last: Array, z: Array
) -> tuple[FilterState, Estimates]:
    """Run samples k, k + 1, ... whose signals are `z`; `last` is z[k-1].

    Sample 0 is a block of its own.
    """
    n, split, count = bank.nstates, bank.nstates + bank.nchannels, z.shape[1]
    filters, rounding = bank.filters, bank.bounds.rounding
    both = np.concatenate([np.concatenate([last[:, None], z[:, :-1]], axis=1), z])
    uncorrected = np.concatenate([(gain @ both).T for gain in filters.signal], axis=1).T
    opening, opening_rho = carried.opening, carried.opening_rho
    if k:
        _feed_back(filters.state, carried.state, uncorrected)
    else:
        opening = uncorrected[:, n:] + filters.opening.state @ carried.state[..., None]
        opening = np.where(filters.opening.used, opening[..., 0], 0)
        uncorrected[:, :n, 0], uncorrected[:, n:] = carried.state, 0
    if filters.may_overflow:
        # A sum that has overflowed stays infinite even if its terms cancel, so it says
        # nothing. In a state's row it makes ρ infinite too.
        uncorrected[:, n:][np.isinf(uncorrected[:, n:])] = np.nan
        opening = np.where(np.isinf(opening), np.nan, opening)

    widths, signals = bank.bounds.widths.at(k, k + count, bank.window), np.abs(both)
    sizes = np.abs(uncorrected[:, :n])
    sizes += widths[:, :n]
    sizes = np.einsum("qij,qjk->qik", rounding.state, sizes, order="F")
    rho = tested = _rho(bank, carried, sizes, signals)
    if not k:
        opening_rho, rho = rho[:, 0], _rho(bank, carried, sizes, 0 * signals)
    gaps = bool(signals.max() == MISSING)
    if gaps:
        # A mode that needs a missing value has no bound from then on.
        needed = bank.attack.trusted @ (z[: bank.noutputs] == MISSING)
        lost = np.logical_or.accumulate(needed, axis=1)
        tested[lost] = rho[lost] = np.inf
    margin = np.multiply(rounding.rows[..., None], rho[:, None], order="F")
    margin += widths

    history = FilterState(
        state=uncorrected[:, :n, -1].copy(order="F"),
        size=sizes[:, 0, -1],
        opening=opening,
        opening_rho=opening_rho,
        residuals=np.concatenate([carried.residuals, uncorrected[:, split:]], axis=2),
        rho=np.concatenate([carried.rho, rho], axis=1),
    )
    estimates = Estimates(
        first=k,
        uncorrected=Boxes(centre=uncorrected, half_width=margin),
        corrected=None,
        reported=Boxes(centre=uncorrected[:, :split], half_width=margin[:, :split]),
        history=history,
        gaps=gaps,
    )
    if bank.correction:
        estimates = _corrected(bank, bank.correction, estimates)
    if split > n:
        _widen_attacks(bank, estimates.reported.half_width[:, n:], k, signals, gaps)
    after = history._replace(
        residuals=history.residuals[..., count:], rho=history.rho[:, count:]
    )
    return after, estimates


def windows(history: Array, length: int, count: int) -> Array:
    """Return the last `count` windows of a history, each flattened oldest first."""
    tail = np.ascontiguousarray(history[:, history.shape[1] - count - length + 1 :])
    if count == 1:
        return tail.reshape(len(tail), 1, tail[0].size)
    width, item = tail[0, 0].size, tail.itemsize
    shape = (len(tail), count, length * width)
    return as_strided(tail, shape, (tail[0].size * item, width * item, item)).copy()


def _corrected(bank: Bank, correction: Correction, estimates: Estimates) -> Estimates:
    """Report the minimax estimates, in the rows and samples where they are narrower."""
    k, history, uncorrected = estimates.first, estimates.history, estimates.reported
    _, rows, count = uncorrected.centre.shape
    residuals, rho = (
        windows(kept, correction.taps.shape[1], count).swapaxes(1, 2)
        for kept in (history.residuals.swapaxes(1, 2), history.rho)
    )
    corrected = uncorrected.centre + correction.gain @ residuals
    rounding = correction.rounding @ rho
    rounding += bank.bounds.rounding.rows[:, :rows, None] * rho[:, -1:]
    narrower = correction.widths.at(k, k + count) + rounding
    # The margin keeps a tie from going one way in a block and the other alone.
    use = narrower < uncorrected.half_width * (1 - 1e-9)
    return estimates._replace(
        corrected=Boxes(centre=corrected, half_width=rounding),
        reported=Boxes(
            centre=np.where(use, corrected, uncorrected.centre),
            half_width=np.where(use, narrower, uncorrected.half_width),
        ),
    )


def _widen_attacks(
    bank: Bank, half_width: Array, k: int, signals: Array, gaps: bool
) -> None:
    """Add the distrusted sensors' rounding, and inf for what is not known."""
    half_width += bank.bounds.distrusted @ signals
    if not bank.attack.identifiable.all():
        half_width[~bank.attack.identifiable] = np.inf
    if not k:
        half_width[:] = np.inf
    elif gaps:
        half_width[bank.bounds.distrusted @ (signals == MISSING) > 0] = np.inf


def _feed_back(gain: Array, state: Array, rows: Array) -> None:
    """Add ``gain @ x̂[k-1]`` to the rows of each sample k, from x̂ before the block."""
    modes, n = state.shape
    if modes > 2 * n or rows.shape[2] == 1:
        # With the modes adjacent, one long loop replaces many small products.
        before = state.T
        for now in rows.T:
            now += np.einsum("jiq,jq->iq", gain.T, before)
            before = now[:n]
        return
    gain = np.ascontiguousarray(gain)
    states = np.empty((rows.shape[2], modes, n, 1))
    states[0, ..., 0], states[1:, ..., 0] = state, rows[:, :n, :-1].transpose(2, 0, 1)
    Ae = gain[:, :n]
    for before, now in zip(states, states[1:], strict=False):
        now += Ae @ before
    rows += gain @ np.ascontiguousarray(states[..., 0].transpose(1, 2, 0))


def _rho(bank: Bank, carried: FilterState, sizes: Array, signals: Array) -> Array:
    """Return the envelope of the signals that each mode rounds."""
    rounding = bank.bounds.rounding
    rho = (bank.bounds.signals @ signals)[:, 0].T + rounding.floor + sizes[:, 1].T
    rho[0] += carried.size
    rho[1:] += sizes[:, 0, :-1].T
    before = carried.rho[:, -1]
    for now in rho:
        np.maximum(now, rounding.decay * before, out=now)
        before = now
    return rho.T
