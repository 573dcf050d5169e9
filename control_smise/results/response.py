"""The results with their names, as plots and tables take them.

The classes of the interface derive from these, and document the fields for users.
"""

import abc
from typing import Any

from numpy.typing import ArrayLike

from ..arrays import Floats, Indices, Mask
from ..models.hidden import ModeSequence
from .engine import Capabilities
from .moderesponse import ModeResponse
from .switches import Switches


class Response(abc.ABC):
    """A record, and all that an observer says of it. Signals are (signal, time)."""

    method: str
    memory: int | None
    """The window's length, or None for the recursive observer."""
    lag: int
    capabilities: Capabilities
    fitted: bool
    modes: ModeSequence
    groups: dict[str, tuple[str, ...]]
    state_labels: list[str]
    attack_labels: list[str]
    output_labels: list[str]
    input_labels: list[str]
    mode_names: list[str]

    time: Floats
    stamps: Any
    """A pandas Index of the log's own time stamps, or None."""
    outputs: Floats
    inputs: Floats
    missing: Mask

    states: Floats
    state_lower: Floats
    state_upper: Floats
    attacks: Floats
    attack_lower: Floats
    attack_upper: Floats

    compatible: Mask
    alarm: Mask
    compromised: Mask
    violated: Mask
    since: Indices
    violation_time: float | None
    switches: Switches
    remainder_dominates: Mask

    @abc.abstractmethod
    def mode(self, q: Any) -> ModeResponse:
        """Compute one mode's own estimates."""

    @abc.abstractmethod
    def boxes(self, k: int) -> tuple[Indices, Floats, Floats]:
        """Return the survivors at one sample, and the two sides of their boxes."""

    @abc.abstractmethod
    def interval(self, c: ArrayLike) -> tuple[Floats, Floats]:
        """Return bounds on ``c @ x`` at each sample."""

    @abc.abstractmethod
    def output_bounds(self) -> tuple[Floats, Floats]:
        """Return bounds on what honest sensors would have read, C x + D u + v."""


def check_response(resp: object) -> None:
    """Refuse anything but the result of `smise_response`."""
    if not isinstance(resp, Response):
        raise TypeError(
            f"resp must be the result of smise_response; found {type(resp).__name__}"
        )


class Snapshot:
    """What an observer says of one sample of a stream."""

    sample: int
    time: float
    stamp: Any
    """The caller's own time stamp, or None."""
    missing: Mask
    states: Floats
    state_lower: Floats
    state_upper: Floats
    compatible: Mask
    alarm: bool
    compromised: Mask
    violated: bool
    violation_time: float | None
    since: int
    switches: Switches
