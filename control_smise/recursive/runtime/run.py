"""A run of the bank: its state between samples, and the step that moves it on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, Mask
from ...results.engine import Step
from ...results.fusion import findings
from ...results.verdict import Findings, Interval, Samples, Verdict
from ..allowances import UNIT
from ..design.bank import FilterBank
from ..design.stacks import select
from .elimination import survivors
from .filters import MISSING, FilterState, advance, initial_filters, scaled_signals
from .fusion import ModeTable, fuse
from .sets import BankSets, LinearBounds

# The numbers in a block's main array, and the most samples in a block.
_BLOCK_NUMBERS = 300_000
_BLOCK_SAMPLES = 256


class Conclusions(NamedTuple):
    """What the samples so far have proved. None of it is ever taken back."""

    alarm: bool
    compromised: Mask  # (the model's channels,)
    alive: Mask  # (modes,)
    proved: Mask  # (modes, their channels): attacked, if that mode is true.


class BankRun(NamedTuple):
    """A bank and all that it remembers. A step returns a new run and spares this."""

    table: ModeTable
    bank: FilterBank  # The modes that are being stepped.
    packable: bool  # Whether eliminated modes are kept, so that `pack` has one size.
    functions: dict[bytes, LinearBounds]  # As in `BankSets`.
    sample: int  # The number of samples so far.
    centre: Floats  # (states,): the last estimate.
    signals: Floats  # (signals, samples): the last z, for a window's length.
    conclusions: Conclusions
    carried: FilterState

    @classmethod
    def start(
        cls, table: ModeTable, bank: FilterBank, state: Floats, packable: bool
    ) -> "BankRun":
        """Return the run before sample 0, from an initial estimate."""
        modes = len(bank.numbers)
        return cls(
            table=table,
            # A copy, whose schedules keep their own place in time.
            bank=select(bank, slice(None)),
            packable=packable,
            functions={},
            sample=0,
            centre=state,
            signals=np.zeros((bank.parity.gain.shape[2], max(bank.window, 1))),
            conclusions=Conclusions(
                alarm=False,
                compromised=np.zeros(len(table.naming.nameable), bool),
                alive=np.ones(modes, bool),
                proved=np.zeros((modes, bank.nchannels), bool),
            ),
            carried=initial_filters(bank, state),
        )

    @property
    def block(self) -> int:
        """The most samples that the next step may take."""
        return block_size(self.bank, self.sample)

    @property
    def modes(self) -> int:
        """How many of the bank's are the model's. The attack-free plant may follow."""
        numbers = self.bank.numbers
        return len(numbers) - int(numbers.item(-1) == self.table.nmodes)

    @property
    def violated(self) -> bool:
        """Whether every mode has been eliminated."""
        return not np.count_nonzero(self.conclusions.alive[: self.modes])

    @np.errstate(all="ignore")
    def step(self, samples: Samples) -> Step:
        """Take at most `block` samples."""
        z = scaled_signals(samples.outputs, samples.inputs)
        bank, modes, count = self.bank, self.modes, z.shape[1]
        signals = np.concatenate([self.signals, z], axis=1)
        latest = signals[:, -count - 1 :]
        history, estimates = advance(bank, self.carried, self.sample, latest)
        alive = survivors(bank, estimates, history, signals, self.conclusions.alive)
        missing, n = z == MISSING if estimates.gaps else None, bank.nstates
        boxes, proved = estimates.reported, self.conclusions.proved
        fused = fuse(bank, self.table, boxes, missing, alive[:modes], proved)
        states = Interval(fused.lower[:n], fused.upper[:n])
        centre = self._filled(fused.centre, latest[:, :-1])
        found = self._findings(alive, fused.named)
        run = self._replace(
            sample=self.sample + count,
            centre=centre[:, -1].copy(),
            signals=signals[:, count:],
            conclusions=Conclusions(
                alarm=bool(found.alarm[-1]),
                compromised=found.compromised[:, -1].copy(),
                alive=alive[:, -1],
                proved=fused.proved,
            ),
            carried=history.without_oldest(count),
        )
        verdict = Verdict(
            samples=np.arange(self.sample, run.sample),
            centre=centre,
            states=states,
            attacks=Interval(fused.lower[n:], fused.upper[n:]),
            findings=found,
            since=np.zeros(count, int),
        )
        sets = BankSets(
            bank=bank,
            estimates=estimates,
            alive=alive[:modes],
            functions=self.functions,
        )
        # A stream's step that has eliminated modes leaves the copy to a quieter one.
        if not self.packable and (count > 1 or run._left == self._left):
            run = run._compacted()
        return Step(run=run, verdict=verdict, sets=sets)

    def with_inputs(self, inputs: Floats) -> "BankRun":
        """Replace the last sample's inputs, of which none that D uses may change."""
        signals = self.signals.copy()
        signals[self.bank.noutputs :, -1] = inputs * UNIT
        return self._replace(signals=signals)

    def finish(self) -> Iterator[Step]:
        """Yield nothing, since no sample is held back."""
        return iter(())

    def prediction(self) -> Floats:
        """Return the attack-free plant's next state, from the last estimate."""
        if not self.sample:
            return self.centre
        inputs = self.signals[self.bank.noutputs :, -1] / UNIT
        return self.table.plant.next(self.centre, inputs)

    def pack(self) -> Floats:
        """Return the vector of a packable run. It begins with x̂.

        The sample count is negated, so that no run's vector is one number repeated.
        Such a vector, which is what the toolbox makes of a scalar initial state,
        stands for a run that has not started.
        """
        conclusions = self.conclusions
        head = [
            self.centre,
            np.array([-self.sample, conclusions.alarm]),
            self.signals.ravel("F"),
            conclusions.compromised,
            ~conclusions.alive,
        ]
        parts = [conclusions.proved, *self.carried]
        if not conclusions.alive.all():
            # What an eliminated mode computes from hostile data is of no use.
            parts = [np.where(conclusions.alive, part.T, 0).T for part in parts]
        return np.concatenate(head + [part.ravel("F") for part in parts], dtype=float)

    def unpacked(self, vector: Floats) -> "BankRun":
        """Undo `pack`. This run is a packable one that has not started."""
        end = n = len(self.centre)

        def take(like: Array) -> Array:
            nonlocal end
            end += like.size
            part = vector[end - like.size : end]
            return part.reshape(like.shape, order="F").astype(like.dtype, copy=False)

        centre, (negated, alarm) = vector[:n], take(np.empty(2))
        if not negated or (negated == alarm and (vector == alarm).all()):
            carried = initial_filters(self.bank, centre)
            return self._replace(centre=centre, carried=carried)
        if not (negated < 0 and negated % 1 == 0) or alarm not in (0, 1):
            raise ValueError(
                "this is not a state of the observer; for an initial estimate x0, "
                "start from obs.initial_state(x0)"
            )
        return self._replace(
            sample=-int(negated),
            centre=centre,
            signals=take(self.signals),
            conclusions=Conclusions(
                alarm=bool(alarm),
                compromised=take(self.conclusions.compromised),
                alive=~take(self.conclusions.alive),
                proved=take(self.conclusions.proved),
            ),
            carried=FilterState._make(map(take, self.carried)),
        )

    def _filled(self, centre: Floats, before: Floats) -> Floats:
        """Put a prediction where a block's bounds have no middle.

        Each column of `before` holds the signals of the sample before its own.
        """
        if not self.sample:
            centre[:, 0] = self.centre
        elif np.count_nonzero(np.isnan(centre)):
            inputs = before[self.bank.noutputs :] / UNIT
            self.table.plant.fill(centre, self.centre, inputs)
        return centre

    def _findings(self, alive: Mask, named: Mask) -> Findings:
        """Return what a block proves, together with all that was proved before."""
        table, modes = self.table, self.modes
        numbers, alarm = self.bank.numbers, self.conclusions.alarm
        refuted = np.array([alarm] * alive.shape[1])
        if not alarm and np.count_nonzero(alive) < alive.size:
            refuted |= ~alive[table.alarming[numbers]].all(axis=0)
        if modes == table.nmodes:
            compatible = alive[:modes].copy()
        else:
            compatible = np.zeros((table.nmodes, alive.shape[1]), bool)
            compatible[numbers[:modes]] = alive[:modes]
        named = named | self.conclusions.compromised[:, None]
        if named.shape[1] > 1:
            named = np.logical_or.accumulate(named, axis=1)
        found = findings(table.naming, compatible, named, refuted, table.covers_plant)
        if table.naming.sole:
            named = np.logical_or.accumulate(found.compromised, axis=1)
            return found._replace(compromised=named)
        return found

    @property
    def _left(self) -> int:
        return int(np.count_nonzero(self.conclusions.alive))

    def _compacted(self) -> "BankRun":
        """Drop the eliminated modes, once there are enough to pay for the copy."""
        alive = self.conclusions.alive
        if max(self._left, 1) > len(alive) / 3:
            return self
        kept = alive.nonzero()[0] if alive.any() else np.zeros(1, int)
        return self._replace(
            bank=select(self.bank, kept),
            conclusions=self.conclusions._replace(
                alive=alive[kept], proved=self.conclusions.proved[kept]
            ),
            carried=select(self.carried, kept),
        )


def block_size(bank: FilterBank, sample: int) -> int:
    """Return the most samples that a block may have which begins at `sample`."""
    if sample <= bank.window:
        return 1
    modes, rows, _ = bank.filters.state.shape
    kept = bank.correction.gain.shape[2] if bank.correction else 0
    return int(
        np.clip(_BLOCK_NUMBERS // (modes * (rows + kept // 8)), 4, _BLOCK_SAMPLES)
    )
