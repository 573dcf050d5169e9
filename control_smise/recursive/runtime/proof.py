"""Search modes' windows, and prove that no admissible noise fits what is found."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, unit_rows
from ..allowances import comparison_factor, opening_factor, window_factor
from ..design.bank import Bank
from ..design.stacks import select
from ..design.support import Functional, Paths
from ..design.window import Search, Window
from .filters import Estimates, windows
from .parity import room
from .search import propose, rectangle


class _Evidence(NamedTuple):
    """The windows of some modes at some samples: (modes, samples, ·), oldest first."""

    residuals: Array
    rho: Array
    room: Array
    """It begins one sample earlier than the others."""
    past: Array
    """The half-widths of the state error before a sliding window."""


class _Reach(NamedTuple):
    """The most that a window's noise and rounding make of some directions."""

    bound: Array
    state: Array
    pending: Array
    """The directions' images on what came before: the error, and one path of v."""


def refuted_by_window(
    bank: Bank, estimates: Estimates, z: Array, wanted: Array, thorough: bool
) -> Array:
    """Say which of the `wanted` modes and samples of a block a window refutes.

    `z` holds the signals from a window's length before the block. Up to that length a
    block is one sample, whose window has every residual since sample 0.
    """
    search, refuted = bank.test, np.zeros(wanted.shape, bool)
    assert isinstance(search, Search)
    modes, samples = rectangle(wanted)
    if not modes.size:
        return refuted
    opening = estimates.first <= bank.window
    window = search.window(bank.bounds.paths, bank.filters.opening, modes, opening)
    part: Array | slice = modes if len(modes) < len(wanted) else slice(None)
    span = slice(samples[0], samples[-1] + 1)
    conclusions = _gather(bank, estimates, z, part, span)
    radii = _radii(bank, window, conclusions.room, bank.window)
    if not opening:
        radii[..., : window.past] = conclusions.past / (
            search.past_scale[part, None] + 1e-300
        )
    directions = propose(
        window, conclusions.residuals, radii, wanted[part, span], thorough
    )
    if directions is None:
        return refuted
    rows, columns = rectangle(np.asarray(directions.any(axis=-1)))
    modes, pairs = modes[rows], np.ix_(rows, columns)
    # The allowance for underflow holds for weights near 1.
    directions, conclusions = (
        unit_rows(directions[pairs])[0],
        select(conclusions, pairs),
    )
    if opening:
        rho = estimates.history.opening_rho[modes]
        reach = _opening_reach(bank, modes, directions, conclusions, rho)
    else:
        reach = _sliding_reach(bank, modes, directions, conclusions)
    value = np.abs((directions * conclusions.residuals).sum(axis=-1))
    terms = directions.shape[-1] + bank.bounds.paths.matrix.shape[-1]
    exceeds = np.isfinite(value) & (value > reach * comparison_factor(terms))
    refuted[np.ix_(modes, columns + span.start)] = exceeds
    return refuted


def _gather(
    bank: Bank, estimates: Estimates, z: Array, modes: Array | slice, span: slice
) -> _Evidence:
    """Return the windows of some modes that end at a `span` of a block's samples."""
    k, history, count = estimates.first, estimates.history, span.stop - span.start
    steps, later = min(k, bank.window), estimates.length - span.stop

    def latest(samples: Array, length: int) -> Array:
        stop = samples.shape[1] - later
        return samples[:, stop - count - length + 1 : stop]

    residuals = latest(history.residuals[modes].swapaxes(1, 2), steps)
    residuals = windows(residuals, steps, count)
    rho = latest(history.rho[modes], steps + 1)
    tested = rho
    if k <= bank.window:
        residuals = np.concatenate([history.opening[modes, None], residuals], axis=-1)
        tested = np.column_stack([history.opening_rho[modes], rho[:, 1:]])
    left = room(select(bank.parity, modes), latest(z, steps + 1), tested)
    before = k - steps + span.start
    past = bank.bounds.widths.at(before, before + count)
    return _Evidence(
        residuals=residuals,
        rho=windows(rho, steps, count),
        room=windows(left, steps + 1, count),
        past=past[modes, : bank.nstates].swapaxes(1, 2),
    )


def _radii(bank: Bank, window: Window, room: Array, length: int) -> Array:
    """Return the radius of each of a window's blocks, with 1 for the past."""
    layout = bank.bounds.paths.layout
    radii = np.ones((*room.shape[:2], len(window.blocks.widths)))
    if len(layout.sensor.widths) == 1:
        start = window.past + length * len(layout.process.widths)
        radii[..., start : start + room.shape[2]] = room
    return radii


def _sliding_reach(
    bank: Bank, modes: Array, directions: Array, conclusions: _Evidence
) -> Array:
    """Return the support function of a window, with older noise in the past error."""
    paths = select(bank.bounds.paths, modes)
    reach = _reach(bank, paths, modes, directions, conclusions)
    past = (np.abs(reach.state) * conclusions.past).sum(axis=-1)
    sensor = conclusions.room[..., 0] * paths.layout.sensor.support(reach.pending)
    return reach.bound + past + sensor


def _opening_reach(
    bank: Bank, modes: Array, directions: Array, conclusions: _Evidence, rho: Array
) -> Array:
    """Return that of a window from sample 0, whose residuals have this ρ."""
    paths = select(bank.bounds.paths, modes)
    opening = select(bank.filters.opening, modes)
    first, later = np.split(directions, [opening.used.shape[1]], axis=-1)
    reach = _reach(bank, paths, modes, later, conclusions)
    state = reach.state + first @ opening.state
    pending = reach.pending + first @ opening.sensor(paths)
    initial = paths.layout.initial.support(state @ paths.initial)
    sensor = conclusions.room[..., 0] * paths.layout.sensor.support(pending)
    margins = bank.bounds.rounding.rows[modes, bank.nstates :, None]
    rounding = (np.abs(first) @ margins)[..., 0] * opening_factor(directions.shape[-1])
    return reach.bound + initial + sensor + rounding * rho[:, None]


def _reach(
    bank: Bank, paths: Paths, modes: Array, directions: Array, conclusions: _Evidence
) -> _Reach:
    m, ages, shape = bank.nresiduals, conclusions.rho.shape[-1], directions.shape[:2]
    taps = directions.reshape(*shape, ages, m)
    margins = bank.bounds.rounding.rows[modes, None, None, -m:]
    weights = (np.abs(taps) * margins).sum(axis=-1)
    bound = window_factor(ages * m) * (weights * conclusions.rho).sum(axis=-1)
    functional = Functional(
        direct=np.zeros((*shape, paths.matrix.shape[1])),
        taps=taps[:, :, ::-1].swapaxes(1, 2),
    )
    state = pending = np.zeros(())
    for age, images in enumerate(paths.sweep(functional, ages)):
        bound += paths.layout.process.support(images.process)
        bound += (
            paths.layout.sensor.support(images.sensor)
            * conclusions.room[..., ages - age]
        )
        state, pending = images.state, images.pending
    return _Reach(bound=bound, state=state, pending=pending)
