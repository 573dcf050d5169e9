"""What the forecast proves of a plan, and the programs that propose a better one.

A `Verifier` does that for one present sample. A linear plant's tables are made once.
"""

import contextlib
import functools
import math
from typing import TypeAlias

import numpy as np

from ..arrays import Floats
from ..enclosure.refusals import EnclosureError
from ..results.verdict import Interval
from .constraints import Constraints, proved_for
from .feasibility import can_last, dominates_noise
from .forecast import upper_bounds
from .linear import LinearForecast, LinearSystem
from .program import PlanProgram, input_scale
from .rounding import radius_about
from .sensitivity import Sensitivity, slopes_at
from .settling import PlanTrial, Reserve, Settling
from .tail import HeldTail
from .transitions import Present, Transition, Transitions

# How many horizons past its end a plan is followed. A linearisation holds less long.
_BEYOND_LINEAR, _BEYOND_OTHERWISE = 64, 8
# Where a held input can outrun the noise, as a brake does, a plan is proved for so many
# horizons. So a later plan does not find that it is too late to stop.
_HELD = 3
# What a plant's function raises at an input that a search should not have tried.
_OUT_OF_DOMAIN = ArithmeticError, ValueError


class LinearTables:
    """What is the same at every sample, for one linear plant and its constraints."""

    @np.errstate(all="ignore")
    def __init__(
        self, system: LinearSystem, constraints: Constraints, horizon: int, lag: int
    ) -> None:
        self.constraints, self.horizon = constraints, horizon
        self.tail = tail = HeldTail.of(system, lag + horizon)
        if tail is not None and not can_last(system, constraints, tail):
            tail = None
        count = horizon
        if tail is None and dominates_noise(system, constraints, _HELD * horizon):
            count *= _HELD
        self.levels = constraints.levels(count)
        self.forecast = LinearForecast(system, lag + count)
        n, m = len(system.A), len(constraints.inputs.lower)
        sensitivity = Sensitivity.of(
            [system.maps[0, :, : n + m]] * (count + 1),
            n,
            horizon=horizon,
            beyond=_BEYOND_LINEAR * horizon,
        )
        self.reserve = Reserve.of(
            system.A, system.B[:, :m], system.kinds, constraints.inputs
        )
        self.settling = Settling(sensitivity, constraints, self.reserve.needed)
        self.lasting = None if tail is None else self._lasting(tail, horizon)

    def _lasting(self, tail: HeldTail, horizon: int) -> PlanProgram:
        """Return the program with the tail's rows, and variables for |x − rest|."""
        system, slopes = self.forecast.system, self.settling.slopes
        n = len(system.A)
        offset = np.linalg.solve(system.A - np.eye(n), slopes.drift)
        ranges = np.tile(input_scale(self.constraints.inputs), horizon)
        sizes = np.linalg.norm(offset * ranges, axis=1)
        sizes[sizes == 0] = 1
        within = slopes.values[self.settling.counted]
        later = slopes.values[-1] + (tail.centre - system.C) @ offset
        matrix = np.block(
            [
                [within, np.zeros((len(within), n))],
                [np.vstack([*later]), np.vstack([*tail.error]) * sizes],
                [offset, -np.diag(sizes)],
                [-offset, -np.diag(sizes)],
            ]
        )
        return PlanProgram(matrix, self.constraints.inputs, horizon)


class LinearVerifier:
    """A `Verifier` that needs only a few products with the tables."""

    # The shares of the widths that successive proposals keep as slack.
    margins = (1e-7, 1e-4, 1e-2)

    def __init__(self, tables: LinearTables, present: Present, tight: bool) -> None:
        self._tables, self.constraints = tables, tables.constraints
        self._start = start = tables.forecast.start(present, present.box, tight)
        # The program for a plan that is safe for all time, if there can be one.
        self.lasting = tables.lasting if start.known else None
        self._tail = tail = None if self.lasting is None else tables.tail
        self._tail_widths = None if tail is None else tail.widths(start)

    def trial(self, plan: Floats) -> PlanTrial:
        """Return what is proved of a plan."""
        tables, start, lag = self._tables, self._start, len(self._start.past)
        path, limits = tables.forecast.path(start, plan), tables.constraints.limits
        safe_for: float = proved_for(path.upper[lag:], limits, tables.levels)
        slack = None
        if self._tail is not None and self._tail_widths is not None:
            later, offset = self._tail.upper(
                tables.forecast.system, path, self._tail_widths
            )
            slack = (limits - later).ravel()
            if safe_for == len(plan) and slack.min(initial=0) >= 0:
                safe_for = math.inf
            sizes = np.abs(offset)
            slack = np.concatenate([slack, sizes - offset, sizes + offset])
        return PlanTrial(
            plan=plan,
            safe_for=safe_for,
            upper=path.upper[lag:],
            levels=tables.levels,
            values=path.values[lag:],
            widths=start.widths[lag:],
            drift=path.drift,
            reserve=tables.reserve.share(start.radius),
            lasting_slack=slack,
        )

    def settling(self, trial: PlanTrial) -> Settling:
        """Return the one program of every trial."""
        return self._tables.settling


