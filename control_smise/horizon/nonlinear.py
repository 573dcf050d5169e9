"""The rows of a nonlinear plant: its enclosures on the boxes that hold each state.

On a box, f(t, x, u) is in A x + B u + offset ± remainder. That is a sample's matrices,
with the remainder added to its noise. The boxes are those that were reported, which
hold whatever the mode, so the modes share the enclosures.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import EPS, Floats
from ..enclosure.plant import UNBOUNDED_ROUNDING, AffineBound, NonlinearPlant
from ..models.hypotheses import Hypothesis
from ..models.mode import Plant
from ..results.boxes import box_image
from ..results.verdict import Interval
from ..sets import outer_half_widths
from ..window.builder import Equations, RowBuilder
from ..window.families import Family, Nonlinearity
from .bank import Bank
from .buffer import SampleBuffer
from .cache import Cache


class Linearised(NamedTuple):
    """Modes whose nonlinear plants have one point's matrices, to guide the design."""

    modes: list[Hypothesis]
    varying: bool
    """Whether another point has other matrices, so that these say little."""


def linearised(
    modes: Sequence[Hypothesis], limits: Interval, inputs: Floats
) -> Linearised:
    """Linearise at time 0, at some inputs, and at the state nearest to 0."""
    attacked = np.zeros(len(inputs), bool)
    for mode in modes:
        if mode.actuation is not None:
            attacked |= mode.actuation.any(axis=1)

    def matrices(plant: NonlinearPlant, level: float) -> dict[str, Floats]:
        x, u = np.clip(level, *limits), inputs + level
        dx, du = 1e-6 * (1 + np.abs(x)), 1e-6 * (1 + np.abs(u)) * attacked
        try:
            box = (level, x - dx, x + dx, u - du, u + du)
            f, g = plant.transition(*box), plant.measurement(*box)
        except (ArithmeticError, LookupError, ValueError):
            return {}  # The plant may never meet that point.
        return {"A": f.states, "B": f.inputs, "C": g.states, "D": g.inputs}

    found, varying = {}, False
    for plant in {mode.dynamics for mode in modes}:
        if plant is not None:
            found[plant], other = matrices(plant, 0.0), matrices(plant, 1.0)
            varying |= not (found[plant] and other) or not all(
                np.allclose(M, other[name], rtol=1e-9, atol=0)
                for name, M in found[plant].items()
            )
    return Linearised(
        modes=[
            mode._replace(plant=mode.plant._replace(**found[mode.dynamics]))
            if mode.dynamics
            else mode
            for mode in modes
        ],
        varying=varying,
    )


