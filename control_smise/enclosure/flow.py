"""Enclose the motion of a continuous plant from one sample to the next.

On each of a few steps, a box is proved to hold the whole motion. On that box the vector
field is linear with a bounded remainder, and that linear system is sampled. Time is the
first state. A box is an array (2, variables) of lower and upper sides.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Floats
from . import matrices
from .forms import TINY
from .function import Enclosure, UserFunction

# What a simulation of the motion may be off by, relative to the size of each state.
SIMULATION_ERROR = 1e-10
# Steps are added until the motion's own remainder is this share of the box, or this
# share of the process noise.
_SMALL_REMAINDER, _SMALL_BESIDE_NOISE = 2e-3, 2e-2
# Guesses of a box for the motion, before the sides that fail are made infinite.
_GUESSES = 4
_OUTWARD = np.array([[-1.0], [1.0]])


def _outward(box: Floats) -> Floats:
    """Allow for one rounding of each side."""
    return np.nextafter(box, _OUTWARD * np.inf)


def _common(one: Floats, other: Floats) -> Floats:
    return np.array([np.fmax(one[0], other[0]), np.fmin(one[1], other[1])])


class _LinearField(NamedTuple):
    """(t, x)' ∈ matrix @ (t, x, u, 1) ± radius on some box, and what a step does."""

    matrix: Floats  # (2, 1 + states, variables + 1): an interval matrix
    radius: Floats  # (1 + states,)
    travel: Floats  # (2, 1 + states): the range of the field, times the step
    spread: Floats  # (2, 1 + states, 1 + states): see `matrices.spreading`


def _field(bound: Enclosure, step: float) -> _LinearField:
    n, variables = bound.slopes.shape
    matrix = np.zeros((2, n + 1, variables + 1))
    matrix[0, 0, -1] = 1.0
    matrix[0, 1:, :-1], matrix[0, 1:, -1] = bound.slopes, bound.offset
    matrix[1, 1:, :-1] = bound.errors
    travel, radius = np.full((2, n + 1), step), np.zeros(n + 1)
    travel[0, 1:] *= bound.lower
    travel[1, 1:] *= bound.upper
    travel += _OUTWARD * (4 * EPS * np.abs(travel) + TINY)
    radius[1:] = bound.radius
    return _LinearField(matrix, radius, travel, matrices.spreading(matrix, step))


class _Flowpipe:
    """(t, x, u, 1) after some steps, as `matrix` times a point of the box `source`.

    The source is the first (t, x, u, 1), and a variable in [-1, 1] for the remainder of
    each state in each step. So no step wraps an earlier remainder in a box.
    """

    def __init__(self, start: Floats, states: int, steps: int) -> None:
        self.moving, self.known = states + 1, start.shape[1] + 1
        self.used = self.known
        self.source = np.repeat(_OUTWARD, self.known + steps * self.moving, axis=1)
        self.source[:, : self.known - 1], self.source[:, self.known - 1] = start, 1.0
        self.matrix = np.zeros((2, self.known, self.source.shape[1]))
        self.matrix[0, :, : self.known] = np.eye(self.known)
        self.box = start[:, : self.moving].copy()

    def sweep(self, field: _LinearField, on_its_box: bool) -> Floats:
        """Return a box around the next step, for as long as the `field` holds."""
        speed = matrices.image(matrices.product(field.matrix, self.matrix), self.source)
        speed = _outward(speed + _OUTWARD * field.radius)
        moved = matrices.displacement(field.matrix, field.spread, speed)
        if on_its_box:
            moved[0] = np.fmax(moved[0], np.minimum(field.travel[0], 0.0))
            moved[1] = np.fmin(moved[1], np.maximum(field.travel[1], 0.0))
        return _outward(self.box + moved)

    def advance(self, field: _LinearField, step: float) -> None:
        """Take a step on which the `field` holds."""
        moved = matrices.product(matrices.sampled(field.matrix, step), self.matrix)
        for i, remainder in enumerate(matrices.reach(field.spread, field.radius)):
            moved[0 if remainder < np.inf else 1, i, self.used + i] = remainder
        self.matrix[:, : self.moving] = moved
        self.used += self.moving
        by_range = _outward(self.box + field.travel)
        self.box = _common(matrices.image(moved, self.source), by_range)

    def enclosure(self) -> Enclosure:
        """Return the states as an affine bound in the first (t, x, u)."""
        centre, radii = self.matrix[:, 1 : self.moving]
        z = slice(0, self.known - 1)
        sizes = np.abs(self.source).max(axis=0)
        unbounded = np.isinf(sizes)
        sizes[unbounded] = 0.0
        # The first time is a plain number, so its term joins the offset.
        elapsed = centre[:, 0] * self.source[0, 0]
        offset = centre[:, self.known - 1] + elapsed
        rounding = 2 * EPS * (np.abs(elapsed) + np.abs(offset)) + TINY
        terms = np.abs(centre[:, 1 : z.stop]) @ sizes[1 : z.stop] + np.abs(offset)
        terms += sizes[1 : self.moving]
        simulation = SIMULATION_ERROR * (terms + 1e-3 * min(terms.max(), 1.0))
        radius = matrices.reach(np.array([radii, np.zeros_like(radii)]), sizes)
        radius += np.abs(centre[:, self.known :]).sum(axis=1) + rounding + simulation
        radius *= 1 + (len(sizes) + 4) * EPS
        slopes, errors = centre[:, z].copy(), np.where(unbounded, radii, 0.0)[:, z]
        slopes[:, 0] = 0.0
        lost = ~(radius + errors.sum(axis=1) < np.inf)
        slopes[lost], errors[lost], offset[lost], radius[lost] = 0.0, 0.0, 0.0, np.inf
        lower, upper = _outward(self.box[:, 1:] + _OUTWARD * simulation)
        return Enclosure(slopes, errors, offset, radius, lower, upper)


