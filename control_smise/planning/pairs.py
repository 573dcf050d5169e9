"""How far apart two modes with the same outputs can hold the state."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..arrays import Floats
from .difference import PairDifference, Start
from .lengths import ErrorByLength, PairError
from .threat import Pair, Threat


class Query(NamedTuple):
    """What a pair's error is, in the direction of this number."""

    pair: Pair
    direction: int
    target: float = math.inf
    """If finite, all that matters of a steady value is whether it is above this."""
    window: int | None = None
    """If given, use only so many last samples. That bounds the error from above."""


@dataclass
class PairErrors:
    """Answers the queries about one threat. It pickles without what it remembers."""

    threat: Threat
    directions: Floats  # (directions, states)
    samples: int | None
    """The length of the record, or None for the steady value."""
    lag: int
    _differences: dict[Pair, PairDifference] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return PairErrors, (self.threat, self.directions, self.samples, self.lag)

    def __call__(self, query: Query) -> PairError:
        if query.window is not None:
            return self.by_length(query).solve(query.window, Start.UNKNOWN)
        return self.by_length(query).after(self.samples)

    def by_length(self, query: Query) -> ErrorByLength:
        """Return a query's error, for records of any length."""
        c = self.directions[query.direction]
        return ErrorByLength(self.difference(query.pair), c, query.target)

    def difference(self, pair: Pair) -> PairDifference:
        """Return the plant that half the difference of the pair's runs obeys."""
        if pair not in self._differences:
            self._differences[pair] = PairDifference(self.threat, pair, self.lag)
        return self._differences[pair]
