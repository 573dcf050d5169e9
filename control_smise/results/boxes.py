"""The modes' sets when only their boxes are kept."""

from typing import NamedTuple

import numpy as np

from ..arrays import EPS, LEAST_NORMAL, Floats, Indices, Mask
from .engine import ModeSets
from .fusion import hull
from .verdict import Interval


class BoxSets(NamedTuple):
    """A `ModeSets` that needs nothing of the observer's design."""

    samples: Indices
    modes: Indices
    alive: Mask
    bounds: Interval

    @classmethod
    def of(cls, sets: ModeSets) -> "BoxSets":
        """Return the boxes around some sets."""
        return cls(
            samples=sets.samples,
            modes=sets.modes,
            alive=sets.alive,
            bounds=sets.boxes(),
        )

    def boxes(self) -> Interval:
        """Return each mode's box on the state."""
        return self.bounds

    def interval(self, C: Floats) -> Interval:
        """Return bounds on ``C @ x`` over the survivors' boxes."""
        return hull(box_image(C, self.bounds), self.alive)


@np.errstate(all="ignore")
def box_image(C: Floats, boxes: Interval) -> Interval:
    """Bound ``C @ x`` over boxes (..., states, samples); a side may be infinite."""
    below, above = ~np.isfinite(boxes.lower), ~np.isfinite(boxes.upper)
    lower, upper = np.where(below, 0, boxes.lower), np.where(above, 0, boxes.upper)
    rising, falling = np.maximum(C, 0), np.minimum(C, 0)
    sizes = np.abs(C) @ np.maximum(np.abs(lower), np.abs(upper))
    rounding = (C.shape[1] + 4) * EPS * sizes + LEAST_NORMAL
    least = rising @ lower + falling @ upper - rounding
    most = rising @ upper + falling @ lower + rounding
    if not (below.any() or above.any()) and np.isfinite(most - least).all():
        return Interval(least, most)
    least[(C > 0) @ below | (C < 0) @ above | ~np.isfinite(least)] = -np.inf
    most[(C > 0) @ above | (C < 0) @ below | ~np.isfinite(most)] = np.inf
    return Interval(least, most)
