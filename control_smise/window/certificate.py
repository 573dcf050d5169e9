"""The bound that given multipliers prove, rounding included.

The true unknowns and noise obey Y = O θ + ξ + δ. A row's load is the size of the terms
of its Y plus its half-width, and the rounding of the plant and of Y is
|δ| ≤ γ (load + |O| |θ|). So for any λ, with ρ = Oᵀλ − a,

    aᵀθ − λᵀY = −λᵀξ − λᵀδ − ρᵀθ.

The first term is at most h(λ). By Cauchy–Schwarz and the `Conditioning`, the others and
the rounding of λᵀY are at most a number that depends on λ alone, times ‖load / t‖.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..compiled import Fields, compiled
from .allowances import LEAST_LOAD, LOST_SQUARE, ROUND_OFF
from .builder import Window
from .conditioning import Conditioning
from .rows import Balls, RowData, SparseRows, ball_images


class Targets(NamedTuple):
    """What to bound for each of some modes: aᵀθ, or else the attack on a sensor.

    A mode does not use the row of a sensor that it distrusts. That row misses by the
    attack, which a multiplier of 1 on it picks out.
    """

    unknowns: Floats
    """(modes, targets, some unknowns): the part of a that is not 0."""
    first: int
    """The place in θ at which that part begins."""
    own_row: Indices
    """(modes, targets): the distrusted row's flat place in the window, or -1."""

    def take(self, modes: Indices) -> "Targets":
        """Return those of some modes."""
        return self._replace(unknowns=self.unknowns[modes], own_row=self.own_row[modes])


class Certificate(NamedTuple):
    """Multipliers and their proof.

    It holds for any window that has the same O and balls, and the same `present` and
    `in_balls`. The values and the radii may differ.
    """

    rows: Indices
    """The flat places of the rows that are present."""
    multipliers: Floats
    """(modes, rows, targets): λ."""
    weights: Floats
    """(modes, rows): 1 / t²."""
    constant: Floats
    """(modes, targets): the balls' share of h(λ), or inf where λ proves nothing."""
    load_factor: Floats
    """(modes, targets): κ, the factor on ‖load / t‖."""
    own_row: Indices

    @classmethod
    def blank(cls, window: Window, modes: int, targets: int) -> "Certificate":
        """Return a certificate that proves nothing yet."""
        rows = np.flatnonzero(window.data.present)
        return cls(
            rows=rows,
            multipliers=np.zeros((modes, len(rows), targets)),
            weights=np.zeros((modes, len(rows))),
            constant=np.full((modes, targets), np.inf),
            load_factor=np.zeros((modes, targets)),
            own_row=np.full((modes, targets), -1),
        )


