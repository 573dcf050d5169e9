"""One long window over what was reported, which carries the past without wrapping.

A box that is handed from window to window grows each time that the plant turns it. But
what was reported of older samples is true whichever mode held. So those bounds are rows
of one more window, which serves the whole bank: the bounds on what the sensors see are
its readings, and those on the states and on the attacks that move them are its ranges.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..models.hypotheses import Hypothesis
from ..models.mode import Plant
from ..results.verdict import Interval
from ..window.bounds import find_certificate
from ..window.builder import Equations, InitialError, RowBuilder, Window, WindowSamples
from ..window.certificate import Certificate, bounds_from, functions_at
from ..window.families import Nonlinearity
from ..window.solver import Effort
from .attacks import AttackSlots
from .bank import Bank
from .buffer import SampleBuffer
from .nonlinear import Enclosures

# For a window that the designed multipliers do not suit: one that is still filling, has
# lost inputs, or gives bounds so many times as wide as usual.
_AFRESH, _UNUSUAL = Effort(iterations=4, tolerance=0.02), 2.0
# Such a window is solved for the states whose bounds are wider than usual by this.
_WORTHWHILE = 1.1
# For matrices that vary. The states' boxes then hold what nonlinear sensors have said.
_VARYING = Effort(iterations=12, tolerance=0.005)


class Reported(NamedTuple):
    """What a bank reports for its long window: some functions, then some attacks."""

    functions: Floats
    """(functions, states): the states, and then what else the sensors see."""
    sensed: Indices
    """The functions that some sensor sees."""
    ranges: Indices
    """The values that are unknowns of the window: the states and the attacks."""
    attacks: dict[tuple[int, bytes], int]
    """A number for each pair of a channel and its column of G that some mode has."""
    builder: RowBuilder
    nonlinearity: Nonlinearity | None

    @classmethod
    def of(cls, bank: Bank, initial: InitialError) -> "Reported | None":
        """Return None unless the modes differ in nothing but what the attack adds."""
        first, n = bank.modes[0], bank.nstates
        attacks: dict[tuple[int, bytes], int] = {}
        for mode in bank.modes:
            same = mode.process is first.process and mode.dynamics is first.dynamics
            for own, other in zip(mode.plant[:2], first.plant[:2], strict=True):
                same = same and (own is other or np.array_equal(own, other))
            if not same:
                return None
            for place in np.flatnonzero(mode.entering).tolist():
                attacks.setdefault(_attack(mode, place), len(attacks))
        channels = [channel for channel, _ in attacks]
        A, B = bank.families[0].builder.plant[:2]
        columns = np.reshape([np.frombuffer(x) for _, x in attacks], (-1, sum(B.shape)))
        G, actuation = np.split(columns.T, [n])

        C = np.vstack([family.builder.plant.C for family in bank.families])
        C = C[C.any(axis=1)]
        C = np.unique(C / C[np.arange(len(C)), np.abs(C).argmax(axis=1), None], axis=0)
        axes = np.count_nonzero(C, axis=1) == 1
        functions = np.vstack([np.eye(n), C[~axes]])
        sensed = np.append(C[axes].argmax(axis=1), np.arange(n, len(functions)))
        attack_limits = np.array(bank.limits.attacks)[:, channels]
        D, H = (np.zeros((len(sensed), M.shape[1])) for M in (B, G))
        builder = RowBuilder(
            Plant(A=A, B=B, C=functions[sensed], D=D, G=G + B @ actuation, H=H),
            process=first.process,
            initial=initial,
            limits=Interval(*np.hstack([Interval.unbounded(n), attack_limits])),
            summed_channels=bank.has_channel.shape[1],
        )
        nonlinearity = None
        if first.dynamics is not None:
            nonlinearity = Nonlinearity(first.dynamics, actuation=actuation, G=G, H=H)
        return cls(
            functions=functions,
            sensed=sensed,
            ranges=np.r_[:n, len(functions) : len(functions) + len(attacks)],
            attacks=attacks,
            builder=builder,
            nonlinearity=nonlinearity,
        )

    @property
    def size(self) -> int:
        """The number of values."""
        return len(self.functions) + len(self.attacks)

    def attack_numbers(self, bank: Bank, slots: AttackSlots, age: int) -> Indices:
        """Return for each slot the number of its attack among those reported, or -1."""
        numbers = np.full(slots.channel.shape, -1)
        before = bank.mode_at(age + 1)
        for h, slot in np.argwhere(slots.earlier).tolist():
            mode = bank.modes[before[h]]
            place = mode.channels.tolist().index(slots.channel[h, slot])
            numbers[h, slot] = self.attacks.get(_attack(mode, place), -1)
        return numbers

    def window(
        self,
        bounds: Interval,
        inputs: Floats,
        estimate: Floats | None = None,
        equations: Equations | None = None,
    ) -> Window:
        """Return the rows of reported bounds, which have the axes (stages, values)."""
        lower, upper = (side.take(self.sensed, axis=1) for side in bounds)
        samples = WindowSamples(
            outputs=lower / 2 + upper / 2,
            accuracy=upper / 2 - lower / 2,
            inputs=inputs,
            boxes=Interval._make(side.take(self.ranges, axis=1) for side in bounds),
            estimate=estimate,
        )
        return self.builder.window(samples, equations)


def _attack(mode: Hypothesis, place: int) -> tuple[int, bytes]:
    """Return one of a mode's channels, and what it adds to the state and the inputs."""
    columns = np.zeros(sum(mode.plant.B.shape))
    columns[: len(mode.plant.G)] = mode.plant.G[:, place]
    if mode.actuation is not None:
        columns[len(mode.plant.G) :] = mode.actuation[:, place]
    return int(mode.channels[place]), columns.tobytes()


