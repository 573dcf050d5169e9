"""The recursive observer as an `Engine`: its design, and the ways to run it."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, unit_rows
from ..models.hypotheses import Hypothesis
from ..models.mode import Plant
from ..results.engine import Capabilities, ModeEstimates, on_own_samples
from ..results.fusion import Naming, OpenLoop
from ..results.verdict import Samples, Verdict
from ..sets import BoundedSet
from ..window.exact import Explanations
from ..workers import Workers
from .design.bank import FilterBank, steady_half_widths
from .design.build import ModeProblem, design_modes
from .design.crossmode import attack_path, certain_amplitudes
from .design.decomposition import paper_form
from .design.mode import ModeDesign
from .design.noise import common_noise
from .design.packed import PackedDesign
from .design.stacking import BankOptions, stack_modes
from .design.stacks import select
from .runtime.filters import scaled_signals
from .runtime.fusion import ModeTable
from .runtime.replay import replay
from .runtime.run import BankRun
from .runtime.sets import BankSets, LinearBounds
from .runtime.single import SingleMode
from .wholerecord import whole_record


class Options(NamedTuple):
    """What the user chooses for a recursive observer."""

    initial_error: BoundedSet
    method: str
    window: int | None


@dataclass(eq=False, repr=False)
class RecursiveEngine:
    """A designed bank. The attack-free plant follows the modes, if it has a design."""

    capabilities = Capabilities(takes_missing=False, recovers=False, has_residuals=True)

    designs: Sequence[PackedDesign]
    bank: FilterBank
    table: ModeTable
    modes: Sequence[Hypothesis]
    initial_error: BoundedSet

    def start(self, initial_state: Floats, packable: bool = False) -> BankRun:
        """Return the run before sample 0."""
        run = BankRun.start(self.table, self.bank, initial_state, packable)
        if not packable:
            # A step that is thrown away, so that no real one waits for the compiler.
            z = np.split(run.signals[:, :1], [self.bank.noutputs])
            run.step(Samples(outputs=z[0], inputs=z[1]))
        return run

    def unpack(self, vector: Floats) -> BankRun:
        """Return the packable run that a vector stands for."""
        return self._fresh.unpacked(vector)

    def replay(
        self, initial_state: Floats, samples: Samples, verdict: Verdict, wanted: slice
    ) -> Iterator[BankSets]:
        """Run the modes again that survive into the `wanted` samples."""
        first, stop, _ = wanted.indices(len(verdict.samples))
        lifetimes = np.count_nonzero(verdict.findings.compatible, axis=1)
        needed = np.where(lifetimes > first, np.minimum(lifetimes, stop), 0)
        z = scaled_signals(samples.outputs, samples.inputs)
        functions: dict[bytes, LinearBounds] = {}
        for block, part, estimates in replay(self.bank, initial_state, z, needed):
            if block.stop > first:
                columns = np.arange(block.start, block.stop)
                yield BankSets(
                    bank=part,
                    estimates=estimates,
                    alive=lifetimes[part.numbers, None] > columns,
                    functions=functions,
                )

    def explanations(
        self, initial_state: Floats, samples: Samples, verdict: Verdict, k: int
    ) -> Explanations:
        """Return the modes' exact sets at sample k."""
        return whole_record(
            self.modes, self.initial_error, initial_state, samples, verdict, k
        )

    def replay_mode(
        self, q: int, initial_state: Floats, samples: Samples, verdict: Verdict
    ) -> ModeEstimates:
        """Run one mode by itself over a whole record."""
        z = scaled_signals(samples.outputs, samples.inputs)
        own = SingleMode(self.design_of(q), self.bank_of(q), initial_state, z)
        attacks = on_own_samples(own.attacks)
        return ModeEstimates(states=own.states, attacks=attacks, filter=own)

    def half_widths(self, q: int) -> Floats:
        """Return a mode's state half-widths once the initial error has died out."""
        return np.asarray(steady_half_widths(self.bank_of(q))[0])

    def matrices(self, q: int) -> dict[str, Any]:
        """Return copies of a mode's matrices, and its γ, by the paper's symbols."""
        mode = self.design_of(q)
        L, T2, sensors = mode.recursion.L, mode.recursion.T2, mode.sensors
        residuals = len(mode.recursion.N)
        form = paper_form(mode.plant, sensors.weights, sensors.trusted, T2, residuals)
        Ae = mode.errors.state[: len(L)].copy()
        return dict(form._asdict(), L=L.copy(), T2=T2.copy(), Ae=Ae, gamma=mode.gamma())

    def attack_to_residual(self, true: int, other: int) -> tuple[Floats, ...]:
        """Return A, B, C and D from one mode's attack to another's residual."""
        return attack_path(self.design_of(true), self.design_of(other))

    def elimination_size(
        self, true: int, other: int, angles: Floats, signal_size: float
    ) -> Floats:
        """Return the amplitudes, (channels, angles), that surely eliminate `other`."""
        modes = self.design_of(true), self.design_of(other)
        return certain_amplitudes(*modes, self.bank_of(other), angles, signal_size)

    def design_of(self, q: int) -> ModeDesign:
        """Return the design of one mode."""
        return self.designs[q].unpack()

    def bank_of(self, q: int) -> FilterBank:
        """Return the bank of one mode."""
        return select(self.bank, np.array([q]))

    @functools.cached_property
    def _fresh(self) -> BankRun:
        return self.start(np.zeros(self.bank.nstates), packable=True)


