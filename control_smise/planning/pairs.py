"""How far apart two modes with the same outputs can hold the state."""

import enum
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..analysis.structure import sensor_attacks
from ..analysis.units import System, real_sensors
from ..arrays import Array
from ..results.verdict import Interval
from ..sets import BoundedSet
from .program import Goal, Problem, Solution, farthest, noise_matrix
from .threat import Noise, Pair, Threat
from .unseen import Feeds, Unseen

# The most coefficients in one program: a few seconds, and a few hundred megabytes.
MAX_ENTRIES = 3_000_000
# The same for the doubling that finds a steady value, and its most samples.
_STEADY_ENTRIES, _STEADY_SAMPLES = 600_000, 2**14
# A steady value is good to this share, and no drift adds more in so many samples.
_STEADY, _LONG_RUN = 1e-3, 100_000


class Kind(enum.Enum):
    """What an error's value is."""

    FINITE = enum.auto()
    UNSETTLED = enum.auto()
    """It was still changing on the longest record that was tried."""
    GROWS = enum.auto()
    UNBOUNDED = enum.auto()
    UNRESOLVED = enum.auto()
    """It is too large, or too sensitive to round-off, to compute."""


class Error(NamedTuple):
    """Half the largest distance in one direction, on a record of `samples`."""

    value: float
    kind: Kind
    samples: int
    shares: Array | None = None


class Horizon(NamedTuple):
    """How long the record is, or None for the steady value; and the estimate's lag."""

    samples: int | None
    lag: int


class Question(NamedTuple):
    """What a pair's error is, in the direction of this number."""

    pair: Pair
    direction: int
    ceiling: float = math.inf
    """If finite, all that matters of a steady value is whether it is below this."""
    window: int | None = None
    """If given, use only so many last samples. That bounds the error from above."""


