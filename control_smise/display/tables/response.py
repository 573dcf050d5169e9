"""The result of a run, as a short report and as a DataFrame."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...labels.wording import counted, listing
from ...results.episodes import Episode, find_episodes, find_incidents, incident_gap
from ...results.response import Response
from ...results.switches import Switch
from ...results.verdict import Interval
from .cells import at_least, mode_label, stamp, state_table, when
from .episodes import episode_table, likeliest, ranking_table, tally, with_groups
from .table import Table, import_pandas

FITTED = "The model is fitted: a change in the process can look like a lying sensor."
# More episodes than this are summed up as incidents, and more switches counted.
_FEW = 5


def response_table(resp: Response) -> Table:
    """Return a report on a run: the verdict, then the last state intervals."""
    if resp.fitted:
        return _fitted_table(resp)
    N, episodes = len(resp.time), find_episodes(resp)
    caption = f"The state at {when(resp, N - 1)}, after {counted(N, 'sample')}:"
    last = Interval(resp.state_lower[:, -1], resp.state_upper[:, -1])
    table = state_table([caption], resp.state_labels, last, resp.states[:, -1])
    if not resp.capabilities.recovers:
        table.title[:0] = _recursive_verdict(resp, episodes)
        return table
    table.above = above = [Table(_horizon_verdict(resp, episodes))]
    if len(episodes) > _FEW and len(found := find_incidents(resp)) < len(episodes):
        above.insert(0, _incident_table(resp, found))
    if episodes:
        above.append(episode_table(resp, episodes))
    return table


def _fitted_table(resp: Response) -> Table:
    """Return the report for a fitted model, whose states and bounds say little."""
    if incidents := find_incidents(resp):
        first = _incident_table(resp, incidents)
    else:
        first = Table(f"No alarm in {counted(len(resp.time), 'sample')}.")
    lines = _missing(resp)
    if resp.violated.any():
        lines.append("Violated: no attack that the model allows explains the sample.")
    return Table([*lines, FITTED], above=[first])


def _incident_table(resp: Response, incidents: list[Episode]) -> Table:
    table = ranking_table(resp, incidents)
    merged = f": resp.episodes.merged(gap={incident_gap(resp)})"
    count = counted(len(incidents), "incident")
    table.title = [f"ALARM in {count}{merged if resp.capabilities.recovers else '.'}"]
    return table


def _recursive_verdict(resp: Response, episodes: list[Episode]) -> list[str]:
    """Return the verdict of the recursive observer, whose findings never clear."""
    lines = []
    if resp.violated.any():
        lines.append(
            f"ASSUMPTIONS VIOLATED at {_first(resp, resp.violated)}: no mode "
            "explains the data, so nothing here is guaranteed."
        )
    if resp.alarm.any():
        first = _first(resp, resp.alarm)
        lines.append(f"ALARM at {first}: the attack-free plant is ruled out.")
    else:
        lines.append("No alarm: the attack-free plant is not ruled out.")
    lines.append(_compromised(resp))
    left = np.flatnonzero(resp.compatible[:, -1]).tolist()
    survivors = f": {listing((mode_label(resp, q) for q in left), 6)}" if left else ""
    lines.append(f"Modes left: {len(left)} of {len(resp.mode_names)}{survivors}")
    for episode in episodes:
        if not episode.channels and len(left) != 1 and len(episode.ranking) > 1:
            lines.append(f"Likeliest, as a ranking only: {likeliest(episode)}")
        if episode.size and episode.last_proved is not None:
            sizes = (
                f"{at_least(x)} on {name}" for name, x in episode.sizes.items() if x
            )
            lines.append(
                f"The attack reached at least {listing(sizes)}, and lasted at least "
                f"until {when(resp, episode.last_proved)}."
            )
    return lines


def _compromised(resp: Response) -> str:
    """Say which channels the recursive observer named, in the order that it did."""
    rows = np.asarray(resp.compromised)
    order = sorted(np.flatnonzero(rows.any(axis=1)), key=lambda i: rows[i].argmax())
    verb = "named" if resp.violated.any() else "proved"
    found = listing(
        f"{resp.attack_labels[i]} ({verb} at {_first(resp, rows[i])})" for i in order
    )
    if not resp.violated.any():
        return f"Compromised: {found or 'none proved'}"
    return f"Compromised: not known{f'. In doubt: {found}' if found else ''}"


def _horizon_verdict(resp: Response, episodes: list[Episode]) -> list[str]:
    """Return the verdict of the horizon observer, which sums up the episodes."""
    N, lines = len(resp.time), []
    if violated := np.count_nonzero(resp.violated):
        lines.append(
            f"ASSUMPTIONS VIOLATED at {violated} of {counted(N, 'sample')}, first at "
            f"{_first(resp, resp.violated)}: no mode explains the data there."
        )
    if not episodes:
        lines.append("No alarm: the attack-free plant is never ruled out.")
    else:
        last = episodes[-1]
        now = "still on" if last.ongoing else f"off since {when(resp, last.last + 1)}"
        lines.append(
            f"ALARM in {counted(len(episodes), 'episode')}, first at "
            f"{when(resp, episodes[0].first)}. It is {now}."
        )
        lines.append(f"Compromised: {_named(resp, episodes)}")
    lines += [_switch(resp, switch) for switch in resp.switches[:_FEW]]
    if len(resp.switches) > _FEW:
        lines.append(f"resp.switches lists all {len(resp.switches)}.")
    lines += _missing(resp)
    finite = Interval(resp.state_lower, resp.state_upper).bounded
    if unbounded := np.count_nonzero(~np.asarray(finite).all(axis=0)):
        lines.append(f"A state is unbounded at {unbounded} of {counted(N, 'sample')}.")
    if wide := np.count_nonzero(resp.remainder_dominates):
        lines.append(
            f"At {wide} of {counted(N, 'sample')} the bounds are wide because the "
            "plant is far from linear on them. It helps to give a smaller "
            "initial_error, state_limits= or attack_limits=, to sample faster, or to "
            "add a sensor that is linear in the state."
        )
    return lines


def _switch(resp: Response, switch: Switch) -> str:
    """Return a switch, with its times where those are not the samples' numbers."""
    first, last = switch.earliest, switch.latest
    if (stamp(resp, first), stamp(resp, last)) == (str(first), str(last)):
        return f"Switch {switch}."
    end = f" to {stamp(resp, last)}" * (last > first)
    return f"Switch {switch} ({when(resp, first)}{end})."


