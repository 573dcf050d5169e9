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

# A bank takes the longest window whose matrices have at most so many entries in all.
_BUDGET = 250_000
# If none fits, the bank is large, and keeps to the looser of these: per mode, in all.
_LARGE_MODE = 7_000
_LARGE_BANK = 1_500_000
# A unit of the error before a window moves it by at least so many times the noise.
_PAST_EFFECT = 10.0

# A window begins at sample 0, or at an error with these half-widths.
_Start: TypeAlias = InitialResiduals | Floats


class WindowShape(NamedTuple):
    """The size of a bank's windows."""

    length: int  # In samples. To `design_search`, 0 is as many as are affordable.
    residuals: int  # At each sample.
    degenerate: bool  # Whether the sensor noise may not reach every residual.


class ResidualBasis(NamedTuple):
    """Stacked residuals R = M ξ, oldest first, as ``whiten @ R = basis @ ξ``.

    ξ is the error before the window, then each sample's w, v and perhaps a floor, all
    in unit balls. The rows of `basis` are orthonormal and `whiten` is lower triangular,
    so the first rows of both serve a window that is not full yet. No row depends on a
    later sample, and each is stored without those zeros, after the one before.
    """

    whiten: Floats  # (modes, entries)
    basis: NDArray[np.float32]  # (modes, entries)
    rows: Indices  # (len(R) + 1,): row r is basis[q, rows[r] : rows[r + 1]].
    edges: Indices  # (balls + 1,): ball b is ξ[edges[b] : edges[b + 1]].
    sensor_balls: Indices  # (samples,): the first ball of each v.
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
    past_scale = past_scale.copy()
    sliding = _windows(paths, rank, past_scale, shape, 0)
    return Search(
        length=shape.length,
        initial=_windows(paths, rank, initial, shape, first),
        sliding=sliding,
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
    """Return the windows of the modes from `first_mode` on.

    Half-widths in `start` are raised, in place, to the units that the windows use.
    """
    paths, start = select(paths, np.s_[first_mode:]), select(start, np.s_[first_mode:])
    layout = select(paths, slice(1)).compressed(rank).layout
    # Each sample's residuals, and the balls of its state error or w, v and floor.
    counts = [0] + [shape.residuals] * shape.length
    before, oldest = (1,) * paths.nstates, layout.sensor.widths
    delayed = np.any(paths.errors.before, axis=(0, 2))
    if isinstance(start, InitialResiduals):
        counts[0], before = start.used.shape[1], layout.initial.widths
    elif not (delayed[: paths.nstates].any() or delayed[-shape.residuals :].any()):
        # The v before the window reaches the channels alone.
        oldest = (0,)
    balls = [(before, oldest)]
    balls += [(layout.process.widths, layout.sensor.widths)] * shape.length
    widths: list[int] = []
    sensor_balls, stops = [], []
    for (process, sensor), count in zip(balls, counts, strict=True):
        sensor_balls.append(len(widths) + len(process))
        widths += process + sensor + (count,) * shape.degenerate
        stops += [sum(widths)] * count
    size, causal = len(stops), np.arange(sum(widths)) < np.array(stops)[:, None]
    whiten = np.empty((len(paths.matrix), size * (size + 1) // 2))
    basis = np.empty((len(paths.matrix), sum(stops)), np.float32)
    for part in cache_sized_parts(len(basis), causal.size):
        own = select(paths, part).compressed(rank)
        blocks = _noise_to_residuals(own, select(start, part), shape)
        if not isinstance(start, InitialResiduals):
            factors = _past_factors(blocks)
            start[part] *= factors
            blocks[0] = blocks[0] * factors[:, None]
        drives, sensors = blocks[: len(counts)], blocks[len(counts) :]
        sensors[0] = sensors[0][..., : sum(oldest)]
        # A floor gives full row rank to padded, repeated and noise-free residuals.
        sizes = np.linalg.norm(np.concatenate(blocks, axis=-1), axis=-1, keepdims=True)
        floor = np.where(sizes > 0, 1e-9 * sizes, 1e-70) * np.eye(size)
        floors = np.split(floor, np.cumsum(counts[:-1]), axis=-1)
        kinds = [drives, sensors, floors][: 2 + shape.degenerate]
        columns = [M for sample in zip(*kinds, strict=True) for M in sample]
        columns += [floor] * (not shape.degenerate)
        Q, R = np.linalg.qr(np.concatenate(columns, axis=-1).mT)
        whiten[part] = np.linalg.inv(R).mT[:, np.tri(size, dtype=bool)]
        entries = Q[:, : sum(widths)].mT[:, causal]
        # Tiny entries would underflow in single precision, which is slow.
        basis[part] = np.where(np.abs(entries) < 1e-10, 0, entries)
    return ResidualBasis(
        whiten=whiten,
        basis=basis,
        rows=np.cumsum((0, *stops)),
        edges=np.cumsum((0, *widths)),
        sensor_balls=np.array(sensor_balls),
        first_mode=first_mode,
    )


def _past_factors(blocks: list[Floats]) -> Floats:
    """Return by how much to enlarge the unit of each state's error before the window.

    With little process noise that error ends far smaller than it begins. The search
    would be slow to find a large one in units that hardly move the residuals.
    """
    noise = np.linalg.norm(np.concatenate(blocks[1:], axis=-1), axis=-1, keepdims=True)
    effect = np.linalg.norm(blocks[0] / np.where(noise > 0, noise, np.inf), axis=-2)
    return _PAST_EFFECT / np.clip(effect, 1e-6 * _PAST_EFFECT, _PAST_EFFECT)


def _noise_to_residuals(
    paths: Paths, start: _Start, shape: WindowShape
) -> list[Floats]:
    """Return the M of `ResidualBasis`, in the blocks of `Paths.noise_blocks`."""
    (modes, rows, _), size = paths.matrix.shape, shape.length * shape.residuals
    taps = np.eye(size).reshape(size, shape.length, -1).transpose(1, 0, 2)[::-1]
    stacked = Functional(
        direct=np.zeros((modes, size, rows)),
        taps=np.broadcast_to(taps, (modes, *taps.shape)),
    )
    if not isinstance(start, InitialResiduals):
        paths = paths._replace(initial=start[..., None] * np.eye(paths.nstates))
        return paths.noise_blocks(stacked, shape.length)
    later = paths.noise_blocks(stacked, shape.length)
    first = [np.zeros((*start.used.shape, M.shape[2])) for M in later]
    first[0] = start.state @ paths.initial
    first[shape.length + 1] = -start.sensor(paths)
    return [np.concatenate(rows, axis=1) for rows in zip(first, later, strict=True)]
