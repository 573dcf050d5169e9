"""Independent columns that stand for dependent ones, and all that they miss."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...arrays import Floats, Indices, Mask, unit_rows
from ..allowances import CANCELLATION, ROUND_OFF, sum_error


class Span(NamedTuple):
    """``M @ d`` is ``basis @ s`` to within ``misfit @ |s|``, where s = ``shares @ d``.

    The misfit holds the plant's own rounding of dependent columns too. It is proven
    for attacks that cancel by no more than `CANCELLATION`.
    """

    basis: Floats  # (rows, rank): some columns of M, scaled by powers of 2.
    shares: Floats  # (rank, columns)
    misfit: Floats  # (rows, rank)
    linked: Mask  # (rank,): whether another column depends on this one.
    cancelling: Mask  # (rows,): whether columns reach it that can cancel each other.


def span_of(M: Floats, metric: Floats, rank: int, fault: str, terms: int) -> Span:
    """Replace the columns of M by `rank` of them, or raise LinAlgError with `fault`.

    ``metric @ M`` is M in well-scaled units, and the plant adds M d in sums of `terms`.
    """
    used = np.flatnonzero(M.any(axis=0))
    # Scaled first, since the square of a small column would underflow.
    columns, exponents = (part.T for part in unit_rows(M[:, used].T))
    rank = min(max(rank, 0), len(used))
    chosen, shares = np.arange(len(used)), np.eye(len(used))
    misfit, linked = np.zeros((len(M), rank)), np.zeros(rank, bool)
    cancelling = np.zeros(len(M), bool)
    if rank < len(used):
        effects = metric @ columns
        sizes = np.hypot.reduce(effects, axis=0)
        chosen, shares = _dependence(effects / sizes, rank, fault)
        others = np.setdiff1d(np.arange(len(used)), chosen)
        # |d| of each other column, per |s| of the columns that it depends on.
        reach = (shares[:, others].T != 0) * sizes[chosen] / sizes[others, None]
        shares *= sizes / sizes[chosen, None]
        basis, rest, parts = columns[:, chosen], columns[:, others], shares[:, others]
        summed = np.abs(rest) + np.abs(basis) @ np.abs(parts)
        missed = np.abs(rest - basis @ parts) + sum_error(terms + rank) * summed
        misfit = CANCELLATION * missed @ reach
        linked, cancelling = reach.any(axis=0), summed.any(axis=1)
    mixing = np.zeros((rank, M.shape[1]))
    mixing[:, used] = np.ldexp(shares, exponents)
    return Span(
        basis=columns[:, chosen],
        shares=mixing,
        misfit=misfit,
        linked=linked,
        cancelling=cancelling,
    )


def _dependence(unit: Floats, rank: int, fault: str) -> tuple[Indices, Floats]:
    """Choose `rank` columns of length 1; return them, and every column's shares."""
    chosen = np.sort(scipy.linalg.qr(unit, mode="r", pivoting=True)[1][:rank])
    shares = np.asarray(np.linalg.lstsq(unit[:, chosen], unit, rcond=None)[0], float)
    shares[:, chosen] = np.eye(rank)
    shares[np.abs(shares) < ROUND_OFF / 2] = 0
    tolerance = ROUND_OFF * np.abs(shares).max(initial=1)
    if not np.abs(unit[:, chosen] @ shares - unit).max() <= min(tolerance, 1e-3):
        raise np.linalg.LinAlgError(fault)
    return chosen, shares