def _missing(resp: Response) -> list[str]:
    counts = np.asarray(resp.missing).sum(axis=1).tolist()
    lost = {x: n for x, n in zip(resp.output_labels, counts, strict=True) if n}
    return [f"Missing readings: {tally(lost, 6)}."] if lost else []


def _named(resp: Response, episodes: list[Episode]) -> str:
    """List the channels that some episode proves attacked, then the other suspects."""
    proved = dict.fromkeys(name for row in episodes for name in row.channels)
    suspects = dict.fromkeys(
        name for row in episodes for name in row.suspects if name not in proved
    )
    doubt = f". In doubt: {with_groups(resp, suspects)}" if suspects else ""
    sound = not any(row.in_doubt for row in episodes)
    nothing = "none proved" if sound else "not known"
    return (with_groups(resp, proved) or nothing) + doubt


def _first(resp: Response, flags: Array) -> str:
    return when(resp, int(flags.argmax()))


def response_frame(resp: Response) -> Any:
    """Return a run as a pandas DataFrame with a row per sample.

    The columns are ``time``, ``timestamp`` if the log had stamps, ``alarm`` and
    ``modes_left``; for each state ``x``: ``x``, ``x_lower`` and ``x_upper``; and for
    each channel ``c``: ``c_attack``, ``c_attack_lower``, ``c_attack_upper`` and
    ``c_compromised``. With `memory` there are also ``violated``, ``since`` and, for
    each sensor ``y``, ``y_missing``. A name that is taken gets a trailing underscore.
    """
    pandas = import_pandas()
    columns: dict[str, Array] = {"time": resp.time}
    if resp.stamps is not None:
        columns["timestamp"] = resp.stamps
    columns["alarm"] = resp.alarm
    columns["modes_left"] = np.asarray(resp.compatible).sum(axis=0)
    states = {"": resp.states, "_lower": resp.state_lower, "_upper": resp.state_upper}
    attacks: dict[str, Array] = {
        "_attack": resp.attacks,
        "_attack_lower": resp.attack_lower,
        "_attack_upper": resp.attack_upper,
        "_compromised": resp.compromised,
    }
    signals = [(resp.state_labels, states), (resp.attack_labels, attacks)]
    if resp.capabilities.recovers:
        columns["violated"], columns["since"] = resp.violated, resp.since
    if resp.capabilities.takes_missing:
        signals.append((resp.output_labels, {"_missing": resp.missing}))
    for labels, fields in signals:
        for i, label in enumerate(labels):
            for suffix, values in fields.items():
                name = label + suffix
                while name in columns:
                    name += "_"
                columns[name] = np.asarray(values)[i]
    return pandas.DataFrame(columns)