class StepwiseVerifier:
    """A `Verifier` that linearises the mean of the possible plants along each trial."""

    margins = (1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3)
    lasting = None

    def __init__(
        self,
        transitions: Transitions,
        constraints: Constraints,
        present: Present,
        tight: bool,
    ) -> None:
        self._transitions, self.constraints = transitions, constraints
        self._present = present
        self._upper_bounds = functools.partial(
            upper_bounds, transitions, constraints.functions, present, tight=tight
        )
        groups = transitions.groups(present.sets)
        self._kinds = [transitions.kinds[i] for group in groups for i in group]
        self._plants = list({kind.plant: kind for kind in self._kinds}.values())
        self._settling: tuple[PlanTrial, Settling] | None = None

    def trial(self, plan: Floats) -> PlanTrial:
        """Return what is proved of a plan."""
        constraints, n = self.constraints, len(self._present.centre)
        levels = constraints.levels(len(plan))
        try:
            upper = self._upper_bounds(plan)
        except EnclosureError:
            raise
        except _OUT_OF_DOMAIN:
            upper = np.full(levels.shape, np.inf)
        points, mapped = self._path(plan)
        widths = upper - mapped[:, n:]
        # Where nothing is proved, the plan is still to keep the last finite distance.
        for t, row in enumerate(widths):
            np.copyto(row, widths[t - 1] if t else 0, where=~np.isfinite(row))
        return PlanTrial(
            plan=plan,
            safe_for=proved_for(upper, constraints.limits, levels),
            upper=upper,
            levels=levels,
            values=mapped[:, n:],
            widths=widths,
            drift=mapped[-1, :n] - points[-1, :n],
            reserve=self._reserve(points),
        )

    def settling(self, trial: PlanTrial) -> Settling:
        """Return the program of the plant as it is linearised along a trial."""
        if self._settling is None or self._settling[0] is not trial:
            n = len(self._present.centre)
            points = self._path(trial.plan)[0]
            slopes = [self._slopes(t, point) for t, point in enumerate(points)]
            count = len(trial.plan)
            found = Sensitivity.of(
                slopes, n, horizon=count, beyond=_BEYOND_OTHERWISE * count
            )
            self._settling = trial, Settling(found, self.constraints, trial.reserve > 0)
        return self._settling[1]

    def _slopes(self, j: int, point: Floats) -> Floats:
        """Return the Jacobian of (x⁺, rows) at sample k + j."""
        n, t = len(self._present.centre), len(self._present.inputs) + j
        domain = Interval(*np.hstack([Interval.unbounded(n), self.constraints.inputs]))
        return slopes_at(functools.partial(self._map, t), point, domain)

    def _reserve(self, points: Floats) -> float:
        """Return the reserve of the plant as it is linearised at a path's end."""
        present, n = self._present, len(self._present.centre)
        A, B = np.hsplit(self._slopes(len(points) - 1, points[-1])[:n], [n])
        reserve = Reserve.of(A, B, self._kinds, self.constraints.inputs)
        radius = radius_about(present.centre, present.box)
        return reserve.share(np.where(radius < np.inf, radius, 0))

    def _path(self, plan: Floats) -> tuple[Floats, Floats]:
        """Return the centre's (x, u) and (x⁺, rows) at samples k to k + len(plan)."""
        past, x = self._present.inputs, self._present.centre
        points, mapped = [], []
        inputs = [*np.where(np.isnan(past), plan[0], past), *plan, plan[-1]]
        for t, u in enumerate(inputs):
            points.append(np.concatenate([x, u]))
            mapped.append(self._map(t, points[-1]))
            x = mapped[-1][: len(x)]
        return np.array(points[len(past) :]), np.array(mapped[len(past) :])

    def _map(self, t: int, point: Floats) -> Floats:
        """Return (x⁺, rows) of (x, u), t samples after the sets'; NaN if undefined."""
        n = len(self._present.centre)
        if np.isfinite(point).all():
            with contextlib.suppress(*_OUT_OF_DOMAIN):
                return self._values(self._present.times[t], point[:n], point[n:])
        return np.full(n + len(self.constraints.limits), np.nan)

    def _values(self, time: float, x: Floats, u: Floats) -> Floats:
        own, rows = self._transitions, self.constraints.functions
        after = sum(_next_state(kind, time, x, u) for kind in self._plants)
        values = rows.states @ x + rows.inputs @ u
        if rows.outputs.any():
            if own.dynamics is None:
                values += rows.outputs @ _affine(own.C, own.D, x, u)
            else:
                values += rows.outputs @ own.dynamics.outputs(time, x, u)
        return np.concatenate([after / len(self._plants), values])


Verifier: TypeAlias = LinearVerifier | StepwiseVerifier


def _next_state(kind: Transition, time: float, x: Floats, u: Floats) -> Floats:
    if kind.dynamics is None:
        return _affine(kind.A, kind.B, x, u)
    return kind.dynamics.next_state(time, x, u)


def _affine(A: Floats, B: Floats, x: Floats, u: Floats) -> Floats:
    """Return A x + B u, where B has further columns for the constants."""
    return A @ x + B[:, : len(u)] @ u + B[:, len(u) :].sum(axis=1)
