"""The one solver: a primal–dual interior-point method on a window's rows.

    primal:  maximise aᵀθ             with O θ + ξ = Y, and ξ in the noise's set
    dual:    minimise λᵀY + h(λ)      with Oᵀλ = a

With Y = 0 that gives the λ whose bound is narrowest in the worst case, and with the
data an exact bound. With a = 0 it ends in an explanation of the data, or in a λ that
refutes them. Each of Mehrotra's steps costs one banded factorisation. The dual stays
feasible throughout, so the search may stop at any time. It only proposes: `certificate`
proves whatever it returns.

Arrays begin with the axes (modes, targets): modes share the window, and each has its
own `weights`, which are 1 / t² for the rows that it uses and 0 for the others.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..compiled import Fields, compiled_search
from . import balls as cone
from .balls import Cones, Weights
from .builder import Window
from .normal import NEGLIGIBLE, assemble, factor, substitute
from .rows import Balls, RowData, SparseRows, add_product, adjoint, ball_images

# The share of the way to the boundary that a step takes.
_DAMPING = 0.98


class Effort(NamedTuple):
    """When the solver stops."""

    iterations: int
    tolerance: float = 1e-4
    """The gap at which it is done, against the h(λ) that it started from."""
    room: float = 0.0
    """With data, it takes the noise's set as larger by this share. Noise on the very
    edge would leave it no interior."""


class _Intervals(NamedTuple):
    """The iterate of each row's own noise, radius ζ, and its step: (stages, rows)."""

    radius: Floats
    floor: Floats
    """The least variance of the row, which keeps the normal equations regular."""
    zeta: Floats
    below: Floats
    above: Floats
    """The multipliers of ζ ≥ -1 and of ζ ≤ 1. Their difference is radius λ."""
    zeta_step: Floats
    below_step: Floats
    above_step: Floats
    variance: Floats
    """D, in Δζ = q̃ - D radius Δλ."""


class _Work(NamedTuple):
    """The solver's other memory."""

    # With the axes (stages, rows).
    values: Floats
    """Y, less its least-squares fit."""
    residual: Floats
    """Y - O θ."""
    multipliers: Floats
    step: Floats
    right: Floats
    # Over the unknowns.
    theta_step: Floats
    wanted: Floats
    band: Floats
    pair: Floats
    square: Floats


class Solution(NamedTuple):
    """What the solver has found."""

    multipliers: Floats
    """(modes, targets, stages, rows): the best λ that it met."""
    infeasible: Mask
    """(modes, targets): whether that λ seems to show that nothing explains the data."""


def minimise(
    window: Window,
    weights: Floats,
    hidden: Mask,
    start: Floats,
    effort: Effort,
    with_data: bool,
) -> Solution:
    """Lower λᵀY + h(λ) from a `start`, whose Oᵀλ stays; Y is 0 unless `with_data`.

    `hidden`, (modes, unknowns), marks unknowns that are held at 0. A multiplier on a
    row without weight stays as it is. `start` is overwritten.
    """
    solution = Solution(
        multipliers=start,
        infeasible=np.zeros(start.shape[:2], bool),
    )
    _minimise(
        tuple(window.equations.O),
        tuple(window.balls),
        tuple(window.data),
        window.builder.floors,
        weights,
        hidden,
        tuple(effort),
        with_data,
        tuple(solution),
    )
    return solution


@compiled_search
def _allocate(stages: int, rows: int, unknowns: int) -> tuple[_Intervals, _Work]:
    shape, count = (stages, rows), stages * unknowns
    intervals = _Intervals(
        radius=np.empty(shape),
        floor=np.empty(shape),
        zeta=np.empty(shape),
        below=np.empty(shape),
        above=np.empty(shape),
        zeta_step=np.empty(shape),
        below_step=np.empty(shape),
        above_step=np.empty(shape),
        variance=np.empty(shape),
    )
    return intervals, _Work(
        values=np.empty(shape),
        residual=np.empty(shape),
        multipliers=np.empty(shape),
        step=np.empty(shape),
        right=np.empty(shape),
        theta_step=np.empty(count),
        wanted=np.empty(count),
        band=np.empty(count * (2 * unknowns + 1)),
        pair=np.empty(2 * unknowns),
        square=np.empty((rows + 1, rows)),
    )


