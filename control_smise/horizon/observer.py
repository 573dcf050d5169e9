"""All of a horizon observer that does not change in a run."""

import math

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..errors import warn
from ..results.fusion import Naming, OpenLoop
from ..window.builder import Window
from ..window.conditioning import MayAssume
from .attacks import AttackSlots, attack_slots
from .bank import Bank
from .buffer import SampleBuffer
from .design import Plan, knows_earlier
from .gains import LARGE_BANK
from .nonlinear import Enclosures
from .settings import Settings
from .windows import Extent, Windows, full_extent, plant_extent

# The most samples in one step of a run, and the most numbers in their modes' bounds.
_BLOCK, _BLOCK_NUMBERS = 256, 500_000


class Observer:
    """A bank with its design, and what follows from them."""

    def __init__(
        self,
        bank: Bank,
        settings: Settings,
        plan: Plan,
        *,
        direct: Mask,
        recorded: Mask,
        naming: Naming,
        open_loop: OpenLoop,
    ) -> None:
        """`recorded` marks the inputs that come from the record."""
        self.bank, self.settings, self.plan = bank, settings, plan
        self.direct, self.naming, self.open_loop = direct, naming, open_loop
        long, n = plan.long, bank.nstates
        self.nonlinear = bank.nonlinear
        self.functions = np.eye(n) if long is None else long.reported.functions
        """What is bounded of the state at each sample, beginning with itself."""
        self.others = 0 if long is None else long.reported.size - n
        """The number of values, beside the state, that the long window needs."""
        self.recent = settings.memory + settings.lag + 1
        self.kept = max(self.recent, 0 if long is None else long.stages + settings.lag)
        """The samples that a run needs in its history, and in its buffer."""
        self.block = int(np.clip(_BLOCK_NUMBERS // (bank.size * n), 1, _BLOCK))
        self.extent = full_extent(bank, settings, settings.memory)
        self.short_extent = full_extent(bank, settings, plan.span)
        self.plant_extent = plant_extent(bank, settings)
        self.enclosures = Enclosures(4 * (self.kept + 4) * (len(bank.families) + 1))
        plants = [family.builder.plant for family in bank.families]
        acts = np.vstack([x.B for x in plants] + [x.D for x in plants]).any(axis=0)
        self.acting = np.flatnonzero((acts | self.nonlinear) & recorded)
        """The inputs that act on the plant, and can be lost."""
        self.covered = bool(bank.contains_nominal.any())
        """Whether the attack-free plant is a case of some mode."""
        self._slots: dict[int, tuple[AttackSlots, Indices | None]] = {}
        self.slots(settings.lag)

    def windows(self, buffer: SampleBuffer, estimate: Floats, end: int) -> Windows:
        """Return the windows that end at a sample, given the initial estimate."""
        return Windows(self.bank, self.enclosures, buffer, estimate, end)

    def bounding_extent(self, windows: Windows) -> Extent:
        """Choose the shorter window where it saves time, and has a usual prior."""
        span, buffer = self.plan.span, windows.buffer
        stop = windows.end + 1 - buffer.first
        if span == self.settings.memory or windows.available <= span:
            return self.extent
        if self.bank.nmodes <= LARGE_BANK:
            first = stop - min(self.settings.memory, windows.available)
            y, u = buffer.outputs[first:stop], buffer.inputs[first : stop - 1]
            if not math.isnan(np.vdot(y, y) + np.vdot(u, u)):  # Nothing is missing.
                return self.extent
        widths = buffer.upper[stop - 1 - span] - buffer.lower[stop - 1 - span]
        usual = widths <= 8 * self.plan.prior.usual
        return self.extent if False in usual.tolist() else self.short_extent

    def slots(self, age: int) -> tuple[AttackSlots, Indices | None]:
        """Return the attack's slots at an age, and their long window's numbers."""
        bank, long = self.bank, self.plan.long
        known = knows_earlier(bank, self.settings, age)
        # Without switching, the age matters in no other way.
        key = age if self.settings.switching else known
        if key not in self._slots:
            slots = attack_slots(bank, self.direct, age, known)
            numbers = None
            if long is not None and long.reported.attacks and known:
                numbers = long.reported.attack_numbers(bank, slots, age)
            self._slots[key] = slots, numbers
        return self._slots[key]

    def may_assume(self, window: Window, first: int = 0) -> MayAssume:
        """Return the rule for assuming unseen sizes, by hypothesis from the `first`."""
        return lambda place: self._may_assume(window, first + place)

    def _may_assume(self, window: Window, number: int) -> bool:
        """Allow it where the design says so; or, with a warning, for lost sensors."""
        bank = self.bank
        if self.nonlinear or bank.nmodes <= number < bank.size:
            return False
        own = bank.channels[min(number, bank.nmodes)]
        if self.plan.outcome.assumes.any():
            return own.cannot_grow()
        readings = window.data.present[:, window.builder.readings]
        lost = own.trusted & ~readings.any(axis=0)
        is_full = len(readings) >= self.settings.memory
        if not (is_full and lost.any() and own.cannot_grow()):
            return False
        warn(
            "the sensors that are left miss a mix of the states, on which there is no "
            "prior. The bounds assume that it is at most about 1e9 times the noise "
            "bounds. Give initial_error= or state_limits= to replace that assumption."
        )
        return True
