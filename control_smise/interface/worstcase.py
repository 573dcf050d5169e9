"""The least error that any estimator can guarantee, and the records that prove it."""

import copy
import warnings
from typing import Any

import control as ct
import numpy as np

from ..analysis.arguments import as_model
from ..analysis.budget import MAX_TESTS, checked_budget
from ..arrays import Floats, Indices, Mask, find_label
from ..display.plots.planning import worst_case_plot
from ..display.tables import PrintsAsTable, Table
from ..display.tables.planning import worst_case_table
from ..errors import AssumptionWarning, warn
from ..labels import named
from ..models.mode import is_nonlinear
from ..planning.lengths import STEADY, ErrorKind
from ..planning.records import PlantRun, RunPair
from ..planning.worstcase import WorstCase, worst_errors
from ..sets import Bound
from ..workers import Workers
from .observer import SmiseObserver, check_observer
from .offline import smise_response
from .response import SmiseResponse
from .simulate import attack_data
from .sparse import SparseAttackSystem
from .study import StudyArguments, read_study

# The longest records on which an observer is given time to settle.
_LONGEST, _LONGEST_WITH_MEMORY = 2**17, 2**14


class WorstCaseError(PrintsAsTable, WorstCase):
    """The least error that any estimator can guarantee. It is a result, no exception.

    Build one with `worst_case_error`. It prints as a table. Each array has an entry
    for each state or direction, by number or by name.

    Attributes
    ----------
    half_widths : ndarray
        The error under the worst attack. It is inf where there is no bound, and the
        table says why.
    attack_free : ndarray
        The error with no attack.
    channels : ndarray of tuple of str
        The channels that cause the error. For a model from `sparse_attack_ss` there
        is none to spare, so none at all where no attack adds to the noise.
    modes : ndarray of tuple of str
        The names of the modes that the two `records` keep to.
    grows : ndarray of bool
        Whether the error is finite on every record, and grows with its length. Always
        False if `samples` was given.
    achieved : ndarray or None
        After `compare`, the observer's half-widths.
    labels : list of str
        The names of the states or directions.
    directions : ndarray, shape (directions, states)
    model, samples, lag
        As given to `worst_case_error`.
    """

    def records(self, state: Any) -> tuple[ct.TimeResponseData, ct.TimeResponseData]:
        """Return two runs of the plant that no estimator can tell apart.

        They have the same inputs and outputs. Each keeps to one mode, to the attack
        limits and to the bounds, with 0 as the initial estimate. At the last sample,
        or `lag` before it, the first is twice the half-width above the second.

        Parameters
        ----------
        state : int or str
            The state or direction, by number or by name.

        Returns
        -------
        one, twin : control.TimeResponseData
            With `attacks`, as `attack_response` returns them. The inputs are 0, unless
            an unstable plant needs them to keep its states from overflowing. Where the
            error grows, the records are short and as far apart as they can be. Where
            it is unbounded, they are thousands of times the noise apart.

        Raises
        ------
        OverflowError
            If the states grow so large that rounding would hide the noise.

        Warns
        -----
        UserWarning
            If the longest record is too short to come within 1% of the steady error.
        """
        return self._records(find_label(state, self.labels, "state"))

    def compare(self, obs: SmiseObserver) -> "WorstCaseError":
        """Return this result with an observer's half-widths beside the least ones.

        The observer runs on each direction's worst record. Its set must hold both
        `records`, so it can be no narrower than the limit. On other records it may be
        wider still. For the long run, the record goes on until the observer's own
        half-widths have settled too, which can take far longer than the limit does.

        Parameters
        ----------
        obs : SmiseObserver
            For the same model, bounds and lag.

        Returns
        -------
        WorstCaseError
            With `achieved`, which its table and its plot show.

        Raises
        ------
        ValueError
            If the observer is of another plant, or its sets miss a record because it
            assumes more than this result does.

        Warns
        -----
        UserWarning
            If the observer's half-width had not settled on the longest record.
        """
        check_observer(obs)
        if is_nonlinear(obs.model):
            raise ValueError(
                "obs is of a nonlinear plant, and this limit is of a linear one. "
                "Design the observer on worst.model to compare the two."
            )
        if not all(
            np.array_equal(getattr(obs.model, M), getattr(self.model, M))
            for M in "ABCD"
        ):
            raise ValueError(
                "obs was designed for another plant; compare it with "
                "worst_case_error(obs.model, ...)"
            )
        result, finite = copy.copy(self), np.isfinite(np.asarray(self.half_widths))
        waits, settled = np.zeros(len(finite), int), np.ones(len(finite), bool)
        if self.samples is None and finite.any():
            waits[finite], settled[finite] = _settling(obs, self.directions[finite])
        achieved = np.full(len(finite), np.inf)
        for j in np.flatnonzero(finite).tolist():
            records = self._records(j, at_least=int(waits[j]))
            achieved[j] = self._achieved(obs, j, records)
            settled[j] &= len(records[0].time) >= waits[j]
        result.achieved = named(achieved, self.labels)
        result.observer_unsettled = np.flatnonzero(~settled).tolist()
        if remark := result.observer_remark():
            warn(remark)
        return result

    def plot(self, **kwargs: Any) -> ct.ControlPlot:
        """Plot the errors with and without attack. See `worst_case_plot`."""
        return worst_case_plot(self, **kwargs)

    def _table(self) -> Table:
        return worst_case_table(self)

    def _records(
        self, j: int, at_least: int = 0
    ) -> tuple[ct.TimeResponseData, ct.TimeResponseData]:
        both = self._runs(j, at_least)
        apart = self.directions[j] @ (both.first.states - both.second.states) / 2
        reached, error = apart[-1 - self.lag], self.half_widths[j]
        if 0 < error < np.inf and abs(reached - error) > 0.01 * error:
            warn(
                f"these records show an error of ±{reached:.4g}, not ±{error:.4g}: "
                f"{len(apart)} samples are too few to reach it, and no more can be "
                "solved"
            )
        return self._data(both, both.first), self._data(both, both.second)

    def _data(self, both: RunPair, record: PlantRun) -> ct.TimeResponseData:
        samples = record.states.shape[1]
        attacks = np.zeros((len(self.model.attack_labels), samples))
        np.add.at(attacks, self._study.errors.threat.channel_of, record.attacks)
        return attack_data(
            self.model,
            time=np.arange(samples, dtype=float) * self.model.dt,
            outputs=both.outputs.copy(),
            states=record.states,
            inputs=both.inputs.copy(),
            attacks=attacks,
        )

    def _achieved(
        self,
        obs: SmiseObserver,
        direction: int,
        records: tuple[ct.TimeResponseData, ...],
    ) -> float:
        """Return the observer's half-width at the end of a direction's records."""
        first = records[0]
        c, k = self.directions[direction], len(first.time) - 1 - self.lag
        resp = _response(obs, first.time, first.outputs, first.inputs)
        lower, upper = (float(mode[k]) for mode in resp.interval(c))
        true: Floats = np.array([c @ np.asarray(run.states)[:, k] for run in records])
        if (
            resp.lag != self.lag
            or resp.violated.any()
            or true.min() < lower
            or true.max() > upper
        ):
            raise ValueError(
                "obs does not fit the worst record of "
                f"{self.labels[direction]!r}: design it with the same attacks, bounds, "
                "limits and lag as this result, and with no operating point"
            )
        return (upper - lower) / 2


