"""The logs that `fit_model` takes, as one set of signals on one period."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..fitting.refine import LogSignals
from ..labels import is_pandas
from ..labels.names import fold
from ..labels.wording import counted
from ..logs import Record, read_log, read_record
from ..logs.files import is_file
from ..logs.files.request import NoPlant
from ..logs.frames import is_time_name
from ..logs.timebase import own_period
from .noisefit import check_sizes, times_of

LEAST_READINGS = 20
# Logs are on one period if theirs differ by less than this share.
SAME_PERIOD = 0.01


class CleanLogs(NamedTuple):
    """Some records of the same signals."""

    output_labels: list[str]
    input_labels: list[str]
    dt: float
    records: list[Record]

    @property
    def lengths(self) -> list[int]:
        """The number of samples in each."""
        return [len(record.time) for record in self.records]

    def signals(self) -> LogSignals:
        """Return the records end to end."""
        return LogSignals(
            y=np.vstack([record.outputs.T for record in self.records]),
            u=np.vstack([record.inputs.T for record in self.records]),
            cuts=np.concatenate([np.arange(N) == N - 1 for N in self.lengths]),
        )

    def when(self, sample: int) -> str:
        """Return the time of a sample of `signals`."""
        starts = np.cumsum([0, *self.lengths])
        i = int(starts.searchsorted(sample, "right")) - 1
        samples = np.array([sample - starts[i]])
        which = f" of log {i}" if len(self.records) > 1 else ""
        return times_of(self.records[i], samples) + which


class _Names(NoPlant):
    """All that the reader of records asks of a plant. It has no period."""

    noutputs = property(lambda self: len(self.output_labels))
    ninputs = property(lambda self: len(self.input_labels))


def read_clean_logs(logs: Any, outputs: Any, inputs: Any) -> CleanLogs:
    """Read one log or a list of them. Signals that are not listed are the first's."""
    logs = logs if isinstance(logs, list | tuple) else [logs]
    logs = [read_log(log) if is_file(log) else log for log in logs]
    if not logs:
        raise ValueError("the list of logs is empty")
    own_outputs, own_inputs = [_own_signals(log) for log in logs][0]
    inputs = _labels(own_inputs if inputs is None else inputs, "inputs")
    taken = set(map(fold, inputs))
    if outputs is None:
        outputs = [x for x in _labels(own_outputs, "outputs") if fold(x) not in taken]
    outputs = _labels(outputs, "outputs")
    if not outputs:
        raise ValueError("there is no output to fit; list the sensors in outputs=")
    labels = outputs + inputs
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"{twice[0]!r} is listed twice among the outputs and inputs")

    plant = _Names(output_labels=outputs, input_labels=inputs)
    records = [read_record(plant, log, missing=True) for log in logs]
    counts = np.zeros(len(labels), int)
    for record in records:
        values = np.vstack([record.outputs, record.inputs])
        check_sizes(labels, values, record)
        counts += np.count_nonzero(~np.isnan(values), axis=1)
    if counts.min() < LEAST_READINGS:
        raise ValueError(
            f"the log is too short: it has {counted(counts.min(), 'reading')} of "
            f"{labels[counts.argmin()]!r}, and each signal needs {LEAST_READINGS} at "
            "least. Hundreds of samples are better."
        )
    periods = [own_period(record.time) for record in records if len(record.time) > 1]
    if np.ptp(periods) > SAME_PERIOD * periods[0]:
        raise ValueError(
            f"the logs have different periods, from {min(periods):g} to "
            f"{max(periods):g}. Put them on one with read_log(path, dt=...)."
        )
    return CleanLogs(
        output_labels=outputs, input_labels=inputs, dt=periods[0], records=records
    )


def _own_signals(log: Any) -> tuple[list[Any], list[Any]]:
    """Return the names of a log's outputs and inputs, as far as it tells them apart."""
    if isinstance(log, ct.TimeResponseData):
        inputs = [] if log.u is None else log.input_labels
        return log.output_labels or [], inputs or []
    if is_pandas(log, "DataFrame"):
        log = log.select_dtypes(["number", "bool"], exclude="timedelta")
    elif not isinstance(log, Mapping):
        raise TypeError(
            "a log is a path, a DataFrame, a TimeResponseData or a dict of signals by "
            f"name; found a {type(log).__name__}"
        )
    return [name for name in log if not is_time_name(name)], []


def _labels(names: Any, what: str) -> list[str]:
    if isinstance(names, str):
        names = [names]
    if not np.iterable(names) or any(np.ndim(name) for name in names):
        raise TypeError(f"{what} must be a list of the names of signals in the log")
    # python-control allows no dot in a label. Logs are matched with either.
    return [str(name).replace(".", "_") for name in names]
