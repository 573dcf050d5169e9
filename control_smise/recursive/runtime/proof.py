"""Prove that no admissible noise fits a window of residuals, along a direction."""

import numpy as np

from ...arrays import Floats, Mask, unit_rows
from ..allowances import comparison_factor, initial_factor, window_factor
from ..design.bank import FilterBank
from ..design.stacks import select
from ..design.support import Functional
from .search import ResidualWindows


def refutes(
    bank: FilterBank, data: ResidualWindows, j: int, directions: Floats
) -> Mask:
    """Say for each mode of `data` whether its direction refutes the window at j."""
    k, m, n = data.first + j, bank.nresiduals, bank.nstates
    ages, rows = min(k, bank.window), np.searchsorted(bank.numbers, data.numbers)
    paths = select(bank.bounds.systems.paths, data.numbers)
    layout, margins = paths.layout, bank.bounds.rounding.rows[rows]
    radius, rho = (M[:, j : j + ages + 1] for M in (data.radius, data.rho))

    # The allowance for underflow holds for weights near 1.
    directions = unit_rows(directions)[0]
    first, taps = np.split(directions, [data.size - ages * m], axis=1)
    taps = taps.reshape(len(rows), ages, m)
    weights = (np.abs(taps) * margins[:, None, -m:]).sum(axis=-1)
    bound = window_factor(ages * m) * (weights * rho[:, 1:]).sum(axis=-1)
    functional = Functional(
        direct=np.zeros((len(rows), 1, paths.matrix.shape[1])), taps=taps[:, ::-1, None]
    )
    state = pending = np.zeros(())
    for age, images in enumerate(paths.sweep(functional, ages)):
        bound += layout.process.support(images.process[:, 0])
        bound += layout.sensor.support(images.sensor[:, 0]) * radius[:, ages - age]
        state, pending = images.state, images.pending
    if k > bank.window:
        # All older noise is in the state error before the window.
        bound += (np.abs(state[:, 0]) * data.past[..., j]).sum(axis=-1)
    else:
        initial = select(bank.filters.initial, rows)
        state = state + first[:, None] @ initial.state
        pending = pending + first[:, None] @ initial.sensor(paths)
        bound += layout.initial.support(state @ paths.initial)[:, 0]
        rounding = (np.abs(first) * margins[:, n:]).sum(axis=-1)
        bound += initial_factor(data.size) * rounding * rho[:, 0]
    bound += layout.sensor.support(pending[:, 0]) * radius[:, 0]

    residuals = data.residuals[:, j * m : j * m + data.size]
    value = np.abs((directions * residuals).sum(axis=-1))
    terms = data.size + paths.matrix.shape[-1]
    return np.isfinite(value) & (value > bound * comparison_factor(terms))
