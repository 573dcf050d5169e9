"""Checks of the arguments of `smise_observer`, made before anything is built."""

from collections.abc import Mapping
from typing import Any

import control as ct
import numpy as np

from ..arrays import whole_number
from ..horizon.settings import Settings
from ..labels.wording import listing
from ..models import ModalSystem, SparseModel
from ..models.mode import check_any_plant, check_discrete, is_nonlinear
from ..models.sparse import SparseChannels
from ..recursive.engine import Options
from ..results.labels import Labels
from .limits import read_attack_limits, read_initial_error, read_limits
from .sparse import sparse_attack_ss

METHODS = ("hinf", "minimax", "paper")


def read_model(
    sys: ct.NonlinearIOSystem, attack: dict[str, Any], max_modes: int
) -> ModalSystem:
    """Return the model with its modes, from a model or a plain plant."""
    check_any_plant(sys)
    check_discrete(sys, "the observer")
    known = ("max_attacks", "sensors", "actuators", "G", "H", "groups")
    if unknown := [key for key in attack if key not in known]:
        raise TypeError(f"smise_observer got unknown keywords: {unknown}")
    if shared := set(sys.output_labels) & set(sys.input_labels):
        raise ValueError(
            f"an input and an output are both named {min(shared)!r}, and the observer "
            "takes both; rename one with sys.update_names"
        )
    if attack and isinstance(sys, SparseChannels):
        raise TypeError(
            f"sys has its attack already, so {list(attack)} cannot be given; describe "
            "the whole attack in one call of sparse_attack_ss instead"
        )
    if attack or not isinstance(sys, ModalSystem):
        sys = sparse_attack_ss(sys, **attack)
    if sys.nmodes > whole_number(max_modes, "max_modes"):
        cover = "model.cover(1000) for fewer, larger modes that hold every attack "
        raise ValueError(
            f"the model has {sys.nmodes:,} modes, over the limit of {max_modes:,}. Use "
            + f"{cover}pattern, or " * isinstance(sys, SparseModel)
            + "groups=, or raise the limit with max_modes=."
        )
    return sys


def check_params(model: ModalSystem, params: Any) -> None:
    """Refuse parameters that no function of the plant would be given."""
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(f"params must be a dict; found {params!r:.60}")
    if params and not is_nonlinear(model):
        raise ValueError(
            "params= is for a nonlinear plant, and the matrices of a StateSpace do not "
            "depend on it. Leave it out."
        )


def check_nonlinear(model: ModalSystem, memory: Any, operating_point: Any) -> None:
    """Refuse what a nonlinear plant does not go with."""
    if is_nonlinear(model) and memory is None:
        raise needs_memory("a nonlinear plant")
    if is_nonlinear(model) and operating_point is not None:
        raise ValueError(
            "operating_point= is for a linearised plant, and a nonlinear one is in "
            "absolute units already. Leave it out, and give the point's state as "
            "initial_state when the observer is run."
        )


def check_outputs(bounds: bool, prediction: bool) -> None:
    """Refuse outputs of the I/O system that do not go together."""
    if bounds and prediction:
        raise ValueError(
            "a prediction has no bounds, since an attack may move the state before it "
            "is measured. For bounds, connect a second observer with bounds=True."
        )


def read_options(
    labels: Labels,
    initial_error: Any,
    *,
    method: str,
    window: int | None,
    memory: int | None,
    carry: bool,
    lag: int,
    exact: bool,
    switching: bool,
    state_limits: Any,
    attack_limits: Any,
) -> Options | Settings:
    """Return the recursive observer's options or, with `memory`, the horizon's."""
    if method not in METHODS:
        raise ValueError(f"method must be one of {METHODS}; found {method!r}")
    for name, flag in {"carry": carry, "exact": exact, "switching": switching}.items():
        if not isinstance(flag, bool | np.bool_):
            raise ValueError(f"{name} must be True or False; found {flag!r:.60}")
    lag = whole_number(lag, "lag")
    initial = read_initial_error(initial_error, labels.state_labels)
    if memory is not None:
        memory = whole_number(memory, "memory, the number of samples in a window,")
        _check_horizon(method, window, memory, lag)
        return Settings(
            memory=memory,
            carry=bool(carry),
            lag=lag,
            initial_error=initial,
            state_limits=read_limits(state_limits, labels.state_labels, "state_limits"),
            attack_limits=read_attack_limits(attack_limits, labels.attack_labels),
            exact=bool(exact),
            switching=bool(switching),
        )

    given = {
        "carry=False": not carry,
        "lag=": lag != 0,
        "exact=True": exact,
        "switching=True": switching,
        "state_limits=": state_limits is not None,
        "attack_limits=": attack_limits is not None,
    }
    for keyword, used in given.items():
        if used:
            raise needs_memory(keyword)
    if not initial.known.all():
        unknown = [repr(labels.state_labels[i]) for i in np.flatnonzero(~initial.known)]
        raise ValueError(
            "initial_error must be finite numbers or a set, but gives no bound for "
            f"{listing(unknown)}. Give one, or pass memory=: the horizon observer "
            "needs no initial bound."
        )
    if window is not None and method == "paper":
        raise ValueError("the method 'paper' tests one residual, and takes no window")
    window = None if window is None else whole_number(window, "window", least=1)
    return Options(initial_error=initial.bound, method=method, window=window)


def needs_memory(what: str) -> ValueError:
    """Return the error for something that only the horizon observer takes."""
    return ValueError(
        f"{what} needs the horizon observer. Pass memory= to smise_observer: the "
        "number of samples in its window, such as memory=12."
    )


def _check_horizon(method: str, window: int | None, memory: int, lag: int) -> None:
    if memory < 1:
        raise ValueError(
            f"memory must be 1 or more; found {memory}. Leave memory= out to get the "
            "recursive observer, which needs a linear plant."
        )
    if not 0 <= lag < memory:
        raise ValueError(
            f"lag must be from 0 to memory - 1 = {memory - 1}, so that the window "
            f"holds the sample; found {lag}" + ". Raise memory=." * (lag > 0)
        )
    if method == "paper":
        raise ValueError(
            "the method 'paper' has no meaning with memory=: the paper's observer is "
            "recursive, and for linear plants. Leave one of the two out."
        )
    if window is not None:
        raise ValueError(
            "window= has no meaning with memory=: the horizon observer always tests "
            "its last `memory` samples together. Leave window= out."
        )
