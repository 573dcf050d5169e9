"""Sort a mode's channels into distrusted sensors and independent driving inputs."""

from typing import NamedTuple

import numpy as np

from ...analysis.structure import Structure, mode_structure, sensor_attacks
from ...arrays import Floats, Mask
from ...models.mode import Plant
from ..allowances import LARGEST, drive_terms, sum_error
from .inverses import geometric_sum, left_inverse
from .scaling import ModeUnits
from .span import Span, span_of

_DEPENDENT = (
    "its columns of [G; H] are nearly, but not exactly, dependent, or one is too small "
    "to use; make them dependent, merge the channels, or change their units"
)
_FEEDTHROUGH = (
    "part of its feedthrough H (or D) is too small to use, yet not zero; "
    "set entries that are round-off to 0"
)


class ChannelMap(NamedTuple):
    """The channels d, from the independent inputs s."""

    matrix: Floats  # (channels, inputs)
    slack: Floats  # Likewise: d is ``matrix @ s`` to within ``slack @ |s|``.
    identifiable: Mask  # (channels,): whether that is so. The rows of the others are 0.


class InputBasis(NamedTuple):
    """Independent inputs that stand for a mode's channels.

    They are the driving inputs, which reach the state or a trusted sensor, and
    then the whole attack on each distrusted sensor.
    """

    G: Floats  # (states, independent inputs)
    H: Floats  # (sensors, independent inputs)
    drive: Span  # The driving inputs, from [G; H] on the trusted sensors.
    feedthrough: Span  # The same for H alone, which acts a sample before G shows.
    channel_map: ChannelMap

    @property
    def driving(self) -> int:
        """The number of driving inputs."""
        return self.drive.basis.shape[1]

    @property
    def misfit_sensors(self) -> Mask:
        """The trusted sensors on which attacks can cancel and leave their rounding."""
        return np.asarray(self.feedthrough.misfit.any(axis=1))


def settable_sensors(G: Floats, H: Floats) -> Mask:
    """Say which sensors some attack sets at will, with no effect anywhere else."""
    offsets = H[:, ~G.any(axis=0)]
    if (np.count_nonzero(offsets, axis=0) <= 1).all():
        return np.asarray(offsets.any(axis=1))
    return left_inverse(offsets.T)[1]


def distrusted_sensors(G: Floats, H: Floats) -> Mask:
    """Say which sensors are settable by channels that reach no other sensors."""
    while True:
        distrusted = settable_sensors(G, H)
        inside = ~H[~distrusted].any(axis=0)
        if (inside | G.any(axis=0) | ~H[distrusted].any(axis=0)).all():
            return distrusted
        G, H = G[:, inside], H[:, inside]


def structure_on(plant: Plant, trusted: Mask, whole: Structure) -> Structure:
    """Return a mode's structure if all sensors but the `trusted` are attacked too.

    `whole` is the mode's own. Raises LinAlgError if that leaves no observer.
    """
    A, _, C, _, G, H = plant
    if (H[:, sensor_attacks(G, H)].any(axis=1) != trusted).all():
        return whole
    G, H = _with_sensors(G, H * trusted[:, None], ~trusted)
    used = G.any(axis=0) | H.any(axis=0)
    structure = mode_structure(A, G[:, used], C, H[:, used])
    if structure.reason:
        raise np.linalg.LinAlgError(structure.reason)
    return structure


def input_basis(
    plant: Plant, trusted: Mask, units: ModeUnits, structure: Structure
) -> InputBasis:
    """Replace a mode's channels by as many independent inputs as its ranks say."""
    H, distrusted = plant.H * trusted[:, None], int((~trusted).sum())
    n, weights = len(plant.A), units.weights
    seen = np.abs(weights @ plant.C * units.scales).max(initial=0) or 1.0
    metric = np.zeros((n + len(weights), n + len(H)))
    metric[:n, :n], metric[n:, n:] = np.diag(1 / units.scales), weights / seen
    terms = drive_terms(plant)
    rank = structure.rank_inputs - distrusted
    drive = span_of(np.vstack([plant.G, H]), metric, rank, _DEPENDENT, terms)
    direct = span_of(H, weights, structure.rank_h - distrusted, _FEEDTHROUGH, terms)
    if direct.linked.any() and direct.linked.sum() == direct.cancelling.sum():
        # They span the sensors that they reach, so the gains remove their rounding too.
        direct.basis[:, direct.linked] = np.eye(len(H))[:, direct.cancelling]
        direct.misfit[:] = 0
    G, H = _with_sensors(drive.basis[:n], drive.basis[n:], ~trusted)
    channel_map = _channel_map(np.vstack([drive.shares, plant.H[~trusted]]), terms)
    return InputBasis(
        G=G, H=H, drive=drive, feedthrough=direct, channel_map=channel_map
    )


def _with_sensors(G: Floats, H: Floats, sensors: Mask) -> tuple[Floats, Floats]:
    """Add an input for each of some sensors."""
    own = np.eye(len(H))[:, sensors]
    return np.hstack([G, np.zeros((len(G), own.shape[1]))]), np.hstack([H, own])


def _channel_map(mixing: Floats, terms: int) -> ChannelMap:
    """Invert s = ``mixing @ d``, whose sums of `terms` round, as far as is provable."""
    used, error = mixing != 0, sum_error(terms + 1)
    if (used.sum(axis=0) == 1).all() and (used.sum(axis=1) == 1).all():
        used &= np.abs(mixing) >= 1 / LARGEST
        inverse = np.divide(1, mixing, out=np.zeros_like(mixing), where=used).T
        slack = 2 * error * np.abs(inverse)
        return ChannelMap(matrix=inverse, slack=slack, identifiable=used.any(axis=0))
    inverse, known = left_inverse(mixing)
    known &= np.abs(inverse).max(axis=1, initial=0) <= LARGEST
    inverse[~known] = 0
    with np.errstate(over="ignore"):
        loop = error * (np.abs(inverse) @ np.abs(mixing))
    known &= (np.diag(loop) < 1e-3) & np.isfinite(loop).all(axis=1)
    # A sum rounds with all of its terms, so each of them needs a bound.
    while (unbounded := known & loop[:, ~known].any(axis=1)).any():
        known &= ~unbounded
    inverse[~known] = loop[~known] = 0
    slack = loop @ geometric_sum(loop) @ np.abs(inverse)
    return ChannelMap(matrix=inverse, slack=slack, identifiable=known)
