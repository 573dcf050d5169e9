"""What comes closest when no purchase meets the requirement."""

import math

import numpy as np

from ..analysis.budget import SearchBudgetError
from ..analysis.subsets import minimal_failure
from ..arrays import Floats
from ..errors import NotDetectableError, TargetError
from ..labels import named
from ..labels.wording import listing
from ..models import SparseModel
from .purchases import Purchase
from .requirements import Resilience, Target
from .worstpair import LargestError, PairSearch

# A purchase whose error is this near the least of all is as good as any.
_NEAR = 0.01


def not_resilient(
    model: SparseModel, purchase: Purchase, requirement: Resilience
) -> NotDetectableError:
    """Return the error that says which attack no purchase stops, and what does."""
    catalogue, requirement.tests.left = purchase.catalogue, requirement.tests.max_tests
    everything = catalogue.everything
    absent = purchase.absent(catalogue.available)
    failure = requirement.failure(purchase.exposed(catalogue.available), absent)
    assert failure is not None
    channels, late = failure.channels, None
    try:
        channels = minimal_failure(lambda some: failure.is_met(some, absent), channels)
        late = requirement.lag_needed(channels, absent)
        closest = _fewer_attacks(model, purchase, requirement) if channels else ""
    except SearchBudgetError:
        closest = ""
    if not channels:
        return NotDetectableError(
            f"the plant is not detectable even without attack, so it is no help if "
            f"{everything}. Add a sensor that sees its unstable or marginal modes."
        )
    labels = listing(
        map(repr, model.words(model.attack_labels[i] for i in sorted(channels)))
    )
    if late is not None:
        return NotDetectableError(
            f"the model is not resilient with lag={requirement.lag} even if "
            f"{everything}: attacks on {labels} show late.{closest} They take "
            f"lag={late}, attack_limits, or a sensor on a state that they drive "
            "directly."
        )
    return NotDetectableError(
        f"the model is not resilient even if {everything}: attacks on {labels} can "
        f"still hide a move of the state.{closest} Protect one of those channels, or "
        "add a sensor that sees what they hide."
    )


def _fewer_attacks(
    model: SparseModel, purchase: Purchase, requirement: Resilience
) -> str:
    """Say against how many attacks a purchase can make the model resilient."""
    for attacks in reversed(range(1, model.max_attacks)):
        chosen = purchase.cheapest(requirement.against(attacks))
        if chosen is not None:
            return (
                f" The closest is resilience up to max_attacks={attacks}, with "
                f"{purchase.catalogue.quoted(chosen)} {purchase.catalogue.verb}."
            )
    return ""


def out_of_reach(
    purchase: Purchase, search: PairSearch, target: Floats, labels: list[str]
) -> TargetError:
    """Return the error with the least errors, and the cheapest way to come near."""
    catalogue, search.tests.left = purchase.catalogue, search.tests.max_tests
    chosen, least = catalogue.available, np.full(len(target), np.nan)
    start = f"the target is missed even if {catalogue.everything}"
    try:
        for j in range(len(target)):
            largest = LargestError(search, j)
            largest.search_pairs(purchase.exposed(chosen), purchase.absent(chosen))
            least[j] = largest.error.value
    except SearchBudgetError as error:
        message = f"{start}. By how much is not known, as {error}."
        return TargetError(message, catalogue.answer(chosen), named(least, labels))
    near = Target(search, np.where(least > target, least * (1 + _NEAR), target))
    try:
        found = purchase.cheapest(near)
    except SearchBudgetError as error:
        found = catalogue.items(error.channels) if math.isfinite(error.upper) else None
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
        f"{catalogue.quoted(chosen)} {catalogue.verb}. To do better takes less noise, "
        "other sensors, a lag or attack_limits.",
        catalogue.answer(chosen),
        named(least, labels),
    )
