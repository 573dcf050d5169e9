"""Linear functions of a plant's signals, and limits on them."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..results.verdict import Interval
from .rounding import product_above, share


class Functions(NamedTuple):
    """The rows ``states @ x + inputs @ u + outputs @ y`` of one sample.

    y is what the model's own output equation gives, with no noise and no attack.
    """

    states: Floats
    inputs: Floats
    outputs: Floats


class Constraints(NamedTuple):
    """``functions <= limits`` at every sample, and a range for each input."""

    functions: Functions
    limits: Floats
    immediate: Mask
    """Shape (rows,): the rows that the same sample's inputs enter."""
    names: list[str]
    inputs: Interval
    maybe_immediate: Mask | None = None
    """The further rows that the present input may enter, through nonlinear outputs."""

    @property
    def of_inputs(self) -> Mask:
        """The rows in which there is nothing but inputs."""
        others = np.hstack([self.functions.states, self.functions.outputs])
        return ~np.asarray(others.any(axis=1))

    def state_ranges(self) -> Interval:
        """Return what the rows that have one state alone allow of each, to draw it."""
        on_x, on_u, on_y = self.functions
        ranges = Interval.unbounded(on_x.shape[1])
        alone = np.count_nonzero(np.hstack([on_x, on_u, on_y]), axis=1) == 1
        for r, i in np.argwhere(on_x * alone[:, None]).tolist():
            side = self.limits[r] / on_x[r, i]
            if on_x[r, i] > 0:
                ranges.upper[i] = min(ranges.upper[i], side)
            else:
                ranges.lower[i] = max(ranges.lower[i], side)
        return ranges

    def levels(self, count: int) -> Indices:
        """Return the least `safe_for` that needs each row, at samples k to k + `count`.

        The shape is (count + 1, rows). A row of the present state alone is past
        changing, and gets a level that is never reached.
        """
        levels = np.arange(count + 1)[:, None] + self.immediate
        if self.maybe_immediate is not None:
            levels[0, self.maybe_immediate] = 1
        levels[levels == 0] = count + 2
        return levels

    def admits(self, inputs: Floats) -> bool:
        """Say whether inputs (samples, inputs) are sure to keep their own rows."""
        rows = self.of_inputs
        weights = self.functions.inputs[rows].T
        error = share(len(weights)) * product_above(np.abs(inputs), np.abs(weights))
        return bool((inputs @ weights + error <= self.limits[rows]).all())


def proved_for(upper: Floats, limits: Floats, levels: Indices) -> int:
    """Return for how many samples some bounds, (samples + 1, rows), keep to limits."""
    return int(levels.min(where=~(upper <= limits), initial=len(levels))) - 1
