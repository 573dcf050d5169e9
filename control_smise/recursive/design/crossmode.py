"""What one mode's attack does to another mode's residual."""

import numpy as np

from ...arrays import Floats
from ..allowances import UNIT
from .bank import FilterBank, NormTest
from .mode import ModeDesign
from .rounding import Rounding


def attack_path(
    true: ModeDesign, other: ModeDesign
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return A, B, C and D from the attack of `true` to the residual of `other`."""
    A, B, C, D = _prediction_path(true, other)
    gain = other.recursion.N.T @ other.errors.now[other.estimates.stop :]
    return A, B, gain @ C, gain @ D


def certain_amplitudes(
    true: ModeDesign,
    other: ModeDesign,
    bank: FilterBank,
    angles: Floats,
    signal_size: float,
) -> Floats:
    """Return the amplitude at which a cosine on each channel eliminates `other`.

    `bank` holds `other` alone, and `angles` are in radians per sample. No state,
    input or output, but for the attack's own H d, is above `signal_size`.
    """
    if not all(map(np.array_equal, _shared(true), _shared(other))):
        raise ValueError(
            "the two modes differ in their plants or noise bounds, so no size of "
            "attack decides between them. See attack_to_residual, or simulate with "
            "attack_response."
        )
    A, B, C, D = _prediction_path(true, other)
    resolvents = np.linalg.inv(np.exp(1j * angles)[:, None, None] * np.eye(len(A)) - A)
    gain = other.errors.now[other.estimates.stop :]
    predicted = resolvents @ B
    innovation = C @ predicted + D
    response = np.abs(gain @ innovation)
    # What is left of terms that cancel is round-off, and eliminates nothing.
    terms = np.abs(true.plant.G) + np.abs(B - true.plant.G)
    terms = np.abs(gain) @ (np.abs(C) @ np.abs(resolvents) @ terms + np.abs(D))
    response[response <= 1e-10 * terms.max(axis=1, keepdims=True, initial=0)] = 0

    m, n, widths = other.rows.dynamic, len(A), bank.bounds.widths.steady()[0] / UNIT
    rounding = other.proof.rounding.rows[other.estimates.stop :]
    if isinstance(bank.test, NormTest):
        limits = bank.test.triangle.steady()[0] / UNIT
        rounding = rounding.sum(keepdims=True)
        response = np.linalg.norm(response, axis=1, keepdims=True)
    else:
        rows = widths[n + bank.nchannels :][:m]
        limits = np.append(rows, other.rows.parity_size)
        rounding = np.append(rounding[:m], rounding[m:].sum())
        parity = np.linalg.norm(response[:, m:], axis=1, keepdims=True)
        response = np.concatenate([response[:, :m], parity], axis=1)
    error = np.abs(predicted - other.errors.now[:n] @ innovation)
    rho, slope = _envelope(other.proof.rounding, signal_size, widths[:n], error, abs(D))
    # Noise can hide one threshold, and the samples of a cosine reach 1/√2 of its peak.
    hidden = 2 * np.sqrt(2) * (limits + rounding * rho)
    response -= 2 * np.sqrt(2) * rounding[:, None] * slope[:, None]
    needed = np.full(response.shape, np.inf)
    np.divide(hidden[:, None], response, needed, where=response > 0)
    return needed.min(axis=1).T


def _shared(mode: ModeDesign) -> list[Floats]:
    """Return what two modes must have in common to differ by their attacks alone."""
    plant, noise = mode.plant, mode.noise
    return [plant.A, plant.B, plant.C, plant.D, noise.process, noise.sensor]


def _envelope(
    rounding: Rounding, size: float, widths: Floats, error: Floats, H: Floats
) -> tuple[float, Floats]:
    """Bound ρ under a cosine of amplitude a by constant + a slope, and return both.

    The false mode's state errs by `error` for a = 1. The slope is (angles, channels).
    """
    state = rounding.state.sum(axis=0)
    signal = rounding.signal.reshape(2, -1).sum(axis=0)
    # |x̂| is at most |x| and its error, and ρ counts the half-width once more.
    constant = state @ (size + 2 * widths) + signal.sum() * size + rounding.floor
    slope = state @ error + signal[: len(H)] @ H
    # The rounding is a part of that error.
    margin = 1 - state @ rounding.rows[: len(state)]
    return (constant / margin, slope / margin) if margin > 0 else (np.inf, slope)


def _prediction_path(
    true: ModeDesign, other: ModeDesign
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the system from the attack to y − C x̂[k|k-1] of `other`."""
    A, _, C, _, _, _ = other.plant
    At, _, Ct, _, G, H = true.plant
    # x̂[k+1|k] = A x̂[k|k-1] + K (y − C x̂[k|k-1])
    direct = other.recursion.direct_gain
    K = direct + (A - direct @ C) @ other.errors.now[: len(A)]
    if np.array_equal(A, At) and np.array_equal(C, Ct):
        return A - K @ C, G - K @ H, C, H
    both = np.block([[At, np.zeros_like(A)], [K @ Ct, A - K @ C]])
    return both, np.vstack([G, K @ H]), np.hstack([Ct, -C]), H
