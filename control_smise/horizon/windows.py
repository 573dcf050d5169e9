"""The windows of a bank's hypotheses, cut from a buffer of samples.

The attack keeps to one hypothesis over `memory` samples. The window has those, and
begins with the box that was reported for the sample before them. But the transition
from that sample is under whatever mode held then. Where the modes differ in it, the
window begins a sample later instead, or, if that box is not final yet, does without.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..results.verdict import Interval
from ..window.builder import Equations, Window, WindowSamples
from ..window.families import Family
from ..window.rows import RowData, SparseRows
from .bank import Bank, Group
from .buffer import SampleBuffer
from .nonlinear import Enclosures
from .settings import Settings


class Extent(NamedTuple):
    """The shape of a window."""

    stages: int
    readings: int
    """The number of stages, at the end, whose readings it has."""
    carried: bool
    """Whether it may use boxes that were reported, the first of them as its prior."""
    shared_only: bool = False
    """Whether its first transition has only the rows in which all modes agree."""


def full_extent(bank: Bank, settings: Settings, span: int) -> Extent:
    """Return the shape of a window of `span` samples, late in a record."""
    if not settings.carry:
        return Extent(stages=span, readings=span, carried=False)
    if span < settings.memory or bank.shared_transitions.all():
        return Extent(stages=span + 1, readings=span, carried=True)
    if settings.lag < span - 1:
        return Extent(stages=span, readings=span, carried=True)
    return Extent(stages=span + 1, readings=span, carried=True, shared_only=True)


def plant_extent(bank: Bank, settings: Settings) -> Extent:
    """Return the same for the attack-free plant."""
    # A reported box is of the modes, and says nothing of any other plant.
    carried = settings.carry and bool(bank.contains_nominal.any())
    memory = settings.memory
    return Extent(stages=memory + carried, readings=memory, carried=carried)


def with_shared_start(window: Window, bank: Bank) -> Window:
    """Delete the rows of the first transition that differ from mode to mode."""
    deleted = np.zeros(window.data.present.shape, bool)
    deleted[1, : bank.nstates] = ~bank.shared_transitions
    return window._replace(data=window.data.without(deleted))


class Windows:
    """The windows that end at one sample. Each is made once."""

    def __init__(
        self,
        bank: Bank,
        enclosures: Enclosures,
        buffer: SampleBuffer,
        estimate: Floats,
        end: int,
    ) -> None:
        self._bank, self._enclosures, self._estimate = bank, enclosures, estimate
        self.buffer, self.end = buffer, end
        self.available = end + 1 - int(buffer.start[end - buffer.first])
        """The number of samples since the start, or since the last violation."""
        self._made: dict[tuple[int, Extent], Window] = {}

    def of(self, group: Group, extent: Extent) -> Window:
        """Return a group's window, or as much of it as there is."""
        after = self.of_family(group.after, extent)
        if group.before is group.after:
            return after
        return _spliced(group, self.of_family(group.before, extent), after)

    def of_family(self, family: Family, extent: Extent) -> Window:
        """Do the same for a family."""
        key = (id(family.builder), extent)
        if key not in self._made:
            self._made[key] = self._make(family, extent)
        return self._made[key]

    def _make(self, family: Family, extent: Extent) -> Window:
        buffer, stop = self.buffer, self.end + 1 - self.buffer.first
        stages, readings, carried, shared_only = extent
        prior = int(carried and self.available > readings)
        if not prior or min(buffer.upper[stop - stages].tolist()) == np.inf:
            stages = readings = min(readings, self.available)
            prior = shared_only = False
        first, equations = stop - stages, None
        known = slice(first, first + prior)
        if family.nonlinearity is not None:
            samples = buffer.part(first, stop)
            if not carried:
                limits = self._bank.limits.states
                lower, upper = (np.tile(side, (stages, 1)) for side in limits)
                samples = samples._replace(lower=lower, upper=upper)
            equations = self._enclosures.equations(
                family.builder, family.nonlinearity, samples, readings
            )
            if carried and equations.key is None:
                # The enclosures say nothing outside their boxes.
                known = slice(first, stop)
        recorded = WindowSamples(
            outputs=buffer.outputs[stop - readings : stop],
            inputs=buffer.inputs[first:stop],
            accuracy=buffer.accuracy[stop - readings : stop],
            boxes=Interval(buffer.lower[known], buffer.upper[known]),
            estimate=None if prior or first + buffer.first else self._estimate,
        )
        window = family.builder.window(recorded, equations)
        return with_shared_start(window, self._bank) if shared_only else window


def _spliced(group: Group, before: Window, after: Window) -> Window:
    """Return the rows of one window up to a group's switch, and then the other's."""
    earlier = group.earlier_rows(after.stages)
    old = before.data
    if before.balls is not after.balls and not all(
        map(np.array_equal, before.balls, after.balls)
    ):
        # A window has one kind of balls, so the others are replaced by their boxes.
        old = old._replace(
            radius=old.half_width, in_balls=np.zeros(earlier.shape, bool)
        )
    pairs: Iterable[tuple[Any, Any]] = zip(old, after.data, strict=True)
    data = RowData._make(
        np.where(earlier, first, second) if np.ndim(first) else max(first, second)
        for first, second in pairs
    )

    # Only one of the two may have the lost inputs among its unknowns.
    width = max(window.equations.O.per_stage for window in (before, after))
    matrix = np.where(
        earlier[..., None], *(_widened(x.equations, width) for x in (before, after))
    )
    keys = (before.equations.key, after.equations.key, group.switch, len(matrix))
    equations = after.equations._replace(
        matrix=matrix, O=SparseRows.of(matrix), key=None if None in keys else keys
    )
    lost = before.lost_inputs or after.lost_inputs
    return after._replace(equations=equations, data=data, lost_inputs=lost)


def _widened(equations: Equations, unknowns: int) -> Floats:
    matrix, own = equations.matrix, equations.O.per_stage
    if own == unknowns:
        return matrix
    return np.insert(matrix, np.repeat([own, 2 * own], unknowns - own), 0, axis=2)
