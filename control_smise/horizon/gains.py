"""Certified multipliers for each pattern of rows: designed once, or kept for a while.

They are the best in the worst case, so they do not depend on the data. What a pattern
gets depends on the pattern and the hypothesis alone, never on what is kept. So a batch
and a stream give the same bounds.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Indices, Mask
from ..compiled import Fields, compiled
from ..window.certificate import Certificate
from ..window.conditioning import MayAssume
from ..window.rows import RowData
from ..window.solver import Effort
from .bank import Group
from .cache import Cache
from .requests import (
    FEW_ITERATIONS,
    Designed,
    Request,
    affordable,
    iteration_cost,
    solve,
)

LARGE_BANK = 16
"""With more hypotheses than this, some width is traded for time."""

# Microseconds, by `iteration_cost`, for one window of a single mode: one that recurs,
# one with holes, and one whose matrices vary. The larger a bank, the less it gets.
_WORK, _HOLES_WORK, _VARYING_WORK = 5e5, 2e4, 2e5
# The level of a row that is not present, and the power of one that has no noise.
_ABSENT, _EXACT = -1000, -100


class UsualPrior(NamedTuple):
    """The half-widths, for each state, of the prior that the design expects."""

    usual: Floats
    harmless: Floats
    """Up to this, a wider prior adds next to nothing to any bound."""


class Pattern(NamedTuple):
    """A window's rows, with their half-widths rounded so that it comes again."""

    key: tuple
    """All that the multipliers depend on. First the group, the targets and O."""
    radius: Floats
    half_width: Floats
    """(stages, rows): what they are designed for."""
    holes: bool
    """Whether data are missing, so that it will seldom come again."""
    wide: bool
    """Whether some half-width is far above the usual one."""


class _UsualWidths(NamedTuple):
    """Half-widths for each of a stage's rows."""

    first: Floats
    later: Floats
    """The usual one, in the first stage and in the others."""
    least_scales: Floats
    """The least that counts."""
    harmless: Floats
    """As in a `UsualPrior`; 0 in the other rows."""
    sensors: Mask


class _Kept(NamedTuple):
    certificate: Certificate
    done: Mask
    """The hypotheses of the group that it has so far."""


class Gains:
    """The source of a bank's certificates."""

    def __init__(self, groups: list[Group], prior: UsualPrior, span: int) -> None:
        self.designed: dict[int, Designed] = {}
        """By the number of the group."""
        self._size = sum(len(group.numbers) for group in groups)
        self._kept: Cache[_Kept] = Cache((48 + span) * len(groups))
        self._usual = [_usual_widths(group, prior) for group in groups]
        # Half-widths are rounded to this power of 2, so that patterns come again.
        self._stride = 1 if self._size == 1 else 2

    def certificate(
        self, number: int, request: Request, members: Indices, may_assume: MayAssume
    ) -> Certificate:
        """Return a certificate of group `number` that has at least some `members`."""
        if request.window.equations.key is None:
            effort = self._effort(request, _VARYING_WORK / self._size)
            into = _blank(request).certificate, members
            return solve(request, members, effort, may_assume, into=into)

        pattern, designed = self.pattern(number, request), self.designed.get(number)
        if designed is not None and pattern.key == designed.key:
            return designed.certificate
        if (found := self._kept.get(pattern.key)) is None:
            found = _blank(request)
            self._kept.put(pattern.key, found, found.certificate.multipliers.nbytes)
        if (members := members[~found.done[members]]).size:
            window, size = request.window, self._size
            work = _HOLES_WORK / size**2 if pattern.holes else _WORK / size**0.5
            effort = self._effort(request, work)
            # Where there is little time, the designed multipliers are mended instead.
            similar = designed is not None and designed.key[:3] == pattern.key[:3]
            if similar and effort.iterations == FEW_ITERATIONS and size > LARGE_BANK:
                effort = Effort(FEW_ITERATIONS * pattern.wide)
            else:
                designed = None
            data = window.data._replace(
                radius=pattern.radius, half_width=pattern.half_width
            )
            solve(
                request._replace(window=window._replace(data=data)),
                members,
                effort,
                may_assume,
                into=(found.certificate, members),
                start=None if pattern.wide else designed,
            )
            found.done[members] = True
        return found.certificate

    def pattern(self, number: int, request: Request) -> Pattern:
        """Return the pattern of a request's window."""
        window, shape = request.window, request.window.data.values.shape
        levels = np.empty(shape, np.int16)
        radius, half_width = np.empty(shape), np.empty(shape)
        holes, wide = _round(
            tuple(window.data),
            self._usual[number],
            self._stride,
            window.builder.ball_half_width(window.opening),
            window.builder.readings.start if window.opening else 0,
            levels,
            radius,
            half_width,
        )
        wanted = (request.age, request.functions.tobytes(), request.slots is None)
        rows = window.equations.key, window.opening, levels.tobytes()
        return Pattern(
            key=(number, wanted, *rows),
            radius=radius,
            half_width=half_width,
            holes=holes or window.lost_inputs,
            wide=wide,
        )

    def _effort(self, request: Request, microseconds: float) -> Effort:
        """Return the iterations that fit into some time, for the whole bank."""
        each = self._size * request.size * iteration_cost(request.window)
        return affordable(microseconds, each)


