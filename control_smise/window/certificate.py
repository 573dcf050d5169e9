"""The bound that given multipliers prove, rounding included.

The true unknowns and noise obey Y = O θ + ξ + δ. Each row's load is the bulk of its Y
plus its half-width, and the rounding of the plant and of Y is |δ| ≤ γ (load + |O| |θ|).
So for any λ, with ρ = Oᵀλ − a,

    aᵀθ − λᵀY = −λᵀξ − λᵀδ − ρᵀθ.

The first term is at most h(λ). By Cauchy–Schwarz and the footing, the others and the
rounding of λᵀY are at most a number that depends on λ alone, times ‖load / t‖.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .allowances import (
    LARGEST_SCALE,
    LEAST_LOAD,
    LOST_SQUARE,
    ROUND_OFF,
    row_rounding,
    sum_rounding,
)
from .footing import Footing
from .multipliers import Targets
from .rows import Data, Stage, Windows, squares

_FEW_WINDOWS = 6


class Certificate(NamedTuple):
    """Multipliers and their proof, for any data with the same rows present.

    The first axis is the windows', and the last runs through all of a window's rows.
    """

    multipliers: Array
    """λ, with the axes (windows, targets, rows)."""
    noise: Array
    """h(λ) without the varying rows, or inf where λ proves nothing."""
    varying: Array
    """|λ| on the rows whose scale may differ from one use to the next."""
    rounding: Array
    """The factor on ‖load / t‖."""
    row_weights: Array
    """1 / t²."""
    own: Array
    """Each target's row that is not present, or -1."""

    def take(self, which: Array | slice) -> "Certificate":
        """Return the certificates of some windows."""
        return Certificate._make(part[which] for part in self)

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return sum(part.nbytes for part in self)


def certify(
    footing: Footing, targets: Targets, multipliers: Array, varying: Array
) -> Certificate:
    """Prove multipliers, which are 0 outside the footing's rows and the targets' own.

    `varying` marks, in one window, rows with a block to themselves and a reach of 1.
    """
    windows, stage = footing.windows, footing.windows.stage
    sizes, wanted = np.abs(multipliers), targets.unknowns
    gamma, summing = _roundings(stage, len(varying))

    terms = stage.sizes.adjoint(sizes) + np.abs(wanted)
    missed = np.abs(stage.O.adjoint(multipliers) - wanted)
    unseen, scales = windows.unseen, footing.column_scales
    # Once for δ, and once for the rounding of ρ itself.
    slack = missed + 2 * gamma * terms + LOST_SQUARE
    rounding = _norm(slack * scales) * footing.gain
    rounding += (gamma + summing) * _norm(sizes * footing.row_scales)

    leaning = np.zeros(rounding.shape, bool)
    if (free := unseen & ~windows.absent).any():
        used = stage.pattern.adjoint(targets.own_rows(windows)) + (wanted != 0)
        leaning |= ((used > 0) & free).any(axis=(-2, -1))
    if footing.hidden.any():
        on_hidden = _norm(missed * scales * footing.hidden)
        leaning |= footing.hidden.any(axis=(-2, -1)) & ~(
            on_hidden <= ROUND_OFF * _norm(terms * scales)
        )
    noise = windows.rescaled(windows.scale * ~varying).support(multipliers)
    leaning |= ~np.isfinite(noise + rounding)

    flat = multipliers.reshape(*leaning.shape, -1).swapaxes(0, 1).copy()
    flat[leaning.T] = 0
    return Certificate(
        multipliers=flat,
        noise=np.where(leaning, np.inf, noise).T,
        varying=np.abs(flat[..., varying.ravel()]),
        rounding=np.where(leaning, 0, rounding).T,
        row_weights=footing.row_weights.reshape(len(windows), -1),
        own=targets.own.T,
    )


def evaluate(
    certificate: Certificate, windows: Windows, data: Data, varying: Array
) -> tuple[Array, Array]:
    """Return centres and half-widths, with the axes (certificates, targets, windows).

    Each certificate is applied to each window. A result may be inf or NaN.
    """
    count, targets, rows = certificate.multipliers.shape
    # Reading the multipliers takes most of the time, so the empty ends are left out.
    there = np.flatnonzero(windows.present.any(axis=0))
    used = slice(there.min(initial=rows), there.max(initial=0) + 1)
    values = data.values.reshape(len(windows), rows)[:, used]
    centre = _products(certificate.multipliers[..., used], values)
    load = _load(windows, data).T
    sizes = np.square(load)
    huge = ~(load < LARGEST_SCALE)
    sizes[huge] = 0
    level = certificate.row_weights @ sizes
    if huge.any():
        level[(certificate.row_weights > 0) @ huge] = np.inf

    scales = windows.scale[:, varying].T
    half_width = certificate.varying.reshape(count * targets, -1) @ scales
    half_width = half_width.reshape(count, targets, -1)
    half_width += certificate.rounding[..., None] * _root(level)[:, None]
    half_width += certificate.noise[..., None]
    gamma, summing = _roundings(windows.stage, len(varying))
    own = certificate.own >= 0
    # That row's rounding is in proportion to its load and to the attack, which is less.
    half_width[own] += (2 * gamma + summing) * load[certificate.own[own]]
    half_width *= 1 + 4 * summing
    return centre, half_width


def evaluate_each(
    certificate: Certificate, windows: Windows, data: Data
) -> tuple[Array, Array]:
    """Do the same with one certificate for each window, and no varying or own row."""
    values = data.values.reshape(len(windows), -1, 1)
    load = np.where(certificate.row_weights > 0, _load(windows, data), 0)
    level = _root((certificate.row_weights * np.square(load)).sum(axis=1))
    half_width = certificate.noise + certificate.rounding * level[:, None]
    _, summing = _roundings(windows.stage, windows.present.shape[1])
    return (certificate.multipliers @ values)[..., 0], half_width * (1 + 4 * summing)


def _products(multipliers: Array, values: Array) -> Array:
    """Return λᵀY, with the axes (certificates, targets, windows)."""
    if len(values) > _FEW_WINDOWS:
        return multipliers @ values.T
    # BLAS would copy the multipliers first, which takes longer than a few products.
    return (multipliers[:, None] @ values[..., None])[..., 0].swapaxes(1, 2)


def _roundings(stage: Stage, stages: int) -> tuple[float, float]:
    columns = max(stage.noise.generators.shape[1], stage.unknowns)
    return (
        row_rounding(stage.terms, stage.depth),
        sum_rounding(stages, stage.rows, columns),
    )


def _load(windows: Windows, data: Data) -> Array:
    return (data.bulk + windows.reach + LEAST_LOAD).reshape(len(windows), -1)


def _root(sums: Array) -> Array:
    return np.sqrt(sums + LOST_SQUARE)


def _norm(values: Array) -> Array:
    return _root(squares(values))
