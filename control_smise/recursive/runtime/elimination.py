"""The tests that rule a mode out. Each is a proof that no admissible noise fits."""

import numpy as np

from ...arrays import Array, unit_rows
from ..allowances import comparison_factor, opening_factor, window_factor
from ..design.bank import Bank, NormTest, select
from ..design.support import Functional
from ..design.window import Search, Window
from .filters import MISSING, Estimates, lower_norm, windows
from .search import propose, rectangle, surprising


def survivors(bank: Bank, estimates: Estimates, z: Array, alive: Array) -> Array:
    """Say which of the modes that were `alive` still are, at each sample."""
    refuted = _cheap_tests(bank, estimates)
    refuted[~alive] = True
    if z.max() == MISSING:
        refuted |= _unexplained_gaps(bank, z[: bank.trusted.shape[1]] == MISSING)
    still = ~np.logical_or.accumulate(refuted, axis=1)
    if isinstance(bank.test, Search) and still.any():
        test = _sliding if estimates.first > bank.test.length else _opening
        if test(bank, bank.test, estimates, still):
            still = np.logical_and.accumulate(still, axis=1)
    return still


def _cheap_tests(bank: Bank, estimates: Estimates) -> Array:
    """Test each residual and the parity, or for the paper's method the 2-norm."""
    first = bank.nstates + bank.nchannels
    residuals = estimates.plain[:, first:]
    if not isinstance(bank.test, NormTest):
        margin, history = estimates.margin[:, first:], estimates.history
        if not estimates.first:
            residuals = history.opening[..., None]
            rounding = (
                bank.rounding.rows[:, bank.nstates :] * history.opening_rho[:, None]
            )
            margin = (bank.first.widths + rounding)[..., None]
        return (np.abs(residuals) > margin).any(axis=1) | (estimates.parity > 1)
    k, count = estimates.first, residuals.shape[2]
    return lower_norm(residuals) > norm_threshold(
        bank.test, k, bank.rounding.rows[:, first:], estimates.history.rho[:, -count:]
    )


def norm_threshold(test: NormTest, k: int, rounding: Array, rho: Array) -> Array:
    """Return min(δinf, δtri) from sample k on, with the residuals' rounding."""
    threshold = test.triangle.at(k, k + rho.shape[1])[:, 0].copy()
    vertex = test.vertex[:, k : k + rho.shape[1]]
    early = threshold[:, : vertex.shape[1]]
    np.minimum(early, vertex, out=early)
    return threshold + rounding.sum(axis=1)[:, None] * rho


def _unexplained_gaps(bank: Bank, missing: Array) -> Array:
    """Say where a mode lacks a sensor that none of its attacks could have wiped out."""
    wiped = ~(bank.offsets @ ~missing)
    excused = bank.offsets.swapaxes(1, 2) @ wiped | bank.settable[..., None]
    return (missing & bank.trusted[..., None] & ~excused).any(axis=1)


def _sliding(bank: Bank, search: Search, estimates: Estimates, alive: Array) -> bool:
    """Clear `alive` where the last window refutes a mode, and say if any was."""
    length, count, history = search.length, alive.shape[1], estimates.history
    stacked = windows(history.residuals, length, count)
    window, wanted, modes, samples = search.sliding, alive, *map(np.arange, alive.shape)
    past = estimates.past[..., :count].swapaxes(1, 2)
    if search.screen:
        wanted = alive & surprising(
            window, stacked, search.screen, history.room[:, -count:]
        )
        if not wanted.any():
            return False
    room = windows(history.room, length + 1, count)
    if not wanted.all():
        modes, samples = rectangle(wanted)
        pairs = np.ix_(modes, samples)
        stacked, room, past, wanted = (
            stacked[pairs],
            room[pairs],
            past[pairs],
            wanted[pairs],
        )
        if len(modes) < len(alive):
            window = select(window, modes)
    radii = _radii(bank, window, room)
    radii[..., : bank.nstates] = past / (search.past_scale[modes, None] + 1e-300)
    proposal = propose(window, stacked, radii, wanted)
    if proposal is None:
        return False
    rows, columns, directions = proposal
    # The allowance for underflow holds for weights near 1.
    directions = unit_rows(directions)[0]
    found, pairs = np.ix_(rows, columns), np.ix_(modes[rows], samples[columns])
    rho = windows(history.rho, length, count)[pairs]
    reach, state, pending = _reach(bank, modes[rows], directions, room[found], rho)
    reach += (np.abs(state) * past[found]).sum(axis=-1)
    reach += room[found][..., 0] * bank.paths.layout.sensor.reach(pending)
    alive[pairs] &= ~_exceeds(directions, stacked[found], reach, bank)
    return True


