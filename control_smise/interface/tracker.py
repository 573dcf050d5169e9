"""The observer on a stream of samples."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import (
    caller_level,
    warn_of_lost_bounds,
    warn_of_restarts,
    warn_of_violation,
)
from ..labels import named, names_of, read_directions
from ..labels.names import all_labels, matches
from ..labels.wording import counted, listing
from ..logs import read_sample
from ..logs.inputs import NOT_GIVEN, warn_of_forgotten_inputs
from ..logs.samples import forgets_inputs, read_input
from ..logs.timebase import period
from ..results.engine import ModeSets, Run, Step
from ..results.verdict import Samples
from .accuracy import read_accuracy
from .clock import Clock
from .design import Intake
from .estimate import Column, Estimate, Instant
from .options import needs_memory

# So many samples lost right after the first suggest times in another unit.
_ODD_FIRST_SKIP = 50


class _Pending(NamedTuple):
    """The inputs that `update` used, until `predict` completes the sample."""

    inputs: Array
    complete: bool
    """Whether all were given. The others stand as 0."""


class Tracker:
    """An observer that takes one sample at a time, in constant time and memory.

    Get one from `SmiseObserver.start`. Call `step` for each sample or, where the
    input depends on the estimate, `update` and then `predict`. A call that is
    refused leaves the tracker unchanged.

    It can be pickled as a checkpoint, to be resumed by the same version of the
    package.
    """

    def __init__(self, intake: Intake, run: Run) -> None:
        self._intake, self._run = intake, run
        self._clock = Clock(period=period(intake.labels.dt))
        # The samples that an estimate may yet be of.
        self._recent: tuple[Instant, ...] = ()
        self._sets: ModeSets | None = None
        self._pending: _Pending | None = None
        self._violation_time: float | None = None
        self._warned: frozenset[str] = frozenset()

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
        if "inputs" not in self._warned and forgets_inputs(labels, y, u):
            warn_of_forgotten_inputs(labels)
            self._warned |= {"inputs"}
        return self._take(outputs, inputs, time, accuracy, pending=None)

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
        complete = not forgotten and (
            names is None
            or all(matches(labels.acting_inputs, names, all_labels(labels)))
        )
        pending = _Pending(inputs=inputs, complete=complete)
        return self._take(outputs, inputs, time, accuracy, pending)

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
        labels, pending = self._intake.labels, self._pending
        if pending is None:
            raise ValueError(
                "predict(u) completes a sample that update(y) has begun, so call "
                "update first. step(y, u) does both."
            )
        if u is not NOT_GIVEN:
            inputs = read_input(labels, u, self._takes_missing)
            self._check_direct(inputs, pending.inputs)
            self._run = self._run.with_inputs(self._intake.inputs(inputs))
        elif labels.acting_inputs and not pending.complete:
            raise ValueError(
                f"predict needs the inputs {listing(map(repr, labels.acting_inputs))} "
                "that were applied; if they were 0, pass 0 to say so"
            )
        self._pending = None
        return named(self._run.prediction().copy(), labels.state_labels)

    def finish(self) -> list[Estimate]:
        """Return the estimates that a `lag` holds back, from the samples so far.

        The tracker can go on afterwards, and then estimates those samples again.

        Returns
        -------
        list of Estimate
            In the order of their samples; empty without a lag.
        """
        latest = {}
        for step in self._run.finish():
            self._note(step)
            for number, sample in enumerate(step.verdict.samples.tolist()):
                latest[sample] = self._estimate(step, number)
        self._warn_of_violation()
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
        if self._sets is None:
            raise ValueError("the tracker has had no sample yet; call step first")
        C, single = read_directions(c, self._intake.labels.state_labels)
        lower, upper = self._sets.interval(C)
        rows = 0 if single else slice(None)
        return lower[rows, -1], upper[rows, -1]

    def __repr__(self) -> str:
        total = len(self._intake.labels.mode_names)
        left = total if self._sets is None else self._sets.alive[:, -1].sum()
        return f"<Tracker: samples {self._run.sample}, modes left {left} of {total}>"

    @property
    def _takes_missing(self) -> bool:
        return self._intake.memory is not None

    def _check_complete(self, call: str) -> None:
        if self._pending is not None:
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

    def _take(
        self, y: Array, u: Array, time: Any, accuracy: Any, pending: _Pending | None
    ) -> Estimate:
        """Check the rest of a sample; only then change the tracker."""
        intake = self._intake
        if accuracy is not None:
            if not self._takes_missing:
                raise needs_memory("accuracy=")
            accuracy = read_accuracy(accuracy, intake.labels.output_labels)
        clock = self._clock.after(1) if time is None else self._clock.tick(time)
        if skipped := clock.sample - self._clock.sample - 1:
            if not self._takes_missing:
                raise needs_memory(
                    f"the time goes from {self._clock.time:.12g} to {clock.time:.12g}, "
                    f"so {counted(skipped, 'sample')} got lost. A missing sample"
                )
            if skipped >= _ODD_FIRST_SKIP and self._clock.sample == 0:
                _warn_of_first_skip(skipped, clock)
            self._skip(skipped)

        step = self._run.step(intake.sample(y, u, accuracy))
        instant = Instant(time=clock.time, stamp=clock.stamp, outputs=y)
        self._recent = (self._recent + (instant,))[-1 - intake.lag :]
        self._run, self._sets = step.run, step.sets
        self._clock, self._pending = clock, pending
        self._note(step)
        self._warn_of_violation()
        watching = not (self._takes_missing or "bounds" in self._warned)
        if watching and np.isinf(step.verdict.states.upper).any():
            self._warned |= {"bounds"}
            warn_of_lost_bounds(clock.time)
        return self._estimate(step, 0)

    def _skip(self, count: int) -> None:
        """Take samples of which nothing is known."""
        labels, lag = self._intake.labels, self._intake.lag
        y = np.full(labels.noutputs, np.nan)
        u = np.where(np.isin(labels.input_labels, labels.acting_inputs), np.nan, 0)
        while count:
            size = min(count, self._run.block)
            step = self._run.step(
                Samples(
                    outputs=np.tile(y[:, None], size),
                    inputs=self._intake.inputs(np.tile(u[:, None], size)),
                )
            )
            clocks = [self._clock.after(i + 1) for i in range(size)]
            self._recent += tuple(
                Instant(time=clock.time, stamp=clock.stamp, outputs=y)
                for clock in clocks
            )
            self._run, self._clock, count = step.run, clocks[-1], count - size
            self._note(step)
            self._recent = self._recent[-1 - lag :]

    def _instant(self, step: Step, number: int) -> Instant:
        """Return the instant that a column of a step is of."""
        return self._recent[int(step.verdict.samples[number]) - self._run.sample]

    def _note(self, step: Step) -> None:
        """Keep the time of the first violation."""
        violated = step.verdict.findings.violated
        if self._violation_time is None and True in violated.tolist():
            self._violation_time = self._instant(step, int(violated.argmax())).time

    def _estimate(self, step: Step, number: int) -> Estimate:
        instant, first = self._instant(step, number), self._violation_time
        return Estimate(
            Column(
                labels=self._intake.labels,
                verdict=step.verdict,
                number=number,
                boxes=step.sets.deferred_boxes(),
                alive=step.sets.alive,
                instant=instant,
                violation_time=None if first is None or first > instant.time else first,
            )
        )

    def _warn_of_violation(self) -> None:
        if self._violation_time is None or "violation" in self._warned:
            return
        self._warned |= {"violation", "bounds"}
        if self._takes_missing:
            warn_of_restarts(f"for the first time at time {self._violation_time:.12g}")
        else:
            warn_of_violation(self._violation_time)


def _warn_of_first_skip(skipped: int, clock: Clock) -> None:
    warnings.warn(
        f"the second time is {skipped + 1:,} periods of {clock.period:.6g} after the "
        f"first, so {skipped:,} samples count as lost. If none was, give the times in "
        "the plant's unit.",
        stacklevel=caller_level(),
    )
