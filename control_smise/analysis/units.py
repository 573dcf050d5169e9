"""Units in which a rank can be decided, and the entries that are only round-off."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import EPS, Floats


class System(NamedTuple):
    """A plant whose inputs are all unknown."""

    A: Floats  # (states, states)
    G: Floats  # (states, inputs)
    C: Floats  # (outputs, states)
    H: Floats  # (outputs, inputs)

    @classmethod
    def of(cls, plant: Any) -> "System":
        """Return the four matrices of a mode's plant, or of a sparse model."""
        return cls(A=plant.A, G=plant.G, C=plant.C, H=plant.H)

    @property
    def matrix(self) -> Floats:
        """The system matrix [A, G; C, H]."""
        return np.vstack([np.hstack([self.A, self.G]), np.hstack([self.C, self.H])])

    def with_inputs(self, index: list[int]) -> "System":
        """Return the system that has only these inputs."""
        return self._replace(G=self.G[:, index], H=self.H[:, index])

    @property
    def dual(self) -> "System":
        """The transposed system."""
        return System(A=self.A.T, G=self.C.T, C=self.G.T, H=self.H.T)


class Units(NamedTuple):
    """The size of one new unit of each signal, and of frequency, in the old units."""

    states: Floats
    inputs: Floats
    outputs: Floats
    frequency: float

    def apply(self, system: System) -> System:
        """Return `system` in these units."""
        A, G, C, H = system
        x, d = self.states, self.inputs
        dx, y = self.frequency * x[:, None], self.outputs[:, None]
        return System(A=A * x / dx, G=G * d / dx, C=C * x / y, H=H * d / y)


def real_sensors(C: Floats) -> Floats:
    """Return `C` with zeros in each row that is round-off beside the other rows."""
    size = np.abs(C)
    # Compared within a column, so the units of the states play no part.
    return C * (size > 64 * EPS * size.max(axis=0, initial=0)).any(axis=1)[:, None]


def without_round_off(system: System) -> System:
    """Zero the entries of A, G and C that a neighbour's rounding could explain."""

    def clean(M: Floats, axis: int) -> Floats:
        size = np.abs(M)
        return M * (size > 8 * EPS * size.max(axis=axis, keepdims=True, initial=0))

    A, G, C, H = system
    # The diagonal has no units, so a large neighbour says nothing about it.
    A = np.where(np.eye(len(A), dtype=bool), A, clean(clean(A, 1), 0))
    return System(A=A, G=clean(G, 0), C=clean(C, 1), H=H)


def natural_units(system: System, discrete: bool) -> Units:
    """Return units that bring the large entries near 1, whatever the given units.

    The logarithms of the units are a least-squares fit to those of the entries. A
    change of units only shifts that fit, so the scaled system stays the same, but
    for rounding each unit to a power of 2, which keeps the scaling exact.
    """
    n, p = system.G.shape
    size = np.abs(system.matrix)
    frequency = 1.0
    if not discrete:
        radius = np.abs(np.linalg.eigvals(size[:n, :n])).max(initial=0)
        frequency = float(np.exp2(np.round(np.log2(radius or 1.0))))
        size[:n] /= frequency
    # A graph on (states, inputs, outputs), with an edge from column to row.
    nodes = len(size) + p
    edges = np.zeros((nodes, nodes))
    edges[:n, : n + p], edges[n + p :, : n + p] = size[:n], size[n:]
    np.fill_diagonal(edges, 0)
    present = edges > 0
    logs = np.log2(edges, out=np.zeros_like(edges), where=present)
    weights = present.astype(float)
    for _ in range(5):
        both, pull = weights + weights.T, weights * logs
        # The ridge fixes the common factor of each connected part, which is free.
        laplacian = np.diag(both.sum(axis=1) + 1e-11) - both
        fit = np.linalg.solve(laplacian, pull.sum(axis=1) - pull.sum(axis=0))
        # A small entry does no harm, and must not drag the others away from 1.
        below = np.maximum(fit[:, None] - fit - logs, 0)
        weights = present / (1 + below**2)
    units = np.exp2(np.round(np.clip(fit, -480, 480)))
    return Units(
        states=units[:n],
        inputs=units[n : n + p],
        outputs=units[n + p :],
        frequency=frequency,
    )
