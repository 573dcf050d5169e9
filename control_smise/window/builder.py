"""The one builder of rows: from a plant's equations and some samples to a window.

A stage's unknowns are the state x, the attack channels d and, in a window that has lost
some, the inputs u. Its rows come in three groups:

    transition   -(B u + offset)   = A x + G d - x⁺ + w     from the stage before
    range        its middle        = x or d + error         a prior, or a limit
    reading      y - (D u + offset) = C x + H d + v
"""

import functools
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ..analysis.units import System, natural_units
from ..arrays import Floats, Mask
from ..compiled import Fields, compiled
from ..models.mode import Plant
from ..results.verdict import Interval
from ..sets import BoundedSet, outer_half_widths
from . import allowances
from .allowances import LARGEST_SCALE
from .rows import Balls, RowData, SparseRows, split_noise

STIFFEST = 1e-4
"""A row's least scale, against the uncertainty of its terms. A row that is more exact
gains next to nothing by it, and would make the normal equations singular."""

_LARGEST_SIDE = LARGEST_SCALE / 4
_NONE = np.zeros((0, 0))


class InitialError(NamedTuple):
    """The error of the initial estimate, which may be unknown in some states."""

    bound: BoundedSet
    """Of the state's dimension. What it says of the unknown states is not used."""
    known: Mask
    """For each state, whether `bound` holds for it."""


class WindowSamples(NamedTuple):
    """What was recorded of a window's samples. Arrays are C-contiguous."""

    outputs: Floats
    """(the last stages, sensors); not finite where a reading is missing."""
    inputs: Floats
    """(stages, inputs): u, which drives the next transition; NaN where it is lost."""
    accuracy: Floats = _NONE
    """Like `outputs`: a bound on the reading's noise, or NaN for the design's."""
    boxes: Interval = Interval(_NONE, _NONE)
    """(the first stages, their first unknowns): boxes that are known to hold them."""
    estimate: Floats | None = None
    """The initial estimate, if the window begins at sample 0."""


class Equations(NamedTuple):
    """The matrices of a window's rows. The first axis is the stages' or 1."""

    matrix: Floats
    """O: (stages, rows, the previous stage's unknowns and then its own)."""
    O: SparseRows
    """The same, compressed."""
    input_matrix: Floats
    """(stages, rows, inputs): B and D."""
    offset: Floats
    """(stages, rows): a constant in the plant's equations, as in a linearised one."""
    remainder: Floats
    """(stages, rows): a bound on what the matrices leave out. inf deletes the row."""
    entry_error: float
    """The relative error of the entries of O themselves, which is added to γ."""
    key: Hashable
    """Identifies O, for keeping multipliers. None if O is not likely to come again."""


class Window(NamedTuple):
    """The rows of some consecutive samples."""

    builder: "RowBuilder"
    equations: Equations
    balls: Balls
    data: RowData
    opening: bool
    """Whether its first ranges are the initial estimate and its error."""
    lost_inputs: bool

    @property
    def stages(self) -> int:
        """The number of samples."""
        return len(self.data.values)

    @property
    def theta_size(self) -> int:
        """The length of θ."""
        return self.stages * self.equations.O.per_stage


