"""A worst-case error as a plot: what the attack adds in each direction."""

from typing import Any

import control as ct
import numpy as np

from ...planning.worstcase import WorstCase
from ..tables.planning import moment, value_text
from .common import finish, get_axes, legend_place, plain, style


def worst_case_plot(
    worst: WorstCase,
    *,
    ax: Any = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot each state's error with and without attack, and what causes it.

    The axis is logarithmic, so a line's length is the factor that the attack costs,
    whatever the state's unit. An infinite error is an arrow at the right edge.

    Parameters
    ----------
    worst : WorstCaseError
        The result of `worst_case_error`, or of its ``compare``.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    title : str or False, optional
        The title, or False for none.
    show_legend, legend_loc, rcParams : optional
        Whether to draw the legend, where, and Matplotlib settings for this plot.
    **kwargs
        Properties of the markers, such as `markersize`.

    Returns
    -------
    control.ControlPlot
        ``lines[0, 0]`` has the finite errors with no attack, under attack and, after
        ``compare``, of the observer.
    """
    if not isinstance(worst, WorstCase):
        raise TypeError(
            f"worst must come from worst_case_error; found {type(worst).__name__}"
        )
    series = {"no attack": worst.attack_free, "under attack": worst.half_widths}
    if worst.achieved is not None:
        series["observer"] = worst.achieved
    values = np.array(list(series.values()))
    sizes = values[np.isfinite(values) & (values > 0)]
    left, right = (sizes.min() / 2, sizes.max() * 3) if sizes.size else (0.1, 10)
    places, rows = np.clip(values, left, right), np.arange(len(worst.labels))
    looks = [("o", "#0072b2", "white"), ("o", "#a33b00", None), ("x", "black", None)]
    below = {
        "loc": "upper center",
        "bbox_to_anchor": (0.5, 0),
        "borderaxespad": 5.5,
        "ncols": 3,
    }
    with style(rcParams):
        axes = get_axes(ax, size=(7, 1.5 + 0.3 * len(rows)))
        panel, lines = axes[0, 0], []
        panel.hlines(rows, places[0], places[1], color="0.7", zorder=1)
        for i, name in enumerate(series):
            (marker, color, face), finite = looks[i], np.isfinite(values[i])
            # The ring is the largest, so that it shows where an attack costs nothing.
            size = 10 if face else 6
            look = {"color": color, "mfc": face, "ms": size, "ls": "", "clip_on": False}
            lines += panel.plot(
                places[i, finite], rows[finite], marker=marker, label=name, **look
            )
            lines[-1].set(**kwargs)
            panel.plot(places[i, ~finite], rows[~finite], marker=">", **look)
        panel.set(xscale="log", xlim=(left, right), ylim=(len(rows) - 0.5, -0.5))
        panel.set_xlabel("Half-width, in each state's own unit")
        panel.set_yticks(rows, [plain(label) for label in worst.labels])
        causes = [
            plain(f"{value_text(worst, j)}: {worst.cause(j):.40}")
            for j in rows.tolist()
        ]
        panel.secondary_yaxis("right").set_yticks(rows, causes)
        place = legend_place(show_legend, legend_loc, below)
        legend = None if place is None else panel.legend(handles=lines, **place)
        return finish(axes, [lines], title, f"Worst-case error {moment(worst)}", legend)
