"""The cheapest set of items, such as channels to protect, that cures every failure."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from ..arrays import Array
from ..labels.wording import counted
from .budget import SearchBudgetError
from .subsets import Channels

# What one integer program costs in tests, and the nodes that it may visit.
_PROGRAM_COST, _PROGRAM_NODES = 10, 1000


class Menu(NamedTuple):
    """The items to choose from. One whose cost is inf cannot be had."""

    labels: Sequence[str]
    costs: Array
    noun: str = "channel"
    verb: str = "protected"

    @property
    def available(self) -> Channels:
        """The items that can be had."""
        return Channels(np.flatnonzero(np.isfinite(self.costs)).tolist())

    def cost(self, items: Channels) -> float:
        """Return what these items cost together."""
        return math.fsum(self.costs[i] for i in items)

    def names(self, items: Channels) -> tuple[str, ...]:
        """Return the labels of these items, in the menu's order."""
        return tuple(self.labels[i] for i in sorted(items))


def cheapest_cure(
    find_core: Callable[[Channels], Channels | None],
    menu: Menu,
    spend: Callable[[int], None],
) -> Channels | None:
    """Return the cheapest items that leave no failure, or None if all of them do.

    ``find_core(chosen)`` is None if nothing fails, and otherwise further items of
    which every cure has one. The cheapest items that meet the cores found so far
    give a lower bound. Adding to them until nothing fails gives an upper bound, and
    more cores.
    """
    best, lower = None, 0.0
    cores: list[Channels] = []
    try:
        if find_core(menu.available) is not None:
            return None
        best, chosen, least = menu.available, Channels(), True
        # A greedy choice that costs no more than it must may still hold a free item.
        while menu.cost(best) > lower or not menu.costs[list(best)].all():
            found = find_core(chosen)
            if found is not None:
                # Tests at their tolerance can give an empty core. The rest is one too.
                cores.append(found & menu.available or menu.available - chosen)
                lower = max(lower, menu.costs[list(cores[-1])].min())
                chosen, least = chosen | {_best_buy(cores, menu.costs)}, False
            elif least:
                return chosen
            elif menu.cost(chosen) < menu.cost(best):
                best = chosen
            else:
                spend(_PROGRAM_COST)
                chosen, least = _hitting_set(cores, menu), True
                lower = menu.cost(chosen)
        return best
    except SearchBudgetError as error:
        raise _proved_so_far(error, menu, lower, best) from None


def _best_buy(cores: list[Channels], costs: Array) -> int:
    """Return the item of the last core that costs least for each core that it meets."""
    uses = Counter(i for core in cores for i in core)
    return min(sorted(cores[-1]), key=lambda i: costs[i] / uses[i])


def _hitting_set(cores: list[Channels], menu: Menu) -> Channels:
    """Return a cheapest set of items that meets every core, with none to spare."""
    items = sorted(menu.available)
    costs = menu.costs[items]
    meets = np.array([[i in core for i in items] for core in cores], float)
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
        if all(core & (chosen - {i}) for core in cores):
            chosen -= {i}
    return chosen


def _proved_so_far(
    error: SearchBudgetError, menu: Menu, lower: float, best: Channels | None
) -> SearchBudgetError:
    if best is None:
        return SearchBudgetError(
            f"{error}. Nothing is proved so far, not even that the goal is met with "
            f"every {menu.noun} {menu.verb}. Raise max_tests."
        )
    names, upper = menu.names(best), menu.cost(best)
    if (menu.costs[list(menu.available)] == 1).all():
        lower, upper = int(lower), int(upper)
        bounds = (
            f"at least {counted(lower, menu.noun)} must be {menu.verb}, and a set of "
            f"{upper} is enough"
        )
    else:
        bounds = f"the cost is at least {lower:g}, and {upper:g} is enough"
    return SearchBudgetError(
        f"{error}. Proved so far: {bounds}: {', '.join(names)}. Raise max_tests to "
        "find the best set.",
        lower=lower,
        upper=upper,
        channels=names,
    )
