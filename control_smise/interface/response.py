"""The observer on a whole record."""

import functools
from collections.abc import Iterator
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Indices, Mask, whole_number
from ..display.plots import smise_plot
from ..display.tables import PrintsAsTable, Table
from ..display.tables.response import response_frame, response_table
from ..errors import warn_of_exact_violation
from ..labels import named, read_directions
from ..logs import Record
from ..results.engine import ModeSets, on_own_samples
from ..results.fusion import centres, inside
from ..results.moderesponse import ModeResponse
from ..results.readings import honest_readings
from ..results.response import Response
from ..results.switches import Switches
from ..results.verdict import Interval, Samples
from .batch import final_columns, run_record
from .design import Design
from .episodes import Episodes
from .exactbounds import ExactBounds
from .trajectory import read_trajectory


class SmiseResponse(PrintsAsTable, Response):
    """Guaranteed sets over a record; the result of `smise_response`.

    Signals are (signal, time) arrays that can be indexed by name. What is not known
    has infinite bounds, and for an attack a NaN centre.

    Attributes
    ----------
    time : ndarray, shape (N,)
    states, state_lower, state_upper : ndarray, shape (states, N)
        The box around the surviving modes' sets, and its centre. Column k is x[k],
        with a `lag` too. Where a bound is infinite, `states` runs on open loop.
    attacks, attack_lower, attack_upper : ndarray, shape (channels, N)
        The same for the attack. Column k is d[k], and uses sample k + 1.
    compatible : ndarray of bool, shape (modes, N)
        The modes that survive. A row can be named by its groups too, such as
        ``compatible["plc1"]``. With `switching`, these are the modes that explain the
        window alone, so none may do so just after a switch.
    alarm : ndarray of bool, shape (N,)
        Whether the attack-free plant, with the observer's noise bounds, is ruled out.
    compromised : ndarray of bool, shape (channels, N)
        The channels that are proved to have been attacked by then. With `memory`,
        this and the two above speak of the window, and clear again.
    violated : ndarray of bool, shape (N,)
        Where no mode is left, so that the assumptions are false and the bounds are
        infinite. Only an observer with `memory` starts again.
    violation_time : float or None
        The first such time.
    since : ndarray of int, shape (N,)
        The first sample that each sample's sets rest on.
    switches : tuple of Switch
        With ``switching=True``, each change of mode that is proved, in the order of
        time. A change that the data do not pin to two modes is not among them.
    remainder_dominates : ndarray of bool, shape (N,)
        Where the bounds are wide or infinite because a nonlinear plant is far from
        linear on the set of possible states. Never so for a linear plant.
    outputs, inputs : ndarray, shape (sensors, N) and (inputs, N)
        The record.
    missing : ndarray of bool, shape (sensors, N)
        The readings that are NaN. The recursive observer takes them as attacks.
    stamps : pandas.Index or None
        The time stamps of a log that has them.
    state_labels, attack_labels, output_labels, input_labels, mode_names : list of str
    modes : sequence of Mode
        The model's modes.
    groups : dict of tuple of str
        The channels of each group, as the model's `named_groups`.
    fitted : bool
        Whether the plant came from `fit_model`, so that the results are evidence and
        not proof.
    method, memory, lag
        As given to `smise_observer`.
    """

    def __init__(
        self,
        design: Design,
        record: Record,
        *,
        accuracy: Floats | None,
        initial_state: Floats,
        progress: bool,
    ) -> None:
        labels, intake = design.labels, design.intake
        self._design, self._initial_state = design, initial_state
        self._samples = Samples(
            outputs=record.outputs,
            inputs=intake.inputs(record.inputs),
            accuracy=accuracy,
            time=record.time.copy(),
        )
        run = design.engine.start(initial_state)
        self._verdict = verdict = run_record(run, self._samples, labels, progress)

        self.method, self.memory, self.lag = design.method, intake.memory, intake.lag
        self.capabilities, self.fitted = intake.capabilities, labels.fitted
        self.modes, self.groups = design.model.modes, dict(labels.groups)
        self.state_labels = list(labels.state_labels)
        self.attack_labels = list(labels.attack_labels)
        self.output_labels = list(labels.output_labels)
        self.input_labels = list(labels.input_labels)
        self.mode_names = list(labels.mode_names)
        self.time, self.stamps = record.time, record.stamps
        self.outputs = named(record.outputs.copy(), self.output_labels)
        self.inputs = named(record.inputs.copy(), self.input_labels)
        self.missing = named(np.isnan(record.outputs), self.output_labels)

        # Copies: a replay starts from the verdict, whatever is done to these.
        self.states = named(verdict.centre.copy(), self.state_labels)
        self.state_lower = named(verdict.states.lower.copy(), self.state_labels)
        self.state_upper = named(verdict.states.upper.copy(), self.state_labels)
        attacks = on_own_samples(verdict.attacks)
        self.attacks = named(centres(attacks), self.attack_labels)
        self.attack_lower = named(attacks.lower, self.attack_labels)
        self.attack_upper = named(attacks.upper, self.attack_labels)

        found = verdict.findings
        self.compatible = named(found.compatible, labels.mode_names[:])
        self.compromised = named(found.compromised, self.attack_labels)
        self.alarm, self.violated = found.alarm, found.violated.copy()
        self.since = verdict.since.copy()
        self.switches = Switches.of(verdict.switches, self.mode_names)
        self.remainder_dominates = np.array(verdict.remainder)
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
        q, engine, verdict = self.modes.find(q), self._design.engine, self._verdict
        return ModeResponse(
            self.modes[q],
            engine.replay_mode(q, self._initial_state, self._samples, verdict),
            time=self.time,
            compatible=verdict.findings.compatible[q].copy(),
            labels=self._design.labels.state_labels,
            recovers=engine.capabilities.recovers,
        )

    def contains(self, states: Any) -> Mask:
        """Say at which samples a trajectory is in some surviving mode's own box.

        The union of those boxes can be much smaller than the box around it.

        Parameters
        ----------
        states : array_like, control.TimeResponseData, dict or pandas.DataFrame
            Of shape (states, N), or with the states by name.

        Returns
        -------
        ndarray of bool, shape (N,)
            True, too, where no mode is left and the bounds are infinite.
        """
        x = read_trajectory(states, self._design.labels.state_labels, len(self.time))
        result = np.zeros(len(self.time), bool)
        for sets in self._replay(slice(0, len(self.time))):
            samples, kept = final_columns(sets.samples)
            result[samples] = inside(sets.boxes(), sets.alive, x[:, sets.samples])[kept]
        violated = self._verdict.findings.violated
        return np.where(violated, ~np.isnan(x).any(axis=0), result)

    def interval(self, c: ArrayLike) -> tuple[Floats, Floats]:
        """Return guaranteed bounds on a linear function ``c @ x`` of the state.

        They come from each mode's support function in the direction `c`, and can be
        much narrower than what the box gives.

        Parameters
        ----------
        c : array_like, shape (states,) or (functions, states)
            Or by name, as a dict or a Series in which a state left out counts as 0.

        Returns
        -------
        lower, upper : ndarray, shape (N,) or (functions, N)
        """
        C, single = read_directions(c, self._design.labels.state_labels)
        lower, upper = self._interval(C)
        return (lower[0], upper[0]) if single else (lower, upper)

    def output_bounds(self) -> tuple[Floats, Floats]:
        """Return guaranteed bounds on what honest sensors would have read.

        That is ``C x + D u + v``, or a nonlinear plant's output and v, for the true
        state and with no attack added. A reading outside them has been attacked.

        Returns
        -------
        lower, upper : ndarray, shape (sensors, N)
        """
        lower, upper = honest_readings(
            self._design.output_equations, self._samples, self._verdict, self._interval
        )
        return named(lower, self.output_labels), named(upper, self.output_labels)

    def boxes(self, k: int) -> tuple[Indices, Floats, Floats]:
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
        k, n = self._sample(k), len(self.state_labels)
        modes, lower, upper = np.zeros(0, int), np.zeros((0, n)), np.zeros((0, n))
        for sets, column in self._sets_at(k):
            living = sets.alive[:, column]
            modes = sets.modes[living]
            lower, upper = (side[living, :, column] for side in sets.boxes())
        return modes, lower, upper

    def exact_bounds(
        self, k: int, directions: Any = None, *, progress: bool = True
    ) -> ExactBounds:
        """Return the hull of all the states that the survivors can explain at a sample.

        It solves a cone program for each surviving mode and each side, so it is for
        a few samples. The solver only proposes: every bound is proven, and is never
        wider than the ordinary one.

        Parameters
        ----------
        k : int
            The sample's number; -1 is the last.
        directions : array_like, dict or pandas.Series, optional
            Linear functions of the state, as for `interval`. By default the states.
        progress : bool, default True
            Show a progress bar on work of more than a few seconds.

        Returns
        -------
        ExactBounds
            The pair (lower, upper). Its `refuted` names the survivors that the exact
            test rules out.

        Warns
        -----
        AssumptionWarning
            If that is all of them. The bounds are then infinite.
        """
        k, labels = self._sample(k), self._design.labels
        C, single = np.eye(len(labels.state_labels)), False
        if directions is not None:
            C, single = read_directions(directions, labels.state_labels, "directions")
        alive = np.zeros(len(labels.mode_names), bool)
        bounds = Interval.unbounded(len(C))
        for sets, column in self._sets_at(k):
            alive[sets.modes] = sets.alive[:, column]
            if directions is None:
                lower, upper = (side[:, k] for side in self._verdict.states)
            else:
                lower, upper = (side[:, column] for side in sets.interval(C))
            bounds = Interval(lower, upper)
        refuted: list[int] = []
        if alive.any():
            exact = self._design.engine.explanations(
                self._initial_state, self._samples, self._verdict, k
            )
            bounds, refuted = exact.hull(alive, C, bounds, progress)
            if len(refuted) == alive.sum():
                warn_of_exact_violation(self.time[k])
        if directions is None:
            lower, upper = (named(side.copy(), labels.state_labels) for side in bounds)
        else:
            lower, upper = (side[0] if single else side for side in bounds)
        return ExactBounds(lower, upper, tuple(labels.mode_names[q] for q in refuted))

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

    def _table(self) -> Table:
        return response_table(self)

    def _sample(self, k: int) -> int:
        """Return a sample's number, counted from 0."""
        N = len(self.time)
        if not -N <= whole_number(k, "k") < N:
            raise ValueError(f"sample {k} is out of range: there are {N}")
        return int(k) % N

    def _sets_at(self, k: int) -> Iterator[tuple[ModeSets, int]]:
        """Yield the sets that hold sample k, if any does, and its column in them."""
        for sets in self._replay(slice(k, k + 1)):
            if (columns := np.flatnonzero(sets.samples == k)).size:
                yield sets, int(columns[-1])

    def _interval(self, C: Floats) -> Interval:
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
