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
from . import ballsteps, boxsteps
from .ballsteps import BallIterate, NewtonWeights
from .boxsteps import BoxIterate
from .builder import Window
from .normal import NEGLIGIBLE, assemble, factor, substitute
from .rows import (
    Balls,
    RowData,
    SparseRows,
    add_product,
    adjoint,
    ball_images,
)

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


class _ModeRows(NamedTuple):
    """One mode's rows."""

    O: SparseRows
    balls: Balls
    data: RowData
    weights: Floats
    pinned: Mask


class _Iterates(NamedTuple):
    """The noise's iterates, and the weights that they give a Newton step."""

    box: BoxIterate
    cones: BallIterate
    newton: NewtonWeights


class _Work(NamedTuple):
    """The solver's memory, beside that of the noise."""

    # With the axes (stages, rows).
    values: Floats
    """Y, less its least-squares fit."""
    residual: Floats
    """Y - O θ."""
    multipliers: Floats
    step: Floats
    """Δλ."""
    right: Floats
    """The right-hand side of a Newton step."""
    # Over the unknowns.
    theta_step: Floats
    wanted: Floats
    """a."""
    band: Floats
    """The normal equations, or their factor."""


def minimise(
    window: Window,
    weights: Floats,
    pinned: Mask,
    multipliers: Floats,
    effort: Effort,
    with_data: bool,
) -> Mask:
    """Lower λᵀY + h(λ) in place, keeping Oᵀλ as it is. Y is 0 unless `with_data`.

    λ, the `multipliers`, is (modes, targets, stages, rows), and stays on a row without
    weight. `pinned`, (modes, unknowns), marks unknowns that are held at 0. The result
    says which of the λ seem to show that nothing explains the data.
    """
    infeasible = np.zeros(multipliers.shape[:2], bool)
    rows = tuple(window.equations.O), tuple(window.balls), tuple(window.data)
    modes = window.builder.least_scales, weights, pinned
    _minimise(*rows, *modes, tuple(effort), with_data, multipliers, infeasible)
    return infeasible


@compiled_search
def _minimise(
    O_fields: Fields,
    balls_fields: Fields,
    data_fields: Fields,
    least_scales: Floats,
    weights: Floats,
    pinned: Mask,
    effort_fields: Fields,
    with_data: bool,
    multipliers: Floats,
    infeasible: Mask,
) -> None:
    O, balls, data = SparseRows(*O_fields), Balls(*balls_fields), RowData(*data_fields)
    effort, shape, unknowns = Effort(*effort_fields), data.values.shape, pinned.shape[1]
    cones, newton = ballsteps.allocate(balls, shape[0], O.per_stage)
    at = _Iterates(box=boxsteps.allocate(shape), cones=cones, newton=newton)
    work = _Work(
        values=np.empty(shape),
        residual=np.empty(shape),
        multipliers=np.empty(shape),
        step=np.empty(shape),
        right=np.empty(shape),
        theta_step=np.empty(unknowns),
        wanted=np.empty(unknowns),
        band=np.empty(unknowns * (2 * O.per_stage + 1)),
    )
    for m in range(len(weights)):
        mode = _ModeRows(O, balls, data, weights[m], pinned[m])
        count = _prepare(mode, least_scales, effort.room, with_data, at, work)
        for k in range(multipliers.shape[1]):
            best = multipliers[m, k]
            # With a = 0 and no start, the question is whether the data are explained.
            deciding = with_data and not _inner(best, best)
            if deciding:
                # A large misfit needs no search: its weighted residual refutes.
                _multiply(mode.weights, work.values, -1.0, best)
            ball_images(balls, data.in_balls, best, cones.g)
            size = boxsteps.support(at.box.radius, best)
            size += ballsteps.support(balls.starts, cones.g)
            if deciding and _inner(best, work.values) + size < 0:
                infeasible[m, k] = True
            elif deciding or 0 < size < np.inf:
                infeasible[m, k] = _descend(
                    mode, effort, with_data, deciding, count, size, at, work, best
                )


@compiled_search
def _prepare(
    mode: _ModeRows,
    least_scales: Floats,
    room: float,
    with_data: bool,
    at: _Iterates,
    work: _Work,
) -> int:
    """Set up a mode's values and noise; return the number of intervals and balls."""
    O, balls, data, weights, pinned = mode
    values, count = work.values, 0
    for s in range(values.shape[0]):
        for r in range(values.shape[1]):
            radius, values[s, r] = data.radius[s, r], 0.0
            if weights[s, r] != 0:
                if with_data:
                    values[s, r] = data.values[s, r] / (1 + room)
                    # What the proof will allow for rounding refutes nothing.
                    radius += 8 * data.row_rounding * data.abs_terms[s, r]
                raised = 1 / weights[s, r] - (1 + 1e-9) * data.half_width[s, r] ** 2
                at.box.least_variance[s, r] = max(least_scales[r] ** 2, raised)
                count += radius != 0
            at.box.radius[s, r] = radius
        for b in range(len(balls.starts) - 1):
            active = False
            for j in range(balls.starts[b], balls.starts[b + 1]):
                for r in range(balls.moved[j, 0], balls.moved[j, 1]):
                    active |= data.in_balls[s, r]
            at.cones.active[s, b] = active
            count += active
    if with_data:
        # Without their least-squares fit, the values have the size of the noise.
        assemble(O, weights, work.band)
        factor(work.band, O.per_stage, pinned, 0.0, NEGLIGIBLE)
        for _ in range(2):  # The second time takes out the rounding of the first.
            _multiply(weights, values, -1.0, work.right)
            adjoint(O, work.right, work.theta_step)
            substitute(work.band, O.per_stage, work.theta_step, True)
            add_product(O, work.theta_step, weights, values)
    return max(count, 1)


