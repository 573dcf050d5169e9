"""The verdicts on a model, each computed when it is asked for."""

import math
from collections.abc import Iterator
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import control as ct
import numpy as np

from ..arrays import Array
from ..labels.wording import counted
from ..models import HiddenModeSystem, SparseModel
from ..models.hidden import attack_free_mode, mode_plant
from .arguments import as_model, is_discrete
from .budget import MAX_TESTS, SearchBudgetError, checked_budget
from .pencil import margins
from .permode import ModeStructures, PerMode
from .sampling import sampling_note
from .search import (
    WithinLag,
    detectable,
    distinguishable,
    has_observer,
    observable_in_one_step,
)
from .separation import PairVerdict, Separation, compare_modes
from .structure import Structure, mode_structure
from .units import System


class Assessment:
    """What the public `DetectabilityReport` knows, without its table and plot."""

    def __init__(self, model: ct.StateSpace, max_tests: int = MAX_TESTS) -> None:
        model = as_model(model, "detectability_analysis")
        self.model, self.max_tests = model, checked_budget(max_tests)
        self._discrete = is_discrete(model)
        self._modes = modes = ModeStructures(model, self.max_tests)
        self._pairs: dict[tuple[int, int], PairVerdict] = {}
        self.strongly_detectable = PerMode(
            modes, attrgetter("strongly_detectable"), bool, detectable
        )
        self.rank_condition = PerMode(
            modes, attrgetter("rank_condition"), bool, observable_in_one_step
        )
        self.lag = PerMode(modes, attrgetter("lag"), object)
        self.marginal = PerMode(modes, attrgetter("marginal"), bool)
        self.zeros = PerMode(modes, _zeros, object)
        self.margin = PerMode(modes, partial(_margin, self._discrete), float)
        self.reason = PerMode(modes, attrgetter("reason"), object)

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
        find = self.model.modes.find
        return self._pair(find(true), find(other)).separation

    def sampling_note(self, mode: Any) -> str:
        """Say what a zero costs that only the sampling made.

        Parameters
        ----------
        mode : int or str
            By number or by name.

        Returns
        -------
        str
            Empty if the mode has no such zero below -0.5.
        """
        if not self._discrete:
            return ""
        return sampling_note(self._modes.system(mode), self.zeros[mode])

    @property
    def resilient(self) -> bool:
        """Whether the fused state set stays bounded under every attack.

        It may do so only with a lag: see `resilient_lag`.
        """
        return self.unbounded_pair is None

    @cached_property
    def resilient_lag(self) -> int | float:
        """The least lag with which the fused state set stays bounded; inf if none.

        It can exceed every mode's own `lag`, since telling two modes apart takes
        time too.
        """
        if not self.resilient:
            return math.inf
        if not isinstance(self.model, SparseModel):
            lags = [self._pair(true, other).lag for true, other in self._all_pairs()]
            return max(self.lag.tolist() + lags)
        lag = 0
        while self._modes.failing_groups(WithinLag(lag), 2) is not None:
            lag += 1
        return lag

    @property
    def identifiable(self) -> bool:
        """Whether the separation of every two different modes is "always".

        A model's only mode is compared with the attack-free plant instead.
        """
        if self.model.nmodes == 1:
            return detection(self.model) in (None, "always")
        return self.confusable_pair is None

    @cached_property
    def mode_without_observer(self) -> int | None:
        """The number of a mode that has no observer, or None."""
        return self._modes.failing_mode(has_observer)

    @cached_property
    def unbounded_pair(self) -> tuple[int, int] | None:
        """Two modes, or one twice, whose estimates can be driven apart, or None."""
        if isinstance(self.model, SparseModel):
            return self._modes.failing_groups(detectable, 2)
        q = self._modes.failing_mode(detectable)
        if q is not None:
            return q, q
        pairs = self._all_pairs()
        return next(((t, o) for t, o in pairs if not self._pair(t, o).bounded), None)

    @cached_property
    def confusable_pair(self) -> tuple[int, int] | None:
        """A true mode and another whose separation is not "always", or None."""
        if not isinstance(self.model, SparseModel):
            pairs: Any = self._all_pairs()
        elif (found := self._modes.failing_groups(distinguishable, 2)) is None:
            return None
        else:
            true, other = found
            if true == other:
                other = (true + 1) % self.model.nmodes
            pairs = [(true, other), (other, true)] * (true != other)
        confused = ((t, o) for t, o in pairs if self.separation(t, o) != "always")
        return next(confused, None)

    def _pair(self, true: int, other: int) -> PairVerdict:
        if (true, other) not in self._pairs:
            first, second = self.model.modes[true], self.model.modes[other]
            shared = None
            if isinstance(self.model, SparseModel):
                shared = np.isin(first.channels, second.channels)
            self._pairs[true, other] = compare_modes(
                true=mode_plant(self.model, first),
                other=mode_plant(self.model, second),
                own=self._modes.structure(other),
                discrete=self._discrete,
                shared=shared,
            )
        return self._pairs[true, other]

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


def detection(model: HiddenModeSystem) -> Separation | None:
    """Return the first mode's separation from no attack; None if it has no channel."""
    if not model.modes[0].channels:
        return None
    nominal, discrete = mode_plant(model, attack_free_mode(model)), is_discrete(model)
    return compare_modes(
        true=mode_plant(model, model.modes[0]),
        other=nominal,
        own=mode_structure(*System.of(nominal), discrete),
        discrete=discrete,
        shared=None,
    ).separation


def _zeros(found: Structure) -> Array:
    return found.zeros.copy()


def _margin(discrete: bool, found: Structure) -> float:
    return float(margins(found.zeros, discrete).min(initial=np.inf))
