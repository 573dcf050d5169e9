"""An interval filter along a window: each row in turn narrows the box of its unknowns.

It costs next to nothing and uses the data, so it often beats multipliers that were
chosen for the worst case.
"""

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import Fields, compiled
from .allowances import LARGEST_SCALE, LEAST_LOAD
from .rows import RowData, SparseRows

# A stage's rows are taken again, up to so many times, while they cut this share off.
_PASSES, _WORTHWHILE = 8, 0.01


@compiled
def narrow(
    O_fields: Fields,
    data_fields: Fields,
    used: Mask,
    modes: Indices,
    first: int,
    states: int,
    lower: Floats,
    upper: Floats,
) -> None:
    """Narrow some modes' bounds on the `states` unknowns from the `first` on.

    `used` is (all modes, stages or 1, rows), and the bounds are (len(modes), at least
    `states`). Where nothing explains a mode's rows, its bounds may come out crossed.
    """
    O = SparseRows(*O_fields)
    data = RowData(*data_fields)
    (stages, rows), entries, starts = data.values.shape, O.entries, O.starts
    low, high = np.empty(stages * O.unknowns), np.empty(stages * O.unknowns)
    for place in range(len(modes)):
        for j in range(len(low)):
            low[j], high[j] = -np.inf, np.inf
        for s in range(stages):
            own, base = min(s, len(entries) - 1), np.uintp((s - 1) * O.unknowns)
            again, passes = True, 0
            while again and passes < _PASSES:
                again, passes = False, passes + 1
                # The transitions come first, and only once.
                for r in range(0 if passes == 1 else states, rows):
                    if not (
                        data.present[s, r]
                        and used[modes[place], min(s, used.shape[1] - 1), r]
                    ):
                        continue
                    # With the open unknowns left out, O θ is in centre ± spread.
                    centre = spread = size = 0.0
                    open_count = 0
                    for i in range(starts[r], starts[r + 1]):
                        a, j = entries[own, i], base + O.columns[i]
                        largest = max(-low[j], high[j])
                        if largest < LARGEST_SCALE:
                            centre += a * (high[j] + low[j]) / 2
                            spread += abs(a) * (high[j] - low[j]) / 2
                            size += abs(a) * (abs(largest) + LEAST_LOAD)
                        elif a != 0:
                            open_count += 1
                    size += data.abs_terms[s, r] + data.reach[s, r] + LEAST_LOAD
                    spread += data.reach[s, r] + 8 * data.row_rounding * size
                    misfit = data.values[s, r] - centre
                    if open_count > 1 or not size < LARGEST_SCALE:
                        continue
                    for i in range(starts[r], starts[r + 1]):
                        a, j = entries[own, i], base + O.columns[i]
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
                        again |= cut and r >= states
                        low[j], high[j] = least, most
        for k in range(states):
            lower[place, k] = max(lower[place, k], low[first + k])
            upper[place, k] = min(upper[place, k], high[first + k])
