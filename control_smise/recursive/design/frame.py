"""What is settled before a mode's gain is sought: its sensors, units and inputs."""

from typing import NamedTuple

import numpy as np

from ...analysis.structure import Structure
from ...arrays import Array
from ...models.mode import Plant
from .channels import Channels, sort_channels, structure_on
from .noise import Noise
from .scaling import Units, levelled, mode_units


class Shaping(NamedTuple):
    """The generators of the noise that a gain is designed for."""

    process: Array
    sensor: Array
    own: bool
    """Whether they are those of the mode's bounds."""


class Frame(NamedTuple):
    """One way to pose a mode's design. Each gives proven bounds, or fails."""

    trusted: Array
    shaping: Shaping
    units: Units
    channels: Channels

    @property
    def cancels(self) -> bool:
        """Whether the promise puts a limit on attacks that cancel each other."""
        return bool(self.channels.drive.linked.any() or self.channels.exposed.any())


def shaping_of(noise: Noise, trusted: Array, scaled: bool) -> Shaping:
    """Return the bounds' generators if `scaled` and not all 0, or else unit balls."""
    if scaled and (noise.process.any() or noise.sensor[trusted].any()):
        return Shaping(process=noise.process, sensor=noise.sensor, own=True)
    n, l = len(noise.process), len(noise.sensor)
    return Shaping(process=np.eye(n), sensor=np.eye(l), own=False)


def level(plant: Plant, shaping: Shaping) -> Shaping:
    """Return the same noise, but with no sensor or state far quieter than the rest."""
    process, sensor = levelled(plant, shaping.process, shaping.sensor)
    return Shaping(process=process, sensor=sensor, own=False)


def frame_of(
    plant: Plant, trusted: Array, shaping: Shaping, structure: Structure
) -> Frame:
    """Choose the units and the independent inputs of a mode with these sensors."""
    units = mode_units(plant, trusted, shaping.process, shaping.sensor)
    structure = structure_on(plant, trusted, structure)
    channels = sort_channels(plant, trusted, units, structure)
    return Frame(trusted=trusted, shaping=shaping, units=units, channels=channels)
