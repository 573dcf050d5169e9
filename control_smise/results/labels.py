"""The names that go with an observer's numbers."""

from typing import NamedTuple

from ..logs.inputs import acting_inputs
from ..models import HiddenModeSystem


class Labels(NamedTuple):
    """A model's names and timebase: all that a stream needs of it."""

    dt: float | bool | None
    input_labels: list[str]
    output_labels: list[str]
    state_labels: list[str]
    attack_labels: list[str]
    mode_names: list[str]
    acting_inputs: list[str]
    """The inputs whose columns of B and D are not all zero."""

    @classmethod
    def of(cls, model: HiddenModeSystem) -> "Labels":
        """Return a copy of a model's names."""
        return cls(
            dt=model.dt,
            input_labels=list(model.input_labels),
            output_labels=list(model.output_labels),
            state_labels=list(model.state_labels),
            attack_labels=list(model.attack_labels),
            mode_names=[mode.name for mode in model.modes],
            acting_inputs=acting_inputs(model),
        )

    @property
    def ninputs(self) -> int:
        """The number of known inputs."""
        return len(self.input_labels)

    @property
    def noutputs(self) -> int:
        """The number of sensors."""
        return len(self.output_labels)
