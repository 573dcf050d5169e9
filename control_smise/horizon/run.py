"""A run of the horizon observer: what it remembers, and the step that moves it on."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from ..arrays import Array
from ..results.engine import Step
from ..results.fusion import OpenLoop, Slots, centres, findings, fuse_attacks, hull
from ..results.roster import Naming
from ..results.verdict import Interval, Samples, Verdict
from .elimination import judge
from .gains import Gains
from .sets import WindowSets
from .settings import Settings
from .tape import Tape


class Design(NamedTuple):
    """All of an observer that does not change in a run."""

    settings: Settings
    gains: Gains
    naming: Naming
    slots: Slots
    open_loop: OpenLoop


class Notes(NamedTuple):
    """What was found at the samples of a tape, beside the state's box."""

    alive: Array
    alone: Array
    """As in a `Judgement`."""
    proved: Array
    """For each channel, whether an attack on it is proved to reach the sample."""
    direct_lower: Array
    direct_upper: Array
    """The bounds on the attack at the sample, which the next one reports."""


Part = TypeVar("Part", Tape, Notes)


@dataclasses.dataclass(frozen=True)
class HorizonRun:
    """The last samples, as many as a window and the lag need."""

    design: Design
    sample: int
    centre: Array
    estimate: Array
    """The initial one."""
    tape: Tape
    notes: Notes

    @classmethod
    def start(cls, design: Design, estimate: Array) -> "HorizonRun":
        """Return the run before sample 0."""
        length = design.settings.memory + design.settings.lag + 1
        l, m = design.gains.bank.attack_free.layout.plant.D.shape
        nothing = Samples(np.full((l, length), np.nan), np.zeros((m, length)))
        tape, notes = _blank(design, -length, nothing)
        return cls(
            design=design,
            sample=0,
            centre=estimate,
            estimate=estimate,
            tape=tape,
            notes=notes,
        )

    @property
    def block(self) -> int:
        """The most samples whose priors are all known already."""
        return self.design.gains.steady.span - self.design.settings.lag

    @property
    def violated(self) -> bool:
        """Whether no mode was left at the last sample."""
        return bool(self.tape.violated[-1])

    @np.errstate(all="ignore")
    def step(self, samples: Samples) -> Step:
        """Take the next samples, at most `block` of them."""
        count = samples.outputs.shape[1]
        tape, notes = _blank(self.design, self.sample, samples)
        tape, notes = _joined(self.tape, tape), _joined(self.notes, notes)
        ends = self.sample + np.arange(count)
        self._judge(tape, notes, ends)
        columns = np.maximum(ends - self.design.settings.lag, 0)
        verdict, sets = self._report(tape, notes, columns, last=ends)
        run = dataclasses.replace(
            self,
            sample=self.sample + count,
            centre=verdict.centre[:, -1].copy(),
            tape=_after(tape, count)._replace(first=tape.first + count),
            notes=_after(notes, count),
        )
        return Step(run=run, verdict=verdict, sets=sets)

    def with_inputs(self, inputs: Array) -> "HorizonRun":
        """Replace the last sample's inputs."""
        replaced = np.column_stack([self.tape.inputs[:, :-1], inputs])
        return dataclasses.replace(self, tape=self.tape._replace(inputs=replaced))

    def finish(self) -> Iterator[Step]:
        """Yield the columns that the lag has held back."""
        columns = np.arange(max(self.sample - self.design.settings.lag, 1), self.sample)
        if columns.size:
            tape, notes = _after(self.tape, 0), _after(self.notes, 0)
            with np.errstate(all="ignore"):
                verdict, sets = self._report(tape, notes, columns, last=self.sample - 1)
            yield Step(run=self, verdict=verdict, sets=sets)

    def prediction(self) -> Array:
        """Return a finite guess at the next sample's state."""
        state, behind = self.centre, min(self.design.settings.lag + 1, self.sample)
        for inputs in self.tape.inputs.T[len(self.tape.start) - behind :]:
            state = self.design.open_loop.next(state, inputs)
        return state

    def pack(self) -> Array:
        """Return x̂, minus the sample count, and all else as values and their kinds."""
        arrays = [self.estimate, *self.tape[1:], *self.notes]
        values = np.concatenate([M.ravel() for M in arrays], dtype=float)
        kinds = np.nan_to_num(
            np.where(np.isfinite(values), 0, values), nan=2, posinf=1, neginf=-1
        )
        return np.concatenate(
            [self.centre, [-self.sample], np.where(kinds, 0, values), kinds]
        )

    def unpacked(self, vector: Array) -> "HorizonRun":
        """Return the run that `pack` made a vector of; this one has not started."""
        n = len(self.centre)
        centre, sample = vector[:n], -vector[n]
        if not sample or (vector[n:] == vector[n]).all():
            return dataclasses.replace(self, centre=centre, estimate=centre)
        values, kinds = np.split(vector[n + 1 :], 2)
        if not (sample > 0 and sample % 1 == 0 and np.isin(kinds, (-1, 0, 1, 2)).all()):
            raise ValueError(
                "this is not a state of the observer; for an initial estimate x0, "
                "start from obs.initial_state(x0)"
            )
        values = np.choose(kinds.astype(int) + 1, [-np.inf, values, np.inf, np.nan])
        likes = [self.estimate, *self.tape[1:], *self.notes]
        parts = np.split(values, np.cumsum([M.size for M in likes])[:-1])
        estimate, *arrays = (
            part.reshape(like.shape).astype(like.dtype)
            for part, like in zip(parts, likes, strict=True)
        )
        split = len(self.tape) - 1
        return HorizonRun(
            design=self.design,
            sample=int(sample),
            centre=centre,
            estimate=estimate,
            tape=Tape._make([self.tape.first + int(sample), *arrays[:split]]),
            notes=Notes._make(arrays[split:]),
        )

    def _judge(self, tape: Tape, notes: Notes, ends: Array) -> None:
        """Fill in which modes explain the windows that end at these samples."""
        settings = self.design.settings
        while ends.size:
            before = ends[0] - 1 - tape.first
            start = ends[0] if tape.violated[before] else tape.start[before]
            # Soon after a violation another is likely, which would waste a long block.
            part = ends[: ends[0] - start + 1] if start else ends
            places = part - tape.first
            tape.start[places] = start
            oldest = np.maximum(part - settings.memory + 1, start) - tape.first
            found = judge(
                self.design.gains,
                tape.cut(part, settings, self.estimate),
                banned=_any_between(notes.alone, oldest, places),
            )
            broken = np.asarray(~found.alive[:-1].any(axis=0))
            count = broken.argmax() + 1 if broken.any() else len(part)
            tape.violated[places[:count]] = broken[:count]
            notes.alive[:, places[:count]] = found.alive[:, :count]
            notes.alone[:, places[:count]] = found.alone[:, :count]
            ends = ends[count:]

    def _report(
        self, tape: Tape, notes: Notes, samples: Array, last: Array | int
    ) -> tuple[Verdict, WindowSets]:
        """Fuse the modes' sets at some samples, from the record up to the `last`."""
        design, settings = self.design, self.design.settings
        bank, slots, places = design.gains.bank, design.slots, samples - tape.first
        ends = tape.window_ends(samples, settings.lag, last)
        sets = WindowSets(
            gains=design.gains,
            parts=tape.cuts(ends, settings, self.estimate, design.gains.steady),
            samples=samples,
            ages=ends - samples,
            alive=notes.alive[:-1, ends - tape.first],
        )
        states = hull(sets.boxes(), sets.alive)
        tape.lower[:, places], tape.upper[:, places] = states

        lower, upper = (side[slots.rows, slots.columns] for side in sets.bounds.attacks)
        proved = (lower > 0) | (upper < 0)
        overflowed = np.isinf(tape.outputs[:, places])
        if overflowed.any():
            only = bank.unlimited & (bank.unlimited.sum(axis=1, keepdims=True) == 1)
            proved |= only[slots.rows, slots.columns] @ overflowed
        count = sets.alive.sum(axis=0)
        agreeing = slots.reduce(np.add, proved & sets.alive[slots.rows], 0.0)
        notes.proved[:, places] = (agreeing == count) & (count > 0)
        fused = fuse_attacks(
            design.naming, slots, Interval(lower, upper), proved, sets.alive
        )
        notes.direct_lower[:, places], notes.direct_upper[:, places] = fused.bounds
        direct = bank.direct[:, None]
        start, alive = tape.start[places], notes.alive[:-1, places]
        known = (samples > start) & alive.any(axis=0)
        attacks = Interval(
            np.where(
                known,
                np.where(direct, notes.direct_lower[:, places - 1], fused.bounds.lower),
                -np.inf,
            ),
            np.where(
                known,
                np.where(direct, notes.direct_upper[:, places - 1], fused.bounds.upper),
                np.inf,
            ),
        )

        oldest = np.maximum(samples - settings.memory + 1, start)
        having = slots.reduce(np.add, alive[slots.rows], 0.0) == alive.sum(axis=0)
        named = design.naming.nameable[:, None] & having
        named |= _any_between(notes.proved, oldest - tape.first, places)
        centre = centres(states)
        if not samples[0]:
            first = samples == 0
            centre[:, first] = np.where(
                np.isnan(centre[:, first]), self.estimate[:, None], centre[:, first]
            )
        design.open_loop.fill(centre, self.centre, tape.inputs[:, places - 1])
        since = (
            start if settings.carry else np.maximum(ends - settings.memory + 1, start)
        )
        verdict = Verdict(
            samples=samples,
            centre=centre,
            states=states,
            attacks=attacks,
            findings=findings(
                design.naming,
                alive,
                named & alive.any(axis=0),
                refuted=~notes.alive[-1, places],
                covered=bool(bank.plain.any()),
            ),
            since=since,
        )
        return verdict, sets


