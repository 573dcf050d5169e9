"""What a stream says of one sample."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..labels import named
from ..logs import read_state
from ..results.fusion import centres, inside
from ..results.labels import Labels
from ..results.verdict import Interval, Verdict


class Column(NamedTuple):
    """One column of a step's results, which is all that an `Estimate` is made of."""

    labels: Labels
    verdict: Verdict
    number: int
    boxes: Callable[[], Interval]
    alive: Array
    time: float
    violation_time: float | None

    def state(self, values: Array) -> Array:
        """Return this column of an array with a row for each state, by name."""
        return named(values[:, self.number], self.labels.state_labels)

    def channel(self, values: Array) -> Array:
        """Do the same for an array with a row for each channel."""
        return named(values[:, self.number], self.labels.attack_labels)


class _Field:
    """A field of an `Estimate` that is made when first read: a loop reads few."""

    def __init__(self, make: Callable[[Column], Any]) -> None:
        self._make = make

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimate: "Estimate | None", owner: type) -> Any:
        if estimate is None:
            return self
        value = vars(estimate)[self._name] = self._make(estimate._column)
        return value


def _field(make: Callable[[Column], Any]) -> Any:
    return _Field(make)


@dataclasses.dataclass(frozen=True, eq=False, init=False)
class Estimate:
    """What is known after one sample; the result of `Tracker.step`.

    The fields are those of `SmiseResponse` at one instant, and can be indexed by
    name.

    Attributes
    ----------
    time : float
        The time since the first sample.
    states, state_lower, state_upper : ndarray, shape (states,)
        The box around the surviving modes' sets, and its centre.
    attacks, attack_lower, attack_upper : ndarray, shape (channels,)
        The same for the attack at the *previous* sample.
    compatible : ndarray of bool, shape (modes,)
        The modes that survive.
    alarm : bool
        Whether the attack-free plant is ruled out.
    compromised : ndarray of bool, shape (channels,)
        The channels that are proved to have been attacked.
    violation_time : float or None
        When the last mode fell.
    """

    time: float = _field(lambda c: c.time)
    states: Array = _field(lambda c: c.state(c.verdict.centre))
    state_lower: Array = _field(lambda c: c.state(c.verdict.states.lower))
    state_upper: Array = _field(lambda c: c.state(c.verdict.states.upper))
    attacks: Array = _field(lambda c: c.channel(centres(c.verdict.attacks)))
    attack_lower: Array = _field(lambda c: c.channel(c.verdict.attacks.lower))
    attack_upper: Array = _field(lambda c: c.channel(c.verdict.attacks.upper))
    compatible: Array = _field(
        lambda c: named(c.verdict.findings.compatible[:, c.number], c.labels.mode_names)
    )
    alarm: bool = _field(lambda c: bool(c.verdict.findings.alarm[c.number]))
    compromised: Array = _field(lambda c: c.channel(c.verdict.findings.compromised))
    violation_time: float | None = _field(lambda c: c.violation_time)

    def __init__(self, column: Column) -> None:
        self._column: Column
        vars(self)["_column"] = column

    def contains(self, state: ArrayLike) -> bool:
        """Say whether a state is in some surviving mode's own box.

        Parameters
        ----------
        state : array_like, dict or pandas.Series

        Returns
        -------
        bool
            True, too, where no mode is left and the bounds are infinite.
        """
        column = self._column
        x = read_state(column.labels, state, "state")[:, None]
        if column.verdict.findings.violated[column.number]:
            return True
        return bool(np.any(inside(column.boxes(), column.alive, x)[column.number]))
