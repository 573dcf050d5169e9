"""The update and output functions of the observer's I/O system."""

from typing import Any, NamedTuple

import numpy as np
from control import ControlDimension

from ..arrays import Floats
from ..errors import warn_of_restarts, warn_of_violation
from ..logs import read_sample
from ..results.engine import Run, Step
from .design import Design

# The last state of an observer that has memory or an operating point. At 0, which the
# toolbox gives by default, the estimate starts from the operating point.
_STARTED, _WARNED = 1.0, 2.0


def output_names(given: Any, states: list[str], bounds: bool) -> list[str]:
    """Return the name of each output of the I/O system, from the user's `outputs`."""
    n = len(states)
    if given is None:
        kinds = ("xhat", "xlower", "xupper") if bounds else ("xhat",)
        return [f"{kind}[{i}]" for kind in kinds for i in range(n)] + ["alarm"] * bounds
    if isinstance(given, str):
        given = [
            given.replace("{i}", str(i)).replace("{name}", name)
            for i, name in enumerate(states)
        ]
    names = list(given) if np.iterable(given) else [given]
    if not all(isinstance(name, str) and name for name in names):
        raise TypeError(
            "outputs must be a list of names, or a pattern such as '{name}_hat'; "
            f"found {given!r:.60}"
        )
    if bounds and len(names) == n:
        names += [f"{x}_{side}" for side in ("lower", "upper") for x in names]
        names += ["alarm"]
    if len(names) != (3 * n + 1 if bounds else n):
        raise ControlDimension(
            f"outputs must have a name for each of the states {states}"
            + f", or for each of the {3 * n + 1} outputs" * bounds
            + f"; found {len(names)}"
        )
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two outputs would be named {twice[0]!r}; names must differ")
    if dotted := [name for name in names if "." in name]:
        raise ValueError(f"a signal's name cannot hold a dot; found {dotted[0]!r}")
    return [str(name) for name in names]


class _LastStep(NamedTuple):
    """The last step. The toolbox asks for the same one several times in a row."""

    key: tuple[float, bytes]
    before: Run
    step: Step


class IOFunctions:
    """Pure functions of a packed run and a sample [y, u], with finite outputs."""

    def __init__(
        self, design: Design, outputs: list[str], *, bounds: bool, prediction: bool
    ) -> None:
        self._engine, self._intake = design.engine, design.intake
        self._bounds, self._prediction = bounds, prediction
        self._last: _LastStep | None = None
        origin = design.intake.origin
        self._has_status = design.intake.capabilities.recovers or bool(origin.any())
        self._size = len(design.engine.start(origin, packable=True).pack())

        n = len(origin)
        self.outputs = outputs
        kept = self._size + self._has_status - n
        self.states = [f"xhat[{i}]" for i in range(n)]
        self.states += [f"memory[{i}]" for i in range(kept)]

    def initial_state(self, estimate: Floats) -> Floats:
        """Return the state vector that starts from an estimate."""
        packed = np.pad(estimate, (0, self._size - len(estimate)))
        return np.append(packed, _STARTED) if self._has_status else packed

    def update(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        """Return the state after the sample."""
        last = self._last_step(t, x, u)
        run, recovers = last.step.run, self._intake.capabilities.recovers
        # One number repeated is an initial state, whatever the number.
        warned = recovers and x[-1] == _WARNED and np.any(x != x[-1])
        if run.violated and not (warned or last.before.violated):
            warned = True
            if recovers:
                warn_of_restarts(f"for the first time at time {t:.12g}")
            else:
                warn_of_violation(t)
        if not self._has_status:
            return run.pack()
        return np.append(run.pack(), _WARNED if warned else _STARTED)

    def output(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        """Return the estimate at this sample, and the bounds and alarm if asked for."""
        if self._prediction:
            return self._unpack(np.array(x, dtype=float)).prediction()
        verdict = self.step(t, x, u).verdict
        if not self._bounds:
            return verdict.centre[:, 0].copy()
        lower, upper = verdict.states
        rows = np.vstack([verdict.centre, lower, upper, verdict.findings.alarm])
        return np.nan_to_num(rows[:, 0])

    def step(self, t: float, x: Floats, u: Floats) -> Step:
        """Return all that the observer says of the sample."""
        return self._last_step(t, x, u).step

    def _unpack(self, x: Floats) -> Run:
        if self._has_status and not x[-1] and not x.any():
            x = self.initial_state(self._intake.origin)
        return self._engine.unpack(x[: self._size])

    def _last_step(self, t: float, x: Floats, u: Floats) -> _LastStep:
        x, u = np.array(x, dtype=float), np.asarray(u, dtype=float)
        key, last, intake = (t, x.tobytes() + u.tobytes()), self._last, self._intake
        if last is None or last.key != key:
            y, u = np.split(u, [intake.labels.noutputs])
            missing = intake.capabilities.takes_missing
            refused = np.isinf(u) if missing else ~np.isfinite(u)
            if refused.any() and not np.isfinite(y).all():
                raise ValueError(
                    "the observer's known inputs must be finite. An interconnection "
                    "spreads one sensor's inf or NaN to every signal, so pass that "
                    "sensor through numpy.nan_to_num inside its own system."
                )
            y, u = read_sample(intake.labels, y, u, missing=missing)
            before = self._unpack(x)
            step = before.step(intake.sample(y, u, time=t))
            self._last = last = _LastStep(key=key, before=before, step=step)
        return last
