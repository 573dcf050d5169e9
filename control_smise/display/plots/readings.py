"""What the sensors reported, beside what honest ones would have."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...results.fusion import centres
from ...results.response import Response, check_response
from ...results.verdict import Interval
from .choose import choose, share
from .common import LineStyle, finish, style
from .events import STRIP, mark_alarms, mark_channel, mark_off_scale
from .panels import (
    add_legend,
    column,
    draw_bounds,
    heading,
    name_panel,
    name_time,
    old_limits,
)
from .scale import clip, span, view
from .thinning import BINS, curve, markers, stretches


def readings_plot(
    resp: Response,
    *,
    sensors: Any = None,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot each sensor's readings, with the bounds on what they should have been.

    The band holds what an honest sensor would have read, its noise included. A red
    dot is a reading outside it. The alarms are marked, and a grey strip along the
    bottom shows where readings are missing. Time is in the log's own stamps.

    Parameters
    ----------
    resp : SmiseResponse
        The result of `smise_response`.
    sensors : list, slice or "all", optional
        The sensors to show, by name or index. By default the six most suspect: those
        that were named, then those that were most often outside their bounds.
    ax : array of matplotlib.axes.Axes, optional
        One for each sensor. By default a current figure that holds a plot of the
        same sensors is drawn over.
    label : str, optional
        The readings' entry in the legend.
    title : str or False, optional
        The title, or False for none.
    show_legend, legend_loc, rcParams : optional
        Whether to draw the legend, where, and Matplotlib settings for this plot.
    **kwargs
        Properties of the readings' line, such as `color`.

    Returns
    -------
    control.ControlPlot
        ``lines[i, 0]`` lists the readings in panel ``axes[i, 0]``.
    """
    check_response(resp)
    rows, bounds = choose_sensors(resp, sensors, 6)
    with style(rcParams):
        axes = column(ax, "Readings", [resp.output_labels[i] for i in rows])
        look, panels = {"label": label, **kwargs}, zip(axes.flat, rows, strict=True)
        lines = [draw_reading(panel, resp, i, bounds, look) for panel, i in panels]
        name_time(axes, resp)
        default = heading("Readings", share(rows, resp.output_labels, "sensors"))
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


def choose_sensors(
    resp: Response, keys: Any, limit: int
) -> tuple[list[int], Interval | None]:
    """Return the sensors in `keys`, and the bounds on every sensor's readings.

    False stands for no sensor, and True for the most suspect.
    """
    if keys is False:
        return [], None
    lower, upper = bounds = Interval(*map(np.asarray, resp.output_bounds()))
    outputs, labels = np.asarray(resp.outputs), resp.output_labels
    named = np.compress(np.asarray(resp.compromised).any(axis=1), resp.attack_labels)
    rank = ((outputs < lower) | (outputs > upper)).mean(axis=1)
    if not resp.fitted:
        rank += 2 * np.isin(labels, named)
    return choose(None if keys is True else keys, labels, "sensor", limit, rank), bounds


def draw_reading(
    ax: Axes, resp: Response, i: int, honest: Interval | None, look: LineStyle
) -> list[Line2D]:
    """Draw sensor i on its panel, with its row of the `honest` bounds if given."""
    time, values, name = resp.time, resp.outputs[i], resp.output_labels[i]
    bounds = None if honest is None else Interval(honest.lower[i], honest.upper[i])
    middle = [] if bounds is None else [centres(bounds)]
    limits = span(view(middle, bounds or (), [values]), old_limits(ax))
    line, label = curve(ax, time, clip(values, limits), linewidth=0.8), look["label"]
    # Runs that are compared need a colour each.
    shade = line.get_color()
    line.set(color=shade if label else "0.15", markersize=3)
    line.set(**look | {"label": label or "reading"})
    if bounds is not None:
        draw_bounds(ax, time, bounds, limits, shade, False, label)
        outside = (values < bounds.lower) | (values > bounds.upper)
        outside &= (limits[0] <= values) & (values <= limits[1])
        dots = {"marker": ".", "markersize": 4, "color": "tab:red"}
        markers(ax, time, outside, values, BINS, label="out of bounds", **dots)
    mark_off_scale(ax, time, values, limits, line.get_color())
    ax.set_ylim(limits)
    mark_alarms(ax, resp)
    if name in resp.attack_labels:
        mark_channel(ax, resp, resp.attack_labels.index(name))
    # Without memory a NaN counts as an attack, but it is a hole all the same.
    stretches(ax, time, np.isnan(values), top=STRIP, color="0.6", label="missing")
    name_panel(ax, name)
    return [line]
