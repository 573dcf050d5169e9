"""The exact sets of the recursive observer's modes: one window over the record."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..models.hypotheses import Hypothesis
from ..results.verdict import Interval, Samples, Verdict
from ..sets import BoundedSet
from ..window.exact import Explanations
from ..window.families import Limits, gather
from ..window.layout import Cut, InitialError

LONGEST = 500
"""The most samples in the window. The reported box stands for those before them."""


class WholeRecord(NamedTuple):
    """All that the exact sets depend on, beside the record."""

    modes: Sequence[Hypothesis]
    initial_error: BoundedSet

    def explanations(
        self, initial_state: Array, samples: Samples, verdict: Verdict, k: int
    ) -> Explanations:
        """Return the window that ends at sample k."""
        estimate, states = initial_state, verdict.states
        n, first = len(estimate), max(k + 1 - LONGEST, 0)
        channels = 1 + max(mode.channels.max(initial=-1) for mode in self.modes)
        limits = Limits(
            states=Interval.unbounded(n), attacks=Interval.unbounded(channels)
        )
        outputs = samples.outputs[:, first : k + 1].T[None]
        prior = Interval(states.lower[None, :, first], states.upper[None, :, first])
        cut = Cut(
            outputs=outputs,
            inputs=samples.inputs[:, first : k + 1].T[None],
            accuracy=np.full(outputs.shape, np.nan),
            staged=np.ones(outputs.shape[:2], bool),
            prior=prior if first else Interval.unbounded((1, n)),
            estimate=np.full((1, n), np.nan) if first else estimate[None],
        )
        initial = InitialError(bound=self.initial_error, known=np.ones(n, bool))
        return Explanations(
            families=gather(self.modes, initial, limits)[0], cut=cut, age=0
        )
