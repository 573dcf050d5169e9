"""Checks of the model that the analysis and planning are given."""

from typing import Any

import control as ct

from ..models import HiddenModeSystem, SparseModel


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
