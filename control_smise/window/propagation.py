"""An interval filter along a window: each row in turn narrows the box of its unknowns.

It costs next to nothing and uses the data, so it often beats multipliers that were
chosen for the worst case.
"""

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import Fields, compiled
from ..results.verdict import Interval
from .allowances import LARGEST_SCALE, LEAST_LOAD
from .builder import Window
from .rows import RowData, SparseRows, stage_places

# A stage's rows are taken again, up to so many times, while they cut this share off a
# side. That is done in the last few stages, and where a row had unbounded unknowns.
_RECENT, _PASSES, _WORTHWHILE = 2, 8, 0.01


def narrow(
    window: Window, used: Mask, modes: Indices, wanted: range, bounds: Interval
) -> None:
    """Narrow some modes' `bounds` on consecutive `wanted`, in place.

    `used` is (all modes, stages or 1, rows). The bounds have a row for each of `modes`,
    and those unknowns are their first columns. If nothing explains a mode's rows, its
    lower bounds may end above its upper ones.
    """
    O, data, n = tuple(window.equations.O), tuple(window.data), window.builder.nstates
    _narrow(O, data, used, modes, n, wanted.start, len(wanted), *bounds)


@compiled
def _narrow(
    O_fields: Fields,
    data_fields: Fields,
    used: Mask,
    modes: Indices,
    transitions: int,
    first: int,
    count: int,
    lower: Floats,
    upper: Floats,
) -> None:
    O, data = SparseRows(*O_fields), RowData(*data_fields)
    stages, rows = data.values.shape
    low, high = np.empty(stages * O.per_stage), np.empty(stages * O.per_stage)
    for place in range(len(modes)):
        low.fill(-np.inf)
        high.fill(np.inf)
        for s in range(stages):
            rows_used = used[modes[place], min(s, used.shape[1] - 1)]
            opened = _cut(O, data, rows_used, s, 0, low, high)
            if opened or s >= stages - _RECENT:
                # The transitions come first, and are taken only once.
                for _ in range(_PASSES):
                    if not _cut(O, data, rows_used, s, transitions, low, high):
                        break
        for k in range(count):
            lower[place, k] = max(lower[place, k], low[first + k])
            upper[place, k] = min(upper[place, k], high[first + k])


@compiled
def _cut(
    O: SparseRows,
    data: RowData,
    used: Mask,
    s: int,
    first: int,
    low: Floats,
    high: Floats,
) -> bool:
    """Cut the box by each row of stage s, from the `first`; say whether to go again."""
    entries, starts, columns = O.entries, O.starts, O.columns
    (stage, base), again = stage_places(O, s), False
    for r in range(first, len(used)):
        if not (data.present[s, r] and used[r]):
            continue
        # But for its unbounded unknowns, the row's O θ + ξ is in centre ± spread.
        centre = spread = size = widest = 0.0
        unbounded = 0
        for i in range(starts[r], starts[r + 1]):
            a, j = entries[stage, i], base + columns[i]
            largest = max(-low[j], high[j])
            if largest < LARGEST_SCALE:
                half = abs(a) * (high[j] - low[j]) / 2
                centre += a * (high[j] + low[j]) / 2
                size += abs(a) * (largest + LEAST_LOAD)
                spread, widest = spread + half, max(widest, half)
            elif a != 0:
                unbounded += 1
        size += data.abs_terms[s, r] + data.half_width[s, r] + LEAST_LOAD
        # Three of these pay for the row's own rounding, and the rest for the sums here.
        spread += data.half_width[s, r] + 8 * data.row_rounding * size
        misfit = data.values[s, r] - centre
        if unbounded > 1 or not size < LARGEST_SCALE:
            again |= not first and unbounded > 1
            continue
        if not unbounded and 2 * widest <= spread - abs(misfit):
            continue  # The row cuts no side.
        for i in range(starts[r], starts[r + 1]):
            a, j = entries[stage, i], base + columns[i]
            middle = half = 0.0
            if max(-low[j], high[j]) < LARGEST_SCALE:
                middle, half = (high[j] + low[j]) / 2, (high[j] - low[j]) / 2
                if unbounded or 2 * abs(a) * half <= spread - abs(misfit):
                    continue
            if 1 / LARGEST_SCALE < abs(a) < LARGEST_SCALE:
                middle, half = middle + misfit / a, spread / abs(a) - half
                least, most = max(low[j], middle - half), min(high[j], middle + half)
                if least > most:  # Nothing explains the rows, so any bounds will do.
                    least = most = min(least, high[j])
                width = high[j] - low[j]
                again |= first > 0 and most - least < (1 - _WORTHWHILE) * width
                low[j], high[j] = least, most
    return again
