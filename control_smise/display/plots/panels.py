"""Drawing one panel over time, whatever values it holds."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from ...arrays import Array
from ...results.response import Response
from ...results.verdict import Interval
from .common import LineStyle, get_axes, legend_place, plain
from .dateaxis import show_stamps
from .events import mark_off_scale
from .scale import Limits, clip, span, view
from .thinning import band, curve, stretches

# align_ylabels follows the ticks as they change, in a time that is quadratic in the
# panels. More than this many get a fixed place for their names.
_FEW = 8


def draw_estimate(
    ax: Axes, time: Array, signals: Array, look: LineStyle, held: bool
) -> list[Line2D]:
    """Draw an estimate and its bounds; `held` values last a whole step.

    The rows of `signals` are the two bounds, the estimate, and the truth if known.
    """
    bounds, curves, label = Interval(*signals[:2]), signals[2:], look["label"]
    # Where a side is infinite the centre is only a guess, which may run away.
    centre, bounded = curves[0], bounds.bounded
    in_view = [centre[bounded] if bounded.any() else centre, *curves[1:]]
    limits = span(view(in_view, bounds), old_limits(ax))
    marker = "o" if len(time) == 1 else None
    style = {"marker": marker, **look, "label": label or "estimate"}
    lines = [curve(ax, time, clip(centre, limits), held, **style)]
    colour = lines[0].get_color()
    draw_bounds(ax, time, bounds, limits, colour, held, label)
    for truth in curves[1:]:
        dashed = {"color": "k", "linestyle": "--", "linewidth": 0.9, "label": "true"}
        lines.append(curve(ax, time, clip(truth, limits), held, **dashed))
    for values, line in zip(curves, lines, strict=True):
        mark_off_scale(ax, time, values, limits, line.get_color())
    ax.set_ylim(limits)
    return lines


def draw_bounds(
    ax: Axes,
    time: Array,
    bounds: Interval,
    limits: Limits,
    colour: Any,
    held: bool,
    label: str | None,
) -> None:
    """Shade between bounds, and hatch where both are infinite.

    The shade has an entry in the legend unless its line has a `label` of the user's.
    """
    unbounded = ~(np.isfinite(bounds.lower) | np.isfinite(bounds.upper))
    sides = np.fmax(bounds.lower, -np.inf), np.fmin(bounds.upper, np.inf)
    low, high = (clip(np.where(unbounded, np.nan, y), limits) for y in sides)
    name = None if label else "bounds"
    band(ax, time, low, high, held, color=colour, alpha=0.25, label=name)
    if held:
        # The last sample of an attack is never known, and has no width here.
        unbounded[-1] = False
    stretches(
        ax,
        time,
        unbounded,
        facecolor="none",
        edgecolor=colour,
        alpha=0.4,
        hatch="///",
        linewidth=0.5,
        label="unbounded",
    )


def old_limits(ax: Axes) -> Sequence[float]:
    """Return the vertical limits of a panel that is being drawn over."""
    return ax.get_ylim() if ax.has_data() else ()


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
    if len(name) > width:
        name = textwrap.fill(name, width, max_lines=3, placeholder=" ...")
    text = (f"{above}\n" if above else "") + plain(name)
    ax.set_ylabel(text, rotation=0, ha="right", va="center")


def name_time(axes: Array, resp: Response) -> None:
    """Label the time axis under the last panel, and line up the panels' names."""
    for ax in axes.flat:
        ax.margins(x=0.01)
        label = show_stamps(ax, resp.time, resp.stamps)
    axes.flat[-1].set_xlabel(label)
    # The dates are the same on every panel, and take room.
    for ax in axes.ravel()[:-1]:
        ax.xaxis.get_offset_text().set_visible(False)
    _align_names([ax for ax in axes.flat if ax.get_ylabel()])


def _align_names(panels: list[Axes]) -> None:
    if not panels:
        return
    figure = panels[0].figure
    if len(panels) <= _FEW:
        figure.align_ylabels(panels)
        return
    labels = [text for ax in panels for text in ax.get_yticklabels()]
    widest = max((text.get_window_extent().width for text in labels), default=0)
    # The layout may still give the ticks another digit.
    shift = ScaledTranslation(-widest / figure.dpi - 0.2, 0, figure.dpi_scale_trans)
    for ax in panels:
        ax.yaxis.set_label_coords(0, 0.5, ax.transAxes + shift)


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
