"""Step every mode's filter over a block of samples."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ...arrays import Array
from ..allowances import ROOM, UNIT
from ..design.bank import Bank, Correction
from ..design.window import Search

# Stands for a sensor value that is not finite. No real signal is so large, and it
# gives 0, not NaN, in the modes whose gains on that sensor are 0.
MISSING = float(np.finfo(float).max)


class Memory(NamedTuple):
    """What each mode carries from one sample to the next; histories end with it."""

    state: Array
    size: Array
    """The state's share of the next ρ."""
    opening: Array
    """The residuals at sample 0."""
    opening_rho: Array
    """Their own ρ. No estimate uses y[0] yet, so it stays out of the history."""
    residuals: Array
    """Shape (modes, samples, residuals)."""
    rho: Array
    room: Array
    """The share of the sensor noise's radius that the parity residuals leave."""


class Estimates(NamedTuple):
    """Each mode's results over a block, in the bank's units."""

    first: int
    """The number of the block's first sample."""
    plain: Array
    """The rows of the bank, before any correction."""
    margin: Array
    """Their half-widths, rounding included."""
    corrected: Array | None
    """The minimax states and channels."""
    corrected_rounding: Array | None
    centre: Array
    half_width: Array
    """The states and channels that are reported."""
    parity: Array
    """A lower bound on the sensor noise, as a share of its bound."""
    history: Memory
    """The memory after the block, with the block's samples added to its histories."""
    past: Array
    """The noise's share of the state half-widths, from a window before the block."""


def scaled_signals(outputs: Array, inputs: Array) -> Array:
    """Return z = (y, u) in the bank's units, a column per sample."""
    z = np.concatenate([outputs, inputs]) * UNIT
    z[~np.isfinite(z)] = MISSING
    return z


def window_length(bank: Bank) -> int:
    """Return the number of samples in the bank's elimination window."""
    return bank.test.length if isinstance(bank.test, Search) else 0


def initial_memory(bank: Bank, state: Array) -> Memory:
    """Return the memory before sample 0."""
    modes, length = len(bank.numbers), window_length(bank)
    kept = max(length, bank.correction.taps.shape[1] if bank.correction else 1)
    return Memory(
        np.tile(state * UNIT, (modes, 1)),
        np.zeros(modes),
        np.zeros(bank.first.used.shape),
        np.zeros(modes),
        np.zeros((modes, kept - 1, bank.nresiduals)),
        np.zeros((modes, kept)),
        np.zeros((modes, length)),
    )


def advance(
    bank: Bank, memory: Memory, k: int, last: Array, z: Array
) -> tuple[Memory, Estimates]:
    """Run samples k, k + 1, ... whose signals are `z`; `last` is z[k-1].

    Sample 0 is a block of its own.
    """
    n, split, count = bank.nstates, bank.nstates + bank.nchannels, z.shape[1]
    both = np.concatenate([np.concatenate([last[:, None], z[:, :-1]], axis=1), z])
    plain = np.concatenate([gain @ both for gain in bank.signal], axis=1)
    opening, opening_rho = memory.opening, memory.opening_rho
    if k:
        plain += bank.state @ _states_before(bank, memory.state, plain)
    else:
        opening = (plain[:, n:] + bank.first.state @ memory.state[..., None])[..., 0]
        opening = np.where(bank.first.used, opening, 0)
        plain[:, :n, 0], plain[:, n:] = memory.state, 0

    start = max(k - window_length(bank), 0)
    past = bank.widths.at(start, k + count)
    widths, signals = past[..., k - start :], np.abs(both)
    sizes = np.abs(plain[:, :n])
    sizes += widths[:, :n]
    sizes = bank.rounding.state @ sizes
    rho = tested = _rho(bank, memory, sizes, signals)
    if not k:
        opening_rho, rho = rho[:, 0], _rho(bank, memory, sizes, 0 * signals)
    if z.max() == MISSING:
        # A mode that needs a missing value has no bound from then on.
        needed = bank.trusted @ (z[: bank.trusted.shape[1]] == MISSING)
        lost = np.logical_or.accumulate(needed, axis=1)
        tested[lost] = rho[lost] = np.inf
    margin = bank.rounding.rows[..., None] * rho[:, None]
    margin += widths

    parity = _parity(bank, z, tested)
    room = np.sqrt(np.maximum(1 - parity * parity, 0) + ROOM)
    history = Memory(
        *(plain[:, :n, -1].copy(), sizes[:, 0, -1], opening, opening_rho),
        np.concatenate([memory.residuals, plain[:, split:].swapaxes(1, 2)], axis=1),
        np.concatenate([memory.rho, rho], axis=1),
        np.concatenate([memory.room, room], axis=1),
    )
    estimates = Estimates(
        *(k, plain, margin, None, None, plain[:, :split], margin[:, :split]),
        *(parity, history, past[:, :n]),
    )
    if bank.correction:
        estimates = _corrected(bank, bank.correction, estimates)
    if split > n:
        _widen_attacks(bank, estimates.half_width[:, n:], k, signals)
    after = Memory(*history[:4], *(kept[:, count:] for kept in history[4:]))
    return after, estimates


