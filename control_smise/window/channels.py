"""How a mode's channels enter a window: as distrusted sensors, or as unknowns."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse import csgraph

from ..analysis.structure import Structure
from ..analysis.units import System
from ..arrays import EPS, Array
from ..models.mode import Plant
from .leniency import cannot_grow, structure_of

# Columns that are dependent to within this can cancel further than a window can follow.
_NEARLY = 1e-4


class Unmixing(NamedTuple):
    """From bounds on a value for each channel to bounds on the channels themselves.

    The value is a scaled unknown, or the whole attack on a distrusted sensor. Leading
    axes stack modes.
    """

    gain: Array
    spill: Array
    """The rounding, for each unit of the values' sizes."""
    determined: Array

    def __call__(self, centre: Array, half_width: Array) -> tuple[Array, Array]:
        """Convert centres and half-widths that end in the axes (channels, samples)."""
        size = np.abs(centre) + half_width
        lost, unknown = ~np.isfinite(size), ~self.determined[..., None]
        if lost.any():
            centre, half_width, size = (
                np.where(lost, 0, M) for M in (centre, half_width, size)
            )
            unknown = unknown | (self.spill > 0) @ lost
        half_width = np.abs(self.gain) @ half_width + self.spill @ size
        half_width += np.finfo(float).tiny
        return self.gain @ centre, np.where(unknown, np.inf, half_width)


class Channels(NamedTuple):
    """One mode's channels, sorted."""

    transitions: Array
    trusted: Array
    """For each state and for each sensor, whether its row is used."""
    lenient: bool
    """Whether nothing that the sensors miss can grow; see `Windows.lenient`."""
    kept: Array
    """The channels that are unknowns of the window."""
    exponents: Array
    """Each of those unknowns is its channel times 2 to this power."""
    sensors: Array
    """For each channel, the distrusted sensor whose attack is its value, or -1."""
    unmixing: Unmixing


def sort_channels(plant: Plant, limited: Array) -> Channels:
    """Distrust the sensors that the attack can set at will, and keep what is left.

    Deleting a row is always sound, so the ranks that are decided here cannot break a
    bound. A channel that is `limited` is kept, since its sensors still say something.
    """
    G, H, count = plant.G, plant.H, len(limited)
    trusted, sensors = np.ones(len(H), bool), np.full(count, -1)
    gain, spill = np.zeros((2, count, count))
    determined = np.zeros(count, bool)
    kept = np.asarray(G.any(axis=0) | H.any(axis=0))
    for group in _groups(H, ~G.any(axis=0) & H.any(axis=0) & ~limited):
        rows = np.flatnonzero(H[:, group].any(axis=1))
        block = H[np.ix_(rows, group)]
        if len(rows) > 1 and np.linalg.matrix_rank(_balanced(block)) < len(rows):
            continue
        trusted[rows], kept[group] = False, False
        if len(rows) == len(group) and (found := _inverse(block, count)) is not None:
            gain[np.ix_(group, group)], spill[np.ix_(group, group)] = found
            sensors[group], determined[group] = rows, True

    usable, structure = _usable_rows(plant, trusted, kept & ~limited)

    # A power of 2 brings each column near 1, so that its squares do not underflow.
    columns = np.vstack([G, H])[:, kept]
    exponents = np.clip(np.frexp(np.abs(columns).max(axis=0))[1], -1000, 1000)
    exact = np.ldexp(np.ldexp(columns, -exponents), exponents) == columns
    exponents *= exact.all(axis=0)
    places = np.flatnonzero(kept)
    gain[places, places] = np.ldexp(1.0, -exponents)
    spill[places, places] = 4 * EPS * gain[places, places]
    return Channels(
        transitions=usable[: len(G)],
        trusted=usable[len(G) :],
        lenient=cannot_grow(structure),
        kept=places,
        exponents=exponents,
        sensors=sensors,
        unmixing=Unmixing(gain=gain, spill=spill, determined=determined | kept),
    )


def _usable_rows(plant: Plant, trusted: Array, free: Array) -> tuple[Array, Structure]:
    """Delete the rows in which attacks can cancel, if the other rows are enough.

    Nothing bounds attacks that cancel, and so nothing bounds the rounding of their sum.
    Returns which transitions and sensors are left, and the structure of what is left.
    """
    n, columns = len(plant.A), np.vstack([plant.G, plant.H])[:, free]
    system = System(A=plant.A, G=columns[:n], C=plant.C, H=columns[n:])
    usable = np.concatenate([np.ones(n, bool), trusted])
    found = structure_of(system, usable)
    # First in the whole columns, then in H, which is all that shows of the last attack.
    for first in (0, n):
        M = columns * (usable & (np.arange(len(usable)) >= first))[:, None]
        M = M[:, M.any(axis=0)]
        if M.shape[1] < 2:
            continue
        null = scipy.linalg.null_space(_balanced(M[M.any(axis=1)]), rcond=_NEARLY)
        spared = usable & ~M[:, (np.abs(null) > _NEARLY).any(axis=1)].any(axis=1)
        if null.size and spared[n:].any():
            rest = structure_of(system, spared)
            if not rest.reason:
                usable, found = spared, rest
    return usable, found


def _groups(H: Array, chosen: Array) -> list[Array]:
    """Split the chosen channels into groups that share no sensor."""
    places, used = np.flatnonzero(chosen), H[:, chosen] != 0
    if used.sum(axis=1).max(initial=0) <= 1:
        return list(places[:, None])
    count, labels = csgraph.connected_components(used.T @ used, directed=False)
    return [places[labels == label] for label in range(count)]


def _balanced(block: Array) -> Array:
    block = block / np.abs(block).max(axis=0)
    return block / np.abs(block).max(axis=1, keepdims=True)


def _inverse(block: Array, terms: int) -> tuple[Array, Array] | None:
    """Return M and a spill with |d − M e| ≤ spill |e|, if e is ``block @ d`` rounded.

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
