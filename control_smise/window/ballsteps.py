"""The solver's steps for noise in balls: second-order cones, in Nesterov–Todd scaling.

A ball's primal point is x = (1, ζ), and its dual point is s = (σ, g) with g = Zᵀλ. With
J = diag(1, -I), the scaling T² = η² (2 w wᵀ - J) maps s to x. A Newton step obeys
Δx + T² Δs = q, and the first entry of Δx is 0. So Δζ = q̃ - D Δg, where D is η² I less
a matrix of rank one. See Vandenberghe, The CVXOPT linear and quadratic cone program
solvers, 2010, whose letters these are: σ, η and D are not those of the other files.
No proof rests on anything here.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Mask
from ..compiled import compiled_search
from .rows import Balls, SparseRows, stage_places


class BallIterate(NamedTuple):
    """The iterate of every ball, its scaling, and its step."""

    # With the axes (stages, balls).
    active: Mask
    sigma: Floats
    eta: Floats
    w0: Floats
    q0: Floats
    sigma_step: Floats
    # With the axes (stages, generators).
    zeta: Floats
    g: Floats
    w1: Floats
    zeta_step: Floats
    g_step: Floats


class NewtonWeights(NamedTuple):
    """W, the inverse of the rows' variance in a Newton step: diagonal + Σ v vᵀ.

    The diagonal begins as that of the rows' own noise. The balls add the rest.
    """

    diagonal: Floats
    """(stages, rows)."""
    vectors: Floats
    """(stages, vectors, rows): one for an aligned set, and else one for each row."""
    moved: Indices
    """(vectors, 2): the range of rows that each is in."""
    square: Floats
    """(rows + 1, rows): memory for one stage's variance, and for Z w₁."""
    pair: Floats
    """Memory for two stages' unknowns."""


@compiled_search
def allocate(
    balls: Balls, stages: int, per_stage: int
) -> tuple[BallIterate, NewtonWeights]:
    """Return the memory for one window, with so many `per_stage` in a stage."""
    generators, rows = balls.generators.shape
    # The rows of an inverse Cholesky factor each reach one row further.
    moved, vectors = np.empty((rows, 2), np.intp), 0
    for noise_set in range(len(balls.aligned)):
        first, stop = balls.set_rows[noise_set, 0], balls.set_rows[noise_set, 1]
        for end in range(stop if balls.aligned[noise_set] else first + 1, stop + 1):
            moved[vectors, 0], moved[vectors, 1], vectors = first, end, vectors + 1
    each, parts = (stages, len(balls.starts) - 1), (stages, generators)
    cones = BallIterate(
        active=np.empty(each, np.bool_),
        sigma=np.empty(each),
        eta=np.empty(each),
        w0=np.empty(each),
        q0=np.empty(each),
        sigma_step=np.empty(each),
        zeta=np.empty(parts),
        g=np.empty(parts),
        w1=np.empty(parts),
        zeta_step=np.empty(parts),
        g_step=np.empty(parts),
    )
    return cones, NewtonWeights(
        diagonal=np.empty((stages, rows)),
        vectors=np.empty((stages, vectors, rows)),
        moved=moved[:vectors],
        square=np.empty((rows + 1, rows)),
        pair=np.empty(2 * per_stage),
    )


@compiled_search
def _dot(a: Floats, b: Floats, s: int, starts: Indices, ball: int) -> float:
    total = 0.0
    for j in range(np.uintp(starts[ball]), np.uintp(starts[ball + 1])):
        total += a[s, j] * b[s, j]
    return total


@compiled_search
def support(starts: Indices, g: Floats) -> float:
    """Return the balls' share of h(λ)."""
    total = 0.0
    for s in range(len(g)):
        for b in range(len(starts) - 1):
            total += np.sqrt(_dot(g, g, s, starts, b))
    return total


@compiled_search
def start(starts: Indices, cones: BallIterate) -> None:
    """Put ζ at the centre, and σ above ‖g‖ by 1."""
    for s in range(len(cones.g)):
        for b in range(len(starts) - 1):
            cones.sigma[s, b] = np.sqrt(_dot(cones.g, cones.g, s, starts, b)) + 1
        for j in range(cones.g.shape[1]):
            cones.zeta[s, j] = 0.0


