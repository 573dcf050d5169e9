"""Matrices that search a window of residuals for a direction which rules out a mode.

They only propose: a direction counts once the support function has proved it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .noise import Blocks
from .opening import Opening
from .stacks import cache_sized_parts, join, select
from .support import Functional, Images, Paths
from .witness import Witnesses

# The entries of a bank's windows up to which they are long.
_BUDGET = 250_000
# A larger bank's window is limited by its entries per mode, or in all.
_LARGE_MODE = 7_000
_LARGE_BANK = 1_500_000
# Up to so many entries the sliding windows are built at once, and not on first use.
_IN_ADVANCE = 6_000_000


class Shape(NamedTuple):
    """The size of a bank's windows."""

    length: int
    """The number of samples. To `design_search`, 0 is as many as are affordable."""
    residuals: int
    degenerate: bool
    """Whether the sensor noise may not reach every residual."""


class Window(NamedTuple):
    """Stacked residuals R = M ξ, oldest first, as ``whiten @ R = basis @ ξ``.

    The rows of `basis` are orthonormal and `whiten` is lower triangular, so the
    first rows of both serve a window that is not full yet. The columns of M are the
    error before the window, then every w, then every v, then perhaps a floor.
    """

    whiten: Array
    basis: Array
    blocks: Blocks
    past: int
    """The number of blocks of the error before the window."""


class Store:
    """The windows of the modes that have needed them. In a large bank, few may."""

    def __init__(self, held: tuple[Array, Window] | None = None) -> None:
        self._held = held

    def get(self, modes: Array, build: Callable[[Array], Window]) -> Window:
        """Return the windows of some modes, which are built unless all are held."""
        held = self._held
        if held is not None and np.array_equal(held[0], modes):
            return held[1]
        if held is not None and np.isin(modes, held[0]).all():
            return select(held[1], np.searchsorted(held[0], modes))
        self._held = held = modes, build(modes)
        return held[1]

    def of_modes(self, modes: Array | slice) -> "Store":
        """Return a store for some modes of the bank, or for all of them."""
        if self._held is None or isinstance(modes, slice):
            return Store(self._held)
        held, window = self._held
        kept = np.flatnonzero(np.isin(held, modes))
        return Store((np.searchsorted(modes, held[kept]), select(window, kept)))


class Search(NamedTuple):
    """A bank's windows: one that opens at sample 0, and one that slides."""

    shape: Shape
    large: bool
    past_scale: Array
    """The half-widths of the past error that the sliding window is built for."""
    opening: Store
    sliding: Store
    witnesses: Witnesses | None

    def window(
        self, paths: Paths, first: Opening, modes: Array, opening: bool
    ) -> Window:
        """Return the opening or the sliding window of some of the bank's modes."""

        def build(modes: Array) -> Window:
            own = select(paths, modes).compressed()
            start = select(first, modes) if opening else self.past_scale[modes]
            cuts = cache_sized_parts(
                len(modes), _entries(own, self.shape, self.shape.length)
            )
            return join(
                [_build(select(own, c), select(start, c), self.shape) for c in cuts]
            )

        return (self.opening if opening else self.sliding).get(modes, build)


def design_search(
    paths: Paths,
    first: Opening,
    shape: Shape,
    past_scale: Array,
    witnesses: Witnesses | None,
) -> Search:
    """Choose the length of stacked modes' windows, and build what is cheap to keep."""
    modes = len(paths.matrix)
    # Some modes tell the size of all.
    sample = select(paths, slice(None, None, 1 + modes // 64)).compressed()
    lengths = [shape.length] if shape.length else [16, 8, 4]
    fitting = [L for L in lengths if modes * _entries(sample, shape, L) <= _BUDGET]
    large = not fitting
    if large:
        limit = max(_LARGE_MODE, _LARGE_BANK / modes)
        fitting = [L for L in (4, 2) if _entries(sample, shape, L) <= limit]
    length = shape.length or max(fitting, default=1)
    entries = _entries(sample, shape, length)
    if witnesses and not has_corners(paths):
        # With balls, a few modes are tested as fast as a witness is found.
        size = ((length + 1) * (paths.nstates + paths.errors.now.shape[2])) ** 2
        witnesses = witnesses._replace(fewest=2 * size // entries)
        if not large or modes < witnesses.fewest:
            witnesses = None
    search = Search(
        shape=shape._replace(length=length),
        large=large,
        past_scale=past_scale,
        opening=Store(),
        sliding=Store(),
        witnesses=witnesses,
    )
    needed = not (large and witnesses and witnesses.plain.all())
    if needed:
        search.window(paths, first, np.arange(modes), opening=True)
    if needed or modes * entries <= _IN_ADVANCE:
        search.window(paths, first, np.arange(modes), opening=False)
    return search


def has_corners(paths: Paths) -> bool:
    """Say whether the process noise or the sensor noise is more than one ball."""
    return len(paths.layout.process.widths) + len(paths.layout.sensor.widths) > 2


def _entries(paths: Paths, shape: Shape, length: int) -> int:
    """Return the size of one mode's window."""
    layout, floor = paths.layout, shape.degenerate * shape.residuals
    per_sample = sum(layout.process.widths + layout.sensor.widths) + floor
    return length * shape.residuals * (paths.nstates + length * per_sample)


def _build(paths: Paths, start: Opening | Array, shape: Shape) -> Window:
    """Return the window that begins at sample 0, or at an error of these sizes."""
    (modes, rows, _), n, layout = paths.matrix.shape, paths.nstates, paths.layout
    length, size = shape.length, shape.length * shape.residuals
    taps = np.eye(size).reshape(size, length, -1).transpose(1, 0, 2)[::-1]
    stacked = Functional(
        direct=np.zeros((modes, size, rows)),
        taps=np.broadcast_to(taps, (modes, *taps.shape)),
    )
    ages = list(paths.sweep(stacked, length))[::-1]
    state, pending = ages[0].state, ages[0].pending
    if isinstance(start, Opening):
        zeros = ((0, 0), (rows - n, 0), (0, 0))
        ages = [Images._make(np.pad(M, zeros) for M in images) for images in ages]
        past = np.concatenate([start.state, state], axis=1) @ paths.initial
        pending = np.concatenate([start.sensor(paths), pending], axis=1)
        past_widths = layout.initial.widths
    else:
        past, past_widths = state * start[:, None], (1,) * n
    columns = [past, *(a.process for a in ages), pending, *(a.sensor for a in ages)]
    M = np.concatenate(columns, axis=-1)
    # A floor gives full row rank to padded, repeated and noise-free residuals.
    sizes = np.linalg.norm(M, axis=-1, keepdims=True)
    floor = np.where(sizes > 0, 1e-9 * sizes, 1e-70) * np.eye(M.shape[1])
    Q, R = np.linalg.qr(np.concatenate([M, floor], axis=-1).swapaxes(-1, -2))
    widths = past_widths + layout.process.widths * length
    widths += layout.sensor.widths * (length + 1) + (M.shape[1],) * shape.degenerate
    return Window(
        whiten=np.linalg.inv(R).swapaxes(-1, -2).copy(),
        basis=Q[:, : sum(widths)].swapaxes(-1, -2).copy(),
        blocks=Blocks(widths),
        past=len(past_widths),
    )
