"""The update and output functions of the observer's I/O system."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import warn_of_violation
from ..logs import read_sample
from ..recursive.runtime.filters import scaled_signals
from ..recursive.runtime.fusion import prediction
from ..recursive.runtime.packing import pack, unpack
from ..recursive.runtime.run import Run, Verdict
from .assembly import Assembly


class IOFunctions:
    """Pure functions of a packed run and a sample [y, u], with finite outputs."""

    def __init__(self, assembly: Assembly, bounds: bool, prediction: bool) -> None:
        self._labels, self._bounds, self._prediction = (
            assembly.labels,
            bounds,
            prediction,
        )
        n = assembly.bank.nstates
        self._fresh = Run.start(assembly.roster, assembly.bank, np.zeros(n))
        self._memo: tuple[bytes, tuple[Run, Run, Verdict]] | None = None
        names = ("xhat", "xlower", "xupper") if bounds else ("xhat",)
        self.outputs = [f"{name}[{i}]" for name in names for i in range(n)]
        self.outputs += ["alarm"] * bounds
        kept = len(pack(self._fresh)) - n
        self.states = self.outputs[:n] + [f"memory[{i}]" for i in range(kept)]

    def update(self, t: float, x: Array, u: Array, params: Any) -> Array:
        """Return the state after the sample."""
        before, after, _ = self._step(x, u)
        if after.violated and not before.violated:
            warn_of_violation(t, stacklevel=2)
        return pack(after)

    def output(self, t: float, x: Array, u: Array, params: Any) -> Array:
        """Return the estimate at this sample, and the bounds and alarm if asked for."""
        if self._prediction:
            run = unpack(np.array(x, dtype=float), self._fresh)
            with np.errstate(all="ignore"):
                ahead = prediction(run.roster, run.centre, run.last_inputs)
            return ahead if run.sample else run.centre
        verdict = self._step(x, u)[2]
        if not self._bounds:
            return verdict.states[:, 0].copy()
        return np.nan_to_num(np.vstack([*verdict[:3], verdict.alarm])[:, 0])

    def _step(self, x: Array, u: Array) -> tuple[Run, Run, Verdict]:
        """Step once. The toolbox asks for the same step several times in a row."""
        x, u = np.array(x, dtype=float), np.asarray(u, dtype=float)
        key, memo = x.tobytes() + u.tobytes(), self._memo
        if memo is None or memo[0] != key:
            y, u = np.split(u, [self._labels.noutputs])
            if not np.isfinite(u).all() and not np.isfinite(y).all():
                raise ValueError(
                    "the observer's known inputs must be finite. An interconnection "
                    "spreads one sensor's inf or NaN to every signal, so pass that "
                    "sensor through numpy.nan_to_num inside its own system."
                )
            y, u = read_sample(self._labels, y, u)
            before = unpack(x, self._fresh)
            after, verdict, _ = before.step(scaled_signals(y, u)[:, None])
            self._memo = memo = key, (before, after, verdict)
        return memo[1]