@dataclass(frozen=True)
class Flow:
    """The motion of x' = `field`(t, x, u) over a `period`, with u held."""

    field: UserFunction
    period: float
    max_steps: int
    noise: Floats | float  # (states,): the process noise's half-widths

    def enclose(self, lower: Floats, upper: Floats) -> Enclosure:
        """Bound the next state on a box of (t, x, u), with as few steps as serve."""
        start = np.array([lower, upper])
        at_start = self.field.enclose(lower, upper)
        half_widths = np.nan_to_num(upper / 2 - lower / 2, posinf=0.0)
        sizes = np.where(np.isinf(start), 0.0, np.abs(start)).max(axis=0)
        sizes, steps = sizes[1 : 1 + self.field.states], 1
        with np.errstate(all="ignore"):
            while True:
                result = self._follow(start, at_start, steps)
                # The first term is about what the box alone leaves, in any number of
                # steps. What the motion adds falls with the square of that number.
                enough = 2 * self.period * at_start.radius
                enough += np.maximum(
                    _SMALL_REMAINDER * (np.abs(result.slopes) @ half_widths),
                    _SMALL_BESIDE_NOISE * self.noise,
                )
                enough += 8 * SIMULATION_ERROR * (sizes + np.abs(result.offset)) + 1e-12
                excess = np.nan_to_num(result.radius / enough, nan=0.0).max()
                if excess <= (1 if steps == 1 else 4) or steps == self.max_steps:
                    return result
                more = math.ceil(steps * min(math.sqrt(excess), 16))
                steps = min(more, self.max_steps)

    def _follow(self, start: Floats, at_start: Enclosure, steps: int) -> Enclosure:
        motion, step = _Flowpipe(start, self.field.states, steps), self.period / steps
        field, box, t = _field(at_start, step), start.copy(), start[0, 0]
        for k in range(steps):
            slack = 4 * EPS * (abs(t) + self.period)
            box[:, 0] = max(t + k * step - slack, t), t + (k + 1) * step + slack
            field = self._verified(motion, field, box, step)
            motion.advance(field, step)
        return motion.enclosure()

    def _verified(
        self, motion: _Flowpipe, last: _LinearField, box: Floats, step: float
    ) -> _LinearField:
        """Return the field on a box that the next step is proved not to leave.

        `box` has the step's times and inputs. Its states are overwritten.
        """
        states = box[:, 1 : motion.moving]
        swept = motion.sweep(last, on_its_box=False)[:, 1:]
        states[:] = _widened(swept, motion.box[:, 1:], 0.1)
        guesses = 1
        while True:
            field = _field(self.field.enclose(box[0], box[1], compare=False), step)
            swept = motion.sweep(field, on_its_box=True)[:, 1:]
            inside = (_OUTWARD * swept < _OUTWARD * states) | np.isinf(states)
            if inside.all():
                return field
            wider = _widened(swept, motion.box[:, 1:], 0.25 * guesses)
            if guesses < _GUESSES:
                states[:] = _OUTWARD * np.maximum(_OUTWARD * wider, _OUTWARD * states)
            else:
                states[:] = np.where(inside, states, _OUTWARD * np.inf)
            guesses += 1


def _widened(swept: Floats, start: Floats, share: float) -> Floats:
    """Add to each side a `share` of how far the motion goes beyond its start."""
    moved = np.abs(swept - start)
    moved[~np.isfinite(moved)] = 0.0
    margin = share * (moved + 0.2 * moved.max(axis=0)) + 1e-12 * np.abs(swept) + 1e-200
    wider = swept + _OUTWARD * margin
    return np.where(np.isnan(wider), _OUTWARD * np.inf, wider)
