"""What the user should know of a horizon observer that has just been designed."""

from itertools import compress

import numpy as np

from ..analysis.advice import resilience_warning
from ..arrays import Floats, Mask
from ..horizon.design import Outcome
from ..horizon.lengths import ShortMemory
from ..horizon.settings import Settings
from ..labels.wording import listing
from ..models import ModalSystem
from ..models.mode import is_nonlinear


def horizon_caution(model: ModalSystem, outcome: Outcome, settings: Settings) -> str:
    """Return the text of the design's one warning, which is empty if all is well."""
    # What is foreseen of a nonlinear plant holds at one point, which it may never meet.
    if is_nonlinear(model):
        return ""
    parts, growing = [], np.isinf(outcome.half_widths)
    if short := outcome.short_memory:
        parts.append(_too_short(model, short, settings.memory))
        growing = growing & ~short.states
    if growing.any():
        parts.append(_undetermined(model, growing))
    if not parts and not np.isfinite(settings.state_limits).all():
        bounded = list(compress(model.attack_labels, settings.attack_limits.bounded))
        parts.append(resilience_warning(model, bounded) or "")
    if outcome.assumes.any():
        parts.append(
            f"in the modes {_modes(model, outcome.assumes)}, some mix of states or "
            "attacks cancels where no sensor sees it, so nothing bounds its rounding. "
            "The bounds assume that it is at most 65,536 times what is seen, or about "
            "1e9 times the noise bounds. Give attack_limits=, state_limits= or "
            "initial_error= to replace that assumption."
        )
    first, *others = [part for part in parts if part] or [""]
    return " ".join([first, *(part[0].upper() + part[1:] for part in others)])


def _too_short(model: ModalSystem, short: ShortMemory, memory: int) -> str:
    widths = short.half_widths[short.states]
    reach = f"to {_sizes(widths)}" if np.isfinite(widths).all() else "without limit"
    return (
        f"the bounds on {_states(model, short.states)} can grow {reach}, because "
        f"memory={memory} is too short for this plant. With memory={short.memory} "
        f"they settle at {_sizes(short.better[short.states])}. The bounds still hold."
    )


def _undetermined(model: ModalSystem, growing: Mask) -> str:
    return (
        f"the bounds on {_states(model, np.any(growing, axis=0))} can grow without "
        "limit, or stay infinite, while one of these modes survives: "
        f"{_modes(model, np.any(growing, axis=1))}. The sensors that such a mode "
        "trusts do not determine them. The bounds still hold. To keep them small, give "
        "state_limits= or attack_limits=, or a lag= if the attack reaches the sensors "
        "late. See detectability_analysis(model)."
    )


def _states(model: ModalSystem, chosen: Mask) -> str:
    return listing((repr(model.state_labels[i]) for i in np.flatnonzero(chosen)), 12)


def _modes(model: ModalSystem, chosen: Mask) -> str:
    return listing(map(model.modes.label, np.flatnonzero(chosen).tolist()))


def _sizes(half_widths: Floats) -> str:
    return listing((f"±{width:.3g}" for width in half_widths), 12)
