"""The unknowns that a window leaves open by its zeros alone, removed exactly."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Array
from .rows import Windows


def determined_rows(windows: Windows) -> Array:
    """Say which rows to keep: those outside the part with more unknowns than rows.

    That part is the first block of the Dulmage–Mendelsohn decomposition. Its unknowns
    are in none of the rows that are kept, so their values enter no arithmetic.
    """
    stage, shape = windows.stage, windows.present.shape
    template_row, template_column = np.nonzero(stage.matrix)
    # The stages of all the windows are numbered through.
    place, entry = np.nonzero(windows.present.reshape(-1, stage.rows)[:, template_row])
    row = place * stage.rows + template_row[entry]
    column = (place - 1) * stage.unknowns + template_column[entry]
    real = ~windows.absent.ravel()[column]
    row, column, count = row[real], column[real], windows.absent.size

    graph = _graph(row, column, (windows.present.size, count))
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
    kept = windows.present.ravel().copy()
    kept[row[is_open[column]]] = False
    return kept.reshape(shape)


def _graph(tails: Array, heads: Array, shape: tuple[int, int]) -> sparse.csr_array:
    edges = tails.astype(np.int32), heads.astype(np.int32)
    return sparse.csr_array((np.ones(len(tails)), edges), shape=shape)
