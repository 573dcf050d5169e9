"""The cone program for the trajectory with y = 0 that goes farthest in a direction.

Its unknowns are the states, the attacks, and a point of the unit ball for each block
of noise at each sample. It is solved in units in which all of them are near 1.

The rows are a window's, but the window's solver does not serve: a periodic run is not
banded, a limit may have one side, and the trajectory itself must meet exact rows.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import maximum_filter1d
from scipy.sparse.linalg import splu

from ..analysis.units import System
from ..arrays import Array, Floats, Indices, Mask
from ..cones import ConeProgram, ConeSizes, ConeSolution, Status, solve_cone_program
from ..results.verdict import Interval
from ..sets import BoundedSet
from ..window.builder import InitialError, stage_matrix
from .threat import NoiseSets

# The relative error that an answer may have, and how often new units are tried.
_ACCURACY, _ATTEMPTS = 1e-4, 10
# The solver's steps at first, and at most. A resonant plant can take many.
_ITERATIONS, _MOST_ITERATIONS = 100, 800
# An answer that changes by 1% when the plant changes by this is round-off's doing.
_PLANT_ERROR = 1e-13


class Problem(NamedTuple):
    """A plant, and the sets that its attacks, noise and first state keep within."""

    system: System
    limits: Interval
    noise: NoiseSets
    initial: InitialError
    sensors: Mask
    """Which outputs are held at 0."""


class Objective(NamedTuple):
    """Make ``direction @ x[samples - 1 - lag]`` large, but no larger than `cap`."""

    direction: Floats  # (states,)
    samples: int
    lag: int
    cap: float = np.inf
    period: int = 0
    """If not 0, a sample at which the state must be back where it started."""


class Trajectory(NamedTuple):
    """A trajectory, with a row per sample. Noise is given by its unit balls' points."""

    states: Floats
    attacks: Floats
    process: Floats
    sensor: Floats


class Optimum(NamedTuple):
    """The farthest trajectory. Where none is found, `value` is NaN."""

    value: float
    path: Trajectory | None = None
    shares: Floats | None = None
    """How much of the value is due to each state's noise, and then each sensor's."""


def farthest(problem: Problem, objective: Objective, exact: bool = False) -> Optimum:
    """Solve the program. An `exact` path meets the equations to rounding."""
    program = _Program(problem, objective)
    units = program.first_units(problem.initial.known)
    # An error that noise does not feed may decay for good. Below this it counts as 0.
    at_rest = program.first_units(np.zeros_like(problem.initial.known))
    negligible = 1e-12 * np.abs(program.coefficients) @ np.minimum(units, at_rest)
    rescale, steps = False, _ITERATIONS
    for attempt in range(_ATTEMPTS):
        scaled, row_scales, unit = program.in_units(units)
        # The units are as a rule better than the solver's own scaling, but not always.
        found = solve_cone_program(scaled, max_iterations=steps, equilibrate=rescale)
        point, dual = found.point, found.multipliers
        if not (np.isfinite(point).all() and np.isfinite(dual).all() and dual.any()):
            rescale = not rescale
            continue
        if found.status is Status.UNBOUNDED:
            # This is a ray, along which the answer is too large for these units.
            point *= 1e6 / np.abs(point).max()
            units = program.next_units(units, point, least=1.0)
            continue
        value = -float(scaled.cost @ point)
        uncertainty = _uncertainty(scaled, found)
        if (
            uncertainty <= _ACCURACY * value
            or (abs(value) + uncertainty) * unit <= negligible
        ):
            if exact:
                point = program.polished(scaled, point)
                value = -float(scaled.cost @ point)
            return Optimum(
                value=value * unit if value * unit > negligible else 0.0,
                path=program.path(point * units),
                shares=program.shares(dual / row_scales * unit),
            )
        if attempt and np.abs(point).max() < 10 and value > 0.1:
            # The units fit, so new ones would only repeat this solve.
            if found.status is Status.OUT_OF_ITERATIONS and steps < _MOST_ITERATIONS:
                steps *= 2
            else:
                rescale = not rescale
        if abs(value) <= uncertainty < _ACCURACY:
            # Resting does as well, so this path's size says nothing of the answer's.
            point = np.zeros_like(point)
        units = program.next_units(units, point, least=np.clip(value, 1e-4, 1))
    return Optimum(value=np.nan)