def _response(
    obs: SmiseObserver, time: Any, outputs: Any, inputs: Any
) -> SmiseResponse:
    with warnings.catch_warnings():
        # The caller refuses a violation, and a set with no bound is an answer.
        warnings.simplefilter("ignore", AssumptionWarning)
        return smise_response(obs, time, outputs, inputs, progress=False)


def _settling(obs: SmiseObserver, directions: Floats) -> tuple[Indices, Mask]:
    """Return the samples that each direction's width takes to settle, and if it does.

    The plant rests, so that no mode is eliminated, and the record doubles.
    """
    longest = _LONGEST_WITH_MEMORY if obs.memory else _LONGEST
    samples = 8 * max(8, obs.model.nstates, (obs.memory or 0) + obs.lag)
    while True:
        time = np.arange(samples + obs.lag) * float(obs.dt)
        resp = _response(obs, time, np.zeros((obs.model.noutputs, len(time))), 0)
        lower, upper = resp.interval(directions)
        widths = np.asarray(upper - lower)
        # A width may rise and fall with a period, so its peaks are compared.
        before = widths[:, samples // 4 : samples // 2].max(axis=1)
        after = widths[:, samples // 2 : samples].max(axis=1)
        # At this slope, the longest record would add no more than 0.1%.
        share = STEADY * min(samples / longest, 1)
        settled = np.isclose(before, after, rtol=share, atol=0)
        if settled.all() or samples >= longest:
            return np.where(settled, samples // 2, samples), settled
        samples *= 2


def worst_case_error(
    model: ct.StateSpace,
    process_noise: Bound,
    sensor_noise: Bound,
    initial_error: Bound | None = None,
    samples: int | None = None,
    *,
    directions: Any = None,
    attack_limits: Any = None,
    lag: int = 0,
    max_tests: int = MAX_TESTS,
    workers: Workers = 1,
    progress: bool = True,
) -> WorstCaseError:
    """Find how wrong an attacker can make any estimator, in each state's own unit.

    Two runs of the plant can keep to the model and have the same outputs. Every
    estimator then errs by half their distance on one of them. This finds the largest
    such error, to about 0.1%. The centre of the exact set errs by no more.

    Parameters
    ----------
    model : SparseAttackSystem, HiddenModeSystem or control.StateSpace
        In discrete time. In a plain `StateSpace`, any one sensor may be attacked. A
        mode may have its own noise bounds, but not its own plant. For a nonlinear
        model, pass ``model.linearize(x0, u0)``; the answer is then local.
    process_noise, sensor_noise : float, array_like, dict or BoundedSet
        The bounds on w and v, as for `smise_observer`.
    initial_error : float, array_like, dict or BoundedSet, optional
        The bound on the error of the initial estimate. None, or inf for one state,
        means that it is unknown.
    samples : int, optional
        The length of the record. By default, the value at which the error settles.
    directions : array_like, str, dict or a list of those, optional
        Linear functions of the state, such as ``{"left": 1, "right": -1}``, or the
        names of some states. By default every state.
    attack_limits : dict or array_like, optional
        For each limited channel a size, or a range (lower, upper). A range is widened
        to hold 0, since an attacker may rest.
    lag : int, default 0
        Estimate the state this many samples before the last.
    max_tests : int, default 10000
        The most sets of channels, or pairs of listed modes, to try for one direction.
    workers : int or map-like callable, default 1
        The processes that share the directions, as for `smise_observer`.
    progress : bool, default True
        Show a progress bar on work of more than a few seconds.

    Returns
    -------
    WorstCaseError
        With `half_widths`, `attack_free`, `channels` and ``records(state)``.

    Raises
    ------
    SearchBudgetError
        If `max_tests` is too small. It gives the bounds proved so far.

    Warns
    -----
    UserWarning
        If an error had not settled on the longest record that was tried, or cannot be
        computed. It is then the upper bound that shorter records give, or else inf.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> tank = ct.ss(1, 1, [[1], [1], [1]], 0, dt=1, states="level")
    >>> worst = cs.worst_case_error(tank, 0.01, [0.1, 0.2, 0.5])
    >>> print(worst.attack_free.round(3), worst.half_widths.round(3), worst.channels[0])
    [0.1] [0.5] ('y[0]', 'y[1]')
    """
    given = StudyArguments(
        process_noise=process_noise,
        sensor_noise=sensor_noise,
        initial_error=initial_error,
        samples=samples,
        directions=directions,
        attack_limits=attack_limits,
        lag=lag,
    )
    study = read_study(as_model(model, "worst_case_error", SparseAttackSystem), given)
    found = worst_errors(study, checked_budget(max_tests), workers, progress)
    worst = WorstCaseError(study, found)
    unexpected = set(ErrorKind) - {ErrorKind.GROWS, ErrorKind.UNBOUNDED}
    for remark in worst.remarks(unexpected):
        warn(remark)
    return worst
