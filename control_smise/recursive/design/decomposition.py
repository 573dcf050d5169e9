"""Split a mode's sensors into what estimates the attack and what is left to test."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask
from ...models.mode import Plant
from .channels import InputBasis, distrusted_sensors
from .scaling import ModeUnits


class SensorGains(NamedTuple):
    """Some estimates' gains on the sensors, a row per estimate.

    `before` multiplies y − C x̂ − D u at the previous sample, and `now` multiplies
    y − C (A x̂ + B u) − D u at the present one.
    """

    before: Floats  # (estimates, sensors)
    now: Floats  # (estimates, sensors)


class Decomposition(NamedTuple):
    """The paper's recursion before the gain L, as gains on the raw sensors."""

    inputs: SensorGains  # The independent inputs at the previous sample.
    state: SensorGains  # The paper's x*.
    residual: SensorGains  # N r, with the rows that depend on the state first.
    dynamic: int  # The number of those rows. The others hold sensor noise alone.
    direct: Floats  # (independent inputs, sensors): V1 M1 T1, which inverts H.
    T2: Floats  # (rows of T2, sensors)
    N: Floats  # (residuals, rows of T2)


def decompose(plant: Plant, channels: InputBasis, units: ModeUnits) -> Decomposition:
    """Decompose a mode whose trusted sensors are first weighted.

    The columns of the weights, and so of every gain but their own attack's, are
    exactly zero at the distrusted sensors.
    """
    C, p, weights, scales = plant.C, channels.driving, units.weights, units.scales
    distrusted = channels.H[:, p:].T
    G, H = channels.G[:, :p], weights @ channels.H[:, :p]
    sizes = np.linalg.norm(np.vstack([weights @ C @ G, H]), axis=0)
    sizes[sizes == 0] = 1
    rank = min(channels.feedthrough.basis.shape[1], p)
    U, sigma, Vt = _svd(H / sizes, rank)
    V1, V2 = np.split(Vt.T / sizes[:, None], [rank], axis=1)
    direct = V1 / sigma @ U[:, :rank].T @ weights
    T2 = U[:, rank:].T @ weights
    C2 = T2 @ C

    U, sigma, Vt = _svd(C2 @ G @ V2, p - rank)
    now = V2 @ (Vt.T / sigma @ U[:, : p - rank].T) @ T2
    coupling = C @ G @ direct
    before = direct - now @ coupling

    N = U[:, p - rank :].T
    U, sigma, _ = np.linalg.svd(N @ C2 * scales)
    N = U.T @ N
    dynamic = int((sigma > 1e-14 * np.linalg.norm(C2 * scales)).sum())
    return Decomposition(
        inputs=SensorGains(
            before=np.vstack([before, distrusted]), now=np.vstack([now, 0 * distrusted])
        ),
        state=SensorGains(before=G @ before, now=G @ now),
        residual=SensorGains(before=-N @ T2 @ coupling, now=N @ T2),
        dynamic=dynamic,
        direct=np.vstack([direct, distrusted]),
        T2=T2,
        N=N,
    )


def uncancelled(C: Floats, channels: InputBasis, gains: SensorGains) -> Floats:
    """Return what is left of each input in the errors, which only rounding causes.

    The rows estimate the states, then the channels, and then 0.
    """
    wanted = np.zeros((len(gains.now), channels.G.shape[1]), np.longdouble)
    targets = np.vstack([channels.G, channels.channel_map.matrix])
    wanted[: len(targets)] = targets
    # A distrusted sensor's column is a unit vector, which needs no product.
    p = channels.driving
    wanted[:, p:] -= gains.before @ channels.H[:, p:]
    if p:
        G, H = (M[:, :p].astype(np.longdouble) for M in (channels.G, channels.H))
        wanted[:, :p] -= gains.now @ (C @ G) + gains.before @ H
    return wanted.astype(float)


class PaperForm(NamedTuple):
    """The matrices of the paper's recursion that the filter itself does without."""

    T1: Floats  # (rank of H, sensors)
    V1: Floats  # (channels, rank of H)
    V2: Floats  # (channels, channels - rank of H)
    M1: Floats  # (rank of H, rank of H)
    M2: Floats  # (channels - rank of H, rows of T2)


def paper_form(
    plant: Plant, weights: Floats, trusted: Mask, T2: Floats, residuals: int
) -> PaperForm:
    """Return the paper's matrices, for the mode's own channels.

    A sensor that is left out only for its rounding has no part in them.
    """
    distrusted = ~trusted & distrusted_sensors(plant.G, plant.H)
    weights = np.vstack([weights, np.eye(len(trusted))[distrusted]])
    rank = len(weights) - len(T2)
    U, sigma, Vt = _svd(weights @ plant.H, rank)
    T1, M1 = U[:, :rank].T @ weights, np.diag(1 / sigma)
    V1, V2 = Vt[:rank].T, Vt[rank:].T
    rank = len(T2) - residuals
    U, sigma, Vt = _svd(T2 @ plant.C @ plant.G @ V2, rank)
    M2 = Vt[:rank].T / sigma @ U[:, :rank].T
    return PaperForm(T1=T1, V1=V1, V2=V2, M1=M1, M2=M2)


def _svd(M: Floats, rank: int) -> tuple[Floats, Floats, Floats]:
    """Return a full SVD with `rank` singular values; the identity for rank 0."""
    if not rank:
        return np.eye(len(M)), np.zeros(0), np.eye(M.shape[1])
    U, sigma, Vt = np.linalg.svd(M)
    if len(sigma) < rank or not sigma[rank - 1]:
        raise np.linalg.LinAlgError("the unknown inputs cannot be told apart")
    return U, sigma[:rank], Vt
