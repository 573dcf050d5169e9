"""An error held between two bounds, each of which a longer record makes tighter."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Floats
from .program import Optimum

# Bounds this close have met. It is twice what each of them is solved to.
_CONVERGED = 2e-4


@dataclass
class RecordBound:
    """One side's best bound so far, and the programs that can improve it."""

    solve: Callable[[int], Optimum]
    """The bound from so many samples: inf if they give none, and NaN if it fails."""
    lengths: list[int]
    """The lengths that are left to try, in rising order."""
    value: float
    samples: int = 0
    shares: Floats | None = None  # as in `Optimum`
    step: float = math.inf
    failures: int = 0

    def expected_gain(self, gap: float) -> float:
        """Guess what the next program gains for each sample. A plateau may end."""
        return (min(self.step, gap) + gap / 20) / self.lengths[0]

    def tighten(self, best: Callable[[float, float], float]) -> None:
        """Solve the next program. After two that fail, longer ones are no use."""
        samples = self.lengths.pop(0)
        found = self.solve(samples)
        if math.isnan(found.value):
            self.failures += 1
            if self.failures == 2:
                self.lengths.clear()
        elif math.isfinite(found.value):
            value = best(self.value, found.value)
            self.step, self.value = abs(value - self.value), value
            self.samples, self.shares = samples, found.shares


def narrow(lower: RecordBound, upper: RecordBound, target: float = math.inf) -> bool:
    """Tighten two bounds until they meet, or lie on one side of a finite target.

    Say whether they did. The order of the programs does not depend on the target, so
    an early answer is on the same side of it as the full one.
    """
    while upper.lengths and upper.value == math.inf:
        upper.tighten(min)
    while math.isfinite(upper.value):
        gap = upper.value - lower.value
        if gap <= _CONVERGED * upper.value:
            return True
        if upper.value <= target < math.inf or lower.value > target:
            return True
        if lower.lengths and (
            not upper.lengths or lower.expected_gain(gap) >= upper.expected_gain(gap)
        ):
            lower.tighten(max)
        elif upper.lengths:
            upper.tighten(min)
        else:
            break
    return False
