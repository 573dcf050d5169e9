"""Certified multipliers for each pattern of rows: designed once, or kept for a while.

They are the best in the worst case, so they do not depend on the data. What a pattern
gets depends on the pattern and the hypothesis alone, never on what is kept. So a batch
and a stream give the same bounds.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Indices, Mask
from ..compiled import Fields, compiled
from ..window.bounds import MayAssume, among, prove
from ..window.builder import Window
from ..window.certificate import Certificate, Targets
from ..window.rows import RowData
from ..window.solver import Effort
from .attacks import AttackSlots
from .bank import Group
from .cache import Cache

MOST_ITERATIONS, FEW_ITERATIONS = 20, 2
"""After so many the solver has converged; and is within about 10%."""

# The numbers in the multipliers of one call of the solver.
_BATCH = 500_000
_ABSENT = -1000


class Request(NamedTuple):
    """What to bound in a group's window, `age` samples before its end."""

    group: Group
    window: Window
    age: int
    functions: Floats
    """(functions, states)."""
    slots: AttackSlots | None
    """If not None, these follow the functions."""

    @property
    def size(self) -> int:
        """The number of targets."""
        slots = 0 if self.slots is None else self.slots.channel.shape[1]
        return len(self.functions) + slots

    def targets(self, members: Indices) -> Targets:
        """Return the targets of some of the group's hypotheses."""
        builder, U = self.window.builder, self.window.equations.O.unknowns
        stage, count = len(self.window.data.values) - 1 - self.age, len(self.functions)
        unknowns = np.zeros((len(members), self.size, 2 * U))
        unknowns[:, :count, U : U + builder.nstates] = self.functions
        own_row = np.full(unknowns.shape[:2], -1)
        if self.slots is not None:
            numbers = self.group.numbers[members]
            sensor, unknown = self.slots.sensor[numbers], self.slots.unknown[numbers]
            at = stage - self.slots.earlier[numbers]
            rows = at * builder.nrows + builder.readings.start + sensor
            own_row[:, count:] = np.where((sensor >= 0) & (at >= 0), rows, -1)
            member, slot = np.nonzero(unknown >= 0)
            places = (at - stage + 1) * U + unknown
            unknowns[member, count + slot, places[member, slot]] = 1
        if not stage:
            return Targets(unknowns=unknowns[..., U:].copy(), first=0, own_row=own_row)
        return Targets(unknowns=unknowns, first=(stage - 1) * U, own_row=own_row)


