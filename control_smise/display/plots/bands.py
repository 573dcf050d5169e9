"""States and attacks over time, with their guaranteed bounds."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.lines import Line2D

from ...arrays import Array
from .choose import check_response, choose, choose_modes, share, suspicion, true_values
from .common import finish, get_axes, style
from .modes import draw_modes
from .panels import (
    add_legend,
    column,
    draw_band,
    heading,
    mark_events,
    mark_time,
    name_panel,
    name_time,
)


def smise_plot(
    resp: Any,
    truth: Any = None,
    *,
    states: Any = None,
    channels: Any = None,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot the state and attack bounds over time, and which modes survive.

    This is what ``resp.plot()`` draws.

    Parameters
    ----------
    resp : SmiseResponse
        The result of `smise_response`.
    truth : control.TimeResponseData or array_like, optional
        A simulation from `attack_response`, or the true states, of shape (n, N).
    states : list, slice or "all", optional
        The states to show, by name or index. By default the first four.
    channels : list, slice or "all", optional
        The attack channels to show. By default the three most suspect.
    ax : array of matplotlib.axes.Axes, optional
        One for each state, one for each channel, and one for the modes.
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
        `axes` and `lines` have a row per panel and one column.
    """
    check_response(resp)
    x = true_values(truth, resp, "states")
    simulated = isinstance(truth, ct.TimeResponseData)
    d = true_values(truth if simulated else None, resp, "attacks")
    rows = choose(states, resp.state_labels, "state", 4)
    attacked = choose(channels, resp.attack_labels, "channel", 3, suspicion(resp, d))
    modes = choose_modes(resp, None, 7)
    heights = [1.0] * (len(rows) + len(attacked)) + [0.5 + 0.15 * len(modes)]
    with style(rcParams):
        size = 7.0, 1 + 1.05 * sum(heights)
        axes = get_axes(ax, (len(heights), 1), size=size, heights=heights)
        panels = axes.ravel()
        lines = _draw_states(panels, resp, rows, x, False, label, kwargs)
        lines += _draw_attacks(panels[len(rows) :], resp, attacked, d, label, kwargs)
        lines.append(draw_modes(panels[-1], resp, modes, True, None, kwargs))
        name_time(axes, resp)
        notes = share(rows, resp.state_labels, "states")
        notes += share(attacked, resp.attack_labels, "channels")
        default = heading("States, attacks and modes", notes)
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


def state_plot(
    resp: Any,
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
        lines = _draw_states(axes.ravel(), resp, rows, x, relative, label, kwargs)
        name_time(axes, resp)
        default = heading(kind, share(rows, resp.state_labels, "states"))
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


def attack_plot(
    resp: Any,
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

    A vertical line marks when a channel was proved to be attacked.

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
        lines = _draw_attacks(axes.ravel(), resp, rows, d, label, kwargs)
        name_time(axes, resp)
        default = heading("Attacks", share(rows, resp.attack_labels, "channels"))
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


def _draw_states(
    panels: Array,
    resp: Any,
    rows: list[int],
    truth: Array | None,
    relative: bool,
    label: str | None,
    options: dict[str, Any],
) -> list[list[Line2D]]:
    lines = []
    for ax, i in zip(panels, rows, strict=False):
        origin = resp.states[i] if relative else 0
        with np.errstate(over="ignore", invalid="ignore"):
            band = [
                x[i] - origin for x in (resp.states, resp.state_lower, resp.state_upper)
            ]
            true = None if truth is None else truth[i] - origin
        lines.append(draw_band(ax, resp.time, band, true, label, False, options))
        mark_events(ax, resp)
        name_panel(ax, resp.state_labels[i])
    return lines


def _draw_attacks(
    panels: Array,
    resp: Any,
    rows: list[int],
    truth: Array | None,
    label: str | None,
    options: dict[str, Any],
) -> list[list[Line2D]]:
    lines = []
    for ax, i in zip(panels, rows, strict=False):
        band = [x[i] for x in (resp.attacks, resp.attack_lower, resp.attack_upper)]
        true = None if truth is None else truth[i]
        lines.append(draw_band(ax, resp.time, band, true, label, True, options))
        mark_events(ax, resp)
        if resp.compromised[i, -1]:
            proved = resp.time[np.argmax(resp.compromised[i])]
            mark_time(ax, proved, "attack proved", "tab:red", "-")
        name_panel(ax, resp.attack_labels[i], "attack on")
    return lines