def design_recursive(
    hypotheses: list[Hypothesis],
    naming: Naming,
    options: Options,
    *,
    workers: Workers,
    progress: bool,
) -> RecursiveEngine:
    """Design every mode and stack them, or raise `NoObserver`."""
    count = len(hypotheses) - 1
    noises = common_noise(
        [(mode.process, mode.sensor, options.initial_error) for mode in hypotheses]
    )
    problems = [
        ModeProblem(
            plant=mode.plant, noise=noise, contains_nominal=mode.contains_nominal
        )
        for mode, noise in zip(hypotheses, noises, strict=True)
    ]
    if not any(mode.contains_nominal for mode in hypotheses[:count]):
        problems[-1] = problems[-1]._replace(plant=_seen_part(problems[-1].plant))
    designs = design_modes(problems, options.method, workers, progress)
    nominal = np.array([mode.contains_nominal for mode in hypotheses[: len(designs)]])
    feedthrough = np.unique(np.hstack([mode.plant.H for mode in hypotheses]), axis=1)
    bank_options = BankOptions(
        nested=len(designs) > count and bool(nominal.all()),
        # Only their directions matter, and the square of a long column would overflow.
        feedthrough=unit_rows(feedthrough.T)[0].T,
        paper=options.method == "paper",
        window=options.window,
    )
    with np.errstate(under="ignore"):
        bank = stack_modes(designs, bank_options, workers, progress)
    base, channels = hypotheses[-1].plant, np.full((len(designs), bank.nchannels), -1)
    for row, mode in zip(channels, hypotheses, strict=False):
        row[: len(mode.channels)] = mode.channels
    table = ModeTable(
        nmodes=count,
        channels=channels,
        alarming=nominal,
        covers_plant=bool(nominal[:count].any()),
        naming=naming,
        plant=OpenLoop(A=base.A, B=base.B),
    )
    return RecursiveEngine(
        designs, bank, table, hypotheses[:count], options.initial_error
    )


def _seen_part(plant: Plant) -> Plant:
    """Cut the dynamics of the states that reach no sensor, which changes no output.

    The attack-free plant only raises the alarm, so it needs no observer of those.
    """
    seen = np.asarray(plant.C.any(axis=0))
    for _ in range(len(seen)):
        seen = seen | plant.A[seen].any(axis=0)
    return plant._replace(A=plant.A * seen[:, None])
