"""A designed observer, with all that the interface needs beside its engine."""

from typing import NamedTuple

from ..analysis.advice import not_detectable_error
from ..models import HiddenModeSystem
from ..models.hypotheses import Hypothesis
from ..recursive.engine import NoObserver, Options, RecursiveEngine, design_recursive
from ..results.engine import Engine
from ..results.labels import Labels
from ..results.readings import Sensing
from ..results.roster import Naming
from ..workers import Workers


class Design(NamedTuple):
    """What `smise_observer` has built. It shares nothing with the caller."""

    model: HiddenModeSystem
    labels: Labels
    engine: Engine
    sensings: list[Sensing]
    method: str
    memory: int | None
    lag: int

    def recursive(self, what: str) -> RecursiveEngine:
        """Return the recursive engine, or say that `what` has no meaning here."""
        if not isinstance(self.engine, RecursiveEngine):
            raise ValueError(
                f"{what} belongs to the recursive observer. One with memory="
                f"{self.memory} has no gain and no residual: it tests and bounds each "
                "window as a whole. Design an observer without memory= for it."
            )
        return self.engine


def recursive_engine(
    model: HiddenModeSystem,
    modes: list[Hypothesis],
    options: Options,
    *,
    workers: Workers,
    progress: bool,
) -> RecursiveEngine:
    """Design the recursive observer, or raise NotDetectableError."""
    try:
        return design_recursive(
            modes, Naming.of(model), options, workers=workers, progress=progress
        )
    except NoObserver as failure:
        raise not_detectable_error(model, failure.reasons) from None
