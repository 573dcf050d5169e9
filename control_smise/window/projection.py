"""Multipliers that meet Oᵀλ = a, as the solver's start and a tight proof need."""

import numpy as np

from ..arrays import EPS, Floats, Mask
from ..compiled import Fields, compiled_search
from .builder import Window
from .certificate import Targets
from .conditioning import Conditioning
from .normal import NEGLIGIBLE, assemble, factor, substitute
from .rows import SparseRows, add_product, adjoint

# Refinement stops once Oᵀλ - a is this small against λ, both in their scales.
_REFINEMENTS, _PRECISION = 5, 128 * EPS
# With a gain below this, one solve is as good.
_WELL_CONDITIONED = 100


def project(
    window: Window, conditioning: Conditioning, targets: Targets, multipliers: Floats
) -> None:
    """Move λ, (modes, targets, stages, rows), the least way that makes Oᵀλ = a.

    It becomes 0 in the rows that are not used, but for a 1 on an attacked row.
    """
    O, present = tuple(window.equations.O), window.data.present
    _project(O, tuple(conditioning), tuple(targets), present, multipliers)


@compiled_search
def _project(
    O_fields: Fields,
    conditioning_fields: Fields,
    targets_fields: Fields,
    present: Mask,
    multipliers: Floats,
) -> None:
    O, targets = SparseRows(*O_fields), Targets(*targets_fields)
    conditioning, (stages, rows) = Conditioning(*conditioning_fields), present.shape
    theta_size = stages * O.per_stage
    band, rho = np.empty(theta_size * (2 * O.per_stage + 1)), np.empty(theta_size)
    step = np.empty((stages, rows))
    for m in range(len(multipliers)):
        weights, pinned = conditioning.weights[m], conditioning.pinned[m]
        scales = conditioning.column_scales[m]
        assemble(O, weights, band)
        factor(band, O.per_stage, pinned, 0.0, NEGLIGIBLE)
        for k in range(multipliers.shape[1]):
            lam, size = multipliers[m, k], 0.0  # ‖λ t‖²
            for s in range(stages):
                for r in range(rows):
                    if weights[s, r] == 0:
                        is_own = s * rows + r == targets.attacked_row[m, k]
                        lam[s, r] = is_own and present[s, r]
            for _ in range(_REFINEMENTS):
                adjoint(O, lam, rho)
                for j in range(targets.coefficients.shape[2]):
                    rho[targets.first + j] -= targets.coefficients[m, k, j]
                left = 0.0
                for j in range(theta_size):
                    left += (rho[j] * scales[j] * (not pinned[j])) ** 2
                if left <= _PRECISION**2 * size:
                    break
                substitute(band, O.per_stage, rho, True)
                step.fill(0.0)
                add_product(O, rho, weights, step)
                for s in range(stages):
                    for r in range(rows):
                        lam[s, r] -= weights[s, r] * step[s, r]
                if conditioning.size_factor[m] < _WELL_CONDITIONED:
                    break
                size = 0.0
                for s in range(stages):
                    for r in range(rows):
                        if weights[s, r] != 0:
                            size += lam[s, r] * lam[s, r] / weights[s, r]
