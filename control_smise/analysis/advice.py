"""The message that says why a model has no observer, and what to do."""

import numpy as np

from ..errors import NotDetectableError
from ..models import HiddenModeSystem, SparseModel
from ..models.hidden import mode_plant
from ..models.mode import Mode
from ..models.wording import counted
from .search import (
    ChannelSearch,
    SearchBudgetError,
    detectable,
    has_observer,
    is_discrete,
)
from .security import smallest_protection
from .stealth import unseen_motion
from .structure import mode_structure
from .units import System

_LISTED = 8
_MAX_TESTS = 500


def not_detectable_error(
    model: HiddenModeSystem, failures: dict[int, str], complete: bool = True
) -> NotDetectableError:
    """Return the error for a model in which `failures` maps modes to reasons.

    Without `complete`, other modes may fail too.
    """
    count = f"{'' if complete else 'at least '}{len(failures)}"
    lines = [f"no observer exists for {count} of {counted(model.nmodes, 'mode')}."]
    listed = sorted(failures)[:_LISTED]
    lines += [f"  {model.modes[q].name}: {failures[q]}." for q in listed]
    if len(failures) > _LISTED:
        lines.append(f"  ... and {len(failures) - _LISTED} more.")
    mode = model.modes[listed[0]]
    remedy = _sensor_to_add(model, mode)
    if remedy is None:
        # The structure is sound, so the fault is numerical and protection no cure.
        advice = "The cause is numerical: other units or slower sampling may help."
    elif isinstance(model, SparseModel):
        advice = _protection(model, remedy)
    else:
        advice = f"Remove unknown inputs from {mode.name!r}, or {remedy}."
        if not mode.G.size:
            advice = f"{mode.name!r} has no unknown input to remove: {remedy}."
    lines.append(f"{advice} See detectability_analysis(model).")
    return NotDetectableError("\n".join(lines))


def _sensor_to_add(model: HiddenModeSystem, mode: Mode) -> str | None:
    """Say which state a new sensor should see; None if the mode needs none."""
    A, _, C, _, G, H = mode_plant(model, mode)
    discrete = is_discrete(model)
    if not mode_structure(A, G, C, H, discrete).reason:
        return None
    motion = unseen_motion(System(A, G, C, H), discrete)
    if motion is None:
        return "add a sensor on a state that the attack drives directly"
    return f"add a sensor that sees {model.state_labels[np.abs(motion[1]).argmax()]!r}"


def _protection(model: SparseModel, remedy: str) -> str:
    """Say what to protect for an observer, and for resilience if that takes more."""
    search = ChannelSearch(model, _MAX_TESTS)
    try:
        needed = smallest_protection(search, has_observer, model.max_attacks)
    except NotDetectableError:
        return f"The plant is not detectable even without attack: {remedy}."
    except SearchBudgetError as error:
        if error.upper == len(model.attack_labels):
            return f"Protect what channels_to_protect(model) returns, or {remedy}."
        return f"Protect {_quoted(error.channels)} (fewer may do), or {remedy}."
    advice = f"Protect {_quoted(needed)}, or {remedy}."
    exposed = [
        frozenset(i for i in group if model.attack_labels[i] not in needed)
        for group in search.groups
    ]
    try:
        if search.failing(detectable, exposed, 2 * model.max_attacks) is not None:
            advice += " Resilience takes more: see channels_to_protect(model)."
    except SearchBudgetError:
        advice += " Resilience may take more: see channels_to_protect(model)."
    return advice


def _quoted(labels: tuple[str, ...]) -> str:
    """List labels as a sentence does."""
    *first, last = map(repr, labels)
    return f"{', '.join(first)} and {last}" if first else last
