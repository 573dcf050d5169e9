"""The function that runs an observer on a whole record."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..display.tables.cells import when
from ..errors import warn_of_lost_bounds, warn_of_restarts, warn_of_violation
from ..labels.wording import counted, listing
from ..logs import read_record
from ..logs.inputs import NOT_GIVEN, is_default, warn_of_forgotten_inputs
from ..logs.precision import warn_of_precision
from ..logs.record import is_whole_record
from ..results.labels import Labels
from .accuracy import read_with_accuracy
from .observer import SmiseObserver, check_observer
from .options import needs_memory
from .response import SmiseResponse
from .rounding import allow_for_rounding


def smise_response(
    obs: SmiseObserver,
    timepts: Any = None,
    outputs: ArrayLike | None = None,
    inputs: Any = NOT_GIVEN,
    initial_state: Any = NOT_GIVEN,
    *,
    data: Any = None,
    accuracy: Any = None,
    transpose: bool = False,
    progress: bool = True,
) -> SmiseResponse:
    """Run an observer on a record.

    Parameters
    ----------
    obs : SmiseObserver
    timepts : array_like, control.TimeResponseData, pandas.DataFrame or path
        The time points, `dt` apart; or the whole record, with its signals matched
        by name. A file is read by `read_log`. The argument after a whole record is
        `initial_state`. With `memory`, a skipped time is a missing sample.
    outputs : array_like, dict or pandas.DataFrame, shape (sensors, N)
        The measurements. An infinite value counts against its sensor. So does NaN
        for the recursive observer; with `memory` it is a missing reading, and so are
        None, ``pd.NA`` and masked entries.
    inputs : array_like, dict or pandas.DataFrame, shape (inputs, N), default 0
        The known inputs. A number stands for a constant. With `memory`, a missing
        one is unknown.
    initial_state : array_like, dict or pandas.Series, optional
        The estimate of the state at the first sample. By default the operating
        point, or else 0.
    data : control.TimeResponseData, pandas.DataFrame or path, optional
        A whole record, given by keyword in place of `timepts`.
    accuracy : dict, pandas.DataFrame or array_like, optional
        A bound on some sensors' noise at each sample, in place of the design's. By
        the sensor's name: N values, one number, or the name of a column of the log.
        An array has the shape of `outputs`. NaN means "as designed". Needs `memory`.
    transpose : bool, default False
        Whether `outputs` and `inputs` have a row per sample. The results never do.
    progress : bool, default True
        Show a progress bar on work of more than a few seconds.

    Returns
    -------
    SmiseResponse

    Warns
    -----
    AssumptionWarning
        Once, if no mode explains the data at some sample.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1], [1]], 0, dt=1, outputs=["a", "b", "c"])
    >>> obs = cs.smise_observer(sys, 0.1, 0.01, 1.0)
    >>> y = [[0, 0, 0], [0, 9, 9], [0, 0, 0]]
    >>> resp = cs.smise_response(obs, [0, 1, 2], y, inputs=0)
    >>> resp.compromised["b"].tolist()
    [False, True, True]
    """
    check_observer(obs)
    if data is not None:
        if timepts is not None or not is_whole_record(data):
            raise TypeError(
                "data must be a TimeResponseData, a DataFrame or a file, and replaces "
                "timepts"
            )
        timepts = data
    elif is_whole_record(timepts) and outputs is not None and is_default(initial_state):
        initial_state, outputs = outputs, None
    design = obs._design
    start = design.intake.initial_state(initial_state)
    missing = design.intake.capabilities.takes_missing
    reminders: list[Any] = []
    if accuracy is None:
        record = read_record(
            design.model, timepts, outputs, inputs, transpose, missing, reminders.append
        )
    elif missing:
        record, accuracy = read_with_accuracy(
            design, accuracy, timepts, outputs, inputs, transpose
        )
    else:
        raise needs_memory("accuracy=")
    warn_of_precision(
        design.labels,
        design.intake.spacing_limits,
        [timepts if is_whole_record(timepts) else None, outputs, inputs],
        record.outputs,
        record.inputs,
        accuracy,
    )
    accuracy = allow_for_rounding(design, record.outputs, accuracy)
    resp = SmiseResponse(
        design, record, accuracy=accuracy, initial_state=start, progress=progress
    )
    _warn_of_lost_guarantee(resp, design.labels, forgotten=bool(reminders))
    return resp


def _warn_of_lost_guarantee(
    resp: SmiseResponse, labels: Labels, forgotten: bool
) -> None:
    """Say why nothing is guaranteed at some samples, and if inputs were left out."""
    lost = np.isinf(np.asarray(resp.state_upper)).any(axis=0)
    can = resp.capabilities
    if not can.takes_missing and resp.violation_time is None and lost.any():
        inputs = listing(map(repr, labels.acting_inputs)) if forgotten else ""
        warn_of_lost_bounds(resp.time[lost.argmax()], forgotten=inputs)
        return
    if forgotten:
        warn_of_forgotten_inputs(labels)
    if resp.violation_time is not None and not can.recovers:
        warn_of_violation(resp.violation_time)
    elif resp.violation_time is not None:
        count = f"{resp.violated.sum()} of {counted(len(resp.time), 'sample')}"
        first = when(resp, int(resp.violated.argmax()))
        warn_of_restarts(f"at {count}, first at {first}")
