"""A model's modes as plain numbers, which is all that an observer knows of them."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..enclosure.plant import NonlinearPlant
from ..sets import BoundedSet
from .hidden import ModalSystem, attack_free_mode, mode_noise, own_plant
from .mode import Plant, entering, is_nonlinear


class Hypothesis(NamedTuple):
    """One mode, with its noise bounds and without names."""

    plant: Plant
    process: BoundedSet
    sensor: BoundedSet
    channels: Indices
    """The model's number of each column of G and H."""
    contains_nominal: bool
    """Whether it is the attack-free plant and its noise, with unknown inputs added."""
    dynamics: NonlinearPlant | None = None
    """The functions of a nonlinear mode, whose A, B, C and D are then zero:
    x⁺ = f(t, x, u + actuation d) + G d + w, y = g(t, x, u + actuation d) + H d + v."""
    actuation: Floats | None = None
    """Shape (inputs, channels): how the attack adds to the inputs of `dynamics`."""

    @property
    def actuating(self) -> Mask:
        """For each channel, whether it adds to the inputs of a nonlinear plant."""
        if self.actuation is None:
            return np.zeros(len(self.channels), bool)
        return np.asarray(self.actuation.any(axis=0))

    @property
    def entering(self) -> Mask:
        """For each channel, whether it can move the state."""
        return entering(self.plant.G, self.actuation)


def hypotheses(
    model: ModalSystem,
    process: BoundedSet,
    sensor: BoundedSet,
    params: dict[str, Any] | None = None,
) -> list[Hypothesis]:
    """Return every mode of a model, and after them its attack-free plant.

    `params` take the place of those of every nonlinear plant.
    """
    number = {label: i for i, label in enumerate(model.attack_labels)}
    n, m, l = model.nstates, model.ninputs, model.noutputs
    # Modes that share a plant share its matrices and its functions.
    matrices, functions = {}, {}
    for sys in model.plants:
        if is_nonlinear(sys):
            shapes = {"A": (n, n), "B": (n, m), "C": (l, n), "D": (l, m)}
            matrices[id(sys)] = {x: np.zeros(shape) for x, shape in shapes.items()}
            functions[id(sys)] = NonlinearPlant(
                sys, model.params_of(sys, params), process.half_widths
            )
        else:
            matrices[id(sys)] = {x: getattr(sys, x) for x in "ABCD"}
    found = []
    for mode in [*model.modes, attack_free_mode(model)]:
        own = mode.sys, mode.process_noise, mode.sensor_noise
        own_process, own_sensor = mode_noise(mode, process, sensor)
        key, actuation = id(own_plant(model, mode)), mode.actuation
        if key in functions and actuation is None:
            actuation = np.zeros((m, len(mode.channels)))
        found.append(
            Hypothesis(
                plant=Plant(G=mode.G, H=mode.H, **matrices[key]),
                process=own_process,
                sensor=own_sensor,
                channels=np.array([number[x] for x in mode.channels], int),
                contains_nominal=all(part is None for part in own),
                dynamics=functions.get(key),
                actuation=actuation,
            )
        )
    return found
