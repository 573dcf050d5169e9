"""What each incident's alarm is best explained by."""

import numpy as np
from matplotlib.axes import Axes

from ...results.episodes import Episode
from ...results.response import Response
from .choose import choose
from .common import plain
from .events import mark_alarms
from .thinning import band


def leading(incidents: list[Episode], limit: int) -> list[str]:
    """Return the groups with the highest shares, by name."""
    names = sorted(incidents[0].ranking) if incidents else []
    best = np.array([max(row.ranking[name] for row in incidents) for name in names])
    return [names[i] for i in choose(None, names, "group", limit, best)]


def suspect_sensors(resp: Response, incidents: list[Episode], limit: int) -> list[int]:
    """Return the sensors that stray furthest while their group is ranked first.

    One of each such group comes before any other.
    """
    labels, readings = resp.output_labels, np.asarray(resp.outputs)
    readings = np.ma.masked_where(~(np.abs(readings) < 1e100), readings)
    centred = readings - readings.mean(axis=1, keepdims=True)
    squares = (centred / centred.std(axis=1, keepdims=True)).filled(0) ** 2
    rank = np.zeros(len(labels))
    for incident in incidents:
        deviations = squares[:, incident.first : incident.last + 1].mean(axis=1)
        top = max(incident.ranking.values())
        first = [name for name, share in incident.ranking.items() if share == top]
        for name in first:
            rank += np.isin(labels, resp.groups.get(name, ())) * deviations / len(first)
    ahead = rank.max()
    for group in resp.groups.values():
        own = rank * np.isin(labels, group)
        rank[own.argmax()] += ahead * own.any()
    return choose(None, labels, "sensor", limit, rank)


def draw_ranking(
    ax: Axes, resp: Response, incidents: list[Episode], shown: list[str]
) -> None:
    """Draw a row for each group: over an incident, a bar as thick as its share."""
    time = resp.time
    # Axes: whether it is ranked first, the group, and the sample.
    halves = np.full((2, len(shown), len(time)), np.nan)
    for incident in incidents:
        top = max(incident.ranking.values())
        for row, name in enumerate(shown):
            if share := incident.ranking[name]:
                span = slice(incident.first, incident.last + 1)
                halves[int(share == top), row, span] = 0.45 * share
    kinds = ("share explained", "0.55"), ("likeliest", "tab:blue")
    for rows, (label, colour) in zip(halves, kinds, strict=True):
        for row in np.flatnonzero(~np.isnan(rows).all(axis=1)).tolist():
            lower, upper = row - rows[row], row + rows[row]
            band(ax, time, lower, upper, held=True, color=colour, lw=0.5, label=label)
    ax.set_yticks(range(len(shown)), [plain(name) for name in shown])
    ax.set_ylim(max(len(shown), 1) - 0.4, -0.6)
    mark_alarms(ax, resp)
    if not incidents:
        ax.text(0.5, 0.5, "No alarm", ha="center", va="center", transform=ax.transAxes)
