"""Episodes as a table that an operator can read, and as columns."""

import dataclasses
import functools
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...labels.wording import counted, listing
from ...models.combinations import braced
from ...results.episodes import Episode
from ...results.response import Response
from .cells import at_least, mode_label, stamp
from .table import Table, import_pandas

_FIELDS = {field.name: field.type for field in dataclasses.fields(Episode)}
_NONE = "-"
_ROWS = 20


def episode_table(resp: Response, episodes: Sequence[Episode]) -> Table:
    """Return a row for each episode; a column that says nothing is left out."""
    if not episodes:
        return Table("No episodes of alarm.")
    if resp.fitted:
        return ranking_table(resp, episodes)
    label = functools.cache(lambda name: mode_label(resp, resp.mode_names.index(name)))
    rows = [
        _span(resp, episode)
        | _proofs(resp, episode, label)
        | {"likeliest": likeliest(episode), "notes": _notes(episode, doubts=True)}
        for episode in episodes
    ]
    # A sparse model's mode is named for its channels, and ranks them first.
    settled = all(row.modes == (braced(row.channels),) for row in episodes)
    notes = []
    if any(episode.in_doubt for episode in episodes):
        notes.append(
            "In doubt: the assumptions were refuted in or near the episode, so its "
            "findings may be wrong."
        )
    return _table(rows, notes, hidden=("modes left", "likeliest") if settled else ())


def ranking_table(resp: Response, episodes: Sequence[Episode]) -> Table:
    """Return a row for each episode, with only what is ranked."""
    rows = [
        _span(resp, episode)
        | {"likeliest": likeliest(episode), "notes": _notes(episode, doubts=False)}
        for episode in episodes
    ]
    return _table(rows, [])


def likeliest(episode: Episode, limit: int = 3) -> str:
    """Return the first of an episode's ranking, or all that tie for first place."""
    shares = [(name, x) for name, x in episode.ranking.items() if x]
    if len(episode.ranking) < 2 or not shares:
        return _NONE
    tied = [name for name, x in shares if x == shares[0][1]]
    if len(tied) > limit:
        return f"{listing(tied, 6)}: {_percent(shares[0][1])}"
    return ", ".join(f"{name} {_percent(x)}" for name, x in shares[:limit])


def _percent(share: float) -> str:
    # Rounded down, so that 100% is every sample.
    return f"{int(100 * share + 1e-9)}%"


def with_groups(resp: Response, channels: Iterable[str], limit: int = 8) -> str:
    """List some channels, and then the groups that they are in."""
    channels = list(channels)
    groups = [
        name
        for name, group in resp.groups.items()
        if name not in (group[0], braced(group)) and not set(group).isdisjoint(channels)
    ]
    return listing(channels, limit) + f" (in {listing(groups, limit)})" * bool(groups)


def _table(
    rows: list[dict[str, str]], notes: list[str], hidden: Collection[str] = ()
) -> Table:
    header = [
        name
        for name in rows[0]
        if name not in hidden and any(row[name] != _NONE for row in rows)
    ]
    if "likeliest" in header:
        notes = [
            "Likeliest: only a ranking, by the share of the alarm that each explains.",
            *notes,
        ]
    if len(rows) > _ROWS + 1:
        notes = [f"The episodes' to_pandas() lists all {len(rows)}.", *notes]
    cells = [[row[name] for name in header] for row in rows]
    return Table(header=header, rows=cells, notes=notes, max_rows=_ROWS)


def _span(resp: Response, episode: Episode) -> dict[str, str]:
    end = "the end" if episode.ongoing else stamp(resp, episode.last)
    return {"alarm from": stamp(resp, episode.first), "to": end}


def _proofs(
    resp: Response, episode: Episode, label: Callable[[str], str]
) -> dict[str, str]:
    sizes, until = map(at_least, episode.sizes.values()), episode.last_proved
    modes = listing(map(label, episode.modes), 3)
    if len(episode.modes) == len(resp.mode_names) > 1:
        modes = "all"
    return {
        "attacked": with_groups(resp, episode.channels, 3) or _NONE,
        "by at least": listing(sizes, 3) if episode.size else _NONE,
        "until at least": _NONE if until is None else stamp(resp, until),
        "modes left": modes or "none",
    }


def _notes(episode: Episode, doubts: bool) -> str:
    notes = []
    if doubts and episode.in_doubt:
        notes.append("in doubt")
    if doubts and episode.suspects:
        notes.append(f"suspected: {listing(episode.suspects, 3)}")
    if episode.violated:
        notes.append(f"{counted(episode.violated, 'sample')} violated")
    if episode.missing:
        notes.append(f"missing: {tally(episode.missing, 3)}")
    return "; ".join(notes) or _NONE


def tally(counts: Mapping[str, int], limit: int) -> str:
    """Return "12 of a, 3 of b", with the largest counts first."""
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return listing((f"{count} of {name}" for name, count in ranked), limit)


def episode_column(episodes: Sequence[Episode], name: str) -> Array:
    """Return one field of each episode; as objects, unless it is a plain number."""
    if name not in _FIELDS:
        raise KeyError(f"episodes have no column {name!r}; they have {list(_FIELDS)}")
    kind: Any = _FIELDS[name] if _FIELDS[name] in (bool, int, float) else object
    return np.fromiter((getattr(row, name) for row in episodes), kind, len(episodes))


def episode_frame(episodes: Sequence[Episode]) -> Any:
    """Return the episodes as a pandas DataFrame."""
    columns = {name: episode_column(episodes, name) for name in _FIELDS}
    frame = import_pandas().DataFrame(columns).infer_objects()
    return frame.astype({"last_proved": "Int64"})
