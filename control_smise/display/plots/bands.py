"""States and attacks over time, with their guaranteed bounds."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.lines import Line2D

from ...arrays import Array
from ...results.response import Response
from ...results.verdict import Interval
from .choose import check_response, choose, share, suspicion, true_values
from .common import finish, style
from .events import Events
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
        events = Events.of(resp)
        lines = draw_states(axes.ravel(), events, rows, x, label, kwargs, relative)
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
        lines = draw_attacks(axes.ravel(), Events.of(resp), rows, d, label, kwargs)
        name_time(axes, resp)
        default = heading("Attacks", share(rows, resp.attack_labels, "channels"))
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


def draw_states(
    panels: Array,
    events: Events,
    rows: list[int],
    truth: Array | None,
    label: str | None,
    options: dict[str, Any],
    relative: bool = False,
) -> list[list[Line2D]]:
    """Draw each of these states on a panel of its own."""
    resp, lines = events.resp, []
    for ax, i in zip(panels, rows, strict=False):
        origin = resp.states[i] if relative else 0
        with np.errstate(over="ignore", invalid="ignore"):
            centre = resp.states[i] - origin
            bounds = Interval(
                resp.state_lower[i] - origin, resp.state_upper[i] - origin
            )
            true = None if truth is None else truth[i] - origin
        drawn = draw_estimate(
            ax,
            resp.time,
            centre,
            bounds,
            truth=true,
            held=False,
            label=label,
            options=options,
        )
        lines.append(drawn)
        events.mark(ax)
        name_panel(ax, resp.state_labels[i])
    return lines


def draw_attacks(
    panels: Array,
    events: Events,
    rows: list[int],
    truth: Array | None,
    label: str | None,
    options: dict[str, Any],
) -> list[list[Line2D]]:
    """Draw the attack on each of these channels on a panel of its own."""
    resp, lines = events.resp, []
    for ax, i in zip(panels, rows, strict=False):
        drawn = draw_estimate(
            ax,
            resp.time,
            resp.attacks[i],
            Interval(resp.attack_lower[i], resp.attack_upper[i]),
            truth=None if truth is None else truth[i],
            held=True,
            label=label,
            options=options,
        )
        lines.append(drawn)
        events.mark(ax)
        events.mark_channel(ax, i)
        name_panel(ax, resp.attack_labels[i], "attack on")
    return lines
