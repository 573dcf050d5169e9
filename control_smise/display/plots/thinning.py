"""Curves, bands and stretches that stay quick on a long record.

Where more samples are in view than a panel can show, they are cut into bins, and
each bin keeps its extremes. So no excursion is lost, and a band only widens.
Zooming in brings the samples back.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from ...arrays import Floats, Indices, Mask
from ...results.episodes import runs

# About the width of a panel in pixels.
BINS = 1000
# As many triangles or crosses as fit across a panel.
MARKERS = 80


def curve(
    ax: Axes, time: Floats, values: Floats, held: bool = False, **style: Any
) -> Line2D:
    """Draw values, with a gap at NaN. `held` values last until the next sample."""
    (line,) = ax.plot([], [], **style)
    dotted = not held and line.get_marker() == "None"

    def draw(part: slice) -> None:
        kept = extremes(values[part])
        x, y = time[part][kept], values[part][kept]
        line.set_data((_steps(x), np.repeat(y, 2)) if held else (x, y))
        if dotted:
            # A sample between two gaps has no line to show it.
            drawn = np.pad(~np.isnan(y), 1)
            alone = drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]
            line.set_marker("." if alone.any() else "None")
            line.set_markevery(alone if alone.any() else None)

    _follow(ax, time, draw)
    return line


def band(
    ax: Axes,
    time: Floats,
    lower: Floats,
    upper: Floats,
    held: bool = False,
    **style: Any,
) -> None:
    """Fill between two bounds, with a gap where they are NaN."""
    shapes = _collection(ax, **style)

    def draw(part: slice) -> None:
        x, low, high = time[part], lower[part], upper[part]
        starts = _bins(len(x), BINS)
        stepped = held or len(starts) < len(x)
        low, high = np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
        if stepped:
            x = _steps(np.append(x[starts], x[-1]))[:-2]
            low, high = np.repeat(low, 2), np.repeat(high, 2)
        below, above = np.column_stack([x, low]), np.column_stack([x, high])
        shapes.set_verts(
            [np.vstack([below[run], above[run][::-1]]) for run in runs(~np.isnan(low))]
        )

    _follow(ax, time, draw)


def stretches(
    ax: Axes, time: Floats, flags: Mask, bottom: float = 0, top: float = 1, **style: Any
) -> None:
    """Shade the flagged samples' steps, between two fractions of the panel's height."""
    if not flags.any():
        return
    shapes = _collection(ax, transform=ax.get_xaxis_transform(), **style)

    def draw(part: slice) -> None:
        shapes.set_verts(
            [
                [(start, bottom), (end, bottom), (end, top), (start, top)]
                for start, end in spans(time[part], flags[part])
            ]
        )

    _follow(ax, time, draw)


def bars(ax: Axes, time: Floats, flags: Mask, height: float, **style: Any) -> Line2D:
    """Draw a level line through the flagged samples' steps."""
    (line,) = ax.plot([], [], **style)

    def draw(part: slice) -> None:
        ends = spans(time[part], flags[part])
        x = np.column_stack([ends, np.full(len(ends), np.nan)]).ravel()[:-1]
        line.set_data(x, np.full(len(x), height))

    _follow(ax, time, draw)
    return line


def markers(
    ax: Axes,
    time: Floats,
    flags: Mask,
    heights: Floats | float,
    most: int = MARKERS,
    **style: Any,
) -> None:
    """Mark flagged samples: the first in each of `most` bins across the panel."""
    if not flags.any():
        return
    (line,) = ax.plot([], [], linestyle="none", **style)
    y = np.broadcast_to(heights, time.shape)

    def draw(part: slice) -> None:
        found = np.flatnonzero(flags[part])
        _, first = np.unique(found * most // len(time[part]), return_index=True)
        line.set_data(time[part][found[first]], y[part][found[first]])

    _follow(ax, time, draw)


def extremes(values: Floats) -> Indices:
    """Return the samples that a curve needs: the ends, and each bin's extremes."""
    starts = _bins(len(values), BINS)
    if len(starts) == len(values):
        return starts
    table = np.pad(values, (0, -len(values) % starts[1]), constant_values=np.nan)
    table = table.reshape(len(starts), -1)
    least = np.where(np.isnan(table), np.inf, table).argmin(axis=1)
    most = np.where(np.isnan(table), -np.inf, table).argmax(axis=1)
    known = np.flatnonzero(~np.isnan(values))
    ends = np.append(known[:1], known[-1:])
    return np.unique(np.concatenate([ends, starts + least, starts + most]))


def spans(time: Floats, flags: Mask) -> Floats:
    """Return a row (start, end) for each stretch of bins that hold a flagged sample."""
    starts = _bins(len(time), BINS)
    edges = np.append(time[starts], time[-1])
    found = runs(np.logical_or.reduceat(flags, starts))
    return np.reshape([(edges[run.start], edges[run.stop]) for run in found], (-1, 2))


def _bins(count: int, most: int) -> Indices:
    """Return the first sample of each bin; a bin has two samples only if it must."""
    return np.arange(0, count, 1 if count <= 2 * most else -(-count // most))


def _steps(time: Floats) -> Floats:
    """Return the start and end of each sample's step; the last has no length."""
    return np.append(np.repeat(time, 2)[1:], time[-1])


def _collection(ax: Axes, **style: Any) -> PolyCollection:
    shapes = PolyCollection([], **style)
    ax.add_collection(shapes, autolim=False)
    return shapes


def _follow(ax: Axes, time: Floats, draw: Callable[[slice], None]) -> None:
    """Draw the whole record now, and the samples in view after each zoom."""

    def redraw(ax: Axes) -> None:
        first, last = np.searchsorted(time, sorted(ax.get_xlim()))
        draw(slice(max(first - 1, 0), last + 1))

    draw(slice(None))
    ax.update_datalim([(time[0], 0), (time[-1], 0)], updatey=False)
    if len(time) > MARKERS:
        ax.callbacks.connect("xlim_changed", redraw)
