"""The observer on a whole record."""

import functools
from collections.abc import Iterator
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, real_array, whole_number
from ..display.plots import smise_plot
from ..display.tables.response import response_frame, response_table
from ..errors import warn_of_lost_bounds, warn_of_violation
from ..labels import named, read_directions
from ..logs import Record, read_record, read_state
from ..logs.inputs import is_default
from ..logs.record import is_whole_record
from ..results.engine import ModeSets
from ..results.fusion import centres, inside
from ..results.readings import honest_readings
from ..results.response import Response
from ..results.verdict import Interval, Samples
from .batch import final_columns, on_own_samples, run_record
from .design import Design
from .episodes import Episodes
from .moderesponse import ModeResponse
from .observer import SmiseObserver, check_observer


class SmiseResponse(Response):
    """Guaranteed sets over a record; the result of `smise_response`.

    Signals are (signal, time) arrays that can be indexed by name. What is not known
    has infinite bounds, and for an attack a NaN centre.

    Attributes
    ----------
    time : ndarray, shape (N,)
    states, state_lower, state_upper : ndarray, shape (states, N)
        The box around the surviving modes' sets, and its centre.
    attacks, attack_lower, attack_upper : ndarray, shape (channels, N)
        The same for the attack. Column k is d[k], and uses sample k + 1.
    compatible : ndarray of bool, shape (modes, N)
        The modes that survive.
    alarm : ndarray of bool, shape (N,)
        Whether the attack-free plant, with the observer's noise bounds, is ruled out.
    compromised : ndarray of bool, shape (channels, N)
        The channels that are proved to have been attacked by then.
    violation_time : float or None
        When the last mode fell. From then on the assumptions are false, the bounds
        are infinite, and `states` runs on open loop.
    stamps : pandas.Index or None
        The time stamps of a log that has them.
    state_labels, attack_labels, mode_names : list of str
    """

    def __init__(
        self, design: Design, record: Record, initial_state: Array, progress: bool
    ) -> None:
        labels = design.labels
        self._design, self._initial_state = design, initial_state
        self._samples = Samples(outputs=record.outputs, inputs=record.inputs)
        run = design.engine.start(initial_state)
        self._verdict = verdict = run_record(run, self._samples, labels, progress)

        self.method, self.memory, self.lag = design.method, design.memory, design.lag
        self.modes = design.model.modes
        self.state_labels = list(labels.state_labels)
        self.attack_labels = list(labels.attack_labels)
        self.output_labels = list(labels.output_labels)
        self.input_labels = list(labels.input_labels)
        self.mode_names = list(labels.mode_names)
        self.time, self.stamps = record.time, record.stamps
        self.outputs = named(record.outputs.copy(), self.output_labels)
        self.inputs = named(record.inputs.copy(), self.input_labels)
        self.missing = named(np.isnan(record.outputs), self.output_labels)

        self.states = named(verdict.centre, self.state_labels)
        self.state_lower = named(verdict.states.lower, self.state_labels)
        self.state_upper = named(verdict.states.upper, self.state_labels)
        attacks = on_own_samples(verdict.attacks)
        self.attacks = named(centres(attacks), self.attack_labels)
        self.attack_lower = named(attacks.lower, self.attack_labels)
        self.attack_upper = named(attacks.upper, self.attack_labels)

        found = verdict.findings
        self.compatible = named(found.compatible, self.mode_names)
        self.compromised = named(found.compromised, self.attack_labels)
        self.alarm, self.violated = found.alarm, found.violated
        self.since = verdict.since
        self.violation_time = None
        if found.violated.any():
            self.violation_time = float(self.time[found.violated.argmax()])

    @functools.cached_property
    def episodes(self) -> Episodes:
        """A row for each run of alarms: when, which channels, and how large."""
        return Episodes(self)

    def mode(self, q: Any) -> ModeResponse:
        """Compute one mode's own estimates and residuals.

        Parameters
        ----------
        q : int or str
            The mode's number or name.

        Returns
        -------
        ModeResponse
        """
        return ModeResponse(
            self._design,
            self.modes.find(q),
            time=self.time,
            initial_state=self._initial_state,
            samples=self._samples,
            verdict=self._verdict,
        )

    def contains(self, states: ArrayLike) -> Array:
        """Say at which samples a trajectory is in some surviving mode's own box.

        The union of those boxes can be much smaller than the box around it.

        Parameters
        ----------
        states : array_like, shape (states, N), or control.TimeResponseData

        Returns
        -------
        ndarray of bool, shape (N,)
            True, too, once no mode is left and the bounds are infinite.
        """
        if isinstance(states, ct.TimeResponseData):
            states = states.x
        x, shape = real_array(states, "states"), self.states.shape
        if x.shape != shape and not (
            x.ndim == 1 and 1 in shape and x.size == max(shape)
        ):
            raise ct.ControlDimension(
                f"states must have a row per state and a column per sample: "
                f"expected shape {shape}, found {x.shape}"
            )
        x = x.reshape(shape)
        result = np.zeros(len(self.time), bool)
        for sets in self._replay(slice(0, len(self.time))):
            samples, kept = final_columns(sets.samples)
            result[samples] = inside(sets.boxes(), sets.alive, x[:, sets.samples])[kept]
        return np.where(
            self._verdict.findings.violated, ~np.isnan(x).any(axis=0), result
        )

    def interval(self, c: ArrayLike) -> tuple[Array, Array]:
        """Return guaranteed bounds on a linear function ``c @ x`` of the state.

        They come from each mode's support function in the direction `c`, and can be
        much narrower than what the box gives.

        Parameters
        ----------
        c : array_like, shape (states,) or (functions, states)

        Returns
        -------
        lower, upper : ndarray, shape (N,) or (functions, N)
        """
        C, single = read_directions(c, self._design.labels.state_labels)
        lower, upper = self._interval(C)
        return (lower[0], upper[0]) if single else (lower, upper)

    def output_bounds(self) -> tuple[Array, Array]:
        """Return guaranteed bounds on what honest sensors would have read.

        That is ``C x + D u + v``, for the true state and with no attack added. A
        reading outside them has been attacked.

        Returns
        -------
        lower, upper : ndarray, shape (sensors, N)
        """
        lower, upper = honest_readings(
            self._design.sensings, self._samples, self._verdict, self._interval
        )
        return named(lower, self.output_labels), named(upper, self.output_labels)

    def boxes(self, k: int) -> tuple[Array, Array, Array]:
        """Return the box of each mode that survives at one sample.

        Parameters
        ----------
        k : int
            The sample's number; -1 is the last.

        Returns
        -------
        modes : ndarray of int
            The survivors' numbers.
        lower, upper : ndarray, shape (len(modes), states)
        """
        N, n = len(self.time), len(self.state_labels)
        if not -N <= whole_number(k, "k") < N:
            raise ValueError(f"sample {k} is out of range: there are {N}")
        k %= N
        modes, lower, upper = np.zeros(0, int), np.zeros((0, n)), np.zeros((0, n))
        for sets in self._replay(slice(k, k + 1)):
            if (columns := np.flatnonzero(sets.samples == k)).size:
                living = sets.alive[:, columns[-1]]
                modes = sets.modes[living]
                lower, upper = (side[living, :, columns[-1]] for side in sets.boxes())
        return modes, lower, upper

    def plot(self, *args: Any, **kwargs: Any) -> ct.ControlPlot:
        """Plot the state and attack bands, and which modes survive.

        Parameters
        ----------
        *args, **kwargs
            As for `smise_plot`. With ``readings=True`` the readings are shown too.

        Returns
        -------
        control.ControlPlot
        """
        return smise_plot(self, *args, **kwargs)

    def to_pandas(self) -> Any:
        """Return the results with a row per sample.

        Returns
        -------
        pandas.DataFrame
        """
        return response_frame(self)

    def __repr__(self) -> str:
        return repr(response_table(self))

    def _repr_html_(self) -> str:
        return response_table(self)._repr_html_()

    def _interval(self, C: Array) -> Interval:
        lower, upper = bounds = Interval.unbounded((len(C), len(self.time)))
        for sets in self._replay(slice(0, len(self.time))):
            samples, kept = final_columns(sets.samples)
            found = sets.interval(C)
            lower[:, samples] = found.lower[:, kept]
            upper[:, samples] = found.upper[:, kept]
        return bounds

    def _replay(self, wanted: slice) -> Iterator[ModeSets]:
        return self._design.engine.replay(
            self._initial_state, self._samples, self._verdict, wanted
        )


