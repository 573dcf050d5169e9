"""A plant's equations, its limits and a stretch of a record, laid out as rows."""

from typing import NamedTuple

import numpy as np

from ..analysis.units import System, natural_units
from ..arrays import Array
from ..models.mode import Plant
from ..results.verdict import Interval
from ..sets import BoundedSet
from .allowances import LARGEST_SCALE
from .multipliers import Targets
from .rows import Data, Noise, Stage, Windows


class InitialError(NamedTuple):
    """The error of the initial estimate, which may be unknown in some states."""

    bound: BoundedSet
    """Of the state's dimension. What it says of the unknown states is not used."""
    known: Array
    """For each state, whether `bound` holds for it."""


class Cut(NamedTuple):
    """Stretches of a record, with the axes (windows, stages, signals)."""

    outputs: Array
    """Not finite where a reading is missing, or lies outside the window."""
    inputs: Array
    """NaN where an input is missing."""
    accuracy: Array
    """NaN where a sensor has the noise that it was designed for."""
    staged: Array
    """Which stages belong to each window: the last few."""
    prior: Interval
    """A box on the state of stage 0, for each window."""
    estimate: Array
    """For each window that begins at sample 0, the initial estimate; NaN otherwise."""

    def take(self, which: Array | slice) -> "Cut":
        """Return some of the windows."""
        return Cut(
            outputs=self.outputs[which],
            inputs=self.inputs[which],
            accuracy=self.accuracy[which],
            staged=self.staged[which],
            prior=Interval(self.prior.lower[which], self.prior.upper[which]),
            estimate=self.estimate[which],
        )

    def last(self) -> "Cut":
        """Return the windows of the last sample alone, with nothing known before it."""
        unknown = np.full(self.estimate.shape, np.inf)
        return Cut(
            outputs=self.outputs[:, -1:],
            inputs=self.inputs[:, -1:],
            accuracy=self.accuracy[:, -1:],
            staged=self.staged[:, -1:],
            prior=Interval(-unknown, unknown),
            estimate=np.full(unknown.shape, np.nan),
        )


class Extras(NamedTuple):
    """What only some windows have. The others are spared its rows and unknowns."""

    opening: bool
    accuracy: bool
    lost_inputs: bool


class Filled(NamedTuple):
    """The rows of those windows of a cut that have the same extras."""

    places: Array
    """Their places in the cut."""
    extras: Extras
    windows: Windows
    data: Data
    sensor: Array
    """The sensor of each of a stage's rows, or -1."""
    varying: Array
    """The rows of a window whose scale comes from the record."""
    prior_rows: slice

    def has_holes(self, place: int) -> bool:
        """Say whether a window is of a kind that seldom comes again."""
        readings = self.windows.present[place][:, self.sensor >= 0]
        later = readings[readings.any(axis=1).argmax() :]
        return self.extras.accuracy or self.extras.lost_inputs or not later.all()

    def trusting(self, trusted: Array, which: Array) -> Windows:
        """Return the windows at `which`, each with its own row of `trusted` sensors."""
        kept = trusted[:, self.sensor] | (self.sensor < 0)
        return self.windows.take(which).having(kept[:, None])

    def readable(self, targets: Targets, which: Array) -> tuple[Targets, Array]:
        """Move targets' own rows to where the reading is; also say if there is one."""
        own, sensors = targets.own, self.sensor.max() + 1
        present = self.windows.present[which].reshape(len(which), -1)
        windows = np.arange(len(which))
        if self.extras.accuracy:
            rows = np.flatnonzero(self.sensor >= 0)
            moved = (own >= 0) & ~present[windows, own]
            own = own + moved * (rows[sensors] - rows[0])
        found = (own < 0) | present[windows, own]
        return targets._replace(own=np.where(found, own, -1)), found


