"""The ways in which the promise lets the state move, and where a forecast starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..enclosure.plant import NonlinearPlant
from ..models.hypotheses import Hypothesis
from ..results.engine import ModeSets, Step
from ..results.verdict import Interval
from ..sets import BoundedSet


class Transition(NamedTuple):
    """x⁺ = A x + B u + G d + w, or f(t, x, u + actuation d) + G d + w.

    It has only the channels of d that move the state.
    """

    plant: int
    """A number that transitions share if they have the same A and B, or the same f."""
    A: Floats
    B: Floats
    """Shape (states, inputs + constants), as in `models.offsets`."""
    dynamics: NonlinearPlant | None
    G: Floats
    actuation: Floats
    """Shape (inputs, channels); zero for a linear plant."""
    channels: Indices
    limits: Interval
    """Shape (channels,): the range of d. It holds 0."""
    noise: BoundedSet


class Transitions(NamedTuple):
    """The different transitions of a model's modes, and its own output equation."""

    kinds: list[Transition]
    of_mode: Indices
    """Shape (modes,): each mode's place in `kinds`."""
    recovers: bool
    """Whether a mode that is ruled out can come back."""
    state_limits: Interval
    ninputs: int
    C: Floats
    D: Floats
    dynamics: NonlinearPlant | None

    @classmethod
    def of(
        cls,
        modes: Sequence[Hypothesis],
        *,
        ninputs: int,
        recovers: bool,
        state_limits: Interval | None = None,
        attack_limits: Interval | None = None,
    ) -> "Transitions":
        """Sort some modes, of which the last is only the attack-free plant."""
        kinds: list[Transition] = []
        places: dict[tuple[int, int, bytes, bytes], int] = {}
        of_mode = np.zeros(len(modes) - 1, np.intp)
        plants: dict[tuple[bytes, bytes, int], int] = {}
        for q, mode in enumerate(modes[:-1]):
            A, B, G = mode.plant.A, mode.plant.B, mode.plant.G
            equation = A.tobytes(), B.tobytes(), id(mode.dynamics)
            plant, moving = plants.setdefault(equation, len(plants)), mode.entering
            if (actuation := mode.actuation) is None:
                actuation = np.zeros((ninputs, G.shape[1]))
            channels = mode.channels[moving]
            G, actuation = G[:, moving], actuation[:, moving]
            entry = G.tobytes() + actuation.tobytes()
            key = plant, id(mode.process), channels.tobytes(), entry
            of_mode[q] = places.setdefault(key, len(kinds))
            if of_mode[q] == len(kinds):
                limits = Interval.unbounded(len(channels))
                if attack_limits is not None:
                    limits = Interval(*(side[channels] for side in attack_limits))
                kinds.append(
                    Transition(
                        plant=plant,
                        A=A,
                        B=B,
                        dynamics=mode.dynamics,
                        G=G,
                        actuation=actuation,
                        channels=channels,
                        limits=limits,
                        noise=mode.process,
                    )
                )
        own = modes[-1]
        return cls(
            kinds=kinds,
            of_mode=of_mode,
            recovers=recovers,
            state_limits=state_limits or Interval.unbounded(len(own.plant.A)),
            ninputs=ninputs,
            C=own.plant.C,
            D=own.plant.D,
            dynamics=own.dynamics,
        )

    def groups(self, sets: ModeSets | None) -> tuple[tuple[int, ...], ...]:
        """Return the kinds that may yet act, grouped by which can follow each other.

        Without `sets`, or with no mode left in them, every mode counts.
        """
        possible: Sequence[int] = range(len(self.kinds))
        if self.recovers or len(self.kinds) == 1:
            return (tuple(possible),)
        if sets is not None and (alive := sets.alive[:, -1]).any():
            possible = np.unique(self.of_mode[sets.modes[alive]]).tolist()
        groups: dict[int, list[int]] = {}
        for kind in possible:
            groups.setdefault(self.kinds[kind].plant, []).append(kind)
        return tuple(map(tuple, groups.values()))

    def unlimited_channels(self, sets: ModeSets | None) -> Indices:
        """Return the channels that may yet move the state, and have no limit."""
        kinds = [self.kinds[i] for group in self.groups(sets) for i in group]
        found = [x.channels[np.isinf(x.limits).any(axis=0)] for x in kinds]
        return np.unique(np.concatenate(found))

    def is_linear(self, group: Sequence[int]) -> bool:
        """Say whether some kinds share one linear plant."""
        first = self.kinds[group[0]]
        linear = first.dynamics is None and self.dynamics is None
        return linear and all(self.kinds[i].plant == first.plant for i in group)


class Present(NamedTuple):
    """What is known after the readings of sample k. The sets are of sample k − lag."""

    sets: ModeSets
    box: Interval
    """Shape (states,): the box around the sets; infinite if no mode is left."""
    centre: Floats
    """A finite estimate, in the box or not."""
    violated: bool
    inputs: Floats
    """Shape (lag, inputs): those since the sets' sample, with NaN for a lost one."""
    times: Sequence[float]
    """The t of the sets' sample and of each later one. A linear plant takes any."""

    @classmethod
    def of(
        cls, step: Step, inputs: Floats, times: Sequence[float], refuted: bool
    ) -> "Present":
        """Return what one sample's step knows; `refuted` since the sets' sample."""
        verdict = step.verdict
        lower, upper = verdict.states
        return cls(
            sets=step.sets,
            box=Interval(lower[:, -1], upper[:, -1]),
            centre=verdict.centre[:, -1],
            violated=refuted or bool(verdict.findings.violated[-1]),
            inputs=inputs,
            times=times,
        )
