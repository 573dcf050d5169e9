"""Unknowns that a window's rows leave undetermined, whose size has no bound.

Nor has the rounding of their rows. Deleting those rows assumes nothing, and is the
rule. Where that would leave nothing of an ordinary plant, the size is assumed; see
`may_pin`. `used` marks one mode's rows, with the axes (stages, rows).
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..analysis.structure import Structure, mode_structure
from ..analysis.units import System
from ..arrays import Array, Floats, Mask
from .allowances import DEPENDENT, LARGEST_SCALE
from .builder import RowBuilder, Window
from .normal import NormalEquations


class Dependence(NamedTuple):
    """Unknowns that others can stand in for, though the zeros of O do not show it."""

    pinned: Mask
    """(unknowns,): with these held at 0, the rows determine the others."""
    to_round_off: bool
    """Whether the others stand in for them to round-off, and not just nearly."""
    rows: Mask
    """(stages, rows): those in which they cancel."""


def _entries(window: Window, used: Mask) -> tuple[Array, Array]:
    """Return the flat row and unknown of each entry of O that is used and is not 0."""
    O, rows = window.equations.O, used.shape[1]
    row = np.repeat(np.arange(rows), np.diff(O.starts).astype(int))
    stage, entry = np.nonzero(used[:, row] & (O.entries != 0))
    column = (stage - 1) * O.per_stage + O.columns[entry].astype(int)
    return stage * rows + row[entry], column


def rows_with(window: Window, marked: Mask) -> Mask:
    """Say which rows involve some of the `marked`."""
    row, column = _entries(window, window.data.present)
    found = np.zeros(window.data.present.shape, bool)
    found.flat[row[marked[column]]] = True
    return found


def determined_rows(window: Window, used: Mask) -> Mask:
    """Say which rows to keep: those outside the part with more unknowns than rows.

    That part is the first block of the Dulmage–Mendelsohn decomposition. Its unknowns
    are in none of the rows that are kept, so their values enter no arithmetic.
    """
    row, column = _entries(window, used)
    count = window.theta_size
    graph = _graph(row, column, (used.size, count))
    partner = csgraph.maximum_bipartite_matching(graph, perm_type="column")
    unmatched = np.setdiff1d(np.arange(count), partner)
    # An open unknown opens the partner of every row that it is in. Node `count` is
    # the root, which leads to the unknowns that have no row of their own.
    matched = partner[row] >= 0
    opens = _graph(
        np.concatenate([column[matched], np.full(len(unmatched), count)]),
        np.concatenate([partner[row[matched]], unmatched]),
        (count + 1, count + 1),
    )
    is_open = np.zeros(count + 1, bool)
    is_open[csgraph.breadth_first_order(opens, count, return_predecessors=False)] = True
    kept = used.copy()
    kept.flat[row[is_open[column]]] = False
    return kept


def _graph(tails: Array, heads: Array, shape: tuple[int, int]) -> sparse.csr_array:
    edges = tails.astype(np.int32), heads.astype(np.int32)
    return sparse.csr_array((np.ones(len(tails)), edges), shape=shape)


def dependent_unknowns(window: Window, used: Mask, least: float) -> Dependence:
    """Choose unknowns to hold at 0, until σ² seems to be above `least`.

    The rank is decided in the plant's natural units, so the noise plays no part.
    """
    O = window.equations.O
    units = np.tile(window.builder.units(O.per_stage), 2)
    sizes = np.abs(window.equations.matrix) @ units
    weights = used / np.square(sizes.clip(1 / LARGEST_SCALE, LARGEST_SCALE))
    pinned = np.zeros(window.theta_size, bool)
    for _ in range(len(pinned) + 1):
        normal = NormalEquations(O, weights, pinned)
        column_norms = np.sqrt(normal.diagonal)
        # One step of inverse iteration finds the direction that the rows see least.
        start = normal.draws(1)[0] * column_norms
        direction = normal.solve(start * column_norms) * column_norms
        length = direction @ direction
        if not start @ direction < least * length:
            break
        shares = np.where(normal.solved, np.nan_to_num(np.abs(direction)), -1)
        pinned[shares.argmax()] = True

    # A mix of their columns, with no pattern to its weights, is fitted by the others.
    null = np.where(pinned, (1 + np.cos(np.arange(len(pinned))) / 2) / column_norms, 0)
    for _ in range(4):
        null -= normal.fit(normal.apply(null))
    left = weights * np.square(normal.apply(null))
    terms = weights * np.square(normal.apply(null, sizes=True))
    return Dependence(
        pinned=pinned,
        to_round_off=bool(left.sum() <= DEPENDENT**2 * terms.sum()),
        rows=terms > (1e3 * DEPENDENT) ** 2 * terms.max(),
    )


def may_pin(window: Window, used: Mask, found: Dependence) -> bool:
    """Say whether dependent unknowns are of the kind whose size may be assumed.

    That is not so where an ordinary record makes them far larger than what is seen.
    """
    builder = window.builder
    return bool(
        found.to_round_off
        # A lost input may be of any size, and so may what other matrices leave open.
        and window.equations.key == builder.constant.key
        # One sample says little, so what it misses may well be large.
        and used[:, : builder.nstates].any()
        # In a row with no noise, all that is seen may be the rounding of what is not.
        and (window.data.half_width[found.rows] > 0).all()
        and _stays_small(builder, used.any(axis=0).tobytes())
    )


@functools.lru_cache(maxsize=256)
def _stays_small(builder: RowBuilder, rows: bytes) -> bool:
    """Say whether nothing can grow unseen by some rows; a range counts as a sensor."""
    n, (before, now) = builder.nstates, np.split(builder.constant.matrix[0], 2, axis=1)
    system = System(A=before[:n, :n], G=before[:n, n:], C=now[n:, :n], H=now[n:, n:])
    return cannot_grow(system, np.frombuffer(rows, bool))


def structure_of(system: System, rows: Mask) -> Structure:
    """Return the structure of some of a system's rows: transitions, then sensors."""
    A, G, C, H = system
    n = len(A)
    # A transition that is deleted leaves its state to an unknown input.
    inputs: Floats = np.hstack(
        [np.vstack([G, H]) * rows[:, None], np.eye(len(rows), n)[:, ~rows[:n]]]
    )
    return mode_structure(A, inputs[:n], C[rows[n:]], inputs[n:][rows[n:]])


def cannot_grow(system: System, rows: Mask) -> bool:
    """Say whether nothing that those rows miss can grow exponentially."""
    structure = structure_of(system, rows)
    return structure.strongly_detectable or structure.marginal
