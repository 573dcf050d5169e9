"""Look for a direction in which a window of residuals leaves what noise can reach.

Douglas–Rachford iterations alternate between the noise that explains the window and
the noise that is admissible. They end with a point of both, or with a direction that
seems to separate them. Nothing here needs to be exact: `proof` checks each direction.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask
from ...compiled import Fields, compiled_search
from ..design.window import ResidualBasis

# The most iterations of a search. A sample's later searches may take only so many
# times their even share of the work that is left.
_ITERATIONS = 100
_SHARES = 3.0
# Noise within this factor of its bound counts as admissible.
_ADMISSIBLE = 1.002
# A direction is proposed if it exceeds what noise can reach by this factor.
_SEPARATING = 1 + 1e-5
# A start that is larger than this, or NaN, is of no use.
_LARGEST_START = 1e3
# An iteration costs the entries of the basis, and this much for each of its columns.
_COLUMN_COST = 100
# Before its first, a search costs as much as so many iterations.
_SETUP = 3
# Its multiples are spread evenly over [0, 1), modulo 1.
_GOLDEN = 0.6180339887498949


class ResidualWindows(NamedTuple):
    """What some modes' windows hold at some samples, oldest first.

    The window of sample j begins j samples into `residuals`, `rho` and `radius`.
    """

    first: int  # The number of sample j = 0.
    numbers: Indices  # (modes,)
    residuals: Floats  # (modes, samples and earlier ones × residuals)
    size: int  # The number of residuals in a window.
    step: int  # The number of residuals at a sample.
    rho: Floats  # (modes, samples and earlier ones)
    radius: Floats  # Likewise: what the parity leaves of v.
    past: Floats  # (modes, states or 0, samples): half-widths before a sliding window.


@compiled_search
def propose(
    window_fields: Fields,
    data_fields: Fields,
    past_scale: Floats,
    work: float,
    proof_work: float,
    alive: Mask,
    start: int,
    directions: Floats,
) -> int:
    """Return the first sample from `start` on with a direction, or the number of all.

    It writes them to `directions`, (modes, size). `alive` is (samples, modes). A sample
    may take so much `work`, in multiplications, of which each direction will cost
    `proof_work`. The modes that this leaves out have their turn at another sample.
    """
    window, data = ResidualBasis(*window_fields), ResidualWindows(*data_fields)
    count, modes = alive.shape
    balls, size = len(window.edges) - 1, data.size
    survivors, radii = np.empty(modes, np.intp), np.empty(balls)
    target, direction = np.empty(size), np.empty(size)
    iterate = np.empty(window.edges[-1])
    cost = window.rows[size] + _COLUMN_COST * len(iterate)
    for j in range(start, count):
        total, found, left = 0, False, work
        # The modes are alike, so each search goes on from where the last one ended.
        for c in range(len(iterate)):
            iterate[c] = 0
        for i in range(modes):
            if alive[j, i] and data.numbers[i] >= window.first_mode:
                survivors[total] = i
                total += 1
        turn = int((data.first + j) * _GOLDEN % 1 * total)
        for place in range(turn, turn + total):
            if left < 0:
                break
            i = survivors[place % total]
            q = data.numbers[i] - window.first_mode
            for b in range(balls):
                radii[b] = 1
            for b in range(data.past.shape[1]):
                radii[b] = data.past[i, b, j] / past_scale[data.numbers[i], b]
            for b in range(data.radius.shape[1] - count + 1):
                radii[window.sensor_balls[b]] = data.radius[i, j + b]
            residuals = data.residuals[i, j * data.step :]
            for r in range(size):
                whiten, value = window.whiten[q, r * (r + 1) // 2 :], 0.0
                for c in range(r + 1):
                    value += whiten[c] * residuals[c]
                target[r] = value
            share = _SHARES * left / (cost * (turn + total - place))
            limit = int(min(share + 2, _ITERATIONS)) if place > turn else _ITERATIONS
            basis, rows = window.basis[q], window.rows
            separated, spent = _separate(
                basis, rows, window.edges, radii, target, iterate, direction, limit
            )
            left -= (spent + _SETUP) * cost
            if separated:
                found, left = True, left - proof_work
                for r in range(size):
                    whiten, weight = window.whiten[q, r * (r + 1) // 2 :], direction[r]
                    for c in range(r + 1):
                        directions[i, c] += weight * whiten[c]
        if found:
            return j
    return count


@compiled_search
def _separate(
    basis: Floats,
    rows: Indices,
    edges: Indices,
    radii: Floats,
    target: Floats,
    iterate: Floats,
    direction: Floats,
    iterations: int,
) -> tuple[bool, int]:
    """Seek ξ with ``basis @ ξ = target`` in balls of these radii, or a `direction`.

    It goes on from `iterate`, and returns whether it found one and in how many steps.
    """
    columns = len(iterate)
    # `noise` is the iterate less its last `image`. It always explains the target, and
    # so does `ahead`, which is one step further on and is admissible sooner.
    noise, ahead = np.empty(columns), np.empty(columns)
    excess, image = np.empty(columns, np.float32), np.empty(columns, np.float32)
    for c in range(columns):
        noise[c] = iterate[c] = iterate[c] if abs(iterate[c]) < _LARGEST_START else 0.0
    for r in range(len(target)):
        row, missing = basis[rows[r] : rows[r + 1]], target[r]
        for c in range(len(row)):
            missing -= row[c] * iterate[c]
        for c in range(len(row)):
            noise[c] += missing * row[c]
    for c in range(columns):
        ahead[c] = noise[c]
    for iteration in range(iterations):
        # What sticks out of each ball. NaN counts as admissible, which ends the search.
        admissible = True
        for b in range(len(radii)):
            explained = square = 0.0
            for c in range(edges[b], edges[b + 1]):
                explained += ahead[c] * ahead[c]
                square += iterate[c] * iterate[c]
            limit = radii[b] * radii[b]
            if explained > limit * _ADMISSIBLE * _ADMISSIBLE:
                admissible = False
            outside = 1 - radii[b] / math.sqrt(square) if square > limit else 0.0
            for c in range(edges[b], edges[b + 1]):
                excess[c], image[c] = outside * iterate[c], 0
        if admissible:
            for c in range(columns):
                iterate[c] = ahead[c]
            return False, iteration
        # Its part along the basis is a direction, which may separate.
        value = support = 0.0
        for r in range(len(target)):
            row, weight = basis[rows[r] : rows[r + 1]], np.float32(0)
            for c in range(len(row)):
                weight += row[c] * excess[c]
            for c in range(len(row)):
                image[c] += weight * row[c]
            direction[r] = weight
            value += weight * target[r]
        for b in range(len(radii)):
            square = 0.0
            for c in range(edges[b], edges[b + 1]):
                square += np.float64(image[c]) * image[c]
            support += radii[b] * math.sqrt(square)
        if value > support * _SEPARATING:
            return True, iteration + 1
        for c in range(columns):
            step = image[c] - excess[c]
            noise[c] += step
            ahead[c], iterate[c] = noise[c] + step, noise[c] + image[c]
    return False, iterations
