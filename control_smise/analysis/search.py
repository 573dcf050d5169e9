"""Rank tests on sets of a model's channels, and the properties that they decide."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from ..labels.wording import counted
from ..models import SparseModel
from .arguments import is_discrete
from .budget import BudgetedTests, SearchBudgetError
from .structure import Structure, mode_structure
from .subsets import Channels, Holds, failing_sets, shrink, union
from .units import System

# Whether so many channels with this structure are safe. Subsets inherit it.
Property: TypeAlias = Callable[[Structure, int], bool]


def observable_in_one_step(found: Structure, width: int) -> bool:
    """Say whether the rank condition holds."""
    return found.rank_condition


def distinguishable(found: Structure, width: int) -> bool:
    """Say whether the outputs reveal the attack on each of `width` channels."""
    return found.strongly_detectable and found.rank_inputs == width


@dataclass(frozen=True)
class WithinLag:
    """The property that the state can be estimated `lag` samples late."""

    lag: float

    def __call__(self, found: Structure, width: int) -> bool:
        return found.strongly_detectable and found.lag <= self.lag


# That attacks on the channels leave the state estimable, and that it has an observer.
detectable: Property = WithinLag(math.inf)
has_observer: Property = WithinLag(0)


def channel_structure(system: System, discrete: bool, channels: Channels) -> Structure:
    """Return the structure of a plant with some of its unknown inputs."""
    return mode_structure(*system.with_inputs(sorted(channels)), discrete)


def channel_groups(model: SparseModel) -> list[Channels]:
    """Return a model's groups as the numbers of their channels."""
    position = {label: i for i, label in enumerate(model.attack_labels)}
    return [Channels(map(position.__getitem__, group)) for group in model.groups]


class ChannelSearch(BudgetedTests[Channels, Structure]):
    """Rank tests on sets of a model's channels, remembered and counted."""

    def __init__(self, model: SparseModel, max_tests: int) -> None:
        self.model, self.discrete = model, is_discrete(model)
        system = System.of(model)
        super().__init__(partial(channel_structure, system, self.discrete), max_tests)
        self.groups = channel_groups(model)
        self._undecided: dict[tuple[Property, int], str] = {}

    def labels(self, channels: Iterable[int]) -> tuple[str, ...]:
        """Return the channels' labels, in the model's order."""
        return tuple(self.model.attack_labels[i] for i in sorted(channels))

    def numbers(self, labels: Iterable[str]) -> Channels:
        """Return the channels that have these labels."""
        return Channels(map(self.model.attack_labels.index, labels))

    def test(self, wanted: Property) -> Holds:
        """Return the test of whether some channels have a property."""
        return lambda channels: wanted(self.result(channels), len(channels))

    def failing(
        self, wanted: Property, groups: Sequence[Channels], size: int
    ) -> Channels | None:
        """Return a union of at most `size` groups that lacks a property, or None."""
        return next(failing_sets(self.test(wanted), groups, size), None)

    def small_failure(self, wanted: Property, size: int) -> list[Channels] | None:
        """Return at most `size` groups that lack a property, on a fresh budget."""
        if (wanted, size) in self._undecided:
            raise SearchBudgetError(self._undecided[wanted, size])
        self.left, proved = self.max_tests, 0
        try:
            if self.test(wanted)(union(self.groups)):
                return None
            quick = shrink(self.test(wanted), self.groups)
            if len(quick) <= size:
                return quick[::-1]
            # Small sets first: they fail soonest, and passing them proves something.
            for tried in range(1, size + 1):
                found = self.failing(wanted, self.groups, tried)
                if found is not None:
                    return [group for group in self.groups if group <= found]
                proved = tried
        except SearchBudgetError as error:
            self._undecided[wanted, size] = (
                f"{error}. Proved so far: every set of up to "
                f"{counted(proved, 'attack')} passes, of the {size} that must. "
                "Raise max_tests, or group the channels."
            )
            raise SearchBudgetError(self._undecided[wanted, size]) from None
        return None

    def mode_with(self, groups: Sequence[Channels]) -> int:
        """Return the number of the first mode that has these groups."""
        chosen = list(dict.fromkeys([*groups, *self.groups]))[: self.model.max_attacks]
        return self.model.modes.find(self.labels(union(chosen)))
