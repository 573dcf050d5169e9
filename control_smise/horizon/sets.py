"""The surviving modes' own sets, at some samples of a tape."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import EPS, Array
from ..results.fusion import hull, known
from ..results.verdict import Interval
from .bounds import ModeBounds, Part, function_bounds, mode_bounds, within_limits
from .gains import Gains


@dataclasses.dataclass(frozen=True)
class WindowSets:
    """A `ModeSets` in which each sample has a window that ends `ages` later."""

    gains: Gains
    parts: list[Part]
    samples: Array
    ages: Array
    alive: Array

    @classmethod
    def joined(cls, pieces: Sequence["WindowSets"]) -> "WindowSets":
        """Return the sets of consecutive pieces, whose bounds are not found again."""
        if len(pieces) == 1:
            return pieces[0]
        offsets = np.cumsum([0, *(len(piece.samples) for piece in pieces)])
        sets = cls(
            gains=pieces[0].gains,
            parts=[
                Part(columns=part.columns + offset, cut=part.cut)
                for piece, offset in zip(pieces, offsets, strict=False)
                for part in piece.parts
            ],
            samples=np.concatenate([piece.samples for piece in pieces]),
            ages=np.concatenate([piece.ages for piece in pieces]),
            alive=np.hstack([piece.alive for piece in pieces]),
        )
        vars(sets)["bounds"] = ModeBounds._make(
            Interval._make(np.concatenate(intervals, axis=-1))
            for intervals in zip(*(piece.bounds for piece in pieces), strict=True)
        )
        return sets

    @property
    def modes(self) -> Array:
        """Every mode's number."""
        return np.arange(len(self.alive))

    @functools.cached_property
    @np.errstate(all="ignore")
    def bounds(self) -> ModeBounds:
        """Each mode's bounds on the state, and on its own channels."""
        found = mode_bounds(self.gains, self.parts, self.ages, self.alive)
        if not self.gains.bank.limited:
            return found
        # A set that a limit empties is a false mode's, so any bounds will do for it.
        return ModeBounds._make(
            Interval(np.minimum(lower, upper), np.maximum(lower, upper))
            for lower, upper in within_limits(self.gains, found)
        )

    def boxes(self) -> Interval:
        """Return each mode's box on the state."""
        return self.bounds.states

    def deferred_boxes(self) -> Callable[[], Interval]:
        """Return a function that gives `boxes`, and holds nothing else."""
        return functools.partial(Interval, *self.boxes())

    @np.errstate(all="ignore")
    def interval(self, C: Array) -> Interval:
        """Return bounds on ``C @ x`` over the survivors."""
        own = function_bounds(self.gains, self.parts, self.ages, self.alive, C)
        boxed = _image(C, self.boxes())
        both = known(
            np.maximum(own.lower, boxed.lower), np.minimum(own.upper, boxed.upper)
        )
        return hull(both, self.alive)


def _image(C: Array, boxes: Interval) -> Interval:
    """Return bounds on ``C @ x`` over boxes, of which a side may be infinite."""
    lower, upper = (np.nan_to_num(side, posinf=0, neginf=0) for side in boxes)
    rising, falling = np.maximum(C, 0), np.minimum(C, 0)
    rounding = (C.shape[1] + 4) * EPS * np.abs(C) @ np.maximum(-lower, upper).clip(0)
    rounding += np.finfo(float).tiny
    below, above = np.isinf(boxes.lower), np.isinf(boxes.upper)
    least = rising @ lower + falling @ upper - rounding
    most = rising @ upper + falling @ lower + rounding
    least[(C > 0) @ below | (C < 0) @ above | ~np.isfinite(least)] = -np.inf
    most[(C > 0) @ above | (C < 0) @ below | ~np.isfinite(most)] = np.inf
    return Interval(least, most)
