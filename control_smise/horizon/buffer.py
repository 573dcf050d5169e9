"""What a run remembers of its last samples. Every array has the samples first."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..results.verdict import Samples, Verdict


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
    def of(
        cls, first: int, samples: Samples, states: int, others: int
    ) -> "SampleBuffer":
        """Return samples from `first` on, of which nothing has been found yet."""
        (l, count), time, accuracy = (
            samples.outputs.shape,
            samples.time,
            samples.accuracy,
        )
        unknown = np.full((count, max(states, others)), np.inf)
        return cls(
            first=first,
            time=np.zeros(count) if time is None else np.array(time, float),
            outputs=np.array(samples.outputs.T, float, order="C"),
            inputs=np.array(samples.inputs.T, float, order="C"),
            accuracy=np.full((count, l), np.nan)
            if accuracy is None
            else np.array(accuracy.T, float, order="C"),
            lower=-unknown[:, :states],
            upper=unknown[:, :states].copy(),
            other_lower=-unknown[:, :others],
            other_upper=unknown[:, :others].copy(),
            start=np.zeros(count, np.intp),
            violated=np.zeros(count, bool),
        )

    @classmethod
    def finished(cls, samples: Samples, verdict: Verdict) -> "SampleBuffer":
        """Return a whole record, with the boxes of its verdict."""
        violated = verdict.findings.violated
        after = np.where(violated, 1 + np.arange(len(violated)), 0)
        return cls.of(0, samples, 0, 0)._replace(
            lower=verdict.states.lower.T.copy(),
            upper=verdict.states.upper.T.copy(),
            start=np.maximum.accumulate(np.append(0, after[:-1])),
            violated=violated,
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
    held: Indices
    """For how many samples with a reading the alarm stays on after a violation."""
    proved: Mask
    """For each channel, whether an attack on it is proved to reach the sample."""
    attack_lower: Floats
    attack_upper: Floats
    """The bounds on the attack that reaches the sample."""

    @classmethod
    def blank(
        cls, count: int, hypotheses: int, modes: int, channels: int
    ) -> "ModeHistory":
        """Return the history of the `count` samples before sample 0."""
        return cls(
            first=-count,
            alive=np.ones((count, hypotheses + 1), bool),
            refuted_alone=np.zeros((count, modes + 1), bool),
            held=np.zeros(count, np.intp),
            proved=np.zeros((count, channels), bool),
            attack_lower=np.full((count, channels), -np.inf),
            attack_upper=np.full((count, channels), np.inf),
        )


Record = TypeVar("Record", SampleBuffer, ModeHistory)


def joined(earlier: Record, later: Record, count: int) -> Record:
    """Return a copy of a record, followed by the first `count` samples of another."""
    fields: list[Any] = [earlier.first]
    for old, new in zip(earlier[1:], later[1:], strict=True):
        fields.append(np.concatenate((old, new[:count])))
    return type(earlier)._make(fields)


def last_samples(record: Record, count: int) -> Record:
    """Return a view of a record's end."""
    dropped: int = len(record[1]) - count
    return type(record)._make(
        [record.first + dropped, *[x[dropped:] for x in record[1:]]]
    )
