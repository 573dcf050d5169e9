"""The episodes of a record, as a sequence that prints as a table."""

from collections.abc import Sequence
from typing import Any

from ..arrays import whole_number
from ..display.tables import PrintsAsTable, Table
from ..display.tables.episodes import episode_column, episode_frame, episode_table
from ..results.episodes import Episode, find_episodes, joined
from ..results.response import Response


class Episodes(PrintsAsTable, Sequence[Episode]):
    """A row for each run of alarms; the value of ``resp.episodes``.

    It is a sequence of `Episode`, and prints as a table. The name of a field gives
    that column as an array: ``episodes["start"]``.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1], [1]], 0, dt=1, outputs=["a", "b", "c"])
    >>> obs = cs.smise_observer(sys, 0.1, 0.01, 1.0)
    >>> resp = cs.smise_response(obs, [0, 1, 2], [[0, 0, 0], [0, 9, 9], [0, 0, 0]], 0)
    >>> (episode,) = resp.episodes
    >>> episode.start, episode.channels, round(episode.size, 1)
    (1.0, ('b',), 9.0)
    """

    def __init__(self, resp: Response, rows: list[Episode] | None = None) -> None:
        self._resp = resp
        self._rows = find_episodes(resp) if rows is None else rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return episode_column(self._rows, key)
        if isinstance(key, slice):
            return Episodes(self._resp, self._rows[key])
        return self._rows[key]

    def merged(self, gap: int) -> "Episodes":
        """Return the incidents: episodes that are close together become one.

        An incident is in doubt if any part of it is.

        Parameters
        ----------
        gap : int
            Two episodes are merged if the first sample of one comes fewer than so many
            samples after the last of the other.

        Returns
        -------
        Episodes
        """
        if whole_number(gap, "gap") < 0:
            raise ValueError(f"gap is a number of samples, 0 or more; found {gap}")
        spans = joined((slice(row.first, row.last + 1) for row in self._rows), gap)
        return Episodes(self._resp, find_episodes(self._resp, spans))

    def to_pandas(self) -> Any:
        """Return the episodes with a column for each field of `Episode`.

        Returns
        -------
        pandas.DataFrame
        """
        return episode_frame(self._rows)

    def _table(self) -> Table:
        return episode_table(self._resp, self._rows)
