"""Matrices that search a window of residuals for a direction which rules out a mode.

They only propose: a direction counts once the support function has proved it.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices
from .initial import InitialResiduals
from .stacks import cache_sized_parts, select
from .support import Functional, Paths
from .thresholds import noise_blocks

# A bank takes the longest window whose matrices have at most so many entries in all.
_BUDGET = 250_000
# If none fits, the bank is large, and keeps to the looser of these: per mode, in all.
_LARGE_MODE = 7_000
_LARGE_BANK = 1_500_000

# A window begins at sample 0, or at an error with these half-widths.
_Start: TypeAlias = InitialResiduals | Floats


class WindowShape(NamedTuple):
    """The size of a bank's windows."""

    length: int  # In samples. To `design_search`, 0 is as many as are affordable.
    residuals: int  # At each sample.
    degenerate: bool  # Whether the sensor noise may not reach every residual.


class ResidualBasis(NamedTuple):
    """Stacked residuals R = M ξ, oldest first, as ``whiten @ R = basis @ ξ``.

    The rows of `basis` are orthonormal and `whiten` is lower triangular, so the
    first rows of both serve a window that is not full yet. ξ is the error before the
    window, then every w, then every v, then perhaps a floor, each in unit balls.
    """

    whiten: Floats  # (modes, len(R), len(R))
    basis: NDArray[np.float32]  # (modes, len(R), len(ξ))
    edges: Indices  # (balls + 1,): ball b is ξ[edges[b] : edges[b + 1]].
    first_sensor: int  # The ball of the oldest v.
    first_mode: int  # The modes with a lower number have no such window.


@dataclass(frozen=True)
class Search:
    """The windows of a bank as it was designed, so indexed by `bank.numbers`."""

    length: int
    initial: ResidualBasis  # From sample 0 on.
    sliding: ResidualBasis
    past_scale: Floats  # (modes, states): the unit of the error before `sliding`.


def design_search(
    paths: Paths,
    initial: InitialResiduals,
    shape: WindowShape,
    past_scale: Floats,
    nested: bool,
) -> Search:
    """Choose the length of stacked modes' windows, and build them.

    A `nested` bank ends with the attack-free plant, which every mode contains. If it
    is large, the other modes do without the window from sample 0.
    """
    modes, rank = len(paths.matrix), 0
    if len(paths.layout.sensor.widths) == 1:
        parts = cache_sized_parts(modes, paths.matrix[0].size)
        rank = max(select(paths, part).sensor_rank() for part in parts)
    one = select(paths, slice(1)).compressed(rank)
    lengths = [shape.length] if shape.length else [16, 8, 4]
    fitting = [L for L in lengths if modes * _entries(one, shape, L) <= _BUDGET]
    large = not fitting
    if large:
        limit = max(_LARGE_MODE, _LARGE_BANK / modes)
        fitting = [L for L in (4, 2) if _entries(one, shape, L) <= limit]
    shape = shape._replace(length=shape.length or max(fitting, default=1))
    first = modes - 1 if large and nested else 0
    return Search(
        length=shape.length,
        initial=_windows(paths, rank, initial, shape, first),
        sliding=_windows(paths, rank, past_scale, shape, 0),
        past_scale=np.ascontiguousarray(past_scale + 1e-300),
    )


def _entries(paths: Paths, shape: WindowShape, length: int) -> int:
    """Return the size of one mode's window."""
    layout, floor = paths.layout, shape.degenerate * shape.residuals
    per_sample = sum(layout.process.widths + layout.sensor.widths) + floor
    return length * shape.residuals * (paths.nstates + length * per_sample)


def _windows(
    paths: Paths, rank: int, start: _Start, shape: WindowShape, first_mode: int
) -> ResidualBasis:
    """Return the windows of the modes from `first_mode` on."""
    paths, start = select(paths, np.s_[first_mode:]), select(start, np.s_[first_mode:])
    layout = select(paths, slice(1)).compressed(rank).layout
    length, size = shape.length, shape.length * shape.residuals
    widths = (1,) * paths.nstates
    if isinstance(start, InitialResiduals):
        widths, size = layout.initial.widths, size + start.used.shape[1]
    widths += layout.process.widths * length
    first_sensor = len(widths)
    widths += layout.sensor.widths * (length + 1) + (size,) * shape.degenerate
    whiten = np.empty((len(paths.matrix), size, size))
    basis = np.empty((len(paths.matrix), size, sum(widths)), np.float32)
    for part in cache_sized_parts(len(basis), basis[0].size):
        own = select(paths, part).compressed(rank)
        M = _noise_to_residuals(own, select(start, part), shape)
        # A floor gives full row rank to padded, repeated and noise-free residuals.
        sizes = np.linalg.norm(M, axis=-1, keepdims=True)
        floor = np.where(sizes > 0, 1e-9 * sizes, 1e-70) * np.eye(size)
        Q, R = np.linalg.qr(np.concatenate([M, floor], axis=-1).mT)
        # Tiny entries would underflow in single precision, which is slow.
        Q[np.abs(Q) < 1e-10] = 0
        whiten[part], basis[part] = np.linalg.inv(R).mT, Q[:, : sum(widths)].mT
    return ResidualBasis(
        whiten=whiten,
        basis=basis,
        edges=np.cumsum((0, *widths)),
        first_sensor=first_sensor,
        first_mode=first_mode,
    )


def _noise_to_residuals(paths: Paths, start: _Start, shape: WindowShape) -> Floats:
    """Return the M of `ResidualBasis`."""
    (modes, rows, _), size = paths.matrix.shape, shape.length * shape.residuals
    taps = np.eye(size).reshape(size, shape.length, -1).transpose(1, 0, 2)[::-1]
    stacked = Functional(
        direct=np.zeros((modes, size, rows)),
        taps=np.broadcast_to(taps, (modes, *taps.shape)),
    )
    if not isinstance(start, InitialResiduals):
        paths = paths._replace(initial=start[..., None] * np.eye(paths.nstates))
        return np.concatenate(noise_blocks(paths, stacked, shape.length), axis=-1)
    later = noise_blocks(paths, stacked, shape.length)
    first = [np.zeros((*start.used.shape, M.shape[2])) for M in later]
    first[0], first[shape.length + 1] = (
        start.state @ paths.initial,
        -start.sensor(paths),
    )
    return np.block([first, later])
