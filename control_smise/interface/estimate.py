"""What a stream says of one sample."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..display.tables.estimate import estimate_table
from ..labels import named, read_directions
from ..logs import read_state
from ..results.boxes import BoxSets
from ..results.engine import ModeSets
from ..results.fusion import centres, inside
from ..results.labels import Labels
from ..results.response import Snapshot
from ..results.switches import Switches
from ..results.verdict import Verdict


class Instant(NamedTuple):
    """When a sample was taken, what was read, and what was applied."""

    time: float
    stamp: Any
    outputs: Array
    inputs: Array
    violated: bool = False
    """Whether no mode was left once it had been taken."""


class EstimateSource(NamedTuple):
    """One column of a step's results, which is all that an `Estimate` is made of."""

    labels: Labels
    verdict: Verdict
    number: int
    sets: ModeSets
    """They share the observer's design, and hold little of their own."""
    instant: Instant
    violation_time: float | None

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle would hold a copy of the design, so it gets the modes' boxes alone.
        return EstimateSource, tuple(self._replace(sets=BoxSets.of(self.sets)))

    def __deepcopy__(self, memo: Any) -> "EstimateSource":
        return self

    def state(self, values: Array) -> Array:
        """Return this column of an array with a row for each state, by name."""
        return named(values[:, self.number], self.labels.state_labels)

    def channel(self, values: Array) -> Array:
        """Do the same for an array with a row for each channel."""
        return named(values[:, self.number], self.labels.attack_labels)

    def switches(self) -> Switches:
        """Return the changes of mode that this column proves."""
        found = self.verdict.switches
        own = None if found is None else found[:, [self.number]]
        return Switches.of(own, self.labels.mode_names)


class _Field:
    """A field of an `Estimate` that is made when first read: a loop reads few."""

    def __init__(self, make: Callable[[EstimateSource], Any]) -> None:
        self._make = make

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, estimate: "Estimate | None", owner: type) -> Any:
        if estimate is None:
            return self
        value = vars(estimate)[self._name] = self._make(estimate._column)
        return value


def _field(make: Callable[[EstimateSource], Any]) -> Any:
    return _Field(make)


@dataclasses.dataclass(frozen=True, eq=False, init=False, repr=False)
class Estimate(Snapshot):
    """What is known after one sample; the result of `Tracker.step`.

    The fields are those of `SmiseResponse` at one instant, and can be indexed by
    name.

    Attributes
    ----------
    sample : int
        The number of the sample that this estimate is of. With a `lag`, after sample
        k that is k - lag, or 0 if that is more.
    time : float
        That sample's time, as it was given; or else counted from the first sample.
    stamp : datetime or None
        Its time stamp, if the times were given as stamps.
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
    violated : bool
        Whether no mode is left, so that the bounds are infinite.
    violation_time : float or None
        The first time that this was so.
    since : int
        The first sample that the sets rest on.
    missing : ndarray of bool, shape (sensors,)
        The readings that were NaN.
    switches : tuple of Switch
        With ``switching=True``, the change of mode that this sample's window proves.
    """

    time: float = _field(lambda c: c.instant.time)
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
    sample: int = _field(lambda c: int(c.verdict.samples[c.number]))
    stamp: Any = _field(lambda c: c.instant.stamp)
    violated: bool = _field(lambda c: bool(c.verdict.findings.violated[c.number]))
    since: int = _field(lambda c: int(c.verdict.since[c.number]))
    missing: Array = _field(
        lambda c: named(np.isnan(c.instant.outputs), c.labels.output_labels)
    )
    switches: Switches = _field(EstimateSource.switches)

    if TYPE_CHECKING:
        _column: EstimateSource = dataclasses.field(init=False)
    else:
        # `dataclasses.replace` hands it on with the fields, and `asdict` leaves it out.
        _column: dataclasses.InitVar[EstimateSource] = None

    def __init__(self, _column: EstimateSource, **fields: Any) -> None:
        if fields and (unknown := fields.keys() - self.__dataclass_fields__):
            raise TypeError(f"an Estimate has no field {min(unknown)!r}")
        vars(self).update(fields, _column=_column)

    def contains(self, state: Any) -> bool:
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
        if self.violated:
            return True
        return bool(inside(column.sets.boxes(), column.sets.alive, x)[column.number])

    def interval(self, c: Any) -> tuple[Array, Array]:
        """Return guaranteed bounds on a linear function ``c @ x`` of the state.

        They can be much narrower than what the box gives. An estimate that was pickled
        has only its modes' boxes to go by.

        Parameters
        ----------
        c : array_like, shape (states,) or (functions, states)
            Or by name; see `SmiseResponse.interval`.

        Returns
        -------
        lower, upper : float, or ndarray of shape (functions,)
        """
        column = self._column
        C, single = read_directions(c, column.labels.state_labels)
        lower, upper = column.sets.interval(C)
        rows = 0 if single else slice(None)
        return lower[rows, column.number], upper[rows, column.number]

    def __repr__(self) -> str:
        return repr(estimate_table(self, self._column.labels))

    def _repr_html_(self) -> str:
        return estimate_table(self, self._column.labels)._repr_html_()
