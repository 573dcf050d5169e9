"""Checks of the model that the analysis and planning are given."""

from typing import Any

import control as ct

from ..models import HiddenModeSystem, ModalSystem, SparseModel
from ..models.mode import is_nonlinear


def is_discrete(sys: Any) -> bool:
    """Say which stability boundary applies, refusing to guess."""
    if sys.dt is None:
        raise ValueError(
            "the plant's timebase is unspecified (dt=None), and the verdict depends "
            "on it; build it with dt=0 for continuous time, or with its period"
        )
    return bool(sys.dt)


def refuse_nonlinear(sys: Any, caller: str, form: str = "{}") -> None:
    """Say how to linearise a nonlinear plant. `form` is what to do with the result."""
    if not is_nonlinear(sys):
        return
    # Unlike python-control's, a model's own linearize keeps an integrator's pole at 1.
    if isinstance(sys, ModalSystem):
        model = "model"
    elif sys.dt:
        model = "sparse_attack_ss(sys)"
    else:
        model = "sparse_attack_ss(sample_nlsys(sys, Ts))"
    linear = form.format(f"{model}.linearize(x0, u0)")
    raise TypeError(
        f"{caller} needs a linear plant; found a nonlinear one. Pass {linear} instead, "
        "for a state x0 and an input u0. The answer is then local: it holds only near "
        "that point, so try each one at which the plant works."
    )


def as_model(
    model: Any, caller: str, kind: type[SparseModel] = SparseModel
) -> HiddenModeSystem:
    """Return a model; in a plain plant, any one sensor may be attacked."""
    refuse_nonlinear(model, caller)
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
            f"{caller} needs a model from sparse_attack_ss of one plant, and this one "
            "has listed modes. For a list of modes use detectability_analysis(model), "
            "which judges them together. To ask about the attack-free plant alone, "
            "give sparse_attack_ss(control.ss(model)) its sensors= and actuators=."
        )
    return model
