"""The verdicts on a model, each computed when it is asked for."""

from collections.abc import Iterator
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import control as ct
import numpy as np

from ..arrays import Array
from ..models import SparseModel
from ..models.hidden import mode_plant
from ..models.wording import counted
from .pencil import margins
from .permode import PerMode
from .search import (
    MAX_TESTS,
    ChannelSearch,
    Property,
    SearchBudgetError,
    as_model,
    checked_budget,
    detectable,
    distinguishable,
    has_observer,
    is_discrete,
    observable_in_one_step,
)
from .separation import Pair, Separation, compare_modes
from .structure import Structure, mode_structure


class Findings:
    """What the public `DetectabilityReport` knows, without its table and plot."""

    def __init__(self, model: ct.StateSpace, max_tests: int = MAX_TESTS) -> None:
        model = as_model(model, "detectability_analysis")
        self.model, self.max_tests = model, checked_budget(max_tests)
        self._discrete = is_discrete(model)
        self._structures: dict[int, Structure] = {}
        self._pairs: dict[tuple[int, int], Pair] = {}
        self.strongly_detectable = PerMode(
            self, attrgetter("strongly_detectable"), bool, detectable
        )
        self.rank_condition = PerMode(
            self, attrgetter("rank_condition"), bool, observable_in_one_step
        )
        self.marginal = PerMode(self, attrgetter("marginal"), bool)
        self.zeros = PerMode(self, _zeros, object)
        self.margin = PerMode(self, partial(_margin, self._discrete), float)
        self.reason = PerMode(self, attrgetter("reason"), object)

    def separation(self, true: Any, other: Any) -> Separation:
        """Say whether attacks in the `true` mode eliminate the `other`.

        Parameters
        ----------
        true, other : int or str
            Modes, by number or by name.

        Returns
        -------
        {"never", "sometimes", "always"}
            "never": nothing reaches the other mode's residual. "always": every
            large enough attack outside the other mode's channels eliminates it.
            "sometimes": most attacks do, or most known inputs, but not all.
        """
        return self._pair(*map(self.model.modes.find, (true, other))).separation

    @property
    def resilient(self) -> bool:
        """Whether the fused state set stays bounded under every attack."""
        return self.unbounded_pair is None

    @property
    def identifiable(self) -> bool:
        """Whether the separation of every two different modes is "always"."""
        return self.model.nmodes == 1 or self.confusable_pair is None

    @cached_property
    def mode_without_observer(self) -> int | None:
        """The number of a mode that has no observer, or None."""
        return self._failing_mode(has_observer)

    @cached_property
    def unbounded_pair(self) -> tuple[int, int] | None:
        """Two modes, or one twice, whose estimates can be driven apart, or None."""
        if isinstance(self.model, SparseModel):
            return self._failing_groups(detectable, 2)
        q = self._failing_mode(detectable)
        if q is not None:
            return q, q
        return next((p for p in self._all_pairs() if not self._pair(*p).bounded), None)

    @cached_property
    def confusable_pair(self) -> tuple[int, int] | None:
        """A true mode and another whose separation is not "always", or None."""
        if not isinstance(self.model, SparseModel):
            pairs: Any = self._all_pairs()
        elif (found := self._failing_groups(distinguishable, 2)) is None:
            return None
        else:
            true, other = found
            if true == other:
                other = (true + 1) % self.model.nmodes
            pairs = [(true, other), (other, true)] * (true != other)
        return next((p for p in pairs if self.separation(*p) != "always"), None)

    def _structure(self, key: Any) -> Structure:
        q = self.model.modes.position(key)
        if q not in self._structures:
            A, _, C, _, G, H = mode_plant(self.model, self.model.modes[q])
            self._structures[q] = mode_structure(A, G, C, H, self._discrete)
        return self._structures[q]

    def _pair(self, true: int, other: int) -> Pair:
        if (true, other) not in self._pairs:
            first, second = self.model.modes[true], self.model.modes[other]
            shared = None
            if isinstance(self.model, SparseModel):
                shared = np.isin(first.channels, second.channels)
            plants = mode_plant(self.model, first), mode_plant(self.model, second)
            self._pairs[true, other] = compare_modes(
                *plants, self._structure(other), self._discrete, shared
            )
        return self._pairs[true, other]

    def _within_budget(self, modes: range) -> range:
        if modes[self.max_tests :]:
            raise SearchBudgetError(
                f"listing these modes takes more than max_tests={self.max_tests}. "
                "Index a mode, use .all(), or raise max_tests."
            )
        return modes

    def _all_pairs(self) -> Iterator[tuple[int, int]]:
        """Yield the ordered pairs of listed modes, as far as the budget goes."""
        modes = range(self.model.nmodes)
        for tested, pair in enumerate((t, o) for t in modes for o in modes if t != o):
            if tested == self.max_tests:
                raise SearchBudgetError(
                    f"max_tests={self.max_tests} is used up. Proved so far: no fault "
                    f"in the first {counted(tested, 'pair')} of modes. Raise max_tests."
                )
            yield pair

    def _failing_mode(self, wanted: Property) -> int | None:
        if isinstance(self.model, SparseModel):
            return (self._failing_groups(wanted, 1) or [None])[0]
        modes = self._within_budget(range(self.model.nmodes))
        return next((q for q in modes if not wanted(self._structure(q), 0)), None)

    @cached_property
    def _search(self) -> ChannelSearch:
        assert isinstance(self.model, SparseModel)
        return ChannelSearch(self.model, self.max_tests)

    def _failing_groups(self, wanted: Property, modes: int) -> tuple[int, int] | None:
        """Return two modes that hold a failing set as large as 1 or 2 `modes`."""
        search = self._search
        size = search.model.max_attacks
        found = search.small_failure(wanted, modes * size)
        if found is None:
            return None
        return search.mode_with(found[:size]), search.mode_with(found[-size:])


def _zeros(found: Structure) -> Array:
    return found.zeros.copy()


def _margin(discrete: bool, found: Structure) -> float:
    return float(margins(found.zeros, discrete).min(initial=np.inf))
