"""What a horizon observer works out in advance: its windows' lengths, and its gains."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..window.certificate import Certificate
from ..window.solver import Effort
from ..workers import Workers, run_jobs
from .attacks import attack_slots
from .bank import Bank
from .gains import (
    FEW_ITERATIONS,
    LARGE_BANK,
    MOST_ITERATIONS,
    Designed,
    Gains,
    Request,
    UsualPrior,
    iteration_cost,
    solve,
)
from .longwindow import LongWindow, Reported
from .settings import Settings
from .steady import PredictedWidths, QuietRun, fixed_point, in_order, short_first

# The memory that one pattern's multipliers, or one window's normal equations, may take.
_MOST_BYTES = 2**30
_MOST_SAMPLES, _MOST_SWITCHES = 10_000, 10_000
# The modes that stand for the bank while the lengths are chosen, and those of one job.
_TYPICAL, _JOB_MODES = 8, 32
# Microseconds, by `iteration_cost`: for all iterations of the design's multipliers, and
# for one iteration on the longest window that is tried.
_WORK, _LONG_WORK, _LONGEST = 1.5e6, 3e4, 512
# The factor in width that a shorter window may cost; and that a long one must gain.
_LOSS, _GAIN = 1.03, 1.1
# Half-widths start at so many times those of an exact prior, where nothing else bounds
# them.
_FAR = 1e4
# A memory is too short if a longer one makes some bound so many times as narrow.
_TOO_SHORT = 10


def check_size(
    modes: int, states: int, sensors: int, channels: int, settings: Settings
) -> None:
    """Refuse a bank whose multipliers could not be held, before any is built."""
    memory = settings.memory
    switches = modes * (modes - 1) * (memory - 1) if settings.switching else 0
    if switches > _MOST_SWITCHES:
        raise ValueError(
            f"switching=True needs a hypothesis for each ordered pair of the {modes:,} "
            f"modes and each sample of memory={memory} but one. That is {switches:,}, "
            f"over the limit of {_MOST_SWITCHES:,}. Use a shorter memory or fewer "
            "modes: groups= gives fewer."
        )
    targets, rows = states + channels, 2 * states + sensors + channels
    each = 8 * max((modes + switches) * (targets + 1) * rows, 4 * targets**2)
    most = min(_MOST_BYTES // each - 1, _MOST_SAMPLES)
    if memory > most:
        cure = f"Use memory={min(most, 100)} or less" if most > 0 else "Use fewer modes"
        raise ValueError(
            f"memory={memory} is too large for {modes:,} modes of this plant: the "
            f"limits are {_MOST_SAMPLES:,} samples and {_MOST_BYTES / 2**30:g} GiB of "
            f"gains, and it needs {each * (memory + 1) / 2**30:.3g} GiB. {cure}; "
            "model.cover(...) gives fewer modes. A short memory keeps what older "
            "samples said, unless carry=False, and 10 to 20 is usual."
        )


class ShortMemory(NamedTuple):
    """Bounds that are far wider than a longer memory would make them."""

    states: Mask
    half_widths: Floats
    memory: int
    better: Floats
    """The half-widths with that memory."""


class Outcome(NamedTuple):
    """What the design foresees of a long run with no attack."""

    half_widths: Floats
    """(modes, states); inf where the bound can grow, or stays infinite."""
    short_memory: ShortMemory | None
    assumes: Mask
    """For each mode, whether its proof assumes the size of what cancels unseen."""


class Plan(NamedTuple):
    """The result of a design."""

    span: int
    """The samples that do nearly as well as `memory`, with the usual prior. Bounds are
    taken from so many in a large bank, and in any bank where data are missing."""
    prior: UsualPrior
    gains: Gains
    long: LongWindow | None
    outcome: Outcome


class _Assumptions:
    """A `MayAssume` that notes the modes for which it has said yes."""

    def __init__(self, bank: Bank) -> None:
        self._channels, self.made = bank.channels, np.zeros(bank.nmodes, bool)
        self._allowed = not bank.nonlinear

    def __call__(self, mode: int) -> bool:
        self.made[mode] = self._allowed and self._channels[mode].cannot_grow()
        return bool(self.made[mode])


def plan(
    bank: Bank,
    settings: Settings,
    direct: Mask,
    *,
    varying: bool,
    workers: Workers,
    progress: bool,
) -> Plan:
    """Choose the windows' lengths, and design the multipliers of a full window.

    If the matrices are `varying`, nothing can be foreseen: a long window is always
    used.
    """
    n, lag = bank.nstates, settings.lag
    slots = attack_slots(bank, direct, lag, knows_earlier(bank, settings, lag))
    run = QuietRun(
        bank=bank,
        settings=settings,
        modes=np.arange(bank.nmodes),
        span=settings.memory,
        slots=slots,
        reported=None,
        may_assume=_Assumptions(bank),
    )
    without_prior = run.widths(np.full(n, np.inf), solved=False).noise
    spread = np.linspace(0, bank.nmodes - 1, _TYPICAL).astype(int)
    run = run._replace(
        modes=np.union1d(spread, without_prior.argmax(axis=0)[:_TYPICAL])
    )
    start = widths = without_prior.max(axis=0)
    span, long_stages, short_memory = settings.memory, 0, None
    if settings.carry:
        least = np.nan_to_num(
            run.widths(np.zeros(n), solved=False).noise, posinf=0
        ).max(axis=0)
        far = _FAR * np.maximum(least, bank.families[0].builder.floors[n : 2 * n])
        start = np.where(settings.initial_error.known, np.minimum(start, far), start)
        widths = run.settle(start)
        if (widths > _GAIN * least).any():
            run, long_stages, widths = _with_long_window(run, start, widths, least)
        if (
            varying
            and not long_stages
            and (reported := Reported.of(bank, settings.initial_error))
        ):
            run, long_stages = (
                run._replace(reported=reported),
                _shortest_long_window(run),
            )
            widths = np.append(widths, np.zeros(reported.size - n))
        if not varying and (widths[:n] > _TOO_SHORT * least).any():
            short_memory = _short_memory(run, start, widths[:n])
        shorten = not (long_stages or varying or settings.exact or settings.switching)
        if shorten and bank.nmodes > 1 and np.isfinite(widths).all():
            shorter, found = _with_short_span(run, widths)
            span = shorter.span
            if bank.nmodes > LARGE_BANK:
                run, widths = shorter, found

    # A bound that grows is finite all the same, if it was at the start.
    growing = np.isinf(widths[:n])
    usual = np.where(growing & settings.initial_error.known, start, widths[:n])
    requests = [
        run.request(number, usual)._replace(slots=slots)
        for number in range(len(bank.families))
    ]
    certificates, assumes = _design(bank, requests, workers, progress)
    short = in_order(
        [
            run.widths_of(request, certificate, request.group.numbers)
            for request, certificate in zip(requests, certificates, strict=True)
        ],
        [family.modes for family in bank.families],
    )
    widths = short_first(short, np.append(usual, widths[n:]))
    long, predicted = None, None
    if long_stages:
        assert run.reported is not None
        predicted, certificate = run.long_widths(long_stages, widths)
        long = LongWindow(
            reported=run.reported,
            stages=long_stages,
            certificate=certificate,
            usual=predicted.at(widths)[0],
        )

    prior = UsualPrior(usual=usual, harmless=_harmless(short, usual))
    gains = Gains(bank.groups, prior, run.span)
    for number, request in enumerate(requests):
        gains.designed[number] = Designed(
            certificate=certificates[number],
            stages=len(request.window.data.values),
            key=gains.pattern(number, request).key,
        )
    half_widths = _each_mode(short, predicted, widths)
    limits = bank.limits.states
    outcome = Outcome(
        half_widths=np.minimum(half_widths, (limits.upper - limits.lower) / 2),
        short_memory=short_memory,
        assumes=assumes,
    )
    return Plan(span=span, prior=prior, gains=gains, long=long, outcome=outcome)


def knows_earlier(bank: Bank, settings: Settings, age: int) -> bool:
    """Say whether a window's hypotheses speak of the sample before that of an age."""
    return age < settings.memory - 1 or bank.nmodes == 1


