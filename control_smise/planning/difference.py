"""Half the difference of two runs with equal outputs: a run of a plant with y = 0."""

import enum
import math
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..analysis.structure import sensor_attacks
from ..analysis.units import System, real_sensors
from ..arrays import Floats
from ..results.verdict import Interval
from ..sets import BoundedSet, Box
from ..window.builder import InitialError
from .program import Objective, Optimum, Problem, farthest, noise_matrix
from .threat import NoiseSets, Pair, Threat
from .ultimate import ultimate_bound
from .zerodynamics import BoundedInputs, ZeroDynamics


class Start(enum.Enum):
    """How a run begins, and so what its largest last state is a bound on."""

    GIVEN = enum.auto()
    """As the user says."""
    REST = enum.auto()
    """From 0. A longer run can wait there, so this is a lower bound."""
    PERIODIC = enum.auto()
    """With a cycle that may have gone on for ever: a lower bound in the long run."""
    UNKNOWN = enum.auto()
    """From any state. A longer run ends with such a one: an upper bound."""
    ULTIMATE = enum.auto()
    """From a box that every run comes into: an upper bound in the long run."""


class Growth(enum.Enum):
    """Whether a motion that persists unseen also grows without end."""

    CERTAIN = enum.auto()
    POSSIBLE = enum.auto()
    NONE = enum.auto()


