"""One figure of a whole response."""

from typing import Any

import control as ct

from ...results.episodes import find_incidents
from ...results.response import Response, check_response
from .bands import draw_attack, draw_state
from .choose import choose, choose_modes, share, suspicion, true_values
from .common import finish, get_axes, style
from .modes import draw_modes
from .panels import add_legend, heading, name_time
from .ranking import draw_ranking, leading, suspect_sensors
from .readings import choose_sensors, draw_reading


def smise_plot(
    resp: Response,
    truth: Any = None,
    *,
    readings: Any = None,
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

    This is what ``resp.plot()`` draws. For a model from `fit_model` it shows the
    readings and each incident's ranking instead, and no state or attack unless asked.

    Parameters
    ----------
    resp : SmiseResponse
        The result of `smise_response`.
    truth : control.TimeResponseData or array_like, optional
        A simulation from `attack_response`, or the true states, of shape (n, N).
    readings : bool, list, slice or "all", optional
        The sensors to show above the states, as `readings_plot` does. True stands
        for the four most suspect. By default none; for a fitted model, four of the
        likeliest groups, without their bounds.
    states : list, slice or "all", optional
        The states to show, by name or index. By default the first four.
    channels : list, slice or "all", optional
        The attack channels to show. By default the three most suspect.
    ax : array of matplotlib.axes.Axes, optional
        One for each sensor, state and channel that is shown, and one for the modes or
        the ranking.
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
    incidents = find_incidents(resp) if resp.fitted else []
    if readings is None and resp.fitted:
        sensors, honest = suspect_sensors(resp, incidents, 4), None
    else:
        keys = False if readings is None else readings
        sensors, honest = choose_sensors(resp, keys, 4)
    most_states, most_channels = (0, 0) if resp.fitted else (4, 3)
    rows = choose(states, resp.state_labels, "state", most_states)
    rank = suspicion(resp, d)
    attacked = choose(channels, resp.attack_labels, "channel", most_channels, rank)
    groups, modes = leading(incidents, 8), choose_modes(resp, None, 7)
    count = len(sensors) + len(rows) + len(attacked)
    heights = [1.0] * count + [0.5 + 0.15 * len(groups if resp.fitted else modes)]
    with style(rcParams):
        size = 7.0, 1 + 1.05 * sum(heights)
        axes = get_axes(ax, (len(heights), 1), size=size, heights=heights)
        panels, look = iter(axes.flat), {"label": label, **kwargs}
        usual = {"label": None}
        lines = [draw_reading(next(panels), resp, i, honest, usual) for i in sensors]
        lines += [draw_state(next(panels), resp, i, x, look) for i in rows]
        lines += [draw_attack(next(panels), resp, i, d, look) for i in attacked]
        if resp.fitted:
            draw_ranking(next(panels), resp, incidents, groups)
            lines.append([])
        else:
            lines.append(draw_modes(next(panels), resp, modes, True, look | usual))
        name_time(axes, resp)
        notes = share(sensors, resp.output_labels, "sensors") * bool(sensors)
        notes += share(rows, resp.state_labels, "states") * bool(rows or most_states)
        if attacked or most_channels:
            notes += share(attacked, resp.attack_labels, "channels")
        kinds = {"readings": sensors, "states": rows, "attacks": attacked}
        subject = ", ".join(kind for kind, shown in kinds.items() if shown)
        last = "ranking" if resp.fitted else "modes"
        subject = (f"{subject} and {last}" if subject else last).capitalize()
        default = heading(subject, notes)
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)
