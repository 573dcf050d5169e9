"""Sort a mode's unknown inputs into lost sensors and independent driving inputs."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...analysis.structure import sensor_attacks
from ...arrays import Array
from ..allowances import ROUND_OFF, sum_error


class Channels(NamedTuple):
    """Independent inputs that stand for a mode's channels d.

    They are the driving inputs, which reach the state or a trusted sensor, and
    then the whole attack on each distrusted sensor.
    """

    trusted: Array
    """For each sensor, whether the mode uses it to estimate the state."""
    G: Array
    H: Array
    """The independent inputs' columns."""
    mixing: Array
    """The independent inputs are ``mixing @ d``."""
    unmixing: Array
    """A right inverse of `mixing`."""
    identifiable: Array
    """For each channel, whether the independent inputs determine it."""
    misfit: Array
    """What the dependent columns of [G; H] miss, per size of each independent input."""

    @property
    def driving(self) -> int:
        """The number of driving inputs."""
        return self.G.shape[1] - int((~self.trusted).sum())


def distrusted_sensors(G: Array, H: Array) -> Array:
    """Say which sensors the attacker can set at will without touching the rest."""
    offsets = H[:, ~G.any(axis=0)]
    lost = np.asarray(H[:, sensor_attacks(G, H)].any(axis=1))
    rest = offsets.any(axis=1) & ~lost
    if rest.any():
        block = offsets[rest] / np.abs(offsets[rest]).max(axis=1, keepdims=True)
        if np.linalg.matrix_rank(block) == rest.sum():
            return lost | rest
    return lost


def sort_channels(
    G: Array, H: Array, trusted: Array, effects: Array, rank: int
) -> Channels:
    """Replace a mode's channels by `rank` independent inputs.

    `effects` is [G; H] on the trusted sensors, in well-scaled units.
    """
    lost = np.flatnonzero(~trusted)
    driving = max(rank - len(lost), 0)
    sizes = np.linalg.norm(effects, axis=0)
    basis = np.flatnonzero(sizes)
    shares: Array = np.eye(G.shape[1])[basis]
    columns = np.vstack([G, H * trusted[:, None]])
    misfit = np.zeros((len(columns), driving + len(lost)))
    if driving < len(basis):
        unit = effects / np.where(sizes > 0, sizes, 1)
        basis = np.sort(scipy.linalg.qr(unit, mode="r", pivoting=True)[1][:driving])
        shares = np.linalg.lstsq(unit[:, basis], unit, rcond=None)[0]
        shares[:, basis] = np.eye(driving)
        shares[np.abs(shares) < ROUND_OFF / 2] = 0
        tolerance = ROUND_OFF * np.abs(shares).max(initial=1)
        if np.abs(unit[:, basis] @ shares - unit).max() > tolerance:
            raise np.linalg.LinAlgError(
                "its columns of [G; H] are nearly, but not exactly, dependent; "
                "make them so, or merge the channels"
            )
        main = np.abs(shares).argmax(axis=0)
        shares *= sizes / sizes[basis, None]
        # Unless attacks cancel, a channel is about as large as its main input implies.
        missed = np.abs(columns - columns[:, basis] @ shares)
        missed += sum_error(driving) * np.abs(columns[:, basis]) @ np.abs(shares)
        for j in np.setdiff1d(np.flatnonzero(sizes), basis):
            misfit[:, main[j]] += 2 * missed[:, j] / abs(shares[main[j], j])
    mixing = np.vstack([shares, H[lost]])
    unmixing, identifiable = _right_inverse(mixing)
    return Channels(
        trusted,
        np.hstack([G[:, basis], np.zeros((len(G), len(lost)))]),
        np.hstack([H[:, basis] * trusted[:, None], np.eye(len(H))[:, lost]]),
        mixing,
        unmixing,
        identifiable,
        misfit,
    )


def _right_inverse(mixing: Array) -> tuple[Array, Array]:
    """Return a right inverse with exact zeros, and which rows invert on the left."""
    used = mixing != 0
    if (used.sum(axis=0) == 1).all() and (used.sum(axis=1) == 1).all():
        inverse = np.divide(1, mixing, out=np.zeros_like(mixing), where=used)
        return inverse.T, np.ones(len(mixing), bool)
    rows, columns = np.ones(len(mixing)), np.ones(mixing.shape[1])
    for _ in range(20):
        for scales, axis in ((rows, 1), (columns, 0)):
            peaks = np.abs(mixing * rows[:, None] * columns).max(axis, initial=0)
            scales /= np.sqrt(np.where(peaks > 0, peaks, 1))
    unit = mixing * rows[:, None] * columns
    inverse = np.linalg.pinv(unit)
    # Exact zeros keep one channel's hostile value out of the others' estimates.
    inverse[np.abs(inverse) < 1e-14 * np.abs(inverse).max(initial=0)] = 0
    missed = np.abs(np.eye(len(columns)) - inverse @ unit).max(axis=1, initial=0)
    identifiable = missed < ROUND_OFF / 4 * np.abs(inverse).sum(axis=1).max(initial=1)
    return inverse * columns[:, None] * rows, identifiable