def _blank(design: Design, first: int, samples: Samples) -> tuple[Tape, Notes]:
    """Return the tape and the notes of samples of which nothing is known yet."""
    bank, count = design.gains.bank, samples.outputs.shape[1]
    states = Interval.unbounded((bank.nstates, count))
    attacks = Interval.unbounded((len(bank.direct), count))
    notes = Notes(
        alive=np.ones((bank.nmodes + 1, count), bool),
        alone=np.zeros((bank.nmodes + 1, count), bool),
        proved=np.zeros(attacks.lower.shape, bool),
        direct_lower=attacks.lower,
        direct_upper=attacks.upper,
    )
    return Tape.of(first, samples, states, np.zeros(count, bool)), notes


def _joined(earlier: Part, later: Part) -> Part:
    return type(earlier)._make(
        np.concatenate([old, new], axis=-1) if isinstance(old, np.ndarray) else old
        for old, new in zip(earlier, later, strict=True)
    )


def _after(part: Part, count: int) -> Part:
    """Return a copy without the first samples."""
    return type(part)._make(
        field[..., count:].copy() if isinstance(field, np.ndarray) else field
        for field in part
    )


def _any_between(flags: Array, firsts: Array, lasts: Array) -> Array:
    """Say for each row and each range of columns, ends included, whether any is set."""
    if not flags.any():
        return np.zeros((len(flags), len(firsts)), bool)
    counts = flags.cumsum(axis=1)
    return np.asarray(counts[:, lasts] - counts[:, firsts] + flags[:, firsts] > 0)
