"""A run of the horizon observer: what it remembers, and the step that moves it on."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..results.engine import Step
from ..results.fusion import centres, findings
from ..results.verdict import Findings, Interval, Samples, Verdict
from .buffer import ModeHistory, SampleBuffer, joined, last_samples
from .estimator import Estimator, Report
from .observer import Observer
from .sets import WindowSets


@dataclasses.dataclass(frozen=True)
class HorizonRun:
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
        (l, m), count = (
            observer.bank.attack_free.after.builder.plant.D.shape,
            observer.kept,
        )
        nothing = Samples(
            outputs=np.full((l, count), np.nan), inputs=np.zeros((m, count))
        )
        return cls(
            observer=observer,
            sample=0,
            centre=estimate,
            estimate=estimate,
            buffer=SampleBuffer.of(-count, nothing, len(estimate), observer.others),
            history=observer.blank_history(observer.recent),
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
        new = SampleBuffer.of(self.sample, samples, len(self.centre), observer.others)
        estimator = Estimator(
            observer,
            joined(self.buffer, new, count),
            joined(self.history, observer.blank_history(count), count),
            self.estimate,
        )
        reports = []
        for end in range(self.sample, self.sample + count):
            estimator.test(end)
            reports.append(estimator.report(max(end - observer.settings.lag, 0), end))
        verdict, sets = self._results(estimator, reports)
        run = HorizonRun(
            observer=observer,
            sample=self.sample + count,
            centre=verdict.centre[:, -1].copy(),
            estimate=self.estimate,
            buffer=last_samples(estimator.buffer, observer.kept),
            history=last_samples(estimator.history, observer.recent),
        )
        return Step(run=run, verdict=verdict, sets=sets)

    def with_inputs(self, inputs: Floats) -> "HorizonRun":
        """Replace the last sample's inputs."""
        replaced = np.vstack([self.buffer.inputs[:-1], inputs])
        return dataclasses.replace(self, buffer=self.buffer._replace(inputs=replaced))

    def finish(self) -> Iterator[Step]:
        """Yield the columns that the lag has held back."""
        samples = range(max(self.sample - self.observer.settings.lag, 1), self.sample)
        if samples:
            buffer, history = (
                joined(self.buffer, self.buffer, 0),
                joined(self.history, self.history, 0),
            )
            estimator = Estimator(self.observer, buffer, history, self.estimate)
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
        arrays = [self.estimate, *self.buffer[1:], *self.history[1:]]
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
            return dataclasses.replace(self, centre=centre, estimate=centre)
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

    def _results(
        self, estimator: Estimator, reports: list[Report]
    ) -> tuple[Verdict, WindowSets]:
        """Gather the reports of some samples."""
        observer, buffer, history = self.observer, estimator.buffer, estimator.history
        samples, settings = np.array([x.sample for x in reports]), observer.settings
        i, j = samples - buffer.first, samples - history.first
        states = Interval(
            np.array([x.lower for x in reports]).T,
            np.array([x.upper for x in reports]).T,
        )
        centre = centres(states)
        if np.isnan(centre).any():
            np.copyto(
                centre, self.estimate[:, None], where=np.isnan(centre) & (samples == 0)
            )
            observer.open_loop.fill(
                centre, self.centre, buffer.inputs[i - 1].T, buffer.time[i - 1]
            )

        since = buffer.start[i]
        # Sample k tells of d[k] on the direct channels, and the verdict of d[k-1].
        reached = (
            j - observer.direct[:, None],
            np.arange(len(observer.direct))[:, None],
        )
        known = (samples > since) & ~buffer.violated[i]
        if not settings.carry:
            since = np.maximum([x.end - settings.memory + 1 for x in reports], since)
        alive = history.alive[j].T
        verdict = Verdict(
            samples=samples,
            centre=centre,
            states=states,
            attacks=Interval(
                np.where(known, history.attack_lower[reached], -np.inf),
                np.where(known, history.attack_upper[reached], np.inf),
            ),
            findings=self._findings(
                alive, np.array([x.attacked for x in reports]).T, history.held[j]
            ),
            since=since,
            switches=self._switches(alive[:-1], samples)
            if settings.switching
            else None,
            remainder=np.array([bool(x.bounds and x.bounds.remainder) for x in reports])
            if observer.nonlinear
            else None,
        )
        # The sets need no long window, and an estimate may be kept for long.
        recent = last_samples(buffer, len(history.held))
        if observer.kept > observer.recent:
            recent = joined(recent, recent, 0)
        return verdict, WindowSets(observer, recent, self.estimate, reports)

    def _findings(self, alive: Mask, attacked: Mask, held: Indices) -> Findings:
        """Return what is proved of some windows. Arrays have the samples last."""
        bank, naming, left = self.observer.bank, self.observer.naming, alive[:-1]
        if left.all():
            in_all = bank.has_channel.T.all(axis=1, keepdims=True)
        else:
            in_all = ((~bank.has_channel.T).astype(np.float32) @ left == 0) & left.any(
                axis=0
            )
        named = attacked | (in_all & naming.nameable[:, None])
        found = findings(
            naming, left, named, refuted=~alive[-1], covered=self.observer.covered
        )
        return found._replace(
            compatible=left[: bank.nmodes], alarm=found.alarm | (held > 0)
        )

    def _switches(self, alive: Mask, samples: Indices) -> Indices:
        """Return the switch that every surviving hypothesis has, at each sample."""
        bank, found = self.observer.bank, np.full((4, len(samples)), -1)
        for column in np.flatnonzero(
            ~alive[: bank.nmodes].any(axis=0) & alive.any(axis=0)
        ):
            left = alive[:, column]
            before, after, ages = bank.before[left], bank.after[left], bank.switch[left]
            if not (np.ptp(before) or np.ptp(after)):
                firsts = samples[column] - ages
                found[:, column] = before[0], after[0], firsts.min(), firsts.max()
        return found
