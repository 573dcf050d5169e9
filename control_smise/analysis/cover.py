"""Fewer, larger modes that still hold every attack pattern."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Indices, whole_number
from ..errors import NotDetectableError, warn
from ..models import SparseModel
from ..models.sparse import Sparse, regroup
from .advice import not_detectable_error
from .budget import MAX_TESTS, SearchBudgetError
from .grouping import balanced_grouping
from .search import ChannelSearch, Property, detectable, has_observer
from .subsets import Channels, minimal_failure, union

# How many failing sets to learn from, and how many moves to try after each.
_ROUNDS, _MOVES = 100, 300
# The most tests for each of the two questions behind the warning.
_ADVICE_TESTS = 2000


class _Condition(NamedTuple):
    """That any `size` groups together have a property."""

    wanted: Property
    size: int


def find_cover(model: Sparse, max_modes: int, max_tests: int = MAX_TESTS) -> Sparse:
    """Return the model with coarser groups: see `SparseAttackSystem.cover`."""
    if whole_number(max_modes, "max_modes") < 1:
        raise ValueError(f"max_modes must be 1 or more; found {max_modes}")
    search = ChannelSearch(model, max_tests)
    size, total = model.max_attacks, len(search.groups)
    if not size:
        return regroup(model, [sorted(group) for group in search.groups])
    # Splitting a group never does harm, so only the finest count is worth trying.
    count = max(g for g in range(size, total + 1) if math.comb(g, size) <= max_modes)
    merger = _Merger(search)
    observers, resilience = _conditions(size)
    start = balanced_grouping(search, count)
    try:
        usable = merger.repair(start, [observers])
    except SearchBudgetError as error:
        raise SearchBudgetError(
            f"{error}, and no cover has been proved or ruled out. Raise max_tests."
        ) from None
    if usable is None:
        raise _no_cover(merger, count, max_modes)
    resilient, search.left = None, search.max_tests
    with contextlib.suppress(SearchBudgetError):
        resilient = merger.repair(usable, [observers, resilience])
    if resilient is not None:
        usable = resilient
    elif count < total and resilience in merger.conflicts:
        _warn_if_resilience_is_lost(model, count, min(max_tests, _ADVICE_TESTS))
    return regroup(model, [sorted(group) for group in merger.merge(usable)])


def _conditions(attacks: int) -> tuple[_Condition, _Condition]:
    """Return what it takes that every mode has an observer, and to be resilient."""
    return _Condition(has_observer, attacks), _Condition(detectable, 2 * attacks)


class _Merger:
    """Assigns each of a model's groups to a larger one, learning what fails."""

    def __init__(self, search: ChannelSearch) -> None:
        self.search = search
        # For each condition, the minimal failing sets, as lists of the model's groups.
        self.conflicts: dict[_Condition, list[list[int]]] = {}

    def merge(self, group_of: Indices) -> list[Channels]:
        """Return the larger groups, where group ``i`` goes into ``group_of[i]``."""
        return [
            union(self.search.groups[i] for i in np.flatnonzero(group_of == g))
            for g in range(group_of.max() + 1)
        ]

    def repair(self, group_of: Indices, conditions: list[_Condition]) -> Indices | None:
        """Change `group_of` until any `size` groups have the wanted property."""
        search, rng = self.search, np.random.default_rng(0)
        for _ in range(_ROUNDS):
            groups = self.merge(group_of)
            for condition in conditions:
                found = search.failing(condition.wanted, groups, condition.size)
                if found is not None:
                    break
            else:
                return group_of
            conflict = minimal_failure(search.test(condition.wanted), found)
            members = [i for i, group in enumerate(search.groups) if group & conflict]
            self.conflicts.setdefault(condition, []).append(members)
            if min(len(members), len(groups)) <= condition.size:
                return None
            conflicts = [
                (c, key.size) for key in conditions for c in self.conflicts.get(key, [])
            ]
            spread = _spread(group_of, conflicts, rng)
            if spread is None:
                return None
            group_of = spread
        return None


