"""The bound that given multipliers prove, rounding included.

The true unknowns and noise obey Y = O θ + ξ + δ. A row's load is the size of the terms
of its Y plus its half-width, and the rounding of the plant and of Y is
|δ| ≤ γ (load + |O| |θ|). So for any λ, with ρ = Oᵀλ − a,

    aᵀθ − λᵀY = −λᵀξ − λᵀδ − ρᵀθ.

The first term is at most h(λ). By Cauchy–Schwarz and the `Conditioning`, the others and
the rounding of λᵀY are at most a number that depends on λ alone, times ‖load / t‖. So

    aᵀθ  is within  λᵀY ± (radiusᵀ|λ| + constant + κ ‖load / t‖) (1 + 4 Γ).

A distrusted sensor's row has Y = O θ + ξ + its attack. So with a = 0 and a multiplier
of 1 on that row, the same interval holds the attack, once the row's rounding is added.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..compiled import Fields, compiled
from ..results.verdict import Interval
from .allowances import LEAST_LOAD, LOST_SQUARE, ROUND_OFF
from .builder import Window
from .conditioning import Conditioning
from .rows import Balls, RowData, SparseRows, ball_images, stage_places

# The modes that are evaluated together, whose sums fit the fastest cache.
_TOGETHER = 128


class Targets(NamedTuple):
    """What to bound for each of some modes: aᵀθ, or else the attack on a sensor.

    A mode does not use the row of a sensor that it distrusts. That row misses by the
    attack, which a multiplier of 1 on it picks out.
    """

    coefficients: Floats
    """(modes, targets, some unknowns): the part of a that is not 0."""
    first: int
    """The place in θ at which that part begins."""
    attacked_row: Indices
    """(modes, targets): the distrusted row's flat place in the window, or -1."""

    def take(self, modes: Indices) -> "Targets":
        """Return those of some modes."""
        return self._replace(
            coefficients=self.coefficients[modes], attacked_row=self.attacked_row[modes]
        )


def functions_at(window: Window, functions: Floats, age: int, modes: int) -> Targets:
    """Return for some modes the targets (functions, states) @ x, `age` stages ago."""
    return Targets(
        coefficients=np.tile(functions, (modes, 1, 1)),
        first=(window.stages - 1 - age) * window.equations.O.per_stage,
        attacked_row=np.full((modes, len(functions)), -1),
    )


class Certificate(NamedTuple):
    """Multipliers and their proof.

    It holds for any window that has the same O and balls, and the same `present` and
    `in_balls`. The values and the radii may differ.
    """

    rows: Indices
    """The flat places of the rows that are present."""
    multipliers: Floats
    """(rows, modes, targets): λ. In this order, evaluating it runs in long loops."""
    weights: Floats
    """(rows, modes): 1 / t²."""
    constant: Floats
    """(modes, targets): the balls' share of h(λ), plus ρᵀθ for the `assumed` size of
    pinned unknowns; or inf where λ proves nothing."""
    load_factor: Floats
    """(modes, targets): κ, the factor on ‖load / t‖."""
    attacked_row: Indices
    """As in the `Targets`."""

    @classmethod
    def blank(cls, window: Window, modes: int, targets: int) -> "Certificate":
        """Return a certificate that proves nothing yet."""
        rows = np.flatnonzero(window.data.present)
        return cls(
            rows=rows,
            multipliers=np.zeros((len(rows), modes, targets)),
            weights=np.zeros((len(rows), modes)),
            constant=np.full((modes, targets), np.inf),
            load_factor=np.zeros((modes, targets)),
            attacked_row=np.full((modes, targets), -1),
        )

    @classmethod
    def joined(cls, parts: Sequence["Certificate"]) -> "Certificate":
        """Return one certificate with the modes of several, for the same rows."""
        return cls(
            rows=parts[0].rows,
            multipliers=np.hstack([part.multipliers for part in parts]),
            weights=np.hstack([part.weights for part in parts]),
            constant=np.vstack([part.constant for part in parts]),
            load_factor=np.vstack([part.load_factor for part in parts]),
            attacked_row=np.vstack([part.attacked_row for part in parts]),
        )


