"""Which modes survive."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...results.response import Response, check_response
from .choose import choose_modes
from .common import LineStyle, finish, get_axes, plain, style
from .events import mark_alarms
from .panels import add_legend, name_time
from .thinning import band, bars, markers


def mode_plot(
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
    """Plot a timeline of the modes: a bar for each, which ends where it is ruled out.

    With `memory` a mode comes back, and its bar goes on after a gap. With `switching`,
    a dotted line marks each switch that is proved.

    Parameters
    ----------
    resp : SmiseResponse
        The result of `smise_response`.
    modes : list, slice or "all", optional
        The modes to show, by name or number. By default the twenty that survive
        most, and one row for the share of the others that is left.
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
        look = {"label": label or "survives", **kwargs}
        lines = draw_modes(axes[0, 0], resp, shown, modes is None, look)
        name_time(axes, resp)
        left = np.count_nonzero(resp.compatible[:, -1])
        default = f"Modes ({left} of {len(resp.mode_names)} left)"
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, [lines], title, default, legend)


def draw_modes(
    ax: Axes, resp: Response, shown: list[int], rest: bool, look: LineStyle
) -> list[Line2D]:
    """Draw a bar for each mode shown, and if `rest`, one row for all the others."""
    time, compatible = resp.time, np.asarray(resp.compatible)
    lines = []
    for row, alive in enumerate(compatible[shown]):
        bar = bars(ax, time, alive, row, color="0.7", lw=6, solid_capstyle="butt")
        lines.append(bar)
        # With memory a mode that is ruled out comes back, so none is greyed.
        if alive[-1] or resp.capabilities.recovers:
            bar.set(color="C0", marker="s" if len(time) == 1 else "")
            bar.set(**look)
        falls = ~alive & np.append(True, alive[:-1])
        markers(ax, time, falls, row, marker="x", color="k", ms=6, label="ruled out")
    _draw_switches(ax, resp, shown)
    names = [plain(resp.modes.label(q)) for q in shown]
    others = len(compatible) - len(set(shown))
    if rest and others:
        left = compatible.sum(axis=0) - compatible[shown].sum(axis=0)
        # Even one mode among hundreds keeps a visible sliver.
        half = np.where(left, 0.05 + 0.35 * left / others, 0)
        row = len(shown)
        band(ax, time, row - half, row + half, held=True, color="0.7", lw=0)
        names.append(f"{others} more ({left[-1]} left)")
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    mark_alarms(ax, resp)
    return lines


def _draw_switches(ax: Axes, resp: Response, shown: list[int]) -> None:
    """Join the rows of each switch, from its earliest time to its latest."""
    rows = {resp.mode_names[q]: row for row, q in enumerate(shown)}
    times, places = [], []
    for switch in resp.switches:
        if switch.before in rows and switch.after in rows:
            times += [resp.time[switch.earliest], resp.time[switch.latest], np.nan]
            places += [rows[switch.before], rows[switch.after], np.nan]
    if times:
        ax.plot(times, places, color="k", lw=1.2, ls=":", label="switch")
