"""A designed observer, with all that the interface needs beside its engine."""

from typing import Any, NamedTuple, cast

import numpy as np

from ..arrays import Array, Floats
from ..errors import recursive_only
from ..logs import read_state
from ..logs.inputs import NOT_GIVEN
from ..models import ModalSystem
from ..results.engine import Capabilities, Engine, FilterEngine
from ..results.labels import Labels
from ..results.readings import OutputEquation
from ..results.verdict import Samples
from ..safety.transitions import Transitions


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
    output_equations: list[OutputEquation]
    method: str

    @property
    def labels(self) -> Labels:
        """The model's names."""
        return self.intake.labels

    def filters(self, what: str) -> FilterEngine:
        """Return the engine if it has filters, or say that `what` has no meaning."""
        if not self.engine.capabilities.has_residuals:
            raise recursive_only(what)
        return cast(FilterEngine, self.engine)
