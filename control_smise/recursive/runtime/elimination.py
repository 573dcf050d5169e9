"""Which modes survive a block. One falls only on a proof that no noise fits it.

Each residual and the parity are tested at every sample. A mode's window is searched
only where no witness explains it for all the survivors at once.
"""

import numpy as np

from ...arrays import Array
from ...results.verdict import Interval
from ..design.bank import Bank, NormTest
from ..design.window import Search, has_corners
from ..design.witness import Witnesses
from .filters import MISSING, Estimates
from .parity import exceeds_parity, lower_norm
from .proof import refuted_by_window
from .witness import Recent, common_box, witnessed


def survivors(
    bank: Bank,
    estimates: Estimates,
    ends: Interval,
    z: Array,
    alive: Array,
    recent: Recent,
) -> tuple[Array, Recent]:
    """Say which of the modes that were `alive` still are, at each sample.

    `ends` bounds the reported rows. Also returns what `recent` is after the block.
    """
    refuted = _cheap_tests(bank, estimates, z)
    refuted |= ~alive[:, None]
    if estimates.gaps:
        refuted |= _unexplained_gaps(bank, z[: bank.noutputs] == MISSING)
    still = ~_from_then_on(refuted)
    search = bank.test if isinstance(bank.test, Search) else None
    witnesses = search.witnesses if search else None
    if witnesses and len(alive) < witnesses.fewest:
        witnesses = None
    if witnesses and estimates.corrected:
        ends = estimates.uncorrected.ends()
    recent = _extended(recent, ends, z, witnesses, still)
    if search and not (witnesses and witnesses.plain.all()):
        wanted = still & ~witnesses.plain[:, None] if witnesses else still
        refuted = refuted_by_window(bank, estimates, recent.signals.T, wanted, False)
        still &= ~_from_then_on(refuted)
    if witnesses:
        _test_plain_modes(bank, witnesses, estimates, recent, still)
    return still, recent.part(z.shape[1], None)


def blank_recent(bank: Bank) -> Recent:
    """Return what the modes share before sample 0."""
    witnessing = isinstance(bank.test, Search) and bank.test.witnesses is not None
    return Recent.blank(
        samples=max(bank.window, 1),
        signals=bank.bounds.rounding.signal.shape[1] // 2,
        states=bank.nstates * witnessing,
    )


def norm_threshold(test: NormTest, k: int, rounding: Array, rho: Array) -> Array:
    """Return min(δinf, δtri) from sample k on, with the residuals' rounding."""
    threshold = test.triangle.at(k, k + rho.shape[1])[:, 0].copy()
    vertex = test.vertex[:, k : k + rho.shape[1]]
    early = threshold[:, : vertex.shape[1]]
    np.minimum(early, vertex, out=early)
    return threshold + rounding.sum(axis=1)[:, None] * rho


def _from_then_on(flags: Array) -> Array:
    if flags.shape[1] == 1 or not flags.any():
        return flags
    return np.logical_or.accumulate(flags, axis=1)


def _cheap_tests(bank: Bank, estimates: Estimates, z: Array) -> Array:
    """Test each residual and the parity, or for the paper's method the 2-norm."""
    first, rounding = bank.nstates + bank.nchannels, bank.bounds.rounding.rows
    residuals, rho = estimates.uncorrected.centre[:, first:], estimates.rho
    if isinstance(bank.test, NormTest):
        limit = norm_threshold(bank.test, estimates.first, rounding[:, first:], rho)
        return lower_norm(residuals) > limit
    margin = estimates.uncorrected.half_width[:, first:]
    if not estimates.first:
        residuals = estimates.history.opening[..., None]
        rho = estimates.history.opening_rho[:, None]
        margin = bank.filters.opening.widths + rounding[:, bank.nstates :] * rho
        margin = margin[..., None]
    refuted, beyond = exceeds_parity(bank.parity, z, rho), np.abs(residuals) > margin
    return refuted | beyond.any(axis=1) if beyond.any() else refuted


def _unexplained_gaps(bank: Bank, missing: Array) -> Array:
    """Say where a mode lacks a sensor that none of its attacks could have wiped out."""
    attack = bank.attack
    wiped = ~(attack.offsets @ ~missing)
    excused = attack.offsets.swapaxes(1, 2) @ wiped | attack.settable[..., None]
    return (missing & attack.trusted[..., None] & ~excused).any(axis=1)


def _extended(
    recent: Recent,
    ends: Interval,
    z: Array,
    witnesses: Witnesses | None,
    alive: Array,
) -> Recent:
    """Return `recent` with a block's samples added."""
    centre = half_width = np.zeros((z.shape[1], recent.centre.shape[1]))
    if witnesses:
        n = recent.centre.shape[1]
        kept = alive & witnesses.plain[:, None]
        centre, half_width = common_box(ends.lower[:, :n], ends.upper[:, :n], kept)
    return Recent(
        signals=np.concatenate([recent.signals, z.T]),
        centre=np.concatenate([recent.centre, centre]),
        half_width=np.concatenate([recent.half_width, half_width]),
    )


def _test_plain_modes(
    bank: Bank, witnesses: Witnesses, estimates: Estimates, recent: Recent, alive: Array
) -> None:
    """Clear `alive` where a window refutes a plain mode.

    The samples are taken in order, since each mode that falls may leave the others
    with more inputs in common, and so with a witness at the later samples.
    """
    k, count = estimates.first, alive.shape[1]
    steps = min(k, bank.window)
    skipped = bank.window - steps
    # The samples that are not settled yet, and the freedom that they were tried with.
    open_, tried = list(range(count)), None
    # The next search takes this many samples: more, for as long as none refutes.
    stride = 1
    while open_ and (living := alive[:, open_[0]] & witnesses.plain).any():
        # Up to `stop` the same modes survive.
        stop = count if count == 1 else int(alive[living].sum(axis=1).min())
        first, freedom = open_[0], witnesses.common(living)
        if tried != (attempt := (freedom.tobytes(), stop)):
            rows = recent.part(skipped + first, skipped + stop + steps)
            found = witnessed(witnesses.explainer, freedom, rows, steps, k <= steps)
            open_ = [j for j in open_ if j >= stop or not found[j - first]]
            tried, stride = attempt, 1
            continue
        samples = [j for j in open_[:stride] if j < stop]
        wanted = np.zeros(alive.shape, bool)
        wanted[:, samples] = living[:, None]
        thorough = has_corners(bank.bounds.paths)
        refuted = refuted_by_window(bank, estimates, recent.signals.T, wanted, thorough)
        alive &= ~_from_then_on(refuted)
        open_, stride = open_[len(samples) :], 2 * stride