class LongWindow(NamedTuple):
    """The designed long window."""

    reported: Reported
    stages: int
    certificate: Certificate
    """For the states at its end, with the usual bounds in its rows."""
    usual: Floats
    """The half-widths that this gives."""

    def narrow(
        self,
        buffer: SampleBuffer,
        sample: int,
        estimate: Floats,
        enclosures: Enclosures,
    ) -> None:
        """Narrow the box of a sample in the buffer."""
        reported, stop = self.reported, sample + 1 - buffer.first
        first = max(stop - self.stages, buffer.start[stop - 1] - buffer.first)
        part = buffer.part(first, stop)
        equations = reported.nonlinearity and enclosures.equations(
            reported.builder, reported.nonlinearity, part, None
        )
        bounds = Interval(
            np.concatenate((part.lower, part.other_lower), axis=1),
            np.concatenate((part.upper, part.other_upper), axis=1),
        )
        opening = None if first + buffer.first else estimate
        window = reported.window(bounds, part.inputs, opening, equations)
        lower, upper = part.lower[-1], part.upper[-1]

        wanted, effort = np.ones(len(lower), bool), _VARYING
        used = np.ones((1, *window.data.present.shape), bool)
        if equations is None or equations.key == reported.builder.constant.key:
            # A few iterations would count the states' boxes as so many more readings.
            effort, used[0, 1:, len(lower) : 2 * len(lower)] = _AFRESH, False
            regular = not (window.opening or window.lost_inputs)
            full = regular and window.stages == self.stages
            if full and window.data.present.take(self.certificate.rows).all():
                found = bounds_from(self.certificate, window)
                _intersect(lower, upper, found, np.arange(len(lower)))
                wanted = found.upper[0] - found.lower[0] > 2 * _UNUSUAL * self.usual
            wanted &= upper - lower > 2 * _WORTHWHILE * self.usual
        if wanted.any():
            targets = functions_at(window, np.eye(len(lower))[wanted], 0, 1)
            found = bounds_from(find_certificate(window, used, targets, effort), window)
            _intersect(lower, upper, found, np.flatnonzero(wanted))


def _intersect(lower: Floats, upper: Floats, found: Interval, states: Indices) -> None:
    """Narrow a box in place. Bounds miss it only if an assumption has failed."""
    least = np.maximum(lower[states], found.lower[0])
    most = np.minimum(upper[states], found.upper[0])
    if (least <= most).all():
        lower[states], upper[states] = least, most
