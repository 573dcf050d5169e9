"""Which modes survive, and the residuals that decide it."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...models.hidden import LABEL_WIDTH
from .choose import check_response, choose_modes, lifetimes, share
from .common import finish, get_axes, plain, style
from .panels import (
    add_legend,
    column,
    heading,
    mark_events,
    mark_off_scale,
    mark_time,
    name_panel,
    name_time,
)


def mode_plot(
    resp: Any,
    *,
    modes: Any = None,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot a timeline of the modes: a bar for each, which ends where it is ruled out.

    Parameters
    ----------
    resp : SmiseResponse
        The result of `smise_response`.
    modes : list, slice or "all", optional
        The modes to show, by name or number. By default the twenty that last
        longest, and one row for the share of the others that is left.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on.
    label : str, optional
        The legend's entry for the bars of the modes that survive.
    title : str or False, optional
        The title, or False for none.
    show_legend, legend_loc, rcParams : optional
        Whether to draw the legend, where, and Matplotlib settings for this plot.
    **kwargs
        Properties of those bars, which are lines, such as `color`.

    Returns
    -------
    control.ControlPlot
        ``lines[0, 0]`` lists the bar of each mode shown.
    """
    check_response(resp)
    shown = choose_modes(resp, modes, 20)
    with style(rcParams):
        axes = get_axes(ax, size=(6.4, 1.2 + 0.2 * len(shown)))
        name = label or "survives"
        lines = draw_modes(axes[0, 0], resp, shown, modes is None, name, kwargs)
        name_time(axes, resp)
        left = np.count_nonzero(resp.compatible[:, -1])
        default = f"Modes ({left} of {len(resp.mode_names)} left)"
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, [lines], title, default, legend)


def draw_modes(
    ax: Axes,
    resp: Any,
    shown: list[int],
    rest: bool,
    label: str | None,
    options: dict[str, Any],
) -> list[Line2D]:
    """Draw a bar for each mode shown, and if `rest`, one row for all the others."""
    time, life = resp.time, lifetimes(resp)
    lines = []
    for row, q in enumerate(shown):
        alive = life[q] == len(time)
        ends = time[[0, min(life[q], len(time) - 1)]]
        (bar,) = ax.plot(ends, [row, row], color="0.7", lw=6, solid_capstyle="butt")
        lines.append(bar)
        if alive:
            bar.set(color="C0", label=label, marker="s" if len(time) == 1 else "")
            bar.set(**options)
        else:
            ax.plot(ends[1], row, "kx", markersize=6, label="ruled out")
    names = [plain(resp._modes.label(q)) for q in shown]
    others = np.delete(life, shown)
    if rest and others.size:
        fallen = np.searchsorted(np.sort(others), np.arange(len(time)), side="right")
        left = others.size - fallen
        # Even one mode among hundreds keeps a visible sliver.
        half = np.where(left, 0.05 + 0.35 * left / others.size, 0)
        row = len(shown)
        ax.fill_between(time, row - half, row + half, step="post", color="0.7", lw=0)
        names.append(f"{others.size} more ({left[-1]} left)")
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.update_datalim([(time[0], 0), (time[-1], 0)])
    mark_events(ax, resp)
    return lines


def residual_plot(
    resp: Any,
    *,
    modes: Any = None,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot the 2-norm of each mode's residual against its threshold, on a log scale.

    A residual above the threshold rules its mode out. The sharper tests can rule a
    mode out while its residual is still below it.

    Parameters
    ----------
    resp : SmiseResponse
        The result of `smise_response`.
    modes : list, slice or "all", optional
        The modes to show, by name or number. By default the six that last longest.
    ax : array of matplotlib.axes.Axes, optional
        One for each mode. By default a current figure that holds a plot of the
        same modes is drawn over.
    label : str, optional
        The residual's entry in the legend.
    title : str or False, optional
        The title, or False for none.
    show_legend, legend_loc, rcParams : optional
        Whether to draw the legend, where, and Matplotlib settings for this plot.
    **kwargs
        Properties of the residual's line, such as `color`.

    Returns
    -------
    control.ControlPlot
        ``lines[i, 0]`` lists the residual and the threshold in panel ``axes[i, 0]``.
    """
    check_response(resp)
    shown = choose_modes(resp, modes, 6)
    with style(rcParams):
        axes = column(ax, "Residuals", [resp.mode_names[q] for q in shown])
        lines = []
        for panel, q in zip(axes.flat, shown, strict=True):
            lines.append(_draw_residual(panel, resp.mode(q), label, kwargs))
            name_panel(panel, resp._modes.label(q), width=LABEL_WIDTH)
        name_time(axes, resp)
        default = heading("Residuals", share(shown, resp.mode_names, "modes"))
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


def _draw_residual(
    ax: Axes, mode: Any, label: str | None, options: dict[str, Any]
) -> list[Line2D]:
    # The first residual is at sample 1.
    time, threshold = mode.time, np.append(np.nan, mode.threshold[1:])
    with np.errstate(over="ignore"):
        size = np.hypot.reduce(np.asarray(mode.residuals), axis=0, initial=0.0)
    # The view reaches from two decades under the threshold to at most six over it.
    usable = [x[(x > 1e-100) & (x < 1e100)] for x in (threshold, size, np.ones(1))]
    level = np.median(next(x for x in usable if x.size))
    values = np.concatenate([*usable[:2], [level]])
    limits = level / 200, 3 * values[values < 1e6 * level].max()
    if ax.has_data():
        old = ax.get_ylim()
        limits = min(limits[0], old[0]), max(limits[1], old[1])
    ax.set_yscale("log")
    ax.set_ylim(limits)
    residual, bound = (
        np.where(x == 0, np.nan, np.minimum(x, 1e6 * limits[1]))
        for x in (size, threshold)
    )
    lines = ax.plot(time, residual, label=label or "residual", **options)
    colour = lines[0].get_color()
    lines += ax.plot(
        time, bound, "--", color=colour if label else "k", lw=1, label="threshold"
    )
    mark_off_scale(ax, time, size, (0, limits[1]), colour)
    if not len(mode.residuals):
        ax.text(0.5, 0.5, "no residual", ha="center", transform=ax.transAxes)
    if not mode.compatible[-1]:
        mark_time(ax, time[np.argmin(mode.compatible)], "ruled out", "tab:red", "-")
    ax.update_datalim([(time[0], level), (time[-1], level)])
    return lines
