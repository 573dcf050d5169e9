"""What is settled before a mode's gain is sought: its sensors, units and inputs."""

from typing import NamedTuple

import numpy as np

from ...analysis.structure import Structure
from ...analysis.units import System, natural_units
from ...arrays import Floats, Mask
from ...models.mode import Plant
from .channels import InputBasis, input_basis, structure_on
from .noise import Noise
from .scaling import ModeUnits, mode_units

# The least noise that `with_noise_floor` leaves, against the largest.
_QUIETEST = 1e-6


class DesignNoise(NamedTuple):
    """The generators of the noise that a gain is designed for."""

    process: Floats  # (states, generators)
    sensor: Floats  # (sensors, generators)
    own: bool  # Whether they are those of the mode's bounds.


class Formulation(NamedTuple):
    """One way to pose a mode's design. Each gives proven bounds, or fails."""

    trusted: Mask  # (sensors,)
    assumed: DesignNoise
    units: ModeUnits
    channels: InputBasis

    @property
    def cancels(self) -> bool:
        """Whether the promise puts a limit on attacks that cancel each other."""
        channels = self.channels
        return bool(channels.drive.linked.any() or channels.misfit_sensors.any())


def noise_to_design_for(noise: Noise, trusted: Mask, scaled: bool) -> DesignNoise:
    """Return the bounds' generators if `scaled` and not all 0, or else unit balls."""
    if scaled and (noise.process.any() or noise.sensor[trusted].any()):
        return DesignNoise(process=noise.process, sensor=noise.sensor, own=True)
    n, l = len(noise.process), len(noise.sensor)
    return DesignNoise(process=np.eye(n), sensor=np.eye(l), own=False)


def with_noise_floor(plant: Plant, noise: DesignNoise) -> DesignNoise:
    """Add noise where it is far smaller than elsewhere, in the plant's natural units.

    Orthogonal transformations are accurate only against their largest entry. If one
    sensor is 1e16 times as precise as another, their round-off outweighs the other.
    """
    units = natural_units(System(plant.A, plant.G, plant.C, plant.H), discrete=True)
    pairs = ((noise.process, units.states), (noise.sensor, units.outputs))
    largest = max((np.abs(M).max(axis=1) / unit).max() for M, unit in pairs)
    process, sensor = (
        np.hstack([M, np.diag(_QUIETEST * largest * unit)]) for M, unit in pairs
    )
    return DesignNoise(process=process, sensor=sensor, own=False)


def formulate(
    plant: Plant, trusted: Mask, assumed: DesignNoise, structure: Structure
) -> Formulation:
    """Choose the units and the independent inputs of a mode with these sensors."""
    units = mode_units(plant, trusted, assumed.process, assumed.sensor)
    structure = structure_on(plant, trusted, structure)
    channels = input_basis(plant, trusted, units, structure)
    return Formulation(trusted=trusted, assumed=assumed, units=units, channels=channels)
