"""All that a stream remembers, as one value that each sample replaces."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import (
    warn,
    warn_of_lost_bounds,
    warn_of_restarts,
    warn_of_violation,
)
from ..labels.wording import counted
from ..logs.precision import warn_of_precision
from ..logs.timebase import period
from ..results.engine import Run, Step
from ..results.verdict import Samples
from ..safety.transitions import Present
from .accuracy import read_accuracy
from .clock import Clock
from .design import Intake
from .estimate import Estimate, EstimateSource, Instant
from .options import needs_memory

# So many samples lost right after the first suggest times in another unit.
_ODD_FIRST_SKIP = 50


class Stream(NamedTuple):
    """An observer between two samples. Its methods return a new stream and spare this.

    So whoever holds one advances in a single assignment, which Ctrl-C cannot split.
    """

    intake: Intake
    run: Run
    clock: Clock
    recent: tuple[Instant, ...] = ()
    """The samples that an estimate may yet be of; the last is the newest."""
    last: Step | None = None
    """What the newest sample gave."""
    violation_time: float | None = None
    lost_bounds: bool = False
    """Whether an observer that takes no missing value has had an infinite bound."""
    coarse: bool = False
    """Whether the caller has been told of a type that is too coarse for the noise."""

    @classmethod
    def start(cls, intake: Intake, run: Run) -> "Stream":
        """Return the stream before sample 0."""
        return cls(intake=intake, run=run, clock=Clock(period=period(intake.labels.dt)))

    def take(
        self, y: Floats, u: Floats, time: Any, accuracy: Any, given: list[Any]
    ) -> "Stream":
        """Return the stream after a sample, and after those that its `time` skips.

        `given` has the caller's own arguments, from which y and u were read.
        """
        intake, stream = self.intake, self
        takes_missing = intake.capabilities.takes_missing
        if accuracy is not None:
            if not takes_missing:
                raise needs_memory("accuracy=")
            accuracy = read_accuracy(accuracy, intake.labels.output_labels)
        clock = self.clock.after(1) if time is None else self.clock.tick(time)
        if skipped := clock.sample - self.clock.sample - 1:
            if not takes_missing:
                raise needs_memory(
                    f"the time goes from {self.clock.time:.12g} to {clock.time:.12g}, "
                    f"so {counted(skipped, 'sample')} got lost. A missing sample"
                )
            if skipped >= _ODD_FIRST_SKIP and self.clock.sample == 0:
                _warn_of_first_skip(skipped, clock)
            stream = self._skip(skipped)

        coarse = self._is_coarse(given, y, u, accuracy)
        step = stream.run.step(intake.sample(y, u, accuracy, clock.time))
        instant = Instant(
            time=clock.time,
            stamp=clock.stamp,
            outputs=y,
            inputs=u,
            violated=step.run.violated,
        )
        return Stream(
            intake=intake,
            run=step.run,
            clock=clock,
            recent=(*stream.recent, instant)[-1 - intake.lag :],
            last=step,
            violation_time=stream.violation_time,
            lost_bounds=self.lost_bounds
            or (not takes_missing and np.inf in step.verdict.states.upper),
            coarse=coarse,
        ).noting(step)

    def with_inputs(self, u: Floats, given: Any = None) -> "Stream":
        """Replace the newest sample's inputs, of which none that D uses may change."""
        newest, coarse = self.recent[-1], self.coarse
        if given is not None:
            coarse = self._is_coarse([given], np.zeros_like(newest.outputs), u, None)
        return self._replace(
            run=self.run.with_inputs(self.intake.inputs(u)),
            recent=(*self.recent[:-1], newest._replace(inputs=u)),
            coarse=coarse,
        )

    @property
    def newest(self) -> Step:
        """What the newest sample gave; an error before the first."""
        if self.last is None:
            raise ValueError("the tracker has had no sample yet; call step first")
        return self.last

    def present(self, ahead: int) -> Present:
        """Return what a forecast of so many samples starts from."""
        step, times = self.newest, [0.0] * (len(self.recent) + ahead)
        past = np.empty((len(self.recent) - 1, self.intake.labels.ninputs))
        for row, instant in zip(past, self.recent, strict=False):
            row[:] = instant.inputs
        if self.intake.nonlinear:
            times = [instant.time for instant in self.recent] + self.coming(ahead)
        refuted = any(instant.violated for instant in self.recent)
        return Present.of(step, inputs=past, times=times, refuted=refuted)

    def coming(self, count: int) -> list[float]:
        """Return the times of the next samples."""
        return [self.clock.after(j + 1).time for j in range(count)]

    def noting(self, step: Step) -> "Stream":
        """Keep the time of the first violation, if it is in this step."""
        violated = step.verdict.findings.violated
        if self.violation_time is not None or True not in violated.tolist():
            return self
        sample = int(step.verdict.samples[violated.argmax()])
        return self._replace(violation_time=self._instant(sample).time)

    def estimate(self, step: Step, number: int = 0) -> Estimate:
        """Return a column of a step that is of one of the recent samples."""
        instant = self._instant(int(step.verdict.samples[number]))
        first = self.violation_time
        return Estimate(
            EstimateSource(
                labels=self.intake.labels,
                verdict=step.verdict,
                number=number,
                sets=step.sets,
                instant=instant,
                violation_time=None if first is None or first > instant.time else first,
            )
        )

    def warn_of_changes(self, before: "Stream") -> None:
        """Warn of the first violation, or of the first infinite bound before that."""
        if self.violation_time is None:
            if self.lost_bounds and not before.lost_bounds:
                warn_of_lost_bounds(self.clock.time)
        elif before.violation_time is not None:
            return
        elif self.intake.capabilities.recovers:
            warn_of_restarts(f"for the first time at time {self.violation_time:.12g}")
        else:
            warn_of_violation(self.violation_time)

    def _is_coarse(self, given: list[Any], y: Floats, u: Floats, accuracy: Any) -> bool:
        """Warn, once in a stream, of a type that is too coarse for the noise."""
        labels, limits = self.intake.labels, self.intake.spacing_limits
        return self.coarse or warn_of_precision(labels, limits, given, y, u, accuracy)

    def _skip(self, count: int) -> "Stream":
        """Take samples of which nothing is known, in the run's largest blocks."""
        intake, stream, run = self.intake, self, self.run
        y, u = self._nothing()
        times = self.clock.time + (self.clock.period or 1.0) * np.arange(1, count + 1)
        inputs, done = intake.inputs(u), 0
        while done < count:
            size = min(count - done, run.block)
            step = run.step(
                Samples(
                    outputs=np.full((len(y), size), np.nan),
                    inputs=np.repeat(inputs[:, None], size, axis=1),
                    time=times[done : done + size],
                )
            )
            run, stream, done = step.run, stream.noting(step), done + size
        end = self.clock.sample + count
        kept = range(max(end - intake.lag, 0), end + 1)
        return stream._replace(
            run=run,
            clock=self.clock.after(count),
            recent=tuple(map(self._instant, kept)),
        )

    def _instant(self, sample: int) -> Instant:
        """Return a recent sample, or a later one as it is if it gets lost."""
        ahead = sample - self.clock.sample
        if ahead <= 0:
            return self.recent[ahead - 1]
        clock, (y, u) = self.clock.after(ahead), self._nothing()
        return Instant(time=clock.time, stamp=clock.stamp, outputs=y, inputs=u)

    def _nothing(self) -> tuple[Floats, Floats]:
        """Return the outputs and the inputs of a lost sample."""
        labels = self.intake.labels
        acting = np.isin(labels.input_labels, labels.acting_inputs)
        return np.full(labels.noutputs, np.nan), np.where(acting, np.nan, 0.0)


def _warn_of_first_skip(skipped: int, clock: Clock) -> None:
    warn(
        f"the second time is {skipped + 1:,} periods of {clock.period:.6g} after the "
        f"first, so {skipped:,} samples count as lost. If none was, give the times in "
        "the plant's unit."
    )
