"""The least error that any estimator can guarantee, in each of some directions."""

import contextlib
import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.budget import SearchBudgetError
from ..arrays import Array, Floats
from ..labels import named
from ..models import HiddenModeSystem, SparseModel
from ..workers import Workers, run_jobs
from .difference import Start
from .lengths import ErrorKind, PairError, bounds_agree
from .pairs import PairErrors, Query
from .program import Objective
from .records import RunPair, farthest_runs
from .threat import Pair
from .worstpair import OutOfTests, WorstPair, worst_pair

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
        for mode in (pair.first, pair.second):
            if threat.listed:
                names.append(self.model.modes[threat.listed.index(mode)].name)
                continue
            groups = sorted(threat.groups, key=mode.channels.isdisjoint)
            channels = [i for group in groups[: threat.max_attacks] for i in group]
            names.append(self.model.modes[tuple(channels)].name)
        return names[0], names[1]


class WorstCase:
    """What the public `WorstCaseError` knows, without its table and plot."""

    def __init__(self, study: Study, found: list[WorstPair]) -> None:
        self._study, self._found = study, found
        self.model, self.labels = study.model, study.labels
        self.directions = study.errors.directions
        self.samples, self.lag = study.errors.samples, study.errors.lag
        self.half_widths = self._each([x.error.value for x in found])
        self.attack_free = self._each([x.attack_free.value for x in found])
        self.channels = self._each([study.channels(x.pair) for x in found], object)
        self.modes = self._each([study.modes(x.pair) for x in found], object)
        self.kinds = [x.error.kind for x in found]
        self.grows = self._each([kind is ErrorKind.GROWS for kind in self.kinds], bool)
        self.achieved: Floats | None = None
        # The directions in which the observer's half-width was still changing.
        self.observer_unsettled: list[int] = []

    def cause(self, direction: int) -> str:
        """Return what makes the error in one direction as large as it is."""
        if isinstance(self.model, SparseModel):
            words = self.model.words(self.channels[direction])
            return ", ".join(words) or "the noise alone"
        modes, names = self.model.modes, dict.fromkeys(self.modes[direction])
        return " against ".join(modes.title(modes[name]) for name in names)

    def observer_remark(self) -> str:
        """Say where an observer's half-widths are not the steady ones, if anywhere."""
        labels = ", ".join(self.labels[j] for j in self.observer_unsettled)
        return labels and (
            f"{labels}: the observer's half-width had not settled on the longest "
            "record that was tried. Give samples= to ask about a definite time."
        )

    def remarks(self, kinds: Iterable[ErrorKind] = ErrorKind) -> list[str]:
        """Return a sentence for each kind of value that is no plain number."""
        alike: dict[str, list[str]] = {}
        for j, label in enumerate(self.labels):
            if self.kinds[j] in kinds and (remark := self._remark(j)):
                alike.setdefault(remark, []).append(label)
        return [f"{', '.join(labels)}: {remark}." for remark, labels in alike.items()]

    def _remark(self, direction: int) -> str:
        error, pair, _ = self._found[direction]
        if error.kind is ErrorKind.GROWS:
            return "the error grows without end. Give samples= to see how fast"
        if error.kind is ErrorKind.FINITE:
            free = self._found[direction].attack_free
            return _uncertainty(free) and f"with no attack, {_uncertainty(free)}"
        if error.kind is not ErrorKind.UNBOUNDED:
            return _uncertainty(error)
        difference = self._study.errors.difference(pair)
        if not difference.is_unbounded(
            self.directions[direction], error.samples, Start.REST
        ):
            return "the sensors do not make up for an unknown start. Give initial_error"
        if math.isfinite(lag := difference.zero_dynamics.structure.lag):
            return f"this attack shows late. It takes lag={lag}, or attack_limits"
        return "this attack never shows. It takes attack_limits, or another sensor"

    def _runs(self, direction: int, at_least: int = 0) -> RunPair:
        """Return the worst runs, with `at_least` so many samples where possible."""
        error, pair, _ = self._found[direction]
        c, errors = self.directions[direction], self._study.errors
        by_length = errors.by_length(Query(pair, direction))
        runs = partial(
            farthest_runs, errors.difference(pair), self.model.B, self.model.D
        )
        samples = self.samples or by_length.length_to_reach(error)
        with contextlib.suppress(OverflowError):
            if short := by_length.length_from_rest(error, at_least):
                # Waiting at rest makes a record of any length, at no cost.
                return runs(Objective(c, short, self.lag), Start.REST, at_least)
            if (longer := min(at_least, by_length.longest)) > samples:
                return runs(Objective(c, longer, self.lag), Start.GIVEN)
        objective = Objective(direction=c, samples=samples, lag=self.lag)
        if error.kind in (ErrorKind.UNBOUNDED, ErrorKind.UNRESOLVED):
            objective = objective._replace(cap=_FAR * self._size(c))
        while True:
            try:
                return runs(objective, Start.GIVEN)
            except OverflowError:
                # Any length shows an error that has no end, unless the user chose one.
                chosen = self.samples is not None or math.isfinite(error.value)
                if chosen or objective.samples // 2 <= self.lag + 1:
                    raise
                objective = objective._replace(samples=objective.samples // 2)

    def _size(self, c: Floats) -> float:
        """Return a size along `c` beside which the noise and first state are small."""
        threat = self._study.errors.threat
        sets = [threat.initial.bound, *(noise.process for noise in threat.noises)]
        return max(float(np.linalg.norm(c)), max(float(s.support(c)) for s in sets))

    def _each(self, values: list, dtype: type = float) -> Array:
        return named(np.fromiter(values, dtype, len(values)), self.labels)


def _uncertainty(error: PairError) -> str:
    """Say what is known of an error that is no plain number, and what to try."""
    value, kind, samples, _, lower = error
    if kind is ErrorKind.UNRESOLVED:
        text = "the error is too large, or too sensitive to round-off, to compute"
        if not lower:
            return f"{text}. Try fewer samples, attack_limits, or another sensor"
        return (
            f"{text}. It is at least ±{lower:.4g}. Try samples={samples}, "
            "attack_limits, or another sensor"
        )
    if kind is ErrorKind.AT_MOST:
        return (
            "a long record could not be solved, so this is an upper bound. Shorter "
            f"ones put the error between ±{lower:.4g} and ±{value:.4g}. Try "
            f"samples={samples}"
        )
    if kind is not ErrorKind.UNSETTLED:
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
) -> list[WorstPair]:
    """Search each direction for its worst pair."""
    jobs = [
        partial(worst_pair, study.errors, j, max_tests)
        for j in range(len(study.labels))
    ]
    outcomes = run_jobs(
        jobs, workers=workers, title="Worst cases", unit="state", progress=progress
    )
    found = [x for x in outcomes if isinstance(x, WorstPair)]
    stopped = [x for x in outcomes if isinstance(x, OutOfTests)]
    if not stopped:
        return found
    proved = [
        f"{label} ±{x.error.value:.4g}"
        if isinstance(x, WorstPair)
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
