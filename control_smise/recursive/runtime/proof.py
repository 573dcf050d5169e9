"""Prove that no admissible noise fits a window of residuals, along a direction."""

import numpy as np

from ...arrays import Floats, Indices, Mask, unit_rows
from ...compiled import compiled
from ..allowances import comparison_factor, initial_factor, window_factor
from ..design.bank import FilterBank
from ..design.stacks import select
from .search import ResidualWindows


def refutes(
    bank: FilterBank, data: ResidualWindows, j: int, directions: Floats
) -> Mask:
    """Say for each mode of `data` whether its direction refutes the window at j."""
    k, m, n = data.first + j, bank.nresiduals, bank.nstates
    ages, rows = min(k, bank.window), np.searchsorted(bank.numbers, data.numbers)
    paths = bank.bounds.systems.paths
    layout, margins = paths.layout, bank.bounds.rounding.rows[rows]
    radius, rho = (M[:, j : j + ages + 1] for M in (data.radius, data.rho))

    # The allowance for underflow holds for weights near 1, on rows that are no padding.
    real = np.hstack([margins[:, n:], np.tile(margins[:, -m:], ages)]) > 0
    directions = unit_rows(directions * real[:, -data.size :])[0]
    first, taps = np.split(directions, [data.size - ages * m], axis=1)
    taps = taps.reshape(len(rows), ages, m)
    weights = (np.abs(taps) * margins[:, None, -m:]).sum(axis=-1)
    bound = window_factor(ages * m) * (weights * rho[:, 1:]).sum(axis=-1)
    images = paths.parts(_sweep(paths.matrix, data.numbers, taps.copy(), n))
    # Each v has a path to its own sample, and one to the next.
    state, sensor = images.state[:, 1], images.now[:, :-1] + images.before[:, 1:]
    bound += layout.process.support(images.process).sum(axis=-1)
    if k > bank.window:
        # All older noise is in the state error before the window.
        bound += (np.abs(state) * data.past[..., j]).sum(axis=-1)
    else:
        initial, own = select(bank.filters.initial, rows), select(paths, data.numbers)
        state = state[:, None] + first[:, None] @ initial.state
        sensor[:, :1] += first[:, None] @ initial.sensor(own)
        bound += layout.initial.support(state @ own.initial)[:, 0]
        rounding = (np.abs(first) * margins[:, n:]).sum(axis=-1)
        bound += initial_factor(data.size) * rounding * rho[:, 0]
    bound += (layout.sensor.support(sensor) * radius).sum(axis=-1)

    residuals = data.residuals[:, j * m : j * m + data.size]
    value = np.abs((directions * residuals).sum(axis=-1))
    terms = data.size + paths.matrix.shape[-1]
    return np.isfinite(value) & (value > bound * comparison_factor(terms))


@compiled
def _sweep(matrix: Floats, numbers: Indices, taps: Floats, nstates: int) -> Floats:
    """Sweep one functional of each of some modes, whose paths are too large to copy.

    The taps, (modes, ages, residuals), and the images of ω, (modes, ages + 2, columns),
    go oldest first. The images have a sample of zeros at each end.
    """
    modes, ages, m = taps.shape
    images = np.zeros((modes, ages + 2, matrix.shape[2]))
    for i in range(modes):
        for a in range(ages, 0, -1):
            for r in range(-m, nstates):
                weight = taps[i, a - 1, r] if r < 0 else images[i, a + 1, r]
                row, image = matrix[numbers[i], r], images[i, a]
                for c in range(len(row)):
                    image[c] += weight * row[c]
    return images
