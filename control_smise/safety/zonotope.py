"""A set that follows a changing linear map without being wrapped in a box."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..results.boxes import box_image
from ..results.fusion import or_unbounded
from ..results.verdict import Interval
from .rounding import product_above, radius_about, share, sum_outwards


class MapBound(NamedTuple):
    """A function whose values are in ``matrix @ x + rest`` and in `range`."""

    matrix: Floats
    rest: Interval
    range: Interval

    def plus(self, box: Interval) -> "MapBound":
        """Return the function with any point of a box added."""
        rest, values = sum_outwards(self.rest, box), sum_outwards(self.range, box)
        return MapBound(matrix=self.matrix, rest=rest, range=values)


class Zonotope(NamedTuple):
    """The points of `box` that are `centre` plus a sum of images of unit balls.

    A component in which the box has an infinite side is bounded by the box alone.
    """

    centre: Floats
    generators: Floats
    """Shape (components, columns): the balls' matrices, side by side."""
    starts: Indices
    """The first column of each."""
    box: Interval

    @classmethod
    def of(cls, box: Interval) -> "Zonotope":
        """Return a box."""
        centre, radius = _middle(box)
        generators = np.diag(np.where(radius < np.inf, radius, 0))
        return cls(centre, generators, starts=np.arange(len(centre)), box=box)

    def mapped(self, functions: Sequence[MapBound]) -> "Zonotope":
        """Return a set that holds this one's image under each of some functions."""
        box, bounded = self.box, _middle(self.box)[1] < np.inf
        point = Interval(*(np.where(bounded, self.centre, side) for side in box))
        matrix = sum(f.matrix for f in functions) / len(functions) * bounded
        values, ranges = [], []
        for f in functions:
            at_centre = sum_outwards(image(f.matrix, point), f.rest)
            if len(functions) > 1:
                different = np.abs(f.matrix * bounded - matrix)
                off = product_above(different, radius_about(self.centre, box))
                at_centre = sum_outwards(at_centre, Interval(-off, off))
            values.append(at_centre)
            ranges.append(common(sum_outwards(image(f.matrix, box), f.rest), f.range))
        centre, radius = _middle(_around(values))
        sizes = share(len(bounded)) * _half_widths(self.generators, self.starts)
        radius = (radius + product_above(np.abs(matrix), sizes)) * (1 + share(0))
        generators = matrix @ self.generators
        reach = (_half_widths(generators, self.starts) + radius) * (1 + share(0))
        reach[np.isnan(reach)] = np.inf
        around = sum_outwards(Interval(centre, centre), Interval(-reach, reach))
        box = common(around, _around(ranges))
        # A component starts anew from the box where that is much the narrower.
        middle, half_width = _middle(box)
        anew = ~(reach < 2 * half_width) | (half_width == np.inf)
        generators[anew] = 0
        radius = np.where(anew, np.where(half_width < np.inf, half_width, 0), radius)
        moved = Zonotope(np.where(anew, middle, centre), generators, self.starts, box)
        return moved._with(np.diag(radius), np.arange(len(radius)))

    def plus(self, blocks: Sequence[Floats]) -> "Zonotope":
        """Return the sum with the images of some more unit balls."""
        if not blocks:
            return self
        generators = np.hstack(blocks)
        starts = np.cumsum([0] + [M.shape[1] for M in blocks[:-1]])
        reach = _half_widths(generators, starts)
        box = sum_outwards(self.box, Interval(-reach, reach))
        return self._replace(box=box)._with(generators, starts)

    def within(self, limits: Interval) -> "Zonotope":
        """Return the part within some limits, where it has such a part."""
        if np.isinf(limits).all():
            return self
        box, bounded = common(self.box, limits), _middle(self.box)[1] < np.inf
        if bounded.all():
            return self._replace(box=box)
        # The generators say nothing of the other components, which start anew.
        fresh = Zonotope.of(box)
        return Zonotope(
            centre=np.where(bounded, self.centre, fresh.centre),
            generators=np.where(bounded[:, None], self.generators, 0),
            starts=self.starts,
            box=box,
        )._with(fresh.generators * ~bounded, fresh.starts)

    def _with(self, generators: Floats, starts: Indices) -> "Zonotope":
        return self._replace(
            generators=np.hstack([self.generators, generators]),
            starts=np.concatenate([self.starts, self.generators.shape[1] + starts]),
        )


def image(matrix: Floats, box: Interval) -> Interval:
    """Return bounds on ``matrix @ x`` over one box."""
    lower, upper = box_image(matrix, Interval(box.lower[:, None], box.upper[:, None]))
    return Interval(lower[:, 0], upper[:, 0])


def common(box: Interval, other: Interval) -> Interval:
    """Cut a box by another, in the components in which they meet."""
    lower, upper = np.fmax(box.lower, other.lower), np.fmin(box.upper, other.upper)
    meet = lower <= upper
    return or_unbounded(
        np.where(meet, lower, box.lower), np.where(meet, upper, box.upper)
    )


def _around(boxes: Sequence[Interval]) -> Interval:
    if len(boxes) == 1:
        return boxes[0]
    lower, upper = np.swapaxes(boxes, 0, 1)
    return Interval(lower.min(axis=0), upper.max(axis=0))


def _middle(box: Interval) -> tuple[Floats, Floats]:
    """Return a box's centre and half-widths; 0 and inf where a side is infinite."""
    centre = box.lower / 2 + box.upper / 2
    finite = np.isfinite(centre)
    centre = np.where(finite, centre, 0)
    return centre, np.where(finite, radius_about(centre, box), np.inf)


def _half_widths(generators: Floats, starts: Indices) -> Floats:
    """Return no less than the half-widths of a sum of images of unit balls."""
    sizes = np.abs(generators)
    if len(starts) < sizes.shape[1]:
        sizes = np.hypot.reduceat(sizes, starts, axis=1)
    total = product_above(sizes, np.ones(len(starts)))
    return total * (1 + share(2 * generators.shape[1]))
