"""The observer on a stream of samples."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import warn_of_lost_bounds, warn_of_violation
from ..labels import read_directions
from ..logs import read_sample
from ..results.engine import ModeSets
from ..results.verdict import Samples
from .design import Design
from .estimate import Column, Estimate


class Tracker:
    """An observer that takes one sample at a time, in constant time and memory.

    Get one from `SmiseObserver.start`. It can be pickled as a checkpoint, to be
    resumed by the same version of the package.
    """

    def __init__(self, design: Design, initial_state: Array) -> None:
        self._labels = design.labels
        self._run = design.engine.start(initial_state)
        self._violation_time: float | None = None
        self._warned = False
        self._sets: ModeSets | None = None

    def step(self, y: ArrayLike, u: ArrayLike = 0) -> Estimate:
        """Take the next sample. One that is refused leaves the tracker unchanged.

        Parameters
        ----------
        y : array_like, dict or pandas.Series
            The measurements. A value that is not finite counts against its sensor.
        u : array_like, dict or pandas.Series, default 0
            The known inputs at the same instant.

        Returns
        -------
        Estimate
        """
        labels = self._labels
        y, u = read_sample(labels, y, u)
        time = self._run.sample * float(labels.dt or 1)
        self._run, verdict, self._sets = self._run.step(Samples(y[:, None], u[:, None]))
        if self._violation_time is None and verdict.findings.violated[0]:
            self._violation_time, self._warned = time, True
            warn_of_violation(time, stacklevel=2)
        elif not self._warned and np.isinf(verdict.states.upper).any():
            self._warned = True
            warn_of_lost_bounds(time, stacklevel=2)
        return Estimate(
            Column(
                labels=labels,
                verdict=verdict,
                number=0,
                boxes=self._sets.deferred_boxes(),
                alive=self._sets.alive,
                time=time,
                violation_time=self._violation_time,
            )
        )

    def interval(self, c: ArrayLike) -> tuple[Array, Array]:
        """Return bounds on ``c @ x`` at the last sample; see `SmiseResponse.interval`.

        Parameters
        ----------
        c : array_like, shape (states,) or (functions, states)

        Returns
        -------
        lower, upper : float, or ndarray of shape (functions,)
        """
        if self._sets is None:
            raise ValueError("the tracker has had no sample yet; call step first")
        C, single = read_directions(c, self._labels.state_labels)
        lower, upper = self._sets.interval(C)
        rows = 0 if single else slice(None)
        return lower[rows, -1], upper[rows, -1]

    def __repr__(self) -> str:
        total = len(self._labels.mode_names)
        left = total if self._sets is None else self._sets.alive[:, -1].sum()
        return f"<Tracker: samples {self._run.sample}, modes left {left} of {total}>"
