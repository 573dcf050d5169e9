"""An interval filter along a window: each row in turn narrows the box of its unknowns.

It costs next to nothing and uses the data, so it often beats multipliers that were
chosen for the worst case.
"""

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import Fields, compiled
from .allowances import LARGEST_SCALE, LEAST_LOAD
from .rows import RowData, SparseRows

# The rows of the last few stages are taken again, up to so many times, while they cut
# this share off a side.
_RECENT, _PASSES, _WORTHWHILE = 2, 8, 0.01


@compiled
def narrow(
    O_fields: Fields,
    data_fields: Fields,
    used: Mask,
    modes: Indices,
    states: int,
    first: int,
    count: int,
    lower: Floats,
    upper: Floats,
) -> None:
    """Narrow some modes' bounds on `count` unknowns, from the `first` on.

    `used` is (all modes, stages or 1, rows), and the bounds are (len(modes), at least
    `count`). Where nothing explains a mode's rows, its bounds may come out crossed.
    """
    O, data = SparseRows(*O_fields), RowData(*data_fields)
    (stages, rows), entries = data.values.shape, O.entries
    starts, columns = O.starts, O.columns
    low, high = np.empty(stages * O.unknowns), np.empty(stages * O.unknowns)
    for place in range(len(modes)):
        for j in range(len(low)):
            low[j], high[j] = -np.inf, np.inf
        for s in range(stages):
            own, base = min(s, len(entries) - 1), np.uintp((s - 1) * O.unknowns)
            mode, stage = modes[place], min(s, used.shape[1] - 1)
            for number in range(_PASSES):
                again = False
                # The transitions come first, and only once.
                for r in range(states if number else 0, rows):
                    if not (data.present[s, r] and used[mode, stage, r]):
                        continue
                    # With the open unknowns left out, O θ is in centre ± spread.
                    centre = spread = size = widest = 0.0
                    open_count = 0
                    for i in range(starts[r], starts[r + 1]):
                        a, j = entries[own, i], base + columns[i]
                        largest = max(-low[j], high[j])
                        if largest < LARGEST_SCALE:
                            half = abs(a) * (high[j] - low[j]) / 2
                            centre += a * (high[j] + low[j]) / 2
                            size += abs(a) * (largest + LEAST_LOAD)
                            spread, widest = spread + half, max(widest, half)
                        elif a != 0:
                            open_count += 1
                    size += data.abs_terms[s, r] + data.reach[s, r] + LEAST_LOAD
                    spread += data.reach[s, r] + 8 * data.row_rounding * size
                    misfit = data.values[s, r] - centre
                    if open_count > 1 or not size < LARGEST_SCALE:
                        continue
                    if not open_count and 2 * widest <= spread - abs(misfit):
                        continue  # The row cuts no side.
                    for i in range(starts[r], starts[r + 1]):
                        a, j = entries[own, i], base + columns[i]
                        middle = half = 0.0
                        if max(-low[j], high[j]) < LARGEST_SCALE:
                            middle, half = (
                                (high[j] + low[j]) / 2,
                                (high[j] - low[j]) / 2,
                            )
                            if open_count or 2 * abs(a) * half <= spread - abs(misfit):
                                continue
                        if not 1 / LARGEST_SCALE < abs(a) < LARGEST_SCALE:
                            continue
                        middle, width = middle + misfit / a, spread / abs(a) - half
                        least, most = (
                            max(low[j], middle - width),
                            min(high[j], middle + width),
                        )
                        if least > most:  # No explanation: any bounds will do.
                            least = most = min(least, high[j])
                        cut = most - least < (1 - _WORTHWHILE) * (high[j] - low[j])
                        again |= (
                            cut
                            and r >= states
                            and (open_count > 0 or s >= stages - _RECENT)
                        )
                        low[j], high[j] = least, most
                if not again:
                    break
        for k in range(count):
            lower[place, k] = max(lower[place, k], low[first + k])
            upper[place, k] = min(upper[place, k], high[first + k])
