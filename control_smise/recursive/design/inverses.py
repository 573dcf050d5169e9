"""Small matrices whose zeros must be exact, since an attack may be of any size."""

from fractions import Fraction

import numpy as np

from ...arrays import Floats, Mask


def left_inverse(M: Floats) -> tuple[Floats, Mask]:
    """Solve ``U @ M = I`` in rationals, row by row, from the first rows of M that do.

    Returns U, rounded once, and which of its rows exist; the others are 0. An entry
    that no float holds is inf.
    """
    rows, columns = M.shape
    pivots: dict[int, dict[int, Fraction]] = {}
    for i in range(rows):
        # A sparse row of [M, I], which is brought to reduced echelon form.
        row = {int(j): Fraction(M[i, j]) for j in np.flatnonzero(M[i])}
        row[columns + i] = Fraction(1)
        for j, pivot in pivots.items():
            _eliminate(row, j, pivot)
        if (first := min(row)) < columns:
            row = {j: value / row[first] for j, value in row.items()}
            for other in pivots.values():
                _eliminate(other, first, row)
            pivots[first] = row
    inverse, found = np.zeros((columns, rows)), np.zeros(columns, bool)
    for first, row in pivots.items():
        del row[first]
        if min(row) >= columns:
            found[first] = True
            for j, value in row.items():
                inverse[first, j - columns] = _rounded(value)
    return inverse, found


def geometric_sum(E: Floats) -> Floats:
    """Bound (I − E)⁻¹ for E ≥ 0, entry by entry: a ≤ b + E a gives a ≤ this times b.

    Sums of positive terms keep the zeros and the small entries, which a solver does
    not. Raises LinAlgError unless the spectral radius of E is at most 1/4.
    """
    small = E.sum(axis=1).max(initial=0) <= 0.25
    if not small and not np.abs(np.linalg.eigvals(E)).max() <= 0.25:
        raise np.linalg.LinAlgError("its inputs are too nearly dependent to bound")
    total = np.eye(len(E)) + E
    with np.errstate(under="ignore"):
        for _ in range(len(E).bit_length() + 4):
            E = E @ E
            total += E @ total
    return total * (1 + 1e-6)


def _eliminate(row: dict[int, Fraction], j: int, pivot: dict[int, Fraction]) -> None:
    """Clear entry j of `row` with a multiple of `pivot`, whose entry j is 1."""
    if factor := row.get(j):
        for k, value in pivot.items():
            row[k] = row.get(k, 0) - factor * value
            if not row[k]:
                del row[k]


def _rounded(value: Fraction) -> float:
    return float(value) if 2**-1022 <= abs(value) <= 2**1023 else np.inf
