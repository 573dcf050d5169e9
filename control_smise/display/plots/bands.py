"""States and attacks over time, with their guaranteed bounds."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...arrays import Floats
from ...results.response import Response, check_response
from .choose import choose, share, suspicion, true_values
from .common import LineStyle, finish, style
from .events import mark_alarms, mark_channel
from .panels import add_legend, column, draw_estimate, heading, name_panel, name_time


def state_plot(
    resp: Response,
    truth: Any = None,
    *,
    states: Any = None,
    relative: bool = False,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot each state's estimate and guaranteed bounds over time.

    Hatching marks infinite bounds, and a triangle a value that is off the scale.

    Parameters
    ----------
    resp : SmiseResponse
        The result of `smise_response`.
    truth : control.TimeResponseData or array_like, optional
        A simulation, or the true states, of shape (n, N).
    states : list, slice or "all", optional
        The states to show, by name or index. By default the first eight.
    relative : bool, default False
        If True, subtract the estimate, which shows bounds that are narrow beside
        the motion of the state.
    ax : array of matplotlib.axes.Axes, optional
        One for each state. By default a current figure that holds a plot of the
        same states is drawn over.
    label : str, optional
        The estimate's entry in the legend.
    title : str or False, optional
        The title, or False for none.
    show_legend, legend_loc, rcParams : optional
        Whether to draw the legend, where, and Matplotlib settings for this plot.
    **kwargs
        Properties of the estimate's line, such as `color`.

    Returns
    -------
    control.ControlPlot
        ``lines[i, 0]`` lists the estimate and the truth in panel ``axes[i, 0]``.
    """
    check_response(resp)
    x = true_values(truth, resp, "states")
    rows = choose(states, resp.state_labels, "state", 8)
    kind = "States less their estimates" if relative else "States"
    with style(rcParams):
        axes = column(ax, kind, [resp.state_labels[i] for i in rows])
        look, panels = {"label": label, **kwargs}, zip(axes.flat, rows, strict=True)
        lines = [draw_state(panel, resp, i, x, look, relative) for panel, i in panels]
        name_time(axes, resp)
        default = heading(kind, share(rows, resp.state_labels, "states"))
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


def attack_plot(
    resp: Response,
    truth: Any = None,
    *,
    channels: Any = None,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot each channel's estimated attack and guaranteed bounds over time.

    A red line marks when a channel was proved to be attacked. With `memory`, a red
    strip along the top marks the samples at which it is.

    Parameters
    ----------
    resp : SmiseResponse
        The result of `smise_response`.
    truth : control.TimeResponseData or array_like, optional
        A simulation from `attack_response`, or the true attack, of shape
        (all channels, N).
    channels : list, slice or "all", optional
        The channels to show, by name or index. By default the six most suspect:
        those proved to be attacked, then those that were longest in doubt.
    ax : array of matplotlib.axes.Axes, optional
        One for each channel. By default a current figure that holds a plot of the
        same channels is drawn over.
    label : str, optional
        The estimate's entry in the legend.
    title : str or False, optional
        The title, or False for none.
    show_legend, legend_loc, rcParams : optional
        Whether to draw the legend, where, and Matplotlib settings for this plot.
    **kwargs
        Properties of the estimate's line, such as `color`.

    Returns
    -------
    control.ControlPlot
        ``lines[i, 0]`` lists the estimate and the truth in panel ``axes[i, 0]``.
    """
    check_response(resp)
    d = true_values(truth, resp, "attacks")
    rows = choose(channels, resp.attack_labels, "channel", 6, suspicion(resp, d))
    with style(rcParams):
        axes = column(ax, "Attacks", [resp.attack_labels[i] for i in rows])
        look, panels = {"label": label, **kwargs}, zip(axes.flat, rows, strict=True)
        lines = [draw_attack(panel, resp, i, d, look) for panel, i in panels]
        name_time(axes, resp)
        default = heading("Attacks", share(rows, resp.attack_labels, "channels"))
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


def draw_state(
    ax: Axes,
    resp: Response,
    i: int,
    truth: Floats | None,
    look: LineStyle,
    relative: bool = False,
) -> list[Line2D]:
    """Draw state i on its panel."""
    fields = resp.state_lower, resp.state_upper, resp.states, truth
    signals = np.array([x[i] for x in fields if x is not None])
    if relative:
        with np.errstate(over="ignore", invalid="ignore"):
            signals = signals - signals[2]
    lines = draw_estimate(ax, resp.time, signals, look, held=False)
    mark_alarms(ax, resp)
    name_panel(ax, resp.state_labels[i])
    return lines


def draw_attack(
    ax: Axes, resp: Response, i: int, truth: Floats | None, look: LineStyle
) -> list[Line2D]:
    """Draw the attack on channel i on its panel."""
    fields = resp.attack_lower, resp.attack_upper, resp.attacks, truth
    signals = np.array([x[i] for x in fields if x is not None])
    lines = draw_estimate(ax, resp.time, signals, look, held=True)
    mark_alarms(ax, resp)
    mark_channel(ax, resp, i)
    name_panel(ax, resp.attack_labels[i], "attack on")
    return lines
