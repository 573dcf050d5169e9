"""Each mode's bounds on the state and the attack, from its windows."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, unit_rows
from ..results.fusion import known
from ..results.verdict import Interval
from ..window.certificate import evaluate
from ..window.layout import Cut
from .gains import Gains
from .solving import Request


class Part(NamedTuple):
    """Some of the windows that are wanted, which have the same length."""

    columns: Array
    cut: Cut


class ModeBounds(NamedTuple):
    """Bounds with the axes (modes, signals, windows); infinite for a fallen mode."""

    states: Interval
    attacks: Interval
    """On each mode's own channels."""


def mode_bounds(
    gains: Gains, parts: list[Part], ages: Array, alive: Array
) -> ModeBounds:
    """Bound the state `ages` samples before each window's end, and the attack there.

    Limits are not applied; see `within_limits`.
    """
    n = gains.bank.nstates
    centre, half_width = _estimates(gains, parts, ages, alive, None)
    return ModeBounds(
        states=_interval(centre[:, :n], half_width[:, :n]),
        attacks=_interval(*gains.bank.unmixing(centre[:, n:], half_width[:, n:])),
    )


def function_bounds(
    gains: Gains, parts: list[Part], ages: Array, alive: Array, functions: Array
) -> Interval:
    """Bound ``functions @ x`` likewise."""
    scaled, exponents = unit_rows(functions)
    if (np.ldexp(scaled, exponents) != functions).any():
        scaled, exponents = functions, 0 * exponents
    lower, upper = _interval(*_estimates(gains, parts, ages, alive, scaled))
    return known(
        np.nextafter(np.ldexp(lower, exponents), -np.inf),
        np.nextafter(np.ldexp(upper, exponents), np.inf),
    )


def within_limits(gains: Gains, bounds: ModeBounds) -> ModeBounds:
    """Cut bounds down to the limits. Where nothing is left, lower is above upper."""
    limits, channel = gains.bank.limits, gains.bank.places.channel
    # A mode with fewer channels than another is padded with -1.
    lower = np.append(limits.attacks.lower, -np.inf)[channel]
    upper = np.append(limits.attacks.upper, np.inf)[channel]
    return ModeBounds(
        states=_common(bounds.states, limits.states),
        attacks=_common(bounds.attacks, Interval(lower, upper)),
    )


def _common(bounds: Interval, limits: Interval) -> Interval:
    return Interval(
        np.maximum(bounds.lower, limits.lower[..., None]),
        np.minimum(bounds.upper, limits.upper[..., None]),
    )


def _interval(centre: Array, half_width: Array) -> Interval:
    """Return the bounds; infinite if either overflowed.

    The allowance for the rounding of λᵀY covers that of these two sums as well.
    """
    lower, upper = centre - half_width, centre + half_width
    if not (finite := np.isfinite(upper - lower)).all():
        lower[~finite], upper[~finite] = -np.inf, np.inf
    return Interval(lower, upper)


def _estimates(
    gains: Gains, parts: list[Part], ages: Array, alive: Array, functions: Array | None
) -> tuple[Array, Array]:
    """Return the targets' centres and half-widths, for the living modes."""
    bank = gains.bank
    shape = (bank.nmodes, bank.count(functions), len(ages))
    # With the modes last in memory, what follows runs in long loops.
    centre, half_width = np.zeros(shape, order="F"), np.full(shape, np.inf, order="F")
    for number, family in enumerate(bank.families):
        for columns, cut in parts:
            living = alive[np.ix_(family.modes, columns)]
            for filled in family.layout.fill(cut) if living.any() else ():
                own = columns[filled.places]
                found = gains.certificates(
                    Request(family=number, filled=filled, functions=functions),
                    ages=ages[own],
                    living=living[:, filled.places],
                )
                for places, (members, certificate) in found:
                    windows, data = (
                        filled.windows.take(places),
                        filled.data.take(places),
                    )
                    values = evaluate(certificate, windows, data, filled.varying)
                    at = family.modes[members, None], slice(None), own[places]
                    centre[at], half_width[at] = (M.swapaxes(1, 2) for M in values)
    if not alive.all():
        np.copyto(half_width, np.inf, where=~alive[:, None])
    return centre, half_width
