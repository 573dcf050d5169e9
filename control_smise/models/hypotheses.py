"""A model's modes as plain numbers, which is all that an observer knows of them."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..sets import BoundedSet
from .hidden import HiddenModeSystem, attack_free_mode, mode_noise, mode_plant
from .mode import Plant


class Hypothesis(NamedTuple):
    """One mode, with its noise bounds and without names."""

    plant: Plant
    process: BoundedSet
    sensor: BoundedSet
    channels: Array
    """The model's number of each column of G and H."""
    plain: bool
    """Whether it is the attack-free plant and its noise, with unknown inputs added."""
    dynamics: Any = None
    """The `NonlinearPlant` of a nonlinear mode, whose A, B, C and D are then zero:
    x⁺ = f(t, x, u + actuation d) + G d + w, y = g(t, x, u + actuation d) + H d + v."""
    actuation: Floats | None = None
    """Shape (inputs, channels): how the attack adds to the inputs of `dynamics`."""


def hypotheses(
    model: HiddenModeSystem, process: BoundedSet, sensor: BoundedSet
) -> list[Hypothesis]:
    """Return every mode of a model, and after them its attack-free plant."""
    number = {label: i for i, label in enumerate(model.attack_labels)}
    found = []
    for mode in [*model.modes, attack_free_mode(model)]:
        own = mode.sys, mode.process_noise, mode.sensor_noise
        own_process, own_sensor = mode_noise(mode, process, sensor)
        found.append(
            Hypothesis(
                plant=mode_plant(model, mode),
                process=own_process,
                sensor=own_sensor,
                channels=np.array([number[x] for x in mode.channels], int),
                plain=all(part is None for part in own),
            )
        )
    return found
