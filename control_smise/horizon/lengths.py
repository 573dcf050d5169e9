"""How long a bank's windows need be, judged by the half-widths that they settle at."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from .gains import LARGE_BANK
from .longwindow import Reported
from .requests import iteration_cost
from .steady import QuietRun

# The modes that stand for the bank: so many that are spread out, and the widest.
_TYPICAL = 8
# The longest window that is tried, and the microseconds of one iteration on it.
_LONGEST, _LONG_WORK = 512, 3e4
# The factor in width that a shorter window may cost; and that a long one must gain.
_LOSS, _GAIN = 1.03, 1.1
# Where nothing else bounds them, half-widths start at so many times an exact prior's.
_FAR = 1e4
# A memory is too short if a longer one makes some bound so many times as narrow.
_TOO_SHORT = 10


class ShortMemory(NamedTuple):
    """Bounds that are far wider than a longer memory would make them."""

    states: Mask
    half_widths: Floats
    memory: int
    better: Floats
    """The half-widths with that memory."""


class Lengths(NamedTuple):
    """What has been chosen."""

    run: QuietRun
    """The typical modes, with the window that the multipliers are designed for."""
    widths: Floats
    """The half-widths of what they report, once those have settled."""
    prior: Floats
    """The same for the states, but finite for one that grows from a known start."""
    span: int
    """The samples that do nearly as well as `memory`, with that prior."""
    long_stages: int = 0
    """The length of the long window, or 0."""
    short_memory: ShortMemory | None = None


def choose_lengths(run: QuietRun, each: Floats, varying: bool) -> Lengths:
    """Choose for a run of all the modes, given `each` one's half-widths with no prior.

    Of `varying` matrices little can be foreseen, so they always get a long window.
    """
    bank, settings, n = run.bank, run.settings, run.bank.nstates
    spread = np.linspace(0, bank.nmodes - 1, _TYPICAL).astype(int)
    run = run._replace(modes=np.union1d(spread, each.argmax(axis=0)[:_TYPICAL]))
    widths = each.max(axis=0)
    if not settings.carry:
        return Lengths(run=run, widths=widths, prior=widths, span=settings.memory)

    # What the noise alone does in one window, from a state that is known exactly.
    each = run.widths(np.zeros(n), solved=False).noise
    least = np.nan_to_num(each, posinf=0).max(axis=0)
    far = _FAR * np.maximum(least, bank.families[0].builder.least_scales[n : 2 * n])
    start = np.where(settings.initial_error.known, np.minimum(widths, far), widths)
    widths, stages, span = run.settle(start), 0, settings.memory

    carrying = varying or (widths > _GAIN * least).any()
    if carrying and (reported := Reported.of(bank, settings.initial_error)):
        longer = run._replace(reported=reported)
        stages, found = _long_window(longer, start, widths, least)
        if varying and not stages and _shortest_long_window(run) <= _LONGEST:
            stages = _shortest_long_window(run)
            found = np.append(widths, np.zeros(reported.size - n))
        if stages:
            run, widths = longer, found
    short_memory = None
    if not varying and (widths[:n] > _TOO_SHORT * least).any():
        short_memory = _short_memory(run, start, widths[:n])
    whole = stages or varying or settings.exact or settings.switching
    if not whole and bank.nmodes > 1 and np.isfinite(widths).all():
        shorter, found = _with_short_span(run, widths)
        span = shorter.span
        if bank.nmodes > LARGE_BANK:
            run, widths = shorter, found
    growing = np.isinf(widths[:n]) & settings.initial_error.known
    return Lengths(
        run=run,
        widths=widths,
        prior=np.where(growing, start, widths[:n]),
        span=span,
        long_stages=stages,
        short_memory=short_memory,
    )


def _narrower(widths: Floats, than: Floats, factor: float) -> Mask:
    return np.asarray(factor * widths[: len(than)] < than)


def _longer_windows(run: QuietRun, first: int) -> list[int]:
    """Return lengths that double, as far as the solver is quick enough."""
    window = run.request(0, np.zeros(run.bank.nstates)).window
    each = run.bank.nstates * iteration_cost(window) / window.stages
    most = min(_LONGEST, _LONG_WORK / each)
    return [first << j for j in range(10) if first << j <= most]


def _shortest_long_window(run: QuietRun) -> int:
    return 2 ** math.ceil(math.log2(max(3 * run.span, 16)))


def _long_window(
    run: QuietRun, start: Floats, widths: Floats, least: Floats
) -> tuple[int, Floats]:
    """Return the length of a long window that pays, or 0; and the half-widths."""
    assert run.reported is not None
    n, chosen, latest = run.bank.nstates, 0, widths
    noise = run.widths(np.minimum(start, widths), solved=False).noise
    if np.isinf(noise[:, len(run.reported.functions) :]).any():
        return 0, widths  # An attack that moves the state has no bound.
    for stages in _longer_windows(run, _shortest_long_window(run)):
        before, others = latest[:n], np.zeros(run.reported.size - n)
        states = np.where(np.isinf(before), start, before)
        latest = run.settle(np.append(states, others), stages)
        if _narrower(latest, widths[:n], _GAIN).any():
            chosen, widths = stages, latest
            continue
        # Where the box wraps badly, the first lengths may gain nothing either.
        far = np.isinf(latest) if chosen else latest[:n] > _TOO_SHORT * least
        if not far.any() and not _narrower(latest, before, _LOSS).any():
            break
    return chosen, widths


def _short_memory(run: QuietRun, start: Floats, widths: Floats) -> ShortMemory | None:
    """Look for a memory that would make some of these half-widths far narrower."""
    before = widths
    for memory in _longer_windows(run, 2 * run.settings.memory):
        settings = run.settings._replace(memory=memory)
        longer = run._replace(settings=settings, span=memory, reported=None)
        better = longer.settle(start)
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
        # If one window from that prior loses too much, so does a long run.
        once = shorter.widths(widths).at(widths).max(axis=0)
        if not _narrower(widths, once, _LOSS).any():
            found = shorter.settle(widths)
            if not _narrower(widths, found, _LOSS).any():
                return shorter, found
        span += 1 + span // 4
    return run, widths
