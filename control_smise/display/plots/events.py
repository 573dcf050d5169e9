"""Marks for what happened: alarms, violations, named channels, values off the scale."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from ...arrays import Floats
from ...results.episodes import doubtful
from ...results.response import Response
from .scale import Limits
from .thinning import markers, stretches

# The share of a panel's height that a strip along its top or bottom takes.
STRIP = 0.05


def mark_alarms(ax: Axes, resp: Response) -> None:
    """Mark the alarms, and where no mode is left."""
    for flags, label, colour, strength, dashes in (
        (resp.alarm, "alarm", "tab:orange", 0.25, ":"),
        (resp.violated, "no mode left", "tab:purple", 0.5, "-."),
    ):
        if resp.capabilities.recovers:
            tint = _tint(ax, colour, strength)
            stretches(ax, resp.time, flags, color=tint, zorder=0, label=label)
        elif flags.any():
            # Without memory it never ends, so only its start is news.
            mark_time(ax, resp.time[flags.argmax()], label, colour, dashes)


def mark_channel(ax: Axes, resp: Response, channel: int) -> None:
    """Mark where a channel is named."""
    named = np.asarray(resp.compromised)[channel]
    # With a fitted model single samples mislead. The ranking is what to go by.
    if resp.fitted or not named.any():
        return
    if resp.capabilities.recovers:
        # Make room for the strip.
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 2 * STRIP * (high - low))
    doubt = doubtful(resp)
    for flags, label, colour in (
        (named & doubt, "named, in doubt", "tab:pink"),
        (named & ~doubt, "attack proved", "tab:red"),
    ):
        if resp.capabilities.recovers:
            stretches(ax, resp.time, flags, 1 - STRIP, color=colour, label=label)
        elif flags.any():
            mark_time(ax, resp.time[flags.argmax()], label, colour, "-")


def mark_time(ax: Axes, time: float, label: str, colour: str, dashes: str) -> None:
    """Draw a vertical line for an event."""
    ax.axvline(time, color=colour, linestyle=dashes, linewidth=1.1, label=label)


def mark_off_scale(
    ax: Axes, time: Floats, values: Floats, limits: Limits, colour: Any
) -> None:
    """Put a triangle on the panel's edge where a curve has left the view."""
    for outside, edge, marker in (
        (values < limits[0], 0.03, "v"),
        (values > limits[1], 0.97, "^"),
    ):
        markers(
            ax,
            time,
            outside,
            edge,
            marker=marker,
            color=colour,
            markersize=4,
            transform=ax.get_xaxis_transform(),
            label="off scale",
        )


def _tint(ax: Axes, colour: str, strength: float) -> tuple[float, ...]:
    """Return a pale colour that is opaque, so that crowded stretches get no darker."""
    background = np.array(to_rgb(ax.get_facecolor()))
    return tuple(background + strength * (to_rgb(colour) - background))
