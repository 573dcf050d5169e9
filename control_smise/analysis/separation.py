"""Whether the outputs can tell two modes apart."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Mask
from ..models.mode import Plant
from .pencil import margins
from .structure import Structure, balanced_part, mode_structure
from .subspaces import intersection, is_nonzero_on, output_nulling, reachable_from_rest
from .units import System

Separation: TypeAlias = Literal["never", "sometimes", "always"]


class PairVerdict(NamedTuple):
    """The verdicts on a true mode and another.

    `bounded` says that their estimates stay near each other while both survive, once
    `lag` later samples are in.
    """

    separation: Separation
    bounded: bool
    lag: float


def compare_modes(
    true: Plant, other: Plant, own: Structure, discrete: bool, shared: Mask | None
) -> PairVerdict:
    """Judge a pair, given the other mode's `own` structure.

    `shared` marks the true mode's channels that the other has too. Without it,
    a channel is shared if both modes have the very same column.
    """
    same = np.array_equal(true.A, other.A) and np.array_equal(true.C, other.C)
    if same:
        # The difference of the two states obeys the plant's own equations.
        A, C, B = true.A, true.C, true.B - other.B
        G_true, G_other = true.G, other.G
    else:
        A, C = block_diag(true.A, other.A), np.hstack([true.C, -other.C])
        B = np.vstack([true.B, other.B])
        G_true = np.vstack([true.G, np.zeros_like(true.G)])
        G_other = np.vstack([np.zeros_like(other.G), -other.G])
    if shared is None:
        mine, theirs = np.vstack([G_true, true.H]), np.vstack([G_other, other.H])
        shared = np.any((mine[:, :, None] == theirs[:, None]).all(axis=0), axis=1)
    G = np.hstack([G_true[:, ~shared], G_other])
    H = np.hstack([true.H[:, ~shared], other.H])
    joint = mode_structure(A, G, C, H, discrete)
    bounded = joint.strongly_detectable or (
        not same and _states_agree(System(A, G, C, H), joint, discrete)
    )
    lag = joint.lag
    if lag and bounded and not same:
        lag = _lag_to_agree(System(A, G, C, H), discrete)
    pair = PairVerdict(separation="never", bounded=bounded, lag=lag)
    if joint.normal_rank > own.normal_rank:
        always = joint.strongly_detectable and joint.rank_inputs == G.shape[1]
        return pair._replace(separation="always" if always else "sometimes")
    D = true.D - other.D
    if B.any() or D.any():
        # No attack shows the difference between the plants, but a known input may.
        driven = mode_structure(A, np.hstack([G, B]), C, np.hstack([H, D]), discrete)
        if driven.normal_rank > own.normal_rank:
            return pair._replace(separation="sometimes")
    return pair


def _lag_to_agree(system: System, discrete: bool) -> int:
    """Return the least lag after which no attack holds two plants' states apart.

    An attack that moves both alike may show later, or never, and does no harm.
    """
    (system, units), I = balanced_part(system, discrete), np.eye(len(system.A) // 2)
    moved, differences = reachable_from_rest(system), np.hstack([I, -I]) * units.states
    for lag in range(len(system.A)):
        hidden = intersection(moved, output_nulling(system, lag + 1))
        if not any(is_nonzero_on(c, hidden) for c in differences):
            return lag
    return len(system.A)


def _states_agree(system: System, joint: Structure, discrete: bool) -> bool:
    """Say whether two plants with equal outputs have states that converge.

    Plants that share an integrator can drift together, which does no harm. That is
    the only lasting motion if measuring the states' difference too removes none.
    """
    A, G, C, H = system
    I = np.eye(len(A) // 2)
    C, H = np.vstack([C, np.hstack([I, -I])]), np.vstack([H, 0 * G[: len(I)]])
    tied = mode_structure(A, G, C, H, discrete)
    # Wide enough to count every copy of a multiple zero on the boundary.
    band = 1e-3 * (1 if discrete else np.abs(np.linalg.eigvals(A)).max() or 1)
    before, after = ((margins(s.zeros, discrete) < band).sum() for s in (joint, tied))
    return bool(
        not tied.strongly_detectable
        and tied.normal_rank == joint.normal_rank
        and before == after
    )
