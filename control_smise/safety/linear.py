"""Forecasts of a linear plant: one simulated path, and proved widths around it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..compiled import compiled
from ..results.engine import ModeSets
from ..results.verdict import Interval
from ..sets import BoundedSet
from .constraints import Functions
from .influence import Influence
from .rounding import FLOOR, product_above, radius_about, share
from .transitions import Present, Transitions

# The sets are asked for their own bounds in so many directions, and so many over all
# their modes. For later samples their box serves.
_DIRECTIONS = 400
_MODE_DIRECTIONS = 20_000


class LinearSystem:
    """Some transitions with one A and B, and some functions of their signals.

    It keeps only the `seen` states, from which a chain of entries leads to a function.
    `maps` has a matrix and its error: of (x, u, constants), they give x⁺ and the rows.
    """

    def __init__(
        self, transitions: Transitions, group: Sequence[int], functions: Functions
    ) -> None:
        kinds = [transitions.kinds[i] for i in group]
        A, B, n = kinds[0].A, kinds[0].B, len(kinds[0].A)
        sensing = np.hstack([transitions.C, transitions.D])
        direct = np.zeros((len(functions.states), sensing.shape[1]))
        direct[:, : n + transitions.ninputs] = np.hstack(functions[:2])
        rows = direct + functions.outputs @ sensing
        sensed = product_above(np.abs(functions.outputs), np.abs(sensing))
        rows_error = share(len(sensing)) * (sensed + np.abs(direct)) + FLOOR
        rows_error[sensed == 0] = 0

        seen = ((rows != 0) | (rows_error != 0))[:, :n].any(axis=0)
        while (wider := seen | A[seen].any(axis=0)).sum() > seen.sum():
            seen = wider
        kept = np.r_[seen, np.ones(B.shape[1], bool)]
        matrix = np.vstack([np.hstack([A, B])[seen], rows])[:, kept]
        self.rounding = share(matrix.shape[1])
        error = self.rounding * np.abs(matrix) + FLOOR * (matrix != 0)
        error[seen.sum() :] += rows_error[:, kept] * (1 + self.rounding)
        self.maps = np.array([matrix, error], order="C")

        self.seen, self.nstates = np.flatnonzero(seen), n
        self.A, self.B = A[np.ix_(seen, seen)], B[seen]
        self.C, self.D = rows[:, self.seen], rows[:, n:]
        self._C_error = rows_error[:, self.seen]
        noises = {
            id(x.noise): BoundedSet([M[seen] for M in x.noise.blocks], len(self.seen))
            for x in kinds
        }
        self.kinds = [
            x._replace(A=self.A, B=self.B, G=x.G[seen], noise=noises[id(x.noise)])
            for x in kinds
        ]

    def influence(self, steps: int) -> Influence:
        """Return the tables for so many steps."""
        return Influence.of(self.kinds, self.C, self._C_error, steps)


class ForecastStart(NamedTuple):
    """All of a forecast that does not depend on the coming inputs."""

    centre: Floats
    radius: Floats
    """Shape (seen states,), with 0 in place of inf."""
    past: Floats
    """Shape (lag, inputs), with 0 for a lost one."""
    widths: Floats
    """Shape (steps + 1, rows): what the bounded unknowns can add to each row."""
    unbounded: Mask
    """Where the others add to it."""
    known: bool
    """Whether the box is finite and no input is lost."""


class Simulation(NamedTuple):
    """The simulated path, and the bounds around it, for t = 0 to `steps`."""

    values: Floats
    upper: Floats
    """Shape (steps + 1, rows). NaN says as little as inf."""
    end: Floats
    """The last (x, u, constants)."""
    drift: Floats
    """The change of the state in one more step."""
    rounding: Floats
    """Shape (seen states,): the largest error of any one step of the path."""


class LinearForecast:
    """Upper bounds on a system's rows, at the sets' sample and `steps` later ones."""

    def __init__(self, system: LinearSystem, steps: int) -> None:
        self.system, self.tables = system, system.influence(steps)

    def start(self, present: Present, box: Interval, tight: bool) -> ForecastStart:
        """Return the widths for a state in `box`; if `tight`, in the sets too."""
        system, tables = self.system, self.tables
        centre = present.centre[system.seen]
        whole = radius = radius_about(present.centre, box)[system.seen]
        past, unbounded = present.inputs, tables.unbounded
        known = bool(radius.sum() + past.sum() < np.inf)
        if not known:
            free, lost = ~np.isfinite(radius), np.isnan(past)
            radius, past = np.where(free, 0, radius), np.where(lost, 0, past)
            unbounded = unbounded | tables.size[..., free].any(axis=-1)
            for t, columns in enumerate(lost):
                driven = system.B[:, : len(columns)][:, columns].any(axis=1)
                later = tables.size[: len(unbounded) - t - 1]
                unbounded[t + 1 :] |= later[..., driven].any(axis=-1)
            known = not (free.any() or lost.any())
        widths = tables.size @ radius
        if tight and not present.violated:
            widths = np.fmin(widths, self._from_sets(present.sets, centre, whole))
        return ForecastStart(
            centre=centre,
            radius=radius,
            past=past,
            widths=widths + tables.margin,
            unbounded=unbounded,
            known=known,
        )

    def path(self, start: ForecastStart, inputs: Floats) -> Simulation:
        """Return the bounds under the coming inputs, (samples, inputs)."""
        system = self.system
        path = Simulation._make(
            _path(
                system.maps,
                system.rounding,
                start.centre,
                np.concatenate([start.past, inputs]),
                start.widths,
                self.tables.gain,
            )
        )
        path.upper[start.unbounded] = np.inf
        return path

    def _from_sets(self, sets: ModeSets, centre: Floats, radius: Floats) -> Floats:
        """Return the sets' own bounds on C Aᵗ (x − centre); inf where not asked for."""
        system, tables = self.system, self.tables
        found: Floats = np.full(tables.margin.shape, np.inf)
        most = min(_DIRECTIONS, _MODE_DIRECTIONS // len(sets.modes))
        rows = tables.centre[: 2 * most // max(found.shape[1], 1)]
        # A row with one entry gets nothing that the box has not.
        asked = (np.count_nonzero(rows, axis=-1) > 1) & np.isfinite(rows).all(axis=-1)
        if not asked.any():
            return found
        rows = rows[asked]
        signs = np.sign(rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)])
        different, place = np.unique(rows * signs[:, None], axis=0, return_inverse=True)
        directions = np.zeros((len(different), system.nstates))
        directions[:, system.seen] = different
        lower, upper = (side[place.ravel(), -1] for side in sets.interval(directions))
        bound = np.where(signs > 0, upper, -lower)
        sizes = np.abs(bound) + product_above(np.abs(rows), np.abs(centre))
        error = product_above(tables.error[: len(asked)][asked], radius)
        width = bound - rows @ centre + (system.rounding * sizes + error)
        found[: len(asked)][asked] = np.maximum(width, 0)
        return found


