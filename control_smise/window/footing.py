"""A proven bound on the size of a window's unknowns, on which every other proof stands.

Give each row a scale t, and each unknown the scale c that makes its column of O / t a
unit vector. If σ is the least singular value of that matrix, ‖θ / c‖ ≤ ‖O θ / t‖ / σ.
The scales may come from any search. A Cholesky factor proves σ.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .allowances import DEPENDENT, HIDDEN, LARGEST_SCALE, factor_rounding
from .leniency import may_assume
from .rows import STIFFEST, Stage, Windows, squares
from .smoother import Diagonal, Normal
from .structure import determined_rows

# The least σ² at which a few refinements still give multipliers to full precision.
_LEAST = 1e-11
# A σ² that most windows have, and that leaves the allowance for rounding small.
_MODEST = 1e-4
# Rounds of loosening rows: before a rank is decided, and after. Each gains about 1e3.
_TRIAL_ROUNDS, _ROUNDS = 5, 100
# The times that rows are deleted from a window before each sample is left to itself.
_DELETIONS = 4


@dataclasses.dataclass(frozen=True)
class Footing:
    """Windows whose unknowns obey ``‖θ / c‖ ≤ gain ‖load / t‖``; see `certify`."""

    windows: Windows
    """The given windows, less the rows that cannot be used."""
    floors: Array
    """The least scale of each row."""
    hidden: Array
    """The unknowns that are held at 0, because others can stand in for them."""
    gain: Array

    @functools.cached_property
    def normal(self) -> Normal:
        """The normal equations with weights 1 / t², which are well conditioned."""
        return _normal(self.windows, self.floors, self.hidden)

    @property
    def well_conditioned(self) -> Array:
        """Whether one solve gives each window's multipliers to about 12 digits."""
        return self.gain < 3 / np.sqrt(_MODEST)

    @functools.cached_property
    def row_weights(self) -> Array:
        """1 / t² for the rows that are present, and 0 for the others."""
        return _weights(self.windows, self.floors)

    @functools.cached_property
    def row_scales(self) -> Array:
        """t for the rows that are present, and 0 for the others."""
        return np.where(self.windows.present, 1 / np.sqrt(self.row_weights), 0)

    @functools.cached_property
    def column_scales(self) -> Array:
        """c for the unknowns that are in some row and not known to be 0; else 0."""
        idle = self.windows.unseen | self.windows.absent
        return np.where(idle, 0, 1 / np.sqrt(self.normal.diagonal))

    @functools.cached_property
    def pinned(self) -> Array:
        """The unknowns that a solve holds at 0."""
        return _pinned(self.windows, self.hidden)


def find_footing(windows: Windows, hurried: bool = False) -> Footing:
    """Choose the scales, remove what no row determines, and prove σ for the rest.

    If `hurried`, a modest σ is tried before any is estimated.
    """
    floors = np.broadcast_to(windows.stage.floors, windows.scale.shape).copy()
    hidden = np.zeros(windows.absent.shape, bool)
    normal = _normal(windows, floors, hidden)
    least = _proven_least(normal, _pinned(windows, hidden), hurried)
    mended = not least.all()
    if mended:
        present = windows.present.copy()
        for count in range(_DELETIONS + 2):
            if not (weak := np.flatnonzero(least == 0)).size:
                break
            if count == _DELETIONS:
                present[weak] &= ~windows.stage.looks_back
            part = windows.having(present).take(weak)
            part = part.having(determined_rows(part))
            found = _mend(windows.take(weak), part, floors[weak])
            present[weak], floors[weak], hidden[weak], least[weak] = found
        # With no row left, nothing is claimed.
        windows = windows.having(present & (least > 0)[:, None, None])
        hidden[least == 0], least[least == 0] = False, 1
    # The 2 pays for the rounding of the rows themselves, which grows with θ.
    gain = np.where(hidden.any(axis=(1, 2)), 2 * HIDDEN, 2) / np.sqrt(least)
    footing = Footing(windows=windows, floors=floors, hidden=hidden, gain=gain)
    if not mended:
        vars(footing)["normal"] = normal
    return footing


def _weights(windows: Windows, floors: Array) -> Array:
    scales = np.minimum(np.maximum(windows.reach, floors), LARGEST_SCALE)
    return windows.present / np.square(scales)


def _pinned(windows: Windows, hidden: Array) -> Array:
    return hidden | windows.absent | windows.unseen


def _normal(windows: Windows, floors: Array, hidden: Array) -> Normal:
    weigh = Diagonal(_weights(windows, floors))
    return Normal(windows.stage, weigh, _pinned(windows, hidden))


def _weakest(normal: Normal) -> tuple[Array, Array]:
    """Return an estimate of σ² from above, and its direction in the scales c."""
    sizes = np.sqrt(normal.diagonal)
    start = normal.scatter(1)[0] * sizes
    direction = normal.solve(start * sizes) * sizes
    length = squares(direction)
    estimate = (start * direction).sum(axis=(1, 2)) / length
    return np.where(length == 0, 1, np.nan_to_num(estimate)), direction


def _needed(stage: Stage) -> float:
    return max(_LEAST, 2 * factor_rounding(stage.depth, stage.unknowns))


