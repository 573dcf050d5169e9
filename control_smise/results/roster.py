"""How the modes relate to the model's channels, and what their survival proves."""

from typing import NamedTuple

from ..arrays import Array


class Naming(NamedTuple):
    """When the surviving modes prove that a channel was attacked."""

    nameable: Array
    """For each channel, whether it was attacked if every survivor has it."""
    sole: bool
    """Whether an alarm can be due to one channel only."""