@compiled_search
def _descend(
    mode: _ModeRows,
    effort: Effort,
    with_data: bool,
    deciding: bool,
    count: int,
    size: float,
    at: _Iterates,
    work: _Work,
    best: Floats,
) -> bool:
    """Take Mehrotra's steps for one target; say whether the data seem refuted.

    `best` is the start, whose h(λ) is `size`, and becomes the best λ. When `deciding`,
    the start is 0, and the search ends as soon as the data are explained.
    """
    O, balls, data, weights, pinned = mode
    (box, cones, newton), starts = at, balls.starts
    multipliers, values, in_balls = work.multipliers, work.values, data.in_balls
    # In this unit, the `count` intervals and balls have multipliers of 1 on average.
    size, unit = (0.0, 1.0) if deciding else (size, size / count)
    for s in range(values.shape[0]):
        for r in range(values.shape[1]):
            multipliers[s, r] = 0.0 if deciding else best[s, r] / unit
            work.residual[s, r] = values[s, r]
    boxsteps.start(box, multipliers)
    ball_images(balls, in_balls, multipliers, cones.g)
    ballsteps.start(starts, cones)
    adjoint(O, multipliers, work.wanted)
    lowest, gap = _inner(multipliers, values) + size / unit, size / unit + count
    # If the rows hold, no upper bound is below the start's lower one, less 1%.
    impossible = lowest - 2.02 * size / unit
    # The share of the first misfit that the rows still have.
    misfit = 1.0 if with_data else 0.0

    for _ in range(effort.iterations):
        ballsteps.scale(starts, cones)
        boxsteps.invert_variance(box, weights, newton.diagonal)
        ballsteps.add_variance(balls, in_balls, cones, newton)
        assemble(O, newton.diagonal, work.band)
        ballsteps.add_vectors(O, newton, work.band)
        factor(work.band, O.per_stage, pinned, 0.0, NEGLIGIBLE)
        # The predictor aims at no gap, the corrector at a share of what that leaves.
        aimed_gap = primal = dual = 0.0
        for corrector in (False, True):
            boxsteps.aim(box, weights, aimed_gap, work.residual, work.right)
            ballsteps.aim(balls, in_balls, cones, aimed_gap, work.right)
            _newton_step(O, weights, newton, work)
            ball_images(balls, in_balls, work.step, cones.g_step)
            primal, dual, rows_met = boxsteps.complete_step(box, weights, work.step)
            in_cones = ballsteps.complete_step(starts, cones)
            primal, dual = max(primal, in_cones[0]), max(dual, in_cones[1])
            if deciding and primal < 1 and rows_met:  # A whole step explains the data.
                return False
            primal, dual = min(_DAMPING / primal, 1.0), min(_DAMPING / dual, 1.0)
            after = boxsteps.gap_after(box, weights, primal, dual, corrector)
            after += ballsteps.gap_after(starts, cones, primal, dual, corrector)
            aimed_gap = max(after / gap, 0.03) ** 2 * gap / count
            gap = after if corrector else gap

        for j in range(len(work.theta_step)):
            work.theta_step[j] *= -primal
        add_product(O, work.theta_step, weights, work.residual)
        misfit *= 1 - primal
        for s in range(values.shape[0]):
            for r in range(values.shape[1]):
                multipliers[s, r] += dual * work.step[s, r]
        value = _inner(multipliers, values) + boxsteps.support(box.radius, multipliers)
        value += ballsteps.support(starts, cones.g)
        if value < lowest:
            lowest = value
            for s in range(values.shape[0]):
                for r in range(values.shape[1]):
                    if weights[s, r] != 0:
                        best[s, r] = multipliers[s, r] * unit
        if with_data and lowest < impossible:
            return True
        converged = gap * unit < effort.tolerance * size and misfit < effort.tolerance
        if converged or not gap > 0:
            break
    return False


@compiled_search
def _newton_step(
    O: SparseRows, weights: Floats, newton: NewtonWeights, work: _Work
) -> None:
    """Solve O Δθ - W⁻¹ Δλ = right and Oᵀ (λ + Δλ) = a."""
    step, right, theta_step = work.step, work.right, work.theta_step
    ballsteps.weigh(newton, right, step)
    for s in range(step.shape[0]):
        for r in range(step.shape[1]):
            step[s, r] -= work.multipliers[s, r]
            right[s, r] = -right[s, r]
    adjoint(O, step, theta_step)
    for j in range(len(theta_step)):
        theta_step[j] += work.wanted[j]
    substitute(work.band, O.per_stage, theta_step, True)
    add_product(O, theta_step, weights, right)
    ballsteps.weigh(newton, right, step)


@compiled_search
def _multiply(a: Floats, b: Floats, times: float, out: Floats) -> None:
    for s in range(a.shape[0]):
        for r in range(a.shape[1]):
            out[s, r] = times * a[s, r] * b[s, r]


@compiled_search
def _inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for s in range(a.shape[0]):
        for r in range(a.shape[1]):
            total += a[s, r] * b[s, r]
    return total
