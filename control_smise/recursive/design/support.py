"""The support function behind every bound: a sweep back in time from a functional."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .errormap import ErrorMap
from .noise import Layout, Noise


class Functional(NamedTuple):
    """Rows of ``direct @ errors[k] + Σ taps[a] @ residual errors[k-a]``, per mode."""

    direct: Array
    """Shape (modes, rows, error rows). The residuals are the last error rows."""
    taps: Array
    """Shape (modes, ages, rows, residuals)."""

    @classmethod
    def of(cls, direct: Array) -> "Functional":
        """Return a functional of the present errors alone."""
        return cls(direct, np.zeros((len(direct), 0, direct.shape[1], 0)))

    def at(self, age: int) -> Array | None:
        """Return new weights on the error rows at sample k - age, if there are any."""
        if age and age >= self.taps.shape[1]:
            return None
        weights = np.zeros(self.direct.shape) if age else self.direct.copy()
        if self.taps.size:
            weights[..., -self.taps.shape[-1] :] += self.taps[:, age]
        return weights


class Images(NamedTuple):
    """A functional's coefficients on the noise of one age a, at sample k."""

    process: Array
    """On the unit balls of w[k-a-1]."""
    sensor: Array
    """On those of v[k-a], with both of its paths added."""
    state: Array
    """On e[k-a-1], which stands for all that is older."""
    pending: Array
    """On the balls of v[k-a-1], by the path that does not pass through `state`."""


class Paths(NamedTuple):
    """The error maps of stacked modes from unit balls, side by side in one matrix.

    The columns are those of an `ErrorMap`, and the first rows are the states.
    """

    matrix: Array
    initial: Array
    """The generators of the initial error."""
    layout: Layout

    @classmethod
    def of(cls, errors: ErrorMap, noise: Noise) -> "Paths":
        """Return the paths of one mode, as a stack of one."""
        matrix = np.hstack(errors.driven_by(noise.process, noise.sensor))
        return cls(
            matrix=matrix[None], initial=noise.initial[None], layout=noise.layout
        )

    @property
    def nstates(self) -> int:
        """The number of states."""
        return self.initial.shape[-2]

    @property
    def errors(self) -> ErrorMap:
        """The four parts of `matrix`."""
        return self._parts(self.matrix)

    def compressed(self) -> "Paths":
        """Rotate a lone sensor ball onto the directions that matter, and drop the rest.

        This is for heuristics: no bound is computed from the result.
        """
        state, process, before, now = self.errors
        if len(self.layout.sensor.widths) > 1:
            return self
        both = np.concatenate([before, now], axis=-2)
        sizes = np.linalg.norm(both, axis=-1, keepdims=True)
        scale = np.maximum(sizes, 1e-6 * sizes.max(axis=-2, keepdims=True))
        _, sigma, Vt = np.linalg.svd(both / (scale + (scale == 0)), full_matrices=False)
        rank = max(int((sigma > 1e-7).sum(axis=-1).max()), 1)
        basis = Vt[:, :rank].swapaxes(-1, -2)
        matrix = np.concatenate([state, process, before @ basis, now @ basis], axis=-1)
        sensor = self.layout.sensor._replace(widths=(rank,))
        return self._replace(matrix=matrix, layout=self.layout._replace(sensor=sensor))

    def step(self, last: Images | None, weights: Array | None) -> Images:
        """Go back one sample, where a functional has `weights` (which are used up)."""
        n = self.nstates
        if weights is None:
            assert last is not None
            images = last.state @ self.matrix[:, :n]
        else:
            if last is not None:
                weights[..., :n] += last.state
            images = weights @ self.matrix
        state, process, before, now = self._parts(images)
        sensor = now if last is None else now + last.pending
        return Images(process=process, sensor=sensor, state=state, pending=before)

    def sweep(self, functional: Functional, ages: int) -> Iterator[Images]:
        """Yield a functional's images, the newest noise first."""
        images = None
        for age in range(ages):
            images = self.step(images, functional.at(age))
            yield images

    def _parts(self, M: Array) -> ErrorMap:
        n = self.nstates
        w = n + sum(self.layout.process.widths)
        v = (w + M.shape[-1]) // 2
        return ErrorMap(
            state=M[..., :n], process=M[..., n:w], before=M[..., w:v], now=M[..., v:]
        )
