"""`fit_noise`: its arguments, and its warnings in the user's own names."""

from collections.abc import Iterator, Sequence
from typing import Any

import control as ct
import numpy as np

from ..analysis.arguments import refuse_nonlinear
from ..arrays import Floats, Indices, finite_array
from ..errors import warn
from ..fitting.diagnostics import Mismatch, Outliers
from ..fitting.noise import NoiseFit, fit_bounds
from ..fitting.smoother import Log
from ..labels import read_vector
from ..labels.wording import counted, listing
from ..logs import NOT_GIVEN, Record, read_record
from ..models.mode import check_plant
from ..models.operating import read_operating_point, warn_of_drift
from ..sets import BoundedSet, Box, as_set


def fit_noise(
    sys: ct.StateSpace,
    log: Any,
    outputs: Any = None,
    inputs: Any = NOT_GIVEN,
    operating_point: Any = None,
    margin: float = 2,
    *,
    process_floor: Any = 0,
    sensor_floor: Any = 0,
    transpose: bool = False,
) -> tuple[Box, Box]:
    """Estimate noise bounds from a log with no attack and no fault.

    Call it as ``fit_noise(sys, log, operating_point=None, margin=2)``, or as
    ``fit_noise(sys, timepts, outputs, inputs)``.

    It finds small boxes of noise under which the plant explains every sample, and
    multiplies them by `margin`. The initial state need not be known.

    The bounds are estimates. A log can refute bounds and never confirm them, so try
    them on a second clean log.

    Parameters
    ----------
    sys : StateSpace
        The plant, in discrete time. A model's attacks and modes play no part.
    log : path, pandas.DataFrame, TimeResponseData or array_like
        The record, as `smise_response` takes it, or its time points. Readings and
        inputs may be NaN, and time points may be skipped.
    outputs, inputs : array_like, optional
        The signals, if `log` is the time points.
    operating_point : control.OperatingPoint, optional
        The point about which the plant is linear. The log is then in absolute units,
        and `smise_observer` needs the same point.
    margin : float, default 2
        The factor, 1 or more, that allows for what the log did not show.
    process_floor, sensor_floor : float, array_like or dict, default 0
        The least bound on each state's or sensor's noise, as from a data sheet. A
        number holds for each, and a dict may leave some out. `margin` does not
        multiply a floor.
    transpose : bool, default False
        Whether arrays have a row for each time point.

    Returns
    -------
    process_noise, sensor_noise : Box
        With the names of the states and of the sensors.

    Warns
    -----
    UserWarning
        If a few outliers set a bound, if the inputs explain the log badly, or if the
        log says nothing of a signal that has no floor.

    See Also
    --------
    model_error_noise : Bounds that cover a known error in the plant.

    Examples
    --------
    >>> import control as ct, control_smise as cs, numpy as np
    >>> plant = ct.ss(0.9, 1, [[1], [1]], 0, dt=1, outputs=["fine", "coarse"])
    >>> log = cs.attack_response(plant, np.arange(1000), 1, process_noise=0.02,
    ...                          sensor_noise=[0.05, 0.5], rng=0)
    >>> process_noise, sensor_noise = cs.fit_noise(plant, log)
    >>> print(sensor_noise.half_widths["coarse"].round(1))
    1.0
    """
    check_sampled(sys, "fit_noise", "{} with operating_point=(x0, u0, y0)")
    if isinstance(outputs, ct.OperatingPoint) and operating_point is None:
        # Called as fit_noise(sys, log, operating_point, margin).
        operating_point, outputs = outputs, None
        if inputs is not NOT_GIVEN and isinstance(inputs, int | float):
            margin, inputs = inputs, NOT_GIVEN
    factor = read_margin(margin)
    floors = np.r_[
        read_floor(process_floor, sys.state_labels, "process_floor"),
        read_floor(sensor_floor, sys.output_labels, "sensor_floor"),
    ]
    record = read_record(sys, log, outputs, inputs, transpose, missing=True)
    _check_readings(sys, record, floors[sys.nstates :])
    log = Log(A=sys.A, B=sys.B, C=sys.C, D=sys.D, y=record.outputs.T, u=record.inputs.T)
    if operating_point is not None:
        log = _about(sys, log, operating_point)
    fit = fit_bounds(log, floors / factor)
    for message in _warnings(sys, record, fit, floors):
        warn(message)
    return boxes_with_margin(sys, fit.bounds, floors, factor)


def boxes_with_margin(
    sys: ct.StateSpace, bounds: Floats, floors: Floats, margin: float
) -> tuple[Box, Box]:
    """Return the process and sensor noise, from a fit above ``floors / margin``."""
    bounds = np.where(bounds > floors / margin, margin * bounds, floors)
    process, sensor = np.split(np.maximum(bounds, floors), [sys.nstates])
    return named_box(process, sys.state_labels), named_box(sensor, sys.output_labels)


def _about(sys: ct.StateSpace, log: Log, operating_point: Any) -> Log:
    """Return a log's deviations from an operating point."""
    point = read_operating_point(sys, operating_point)
    warn_of_drift(sys, point)
    return log._replace(
        y=log.y - point.outputs, u=log.u - point.inputs, drift=point.drift
    )


def check_sampled(sys: Any, caller: str, form: str = "{}") -> None:
    """Refuse all but a linear plant in discrete time with finite matrices."""
    refuse_nonlinear(sys, caller, form)
    if not isinstance(sys, ct.StateSpace):
        raise TypeError(
            f"{caller} takes the plant first, as a StateSpace; found a "
            f"{type(sys).__name__}. Convert it with control.ss."
        )
    if not sys.isdtime(strict=True):
        raise ValueError(
            f"{caller} needs the discrete-time plant that the observer will use, since "
            "the process noise is per sample; convert it with sys.sample(dt)"
        )
    check_plant(sys, "the plant")


