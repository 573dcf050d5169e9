"""The units of what a window's proofs allow for rounding, each beside its reason.

``docs/horizon_proof.rst`` uses these names, and gives the small multiples of them that
each step takes. A sum of j products, added in any order, is off by less than j EPS / 2
times the sum of their sizes.

Each count below is in whole EPS, so half of it is spare, and covers the second order
and the few operations that combine the allowances.
"""

from ..arrays import EPS

LOST_SQUARE = 1e-300
"""More than underflow can take from a sum of squares, even of a million terms."""

LEAST_LOAD = 1e-140
"""Added to each row's load. Its square is a normal number, and its rounding is more
than underflow can take from any sum in the row."""

LARGEST_SCALE = 1e140
"""A row's scale stays between this and its inverse, so that its square is normal."""

DEPENDENT = 64 * EPS
"""Columns of O that are dependent to within this, against their terms, count as so."""

PINNED_FACTOR, PINNED_SIZE = 2.0**16, 2.0**32
"""Where such columns make unknowns pinned, ‖θ / c‖ is assumed within the first times
the bound that it would otherwise have, plus the second. This is the one assumption of
the proof, and is made only where `MayAssume` allows it."""

ROUND_OFF = 1e-11
"""A multiplier that leaves more than this share of its terms on pinned unknowns depends
on them, and proves nothing."""


def row_rounding(terms: int, rows: int) -> float:
    """Return γ, the relative error of one row, and of one entry of Oᵀλ.

    The plant adds a row's `terms`, and we add some of them again to form Y. An entry
    of Oᵀλ has a term for each row of two stages, of which at most `rows` are not 0.
    """
    return (terms + rows + 8) * EPS


def sum_rounding(stages: int, rows: int, generators: int) -> float:
    """Return Γ, the relative error of λᵀY, of h(λ), and of a norm over the window."""
    return (stages * (rows + generators) + 16) * EPS


def factor_rounding(rows: int, unknowns: int) -> float:
    """Return η: how far rounding can move an eigenvalue of OᵀWO with a unit diagonal.

    An entry is a sum of at most `rows` products, and the Cholesky factor is that of a
    matrix whose entries are off by one more sum, as long as the band is wide (Higham,
    Accuracy and Stability of Numerical Algorithms, Theorem 10.3). By Cauchy–Schwarz
    the terms of either add up to at most 1, and a row of the band has fewer than
    4 `unknowns` entries.
    """
    return 4 * unknowns * (rows + 2 * unknowns + 8) * EPS
