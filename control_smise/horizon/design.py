"""What a horizon observer works out in advance: its usual prior, and its gains."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..results.fusion import OpenLoop, Slots
from ..results.roster import Naming
from ..results.verdict import Interval
from ..window.certificate import Certificate
from ..window.layout import Cut
from ..workers import Workers, run_jobs
from .bank import Bank
from .gains import FEW_PASSES, LARGE_BANK, MOST_PASSES, Gains, Steady, pattern
from .settings import Settings
from .solving import Effort, Entry, Request, pass_cost, solve

# The memory that one pattern's multipliers, or one window's normal equations, may take.
_MOST_BYTES = 2**30
_MOST_SAMPLES = 10_000
# The modes that stand for the bank when the usual prior is worked out, and the rounds.
_TYPICAL, _ROUNDS = 8, 3
_JOB_MODES = 32
# Microseconds, by `pass_cost`, for the passes of a design.
_WORK = 2e6
# How much wider a large bank's bounds may be for the sake of a shorter window.
_SPAN_LOSS = 1.03


class Design(NamedTuple):
    """All of an observer that does not change in a run."""

    settings: Settings
    gains: Gains
    naming: Naming
    slots: Slots
    open_loop: OpenLoop


def check_size(
    modes: int, states: int, sensors: int, channels: int, memory: int
) -> None:
    """Refuse a window whose multipliers could not be held, before any is built."""
    targets, rows = states + channels, 2 * states + sensors + channels
    each = 8 * max(modes * (targets + 1) * rows, 2 * targets * states**2)
    most = min(_MOST_BYTES // each - 1, _MOST_SAMPLES)
    if memory > most:
        cure = f"Use memory={most} or less" if most > 0 else "Use fewer modes"
        raise ValueError(
            f"memory={memory} is too large for {modes:,} modes of this plant: the "
            f"limits are {_MOST_SAMPLES:,} samples and {_MOST_BYTES / 2**30:g} GiB of "
            f"gains, and it needs {each * (memory + 1) / 2**30:.3g} GiB. {cure}; "
            "model.cover(...) gives fewer modes. With carry=True, a short memory keeps "
            "what older samples said."
        )


class Outlook(NamedTuple):
    """The half-widths of some modes' states in a full window: (modes, states)."""

    noise: Array
    """Without the prior's share; inf where nothing bounds the state."""
    carried: Array
    """The factors on the prior's half-widths, along one more axis."""

    @classmethod
    def of(cls, certificate: Certificate, n: int) -> "Outlook":
        """Read it off certificates whose only varying rows are the prior."""
        return cls(noise=certificate.noise[:, :n], carried=certificate.varying[:, :n])

    def widths(self, prior: Array) -> Array:
        """Return the half-widths for a prior, of which infinite sides are not used."""
        return self.noise + self.carried @ np.where(np.isfinite(prior), prior, 0)


def full_window(bank: Bank, settings: Settings, family: int, prior: Array) -> Request:
    """Return a window with every reading, and a prior of this size."""
    layout, stages = bank.families[family].layout, settings.memory + 1
    l, m = layout.plant.D.shape
    outputs, staged = np.zeros((1, stages, l)), np.ones((1, stages), bool)
    outputs[:, 0], staged[:, 0] = np.nan, np.isfinite(prior).any()
    (filled,) = layout.fill(
        Cut(
            outputs=outputs,
            inputs=np.zeros((1, stages, m)),
            accuracy=np.full(outputs.shape, np.nan),
            staged=staged,
            prior=Interval(-prior[None], prior[None]),
            estimate=np.full((1, bank.nstates), np.nan),
        )
    )
    return Request(family=family, filled=filled, functions=None)


def outlook(
    bank: Bank, settings: Settings, modes: Array, prior: Array, passes: int
) -> Outlook:
    """Return the outlook of some modes, with multipliers that suit this prior."""
    n = bank.nstates
    found = Outlook(
        noise=np.empty((len(modes), n)), carried=np.empty((len(modes), n, n))
    )
    for number, family in enumerate(bank.families):
        rows = np.flatnonzero(np.isin(modes, family.modes))
        if rows.size:
            request = full_window(bank, settings, number, prior)
            request = request._replace(functions=np.eye(n))
            members = np.searchsorted(family.modes, modes[rows])
            entry = _design(bank, request, settings.lag, members, passes)
            found.noise[rows], found.carried[rows] = Outlook.of(entry.certificate, n)
    return found


