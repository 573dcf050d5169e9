"""Find the samples at which one explanation serves all the surviving plain modes."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..design.witness import Explainer
from .filters import windows
from .newton import decide, squares

# The numbers in the matrices that go to Newton's method at once.
_NUMBERS = 2**19


class Recent(NamedTuple):
    """What all modes share of the last samples, a row each, the newest last."""

    signals: Array
    centre: Array
    half_width: Array
    """The box that the plain modes which survived that sample had in common."""

    @classmethod
    def blank(cls, samples: int, signals: int, states: int) -> "Recent":
        """Return the record before sample 0."""
        return cls(
            signals=np.zeros((samples, signals)),
            centre=np.zeros((samples, states)),
            half_width=np.zeros((samples, states)),
        )

    def part(self, first: int, stop: int | None) -> "Recent":
        """Return some of the samples."""
        return Recent(
            signals=self.signals[first:stop],
            centre=self.centre[first:stop],
            half_width=self.half_width[first:stop],
        )


def common_box(lower: Array, upper: Array, kept: Array) -> tuple[Array, Array]:
    """Intersect the `kept` modes' boxes. A half-width below 0 stands for none."""
    if not kept.all():
        lower = np.where(kept[:, None], lower, -np.inf)
        upper = np.where(kept[:, None], upper, np.inf)
    # A mode whose bounds are lost has NaN, and is never refuted.
    lower, upper = np.fmax.reduce(lower).T, np.fmin.reduce(upper).T
    half_width = (upper - lower) / 2
    centre = lower + half_width
    if (finite := np.isfinite(centre)).all():
        return centre, half_width
    return np.where(finite, centre, 0), np.where(finite, half_width, -1)


def witnessed(
    explainer: Explainer, freedom: Array, recent: Recent, steps: int, opening: bool
) -> Array:
    """Say which of the windows of `steps` + 1 samples in `recent` have a witness.

    Its first state lies in every surviving mode's box, so no mode's own test of the
    window could refute it.
    """
    count = len(recent.signals) - steps
    explanations = explainer(freedom, steps, opening)
    if explanations is None:
        return np.zeros(count, bool)
    signals = windows(recent.signals[None], steps + 1, count)[0]
    data = np.concatenate([recent.centre[:count], signals], axis=1)
    least = data @ explanations.least.T
    free, blocks = explanations.free, explanations.blocks
    radii = np.ones((count, len(blocks.widths)))
    if not opening:
        radii[:, : len(explainer.scale)] = recent.half_width[:count] / explainer.scale
    # The least explanation is admissible on most samples, which settles them.
    found = np.asarray((np.sqrt(squares(least, blocks)) <= radii).all(axis=1))
    if not found.all():
        rest = np.flatnonzero(~found)
        step = max(_NUMBERS // max(free.size, 1), 1)
        for first in range(0, len(rest), step):
            part = rest[first : first + step]
            found[part] = decide(least[part], free, blocks, radii[part]).explained
    return found