def _spread(
    group_of: Indices, conflicts: list[tuple[list[int], int]], rng: np.random.Generator
) -> Indices | None:
    """Move groups until each conflict lies in more than its `size` larger groups."""
    count = group_of.max() + 1
    member = np.array(
        [np.isin(range(len(group_of)), conflict) for conflict, _ in conflicts], float
    )
    needed = np.array([size + 1 for _, size in conflicts])

    def shortfall(trial: Indices) -> Indices:
        return np.maximum(needed - (member @ np.eye(count)[trial] > 0).sum(axis=1), 0)

    short = shortfall(group_of)
    for _ in range(_MOVES):
        conflict = conflicts[rng.choice(np.flatnonzero(short))][0]
        i = rng.choice(conflict)
        j = rng.choice(np.flatnonzero(~np.isin(group_of, group_of[conflict])))
        trial = group_of.copy()
        trial[i] = group_of[j]
        # Swap half of the time, and whenever a plain move would empty a group.
        if group_of[i] not in trial or rng.random() < 0.5:
            trial[j] = group_of[i]
        # The odd step back leads out of a dead end.
        if shortfall(trial).sum() <= short.sum() or rng.random() < 0.05:
            group_of, short = trial, shortfall(trial)
        if not short.any():
            return group_of
    return None


def _fewest_groups(
    serves: Callable[[int], bool], fails: int, beyond: int
) -> int | None:
    """Return the least count between two that was found to serve, within the budget."""
    first, works = fails, None
    with contextlib.suppress(SearchBudgetError):
        while beyond - fails > 1:
            # Coarse groupings are the cheap ones to check, so gallop up from below.
            middle = min((fails + beyond) // 2, fails + max(fails - first, 1))
            if serves(middle):
                works = beyond = middle
            else:
                fails = middle
    return works


def _warn_if_resilience_is_lost(model: SparseModel, count: int, max_tests: int) -> None:
    """Warn that a cover of `count` groups is not resilient, if the model may be."""
    search, size = ChannelSearch(model, max_tests), model.max_attacks
    # The fewest groups known to be resilient.
    works: int | None = None
    with contextlib.suppress(SearchBudgetError):
        if search.small_failure(detectable, 2 * size) is not None:
            return
        works = len(search.groups)
    observers, resilience = _conditions(size)

    def serves(groups: int) -> bool:
        # The same steps as cover() takes, so that it finds the same grouping.
        merger = _Merger(search)
        group_of = merger.repair(balanced_grouping(search, groups), [observers])
        return (
            group_of is not None
            and merger.repair(group_of, [observers, resilience]) is not None
        )

    search.left = max_tests
    # Two modes must leave a group between them.
    works = _fewest_groups(serves, max(count, 2 * size), len(search.groups)) or works
    if works is None:
        way_out = "No budget was found to be resilient; see security_index(model)."
    else:
        way_out = (
            "The model itself is resilient, and the smallest budget found to keep "
            f"that is max_modes={math.comb(works, size)}."
        )
    warn(
        "this cover is not resilient: its sets still hold the true state, but an "
        f"attack can widen them without bound. {way_out}"
    )


def _no_cover(merger: _Merger, count: int, max_modes: int) -> NotDetectableError:
    """Return the error that gives the smallest budget found to do, if any does."""
    search = merger.search
    size, total = search.model.max_attacks, len(search.groups)
    observers = _conditions(size)[0]
    conflicts = merger.conflicts[observers]

    def serves(groups: int) -> bool:
        if min(map(len, conflicts)) <= size:
            return False
        # A fresh start, so that this is what cover() itself will find.
        fresh, search.left = _Merger(search), search.max_tests
        group_of = fresh.repair(balanced_grouping(search, groups), [observers])
        conflicts.extend(fresh.conflicts.get(observers, []))
        return group_of is not None

    works = _fewest_groups(serves, count, total + 1)
    conflict = min(conflicts, key=len)
    if len(conflict) <= size:
        q = search.mode_with([search.groups[i] for i in conflict])
        channels = search.numbers(search.model.modes[q].channels)
        search.left = search.max_tests
        reasons = {q: search.result(channels).reason}
        error = not_detectable_error(search.model, reasons, complete=False)
        return NotDetectableError(f"no budget gives a cover, since {error}")
    way_out = "No larger budget was found to do before max_tests was used up."
    if works is not None:
        way_out = f"The smallest budget found to do is {math.comb(works, size)}."
    return NotDetectableError(
        f"no cover with max_modes={max_modes} was found in which every mode has an "
        f"observer. {way_out} Protecting channels lowers it."
    )