class Enclosures:
    """Makes rows from enclosures, and keeps the last of those."""

    def __init__(self, most: int) -> None:
        self._kept: Cache[AffineBound] = Cache(most)

    def equations(
        self,
        builder: RowBuilder,
        nonlinearity: Nonlinearity,
        samples: SampleBuffer,
        readings: int | None,
    ) -> Equations:
        """Return the matrices of some samples, of which the last have `readings`.

        With None, the readings are those of the builder's own plant.
        """
        stages, n = samples.lower.shape
        inputs = _input_boxes(builder, nonlinearity, samples.inputs)
        nominal = Plant._make(np.repeat(M[None], stages, axis=0) for M in builder.plant)
        A, B, C, D, G, H = nominal
        offset, remainder = np.zeros((2, stages, builder.nrows))
        parts = [("transition", range(stages - 1), 1, slice(n), A, B)]
        if readings is not None:
            read = range(stages - readings, stages)
            parts.append(("measurement", read, 0, builder.readings, C, D))
        for function, places, shift, rows, on_states, on_inputs in parts:
            boxes = (nonlinearity, function, samples, inputs)
            if found := [self._enclose(*boxes, i) for i in places]:
                own = slice(places.start + shift, None)
                slopes = np.array([bound.states for bound in found])
                sizes = np.maximum(-samples.lower, samples.upper)[places]
                on_states[own], moved = _steadied(slopes, on_states[0], sizes)
                on_inputs[own] = [bound.inputs for bound in found]
                offset[own, rows] = [bound.offset for bound in found]
                remainder[own, rows] = moved + [bound.radius for bound in found]
        G[:] = nonlinearity.G + B @ nonlinearity.actuation
        if readings is not None:
            H[:] = nonlinearity.H + D @ nonlinearity.actuation
        sides = (samples.lower, samples.upper, *inputs)
        bounded = all(np.isfinite(side).all() for side in sides)
        equations = builder.equations(
            nominal,
            offset=offset,
            remainder=remainder,
            entry_error=0.0 if bounded else UNBOUNDED_ROUNDING,
        )
        # Kept multipliers suit only the priors that the design expects of its matrices.
        if equations.key == builder.constant.key:
            return equations
        return equations._replace(key=None)

    def first_box(
        self, bank: Bank, buffer: SampleBuffer, sample: int, estimate: Floats
    ) -> Floats:
        """Return a box, (sides, states), that holds a sample before it is read."""
        i, box = sample - buffer.first, Interval.unbounded(bank.nstates)
        if not sample:
            error = bank.families[0].builder.initial
            sizes = np.where(error.known, outer_half_widths(error.bound), np.inf)
            box = _sum(np.eye(bank.nstates), [(estimate, estimate)], sizes)
        elif buffer.start[i] < sample:
            before = buffer.part(i - 1, i)
            boxes = np.array([self._successor(x, before) for x in bank.families])
            box = Interval(boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0))
        return np.clip(box, *bank.limits.states)

    def _successor(self, family: Family, sample: SampleBuffer) -> Interval:
        """Return a box on the state after one sample, in any of a family's modes."""
        builder, nonlinearity = family.builder, family.nonlinearity
        n = builder.nstates
        attacks = Interval._make(side[n:] for side in builder.limits)
        if nonlinearity is None:
            inputs = Interval.of(sample.inputs[0])
            matrix = np.hstack([builder.plant.A, builder.plant.B, builder.plant.G])
            terms = [(sample.lower[0], sample.upper[0]), inputs, attacks]
        else:
            boxes = _input_boxes(builder, nonlinearity, sample.inputs)
            found = self._enclose(nonlinearity, "transition", sample, boxes, 0)
            matrix = np.hstack([np.eye(n), nonlinearity.G])
            terms = [(found.lower, found.upper), attacks]
        return _sum(matrix, terms, builder.process_box)

    def _enclose(
        self,
        nonlinearity: Nonlinearity,
        function: str,
        samples: SampleBuffer,
        inputs: Interval,
        i: int,
    ) -> AffineBound:
        box = (samples.lower[i], samples.upper[i], inputs.lower[i], inputs.upper[i])
        time = float(samples.time[i])
        key = (nonlinearity.plant, function, time, *[side.tobytes() for side in box])
        found = self._kept.get(key)
        if found is None:
            found = getattr(nonlinearity.plant, function)(time, *box)
            self._kept.put(key, found)
        return found


def _sum(matrix: Floats, terms: list[Any], noise: Floats) -> Interval:
    """Bound a matrix times some boxes, each a pair of sides, plus some noise."""
    box = Interval._make(np.hstack([*terms, (-noise, noise)])[..., None])
    lower, upper = box_image(np.hstack([matrix, np.eye(len(noise))]), box)
    return Interval(lower[:, 0], upper[:, 0])


def _steadied(slopes: Floats, nominal: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Replace slopes that all differ from the nominal ones by rounding alone.

    So a linear plant's windows come again. The axes are (stages, values, states), and
    `sizes` bounds each stage's states. Also returns what that adds to the remainder.
    """
    change = np.abs(slopes - nominal)
    moved = 2 * (change @ sizes[..., None])[..., 0]
    if np.isfinite(moved).all() and (change <= 1e-12 * np.abs(nominal)).all():
        return nominal, moved
    return slopes, np.zeros(moved.shape)


def _input_boxes(
    builder: RowBuilder, nonlinearity: Nonlinearity, inputs: Floats
) -> Interval:
    """Return boxes, (samples, inputs), on the inputs with the attack added."""
    lower, upper = Interval.of(inputs)
    if (attacked := nonlinearity.actuation.any(axis=1)).any():
        limits = Interval._make(x[builder.nstates :, None] for x in builder.limits)
        least, most = (x[:, 0] for x in box_image(nonlinearity.actuation, limits))
        spare = 2 * EPS * np.abs(np.where(np.isnan(inputs), 0, inputs))
        lower = np.where(attacked, lower + least - spare, lower)
        upper = np.where(attacked, upper + most + spare, upper)
    return Interval(lower, upper)
