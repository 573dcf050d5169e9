"""A run of the horizon observer: what it remembers, and the step that moves it on."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..results.engine import Step
from ..results.verdict import Samples, Verdict
from .bounds import Report
from .buffer import ModeHistory, SampleBuffer, shifted
from .estimator import Estimator
from .observer import Observer
from .sets import WindowSets
from .verdicts import verdict_of


class HorizonRun(NamedTuple):
    """The last samples, as many as the windows and the lag need."""

    observer: Observer
    sample: int
    centre: Floats
    estimate: Floats
    """The initial one."""
    buffer: SampleBuffer
    history: ModeHistory

    @classmethod
    def start(cls, observer: Observer, estimate: Floats) -> "HorizonRun":
        """Return the run before sample 0."""
        bank, channels = observer.bank, len(observer.direct)
        outputs, inputs = bank.modes[0].plant.D.shape
        buffer = SampleBuffer.blank(1, outputs, inputs, bank.nstates, observer.others)
        history = ModeHistory.blank(bank.size, bank.nmodes, channels)
        return cls(
            observer=observer,
            sample=0,
            centre=estimate,
            estimate=estimate,
            buffer=shifted(buffer, observer.kept),
            history=shifted(history, observer.recent),
        )

    @property
    def block(self) -> int:
        """The most samples that the next step may take."""
        return self.observer.block

    @property
    def violated(self) -> bool:
        """Whether no mode was left at the last sample."""
        return bool(self.buffer.violated[-1])

    @np.errstate(all="ignore")
    def step(self, samples: Samples) -> Step:
        """Take the next samples."""
        observer, count = self.observer, samples.outputs.shape[1]
        buffer = shifted(self.buffer, observer.kept, count)
        buffer.record(samples)
        history = shifted(self.history, observer.recent, count)
        estimator = Estimator(observer, buffer, history, self.estimate)
        reports = estimator.advance(range(self.sample, self.sample + count))
        verdict, sets = self._results(estimator, reports)
        run = HorizonRun(
            observer=observer,
            sample=self.sample + count,
            centre=verdict.centre[:, -1].copy(),
            estimate=self.estimate,
            buffer=buffer,
            history=history,
        )
        return Step(run=run, verdict=verdict, sets=sets)

    def with_inputs(self, inputs: Floats) -> "HorizonRun":
        """Replace the last sample's inputs."""
        replaced = np.vstack([self.buffer.inputs[:-1], inputs])
        return self._replace(buffer=self.buffer._replace(inputs=replaced))

    def finish(self) -> Iterator[Step]:
        """Yield the columns that the lag has held back."""
        observer = self.observer
        if samples := range(max(self.sample - observer.settings.lag, 1), self.sample):
            estimator = Estimator(observer, *self._trimmed(), self.estimate)
            with np.errstate(all="ignore"):
                reports = [estimator.report(k, self.sample - 1) for k in samples]
                verdict, sets = self._results(estimator, reports)
            yield Step(run=self, verdict=verdict, sets=sets)

    def prediction(self) -> Floats:
        """Return a finite guess at the next sample's state."""
        state, behind = self.centre, min(self.observer.settings.lag + 1, self.sample)
        for i in range(-behind, 0):
            state = self.observer.open_loop.next(
                state, self.buffer.inputs[i], self.buffer.time[i]
            )
        return state

    def pack(self) -> Floats:
        """Return x̂, minus the sample count, and all else as values and their kinds."""
        buffer, history = self._trimmed()
        arrays = [self.estimate, *buffer[1:], *history[1:]]
        values = np.concatenate([M.ravel() for M in arrays], dtype=float)
        kinds = np.nan_to_num(
            np.where(np.isfinite(values), 0, values), nan=2, posinf=1, neginf=-1
        )
        return np.concatenate(
            [self.centre, [-self.sample], np.where(kinds, 0, values), kinds]
        )

    def unpacked(self, vector: Floats) -> "HorizonRun":
        """Return the run that `pack` made a vector of; this one has not started."""
        n = len(self.centre)
        centre, sample = vector[:n], -vector[n]
        if not sample or (vector[n:] == vector[n]).all():
            return self._replace(centre=centre, estimate=centre)
        values, kinds = np.split(vector[n + 1 :], 2)
        if not (sample > 0 and sample % 1 == 0 and np.isin(kinds, (-1, 0, 1, 2)).all()):
            raise ValueError(
                "this is not a state of the observer; for an initial estimate x0, "
                "start from obs.initial_state(x0)"
            )
        values = np.choose(kinds.astype(int) + 1, [-np.inf, values, np.inf, np.nan])
        likes = [self.estimate, *self.buffer[1:], *self.history[1:]]
        parts = np.split(values, np.cumsum([M.size for M in likes])[:-1])
        estimate, *arrays = (
            part.reshape(like.shape).astype(like.dtype)
            for part, like in zip(parts, likes, strict=True)
        )
        split, count = len(self.buffer) - 1, int(sample)
        return HorizonRun(
            observer=self.observer,
            sample=count,
            centre=centre,
            estimate=estimate.astype(float),
            buffer=SampleBuffer._make([self.buffer.first + count, *arrays[:split]]),
            history=ModeHistory._make([self.history.first + count, *arrays[split:]]),
        )

    def _trimmed(self) -> tuple[SampleBuffer, ModeHistory]:
        """Return copies of the samples that the run still needs."""
        kept, recent = self.observer.kept, self.observer.recent
        return shifted(self.buffer, kept), shifted(self.history, recent)

    def _results(
        self, estimator: Estimator, reports: list[Report]
    ) -> tuple[Verdict, WindowSets]:
        observer, buffer = self.observer, estimator.buffer
        verdict = verdict_of(observer, buffer, estimator.history, reports)
        if any(map(math.isnan, verdict.centre.ravel().tolist())):
            centre, before = verdict.centre, verdict.samples - buffer.first - 1
            first = np.isnan(centre) & (verdict.samples == 0)
            np.copyto(centre, self.estimate[:, None], where=first)
            observer.open_loop.fill(
                centre, self.centre, buffer.inputs[before].T, buffer.time[before]
            )
        if observer.kept > observer.recent:
            # The sets need no long window, and an estimate may be kept for long.
            buffer = shifted(buffer, len(estimator.history.held) - 1)
        return verdict, WindowSets(observer, buffer, self.estimate, reports)
