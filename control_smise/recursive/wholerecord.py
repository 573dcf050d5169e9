"""The exact sets of the recursive observer's modes: one window over the record."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..models.hypotheses import Hypothesis
from ..results.verdict import Interval, Samples, Verdict
from ..sets import BoundedSet
from ..window.builder import InitialError, WindowSamples
from ..window.exact import Explanations, ModeWindow
from ..window.families import Limits, gather

LONGEST = 500
"""The most samples in the window. The reported box stands for those before them."""


@np.errstate(all="ignore")
def whole_record(
    modes: Sequence[Hypothesis],
    initial_error: BoundedSet,
    initial_state: Floats,
    samples: Samples,
    verdict: Verdict,
    k: int,
) -> Explanations:
    """Return each mode's window that ends at sample k."""
    n, first = len(initial_state), max(k + 1 - LONGEST, 0)
    count = 1 + max(mode.channels.max(initial=-1) for mode in modes)
    families, channels = gather(
        modes,
        InitialError(bound=initial_error, known=np.ones(n, bool)),
        Limits(states=Interval.unbounded(n), attacks=Interval.unbounded(count)),
        padded=False,
    )
    outputs = samples.outputs[:, first : k + 1].T.copy()
    prior = Interval._make(side[None, :, first].copy() for side in verdict.states)
    data = WindowSamples(
        outputs=outputs,
        inputs=samples.inputs[:, first : k + 1].T.copy(),
        boxes=prior if first else Interval.unbounded((0, n)),
        estimate=None if first else initial_state,
    )
    found = []
    for family in families:
        window = family.builder.window(data)
        for q, used in zip(family.modes.tolist(), family.used, strict=True):
            # This observer assumes as much of attacks that cancel; see its limits.
            found.append(
                ModeWindow(
                    mode=q,
                    window=window,
                    used=used[None],
                    may_assume=lambda _, own=channels[q]: own.cannot_grow(),  # type: ignore[misc]
                )
            )
    return Explanations(modes=found, age=0)