class PairDifference:
    """The plant that one pair's half difference obeys. `c` is a direction: (states,).

    Of the pair's columns of G and H, `cancelling` are those that can cancel one
    sensor, which is then left out. `unknowns` are the others that can differ.
    """

    def __init__(self, threat: Threat, pair: Pair, lag: int) -> None:
        self.threat, self.pair, self.lag = threat, pair, lag
        lower, upper = threat.half_difference(pair)
        _, G, C, H = threat.system
        cancels = sensor_attacks(G, H) & np.isinf(lower) & np.isinf(upper)
        index = [i for i in sorted(pair.channels) if lower[i] < upper[i]]
        self.cancelling = [i for i in index if cancels[i]]
        self.unknowns = [i for i in index if not cancels[i]]
        sensors = np.count_nonzero(H[:, self.cancelling], axis=1) == 0
        sensors[list(pair.absent)] = False
        first, second = (threat.noises[x.noise] for x in (pair.first, pair.second))
        self.problem = Problem(
            system=threat.system.with_inputs(self.unknowns)._replace(C=real_sensors(C)),
            limits=Interval(lower=lower[self.unknowns], upper=upper[self.unknowns]),
            noise=NoiseSets(
                process=_mean(first.process, second.process),
                sensor=_mean(first.sensor, second.sensor),
            ),
            initial=threat.initial,
            sensors=sensors,
        )
        self._solved: dict[tuple[bytes, int, Start], Optimum] = {}

    @cached_property
    def zero_dynamics(self) -> ZeroDynamics:
        """What the pair's unlimited attacks can hide."""
        system, limits, _, _, sensors = self.problem
        free = np.isinf(limits.lower) & np.isinf(limits.upper)
        A, G, C, H = system.with_inputs(np.flatnonzero(free).tolist())
        return ZeroDynamics(System(A=A, G=G, C=C[sensors], H=H[sensors]))

    @cached_property
    def is_controllable(self) -> bool:
        """Whether noise can reach every state, so that any cycle can be led up to."""
        return _fills_space(
            self.problem.noise.process
        ) or self.zero_dynamics.is_controllable(self._bounded_inputs(one_sided=False))

    @cached_property
    def ultimate_bound(self) -> Floats | None:
        """The half-widths of a box that every run comes into, if one is found."""
        stable = self.zero_dynamics.structure.strongly_detectable
        return ultimate_bound(self.problem) if stable else None

    def is_unbounded(self, c: Floats, samples: int, start: Start) -> bool:
        """Say whether ``c @ x`` can be anything on a record of this length."""
        known, sample = self.initial(start).known, samples - 1 - self.lag
        return self.zero_dynamics.is_unbounded(c, known, sample, self.lag)

    def growth(self, c: Floats) -> Growth:
        """Say whether ``c @ x``, which can persist unseen, grows with the record."""
        dynamics, (bound, known) = self.zero_dynamics, self.problem.initial
        start = np.hstack([_directions(bound), np.eye(len(c))[:, ~known]])
        if (
            _fills_space(self.problem.noise.process)
            or dynamics.is_excited(c, self._bounded_inputs(one_sided=False))
            or dynamics.grows_unforced(c, start)
        ):
            return Growth.CERTAIN
        # Subspaces say only that growth is possible, where a sign or a mixture matters.
        inputs = self._bounded_inputs(one_sided=True)
        if dynamics.is_excited(c, inputs) or dynamics.grows_unforced(c, start, inputs):
            return Growth.POSSIBLE
        return Growth.NONE

    def largest(self, c: Floats, samples: int, start: Start) -> Optimum:
        """Return the largest ``c @ x``, `lag` samples before the end of a record."""
        key = c.tobytes(), samples, start
        if key not in self._solved:
            self._solved[key] = self._solve(c, samples, start)._replace(path=None)
        return self._solved[key]

    def initial(self, start: Start) -> InitialError:
        """Return the bound on the first state that a kind of start has."""
        if start is Start.GIVEN:
            return self.problem.initial
        n = len(self.problem.system.A)
        box = self.ultimate_bound if start is Start.ULTIMATE else None
        known = np.full(n, start is Start.REST or box is not None)
        return InitialError(bound=Box(np.zeros(n) if box is None else box), known=known)

    def _solve(self, c: Floats, samples: int, start: Start) -> Optimum:
        if start is Start.UNKNOWN and self.is_unbounded(c, samples, start):
            return Optimum(math.inf)
        problem = self.problem._replace(initial=self.initial(start))
        if not self.zero_dynamics.persists(c):
            problem = _with_free_inputs(problem, self.zero_dynamics.persistent_states)
        # An even period also holds the alternating motion of a zero near -1.
        period = (samples - self.lag) // 4 * 2 if start is Start.PERIODIC else 0
        return farthest(
            problem,
            Objective(direction=c, samples=samples, lag=self.lag, period=period),
        )

    def _bounded_inputs(self, one_sided: bool) -> BoundedInputs:
        """Return the noise and the limited attacks; those of one sign only if asked."""
        (_, G, _, H), (lower, upper), noise, _, sensors = self.problem
        limited = np.isfinite(lower) | np.isfinite(upper)
        limited &= one_sided | ((lower < 0) & (upper > 0))
        W, V = _directions(noise.process), _directions(noise.sensor)
        columns = np.hstack([block_diag(W, V), np.vstack([G, H])[:, limited]])
        return BoundedInputs(G=columns[: len(G)], H=columns[len(G) :][sensors])


def _with_free_inputs(problem: Problem, directions: Floats) -> Problem:
    """Let the state be pushed freely along directions that neither y nor c shows.

    That changes no answer, and spares the solver a state that overflows beside it.
    """
    (A, G, C, H), (lower, upper) = problem.system, problem.limits
    count = directions.shape[1]
    return problem._replace(
        system=System(
            A=A, G=np.hstack([G, directions]), C=C, H=np.pad(H, ((0, 0), (0, count)))
        ),
        limits=Interval(
            lower=np.append(lower, [-np.inf] * count),
            upper=np.append(upper, [np.inf] * count),
        ),
    )


def _mean(first: BoundedSet, second: BoundedSet) -> BoundedSet:
    return first if first is second else 0.5 * (first + second)


def _directions(bound: BoundedSet) -> Floats:
    """Return columns that span a set, without those that are a root of round-off."""
    M = noise_matrix(bound)
    return M[:, (np.abs(M) > 1e-6 * bound.half_widths[:, None]).any(axis=0)]


def _fills_space(bound: BoundedSet) -> bool:
    M = noise_matrix(bound)
    sizes = np.abs(M).max(axis=1, keepdims=True, initial=0)
    return bool(sizes.all() and np.linalg.matrix_rank(M / sizes, tol=1e-6) == len(M))