@compiled_search
def _minimise(
    O_fields: Fields,
    balls_fields: Fields,
    data_fields: Fields,
    floors: Floats,
    weights: Floats,
    hidden: Mask,
    effort_fields: Fields,
    with_data: bool,
    solution_fields: Fields,
) -> None:
    O, balls, data = SparseRows(*O_fields), Balls(*balls_fields), RowData(*data_fields)
    effort, solution = Effort(*effort_fields), Solution(*solution_fields)
    stages, rows = data.values.shape
    intervals, work = _allocate(stages, rows, O.unknowns)
    cones, newton = cone.allocate(balls, stages)
    for m in range(len(weights)):
        mode_weights = weights[m]
        _prepare(
            balls,
            data,
            floors,
            mode_weights,
            effort.room,
            with_data,
            intervals,
            cones,
            work.values,
        )
        if with_data:
            _subtract_fit(O, mode_weights, hidden[m], work)
        for k in range(solution.multipliers.shape[1]):
            best = solution.multipliers[m, k]
            # With a = 0 and no start, the question is whether anything explains the
            # data.
            deciding = with_data and not _inner(best, best)
            if deciding:
                # A large misfit needs no search: its weighted residual refutes.
                _multiply(mode_weights, work.values, -1.0, best)
            ball_images(balls, data.in_balls, best, cones.g)
            size = _support(intervals.radius, best) + cone.support(
                balls.starts, cones.g
            )
            if deciding and _inner(best, work.values) + size < 0:
                solution.infeasible[m, k] = True
            elif deciding or 0 < size < np.inf:
                solution.infeasible[m, k] = _descend(
                    O,
                    balls,
                    data.in_balls,
                    mode_weights,
                    hidden[m],
                    effort,
                    0.0 if deciding else size,
                    with_data,
                    intervals,
                    cones,
                    newton,
                    work,
                    best,
                )


@compiled_search
def _subtract_fit(O: SparseRows, weights: Floats, hidden: Mask, work: _Work) -> None:
    """Take the least-squares fit from the values, which leaves the noise's size."""
    assemble(O, weights, work.band)
    factor(work.band, O.unknowns, hidden, 0.0, NEGLIGIBLE)
    for _ in range(2):  # The second time takes out the rounding of the first.
        _multiply(weights, work.values, -1.0, work.right)
        adjoint(O, work.right, work.theta_step)
        substitute(work.band, O.unknowns, work.theta_step, True)
        add_product(O, work.theta_step, weights, work.values)


@compiled_search
def _descend(
    O: SparseRows,
    balls: Balls,
    in_balls: Mask,
    weights: Floats,
    hidden: Mask,
    effort: Effort,
    size: float,
    with_data: bool,
    intervals: _Intervals,
    cones: Cones,
    newton: Weights,
    work: _Work,
    best: Floats,
) -> bool:
    """Take Mehrotra's steps for one target; say whether the data seem refuted.

    `best` is the start, whose h(λ) is `size`, and becomes the best λ. With a size of 0
    the start is 0, and the search ends as soon as the data are explained.
    """
    multipliers, values = work.multipliers, work.values
    # In units in which the average interval or ball has a multiplier of 1.
    count = _start(intervals, weights, cones.active)
    unit = size / count if size else 1.0
    for s in range(values.shape[0]):
        for r in range(values.shape[1]):
            multipliers[s, r] = best[s, r] / unit if size else 0.0
            work.residual[s, r], g = (
                values[s, r],
                intervals.radius[s, r] * multipliers[s, r],
            )
            intervals.below[s, r], intervals.above[s, r] = (
                max(g, 0) + 0.5,
                max(-g, 0) + 0.5,
            )
    ball_images(balls, in_balls, multipliers, cones.g)
    cone.start(balls.starts, cones, 1.0)
    adjoint(O, multipliers, work.wanted)
    lowest, gap = _inner(multipliers, values) + size / unit, size / unit + count
    # If the rows hold, no upper bound is below the start's lower one.
    impossible = lowest - 2.02 * size / unit
    # The share of the first misfit that the rows still have.
    misfit = 1.0 if with_data else 0.0

    for _ in range(effort.iterations):
        cone.scale(balls.starts, cones)
        _weigh_intervals(intervals, weights, newton.diagonal)
        cone.add_variance(balls, in_balls, cones, newton, work.square)
        assemble(O, newton.diagonal, work.band)
        cone.add_vectors(O, newton, work.band, work.pair)
        factor(work.band, O.unknowns, hidden, 0.0, NEGLIGIBLE)
        # The predictor aims at no gap, and the corrector at a share of what that
        # leaves.
        aimed_gap = primal = dual = 0.0
        for corrector in (False, True):
            _aim_intervals(intervals, weights, aimed_gap, work.residual, work.right)
            cone.aim(balls, in_balls, cones, aimed_gap, work.right)
            _newton_step(O, weights, newton, work)
            ball_images(balls, in_balls, work.step, cones.g_step)
            primal, dual, rows_met = _complete_step(intervals, weights, work.step)
            in_cones = cone.complete_step(balls.starts, cones)
            primal, dual = max(primal, in_cones[0]), max(dual, in_cones[1])
            if not size and primal < 1 and rows_met:  # A whole step explains the data.
                return False
            primal, dual = min(_DAMPING / primal, 1.0), min(_DAMPING / dual, 1.0)
            after = _gap_after(intervals, weights, primal, dual, corrector)
            after += cone.gap_after(balls.starts, cones, primal, dual, corrector)
            aimed_gap = max(after / gap, 0.03) ** 2 * gap / count
            gap = after if corrector else gap

        for j in range(len(work.theta_step)):
            work.theta_step[j] *= -primal
        add_product(O, work.theta_step, weights, work.residual)
        misfit *= 1 - primal
        _add(dual, work.step, multipliers)
        value = _inner(multipliers, values) + _support(intervals.radius, multipliers)
        value += cone.support(balls.starts, cones.g)
        if value < lowest:
            lowest = value
            for s in range(values.shape[0]):
                for r in range(values.shape[1]):
                    if weights[s, r] != 0:
                        best[s, r] = multipliers[s, r] * unit
        if with_data and lowest < impossible:
            return True
        if not gap > 0 or (
            gap * unit < effort.tolerance * size and misfit < effort.tolerance
        ):
            break
    return False