def named_box(half_widths: Floats, labels: list[str]) -> Box:
    """Return a box whose components have these names."""
    return Box(dict(zip(labels, half_widths, strict=True)))


def read_margin(margin: Any) -> float:
    """Return the factor that multiplies fitted bounds."""
    factor = finite_array(margin, "margin")
    if factor.ndim or factor < 1:
        raise ValueError(
            f"margin must be one number, 1 or more; found {margin!r}. Below 1, the "
            "bounds would not explain even the log."
        )
    return float(factor)


def read_floor(floor: Any, labels: list[str], name: str) -> Floats:
    """Return the least bound on each of these signals."""
    if isinstance(floor, BoundedSet):
        return np.asarray(as_set(floor, len(labels), name, labels).half_widths)
    sizes = finite_array(read_vector(floor, labels, name, default=0, fill=True), name)
    if (sizes < 0).any():
        raise ValueError(f"{name} must be non-negative; found {sizes.min()}")
    return sizes


def check_sizes(labels: Sequence[str], signals: Floats, record: Record) -> None:
    """Refuse signals of a record, a row for each, whose squares leave the floats."""
    for label, y in zip(labels, signals, strict=True):
        wild = np.flatnonzero(np.abs(y) > 1e100)
        if wild.size:
            raise ValueError(
                f"the log is not clean: {label!r} reads {y[wild[0]]:g} at "
                f"{times_of(record, wild)}. Set those readings to NaN."
            )
        if 0 < np.abs(y[~np.isnan(y)]).max(initial=0) < 1e-100:
            raise ValueError(f"{label!r} stays below 1e-100; log it in smaller units")


def _check_readings(sys: ct.StateSpace, record: Record, floors: Floats) -> None:
    check_sizes(sys.output_labels, record.outputs, record)
    for label, y, floor in zip(sys.output_labels, record.outputs, floors, strict=True):
        readings = y[~np.isnan(y)]
        if not floor and len(readings) < 5:
            raise ValueError(
                f"the log has {counted(len(readings), 'reading')} of {label!r}. Use a "
                f"log that has more, or give its bound: sensor_floor={{{label!r}: ...}}"
            )


def _warnings(
    sys: ct.StateSpace, record: Record, fit: NoiseFit, floors: Floats
) -> Iterator[str]:
    """Yield a message for each reason not to trust the bounds."""
    labels = np.array([*sys.state_labels, *sys.output_labels], object)
    unknown = fit.unseen & (floors == 0)
    states, sensors = np.split(labels, [sys.nstates])
    if names := listing(map(repr, states[unknown[: sys.nstates]])):
        yield (
            f"no reading depends on {names}, so the log says nothing of the process "
            "noise there, and the bound is left at 0. Give one with process_floor=."
        )
    if names := listing(map(repr, sensors[unknown[sys.nstates :]])):
        yield (
            f"the reading of {names} never changes, so the log says nothing of its "
            "noise, and the bounds may be far too small. Give its accuracy with "
            "sensor_floor=."
        )
    if names := listing(map(repr, sensors[fit.rounded[sys.nstates :]])):
        yield (
            f"the log shows no noise in {names} beyond the rounding of its numbers, "
            f"which reach {np.nanmax(np.abs(record.outputs)):.3g}, so the bounds say "
            "little. Use a stretch in which the signals stay small, or give floors."
        )
    for outliers in fit.outliers:
        yield _outlier_message(sys, record, outliers)
    if fit.mismatch is not None:
        yield _mismatch_message(sys, fit.mismatch)


def _outlier_message(sys: ct.StateSpace, record: Record, outliers: Outliers) -> str:
    sensor = outliers.signal - sys.nstates
    if outliers.jumped:
        return (
            f"the reading of {sys.output_labels[sensor]!r} jumps at "
            f"{times_of(record, outliers.samples)}, and that sets the bounds. If the "
            "log is not clean there, set the wrong readings to NaN and fit again."
        )
    if sensor < 0:
        bound = f"the process noise of {sys.state_labels[outliers.signal]!r}"
        signals = "the readings or inputs that jump"
    else:
        bound, signals = f"the noise of {sys.output_labels[sensor]!r}", "those readings"
    return (
        f"outliers set the bound on {bound}: {counted(len(outliers.samples), 'sample')}"
        f" at {times_of(record, outliers.samples)}. If the log is not clean there, set "
        f"{signals} to NaN and fit again."
    )


def _mismatch_message(sys: ct.StateSpace, mismatch: Mismatch) -> str:
    names = sys.input_labels
    gains = listing(f"{names[i]!r} times {k:.3g}" for i, k in mismatch.gains.items())
    remedy = {
        "gains": f"{gains}. Check the inputs' units and signs",
        "timing": "the inputs a sample earlier or later. Check their timing",
        "mixing": "inputs in each other's place. Check their order",
        "offsets": "constant offsets. Check operating_point=, the sensors' zeros",
    }[mismatch.kind]
    return (
        "the inputs explain the log badly, so the bounds are wide: it would fit far "
        f"better with {remedy}, and the plant's matrices."
    )


def times_of(record: Record, samples: Indices) -> str:
    """Return some samples as runs of the log's own times."""

    def when(k: int) -> str:
        if record.stamps is None:
            return f"{record.time[k]:.12g}"
        return str(record.stamps[k])

    runs = np.split(samples, np.flatnonzero(np.diff(samples) > 1) + 1)
    return "time " + listing(
        when(run[0]) + (f" to {when(run[-1])}" if len(run) > 1 else "") for run in runs
    )