def certify(
    window: Window,
    conditioning: Conditioning,
    targets: Targets,
    multipliers: Floats,
    out: Certificate,
    places: Indices,
) -> None:
    """Prove λ, (modes, targets, stages, rows), and write each mode to its place.

    λ must be 0 outside the rows that have a weight, but for a 1 on an attacked row.
    """
    rows = tuple(window.equations.O), tuple(window.balls), tuple(window.data)
    wanted = tuple(conditioning), tuple(targets)
    _certify(*rows, *wanted, tuple(out), multipliers, places)


def bounds_from(
    certificate: Certificate, window: Window, modes: Indices | None = None
) -> Interval:
    """Return what a certificate proves of some of its modes: (modes, targets)."""
    total, count = certificate.constant.shape
    modes = np.arange(total) if modes is None else modes
    bounds = Interval(np.empty((len(modes), count)), np.empty((len(modes), count)))
    _evaluate(tuple(certificate), tuple(window.data), modes, *bounds)
    return bounds


@compiled
def _certify(
    O_fields: Fields,
    balls_fields: Fields,
    data_fields: Fields,
    conditioning_fields: Fields,
    targets_fields: Fields,
    out_fields: Fields,
    multipliers: Floats,
    places: Indices,
) -> None:
    O, balls, data = SparseRows(*O_fields), Balls(*balls_fields), RowData(*data_fields)
    conditioning = Conditioning(*conditioning_fields)
    targets, out = Targets(*targets_fields), Certificate(*out_fields)
    (stages, rows), theta_size = data.values.shape, conditioning.pinned.shape[1]
    gamma, summing = data.row_rounding, data.sum_rounding
    rho, terms = np.empty(theta_size), np.empty(theta_size)
    entries, starts, columns = O.entries, O.starts, O.columns
    row_scales = np.empty((stages, rows))
    images = np.empty((stages, len(balls.generators)))
    for m in range(len(places)):
        weights, scales = conditioning.weights[m], conditioning.column_scales[m]
        stored = out.multipliers[:, places[m]]
        for p in range(len(out.rows)):
            s, r = divmod(out.rows[p], rows)
            out.weights[p, places[m]] = weights[s, r]
            row_scales[s, r] = 1 / np.sqrt(weights[s, r]) if weights[s, r] else 0.0
            for k in range(stored.shape[1]):
                stored[p, k] = 0.0
        for k in range(multipliers.shape[1]):
            lam, attacked_row = multipliers[m, k], targets.attacked_row[m, k]
            for j in range(theta_size):
                rho[j] = terms[j] = 0.0
            for j in range(targets.coefficients.shape[2]):
                rho[targets.first + j] = -targets.coefficients[m, k, j]
                terms[targets.first + j] = abs(targets.coefficients[m, k, j])
            valid = (
                attacked_row < 0
                or data.present[attacked_row // rows, attacked_row % rows]
            )
            lam_squared, p = (
                LOST_SQUARE,
                -1,
            )  # ‖λ t‖², and the place among the present rows
            for s in range(stages):
                stage, base = stage_places(O, s)
                for r in range(rows):
                    value, p = lam[s, r], p + data.present[s, r]
                    if weights[s, r] == 0:
                        valid &= value == (s * rows + r == attacked_row)
                    if value != 0 and data.present[s, r]:
                        lam_squared += (value * row_scales[s, r]) ** 2
                        stored[p, k] = value
                        for i in range(starts[r], starts[r + 1]):
                            product = entries[stage, i] * value
                            rho[base + columns[i]] += product
                            terms[base + columns[i]] += abs(product)

            rho_squared = on_pinned = terms_squared = LOST_SQUARE
            for j in range(theta_size):
                valid &= scales[j] != 0 or terms[j] == 0
                # Once for δ, and once for the rounding of ρ itself.
                error = abs(rho[j]) + 2 * gamma * terms[j] + LOST_SQUARE
                rho_squared += (error * scales[j]) ** 2
                terms_squared += (terms[j] * scales[j]) ** 2
                on_pinned += conditioning.pinned[m, j] * (rho[j] * scales[j]) ** 2
            valid &= on_pinned <= ROUND_OFF**2 * terms_squared + LOST_SQUARE
            load_factor = np.sqrt(rho_squared) * conditioning.size_factor[m]
            load_factor += (gamma + summing) * np.sqrt(lam_squared)

            constant = np.sqrt(rho_squared) * conditioning.assumed[m]
            ball_images(balls, data.in_balls, lam, images)
            for s in range(stages):
                for b in range(len(balls.starts) - 1):
                    square = LOST_SQUARE
                    for j in range(balls.starts[b], balls.starts[b + 1]):
                        square += images[s, j] ** 2
                    constant += np.sqrt(square)
            valid &= load_factor + constant < np.inf
            out.attacked_row[places[m], k] = attacked_row
            out.load_factor[places[m], k] = load_factor
            out.constant[places[m], k] = constant if valid else np.inf


@compiled
def _evaluate(
    certificate_fields: Fields,
    data_fields: Fields,
    modes: Indices,
    lower: Floats,
    upper: Floats,
) -> None:
    certificate, data = Certificate(*certificate_fields), RowData(*data_fields)
    rows, (present, all_modes, targets) = (
        data.values.shape[1],
        certificate.multipliers.shape,
    )
    multipliers = certificate.multipliers.reshape(present, all_modes * targets)
    gamma, summing, weights = data.row_rounding, data.sum_rounding, certificate.weights
    centre, spread = np.empty(_TOGETHER * targets), np.empty(_TOGETHER * targets)
    load_squared, done = np.empty(_TOGETHER), 0  # λᵀY, rᵀ|λ| and ‖load / t‖²
    while done < len(modes):
        # A run of consecutive modes.
        size, first = 1, np.intp(modes[done])
        most = min(_TOGETHER, len(modes) - done)
        while size < most and modes[done + size] == first + size:
            size += 1
        offset, width = np.uintp(first * targets), np.uintp(size * targets)
        for j in range(width):
            centre[j] = spread[j] = 0.0
        for i in range(size):
            load_squared[i] = LOST_SQUARE
        for p in range(present):
            s, r = divmod(np.uintp(certificate.rows[p]), np.uintp(rows))
            value, radius = data.values[s, r], data.radius[s, r]
            load = data.abs_terms[s, r] + data.half_width[s, r] + LEAST_LOAD
            for j in range(np.uintp(size)):
                load_squared[j] += weights[p, np.uintp(first) + j] * load * load
            for j in range(width):
                multiplier = multipliers[p, offset + j]
                centre[j] += multiplier * value
                spread[j] += abs(multiplier) * radius

        for i in range(size):
            for k in range(targets):
                m, middle = first + i, centre[i * targets + k]
                half = spread[i * targets + k] + certificate.constant[m, k]
                half += certificate.load_factor[m, k] * np.sqrt(load_squared[i])
                if certificate.attacked_row[m, k] >= 0:
                    # That row's rounding is in proportion to its load.
                    own = divmod(certificate.attacked_row[m, k], rows)
                    load = data.abs_terms[own] + data.half_width[own] + LEAST_LOAD
                    half += (2 * gamma + summing) * load
                # The allowance for λᵀY also covers the rounding of the two sides.
                half *= 1 + 4 * summing
                finite = abs(middle) + half < np.inf
                lower[done + i, k] = middle - half if finite else -np.inf
                upper[done + i, k] = middle + half if finite else np.inf
        done += size
