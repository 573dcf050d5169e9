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

from ..analysis.budget import SearchBudgetError, Tests
from ..analysis.subsets import Channels, core, failing_sets, union
from ..progress import Bar
from ..workers import Workers
from .pairs import Error, Kind, PairErrors, Question
from .threat import Pair, Side

# Errors this close count as the same. It is above what a program is solved to.
TIE = 2e-4
# A short window serves if it is this near to the whole record, on one pair.
_NEAR = 0.002
# With no more sets than this to try, finding a short window does not pay.
_FEW_SETS = 10


class Worst(NamedTuple):
    """The largest error in one direction, a pair that has it, and that of no attack."""

    error: Error
    pair: Pair
    attack_free: Error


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
        self.tests = Tests(errors, max_tests, workers, bar)

    def error(self, pair: Pair, direction: int, ceiling: float = math.inf) -> Error:
        """Return the error of two modes, or any value on the same side of `ceiling`."""
        error = self.tests.result(self._question(pair, direction, ceiling))
        self.settled &= error.kind is not Kind.UNSETTLED
        if error.kind in (Kind.AT_MOST, Kind.UNRESOLVED):
            self.solved &= error.value <= ceiling < math.inf
        return error

    def exceeds(self, pair: Pair, direction: int, limit: float) -> bool:
        """Say whether the error of two modes is above a limit."""
        return limit < 0 or self.error(pair, direction, limit).value > limit

    def suspects(
        self,
        direction: int,
        groups: list[Channels],
        absent: Channels,
        limit: Callable[[], float],
    ) -> Iterator[Pair]:
        """Yield pairs of modes of these groups: at least all whose error is too large.

        The `limit` on the error may rise between two yields.
        """
        threat, size = self.threat, 2 * self.threat.max_attacks

        window = None

        def question(channels: Channels) -> Question:
            pair = _both(channels, absent)
            if window is None:
                return self._question(pair, direction, limit())
            return Question(pair, direction, window=window)

        def holds(channels: Channels) -> bool:
            error = self.tests.result(question(channels))
            near = limit() < error.value < limit() * (1 + 2 * _NEAR)
            if window is not None and (near or error.value == math.inf):
                whole = self._question(_both(channels, absent), direction, limit())
                error = self.tests.result(whole)
            doubtful = error.kind is Kind.UNSETTLED and self.settled
            return error.value <= limit() and not doubtful

        def harm(chosen: Channels, group: Channels) -> float:
            shares = self.tests.result(question(chosen)).shares
            return 0.0 if shares is None else self._harm(group, shares)

        def foresee(sets: list[Channels]) -> None:
            self.tests.foresee(map(question, sets))

        yield Pair(absent=absent)
        # A steady value starts from short records by itself.
        is_steady = self.errors.horizon.samples is None
        if math.comb(len(groups), size) > _FEW_SETS and not is_steady:
            window = self._short_window(Pair(absent=absent), direction)
        # A greedy pair is often the worst, and then most sets pass at once.
        chosen = Channels()
        for _ in range(min(size, len(groups))):
            others = [group for group in groups if not group <= chosen]
            chosen |= max(others, key=partial(harm, chosen))
        yield from threat.pairs_within(chosen, absent)
        if window is not None:
            window = self._short_window(_both(chosen, absent), direction)
        for channels in failing_sets(holds, groups, size, harm=harm, foresee=foresee):
            yield from threat.pairs_within(channels, absent)

    def _short_window(self, pair: Pair, direction: int) -> int | None:
        """Return a few last samples that tell about as much as all do, if any."""
        whole, lag = (
            self.tests.result(Question(pair, direction)),
            self.errors.horizon.lag,
        )
        past = 3
        while 2 * (lag + past) <= whole.samples and whole.kind is Kind.FINITE:
            short = self.tests.result(Question(pair, direction, window=lag + past))
            if short.value <= whole.value * (1 + _NEAR):
                return lag + past
            past *= 2
        return None

    def _question(
        self, pair: Pair, direction: int, ceiling: float = math.inf
    ) -> Question:
        """Return one form for the questions that have the same answer."""
        # It is all the same which mode has a channel that has no limit.
        free = pair.channels & self.threat.free
        pair = pair._replace(
            one=pair.one._replace(channels=pair.one.channels | free),
            twin=pair.twin._replace(channels=pair.twin.channels | free),
        )
        steady = self.errors.horizon.samples is None
        return Question(pair, direction, ceiling if steady else math.inf)

    def _harm(self, group: Channels, shares: np.ndarray) -> float:
        """Guess what a group adds, from how much the bound leans on its rows."""
        _, G, _, H = self.threat.system.with_inputs(sorted(group))
        share = shares[np.vstack([G, H]).any(axis=1)].sum() / (shares.sum() or 1.0)
        # The noise on a state may be small, but the bound leans on its equation.
        return float(share + G.any())


