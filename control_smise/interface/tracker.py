"""The observer on a stream of samples."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import warn
from ..labels import named, names_of
from ..labels.names import all_labels, matches
from ..labels.wording import listing
from ..logs import read_sample
from ..logs.inputs import NOT_GIVEN, warn_of_forgotten_inputs
from ..logs.samples import forgets_inputs, read_input
from ..results.engine import Run
from .design import Intake
from .estimate import Estimate
from .forecast import Forecast, read_coming_inputs
from .stream import Stream


class _State(NamedTuple):
    """All that changes in a tracker."""

    stream: Stream
    pending: bool = False
    """Whether `update` has begun a sample, which `predict` must complete."""
    given: list[bool] | None = None
    """Which of that sample's inputs `update` was given."""
    warned_of_inputs: bool = False


class Tracker:
    """An observer that takes one sample at a time, in constant time and memory.

    Get one from `SmiseObserver.start`. Call `step` for each sample or, where the
    input depends on the estimate, `update` and then `predict`. A call that is
    refused leaves the tracker unchanged. One that Ctrl-C interrupts leaves it unchanged
    or wholly advanced, and `samples` says which.

    It can be pickled as a checkpoint, to be resumed by the same version of the
    package.
    """

    def __init__(self, intake: Intake, run: Run) -> None:
        self._intake = intake
        self._state = _State(Stream.start(intake, run))

    @property
    def samples(self) -> int:
        """The number of samples so far, with those that were skipped."""
        return self._state.stream.run.sample

    def step(
        self, y: Any, u: Any = NOT_GIVEN, *, time: Any = None, accuracy: Any = None
    ) -> Estimate:
        """Take the next sample.

        Parameters
        ----------
        y : array_like, dict or pandas.Series
            The measurements. An infinite value counts against its sensor. So does
            NaN for the recursive observer; with `memory` it is a missing reading,
            and None is a missing sample.
        u : array_like, dict or pandas.Series, default 0
            The known inputs at the same instant, unless `y` names them too. With
            `memory`, NaN or None is an unknown input.
        time : float or time stamp, optional
            The sample's time; stamps count in seconds. With `memory`, each skipped
            time is a missing sample with unknown inputs, and at most 100,000 may be
            skipped at once. The recursive observer refuses a skip.
        accuracy : dict, pandas.Series or array_like, optional
            A bound on some sensors' noise at this sample, in place of the design's.
            NaN means "as designed". Needs `memory`.

        Returns
        -------
        Estimate

        Warns
        -----
        AssumptionWarning
            The first time that no mode explains the data.
        """
        self._check_complete("step")
        labels = self._intake.labels
        outputs, inputs = read_sample(labels, y, u, self._takes_missing)
        state = self._state
        warned = state.warned_of_inputs
        if not warned and forgets_inputs(labels, y, u):
            warn_of_forgotten_inputs(labels)
            warned = True
        stream = state.stream.take(outputs, inputs, time, accuracy, given=[y, u])
        return self._advance(_State(stream, warned_of_inputs=warned))

    def update(
        self, y: Any, u: Any = NOT_GIVEN, *, time: Any = None, accuracy: Any = None
    ) -> Estimate:
        """Take the next measurements, before the inputs are chosen; then `predict`.

        Parameters
        ----------
        y, time, accuracy
            As for `step`.
        u : array_like, dict or pandas.Series, optional
            Needed only for the inputs that reach `y` at once, through D.

        Returns
        -------
        Estimate
        """
        self._check_complete("update")
        labels, direct = self._intake.labels, self._intake.direct_inputs
        forgotten = forgets_inputs(labels, y, u)
        if forgotten and direct:
            raise ValueError(
                f"y depends on the inputs {listing(map(repr, direct))} at once, since "
                "D is not zero. Give them: update(y, u=...)."
            )
        outputs, inputs = read_sample(
            labels._replace(acting_inputs=direct), y, u, self._takes_missing
        )
        names = names_of(y if u is NOT_GIVEN else u, labels.input_labels)
        given = [not forgotten] * labels.ninputs
        if names is not None and not forgotten:
            found = matches(labels.input_labels, names, all_labels(labels))
            given = [bool(places) for places in found]
        if self._intake.nonlinear:
            # Should the output function use one after all, 0 would be a wrong value.
            inputs = np.where(given, inputs, np.nan)
        state = self._state
        stream = state.stream.take(outputs, inputs, time, accuracy, given=[y, u])
        return self._advance(state._replace(stream=stream, pending=True, given=given))

    def predict(self, u: Any = NOT_GIVEN) -> Array:
        """Complete the sample of the last `update` with the inputs that were applied.

        Parameters
        ----------
        u : array_like, dict or pandas.Series, optional
            The inputs from that sample to the next. By default, those that `update`
            was given.

        Returns
        -------
        ndarray, shape (states,)
            A guess at the next state. It has no bounds, since an attack may move the
            state before it is measured.
        """
        labels, state = self._intake.labels, self._state
        stream = state.stream
        if not state.pending:
            raise ValueError(
                "predict(u) completes a sample that update(y) has begun, so call "
                "update first. step(y, u) does both."
            )
        if u is not NOT_GIVEN:
            inputs = read_input(labels, u, self._takes_missing)
            self._check_direct(inputs, stream.recent[-1].inputs)
            stream = stream.with_inputs(inputs, given=u)
        elif not set(labels.acting_inputs) <= set(self._given_inputs()):
            raise ValueError(
                f"predict needs the inputs {listing(map(repr, labels.acting_inputs))} "
                "that were applied; if they were 0, pass 0 to say so"
            )
        guess = named(stream.run.prediction().copy(), labels.state_labels)
        self._state = _State(stream, warned_of_inputs=state.warned_of_inputs)
        return guess

    def finish(self) -> list[Estimate]:
        """Return the estimates that a `lag` holds back, from the samples so far.

        The tracker can go on afterwards, and then estimates those samples again.

        Returns
        -------
        list of Estimate
            In the order of their samples; empty without a lag.
        """
        latest, state = {}, self._state
        stream = state.stream
        for step in stream.run.finish():
            stream = stream.noting(step)
            for number, sample in enumerate(step.verdict.samples.tolist()):
                latest[sample] = stream.estimate(step, number)
        self._state = state._replace(stream=stream)
        stream.warn_of_changes(state.stream)
        return list(latest.values())

    def interval(self, c: Any) -> tuple[Array, Array]:
        """Return bounds on ``c @ x`` for the last estimate.

        Parameters
        ----------
        c : array_like, shape (states,) or (functions, states)
            Or by name; see `SmiseResponse.interval`.

        Returns
        -------
        lower, upper : float, or ndarray of shape (functions,)
        """
        stream = self._state.stream
        return stream.estimate(stream.newest).interval(c)

    def forecast(self, inputs: Any = NOT_GIVEN, samples: int | None = None) -> Forecast:
        """Return guaranteed bounds on the coming states. The tracker stays as it is.

        They allow for the noise and for every attack that the promise still allows,
        with no further reading.

        Parameters
        ----------
        inputs : array_like of shape (inputs, N), dict or pandas.DataFrame
            After the readings y[k], column j is u[k+j]. So the first is the input that
            `predict` is yet to take, or that `step` has taken. One input may have a
            1-D array. By default u[k] is held.
        samples : int, optional
            The forecast's length, if it is more than N. The last input is then held.

        Returns
        -------
        Forecast
            Its column j is of x[k+1+j].
        """
        stream, labels = self._state.stream, self._intake.labels
        if stream.last is None:
            raise ValueError("a forecast starts from a sample; call update(y) first")
        applied, given = stream.recent[-1].inputs, self._given_inputs()
        if inputs is NOT_GIVEN:
            if not set(labels.acting_inputs) <= set(given):
                raise ValueError("forecast needs the coming inputs, from u[k] on")
            inputs = applied[:, None]
        coming = read_coming_inputs(self._intake, inputs, samples)
        settled = self._intake.direct_inputs if self._state.pending else given
        for i, label in enumerate(labels.input_labels):
            differs = abs(coming[0, i] - applied[i]) > 0
            if differs and label in settled and label in labels.acting_inputs:
                warn(
                    "a forecast's first input is that of the last sample, where "
                    f"{label!r} was {applied[i]:.12g}, not {coming[0, i]:.12g}. So "
                    "this forecast is of what would have followed. Begin with the "
                    "input that was applied, or forecast between update and predict."
                )
                break
        return Forecast(stream, coming)

    def __repr__(self) -> str:
        total, last = len(self._intake.labels.mode_names), self._state.stream.last
        left = total if last is None else last.sets.alive[:, -1].sum()
        return f"<Tracker: samples {self.samples}, modes left {left} of {total}>"

    @property
    def _takes_missing(self) -> bool:
        return self._intake.capabilities.takes_missing

    def _given_inputs(self) -> list[str]:
        """Return the inputs of the newest sample that have been given."""
        labels, given = self._intake.labels.input_labels, self._state.given
        return labels if given is None else list(itertools.compress(labels, given))

    def _check_complete(self, call: str) -> None:
        if self._state.pending:
            raise ValueError(
                f"{call} cannot follow update(y) at once: call predict(u) in between, "
                "with the inputs that were applied"
            )

    def _check_direct(self, inputs: Array, used: Array) -> None:
        """Refuse inputs that differ from those which the measurements depended on."""
        for label in self._intake.direct_inputs:
            i = self._intake.labels.input_labels.index(label)
            if not np.array_equal(inputs[i], used[i], equal_nan=True):
                raise ValueError(
                    f"the input {label!r} is {inputs[i]}, but update was given "
                    f"{used[i]}. It reaches y through D, so the two must be the same."
                )

    def _advance(self, state: _State) -> Estimate:
        """Take on the state after a sample, and return that sample's estimate."""
        before, self._state = self._state.stream, state
        state.stream.warn_of_changes(before)
        return state.stream.estimate(state.stream.newest)
