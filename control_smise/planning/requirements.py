"""What a designer may ask of a plant, each as a search for a way in which it fails."""

import copy
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from ..analysis.arguments import is_discrete
from ..analysis.budget import BudgetedTests
from ..analysis.search import WithinLag, channel_structure
from ..analysis.subsets import Channels, failing_sets
from ..analysis.units import System
from ..arrays import Floats
from ..models import SparseModel
from ..progress import Bar
from ..workers import Workers
from .threat import Pair
from .worstpair import TIE, PairSearch


class Failure(NamedTuple):
    """Attacked channels that defeat a requirement while some sensors are absent."""

    channels: Channels
    is_met: Callable[[Channels, Channels], bool]
    """Whether the same attack fails with only these channels, and these absent."""


class Resilience:
    """That the channels of any two modes together show within a lag."""

    def __init__(
        self,
        model: SparseModel,
        wanted: WithinLag,
        max_tests: int,
        workers: Workers,
        bar: Bar,
    ) -> None:
        self._wanted, self._size = wanted, 2 * model.max_attacks
        self.lag = wanted.lag
        # An absent sensor is one that is always attacked, by a further channel.
        self._first = len(model.attack_labels)
        system = System(
            A=model.A,
            G=np.pad(model.G, ((0, 0), (0, model.noutputs))),
            C=model.C,
            H=np.hstack([model.H, np.eye(model.noutputs)]),
        )
        run = partial(channel_structure, system, is_discrete(model))
        self.tests = BudgetedTests(run, max_tests, workers, bar)

    def failure(self, groups: list[Channels], absent: Channels) -> Failure | None:
        """Return an attack on these groups that defeats the requirement, or None."""

        def prefetch(sets: list[Channels]) -> None:
            self.tests.prefetch(self._with(channels, absent) for channels in sets)

        def holds(channels: Channels) -> bool:
            return self._is_met(channels, absent)

        found = next(failing_sets(holds, groups, self._size, prefetch=prefetch), None)
        return None if found is None else Failure(channels=found, is_met=self._is_met)

    def against(self, attacks: int) -> "Resilience":
        """Return the same for another number of attacks, on the same budget."""
        other = copy.copy(self)
        other._size = 2 * attacks
        return other

    def lag_needed(self, channels: Channels, absent: Channels) -> float | None:
        """Return the least lag that serves against these channels, if any does."""
        found = self.tests.result(self._with(channels, absent))
        return found.lag if found.strongly_detectable else None

    def _is_met(self, channels: Channels, absent: Channels) -> bool:
        attacked = self._with(channels, absent)
        return self._wanted(self.tests.result(attacked), len(attacked))

    def _with(self, channels: Channels, absent: Channels) -> Channels:
        return channels | {self._first + row for row in absent}


class Target:
    """That the worst-case error in each direction is at most its half-width."""

    def __init__(self, search: PairSearch, half_widths: Floats) -> None:
        self.search, self.tests = search, search.tests
        # An error that equals its target, such as a sensor's own bound, meets it.
        self._limits = half_widths * (1 + TIE)

    def failure(self, groups: list[Channels], absent: Channels) -> Failure | None:
        """Return an attack on these groups that defeats the requirement, or None."""
        for j in np.flatnonzero(np.isfinite(self._limits)).tolist():
            if (found := self._failure(j, groups, absent)) is not None:
                return found
        return None

    def _failure(
        self, j: int, groups: list[Channels], absent: Channels
    ) -> Failure | None:
        search, limit = self.search, float(self._limits[j])

        def is_met(pair: Pair, channels: Channels, absent: Channels) -> bool:
            return not search.exceeds(
                pair.within(channels)._replace(absent=absent), j, limit
            )

        for pair in search.candidate_pairs(j, groups, absent, lambda: limit):
            if search.exceeds(pair, j, limit):
                return Failure(channels=pair.channels, is_met=partial(is_met, pair))
        return None


# Each stays met when a channel is protected, or a sensor is added.
Requirement: TypeAlias = Resilience | Target
