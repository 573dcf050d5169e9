"""The worst pair of modes, found without trying most of them.

More channels never make the error smaller. So one program, in which both modes have
every channel of a large set, bounds all the pairs within that set. Nor do fewer
samples, so a short program often bounds a long one.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.budget import BudgetedTests, SearchBudgetError
from ..analysis.subsets import Channels, failing_sets, minimal_failure, union
from ..arrays import Floats
from ..progress import Bar
from ..workers import Workers
from .lengths import ErrorKind, PairError
from .pairs import PairErrors, Query
from .threat import ModeColumns, Pair

# Errors this close count as the same. It is above what a program is solved to.
TIE = 2e-4
# A short window serves if it is this near to the whole record, on one pair.
_NEAR = 0.002
# With no more sets than this to try, finding a short window does not pay.
_FEW_SETS = 10


class WorstPair(NamedTuple):
    """The largest error in one direction, a pair that has it, and that of no attack."""

    error: PairError
    pair: Pair
    attack_free: PairError


class PairSearch:
    """Errors of pairs, remembered and counted.

    `settled` says if all were steady, and `solved` if all could be computed.
    """

    def __init__(
        self,
        errors: PairErrors,
        max_tests: int,
        workers: Workers = 1,
        bar: Bar | None = None,
    ) -> None:
        self.errors, self.threat, self.settled = errors, errors.threat, True
        self.solved = True
        self.tests = BudgetedTests(errors, max_tests, workers, bar)

    def error(self, pair: Pair, direction: int, target: float = math.inf) -> PairError:
        """Return the error of two modes, or any value on the same side of `target`."""
        error = self.tests.result(self._query(pair, direction, target))
        self.settled &= error.kind is not ErrorKind.UNSETTLED
        if error.kind in (ErrorKind.AT_MOST, ErrorKind.UNRESOLVED):
            self.solved &= error.value <= target < math.inf
        return error

    def exceeds(self, pair: Pair, direction: int, limit: float) -> bool:
        """Say whether the error of two modes is above a limit."""
        return limit < 0 or self.error(pair, direction, limit).value > limit

    def candidate_pairs(
        self,
        direction: int,
        groups: list[Channels],
        absent: Channels,
        limit: Callable[[], float],
    ) -> Iterator[Pair]:
        """Yield pairs of modes of these groups: at least all whose error is too large.

        The `limit` on the error may rise between two yields.
        """
        threat, size, window = self.threat, 2 * self.threat.max_attacks, None

        def query(channels: Channels) -> Query:
            pair = _enclosing_pair(channels, absent)
            if window is None:
                return self._query(pair, direction, limit())
            return Query(pair, direction, window=window)

        def holds(channels: Channels) -> bool:
            error = self.tests.result(query(channels))
            near = limit() < error.value < limit() * (1 + 2 * _NEAR)
            if window is not None and (near or error.value == math.inf):
                pair = _enclosing_pair(channels, absent)
                error = self.tests.result(self._query(pair, direction, limit()))
            doubtful = error.kind is ErrorKind.UNSETTLED and self.settled
            return error.value <= limit() and not doubtful

        def effect(chosen: Channels, group: Channels) -> float:
            shares = self.tests.result(query(chosen)).shares
            return 0.0 if shares is None else self._guess_effect(group, shares)

        def prefetch(sets: list[Channels]) -> None:
            self.tests.prefetch(map(query, sets))

        yield Pair(absent=absent)
        # A steady value starts from short records by itself.
        is_steady = self.errors.samples is None
        if math.comb(len(groups), size) > _FEW_SETS and not is_steady:
            window = self._short_window(Pair(absent=absent), direction)
        # A greedy pair is often the worst, and then most sets pass at once.
        chosen = Channels()
        for _ in range(min(size, len(groups))):
            others = [group for group in groups if not group <= chosen]
            chosen |= max(others, key=partial(effect, chosen))
        yield from threat.pairs_within(chosen, absent)
        if window is not None:
            window = self._short_window(_enclosing_pair(chosen, absent), direction)
        for channels in failing_sets(
            holds, groups, size, effect=effect, prefetch=prefetch
        ):
            yield from threat.pairs_within(channels, absent)

    def _short_window(self, pair: Pair, direction: int) -> int | None:
        """Return a few last samples that tell about as much as all do, if any."""
        whole, lag = self.tests.result(Query(pair, direction)), self.errors.lag
        past = 3
        while 2 * (lag + past) <= whole.samples and whole.kind is ErrorKind.FINITE:
            short = self.tests.result(Query(pair, direction, window=lag + past))
            if short.value <= whole.value * (1 + _NEAR):
                return lag + past
            past *= 2
        return None

    def _query(self, pair: Pair, direction: int, target: float = math.inf) -> Query:
        """Return one form for the queries that have the same answer."""
        # It is all the same which mode has a channel that has no limit.
        free = pair.channels & self.threat.free
        pair = pair._replace(
            first=pair.first._replace(channels=pair.first.channels | free),
            second=pair.second._replace(channels=pair.second.channels | free),
        )
        steady = self.errors.samples is None
        return Query(pair, direction, target if steady else math.inf)

    def _guess_effect(self, group: Channels, shares: Floats) -> float:
        """Guess what a group adds, from the share of its rows in the bound."""
        _, G, _, H = self.threat.system.with_inputs(sorted(group))
        share = shares[np.vstack([G, H]).any(axis=1)].sum() / (shares.sum() or 1.0)
        # The noise on a state may be small, but the bound still needs its equation.
        return float(share + G.any())


def _enclosing_pair(channels: Channels, absent: Channels) -> Pair:
    """Return the pair that bounds all pairs of modes within these channels."""
    mode = ModeColumns(channels)
    return Pair(first=mode, second=mode, absent=absent)


class OutOfTests(NamedTuple):
    """What a search has proved of the largest error when its budget ends."""

    lower: float
    upper: float
    pair: Pair


class LargestError:
    """The pair with the largest error so far in one direction."""

    def __init__(self, search: PairSearch, direction: int) -> None:
        self._search, self._direction = search, direction
        self.pair, self.error = Pair(), PairError(-1.0, ErrorKind.FINITE, samples=0)

    def search_pairs(self, groups: list[Channels], absent: Channels) -> None:
        """Try every pair of modes that could have a larger error."""
        search, threat = self._search, self._search.threat
        pairs = threat.pairs_of(threat.listed)
        if not threat.listed:
            pairs = search.candidate_pairs(
                self._direction, groups, absent, self._threshold
            )
        for pair in pairs:
            if not search.exceeds(pair, self._direction, self._threshold()):
                continue
            if (error := search.error(pair, self._direction)).value > self._threshold():
                self.pair, self.error = pair, error
            if self.error.value == math.inf:
                return

    def _threshold(self) -> float:
        return self.error.value * (1 + TIE)


def worst_pair(
    errors: PairErrors, direction: int, max_tests: int
) -> WorstPair | OutOfTests:
    """Return the largest error in one direction, over all pairs of modes."""
    search, threat = PairSearch(errors, max_tests), errors.threat
    largest = LargestError(search, direction)
    try:
        largest.search_pairs(threat.groups, Channels())
    except SearchBudgetError:
        everything = Query(_enclosing_pair(union(threat.groups), Channels()), direction)
        upper = math.inf if threat.listed else errors(everything).value
        return OutOfTests(lower=largest.error.value, upper=upper, pair=largest.pair)
    best, worst = largest.error, largest.pair
    search.tests.left = max_tests
    # What follows only tells the answer better, and may as well be left undone.
    with contextlib.suppress(SearchBudgetError):
        if best.kind in (ErrorKind.GROWS, ErrorKind.UNRESOLVED):
            found = _unbounded_pair(search, direction)
            if found is not None:
                best, worst = search.error(found, direction), found
        if not threat.listed:
            worst = _without_spare_channels(search, worst, direction, best)
    if best.kind is ErrorKind.FINITE and not search.settled:
        best = best._replace(kind=ErrorKind.UNSETTLED)
    return WorstPair(
        error=best, pair=worst, attack_free=errors(Query(Pair(), direction))
    )


def _unbounded_pair(search: PairSearch, direction: int) -> Pair | None:
    """Return a pair whose error is infinite at once, and not only in the end."""
    threat, errors = search.threat, search.errors

    def is_unbounded(pair: Pair) -> bool:
        search.tests.spend(1)
        return errors.by_length(Query(pair, direction)).is_unbounded(errors.samples)

    pairs = threat.pairs_of(threat.listed)
    if not threat.listed:
        size = 2 * threat.max_attacks
        sets = failing_sets(
            lambda s: not is_unbounded(_enclosing_pair(s, Channels())),
            threat.groups,
            size,
        )
        pairs = (pair for s in sets for pair in threat.pairs_within(s, Channels()))
    return next(filter(is_unbounded, pairs), None)


def _without_spare_channels(
    search: PairSearch, pair: Pair, direction: int, worst: PairError
) -> Pair:
    def is_better(channels: Channels) -> bool:
        target = worst.value * (1 - TIE)
        error = search.error(pair.within(channels), direction, target)
        if worst.value == math.inf:
            return error.kind is not worst.kind
        return error.value < target

    return pair.within(minimal_failure(is_better, pair.channels))
