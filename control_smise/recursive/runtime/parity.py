"""The parity residuals, which show how much of the sensor noise's bound is used up."""

import numpy as np

from ...arrays import Array
from ..allowances import ROOM
from ..design.bank import Parity


def exceeds_parity(parity: Parity, z: Array, rho: Array) -> Array:
    """Say for each mode and sample whether the parity needs too much sensor noise."""
    exceeds = np.zeros(rho.shape, bool)
    samples: Array | slice = slice(None)
    if gate := parity.gate:
        plain = (gate.gain @ z)[0]
        within = np.vecdot(plain.T, plain.T) <= gate.size**2
        if within.all():
            return exceeds
        samples = np.flatnonzero(~within)
    exceeds[:, samples] = _share(parity, z[:, samples], rho[:, samples]) > 1
    return exceeds


def room(parity: Parity, z: Array, rho: Array) -> Array:
    """Return the share of the sensor noise's radius that the parity leaves."""
    share = _share(parity, z, rho)
    return np.sqrt(np.maximum(1 - share * share, 0) + ROOM)


def lower_norm(vectors: Array) -> Array:
    """Return the 2-norm over axis 1, or the largest entry where that overflows.

    An infinite entry counts as 0, since it may be a sum of terms that cancel.
    """
    norms = np.sqrt(np.einsum("qib,qib->qb", vectors, vectors))
    overflow = np.isinf(norms)
    if overflow.any():
        largest = np.abs(vectors).max(axis=1, where=np.isfinite(vectors), initial=0)
        norms[overflow] = largest[overflow]
    return norms


def _share(parity: Parity, z: Array, rho: Array) -> Array:
    """Return a lower bound on the sensor noise, as a share of its bound."""
    if np.isinf(parity.size).all():
        return np.zeros(rho.shape)
    norms = lower_norm(parity.gain @ z) - parity.rounding[:, None] * rho
    return np.fmax(norms, 0) / parity.size[:, None]
