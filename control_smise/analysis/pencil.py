"""Where the pencil [A - zI, G; C, H] loses rank, for a system in natural units."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ..arrays import EPS, Array, Floats
from .units import System

# The relative error that a model's entries are taken to have.
TOLERANCE = 1e-12


class Pencil(NamedTuple):
    """The matrix F - z E, with at least as many rows as columns."""

    F: Floats
    E: Floats

    def gap(self, z: complex) -> float:
        """Return the distance from F - z E to a matrix with dependent columns."""
        values = np.linalg.svd(self.F - z * self.E, compute_uv=False)
        return float(values.min(initial=np.inf))

    def polish(self, z: complex) -> tuple[complex, float]:
        """Move `z` towards a zero while that halves the gap; return both."""
        best = z, np.inf
        for _ in range(30):
            U, values, Vh = np.linalg.svd(self.F - z * self.E, full_matrices=False)
            if not values[-1] < best[1] / 2:
                break
            best = z, float(values[-1])
            # Newton's step on the smallest singular value.
            slope = U[:, -1].conj() @ self.E @ Vh[-1].conj()
            if abs(slope) * 0.1 * (1 + abs(z)) <= values[-1]:
                break
            z = z + values[-1] / slope
        return best

    def deflate(self, z: complex) -> "Pencil":
        """Return the pencil that has the other zeros, and one copy of `z` less."""
        V = np.linalg.svd(self.F - z * self.E)[2].conj().T
        W = np.linalg.svd(self.E @ V[:, -1:])[0][:, 1:].conj().T
        return Pencil(W @ self.F @ V[:, :-1], W @ self.E @ V[:, :-1])


class Ranks(NamedTuple):
    """The ranks of H and of [G; H] at one stage of the staircase."""

    direct: int
    inputs: int


def tolerance(system: System) -> float:
    """Return the size below which a singular value counts as zero."""
    return TOLERANCE * max(1.0, np.abs(system.matrix).max(initial=0))


def reduce(system: System, tol: float) -> tuple[System, list[Ranks]]:
    """Return a system with the same finite zeros whose H has independent columns.

    This is Emami-Naeini and Van Dooren's staircase. The states that are driven by
    inputs without feedthrough are free, so they become the next stage's inputs.
    Also returns the ranks at each stage.
    """
    A, G, C, H = system
    ranks: list[Ranks] = []
    while True:
        _, values, Vh = np.linalg.svd(H)
        direct = int((values > tol).sum())
        if direct == H.shape[1]:
            return System(A, G, C, H), [*ranks, Ranks(direct=direct, inputs=direct)]
        V1, V2 = Vh[:direct].T, Vh[direct:].T
        U, values, _ = np.linalg.svd(G @ V2)
        driven = int((values > tol).sum())
        ranks.append(Ranks(direct=direct, inputs=direct + driven))
        free, rest = U[:, :driven], U[:, driven:]
        G, H = rest.T @ np.hstack([G @ V1, A @ free]), np.hstack([H @ V1, C @ free])
        A, C = rest.T @ A @ rest, C @ rest


def state_pencil(system: System, rank_inputs: int) -> Pencil:
    """Return the pencil in the state alone, with the inputs projected out."""
    n = len(system.A)
    W = np.linalg.svd(np.vstack([system.G, system.H]))[0][:, rank_inputs:].T
    return Pencil(W @ np.vstack([system.A, system.C]), W[:, :n])


def margins(zeros: Array, discrete: bool) -> Floats:
    """Return how far inside the stability boundary each zero lies."""
    return 1 - np.abs(zeros) if discrete else -zeros.real


def invariant_zeros(full: Pencil, reduced: System, tol: float) -> tuple[Array, Array]:
    """Return the finite zeros, and candidates among which every zero must be.

    A second staircase gives the zeros with their multiplicities, but rounding grows
    along a long one until it overlooks some. So the candidates are tried as well.
    """
    zeros = _square_zeros(reduce(reduced.dual, tol)[0])[0]
    if len(zeros) == len(reduced.A):
        return zeros, zeros[:0]
    candidates, vectors = _square_zeros(reduced)
    F, E = short = state_pencil(reduced, reduced.H.shape[1])
    misfit = np.linalg.norm(F @ vectors - E @ vectors * candidates, axis=0)
    likely = candidates[misfit < 1e-3]
    if len(likely) <= len(zeros):
        return zeros, candidates
    for zero in zeros:
        short = short.deflate(zero if zero.imag else zero.real)
        likely = np.delete(likely, np.abs(likely - zero).argmin())
    overlooked = []
    for candidate in likely:
        z, confirmed = _confirm(short, full, candidate, tol)
        if confirmed:
            short = short.deflate(z)
            overlooked.append(z if candidate.imag else z.real)
    return np.append(zeros, overlooked), candidates


def unstable_zeros(
    full: Pencil,
    reduced: System,
    zeros: Array,
    candidates: Array,
    discrete: bool,
    tol: float,
) -> tuple[list[complex], list[complex]]:
    """Return the zeros outside the boundary, and those that may lie on it.

    A multiple or ill-conditioned zero is computed far from where it is. So what
    counts is the pencil's distance to losing rank at the nearest boundary point.
    """
    short = state_pencil(reduced, reduced.H.shape[1])
    steady = 1.0 if discrete else 0.0
    outside: list[complex] = []
    on: list[complex] = [steady] if full.gap(steady) <= tol else []
    for i, z in enumerate([*zeros, *candidates]):
        if z.imag < 0 or margins(z, discrete) > 1e-3 or abs(z - steady) <= tol / 2:
            continue
        confirmed = True
        if i >= len(zeros):
            z, confirmed = _confirm(short, full, z, tol)
        margin = margins(np.asarray(z), discrete)
        edge = np.exp(1j * np.angle(z)) if discrete else 1j * z.imag
        if confirmed and abs(margin) < 1e-2 and full.gap(edge) <= tol:
            on.append(complex(edge))
        elif confirmed and margin <= 0:
            outside.append(complex(z))
    return outside, on


def _square_zeros(reduced: System) -> tuple[Array, Array]:
    """Return the zeros and their directions with only as many outputs as inputs."""
    A, G, C, H = reduced
    if not G.size:
        zeros, vectors = np.linalg.eig(A)
        return zeros.astype(complex), vectors
    Q = np.linalg.qr(H)[0]
    pencil = state_pencil(System(A, G, Q.T @ C, Q.T @ H), H.shape[1])
    zeros, vectors = scipy.linalg.eig(pencil.F, pencil.E)
    return zeros[np.isfinite(zeros)], vectors[:, np.isfinite(zeros)]


def _confirm(
    short: Pencil, full: Pencil, z: complex, tol: float
) -> tuple[complex, bool]:
    """Polish a candidate, and say whether the pencil loses rank there."""
    rounding = 64 * EPS * abs(z)
    z, gap = short.polish(z if z.imag else z.real)
    # The reduced pencil goes first: far from the origin, the full one's gap is small
    # without any zero. The full one has the last word, as it has less rounding.
    if tol + rounding < gap <= 1e-7 + rounding:
        z, gap = full.polish(z)
    return z, gap <= tol + rounding
