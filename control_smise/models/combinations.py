"""The modes of a sparse model, numbered without being listed."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import find_label, whole_number
from .channels import ChannelMatrices
from .hidden import LABEL_WIDTH, ListedModes, ModeSequence
from .mode import Mode


class Combinations(ModeSequence):
    """The modes of a sparse model, each built when it is asked for."""

    def __init__(
        self,
        matrices: ChannelMatrices,
        labels: list[str],
        groups: list[list[int]],
        k: int,
        named: dict[str, list[int]],
    ) -> None:
        self._matrices, self._labels = matrices, labels
        self._groups, self._k = groups, k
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
        return _number(key, self.size)

    def title(self, mode: Mode) -> str:
        return braced(self.words(mode.channels))

    def words(self, channels: Iterable[str]) -> list[str]:
        """Return some channels' labels, with each whole named group by its name."""
        given = list(channels)
        names = [self._group_of.get(x) for x in given]
        whole = {x for x in names if x and names.count(x) == len(self._names[x])}
        pairs = zip(names, given, strict=True)
        return list(dict.fromkeys(name if name in whole else x for name, x in pairs))

    def unrestricted(self) -> Mode:
        """Return a mode that has every channel."""
        return self._mode(self._groups)

    def group_name(self, channels: tuple[str, ...]) -> str:
        """Return the name of one of the user's groups, or of a channel outside them."""
        unnamed = channels[0] if len(channels) == 1 else braced(channels)
        return self._group_of.get(channels[0], unnamed)

    def _shortened(self, q: int, name: str) -> str:
        mode = self._build(q)
        if len(mode.name) > LABEL_WIDTH and len(mode.channels) > 1:
            return f"#{q} ({len(mode.channels)} channels)"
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
        G, H, actuation = self._matrices
        mode = Mode(G[:, index], H[:, index], braced(channels))
        mode.actuation = None if actuation is None else actuation[:, index]
        mode.channels = channels
        return mode


class AttackedVariants(ModeSequence):
    """Each listed mode with each attack. The attack changes fastest."""

    def __init__(self, variants: Sequence[Mode], attacks: list[Combinations]) -> None:
        self._variants, self._attacks = ListedModes(list(variants)), attacks
        self._each = attacks[0].size
        self.size = len(variants) * self._each

    def find(self, key: Any) -> int:
        if isinstance(key, Mode):
            key = key.name
        if isinstance(key, tuple | list) and len(key) == 2:
            variant, attack = self._variants.find(key[0]), self._attacks[0].find(key[1])
            return variant * self._each + attack
        if not isinstance(key, str | tuple | list | set | frozenset):
            return _number(key, self.size)
        for i, listed in enumerate(self._variants):
            rest = key.removeprefix(f"{listed.name} ") if isinstance(key, str) else key
            if rest != key and rest in self._attacks[0]:
                return i * self._each + self._attacks[0].find(rest)
        raise ValueError(
            f"unknown mode {key!r}; the known ones: {self!r}. A pair (listed mode, "
            "attack) names one too."
        )

    def title(self, mode: Mode) -> str:
        variant, attack = divmod(self.find(mode), self._each)
        attacks = self._attacks[0]
        return f"{self._variants[variant].name} {attacks.title(attacks[attack])}"

    def unrestricted(self, variant: Any) -> Mode:
        """Return one of the listed modes with every channel of the attack."""
        i = self._variants.find(variant)
        return _together(self._variants[i], self._attacks[i].unrestricted())

    def _build(self, q: int) -> Mode:
        variant, attack = divmod(q, self._each)
        return _together(self._variants[variant], self._attacks[variant][attack])


def _together(variant: Mode, attack: Mode) -> Mode:
    """Return a listed mode with an attack's channels before its own."""
    mode = Mode(
        G=np.hstack([attack.G, variant.G]),
        H=np.hstack([attack.H, variant.H]),
        name=f"{variant.name} {attack.name}",
        sys=variant.sys,
        process_noise=variant.process_noise,
        sensor_noise=variant.sensor_noise,
    )
    mode.channels = attack.channels + variant.channels
    if attack.actuation is not None:
        mode.actuation = np.pad(attack.actuation, [(0, 0), (0, len(variant.channels))])
    return mode


def _number(key: Any, size: int) -> int:
    q = whole_number(key, "a mode that is not given by name")
    if not -size <= q < size:
        raise ValueError(f"mode {q} is out of range: there are {size}")
    return q % size


def braced(names: Iterable[str]) -> str:
    """Return some names as a set is written."""
    return f"{{{', '.join(names)}}}"
