"""Matrices that search a window of residuals for a direction which rules out a mode.

They only propose: a direction counts once the support function has proved it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .noise import Blocks
from .opening import Opening
from .support import Functional, Images, Paths, slabs

# The entries of a bank's windows up to which every sample is searched in full.
_BUDGET = 250_000
# A larger bank is screened. Its window is limited by its entries per mode, or in all.
_SCREENED_MODE = 6_000
_SCREENED_BANK = 1_500_000


class Window(NamedTuple):
    """Stacked residuals R = M ξ, oldest first, as ``whiten @ R = basis @ ξ``.

    The rows of `basis` are orthonormal and `whiten` is lower triangular, so the
    first rows of both serve a window that is not full yet. The columns of M are the
    error before the window, then every w, then every v, then perhaps a floor.
    """

    whiten: Array
    basis: Array
    news: Array
    """``news @ R`` is the newest whitened residual, and the newest v of the least ξ."""
    blocks: Blocks
    past: int
    """The number of blocks of the error before the window."""


class Search(NamedTuple):
    """A bank's windows: one that opens at sample 0, and one that slides."""

    length: int
    screen: Blocks | None
    """If samples are searched only on surprising `news`, the blocks of its v."""
    opening: Window
    sliding: Window
    past_scale: Array
    """The half-widths of the past error that `sliding` was built for."""


def design_search(
    paths: Paths,
    first: Opening,
    residuals: int,
    past_scale: Array,
    flat: bool,
    length: int | None,
) -> Search:
    """Build the windows of stacked modes, `length` samples long or as is affordable.

    `flat` says that the sensor noise may not reach every residual.
    """
    paths = paths.compressed()
    modes, n, _ = paths.initial.shape
    process, sensor, _ = paths.layout
    per_sample = sum(process.widths + sensor.widths) + flat * residuals

    def entries(L: int) -> int:
        return L * residuals * (n + L * per_sample)

    screen = None
    if length is None:
        fitting = [L for L in (16, 8, 4) if modes * entries(L) <= _BUDGET]
        if not fitting:
            limit = max(_SCREENED_MODE, _SCREENED_BANK / modes)
            fitting, screen = [L for L in (4, 2) if entries(L) <= limit], sensor
        length = max(fitting, default=1)

    parts = [
        _windows(
            paths.take(slab),
            Opening(*(M[slab] for M in first)),
            *(past_scale[slab], residuals, length, flat),
        )
        for slab in slabs(modes, entries(length))
    ]
    opening, sliding = (_joined(windows) for windows in zip(*parts, strict=True))
    return Search(length, screen, opening, sliding, past_scale)


def _joined(parts: Sequence[Window]) -> Window:
    whiten, basis, news = (
        np.concatenate([part[i] for part in parts]) for i in range(3)
    )
    return Window(whiten, basis, news, parts[0].blocks, parts[0].past)


def _windows(
    paths: Paths,
    first: Opening,
    past_scale: Array,
    residuals: int,
    length: int,
    flat: bool,
) -> tuple[Window, Window]:
    """Return the opening and the sliding window of some modes."""
    (modes, rows, _), n = paths.matrix.shape, paths.initial.shape[-2]
    process, sensor, initial = paths.layout
    size = length * residuals
    taps = np.eye(size).reshape(size, length, residuals).transpose(1, 0, 2)[::-1]
    stacked = Functional(
        np.zeros((modes, size, rows)), np.broadcast_to(taps, (modes, *taps.shape))
    )
    ages = list(paths.sweep(stacked, length))[::-1]
    state, pending = ages[0].state, ages[0].pending
    widths = process.widths * length + sensor.widths * (length + 1)
    sliding = _window(
        state * past_scale[:, None], (1,) * n, pending, ages, widths, flat
    )

    zeros = ((0, 0), (rows - n, 0), (0, 0))
    ages = [Images(*(np.pad(M, zeros) for M in images)) for images in ages]
    state = np.concatenate([first.state, state], axis=1) @ paths.initial
    pending = np.concatenate([first.sensor(paths), pending], axis=1)
    opening = _window(state, initial.widths, pending, ages, widths, flat)
    return opening, sliding


def _window(
    past: Array,
    past_widths: tuple[int, ...],
    pending: Array,
    ages: list[Images],
    widths: tuple[int, ...],
    flat: bool,
) -> Window:
    columns = [past, *(a.process for a in ages), pending, *(a.sensor for a in ages)]
    M = np.concatenate(columns, axis=-1)
    # A floor gives full row rank to padded, repeated and noise-free residuals.
    sizes = np.linalg.norm(M, axis=-1, keepdims=True)
    floor = np.where(sizes > 0, 1e-9 * sizes, 1e-70) * np.eye(M.shape[1])
    Q, R = np.linalg.qr(np.concatenate([M, floor], axis=-1).swapaxes(-1, -2))
    widths = past_widths + widths + (M.shape[1],) * flat
    Q = Q[:, : sum(widths)]
    whiten = np.linalg.inv(R).swapaxes(-1, -2).copy()
    basis = Q.swapaxes(-1, -2).copy()
    # Only the sliding window's are used, and it has that many residuals a sample.
    newest = Q[:, M.shape[2] - pending.shape[-1] : M.shape[2]] @ whiten
    news = np.concatenate([whiten[:, -(M.shape[1] // len(ages)) :], newest], axis=1)
    return Window(whiten, basis, news, Blocks(widths), len(past_widths))
