"""What a forecast reports, as far as printing and plotting need it."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..results.verdict import Interval
from .transitions import Present, Transitions


class Unknowns(NamedTuple):
    """What has no bound at a forecast's start, by number."""

    violated: bool
    states: Indices
    inputs: Indices
    """Those that were lost since the sets' sample."""
    channels: Indices
    """Those that may move the state, and have no limit."""

    @classmethod
    def of(cls, transitions: Transitions, present: Present) -> "Unknowns":
        """Return those of one sample."""
        return cls(
            violated=present.violated,
            states=np.flatnonzero(np.isinf(present.box).any(axis=0)),
            inputs=np.flatnonzero(np.isnan(present.inputs).any(axis=0)),
            channels=transitions.unlimited_channels(present.sets),
        )


class ForecastBounds(NamedTuple):
    """The states' bounds at some coming samples."""

    samples: Indices
    time: Floats
    states: Interval
    """Shape (states, samples)."""
    unknowns: Unknowns
