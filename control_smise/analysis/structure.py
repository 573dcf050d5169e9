"""Whether one mode has an observer."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import LEAST_NORMAL, Array, Floats, Mask
from .pencil import invariant_zeros, reduce, state_pencil, tolerance, unstable_zeros
from .units import System, Units, natural_units, real_sensors, without_round_off

_UNSEEN = "an attack can move the state unseen"


class Structure(NamedTuple):
    """What a mode's matrices allow, whatever the noise and the gain.

    Attributes
    ----------
    strongly_detectable : bool
        Whether y = 0 forces the state to 0. False when `marginal`.
    marginal : bool
        Whether the only fault is a zero on the boundary, or too near it to call.
    rank_condition : bool
        Whether rank(C2 G2) = rank(G2).
    zeros : ndarray
        The finite invariant zeros.
    rank_h, rank_inputs, normal_rank : int
        The ranks of H, of [G; H], and of the transfer matrix almost everywhere.
    lag : int or float
        How many later samples it takes until every attack on the state has shown.
        It is 0 under the rank condition, and inf if some attack never shows.
    reason : str
        Why there is no observer, or "" if there is one.
    unstable_zero : complex or None
        A point on or outside the boundary at which the pencil loses rank.
    """

    strongly_detectable: bool
    marginal: bool
    rank_condition: bool
    zeros: Array
    rank_h: int
    rank_inputs: int
    normal_rank: int
    lag: float = 0
    reason: str = ""
    unstable_zero: complex | None = None


def mode_structure(
    A: Floats, G: Floats, C: Floats, H: Floats, discrete: bool = True
) -> Structure:
    """Decide whether a plant with unknown inputs has an observer.

    Parameters
    ----------
    A, G, C, H : ndarray
        Finite float matrices of matching shapes, any of which may be empty.
    discrete : bool, default True
        Whether the stability boundary is the unit circle or the imaginary axis.

    Returns
    -------
    Structure
    """
    system, lost = trusted_part(System(A, G, C, H))
    if _clearly_observable(system):
        p = system.G.shape[1]
        found = Structure(
            strongly_detectable=True,
            marginal=False,
            rank_condition=True,
            zeros=np.zeros(0, complex),
            rank_h=0,
            rank_inputs=p,
            normal_rank=p,
        )
    else:
        found = examine(system, discrete)[0]
    return found._replace(
        rank_h=found.rank_h + lost,
        rank_inputs=found.rank_inputs + lost,
        normal_rank=found.normal_rank + lost,
    )


def sensor_attacks(G: Floats, H: Floats) -> Mask:
    """Say which channels reach one sensor and nothing else."""
    return ~G.any(axis=0) & ((H != 0).sum(axis=0) == 1)


def trusted_part(system: System) -> tuple[System, int]:
    """Remove the attacked sensors and their channels, exactly, and count them."""
    A, G, C, H = system
    alone = sensor_attacks(G, H)
    kept = ~H[:, alone].any(axis=1)
    part = System(A=A, G=G[:, ~alone], C=real_sensors(C)[kept], H=H[:, ~alone][kept])
    return part, len(C) - len(part.C)


def balanced_part(system: System, discrete: bool) -> tuple[System, Units]:
    """Return the trusted part in natural units, less its round-off; and the units."""
    part = without_round_off(trusted_part(system)[0])
    units = natural_units(part, discrete)
    return units.apply(part), units


def examine(system: System, discrete: bool) -> tuple[Structure, System, Units]:
    """Return the structure, with the system and the units that it was found in.

    Tiny entries may be round-off or an effect of units, so a safe verdict has to
    hold both with and without them.
    """
    clean = without_round_off(system)
    units = natural_units(clean, discrete)
    scaled = units.apply(clean)
    found = _in_units(scaled, units.frequency, discrete)
    change = np.abs(units.apply(system).matrix - scaled.matrix).max(initial=0)
    if change > tolerance(scaled) / 100:
        own = natural_units(system, discrete)
        given = _in_units(own.apply(system), own.frequency, discrete)
        if found.strongly_detectable or not given.strongly_detectable:
            return given, system, own
        doubt = ", unless entries as small as round-off are real; if so, rescale)"
        found = found._replace(reason=found.reason[:-1] + doubt)
    return found, clean, units


def _clearly_observable(system: System) -> bool:
    """Prove cheaply, with a wide margin, that there are no zeros at all."""
    A, G, C, H = system
    n, p = G.shape
    if not n or len(C) <= p or H.any():
        return False
    sizes = np.abs(C).max(axis=1, keepdims=True)
    C = C / np.where(sizes > 0, sizes, 1.0)
    scale = np.abs(A).max() or 1.0
    A = A / scale
    if p:
        G = G / np.maximum(np.abs(G).max(axis=0), LEAST_NORMAL)
        U, values, Vh = np.linalg.svd(C @ G, full_matrices=False)
        if values[-1] < 1e-2:
            return False
        # While y = 0, the input must be -(C G)⁺ C A x.
        A = A - G @ (Vh.T / values) @ U.T @ C @ A
    seen = C
    for _ in range(2):
        seen = np.vstack([seen, seen @ A])
        if len(seen) >= n:
            values = np.linalg.svd(seen, compute_uv=False)
            if values[-1] > 1e-6 * max(values[0], 1.0):
                return True
        A = A @ A
    return False


def _in_units(system: System, frequency: float, discrete: bool) -> Structure:
    """Return the structure of a system that has been scaled."""
    tol = tolerance(system)
    reduced, ranks = reduce(system, tol)
    rank_inputs, normal_rank = ranks[0].inputs, ranks[-1].direct
    # Stage i's feedthrough has the inputs that show within i steps. The state is a
    # step behind its inputs, so stage 1, with [H V1, C G2], needs no lag.
    shown = (i for i, stage in enumerate(ranks) if stage.direct == rank_inputs)
    lag = max(next(shown, math.inf) - 1, 0)
    full = state_pencil(system, rank_inputs)
    # A pencil that is singular everywhere confirms anything; its reduction does not.
    singular = normal_rank < rank_inputs
    confirming = state_pencil(reduced, normal_rank) if singular else full
    zeros, candidates = invariant_zeros(confirming, reduced, tol)
    unstable_zero: complex | None = None
    marginal, reason = False, ""
    if singular:
        unstable_zero = 1.0 if discrete else 0.0
        reason = f"{_UNSEEN} (the sensors cannot tell the unknown inputs apart)"
    else:
        outside, on = unstable_zeros(full, reduced, zeros, candidates, discrete, tol)
        for z in outside + on:
            if not (np.abs(zeros - z) < 1e-2 * (1 + abs(z))).any():
                zeros = np.append(zeros, [z, z.conjugate()] if z.imag else [z])
        if outside or on:
            # The slowest one gives an attack that can be simulated for longest.
            slowest = min(outside or on[:1], key=abs if discrete else np.real)
            unstable_zero, marginal = slowest * frequency, not outside
            where = f"{'z' if discrete else 's'} = {format_zero(unstable_zero)}"
            edge = ", on the stability boundary or too near it to call" * marginal
            reason = f"{_UNSEEN} (invariant zero at {where}{edge})"
        elif lag:
            reason = (
                "an attack on the state does not reach a trusted sensor "
                f"{'within one step' if discrete else 'directly'} "
                "(rank(C2 G2) < rank(G2))"
            )
    return Structure(
        strongly_detectable=unstable_zero is None,
        marginal=marginal,
        rank_condition=not lag,
        zeros=np.sort_complex(zeros * frequency),
        rank_h=ranks[0].direct,
        rank_inputs=rank_inputs,
        normal_rank=normal_rank,
        lag=lag,
        reason=reason,
        unstable_zero=unstable_zero,
    )


def format_zero(z: complex) -> str:
    """Write a zero, or a conjugate pair, to six digits."""
    real = z.real + 0.0 if abs(z.real) > 1e-9 * abs(z) else 0.0
    pair = f" ± {abs(z.imag):.6g}j" if abs(z.imag) > 1e-9 * abs(z) else ""
    return f"{real:.6g}{pair}"
