"""The standard deviations of the white noises that make a log likeliest.

At the optimum, each signal's sum of squared misfits is what the smoother would leave
of noise that had those deviations. MacKay's fixed point rescales each by the ratio
of the two, and simulated noise gives the second.

A weak prior, σ / (1 + σ² / guess²), keeps a deviation that the log cannot tell from
0 where it would begin to show. A bound of 0 would trust a signal wholly.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..arrays import Floats, Mask, triangular_root
from .smoother import LogRows, Smoother

# The most passes, and those after which correlation is first looked for.
PASSES, FIRST_PASSES = 80, 15
# The simulated noise has so many samples in all, or is so many times the log.
SIMULATED, MOST_COPIES = 4000, 4
# Sums over blocks of this many samples count as independent.
BLOCK = 25
# Process noises are correlated if the log says so by this many standard errors.
EVIDENT = 4


class _GaussianNoise(NamedTuple):
    """The process noise is `root` times a white noise, and each sensor has its own."""

    root: Floats
    sensors: Floats

    @property
    def deviations(self) -> Floats:
        return np.r_[np.hypot.reduce(self.root, axis=1, initial=0), self.sensors]


def likeliest(rows: LogRows, guess: Floats, least: Floats, nstates: int) -> Floats:
    """Return each signal's deviation. The first `nstates` may be correlated."""
    n = rows.nstates
    start = _GaussianNoise(root=np.diag(guess[:n]), sensors=guess[n:])
    # One force moves several states. Fitted as independent, most would seem still.
    joined = rows.present[:, :n].any(axis=0) & (np.arange(n) < nstates)
    apart, diagonal = start, np.eye(n, dtype=bool)
    for passes in (FIRST_PASSES, PASSES - FIRST_PASSES):
        apart = _fixed_point(rows, apart, guess, least, diagonal, passes)
        if _correlated(rows, apart.deviations, joined):
            pattern = np.outer(joined, joined) | diagonal
            return _fixed_point(rows, start, guess, least, pattern, PASSES).deviations
    return apart.deviations


def white_noise(rows: LogRows) -> Floats:
    """Return logs of white noise with unit variance, the same at every call."""
    copies = min(math.ceil(SIMULATED / len(rows.known)), MOST_COPIES)
    return np.random.default_rng(0).choice([-1.0, 1.0], (copies, *rows.known.shape))


def _fixed_point(
    rows: LogRows,
    noise: _GaussianNoise,
    guess: Floats,
    least: Floats,
    pattern: Mask,
    passes: int,
) -> _GaussianNoise:
    """Return the likeliest noise whose process covariance is 0 outside a pattern."""
    n, white = rows.nstates, white_noise(rows)
    I = np.eye(n)
    misfit = rows.misfit(Smoother(rows, noise.deviations**-2).trajectory())
    # Stretches with the same holes share one factorisation, which is most of the work.
    period = rows.period()
    rows = rows.take(np.arange(period))
    misfit = misfit.reshape(-1, *rows.known.shape)
    copies, white = len(white), white.reshape(-1, *rows.known.shape)
    for _ in range(passes):
        # In these coordinates, of the rows and of the states, all noise is white.
        noise_root = linalg.block_diag(noise.root, np.diag(noise.sensors))
        whiten = linalg.solve_triangular(
            noise_root, np.eye(len(noise_root)), lower=True
        )
        matrix = whiten @ rows.matrix
        matrix[:, :n] = matrix[:, :n] @ noise.root
        smoother = Smoother(rows._replace(matrix=matrix), np.ones(len(noise_root)))
        left = smoother.residual(misfit @ whiten.T)
        misfit = left @ noise_root.T
        left = left.reshape(-1, len(noise_root))
        simulated = smoother.residual(white).reshape(-1, len(noise_root))
        found, expected = left.T @ left, simulated.T @ simulated / copies

        # The prior adds 1 to what is found, and up to 2 to what is expected.
        relative = noise.root / guess[:n, None]
        prior = 2 * (I - np.linalg.inv(I + relative.T @ relative))
        factor = _ratio_root(
            found[:n, :n] * pattern + I, (expected[:n, :n] + prior) * pattern
        )
        root = triangular_root(np.hstack([noise.root @ factor, np.diag(least[:n])]))
        prior = 2 / (1 + (guess[n:] / noise.sensors) ** 2)
        ratio = (np.diag(found)[n:] + 1) / (np.diag(expected)[n:] + prior)
        before, noise = (
            noise,
            _GaussianNoise(
                root=root * pattern,
                sensors=np.maximum(noise.sensors * np.sqrt(ratio), least[n:]),
            ),
        )
        if np.allclose(noise.deviations, before.deviations, rtol=1e-3, atol=0):
            break
    return noise


def _ratio_root(found: Floats, expected: Floats) -> Floats:
    """Return √(found / expected) for matrices: X @ expected @ X == found."""
    values, vectors = np.linalg.eigh(expected)
    # One pass need not grow a direction that the log hardly sees by more than this.
    values = np.maximum(values, 1e-3)
    root, inverse = (vectors * values**p @ vectors.T for p in (0.5, -0.5))
    values, vectors = np.linalg.eigh(root @ found @ root)
    return inverse @ (vectors * np.sqrt(np.abs(values)) @ vectors.T) @ inverse


def _correlated(rows: LogRows, deviations: Floats, states: Mask) -> bool:
    """Say whether two states' misfits go together, more than independent noise's do."""
    blocks = len(rows.known) // BLOCK
    if blocks < 8 or states.sum() < 2:
        return False
    smoother = Smoother(rows, deviations**-2)
    misfit = rows.misfit(smoother.trajectory())
    logs = np.vstack([[misfit], smoother.residual(white_noise(rows) * deviations)])
    parts = (logs / deviations)[:, : blocks * BLOCK, np.flatnonzero(states)]
    parts = parts.reshape(len(logs), blocks, BLOCK, -1)
    products = parts.swapaxes(-1, -2) @ parts
    excess = products[0] - products[1:].mean(axis=0)
    error = excess.std(axis=0, ddof=1) / math.sqrt(blocks)
    return bool(np.triu(np.abs(excess.mean(axis=0)) > EVIDENT * error, 1).any())
