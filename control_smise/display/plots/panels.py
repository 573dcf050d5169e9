"""Drawing one panel over time, whatever values it holds."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...arrays import Array
from .common import get_axes, legend_place, plain

# Matplotlib's ticks and transforms overflow well before the largest float.
_LARGEST = 1e100
# Data are drawn as they are up to this many heights of the view beyond it.
_REACH = 1e4


def view(curves: Sequence[Array], bounds: Sequence[Array]) -> list[Array]:
    """Return the values that a panel should show: the bulk, without the wild ones."""
    groups = [_tame(curves), _tame(bounds)]
    cores = [np.quantile(x, [0.05, 0.95], method="nearest") for x in groups if x.size]
    if not cores:
        return []
    low, high = np.min(cores), np.max(cores)
    height = high - low or np.inf
    # A short pulse is worth showing; the wide bounds of the first samples are not.
    return [
        x[(low - heights * height <= x) & (x <= high + heights * height)]
        for x, heights in zip(groups, (100, 0.5), strict=True)
    ]


def span(arrays: Sequence[Array], old: Sequence[float] = ()) -> tuple[float, float]:
    """Return limits around all the values that can be drawn, and the `old` limits."""
    values = _tame(arrays)
    if values.size:
        low, high = values.min(), values.max()
        margin = max(0.08 * (high - low), 1e-12 * abs(high)) or 1.0
        old = [*old, low - margin, high + margin]
    return min(old, default=-1.0), max(old, default=1.0)


def _tame(arrays: Sequence[Array]) -> Array:
    values = np.concatenate([np.zeros(0), *map(np.ravel, arrays)])
    return values[np.abs(values) < _LARGEST]


def clip(values: Array, limits: tuple[float, float]) -> Array:
    """Return `values` with those far outside the view brought within drawing range."""
    reach = _REACH * (limits[1] - limits[0])
    return np.clip(values, limits[0] - reach, limits[1] + reach)


def draw_band(
    ax: Axes,
    time: Array,
    band: Sequence[Array],
    truth: Array | None,
    label: str | None,
    held: bool,
    options: dict[str, Any],
) -> list[Line2D]:
    """Draw (centre, lower, upper) and the truth; `held` values last a whole step."""
    centre, lower, upper = (np.asarray(x) for x in band)
    curves = [centre] if truth is None else [centre, truth]
    limits = span(view(curves, [lower, upper]), ax.get_ylim() if ax.has_data() else ())
    seen = ax.get_legend_handles_labels()[1]
    unbounded = ~(np.isfinite(lower) | np.isfinite(upper))
    lower = np.where(np.isnan(lower), -np.inf, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)

    def points(values: Array) -> Array:
        shown = clip(values, limits)
        return _hold(shown) if held else shown

    x = _edges(time) if held else time
    style = {"marker": "o" if len(time) == 1 else None, **options}
    lines = ax.plot(x, points(centre), label=label or "estimate", **style)
    colour = lines[0].get_color()
    low, high = (points(np.where(unbounded, np.nan, y)) for y in (lower, upper))
    ax.fill_between(
        x, low, high, color=colour, alpha=0.25, label=None if label else "bounds"
    )
    if truth is not None:
        name = None if "true" in seen else "true"
        lines += ax.plot(x, points(truth), "k--", linewidth=0.9, label=name)
    # The last sample of an attack is never known, and has no width here.
    if unbounded[: -1 if held else None].any():
        ax.fill_between(
            _edges(time),
            0,
            1,
            where=_hold(unbounded).tolist(),
            transform=ax.get_xaxis_transform(),
            facecolor="none",
            edgecolor=colour,
            alpha=0.4,
            hatch="///",
            linewidth=0,
            label=None if "unbounded" in seen else "unbounded",
        )
    for values, shade in zip(curves, (colour, "k"), strict=False):
        mark_off_scale(ax, time, values, limits, shade)
    ax.set_ylim(limits)
    return lines


def _edges(time: Array) -> Array:
    """Return the start and end of each sample's step; the last has no length."""
    return np.append(np.repeat(time, 2)[1:], time[-1])


def _hold(values: Array) -> Array:
    return np.repeat(values, 2)


def mark_off_scale(
    ax: Axes, time: Array, values: Array, limits: tuple[float, float], colour: Any
) -> None:
    """Put a triangle on the panel's edge where a curve has left the view."""
    for outside, edge, marker in (
        (values < limits[0], 0.03, "v"),
        (values > limits[1], 0.97, "^"),
    ):
        if outside.any():
            times = time[outside][:: 1 + int(outside.sum()) // 60]
            ax.plot(
                times,
                np.full(len(times), edge),
                marker,
                color=colour,
                markersize=4,
                transform=ax.get_xaxis_transform(),
                label="off scale",
            )


def mark_time(ax: Axes, time: float, label: str, colour: str, dashes: str) -> None:
    """Draw a vertical line for an event."""
    ax.axvline(time, color=colour, linestyle=dashes, linewidth=1.1, label=label)


def mark_events(ax: Axes, resp: Any) -> None:
    """Mark the alarm, and the time at which the last mode fell."""
    if resp.alarm.any():
        mark_time(ax, resp.time[np.argmax(resp.alarm)], "alarm", "tab:orange", ":")
    if resp.violation_time is not None:
        mark_time(ax, resp.violation_time, "no mode left", "tab:purple", "-.")


def wrapped(name: str, width: int) -> str:
    """Return a user's name as a literal label of at most three short lines."""
    if len(name) > width:
        name = textwrap.fill(name, width, max_lines=3, placeholder=" ...")
    return plain(name)


def column(ax: Any, kind: str, names: Sequence[str]) -> Array:
    """Return a column of axes with a panel for each name."""
    if not names:
        raise ValueError(f"there are no {kind.lower()} to plot")
    size = 6.4, 1 + 0.95 * len(names)
    return get_axes(ax, (len(names), 1), f"{kind} {names}", size=size)


def heading(subject: str, notes: Sequence[str]) -> str:
    """Return a default title, which says what the plot leaves out."""
    return f"{subject} ({', '.join(notes)})" if notes else subject


def name_panel(ax: Axes, name: str, above: str = "", width: int = 24) -> None:
    """Write a name beside a panel, level so that it cannot run into the next."""
    text = (f"{above}\n" if above else "") + wrapped(name, width)
    ax.set_ylabel(text, rotation=0, ha="right", va="center")


def name_time(axes: Array, resp: Any) -> None:
    """Label the time axis under the last panel."""
    since = "" if resp.stamps is None else f" [s] since {resp.stamps[0]}"
    axes.flat[-1].set_xlabel("Time" + since)
    for ax in axes.flat:
        ax.margins(x=0.01)


def add_legend(axes: Array, show: bool | None, loc: Any, columns: int = 6) -> Any:
    """Put one legend for all the panels over the first, or at `loc` inside it."""
    entries: dict[str, Any] = {}
    for ax in axes.flat:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    first = axes.flat[0]
    # In a narrow panel of the caller's, the legend takes more rows.
    share = min(1, first.bbox.width / first.figure.dpi / 4.9)
    above = {
        "loc": "lower right",
        "bbox_to_anchor": (1, 1),
        "frameon": False,
        "borderaxespad": 0.1,
    }
    place = legend_place(show, loc, above)
    if not entries or place is None:
        return None
    ncols = max(1, int(share * columns))
    return first.legend(entries.values(), entries, ncols=ncols, **place)
