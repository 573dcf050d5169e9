"""The function that designs an observer."""

import copy
from collections.abc import Sequence
from typing import Any, Literal

import control as ct
import numpy as np

from ..analysis.advice import not_detectable_error, resilience_warning
from ..errors import warn
from ..horizon.engine import design_horizon
from ..horizon.settings import Settings
from ..logs.precision import spacing_limits
from ..models import ModalSystem
from ..models.hypotheses import hypotheses
from ..models.mode import is_nonlinear
from ..models.offsets import with_offsets
from ..models.operating import read_operating_point, warn_of_drift
from ..models.sparse import SparseChannels
from ..recursive.design.build import NoObserver
from ..recursive.engine import design_recursive
from ..results.engine import Engine
from ..results.fusion import Naming
from ..results.labels import Labels
from ..results.readings import output_equations
from ..safety.transitions import Transitions
from ..sets import Bound, as_set
from ..workers import Workers, check_workers
from .cautions import horizon_caution
from .design import Design, Intake
from .dynamics import check_dynamics, direct_inputs
from .iofunctions import IOFunctions, output_names
from .observer import SmiseObserver
from .options import (
    check_nonlinear,
    check_outputs,
    check_params,
    read_model,
    read_options,
)


def smise_observer(
    sys: ct.NonlinearIOSystem,
    process_noise: Bound,
    sensor_noise: Bound,
    initial_error: Bound | None = None,
    *,
    memory: int | None = None,
    carry: bool = True,
    lag: int = 0,
    exact: bool = False,
    switching: bool = False,
    params: dict[str, Any] | None = None,
    state_limits: Any = None,
    attack_limits: Any = None,
    operating_point: Any = None,
    method: Literal["hinf", "minimax", "paper"] = "hinf",
    bounds: bool = False,
    prediction: bool = False,
    window: int | None = None,
    max_modes: int = 100_000,
    workers: Workers = 1,
    progress: bool = True,
    name: str | None = None,
    outputs: str | Sequence[str] | None = None,
    **attack: Any,
) -> SmiseObserver:
    """Design an observer whose sets are certain to hold the state and the attack.

    The plant is ``x[k+1] = A x + B u + G d + w``, ``y = C x + D u + H d + v``, where
    G and H are those of one mode and the attack d is anything at all. A nonlinear
    plant has its two functions in place of the terms in x and u.

    The default is the recursive observer, for an attacker who keeps to one mode
    throughout. With `memory` it is the horizon observer, which takes lost readings
    and a moving attacker, and starts again after its assumptions have failed.

    Parameters
    ----------
    sys : control.StateSpace or control.NonlinearIOSystem
        In discrete time: a model from `sparse_attack_ss` or `hidden_mode_ss`, or a
        plain plant. A nonlinear one needs `memory`; see `sample_nlsys` too.
    process_noise, sensor_noise : float, 1D array_like, dict or BoundedSet
        The bounds on w and on v. A number bounds the 2-norm. An array bounds each
        component, and so does a dict or a Series, by name.
    initial_error : float, 1D array_like, dict or BoundedSet, optional
        The same for the error of the initial estimate. With `memory` it may be
        unknown: None or inf, wholly or in some states, or left out of a dict.
    memory : int, optional
        The number of samples in the horizon observer's window. The attack must keep
        to one mode over any so many consecutive samples.
    carry : bool, default True
        Start each window from the box that was reported for the sample before it.
        If False, each set rests on its own window alone. Needs `memory`.
    lag : int, default 0
        Estimate each sample from so many later ones too. Needs a larger `memory`.
    exact : bool, default False
        Solve for the narrowest box that each window allows, at every sample. It takes
        more time. Needs `memory`.
    switching : bool, default False
        Let the true mode change once in any `memory` samples. Needs `memory`.
    params : dict, optional
        Values for the parameters of a nonlinear plant, in place of its own.
    state_limits, attack_limits : dict, float, tuple or array_like, optional
        Ranges that the states, and the attacks on the channels, never leave. Each
        is a size or a pair (lower, upper), with None for an open side. Give some by
        name, one for all, or one for each. An attack's range is widened to hold 0.
        Both need `memory`. An actuator that enters nonlinearly needs a limit.
    operating_point : control.OperatingPoint, tuple or dict, optional
        The point (x, u) or (x, u, y) about which `sys` is linearised; y is C x + D u
        if left out. Records, `initial_state`, `state_limits` and results are then in
        absolute units. It must be an equilibrium, unless a dict with the keys "x",
        "u" and "y" also has "drift": x[k+1] - x[k] at the point.
    method : {"hinf", "minimax", "paper"}
        The recursive observer's gain. "hinf" is the H∞ gain for noise scaled by its
        bounds. "minimax" corrects it with past residuals, for the narrowest sets in
        steady state. "paper" is the published method with its thresholds corrected.
        With `memory` the first two are the same, and "paper" is refused.
    bounds : bool, default False
        Give the I/O system the further outputs ``xlower[i]``, ``xupper[i]`` and
        ``alarm``. An infinite bound is output as the largest float.
    prediction : bool, default False
        Let the I/O system output ``A x̂[k-1] + B u[k-1]``, which does not depend on
        the present sample. It closes a loop around a plant with D ≠ 0.
    window : int, optional
        The number of residuals that are tested together, on every sample. By
        default 16, and fewer with many modes. Not for "paper", nor with `memory`.
    max_modes : int, default 100_000
        A model with more modes is refused before any is built.
    workers : int or map-like callable, default 1
        The number of processes that design the modes, or -1 for all cores; or a
        function that is called as ``workers(func, items)``, such as the ``map`` of
        a process pool or of a Dask client.
    progress : bool, default True
        Show a progress bar on work of more than a few seconds.
    name : str, optional
        The I/O system's name.
    outputs : list of str, or str, optional
        Names for the I/O system's outputs, in place of ``xhat[i]``: one for each state,
        or one for each output. Or a pattern, such as ``"{name}_hat"`` or ``"z[{i}]"``.
        With `bounds`, a state's name also gives ``name_lower`` and ``name_upper``.
    **attack
        For a plain plant or listed modes, the keywords of `sparse_attack_ss`:
        `max_attacks`, `sensors`, `actuators`, `G`, `H` and `groups`.

    Returns
    -------
    SmiseObserver

    Raises
    ------
    NotDetectableError
        If some mode has no recursive observer. With `memory` every mode has one.
    EnclosureError
        If a function of a nonlinear plant cannot be run on a box of states.

    Warns
    -----
    UserWarning
        If the bounds on some states can grow, as they do with too short a `memory`;
        if a few quick tests show that the model is not resilient; or if the bounds
        assume a size for what no sensor sees. Also if an operating point has no
        "drift", and the plant has an integrator.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1], [1]], 0, dt=1)
    >>> obs = cs.smise_observer(sys, 0.1, 0.01, 1.0, max_attacks=1)
    >>> obs.input_labels, obs.output_labels
    (['y[0]', 'y[1]', 'y[2]', 'u[0]'], ['xhat[0]'])
    """
    check_outputs(bounds, prediction)
    check_workers(workers)
    # A copy, so that nothing that the caller does later changes the observer.
    model = copy.deepcopy(read_model(sys, attack, max_modes))
    check_params(model, params)
    check_nonlinear(model, memory, operating_point)
    labels = Labels.of(model)
    names = output_names(outputs, labels.state_labels, bool(bounds))
    W = as_set(process_noise, model.nstates, "process_noise", labels.state_labels)
    V = as_set(sensor_noise, model.noutputs, "sensor_noise", labels.output_labels)
    options = read_options(
        labels,
        copy.deepcopy(initial_error),
        method=method,
        window=window,
        memory=memory,
        carry=carry,
        lag=lag,
        exact=exact,
        switching=switching,
        state_limits=state_limits,
        attack_limits=attack_limits,
    )
    modes = hypotheses(model, *copy.deepcopy((W, V, params)))
    origin, usual_inputs = np.zeros(model.nstates), np.zeros(model.ninputs)
    if operating_point is not None:
        point = read_operating_point(model, operating_point)
        y0 = None if point.derived else point.outputs
        modes = with_offsets(
            modes, x0=point.states, u0=point.inputs, y0=y0, drift=point.drift
        )
        warn_of_drift(model, point)
        origin, usual_inputs = point.states, point.inputs
    elif model.fitted:
        warn(
            "a fitted model describes the deviations from its operating point, and "
            "none is given, so a log in its own units can get a sound sensor accused. "
            "Give operating_point=fit.operating_point."
        )
    constants = modes[-1].plant.B.shape[1] - model.ninputs

    engine: Engine
    state_range = attack_range = None
    if isinstance(options, Settings):
        check_dynamics(modes, options.attack_limits, labels)
        engine = horizon = design_horizon(
            modes,
            _naming(model),
            options,
            usual_inputs=np.append(usual_inputs, np.ones(constants)),
            constants=constants,
            workers=workers,
            progress=progress,
        )
        caution = horizon_caution(model, horizon.outcome, options)
        state_range, attack_range = options.state_limits, options.attack_limits
    else:
        try:
            engine = design_recursive(
                modes, _naming(model), options, workers=workers, progress=progress
            )
        except NoObserver as failure:
            raise not_detectable_error(model, failure.reasons) from None
        caution = resilience_warning(model) or ""
    # The states of a fitted model stand for nothing that its user knows.
    if caution and not labels.fitted:
        warn(caution)

    direct = np.flatnonzero(direct_inputs(modes, model.ninputs))
    design = Design(
        model=model,
        intake=Intake(
            labels=labels,
            capabilities=engine.capabilities,
            memory=None if memory is None else int(memory),
            lag=int(lag),
            direct_inputs=[labels.input_labels[i] for i in direct],
            origin=origin,
            constants=constants,
            transitions=Transitions.of(
                modes,
                ninputs=model.ninputs,
                recovers=engine.capabilities.recovers,
                state_limits=state_range,
                attack_limits=attack_range,
            ),
            nonlinear=is_nonlinear(model),
            spacing_limits=spacing_limits(modes, model.ninputs),
        ),
        engine=engine,
        output_equations=output_equations(modes[:-1]),
        method=method,
    )
    functions = IOFunctions(
        design, names, bounds=bool(bounds), prediction=bool(prediction)
    )
    return SmiseObserver(design, functions, name)


def _naming(model: ModalSystem) -> Naming:
    """Return the rules by which the surviving modes prove an attack on a channel."""
    labels, lone = model.attack_labels, []
    if isinstance(model, SparseChannels) and len(model.groups) > model.max_attacks:
        # If a channel is clean, some mode without it holds the attack and survives.
        lone = [group[0] for group in model.groups if len(group) == 1]
    return Naming(
        nameable=np.array([label in lone for label in labels], bool),
        sole=len(labels) == 1 and not model.variants,
    )
