"""A stretch of a record with what was found of it, from which windows are cut."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..results.verdict import Interval, Samples
from ..window.layout import Cut
from .bounds import Part
from .gains import Steady
from .settings import Settings


class Tape(NamedTuple):
    """Some consecutive samples. Arrays have the samples last."""

    first: int
    """The number of the first of them, which is negative at the start of a run."""
    outputs: Array
    inputs: Array
    accuracy: Array
    lower: Array
    upper: Array
    """The state's box, as it was reported; infinite until then."""
    start: Array
    """For each sample, the first one after the last violation before it."""
    violated: Array

    @classmethod
    def of(
        cls, first: int, samples: Samples, states: Interval, violated: Array
    ) -> "Tape":
        """Return the tape of samples from `first` on, with no violation before them."""
        accuracy = samples.accuracy
        after = np.where(violated, first + 1 + np.arange(len(violated)), 0)
        return cls(
            first=first,
            outputs=samples.outputs,
            inputs=samples.inputs,
            accuracy=np.full(samples.outputs.shape, np.nan)
            if accuracy is None
            else accuracy,
            lower=states.lower,
            upper=states.upper,
            start=np.maximum.accumulate(np.append(0, after[:-1])),
            violated=violated,
        )

    def window_ends(self, samples: Array, lag: int, last: Array | int) -> Array:
        """Return the sample at which each sample's window ends.

        That is `lag` later, unless a violation or the `last` sample comes first.
        """
        ends = np.minimum(samples + lag, last)
        broken = self.first + np.flatnonzero(self.violated)
        following = np.append(broken, ends.max() + 1)[np.searchsorted(broken, samples)]
        return np.maximum(np.minimum(ends, following - 1), samples)

    def cuts(
        self, ends: Array, settings: Settings, estimate: Array, steady: Steady
    ) -> list[Part]:
        """Return the windows to take bounds from: short ones, where that costs little.

        That is where a short window holds all there is, or has a prior as usual.
        """
        short = np.zeros(len(ends), bool)
        if steady.span < settings.memory:
            before, start = ends - steady.span, self.start[ends - self.first]
            places = np.maximum(before - self.first, 0)
            widths = (self.upper[:, places] - self.lower[:, places]).T / 2
            short = (before < start) | (widths <= steady.widest).all(axis=1)
        spans = {steady.span: short, settings.memory: ~short}
        return [
            Part(
                columns=np.flatnonzero(chosen),
                cut=self.cut(ends[chosen], settings._replace(memory=span), estimate),
            )
            for span, chosen in spans.items()
            if chosen.any()
        ]

    def cut(self, ends: Array, settings: Settings, estimate: Array) -> Cut:
        """Return the windows that end at these samples, given the initial estimate."""
        memory = settings.memory
        samples = ends[:, None] + np.arange(-memory, 1)
        places = np.maximum(samples - self.first, 0)
        start = self.start[ends - self.first]
        staged = samples >= start[:, None]
        lower, upper = (side[:, places[:, 0]].T for side in (self.lower, self.upper))
        # Stage 0 has no sample of its own, and is there for its prior.
        staged[:, 0] &= settings.carry & np.isfinite(upper - lower).any(axis=1)
        outputs = np.where(staged[..., None], self.outputs.T[places], np.nan)
        outputs[:, 0] = np.nan
        opening = (start == 0) & (ends < memory)
        return Cut(
            outputs=outputs,
            inputs=self.inputs.T[places],
            accuracy=self.accuracy.T[places],
            staged=staged,
            prior=Interval(
                np.where(staged[:, :1], lower, -np.inf),
                np.where(staged[:, :1], upper, np.inf),
            ),
            estimate=np.where(opening[:, None], estimate, np.nan),
        )
