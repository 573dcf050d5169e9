"""`fit_model`: a plant, its noise and its operating point from clean logs."""

import dataclasses
import warnings
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..arrays import Floats, Mask, whole_number
from ..display.tables import PrintsAsTable, Table
from ..display.tables.fit import FitSummary, fit_table
from ..errors import AssumptionWarning, warn
from ..fitting.diagnostics import Outliers
from ..fitting.lies import passing_lies
from ..fitting.model import (
    choose_order,
    fit_plant,
    rows_needed,
    split,
    usual_margin,
    varying,
)
from ..fitting.noise import rounding_step
from ..fitting.refine import LogSignals
from ..labels import named
from ..sets import Box
from .cleanlogs import CleanLogs, read_clean_logs
from .factory import smise_observer
from .noisefit import boxes_with_margin, read_floor, read_margin
from .offline import smise_response

# The memory of the observer that is tried on the held-out samples.
MEMORY = 6
# A larger share of false alarms draws a warning.
TOLERATED = 0.05
MOST_STATES = 100


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FittedModel(PrintsAsTable):
    """A plant that was fitted to clean logs; the result of `fit_model`.

    Printing it says how often it raised a false alarm, and how large a lie can pass.

    Attributes
    ----------
    sys : control.StateSpace
        With the log's names, units and period. Its states have no physical meaning.
    process_noise, sensor_noise : Box
        Bounds under which `sys` explains every sample, times the margin.
    operating_point : control.OperatingPoint
        An equilibrium of `sys`, near the signals' means unless they drift.
        `smise_observer` needs it.
    order : int
        The number of states.
    false_alarm_rate : float
        The share of the held-out samples with the alarm on, for a model that was
        fitted in the same way to the other samples.
    sudden_lie, lasting_lie : ndarray, shape (sensors,)
        The largest lie on each sensor that the noise bounds can explain: at its first
        sample, and as a constant offset. They can be indexed by name.
    """

    sys: ct.StateSpace
    process_noise: Box
    sensor_noise: Box
    operating_point: ct.OperatingPoint
    order: int
    false_alarm_rate: float
    sudden_lie: Floats
    lasting_lie: Floats
    _summary: FitSummary

    def _table(self) -> Table:
        return fit_table(self._summary)


def fit_model(
    log: Any,
    outputs: Any = None,
    inputs: Any = None,
    order: int | None = None,
    *,
    margin: float | None = None,
    process_floor: Any = 0,
    sensor_floor: Any = 0,
) -> FittedModel:
    """Fit a linear plant and its noise bounds to logs with no attack and no fault.

    The last quarter of each log is held out at first, to choose the order and to count
    false alarms. The result is then fitted to all of it.

    A fitted model describes the log, and need not hold beyond it. So what an observer
    finds with it is evidence: a change in the process can look like a lying sensor.

    Parameters
    ----------
    log : path, pandas.DataFrame, TimeResponseData or dict, or a list of them
        Each with the same period. Values may be NaN, and times may be skipped.
    outputs : list of str, optional
        The sensors. By default every signal but the time and the inputs.
    inputs : list of str, optional
        The signals that drive the plant. By default a simulation's own, or else none.
    order : int, optional
        The number of states. By default the one, up to 20, that predicts best.
    margin : float, optional
        The factor, 1 or more, that allows for what the log did not show. By default it
        falls as the log grows: 1.54 for 10,000 readings, and 1.36 for a million.
    process_floor, sensor_floor : float, array_like or dict, default 0
        The least bounds, as for `fit_noise`. The states are in standard deviations of
        their own noise.

    Returns
    -------
    FittedModel

    Warns
    -----
    UserWarning
        If the alarm was on at more than 5% of the held-out samples.

    See Also
    --------
    fit_noise : Noise bounds for a plant that is known.

    Examples
    --------
    >>> import control as ct, control_smise as cs, numpy as np
    >>> plant = ct.ss(0.9, 1, [[1], [2], [3]], 0, dt=1, outputs=["a", "b", "c"])
    >>> t = np.arange(500)
    >>> log = cs.attack_response(plant, t, np.sin(t**2), process_noise=0.02,
    ...                          sensor_noise=[0.05] * 3, rng=0)
    >>> fit = cs.fit_model(log)
    >>> print(fit.order, fit.sys.poles().real.round(2), fit.false_alarm_rate)
    1 [0.9] 0.0
    """
    if order is not None and not 1 <= whole_number(order, "order") <= MOST_STATES:
        raise ValueError(f"order must be from 1 to {MOST_STATES}; found {order}")
    logs = read_clean_logs(log, outputs, inputs)
    sensor_floor = read_floor(sensor_floor, logs.output_labels, "sensor_floor")
    signals = logs.signals()
    fitted, held = split(signals)
    _check_enough(signals, fitted, held, order or 1)
    margin = usual_margin(signals) if margin is None else read_margin(margin)
    order = int(order or choose_order(fitted, held))
    states = [f"x[{i}]" for i in range(order)]
    floors = np.r_[read_floor(process_floor, states, "process_floor"), sensor_floor]

    model = _fit(logs, signals, order, floors, margin)
    alarms = _alarms(_fit(logs, fitted, order, floors, margin), held)
    if alarms.mean() > TOLERATED:
        warn(
            f"the alarm was on at {alarms.mean():.0%} of the held-out samples: the end "
            "of the log is unlike the rest, so expect false alarms. Fit a log that "
            "covers more of the plant's normal running, or raise margin=."
        )
    summary = _summary(logs, signals, model, alarms, margin)
    return FittedModel(
        sys=model.sys,
        process_noise=model.process_noise,
        sensor_noise=model.sensor_noise,
        operating_point=model.operating_point,
        order=order,
        false_alarm_rate=float(alarms.mean()),
        sudden_lie=named(summary.lies.sudden.copy(), logs.output_labels),
        lasting_lie=named(summary.lies.lasting.copy(), logs.output_labels),
        _summary=summary,
    )


