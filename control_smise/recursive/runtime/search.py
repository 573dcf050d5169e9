"""Look for a direction in which a window of residuals leaves what noise can reach.

Douglas–Rachford iterations alternate between the noise that explains the window and
the noise that is admissible. They end with a point of both, or with a direction that
seems to separate them. Nothing here needs to be exact: `elimination` does the proof.
"""

import functools

import numpy as np

from ...arrays import Array
from ..design.noise import Blocks
from ..design.window import Window

_ITERATIONS = 10
# The squared size, against the noise bound, at which a screened sample is searched.
_SURPRISE = 1.25
# The same for one side of a box, which a least-squares fit overshoots more easily.
_SURPRISE_OF_PART = 2.0


def surprising(window: Window, stacked: Array, sensor: Blocks, room: Array) -> Array:
    """Say where the newest residual alone needs more noise than is admissible."""
    news = window.news @ stacked.swapaxes(1, 2)
    np.square(news, out=news)
    first = news.shape[1] - sum(sensor.widths)
    result = news[:, :first].sum(axis=1) > _SURPRISE * len(sensor.widths)
    if len(sensor.widths) == 1:
        return result | (news[:, first:].sum(axis=1) > _SURPRISE * room * room)
    sizes = np.add.reduceat(news[:, first:], sensor.starts, axis=1)
    return result | (sizes > _SURPRISE_OF_PART).any(axis=1)


def propose(
    window: Window, stacked: Array, radii: Array, wanted: Array
) -> tuple[Array, Array, Array] | None:
    """Return some modes and samples, and a direction for each pair; 0 for none.

    `stacked` is (modes, samples, residuals), and may stop short of a full window.
    `radii` bounds each block of the noise, and `wanted` says which pairs to search.
    """
    size = stacked.shape[-1]
    whiten, basis = window.whiten[:, :size, :size], window.basis[:, :size]
    target = stacked @ whiten.swapaxes(1, 2)
    noise = target @ basis
    # The least explanation is admissible on most samples, which settles them.
    excess = _squares(noise, window.blocks) > radii * radii
    unsettled = excess.any(axis=-1) & wanted
    if not unsettled.any():
        return None
    modes, samples = rectangle(unsettled)
    pairs = np.ix_(modes, samples)
    directions = _separate(
        *(basis[modes], window.blocks, target[pairs]),
        *(noise[pairs], radii[pairs], unsettled[pairs]),
    )
    found = np.asarray(directions.any(axis=-1))
    if not found.any():
        return None
    rows, columns = rectangle(found)
    directions = directions[np.ix_(rows, columns)] @ whiten[modes[rows]]
    return modes[rows], samples[columns], directions


def _separate(
    basis: Array,
    blocks: Blocks,
    target: Array,
    noise: Array,
    radii: Array,
    open_: Array,
) -> Array:
    """Return directions that separate ``basis @ noise = target`` from the balls."""
    directions = np.zeros_like(target)
    modes, samples = map(np.arange, open_.shape)
    image = np.zeros_like(noise)
    for _ in range(_ITERATIONS):
        outside = np.fmax(1 - radii / np.sqrt(_squares(noise, blocks)), 0)
        excess = noise * np.repeat(outside, blocks.widths, axis=-1)
        direction = excess @ basis.swapaxes(1, 2)
        last, image = image, direction @ basis
        reach = (np.sqrt(_squares(image, blocks)) * radii).sum(axis=-1)
        # The constant keeps a direction that has underflowed from seeming to separate.
        found = open_ & ((direction * target).sum(axis=-1) > reach * (1 + 1e-6) + 1e-60)
        if found.any():
            rows, columns = np.nonzero(found)
            directions[modes[rows], samples[columns]] = direction[found]
        noise = noise - excess + 2 * image - last
        too_big = _squares(noise - excess, blocks) > radii * radii
        open_ = open_ & ~found & too_big.any(axis=-1)
        rows, columns = rectangle(open_)
        if not rows.size:
            break
        if rows.size * columns.size < 0.75 * open_.size:
            pairs = np.ix_(rows, columns)
            target, noise, image = target[pairs], noise[pairs], image[pairs]
            radii, open_ = radii[pairs], open_[pairs]
            basis, modes, samples = basis[rows], modes[rows], samples[columns]
    return directions


def rectangle(pairs: Array) -> tuple[Array, Array]:
    """Return the modes and the samples that any of the pairs has."""
    return np.flatnonzero(pairs.any(axis=1)), np.flatnonzero(pairs.any(axis=0))


def _squares(noise: Array, blocks: Blocks) -> Array:
    """Return each block's squared norm."""
    squares = np.square(noise).reshape(-1, noise.shape[-1])
    if len(blocks.widths) > 64:
        sums = np.add.reduceat(squares, blocks.starts, axis=1)
    else:
        sums = squares @ _membership(blocks)
    return sums.reshape(*noise.shape[:-1], -1)


@functools.lru_cache(maxsize=16)
def _membership(blocks: Blocks) -> Array:
    return np.repeat(np.eye(len(blocks.widths)), blocks.widths, axis=0)
