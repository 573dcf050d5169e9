"""What is settled before a mode's gain is sought: its sensors, units and inputs."""

from typing import NamedTuple

import numpy as np

from ...analysis.structure import Structure
from ...arrays import Array
from ...models.mode import Plant
from .channels import Channels, sort_channels, structure_on
from .noise import Noise
from .scaling import Units, mode_units, with_noise_floor


class DesignNoise(NamedTuple):
    """The generators of the noise that a gain is designed for."""

    process: Array
    sensor: Array
    own: bool
    """Whether they are those of the mode's bounds."""


class Formulation(NamedTuple):
    """One way to pose a mode's design. Each gives proven bounds, or fails."""

    trusted: Array
    design_noise: DesignNoise
    units: Units
    channels: Channels

    @property
    def cancels(self) -> bool:
        """Whether the promise puts a limit on attacks that cancel each other."""
        return bool(self.channels.drive.linked.any() or self.channels.exposed.any())


def noise_to_design_for(noise: Noise, trusted: Array, scaled: bool) -> DesignNoise:
    """Return the bounds' generators if `scaled` and not all 0, or else unit balls."""
    if scaled and (noise.process.any() or noise.sensor[trusted].any()):
        return DesignNoise(process=noise.process, sensor=noise.sensor, own=True)
    n, l = len(noise.process), len(noise.sensor)
    return DesignNoise(process=np.eye(n), sensor=np.eye(l), own=False)


def raise_noise_floor(plant: Plant, design_noise: DesignNoise) -> DesignNoise:
    """Return the same noise, but with no sensor or state far quieter than the rest."""
    process, sensor = with_noise_floor(plant, design_noise.process, design_noise.sensor)
    return DesignNoise(process=process, sensor=sensor, own=False)


def formulate(
    plant: Plant, trusted: Array, design_noise: DesignNoise, structure: Structure
) -> Formulation:
    """Choose the units and the independent inputs of a mode with these sensors."""
    units = mode_units(plant, trusted, design_noise.process, design_noise.sensor)
    structure = structure_on(plant, trusted, structure)
    channels = sort_channels(plant, trusted, units, structure)
    return Formulation(
        trusted=trusted, design_noise=design_noise, units=units, channels=channels
    )