def windows(history: Array, length: int, count: int) -> Array:
    """Return the last `count` windows of a history, each flattened oldest first."""
    tail = np.ascontiguousarray(history[:, history.shape[1] - count - length + 1 :])
    if count == 1:
        return tail.reshape(len(tail), 1, tail[0].size)
    width, item = tail[0, 0].size, tail.itemsize
    shape = (len(tail), count, length * width)
    return as_strided(tail, shape, (tail[0].size * item, width * item, item)).copy()


def lower_norm(vectors: Array) -> Array:
    """Return the 2-norm over axis 1, or the largest entry where that overflows."""
    norms = np.sqrt(np.einsum("qib,qib->qb", vectors, vectors))
    overflow = np.isinf(norms)
    if overflow.any():
        norms[overflow] = np.abs(vectors).max(axis=1)[overflow]
    return norms


def _parity(bank: Bank, z: Array, rho: Array) -> Array:
    """Return a lower bound on the sensor noise, as a share of its bound."""
    norms, samples = np.zeros(rho.shape), np.ones(z.shape[1], bool)
    if bank.gate:
        samples = ~(lower_norm(bank.gate.parity @ z)[0] <= bank.gate.size)
        if not samples.any():
            return norms
    norms[:, samples] = lower_norm(bank.parity @ z[:, samples])
    norms -= bank.parity_rounding[:, None] * rho
    return np.fmax(norms, 0) / bank.parity_size[:, None]


def _corrected(bank: Bank, correction: Correction, plain: Estimates) -> Estimates:
    """Report the minimax estimates, in the rows and samples where they are narrower."""
    k, history, (_, rows, count) = plain.first, plain.history, plain.centre.shape
    residuals, rho = (
        windows(kept, correction.taps.shape[1], count).swapaxes(1, 2)
        for kept in (history.residuals, history.rho)
    )
    corrected = plain.centre + correction.gain @ residuals
    rounding = (
        correction.rounding @ rho + bank.rounding.rows[:, :rows, None] * rho[:, -1:]
    )
    narrower = correction.widths.at(k, k + count) + rounding
    # The margin keeps a tie from going one way in a block and the other alone.
    use = narrower < plain.half_width * (1 - 1e-9)
    return plain._replace(
        corrected=corrected,
        corrected_rounding=rounding,
        centre=np.where(use, corrected, plain.centre),
        half_width=np.where(use, narrower, plain.half_width),
    )


def _widen_attacks(bank: Bank, half_width: Array, k: int, signals: Array) -> None:
    """Add the distrusted sensors' rounding, and inf for what is not known."""
    half_width += bank.lost @ signals
    half_width[~bank.identifiable] = np.inf
    if not k:
        half_width[:] = np.inf
    elif signals.max() == MISSING:
        half_width[bank.lost @ (signals == MISSING) > 0] = np.inf


def _states_before(bank: Bank, state: Array, driven: Array) -> Array:
    """Return x̂[k-1] for each sample k of a block."""
    n = bank.nstates
    if driven.shape[2] == 1:
        return state[..., None]
    states, Ae = np.empty((driven.shape[2], n, len(state))), bank.state[:, :n]
    states[0], states[1:] = state.T, driven[:, :n, :-1].T
    if len(state) > 4 * n:
        # With the modes last, one long loop replaces many small products.
        Ae = np.ascontiguousarray(Ae.T)
        for before, now in zip(states, states[1:], strict=False):
            now += np.einsum("jiq,jq->iq", Ae, before)
    else:
        columns = np.ascontiguousarray(states.swapaxes(1, 2))[..., None]
        for before, now in zip(columns, columns[1:], strict=False):
            now += Ae @ before
        states = columns[..., 0].swapaxes(1, 2)
    return np.ascontiguousarray(states.T)


def _rho(bank: Bank, memory: Memory, sizes: Array, signals: Array) -> Array:
    """Return the envelope of the signals that each mode rounds."""
    rounding = bank.rounding
    rho = signals.T @ rounding.signal.T + rounding.floor + sizes[:, 1].T
    rho[0] += memory.size
    rho[1:] += sizes[:, 0, :-1].T
    before = memory.rho[:, -1]
    for now in rho:
        np.maximum(now, rounding.decay * before, out=now)
        before = now
    return rho.T