@compiled_search
def scale(starts: Indices, cones: BallIterate) -> None:
    """Find η and w."""
    zeta, g = cones.zeta, cones.g
    for s in range(len(g)):
        for b in range(len(starts) - 1):
            sigma = cones.sigma[s, b]
            primal = 1 / np.sqrt(1 - _dot(zeta, zeta, s, starts, b))
            dual = 1 / np.sqrt(sigma * sigma - _dot(g, g, s, starts, b))
            cosine = (sigma + _dot(zeta, g, s, starts, b)) * primal * dual
            share = 1 / np.sqrt(2 + 2 * cosine)
            cones.eta[s, b] = np.sqrt(dual / primal)
            cones.w0[s, b] = share * (primal + sigma * dual)
            for j in range(np.uintp(starts[b]), np.uintp(starts[b + 1])):
                cones.w1[s, j] = share * (zeta[s, j] * primal - g[s, j] * dual)


@compiled_search
def add_variance(
    balls: Balls, in_balls: Mask, cones: BallIterate, newton: NewtonWeights
) -> None:
    """Add Z D Zᵀ to the variance whose inverse is ``newton.diagonal``."""
    Z, moved, starts = balls.generators, balls.moved, balls.starts
    diagonal, work, last = newton.diagonal, newton.square, len(newton.square) - 1
    for s in range(len(diagonal)):
        vector = 0
        for noise_set in range(len(balls.aligned)):
            first, stop = balls.set_rows[noise_set, 0], balls.set_rows[noise_set, 1]
            aligned, downdate, stretch = balls.aligned[noise_set], 0.0, 1.0
            # The lower triangle of work gets Z D Zᵀ, where D = η² I - downdate w₁ w₁ᵀ.
            for r in range(first, stop):
                for c in range(r if aligned else first, r + 1):
                    work[r, c] = 0.0
            for b in range(
                balls.set_balls[noise_set, 0], balls.set_balls[noise_set, 1]
            ):
                square, stretch = cones.eta[s, b] ** 2, 2 * cones.w0[s, b] ** 2 - 1
                downdate = 2 * square / stretch
                for r in range(first, stop):
                    work[last, r] = 0.0  # Z w₁
                for j in range(starts[b], starts[b + 1]):
                    for r in range(moved[j, 0], moved[j, 1]):
                        if in_balls[s, r] and diagonal[s, r] != 0:
                            work[last, r] += Z[j, r] * cones.w1[s, j]
                            scaled = square * Z[j, r]
                            for c in range(np.uintp(moved[j, 0]), np.uintp(r + 1)):
                                work[r, c] += scaled * Z[j, c] * in_balls[s, c]
                if not aligned:
                    for r in range(first, stop):
                        for c in range(np.uintp(first), np.uintp(r + 1)):
                            work[r, c] -= downdate * work[last, r] * work[last, c]
            if aligned:
                _invert_rank_one(newton, s, vector, first, stop, downdate, stretch)
            else:
                _invert_dense(newton, s, vector, first, stop)
            vector += 1 if aligned else stop - first


@compiled_search
def _invert_rank_one(
    newton: NewtonWeights,
    s: int,
    vector: int,
    first: int,
    stop: int,
    downdate: float,
    stretch: float,
) -> None:
    """Invert a diagonal less `downdate` y yᵀ, by Sherman and Morrison's formula.

    y is the last row of ``newton.square``. But for rounding, the denominator is at
    least 1 / `stretch`.
    """
    diagonal, work, last = newton.diagonal, newton.square, len(newton.square) - 1
    denominator = 1.0
    for r in range(first, stop):
        diagonal[s, r] /= 1 + diagonal[s, r] * work[r, r]
        denominator -= downdate * diagonal[s, r] * work[last, r] ** 2
    root = np.sqrt(downdate / max(denominator, 1 / stretch))
    for r in range(first, stop):
        newton.vectors[s, vector, r] = root * diagonal[s, r] * work[last, r]


