"""Certified multipliers for each pattern of rows: designed once, and kept for a while.

What a pattern gets depends on the pattern and the mode alone, never on what is kept.
So a batch and a stream give the same bounds.
"""

import collections
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..window.certificate import Certificate, certify
from ..window.families import Family
from ..window.footing import find_footing
from ..window.layout import Filled
from ..window.multipliers import find_multipliers
from ..window.rows import Stage, Windows
from .bank import Bank

# The passes of reweighting that are worth their time: they come within about 2% of the
# least bound, and from the designed multipliers within about 10%.
_PASSES, _PASSES_WITH_HOLES = 12, 3
# With fewer passes than this, the designed multipliers are the better start.
_FEW_PASSES = 6
# Microseconds, by `_cost`, for all the modes of one pattern: when designing, and for a
# single mode with and without holes. A larger bank gets less for these last two.
_DESIGN_WORK, _WORK, _WORK_WITH_HOLES = 3e6, 2e6, 3e5
# The numbers in the largest array of one batch of solves.
_BATCH = 150_000
# The patterns that are kept beyond those of a window filling up, and their memory.
_KEPT_PATTERNS, _KEPT_BYTES = 48, 2**28


class Pattern(NamedTuple):
    """One window of a family, with its varying scales rounded, and what to bound."""

    family: int
    filled: Filled
    place: int
    """The window's place in `filled`."""
    age: int
    functions: Array | None

    @property
    def key(self) -> tuple:
        """All that the multipliers depend on."""
        windows, functions = self.filled.windows, self.functions
        return (
            (self.family, self.filled.extras, self.age),
            None if functions is None else functions.tobytes(),
            windows.present[self.place].tobytes(),
            windows.absent[self.place].tobytes(),
            windows.scale[self.place][self.filled.varying].tobytes(),
        )

    @property
    def has_holes(self) -> bool:
        """Whether it is of a kind that seldom comes again."""
        extras, present = self.filled.extras, self.filled.windows.present[self.place]
        readings = present[present.any(axis=1).argmax() + 1 :, self.filled.sensor >= 0]
        return extras.accuracy or extras.lost_inputs or not readings.all()


class Entry(NamedTuple):
    """A pattern's certificates for some of its family's modes."""

    members: Array
    """Their places in the family."""
    certificate: Certificate


class Steady(NamedTuple):
    """What is designed in advance, for a full window with the usual prior."""

    prior: Array
    """That prior's half-widths."""
    age: int
    entries: dict[int, Entry]
    """For each family."""
    keys: dict[tuple, int]


class Gains:
    """The source of a bank's certificates."""

    def __init__(self, bank: Bank, memory: int, steady: Steady) -> None:
        self.bank, self.memory, self.steady = bank, memory, steady
        self._kept: collections.OrderedDict[tuple, Entry] = collections.OrderedDict()
        self._bytes = 0

    def __reduce__(self) -> Any:
        return Gains, (self.bank, self.memory, self.steady)

    def rounded(self, filled: Filled) -> Filled:
        """Round the scales of the prior and of the sensors, so that patterns recur."""
        windows, varying = filled.windows, filled.varying
        # The odd factor keeps round numbers away from the edges of a step.
        usual = np.full(varying.shape, 1.0137)
        usual[0, np.flatnonzero(varying[0])[: self.bank.nstates]] = np.nan_to_num(
            self.steady.prior, posinf=1
        )
        step = 2.0 if self.bank.nmodes <= 16 else 4.0
        levels = np.log(windows.scale[:, varying] / usual[varying]) / np.log(step)
        scale = windows.scale.copy()
        scale[:, varying] = usual[varying] * step ** np.maximum(np.rint(levels), -40)
        scale[~windows.present] = 1
        return filled._replace(windows=windows.rescaled(scale))

    def entries(
        self, patterns: dict[tuple, Pattern], needed: Sequence[Array]
    ) -> list[Entry]:
        """Return entries with the `needed` members, for patterns of one `Filled`."""
        found = {key: self._find(key) for key in patterns}
        wanted: dict[tuple[int, bool], list[tuple[tuple, Array]]] = {}
        for (key, pattern), members in zip(patterns.items(), needed, strict=True):
            entry = found[key]
            if entry is not None:
                members = members[np.isin(members, entry.members, invert=True)]
            if members.size:
                kind = pattern.age, pattern.has_holes
                wanted.setdefault(kind, []).append((key, members))
        for (_, holes), group in wanted.items():
            sizes = [len(members) for _, members in group]
            certificate = self._solve(
                patterns[group[0][0]],
                places=np.repeat([patterns[key].place for key, _ in group], sizes),
                members=np.concatenate([members for _, members in group]),
                holes=holes,
            )
            for (key, members), stop in zip(group, np.cumsum(sizes), strict=True):
                new = Entry(
                    members, certificate.take(np.arange(stop - len(members), stop))
                )
                old = found[key]
                found[key] = entry = new if old is None else joined([old, new])
                self._keep(key, entry)
        return [entry for entry in found.values() if entry is not None]

    def _find(self, key: tuple) -> Entry | None:
        if key in self.steady.keys:
            return self.steady.entries[self.steady.keys[key]]
        if key in self._kept:
            self._kept.move_to_end(key)
        return self._kept.get(key)

    def _keep(self, key: tuple, entry: Entry) -> None:
        old = self._kept.pop(key, None)
        self._bytes += entry.certificate.nbytes - (old.certificate.nbytes if old else 0)
        self._kept[key] = entry
        most = (_KEPT_PATTERNS + self.memory) * len(self.bank.families)
        while len(self._kept) > most or self._bytes > _KEPT_BYTES:
            self._bytes -= self._kept.popitem(last=False)[1].certificate.nbytes

    def _solve(
        self, pattern: Pattern, *, places: Array, members: Array, holes: bool
    ) -> Certificate:
        modes, stage = self.bank.nmodes, pattern.filled.windows.stage
        work = _WORK_WITH_HOLES / modes**1.5 if holes else _WORK / modes
        passes = int(work / _cost(self.bank, stage, self.memory, pattern.functions))
        designed = self.steady.entries.get(pattern.family)
        if pattern.functions is not None or pattern.age != self.steady.age:
            designed, passes = None, max(passes, _PASSES_WITH_HOLES)
        passes = min(passes, _PASSES_WITH_HOLES if holes and designed else _PASSES)
        start = None
        if designed is not None and passes < _FEW_PASSES:
            start = _Start(designed.certificate.multipliers, self.steady.prior)
        return solve(self.bank, pattern, places, members, passes=passes, start=start)


