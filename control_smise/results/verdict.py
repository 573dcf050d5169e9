"""The fused results over some samples. Arrays have the samples last."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask


class Interval(NamedTuple):
    """Bounds in the user's units. A side that is not known is infinite, never NaN."""

    lower: Floats
    upper: Floats

    @classmethod
    def unbounded(cls, shape: int | tuple[int, ...]) -> "Interval":
        """Return bounds that say nothing."""
        return cls(np.full(shape, -np.inf), np.full(shape, np.inf))

    @classmethod
    def of(cls, values: Floats) -> "Interval":
        """Return bounds that are some values, and say nothing where one is NaN."""
        return cls(np.fmax(values, -np.inf), np.fmin(values, np.inf))

    @property
    def bounded(self) -> Mask:
        """Where both sides are finite."""
        return np.isfinite(self.lower) & np.isfinite(self.upper)


class Samples(NamedTuple):
    """What an observer is fed, a column per sample. Any value may be inf or NaN."""

    outputs: Floats
    inputs: Floats
    accuracy: Floats | None = None
    """A bound on each sensor's noise, which replaces the design's where not NaN."""
    time: Floats | None = None
    """Shape (samples,): the t of a nonlinear plant's functions. Others need none."""


class Findings(NamedTuple):
    """What the data have ruled out, at each sample."""

    compatible: Mask
    """Shape (modes, samples): the modes that survive."""
    alarm: Mask
    compromised: Mask
    """Shape (channels, samples)."""
    violated: Mask
    """Whether no mode is left."""


class Verdict(NamedTuple):
    """All that an observer says of some samples."""

    samples: Indices
    """The number of the sample that each column is of. With a lag the first samples
    give several columns for sample 0, of which the last is final."""
    centre: Floats
    """A finite estimate of the state: the middle of `states`, or else a prediction."""
    states: Interval
    attacks: Interval
    """The attack one sample earlier: d[k-1] at sample k."""
    findings: Findings
    since: Indices
    """The first sample that each column's sets rest on."""
    switches: Indices | None = None
    """With `switching`, shape (4, samples): the modes before and after a change that is
    proved, and the earliest and latest first sample of the later one; or else -1."""
    remainder: Mask | None = None
    """Whether a nonlinear plant's remainder makes the bounds wide or infinite."""
