"""Modes that differ only in the rows that they use, and so share their windows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..enclosure.plant import NonlinearPlant
from ..models.hypotheses import Hypothesis
from ..models.mode import Plant
from ..results.verdict import Interval
from .builder import InitialError, RowBuilder, is_range
from .channels import Channels, sort_channels


class Limits(NamedTuple):
    """Ranges that hold at every sample, with infinite sides where there is none."""

    states: Interval
    attacks: Interval
    """For each of the model's channels. Each holds 0, since an attack may pause."""


class Nonlinearity(NamedTuple):
    """A nonlinear plant: x⁺ = f(x, u + actuation d) + G d, and likewise y with H."""

    plant: NonlinearPlant
    actuation: Floats
    """(inputs, channels)."""
    G: Floats
    H: Floats
    """(states, channels) and (sensors, channels): what the channels add besides."""


class Family(NamedTuple):
    """Some modes and their common rows."""

    builder: RowBuilder
    modes: Indices
    """Their numbers, in increasing order."""
    used: Mask
    """(modes, 1, rows): the rows that each of them uses."""
    nonlinearity: Nonlinearity | None


def gather(
    modes: Sequence[Hypothesis], initial: InitialError, limits: Limits, padded: bool
) -> tuple[list[Family], list[Channels]]:
    """Return the families of some modes, and each mode's channels.

    If `padded`, columns of zeros give every family the same number of unknowns, so that
    a window can switch from one to another. The A, B, C and D of a nonlinear mode must
    be a linearisation; no proof rests on it.
    """
    limited = is_range(limits.attacks)
    channels = [
        sort_channels(
            mode.plant,
            limited[mode.channels],
            None if mode.actuation is None else mode.actuating,
        )
        for mode in modes
    ]
    width = max(len(sorted_.kept) for sorted_ in channels) if padded else 0
    members: dict[tuple, list[int]] = {}
    for q, (mode, sorted_) in enumerate(zip(modes, channels, strict=True)):
        shared = (*mode.plant[:4], mode.process, mode.sensor, mode.dynamics)
        varied = _kept_columns(mode, sorted_, limits, 0) if sorted_.kept.size else ()
        key = (*map(id, shared), *(M.tobytes() for M in varied))
        members.setdefault(key, []).append(q)

    families = []
    for numbers in members.values():
        mode, sorted_ = modes[numbers[0]], channels[numbers[0]]
        G, H, actuation, sides = _kept_columns(mode, sorted_, limits, width)
        A, B, C, D = (np.array(M, dtype=float) for M in mode.plant[:4])
        builder = RowBuilder(
            Plant(A=A, B=B, C=C, D=D, G=G + B @ actuation, H=H + D @ actuation),
            process=mode.process,
            sensor=mode.sensor,
            initial=initial,
            limits=Interval(*np.hstack([limits.states, sides]).astype(float)),
            summed_channels=max(len(mode.channels) for mode in modes),
        )
        used = np.ones((len(numbers), 1, builder.nrows), bool)
        used[:, 0, : len(A)] = [channels[q].transitions for q in numbers]
        used[:, 0, builder.readings] = [channels[q].trusted for q in numbers]
        nonlinearity = None
        if mode.dynamics is not None:
            nonlinearity = Nonlinearity(mode.dynamics, actuation=actuation, G=G, H=H)
        own_modes = np.array(numbers)
        families.append(Family(builder, own_modes, used, nonlinearity))
    return families, channels


class _ChannelColumns(NamedTuple):
    """A column for each channel that is an unknown, in its scaled unit."""

    G: Floats
    H: Floats
    actuation: Floats
    limits: Floats
    """The lower sides, and then the upper ones."""


def _kept_columns(
    mode: Hypothesis, sorted_: Channels, limits: Limits, width: int
) -> _ChannelColumns:
    """Return a mode's columns, with zeros up to a `width`."""
    padding = max(width - len(sorted_.kept), 0)

    def scaled(M: Floats) -> Floats:
        return np.pad(
            np.ldexp(M[:, sorted_.kept], -sorted_.exponents), [(0, 0), (0, padding)]
        )

    inputs = np.zeros((mode.plant.B.shape[1], len(mode.channels)))
    sides = np.array(limits.attacks)[:, mode.channels[sorted_.kept]]
    return _ChannelColumns(
        G=scaled(mode.plant.G),
        H=scaled(mode.plant.H),
        actuation=scaled(inputs if mode.actuation is None else mode.actuation),
        limits=np.hstack(
            [np.ldexp(sides, sorted_.exponents), Interval.unbounded(padding)]
        ),
    )
