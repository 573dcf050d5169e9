"""Searches over sets of channels, within a budget of rank tests.

Each property here is inherited by subsets, so one test of a large set settles
every set inside it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import control as ct

from ..arrays import whole_number
from ..models import HiddenModeSystem, SparseModel
from ..models.wording import counted
from .structure import Structure, mode_structure

MAX_TESTS = 10_000

Channels: TypeAlias = frozenset[int]
Property: TypeAlias = Callable[[Structure, int], bool]


class SearchBudgetError(RuntimeError):
    """A search used up `max_tests` before it had the answer.

    The message says what has been proved so far.

    Attributes
    ----------
    lower, upper : int or float
        Proven bounds on the size that was sought: the security index, or the
        number of channels to protect. 0 and inf where there are none.
    channels : tuple of str
        The best set found, which attains `upper`.
    """

    def __init__(
        self,
        message: str,
        lower: int = 0,
        upper: float = float("inf"),
        channels: tuple[str, ...] = (),
    ) -> None:
        super().__init__(message)
        self.lower, self.upper, self.channels = lower, upper, channels


def detectable(found: Structure, width: int) -> bool:
    """Say whether attacks on these channels leave the state estimable."""
    return found.strongly_detectable


def observable_in_one_step(found: Structure, width: int) -> bool:
    """Say whether the rank condition holds."""
    return found.rank_condition


def has_observer(found: Structure, width: int) -> bool:
    """Say whether a mode with these channels has an observer."""
    return found.strongly_detectable and found.rank_condition


def distinguishable(found: Structure, width: int) -> bool:
    """Say whether the outputs reveal the attack on each of `width` channels."""
    return found.strongly_detectable and found.rank_inputs == width


class ChannelSearch:
    """Rank tests on sets of a model's channels, remembered and counted."""

    def __init__(self, model: SparseModel, max_tests: int) -> None:
        self.model, self.discrete = model, is_discrete(model)
        self.max_tests = self.left = checked_budget(max_tests)
        position = {label: i for i, label in enumerate(model.attack_labels)}
        self.groups = [frozenset(map(position.__getitem__, g)) for g in model.groups]
        self._known: dict[Channels, Structure] = {}
        self._undecided: dict[tuple[Property, int], str] = {}

    def labels(self, channels: Iterable[int]) -> tuple[str, ...]:
        """Return the channels' labels, in the model's order."""
        return tuple(self.model.attack_labels[i] for i in sorted(channels))

    def spend(self, tests: int) -> None:
        """Take `tests` from the budget."""
        if self.left < tests:
            raise SearchBudgetError(f"max_tests={self.max_tests} is used up")
        self.left -= tests

    def structure(self, channels: Channels) -> Structure:
        """Return the structure of the plant with these channels attacked."""
        if channels not in self._known:
            self.spend(1)
            m, index = self.model, sorted(channels)
            self._known[channels] = mode_structure(
                m.A, m.G[:, index], m.C, m.H[:, index], self.discrete
            )
        return self._known[channels]

    def holds(self, wanted: Property, channels: Channels) -> bool:
        """Say whether these channels have a property."""
        return wanted(self.structure(channels), len(channels))

    def failing(
        self, wanted: Property, groups: Sequence[Channels], size: int
    ) -> Channels | None:
        """Return a union of at most `size` groups that lacks a property, or None."""
        pending = [(Channels(), list(groups), size)]
        while pending:
            chosen, others, room = pending.pop()
            if not self.holds(wanted, chosen):
                return chosen
            if not room or self.holds(wanted, chosen.union(*others)):
                continue
            if len(others) <= room:
                return chosen.union(*others)
            if room == 1:
                half = len(others) // 2
                pending += [(chosen, others[half:], 1), (chosen, others[:half], 1)]
                continue
            # A failing set has a last group, which lies beyond any safe prefix.
            safe = self._safe_prefix(wanted, chosen, others)
            pending += [
                (chosen | others[i], others[:i], room - 1)
                for i in reversed(range(safe, len(others)))
            ]
        return None

    def small_failure(self, wanted: Property, size: int) -> list[Channels] | None:
        """Return at most `size` groups that lack a property, on a fresh budget."""
        if (wanted, size) in self._undecided:
            raise SearchBudgetError(self._undecided[wanted, size])
        self.left, proved = self.max_tests, 0
        try:
            if self.holds(wanted, Channels().union(*self.groups)):
                return None
            quick = self.shrink(wanted, self.groups)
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
        return self.model.modes.find(self.labels(Channels().union(*chosen)))

    def shrink(self, wanted: Property, parts: Sequence[Channels]) -> list[Channels]:
        """Drop parts of a failing union, until each one that is left is needed."""
        needed: list[Channels] = []
        while parts and self.holds(wanted, chosen := Channels().union(*needed)):
            safe = self._safe_prefix(wanted, chosen, parts)
            needed.append(parts[safe])
            parts = parts[:safe]
        return needed

    def core(self, wanted: Property, channels: Channels) -> Channels:
        """Return a failing subset of failing channels, with none to spare."""
        singles = [Channels([i]) for i in sorted(channels)]
        return Channels().union(*self.shrink(wanted, singles))

    def _safe_prefix(
        self, wanted: Property, chosen: Channels, others: Sequence[Channels]
    ) -> int:
        """Count the leading `others` that can join `chosen`, given that not all can."""
        safe, unsafe = 0, len(others)
        while unsafe - safe > 1:
            middle = (safe + unsafe) // 2
            if self.holds(wanted, chosen.union(*others[:middle])):
                safe = middle
            else:
                unsafe = middle
        return safe


def checked_budget(max_tests: Any) -> int:
    """Return `max_tests` as a positive int."""
    if whole_number(max_tests, "max_tests") < 1:
        raise ValueError(f"max_tests must be 1 or more; found {max_tests}")
    return int(max_tests)


def is_discrete(sys: Any) -> bool:
    """Say which stability boundary applies, refusing to guess."""
    if sys.dt is None:
        raise ValueError(
            "the plant's timebase is unspecified (dt=None), and the verdict depends "
            "on it; build it with dt=0 for continuous time, or with its period"
        )
    return bool(sys.dt)


def as_model(
    model: Any, caller: str, kind: type[SparseModel] = SparseModel
) -> HiddenModeSystem:
    """Return a model; in a plain plant, any one sensor may be attacked."""
    if not isinstance(model, ct.StateSpace):
        raise TypeError(
            f"{caller} needs a control.StateSpace or a model from sparse_attack_ss; "
            f"found {type(model).__name__}. Convert a system with control.ss(sys)."
        )
    return model if isinstance(model, HiddenModeSystem) else kind(model)


def sparse_model(model: Any, caller: str) -> SparseModel:
    """Return a model with vulnerable channels, refusing a list of modes."""
    model = as_model(model, caller)
    if not isinstance(model, SparseModel):
        raise TypeError(
            f"{caller} needs a model from sparse_attack_ss, which says what is "
            "vulnerable. For a list of modes use detectability_analysis(model)."
        )
    return model
