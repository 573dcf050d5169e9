"""The support function behind every bound: a sweep back in time from a functional."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .errormap import ErrorMap
from .noise import Noise, NoiseBlocks


class Functional(NamedTuple):
    """Rows of ``direct @ errors[k] + Σ taps[a] @ residual errors[k-a]``, per mode."""

    direct: Floats  # (modes, rows, error rows). The residuals are the last error rows.
    taps: Floats  # (modes, ages, rows, residuals)

    @classmethod
    def of(cls, direct: Floats) -> "Functional":
        """Return a functional of the present errors alone."""
        return cls(direct, np.zeros((len(direct), 0, direct.shape[1], 0)))

    def at(self, age: int) -> Floats | None:
        """Return new weights on the error rows at sample k - age, if there are any."""
        if age and age >= self.taps.shape[1]:
            return None
        weights = np.zeros(self.direct.shape) if age else self.direct.copy()
        if self.taps.size:
            weights[..., -self.taps.shape[-1] :] += self.taps[:, age]
        return weights


class Paths(NamedTuple):
    """The error maps of stacked modes from unit balls, side by side in one matrix.

    The columns are those of an `ErrorMap`, and the first rows are the states.
    """

    matrix: Floats  # (modes, rows, states + generators of w + 2 × those of v)
    initial: Floats  # (modes, states, generators of the initial error)
    layout: NoiseBlocks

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
        return self.parts(self.matrix)

    def parts(self, M: Floats) -> ErrorMap:
        """Split the columns of `matrix`, or of its images."""
        n = self.nstates
        w = n + sum(self.layout.process.widths)
        v = (w + M.shape[-1]) // 2
        return ErrorMap(
            state=M[..., :n], process=M[..., n:w], before=M[..., w:v], now=M[..., v:]
        )

    def sensor_rank(self) -> int:
        """Return the most directions of the sensor noise that matter to any mode."""
        sigma = np.linalg.svd(self._sensor_paths(), compute_uv=False)
        return max(int((sigma > 1e-7).sum(axis=-1).max()), 1)

    def compressed(self, rank: int) -> "Paths":
        """Rotate a lone sensor ball onto so many directions, and drop the rest.

        This is for heuristics: no bound is computed from the result.
        """
        state, process, before, now = self.errors
        if len(self.layout.sensor.widths) > 1:
            return self
        both = self._sensor_paths()
        basis = np.linalg.svd(both, full_matrices=rank > both.shape[1])[2][:, :rank].mT
        matrix = np.concatenate([state, process, before @ basis, now @ basis], axis=-1)
        sensor = self.layout.sensor._replace(widths=(rank,))
        return self._replace(matrix=matrix, layout=self.layout._replace(sensor=sensor))

    def noise_blocks(self, functional: Functional, k: int) -> list[Floats]:
        """Return a functional at sample k ≥ 1 as matrices on each noise's unit balls.

        The noises are e[0], then w[0] to w[k-1], then v[0] to v[k].
        """
        n, state, pending = self.nstates, np.zeros(()), np.zeros(())
        on_w, on_v = [], []
        for age in range(k):
            if (weights := functional.at(age)) is None:
                images = state @ self.matrix[:, :n]
            else:
                weights[..., :n] += state
                images = weights @ self.matrix
            state, process, before, now = self.parts(images)
            on_w.append(process)
            # Each v has a path to its own sample, and one to the next.
            on_v.append(-(now + pending))
            pending = before
        return [state @ self.initial, *on_w[::-1], -pending, *on_v[::-1]]

    def _sensor_paths(self) -> Floats:
        """Return both paths of v, with their rows scaled to similar lengths."""
        both = np.concatenate([self.errors.before, self.errors.now], axis=-2)
        both = both[:, both.any(axis=(0, 2))] if both.any() else both
        sizes = np.linalg.norm(both, axis=-1, keepdims=True)
        scale = np.maximum(sizes, 1e-6 * sizes.max(axis=-2, keepdims=True))
        return both / (scale + (scale == 0))
