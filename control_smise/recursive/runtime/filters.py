"""Step every mode's filter over a block of samples."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Floats
from ...compiled import Fields, compiled
from ..allowances import UNIT
from ..design.bank import Correction, FilterBank

# Stands for a sensor value that is not finite. No real signal is so large, and it
# gives 0, not NaN, in the modes whose gains on that sensor are 0.
MISSING = float(np.finfo(float).max)


class FilterState(NamedTuple):
    """What each mode carries from one sample to the next; histories end with it."""

    state: Floats  # (modes, states)
    size: Floats  # (modes,): the state's share of the next ρ.
    initial: Floats  # (modes, channels and residuals): the residuals at sample 0.
    initial_rho: Floats  # (modes,): their own ρ, since no estimate uses y[0] yet.
    residuals: Floats  # (modes, residuals, samples)
    rho: Floats  # (modes, samples)

    def without_oldest(self, count: int) -> "FilterState":
        """Drop as many samples from the histories as a block has added."""
        return self._replace(
            residuals=self.residuals[..., count:], rho=self.rho[:, count:]
        )


class Boxes(NamedTuple):
    """Some of the bank's rows over a block."""

    centre: Floats  # (modes, rows, samples)
    half_width: Floats  # (modes, rows, samples)


class Estimates(NamedTuple):
    """Each mode's results over a block, in the bank's units."""

    first: int  # The number of the block's first sample.
    uncorrected: Boxes  # All the rows.
    corrected: Boxes | None  # Minimax's; the half-widths hold only its rounding.
    reported: Boxes  # The states and channels, each from the narrower of those two.
    rho: Floats  # (modes, samples): the envelope of rounding.
    gaps: bool  # Whether a signal is `MISSING` in the block, or just before it.

    @property
    def length(self) -> int:
        """The number of samples."""
        return self.uncorrected.centre.shape[2]


def scaled_signals(outputs: Floats, inputs: Floats) -> Floats:
    """Return z = (y, u) in the bank's units, a column per sample."""
    z = np.concatenate([outputs, inputs]) * UNIT
    return np.where(np.isfinite(z), z, MISSING)


def initial_filters(bank: FilterBank, state: Floats) -> FilterState:
    """Return the memory before sample 0."""
    modes = len(bank.numbers)
    kept = max(bank.window, bank.correction.taps.shape[1] if bank.correction else 1)
    return FilterState(
        state=np.tile(state * UNIT, (modes, 1)),
        size=np.zeros(modes),
        initial=np.zeros(bank.filters.initial.used.shape),
        initial_rho=np.zeros(modes),
        residuals=np.zeros((modes, bank.nresiduals, kept - 1), order="F"),
        rho=np.zeros((modes, kept), order="F"),
    )


def advance(
    bank: FilterBank, carried: FilterState, k: int, z: Floats
) -> tuple[FilterState, Estimates]:
    """Run samples k, k + 1, ...; the columns of `z` are their signals, after z[k-1].

    Sample 0 is a block of its own. The histories come back longer by the block.
    """
    n, split, count = bank.nstates, bank.nstates + bank.nchannels, z.shape[1] - 1
    filters, rounding = bank.filters, bank.bounds.rounding
    both = np.concatenate([z[:, :-1], z[:, 1:]])
    centre = np.empty((*filters.state.shape[:2], count), order="F")
    np.concatenate([gain @ both for gain in filters.signal], axis=1, out=centre)
    signals = np.abs(both)
    half_width = bank.bounds.widths.at(k, k + count, bank.window).copy(order="F")
    rho = np.asfortranarray((bank.bounds.signals @ signals)[:, 0])
    state, size = carried.state.copy(order="F"), carried.size.copy()
    initial, initial_rho = carried.initial, carried.initial_rho
    if not k:
        initial = centre[:, n:] + filters.initial.state @ state[..., None]
        initial = np.where(filters.initial.used, initial[..., 0], 0)
        centre[:, :n, 0], centre[:, n:] = state, 0
        initial_rho, state[:], rho[:] = rho[:, 0].copy(), 0, 0
    # With the modes last, the compiled loops are long.
    weights = tuple([M.T for M in rounding])
    block, last_rho = (centre.T, half_width.T, rho.T), carried.rho[:, -1].copy()
    _recurse(filters.state.T, weights, *block, state.T, size, last_rho)
    if filters.may_overflow:
        # A sum that has overflowed stays infinite even if its terms cancel, so it says
        # nothing. In a state's row it makes ρ infinite too.
        centre[:, n:][np.isinf(centre[:, n:])] = np.nan
        initial = np.where(np.isinf(initial), np.nan, initial)
    gaps = bool(np.count_nonzero(z == MISSING))
    if gaps:
        # A mode that needs a missing value has no bound from then on.
        needed = bank.attack.trusted @ (z[: bank.noutputs, 1:] == MISSING)
        lost = np.logical_or.accumulate(needed, axis=1)
        rho[lost] = half_width.mT[lost] = np.inf

    history = FilterState(
        state=state,
        size=size,
        initial=initial,
        initial_rho=initial_rho if k else initial_rho + rho[:, 0],
        residuals=np.concatenate([carried.residuals, centre[:, split:]], axis=2),
        rho=np.concatenate([carried.rho, rho], axis=1),
    )
    estimates = Estimates(
        first=k,
        uncorrected=Boxes(centre=centre, half_width=half_width),
        corrected=None,
        reported=Boxes(centre=centre[:, :split], half_width=half_width[:, :split]),
        rho=rho,
        gaps=gaps,
    )
    if bank.correction:
        estimates = _corrected(bank, bank.correction, history, estimates)
    if split > n:
        _widen_attacks(bank, estimates.reported.half_width[:, n:], k, signals, gaps)
    return history, estimates


