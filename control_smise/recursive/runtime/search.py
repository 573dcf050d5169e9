"""Look for a direction in which a window of residuals leaves what noise can reach.

Douglas–Rachford iterations alternate between the noise that explains the window and
the noise that is admissible. They end with a point of both, or with a direction that
seems to separate them. They are cheap, and serve balls well; what they leave open at
the corners of a box goes to `newton`. Nothing here needs to be exact: see `proof`.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..design.stacks import select
from ..design.window import Window
from .newton import decide, separates, squares

_ITERATIONS = 10
# The numbers in the matrices that go to Newton's method at once.
_NEWTON_NUMBERS = 2**19


class _Problems(NamedTuple):
    """For each mode and sample: find noise within `radii` that gives `target`."""

    target: Array
    noise: Array
    radii: Array
    open: Array
    """Whether the problem is yet to be decided."""


def propose(
    window: Window, stacked: Array, radii: Array, wanted: Array, thorough: bool
) -> Array | None:
    """Return a direction for each mode and sample, 0 for none; or None if all are 0.

    `stacked` is (modes, samples, residuals), and may stop short of a full window.
    `radii` bounds each block of the noise, and `wanted` says which pairs to search.
    """
    size = stacked.shape[-1]
    window = window._replace(
        whiten=window.whiten[:, :size, :size], basis=window.basis[:, :size]
    )
    target = stacked @ window.whiten.swapaxes(1, 2)
    noise = target @ window.basis
    # The least explanation is admissible on most samples, which settles them.
    open_ = wanted & (squares(noise, window.blocks) > radii * radii).any(axis=-1)
    if not open_.any():
        return None
    problems = _Problems(target=target, noise=noise, radii=radii, open=open_)
    directions, open_ = _alternate(window, problems)
    if thorough:
        # A mode that falls at one sample needs no search at the later ones.
        open_ &= ~np.logical_or.accumulate(directions.any(axis=-1), axis=1)
        _finish(window, problems._replace(open=open_), directions)
    return directions @ window.whiten if directions.any() else None


def rectangle(pairs: Array) -> tuple[Array, Array]:
    """Return the modes and the samples that any of the pairs has."""
    return np.flatnonzero(pairs.any(axis=1)), np.flatnonzero(pairs.any(axis=0))


def _alternate(window: Window, problems: _Problems) -> tuple[Array, Array]:
    """Return the directions that are found, and which problems are still open."""
    directions, undecided = np.zeros_like(problems.target), np.zeros_like(problems.open)
    modes, samples = map(np.arange, problems.open.shape)
    basis, blocks, image = window.basis, window.blocks, np.zeros_like(problems.noise)
    for _ in range(_ITERATIONS):
        rows, columns = rectangle(problems.open)
        if not rows.size:
            break
        if rows.size * columns.size < 0.75 * problems.open.size:
            pairs = np.ix_(rows, columns)
            problems, image = select(problems, pairs), image[pairs]
            basis, modes, samples = basis[rows], modes[rows], samples[columns]
        noise, radii = problems.noise, problems.radii
        outside = np.fmax(1 - radii / np.sqrt(squares(noise, blocks)), 0)
        excess = noise * np.repeat(outside, blocks.widths, axis=-1)
        direction = excess @ basis.swapaxes(1, 2)
        last, image = image, direction @ basis
        value = np.vecdot(direction, problems.target)
        found = problems.open & separates(value, image, blocks, radii)
        if found.any():
            rows, columns = np.nonzero(found)
            directions[modes[rows], samples[columns]] = direction[found]
        noise = noise - excess + 2 * image - last
        too_big = (squares(noise - excess, blocks) > radii * radii).any(axis=-1)
        problems = problems._replace(noise=noise, open=problems.open & ~found & too_big)
    undecided[np.ix_(modes, samples)] = problems.open
    return directions, undecided


def _finish(window: Window, problems: _Problems, directions: Array) -> None:
    """Add the directions that Newton's method finds for the open problems."""
    modes, samples = np.nonzero(problems.open)
    step = max(_NEWTON_NUMBERS // window.basis.shape[2] ** 2, 1)
    for first in range(0, len(modes), step):
        pairs = modes[first : first + step], samples[first : first + step]
        distinct, which = np.unique(pairs[0], return_inverse=True)
        free = _complement(window.basis[distinct])[which]
        least, radii = problems.noise[pairs], problems.radii[pairs]
        normal = decide(least, free, window.blocks, radii).separating
        directions[pairs] = (window.basis[pairs[0]] @ normal[..., None])[..., 0]


def _complement(basis: Array) -> Array:
    """Return columns that span what stacked orthonormal or zero rows do not."""
    real = np.vecdot(basis, basis) > 0.5
    order = np.argsort(~real, axis=1, kind="stable")[..., None]
    rows = np.take_along_axis(basis * real[..., None], order, axis=1)
    Q, ranks = np.linalg.qr(rows.swapaxes(1, 2), mode="complete")[0], real.sum(axis=1)
    beyond = np.arange(Q.shape[2]) >= ranks[:, None, None]
    return (Q * beyond)[..., ranks.min() :]
