"""The work of one sample: test its window, and report the sample that is due."""

import functools
import itertools

import numpy as np

from ..arrays import Floats, Mask
from ..results.verdict import Interval
from . import blackout
from .attacks import fuse
from .bounds import ModeBounds, Report, fused, mode_bounds
from .buffer import ModeHistory, SampleBuffer
from .design import knows_earlier
from .elimination import survivors
from .observer import Observer
from .windows import Windows

# A nonlinear plant's readings are enclosed again, up to so many times, while the box
# shrinks to this share and their remainder is above this share of their noise.
_ROUNDS, _SHRINKS, _MATTERS = 6, 0.8, 0.02


class Estimator:
    """Fills in a buffer and a history, one sample after another."""

    def __init__(
        self,
        observer: Observer,
        buffer: SampleBuffer,
        history: ModeHistory,
        estimate: Floats,
    ) -> None:
        self._observer, self._estimate = observer, estimate
        self.buffer, self.history = buffer, history
        # The last windows that were tested, and perhaps their bounds at age 0.
        self._windows: Windows | None = None
        self._newest: ModeBounds | None = None

    def advance(self, ends: range) -> list[Report]:
        """Take the next samples, with a report for each."""
        observer, buffer, history = self._observer, self.buffer, self.history
        is_dark = functools.partial(blackout.is_dark, observer, buffer)
        reports: list[Report] = []
        while left := ends[len(reports) :]:
            end, j = left[0], left[0] - history.first
            if is_dark(end) and not buffer.violated[end - 1 - buffer.first]:
                history.dark[j] = history.dark[j - 1] + 1
            if history.dark[j] > blackout.LONG + observer.recent:
                count = len(list(itertools.takewhile(is_dark, left)))
                reports += blackout.coast(observer, buffer, history, left[:count])
            else:
                self._test(end)
                reports.append(self.report(max(end - observer.settings.lag, 0), end))
        return reports

    def _test(self, end: int) -> None:
        """Find which hypotheses explain the window that ends at the next sample."""
        observer, buffer, history = self._observer, self.buffer, self.history
        i, j, settings = end - buffer.first, end - history.first, observer.settings
        buffer.start[i] = end if buffer.violated[i - 1] else buffer.start[i - 1]
        if observer.nonlinear:
            buffer.lower[i], buffer.upper[i] = observer.enclosures.first_box(
                observer.bank, buffer, end, self._estimate
            )
        alive = self._survivors(end)
        for _ in range(_ROUNDS if observer.nonlinear else 0):
            if not self._narrowed(end):
                break
            alive = alive & self._survivors(end)
            if (found := self._newest) is not None:
                left = alive[found.numbers]
                self._newest = found.take(left) if left.any() else None
        history.alive[j] = alive
        buffer.violated[i] = violated = True not in alive[:-1].tolist()

        # The data need a window of readings to refute the plant again.
        if violated and not alive[-1]:
            history.held[j] = max(settings.memory, observer.bank.nstates + 1)
        elif held := history.held[j - 1]:
            history.held[j] = held - (not np.isnan(buffer.outputs[i]).all())

    def report(self, sample: int, last: int) -> Report:
        """Fuse the sets of a sample, from the record up to the `last`."""
        observer, buffer, history = self._observer, self.buffer, self.history
        i, n, long = sample - buffer.first, observer.bank.nstates, observer.plan.long
        end = buffer.window_end(sample, last)
        bounds, attacked = None, np.zeros(len(observer.direct), bool)
        if buffer.violated[i]:
            buffer.lower[i], buffer.upper[i] = -np.inf, np.inf
        else:
            windows, age = self._windows_at(end), end - sample
            alive = history.alive[end - history.first]
            bounds = self._newest if windows is self._windows and not age else None
            bounds = bounds or mode_bounds(observer, windows, age, alive)
            count = len(observer.functions)
            each = Interval(bounds.lower[:, :count], bounds.upper[:, :count])
            lower, upper = fused(
                observer, windows, age, alive, observer.functions, each
            )
            buffer.lower[i], buffer.upper[i] = lower[:n], upper[:n]
            attacked = self._note_attacks(bounds, sample, age)
            if long is not None:
                buffer.other_lower[i, : count - n] = lower[n:]
                buffer.other_upper[i, : count - n] = upper[n:]
                # It adds nothing to the first windows, nor to lost inputs in the dark.
                dark = history.dark[sample - history.first] * observer.acting.size
                begun = sample - buffer.start[i] >= observer.settings.memory - age
                if begun and dark < observer.settings.memory:
                    long.narrow(buffer, sample, self._estimate, observer.enclosures)
        return Report(
            sample=sample,
            end=end,
            bounds=bounds,
            lower=buffer.lower[i].copy(),
            upper=buffer.upper[i].copy(),
            attacked=attacked,
        )

    def _windows_at(self, end: int) -> Windows:
        if self._windows is not None and self._windows.end == end:
            return self._windows
        return self._observer.windows(self.buffer, self._estimate, end)

    def _survivors(self, end: int) -> Mask:
        observer, bank = self._observer, self._observer.bank
        j = end - self.history.first
        self._windows = windows = observer.windows(self.buffer, self._estimate, end)
        oldest = j + 1 - min(observer.settings.memory, windows.available)
        alive = survivors(observer, windows, self.history.refuted_alone[oldest : j + 1])
        self._newest = None
        # A limit with one side is no row, so the bounds are held against it.
        wanted = not observer.settings.lag or bank.one_sided or observer.nonlinear
        if wanted and True in alive[:-1].tolist():
            self._newest = found = mode_bounds(observer, windows, 0, alive)
            if True in found.empty.tolist():
                alive[found.numbers[found.empty]] = False
                alive[-1] &= not bank.contains_nominal[found.numbers[found.empty]].any()
                self._newest = None if found.empty.all() else found.take(~found.empty)
        return alive

    def _narrowed(self, sample: int) -> bool:
        """Narrow a sample's first box; say whether enclosing on it again would pay."""
        observer, found, windows = self._observer, self._newest, self._windows
        if found is None or windows is None or not observer.settings.carry:
            return False
        i = sample - self.buffer.first
        lower, upper = self.buffer.lower[i], self.buffer.upper[i]
        n, before = len(lower), upper - lower
        box = np.clip(
            [found.lower[:, :n].min(axis=0), found.upper[:, :n].max(axis=0)],
            lower,
            upper,
        )
        matters = False
        for family in observer.bank.families:
            rows = family.builder.readings
            remainder = windows.of_family(family, observer.extent).equations.remainder
            noise = family.builder.half_width[rows] + family.builder.least_scales[rows]
            matters |= bool((remainder[-1, rows] > _MATTERS * noise).any())
        lower[:], upper[:] = box
        return matters and bool((upper - lower < _SHRINKS * before).any())

    def _note_attacks(self, bounds: ModeBounds, sample: int, age: int) -> Mask:
        """Fuse the attack's bounds; say which channels are proved in the window."""
        observer, buffer, history = self._observer, self.buffer, self.history
        i, j = sample - buffer.first, sample - history.first
        slots, reported = observer.slots(age)
        history.proved[j] = self._proved(
            bounds, sample, age, history.attack_lower[j], history.attack_upper[j]
        )
        first = len(observer.functions) - observer.bank.nstates
        if reported is not None and sample > buffer.start[i]:
            lower = buffer.other_lower[i - 1, first:]
            upper = buffer.other_upper[i - 1, first:]
            fuse(reported, *bounds[:3], lower, upper, np.empty(len(lower), bool))

        count = min(observer.settings.memory, sample + 1 - buffer.start[i])
        proved = history.proved[j + 1 - count : j + 1]
        attacked = np.asarray(proved.any(axis=0))
        if observer.settings.carry or not (attacked & ~proved[-1]).any():
            return attacked
        # Without carry, what older windows have proved is proved again in this one.
        windows, attacked = self._windows_at(sample), proved[-1].copy()
        ages = proved[::-1].argmax(axis=0)
        for older in np.unique(ages[ages > 0]).tolist():
            found = mode_bounds(observer, windows, older, history.alive[j])
            attacked |= self._proved(
                found, sample - older, older, *np.empty((2, len(ages)))
            )
        return attacked

    def _proved(
        self, bounds: ModeBounds, sample: int, age: int, lower: Floats, upper: Floats
    ) -> Mask:
        """Set the bounds on the attack that reaches a sample; say what they prove."""
        bank, slots = self._observer.bank, self._observer.slots(age)[0]
        proved = np.empty(len(lower), bool)
        fuse(slots.channel, *bounds[:3], lower, upper, proved)
        if not knows_earlier(bank, self._observer.settings, age):
            # Then a mode that lacks a channel does not show that it was 0 either.
            earlier, limits = ~self._observer.direct, bank.limits.attacks
            np.copyto(lower, limits.lower, where=earlier)
            np.copyto(upper, limits.upper, where=earlier)
        overflowed = np.isinf(self.buffer.outputs[sample - self.buffer.first])
        if True in overflowed.tolist():
            # A channel that alone can have made a reading infinite has been attacked.
            reaching = bank.unlimited[bank.mode_at(age)[bounds.numbers]]
            each = (reaching & (reaching.sum(axis=1, keepdims=True) == 1)) @ overflowed
            first = bounds.lower.shape[1] - slots.channel.shape[1]
            row, slot = np.nonzero(
                (bounds.lower[:, first:] > 0) | (bounds.upper[:, first:] < 0)
            )
            each[row, slots.channel[bounds.numbers[row], slot]] = True
            proved = each.all(axis=0)
        return proved
