"""How a mode's channels enter a window: as distrusted sensors, or as unknowns."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import csgraph

from ..analysis.units import System
from ..arrays import EPS, Floats, Indices, Mask
from ..models.mode import Plant
from .undetermined import cannot_grow, structure_of

# Columns that are dependent to within this can cancel further than a window can follow.
_NEARLY = 1e-4


class Unmixing(NamedTuple):
    """From a value e for each of a mode's channels to the channels d themselves.

    The value is a scaled unknown, or the whole attack on a distrusted sensor. For the
    channels that are `determined`, ``|d - matrix @ e| <= error @ |e|``.
    """

    matrix: Floats
    error: Floats
    """(channels, channels)."""
    determined: Mask


class Channels(NamedTuple):
    """One mode's channels, sorted."""

    transitions: Mask
    trusted: Mask
    """For each state and for each sensor, whether its row is used."""
    kept: Indices
    """The channels that are unknowns of the window."""
    exponents: Indices
    """Each of those unknowns is its channel times 2 to this power."""
    sensors: Indices
    """For each channel, the distrusted sensor whose attack is its value, or -1."""
    unmixing: Unmixing
    unlimited: System
    """A and C, with G and H of the unknowns that an attacker can set at will."""

    def cannot_grow(self) -> bool:
        """Say whether nothing that the mode's sensors miss can grow exponentially."""
        rows = np.concatenate([self.transitions, self.trusted])
        return cannot_grow(self.unlimited, rows)


def sort_channels(plant: Plant, limited: Mask, actuating: Mask | None) -> Channels:
    """Distrust the sensors that the attack can set at will, and keep what is left.

    Deleting a row is always sound, so the ranks that are decided here cannot break a
    bound. A channel that is `limited` is kept, since its sensors still say something.
    `actuating` marks the channels that add to the inputs of a nonlinear plant, and is
    None for a linear one.
    """
    G, H, count = plant.G, plant.H, len(limited)
    trusted, sensors = np.ones(len(H), bool), np.full(count, -1)
    matrix, error = np.zeros((2, count, count))
    determined = np.zeros(count, bool)
    unscaled = np.zeros(count, bool) if actuating is None else actuating
    kept = np.asarray(G.any(axis=0) | H.any(axis=0) | unscaled)
    for group in _groups(H, ~G.any(axis=0) & H.any(axis=0) & ~limited & ~unscaled):
        rows = np.flatnonzero(H[:, group].any(axis=1))
        block = H[np.ix_(rows, group)]
        if len(rows) > 1 and np.linalg.matrix_rank(_balanced(block)) < len(rows):
            continue
        trusted[rows], kept[group] = False, False
        if len(rows) == len(group) and (found := _inverse(block, count)) is not None:
            matrix[np.ix_(group, group)], error[np.ix_(group, group)] = found
            sensors[group], determined[group] = rows, True

    unlimited = System.of(plant).with_inputs(np.flatnonzero(kept & ~limited).tolist())
    usable = np.concatenate([np.ones(len(G), bool), trusted])
    if actuating is None:
        usable = _without_cancelling(unlimited, usable)

    # A power of 2 brings each column near 1, so that its squares do not underflow.
    columns = np.vstack([G, H])[:, kept]
    exponents = np.clip(np.frexp(np.abs(columns).max(axis=0))[1], -1000, 1000)
    exact = np.ldexp(np.ldexp(columns, -exponents), exponents) == columns
    exponents *= exact.all(axis=0) & ~unscaled[kept]
    places = np.flatnonzero(kept)
    matrix[places, places] = np.ldexp(1.0, -exponents)
    error[places, places] = 4 * EPS * matrix[places, places]
    return Channels(
        transitions=usable[: len(G)],
        trusted=usable[len(G) :],
        kept=places,
        exponents=exponents,
        sensors=sensors,
        unmixing=Unmixing(matrix=matrix, error=error, determined=determined | kept),
        unlimited=unlimited,
    )


def _without_cancelling(system: System, usable: Mask) -> Mask:
    """Delete the rows in which attacks can cancel, if the other rows are enough.

    Nothing bounds attacks that cancel, and so nothing bounds the rounding of their sum.
    `usable` marks transitions and then sensors.
    """
    n, columns = len(system.A), np.vstack([system.G, system.H])
    # First in the whole columns, then in H, which is all that shows of the last attack.
    for first in (0, n):
        M = columns * (usable & (np.arange(len(usable)) >= first))[:, None]
        M = M[:, M.any(axis=0)]
        if M.shape[1] < 2:
            continue
        null = scipy.linalg.null_space(_balanced(M[M.any(axis=1)]), rcond=_NEARLY)
        others = usable & ~M[:, (np.abs(null) > _NEARLY).any(axis=1)].any(axis=1)
        if null.size and others[n:].any() and not structure_of(system, others).reason:
            usable = others
    return usable


def _groups(H: Floats, chosen: Mask) -> list[Indices]:
    """Split the chosen channels into groups that share no sensor."""
    places, used = np.flatnonzero(chosen), H[:, chosen] != 0
    if used.sum(axis=1).max(initial=0) <= 1:
        return list(places[:, None])
    count, labels = csgraph.connected_components(used.T @ used, directed=False)
    return [places[labels == label] for label in range(count)]


def _balanced(block: Floats) -> Floats:
    block = block / np.abs(block).max(axis=0)
    return block / np.abs(block).max(axis=1, keepdims=True)


def _inverse(block: Floats, terms: int) -> tuple[Floats, Floats] | None:
    """Return M and an error with |d − M e| ≤ error |e|, if e is ``block @ d`` rounded.

    With R ≥ |M block − I| + rounding, |d − M e| ≤ R |d|. In units of the columns,
    R has row sums below 1/2, so no entry of d exceeds twice the largest of |M| |e|.
    """
    units = np.abs(block).max(axis=0)[:, None]
    inverse = np.linalg.pinv(block / units.T, rcond=0) / units
    rounding = 4 * (terms + 2) * EPS * np.abs(inverse) @ np.abs(block)
    R = np.abs(inverse @ block - np.eye(len(block))) + rounding
    sums = (units * R / units.T).sum(axis=1, keepdims=True)
    if not sums.max() < 0.5:
        return None
    return inverse, 3 * sums / units * (units * np.abs(inverse)).max(axis=0)