def _corrected(
    bank: FilterBank, correction: Correction, history: FilterState, estimates: Estimates
) -> Estimates:
    """Report the minimax estimates, in the rows and samples where they are narrower."""
    k, uncorrected = estimates.first, estimates.reported
    _, rows, count = uncorrected.centre.shape
    ages = correction.taps.shape[1]
    residuals = _windows(history.residuals.mT, ages, count)
    rho = _windows(history.rho, ages, count)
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
    bank: FilterBank, half_width: Floats, k: int, signals: Floats, gaps: bool
) -> None:
    """Add the distrusted sensors' rounding, and inf for what is not known."""
    half_width += bank.bounds.distrusted @ signals
    identifiable = bank.attack.identifiable
    if np.count_nonzero(identifiable) < identifiable.size:
        half_width[~identifiable] = np.inf
    if not k:
        half_width[:] = np.inf
    elif gaps:
        half_width[bank.bounds.distrusted @ (signals == MISSING) > 0] = np.inf


def _windows(history: Floats, length: int, count: int) -> Floats:
    """Return each mode's last `count` windows as columns, each oldest first."""
    tail = history[:, history.shape[1] - count - length + 1 :].reshape(len(history), -1)
    if count == 1:
        return tail[..., None]
    width = history[0, 0].size
    return sliding_window_view(tail, length * width, axis=1)[:, ::width].copy().mT


@compiled
def _recurse(
    gain: Floats,  # (states, rows, modes)
    rounding: Fields,  # A `Rounding`, transposed.
    centre: Floats,  # (samples, rows, modes): what the signals give.
    half_width: Floats,  # (samples, rows, modes): what the noise gives.
    rho: Floats,  # (samples, modes): the signals' share.
    state: Floats,  # (states, modes)
    size: Floats,  # (modes,)
    last_rho: Floats,  # (modes,)
) -> None:
    """Add the last state's part to each sample's rows, and then their rounding.

    The last three are those of the sample before, and end as those of the last.
    """
    decay, weights, _, floor, margins = rounding
    n, rows, modes = gain.shape
    for k in range(len(rho)):
        for i in range(rows):
            for j in range(n):
                for q in range(modes):
                    centre[k, i, q] += gain[j, i, q] * state[j, q]
        for q in range(modes):
            rho[k, q] += floor[q] + size[q]
            size[q] = 0
        for j in range(n):
            for q in range(modes):
                state[j, q] = centre[k, j, q]
                largest = abs(centre[k, j, q]) + half_width[k, j, q]
                size[q] += weights[j, 0, q] * largest
                rho[k, q] += weights[j, 1, q] * largest
        for q in range(modes):
            # Unlike max, this keeps a NaN.
            last_rho[q] = rho[k, q] = np.maximum(rho[k, q], decay[q] * last_rho[q])
        for i in range(rows):
            for q in range(modes):
                half_width[k, i, q] += margins[i, q] * rho[k, q]
