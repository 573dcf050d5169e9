"""A designed observer, with all that the interface needs beside its engine."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Floats
from ..logs import read_state
from ..logs.inputs import NOT_GIVEN
from ..models import ModalSystem
from ..recursive.design.mode import ModeDesign
from ..recursive.engine import RecursiveEngine
from ..results.engine import Capabilities, Engine
from ..results.labels import Labels
from ..results.readings import Sensing
from ..results.verdict import Samples
from ..safety.transitions import Transitions


class RecursiveOnlyError(ValueError, AttributeError):
    """What was asked for has no meaning with `memory`. `hasattr` says so too."""


class Intake(NamedTuple):
    """How a caller's values become an engine's: all that a stream needs to know."""

    labels: Labels
    capabilities: Capabilities
    memory: int | None
    lag: int
    direct_inputs: list[str]
    """The inputs that reach the outputs at once, through D."""
    origin: Array
    """The initial estimate, if none is given."""
    constants: int
    """The number of inputs, always 1, that carry an operating point's offsets."""
    transitions: Transitions
    """How the modes can move the state, for forecasts."""
    nonlinear: bool
    """Whether some plant is, so that other inputs too may reach the outputs at once."""
    spacing_limits: Floats
    """Shape (outputs + inputs,): the rounding that uses up a noise bound."""

    def initial_state(self, value: Any) -> Array:
        """Return the estimate of the state at the first sample."""
        if value is NOT_GIVEN:
            return self.origin.copy()
        return read_state(self.labels, value)

    def inputs(self, given: Array) -> Array:
        """Return the engine's inputs, for one sample or with a column for each."""
        if not self.constants:
            return given
        return np.concatenate([given, np.ones((self.constants,) + given.shape[1:])])

    def sample(
        self,
        y: Array,
        u: Array,
        accuracy: Array | None = None,
        time: float | None = None,
    ) -> Samples:
        """Return the engine's form of one sample."""
        return Samples(
            outputs=y[:, None],
            inputs=self.inputs(u)[:, None],
            accuracy=None if accuracy is None else accuracy[:, None],
            time=None if time is None else np.array([time], float),
        )


class Design(NamedTuple):
    """What `smise_observer` has built. It shares nothing with the caller."""

    model: ModalSystem
    intake: Intake
    engine: Engine
    sensings: list[Sensing]
    method: str

    @property
    def labels(self) -> Labels:
        """The model's names."""
        return self.intake.labels

    def recursive(self, what: str) -> RecursiveEngine:
        """Return the recursive engine, or say that `what` has no meaning here."""
        if not isinstance(self.engine, RecursiveEngine):
            raise recursive_only(what)
        return self.engine

    def of_mode(self, key: Any, what: str) -> ModeDesign:
        """Return the recursive design of a mode that is given by number or name."""
        return self.recursive(what).designs[self.model.modes.find(key)]


def recursive_only(what: str) -> RecursiveOnlyError:
    """Return the error for something that only the recursive observer has."""
    return RecursiveOnlyError(
        f"{what} has no meaning with memory=: the horizon observer has no gain and no "
        "residual, since it tests and bounds each window as a whole. Leave memory= "
        "out to get the recursive observer, which needs a linear plant."
    )
