"""One pair's error in one direction: on a record of some length, or in the long run."""

import enum
import math
from functools import partial
from typing import NamedTuple

from ..arrays import Floats
from .bracket import RecordBound, narrow
from .difference import Growth, PairDifference, Start
from .program import Optimum

# The most coefficients in a program of the search for a steady value, and its samples.
_STEADY_ENTRIES, _STEADY_SAMPLES = 600_000, 2**14
# A steady value is good to this share, and no drift adds more in so many samples.
STEADY, _LONG_RUN = 1e-3, 100_000


class ErrorKind(enum.Enum):
    """What an error's value is."""

    FINITE = enum.auto()
    UNSETTLED = enum.auto()
    """It was still changing on the longest record that was tried."""
    AT_MOST = enum.auto()
    """The record could not be solved, and shorter ones give this upper bound."""
    GROWS = enum.auto()
    UNBOUNDED = enum.auto()
    UNRESOLVED = enum.auto()
    """It is too large, or too sensitive to round-off, to compute."""


class PairError(NamedTuple):
    """Half the largest distance in one direction, on a record of `samples`."""

    value: float
    kind: ErrorKind
    samples: int
    shares: Floats | None = None
    """As in `Optimum`."""
    lower: float | None = None
    """If the value is an upper bound that other records prove, their lower bound."""


