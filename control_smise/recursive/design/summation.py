"""Sum a functional's support function over the ages of the noise, a chunk at a time."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, unit_rows
from ..allowances import gram_margin, schedule_factor
from .noise import Blocks
from .support import Functional, Paths
from .tail import Tail

# The ages that are summed at once.
CHUNK = 8


class Shortcuts(NamedTuple):
    """Cheaper forms of a large bank's sums, which give slightly larger bounds."""

    sensor: Floats | None  # (modes, states, states): for the paths from a wide ball.
    initial: Floats | None  # (modes, 1, 1): the initial set's radius, if it is a ball.
    states: bool  # Whether the first rows are the states, whose bounds bound the rest.

    @classmethod
    def of(cls, paths: Paths, functional: Functional, joint: bool) -> "Shortcuts":
        """Return those that a series allows."""
        n, direct = paths.nstates, functional.direct
        errors, widths = paths.errors.rows(slice(n)), paths.layout.sensor.widths
        if functional.taps.size:
            return cls(sensor=None, initial=None, states=False)
        narrower = len(widths) == 1 and widths[0] > n and not errors.before.any()
        states = not joint and direct.shape[1] >= n
        return cls(
            sensor=_root_above(errors.now) if narrower else None,
            initial=_radius(paths.initial, paths.layout.initial),
            states=states and bool((direct[:, :n] == np.eye(n, direct.shape[2])).all()),
        )


class Series(NamedTuple):
    """What is summed, for stacked modes."""

    paths: Paths
    functional: Functional
    tail: Tail
    tail_gain: Floats  # (modes, 1): bounds what older noise makes of c x, per ‖c root‖.
    joint: bool  # Whether the rows have one bound together, on their 2-norm.
    shortcuts: Shortcuts | None

    @classmethod
    def of(
        cls, paths: Paths, functional: Functional, tail: Tail, joint: bool, costly: bool
    ) -> "Series":
        """Return the series of a functional."""
        errors, layout = paths.errors.rows(slice(paths.nstates)), paths.layout

        def size(blocks: Blocks, M: Floats) -> Floats:
            # Frobenius norms bound the blocks' 2-norms.
            return blocks.support(np.linalg.norm(M / tail.scales[..., None], axis=-2))

        each = size(layout.process, errors.process)
        each += size(layout.sensor, errors.before) + size(layout.sensor, errors.now)
        # Cauchy–Schwarz, against the powers of the rate.
        each /= np.sqrt(1 - tail.rate**2)
        return cls(
            paths=paths,
            functional=functional,
            tail=tail,
            tail_gain=(each + size(layout.initial, paths.initial))[:, None],
            joint=joint,
            shortcuts=Shortcuts.of(paths, functional, joint) if costly else None,
        )

    def measure(self, blocks: Blocks, images: Floats) -> Floats:
        """Return the most that some unit balls make of the rows with these images."""
        return blocks.radius(images) if self.joint else blocks.support(images)

    def outwards(self, sample: int) -> float:
        """Return the factor that covers the rounding of the sum up to a sample."""
        return schedule_factor(sample, sum(self.paths.matrix.shape[1:]))


class Sums(NamedTuple):
    """A series up to some age a, and its weights on what is older."""

    total: Floats  # (modes, rows), or one row if they are bounded jointly.
    peak: Floats  # Likewise: the largest bound so far.
    state: Floats  # (modes, rows, states): λ, on e[k-a].
    pending: Floats  # (modes, rows, generators): on v[k-a], by the path beside e[k-a].


class Chunk(NamedTuple):
    """The bounds of some samples, and the sums after them."""

    bounds: Floats  # (modes, samples, rows)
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
    """Add the terms of the ages from `age` on. This is `noise_blocks`, regrouped.

    Only the weights ω pass from one age to the next. Their images on the noise are
    taken afterwards, in one product for all the ages.
    """
    paths, layout = series.paths, series.paths.layout
    weights, states = _weights(series, sums.state, age)
    errors = paths.errors.rows(slice(weights.shape[-1]))
    modes, ages, rows, _ = weights.shape

    def images(left: Floats, M: Floats) -> Floats:
        product = left.reshape(modes, ages * rows, M.shape[1]) @ M
        return product.reshape(modes, ages, rows, M.shape[2])

    radius = series.shortcuts.initial if series.shortcuts else None
    if radius is None:
        bounds = series.measure(layout.initial, images(states, paths.initial))
    else:
        bounds = series.measure(layout.initial, states) * radius
    terms = series.measure(layout.process, images(weights, errors.process))
    pending = np.broadcast_to(0.0, sums.pending.shape)
    root = series.shortcuts.sensor if series.shortcuts and age else None
    if root is not None:
        terms += series.measure(Blocks((paths.nstates,)), images(weights, root))
    else:
        sensor = images(weights, errors.now)
        sensor[:, 0] += sums.pending
        # Under attacks on sensors alone, v reaches the state by one path only.
        if errors.before.any():
            before = images(weights, errors.before)
            sensor[:, 1:] += before[:, :-1]
            pending = before[:, -1].copy()
            # v[0] has one path only, since x̂[0] does not use y[0].
            bounds += series.measure(layout.sensor, before)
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


def remainder(series: Series, sums: Sums, age: int) -> Floats:
    """Bound all that any later sample adds to the sums of so many ages."""
    size = series.tail.size(sums.state)
    if series.joint:
        size = np.linalg.norm(size, axis=-1, keepdims=True)
    pending = series.measure(series.paths.layout.sensor, sums.pending)
    older = size * series.tail_gain
    if series.shortcuts and series.shortcuts.states:
        # All that older noise leaves is a state error, which this bounds at any time.
        n = series.paths.nstates
        all_time = np.maximum(sums.peak, sums.total + older + pending)[:, :n, None]
        # The factor is for the rounding of those sums, and of this product.
        through = series.outwards(age) * (np.abs(sums.state) @ all_time)[..., 0]
        older = np.fmin(older, through)
    return older + pending


def _radius(generators: Floats, blocks: Blocks) -> Floats | None:
    """Return the radii of stacked sets, if all are balls."""
    radius, n = generators[:, :1, :1], generators.shape[1]
    ball = blocks.widths == (n,) and (generators == radius * np.eye(n)).all()
    # A larger radius would magnify what the norm loses to underflow.
    return np.abs(radius) if ball and np.abs(radius).max() <= 1 else None


def _root_above(M: Floats) -> Floats:
    """Return a square R with ‖c R‖ ≥ ‖c M‖ for every row c, for stacked matrices."""
    M, exponents = unit_rows(M)
    gram, rows = M @ M.swapaxes(1, 2), np.arange(M.shape[1])
    used = gram[:, rows, rows] > 0
    raised = gram[:, rows, rows] * (1 + gram_margin(*M.shape[1:]))
    gram[:, rows, rows] = np.where(used, raised, 1)
    return np.ldexp(np.linalg.cholesky(gram) * used[..., None], exponents)


def _weights(series: Series, state: Floats, age: int) -> tuple[Floats, Floats]:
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
