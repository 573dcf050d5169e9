"""The directions in which unlimited attacks move the state with the outputs at 0.

These are the subspaces of geometric control, found in the units and with the rank
decisions of the analysis.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ..analysis.pencil import TOLERANCE, Pencil
from ..analysis.structure import balanced_part, mode_structure, sensor_attacks
from ..analysis.subspaces import (
    NEGLIGIBLE,
    intersection,
    is_nonzero_on,
    kernel,
    output_nulling,
    reachable,
    reachable_from_rest,
    span,
)
from ..analysis.units import System
from ..arrays import EPS, Floats, Mask


class BoundedInputs(NamedTuple):
    """Bounded inputs, such as noise, by their columns in the plant's own units."""

    G: Floats  # (states, inputs)
    H: Floats  # (outputs, inputs)


class _Persistent(NamedTuple):
    """Bases of the unseen states that can be steered, and of the unstable zeros."""

    steered: Floats
    drifting: Floats
    motion: Floats
    """With y held at 0, `drifting` goes to ``drifting @ motion``, or is steered."""


class ZeroDynamics:
    """What the outputs of a plant with unlimited unknown inputs leave open."""

    def __init__(self, system: System) -> None:
        self.structure = mode_structure(system.A, system.G, system.C, system.H)
        self._trusted = ~system.H[:, sensor_attacks(system.G, system.H)].any(axis=1)
        self._system, self._units = balanced_part(system, discrete=True)

    def is_unbounded(self, c: Floats, known: Mask, sample: int, lag: int) -> bool:
        """Say whether ``c @ x[sample]`` can be anything, `lag` samples later.

        The states that are not `known` start from anywhere.
        """
        if known.all() and self.structure.lag <= lag:
            return False
        moved = reachable(self._system, np.eye(len(known))[:, ~known], sample)
        return self._is_nonzero_on(
            c, intersection(moved, output_nulling(self._system, lag + 1))
        )

    def persists(self, c: Floats) -> bool:
        """Say whether ``c @ x`` can stay away from 0 for good, with no noise."""
        return not self.structure.strongly_detectable and self._is_nonzero_on(
            c, self._persistent
        )

    def is_excited(self, c: Floats, inputs: BoundedInputs) -> bool:
        """Say whether bounded inputs can start a persistent motion of ``c @ x``.

        They can then do so again and again, so that it grows.
        """
        moved = reachable_from_rest(self._with(inputs))
        return self._is_nonzero_on(c, intersection(moved, self._persistent))

    def is_controllable(self, inputs: BoundedInputs) -> bool:
        """Say whether bounded inputs can move the state in every direction."""
        return reachable_from_rest(self._with(inputs)).shape[1] == len(self._system.A)

    def grows_unforced(
        self, c: Floats, start: Floats, inputs: BoundedInputs | None = None
    ) -> bool:
        """Say whether ``c @ x`` grows by itself, from some state that `start` spans.

        With `inputs`, take every part of every state that those can lead to.
        """
        basis = later = span(_normalised(start / self._units.states[:, None]))
        if inputs is not None:
            system = self._with(inputs)
            for _ in range(2 * len(c)):
                later = reachable(system, later, 1)
                basis = span(np.hstack([basis, later]))
        _, drifting, motion = self._parts
        excited = _invariant(motion, drifting.T @ intersection(basis, self._persistent))
        motion = excited.T @ motion @ excited
        row = _normalised((c * self._units.states)[:, None])
        shown = _invariant(motion.T, (drifting @ excited).T @ row)
        return _powers_grow(shown.T @ motion @ shown)

    @property
    def persistent_states(self) -> Floats:
        """A basis of the states that need not decay, in the plant's own units."""
        if self.structure.strongly_detectable:
            return np.zeros((len(self._system.A), 0))
        basis = np.where(np.abs(self._persistent) > NEGLIGIBLE, self._persistent, 0)
        return self._units.states[:, None] * basis

    def _is_nonzero_on(self, c: Floats, basis: Floats) -> bool:
        return is_nonzero_on(c * self._units.states, basis)

    def _with(self, inputs: BoundedInputs) -> System:
        """Return the balanced plant with further inputs."""
        (A, G, C, H), units = self._system, self._units
        columns = np.vstack([inputs.G, inputs.H[self._trusted]])
        columns = _normalised(columns / np.append(units.states, units.outputs)[:, None])
        moved, read = np.split(columns, [len(A)])
        return System(A=A, G=np.hstack([G, moved]), C=C, H=np.hstack([H, read]))

    @property
    def _persistent(self) -> Floats:
        return np.hstack([self._parts.steered, self._parts.drifting])

    @cached_property
    def _parts(self) -> _Persistent:
        A, G, C, H = self._system
        unseen = output_nulling(self._system, len(A) + 1)
        steered = intersection(reachable_from_rest(self._system), unseen)
        rest = unseen @ kernel(steered.T @ unseen)
        if not rest.size:
            return _Persistent(steered=steered, drifting=rest, motion=np.zeros((0, 0)))
        # With y held at 0, `rest` goes to ``rest @ motion``, but for what is steered.
        ways = np.block([[rest, steered, -G], [0 * C @ rest, 0 * C @ steered, -H]])
        wanted = np.vstack([A, C]) @ rest
        motion = np.linalg.lstsq(ways, wanted, rcond=NEGLIGIBLE)[0][: rest.shape[1]]
        T, vectors, count = schur(motion, sort=_persistence_test(motion))
        return _Persistent(
            steered=steered,
            drifting=rest @ vectors[:, :count],
            motion=T[:count, :count],
        )


def _persistence_test(motion: Floats) -> Callable[[float, float], bool]:
    """Return a test of whether an eigenvalue may lie on or outside the unit circle."""
    # A zero of multiplicity m is computed as far away as the m-th root of rounding.
    near = (np.abs(np.abs(np.linalg.eigvals(motion)) - 1) < 1e-3).sum()
    radius = 1 - np.clip(10 * EPS ** (1 / max(near, 1)), NEGLIGIBLE, 1e-3)
    pencil = Pencil(F=motion, E=np.eye(len(motion)))
    rounding = TOLERANCE * max(np.abs(motion).max(), 1.0)

    def persists(real: float, imag: float) -> bool:
        z = complex(real, imag)
        if not radius <= abs(z) < 1 - NEGLIGIBLE:
            return abs(z) >= radius
        # Rounding can have moved it only through points that are nearly eigenvalues.
        way = z + (z / abs(z) - z) * np.array([0.29, 0.61, 1])
        return all(pencil.gap(point) <= rounding for point in way)

    return persists


def _powers_grow(M: Floats) -> bool:
    """Say whether powers grow at least in proportion, after millions of steps."""
    sizes = []
    for _ in range(27):
        sizes.append(np.abs(M).max(initial=0))
        if sizes[-1] > 1e100:
            return True
        M = M @ M
    return bool(sizes[-1] > 4 * max(sizes[:-4]))


def _invariant(M: Floats, columns: Floats) -> Floats:
    """Return the least subspace that holds some columns and that M maps into itself."""
    basis = span(columns)
    for _ in range(len(M)):
        before, basis = basis, span(np.hstack([basis, M @ basis]))
        if before.shape == basis.shape:
            break
    return basis


def _normalised(columns: Floats) -> Floats:
    sizes = np.abs(columns).max(axis=0, initial=0)
    return columns[:, sizes > 0] / sizes[sizes > 0]
