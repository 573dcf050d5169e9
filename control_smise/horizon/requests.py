"""What a group of hypotheses asks of the solver, and what that costs."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..compiled import compiled
from ..window.bounds import among, find_certificate
from ..window.builder import Window
from ..window.certificate import Certificate, Targets
from ..window.conditioning import MayAssume
from ..window.solver import Effort
from .attacks import AttackSlots
from .bank import Group

MOST_ITERATIONS, FEW_ITERATIONS = 20, 2
"""After so many the solver has converged; and is within about 10%."""

# The numbers in the multipliers of one call of the solver.
_BATCH = 500_000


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

    @property
    def batch(self) -> int:
        """The most hypotheses for one call of the solver."""
        return max(_BATCH // (self.size * self.window.data.values.size), 1)

    def targets(self, members: Indices) -> Targets:
        """Return the targets of some of the group's hypotheses."""
        builder, U = self.window.builder, self.window.equations.O.per_stage
        stage, count = self.window.stages - 1 - self.age, len(self.functions)
        coefficients = np.zeros((len(members), self.size, 2 * U))
        coefficients[:, :count, U : U + builder.nstates] = self.functions
        attacked_row = np.full(coefficients.shape[:2], -1)
        if self.slots is not None:
            numbers = self.group.numbers[members]
            sensor, unknown = self.slots.sensor[numbers], self.slots.unknown[numbers]
            at = stage - self.slots.earlier[numbers]
            rows = at * builder.nrows + builder.readings.start + sensor
            attacked_row[:, count:] = np.where((sensor >= 0) & (at >= 0), rows, -1)
            member, slot = (unknown >= 0).nonzero()
            if member.size:
                places = (at - stage + 1) * U + unknown
                coefficients[member, count + slot, places[member, slot]] = 1
        first = (stage - 1) * U
        if not (stage and coefficients[..., :U].any()):
            coefficients, first = coefficients[..., U:].copy(), stage * U
        return Targets(coefficients, first=first, attacked_row=attacked_row)


class Designed(NamedTuple):
    """A family's multipliers for a full window with the usual prior."""

    certificate: Certificate
    stages: int
    key: tuple
    """That of its `Pattern`."""


def solve(
    request: Request,
    members: Indices,
    effort: Effort,
    may_assume: MayAssume,
    into: tuple[Certificate, Indices] | None = None,
    start: Designed | None = None,
) -> Certificate:
    """Return a certificate for some of a group's hypotheses, found a batch at a time.

    For `into`, see `find_certificate`. A `start` is lined up with the window's end.
    """
    window, shape = request.window, request.window.data.values.shape
    certificate, places = into or (
        Certificate.blank(window, len(members), request.size),
        np.arange(len(members)),
    )
    used, size = request.group.used(shape[0]), request.batch
    for first in range(0, len(members), size):
        some, guess = members[first : first + size], None
        if start is not None:
            guess = np.zeros((len(some), request.size, *shape))
            rows = start.certificate.rows + (shape[0] - start.stages) * shape[1]
            _spread(start.certificate.multipliers, rows, some, guess)
        find_certificate(
            window,
            used[some],
            request.targets(some),
            effort,
            may_assume=among(request.group.numbers[some], may_assume),
            start=guess,
            into=(certificate, places[first : first + size]),
        )
    return certificate


@compiled
def _spread(multipliers: Floats, rows: Indices, members: Indices, out: Floats) -> None:
    """Put some members' multipliers into the rows of a window, where it has them."""
    for p in range(len(rows)):
        s, r = divmod(rows[p], out.shape[3])
        for m in range(len(members) if s >= 0 else 0):
            for k in range(out.shape[1]):
                out[m, k, s, r] = multipliers[p, members[m], k]


def iteration_cost(window: Window) -> float:
    """Return about the microseconds of one iteration of the solver, for one target.

    It is a formula, not a measurement, so that results do not depend on the machine.
    """
    O, balls = window.equations.O, window.balls
    each = 0.035 * window.builder.nrows + 0.007 * len(O.columns) + 7e-4 * O.per_stage**3
    for first, stop in balls.set_rows[~balls.aligned].tolist():
        each += 1e-3 * (stop - first) ** 3
    return window.stages * each


def affordable(microseconds: float, each: float) -> Effort:
    """Return the iterations that fit into some time, if `each` takes so long."""
    return Effort(min(max(int(microseconds / each), FEW_ITERATIONS), MOST_ITERATIONS))