@compiled_search
def _invert_dense(
    newton: NewtonWeights, s: int, vector: int, first: int, stop: int
) -> None:
    """Factor a set's variance as L Lᵀ, in place; its vectors are the rows of L⁻¹."""
    diagonal, vectors, work = newton.diagonal, newton.vectors, newton.square
    for r in range(first, stop):
        alone, inverse, v = 1 / diagonal[s, r], 0.0, vector + r - first
        pivot = work[r, r] + alone
        for c in range(first, r):
            total = work[r, c]
            for k in range(np.uintp(first), np.uintp(c)):
                total -= work[r, k] * work[c, k]
            work[r, c] = total = total * work[c, c]
            pivot -= total * total
            vectors[s, v, c] = 0.0
        if diagonal[s, r] != 0:
            inverse = 1 / np.sqrt(max(pivot, alone) + 1e-12 * work[r, r])
        work[r, r], diagonal[s, r], vectors[s, v, r] = inverse, 0.0, inverse
        for c in range(first, r):
            gain, earlier = inverse * work[r, c], v - r + c
            for k in range(np.uintp(first), np.uintp(c + 1)):
                vectors[s, v, k] -= gain * vectors[s, earlier, k]


@compiled_search
def weigh(newton: NewtonWeights, rows: Floats, out: Floats) -> None:
    """Set `out` to W times some values of the rows."""
    vectors, moved = newton.vectors, newton.moved
    for s in range(out.shape[0]):
        for r in range(out.shape[1]):
            out[s, r] = newton.diagonal[s, r] * rows[s, r]
        for v in range(len(moved)):
            total = 0.0
            for r in range(np.uintp(moved[v, 0]), np.uintp(moved[v, 1])):
                total += vectors[s, v, r] * rows[s, r]
            for r in range(np.uintp(moved[v, 0]), np.uintp(moved[v, 1])):
                out[s, r] += vectors[s, v, r] * total


@compiled_search
def add_vectors(O: SparseRows, newton: NewtonWeights, band: Floats) -> None:
    """Add the vectors' share to OᵀWO."""
    entries, starts, columns = O.entries, O.starts, O.columns
    width, one, work = np.uintp(2 * O.per_stage), np.uintp(1), newton.pair
    for s in range(len(newton.vectors)):
        stage, base = stage_places(O, s)
        for v in range(len(newton.moved)):
            first = width
            for c in range(width):
                work[c] = 0.0
            for r in range(newton.moved[v, 0], newton.moved[v, 1]):
                gain = newton.vectors[s, v, r]
                in_window = s > 0 or r >= O.looking_back
                if gain != 0 and in_window and starts[r] < starts[r + 1]:
                    first = min(first, columns[starts[r]])
                    for i in range(starts[r], starts[r + 1]):
                        work[columns[i]] += gain * entries[stage, i]
            for i in range(first, width):
                if work[i] != 0:
                    row = (base + i) * width + base
                    for j in range(first, i + one):
                        band[row + j] += work[i] * work[j]


@compiled_search
def aim(
    balls: Balls, in_balls: Mask, cones: BallIterate, aimed_gap: float, residual: Floats
) -> None:
    """Put q̃ into the step of ζ, and take Z (ζ + q̃) from `residual`.

    `aimed_gap` is for each ball. If it is not 0, the step in `cones` is the
    predictor's, whose second-order term is corrected for.
    """
    starts, zeta, g, w1, dg = balls.starts, cones.zeta, cones.g, cones.w1, cones.g_step
    for s in range(len(g)):
        for b in range(len(starts) - 1):
            w0 = cones.w0[s, b]
            q0, on_g, on_w, on_step = -1.0, 0.0, 0.0, 0.0
            if aimed_gap:
                q0, on_g, on_w, on_step = _corrected(starts, cones, s, b, aimed_gap)
            cones.q0[s, b] = q0
            on_w -= 2 * w0 * q0 / (2 * w0 * w0 - 1)
            for j in range(starts[b], starts[b + 1]):
                point = 0.0
                if cones.active[s, b]:
                    point = on_g * g[s, j] + on_w * w1[s, j]
                    point += on_step * dg[s, j] if aimed_gap else 0.0
                cones.zeta_step[s, j] = point - zeta[s, j]
                first, stop = np.uintp(balls.moved[j, 0]), np.uintp(balls.moved[j, 1])
                for r in range(first, stop):
                    if in_balls[s, r]:
                        residual[s, r] -= balls.generators[j, r] * point


