"""The bounds of a forecast over the coming samples."""

from typing import Any

import control as ct
import numpy as np

from ...arrays import Floats
from ...labels.wording import counted
from ...results.fusion import centres
from ...results.labels import Labels
from ...results.verdict import Interval
from .choose import choose, share
from .common import finish, style
from .panels import add_legend, column, draw_bounds, heading, name_panel, old_limits
from .scale import clip, span

_LIMIT = "#a33b00"


def forecast_plot(
    time: Floats,
    bounds: Interval,
    names: Labels,
    limits: Interval,
    safe_for: int | None,
    *,
    states: Any = None,
    ax: Any = None,
    label: str | None = None,
    title: str | bool | None = None,
    show_legend: bool | None = None,
    legend_loc: Any = None,
    rcParams: dict[str, Any] | None = None,
    **kwargs: Any,
) -> ct.ControlPlot:
    """Plot each state's bounds and `limits`, and mark the last safe sample."""
    labels = names.state_labels
    rows = choose(states, labels, "state", 8)
    notes, middle = share(rows, labels, "states"), centres(bounds)
    if safe_for is not None:
        claim = "by the fitted model," if names.fitted else "proved"
        notes = [f"{claim} safe for {counted(safe_for, 'sample')}", *notes]
    marker = "o" if len(time) == 1 else None
    look = {"marker": marker, "label": label or "middle", **kwargs}
    with style(rcParams):
        axes, lines = column(ax, "Forecast", [labels[i] for i in rows]), []
        for panel, i in zip(axes.flat, rows, strict=True):
            own = Interval(bounds.lower[i], bounds.upper[i])
            sides = np.array(limits)[:, i]
            view = span([*own, sides], old_limits(panel))
            lines.append(panel.plot(time, clip(middle[i], view), **look))
            colour = lines[-1][0].get_color()
            draw_bounds(panel, time, own, view, colour, False, label)
            for side in sides[np.isfinite(sides)]:
                panel.axhline(side, color=_LIMIT, linestyle="--", label="limit")
            if safe_for and safe_for < len(time):
                last = time[safe_for - 1]
                panel.axvline(last, color="k", linestyle=":", label="last safe sample")
            panel.set_ylim(view)
            panel.margins(x=0.01)
            name_panel(panel, labels[i])
        axes.flat[-1].set_xlabel("Time")
        legend = add_legend(axes, show_legend, legend_loc)
        return finish(axes, lines, title, heading("Forecast", notes), legend)
