"""One mode's observer, as it has been designed."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask
from ...models.mode import Plant
from .errormap import ErrorMap
from .gain import hinf_norm
from .noise import Noise
from .rounding import Rounding
from .tail import Tail


class Sensors(NamedTuple):
    """How a mode uses the sensors."""

    trusted: Mask  # (sensors,)
    settable: Mask  # (sensors,): some attack sets it at will, with no other effect.
    weights: Floats  # (trusted, sensors): with these, T2 has orthonormal rows.
    degenerate: bool  # Whether some mix of the trusted sensors is free of noise.


class RowLayout(NamedTuple):
    """What the rows of a mode's error map hold, after those of the states."""

    identifiable: Mask  # (channels,): whether its row estimates it.
    dynamic: int  # The number of residuals that depend on the state error.
    parity_size: float  # The largest norm of the others, which see sensor noise alone.


class ErrorBounds(NamedTuple):
    """What turns a finite sum in floating point into a bound."""

    tail: Tail
    rounding: Rounding
    distrusted: Floats  # (rows, sensors): rounding, per size of the distrusted y[k-1].


class Recursion(NamedTuple):
    """The filter in the paper's symbols."""

    L: Floats  # (states, rows of T2)
    T2: Floats  # (rows of T2, sensors)
    N: Floats  # (residuals, rows of T2)
    direct_gain: Floats  # (states, sensors): G1 M1 T1, from y to the next prediction.


class Norm(NamedTuple):
    """What the search found of the H∞ norm from the noise to the state error."""

    scaled: bool  # Whether that noise is scaled by its bounds.
    guess: float  # About the norm, which `ModeDesign.gamma` measures.
    infeasible: float  # A γ that no estimator of this mode can reach, or 0.


class ModeDesign(NamedTuple):
    """A mode's filter, with all that its bounds are computed from.

    The rows of `errors` are the states, the channels, the dynamic residuals and
    the parity residuals. A residual estimates 0, so its error is minus itself.
    """

    plant: Plant
    noise: Noise
    errors: ErrorMap
    sensors: Sensors
    rows: RowLayout
    proof: ErrorBounds
    recursion: Recursion
    norm: Norm
    # Minimax's, if any: (ages, states and channels, dynamic residuals).
    taps: Floats = np.zeros((0, 0, 0))

    @property
    def estimates(self) -> slice:
        """The rows of the states and the channels."""
        return slice(sum(self.plant.G.shape))

    @property
    def residuals(self) -> slice:
        """The rows of the dynamic residuals."""
        return slice(self.estimates.stop, self.estimates.stop + self.rows.dynamic)

    def gamma(self) -> float:
        """Measure the H∞ norm from the noise to the state error."""
        scales = self.proof.tail.scales
        errors = self.errors.rows(slice(len(scales)))
        if self.norm.scaled:
            errors = errors.driven_by(self.noise.process, self.noise.sensor)
        A, B = errors.balanced(scales)
        return hinf_norm(A, B, np.diag(scales))