@compiled_search
def _start(intervals: _Intervals, weights: Floats, active: Mask) -> int:
    """Put each ζ at its centre, and count the intervals and the balls; at least 1."""
    count = 0
    for s in range(weights.shape[0]):
        for r in range(weights.shape[1]):
            intervals.zeta[s, r] = 0.0
            count += weights[s, r] != 0 and intervals.radius[s, r] != 0
        for b in range(active.shape[1]):
            count += active[s, b]
    return max(count, 1)


@compiled_search
def _prepare(
    balls: Balls,
    data: RowData,
    floors: Floats,
    weights: Floats,
    room: float,
    with_data: bool,
    intervals: _Intervals,
    cones: Cones,
    values: Floats,
) -> None:
    """Set up one mode's program: its values, radii, floors and active balls."""
    for s in range(values.shape[0]):
        for r in range(values.shape[1]):
            radius, values[s, r] = data.radius[s, r], 0.0
            if weights[s, r] != 0:
                if with_data:
                    values[s, r] = data.values[s, r] / (1 + room)
                    # What the proof will allow for rounding refutes nothing.
                    radius += 8 * data.row_rounding * data.abs_terms[s, r]
                raised = 1 / weights[s, r] - (1 + 1e-9) * data.reach[s, r] ** 2
                intervals.floor[s, r] = max(floors[r] ** 2, raised)
            intervals.radius[s, r] = radius
        for b in range(len(balls.starts) - 1):
            active = False
            for j in range(balls.starts[b], balls.starts[b + 1]):
                for r in range(balls.moved[j, 0], balls.moved[j, 1]):
                    active |= data.in_balls[s, r]
            cones.active[s, b] = active


@compiled_search
def _newton_step(O: SparseRows, weights: Floats, newton: Weights, work: _Work) -> None:
    """Solve O Δθ - W⁻¹ Δλ = right and Oᵀ (λ + Δλ) = a."""
    step, right, theta_step = work.step, work.right, work.theta_step
    cone.weigh(newton, right, step)
    for s in range(step.shape[0]):
        for r in range(step.shape[1]):
            step[s, r] -= work.multipliers[s, r]
            right[s, r] = -right[s, r]
    adjoint(O, step, theta_step)
    for j in range(len(theta_step)):
        theta_step[j] += work.wanted[j]
    substitute(work.band, O.unknowns, theta_step, True)
    add_product(O, theta_step, weights, right)
    cone.weigh(newton, right, step)


@compiled_search
def _weigh_intervals(intervals: _Intervals, weights: Floats, out: Floats) -> None:
    """Set `out` to 1 over the variance that each row has by itself."""
    for s in range(out.shape[0]):
        for r in range(out.shape[1]):
            out[s, r] = 0.0
            if weights[s, r] != 0:
                zeta = intervals.zeta[s, r]
                pull = intervals.below[s, r] * (1 - zeta) + intervals.above[s, r] * (
                    1 + zeta
                )
                intervals.variance[s, r] = variance = (1 - zeta * zeta) / pull
                out[s, r] = 1 / (
                    intervals.radius[s, r] ** 2 * variance + intervals.floor[s, r]
                )