class RowBuilder:
    """Makes the windows of a plant whose channels are all unknowns."""

    def __init__(
        self,
        plant: Plant,
        *,
        process: BoundedSet | None = None,
        sensor: BoundedSet | None = None,
        initial: InitialError | None = None,
        limits: Interval | None = None,
        summed_channels: int = 0,
    ) -> None:
        """By default there is no noise, and nothing is known of a state or a channel.

        `limits` is on the states and then on the channels. `summed_channels` is the
        number of channels that the real plant adds up, which may be more than G has.
        """
        (l, n), per_stage = plant.C.shape, sum(plant.G.shape)
        nothing = np.zeros(n, bool)
        initial = initial or InitialError(bound=BoundedSet([], n), known=nothing)
        limits = limits or Interval.unbounded(per_stage)
        self.plant, self.initial, self.limits = plant, initial, limits
        self.nstates, self.nrows = n, n + per_stage + l
        self.ranges, self.readings = (
            slice(n, n + per_stage),
            slice(n + per_stage, self.nrows),
        )
        w, v = (() if noise is None else noise.blocks for noise in (process, sensor))
        self._noise = split_noise([(0, w), (n + per_stage, v)], self.nrows)
        sets = [(0, w), (n, initial.bound.blocks), (n + per_stage, v)]
        self._opening_noise = split_noise(sets, self.nrows)
        self.half_width = self._noise.radius + self._noise.ball_half_width
        """(rows,): the half-width of the designed noise; 0 in the ranges."""
        self.process_box = outer_half_widths(process or BoundedSet([], n))
        """(states,): the same of the process noise, rounded up for use without γ."""
        # A row's terms: states, inputs, attacks, the reading, the offset and noises.
        terms = n + plant.B.shape[1] + summed_channels + 4
        terms += sum(Z.shape[1] for _, blocks in sets for Z in blocks)
        # An unknown is in its range, in the readings, and in n + 1 transitions.
        depth, unknowns = n + 2 + l, per_stage + plant.B.shape[1]
        self._row_rounding = allowances.row_rounding(terms, depth)
        self._factor_rounding = allowances.factor_rounding(depth, unknowns)
        # Γ serves sums over the generators, and over the unknowns.
        self._summed = max(len(self._opening_noise.balls.generators), unknowns)
        nothing = np.zeros((1, self.nrows))
        self.constant = self.equations(
            Plant._make(M[None] for M in plant), offset=nothing, remainder=nothing
        )

    def equations(
        self,
        plants: Plant,
        *,
        offset: Floats,
        remainder: Floats,
        entry_error: float = 0.0,
    ) -> Equations:
        """Lay out matrices whose first axis is the stages'.

        A stage's A, B and G are those of the transition into it.
        """
        n, matrix = self.nstates, stage_matrix(System.of(plants))
        inputs = np.zeros((*matrix.shape[:2], plants.B.shape[2]))
        inputs[:, :n], inputs[:, self.readings] = plants.B, plants.D
        if constant := bool((matrix == matrix[0]).all()):
            matrix = matrix[:1]
        return Equations(
            matrix=matrix,
            O=SparseRows.of(matrix),
            input_matrix=inputs,
            offset=offset,
            remainder=remainder,
            entry_error=entry_error,
            key=(matrix.tobytes(), entry_error) if constant else None,
        )

    def window(
        self, samples: WindowSamples, equations: Equations | None = None
    ) -> Window:
        """Return the rows of some samples, with the plant's own matrices by default."""
        equations, stages = equations or self.constant, len(samples.inputs)
        noise = self._noise if samples.estimate is None else self._opening_noise
        data = self._blank(stages, equations.entry_error)
        lost = _fill(
            tuple(data),
            samples.outputs,
            samples.accuracy,
            samples.inputs,
            *samples.boxes,
            *self.limits,
            equations.input_matrix,
            equations.offset,
            equations.remainder,
            self._noise.radius,
            self._noise.ball_half_width,
        )
        if samples.estimate is not None:
            rows = self.nstates + np.flatnonzero(self.initial.known)
            estimate = samples.estimate[self.initial.known]
            data.present[0, rows] = data.in_balls[0, rows] = True
            data.values[0, rows], data.abs_terms[0, rows] = estimate, np.abs(estimate)
            data.radius[0, rows] = noise.radius[rows]
            data.half_width[0, rows] = (noise.radius + noise.ball_half_width)[rows]
        return Window(
            builder=self,
            equations=self._with_inputs(equations, samples) if lost else equations,
            balls=noise.balls,
            data=data,
            opening=samples.estimate is not None,
            lost_inputs=lost,
        )

    def ball_half_width(self, opening: bool) -> Floats:
        """Return the share of each row's half-width that is due to the balls."""
        return (self._opening_noise if opening else self._noise).ball_half_width

    def units(self, unknowns: int) -> Floats:
        """Return a natural size for each unknown, which steers decisions of rank."""
        return self._units[:unknowns]

    @functools.cached_property
    def least_scales(self) -> Floats:
        """(rows,): a scale for each row that is small beside its noise, but never 0."""
        sizes = np.abs(self.constant.matrix[0]).reshape(self.nrows, 2, -1).max(axis=1)
        units, half_width = self.units(sizes.shape[1]), self.half_width[:, None]
        # What one noisy row alone would resolve of each unknown.
        alone = np.full(sizes.shape, np.inf)
        np.divide(half_width, sizes, out=alone, where=(sizes > 0) & (half_width > 0))
        resolution = alone.min(axis=0)
        known = np.isfinite(resolution)
        # An unknown in no noisy row counts as fine, in its units, as the finest.
        level = (resolution / units)[known].min() if known.any() else 1e-9
        least_scales = STIFFEST * sizes @ np.where(known, resolution, level * units)
        return np.clip(least_scales, 1 / LARGEST_SCALE, LARGEST_SCALE)

    @functools.cached_property
    def _units(self) -> Floats:
        A, B, C, D, G, H = self.plant
        units = natural_units(System(A=A, G=G, C=C, H=H), discrete=True)
        # An input's unit moves some state or reading by one of theirs.
        effects = np.vstack([B / units.states[:, None], D / units.outputs[:, None]])
        largest = np.abs(effects).max(axis=0)
        inputs = 1 / np.where(largest > 1e-140, largest, 1)
        channels = units.inputs  # Those of this system are the attack.
        return np.concatenate([units.states, channels, inputs])

    def _blank(self, stages: int, entry_error: float) -> RowData:
        """Return a window's data with no row present."""
        shape = (stages, self.nrows)
        return RowData(
            present=np.zeros(shape, bool),
            values=np.zeros(shape),
            abs_terms=np.zeros(shape),
            radius=np.zeros(shape),
            in_balls=np.zeros(shape, bool),
            half_width=np.zeros(shape),
            row_rounding=self._row_rounding + entry_error,
            sum_rounding=allowances.sum_rounding(stages, self.nrows, self._summed),
            factor_rounding=self._factor_rounding,
        )

    def _with_inputs(self, equations: Equations, samples: WindowSamples) -> Equations:
        """Make the lost inputs unknowns. The others get columns of zeros."""
        lost, n = np.isnan(samples.inputs), self.nstates
        shape = (len(lost), *equations.matrix.shape[1:])
        before, now = np.split(np.broadcast_to(equations.matrix, shape), 2, axis=2)
        earlier = equations.input_matrix * np.roll(lost, 1, axis=0)[:, None]
        later = equations.input_matrix * lost[:, None]
        earlier[0], earlier[:, n:], later[:, :n] = 0, 0, 0
        matrix = np.concatenate([before, earlier, now, later], axis=2)
        key = equations.key and (equations.key, earlier.tobytes(), later.tobytes())
        return equations._replace(matrix=matrix, O=SparseRows.of(matrix), key=key)


