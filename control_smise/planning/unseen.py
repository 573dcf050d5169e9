"""The directions in which unlimited attacks move the state with the outputs at 0.

These are the subspaces of geometric control, found in the units and with the rank
decisions of the analysis.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import schur

from ..analysis.structure import mode_structure, trusted_part
from ..analysis.units import System, natural_units, without_round_off
from ..arrays import EPS, Array

# A subspace takes many steps, each with its rounding, where a rank takes one.
_TOLERANCE = 1e-10


class Unseen:
    """What the outputs of a plant with unlimited unknown inputs leave open."""

    def __init__(self, system: System) -> None:
        self.structure = mode_structure(system.A, system.G, system.C, system.H)
        self._given = system

    def is_unbounded(self, c: Array, known: Array, sample: int, lag: int) -> bool:
        """Say whether ``c @ x[sample]`` can be anything, `lag` samples later.

        The states that are not `known` start from anywhere.
        """
        if known.all() and self.structure.lag <= lag:
            return False
        reached = self._forward(np.eye(len(known))[:, ~known], sample)
        return self._shows(c, _intersection(reached, self._backward(lag + 1)))

    def lasts(self, c: Array) -> bool:
        """Say whether ``c @ x`` can stay away from 0 for good, with no noise."""
        return not self.structure.strongly_detectable and self._shows(c, self._lasting)

    @property
    def lasting_directions(self) -> Array:
        """A basis of the states that need not decay, in the plant's own units."""
        if self.structure.strongly_detectable:
            return np.zeros((len(self._given.A), 0))
        basis = np.where(np.abs(self._lasting) > _TOLERANCE, self._lasting, 0)
        return self._units[:, None] * basis

    @cached_property
    def _balanced(self) -> tuple[System, Array]:
        system = without_round_off(trusted_part(self._given)[0])
        units = natural_units(system, discrete=True)
        return units.apply(system), units.states

    @property
    def _system(self) -> System:
        return self._balanced[0]

    @property
    def _units(self) -> Array:
        return self._balanced[1]

    def _shows(self, c: Array, basis: Array) -> bool:
        c = c * self._units
        return bool(np.linalg.norm(c @ basis) > 100 * _TOLERANCE * np.linalg.norm(c))

    def _forward(self, basis: Array, steps: int) -> Array:
        """Return where the state can go from a subspace, in steps with y = 0."""
        A, G, C, H = self._system
        for _ in range(steps):
            moves = _kernel(np.hstack([C @ basis, H]))
            before, basis = basis, _span(np.hstack([A @ basis, G]) @ moves)
            # Stop at once when it stands still, or rounding would turn it in time.
            if _span(np.hstack([before, basis])).shape == before.shape == basis.shape:
                break
        return basis

    def _backward(self, samples: int) -> Array:
        """Return the states from which y can be held at 0 for so many samples."""
        A, G, C, H = self._system
        basis = np.eye(len(A))
        for _ in range(samples):
            out = _kernel(basis.T).T
            held = _kernel(np.block([[out @ A, out @ G], [C, H]]))
            before, basis = basis, _span(held[: len(A)])
            if before.shape == basis.shape:
                break
        return basis

    @cached_property
    def _lasting(self) -> Array:
        """The unseen states that can be steered, or that belong to a lasting zero."""
        A, G, C, H = self._system
        n = len(A)
        held = self._backward(n + 1)
        steered = _intersection(self._forward(np.zeros((n, 0)), n), held)
        rest = held @ _kernel(steered.T @ held)
        if not rest.size:
            return steered
        # With y held at 0, `rest` goes to ``rest @ motion``, but for what is steered.
        ways = np.block([[rest, steered, -G], [0 * C @ rest, 0 * C @ steered, -H]])
        wanted = np.vstack([A, C]) @ rest
        motion = np.linalg.lstsq(ways, wanted, rcond=_TOLERANCE)[0][: rest.shape[1]]
        # A zero of multiplicity m is computed as far away as the m-th root of rounding.
        near = (np.abs(np.abs(np.linalg.eigvals(motion)) - 1) < 1e-3).sum()
        radius = 1 - np.clip(10 * EPS ** (1 / max(near, 1)), _TOLERANCE, 1e-3)
        _, vectors, count = schur(motion, sort=lambda x, y: np.hypot(x, y) >= radius)
        return np.hstack([steered, rest @ vectors[:, :count]])


def _rank(values: Array) -> int:
    return int((values > _TOLERANCE * max(values.max(initial=0), 1.0)).sum())


def _span(M: Array) -> Array:
    U, values, _ = np.linalg.svd(M, full_matrices=False)
    return U[:, : _rank(values)]


def _kernel(M: Array) -> Array:
    _, values, Vh = np.linalg.svd(M)
    return Vh[_rank(values) :].T


def _intersection(first: Array, second: Array) -> Array:
    return first @ _kernel(first - second @ (second.T @ first))