@compiled_search
def _corrected(
    starts: Indices, cones: BallIterate, s: int, b: int, gap: float
) -> tuple[float, float, float, float]:
    """Return one ball's q = -x + gap s⁻¹ + T y, for Mehrotra's corrector.

    With v = T s and the predictor's p = T Δs, y = p + v⁻¹ ∘ (p ∘ p). All of these lie
    in the span of g, w₁ and Δg. So q is (q0, -ζ + on_g g + on_w w₁ + on_step Δg), and
    those four numbers follow from inner products, named by their two vectors.
    """
    g, w1, dg = cones.g, cones.w1, cones.g_step
    sigma, w0, square = cones.sigma[s, b], cones.w0[s, b], cones.eta[s, b] ** 2
    gg, wg = _dot(g, g, s, starts, b), _dot(w1, g, s, starts, b)
    dd, wd = _dot(dg, dg, s, starts, b), _dot(w1, dg, s, starts, b)
    gd, ww = _dot(g, dg, s, starts, b), w0 * w0 - 1
    step, det = cones.sigma_step[s, b], sigma * sigma - gg
    # v / η = (v0, g + v_on_w w₁), and p / η = (p0, Δg + p_on_w w₁).
    v0, v_on_w = w0 * sigma + wg, sigma + wg / (1 + w0)
    p0, p_on_w = w0 * step + wd, step + wd / (1 + w0)
    vp = gd + p_on_w * wg + v_on_w * wd + v_on_w * p_on_w * ww
    pp = dd + 2 * p_on_w * wd + p_on_w * p_on_w * ww
    # y / η = (y0, y_on_p p₁ + y_on_v v₁).
    y0 = (v0 * (p0 * p0 + pp) - 2 * p0 * vp) / det
    y_on_p, y_on_v, y0 = 1 + 2 * p0 / v0, -y0 / v0, y0 + p0
    wy = y_on_p * (wd + p_on_w * ww) + y_on_v * (wg + v_on_w * ww)
    q0 = gap * sigma / det - 1 + square * (w0 * y0 + wy)
    on_w = square * (y_on_p * p_on_w + y_on_v * v_on_w + y0 + wy / (1 + w0))
    return q0, square * y_on_v - gap / det, on_w, square * y_on_p


@compiled_search
def complete_step(starts: Indices, cones: BallIterate) -> tuple[float, float]:
    """Find Δζ and Δσ from Δg. Return 1 over the longest primal and dual steps."""
    zeta, g, w1, dz, dg = cones.zeta, cones.g, cones.w1, cones.zeta_step, cones.g_step
    primal = dual = 0.0
    for s in range(len(g)):
        for b in range(len(starts) - 1):
            cones.sigma_step[s, b] = 0.0
            if not cones.active[s, b]:
                continue
            sigma, square, w0 = cones.sigma[s, b], cones.eta[s, b] ** 2, cones.w0[s, b]
            wd, stretch = _dot(w1, dg, s, starts, b), 2 * w0 * w0 - 1
            step = (cones.q0[s, b] / square - 2 * w0 * wd) / stretch
            cones.sigma_step[s, b] = step
            for j in range(np.uintp(starts[b]), np.uintp(starts[b + 1])):
                dz[s, j] -= square * (dg[s, j] - 2 * wd / stretch * w1[s, j])
            room = 1 - _dot(zeta, zeta, s, starts, b)
            slope, bend = -_dot(zeta, dz, s, starts, b), -_dot(dz, dz, s, starts, b)
            primal = max(primal, (np.sqrt(slope * slope - bend * room) - slope) / room)
            room = sigma * sigma - _dot(g, g, s, starts, b)
            slope = sigma * step - _dot(g, dg, s, starts, b)
            bend = step * step - _dot(dg, dg, s, starts, b)
            root = np.sqrt(max(slope * slope - bend * room, 0.0))
            dual = max(dual, (root - slope) / room)
    return primal, dual


@compiled_search
def gap_after(
    starts: Indices, cones: BallIterate, primal: float, dual: float, take: bool
) -> float:
    """Return the balls' gap after steps of these lengths, and perhaps `take` them."""
    total = 0.0
    for s in range(len(cones.g)):
        for b in range(len(starts) - 1):
            if cones.active[s, b]:
                sigma = cones.sigma[s, b] + dual * cones.sigma_step[s, b]
                total += sigma
                if take:
                    cones.sigma[s, b] = sigma
                for j in range(np.uintp(starts[b]), np.uintp(starts[b + 1])):
                    zeta = cones.zeta[s, j] + primal * cones.zeta_step[s, j]
                    g = cones.g[s, j] + dual * cones.g_step[s, j]
                    total += zeta * g
                    if take:
                        cones.zeta[s, j], cones.g[s, j] = zeta, g
    return total