class _Model(NamedTuple):
    """What an observer needs, and the outliers that set its bounds."""

    sys: ct.StateSpace
    process_noise: Box
    sensor_noise: Box
    operating_point: ct.OperatingPoint
    outliers: list[Outliers]


def _check_enough(
    signals: LogSignals, fitted: LogSignals, held: LogSignals, order: int
) -> None:
    rows = np.count_nonzero(~np.isnan(signals.y).all(axis=1))
    if rows < (needed := rows_needed(signals, order)):
        raise ValueError(
            f"the log is too short: it has {rows} samples with a reading, and these "
            f"signals need at least {needed} for order {order}. Thousands are better."
        )
    if np.isnan(held.y).all():
        raise ValueError(
            "the last quarter of the log has none of the sensors that come before it. "
            "Use a log in which they are read together."
        )
    if not varying(fitted.y).any():
        raise ValueError(
            "no output changes in the first three quarters of the log, so there is "
            "nothing to fit. Use a log of the plant at work."
        )


def _fit(
    logs: CleanLogs, signals: LogSignals, order: int, floors: Floats, margin: float
) -> _Model:
    """Return the fit to some of the logs' samples, with their names."""
    steps = np.r_[np.zeros(order), [rounding_step(y) for y in signals.y.T]]
    floors = np.maximum(floors, steps / 2)
    fit, inputs = fit_plant(signals, order, floors / margin), logs.input_labels
    B, D, usual = fit.B, fit.D, fit.inputs
    if not inputs and 1 in fit.C.shape:
        # python-control cannot build such a plant without an input.
        inputs, usual = ["unused"], np.zeros(1)
        B, D = np.zeros((len(B), 1)), np.zeros((len(D), 1))
    names = {"inputs": inputs, "outputs": logs.output_labels}
    sys = ct.ss(fit.A, B, fit.C, D, logs.dt, remove_useless_states=False, **names)
    sys.fitted = True
    process_noise, sensor_noise = boxes_with_margin(sys, fit.bounds, floors, margin)
    return _Model(
        sys=sys,
        process_noise=process_noise,
        sensor_noise=sensor_noise,
        operating_point=ct.OperatingPoint(np.zeros(order), usual, outputs=fit.outputs),
        outliers=fit.outliers,
    )


def _alarms(model: _Model, held: LogSignals) -> Mask:
    """Say at which of the samples with a reading the model is refuted."""
    obs = smise_observer(
        model.sys,
        model.process_noise,
        model.sensor_noise,
        operating_point=model.operating_point,
        memory=MEMORY,
        max_attacks=0,
        progress=False,
    )
    alarms = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AssumptionWarning)
        for y, u, _ in held.stretches():
            time, inputs = model.sys.dt * np.arange(len(y)), u.T if u.size else 0
            resp = smise_response(obs, time, y.T, inputs, progress=False)
            alarms.append(resp.alarm | resp.violated)
    return np.concatenate(alarms)[~np.isnan(held.y).all(axis=1)]


def _summary(
    logs: CleanLogs, signals: LogSignals, model: _Model, alarms: Mask, margin: float
) -> FitSummary:
    sys, bounds = model.sys, np.asarray(model.sensor_noise.half_widths)
    names = ["the process noise"] * sys.nstates + logs.output_labels
    return FitSummary(
        order=sys.nstates,
        margin=margin,
        samples=len(signals.y),
        held_out=len(alarms),
        false_alarms=int(alarms.sum()),
        output_labels=logs.output_labels,
        idle_inputs=np.compress(~varying(signals.u), logs.input_labels).tolist(),
        ranges=np.nanmax(signals.y, axis=0) - np.nanmin(signals.y, axis=0),
        deviations=np.nanstd(signals.y, axis=0),
        bounds=bounds,
        lies=passing_lies(
            sys.A, sys.C, np.asarray(model.process_noise.half_widths), bounds
        ),
        outliers={names[x.signal]: logs.when(x.samples[0]) for x in model.outliers},
    )