def _uncertainty(program: ConeProgram, found: ConeSolution) -> float:
    """Return how far the value may be off: the gap, and what the residuals can add."""
    matrix, point, dual = program.matrix, found.point, found.multipliers
    gap = abs(program.bounds @ dual + program.cost @ point)
    missed = np.abs(matrix @ point + found.slack - program.bounds)
    missed += _PLANT_ERROR * _ACCURACY / 0.01 * (abs(matrix) @ np.abs(point))
    unmatched = np.abs(matrix.T @ dual + program.cost)
    return float(gap + np.abs(dual) @ missed + unmatched @ np.maximum(np.abs(point), 1))


def noise_matrix(bound: BoundedSet) -> Floats:
    """Return a set's blocks side by side."""
    return np.hstack([np.zeros((bound.dim, 0)), *bound.blocks])


class _Program:
    """The rows of one problem, and where each unknown stands among the columns.

    `x`, `d`, `w`, `v` and `x0` are column numbers, with the axes (samples, entries).
    """

    def __init__(self, problem: Problem, objective: Objective) -> None:
        self.problem, self.objective = problem, objective
        N, (n, p) = objective.samples, problem.system.G.shape
        noise, initial = problem.noise, problem.initial
        sets = [noise.process, noise.sensor, initial.bound]
        shapes = [(N, n), (N, p)] + [
            (count, noise_matrix(bound).shape[1])
            for count, bound in zip((N - 1, N, 1), sets, strict=True)
        ]
        ends = np.cumsum([0] + [rows * width for rows, width in shapes])
        self.size = int(ends[-1])
        self.x, self.d, self.w, self.v, self.x0 = (
            np.arange(ends[i], ends[i + 1]).reshape(shape)
            for i, shape in enumerate(shapes)
        )
        self.coefficients = np.zeros(self.size)
        self.coefficients[self.x[N - 1 - objective.lag]] = objective.direction
        self.balls = [
            ball
            for columns, bound in zip((self.w, self.v, self.x0), sets, strict=True)
            for ball in by_ball(columns, bound)
        ]
        self._entries: list[tuple[Floats, Indices, Indices]] = []
        self._bounds: list[Floats] = []
        self._add_equations()
        self.equations = self._height
        self.cones = self._add_cones()
        values, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        self.matrix = sparse.coo_array(
            (values, (rows, columns)), shape=(self._height, self.size)
        )
        self.bounds = np.concatenate(self._bounds)

    @property
    def _height(self) -> int:
        return sum(map(len, self._bounds))

    def _add(
        self, terms: list[tuple[Floats, Indices]], bounds: Floats | float = 0
    ) -> None:
        """Add the rows ``bounds - sum(M @ z[columns[k]])`` for each k."""
        height, count = len(terms[0][0]), len(terms[0][1])
        first = self._height + height * np.arange(count)[:, None]
        for M, columns in terms:
            i, j = M.nonzero()
            self._entries.append(
                (np.tile(M[i, j], count), (first + i).ravel(), columns[:, j].ravel())
            )
        self._bounds.append(np.tile(np.zeros(height) + bounds, count))

    def _add_equations(self) -> None:
        system, _, noise, (bound, known), sensors = self.problem
        (n, p), theta = system.G.shape, np.hstack([self.x, self.d])
        stage = stage_matrix(System._make(M[None] for M in system))[0]
        steps, ranges, readings = np.split(stage, [n, 2 * n + p])
        ranges, readings = ranges[:n, n + p :], readings[:, n + p :]
        W, V = noise_matrix(noise.process), noise_matrix(noise.sensor)
        self._add([(steps, np.hstack([theta[:-1], theta[1:]])), (W, self.w)])
        self._add([(readings[sensors], theta), (V[sensors], self.v)])
        self._add([(ranges[known], theta[:1]), (-noise_matrix(bound)[known], self.x0)])
        if period := self.objective.period:
            self._add([(ranges, theta[:1]), (-ranges, theta[[period]])])

    def _add_cones(self) -> ConeSizes:
        lower, upper = self.problem.limits
        I = np.eye(len(lower))
        for sign, limit in ((1, upper), (-1, -lower)):
            limited = np.isfinite(limit)
            self._add([(sign * I[limited], self.d)], limit[limited])
        if np.isfinite(self.objective.cap):
            at = self.x[[self.objective.samples - 1 - self.objective.lag]]
            self._add([(self.objective.direction[None], at)], self.objective.cap)
        for ball in self.balls:
            if ball.shape[1] == 1:
                self._add([(np.array([[1.0], [-1.0]]), ball)], 1)
        nonnegative, sizes = self._height - self.equations, []
        for ball in self.balls:
            count, width = ball.shape
            if width > 1:
                self._add([(np.eye(width + 1, width, -1), ball)], np.eye(width + 1)[0])
                sizes += [width + 1] * count
        return ConeSizes(
            zero=self.equations, nonnegative=nonnegative, second_order=sizes
        )

    def first_units(self, offset: Mask) -> Floats:
        """Guess each unknown's size: as far as noise takes it, or a sensor lets it.

        The states that `offset` marks start at their bound, and the others at 0.
        """
        (A, G, C, H), limits, noise, initial, sensors = self.problem
        w, v = noise.process.half_widths, noise.sensor.half_widths
        size = np.maximum(-limits.lower, limits.upper)
        drive = np.hypot(w, np.abs(G) @ np.where(np.isfinite(size), size, 0))
        P = np.diag(initial.bound.half_widths**2 * offset)
        with np.errstate(all="ignore"):
            for _ in range(min(self.objective.samples - 1, 2 * len(A))):
                P = A @ P @ A.T + np.diag(drive**2)
            reach = np.sqrt(np.diag(P))
            seen = _least((v[:, None] / np.abs(C))[sensors])
            x = np.maximum(_least(np.array([reach, seen]), missing=0), w)
            x = np.where(x > 0, x, _least(x[:, None], missing=1))
            effect = np.concatenate([x, np.abs(C) @ x + v])[:, None]
            d = _least(np.vstack([effect / np.abs(np.vstack([G, H])), size]), missing=1)
        units = np.ones(self.size)
        units[self.x], units[self.d] = x, d
        return units

    def next_units(self, units: Floats, point: Floats, least: float) -> Floats:
        """Return units that fit a trajectory, as it is around each sample."""
        factors = np.ones(self.size)
        for columns in (self.x, self.d):
            sizes = maximum_filter1d(np.abs(point[columns]), 5, axis=0)
            factors[columns] = np.clip(sizes, least, 1e8)
        return units * factors

    def in_units(self, units: Floats) -> tuple[ConeProgram, Floats, float]:
        """Return the program in these units, and the divisors of its rows and cost."""
        matrix = self.matrix
        values, rows = matrix.data * units[matrix.col], np.abs(self.bounds)
        np.maximum.at(rows, matrix.row, np.abs(values))
        rows[rows == 0] = 1
        objective = self.coefficients * units
        unit = float(np.abs(objective).max()) or 1.0
        scaled = ConeProgram(
            cost=-objective / unit,
            matrix=sparse.csc_array(
                (values / rows[matrix.row], matrix.coords), matrix.shape
            ),
            bounds=self.bounds / rows,
            cones=self.cones,
        )
        return scaled, rows, unit

    def polished(self, scaled: ConeProgram, point: Floats) -> Floats:
        """Move a point onto the equations, and then into its balls and limits."""
        E = sparse.csr_array(scaled.matrix)[: self.equations]
        if self.equations:
            ridge = 1e-14 * sparse.eye_array(self.equations)
            factors = splu(sparse.csc_array(E @ E.T + ridge))
            for _ in range(4):
                point = point - E.T @ factors.solve(E @ point)
        limited = np.flatnonzero(scaled.bounds[self.equations :] > 0) + self.equations
        used = (scaled.matrix @ point)[limited] / scaled.bounds[limited]
        radii = [np.linalg.norm(point[b], axis=1).max(initial=1) for b in self.balls]
        return point / max([used.max(initial=1), *radii])

    def path(self, point: Floats) -> Trajectory:
        return Trajectory(
            states=point[self.x],
            attacks=point[self.d],
            process=point[self.w],
            sensor=point[self.v],
        )

    def shares(self, dual: Floats) -> Floats:
        """Weigh each state's and each sensor's noise by the multipliers of its rows."""
        (N, n), noise, sensors = self.x.shape, self.problem.noise, self.problem.sensors
        steps, rest = np.split(np.abs(dual), [(N - 1) * n])
        read = np.zeros(len(sensors))
        read[sensors] = rest[: N * sensors.sum()].reshape(N, sensors.sum()).sum(axis=0)
        moved = steps.reshape(N - 1, n).sum(axis=0)
        return np.concatenate(
            [moved * noise.process.half_widths, read * noise.sensor.half_widths]
        )


def by_ball(columns: Array, bound: BoundedSet) -> list[Array]:
    """Return the columns of each of a set's balls, with a row for each sample."""
    ends = np.cumsum([M.shape[1] for M in bound.blocks], dtype=int)
    return np.split(columns, ends, axis=1)[:-1]


def _least(sizes: Floats, missing: float = np.inf) -> Floats:
    """Return the least positive size in each column, or else `missing`."""
    least = np.where(sizes > 0, sizes, np.inf).min(axis=0, initial=np.inf)
    return np.where(np.isfinite(least), least, missing)
