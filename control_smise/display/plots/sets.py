"""The union of the surviving modes' sets, in the plane of two states."""

from typing import Any

import control as ct
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from ...arrays import Floats, finite_array
from ...labels.wording import counted
from ...results.response import Response, check_response
from .choose import choose, true_values
from .common import finish, get_axes, plain, style
from .panels import add_legend
from .scale import Limits, clip, span


def state_set_plot(
    resp: Response,
    truth: Any = None,
    *,
    states: Any = (0, 1),
    time: Any = None,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot the boxes of the surviving modes in the plane of two states.

    The true state lies in their union. The dashed outline is the hull of the
    union, which `state_lower` and `state_upper` report.

    Parameters
    ----------
    resp : SmiseResponse
        The result of `smise_response`.
    truth : control.TimeResponseData or array_like, optional
        A simulation, or the true states, of shape (n, N).
    states : pair of str or int, default (0, 1)
        The states on the horizontal and vertical axes.
    time : float or list of float, optional
        The times to show, each taken to its nearest sample. By default the last.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a current figure that holds a plot of the
        same states is drawn over.
    label : str, optional
        Put before the time in the legend.
    title : str or False, optional
        The title, or False for none.
    show_legend, legend_loc, rcParams : optional
        Whether to draw the legend, where, and Matplotlib settings for this plot.
    **kwargs
        Properties of the outline, such as `color`.

    Returns
    -------
    control.ControlPlot
        ``lines[0, 0]`` lists the outline at each time, and then the truth.
    """
    check_response(resp)
    if len(resp.state_labels) < 2:
        raise ValueError(
            "a plane needs two states, and the plant has one; use state_plot"
        )
    pair = choose(states, resp.state_labels, "state", 2)
    if len(pair) != 2:
        raise ValueError(f"states must name two states; found {states!r}")
    names = [resp.state_labels[i] for i in pair]
    samples = _samples(resp.time, time)
    x = true_values(truth, resp, "states")
    points = np.zeros((2, 0)) if x is None else x[pair][:, samples]
    # The survivors' lower and upper corners at each time: shape (2, modes, 2).
    boxes = [np.array(resp.boxes(k)[1:])[:, :, pair] for k in samples]
    with style(rcParams):
        axes = get_axes(ax, kind=f"sets {names}")
        panel = axes[0, 0]
        old = [panel.get_xlim(), panel.get_ylim()] if panel.has_data() else [(), ()]
        limits = [
            span([points[j], *(box[..., j] for box in boxes)], old[j]) for j in (0, 1)
        ]
        lines = []
        for k, box in zip(samples, boxes, strict=True):
            count = box.shape[1]
            left = counted(count, "mode") if count else "no mode left, unbounded"
            name = f"{label + ', ' if label else ''}time {resp.time[k]:.6g}: {left}"
            hull = np.array([resp.state_lower[pair, k], resp.state_upper[pair, k]])
            across, up = _corners(hull, limits).T
            (outline,) = panel.plot(across, up, "--", lw=1, label=name)
            outline.set(**kwargs)
            lines.append(outline)
            corners = [_corners(box[:, q], limits) for q in range(count)]
            _draw_union(panel, corners, outline.get_color())
        if x is not None:
            across, up = map(clip, points, limits)
            lines += panel.plot(across, up, "k+", markersize=9, label="true")
        panel.set(xlim=limits[0], ylim=limits[1])
        panel.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
        legend = add_legend(axes, show_legend, legend_loc, 3)
        return finish(axes, [lines], title, "State sets", legend)


def _draw_union(ax: Axes, boxes: list[Floats], colour: Any) -> None:
    """Fill boxes as one shape, so that hundreds are no darker than one."""
    if boxes:
        union = Path.make_compound_path(*(Path(box, closed=True) for box in boxes))
        ax.add_artist(PathPatch(union, color=colour, alpha=0.25, linewidth=0))
        edge = colour, 0.8 / len(boxes) ** 0.5
        edges = PolyCollection(boxes, facecolors="none", edgecolors=[edge], lw=0.6)
        ax.add_collection(edges, autolim=False)


def _samples(times: Floats, wanted: Any) -> list[int]:
    """Return the sample nearest to each wanted time."""
    if wanted is None:
        return [len(times) - 1]
    slack = np.diff(times).max(initial=0) / 2
    samples = []
    for time in finite_array(wanted, "time").ravel():
        if not times[0] - slack <= time <= times[-1] + slack:
            raise ValueError(
                f"time {time:.12g} is outside the record, which runs from "
                f"{times[0]:.12g} to {times[-1]:.12g}"
            )
        samples.append(int(np.argmin(np.abs(times - time))))
    return samples


def _corners(box: Floats, limits: list[Limits]) -> Floats:
    """Return the closed outline of a box whose rows are its lower and upper corner."""
    x, y = map(clip, box.T, limits)
    return np.column_stack([x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]]])
