"""The typical size of each noise, which decides how a misfit is shared out.

Many pairs (w, v) explain one log. Their spectra tell them apart, so the scales are
the likeliest standard deviations. But sensors that drift apart each get the whole
disagreement, since the log cannot say which of them is right.
"""

import numpy as np

from ..arrays import Floats, Indices, Mask
from .likelihood import BLOCK, likeliest, white_noise
from .smoother import LogRows, Smoother

# A long log is judged by so many stretches of this length, spread over it.
STRETCHES, STRETCH = 10, 400


def noise_scales(rows: LogRows, guess: Floats, least: Floats) -> Floats:
    """Return a scale for each signal, no smaller than `least`."""
    scales = likeliest(rows, guess, least, rows.nstates)
    misfit = rows.misfit(Smoother(rows, scales**-2).trajectory())
    # No smoother leaves more of a white noise than all of it.
    if not _exceeds(rows, _slow_power(rows, misfit), scales**2 / BLOCK).any():
        return scales
    # Likelihood would put all the drift on one sensor, and call the other perfect.
    n, l = rows.nstates, len(scales) - rows.nstates
    split = likeliest(
        _with_drifts(rows),
        guess=np.insert(guess, n, guess[n:] / 10),
        least=np.insert(least, n, least[n:]),
        nstates=n,
    )
    fast = np.delete(split, np.s_[n : n + l])
    return np.hypot(fast, _drifts(rows, fast))


def first_guess(rows: LogRows, least: Floats) -> Floats:
    """Return the scale at which each noise alone would explain the readings' changes.

    It is infinite for a state that reaches no reading.
    """
    n = rows.nstates
    sensors = least.copy()
    for j in np.flatnonzero(rows.present[:, n:].sum(axis=0) > 1):
        readings = rows.known[rows.present[:, n + j], n + j]
        # A reading that never changes says nothing of its noise, but has a size.
        sensors[j] += np.sqrt(np.mean(np.diff(readings) ** 2)) or abs(readings[0])
    A, C = -rows.matrix[:n, :n], rows.matrix[n:, :n]
    A = A / max(1, np.abs(np.linalg.eigvals(A)).max(initial=0))
    seen = C * (rows.present[:, n:].any(axis=0) / sensors)[:, None]
    sight = np.zeros(n)
    for _ in range(n + BLOCK):
        sight, seen = np.maximum(sight, np.hypot.reduce(seen, axis=0)), seen @ A
    with np.errstate(divide="ignore"):
        return np.r_[1 / sight, sensors]


def stretches(rows: LogRows) -> Indices:
    """Return the samples by which a log is judged: all, unless some will do."""
    N = len(rows.known)
    if N > STRETCHES * STRETCH:
        starts = np.linspace(0, N - STRETCH, STRETCHES).astype(int)
        samples = (starts[:, None] + np.arange(STRETCH)).ravel()
        enough = np.minimum(rows.present.sum(axis=0), STRETCH)
        if (rows.present[samples].sum(axis=0) >= enough).all():
            return samples
    return np.arange(N)


def _drifts(rows: LogRows, scales: Floats) -> Floats:
    """Return each sensor's drift if it alone is to blame; 0 if noise explains it."""
    smoother = Smoother(rows, scales**-2)
    power = _slow_power(rows, rows.misfit(smoother.trajectory()))
    expected = _slow_power(rows, smoother.residual(white_noise(rows) * scales))
    drifts = np.zeros(len(scales))
    for j in np.flatnonzero(_exceeds(rows, power, expected)):
        # The smoother follows part of a sensor's drift, and so hides that part.
        offset = rows.present * (np.arange(len(scales)) == j)
        of_offset = smoother.residual(offset)[rows.present[:, j], j].mean()
        of_noise = expected[j] * BLOCK / scales[j] ** 2
        drifts[j] = np.sqrt(power[j]) / max(of_offset, of_noise / 2)
    return drifts


def _slow_power(rows: LogRows, misfit: Floats) -> Floats:
    """Return the mean square of each sensor's means over blocks of readings."""
    power = np.zeros(misfit.shape[-1])
    for j in range(rows.nstates, len(power)):
        samples = np.flatnonzero(rows.present[:, j])
        if blocks := len(samples) // BLOCK:
            grouped = samples[: blocks * BLOCK].reshape(blocks, BLOCK)
            power[j] = np.mean(misfit[..., grouped, j].mean(axis=-1) ** 2)
    return power


def _exceeds(rows: LogRows, power: Floats, expected: Floats) -> Mask:
    """Say where the slow power is twice the expected, by 6 standard errors."""
    blocks = np.maximum(rows.present.sum(axis=0) // BLOCK, 1)
    return (power > expected * (2 + 6 * np.sqrt(2 / blocks))) & (expected > 0)


def _with_drifts(rows: LogRows) -> LogRows:
    """Return the rows of the plant with a slow state added to each sensor."""
    n, l = rows.nstates, rows.matrix.shape[0] - rows.nstates
    matrix = np.insert(np.insert(rows.matrix, [n] * l, 0, axis=0), [n] * l, 0, axis=1)
    matrix[n:, n : n + l] = np.vstack([-(1 - 1 / STRETCH) * np.eye(l), np.eye(l)])
    steps = rows.present[:, :n].any(axis=1, keepdims=True)
    return LogRows(
        nstates=n + l,
        matrix=matrix,
        known=np.insert(rows.known, [n] * l, 0, axis=1),
        present=np.insert(rows.present, [n] * l, steps, axis=1),
        free=np.insert(rows.free, [n] * l, True, axis=1),
    )
