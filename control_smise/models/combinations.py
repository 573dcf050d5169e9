"""The modes of a sparse model, numbered without being listed."""

import itertools
import math
from collections.abc import Iterable
from typing import Any

from ..arrays import Array, find_label, whole_number
from .hidden import LABEL_WIDTH, ModeSequence
from .mode import Mode


class Combinations(ModeSequence):
    """The modes of a sparse model, each built when it is asked for."""

    def __init__(
        self,
        G: Array,
        H: Array,
        labels: list[str],
        groups: list[list[int]],
        k: int,
        named: dict[str, list[int]],
    ) -> None:
        self._G, self._H, self._labels, self._groups, self._k = G, H, labels, groups, k
        self.size = math.comb(len(groups), k)
        # The channels that each name stands for.
        self._names = {label: [i] for i, label in enumerate(labels)}
        for name, group in named.items():
            if name not in labels or labels.index(name) in group:
                self._names[name] = group
        self._group_of = {
            labels[i]: name
            for name, group in named.items()
            if self._names[name] is group
            for i in group
        }

    def __iter__(self) -> Any:
        return map(self._mode, itertools.combinations(self._groups, self._k))

    def find(self, key: Any) -> int:
        if isinstance(key, Mode):
            key = key.channels
        if isinstance(key, str | tuple | list | set | frozenset):
            return self._rank(key)
        q = whole_number(key, "a mode that is not given by name")
        if not -self.size <= q < self.size:
            raise ValueError(f"mode {q} is out of range: there are {self.size}")
        return q % self.size

    def title(self, mode: Mode) -> str:
        return braced(dict.fromkeys(self._group_of.get(x, x) for x in mode.channels))

    def group_name(self, channels: tuple[str, ...]) -> str:
        """Return the name of one of the user's groups, or of a channel outside them."""
        unnamed = channels[0] if len(channels) == 1 else braced(channels)
        return self._group_of.get(channels[0], unnamed)

    def _shortened(self, q: int, name: str) -> str:
        if len(name) > LABEL_WIDTH and (count := len(self._build(q).channels)) > 1:
            return f"#{q} ({count} channels)"
        return super()._shortened(q, name)

    def _rank(self, key: Any) -> int:
        """Return the number of a mode, from its name or its channels and groups."""
        names = self._parse(key) if isinstance(key, str) else key
        wanted = {i for name in names or () for i in self._channels(name)}
        chosen = [i for i, group in enumerate(self._groups) if wanted & set(group)]
        whole = len(wanted) == sum(len(self._groups[i]) for i in chosen)
        if names is None or len(chosen) != self._k or not whole:
            raise ValueError(f"unknown mode {key!r}; the known ones: {self!r}")
        last = len(self._groups) - 1
        later = sum(math.comb(last - i, self._k - j) for j, i in enumerate(chosen))
        return self.size - 1 - later

    def _channels(self, key: Any) -> list[int]:
        if isinstance(key, str):
            find_label(key, list(self._names), "channel")
            return self._names[key]
        return [find_label(key, self._labels, "channel")]

    def _parse(self, name: str) -> list[str] | None:
        """Return the channels in a mode's name, whose labels may hold commas."""
        if name in self._names:
            return [name]
        if name == "{}":
            return []
        found, rest = [], name[1:-1] + ", "
        while name[:1] + name[-1:] == "{}" and rest:
            starts = [label for label in self._names if rest.startswith(label + ", ")]
            if not starts:
                break
            found.append(max(starts, key=len))
            rest = rest[len(found[-1]) + 2 :]
        return None if rest else found

    def _build(self, q: int) -> Mode:
        chosen: list[list[int]] = []
        for i, group in enumerate(self._groups):
            if len(chosen) == self._k:
                break
            # The modes that go on with this group come before those that skip it.
            having = math.comb(len(self._groups) - i - 1, self._k - len(chosen) - 1)
            if q < having:
                chosen.append(group)
            else:
                q -= having
        return self._mode(chosen)

    def _mode(self, groups: Iterable[list[int]]) -> Mode:
        index = sorted(itertools.chain.from_iterable(groups))
        channels = tuple(self._labels[i] for i in index)
        mode = Mode(self._G[:, index], self._H[:, index], braced(channels))
        mode.channels = channels
        return mode


def braced(names: Iterable[str]) -> str:
    """Return some names as a set is written."""
    return f"{{{', '.join(names)}}}"
