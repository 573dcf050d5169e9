"""Modes that differ only in the sensors that they distrust, and so share their rows."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..models.hypotheses import Hypothesis
from ..models.mode import Plant
from ..results.verdict import Interval
from .channels import Channels, sort_channels
from .layout import Filled, InitialError, Layout, is_range
from .rows import Windows


class Limits(NamedTuple):
    """Ranges that hold at every sample, with infinite sides where there is none."""

    states: Interval
    attacks: Interval
    """For each of the model's channels. Each holds 0, since an attack may pause."""


class Family(NamedTuple):
    """Some modes and their common rows."""

    layout: Layout
    modes: Array
    """Their numbers, in increasing order."""
    trusted: Array
    """For each of them and each sensor, whether the row is used."""
    lenient: Array

    def windows(self, filled: Filled, members: Array, places: Array) -> Windows:
        """Return some members' windows, each at its own place in `filled`."""
        windows = filled.trusting(self.trusted[members], places)
        return dataclasses.replace(windows, lenient=self.lenient[members])


def gather(
    hypotheses: Sequence[Hypothesis], initial: InitialError, limits: Limits
) -> tuple[list[Family], list[Channels]]:
    """Return the families of some modes, and each mode's channels."""
    limited = is_range(limits.attacks)
    summed = max(len(mode.channels) for mode in hypotheses)
    channels = [
        sort_channels(mode.plant, limited[mode.channels]) for mode in hypotheses
    ]
    members: dict[tuple, list[int]] = {}
    layouts: dict[tuple, Layout] = {}
    for q, (mode, own) in enumerate(zip(hypotheses, channels, strict=True)):
        plant = mode.plant._replace(
            G=np.ldexp(mode.plant.G[:, own.kept], -own.exponents),
            H=np.ldexp(mode.plant.H[:, own.kept], -own.exponents),
        )
        kept = mode.channels[own.kept]
        lower, upper = (
            np.concatenate([states, np.ldexp(attacks[kept], own.exponents)])
            for states, attacks in zip(limits.states, limits.attacks, strict=True)
        )
        shared = (plant.A, plant.B, plant.C, plant.D, mode.process, mode.sensor)
        varied = (plant.G, plant.H, lower, upper, own.transitions)
        key = (*map(id, shared), *(M.tobytes() for M in varied))
        if key not in layouts:
            layouts[key] = Layout(
                Plant._make(np.array(M, dtype=float) for M in plant),
                process=mode.process,
                sensor=mode.sensor,
                initial=initial,
                limits=Interval(lower, upper),
                channels=summed,
                transitions=own.transitions,
            )
        members.setdefault(key, []).append(q)
    families = [
        Family(
            layout=layouts[key],
            modes=np.array(modes),
            trusted=np.array([channels[q].trusted for q in modes]),
            lenient=np.array([channels[q].lenient for q in modes]),
        )
        for key, modes in members.items()
    ]
    return families, channels