class ErrorByLength:
    """Chooses the records to solve for the error in the direction `c`.

    Where `target` is finite, a steady value may be any bound on the same side of it.
    """

    def __init__(
        self, difference: PairDifference, c: Floats, target: float = math.inf
    ) -> None:
        self._difference, self._c, self._target = difference, c, target
        self._largest = partial(difference.largest, c)
        # Every delay has passed through the shortest record of a doubling.
        self._shortest = difference.lag + max(8, len(c) + 1)
        # The length on which an error is judged that has no steady value.
        self.typical = 4 * self._shortest
        per_sample = difference.threat.coefficients
        self.longest = min(_STEADY_SAMPLES, _STEADY_ENTRIES // per_sample)

    def is_unbounded(self, samples: int | None) -> bool:
        """Say whether the error is infinite on a record of finite length."""
        samples = samples or self.typical
        return self._difference.is_unbounded(self._c, samples, Start.GIVEN)

    def after(self, samples: int | None) -> PairError:
        """Return the error after so many samples, or for None the steady one."""
        if self.is_unbounded(samples):
            return PairError(math.inf, ErrorKind.UNBOUNDED, samples or self._shortest)
        if samples is not None:
            error = self.solve(samples)
            solved = error.kind is ErrorKind.FINITE
            return error if solved else self._from_shorter(samples - 1)
        if not self._persists:
            return self._bracketed() or self._doubled(may_grow=False)
        growth = self._difference.growth(self._c)
        if growth is Growth.CERTAIN:
            return PairError(math.inf, ErrorKind.GROWS, self.typical)
        return self._doubled(may_grow=growth is Growth.POSSIBLE)

    def solve(self, samples: int, start: Start = Start.GIVEN) -> PairError:
        """Return what one program gives."""
        found = self._largest(samples, start)
        if math.isnan(found.value):
            return PairError(math.inf, ErrorKind.UNRESOLVED, samples)
        kind = ErrorKind.FINITE if math.isfinite(found.value) else ErrorKind.UNBOUNDED
        return PairError(found.value, kind, samples, found.shares)

    def length_to_reach(self, steady: PairError) -> int:
        """Return a length after which the given start leads to the steady error.

        If no record that can be solved is long enough, return the longest.
        """
        if steady.lower is None or steady.value == math.inf:
            return steady.samples
        samples, was_near = self._shortest, False
        while True:
            value = self._largest(samples, Start.GIVEN).value
            if math.isnan(value):
                return max(samples // 2, self._shortest)
            near = abs(value - steady.value) <= STEADY / 2 * steady.value
            if (near and was_near) or self._is_last(samples):
                return samples
            samples, was_near = 2 * samples, near

    def length_from_rest(self, steady: PairError, longest: int) -> int | None:
        """Return a length in which a run from rest reaches the steady error, if any."""
        for samples in self._lengths(min(longest, self.longest)):
            if bounds_agree(self._largest(samples, Start.REST).value, steady.value):
                return samples
        return None

    @property
    def _persists(self) -> bool:
        return self._difference.zero_dynamics.persists(self._c)

    def _is_last(self, samples: int) -> bool:
        return samples > max(self.longest // 2, 2 * self._shortest)

    def _lengths(self, longest: int) -> list[int]:
        """Return the lengths for a bound, which holds however short the record is."""
        lengths = (self._difference.lag + 2**i for i in range(2, longest.bit_length()))
        return [samples for samples in lengths if samples <= longest]

    def _bound(self, start: Start, longest: int, value: float) -> RecordBound:
        solve = partial(self._largest, start=start)
        return RecordBound(solve=solve, lengths=self._lengths(longest), value=value)

    def _bracketed(self) -> PairError | None:
        """Close in on the steady value from both sides, if both have bounds."""
        difference, start = self._difference, Start.ULTIMATE
        if not difference.is_controllable:
            return None
        if difference.ultimate_bound is None:
            start = Start.UNKNOWN
            if difference.is_unbounded(self._c, self.typical, start):
                return None
        longest = max(self.longest, 2 * self.typical)
        lower = RecordBound(self._below, self._lengths(longest), value=0.0)
        upper = self._bound(start, longest, math.inf)
        decided = narrow(lower, upper, self._target)
        if upper.value == math.inf:
            return None
        if_apart = ErrorKind.FINITE if decided else ErrorKind.UNSETTLED
        return _between(lower, upper, if_apart)

    def _from_shorter(self, longest: int) -> PairError:
        """Return what records up to `longest` prove of every one that is longer."""
        lower = self._bound(Start.REST, longest, 0.0)
        upper = self._bound(Start.UNKNOWN, longest, math.inf)
        narrow(lower, upper)
        if upper.value < math.inf:
            return _between(lower, upper, ErrorKind.AT_MOST)
        while lower.lengths and not lower.failures:
            lower.tighten(max)
        samples = lower.samples or longest + 1
        return PairError(math.inf, ErrorKind.UNRESOLVED, samples, lower=lower.value)

    def _doubled(self, may_grow: bool) -> PairError:
        """Double the record until the error settles, or rises on if it `may_grow`."""
        error = self.solve(self._shortest)
        first, step, is_last = error.value, math.nan, False
        while math.isfinite(error.value):
            if (bound := self._beside_target(error)) is not None:
                return bound
            if is_last:
                return error._replace(kind=ErrorKind.UNSETTLED)
            last, error = error, self.solve(2 * error.samples)
            if error.kind is not ErrorKind.FINITE:
                break
            is_last = self._is_last(error.samples)
            before, step = step, error.value - last.value
            size = error.value + 1e-6 * first
            # A small step may be a transient's end, or a slow drift that goes on.
            is_flat = abs(step) / last.samples * _LONG_RUN <= STEADY * size
            if _has_settled(size, step, before, may_grow) and self._is_steady(
                error, slack=STEADY * size, unproved=is_flat or is_last
            ):
                return error
            if may_grow and step >= 0.9 * before > 1e-6 * size:
                return PairError(math.inf, ErrorKind.GROWS, error.samples)
        return self._from_shorter(error.samples - 1)

    def _beside_target(self, error: PairError) -> PairError | None:
        """Return a bound that puts the steady value on this error's side, if any."""
        if self._target == math.inf:
            return None
        if error.value > self._target:
            value = self._below(error.samples).value
            shown = value > self._target
        else:
            value = self._largest(error.samples, Start.UNKNOWN).value
            shown = value <= self._target
        return error._replace(value=value) if shown else None

    def _is_steady(self, error: PairError, slack: float, unproved: bool) -> bool:
        """Say whether bounds show an error to be the steady one; or else `unproved`."""
        if not self._difference.is_controllable:
            return unproved
        above = self._largest(error.samples, Start.UNKNOWN).value - error.value
        if not (above <= slack if math.isfinite(above) else unproved):
            return False
        if error.value + slack <= self._target < math.inf:
            return True
        # A short cycle often does as well as a long one.
        for samples in (self._shortest, error.samples):
            below = error.value - self._largest(samples, Start.PERIODIC).value
            if below <= slack:
                return True
        return unproved and not math.isfinite(below)

    def _below(self, samples: int) -> Optimum:
        """Return a lower bound on the steady value."""
        if self._difference.is_controllable and not self._persists:
            found = self._largest(samples, Start.PERIODIC)
            if math.isfinite(found.value):
                return found
        return self._largest(samples, Start.REST)


def bounds_agree(lower: float, upper: float) -> bool:
    """Say whether two bounds on an error are near enough to give it as one number."""
    return upper - lower <= STEADY * upper


def _between(lower: RecordBound, upper: RecordBound, if_apart: ErrorKind) -> PairError:
    """Return the upper bound as the error, since it is the one that is safe to use."""
    return PairError(
        value=upper.value,
        kind=ErrorKind.FINITE if bounds_agree(lower.value, upper.value) else if_apart,
        samples=max(lower.samples, upper.samples),
        shares=upper.shares,
        lower=lower.value,
    )


def _has_settled(value: float, step: float, before: float, may_grow: bool) -> bool:
    """Say whether the last two steps of a doubling leave less than 0.1% to come."""
    if abs(step) <= 1e-5 * value:
        return not math.isnan(before) or not may_grow
    # A slow drift doubles its step each time, but a fast transient can hide that once.
    small = abs(step) <= min(STEADY * value, abs(before) / 2)
    return small and abs(before) <= 3e-2 * value and not may_grow