def _blank(request: Request) -> _Kept:
    size = len(request.group.numbers)
    certificate = Certificate.blank(request.window, size, request.size)
    return _Kept(certificate=certificate, done=np.zeros(size, bool))


def _usual_widths(group: Group, prior: UsualPrior) -> Fields:
    builder, n = group.after.builder, len(prior.usual)
    first, later = builder.half_width.copy(), builder.half_width.copy()
    harmless = np.zeros(builder.nrows)
    limits = np.nan_to_num((builder.limits.upper - builder.limits.lower) / 2, posinf=0)
    first[builder.ranges] = later[builder.ranges] = limits
    first[n : 2 * n], harmless[n : 2 * n] = np.nan_to_num(prior, posinf=0)
    sensors = np.arange(builder.nrows) >= builder.readings.start
    usual = _UsualWidths(
        first=first,
        later=later,
        least_scales=builder.least_scales,
        harmless=harmless,
        sensors=sensors,
    )
    return tuple(usual)


@compiled
def _round(
    data_fields: Fields,
    usual_fields: Fields,
    stride: int,
    ball_half_width: Floats,
    initial_rows: int,
    levels: Array,
    radius: Floats,
    half_width: Floats,
) -> tuple[bool, bool]:
    """Round each row's half-width to the usual one times a power of 2.

    Its level is twice that power, plus 1 if it is in the balls. The first stage's first
    `initial_rows` are always the same, and stay. Returns `holes` and `wide`.
    """
    data, usual = RowData(*data_fields), _UsualWidths(*usual_fields)
    holes = wide = False
    # The first stage may be there for its prior alone.
    for s in range(1, levels.shape[0]):
        for r in range(levels.shape[1]):
            holes |= usual.sensors[r] and not data.in_balls[s, r]
    for s in range(levels.shape[0]):
        for r in range(levels.shape[1]):
            found, power = data.half_width[s, r], 0
            expected = usual.later[r] if s else usual.first[r]
            if not data.present[s, r] or (s == 0 and r < initial_rows):
                expected = found
            elif found == 0 and expected > 0:
                # A proof treats a row with no noise differently, so it must stay one.
                power, expected = _EXACT, 0.0
            elif abs(found - expected) > usual.least_scales[r] + 1e-3 * expected:
                least = max(expected, usual.least_scales[r])
                exact = max(np.log2(found / least), -60.0)
                power = stride * int(np.rint(exact / stride))
                # With holes, the multipliers may need the prior more.
                harmless = expected if holes else usual.harmless[r]
                if s == 0 and usual.harmless[r] and found <= harmless:
                    # A prior that is a little narrower than usual does no harm either.
                    power = -3 * int(max(-exact, 0.0) / 3)
                expected = least * 2.0**power if power else expected
            in_balls = ball_half_width[r] if data.in_balls[s, r] else 0.0
            radius[s, r] = max(expected - in_balls, 0.0)
            half_width[s, r] = radius[s, r] + in_balls
            level = 2 * power + data.in_balls[s, r]
            levels[s, r] = level if data.present[s, r] else _ABSENT
            wide |= power > 2
    return holes, wide
