"""What one mode's attack does to another mode's residual."""

import numpy as np

from ...arrays import Array
from ..allowances import UNIT
from .bank import Bank, NormTest
from .mode import ModeDesign


def attack_path(
    true: ModeDesign, other: ModeDesign
) -> tuple[Array, Array, Array, Array]:
    """Return A, B, C and D from the attack of `true` to the residual of `other`."""
    A, B, C, D = _prediction_path(true, other)
    gain = other.recursion.N.T @ other.errors.now[other.estimates.stop :]
    return A, B, gain @ C, gain @ D


def certain_amplitudes(
    true: ModeDesign, other: ModeDesign, bank: Bank, angles: Array
) -> Array:
    """Return the amplitude at which a cosine on each channel eliminates `other`.

    `bank` holds `other` alone, and `angles` are in radians per sample.
    """
    pairs = zip(
        true.noise[:2] + true.plant[:4], other.noise[:2] + other.plant[:4], strict=True
    )
    if not all(np.array_equal(*pair) for pair in pairs):
        raise ValueError(
            "the two modes differ in their plants or noise bounds, so no size of "
            "attack decides between them. See attack_to_residual, or simulate with "
            "attack_response."
        )
    A, B, C, D = _prediction_path(true, other)
    resolvents = np.linalg.inv(np.exp(1j * angles)[:, None, None] * np.eye(len(A)) - A)
    gain = other.errors.now[other.estimates.stop :]
    response = np.abs(gain @ (C @ resolvents @ B + D))
    # What is left of terms that cancel is round-off, and eliminates nothing.
    terms = np.abs(true.plant.G) + np.abs(B - true.plant.G)
    terms = np.abs(gain) @ (np.abs(C) @ np.abs(resolvents) @ terms + np.abs(D))
    response[response <= 1e-10 * terms.max(axis=1, keepdims=True, initial=0)] = 0

    m = other.rows.dynamic
    if isinstance(bank.test, NormTest):
        limits = bank.test.triangle.steady()[0] / UNIT
        response = np.linalg.norm(response, axis=1, keepdims=True)
    else:
        rows = bank.widths.steady()[0, bank.nstates + bank.nchannels :][:m] / UNIT
        limits = np.append(rows, other.rows.parity_size)
        parity = np.linalg.norm(response[:, m:], axis=1, keepdims=True)
        response = np.concatenate([response[:, :m], parity], axis=1)
    # Noise can hide one threshold, and the samples of a cosine reach 1/√2 of its peak.
    needed = np.full(response.shape, np.inf)
    np.divide(2 * np.sqrt(2) * limits[:, None], response, needed, where=response > 0)
    return needed.min(axis=1).T


def _prediction_path(
    true: ModeDesign, other: ModeDesign
) -> tuple[Array, Array, Array, Array]:
    """Return the system from the attack to y − C x̂[k|k-1] of `other`."""
    A, _, C, _, _, _ = other.plant
    At, _, Ct, _, G, H = true.plant
    # x̂[k+1|k] = A x̂[k|k-1] + K (y − C x̂[k|k-1])
    K = (
        other.recursion.bypass
        + (A - other.recursion.bypass @ C) @ other.errors.now[: len(A)]
    )
    if np.array_equal(A, At) and np.array_equal(C, Ct):
        return A - K @ C, G - K @ H, C, H
    both = np.block([[At, np.zeros_like(A)], [K @ Ct, A - K @ C]])
    return both, np.vstack([G, K @ H]), np.hstack([Ct, -C]), H
