"""What the user chooses for a horizon observer, as plain numbers."""

from typing import NamedTuple

from ..arrays import Array
from ..results.verdict import Interval
from ..sets import BoundedSet


class InitialError(NamedTuple):
    """The error of the initial estimate, which may be unknown in some states."""

    bound: BoundedSet
    """Of the state's dimension. What it says of the unknown states is not used."""
    known: Array
    """For each state, whether `bound` holds for it."""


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