@compiled_search
def _aim_intervals(
    intervals: _Intervals, weights: Floats, gap: float, residual: Floats, out: Floats
) -> None:
    """Do as `balls.aim`. The multipliers' steps get the values that they aim at."""
    for s in range(out.shape[0]):
        for r in range(out.shape[1]):
            out[s, r] = residual[s, r]
            if weights[s, r] != 0 and intervals.radius[s, r] != 0:
                zeta, below, above = intervals.zeta[s, r], 0.0, 0.0
                if gap:
                    step, share = intervals.zeta_step[s, r], 1 / (1 - zeta * zeta)
                    below = (
                        (gap / 2 - step * intervals.below_step[s, r])
                        * (1 - zeta)
                        * share
                    )
                    above = (
                        (gap / 2 + step * intervals.above_step[s, r])
                        * (1 + zeta)
                        * share
                    )
                intervals.below_step[s, r], intervals.above_step[s, r] = below, above
                pull = below - above - intervals.below[s, r] + intervals.above[s, r]
                intervals.zeta_step[s, r] = step = intervals.variance[s, r] * pull
                out[s, r] -= intervals.radius[s, r] * (zeta + step)


@compiled_search
def _complete_step(
    intervals: _Intervals, weights: Floats, step: Floats
) -> tuple[float, float, bool]:
    """Do as `balls.complete_step`; also say if the floors have left the rows met."""
    primal, dual, met = 0.0, 0.0, True
    for s in range(step.shape[0]):
        for r in range(step.shape[1]):
            if weights[s, r] != 0:
                met &= intervals.floor[s, r] * step[s, r] ** 2 <= 1
                if intervals.radius[s, r] != 0:
                    zeta, below, above = (
                        intervals.zeta[s, r],
                        intervals.below[s, r],
                        intervals.above[s, r],
                    )
                    intervals.zeta_step[s, r] -= (
                        intervals.variance[s, r] * intervals.radius[s, r] * step[s, r]
                    )
                    share = intervals.zeta_step[s, r] / (1 - zeta * zeta)
                    down, up = -share * (1 - zeta), share * (1 + zeta)
                    intervals.below_step[s, r] -= below * (1 - down)
                    intervals.above_step[s, r] -= above * (1 - up)
                    primal = max(primal, max(down, up))
                    fall = -min(
                        intervals.below_step[s, r] * above,
                        intervals.above_step[s, r] * below,
                    )
                    if fall > dual * below * above:
                        dual = fall / (below * above)
    return primal, dual, met


@compiled_search
def _gap_after(
    intervals: _Intervals, weights: Floats, primal: float, dual: float, take: bool
) -> float:
    """Do as `balls.gap_after`."""
    total = 0.0
    for s in range(weights.shape[0]):
        for r in range(weights.shape[1]):
            if weights[s, r] != 0 and intervals.radius[s, r] != 0:
                zeta = intervals.zeta[s, r] + primal * intervals.zeta_step[s, r]
                below = intervals.below[s, r] + dual * intervals.below_step[s, r]
                above = intervals.above[s, r] + dual * intervals.above_step[s, r]
                total += below * (1 + zeta) + above * (1 - zeta)
                if take:
                    (
                        intervals.zeta[s, r],
                        intervals.below[s, r],
                        intervals.above[s, r],
                    ) = (
                        zeta,
                        below,
                        above,
                    )
    return total


@compiled_search
def _multiply(a: Floats, b: Floats, times: float, out: Floats) -> None:
    for s in range(a.shape[0]):
        for r in range(a.shape[1]):
            out[s, r] = times * a[s, r] * b[s, r]


@compiled_search
def _add(times: float, a: Floats, out: Floats) -> None:
    for s in range(a.shape[0]):
        for r in range(a.shape[1]):
            out[s, r] += times * a[s, r]


@compiled_search
def _inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for s in range(a.shape[0]):
        for r in range(a.shape[1]):
            total += a[s, r] * b[s, r]
    return total


@compiled_search
def _support(radius: Floats, multipliers: Floats) -> float:
    total = 0.0
    for s in range(radius.shape[0]):
        for r in range(radius.shape[1]):
            total += radius[s, r] * abs(multipliers[s, r])
    return total
