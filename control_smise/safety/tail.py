"""Bounds for all time after a plan's end, on a stable plant whose last input is held.

The samples are cut into blocks that grow longer, of which the last has no end. Each
block gets one bound, so the cost does not grow with the plant's time constants.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..compiled import compiled
from .influence import Influence
from .linear import ForecastStart, LinearSystem, Simulation, above, apply_maps, weighted
from .rounding import product_above

_BLOCKS = 24
# The most numbers in one table of powers. A slower plant gets no bound for all time.
_NUMBERS = 2_000_000
# The powers are followed until what is left of their sum is below this share of a mean
# term, or below the second where the tables are full.
_LEFT, _LEFT_AT_MOST = 1e-3, 0.05


class HeldTail(NamedTuple):
    """The blocks' tables, of shape (blocks, rows, states) or (blocks, rows)."""

    centre: Floats
    error: Floats
    """C Aⁱ is within `centre` ± `error` for each i of a block, counted from the end."""
    size: Floats
    gain: Floats
    margin: Floats
    """As in `Influence`: their largest values in each block."""
    steady: Floats
    """Shape (states, inputs + constants): about (I − A)⁻¹ B. No proof rests on it."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, system: LinearSystem, steps: int) -> "HeldTail | None":
        """Return the tail after so many steps, or None if it cannot be bounded."""
        found = _decayed(system, steps)
        if found is None:
            return None
        tables, left = found
        last = tables.margin[-1] + product_above(left, _disturbance(system))
        if tables.unbounded.any() or not np.isfinite(last).all():
            return None
        count = len(tables.size) - 1 - steps
        starts = (
            np.unique(np.geomspace(1, count, _BLOCKS, endpoint=False).astype(int)) - 1
        )

        def largest(table: Floats, final: Floats) -> Floats:
            blocks = np.maximum.reduceat(table[:count], starts, axis=0)
            return np.concatenate([blocks, final[None]])

        beyond = np.maximum(tables.size[count:].max(axis=0), left)
        upper = largest(np.nextafter(tables.centre + tables.error, np.inf), beyond)
        lower = -largest(np.nextafter(tables.error - tables.centre, np.inf), beyond)
        centre = lower / 2 + upper / 2
        error = np.maximum(upper - centre, centre - lower)
        up = 1 + system.rounding
        return cls(
            centre=centre,
            error=(error + system.rounding * np.abs(centre)) * up,
            size=largest(tables.size[steps:], beyond),
            gain=largest(tables.gain[steps:], (tables.gain[-1] + left) * up),
            margin=largest(tables.margin[steps:], last * up),
            steady=np.linalg.solve(np.eye(len(system.A)) - system.A, system.B),
        )

    def widths(self, start: ForecastStart) -> Floats:
        """Return what the first state and the disturbances can add in each block."""
        return self.size @ start.radius + self.margin

    def upper(
        self, system: LinearSystem, path: Simulation, widths: Floats
    ) -> tuple[Floats, Floats]:
        """Return each row's bound in each block after a path, and its last x − rest."""
        return _upper(
            system.maps,
            system.rounding,
            path.end,
            self.steady @ path.end[len(self.steady) :],
            path.rounding,
            self.centre,
            self.error,
            self.gain,
            widths,
        )


def _decayed(system: LinearSystem, steps: int) -> tuple[Influence, Floats] | None:
    """Return tables up to some t = M, and no less than the sum of |C Aᵗ| from M on."""
    n, rows = len(system.A), len(system.C)
    pole = np.abs(np.linalg.eigvals(system.A)).max(initial=0.1)
    most = _NUMBERS // (max(n, 1) * max(n, rows, 1))
    if not pole < 1 or most < steps + n + 2 or pole ** (most - steps) > _LEFT:
        return None
    length = steps + n + 2 + math.ceil(math.log(_LEFT * (1 - pole) / 100, pole))
    while True:
        length = min(length, most)
        tables = system.influence(length)
        sums = tables.gain[-1]
        # Any weights above the sums will do. No entry of these is mere rounding.
        weights = sums + 1e-6 * sums.max(axis=1, keepdims=True, initial=0) * (sums > 0)
        later = product_above(weights, tables.last_power)
        ratio = np.where(later == 0, 0, later / weights).max(initial=0)
        if ratio * length <= (_LEFT if length < most else _LEFT_AT_MOST):
            return tables, product_above(weights[..., None], np.array([2 * ratio]))
        if length == most:
            return None
        length *= 2


def _disturbance(system: LinearSystem) -> Floats:
    """Return no less than the size of G d + w in each state, at any one step."""
    sizes = np.zeros(len(system.A))
    for kind in system.kinds:
        reach = np.hstack([np.abs(kind.G), *map(np.abs, kind.noise.blocks)])
        limits = np.ones(reach.shape[1])
        limits[: kind.G.shape[1]] = np.maximum(kind.limits.upper, -kind.limits.lower)
        sizes = np.maximum(sizes, product_above(reach, limits))
    return sizes


@compiled
def _upper(
    maps: Floats,
    rounding: float,
    end: Floats,
    rest: Floats,
    step_errors: Floats,
    centre: Floats,
    error: Floats,
    gain: Floats,
    widths: Floats,
) -> tuple[Floats, Floats]:
    """Bound the rows along the path rest + Aⁱ (x − rest), from a plan's `end` x."""
    n = len(rest)
    point, offset, moves = end.copy(), np.empty(n), np.empty(n)
    mapped, errors = np.empty(maps.shape[1]), np.empty(maps.shape[1])
    for i in range(n):
        point[i], offset[i] = rest[i], end[i] - rest[i]
    apply_maps(maps, point, mapped, errors)
    for i in range(n):
        # That path misses the plant's equation by as much as `rest` does.
        missed = abs(mapped[i] - rest[i]) + errors[i]
        moves[i] = max(step_errors[i], missed) if missed < np.inf else np.inf
    upper = np.empty(widths.shape)
    for b in range(len(widths)):
        for r in range(widths.shape[1]):
            value = 0.0
            width = widths[b, r] + errors[n + r] + weighted(gain[b, r], moves)
            for i in range(n):
                value += centre[b, r, i] * offset[i]
                width += error[b, r, i] * abs(offset[i])
            upper[b, r] = above(mapped[n + r] + value, width, 2 * rounding)
    return upper, offset