class PairErrors:
    """Answers the questions about one threat. It pickles without what it remembers."""

    def __init__(self, threat: Threat, directions: Array, horizon: Horizon) -> None:
        self.threat, self.directions, self.horizon = threat, directions, horizon
        self._unseen: dict[Pair, Unseen] = {}
        self._solved: dict[tuple[Pair, int, int, int], Error] = {}
        self._windows: dict[int, PairErrors] = {}

    def __reduce__(self) -> tuple[type, tuple[Threat, Array, Horizon]]:
        return PairErrors, (self.threat, self.directions, self.horizon)

    def __call__(self, question: Question) -> Error:
        pair, c = question.pair, self.directions[question.direction]
        samples, lag = self.horizon
        if question.window is not None:
            return self._forgetful(question.window)(question._replace(window=None))
        if self.is_unbounded(question):
            return Error(math.inf, Kind.UNBOUNDED, samples or self._first_length)
        if samples is not None:
            return self._error(question, samples)
        unseen = self.unseen(pair)
        if not unseen.lasts(c):
            return self._steady(question)
        problem = self.problem(pair)
        bound, known = problem.start
        start = np.hstack([_directions(bound), np.eye(len(c))[:, ~known]])
        if (
            _fills_space(problem.noise.process)
            or unseen.is_fed(c, _feeds(problem, one_sided=False))
            or unseen.swells(c, start)
        ):
            return Error(math.inf, Kind.GROWS, 4 * self._first_length)
        # Subspaces say only that growth is possible, where a sign or a mixture matters.
        feeds = _feeds(problem, one_sided=True)
        may_grow = unseen.is_fed(c, feeds) or unseen.swells(c, start, feeds)
        return self._steady(question, may_grow)

    def is_unbounded(self, question: Question) -> bool:
        """Say whether the error is infinite on a record of finite length."""
        samples, lag = self.horizon
        return self.unseen(question.pair).is_unbounded(
            c=self.directions[question.direction],
            known=self.threat.start.known,
            sample=(samples or 4 * self._first_length) - 1 - lag,
            lag=lag,
        )

    def unseen(self, pair: Pair) -> Unseen:
        """Return what the pair's unlimited attacks can hide."""
        if pair not in self._unseen:
            system, limits, _, _, sensors = self.problem(pair)
            free = np.isinf(limits.lower) & np.isinf(limits.upper)
            A, G, C, H = system.with_inputs(np.flatnonzero(free).tolist())
            self._unseen[pair] = Unseen(System(A=A, G=G, C=C[sensors], H=H[sensors]))
        return self._unseen[pair]

    def columns(self, pair: Pair) -> tuple[list[int], list[int]]:
        """Return the pair's channels that are unknowns, and those that free a row."""
        lower, upper = self.threat.half_difference(pair)
        _, G, _, H = self.threat.system
        frees = sensor_attacks(G, H) & np.isinf(lower) & np.isinf(upper)
        index = [i for i in sorted(pair.channels) if lower[i] < upper[i]]
        return [i for i in index if not frees[i]], [i for i in index if frees[i]]

    def problem(self, pair: Pair) -> Problem:
        """Return the plant that half the difference of the pair's records obeys."""
        threat, (index, freeing) = self.threat, self.columns(pair)
        sensors = np.count_nonzero(threat.system.H[:, freeing], axis=1) == 0
        sensors[list(pair.absent)] = False
        lower, upper = threat.half_difference(pair)
        one, twin = threat.noises[pair.one.noise], threat.noises[pair.twin.noise]
        return Problem(
            system=threat.system.with_inputs(index)._replace(
                C=real_sensors(threat.system.C)
            ),
            limits=Interval(lower=lower[index], upper=upper[index]),
            noise=Noise(
                process=_mean(one.process, twin.process),
                sensor=_mean(one.sensor, twin.sensor),
            ),
            start=threat.start,
            sensors=sensors,
        )

    @property
    def _first_length(self) -> int:
        """The shortest record of a doubling, through which every delay has passed."""
        return self.horizon.lag + max(8, len(self.threat.system.A) + 1)

    def _forgetful(self, window: int) -> "PairErrors":
        """Return the errors of an estimator that knows only the last samples."""
        if window not in self._windows:
            start = self.threat.start
            start = start._replace(known=np.zeros_like(start.known))
            errors = self._windows[window] = PairErrors(
                self.threat._replace(start=start),
                self.directions,
                self.horizon._replace(samples=window),
            )
            errors._unseen = self._unseen
        return self._windows[window]

    def _steady(self, question: Question, may_grow: bool = False) -> Error:
        """Double the record until the error settles, or rises on if it `may_grow`."""
        longest = min(_STEADY_SAMPLES, _STEADY_ENTRIES // entries(self.threat))
        error = self._error(question, self._first_length)
        first, step, is_last = error.value, math.nan, False
        while math.isfinite(error.value):
            if is_last:
                return error._replace(kind=Kind.UNSETTLED)
            last, error = error, self._error(question, 2 * error.samples)
            is_last = error.samples > max(longest // 2, 2 * self._first_length)
            before, step = step, error.value - last.value
            size = error.value + 1e-6 * first
            # A small step may be a transient's end, or a slow drift that goes on.
            is_flat = abs(step) / last.samples * _LONG_RUN <= _STEADY * size
            if _has_settled(size, step, before, may_grow) and self._stays(
                question, error, slack=_STEADY * size, unproved=is_flat or is_last
            ):
                break
            if may_grow and step >= 0.9 * before > 1e-6 * size:
                return Error(math.inf, Kind.GROWS, error.samples)
            if step > 0 and error.value > question.ceiling:
                break
        return error

    def _stays(
        self, question: Question, error: Error, slack: float, unproved: bool
    ) -> bool:
        """Say whether an error is the steady one; or else `unproved`.

        Where noise can move the state every way, it can fade any run in or out. The
        steady value is then at most that from an unknown start, and at least that of
        a run which begins with a loop, and so may have gone on for ever.
        """
        pair, direction = question.pair, question.direction
        problem = self.problem(pair)
        if not (
            _fills_space(problem.noise.process)
            or self.unseen(pair).is_controllable(_feeds(problem, one_sided=False))
        ):
            return unproved
        forgetful = self._forgetful(error.samples)
        above = forgetful(Question(pair, direction)).value - error.value
        if not (above <= slack if math.isfinite(above) else unproved):
            return False
        if error.value + slack <= question.ceiling < math.inf:
            return True
        # An even loop also holds the alternating motion of a zero near -1.
        loop = (error.samples - self.horizon.lag) // 4 * 2
        below = error.value - forgetful._error(question, error.samples, loop).value
        return below <= slack if math.isfinite(below) else unproved

    def _error(self, question: Question, samples: int, loop: int = 0) -> Error:
        key = question.pair, question.direction, samples, loop
        if key not in self._solved:
            found = self._solve(question, samples, loop)
            self._solved[key] = (
                Error(math.inf, Kind.UNRESOLVED, samples)
                if math.isnan(found.value)
                else Error(found.value, Kind.FINITE, samples, found.shares)
            )
        return self._solved[key]

    def _solve(self, question: Question, samples: int, loop: int) -> Solution:
        c, unseen = self.directions[question.direction], self.unseen(question.pair)
        problem = self.problem(question.pair)
        if not unseen.lasts(c):
            problem = _released(problem, unseen.lasting_directions)
        goal = Goal(direction=c, samples=samples, lag=self.horizon.lag, loop=loop)
        return farthest(problem, goal)


def entries(threat: Threat) -> int:
    """Return about how many coefficients a program has for each sample."""
    l, n = threat.system.C.shape
    return (n + l) * (n + 4)


def _has_settled(value: float, step: float, before: float, may_grow: bool) -> bool:
    """Say whether the last two steps of a doubling leave less than 0.1% to come."""
    if abs(step) <= 1e-5 * value:
        return not math.isnan(before) or not may_grow
    # A slow drift doubles its step each time, but a fast transient can hide that once.
    small = abs(step) <= min(_STEADY * value, abs(before) / 2)
    return small and abs(before) <= 3e-2 * value and not may_grow


def _released(problem: Problem, directions: Array) -> Problem:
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


def _mean(one: BoundedSet, twin: BoundedSet) -> BoundedSet:
    return one if one is twin else 0.5 * (one + twin)


def _feeds(problem: Problem, one_sided: bool) -> Feeds:
    """Return the noise and the limited attacks; those of one sign only if asked."""
    (_, G, _, H), (lower, upper), noise, _, sensors = problem
    limited = np.isfinite(lower) | np.isfinite(upper)
    limited &= one_sided | ((lower < 0) & (upper > 0))
    W, V = _directions(noise.process), _directions(noise.sensor)
    columns = np.hstack([block_diag(W, V), np.vstack([G, H])[:, limited]])
    return Feeds(G=columns[: len(G)], H=columns[len(G) :][sensors])


def _directions(bound: BoundedSet) -> Array:
    """Return columns that span a set, without those that are a root of round-off."""
    M = noise_matrix(bound)
    return M[:, (np.abs(M) > 1e-6 * bound.half_widths[:, None]).any(axis=0)]


def _fills_space(bound: BoundedSet) -> bool:
    M = noise_matrix(bound)
    sizes = np.abs(M).max(axis=1, keepdims=True, initial=0)
    return bool(sizes.all() and np.linalg.matrix_rank(M / sizes, tol=1e-6) == len(M))
