"""The modes of a horizon observer, and what each has to bound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..models.hypotheses import Hypothesis
from ..results.fusion import channel_table
from ..results.verdict import Interval
from ..window.channels import Channels, Unmixing
from ..window.families import Family, Limits, gather
from ..window.layout import is_range
from ..window.multipliers import Targets
from ..window.rows import Windows
from .settings import Settings


class Places(NamedTuple):
    """Where each mode's channels are in its window: (modes, the most channels)."""

    channel: Array
    """The model's number of each, or -1."""
    sensor: Array
    """The distrusted sensor whose attack is its value, or -1."""
    unknown: Array
    """Its place among a stage's unknowns, or -1."""


class Bank(NamedTuple):
    """Every mode's rows."""

    nstates: int
    families: list[Family]
    attack_free: Family
    plain: Array
    """For each mode, whether it holds the attack-free plant."""
    places: Places
    unmixing: Unmixing
    direct: Array
    """For each of the model's channels, whether it never enters the state. Sample k
    tells of d[k] on those, and of d[k-1] on the others."""
    mixed: Array
    """For each, whether it enters the state in some modes and not in others."""
    unlimited: Array
    """(modes, channels, sensors): where an attack of any size can arrive."""
    limits: Limits
    limited: bool
    """Whether any limit has a finite side."""
    one_sided: bool
    """Whether any has only one, and so makes no row."""

    @classmethod
    def of(cls, hypotheses: Sequence[Hypothesis], settings: Settings) -> "Bank":
        """Lay out some modes, of which the last is the attack-free plant."""
        *modes, plant = hypotheses
        lower, upper = settings.attack_limits
        limits = Limits(
            states=settings.state_limits,
            attacks=Interval(np.minimum(lower, 0), np.maximum(upper, 0)),
        )
        families, channels = gather(modes, settings.initial_error, limits)
        table = channel_table([mode.channels for mode in modes])
        (l, n), direct = plant.plant.C.shape, np.ones(len(lower), bool)
        sensor, unknown = np.full((2, *table.shape), -1)
        ever_direct = np.zeros(len(lower), bool)
        unlimited, free = np.zeros((*table.shape, l), bool), ~is_range(limits.attacks)
        for q, (mode, own) in enumerate(zip(modes, channels, strict=True)):
            count = len(mode.channels)
            sensor[q, :count] = own.sensors
            unknown[q, own.kept] = n + np.arange(len(own.kept))
            direct[mode.channels] &= ~mode.plant.G.any(axis=0)
            ever_direct[mode.channels] |= ~mode.plant.G.any(axis=0)
            unlimited[q, :count] = ((mode.plant.H != 0) & free[mode.channels]).T
        sides = np.isfinite(np.hstack(limits)).any(axis=0)
        return cls(
            nstates=n,
            families=families,
            attack_free=gather([plant], settings.initial_error, limits)[0][0],
            plain=np.array([mode.plain for mode in modes]),
            places=Places(channel=table, sensor=sensor, unknown=unknown),
            unmixing=_stacked(channels, table.shape[1]),
            direct=direct,
            mixed=ever_direct & ~direct,
            unlimited=unlimited,
            limits=limits,
            limited=bool(sides.any()),
            one_sided=bool((sides & ~np.concatenate([*map(is_range, limits)])).any()),
        )

    @property
    def nmodes(self) -> int:
        """The number of modes."""
        return len(self.plain)

    def count(self, functions: Array | None) -> int:
        """Return the number of `targets`."""
        if functions is None:
            return self.nstates + self.places.channel.shape[1]
        return len(functions)

    def targets(
        self, modes: Array, windows: Windows, age: int, functions: Array | None
    ) -> Targets:
        """Return what to bound in each mode's window, `age` samples before its end.

        That is some `functions` of the state, or else the states and the channels.
        """
        n, (_, stages, rows) = self.nstates, windows.present.shape
        states = np.eye(n) if functions is None else functions
        count = self.count(functions)
        stage = stages - 1 - age
        unknowns = np.zeros((count, *windows.absent.shape))
        unknowns[: len(states), :, stage, :n] = states[:, None]
        own = np.full((count, len(modes)), -1)
        if functions is None:
            channel, sensor, unknown = (part[modes].T for part in self.places)
            at = np.where(np.append(self.direct, True)[channel], stage, stage - 1)
            own[n:] = np.where(sensor < 0, -1, at * rows + n + sensor)
            slot, mode = np.nonzero(unknown >= 0)
            unknowns[n + slot, mode, at[slot, mode], unknown[slot, mode]] = 1
        return Targets(unknowns=unknowns, own=own)


def _stacked(channels: Sequence[Channels], width: int) -> Unmixing:
    gain, spill = np.zeros((2, len(channels), width, width))
    determined = np.zeros((len(channels), width), bool)
    for q, own in enumerate(channels):
        part = slice(len(own.sensors))
        gain[q, part, part], spill[q, part, part], determined[q, part] = own.unmixing
    return Unmixing(gain=gain, spill=spill, determined=determined)
