"""How far apart two modes with the same outputs can hold the state."""

import enum
import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..analysis.structure import sensor_attacks
from ..analysis.units import System, real_sensors
from ..arrays import Array
from ..results.verdict import Interval
from ..sets import BoundedSet, Box
from .bracket import Limit, narrow
from .enclosure import steady_box
from .program import Goal, Problem, Solution, farthest, noise_matrix
from .threat import Noise, Pair, Start, Threat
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
    AT_MOST = enum.auto()
    """The record could not be solved, and shorter ones give this upper bound."""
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
    lower: float | None = None
    """If the value is an upper bound that other records prove, their lower bound."""


class Horizon(NamedTuple):
    """How long the record is, or None for the steady value; and the estimate's lag."""

    samples: int | None
    lag: int


class _From(enum.Enum):
    """How a run begins, and so what its error bounds."""

    GIVEN = enum.auto()
    """As the user says."""
    REST = enum.auto()
    """From 0. A longer run can wait there, so this is a lower bound."""
    LOOP = enum.auto()
    """With a loop that may have gone on for ever: a lower bound in the long run."""
    ANYWHERE = enum.auto()
    """From an unknown state. A longer run ends with such a one: an upper bound."""
    BOX = enum.auto()
    """From a box that every run comes into: an upper bound in the long run."""


class Question(NamedTuple):
    """What a pair's error is, in the direction of this number."""

    pair: Pair
    direction: int
    ceiling: float = math.inf
    """If finite, all that matters of a steady value is whether it is above this.

    The answer may then be any bound that shows which it is.
    """
    window: int | None = None
    """If given, use only so many last samples. That bounds the error from above."""


