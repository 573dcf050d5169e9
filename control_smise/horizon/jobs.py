"""The multipliers of every mode's full window, found in jobs that workers can share."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Mask
from ..window.bounds import find_certificate
from ..window.builder import Window
from ..window.certificate import Certificate, Targets
from ..window.channels import Channels
from ..window.solver import Effort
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
        size = min(_JOB_MODES, request.batch)
        for members in np.array_split(np.arange(count), math.ceil(count / size)):
            # A job is sent to a worker, so it holds nothing of the other modes.
            own = group.numbers[members]
            job = _Job(
                window=request.window,
                used=group.used_after[members],
                targets=request.targets(members),
                iterations=0 if least_squares else iterations,
                channels=[] if bank.nonlinear else [bank.channels[q] for q in own],
            )
            jobs.append(job)
            families.append(family)
            modes.append(own)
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
    channels: list[Channels]
    """Empty if no size may be assumed."""

    @np.errstate(all="ignore")
    def __call__(self) -> SolvedModes:
        assumes, effort = np.zeros(len(self.used), bool), Effort(self.iterations)

        def may_assume(place: int) -> bool:
            assumes[place] = bool(self.channels) and self.channels[place].cannot_grow()
            return bool(assumes[place])

        found = find_certificate(
            self.window, self.used, self.targets, effort, may_assume=may_assume
        )
        return SolvedModes(
            certificates=[found] if self.iterations else [],
            widths=from_prior(found, self.window),
            assumes=assumes,
        )
