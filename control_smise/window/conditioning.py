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
from .allowances import LARGEST_SCALE, PINNED_FACTOR, PINNED_SIZE
from .builder import STIFFEST, Window
from .normal import NormalEquations, assemble, factor
from .rows import SparseRows
from .undetermined import dependent_unknowns, determined_rows, may_pin, rows_with

MayAssume = Callable[[int], bool]
"""Says, for a mode's place, whether the size of its pinned unknowns may be assumed. The
observer decides that, and warns the user."""

# The least σ² at which a few refinements still give multipliers to full precision.
_LEAST = 1e-11
# Rounds of raising scales: before a rank is decided, and after. Each gains about 1e3.
_TRIAL_ROUNDS, _ROUNDS = 5, 100
# The attempts to prove σ, between which rows are deleted.
_ATTEMPTS = 6


class Conditioning(NamedTuple):
    """For each of some modes, ``‖θ / c‖ ≤ size_factor ‖load / t‖ + assumed``."""

    weights: Floats
    """(modes, stages, rows): 1 / t², or 0 for a row that is not used."""
    column_scales: Floats
    """(modes, unknowns): c, or 0 for an unknown that is in no row that is used."""
    pinned: Mask
    """(modes, unknowns): those that are held at 0, since others stand in for them."""
    size_factor: Floats
    """(modes,): 2 / σ, and more if some unknowns are pinned."""
    assumed: Floats
    """(modes,): 0 unless some are."""


def row_weights(window: Window, used: Mask) -> Floats:
    """Return 1 / t² for scales near the noise; `used` is (modes, stages or 1, rows)."""
    weights = np.empty((len(used), *window.data.half_width.shape))
    _weigh(
        window.data.present,
        window.data.half_width,
        window.builder.least_scales,
        used,
        weights,
    )
    return weights


@compiled
def _weigh(
    present: Mask, half_width: Floats, least_scales: Floats, used: Mask, out: Floats
) -> None:
    for s in range(out.shape[1]):
        for r in range(out.shape[2]):
            scale = min(max(half_width[s, r], least_scales[r]), LARGEST_SCALE)
            weight = present[s, r] / scale**2
            for m in range(len(out)):
                out[m, s, r] = weight * used[m, min(s, used.shape[1] - 1), r]


def condition(window: Window, weights: Floats, may_assume: MayAssume) -> Conditioning:
    """Prove σ for some modes, after changing their `weights` as far as that needs.

    `may_assume` is asked, with a mode's place, before the size of pinned unknowns is
    assumed. If it says no, their rows are deleted.
    """
    pinned = np.zeros((len(weights), window.theta_size), bool)
    sigma_squared, scales = _proven_sigma_squared(window, weights, pinned)
    for m in () if sigma_squared.all() else np.flatnonzero(sigma_squared == 0).tolist():
        allowed = functools.partial(may_assume, m)
        weights[m], pinned[m] = _mend(window, weights[m], allowed)
        one = slice(m, m + 1)
        sigma_squared[one], scales[one] = _proven_sigma_squared(
            window, weights[one], pinned[one]
        )
    assumes = pinned.any(axis=1)
    return Conditioning(
        weights=weights,
        column_scales=scales,
        pinned=pinned,
        # The 2 pays for the rounding of the rows themselves, which grows with θ. That
        # needs γ ≤ σ / (4 √unknowns of a stage), which any accepted σ far exceeds.
        size_factor=np.where(assumes, 2 * PINNED_FACTOR, 2) / np.sqrt(sigma_squared),
        assumed=np.where(assumes, PINNED_SIZE, 0.0),
    )


def _least_accepted(window: Window) -> float:
    """Return the least σ² that is accepted."""
    return max(_LEAST, 2 * window.data.factor_rounding)


def _proven_sigma_squared(
    window: Window, weights: Floats, pinned: Mask
) -> tuple[Floats, Floats]:
    """Return a proven lower bound on each σ², or 0 if it is too small; and c."""
    sigma_squared, scales = np.zeros(len(weights)), np.zeros(pinned.shape)
    O, rounding = tuple(window.equations.O), window.data.factor_rounding
    needed = _least_accepted(window)
    _prove_sigma(O, weights, pinned, needed, rounding, sigma_squared, scales)
    return sigma_squared, scales