def smise_response(
    obs: SmiseObserver,
    timepts: Any = None,
    outputs: ArrayLike | None = None,
    inputs: ArrayLike = 0,
    initial_state: ArrayLike = 0,
    *,
    data: Any = None,
    transpose: bool = False,
    progress: bool = True,
) -> SmiseResponse:
    """Run an observer on a record.

    Parameters
    ----------
    obs : SmiseObserver
    timepts : array_like, control.TimeResponseData or pandas.DataFrame
        The time points, `dt` apart; or the whole record, with its signals matched
        by name. The argument after a whole record is `initial_state`.
    outputs : array_like, shape (sensors, N)
        The measurements. A value that is not finite counts against its sensor.
    inputs : array_like, shape (inputs, N), default 0
        The known inputs. A number stands for a constant.
    initial_state : array_like, default 0
        The estimate of the state at the first sample.
    data : control.TimeResponseData or pandas.DataFrame, optional
        A whole record, given by keyword in place of `timepts`.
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
        Once, if every mode is eliminated.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1], [1]], 0, dt=1, outputs=["a", "b", "c"])
    >>> obs = cs.smise_observer(sys, 0.1, 0.01, 1.0)
    >>> resp = cs.smise_response(obs, [0, 1, 2], [[0, 0, 0], [0, 9, 9], [0, 0, 0]])
    >>> resp.compromised["b"].tolist()
    [False, True, True]
    """
    check_observer(obs)
    if data is not None:
        if timepts is not None or not is_whole_record(data):
            raise TypeError(
                "data must be a TimeResponseData or a DataFrame, and replaces timepts"
            )
        timepts = data
    elif is_whole_record(timepts) and outputs is not None and is_default(initial_state):
        initial_state, outputs = outputs, None
    record = read_record(obs._design.model, timepts, outputs, inputs, transpose)
    resp = SmiseResponse(
        obs._design, record, read_state(obs._design.labels, initial_state), progress
    )
    lost = np.isinf(np.asarray(resp.state_upper)).any(axis=0)
    if resp.violation_time is not None:
        warn_of_violation(resp.violation_time, stacklevel=2)
    elif lost.any():
        warn_of_lost_bounds(resp.time[lost.argmax()], stacklevel=2)
    return resp
