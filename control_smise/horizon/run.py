"""A run of the horizon observer: what it remembers, and the step that moves it on."""

import dataclasses
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from ..arrays import Array
from ..results.engine import Step
from ..results.fusion import centres, hull
from ..results.verdict import Interval, Samples, Verdict
from .design import Design
from .elimination import judge
from .notes import Notes, any_between, note_attacks, read_findings
from .sets import WindowSets
from .tape import Tape

Record = TypeVar("Record", Tape, Notes)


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
        return self.design.settings.memory - self.design.settings.lag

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
                banned=any_between(notes.alone, oldest, places),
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
        design, settings, places = (
            self.design,
            self.design.settings,
            samples - tape.first,
        )
        ends = tape.window_ends(samples, settings.lag, last)
        sets = self._bound(tape, samples, ends, notes.alive[:-1, ends - tape.first])
        states = Interval(tape.lower[:, places], tape.upper[:, places])
        if not samples[0]:
            # Under a lag sample 0 comes several times, and the tape has the last.
            states = hull(sets.boxes(), sets.alive)
        centre = centres(states)
        np.copyto(
            centre, self.estimate[:, None], where=np.isnan(centre) & (samples == 0)
        )
        design.open_loop.fill(centre, self.centre, tape.inputs[:, places - 1])
        since = tape.start[places]
        verdict = Verdict(
            samples=samples,
            centre=centre,
            states=states,
            attacks=note_attacks(design, tape, notes, sets),
            findings=read_findings(design, tape, notes, samples),
            since=since
            if settings.carry
            else np.maximum(ends - settings.memory + 1, since),
        )
        return verdict, sets

    def _bound(
        self, tape: Tape, samples: Array, ends: Array, alive: Array
    ) -> WindowSets:
        """Find the modes' sets, and put their box on the tape for later priors."""
        gains, settings = self.design.gains, self.design.settings
        size, pieces = gains.steady.span - settings.lag, []
        for first in range(0, len(samples), size):
            some = slice(first, first + size)
            sets = WindowSets(
                gains=gains,
                parts=tape.cuts(ends[some], settings, self.estimate, gains.steady),
                samples=samples[some],
                ages=(ends - samples)[some],
                alive=alive[:, some],
            )
            places = samples[some] - tape.first
            tape.lower[:, places], tape.upper[:, places] = hull(
                sets.boxes(), sets.alive
            )
            pieces.append(sets)
        return WindowSets.joined(pieces)


def _blank(design: Design, first: int, samples: Samples) -> tuple[Tape, Notes]:
    """Return the tape and the notes of samples of which nothing is known yet."""
    bank, count = design.gains.bank, samples.outputs.shape[1]
    states = Interval.unbounded((bank.nstates, count))
    return Tape.of(first, samples, states, np.zeros(count, bool)), Notes.blank(
        bank, count
    )


def _joined(earlier: Record, later: Record) -> Record:
    return type(earlier)._make(
        np.concatenate([old, new], axis=-1) if isinstance(old, np.ndarray) else old
        for old, new in zip(earlier, later, strict=True)
    )


def _after(part: Record, count: int) -> Record:
    """Return a copy without the first samples."""
    return type(part)._make(
        field[..., count:].copy() if isinstance(field, np.ndarray) else field
        for field in part
    )