@compiled
def _prove_sigma(
    O_fields: Fields,
    weights: Floats,
    pinned: Mask,
    needed: float,
    rounding: float,
    sigma_squared: Floats,
    scales: Floats,
) -> None:
    O = SparseRows(*O_fields)
    width = 2 * O.per_stage + 1
    band = np.empty(pinned.shape[1] * width)
    for m in range(len(weights)):
        assemble(O, weights[m], band)
        # The bound on rounding is a relative one, and does not hold near underflow.
        in_range = True
        for s in range(weights.shape[1]):
            for r in range(0 if s else O.looking_back, weights.shape[2]):
                for i in range(O.starts[r], O.starts[r + 1]):
                    if weights[m, s, r] and O.entries[min(s, len(O.entries) - 1), i]:
                        scales[m, (s - 1) * O.per_stage + np.intp(O.columns[i])] = 1.0
        for j in range(pinned.shape[1]):
            if scales[m, j]:
                in_range &= LARGEST_SCALE**-2 < band[j * width] < np.inf
                scales[m, j] = 1 / np.sqrt(band[j * width])
        shift = 1e-3
        while in_range:
            failed_pivots = factor(band, O.per_stage, pinned[m], shift, 0.0)
            if failed_pivots == 0:
                sigma_squared[m] = shift - rounding
            if sigma_squared[m] or shift <= needed:
                break
            shift = max(shift / 100, needed)
            assemble(O, weights[m], band)


def _is_proved(window: Window, weights: Floats, pinned: Mask) -> bool:
    return bool(_proven_sigma_squared(window, weights[None], pinned[None])[0][0])


def _mend(
    window: Window, given: Floats, may_assume: Callable[[], bool]
) -> tuple[Floats, Mask]:
    """Return one mode's weights, and the unknowns to pin, with which σ is proved.

    The mildest remedy comes first. Each attempt deletes the rows of unknowns that the
    zeros of O leave undetermined, and raises the scales of rows that are too exact. If
    that fails, some unknowns depend on the others. They are pinned if that is allowed,
    and else their rows are deleted, which can leave others undetermined.
    """
    weights, transitions = given.copy(), np.s_[:, : window.builder.nstates]
    nothing = np.zeros(window.theta_size, bool)
    for attempt in range(_ATTEMPTS):
        if attempt == _ATTEMPTS - 2:  # Leave each sample to itself.
            weights[transitions] = 0
        weights *= determined_rows(window, weights > 0)
        raised = _with_raised_scales(window, weights, nothing, _TRIAL_ROUNDS)
        if raised is not None:
            return raised, nothing
        # With a margin, so that what is left will pass.
        found = dependent_unknowns(window, weights > 0, 100 * _least_accepted(window))
        if found.pinned.any() and not (
            may_pin(window, given > 0, found) and may_assume()
        ):
            weights *= ~rows_with(window, found.pinned)
            continue
        raised = _with_raised_scales(window, weights, found.pinned, _ROUNDS)
        if raised is not None:
            return raised, found.pinned
        weights[transitions] = 0
    # With no row left, nothing is claimed.
    return np.zeros(given.shape), nothing


def _with_raised_scales(
    window: Window, weights: Floats, pinned: Mask, rounds: int
) -> Floats | None:
    """Raise the scales of rows whose terms are uncertain, until σ is proved."""
    for count in range(rounds):
        if _is_proved(window, weights, pinned):
            return weights
        normal = NormalEquations(window.equations.O, weights, pinned)
        spread = np.sqrt(np.square(normal.draws(4)).mean(axis=0))
        raised = min(STIFFEST * 1.5**count, 1e-2) * normal.apply(spread, sizes=True)
        weights = np.fmin(weights, np.fmin(raised, LARGEST_SCALE) ** -2.0)
    return None