class Layout:
    """The rows of a plant whose channels, the columns of G and H, are all unknowns.

    A stage's unknowns are the state, the channels, and perhaps the inputs. Its rows are
    the transition into it, its sample, a range for each state and limited channel, and
    perhaps its sample with the sensors' own accuracy, and the initial error.
    """

    def __init__(
        self,
        plant: Plant,
        *,
        process: BoundedSet,
        sensor: BoundedSet,
        initial: InitialError,
        limits: Interval,
        channels: int,
        transitions: Array,
    ) -> None:
        """`limits` is on the states and then the channels, and `transitions` says which
        states' equations are used. The plant adds up the effects of `channels`."""
        self._transitions = transitions
        self.plant, self._process, self._sensor = plant, process, sensor
        self._initial, n = initial, len(plant.A)
        self._terms = n + plant.B.shape[1] + channels + 4
        self._ranged = np.flatnonzero(
            is_range(limits) | (np.arange(len(limits.lower)) < n)
        )
        self._limits = Interval(limits.lower[self._ranged], limits.upper[self._ranged])
        self._stages: dict[Extras, Stage] = {}

    def fill(self, cut: Cut) -> list[Filled]:
        """Return the rows of a cut's windows."""
        plant, onward = self.plant, cut.staged.copy()
        onward[:, -1] = False
        acting = onward[..., None] & plant.B.any(axis=0)
        acting |= np.isfinite(cut.outputs) @ (plant.D != 0)
        lost = acting & np.isnan(cut.inputs)
        cut = cut._replace(inputs=np.where(acting & ~lost, cut.inputs, 0))
        flags = np.column_stack(
            [
                ~np.isnan(cut.estimate[:, 0]) & self._initial.known.any(),
                (np.isfinite(cut.outputs) & ~np.isnan(cut.accuracy)).any(axis=(1, 2)),
                lost.any(axis=(1, 2)),
            ]
        )
        groups: dict[Extras, list[int]] = {}
        for place, row in enumerate(flags.tolist()):
            groups.setdefault(Extras._make(row), []).append(place)
        return [
            self._fill(places, extras, cut.take(places), lost[places])
            for extras, places in zip(
                groups, map(np.array, groups.values()), strict=True
            )
        ]

    def _fill(self, places: Array, extras: Extras, cut: Cut, lost: Array) -> Filled:
        stage, plant, (count, stages) = (
            self._stage(extras),
            self.plant,
            cut.staged.shape,
        )
        (l, n), ranges = plant.C.shape, len(self._ranged)
        values, bulk = np.zeros((2, count, stages, stage.rows))
        present, scale = np.zeros(values.shape, bool), np.ones(values.shape)
        sensor, varying = np.full(stage.rows, -1), np.zeros(values.shape[1:], bool)
        sample, ranged = slice(n, n + l), slice(n + l, n + l + ranges)

        values[:, 1:, :n] = -cut.inputs[:, :-1] @ plant.B.T
        bulk[:, 1:, :n] = np.abs(cut.inputs[:, :-1]) @ np.abs(plant.B.T)
        present[:, 1:, :n] = cut.staged[:, :-1, None] & self._transitions

        values[..., sample] = cut.outputs - cut.inputs @ plant.D.T
        bulk[..., sample] = np.abs(cut.outputs) + np.abs(cut.inputs) @ np.abs(plant.D.T)
        present[..., sample], sensor[sample] = True, np.arange(l)

        lower, upper = (np.tile(side, (count, stages, 1)) for side in self._limits)
        carried = is_range(cut.prior)
        np.copyto(lower[:, 0, :n], cut.prior.lower, where=carried)
        np.copyto(upper[:, 0, :n], cut.prior.upper, where=carried)
        values[..., ranged], scale[..., ranged] = (
            (upper + lower) / 2,
            (upper - lower) / 2,
        )
        bulk[..., ranged] = np.abs(values[..., ranged])
        present[..., ranged] = is_range(Interval(lower, upper)) & cut.staged[..., None]
        varying[0, ranged.start : ranged.start + n] = True

        if extras.accuracy:
            own = slice(ranged.stop, ranged.stop + l)
            values[..., own], bulk[..., own] = values[..., sample], bulk[..., sample]
            scale[..., own], sensor[own], varying[:, own] = (
                cut.accuracy,
                sensor[sample],
                True,
            )
            present[..., own] = cut.accuracy < LARGEST_SCALE
            present[..., sample] = np.isnan(cut.accuracy)
        if extras.opening:
            first = np.arange(count), cut.staged.argmax(axis=1), slice(-n, None)
            values[first], bulk[first] = cut.estimate, np.abs(cut.estimate)
            present[first] = self._initial.known

        present &= np.isfinite(bulk)
        absent = np.zeros((count, stages, stage.unknowns), bool)
        if extras.lost_inputs:
            absent[..., -lost.shape[-1] :] = ~lost
        return Filled(
            places=places,
            extras=extras,
            windows=Windows(
                stage=stage,
                present=present,
                scale=np.where(present, scale, 1),
                absent=absent,
                lenient=np.zeros(count, bool),
            ),
            data=Data(
                values=np.where(present, values, 0), bulk=np.where(present, bulk, 0)
            ),
            sensor=sensor,
            varying=varying,
            prior_rows=slice(n + l, 2 * n + l),
        )

    def _stage(self, extras: Extras) -> Stage:
        if extras not in self._stages:
            self._stages[extras] = self._build(extras)
        return self._stages[extras]

    def _build(self, extras: Extras) -> Stage:
        plant = self.plant
        (l, n), G, H = plant.C.shape, plant.G, plant.H
        if extras.lost_inputs:
            G, H = np.hstack([G, plant.B]), np.hstack([H, plant.D])
        unknowns = np.eye(n + G.shape[1])
        sample = np.hstack([plant.C, H])
        now = [-unknowns[:n], sample, unknowns[self._ranged]]
        sets = [(n, self._process.blocks), (l, self._sensor.blocks)]
        sets.append(_unit_box(len(self._ranged)))
        equations = [True] * (n + l) + [False] * len(self._ranged)
        if extras.accuracy:
            now.append(sample)
            equations += [True] * l
            sets.append(_unit_box(l))
        if extras.opening:
            now.append(unknowns[:n])
            equations += [False] * n
            sets.append((n, self._initial.bound.blocks))
        rows = np.vstack(now)
        before = np.zeros_like(rows)
        before[:n] = np.hstack([plant.A, G])
        units = natural_units(System(A=plant.A, G=G, C=plant.C, H=H), discrete=True)
        return Stage(
            np.hstack([before, rows]),
            Noise(sets),
            states=n,
            physical=n + l,
            equations=np.array(equations),
            units=np.concatenate([units.states, units.inputs]),
            terms=self._terms,
        )


def is_range(limits: Interval) -> Array:
    """Say which intervals have two sides that are small enough to compute with."""
    return np.maximum(-limits.lower, limits.upper) < LARGEST_SCALE / 4


def _unit_box(size: int) -> tuple[int, tuple[Array, ...]]:
    return size, tuple(np.eye(size)[:, :, None])
