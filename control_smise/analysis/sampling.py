"""Zeros that a continuous plant does not have, and that sampling with a hold makes."""

import warnings

import numpy as np
from scipy.linalg import logm

from ..arrays import Array
from .structure import format_zero, mode_structure, trusted_part
from .units import System, natural_units

# A continuous zero this many radians a sample away is as good as none.
_FAR = 50.0
# Nearer the origin, a zero forgets an error within a sample or two.
_COSTLY = -0.5


def sampling_note(system: System, zeros: Array) -> str:
    """Say what a zero that only the sampling made costs; "" if there is none."""
    negative = zeros[(zeros.real < _COSTLY) & (np.abs(zeros.imag) < 1e-6)].real
    if not negative.size or not _has_fewer_zeros_unsampled(system, len(zeros)):
        return ""
    z = negative.min()
    cost = "grows unseen"
    if z > -1 + 1e-9:
        cost = (
            f"is hardly seen, so the noise of about {1 / (1 + z):.0f} samples adds up "
            "in the error"
        )
    return (
        f"only the sampling made the zero at z = {format_zero(z)}. An attack that "
        f"changes sign at every sample {cost}. A limit on the attack, or a sensor on "
        "a state that it drives directly, is the cure; faster sampling is none"
    )


def _has_fewer_zeros_unsampled(system: System, count: int) -> bool:
    """Say whether this is a continuous plant behind a hold, which has fewer zeros."""
    part = trusted_part(system)[0]
    A, G, C, H = natural_units(part, discrete=True).apply(part)
    n, p = G.shape
    poles = np.linalg.eigvals(A)
    if not p or ((poles.real <= 0) & (np.abs(poles.imag) < 1e-9)).any():
        return False
    with warnings.catch_warnings():
        # SciPy warns of a logarithm that is a little inexact, which serves here.
        warnings.simplefilter("ignore")
        rates = logm(np.block([[A, G], [np.zeros((p, n)), np.eye(p)]])).real
    if not np.isfinite(rates).all():
        return False
    found = mode_structure(rates[:n, :n], rates[:n, n:], C, H, discrete=False)
    return bool((np.abs(found.zeros) < _FAR).sum() < count)
