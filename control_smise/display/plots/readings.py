"""What the sensors reported, beside what honest ones would have."""

from typing import Any, NamedTuple

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...arrays import Array
from ...results.fusion import centres
from ...results.response import Response
from ...results.verdict import Interval
from .choose import check_response, choose, share
from .common import finish, style
from .events import STRIP, Events, mark_off_scale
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
    shown = Readings.of(resp, sensors, 6)
    with style(rcParams):
        axes = column(ax, "Readings", [resp.output_labels[i] for i in shown.rows])
        lines = draw_readings(axes.ravel(), Events.of(resp), shown, label, kwargs)
        name_time(axes, resp)
        default = heading("Readings", share(shown.rows, resp.output_labels, "sensors"))
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, default, legend)


class Readings(NamedTuple):
    """The sensors that a plot shows, and the bounds on each if they are shown."""

    rows: list[int]
    bounds: list[Interval] | None

    @classmethod
    def of(cls, resp: Response, keys: Any, limit: int = 4) -> "Readings":
        """Take the sensors in `keys`: none for False, and for True the most suspect."""
        if keys is False:
            return cls(rows=[], bounds=[])
        lower, upper = map(np.asarray, resp.output_bounds())
        outputs, labels = np.asarray(resp.outputs), resp.output_labels
        named = np.compress(
            np.asarray(resp.compromised).any(axis=1), resp.attack_labels
        )
        rank = ((outputs < lower) | (outputs > upper)).mean(axis=1)
        if not resp.fitted:
            rank += 2 * np.isin(labels, named)
        rows = choose(None if keys is True else keys, labels, "sensor", limit, rank)
        return cls(rows=rows, bounds=[Interval(lower[i], upper[i]) for i in rows])


def draw_readings(
    panels: Array,
    events: Events,
    shown: Readings,
    label: str | None,
    options: dict[str, Any],
) -> list[list[Line2D]]:
    """Draw each of these sensors on a panel of its own."""
    resp, lines = events.resp, []
    for place, (ax, i) in enumerate(zip(panels, shown.rows, strict=False)):
        bounds = None if shown.bounds is None else shown.bounds[place]
        name = resp.output_labels[i]
        lines.append([_draw(ax, resp.time, resp.outputs[i], bounds, label, options)])
        events.mark(ax)
        if name in resp.attack_labels:
            events.mark_channel(ax, resp.attack_labels.index(name))
        # Without memory a NaN counts as an attack, but it is a hole all the same.
        holes = np.isnan(resp.outputs[i])
        stretches(ax, resp.time, holes, top=STRIP, color="0.6", label="missing")
        name_panel(ax, name)
    return lines


def _draw(
    ax: Axes,
    time: Array,
    values: Array,
    bounds: Interval | None,
    label: str | None,
    options: dict[str, Any],
) -> Line2D:
    middle = [] if bounds is None else [centres(bounds)]
    limits = span(view(middle, bounds or (), [values]), old_limits(ax))
    # Runs that are compared need a colour each.
    line = curve(
        ax, time, clip(values, limits), label=label or "reading", linewidth=0.8
    )
    shade = line.get_color()
    line.set(color=shade if label else "0.15", markersize=3)
    line.set(**options)
    if bounds is not None:
        draw_bounds(ax, time, bounds, limits, shade, False, None if label else "bounds")
        outside = (values < bounds.lower) | (values > bounds.upper)
        visible = (limits[0] <= values) & (values <= limits[1])
        dots = {"marker": ".", "markersize": 4, "color": "tab:red"}
        markers(
            ax, time, outside & visible, values, BINS, label="out of bounds", **dots
        )
    mark_off_scale(ax, time, values, limits, line.get_color())
    ax.set_ylim(limits)
    return line