def stage_matrix(systems: System) -> Floats:
    """Return O as `Equations.matrix`, for matrices whose first axis is the stages'."""
    A, G, C, H = systems
    n, per_stage = A.shape[1], A.shape[1] + G.shape[2]
    matrix = np.zeros((len(A), n + per_stage + C.shape[1], 2 * per_stage))
    matrix[:, :n, :n], matrix[:, :n, n:per_stage] = A, G
    matrix[:, :n, per_stage : per_stage + n] = -np.eye(n)
    matrix[:, n : n + per_stage, per_stage:] = np.eye(per_stage)
    matrix[:, n + per_stage :, per_stage:] = np.concatenate([C, H], axis=2)
    return matrix


def is_range(limits: Interval) -> Mask:
    """Say which intervals have two sides that are small enough to compute with."""
    return np.maximum(-limits.lower, limits.upper) < _LARGEST_SIDE


@compiled
def _fill(
    data_fields: Fields,
    outputs: Floats,
    accuracy: Floats,
    inputs: Floats,
    box_lower: Floats,
    box_upper: Floats,
    limit_lower: Floats,
    limit_upper: Floats,
    input_matrix: Floats,
    offset: Floats,
    remainder: Floats,
    noise_radius: Floats,
    ball_half_width: Floats,
) -> bool:
    """Write the rows that hold into blank `data`; say whether any has a lost input."""
    data = RowData(*data_fields)
    stages, rows = data.values.shape
    first_reading, any_lost = rows - outputs.shape[1], False
    n, first_read = first_reading - len(limit_lower), stages - len(outputs)
    for s in range(stages):
        for j in range(len(limit_lower)):
            lower, upper = limit_lower[j], limit_upper[j]
            if s < box_lower.shape[0] and j < box_lower.shape[1]:
                lower = max(lower, box_lower[s, j])
                upper = min(upper, box_upper[s, j])
            if max(-lower, upper) < _LARGEST_SIDE:
                middle, r = (upper + lower) / 2, n + j
                data.present[s, r], data.values[s, r] = True, middle
                data.abs_terms[s, r] = abs(middle)
                data.radius[s, r] = data.half_width[s, r] = abs(upper - lower) / 2

        input_stage, stage = min(s, len(input_matrix) - 1), min(s, len(offset) - 1)
        for r in range(rows):
            value, radius, in_balls, lost = 0.0, noise_radius[r], True, False
            if r < n and s > 0:
                sample = s - 1
            elif r >= first_reading and s >= first_read:
                sample, place = s, (s - first_read, r - first_reading)
                value = outputs[place]
                if len(accuracy) and not np.isnan(accuracy[place]):
                    radius, in_balls = accuracy[place], False
            else:
                continue
            terms = abs(value) + abs(offset[stage, r])
            value, radius = value - offset[stage, r], radius + remainder[stage, r]
            for j in range(inputs.shape[1]):
                entry, u = input_matrix[input_stage, r, j], inputs[sample, j]
                if entry != 0 and np.isnan(u):
                    lost = True
                elif entry != 0:
                    value, terms = value - entry * u, terms + abs(entry * u)
            if terms < np.inf and radius < LARGEST_SCALE:
                data.present[s, r], data.in_balls[s, r] = True, in_balls
                data.values[s, r], data.abs_terms[s, r] = value, terms
                data.radius[s, r] = radius
                data.half_width[s, r] = (
                    radius + ball_half_width[r] if in_balls else radius
                )
                any_lost |= lost
    return any_lost
