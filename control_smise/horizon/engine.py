"""The horizon observer as an `Engine`."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array
from ..models.hypotheses import Hypothesis
from ..results.fusion import OpenLoop, Slots
from ..results.roster import Naming
from ..results.verdict import Interval, Samples, Verdict
from ..window.exact import Explanations
from ..workers import Workers
from .bank import Bank
from .design import Design, check_size, design_steady, growing, outlook, usual_prior
from .gains import Gains
from .run import HorizonRun
from .sets import WindowSets
from .settings import Settings
from .tape import Tape

# The numbers in the largest array of one block of a replay.
_BLOCK_NUMBERS = 500_000


class HorizonEngine:
    """A designed horizon observer. `growing` says, for each mode and state, whether
    the bound can grow or stays infinite."""

    def __init__(self, design: Design, growing: Array) -> None:
        self._design, self.growing = design, growing

    def start(self, initial_state: Array, packable: bool = False) -> HorizonRun:
        """Return the run before sample 0."""
        return HorizonRun.start(self._design, initial_state)

    def unpack(self, vector: Array) -> HorizonRun:
        """Return the run that a vector stands for."""
        return self.start(np.zeros(self._design.gains.bank.nstates)).unpacked(vector)

    @np.errstate(all="ignore")
    def half_widths(self, q: int) -> Array:
        """Return the half-widths that the states settle at if one mode survives."""
        bank, settings, mode = (
            self._design.gains.bank,
            self._design.settings,
            np.array([q]),
        )
        prior = usual_prior(bank, settings, mode, passes=6)
        found = outlook(bank, settings, mode, prior, passes=12)
        bounded = ~self.growing[q] & np.isfinite(found.noise[0])
        loop = np.eye(bounded.sum()) - found.carried[0][np.ix_(bounded, bounded)]
        widths = np.full(bank.nstates, np.inf)
        widths[bounded] = np.abs(np.linalg.lstsq(loop, found.noise[0, bounded])[0])
        return np.minimum(
            widths, (bank.limits.states.upper - bank.limits.states.lower) / 2
        )

    def replay(
        self, initial_state: Array, samples: Samples, verdict: Verdict, wanted: slice
    ) -> Iterator[WindowSets]:
        """Yield the sets of a finished record again."""
        return self._replay(
            initial_state, samples, verdict, wanted, verdict.findings.compatible
        )

    def replay_mode(
        self, q: int, initial_state: Array, samples: Samples, verdict: Verdict
    ) -> tuple[Interval, Interval]:
        """Return one mode's bounds on the state and on its channels, d[k] in column k.

        They hold in the windows in which that mode is true.
        """
        bank, count = self._design.gains.bank, len(verdict.samples)
        alive = np.zeros((bank.nmodes, count), bool)
        alive[q] = ~verdict.findings.violated
        channels = bank.places.channel[q][bank.places.channel[q] >= 0]
        states = Interval.unbounded((bank.nstates, count))
        attacks = Interval.unbounded((len(channels), count))
        for sets in self._replay(initial_state, samples, verdict, slice(None), alive):
            for whole, part in zip((states, attacks), sets.bounds, strict=True):
                for side, values in zip(whole, part, strict=True):
                    side[:, sets.samples] = values[q, : len(side)]
        late = ~bank.direct[channels]
        for side, unknown in zip(attacks, (-np.inf, np.inf), strict=True):
            side[late, :-1] = side[late, 1:]
            side[:, -1] = unknown
        return states, attacks

    def explanations(
        self, initial_state: Array, samples: Samples, verdict: Verdict, k: int
    ) -> Explanations:
        """Return the window from which sample k was estimated."""
        settings = self._design.settings
        tape = Tape.of(0, samples, verdict.states, verdict.findings.violated)
        end = tape.window_ends(np.array([k]), settings.lag, len(tape.violated) - 1)
        with np.errstate(all="ignore"):
            cut = tape.cut(end, settings, initial_state)
        families = self._design.gains.bank.families
        return Explanations(families=families, cut=cut, age=int(end[0] - k))

    def _replay(
        self,
        estimate: Array,
        samples: Samples,
        verdict: Verdict,
        wanted: slice,
        alive: Array,
    ) -> Iterator[WindowSets]:
        settings, gains = self._design.settings, self._design.gains
        tape = Tape.of(0, samples, verdict.states, verdict.findings.violated)
        numbers = np.arange(len(tape.violated))[wanted]
        # With holes, each window has multipliers of its own.
        each = sum(entry.certificate.multipliers.size for entry in gains.steady.entries)
        size = max(_BLOCK_NUMBERS // each, settings.memory)
        for first in range(0, len(numbers), size):
            some = numbers[first : first + size]
            ends = tape.window_ends(some, settings.lag, len(tape.violated) - 1)
            with np.errstate(all="ignore"):
                parts = tape.cuts(ends, settings, estimate, gains.steady)
            yield WindowSets(
                gains=gains,
                parts=parts,
                samples=some,
                ages=ends - some,
                alive=alive[:, ends],
            )


def design_horizon(
    hypotheses: Sequence[Hypothesis],
    naming: Naming,
    settings: Settings,
    *,
    usual_inputs: Array,
    workers: Workers,
    progress: bool,
) -> HorizonEngine:
    """Design the observer of some modes, of which the last is the attack-free plant."""
    plant = hypotheses[-1].plant
    check_size(
        modes=len(hypotheses) - 1,
        states=len(plant.A),
        sensors=len(plant.C),
        channels=max(len(mode.channels) for mode in hypotheses),
        memory=settings.memory,
    )
    with np.errstate(all="ignore"):
        bank = Bank.of(hypotheses, settings)
        steady = design_steady(bank, settings, workers=workers, progress=progress)
        design = Design(
            settings=settings,
            gains=Gains(bank, steady),
            naming=naming,
            slots=Slots.of(bank.places.channel, len(bank.direct)),
            open_loop=OpenLoop(A=plant.A.copy(), B=plant.B.copy(), usual=usual_inputs),
        )
        engine = HorizonEngine(design, growing(bank, settings, steady.prior))
    if steady.span < settings.memory:
        # A large bank's first windows take long, and every run begins with the same.
        (l, m), count = plant.D.shape, settings.memory - settings.lag
        quiet = Samples(outputs=np.zeros((l, count)), inputs=np.zeros((m, count)))
        engine.start(np.zeros(len(plant.A))).step(quiet)
    return engine
