"""Each hypothesis's bounds on the state and the attack, at one sample."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import compiled
from ..results.verdict import Interval
from ..window.bounds import among, in_unit_size
from ..window.builder import Window
from ..window.certificate import Certificate, bounds_from
from ..window.exact import ModeWindow, exact_hull
from ..window.propagation import narrow
from .attacks import unmix
from .observer import Observer
from .requests import Request
from .windows import Windows

# The interval filter is for banks of up to so many hypotheses.
_FILTERED = 100


class ModeBounds(NamedTuple):
    """The bounds of some hypotheses, on the observer's functions and then the slots."""

    numbers: Indices
    lower: Floats
    upper: Floats
    """(hypotheses, targets)."""
    empty: Mask
    """For each, whether its sides crossed, which proves it false. They are swapped."""
    remainder: bool
    """Whether a nonlinear plant's remainder is what makes some bounds wide."""

    def take(self, which: Mask) -> "ModeBounds":
        """Return those of some of the hypotheses."""
        return self._replace(
            numbers=self.numbers[which],
            lower=self.lower[which],
            upper=self.upper[which],
            empty=self.empty[which],
        )


class Report(NamedTuple):
    """What is found of one sample."""

    sample: int
    end: int
    """The last sample of the window that its sets are from."""
    bounds: ModeBounds | None
    """Those of the hypotheses that survive there, if any does."""
    lower: Floats
    upper: Floats
    """The state's box."""
    attacked: Mask
    """The channels whose bounds have excluded 0 within the sample's window."""


def mode_bounds(
    observer: Observer, windows: Windows, age: int, alive: Mask
) -> ModeBounds:
    """Bound the state `age` samples before the end, and the attack that reaches it."""
    bank, slots, n = observer.bank, observer.slots(age)[0], observer.bank.nstates
    parts, remainder = [], False
    for request, members, certificate in _certified(observer, windows, age, alive):
        window, numbers = request.window, request.group.numbers[members]
        stages, found = window.stages, bounds_from(certificate, window, members)
        if bank.size <= _FILTERED:
            first = (stages - 1 - age) * window.equations.O.per_stage
            used = request.group.used(stages)
            narrow(window, used, members, range(first, first + n), found)
        if age == stages - 1:  # The sample before is not in the window.
            for side, unknown in zip(found, (-np.inf, np.inf), strict=True):
                side[:, len(request.functions) :][slots.earlier[numbers]] = unknown
        if observer.nonlinear and not remainder:
            remainder = _is_remainder(window, certificate, members)
        parts.append((numbers, *found))
    numbers, lower, upper = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )
    unmix(tuple(slots), numbers, lower, upper)
    empty = np.zeros(len(numbers), bool)
    _limit(*bank.limits.states, lower, upper, empty)
    return ModeBounds(
        numbers=numbers, lower=lower, upper=upper, empty=empty, remainder=remainder
    )


def function_bounds(
    observer: Observer, windows: Windows, age: int, alive: Mask, functions: Floats
) -> Interval:
    """Bound ``functions @ x`` likewise, with the hypotheses in the same order."""

    def bound(scaled: Floats) -> Interval:
        found = [
            bounds_from(certificate, request.window, members)
            for request, members, certificate in _certified(
                observer, windows, age, alive, scaled
            )
        ]
        return Interval._make(map(np.concatenate, zip(*found, strict=True)))

    return in_unit_size(bound, functions)


def mode_windows(
    observer: Observer, windows: Windows, age: int, alive: Mask
) -> list[ModeWindow]:
    """Return the whole window of each living hypothesis, in that order too."""
    found, modes = [], observer.bank.mode_at(age)
    for group in observer.bank.groups:
        if (members := np.flatnonzero(alive[group.numbers])).size:
            window = windows.of(group, observer.extent)
            used = group.used(window.stages)
            found += [
                ModeWindow(
                    mode=int(modes[group.numbers[i]]),
                    window=window,
                    used=used[i : i + 1],
                    may_assume=among(group.numbers[i:], observer.may_assume(window)),
                )
                for i in members.tolist()
            ]
    return found


def fused(
    observer: Observer,
    windows: Windows,
    age: int,
    alive: Mask,
    functions: Floats,
    each: Interval,
) -> Interval:
    """Return the hull of `each` living hypothesis's bounds; with `exact`, exactly."""
    if not observer.settings.exact:
        return Interval(np.minimum.reduce(each.lower), np.maximum.reduce(each.upper))
    return exact_hull(mode_windows(observer, windows, age, alive), each, age, functions)


def _certified(
    observer: Observer,
    windows: Windows,
    age: int,
    alive: Mask,
    functions: Floats | None = None,
) -> Iterator[tuple[Request, Indices, Certificate]]:
    """Yield the living members of each group, and a certificate that has them."""
    extent = observer.bounding_extent(windows)
    for number, group in enumerate(observer.bank.groups):
        (members,) = alive[group.numbers].nonzero()
        if members.size:
            window = windows.of(group, extent)
            request = Request(
                group=group,
                window=window,
                age=age,
                functions=observer.functions if functions is None else functions,
                slots=observer.slots(age)[0] if functions is None else None,
            )
            gains, may_assume = observer.plan.gains, observer.may_assume(window)
            certificate = gains.certificate(number, request, members, may_assume)
            yield request, members, certificate


def _is_remainder(window: Window, certificate: Certificate, members: Indices) -> bool:
    """Say whether the remainder swamps a newest row, or outweighs the noise."""
    n, data = window.builder.nstates, window.data
    remainder = np.broadcast_to(window.equations.remainder, data.values.shape)
    # Multipliers keep clear of a row that is so inexact.
    if (
        remainder[-1] > 10 * (window.builder.half_width + window.builder.least_scales)
    ).any():
        return True
    half_width = data.half_width.take(certificate.rows)
    added = np.minimum(remainder.take(certificate.rows), half_width)
    noise = np.tile(window.builder.half_width, len(remainder)).take(certificate.rows)
    sizes = np.abs(certificate.multipliers[:, members, :n])
    sizes = sizes.reshape(len(half_width), len(members) * n)
    return bool(
        (added @ sizes > np.maximum(noise @ sizes, 0.1 * half_width @ sizes)).any()
    )


@compiled
def _limit(
    least: Floats, most: Floats, lower: Floats, upper: Floats, empty: Mask
) -> None:
    """Cut the states' bounds down to their limits, and note and swap crossed sides."""
    for i in range(len(lower)):
        for k in range(lower.shape[1]):
            low, high = lower[i, k], upper[i, k]
            if k < len(least):
                low, high = max(low, least[k]), min(high, most[k])
            empty[i] |= low > high
            lower[i, k], upper[i, k] = min(low, high), max(low, high)
