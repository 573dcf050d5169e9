"""The residuals of the recursive observer's modes."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...models.hidden import LABEL_WIDTH
from ...results.moderesponse import ModeResponse
from ...results.response import Response, check_response
from .choose import choose_modes, share
from .common import finish, style
from .events import mark_off_scale, mark_time
from .panels import add_legend, column, heading, name_panel, name_time
from .thinning import curve


def residual_plot(
    resp: Response,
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
    """Plot the 2-norm of each mode's residual against a bound on it, on a log scale.

    The true mode's residual never exceeds the bound. Under ``method="paper"`` that
    is the test, and the plot calls it the threshold. The other methods have tests
    of their own, which rule a mode out sooner as a rule, and the plot says so.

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
        ``lines[i, 0]`` lists the residual and its bound in panel ``axes[i, 0]``.

    Raises
    ------
    ValueError
        If the observer has `memory`, and so no residual.
    """
    check_response(resp)
    if not resp.capabilities.has_residuals:
        raise ValueError(
            "residual_plot has no meaning with memory=: that observer tests whole "
            "windows, and has no residual. See readings_plot and mode_plot."
        )
    bound = "threshold" if resp.method == "paper" else "bound (not the test in use)"
    shown = choose_modes(resp, modes, 6)
    with style(rcParams):
        axes = column(ax, "Residuals", [resp.mode_names[q] for q in shown])
        lines = []
        for panel, q in zip(axes.flat, shown, strict=True):
            lines.append(_draw_residual(panel, resp.mode(q), bound, label, kwargs))
            name_panel(panel, resp.modes.label(q), width=LABEL_WIDTH)
        name_time(axes, resp)
        default = heading("Residuals", share(shown, resp.mode_names, "modes"))
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


def _draw_residual(
    ax: Axes, mode: ModeResponse, name: str, label: str | None, options: dict[str, Any]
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
    ax.set_yscale("log", subs=[])
    ax.set_ylim(limits)
    both = np.array([size, threshold])
    residual, bound = np.where(both == 0, np.nan, np.minimum(both, 1e6 * limits[1]))
    lines = [curve(ax, time, residual, label=label or "residual", **options)]
    colour = lines[0].get_color()
    shade = colour if label else "k"
    lines.append(curve(ax, time, bound, ls="--", color=shade, lw=1, label=name))
    mark_off_scale(ax, time, size, (0, limits[1]), colour)
    if not len(mode.residuals):
        ax.text(0.5, 0.5, "no residual", ha="center", transform=ax.transAxes)
    if not mode.compatible[-1]:
        mark_time(ax, time[np.argmin(mode.compatible)], "ruled out", "tab:red", "-")
    return lines
