"""The parity residuals, which show how much of the sensor noise's bound is used up."""

import math

import numpy as np

from ...arrays import Floats
from ...compiled import compiled
from ..allowances import RADIUS_MARGIN
from ..design.bank import Parity


def radius_left(parity: Parity, modes: slice, z: Floats, rho: Floats) -> Floats:
    """Return the share of the sensor noise's radius that the parity leaves.

    Its shape is that of `rho`, (modes, samples). It is negative where the parity alone
    needs too much noise.
    """
    gain = parity.gain[modes]
    residuals = (gain.reshape(-1, len(z)) @ z).reshape(*gain.shape[:2], z.shape[1])
    return _left(lower_norm(residuals), parity.rounding[modes], parity.size[modes], rho)


@compiled
def lower_norm(vectors: Floats) -> Floats:
    """Return the 2-norm over axis 1, or the largest entry where that overflows.

    An infinite entry counts as 0, since it may be a sum of terms that cancel.
    """
    norms = np.empty((len(vectors), vectors.shape[2]))
    for q in range(len(vectors)):
        for k in range(vectors.shape[2]):
            square = largest = 0.0
            for i in range(vectors.shape[1]):
                size = abs(vectors[q, i, k])
                square += size * size
                if largest < size < np.inf:
                    largest = size
            norms[q, k] = largest if square == np.inf else math.sqrt(square)
    return norms


@compiled
def _left(norms: Floats, rounding: Floats, size: Floats, rho: Floats) -> Floats:
    """Overwrite the parity's norms with √(1 − π²), for a lower bound π on its share."""
    for q in range(len(norms)):
        for k in range(norms.shape[1]):
            least = norms[q, k] - rounding[q] * rho[q, k]
            share = least / size[q] if least > 0 else 0.0
            square = 1 - share * share + RADIUS_MARGIN
            norms[q, k] = -1 if share > 1 else math.sqrt(square)
    return norms
