"""Units in which a mode is well scaled. They steer the gains, never the bounds."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgebal

from ...arrays import Floats, Mask
from ...models.mode import Plant

# The least variance of a mix of sensors, against that of the sensors themselves.
_FLATTEST = 1e-8
# A sensor with no noise is weighted as this much better than the best noisy one.
_EXACT_SENSOR = 1e-4


class ModeUnits(NamedTuple):
    """The units of a mode's trusted sensors and of its states."""

    weights: Floats  # (trusted, sensors): they make the sensor noise like a ball.
    radius: float  # That ball's radius.
    full_rank: bool  # Whether the weighted noise reaches every direction.
    scales: Floats  # (states,): each one's size, a power of 2.


def mode_units(
    plant: Plant, trusted: Mask, process: Floats, sensor: Floats
) -> ModeUnits:
    """Return the units for noise with these generators."""
    whitening, radius, full_rank = _sensor_weights(sensor[trusted], plant.C[trusted])
    weights = np.zeros((len(whitening), len(trusted)))
    weights[:, trusted] = whitening
    scales = _state_scales(plant.A, weights @ plant.C, process)
    return ModeUnits(weights=weights, radius=radius, full_rank=full_rank, scales=scales)


def _sensor_weights(generators: Floats, C: Floats) -> tuple[Floats, float, bool]:
    """Return W and σ that make W v like a ball of radius σ, and whether it is one.

    W is the identity where the noise is a ball already, or zero.
    """
    sizes = np.linalg.norm(generators, axis=1)
    if not sizes.any():
        return np.eye(len(C)), 0.0, False
    noisy = sizes > 0
    unit = generators / np.where(noisy, sizes, 1)[:, None]
    sigma = float(sizes.max())
    if not noisy.all():
        gains = np.linalg.norm(C, axis=1)
        seeing = noisy & (gains > 0)
        best = (sizes[seeing] / gains[seeing]).min() if seeing.any() else sigma
        sizes = np.where(noisy, sizes, _EXACT_SENSOR * best * gains)
        sizes[sizes == 0] = _EXACT_SENSOR * sigma
    correlation = unit @ unit.T
    np.fill_diagonal(correlation, 1)
    if np.count_nonzero(correlation) == len(C):
        return np.diag(sigma / sizes), sigma, bool(noisy.all())
    values, vectors = np.linalg.eigh(correlation)
    root = vectors / np.sqrt(np.maximum(values, _FLATTEST)) @ vectors.T
    return root * (sigma / sizes), sigma, bool(noisy.all() and values[0] > _FLATTEST)


def _state_scales(A: Floats, C: Floats, generators: Floats) -> Floats:
    """Return powers of 2 that balance A with what drives and sees each state."""
    n = len(A)
    graph = np.zeros((n + 1, n + 1))
    graph[:n, :n] = np.abs(A)
    # With a unit diagonal, a state that nothing drives is not scaled without end.
    np.fill_diagonal(graph, 1)
    for edges, sizes in (
        (graph[:n, n], np.linalg.norm(generators, axis=1)),
        (graph[n, :n], np.linalg.norm(C, axis=0)),
    ):
        edges[:] = sizes / (sizes.max() or 1)
    scales = dgebal(graph, scale=1, permute=0)[3][:n]
    return scales / scales.max()
