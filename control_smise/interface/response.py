"""The observer on a whole record."""

from collections.abc import Iterator
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, real_array, state_functions, whole_number
from ..display.plots import smise_plot
from ..display.tables.response import response_frame, response_table
from ..errors import warn_of_lost_bounds, warn_of_violation
from ..logs import Record, named, read_record, read_state
from ..logs.inputs import is_default
from ..logs.record import is_whole_record
from ..progress import progress_bar
from ..recursive.design.bank import Bank
from ..recursive.runtime.filters import Estimates, scaled_signals
from ..recursive.runtime.fusion import boxes, centres, inside
from ..recursive.runtime.replay import LinearBounds, replay
from ..recursive.runtime.run import Run
from .moderesponse import ModeResponse
from .observer import SmiseObserver, check_observer


class SmiseResponse:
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
        self, obs: SmiseObserver, record: Record, initial_state: Array, progress: bool
    ) -> None:
        self._assembly, self._modes = obs._assembly, obs.model.modes
        self._initial_state = initial_state
        self._z = scaled_signals(record.outputs, record.inputs)
        self.time, self.stamps = record.time, record.stamps
        labels, N = self._assembly.labels, len(self.time)
        self.state_labels, self.attack_labels, self.mode_names = map(list, labels[3:])

        states = np.empty((3, len(self.state_labels), N))
        # Sample k tells of d[k-1], so there is a spare column at each end.
        attacks = np.empty((2, len(self.attack_labels), N + 1))
        attacks[0, :, N], attacks[1, :, N] = -np.inf, np.inf
        compatible = np.zeros((len(self.mode_names), N), bool)
        compromised = np.empty((len(self.attack_labels), N), bool)
        self.alarm = np.empty(N, bool)
        run = Run.start(self._assembly.roster, self._assembly.bank, initial_state)
        with progress_bar("estimating", N, "sample", progress) as bar:
            for samples, verdict in run.blocks(self._z):
                states[..., samples], attacks[..., samples] = verdict[:3], verdict[3:5]
                compatible[verdict.modes, samples] = verdict.compatible
                self.alarm[samples] = verdict.alarm
                compromised[:, samples] = verdict.compromised
                bar.update(len(verdict.alarm))

        self.states, self.state_lower, self.state_upper = (
            named(signal, self.state_labels) for signal in states
        )
        lower, upper = attacks[..., 1:]
        self.attacks, self.attack_lower, self.attack_upper = (
            named(signal, self.attack_labels)
            for signal in (centres(lower, upper), lower, upper)
        )
        self.compatible = named(compatible, self.mode_names)
        self.compromised = named(compromised, self.attack_labels)
        self._lifetimes = np.count_nonzero(compatible, axis=1)
        end = self._lifetimes.max()
        self.violation_time = float(self.time[end]) if end < N else None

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
        q = self._modes.find(q)
        return ModeResponse(
            self._assembly,
            q,
            self.time,
            self._initial_state,
            self._z,
            self._lifetimes[q],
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
        result = ~np.isnan(x.max(axis=0))
        for samples, _, estimates, alive in self._replay(self._lifetimes):
            box = estimates.centre[:, : len(x)], estimates.half_width[:, : len(x)]
            result[samples] = inside(*box, alive, x[:, samples])
        return result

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
        C = state_functions(c, len(self.state_labels))
        upper = np.full((len(C), len(self.time)), np.inf)
        lower, bounds = -upper, None
        for samples, bank, estimates, alive in self._replay(self._lifetimes):
            bounds = bounds or LinearBounds(bank, C)
            lower[:, samples], upper[:, samples] = bounds(bank, estimates, alive)
        return (lower[0], upper[0]) if np.ndim(c) < 2 else (lower, upper)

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
        living = self._lifetimes > k % N
        lower = upper = np.zeros((0, n, 1))
        for samples, _, estimates, _ in self._replay(living * (k % N + 1)):
            if samples.stop > k % N:
                lower, upper = boxes(estimates, slice(n))
        return living.nonzero()[0], lower[..., -1], upper[..., -1]

    def plot(self, *args: Any, **kwargs: Any) -> ct.ControlPlot:
        """Plot the state and attack bands, and which modes survive.

        Parameters
        ----------
        *args, **kwargs
            As for `smise_plot`.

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

    def _replay(
        self, lifetimes: Array
    ) -> Iterator[tuple[slice, Bank, Estimates, Array]]:
        """Run the modes again for so many samples each, and say which are alive."""
        for samples, part, estimates in replay(
            self._assembly.bank, self._initial_state, self._z, lifetimes
        ):
            alive = lifetimes[part.numbers, None] > np.arange(
                samples.start, samples.stop
            )
            yield samples, part, estimates, alive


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
    record = read_record(obs.model, timepts, outputs, inputs, transpose)
    resp = SmiseResponse(obs, record, read_state(obs.model, initial_state), progress)
    lost = np.isinf(np.asarray(resp.state_upper)).any(axis=0)
    if resp.violation_time is not None:
        warn_of_violation(resp.violation_time, stacklevel=2)
    elif lost.any():
        warn_of_lost_bounds(resp.time[lost.argmax()], stacklevel=2)
    return resp
