"""The observer on a stream of samples."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, state_functions
from ..errors import warn_of_lost_bounds, warn_of_violation
from ..logs import named, read_sample, read_state
from ..recursive.design.bank import Bank
from ..recursive.runtime.filters import Estimates, scaled_signals
from ..recursive.runtime.fusion import centres, inside
from ..recursive.runtime.replay import LinearBounds
from ..recursive.runtime.run import Run
from .assembly import Assembly, Labels

# The number of different arguments of `interval` whose bounds are kept.
_FUNCTIONS = 32


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate:
    """What is known after one sample; the result of `Tracker.step`.

    The fields are those of `SmiseResponse` at one instant, and can be indexed by
    name.

    Attributes
    ----------
    time : float
        The time since the first sample.
    states, state_lower, state_upper : ndarray, shape (states,)
        The box around the surviving modes' sets, and its centre.
    attacks, attack_lower, attack_upper : ndarray, shape (channels,)
        The same for the attack at the *previous* sample.
    compatible : ndarray of bool, shape (modes,)
        The modes that survive.
    alarm : bool
        Whether the attack-free plant is ruled out.
    compromised : ndarray of bool, shape (channels,)
        The channels that are proved to have been attacked.
    violation_time : float or None
        When the last mode fell.
    """

    time: float
    states: Array
    state_lower: Array
    state_upper: Array
    attacks: Array
    attack_lower: Array
    attack_upper: Array
    compatible: Array
    alarm: bool
    compromised: Array
    violation_time: float | None
    _labels: Labels = dataclasses.field(repr=False)
    _boxes: tuple[Array, Array] = dataclasses.field(repr=False)

    def contains(self, state: ArrayLike) -> bool:
        """Say whether a state is in some surviving mode's own box.

        Parameters
        ----------
        state : array_like, shape (states,)

        Returns
        -------
        bool
            True, too, once no mode is left and the bounds are infinite.
        """
        x = read_state(self._labels, state)[:, None]
        alive = np.ones((len(self._boxes[0]), 1), bool)
        return not len(alive) or bool(inside(*self._boxes, alive, x)[0])


class Tracker:
    """An observer that takes one sample at a time, in constant time and memory.

    Get one from `SmiseObserver.start`. It can be pickled as a checkpoint, to be
    resumed by the same version of the package.
    """

    def __init__(self, assembly: Assembly, initial_state: Array) -> None:
        self._labels = assembly.labels
        self._run = Run.start(assembly.roster, assembly.bank, initial_state)
        self._violation_time: float | None = None
        self._warned = False
        self._latest: tuple[Bank, Estimates, Array] | None = None
        self._functions: dict[bytes, LinearBounds] = {}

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
        z = scaled_signals(*read_sample(labels, y, u))
        time = self._run.sample * float(labels.dt or 1)
        run, verdict, estimates = self._run.step(z[:, None])
        self._latest = run.bank, estimates, verdict.compatible
        self._run = run.compacted()
        if self._violation_time is None and run.violated:
            self._violation_time, self._warned = time, True
            warn_of_violation(time, stacklevel=2)
        elif not self._warned and np.isinf(verdict.state_upper).any():
            self._warned = True
            warn_of_lost_bounds(time, stacklevel=2)

        compatible = np.zeros(len(labels.mode_names), bool)
        compatible[verdict.modes] = verdict.compatible[:, 0]
        lower, upper = verdict.attack_lower[:, 0], verdict.attack_upper[:, 0]
        living = np.flatnonzero(verdict.compatible), slice(run.bank.nstates)
        states, channels = labels.state_labels, labels.attack_labels
        return Estimate(
            time,
            named(verdict.states[:, 0], states),
            named(verdict.state_lower[:, 0], states),
            named(verdict.state_upper[:, 0], states),
            named(centres(lower, upper), channels),
            named(lower, channels),
            named(upper, channels),
            named(compatible, labels.mode_names),
            run.alarm,
            named(verdict.compromised[:, 0], channels),
            self._violation_time,
            labels,
            (estimates.centre[living], estimates.half_width[living]),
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
        if self._latest is None:
            raise ValueError("the tracker has had no sample yet; call step first")
        bank, estimates, alive = self._latest
        C = state_functions(c, bank.nstates)
        bounds = self._functions.pop(C.tobytes(), None) or LinearBounds(bank, C)
        self._functions[C.tobytes()] = bounds
        if len(self._functions) > _FUNCTIONS:
            del self._functions[next(iter(self._functions))]
        lower, upper = bounds(bank, estimates, alive)
        rows = 0 if np.ndim(c) < 2 else slice(None)
        return lower[rows, 0], upper[rows, 0]

    def __repr__(self) -> str:
        run = self._run
        left = np.count_nonzero(run.alive[: run.slots.modes])
        return (
            f"<Tracker: samples {run.sample}, modes left {left} of {run.roster.nmodes}>"
        )