def _both(channels: Channels, absent: Channels) -> Pair:
    """Return the pair that bounds all pairs of modes within these channels."""
    return Pair(one=Side(channels), twin=Side(channels), absent=absent)


class OutOfTests(NamedTuple):
    """What a search has proved of the largest error when its budget ends."""

    lower: float
    upper: float
    pair: Pair


class Leader:
    """The pair with the largest error so far in one direction."""

    def __init__(self, search: PairSearch, direction: int) -> None:
        self._search, self._direction = search, direction
        self.pair, self.error = Pair(), Error(-1.0, Kind.FINITE, samples=0)

    def contest(self, groups: list[Channels], absent: Channels) -> None:
        """Try every pair of modes that could take the lead."""
        search, threat = self._search, self._search.threat
        pairs = threat.pairs_of(threat.listed)
        if not threat.listed:
            pairs = search.suspects(self._direction, groups, absent, self._to_beat)
        for pair in pairs:
            if not search.exceeds(pair, self._direction, self._to_beat()):
                continue
            if (error := search.error(pair, self._direction)).value > self._to_beat():
                self.pair, self.error = pair, error
            if self.error.value == math.inf:
                return

    def _to_beat(self) -> float:
        return self.error.value * (1 + TIE)


def worst_pair(
    errors: PairErrors, direction: int, max_tests: int
) -> Worst | OutOfTests:
    """Return the largest error in one direction, over all pairs of modes."""
    search, threat = PairSearch(errors, max_tests), errors.threat
    leader = Leader(search, direction)
    try:
        leader.contest(threat.groups, Channels())
    except SearchBudgetError:
        everything = Question(_both(union(threat.groups), Channels()), direction)
        upper = math.inf if threat.listed else errors(everything).value
        return OutOfTests(lower=leader.error.value, upper=upper, pair=leader.pair)
    best, worst = leader.error, leader.pair
    search.tests.left = max_tests
    # What follows only tells the answer better, and may as well be left undone.
    with contextlib.suppress(SearchBudgetError):
        if best.kind in (Kind.GROWS, Kind.UNRESOLVED):
            found = _unbounded_pair(search, direction)
            if found is not None:
                best, worst = search.error(found, direction), found
        if not threat.listed:
            worst = _without_spare_channels(search, worst, direction, best)
    if best.kind is Kind.FINITE and not search.settled:
        best = best._replace(kind=Kind.UNSETTLED)
    return Worst(
        error=best, pair=worst, attack_free=errors(Question(Pair(), direction))
    )


def _unbounded_pair(search: PairSearch, direction: int) -> Pair | None:
    """Return a pair whose error is infinite at once, and not only in the end."""
    threat = search.threat

    def is_unbounded(pair: Pair) -> bool:
        search.tests.spend(1)
        return search.errors.is_unbounded(Question(pair, direction))

    pairs = threat.pairs_of(threat.listed)
    if not threat.listed:
        size = 2 * threat.max_attacks
        sets = failing_sets(
            lambda s: not is_unbounded(_both(s, Channels())), threat.groups, size
        )
        pairs = (pair for s in sets for pair in threat.pairs_within(s, Channels()))
    return next(filter(is_unbounded, pairs), None)


def _without_spare_channels(
    search: PairSearch, pair: Pair, direction: int, worst: Error
) -> Pair:
    def is_better(channels: Channels) -> bool:
        ceiling = worst.value * (1 - TIE)
        error = search.error(pair.within(channels), direction, ceiling)
        if worst.value == math.inf:
            return error.kind is not worst.kind
        return error.value < ceiling

    return pair.within(core(is_better, pair.channels))