def _proven_least(normal: Normal, pinned: Array, hurried: bool = False) -> Array:
    """Return a proven lower bound on each window's σ², or 0 if it is too small."""
    stage, least = normal.stage, np.zeros(len(pinned))
    # The bound on rounding is a relative one, and does not hold near underflow.
    sound = (pinned | (normal.diagonal > LARGEST_SCALE**-2)).all(axis=(1, 2))

    def attempt(shift: Array) -> None:
        trial = np.flatnonzero(sound & (least == 0) & (shift >= _needed(stage)))
        if trial.size:
            proved = trial[normal.exceeds(shift[trial], trial)]
            least[proved] = shift[proved] - factor_rounding(stage.depth, stage.unknowns)

    if hurried:
        attempt(np.full(len(least), _MODEST))
    if not least.all():
        estimate = np.minimum(_weakest(normal)[0], 1)
        attempt(estimate / 4)
        attempt(estimate / 64)
    return least


class _Mended(NamedTuple):
    present: Array
    floors: Array
    hidden: Array
    least: Array
    """σ², or 0 where it is still not proved."""


def _mend(given: Windows, windows: Windows, floors: Array) -> _Mended:
    """Loosen ill-conditioned windows; hide dependent unknowns, or delete their rows.

    `windows` has the rows that are left of the `given` ones.
    """
    present, hidden = windows.present.copy(), np.zeros(windows.absent.shape, bool)
    loose, least = _loosen(windows, floors, hidden, _TRIAL_ROUNDS)
    weak = np.flatnonzero(least == 0)
    if weak.size:
        part = windows.take(weak)
        dependent, exactly = _dependent(part)
        kept = np.asarray(~dependent.any(axis=(1, 2)))
        asking = np.flatnonzero(exactly & ~kept)
        kept[asking] = may_assume(given.take(weak[asking]), part.take(asking))
        touched = part.stage.pattern.apply(dependent[~kept].astype(float)) > 0
        present[weak[~kept]] &= ~touched
        loose[weak], weak = floors[weak], weak[kept]
        hidden[weak] = dependent[kept]
    if weak.size:
        loose[weak], least[weak] = _loosen(
            windows.take(weak), floors[weak], hidden[weak], _ROUNDS
        )
        failed = weak[least[weak] == 0]
        present[failed] &= ~windows.stage.looks_back
        loose[failed] = floors[failed]
    return _Mended(present=present, floors=loose, hidden=hidden, least=least)


def _loosen(
    windows: Windows, floors: Array, hidden: Array, rounds: int
) -> tuple[Array, Array]:
    """Raise the floors of rows whose terms are uncertain; return them, and σ²."""
    stage, floors, least = windows.stage, floors.copy(), np.zeros(len(windows))
    weak = np.arange(len(windows))
    for count in range(rounds):
        part = windows.take(weak)
        normal = _normal(part, floors[weak], hidden[weak])
        least[weak] = _proven_least(normal, _pinned(part, hidden[weak]))
        still = least[weak] == 0
        if not still.any():
            break
        spread = np.sqrt(np.square(normal.scatter(4)).mean(axis=0))[still]
        weak = weak[still]
        share = min(STIFFEST * 1.5**count, 1e-2)
        raised = share * stage.sizes.apply(spread)
        floors[weak] = np.fmin(np.fmax(floors[weak], raised), LARGEST_SCALE)
    return floors, least


def _dependent(windows: Windows) -> tuple[Array, Array]:
    """Choose unknowns to hold at 0, until the rows determine the others.

    Also says where the others stand in for them to round-off, and not just nearly.
    The rank is decided in the plant's natural units, so the noise plays no part.
    """
    stage = windows.stage
    sizes = np.abs(stage.matrix) @ np.tile(stage.units, 2)
    weights = windows.present / np.square(np.where(sizes > 0, sizes, 1))
    pinned = _pinned(windows, np.zeros(windows.absent.shape, bool))
    hidden, weak = np.zeros_like(pinned), np.arange(len(windows))
    for _ in range(pinned[0].size):
        normal = Normal(stage, Diagonal(weights[weak]), (pinned | hidden)[weak])
        estimate, direction = _weakest(normal)
        still = estimate < 100 * _needed(stage)
        if not still.any():
            break
        weak, direction = weak[still], np.abs(direction[still])
        largest = direction.reshape(len(weak), -1).argmax(axis=1)
        hidden.reshape(len(windows), -1)[weak, largest] = True

    # A mix of their columns, with no pattern to its weights, is fitted by the others.
    normal = Normal(stage, Diagonal(weights), pinned | hidden)
    mix = 1 + np.cos(np.arange(hidden[0].size)).reshape(hidden.shape[1:]) / 2
    null = np.where(hidden, mix / np.sqrt(normal.diagonal), 0)
    for _ in range(4):
        null -= normal.solve(stage.O.adjoint(weights * stage.O.apply(null)))
    left, terms = stage.O.apply(null), stage.sizes.apply(np.abs(null))
    roots = np.sqrt(weights)
    return hidden, squares(roots * left) <= DEPENDENT**2 * squares(roots * terms)
