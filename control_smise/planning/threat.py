"""What an estimator is up against, as plain numbers, and the pairs of modes in it."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..analysis.search import channel_groups
from ..analysis.subsets import Channels, union
from ..analysis.units import System
from ..arrays import Indices
from ..models import HiddenModeSystem, Mode, SparseModel
from ..models.hidden import mode_noise
from ..results.verdict import Interval
from ..sets import BoundedSet
from ..window.builder import InitialError

_MOST_LISTED = 10_000


class NoiseSets(NamedTuple):
    """The bounds on w and on v."""

    process: BoundedSet
    sensor: BoundedSet


class ModeColumns(NamedTuple):
    """One mode: its columns of the threat's G and H, and the number of its noise."""

    channels: Channels = Channels()
    noise: int = 0


class Pair(NamedTuple):
    """Two modes that may give the same outputs, without the `absent` sensors."""

    first: ModeColumns = ModeColumns()
    second: ModeColumns = ModeColumns()
    absent: Channels = Channels()

    @property
    def channels(self) -> Channels:
        """The channels of either mode."""
        return self.first.channels | self.second.channels

    def within(self, channels: Channels) -> "Pair":
        """Return the pair that has no other channels than these."""
        return self._replace(
            first=self.first._replace(channels=self.first.channels & channels),
            second=self.second._replace(channels=self.second.channels & channels),
        )


class Threat(NamedTuple):
    """A plant, its noise, and every way in which it may be attacked."""

    system: System
    """With a column for each channel; listed modes each have columns of their own."""
    channel_of: Indices
    """The model's number of each column."""
    limits: Interval
    """The range of each column's attack, which holds 0."""
    noises: list[NoiseSets]
    """The attack-free plant's, and then those of listed modes."""
    initial: InitialError
    groups: list[Channels]
    max_attacks: int
    listed: list[ModeColumns]
    """The modes, unless they are any `max_attacks` of the `groups`."""

    @property
    def free(self) -> Channels:
        """The columns whose attack has no limit at all."""
        free = np.isinf(self.limits.lower) & np.isinf(self.limits.upper)
        return Channels(np.flatnonzero(free).tolist())

    @property
    def coefficients(self) -> int:
        """About how many coefficients a cone program has for each sample."""
        l, n = self.system.C.shape
        return (n + l) * (n + 4)

    def ranges(self, mode: ModeColumns) -> Interval:
        """Return the range of each column's attack in one mode."""
        has = np.isin(range(len(self.channel_of)), list(mode.channels))
        return Interval(
            lower=np.where(has, self.limits.lower, 0),
            upper=np.where(has, self.limits.upper, 0),
        )

    def half_difference(self, pair: Pair) -> Interval:
        """Return the range of half the difference of two modes' attacks."""
        first, second = self.ranges(pair.first), self.ranges(pair.second)
        return Interval(
            lower=(first.lower - second.upper) / 2,
            upper=(first.upper - second.lower) / 2,
        )

    def pairs_within(self, channels: Channels, absent: Channels) -> Iterator[Pair]:
        """Yield pairs of modes of these channels, among which is the worst."""
        groups = [group & channels for group in self.groups if group & channels]
        size = min(self.max_attacks, len(groups))
        modes = [
            ModeColumns(union(chosen))
            for chosen in itertools.combinations(groups, size)
        ]
        if channels <= self.free:
            # Only the union counts. The first and the last mode have it between them.
            yield Pair(first=modes[0], second=modes[-1], absent=absent)
            return
        # A limited channel that both modes have can differ by twice as much.
        for pair in self.pairs_of(modes):
            yield pair._replace(absent=absent)

    def pairs_of(self, modes: list[ModeColumns]) -> Iterator[Pair]:
        """Yield the pairs of these modes, each way round where that can matter."""
        lower, upper = self.limits
        for i, j in itertools.product(range(len(modes)), repeat=2):
            pair = Pair(first=modes[i], second=modes[j])
            index = list(pair.channels)
            if i <= j or (lower[index] != -upper[index]).any():
                yield pair


def threat_of(
    model: HiddenModeSystem, noise: NoiseSets, initial: InitialError, limits: Interval
) -> Threat:
    """Return a model's threat, given the range of each channel's attack."""
    noises, listed = [noise], []
    if isinstance(model, SparseModel):
        G, H, channel_of = model.G, model.H, np.arange(len(model.attack_labels))
        groups, max_attacks = channel_groups(model), model.max_attacks
    else:
        modes = _listed_modes(model)
        G = np.hstack([mode.G for mode in modes])
        H = np.hstack([mode.H for mode in modes])
        labels = [label for mode in modes for label in mode.channels]
        channel_of = np.array([*map(model.attack_labels.index, labels)], int)
        groups, max_attacks, columns = [], 0, itertools.count()
        for mode in modes:
            process, sensor = mode_noise(mode, noise.process, noise.sensor)
            noises.append(NoiseSets(process=process, sensor=sensor))
            channels = Channels(itertools.islice(columns, len(mode.channels)))
            listed.append(ModeColumns(channels=channels, noise=len(noises) - 1))
    return Threat(
        system=System(A=model.A.copy(), G=G.copy(), C=model.C.copy(), H=H.copy()),
        channel_of=channel_of,
        limits=Interval(lower=limits.lower[channel_of], upper=limits.upper[channel_of]),
        noises=noises,
        initial=initial,
        groups=groups,
        max_attacks=max_attacks,
        listed=listed,
    )


def _listed_modes(model: HiddenModeSystem) -> list[Mode]:
    """Return the modes, unless they are too many or have plants of their own."""
    if model.nmodes > _MOST_LISTED:
        raise ValueError(
            f"listed modes are tried pair by pair, and {model.nmodes:,} are more than "
            f"the limit of {_MOST_LISTED:,}. Lower max_attacks, or group the channels."
        )
    for mode in model.variants:
        if mode.sys is not None and not all(
            np.array_equal(getattr(mode.sys, M), getattr(model, M)) for M in "ABCD"
        ):
            raise ValueError(
                f"mode {mode.name!r} has a plant of its own, so the worst-case error "
                "depends on the known inputs and on the state, and no one number gives "
                "it. Write the difference as an unknown input of that mode, with "
                "attack_limits, or run an observer on the inputs that you expect."
            )
    return list(model.modes)