def usual_prior(bank: Bank, settings: Settings, modes: Array, passes: int) -> Array:
    """Return about the half-widths at which these modes' fused box settles."""
    unknown = np.full(bank.nstates, np.inf)
    if not settings.carry:
        return unknown
    # What the noise alone does in one window, from a state that is known exactly.
    prior = np.zeros(bank.nstates)
    for _ in range(_ROUNDS):
        found = outlook(bank, settings, modes, prior, passes)
        prior = found.widths(prior).max(axis=0)
        if not found.carried.any():
            break
    return prior


def growing(bank: Bank, settings: Settings, prior: Array) -> Array:
    """Say for each mode and state whether its bound can grow, or stays infinite."""
    modes, n = np.arange(bank.nmodes), bank.nstates
    result = np.isinf(outlook(bank, settings, modes, np.full(n, np.inf), 0).noise)
    weak = np.flatnonzero(result.any(axis=1))
    if settings.carry and weak.size:
        # Such a state leans on the prior. It is bounded only if that share dies out.
        found = outlook(bank, settings, weak, 1e3 * prior, 2)
        sizes = np.where(np.isfinite(prior) & (prior > 0), prior, 1)
        leaning = result[weak]
        power = (
            found.carried
            * sizes
            / sizes[:, None]
            * leaning[..., None]
            * leaning[:, None]
        )
        with np.errstate(under="ignore"):
            for _ in range(20):
                power = np.minimum(power @ power, 1e100)
        result[weak] &= (power.max(axis=2) > 1e-3) | np.isinf(found.noise)
    limits = bank.limits.states
    return result & ~(np.isfinite(limits.lower) & np.isfinite(limits.upper))


def design_steady(
    bank: Bank, settings: Settings, *, workers: Workers, progress: bool
) -> Steady:
    """Design the multipliers of a full window with the usual prior, for every mode."""
    typical = np.unique(np.linspace(0, bank.nmodes - 1, _TYPICAL).astype(int))
    prior = np.maximum(usual_prior(bank, settings, typical, FEW_PASSES), 1e-100)
    if bank.nmodes > LARGE_BANK and np.isfinite(prior).all():
        settings = settings._replace(memory=_span(bank, settings, typical, prior))
    jobs, owners, patterns = [], [], []
    for number, family in enumerate(bank.families):
        request, size = full_window(bank, settings, number, prior), len(family.modes)
        patterns.append(pattern(request, 0, settings.lag))
        passes = int(np.clip(_WORK / pass_cost(bank, request), FEW_PASSES, MOST_PASSES))
        for members in np.array_split(np.arange(size), math.ceil(size / _JOB_MODES)):
            jobs.append(
                functools.partial(_design, bank, request, settings.lag, members, passes)
            )
            owners.append((number, len(members)))
    parts = run_jobs(
        jobs,
        workers=workers,
        title="designing",
        unit="mode",
        progress=progress,
        sizes=[size for _, size in owners],
    )
    grouped: list[list[Entry]] = [[] for _ in bank.families]
    for (number, _), part in zip(owners, parts, strict=True):
        grouped[number].append(part)
    return Steady(
        span=settings.memory,
        age=settings.lag,
        prior=prior,
        entries=list(map(Entry.joined, grouped)),
        patterns=patterns,
    )


def _span(bank: Bank, settings: Settings, modes: Array, prior: Array) -> int:
    """Return the fewest samples that, with the prior, do nearly as well as `memory`."""

    def settled(span: int) -> Array:
        found = outlook(
            bank, settings._replace(memory=span), modes, prior, 2 * FEW_PASSES
        )
        widths = prior
        for _ in range(100):
            widths = found.widths(widths).max(axis=0)
        return widths

    best, span = _SPAN_LOSS * settled(settings.memory), settings.lag + 2
    while span <= settings.memory / 2:
        if (settled(span) <= best).all():
            return span
        span += 1 + span // 4
    return settings.memory


@np.errstate(all="ignore")
def _design(
    bank: Bank, request: Request, age: int, members: Array, passes: int
) -> Entry:
    return solve(
        bank,
        request,
        age=age,
        places=0 * members,
        members=members,
        effort=Effort(passes),
    )