@compiled
def apply_maps(maps: Floats, point: Floats, values: Floats, errors: Floats) -> None:
    """Write ``maps[0] @ point`` into `values`, and a bound on its error."""
    for i in range(len(values)):
        value, error = 0.0, FLOOR
        for j in range(len(point)):
            if maps[1, i, j] != 0:
                value += maps[0, i, j] * point[j]
                error += maps[1, i, j] * abs(point[j])
        values[i], errors[i] = value, error if error < np.inf else np.inf


@compiled
def weighted(weights: Floats, sizes: Floats) -> float:
    """Return ``weights @ sizes``, in which a weight of 0 cancels even inf."""
    total = 0.0
    for j in range(len(weights)):
        if weights[j] != 0:
            total += weights[j] * sizes[j]
    return total


@compiled
def above(value: float, width: float, rounding: float) -> float:
    """Return an upper bound from a value and its width; inf after an overflow."""
    bound = value + width * (1 + rounding)
    return bound if abs(bound) < np.inf else np.inf


@compiled
def _path(
    maps: Floats,
    rounding: float,
    centre: Floats,
    inputs: Floats,
    widths: Floats,
    gain: Floats,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the fields of a `Simulation`. The last input is held."""
    n, steps = len(centre), len(widths) - 1
    values, upper = np.empty(widths.shape), np.empty(widths.shape)
    point, drift, step_errors = np.ones(maps.shape[2]), np.empty(n), np.zeros(n)
    mapped, errors = np.empty(maps.shape[1]), np.empty(maps.shape[1])
    for i in range(n):
        point[i] = centre[i]
    for t in range(steps + 1):
        for j in range(inputs.shape[1]):
            point[n + j] = inputs[min(t, len(inputs) - 1), j]
        apply_maps(maps, point, mapped, errors)
        for r in range(widths.shape[1]):
            width = widths[t, r] + errors[n + r] + weighted(gain[t, r], step_errors)
            values[t, r] = mapped[n + r]
            upper[t, r] = above(mapped[n + r], width, rounding)
        for i in range(n):
            drift[i] = mapped[i] - point[i]
            if t < steps:
                # A step that has overflowed is off by any amount.
                error = errors[i] if abs(mapped[i]) < np.inf else np.inf
                point[i], step_errors[i] = mapped[i], max(step_errors[i], error)
    return values, upper, point, drift, step_errors
