"""Decide whether admissible noise is among ``least + free @ t``, by Newton's method.

It minimises the squared distance from the balls. At a least distance of 0 the noise is
admissible; otherwise what sticks out of the balls is a direction that separates. It
needs few steps even where the noise sits on the corners of a box, and only one point is
admissible. Nothing here needs to be exact: `proof` proves what it proposes.
"""

import functools
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..design.noise import Blocks

# Noise that exceeds its bound by less than this share counts as admissible.
TOLERANCE = 1e-6
# Three steps are usual. A rare witness needs many more, and spares many tests.
_ITERATIONS = 150
_RIDGE = 1e-12
_STRIDES = np.array([1, 0.5, 0.1])[:, None, None]


class Decision(NamedTuple):
    """The outcome of each problem. One that is not decided has neither."""

    explained: Array
    separating: Array
    """A direction in the noise that `free` does not reach; 0 for none."""


def decide(least: Array, free: Array, blocks: Blocks, radii: Array) -> Decision:
    """Decide a problem for each row of `least`, whose blocks have those `radii`.

    `free` has orthonormal or zero columns. It is one matrix, or one for each problem.
    """
    decision = Decision(np.zeros(len(least), bool), np.zeros_like(least))
    problems, noise = np.arange(len(least)), least
    sizes, admissible = np.sqrt(squares(noise, blocks)), radii * (1 + TOLERANCE)
    for _ in range(_ITERATIONS):
        fits = (sizes <= admissible[problems]).all(axis=1)
        decision.explained[problems[fits]] = True
        if fits.all():
            break
        own = radii[problems]
        outside = np.fmax(1 - own / sizes, 0)
        excess = noise * np.repeat(outside, blocks.widths, axis=1)
        slope = excess[:, None] @ free
        normal = excess - (slope @ free.swapaxes(-1, -2))[:, 0]
        found = ~fits & separates(np.vecdot(normal, noise), normal, blocks, own)
        decision.separating[problems[found]] = normal[found]
        left = ~(fits | found) & np.isfinite(slope).all(axis=(1, 2))
        if not left.any():
            break
        if not left.all():
            problems, noise, slope = problems[left], noise[left], slope[left]
            own, outside, sizes = own[left], outside[left], sizes[left]
            free = free[left] if free.ndim == 3 else free
        curvature = _curvature(noise, free, blocks, outside, sizes)
        step = (free @ np.linalg.solve(curvature, slope.swapaxes(1, 2)))[..., 0]
        trials = noise - _STRIDES * step
        sizes = np.sqrt(squares(trials, blocks))
        misses = np.maximum(sizes - own, 0)
        best = np.vecdot(misses, misses).argmin(axis=0), np.arange(len(noise))
        noise, sizes = trials[best], sizes[best]
    return decision


def separates(value: Array, image: Array, blocks: Blocks, radii: Array) -> Array:
    """Say where a direction's value seems beyond what noise in the balls can reach."""
    reach = np.vecdot(np.sqrt(squares(image, blocks)), radii)
    # The constant keeps a direction that has underflowed from seeming to separate.
    return value > reach * (1 + TOLERANCE) + 1e-60


def squares(noise: Array, blocks: Blocks) -> Array:
    """Return each block's squared norm."""
    each = np.square(noise)
    if len(blocks.widths) == noise.shape[-1]:
        return each
    if len(blocks.widths) > 64:
        return np.add.reduceat(each, _starts(blocks), axis=-1)
    sums = each.reshape(-1, noise.shape[-1]) @ _membership(blocks)
    return sums.reshape(*noise.shape[:-1], -1)


def _curvature(
    noise: Array, free: Array, blocks: Blocks, outside: Array, sizes: Array
) -> Array:
    """Return the Hessian in t. Outside a ball it is 1 along the radius, less across."""
    wide = np.array(blocks.widths) > 1
    weights = np.repeat(np.where(wide, outside, outside > 0), blocks.widths, axis=1)
    curvature = (free.swapaxes(-1, -2) * weights[:, None]) @ free
    if wide.any():
        radial = np.where(outside > 0, np.sqrt(1 - outside) / sizes, 0)[:, wide, None]
        normals = (_membership(blocks).T[wide] * noise[:, None] * radial) @ free
        curvature += normals.swapaxes(1, 2) @ normals
    curvature += _RIDGE * np.eye(free.shape[-1])
    return curvature


@functools.lru_cache(maxsize=64)
def _starts(blocks: Blocks) -> Array:
    return blocks.starts


@functools.lru_cache(maxsize=16)
def _membership(blocks: Blocks) -> Array:
    return np.repeat(np.eye(len(blocks.widths)), blocks.widths, axis=0)
