"""Interval matrices, and one step of a linear system whose matrix lies in one.

An interval matrix is an array (2, rows, columns) of centres and radii. A radius may be
infinite, and an entry that is exactly 0 stays so.
"""

import numpy as np

from ..arrays import EPS, Floats
from ..compiled import compiled
from .forms import TINY

# Of Taylor's series. At a norm s ≤ 1/2, the rest is below _REST s²⁰ times a column.
_TERMS = 20
_REST = 1e-19


@compiled
def _times(a: float, b: float) -> float:
    """Bound the product of two sizes, where 0 times infinity is 0."""
    return a * b + TINY if a != 0 and b != 0 else 0.0


@compiled
def product(A: Floats, B: Floats) -> Floats:
    """Return the interval matrix that holds A B, for the first columns of A."""
    inner = B.shape[1]
    share = (inner + 4) * EPS
    C = np.zeros((2, A.shape[1], B.shape[2]))
    for i in range(A.shape[1]):
        for k in range(inner):
            a, radius = A[0, i, k], A[1, i, k]
            if a != 0 or radius != 0:
                for j in range(B.shape[2]):
                    b = B[0, k, j]
                    C[0, i, j] += a * b
                    C[1, i, j] += _times(abs(a), B[1, k, j] + share * abs(b))
                    C[1, i, j] += _times(radius, abs(b) + B[1, k, j])
        for j in range(B.shape[2]):
            C[1, i, j] *= 1 + 2 * share
            if not abs(C[0, i, j]) + C[1, i, j] < np.inf:
                C[0, i, j], C[1, i, j] = 0.0, np.inf
    return C


@compiled
def _add(A: Floats, B: Floats, factor: float, first: int) -> None:
    """Add `factor` times B to A, from the column `first` on."""
    for i in range(A.shape[1]):
        for j in range(first, A.shape[2]):
            term = factor * B[0, i, j]
            A[0, i, j] += term
            A[1, i, j] += _times(factor, B[1, i, j] + 8 * EPS * abs(B[0, i, j]))
            A[1, i, j] = (A[1, i, j] + EPS * abs(A[0, i, j])) * (1 + 16 * EPS)
            if not abs(A[0, i, j]) + A[1, i, j] < np.inf:
                A[0, i, j], A[1, i, j] = 0.0, np.inf


@compiled
def sampled(F: Floats, step: float) -> Floats:
    """Return [Φ G], where x' = F (x, c) with a constant c gives x(step) = Φ x + G c.

    The matrix may vary in time within F, and `step` may be off by its rounding.
    """
    n, width = F.shape[1], F.shape[2]
    norm = 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += abs(F[0, i, j]) + F[1, i, j]
        norm = max(norm, total)
    halvings = 0
    while norm * step > 0.499 and halvings < 2000:
        step, halvings = step / 2, halvings + 1
    rest = _REST * (1.001 * norm * step) ** _TERMS + TINY
    Z, E = np.zeros(F.shape), np.zeros(F.shape)
    _add(Z, F, step, 0)
    term, factor = Z, 1.0
    for k in range(1, _TERMS + 1):
        factor /= k
        _add(E, term, factor, 0)
        term = product(Z, term)
    # An entry of the rest is 0 unless a chain of entries of Z leads to it.
    for j in range(width):
        largest = 0.0
        reached = np.zeros(n, dtype=np.bool_)
        for i in range(n):
            largest = max(largest, abs(Z[0, i, j]) + Z[1, i, j])
            reached[i] = Z[1, i, j] > 0
        growing = largest > 0
        while growing:
            growing = False
            for i in range(n):
                for k in range(n):
                    if reached[k] and Z[1, i, k] > 0 and not reached[i]:
                        reached[i] = growing = True
        for i in range(n):
            if reached[i]:
                E[1, i, j] += _times(rest, largest) + 2 * EPS * E[1, i, j]
    for i in range(n):
        if E[1, i, i] > 0:
            E[1, i, i] = (E[1, i, i] + 2 * EPS) * (1 + 2 * EPS)
        E[0, i, i] += 1.0
    for _ in range(halvings):
        twice = product(E, E)
        _add(twice, E, 1.0, n)
        E = twice
    return E


@compiled
def image(A: Floats, box: Floats) -> Floats:
    """Return the sides (2, rows) of A z, for z in the `box` (2, columns)."""
    share = (A.shape[2] + 4) * EPS
    sides = np.zeros((2, A.shape[1]))
    for i in range(A.shape[1]):
        for side in range(2):
            sign, total, size = 2.0 * side - 1, 0.0, 0.0
            for j in range(A.shape[2]):
                most = -np.inf
                for end in range(2):
                    z = box[end, j]
                    slope = sign * A[0, i, j] + (A[1, i, j] if z > 0 else -A[1, i, j])
                    most = max(most, slope * z if slope != 0 and z != 0 else 0.0)
                total += most
                size += abs(most)
            total += share * size + TINY
            sides[side, i] = sign * (total if total < np.inf else np.inf)
    return sides


@compiled
def spreading(F: Floats, step: float) -> Floats:
    """Return Ψ, so that x' = A x + w from x = 0 keeps |x| ≤ Ψ max|w| for a `step`.

    A is the square part of F. Ψ is the integral of exp(M s), where M has the greatest
    diagonal of A and its greatest sizes elsewhere.
    """
    n = F.shape[1]
    M = np.zeros((2, n, 2 * n))
    for i in range(n):
        M[0, i, n + i] = 1.0
        for j in range(n):
            most = (F[0, i, j] if i == j else abs(F[0, i, j])) + F[1, i, j]
            M[0, i, j] = most + 2 * EPS * abs(most)
    E = sampled(M, step)
    spread = np.zeros((2, n, n))
    for i in range(n):
        for j in range(n):
            most = (abs(E[0, i, n + j]) + E[1, i, n + j]) * (1 + 2 * EPS)
            spread[0 if most < np.inf else 1, i, j] = most
    return spread


@compiled
def reach(A: Floats, sizes: Floats) -> Floats:
    """Bound ``|A| @ sizes``."""
    result = np.zeros(A.shape[1])
    for i in range(A.shape[1]):
        for j in range(len(sizes)):
            result[i] += _times(abs(A[0, i, j]) + A[1, i, j], sizes[j])
        result[i] *= 1 + (len(sizes) + 4) * EPS
    return result


@compiled
def displacement(F: Floats, spread: Floats, speed: Floats) -> Floats:
    """Return the sides (2, n) of all x within a step, if x' = A x + w from x = 0.

    A is the square part of F, `spread` its Ψ, and w is in the box `speed` (2, n).
    """
    n = F.shape[1]
    fastest = np.zeros(n)
    for i in range(n):
        fastest[i] = max(-speed[0, i], speed[1, i])
    farthest = reach(spread, fastest)
    sides = np.zeros((2, n))
    for i in range(n):
        pull = 0.0
        for j in range(n):
            if j != i:
                pull += _times(abs(F[0, i, j]) + F[1, i, j], farthest[j])
        pull *= 1 + (n + 4) * EPS
        time = (spread[0, i, i] + spread[1, i, i]) * (1 + 4 * EPS)
        sides[0, i] = -_times(time, max(pull - speed[0, i], 0.0))
        sides[1, i] = _times(time, max(pull + speed[1, i], 0.0))
    return sides
