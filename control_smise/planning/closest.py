"""What comes closest when no purchase meets the aim."""

import math

import numpy as np

from ..analysis.budget import SearchBudgetError
from ..analysis.subsets import core
from ..arrays import Array
from ..errors import NotDetectableError, TargetError
from ..labels import named
from ..labels.wording import listing
from ..models import SparseModel
from .goals import Resilience, Target
from .purchases import Purchase, cheapest
from .search import Leader, PairSearch

# A purchase whose error is this near the least of all is as good as any.
_NEAR = 0.01


def not_resilient(
    model: SparseModel, purchase: Purchase, aim: Resilience
) -> NotDetectableError:
    """Return the error that says which attack no purchase stops, and what does."""
    menu, aim.tests.left = purchase.menu, aim.tests.max_tests
    everything = f"every {menu.noun} that can be is {menu.verb}"
    absent = purchase.absent(menu.available)
    failure = aim.failure(purchase.groups(menu.available), absent)
    assert failure is not None
    channels, late = failure.channels, None
    try:
        channels = core(lambda some: failure.is_met(some, absent), channels)
        late = aim.lag_needed(channels, absent)
        closest = _fewer_attacks(model, purchase, aim) if channels else ""
    except SearchBudgetError:
        closest = ""
    if not channels:
        return NotDetectableError(
            f"the plant is not detectable even without attack, so it is no help if "
            f"{everything}. Add a sensor that sees its unstable or marginal modes."
        )
    labels = listing(repr(model.attack_labels[i]) for i in sorted(channels))
    if late is not None:
        return NotDetectableError(
            f"the model is not resilient with lag={aim.lag} even if {everything}: "
            f"attacks on {labels} show late.{closest} They take lag={late}, "
            "attack_limits, or a sensor on a state that they drive directly."
        )
    return NotDetectableError(
        f"the model is not resilient even if {everything}: attacks on {labels} can "
        f"still hide a move of the state.{closest} Protect one of those channels, or "
        "add a sensor that sees what they hide."
    )


def _fewer_attacks(model: SparseModel, purchase: Purchase, aim: Resilience) -> str:
    """Say against how many attacks a purchase can make the model resilient."""
    for attacks in reversed(range(1, model.max_attacks)):
        chosen = cheapest(purchase, aim.against(attacks))
        if chosen is not None:
            return (
                f" The closest is resilience up to max_attacks={attacks}, with "
                f"{_quoted(chosen)} {purchase.menu.verb}."
            )
    return ""


def out_of_reach(
    purchase: Purchase, search: PairSearch, target: Array, labels: list[str]
) -> TargetError:
    """Return the error with the least errors, and the cheapest way to come near."""
    menu, search.tests.left = purchase.menu, search.tests.max_tests
    groups, absent = purchase.groups(menu.available), purchase.absent(menu.available)
    least, chosen = np.full(len(target), np.nan), menu.names(menu.available)
    start = f"the target is missed even if every {menu.noun} that can be is {menu.verb}"
    try:
        for j in range(len(target)):
            leader = Leader(search, j)
            leader.contest(groups, absent)
            least[j] = leader.error.value
    except SearchBudgetError as error:
        message = f"{start}. By how much is not known, as {error}."
        return TargetError(message, chosen, named(least, labels))
    near = Target(search, np.where(least > target, least * (1 + _NEAR), target))
    try:
        found = cheapest(purchase, near)
    except SearchBudgetError as error:
        found = error.channels if math.isfinite(error.upper) else None
    chosen = chosen if found is None else found
    missed = "; ".join(
        f"{labels[j]} is then ±{least[j]:.4g}, not ±{target[j]:.4g}"
        for j in np.flatnonzero(least > target)
    )
    if not search.settled:
        missed += " (some errors had not settled on the longest record that was tried)"
    if not search.solved:
        missed += " (some errors could not be computed, and may be smaller)"
    return TargetError(
        f"{start}: {missed}. The closest, to within {_NEAR:.0%}, is with "
        f"{_quoted(chosen)} {menu.verb}. To do better takes less noise, other sensors, "
        "a lag or attack_limits.",
        chosen,
        named(least, labels),
    )


def _quoted(labels: tuple[str, ...]) -> str:
    return ", ".join(map(repr, labels)) or "none"
