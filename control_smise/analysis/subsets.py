"""Searches over sets of channels for a property that subsets inherit.

One test of a large set then settles every set inside it.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

Channels: TypeAlias = frozenset[int]
Holds: TypeAlias = Callable[[Channels], bool]


class _Branch(NamedTuple):
    """The sets that have `chosen`, and up to `room` of the `others`."""

    chosen: Channels
    others: Sequence[Channels]
    room: int

    @property
    def whole(self) -> Channels:
        return self.chosen | union(self.others)


def union(parts: Iterable[Channels]) -> Channels:
    """Return the channels of all the parts."""
    return Channels().union(*parts)


def singles(channels: Iterable[int]) -> list[Channels]:
    """Return a set for each channel, in order."""
    return [Channels([i]) for i in sorted(channels)]


def failing_sets(
    holds: Holds,
    groups: Sequence[Channels],
    size: int,
    *,
    effect: Callable[[Channels, Channels], float] | None = None,
    prefetch: Callable[[list[Channels]], None] | None = None,
) -> Iterator[Channels]:
    """Yield failing unions of up to `size` groups, among them all that are full.

    `holds` may become easier to meet between two yields. Neither option changes
    what is found, only how soon: ``effect(chosen, group)`` guesses what a group adds
    to those chosen, and `prefetch` is told of sets that are about to be tested.
    """
    pending = [_Branch(chosen=Channels(), others=groups, room=size)]
    while pending:
        chosen, others, room = branch = pending.pop()
        if not holds(chosen):
            yield chosen
        if not room or holds(branch.whole):
            continue
        if len(others) <= room:
            yield branch.whole
            continue
        if effect is not None:
            weights = {group: effect(chosen, group) for group in others}
            others = sorted(others, key=weights.__getitem__)
        if room == 1:
            half = len(others) // 2
            children = [
                _Branch(chosen=chosen, others=part, room=1)
                for part in (others[half:], others[:half])
            ]
        else:
            # A failing set has a last group, which lies beyond any safe prefix.
            children = [
                _Branch(chosen=chosen | others[i], others=others[:i], room=room - 1)
                for i in range(_safe_prefix(holds, chosen, others), len(others))
            ][::-1]
        if prefetch is not None:
            prefetch([s for child in children for s in (child.chosen, child.whole)])
        pending += children


def shrink(holds: Holds, parts: Sequence[Channels]) -> list[Channels]:
    """Drop parts of a failing union, until each one that is left is needed."""
    needed: list[Channels] = []
    while parts and holds(chosen := union(needed)):
        safe = _safe_prefix(holds, chosen, parts)
        needed.append(parts[safe])
        parts = parts[:safe]
    return needed


def minimal_failure(holds: Holds, channels: Channels) -> Channels:
    """Return a failing subset of failing channels, with none to spare."""
    return union(shrink(holds, singles(channels)))


def _safe_prefix(holds: Holds, chosen: Channels, others: Sequence[Channels]) -> int:
    """Count the leading `others` that can join `chosen`, given that not all can."""
    safe, unsafe = 0, len(others)
    while unsafe - safe > 1:
        middle = (safe + unsafe) // 2
        if holds(chosen | union(others[:middle])):
            safe = middle
        else:
            unsafe = middle
    return safe
