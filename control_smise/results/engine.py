"""What both observers do, so that the interface is written once."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from ..arrays import Floats, Indices, Mask
from .verdict import Interval, Samples, Verdict


class Capabilities(NamedTuple):
    """How observers differ, as far as those who feed them and show them must know."""

    takes_missing: bool
    """Whether NaN is a lost reading or input, and a sample may have its `accuracy`."""
    recovers: bool
    """Whether findings speak of a window: a mode comes back, and an alarm clears."""
    has_residuals: bool
    """Whether each mode has a filter, with a gain and a residual."""


class ModeSets(Protocol):
    """The surviving modes' own sets over some samples, computed when asked for."""

    @property
    def samples(self) -> Indices:
        """The number of the sample that each column is of."""

    @property
    def modes(self) -> Indices:
        """The numbers of some modes, in increasing order. No other survives."""

    @property
    def alive(self) -> Mask:
        """Shape (len(modes), samples): which of them survive."""

    def boxes(self) -> Interval:
        """Return each mode's box on the state: (len(modes), states, samples)."""

    def interval(self, C: Floats) -> Interval:
        """Return bounds on ``C @ x`` over the survivors: (len(C), samples)."""


class Step(NamedTuple):
    """The outcome of feeding a run, with a column for each sample that was fed."""

    run: "Run"
    verdict: Verdict
    sets: ModeSets


class Run(Protocol):
    """An observer between two samples. Its methods return a new run and spare this."""

    @property
    def sample(self) -> int:
        """The number of samples so far."""

    @property
    def block(self) -> int:
        """The most samples that the next step may take."""

    @property
    def violated(self) -> bool:
        """Whether no mode was left at the last sample."""

    def step(self, samples: Samples) -> Step:
        """Take the next samples."""

    def with_inputs(self, inputs: Floats) -> "Run":
        """Replace the last sample's inputs, of which none that D uses may change."""

    def finish(self) -> Iterator[Step]:
        """Yield the columns that a lag has held back, once the record has ended."""

    def prediction(self) -> Floats:
        """Return a finite guess at the next sample's state."""

    def pack(self) -> Floats:
        """Return the finite state vector of the I/O system. It begins with x̂."""


class Hull(NamedTuple):
    """The exact bounds at one sample."""

    bounds: Interval
    refuted: list[int]
    """The modes that had survived, and that no admissible noise can explain."""


class ExactSets(Protocol):
    """All that each mode can explain of the data behind one sample."""

    def hull(
        self, alive: Mask, functions: Floats, ordinary: Interval, progress: bool
    ) -> Hull:
        """Bound ``functions @ x`` over the `alive` modes, within `ordinary` bounds."""


class ModeFilter(Protocol):
    """One mode's filter on a whole record. The attack at sample k is d[k-1]."""

    state_centre: Floats
    attack_centre: Floats
    residuals: Floats

    def state_radius(self) -> Floats:
        """Return a bound on the 2-norm of the state error at each sample."""

    def attack_radius(self) -> Floats:
        """Return the same for the attack's error."""

    def threshold(self) -> Floats:
        """Return the same for the true mode's residual."""


class ModeEstimates(NamedTuple):
    """One mode's own bounds over a record, which hold where it is the true mode."""

    states: Interval
    attacks: Interval
    """Shape (the mode's channels, samples), with d[k] in column k."""
    filter: ModeFilter | None = None
    """None unless the observer `has_residuals`."""


def on_own_samples(attacks: Interval) -> Interval:
    """Return bounds on d[k] in column k, from a verdict's on d[k-1]."""
    lower, upper = moved = Interval.unbounded(attacks.lower.shape)
    lower[:, :-1], upper[:, :-1] = attacks.lower[:, 1:], attacks.upper[:, 1:]
    return moved


class Engine(Protocol):
    """A designed observer, without names."""

    @property
    def capabilities(self) -> Capabilities:
        """What this kind of observer can do."""

    def half_widths(self, q: int) -> Floats:
        """Return the states' half-widths that mode q gives late in a record."""

    def start(self, initial_state: Floats, packable: bool = False) -> Run:
        """Return the run before sample 0. Only a `packable` one need have `pack`."""

    def unpack(self, vector: Floats) -> Run:
        """Return the packable run that a vector stands for.

        An initial estimate followed by zeros, or one number repeated, is a run that
        has not started.
        """

    def replay(
        self, initial_state: Floats, samples: Samples, verdict: Verdict, wanted: slice
    ) -> Iterator[ModeSets]:
        """Yield the sets of a finished record again, for at least the `wanted` samples.

        `verdict` is the whole record's, with one column for each sample.
        """

    def replay_mode(
        self, q: int, initial_state: Floats, samples: Samples, verdict: Verdict
    ) -> ModeEstimates:
        """Return one mode's own estimates of a finished record."""

    def explanations(
        self, initial_state: Floats, samples: Samples, verdict: Verdict, k: int
    ) -> ExactSets:
        """Return the modes' exact sets at sample k of a finished record."""


class FilterEngine(Engine, Protocol):
    """An engine that `has_residuals`."""

    def matrices(self, q: int) -> dict[str, Any]:
        """Return copies of mode q's matrices, and its γ, by the paper's symbols."""

    def attack_to_residual(self, true: int, other: int) -> tuple[Floats, ...]:
        """Return A, B, C and D from one mode's attack to another's residual."""

    def elimination_size(
        self, true: int, other: int, angles: Floats, signal_size: float
    ) -> Floats:
        """Return the amplitudes, (channels, angles), that surely eliminate `other`."""