def _opening(bank: Bank, search: Search, estimates: Estimates, alive: Array) -> bool:
    """Do the same for one early sample, with every residual since sample 0."""
    k, history, n = estimates.first, estimates.history, bank.nstates
    stacked = np.concatenate(
        [history.opening[:, None], windows(history.residuals, k, 1)], axis=-1
    )
    room = np.ones((len(alive), 1, search.length + 1))
    room[:, 0, : k + 1] = history.room[:, -k - 1 :]
    radii = _radii(bank, search.opening, room)
    proposal = propose(search.opening, stacked, radii, alive)
    if proposal is None:
        return False
    modes, directions = proposal[0], unit_rows(proposal[2])[0]
    first, later = np.split(directions, [history.opening.shape[1]], axis=-1)
    room, rho = room[modes, :, : k + 1], history.rho[modes, None, -k - 1 :]
    reach, state, pending = _reach(bank, modes, later, room, rho[..., 1:])
    paths, opening = bank.paths.take(modes), select(bank.first, modes)
    state = state + first @ opening.state
    pending = pending + first @ opening.sensor(paths)
    reach += paths.layout.initial.reach(state @ paths.initial)
    reach += room[..., 0] * paths.layout.sensor.reach(pending)
    rounding = (np.abs(first) @ bank.rounding.rows[modes, n:, None])[..., 0]
    rounding *= opening_factor(directions.shape[-1])
    reach += rounding * history.opening_rho[modes, None]
    alive[modes] &= ~_exceeds(directions, stacked[modes], reach, bank)
    return True


def _radii(bank: Bank, window: Window, room: Array) -> Array:
    """Return the radius of each of a window's blocks, with 1 for the past."""
    layout = bank.paths.layout
    radii = np.ones((*room.shape[:2], len(window.blocks.widths)))
    if len(layout.sensor.widths) == 1:
        start = window.past + (room.shape[2] - 1) * len(layout.process.widths)
        radii[..., start : start + room.shape[2]] = room
    return radii


def _reach(
    bank: Bank, modes: Array, directions: Array, room: Array, rho: Array
) -> tuple[Array, Array, Array]:
    """Return the support function of a window's noise and rounding in `directions`.

    Also returns the images on what came before: the error, and one path of v.
    """
    paths, m, ages = bank.paths.take(modes), bank.nresiduals, rho.shape[-1]
    shape = directions.shape[:2]
    taps = directions.reshape(*shape, ages, m)
    weights = (np.abs(taps) * bank.rounding.rows[modes, None, None, -m:]).sum(axis=-1)
    reach = window_factor(ages * m) * (weights * rho).sum(axis=-1)
    functional = Functional(
        np.zeros((*shape, paths.matrix.shape[1])), taps[:, :, ::-1].swapaxes(1, 2)
    )
    state = pending = np.zeros(())
    for age, images in enumerate(paths.sweep(functional, ages)):
        reach += paths.layout.process.reach(images.process)
        reach += paths.layout.sensor.reach(images.sensor) * room[..., ages - age]
        state, pending = images.state, images.pending
    return reach, state, pending


def _exceeds(directions: Array, stacked: Array, reach: Array, bank: Bank) -> Array:
    value = np.abs((directions * stacked).sum(axis=-1))
    terms = directions.shape[-1] + bank.paths.matrix.shape[-1]
    return np.isfinite(value) & (value > reach * comparison_factor(terms))
