"""What the user chooses for a horizon observer, as plain numbers."""

from typing import NamedTuple

from ..results.verdict import Interval
from ..window.builder import InitialError


class Settings(NamedTuple):
    """The options of `smise_observer` that shape the window."""

    memory: int
    carry: bool
    lag: int
    initial_error: InitialError
    state_limits: Interval
    """A range for each state, with infinite sides where there is no limit."""
    attack_limits: Interval
    """The same for each of the model's channels, while it is attacked."""
    exact: bool = False
    switching: bool = False
