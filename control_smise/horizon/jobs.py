"""The multipliers of every mode's full window, found in jobs that workers can share."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..analysis.units import System
from ..arrays import Mask
from ..window.bounds import find_certificate
from ..window.builder import Window
from ..window.certificate import Certificate, Targets
from ..window.solver import Effort
from ..window.undetermined import cannot_grow
from ..workers import Workers, run_jobs
from .requests import FEW_ITERATIONS, Request, affordable, iteration_cost
from .steady import PredictedWidths, QuietRun, from_prior, in_order

# The modes of one job, and the microseconds of all jobs' iterations.
_JOB_MODES, _WORK = 32, 1.5e6


class SolvedModes(NamedTuple):
    """What is found for some modes."""

    certificates: list[Certificate]
    """One for each family, unless only least squares were asked for."""
    widths: PredictedWidths
    assumes: Mask
    """For each mode, whether its proof assumes the size of what cancels unseen."""


def solve_modes(
    run: QuietRun,
    requests: Sequence[Request],
    *,
    least_squares: bool,
    workers: Workers,
    progress: bool,
) -> SolvedModes:
    """Meet a request of each family, for all of its modes."""
    bank, jobs, families, modes = run.bank, [], [], []
    for family, request in enumerate(requests):
        work = bank.nmodes * request.size * iteration_cost(request.window)
        # Boxes take the solver longer than balls do.
        least = FEW_ITERATIONS + bool(request.window.data.radius[1:].any())
        iterations = max(affordable(_WORK, work).iterations, least)
        group, count = request.group, len(request.group.numbers)
        unlimited = bank.channels[group.numbers[0]].unlimited
        size = min(_JOB_MODES, request.batch)
        for members in np.array_split(np.arange(count), math.ceil(count / size)):
            # A job is sent to a worker, so it holds few objects, and no other mode's.
            job = _Job(
                window=request.window,
                used=group.used_after[members],
                targets=request.targets(members),
                iterations=0 if least_squares else iterations,
                unlimited=None if bank.nonlinear else unlimited,
            )
            jobs.append(job)
            families.append(family)
            modes.append(group.numbers[members])
    results = run_jobs(
        jobs,
        workers=workers,
        title="designing",
        unit="mode",
        progress=progress,
        sizes=list(map(len, modes)),
    )
    parts: list[list[Certificate]] = [[] for _ in requests]
    widths, assumes = [], np.zeros(bank.nmodes, bool)
    for family, own, result in zip(families, modes, results, strict=True):
        parts[family] += result.certificates
        widths.append(run.of_reported(result.widths, own))
        assumes[own] = result.assumes
    return SolvedModes(
        certificates=[Certificate.joined(part) for part in parts if part],
        widths=in_order(widths, modes),
        assumes=assumes,
    )


@dataclasses.dataclass(frozen=True)
class _Job:
    """Some of a family's modes."""

    window: Window
    used: Mask
    targets: Targets
    iterations: int
    unlimited: System | None
    """As in their `Channels`; None if no size may be assumed."""

    @np.errstate(all="ignore")
    def __call__(self) -> SolvedModes:
        assumes, effort = np.zeros(len(self.used), bool), Effort(self.iterations)

        def may_assume(place: int) -> bool:
            if self.unlimited is not None:
                rows = np.delete(self.used[place, 0], self.window.builder.ranges)
                assumes[place] = cannot_grow(self.unlimited, rows)
            return bool(assumes[place])

        found = find_certificate(
            self.window, self.used, self.targets, effort, may_assume=may_assume
        )
        return SolvedModes(
            certificates=[found] if self.iterations else [],
            widths=from_prior(found, self.window),
            assumes=assumes,
        )
