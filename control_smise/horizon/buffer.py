"""What a run remembers of its last samples. Every array has the samples first.

In a run, each array begins with a blank row, which stands for no sample and is never
written to. `shifted` makes the rows of new samples from it.
"""

import functools
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..results.verdict import Interval, Samples, Verdict


class SampleBuffer(NamedTuple):
    """Consecutive samples, and the bounds that were reported for them."""

    first: int
    """The number of the first of them, which is negative at the start of a run."""
    time: Floats
    outputs: Floats
    inputs: Floats
    accuracy: Floats
    lower: Floats
    upper: Floats
    """The state's box; infinite until it is found."""
    other_lower: Floats
    other_upper: Floats
    """Bounds on what else the long window needs; see `LongWindow`."""
    start: Indices
    """The first sample after the last violation before each."""
    violated: Mask

    @classmethod
    def blank(
        cls, count: int, outputs: int, inputs: int, states: int, others: int
    ) -> "SampleBuffer":
        """Return the `count` samples before sample 0, of which nothing is known."""
        box = Interval.unbounded((count, states))
        other = Interval.unbounded((count, others))
        return cls(
            first=-count,
            time=np.zeros(count),
            outputs=np.full((count, outputs), np.nan),
            inputs=np.zeros((count, inputs)),
            accuracy=np.full((count, outputs), np.nan),
            lower=box.lower,
            upper=box.upper,
            other_lower=other.lower,
            other_upper=other.upper,
            start=np.zeros(count, np.intp),
            violated=np.zeros(count, bool),
        )

    @classmethod
    def finished(cls, samples: Samples, verdict: Verdict) -> "SampleBuffer":
        """Return a whole record, with the boxes of its verdict."""
        violated = verdict.findings.violated
        buffer = cls.blank(
            len(violated), len(samples.outputs), len(samples.inputs), 0, 0
        )
        buffer.record(samples)
        after = np.where(violated, 1 + np.arange(len(violated)), 0)
        return buffer._replace(
            first=0,
            lower=verdict.states.lower.T.copy(),
            upper=verdict.states.upper.T.copy(),
            start=np.maximum.accumulate(np.append(0, after[:-1])),
            violated=violated,
        )

    def record(self, samples: Samples) -> None:
        """Write samples into the end of the buffer."""
        end = slice(len(self.time) - samples.outputs.shape[1], None)
        self.outputs[end], self.inputs[end] = samples.outputs.T, samples.inputs.T
        if samples.accuracy is not None:
            self.accuracy[end] = samples.accuracy.T
        if samples.time is not None:
            self.time[end] = samples.time

    def part(self, first: int, stop: int) -> "SampleBuffer":
        """Return a view of the samples at some places."""
        return SampleBuffer._make(
            [self.first + first, *[x[first:stop] for x in self[1:]]]
        )

    def window_end(self, sample: int, last: int) -> int:
        """Return the last sample up to `last` with no violation since `sample`."""
        if sample == last:
            return last
        broken = self.violated[sample - self.first : last + 1 - self.first].tolist()
        return sample + max(broken.index(True) - 1, 0) if True in broken else last


class ModeHistory(NamedTuple):
    """What was found of the hypotheses and the attack, at consecutive samples."""

    first: int
    alive: Mask
    """Which hypotheses explain the sample's window; last, the attack-free plant."""
    refuted_alone: Mask
    """Which modes, or that plant, the sample was found to refute by itself."""
    dark: Indices
    """The number of dark samples in a row, up to each; see `blackout`."""
    held: Indices
    """For how many samples with a reading the alarm stays on after a violation."""
    proved: Mask
    """For each channel, whether an attack on it is proved to reach the sample."""
    attack_lower: Floats
    attack_upper: Floats
    """The bounds on the attack that reaches the sample."""

    @classmethod
    def blank(cls, hypotheses: int, modes: int, channels: int) -> "ModeHistory":
        """Return the blank row alone."""
        return cls(
            first=-1,
            alive=np.ones((1, hypotheses + 1), bool),
            refuted_alone=np.zeros((1, modes + 1), bool),
            dark=np.zeros(1, np.intp),
            held=np.zeros(1, np.intp),
            proved=np.zeros((1, channels), bool),
            attack_lower=np.full((1, channels), -np.inf),
            attack_upper=np.full((1, channels), np.inf),
        )


Rows = TypeVar("Rows", SampleBuffer, ModeHistory)


def shifted(rows: Rows, kept: int, added: int = 0) -> Rows:
    """Return a copy with the last `kept` samples, and then so many blank ones."""
    length = len(rows[1])
    places: Indices = _places(length, kept, added)
    fields: list[Any] = [x.take(places, 0) for x in rows[1:]]
    return type(rows)(rows.first + length - kept - 1, *fields)


@functools.lru_cache(maxsize=16)
def _places(length: int, kept: int, added: int) -> Indices:
    return np.pad(np.arange(length - kept, length).clip(0), (1, added))
