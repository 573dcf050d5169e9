"""Find and prove the multipliers of many modes and windows, a batch at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..window.certificate import Certificate, certify
from ..window.footing import find_footing
from ..window.layout import Filled
from ..window.multipliers import find_multipliers
from ..window.rows import Windows
from .bank import Bank

# The numbers in the largest array of one batch of solves; more would outgrow the cache.
_BATCH = 120_000


class Request(NamedTuple):
    """Some windows of a family, and what to bound in them."""

    family: int
    filled: Filled
    functions: Array | None
    """Of the state; None for the states and the channels."""


class Entry(NamedTuple):
    """Certificates for some of a family's modes."""

    members: Array
    """Their places in the family."""
    certificate: Certificate

    def take(self, which: Array) -> "Entry":
        """Return a copy with some of the members."""
        return Entry(self.members[which], self.certificate.take(which))

    @classmethod
    def joined(cls, entries: Sequence["Entry"]) -> "Entry":
        """Return one entry with the members of several."""
        if len(entries) == 1:
            return entries[0]
        parts = zip(*(entry.certificate for entry in entries), strict=True)
        return cls(
            members=np.concatenate([entry.members for entry in entries]),
            certificate=Certificate._make(map(np.concatenate, parts)),
        )


class Start(NamedTuple):
    """A family's designed multipliers, to begin from in windows that are similar."""

    multipliers: Array
    """With the axes (members, targets, stages, rows)."""
    widest: Array
    """The widest prior that they suit."""

    def fitted(self, members: Array, filled: Filled, windows: Windows) -> Array:
        """Return some members' multipliers, in the rows of these windows."""
        _, targets, stages, rows = self.multipliers.shape
        start = np.zeros((targets, *windows.present.shape))
        start[:, :, -stages:, :rows] = self.multipliers[members].swapaxes(0, 1)
        if filled.extras.accuracy:
            sample, own = np.split(np.flatnonzero(filled.sensor >= 0), 2)
            start[..., own] = start[..., sample]
        prior = filled.prior_rows
        start[:, :, -stages, prior] *= windows.scale[:, -stages, prior] <= self.widest
        return start


class Effort(NamedTuple):
    """How to search; see `find_multipliers`."""

    passes: int
    start: Start | None = None


def solve(
    bank: Bank,
    request: Request,
    *,
    age: int,
    places: Array,
    members: Array,
    effort: Effort,
) -> Entry:
    """Return certificates for pairs of a window's place and a member of the family."""
    family, filled, parts = bank.families[request.family], request.filled, []
    stage = filled.windows.stage
    width = stage.width if effort.passes else stage.rows
    size = max(
        _BATCH // (len(filled.varying) * width * bank.count(request.functions)), 1
    )
    # Batches of equal size, so that no small one is left over.
    size = math.ceil(len(members) / math.ceil(len(members) / size))
    for first in range(0, len(members), size):
        some, at = members[first : first + size], places[first : first + size]
        windows = family.windows(filled, some, at)
        footing = find_footing(windows, hurried=not effort.passes)
        targets = bank.targets(family.modes[some], windows, age, request.functions)
        targets, readable = filled.readable(targets, at)
        start = effort.start and effort.start.fitted(some, filled, windows)
        multipliers = find_multipliers(footing, targets, effort.passes, start)
        certificate = certify(footing, targets, multipliers, filled.varying)
        certificate.noise[~readable.T] = np.inf
        parts.append(Entry(some, certificate))
    return Entry.joined(parts)


def pass_cost(bank: Bank, request: Request) -> float:
    """Return about the microseconds of one pass, for every mode and target.

    It is a formula, not a measurement, so that results do not depend on the machine.
    """
    stage = request.filled.windows.stage
    s = stage.unknowns
    each = 0.5 + 0.05 * stage.rows + 0.04 * s**2 + 0.001 * s**3
    if not stage.noise.diagonal:
        each += 0.02 * stage.rows**2
    return (
        each * len(request.filled.varying) * bank.nmodes * bank.count(request.functions)
    )
