"""From a model and the user's bounds to the bank that the runtime steps."""

from typing import NamedTuple

import numpy as np

from ..analysis.advice import not_detectable_error
from ..models import HiddenModeSystem, Mode
from ..models.hidden import attack_free_mode, mode_noise, mode_plant
from ..recursive.design.bank import Bank
from ..recursive.design.build import Problem, design_modes
from ..recursive.design.mode import ModeDesign
from ..recursive.design.noise import common_noise
from ..recursive.design.stacking import stack_modes
from ..recursive.runtime.fusion import Roster
from ..sets import BoundedSet
from ..workers import MapLike
from .sparse import SparseAttackSystem


class Labels(NamedTuple):
    """A model's names and timebase: all that a stream needs of it."""

    dt: float | bool | None
    input_labels: list[str]
    output_labels: list[str]
    state_labels: list[str]
    attack_labels: list[str]
    mode_names: list[str]

    @property
    def ninputs(self) -> int:
        """The number of known inputs."""
        return len(self.input_labels)

    @property
    def noutputs(self) -> int:
        """The number of sensors."""
        return len(self.output_labels)


class Assembly(NamedTuple):
    """A designed observer. The attack-free plant follows the modes, if it has one."""

    labels: Labels
    designs: list[ModeDesign]
    bank: Bank
    roster: Roster


def assemble(
    model: HiddenModeSystem,
    bounds: tuple[BoundedSet, BoundedSet, BoundedSet],
    method: str,
    window: int | None,
    workers: int | MapLike,
    progress: bool,
) -> Assembly:
    """Design every mode and stack them, or raise NotDetectableError."""
    count = model.nmodes
    modes = [*model.modes, attack_free_mode(model)]
    process, sensor, initial = bounds
    noises = common_noise([(*mode_noise(m, process, sensor), initial) for m in modes])
    problems = [
        Problem(mode_plant(model, mode), noise, _is_plain(mode))
        for mode, noise in zip(modes, noises, strict=True)
    ]
    outcomes = design_modes(problems, method, workers, progress)
    failures = {
        q: why for q, why in outcomes.items() if isinstance(why, str) and q < count
    }
    if failures:
        raise not_detectable_error(model, failures)
    found = [outcomes[q] for q in range(count + 1)]
    designs, taps = zip(
        *(pair for pair in found if not isinstance(pair, str)), strict=True
    )
    nested = len(designs) > count and all(problem.plain for problem in problems)
    feedthrough = (
        model.H
        if isinstance(model, SparseAttackSystem)
        else np.hstack([mode.H for mode in modes])
    )
    with np.errstate(under="ignore"):
        bank = stack_modes(
            designs, taps, method == "paper", nested, feedthrough, window, progress
        )
    labels = Labels(
        model.dt,
        model.input_labels,
        model.output_labels,
        model.state_labels,
        list(model.attack_labels),
        [mode.name for mode in modes[:count]],
    )
    roster = _roster(model, modes[: len(designs)], bank.nchannels)
    return Assembly(labels, list(designs), bank, roster)


def _is_plain(mode: Mode) -> bool:
    """Say whether a mode, with no attack, is the attack-free plant."""
    return mode.sys is None and mode.process_noise is None and mode.sensor_noise is None


def _roster(model: HiddenModeSystem, modes: list[Mode], width: int) -> Roster:
    number = {label: i for i, label in enumerate(model.attack_labels)}
    channels = np.full((len(modes), width), -1)
    for row, mode in zip(channels, modes, strict=True):
        row[: len(mode.channels)] = [number[label] for label in mode.channels]
    alarming = [_is_plain(mode) for mode in modes]
    # The last term: a plant with no observer of its own has no other alarm.
    covers_plant = any(alarming[: model.nmodes]) or len(modes) == model.nmodes
    nameable = np.zeros(len(number), bool)
    sparse = isinstance(model, SparseAttackSystem)
    if isinstance(model, SparseAttackSystem) and len(model.groups) > model.max_attacks:
        # If a channel is clean, some mode without it holds the attack and survives.
        nameable[[number[group[0]] for group in model.groups if len(group) == 1]] = True
    return Roster(
        *(model.nmodes, channels, np.array(alarming), covers_plant, nameable),
        *(sparse and len(number) == 1, model.A.copy(), model.B.copy()),
    )