class _Start(NamedTuple):
    """A family's designed multipliers, and the prior that they are for."""

    multipliers: Array
    prior: Array

    def fitted(self, members: Array, filled: Filled, windows: Windows) -> Array:
        """Return some members' multipliers, in the rows of these windows."""
        count, stages, rows = windows.present.shape
        designed = self.multipliers[members].swapaxes(0, 1)
        start = designed.reshape(len(designed), count, stages, -1)
        if (width := start.shape[-1]) < rows:
            start = np.pad(start, ((0, 0),) * 3 + ((0, rows - width),))
        if filled.extras.accuracy:
            sample, own = np.split(np.flatnonzero(filled.sensor >= 0), 2)
            start[..., own] = start[..., sample]
        # A prior that is much wider than usual has to earn its weight anew.
        prior = np.flatnonzero(filled.varying[0])[: len(self.prior)]
        start[:, :, 0, prior] *= windows.scale[:, 0, prior] <= 4 * self.prior
        return start


def solve(
    bank: Bank,
    pattern: Pattern,
    places: Array,
    members: Array,
    *,
    passes: int,
    start: _Start | None = None,
) -> Certificate:
    """Find and prove the multipliers of pairs of a window and a member of a family."""
    family: Family = bank.families[pattern.family]
    filled, parts = pattern.filled, []
    stage, stages = filled.windows.stage, len(filled.varying)
    width = max(stage.rows, 2 * stage.unknowns**2 if passes else 0)
    if not stage.noise.diagonal:
        width = max(width, stage.rows**2)
    size = max(_BATCH // (stages * width * bank.count(pattern.functions)), 1)
    for first in range(0, len(members), size):
        some = members[first : first + size]
        windows = filled.trusting(family.trusted[some], places[first : first + size])
        footing = find_footing(windows)
        targets = bank.targets(
            family.modes[some], windows, pattern.age, pattern.functions
        )
        targets, readable = filled.readable(targets, places[first : first + size])
        guess = None if start is None else start.fitted(some, filled, windows)
        multipliers = find_multipliers(footing, targets, passes, guess)
        certificate = certify(footing, targets, multipliers, filled.varying)
        certificate.noise[~readable.T] = np.inf
        parts.append(certificate)
    return Certificate._make(map(np.concatenate, zip(*parts, strict=True)))


def design_passes(bank: Bank, stage: Stage, memory: int) -> int:
    """Return the passes for the multipliers that are designed in advance."""
    passes = int(_DESIGN_WORK / _cost(bank, stage, memory, None))
    return min(max(passes, _PASSES_WITH_HOLES), _PASSES)


def joined(entries: Sequence[Entry]) -> Entry:
    """Return one entry with the members of several."""
    parts = zip(*(entry.certificate for entry in entries), strict=True)
    return Entry(
        members=np.concatenate([entry.members for entry in entries]),
        certificate=Certificate._make(map(np.concatenate, parts)),
    )


def _cost(bank: Bank, stage: Stage, memory: int, functions: Array | None) -> float:
    """Return about the microseconds of one pass, for every mode and target."""
    s = stage.unknowns
    each = 0.5 + 0.05 * stage.rows + 0.04 * s**2 + 0.001 * s**3
    if not stage.noise.diagonal:
        each += 0.02 * stage.rows**2
    return each * (memory + 1) * bank.nmodes * bank.count(functions)
