"""The least error that any estimator can guarantee, in each of some directions."""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.budget import SearchBudgetError
from ..arrays import Array
from ..labels import named
from ..models import HiddenModeSystem
from ..workers import Workers, run_jobs
from .pairs import Error, Kind, PairErrors, Question, bounds_agree
from .program import Goal
from .records import Twins, twins
from .search import OutOfTests, Worst, worst_pair
from .threat import Pair

# How many times the largest bound apart the records of an unbounded error are.
_FAR = 1e3


class Study(NamedTuple):
    """A model with its bounds, and a name for each direction of `errors`."""

    model: HiddenModeSystem
    errors: PairErrors
    labels: list[str]

    def channels(self, pair: Pair) -> tuple[str, ...]:
        """Return the labels of the channels that a pair attacks."""
        numbers = set(self.errors.threat.channel_of[list(pair.channels)])
        return tuple(self.model.attack_labels[i] for i in sorted(numbers))

    def modes(self, pair: Pair) -> tuple[str, str]:
        """Return the names of two of the model's modes that hold a pair."""
        threat, names = self.errors.threat, []
        for side in (pair.one, pair.twin):
            if threat.listed:
                names.append(self.model.modes[threat.listed.index(side)].name)
                continue
            groups = sorted(threat.groups, key=side.channels.isdisjoint)
            channels = [i for group in groups[: threat.max_attacks] for i in group]
            names.append(self.model.modes[tuple(channels)].name)
        return names[0], names[1]


class WorstCase:
    """What the public `WorstCaseError` knows, without its table and plot."""

    def __init__(self, study: Study, found: list[Worst]) -> None:
        self._study, self._found = study, found
        self.model, self.labels = study.model, study.labels
        self.directions = study.errors.directions
        self.samples, self.lag = study.errors.horizon
        self.half_widths = self._each([x.error.value for x in found])
        self.attack_free = self._each([x.attack_free.value for x in found])
        self.channels = self._each([study.channels(x.pair) for x in found], object)
        self.modes = self._each([study.modes(x.pair) for x in found], object)
        self.kinds = [x.error.kind for x in found]
        self.grows = self._each([kind is Kind.GROWS for kind in self.kinds], bool)
        self.achieved: Array | None = None

    def cause(self, direction: int) -> str:
        """Return what makes the error in one direction as large as it is."""
        if self._study.errors.threat.listed:
            return " against ".join(dict.fromkeys(self.modes[direction]))
        return ", ".join(self.channels[direction]) or "the noise alone"

    def remarks(self, kinds: Iterable[Kind] = Kind) -> list[str]:
        """Return a sentence for each kind of value that is no plain number."""
        alike: dict[str, list[str]] = {}
        for j, label in enumerate(self.labels):
            if self.kinds[j] in kinds and (remark := self._remark(j)):
                alike.setdefault(remark, []).append(label)
        return [f"{', '.join(labels)}: {remark}." for remark, labels in alike.items()]

    def _remark(self, direction: int) -> str:
        error, pair, _ = self._found[direction]
        if error.kind is Kind.GROWS:
            return "the error grows without end. Give samples= to see how fast"
        if error.kind is Kind.FINITE:
            free = self._found[direction].attack_free
            return _doubt(free) and f"with no attack, {_doubt(free)}"
        if error.kind is not Kind.UNBOUNDED:
            return _doubt(error)
        errors = self._study.errors
        unseen, c = errors.unseen(pair), self.directions[direction]
        sample, known = error.samples - 1 - self.lag, np.ones(len(c), bool)
        if not unseen.is_unbounded(c, known, sample, self.lag):
            return "the sensors do not make up for an unknown start. Give initial_error"
        if math.isfinite(unseen.structure.lag):
            lag = unseen.structure.lag
            return f"this attack shows late. It takes lag={lag}, or attack_limits"
        return "this attack never shows. It takes attack_limits, or another sensor"

    def _twins(self, direction: int) -> Twins:
        error, pair, _ = self._found[direction]
        c, errors = self.directions[direction], self._study.errors
        samples = errors.record_length(Question(pair, direction), error)
        goal = Goal(direction=c, samples=samples, lag=self.lag)
        if error.kind in (Kind.UNBOUNDED, Kind.UNRESOLVED):
            goal = goal._replace(cap=_FAR * self._size(c))
        while True:
            try:
                return twins(errors, pair, goal, self.model.B, self.model.D)
            except OverflowError:
                # Any length shows an error that has no end, unless the user chose one.
                chosen = self.samples is not None or math.isfinite(error.value)
                if chosen or goal.samples // 2 <= self.lag + 1:
                    raise
                goal = goal._replace(samples=goal.samples // 2)

    def _size(self, c: Array) -> float:
        """Return a size along `c` beside which the noise and first state are small."""
        threat = self._study.errors.threat
        sets = [threat.start.bound, *(noise.process for noise in threat.noises)]
        return max(float(np.linalg.norm(c)), max(float(s.support(c)) for s in sets))

    def _each(self, values: list, dtype: type = float) -> Array:
        return named(np.fromiter(values, dtype, len(values)), self.labels)


def _doubt(error: Error) -> str:
    """Say what is known of an error that is no plain number, and what to try."""
    value, kind, samples, _, lower = error
    if kind is Kind.UNRESOLVED:
        text = "the error is too large, or too sensitive to round-off, to compute"
        if not lower:
            return f"{text}. Try fewer samples, attack_limits, or another sensor"
        return (
            f"{text}. It is at least ±{lower:.4g}. Try samples={samples}, "
            "attack_limits, or another sensor"
        )
    if kind is Kind.AT_MOST:
        return (
            "a long record could not be solved, so this is an upper bound. Shorter "
            f"ones put the error between ±{lower:.4g} and ±{value:.4g}. Try "
            f"samples={samples}"
        )
    if kind is not Kind.UNSETTLED:
        return ""
    text = "the error had not settled on the longest record that was tried"
    if lower is None:
        return f"{text}, and is given for {samples} samples"
    if bounds_agree(lower, value):
        return f"{text}, for some other pair of modes"
    return (
        f"{text}. It lies between ±{lower:.4g} and ±{value:.4g}. Give samples= to ask "
        "about a definite time"
    )


def worst_errors(
    study: Study, max_tests: int, workers: Workers, progress: bool
) -> list[Worst]:
    """Search each direction for its worst pair."""
    jobs = [
        partial(worst_pair, study.errors, j, max_tests)
        for j in range(len(study.labels))
    ]
    outcomes = run_jobs(
        jobs, workers=workers, title="Worst cases", unit="state", progress=progress
    )
    found = [x for x in outcomes if isinstance(x, Worst)]
    stopped = [x for x in outcomes if isinstance(x, OutOfTests)]
    if not stopped:
        return found
    proved = [
        f"{label} ±{x.error.value:.4g}"
        if isinstance(x, Worst)
        else f"{label} from ±{x.lower:.4g} to ±{x.upper:.4g}"
        for label, x in zip(study.labels, outcomes, strict=True)
    ]
    raise SearchBudgetError(
        f"max_tests={max_tests} is used up. Proved so far: {'; '.join(proved)}. Raise "
        "max_tests, or group the channels.",
        lower=stopped[0].lower,
        upper=stopped[0].upper,
        channels=study.channels(stopped[0].pair),
    )