@compiled
def certify(
    O_fields: Fields,
    balls_fields: Fields,
    data_fields: Fields,
    conditioning_fields: Fields,
    targets_fields: Fields,
    multipliers: Floats,
    out_fields: Fields,
    places: Indices,
) -> None:
    """Prove λ, (modes, targets, stages, rows), and write each mode to its place.

    λ must be 0 outside the rows that have a weight, but for a 1 on a target's own row.
    """
    O = SparseRows(*O_fields)
    balls = Balls(*balls_fields)
    data = RowData(*data_fields)
    conditioning = Conditioning(*conditioning_fields)
    targets = Targets(*targets_fields)
    out = Certificate(*out_fields)
    (stages, rows), count = data.values.shape, conditioning.hidden.shape[1]
    gamma, summing = data.row_rounding, data.sum_rounding
    missed, terms = np.empty(count), np.empty(count)
    images = np.empty((stages, len(balls.generators)))
    for m in range(len(places)):
        weights, scales = conditioning.weights[m], conditioning.column_scales[m]
        for k in range(multipliers.shape[1]):
            found, own_row = multipliers[m, k], targets.own_row[m, k]
            for j in range(count):
                missed[j] = terms[j] = 0.0
            for j in range(targets.unknowns.shape[2]):
                missed[targets.first + j] = -targets.unknowns[m, k, j]
                terms[targets.first + j] = abs(targets.unknowns[m, k, j])
            valid = own_row < 0 or data.present[own_row // rows, own_row % rows]
            length, p = LOST_SQUARE, 0  # ‖λ t‖²
            for s in range(stages):
                stage, base = min(s, len(O.entries) - 1), np.uintp((s - 1) * O.unknowns)
                for r in range(rows):
                    value = found[s, r]
                    if weights[s, r] == 0:
                        valid &= value == (s * rows + r == own_row)
                    else:
                        length += value / weights[s, r] * value
                    if data.present[s, r]:
                        out.multipliers[places[m], p, k] = value
                        out.weights[places[m], p] = weights[s, r]
                        p += 1
                        for i in range(O.starts[r], O.starts[r + 1]):
                            product = O.entries[stage, i] * value
                            missed[base + O.columns[i]] += product
                            terms[base + O.columns[i]] += abs(product)

            slack = on_hidden = total = LOST_SQUARE
            for j in range(count):
                valid &= scales[j] != 0 or terms[j] == 0
                # Once for δ, and once for the rounding of ρ itself.
                error = abs(missed[j]) + 2 * gamma * terms[j] + LOST_SQUARE
                slack += (error * scales[j]) ** 2
                total += (terms[j] * scales[j]) ** 2
                on_hidden += conditioning.hidden[m, j] * (missed[j] * scales[j]) ** 2
            valid &= on_hidden <= ROUND_OFF**2 * total + LOST_SQUARE
            load_factor = np.sqrt(slack) * conditioning.gain[m]
            load_factor += (gamma + summing) * np.sqrt(length)

            constant = np.sqrt(slack) * conditioning.assumed[m]
            ball_images(balls, data.in_balls, found, images)
            for s in range(stages):
                for b in range(len(balls.starts) - 1):
                    square = LOST_SQUARE
                    for j in range(balls.starts[b], balls.starts[b + 1]):
                        square += images[s, j] ** 2
                    constant += np.sqrt(square)
            valid &= load_factor + constant < np.inf
            out.own_row[places[m], k] = own_row
            out.load_factor[places[m], k] = load_factor
            out.constant[places[m], k] = constant if valid else np.inf


@compiled
def evaluate(
    certificate_fields: Fields,
    data_fields: Fields,
    modes: Indices,
    lower: Floats,
    upper: Floats,
) -> None:
    """Set the bounds, (len(modes), targets), of some of the modes on a window."""
    certificate = Certificate(*certificate_fields)
    data = RowData(*data_fields)
    multipliers, rows = certificate.multipliers, data.values.shape[1]
    gamma, summing = data.row_rounding, data.sum_rounding
    count, targets = multipliers.shape[1], multipliers.shape[2]
    values, radius, load = np.empty(count), np.empty(count), np.empty(count)
    for p in range(count):
        s, r = divmod(np.uintp(certificate.rows[p]), np.uintp(rows))
        values[p], radius[p] = data.values[s, r], data.radius[s, r]
        load[p] = data.abs_terms[s, r] + data.reach[s, r] + LEAST_LOAD
    centre, half_width = np.empty(targets), np.empty(targets)
    for i in range(len(modes)):
        m, level = modes[i], LOST_SQUARE
        for k in range(targets):
            centre[k], half_width[k] = 0.0, certificate.constant[m, k]
        for p in range(count):
            level += certificate.weights[m, p] * load[p] * load[p]
            for k in range(targets):
                centre[k] += multipliers[m, p, k] * values[p]
                half_width[k] += abs(multipliers[m, p, k]) * radius[p]
        for k in range(targets):
            width = half_width[k] + certificate.load_factor[m, k] * np.sqrt(level)
            if certificate.own_row[m, k] >= 0:
                # That row's rounding is in proportion to its load.
                s, r = divmod(certificate.own_row[m, k], rows)
                size = data.abs_terms[s, r] + data.reach[s, r] + LEAST_LOAD
                width += (2 * gamma + summing) * size
            # The allowance for λᵀY also covers the rounding of the two sides.
            width *= 1 + 4 * summing
            finite = abs(centre[k]) + width < np.inf
            lower[i, k] = centre[k] - width if finite else -np.inf
            upper[i, k] = centre[k] + width if finite else np.inf