def _each_mode(
    short: PredictedWidths, long: PredictedWidths | None, widths: Floats
) -> Floats:
    """Return each mode's half-widths, where the whole bank's have settled."""
    n, short = short.carried.shape[2], short.pruned(widths)
    growing = np.zeros(len(widths), bool)
    for _ in range(3):
        settled = fixed_point(short, long, widths)
        growing |= np.isinf(settled)
        widths = np.where(growing, widths, settled)
    each = np.where(short.carried @ growing[:n] > 0, np.inf, short.at(widths))
    return np.minimum(each, np.where(growing, np.inf, widths))[:, :n]


def _harmless(short: PredictedWidths, usual: Floats) -> Floats:
    """Return for each state a prior that widens no bound by more than 1% in all."""
    shares = np.nan_to_num(short.carried / short.at(usual)[..., None]).max(axis=(0, 1))
    return np.clip(
        np.fmin(usual + 0.01 / len(usual) / shares, 4 * usual), 1e-300, 1e100
    )


def _narrower(widths: Floats, than: Floats, factor: float) -> Mask:
    return np.asarray(factor * widths[: len(than)] < than)


def _longer_windows(run: QuietRun, first: int) -> list[int]:
    """Return lengths that double, as far as the solver is quick enough."""
    window = run.request(0, np.zeros(run.bank.nstates)).window
    each = run.bank.nstates * iteration_cost(window) / len(window.data.values)
    most = min(_LONGEST, _LONG_WORK / each)
    return [first << j for j in range(10) if first << j <= most]


