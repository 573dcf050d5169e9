"""Sum a functional's support function over the ages of the noise, a chunk at a time."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..allowances import schedule_factor
from .noise import Blocks
from .support import Functional, Paths
from .tail import Tail

# The ages that are summed at once.
CHUNK = 8


class Series(NamedTuple):
    """What is summed, for stacked modes."""

    paths: Paths
    functional: Functional
    tail: Tail
    future: Array
    """A bound on what all older noise makes of a row c of the state, per ‖c root‖."""
    joint: bool
    """Whether the rows have one bound together, on their 2-norm."""

    @classmethod
    def of(
        cls, paths: Paths, functional: Functional, tail: Tail, joint: bool
    ) -> "Series":
        """Return the series of a functional."""
        errors, layout = paths.errors.rows(slice(paths.nstates)), paths.layout

        def size(blocks: Blocks, M: Array) -> Array:
            # Frobenius norms bound the blocks' 2-norms.
            return blocks.reach(np.linalg.norm(M / tail.scales[..., None], axis=-2))

        each = size(layout.process, errors.process)
        each += size(layout.sensor, errors.before) + size(layout.sensor, errors.now)
        # Cauchy–Schwarz, against the powers of the rate.
        each /= np.sqrt(1 - tail.rate**2)
        future = (each + size(layout.initial, paths.initial))[:, None]
        return cls(
            paths=paths, functional=functional, tail=tail, future=future, joint=joint
        )

    def measure(self, blocks: Blocks, images: Array) -> Array:
        """Return the most that some unit balls make of the rows with these images."""
        return blocks.radius(images) if self.joint else blocks.reach(images)

    def outwards(self, sample: int) -> float:
        """Return the factor that covers the rounding of the sum up to a sample."""
        return schedule_factor(sample, sum(self.paths.matrix.shape[1:]))


class Sums(NamedTuple):
    """A series up to some age. `state` and `pending` are as in `Images`."""

    total: Array
    peak: Array
    """The largest bound so far."""
    state: Array
    pending: Array


class Chunk(NamedTuple):
    """The bounds of some samples, (modes, samples, rows), and the sums after them."""

    bounds: Array
    sums: Sums


def start(series: Series) -> Sums:
    """Return the sums at sample 0, whose `peak` is the bound on that sample."""
    paths, direct = series.paths, series.functional.direct
    first = series.measure(
        paths.layout.initial, direct[..., : paths.nstates] @ paths.initial
    )
    state, pending = (
        np.broadcast_to(0.0, (*direct.shape[:2], columns))
        for columns in (paths.nstates, sum(paths.layout.sensor.widths))
    )
    return Sums(total=np.zeros_like(first), peak=first, state=state, pending=pending)


def advance(series: Series, sums: Sums, age: int) -> Chunk:
    """Add the terms of the ages from `age` on. This is `Paths.sweep`, regrouped.

    Only the weights ω pass from one age to the next. Their images on the noise are
    taken afterwards, in one product for all the ages.
    """
    paths, layout = series.paths, series.paths.layout
    weights, states = _weights(series, sums.state, age)
    errors = paths.errors.rows(slice(weights.shape[-1]))
    modes, ages, rows, _ = weights.shape

    def images(left: Array, M: Array) -> Array:
        product = left.reshape(modes, ages * rows, M.shape[1]) @ M
        return product.reshape(modes, ages, rows, M.shape[2])

    bounds = series.measure(layout.initial, images(states, paths.initial))
    sensor = images(weights, errors.now)
    sensor[:, 0] += sums.pending
    # Under attacks on sensors alone, v reaches the state by one path only.
    if errors.before.any():
        before = images(weights, errors.before)
        sensor[:, 1:] += before[:, :-1]
        pending = before[:, -1].copy()
        # v[0] has one path only, since x̂[0] does not use y[0].
        bounds += series.measure(layout.sensor, before)
    else:
        pending = np.zeros(sums.pending.shape)
    terms = series.measure(layout.process, images(weights, errors.process))
    terms += series.measure(layout.sensor, sensor)
    terms[:, 0] += sums.total
    totals = np.cumsum(terms, axis=1)
    bounds += totals
    after = Sums(
        total=totals[:, -1].copy(),
        peak=np.maximum(sums.peak, bounds.max(axis=1)),
        state=states[:, -1].copy(),
        pending=pending,
    )
    return Chunk(bounds=bounds, sums=after)


def rest(series: Series, sums: Sums) -> Array:
    """Bound all that any later sample adds to the sums."""
    size = series.tail.size(sums.state)
    if series.joint:
        size = np.linalg.norm(size, axis=-1, keepdims=True)
    pending = series.measure(series.paths.layout.sensor, sums.pending)
    return size * series.future + pending


def _weights(series: Series, state: Array, age: int) -> tuple[Array, Array]:
    """Return ω at each age of a chunk, and λ after each: (modes, ages, rows, ·)."""
    functional, S = series.functional, series.paths.errors.state
    modes, rows, n = state.shape
    if age >= max(functional.taps.shape[1], 1):
        states = np.empty((modes, CHUNK + 1, rows, n))
        states[:, 0] = state
        for i in range(CHUNK):
            np.matmul(states[:, i], S[:, :n], out=states[:, i + 1])
        return states[:, :-1], states[:, 1:]
    weights = np.zeros((modes, CHUNK, rows, S.shape[1]))
    states = np.empty((modes, CHUNK, rows, n))
    for i in range(CHUNK):
        if (new := functional.at(age + i)) is not None:
            weights[:, i] = new
        weights[:, i, :, :n] += state
        states[:, i] = state = weights[:, i] @ S
    return weights, states
