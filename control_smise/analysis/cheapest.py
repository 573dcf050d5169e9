"""The cheapest set of items, such as channels to protect, that ends every failure."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ..arrays import Floats
from ..labels.wording import counted
from .budget import SearchBudgetError
from .subsets import Channels, union

# What one integer program costs in tests, and the nodes that it may visit.
_PROGRAM_COST, _PROGRAM_NODES = 10, 1000


class Catalogue(NamedTuple):
    """The items to choose from. One whose cost is inf cannot be had."""

    names: Sequence[str]
    members: Sequence[Channels]
    """The channels, or the outputs, of each item. No two items share one."""
    costs: Floats  # (items,)
    labels: Sequence[str]
    """What an answer calls each channel or output: by its label, or by its group's."""
    noun: str = "channel"
    verb: str = "protected"

    @property
    def available(self) -> Channels:
        """The items that can be had."""
        return Channels(np.flatnonzero(np.isfinite(self.costs)).tolist())

    @property
    def everything(self) -> str:
        """The words for having all of those."""
        return f"every {self.noun} that can be is {self.verb}"

    def cost(self, items: Channels) -> float:
        """Return what these items cost together."""
        return math.fsum(self.costs[i] for i in items)

    def contents(self, items: Channels) -> Channels:
        """Return the channels, or the outputs, of these items."""
        return union(self.members[i] for i in items)

    def answer(self, items: Channels) -> tuple[str, ...]:
        """Return these items as the caller gets them, in the model's order."""
        return tuple(
            dict.fromkeys(self.labels[i] for i in sorted(self.contents(items)))
        )

    def items(self, answer: tuple[str, ...]) -> Channels:
        """Return the items that an answer stands for."""
        return Channels(
            i for i in self.available if self.labels[min(self.members[i])] in answer
        )

    def quoted(self, items: Channels) -> str:
        """Return the names of these items, for a message."""
        return ", ".join(repr(self.names[i]) for i in sorted(items)) or "none"


def cheapest_items(
    find_conflict: Callable[[Channels], Channels | None],
    catalogue: Catalogue,
    spend: Callable[[int], None],
) -> Channels | None:
    """Return the cheapest items that leave no failure, or None if all of them do.

    ``find_conflict(chosen)`` is None if nothing fails, and otherwise a conflict:
    further items of which every solution has one. The cheapest hitting set of the
    conflicts found so far gives a lower bound. Adding to it until nothing fails gives
    an upper bound, and more conflicts.
    """
    best, lower = None, 0.0
    conflicts: list[Channels] = []
    try:
        if find_conflict(catalogue.available) is not None:
            return None
        best, chosen, least = catalogue.available, Channels(), True
        # A greedy choice that costs no more than it must may still hold a free item.
        while catalogue.cost(best) > lower or not catalogue.costs[list(best)].all():
            found = find_conflict(chosen)
            if found is not None:
                # Tests at their tolerance can give an empty one. The rest is one too.
                conflicts.append(
                    found & catalogue.available or catalogue.available - chosen
                )
                lower = max(lower, catalogue.costs[list(conflicts[-1])].min())
                chosen |= {_greedy_item(conflicts, catalogue.costs)}
                least = False
            elif least:
                return chosen
            elif catalogue.cost(chosen) < catalogue.cost(best):
                best = chosen
            else:
                spend(_PROGRAM_COST)
                chosen, least = _hitting_set(conflicts, catalogue), True
                lower = catalogue.cost(chosen)
        return best
    except SearchBudgetError as error:
        raise _proved_so_far(error, catalogue, lower, best) from None


def _greedy_item(conflicts: list[Channels], costs: Floats) -> int:
    """Return the last conflict's item that costs least for each conflict it is in."""
    uses = Counter(i for conflict in conflicts for i in conflict)
    return min(sorted(conflicts[-1]), key=lambda i: costs[i] / uses[i])


def _hitting_set(conflicts: list[Channels], catalogue: Catalogue) -> Channels:
    """Return a cheapest set of items that meets every conflict, none to spare."""
    items = sorted(catalogue.available)
    costs = catalogue.costs[items]
    meets = np.array([[i in conflict for i in items] for conflict in conflicts], float)
    result = milp(
        # The solver's tolerances are absolute.
        costs / costs[costs > 0].min(initial=np.inf),
        constraints=LinearConstraint(meets, lb=1),
        integrality=np.ones(len(items)),
        bounds=Bounds(0, 1),
        options={"node_limit": _PROGRAM_NODES, "mip_rel_gap": 0},
    )
    if not result.success:
        raise SearchBudgetError(f"an integer program passed {_PROGRAM_NODES} nodes")
    chosen = Channels(i for i, x in zip(items, result.x, strict=True) if x > 0.5)
    for i in sorted(chosen, reverse=True):
        if all(conflict & (chosen - {i}) for conflict in conflicts):
            chosen -= {i}
    return chosen


def _proved_so_far(
    error: SearchBudgetError, catalogue: Catalogue, lower: float, best: Channels | None
) -> SearchBudgetError:
    if best is None:
        return SearchBudgetError(
            f"{error}. Nothing is proved so far, not even that the goal is met with "
            f"every {catalogue.noun} {catalogue.verb}. Raise max_tests."
        )
    names, upper = [catalogue.names[i] for i in sorted(best)], catalogue.cost(best)
    if (catalogue.costs[list(catalogue.available)] == 1).all():
        lower, upper = int(lower), int(upper)
        bounds = (
            f"at least {counted(lower, catalogue.noun)} must be {catalogue.verb}, "
            f"and a set of {upper} is enough"
        )
    else:
        bounds = f"the cost is at least {lower:g}, and {upper:g} is enough"
    return SearchBudgetError(
        f"{error}. Proved so far: {bounds}: {', '.join(names)}. Raise max_tests to "
        "find the best set.",
        lower=lower,
        upper=upper,
        channels=catalogue.answer(best),
    )
