"""Certified multipliers for each pattern of rows: designed once, or kept for a while.

What a pattern gets depends on the pattern and the mode alone, never on what is kept.
So a batch and a stream give the same bounds.
"""

import collections
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..window.layout import Filled
from .bank import Bank
from .solving import Effort, Entry, Request, Start, pass_cost, solve

MOST_PASSES, FEW_PASSES = 12, 3
"""The passes that come within about 2% of the least bound; and within about 10%, from
the designed multipliers."""

LARGE_BANK = 16
"""With more modes than this, some width is traded for time."""

# Microseconds, by `pass_cost`, for one pattern of a single mode, without holes and with
# them. A bank gets the less, the more modes it has.
_WORK, _WORK_WITH_HOLES = 1e6, 3e5
# The patterns that are kept beyond those of a window filling up, and their memory.
_KEPT_PATTERNS, _KEPT_BYTES = 48, 2**28


class Steady(NamedTuple):
    """What is designed in advance, for a full window with the usual prior."""

    span: int
    """The samples in that window: `memory`, or fewer in a large bank."""
    age: int
    prior: Array
    """The usual half-widths."""
    entries: list[Entry]
    """For each family."""
    patterns: list[tuple]
    """For each family, the `pattern` that its entry is for."""

    @property
    def widest(self) -> Array:
        """The half-widths of the widest prior that the designed multipliers suit."""
        return 4 * self.prior


def pattern(request: Request, place: int, age: int) -> tuple:
    """Return all that the multipliers of one of a request's windows depend on."""
    filled, functions = request.filled, request.functions
    return (
        (request.family, filled.extras, age),
        None if functions is None else functions.tobytes(),
        filled.windows.present[place].tobytes(),
        filled.windows.absent[place].tobytes(),
        filled.windows.scale[place][filled.varying].tobytes(),
    )


class Gains:
    """The source of a bank's certificates."""

    def __init__(self, bank: Bank, steady: Steady) -> None:
        self.bank, self.steady = bank, steady
        self._kept = _Shelf((_KEPT_PATTERNS + steady.span) * len(bank.families))

    def __reduce__(self) -> Any:
        return Gains, (self.bank, self.steady)

    def certificates(
        self, request: Request, *, ages: Array, living: Array
    ) -> Iterator[tuple[Array, Entry]]:
        """Yield the places of windows that are alike, and their living modes' entry."""
        request = request._replace(filled=self._rounded(request.filled))
        alike: dict[tuple, list[int]] = {}
        for place in np.flatnonzero(living.any(axis=0)).tolist():
            alike.setdefault(pattern(request, place, int(ages[place])), []).append(
                place
            )
        needed = {key: living[:, places].any(axis=1) for key, places in alike.items()}
        found = {key: self._find(request.family, key) for key in alike}

        # Patterns of one kind are solved together.
        kinds: dict[tuple[int, bool], dict[tuple, Array]] = {}
        for key, (place, *_) in alike.items():
            lacking = np.array(needed[key])
            if (entry := found[key]) is not None:
                lacking[entry.members] = False
            if lacking.any():
                kind = int(ages[place]), request.filled.has_holes(place)
                kinds.setdefault(kind, {})[key] = np.flatnonzero(lacking)
        for (age, holes), wanted in kinds.items():
            places = np.concatenate(
                [np.full(len(x), alike[k][0]) for k, x in wanted.items()]
            )
            solved = solve(
                self.bank,
                request,
                age=age,
                places=places,
                members=np.concatenate(list(wanted.values())),
                effort=self._effort(request, age, holes),
            )
            for key in wanted:
                new, old = solved.take(places == alike[key][0]), found[key]
                found[key] = entry = new if old is None else Entry.joined([old, new])
                self._kept.put(key, entry)

        for key, entry in found.items():
            assert entry is not None
            used = np.asarray(needed[key])[entry.members]
            yield np.array(alike[key]), entry.take(used) if used.mean() < 0.3 else entry

    def _rounded(self, filled: Filled) -> Filled:
        """Round the scales of the prior and of the sensors, so that patterns recur."""
        windows, varying = filled.windows, filled.varying
        # The odd factor keeps round numbers away from the edges of a step.
        usual = np.full(varying.shape, 1.0137)
        usual[0, filled.prior_rows] = np.nan_to_num(self.steady.prior, posinf=1)
        step = 4.0 if self.bank.nmodes > LARGE_BANK else 2.0
        levels = np.log(windows.scale[:, varying] / usual[varying]) / np.log(step)
        scale = windows.scale.copy()
        scale[:, varying] = usual[varying] * step ** np.maximum(np.rint(levels), -40)
        scale[~windows.present] = 1
        return filled._replace(windows=windows.rescaled(scale))

    def _find(self, family: int, key: tuple) -> Entry | None:
        if key == self.steady.patterns[family]:
            return self.steady.entries[family]
        return self._kept.get(key)

    def _effort(self, request: Request, age: int, holes: bool) -> Effort:
        modes, steady = self.bank.nmodes, self.steady
        work = _WORK_WITH_HOLES / modes**1.5 if holes else _WORK / modes
        passes = int(work / pass_cost(self.bank, request))
        if request.functions is not None or age != steady.age:
            most = MOST_PASSES // 2 if holes else MOST_PASSES
            return Effort(min(max(passes, FEW_PASSES), most))
        passes = min(passes, FEW_PASSES if holes else MOST_PASSES)
        if passes > 2 * FEW_PASSES:
            return Effort(passes)
        designed = steady.entries[request.family].certificate.multipliers
        shaped = designed.reshape(*designed.shape[:2], steady.span + 1, -1)
        return Effort(passes, Start(multipliers=shaped, widest=steady.widest))


class _Shelf:
    """The entries that were used last, up to a count and a size."""

    def __init__(self, most: int) -> None:
        self._entries: collections.OrderedDict[tuple, Entry] = collections.OrderedDict()
        self._most, self._bytes, self._lock = most, 0, threading.Lock()

    def get(self, key: tuple) -> Entry | None:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: tuple, entry: Entry) -> None:
        with self._lock:
            if key in self._entries:
                self._bytes -= self._entries.pop(key).certificate.nbytes
            self._entries[key] = entry
            self._bytes += entry.certificate.nbytes
            while len(self._entries) > self._most or self._bytes > _KEPT_BYTES:
                self._bytes -= self._entries.popitem(last=False)[1].certificate.nbytes
