"""The update and output functions of the observer's I/O system."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import warn_of_violation
from ..logs import read_sample
from ..results.engine import Run, Step
from ..results.verdict import Samples
from .design import Design


class _Memo(NamedTuple):
    """The last step. The toolbox asks for the same one several times in a row."""

    key: bytes
    before: Run
    step: Step


class IOFunctions:
    """Pure functions of a packed run and a sample [y, u], with finite outputs."""

    def __init__(self, design: Design, bounds: bool, prediction: bool) -> None:
        self._design, self._bounds, self._prediction = design, bounds, prediction
        self._memo: _Memo | None = None
        n = len(design.labels.state_labels)
        names = ("xhat", "xlower", "xupper") if bounds else ("xhat",)
        self.outputs = [f"{name}[{i}]" for name in names for i in range(n)]
        self.outputs += ["alarm"] * bounds
        kept = len(design.engine.start(np.zeros(n), packable=True).pack()) - n
        self.states = self.outputs[:n] + [f"memory[{i}]" for i in range(kept)]

    def update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        """Return the state after the sample."""
        memo = self._step(x, u)
        if memo.step.run.violated and not memo.before.violated:
            warn_of_violation(t, stacklevel=2)
        return memo.step.run.pack()

    def output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        """Return the estimate at this sample, and the bounds and alarm if asked for."""
        if self._prediction:
            return self._design.engine.unpack(np.array(x, dtype=float)).prediction()
        verdict = self._step(x, u).step.verdict
        if not self._bounds:
            return verdict.centre[:, 0].copy()
        lower, upper = verdict.states
        rows = np.vstack([verdict.centre, lower, upper, verdict.findings.alarm])
        return np.nan_to_num(rows[:, 0])

    def _step(self, x: Array, u: Array) -> _Memo:
        x, u = np.array(x, dtype=float), np.asarray(u, dtype=float)
        key, memo, labels = x.tobytes() + u.tobytes(), self._memo, self._design.labels
        if memo is None or memo.key != key:
            y, u = np.split(u, [labels.noutputs])
            if not np.isfinite(u).all() and not np.isfinite(y).all():
                raise ValueError(
                    "the observer's known inputs must be finite. An interconnection "
                    "spreads one sensor's inf or NaN to every signal, so pass that "
                    "sensor through numpy.nan_to_num inside its own system."
                )
            y, u = read_sample(labels, y, u)
            before = self._design.engine.unpack(x)
            step = before.step(Samples(outputs=y[:, None], inputs=u[:, None]))
            self._memo = memo = _Memo(key=key, before=before, step=step)
        return memo