def solve(
    request: Request,
    members: Indices,
    effort: Effort,
    may_assume: MayAssume,
    into: tuple[Certificate, Indices] | None = None,
    start: Certificate | None = None,
    start_shift: int = 0,
) -> Certificate:
    """Return a certificate for some of a group's hypotheses, found a batch at a time.

    `start` is one for the whole group, whose rows are `start_shift` places earlier.
    """
    window, shape = request.window, request.window.data.values.shape
    certificate, places = into or (
        Certificate.blank(window, len(members), request.size),
        np.arange(len(members)),
    )
    used, size = (
        request.group.used(shape[0]),
        max(_BATCH // (request.size * shape[0] * shape[1]), 1),
    )
    for first in range(0, len(members), size):
        some, guess = members[first : first + size], None
        if start is not None:
            rows = start.rows + start_shift
            guess = np.zeros((len(some), request.size, shape[0] * shape[1]))
            guess[..., rows[rows >= 0]] = start.multipliers[some][:, rows >= 0].mT
            guess = guess.reshape(*guess.shape[:2], *shape)
        prove(
            window,
            used[some],
            request.targets(some),
            effort,
            may_assume=among(request.group.numbers[some], may_assume),
            start=guess,
            into=(certificate, places[first : first + size]),
        )
    return certificate


def iteration_cost(window: Window) -> float:
    """Return about the microseconds of one iteration of the solver, for one target.

    It is a formula, not a measurement, so that results do not depend on the machine.
    """
    (stages, rows), O, balls = (
        window.data.values.shape,
        window.equations.O,
        window.balls,
    )
    dense = np.diff(balls.set_rows[~balls.aligned]).astype(float)
    each = 0.035 * rows + 0.007 * len(O.columns) + 7e-4 * O.unknowns**3
    return stages * (each + 1e-3 * float((dense**3).sum()))


class Designed(NamedTuple):
    """A family's multipliers for a full window with the usual prior."""

    certificate: Certificate
    stages: int
    key: tuple
    """All that they depend on; see `Gains.certificate`."""


class UsualPrior(NamedTuple):
    """The half-widths, for each state, of the prior that the design expects."""

    usual: Floats
    harmless: Floats
    """Up to this, a wider prior adds next to nothing to any bound."""


class _Kept(NamedTuple):
    certificate: Certificate
    done: Mask
    """The hypotheses of the group that it has so far."""


class Gains:
    """The source of a bank's certificates."""

    def __init__(
        self,
        groups: list[Group],
        prior: UsualPrior,
        designed: list[Designed],
        span: int,
    ) -> None:
        """`designed` is for the first of the `groups`."""
        self.designed, self._size = designed, sum(len(x.numbers) for x in groups)
        self._kept: Cache[_Kept] = Cache((48 + span) * len(groups))
        self._usual = [_usual_reach(group, prior) for group in groups]
        # Half-widths are rounded to this power of 2, so that patterns come again.
        self._stride = 1 if self._size == 1 else 2

    def certificate(
        self, number: int, request: Request, members: Indices, may_assume: MayAssume
    ) -> Certificate:
        """Return a certificate of group `number` that has at least some `members`."""
        window, designed = request.window, None
        if number < len(self.designed):
            designed = self.designed[number]
        if window.equations.key is None:
            kept = _blank(request)
        else:
            levels, key = self.pattern(number, request)
            if designed is not None and key == designed.key:
                return designed.certificate
            found = self._kept.get((number, key))
            kept = found or _blank(request)
            if not found:
                self._kept.put((number, key), kept, kept.certificate.multipliers.nbytes)
            members = members[~kept.done[members]]
            if not members.size:
                return kept.certificate
            request = request._replace(window=self._rounded(number, window, levels))
        # The designed multipliers are a good start where only some rows differ.
        similar = (
            designed is not None
            and window.equations.key is not None
            and key[0] == designed.key[0]
            and not window.lost_inputs
        )
        effort = self._effort(request, similar)
        start, shift = None, 0
        if (
            designed is not None
            and similar
            and effort.iterations < 6
            and levels.max() < 6
        ):
            stages, rows = window.data.values.shape
            start, shift = designed.certificate, (stages - designed.stages) * rows
        solve(
            request,
            members,
            effort,
            may_assume,
            (kept.certificate, members),
            start,
            shift,
        )
        kept.done[members] = True
        return kept.certificate

    def pattern(self, number: int, request: Request) -> tuple[Array, tuple]:
        """Return the rows' rounded sizes, and all that the multipliers depend on."""
        window = request.window
        levels = np.empty(window.data.values.shape, np.int16)
        _levels(tuple(window.data), self._usual[number], self._stride, levels)
        if window.opening:  # The initial error is always the same.
            levels[0, window.builder.ranges] = window.data.present[
                0, window.builder.ranges
            ]
        wanted = (request.age, request.functions.tobytes(), request.slots is None)
        return levels, (wanted, window.equations.key, window.opening, levels.tobytes())

    def _rounded(self, number: int, window: Window, levels: Array) -> Window:
        """Return the window with the half-widths that its pattern stands for."""
        data, (first, later, floors, _) = window.data, self._usual[number]
        usual = np.vstack(
            [first, np.broadcast_to(later, (len(levels) - 1, len(later)))]
        )
        exponents = levels >> 1
        reach = np.where(
            exponents, np.ldexp(np.maximum(usual, floors), exponents), usual
        )
        if window.opening:
            reach[0, window.builder.ranges] = data.reach[0, window.builder.ranges]
        in_balls = data.in_balls * window.builder.ball_reach(window.opening)
        radius = np.maximum(reach - in_balls, 0) * data.present
        return window._replace(
            data=data._replace(radius=radius, reach=radius + in_balls)
        )

    def _effort(self, request: Request, similar: bool) -> Effort:
        """Spend the less time on a pattern, the more hypotheses and the rarer it is."""
        window = request.window
        readings = window.data.in_balls[:, window.builder.readings]
        if window.equations.key is None:
            microseconds = 2e5 / self._size
        elif window.lost_inputs or not readings[int(not readings[0].any()) :].all():
            microseconds = 5e4 / self._size**2
        else:
            microseconds = 5e5 / self._size**0.5
        count = microseconds / (self._size * request.size * iteration_cost(window))
        least = 0 if similar else FEW_ITERATIONS
        return Effort(min(max(int(count), least), MOST_ITERATIONS))


def _blank(request: Request) -> _Kept:
    size = len(request.group.numbers)
    certificate = Certificate.blank(request.window, size, request.size)
    return _Kept(certificate=certificate, done=np.zeros(size, bool))


def _usual_reach(group: Group, prior: UsualPrior) -> Floats:
    """Return four half-widths for each row.

    They are the usual one in the first stage and in later ones, the least that counts,
    and the most that is harmless in the first stage.
    """
    builder, n = group.after.builder, len(prior.usual)
    table = np.array([builder.reach, builder.reach, builder.floors, 0 * builder.reach])
    table[:2, builder.ranges] = (builder.limits.upper - builder.limits.lower) / 2
    table[0, n : 2 * n], table[3, n : 2 * n] = prior.usual, prior.harmless
    return np.where(np.isfinite(table), table, 0)


@compiled
def _levels(data_fields: Fields, usual: Floats, stride: int, out: Array) -> None:
    """Set `out` to twice the power of 2 by which each row's half-width exceeds the
    usual one, plus 1 if it is in the balls."""
    data = RowData(*data_fields)
    for s in range(out.shape[0]):
        for r in range(out.shape[1]):
            reach, expected, level = data.reach[s, r], usual[min(s, 1), r], 0
            is_prior = s == 0 and usual[3, r] > 0
            if not data.present[s, r]:
                level = _ABSENT
            elif abs(reach - expected) > usual[2, r] + 1e-3 * expected:
                power = max(np.log2(reach / max(expected, usual[2, r])), -60.0)
                level = stride * int(np.rint(power / stride))
                if is_prior and reach <= usual[3, r]:
                    # A prior that is narrower than usual does no harm either.
                    level = -3 * int(max(-power, 0.0) / 3)
            out[s, r] = 2 * level + data.in_balls[s, r]
