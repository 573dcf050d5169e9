"""What a horizon observer works out in advance: its windows' lengths, and its gains."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..workers import Workers
from .attacks import attack_slots
from .bank import Bank
from .gains import Gains, UsualPrior
from .jobs import solve_modes
from .lengths import ShortMemory, choose_lengths
from .longwindow import LongWindow
from .requests import Designed
from .settings import Settings
from .steady import PredictedWidths, QuietRun, fixed_point, short_first

# The memory that one pattern's multipliers, or one window's normal equations, may take.
_MOST_BYTES = 2**30
_MOST_SAMPLES, _MOST_SWITCHES = 10_000, 10_000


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

    `varying` says that a nonlinear plant has other matrices at other points.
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
        may_assume=lambda q: not bank.nonlinear and bank.channels[q].cannot_grow(),
    )
    families, no_prior = range(len(bank.families)), np.full(n, np.inf)
    requests = [run.request(number, no_prior) for number in families]
    rough = solve_modes(
        run, requests, least_squares=True, workers=workers, progress=False
    )
    lengths = choose_lengths(run, rough.widths.noise, varying)
    run, usual = lengths.run, lengths.prior
    requests = [run.request(number, usual)._replace(slots=slots) for number in families]
    certificates, short, assumes = solve_modes(
        run, requests, least_squares=False, workers=workers, progress=progress
    )
    widths = short_first(short, np.append(usual, lengths.widths[n:]))
    long, predicted = None, None
    if lengths.long_stages:
        assert run.reported is not None
        predicted, certificate = run.long_widths(lengths.long_stages, widths)
        long = LongWindow(
            reported=run.reported,
            stages=lengths.long_stages,
            certificate=certificate,
            usual=predicted.at(widths)[0],
        )

    prior = UsualPrior(usual=usual, harmless=_harmless(short, usual))
    gains = Gains(bank.groups, prior, run.span)
    for number, request in enumerate(requests):
        gains.designed[number] = Designed(
            certificate=certificates[number],
            stages=request.window.stages,
            key=gains.pattern(number, request).key,
        )
    half_widths = _each_mode(short, predicted, widths)
    limits = bank.limits.states
    outcome = Outcome(
        half_widths=np.minimum(half_widths, (limits.upper - limits.lower) / 2),
        short_memory=lengths.short_memory,
        assumes=assumes,
    )
    return Plan(span=lengths.span, prior=prior, gains=gains, long=long, outcome=outcome)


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
    widest = np.fmin(usual + 0.01 / len(usual) / shares, 4 * usual)
    return np.clip(widest, 1e-300, 1e100)
