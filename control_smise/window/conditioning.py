"""A proven bound on the size of a window's unknowns, which the rounding grows with.

Give each row a scale t, and each unknown the scale c that makes its column of O / t a
unit vector. If σ is the least singular value of that matrix, ‖θ / c‖ ≤ ‖O θ / t‖ / σ.
The scales may come from any search. A Cholesky factor proves σ.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..compiled import Fields, compiled
from .allowances import HIDDEN_FACTOR, HIDDEN_SIZE, LARGEST_SCALE
from .builder import STIFFEST, Window
from .normal import NormalEquations, assemble, factor
from .rows import SparseRows
from .undetermined import dependent_unknowns, determined_rows, may_hide, rows_with

# The least σ² at which a few refinements still give multipliers to full precision.
_LEAST = 1e-11
# Rounds of raising scales: before a rank is decided, and after. Each gains about 1e3.
_TRIAL_ROUNDS, _ROUNDS = 5, 100
# The attempts to prove σ, between which rows are deleted.
_ATTEMPTS = 6


class Conditioning(NamedTuple):
    """For each of some modes, ``‖θ / c‖ ≤ gain ‖load / t‖ + assumed``."""

    weights: Floats
    """(modes, stages, rows): 1 / t², or 0 for a row that is not used."""
    column_scales: Floats
    """(modes, unknowns): c, or 0 for an unknown that is in no row that is used."""
    hidden: Mask
    """(modes, unknowns): those that are held at 0, since others stand in for them."""
    gain: Floats
    """(modes,): 2 / σ, and more if some unknowns are hidden."""
    assumed: Floats
    """(modes,): 0 unless some are."""


def row_weights(window: Window, used: Mask) -> Floats:
    """Return 1 / t² for scales near the noise; `used` is (modes, stages or 1, rows)."""
    weights = np.empty((len(used), *window.data.reach.shape))
    _weigh(window.data.present, window.data.reach, window.builder.floors, used, weights)
    return weights


@compiled
def _weigh(
    present: Mask, reach: Floats, floors: Floats, used: Mask, out: Floats
) -> None:
    for s in range(out.shape[1]):
        for r in range(out.shape[2]):
            scale = min(max(reach[s, r], floors[r]), LARGEST_SCALE)
            weight = present[s, r] / scale**2
            for m in range(len(out)):
                out[m, s, r] = weight * used[m, min(s, used.shape[1] - 1), r]


def condition(
    window: Window, weights: Floats, may_assume: Callable[[int], bool]
) -> Conditioning:
    """Prove σ for some modes, after changing their `weights` as far as that needs.

    `may_assume` is asked, with a mode's place, before the size of hidden unknowns is
    assumed. If it says no, their rows are deleted.
    """
    hidden = np.zeros((len(weights), window.unknowns), bool)
    squares, scales = _proven_squares(window, weights, hidden)
    for m in () if squares.all() else np.flatnonzero(squares == 0).tolist():
        allowed = functools.partial(may_assume, m)
        weights[m], hidden[m] = _mend(window, weights[m], allowed)
        one = slice(m, m + 1)
        squares[one], scales[one] = _proven_squares(window, weights[one], hidden[one])
    assumes = hidden.any(axis=1)
    return Conditioning(
        weights=weights,
        column_scales=scales,
        hidden=hidden,
        # The 2 pays for the rounding of the rows themselves, which grows with θ.
        gain=np.where(assumes, 2 * HIDDEN_FACTOR, 2) / np.sqrt(squares),
        assumed=np.where(assumes, HIDDEN_SIZE, 0.0),
    )


def _least_square(window: Window) -> float:
    """Return the least σ² that is accepted."""
    return max(_LEAST, 2 * window.data.factor_rounding)


def _proven_squares(
    window: Window, weights: Floats, hidden: Mask
) -> tuple[Floats, Floats]:
    """Return a proven lower bound on each σ², or 0 if it is too small; and c."""
    squares, scales = np.zeros(len(weights)), np.zeros(hidden.shape)
    O, rounding = tuple(window.equations.O), window.data.factor_rounding
    needed = _least_square(window)
    _least_singular(O, weights, hidden, needed, rounding, squares, scales)
    return squares, scales


@compiled
def _least_singular(
    O_fields: Fields,
    weights: Floats,
    hidden: Mask,
    needed: float,
    rounding: float,
    squares: Floats,
    scales: Floats,
) -> None:
    O = SparseRows(*O_fields)
    width = 2 * O.unknowns + 1
    band = np.empty(hidden.shape[1] * width)
    for m in range(len(weights)):
        assemble(O, weights[m], band)
        # The bound on rounding is a relative one, and does not hold near underflow.
        in_range = True
        for s in range(weights.shape[1]):
            for r in range(0 if s else O.looking_back, weights.shape[2]):
                for i in range(O.starts[r], O.starts[r + 1]):
                    if weights[m, s, r] and O.entries[min(s, len(O.entries) - 1), i]:
                        scales[m, (s - 1) * O.unknowns + np.intp(O.columns[i])] = 1.0
        for j in range(hidden.shape[1]):
            if scales[m, j]:
                in_range &= LARGEST_SCALE**-2 < band[j * width] < np.inf
                scales[m, j] = 1 / np.sqrt(band[j * width])
        shift = 1e-3
        while in_range:
            if not factor(band, O.unknowns, hidden[m], shift, 0.0):
                squares[m] = shift - rounding
            if squares[m] or shift <= needed:
                break
            shift = max(shift / 100, needed)
            assemble(O, weights[m], band)


def _is_proved(window: Window, weights: Floats, hidden: Mask) -> bool:
    return bool(_proven_squares(window, weights[None], hidden[None])[0][0])


def _mend(
    window: Window, given: Floats, may_assume: Callable[[], bool]
) -> tuple[Floats, Mask]:
    """Return one mode's weights, and the unknowns to hide, with which σ is proved.

    Each attempt deletes the rows of unknowns that the zeros of O leave undetermined,
    and raises the scales of rows that are too exact. If that fails, some unknowns
    depend on the others. They are hidden if that is allowed, and else their rows are
    deleted.
    """
    weights, transitions = given.copy(), np.s_[:, : window.builder.nstates]
    nothing = np.zeros(window.unknowns, bool)
    for attempt in range(_ATTEMPTS):
        if attempt == _ATTEMPTS - 2:  # Leave each sample to itself.
            weights[transitions] = 0
        weights *= determined_rows(window, weights > 0)
        raised = _with_raised_scales(window, weights, nothing, _TRIAL_ROUNDS)
        if raised is not None:
            return raised, nothing
        # With a margin, so that what is left will pass.
        found = dependent_unknowns(window, weights > 0, 100 * _least_square(window))
        if found.hidden.any() and not (
            may_hide(window, given > 0, found) and may_assume()
        ):
            weights *= ~rows_with(window, found.hidden)
            continue
        raised = _with_raised_scales(window, weights, found.hidden, _ROUNDS)
        if raised is not None:
            return raised, found.hidden
        weights[transitions] = 0
    # With no row left, nothing is claimed.
    return np.zeros(given.shape), nothing


def _with_raised_scales(
    window: Window, weights: Floats, hidden: Mask, rounds: int
) -> Floats | None:
    """Raise the scales of rows whose terms are uncertain, until σ is proved."""
    for count in range(rounds):
        if _is_proved(window, weights, hidden):
            return weights
        normal = NormalEquations(window.equations.O, weights, hidden)
        spread = np.sqrt(np.square(normal.draws(4)).mean(axis=0))
        raised = min(STIFFEST * 1.5**count, 1e-2) * normal.apply(spread, sizes=True)
        weights = np.fmin(weights, np.fmin(raised, LARGEST_SCALE) ** -2.0)
    return None
