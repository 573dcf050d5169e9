"""The hypotheses of a horizon observer, and which of them share their windows.

A hypothesis is a mode that holds throughout a window. With `switching` it may also be
two modes and the sample between them. The modes come first, in their own order.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, Mask
from ..models.hypotheses import Hypothesis
from ..results.verdict import Interval
from ..window.builder import is_range
from ..window.channels import Channels
from ..window.families import Family, Limits, gather
from .settings import Settings


class Group(NamedTuple):
    """Hypotheses with the same window, which each use some of its rows."""

    before: Family
    after: Family
    switch: int | None
    """How many samples before the window's end the family `after` begins, if any."""
    numbers: Indices
    used_before: Mask
    used_after: Mask
    """(hypotheses, 1, rows)."""

    @classmethod
    def of(cls, family: Family) -> "Group":
        """Return the hypotheses that one of a family's modes holds throughout."""
        return cls(
            before=family,
            after=family,
            switch=None,
            numbers=family.modes,
            used_before=family.used,
            used_after=family.used,
        )

    def earlier_rows(self, stages: int) -> Mask:
        """Say which of a window's rows, (stages, rows), are of the earlier mode."""
        builder, first = self.before.builder, stages - 1 - (self.switch or 0)
        earlier = np.zeros((stages, builder.nrows), bool)
        earlier[:first], earlier[first, : builder.nstates] = True, True
        return earlier

    def used(self, stages: int) -> Mask:
        """Return each hypothesis's rows: (hypotheses, stages or 1, rows)."""
        if self.switch is None:
            return self.used_after
        return np.where(self.earlier_rows(stages), self.used_before, self.used_after)


class Bank(NamedTuple):
    """Every hypothesis's rows."""

    nstates: int
    modes: Sequence[Hypothesis]
    channels: list[Channels]
    """For each mode, and last for the attack-free plant."""
    families: list[Family]
    groups: list[Group]
    """First one for each family, and then those that switch."""
    attack_free: Group
    before: Indices
    after: Indices
    switch: Indices
    """For each hypothesis: its two modes, and the age of the later one's first sample.
    A mode that holds throughout is both, and is older than the window."""
    contains_nominal: Mask
    """For each hypothesis, whether the attack-free plant is a case of it."""
    has_channel: Mask
    """(hypotheses, the model's channels)."""
    unlimited: Mask
    """(modes, the model's channels, sensors): where an unlimited attack can arrive."""
    shared_transitions: Mask
    """For each state, whether its equation is the same in every mode."""
    limits: Limits
    one_sided: bool
    """Whether some limit has only one side, and so makes no row."""

    @classmethod
    def of(cls, hypotheses: Sequence[Hypothesis], settings: Settings) -> "Bank":
        """Lay out some modes, of which the last is the attack-free plant."""
        *modes, plant = hypotheses
        lower, upper = settings.attack_limits
        limits = Limits(
            states=settings.state_limits,
            attacks=Interval(np.minimum(lower, 0), np.maximum(upper, 0)),
        )
        gathered, channels = gather(
            hypotheses, settings.initial_error, limits, padded=settings.switching
        )
        families = []
        for family in gathered:
            own = family.modes < len(modes)
            if not own.all():
                attack_free = family._replace(
                    modes=family.modes[-1:], used=family.used[-1:]
                )
            if own.any():
                families.append(
                    family._replace(modes=family.modes[own], used=family.used[own])
                )
        groups = list(map(Group.of, families))
        table = [(q, q, settings.memory) for q in range(len(modes))]
        if settings.switching:
            groups += _switches(families, settings.memory, table)
        before, after, switch = np.array(table).T.copy()

        (l, n), free = plant.plant.C.shape, ~is_range(limits.attacks)
        has_channel = np.zeros((len(modes), len(free)), bool)
        unlimited = np.zeros((len(modes), len(free), l), bool)
        for q, mode in enumerate(modes):
            has_channel[q, mode.channels] = True
            reaches = (mode.plant.H != 0) | mode.actuating
            unlimited[q, mode.channels] = (reaches & free[mode.channels]).T
        plain = np.array([mode.contains_nominal for mode in modes])
        sides = np.isfinite(np.hstack(limits)).any(axis=0)
        return cls(
            nstates=n,
            modes=modes,
            channels=channels,
            families=families,
            groups=groups,
            attack_free=Group.of(attack_free),
            before=before,
            after=after,
            switch=switch,
            contains_nominal=plain[before] & plain[after],
            has_channel=has_channel[before] | has_channel[after],
            unlimited=unlimited,
            shared_transitions=_shared_transitions(modes),
            limits=limits,
            one_sided=bool((sides & ~np.concatenate([*map(is_range, limits)])).any()),
        )

    @property
    def nmodes(self) -> int:
        """The number of modes."""
        return len(self.modes)

    @property
    def size(self) -> int:
        """The number of hypotheses."""
        return len(self.switch)

    @property
    def nonlinear(self) -> bool:
        """Whether the plant is nonlinear in some mode."""
        return any(family.nonlinearity for family in self.families)

    def mode_at(self, age: int) -> Indices:
        """Return each hypothesis's mode, `age` samples before the window's end."""
        return np.where(age > self.switch, self.before, self.after)


def _switches(
    families: list[Family], memory: int, table: list[tuple[int, int, int]]
) -> list[Group]:
    """Return the groups that switch; add each (before, after, age) to `table`."""
    groups = []
    for first, second in itertools.product(families, repeat=2):
        earlier, later = np.nonzero(first.modes[:, None] != second.modes)
        pairs = np.column_stack([first.modes[earlier], second.modes[later]]).tolist()
        for age in range(memory - 1 if pairs else 0):
            groups.append(
                Group(
                    before=first,
                    after=second,
                    switch=age,
                    numbers=len(table) + np.arange(len(pairs)),
                    used_before=first.used[earlier],
                    used_after=second.used[later],
                )
            )
            table += [(before, after, age) for before, after in pairs]
    return groups


def _shared_transitions(modes: Sequence[Hypothesis]) -> Mask:
    def attacks(mode: Hypothesis) -> tuple[list, ...]:
        moving = mode.entering
        matrices = (mode.channels, mode.plant.G, mode.actuation)
        return tuple(M[..., moving].tolist() for M in matrices if M is not None)

    first, *others = modes
    shared, usual = np.ones(len(first.plant.A), bool), attacks(first)
    for mode in others:
        if mode.process is not first.process or mode.dynamics is not first.dynamics:
            return ~np.ones(len(shared), bool)
        for own, other in zip(mode.plant[:2], first.plant[:2], strict=True):
            shared &= own is other or (own == other).all(axis=1)
        if attacks(mode) != usual:
            shared &= ~(mode.plant.G.any(axis=1) | first.plant.G.any(axis=1))
            shared &= not (mode.actuating.any() or first.actuating.any())
    return shared