class PairErrors:
    """Answers the questions about one threat. It pickles without what it remembers."""

    def __init__(self, threat: Threat, directions: Array, horizon: Horizon) -> None:
        self.threat, self.directions, self.horizon = threat, directions, horizon
        self._unseen: dict[Pair, Unseen] = {}
        self._solved: dict[tuple[Pair, int, int, _From], Solution] = {}
        self._boxes: dict[Pair, Array | None] = {}
        self._fading: dict[Pair, bool] = {}

    def __reduce__(self) -> tuple[type, tuple[Threat, Array, Horizon]]:
        return PairErrors, (self.threat, self.directions, self.horizon)

    def __call__(self, question: Question) -> Error:
        pair, c = question.pair, self.directions[question.direction]
        samples, lag = self.horizon
        if question.window is not None:
            return self._error(question, question.window, _From.ANYWHERE)
        if self.is_unbounded(question):
            return Error(math.inf, Kind.UNBOUNDED, samples or self._first_length)
        if samples is not None:
            error = self._error(question, samples)
            solved = error.kind is Kind.FINITE
            return error if solved else self._from_shorter(question, samples - 1)
        unseen = self.unseen(pair)
        if not unseen.lasts(c):
            return self._bracketed(question) or self._doubled(question)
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
        return self._doubled(question, may_grow)

    def record_length(self, question: Question, error: Error) -> int:
        """Return a length after which the given start leads to this error.

        If no record that can be solved is long enough, return the longest.
        """
        if self.horizon.samples is not None:
            return self.horizon.samples
        if error.lower is None or error.value == math.inf:
            return error.samples
        samples, was_near = self._first_length, False
        while True:
            value = self._solve(question, samples, _From.GIVEN).value
            if math.isnan(value):
                return max(samples // 2, self._first_length)
            near = abs(value - error.value) <= _STEADY / 2 * error.value
            if (near and was_near) or self._is_last(samples):
                return samples
            samples, was_near = 2 * samples, near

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

    @property
    def _longest(self) -> int:
        return min(_STEADY_SAMPLES, _STEADY_ENTRIES // entries(self.threat))

    def _is_last(self, samples: int) -> bool:
        return samples > max(self._longest // 2, 2 * self._first_length)

    def _lengths(self, longest: int) -> list[int]:
        """Return the lengths for a bound, which holds however short the record is."""
        lengths = (self.horizon.lag + 2**i for i in range(2, longest.bit_length()))
        return [samples for samples in lengths if samples <= longest]

    def _bracketed(self, question: Question) -> Error | None:
        """Close in on the steady value from both sides, if both have bounds."""
        if not self._fades(question.pair):
            return None
        enough = 4 * self._first_length
        start = _From.ANYWHERE if self._box(question.pair) is None else _From.BOX
        if start is _From.ANYWHERE and self._stays_unknown(question, enough):
            return None
        lengths = self._lengths(max(self._longest, 2 * enough))
        lower = Limit(partial(self._below, question), lengths.copy(), 0.0)
        upper = Limit(partial(self._solve, question, start=start), lengths, math.inf)
        decided = narrow(lower, upper, question.ceiling)
        if upper.value == math.inf:
            return None
        close = bounds_agree(lower.value, upper.value)
        return _between(
            lower, upper, Kind.FINITE if decided or close else Kind.UNSETTLED
        )

    def _from_shorter(self, question: Question, longest: int) -> Error:
        """Return what records up to `longest` prove of every one that is longer."""
        lengths = self._lengths(longest)
        below = partial(self._solve, question, start=_From.REST)
        above = partial(self._solve, question, start=_From.ANYWHERE)
        lower, upper = (
            Limit(below, lengths.copy(), 0.0),
            Limit(above, lengths, math.inf),
        )
        narrow(lower, upper)
        if upper.value == math.inf:
            while lower.lengths and not lower.failures:
                lower.tighten(max)
            samples = lower.samples or longest + 1
            return Error(math.inf, Kind.UNRESOLVED, samples, lower=lower.value)
        close = bounds_agree(lower.value, upper.value)
        return _between(lower, upper, Kind.FINITE if close else Kind.AT_MOST)

    def _doubled(self, question: Question, may_grow: bool = False) -> Error:
        """Double the record until the error settles, or rises on if it `may_grow`."""
        error = self._error(question, self._first_length)
        first, step, is_last = error.value, math.nan, False
        while math.isfinite(error.value):
            if (bound := self._beside_ceiling(question, error)) is not None:
                return bound
            if is_last:
                return error._replace(kind=Kind.UNSETTLED)
            last, error = error, self._error(question, 2 * error.samples)
            if error.kind is not Kind.FINITE:
                break
            is_last = self._is_last(error.samples)
            before, step = step, error.value - last.value
            size = error.value + 1e-6 * first
            # A small step may be a transient's end, or a slow drift that goes on.
            is_flat = abs(step) / last.samples * _LONG_RUN <= _STEADY * size
            if _has_settled(size, step, before, may_grow) and self._stays(
                question, error, slack=_STEADY * size, unproved=is_flat or is_last
            ):
                return error
            if may_grow and step >= 0.9 * before > 1e-6 * size:
                return Error(math.inf, Kind.GROWS, error.samples)
        return self._from_shorter(question, error.samples - 1)

    def _beside_ceiling(self, question: Question, error: Error) -> Error | None:
        """Return a bound that puts the steady value on this error's side, if any."""
        if question.ceiling == math.inf:
            return None
        if error.value > question.ceiling:
            value = self._below(question, error.samples).value
            shown = value > question.ceiling
        else:
            value = self._solve(question, error.samples, _From.ANYWHERE).value
            shown = value <= question.ceiling
        return error._replace(value=value) if shown else None

    def _stays(
        self, question: Question, error: Error, slack: float, unproved: bool
    ) -> bool:
        """Say whether an error is the steady one; or else `unproved`."""
        if not self._fades(question.pair):
            return unproved
        above = self._solve(question, error.samples, _From.ANYWHERE).value - error.value
        if not (above <= slack if math.isfinite(above) else unproved):
            return False
        if error.value + slack <= question.ceiling < math.inf:
            return True
        # A short loop often does as well as a long one.
        for samples in (self._first_length, error.samples):
            below = error.value - self._solve(question, samples, _From.LOOP).value
            if below <= slack:
                return True
        return unproved and not math.isfinite(below)

    def _below(self, question: Question, samples: int) -> Solution:
        """Return a lower bound on the steady value."""
        lasts = self.unseen(question.pair).lasts(self.directions[question.direction])
        if self._fades(question.pair) and not lasts:
            found = self._solve(question, samples, _From.LOOP)
            if math.isfinite(found.value):
                return found
        return self._solve(question, samples, _From.REST)

    def _fades(self, pair: Pair) -> bool:
        """Say whether noise can move the state every way, and so fade any run in."""
        if pair not in self._fading:
            problem = self.problem(pair)
            self._fading[pair] = _fills_space(problem.noise.process) or self.unseen(
                pair
            ).is_controllable(_feeds(problem, one_sided=False))
        return self._fading[pair]

    def _box(self, pair: Pair) -> Array | None:
        if pair not in self._boxes:
            stable = self.unseen(pair).structure.strongly_detectable
            self._boxes[pair] = steady_box(self.problem(pair)) if stable else None
        return self._boxes[pair]

    def _stays_unknown(self, question: Question, samples: int) -> bool:
        """Say whether an unknown start leaves the error infinite."""
        c, lag = self.directions[question.direction], self.horizon.lag
        known = np.zeros(len(c), bool)
        return self.unseen(question.pair).is_unbounded(c, known, samples - 1 - lag, lag)

    def _error(
        self, question: Question, samples: int, start: _From = _From.GIVEN
    ) -> Error:
        found = self._solve(question, samples, start)
        if math.isnan(found.value):
            return Error(math.inf, Kind.UNRESOLVED, samples)
        kind = Kind.FINITE if math.isfinite(found.value) else Kind.UNBOUNDED
        return Error(found.value, kind, samples, found.shares)

    def _solve(self, question: Question, samples: int, start: _From) -> Solution:
        key = question.pair, question.direction, samples, start
        if key not in self._solved:
            found = self._farthest(question, samples, start)
            self._solved[key] = found._replace(path=None)
        return self._solved[key]

    def _farthest(self, question: Question, samples: int, start: _From) -> Solution:
        if start is _From.ANYWHERE and self._stays_unknown(question, samples):
            return Solution(math.inf)
        c, unseen = self.directions[question.direction], self.unseen(question.pair)
        problem = self.problem(question.pair)
        problem = problem._replace(start=self._start(question.pair, start))
        if not unseen.lasts(c):
            problem = _released(problem, unseen.lasting_directions)
        # An even loop also holds the alternating motion of a zero near -1.
        loop = (samples - self.horizon.lag) // 4 * 2 if start is _From.LOOP else 0
        goal = Goal(direction=c, samples=samples, lag=self.horizon.lag, loop=loop)
        return farthest(problem, goal)

    def _start(self, pair: Pair, start: _From) -> Start:
        given, n = self.threat.start, len(self.threat.system.A)
        if start is _From.GIVEN:
            return given
        box = self._box(pair) if start is _From.BOX else None
        known = np.full(n, start is _From.REST or box is not None)
        return Start(bound=Box(np.zeros(n) if box is None else box), known=known)


def bounds_agree(lower: float, upper: float) -> bool:
    """Say whether two bounds on an error are near enough to give it as one number."""
    return upper - lower <= _STEADY * upper


def _between(lower: Limit, upper: Limit, kind: Kind) -> Error:
    """Return the upper bound as the error, since it is the one that is safe to use."""
    samples = max(lower.samples, upper.samples)
    return Error(upper.value, kind, samples, upper.shares, lower.value)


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
