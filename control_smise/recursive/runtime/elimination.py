"""Which modes survive a block. One falls only on a proof that no noise fits it.

Each residual is tested at every sample. The parity and the window cost more, and
noise that fits the attack-free plant fits every mode that contains it. So as long as
that plant survives, it takes those two tests for all of them.
"""

import numpy as np

from ...arrays import Floats, Mask
from ..design.bank import FilterBank, NormTest
from ..design.stacks import select
from ..design.window import Search
from .filters import MISSING, Estimates, FilterState
from .parity import lower_norm, radius_left
from .proof import refutes
from .search import ResidualWindows, propose

# The multiplications that the search of one sample may take. It bounds a step's time.
WORK = 2.8e7
# What a proof costs, for each entry of the mode's paths at each sample of the window.
_PROOF_COST = 6.0


def survivors(
    bank: FilterBank, estimates: Estimates, history: FilterState, z: Floats, alive: Mask
) -> Mask:
    """Say which of the modes that were `alive` still are: (modes, samples).

    `z` holds the block's signals, after those of a window's length before it.
    """
    count = estimates.length
    failed, start = _beyond_thresholds(bank, estimates, history), 0
    if estimates.gaps:
        missing = z[: bank.noutputs, -count:] == MISSING
        failed |= _unexplained_gaps(bank, missing)
    if count > 1:
        failed = np.logical_or.accumulate(failed, axis=1)
    still = alive[:, None] & ~failed
    if isinstance(bank.test, NormTest):
        return still
    if bank.numbers[-1] == bank.nominal and alive[-1]:
        # The attack-free plant falls with any mode, since each contains it.
        if np.count_nonzero(still) < still.size:
            still[-1] = still.all(axis=0)
        _test(bank, estimates.first, history, z, still, slice(-1, None), 0)
        start = int(np.count_nonzero(still[-1]))
    if start < count and still[:, start].any():
        _test(bank, estimates.first, history, z, still, slice(None), start)
    return still


def norm_threshold(test: NormTest, k: int, rounding: Floats, rho: Floats) -> Floats:
    """Return min(δinf, δtri) from sample k on, with the residuals' rounding."""
    threshold = test.triangle.at(k, k + rho.shape[1])[:, 0].copy()
    vertex = test.vertex[:, k : k + rho.shape[1]]
    early = threshold[:, : vertex.shape[1]]
    np.minimum(early, vertex, out=early)
    return threshold + rounding.sum(axis=1)[:, None] * rho


def _beyond_thresholds(
    bank: FilterBank, estimates: Estimates, history: FilterState
) -> Mask:
    """Test each residual, or for the paper's method their 2-norm: (modes, samples)."""
    first, rounding = bank.nstates + bank.nchannels, bank.bounds.rounding.rows
    values, limits = (M[:, first:] for M in estimates.uncorrected)
    if isinstance(bank.test, NormTest):
        limits = norm_threshold(
            bank.test, estimates.first, rounding[:, first:], estimates.rho
        )
        return lower_norm(values.copy()) > limits
    if not estimates.first:
        rounding = rounding[:, bank.nstates :] * history.initial_rho[:, None]
        values = history.initial[..., None]
        limits = (bank.filters.initial.widths + rounding)[..., None]
    return np.asarray((np.abs(values) > limits).any(axis=1))


def _unexplained_gaps(bank: FilterBank, missing: Mask) -> Mask:
    """Say where a mode lacks a sensor that none of its attacks could make infinite."""
    attack = bank.attack
    all_lost = ~(attack.offsets @ ~missing)
    explained = attack.offsets.swapaxes(1, 2) @ all_lost | attack.settable[..., None]
    return np.asarray((missing & attack.trusted[..., None] & ~explained).any(axis=1))


def _test(
    bank: FilterBank,
    k: int,
    history: FilterState,
    z: Floats,
    alive: Mask,
    modes: slice,
    start: int,
) -> None:
    """Clear `alive` where the parity or a window refutes `modes`, from `start` on.

    The block begins at sample k. Up to a window's length it is that sample alone, whose
    window begins at sample 0.
    """
    count, ages = alive.shape[1], min(k, bank.window)
    search, alive = bank.test, alive[modes]
    rho = history.rho[modes, -count - ages :].copy()
    if k <= bank.window:
        rho[:, 0] = history.initial_rho[modes]
    radius = radius_left(bank.parity, modes, z[:, -count - ages :], rho)
    if np.count_nonzero(radius < 0):
        exceeded = radius[:, ages + start :] < 0
        alive[:, start:] &= ~np.logical_or.accumulate(exceeded, axis=1)
    if not isinstance(search, Search):
        return

    residuals = history.residuals[modes].mT
    residuals = residuals[:, residuals.shape[1] + 1 - count - ages :]
    residuals = residuals.reshape(len(alive), -1)
    if k <= bank.window:
        window, past = search.initial, np.zeros((len(alive), 0, count))
        residuals = np.hstack([history.initial[modes], residuals])
    else:
        window = search.sliding
        past = bank.bounds.widths.at(k - ages, k - ages + count)[modes, : bank.nstates]
    data = ResidualWindows(
        first=k,
        numbers=bank.numbers[modes],
        residuals=np.ascontiguousarray(residuals),
        size=residuals.shape[1] - (count - 1) * bank.nresiduals,
        step=bank.nresiduals,
        rho=rho,
        radius=radius,
        past=past.copy(),
    )
    proof_work = _PROOF_COST * ages * bank.bounds.systems.paths.matrix[0].size
    fixed = tuple(window), tuple(data), search.past_scale, WORK, proof_work
    while start < count:
        directions = np.zeros((len(alive), data.size))
        j = propose(*fixed, alive.T.copy(), start, directions)
        # At sample 0 the proof runs in any case, so that no later step has to load it.
        if j < count or not k:
            rows = np.flatnonzero(directions.any(axis=1))
            proved = refutes(bank, select(data, rows), j if k else 0, directions[rows])
            alive[rows[proved], j:] = False
        start = j + 1
