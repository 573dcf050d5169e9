"""Episodes as a table that an operator can read, and as columns."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...labels.wording import counted, listing
from ...results.episodes import Episode
from ...results.response import Response
from .cells import at_least, stamp
from .table import Table, import_pandas

_FIELDS = {field.name: field.type for field in dataclasses.fields(Episode)}
_HEADER = [
    "alarm from",
    "to",
    "attacked",
    "by at least",
    "until at least",
    "modes left",
    "notes",
]
_NONE = "-"
_ROWS = 20


def episode_table(resp: Response, episodes: Sequence[Episode]) -> Table:
    """Return a row for each episode; a column that says nothing is left out."""
    if not episodes:
        return Table("No episodes of alarm.")
    label = functools.cache(lambda name: resp.modes.label(resp.mode_names.index(name)))
    rows = [_row(resp, episode, label) for episode in episodes]
    kept = [j for j in range(len(_HEADER)) if any(row[j] != _NONE for row in rows)]
    # A sparse model's mode is named for its channels.
    if all(row.modes == ("{" + ", ".join(row.channels) + "}",) for row in episodes):
        kept.remove(_HEADER.index("modes left"))
    notes = []
    if len(rows) > _ROWS + 1:
        notes.append(f"resp.episodes.to_pandas() lists all {len(rows)} episodes.")
    if any(episode.in_doubt for episode in episodes):
        notes.append(
            "In doubt: the assumptions were refuted in or near the episode, so its "
            "findings may be wrong."
        )
    return Table(
        header=[_HEADER[j] for j in kept],
        rows=[[row[j] for j in kept] for row in rows],
        notes=notes,
        max_rows=_ROWS,
    )


def _row(resp: Response, episode: Episode, label: Callable[[str], str]) -> list[str]:
    sizes = [at_least(size) for size in episode.sizes.values()]
    modes = listing(map(label, episode.modes), 3)
    if len(episode.modes) == len(resp.mode_names) > 1:
        modes = "all"
    notes = []
    if episode.in_doubt:
        notes.append("in doubt")
    if episode.suspects:
        notes.append(f"suspected: {listing(episode.suspects, 3)}")
    if episode.violated:
        notes.append(f"{counted(episode.violated, 'sample')} violated")
    if episode.missing:
        notes.append(f"missing: {tally(episode.missing, 3)}")
    return [
        stamp(resp, episode.first),
        "the end" if episode.ongoing else stamp(resp, episode.last),
        listing(episode.channels, 3) or _NONE,
        listing(sizes, 3) if episode.size else _NONE,
        _NONE if episode.last_proved is None else stamp(resp, episode.last_proved),
        modes or "none",
        "; ".join(notes) or _NONE,
    ]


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
