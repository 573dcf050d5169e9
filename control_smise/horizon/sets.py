"""The surviving modes' own sets, at some samples of a buffer."""

import dataclasses
import functools

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..results.boxes import box_image
from ..results.verdict import Interval
from .bounds import Report, function_bounds, fused
from .buffer import SampleBuffer
from .observer import Observer


@dataclasses.dataclass(frozen=True)
class WindowSets:
    """A `ModeSets`. With switching, a mode's set holds every hypothesis that has it."""

    observer: Observer
    buffer: SampleBuffer
    estimate: Floats
    reports: list[Report]

    @property
    def samples(self) -> Indices:
        """The sample of each column."""
        return np.array([report.sample for report in self.reports])

    @property
    def modes(self) -> Indices:
        """Every mode's number."""
        return np.arange(self.observer.bank.nmodes)

    @functools.cached_property
    def alive(self) -> Mask:
        """(modes, samples): which of them survive."""
        alive = np.zeros((self.observer.bank.nmodes, len(self.reports)), bool)
        for column, report in enumerate(self.reports):
            alive[self._modes(report), column] = True
        return alive

    def boxes(self) -> Interval:
        """Return each mode's box on the state; infinite for one that has fallen."""
        n, alive = self.observer.bank.nstates, self.alive
        lower = np.where(alive[:, None], np.full((n, 1), np.inf), -np.inf)
        upper = -lower
        for column, report in enumerate(self.reports):
            if report.bounds is not None:
                least, most = own_boxes(report)
                np.minimum.at(lower[..., column], self._modes(report), least)
                np.maximum.at(upper[..., column], self._modes(report), most)
        return Interval(lower, upper)

    @np.errstate(all="ignore")
    def interval(self, C: Floats) -> Interval:
        """Return bounds on ``C @ x`` over the survivors."""
        observer, C = self.observer, np.array(C, float)
        lower, upper = Interval.unbounded((len(C), len(self.reports)))
        for column, report in enumerate(self.reports):
            if report.bounds is not None:
                alive = np.zeros(observer.bank.size, bool)
                alive[report.bounds.numbers] = True
                windows = observer.windows(self.buffer, self.estimate, report.end)
                where = (observer, windows, report.end - report.sample, alive, C)
                boxed = box_image(C, Interval._make(x.T for x in own_boxes(report)))
                each = np.clip(function_bounds(*where), boxed.lower.T, boxed.upper.T)
                lower[:, column], upper[:, column] = fused(*where, Interval(*each))
        return Interval(lower, upper)

    def _modes(self, report: Report) -> Indices:
        if report.bounds is None:
            return np.zeros(0, np.intp)
        age = report.end - report.sample
        return self.observer.bank.mode_at(age)[report.bounds.numbers]


def own_boxes(report: Report) -> Interval:
    """Return the hypotheses' boxes, (hypotheses, states), within the reported one."""
    assert report.bounds is not None
    sides = (report.bounds.lower, report.bounds.upper)
    n = len(report.lower)
    return Interval._make(np.clip(x[:, :n], report.lower, report.upper) for x in sides)
