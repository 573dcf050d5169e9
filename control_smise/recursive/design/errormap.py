"""How the errors of a mode's estimates depend on the noise."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...models.mode import Plant
from .decomposition import SensorGains


class ErrorMap(NamedTuple):
    """Errors as a function of the last state error e and the noise, a row each.

    They are ``state e[k-1] + process w[k-1] - before v[k-1] - now v[k]``. The same
    matrices give the estimates: see `sensor_gains`. With generators multiplied
    in, the noises are points of unit balls. A leading axis stacks modes.
    """

    state: Floats  # (rows, states)
    process: Floats  # (rows, states)
    before: Floats  # (rows, sensors)
    now: Floats  # (rows, sensors)

    def rows(self, index: slice | Indices) -> "ErrorMap":
        """Return the map of some of the estimates."""
        return ErrorMap._make(M[..., index, :] for M in self)

    def driven_by(self, process: Floats, sensor: Floats) -> "ErrorMap":
        """Return the map from the unit balls that generate the noise."""
        return ErrorMap(
            state=self.state,
            process=self.process @ process,
            before=self.before @ sensor,
            now=self.now @ sensor,
        )

    def balanced(self, scales: Floats) -> tuple[Floats, Floats]:
        """Return the state rows' matrices on e and on all noise, in scaled states."""
        noise = np.hstack([self.process, self.before, self.now])
        return self.state / scales[:, None] * scales, noise / scales[:, None]


def error_map(plant: Plant, target: Floats, gains: SensorGains) -> ErrorMap:
    """Return the error map of estimates of ``target @ x[k]`` plus some attack."""
    process = target - gains.now @ plant.C
    state = process @ plant.A - gains.before @ plant.C
    return ErrorMap(state=state, process=process, before=gains.before, now=gains.now)


def sensor_gains(plant: Plant, errors: ErrorMap) -> tuple[Floats, Floats]:
    """Return the estimates' gains on z = (y, u), at the last sample and at this one.

    The estimates are ``errors.state @ x̂[k-1]`` plus these times z[k-1] and z[k].
    """
    known = errors.process @ plant.B - errors.before @ plant.D
    return (
        np.hstack([errors.before, known]),
        np.hstack([errors.now, -errors.now @ plant.D]),
    )