def _shortest_long_window(run: QuietRun) -> int:
    return 2 ** math.ceil(math.log2(max(3 * run.span, 16)))


def _with_long_window(
    run: QuietRun, start: Floats, widths: Floats, least: Floats
) -> tuple[QuietRun, int, Floats]:
    """Return the run, the length of a long window that pays, and the half-widths."""
    bank, chosen, n = run.bank, (run, 0, widths), run.bank.nstates
    reported = Reported.of(bank, run.settings.initial_error)
    if reported is None:
        return chosen
    run = run._replace(reported=reported)
    if np.isinf(
        run.widths(np.minimum(start, widths), solved=False).noise[
            :, len(reported.functions) :
        ]
    ).any():
        return chosen
    latest = widths
    for stages in _longer_windows(run, _shortest_long_window(run)):
        before = latest[:n]
        latest = run.settle(
            np.append(
                np.where(np.isinf(before), start, before), np.zeros(reported.size - n)
            ),
            stages,
        )
        if _narrower(latest, chosen[2][:n], _GAIN).any():
            chosen = (run, stages, latest)
            continue
        # Where the box wraps badly, the first lengths may gain nothing either.
        far = (
            np.isinf(latest).any()
            if chosen[1]
            else (latest[:n] > _TOO_SHORT * least).any()
        )
        if not far and not _narrower(latest, before, _LOSS).any():
            break
    return chosen


def _short_memory(run: QuietRun, start: Floats, widths: Floats) -> ShortMemory | None:
    """Look for a memory that would make some of these half-widths far narrower."""
    before = widths
    for memory in _longer_windows(run, 2 * run.settings.memory):
        settings = run.settings._replace(memory=memory)
        better = run._replace(settings=settings, span=memory, reported=None).settle(
            start
        )
        if (states := _narrower(better, widths, _TOO_SHORT)).any():
            return ShortMemory(
                states=states, half_widths=widths, memory=memory, better=better
            )
        if np.isfinite(better).all() and not _narrower(better, before, _GAIN).any():
            break
        before = better
    return None


def _with_short_span(run: QuietRun, widths: Floats) -> tuple[QuietRun, Floats]:
    """Find the fewest samples that, with the prior, do nearly as well as `memory`."""
    span = run.settings.lag + 2
    while span <= run.settings.memory / 2:
        shorter = run._replace(span=span)
        found = shorter.settle(widths)
        if not _narrower(widths, found, _LOSS).any():
            return shorter, found
        span += 1 + span // 4
    return run, widths


def _design(
    bank: Bank, requests: Sequence[Request], workers: Workers, progress: bool
) -> tuple[list[Certificate], Mask]:
    """Return each family's certificate, and which modes assume unseen sizes."""
    jobs, owners = [], []
    for number, request in enumerate(requests):
        work = bank.nmodes * request.size * iteration_cost(request.window)
        effort = Effort(int(np.clip(_WORK / work, FEW_ITERATIONS + 1, MOST_ITERATIONS)))
        size = len(request.group.numbers)
        for members in np.array_split(np.arange(size), math.ceil(size / _JOB_MODES)):
            jobs.append(
                functools.partial(_job, request, members, effort, _Assumptions(bank))
            )
            owners.append((number, len(members)))
    results = run_jobs(
        jobs,
        workers=workers,
        title="designing",
        unit="mode",
        progress=progress,
        sizes=[size for _, size in owners],
    )
    parts: list[list[Certificate]] = [[] for _ in requests]
    for (number, _), (certificate, _) in zip(owners, results, strict=True):
        parts[number].append(certificate)
    certificates = list(map(Certificate.joined, parts))
    return certificates, np.any([made for _, made in results], axis=0)


@np.errstate(all="ignore")
def _job(
    request: Request, members: Indices, effort: Effort, assumptions: _Assumptions
) -> tuple[Certificate, Mask]:
    return solve(request, members, effort, assumptions), assumptions.made
