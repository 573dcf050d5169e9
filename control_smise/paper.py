"""The quantities of Khajenejad and Yong's paper, corrected, for its readers.

The numbers of lemmas and theorems are those of *Simultaneous Mode, Input and State
Set-Valued Observers with Applications to Resilient Estimation against Sparse Attacks*.
Each function uses the gain and the noise bounds of the observer that it is given;
``method="paper"`` with a number for each bound is the paper's setting. The thresholds
are those of exact arithmetic: a running observer adds a bound on its rounding.
"""

from typing import Any

import numpy as np

from .arrays import EPS, Array, finite_array, whole_number
from .errors import recursive_only
from .interface.design import Design
from .interface.observer import SmiseObserver, check_observer
from .interface.response import SmiseResponse
from .recursive.design.mode import ModeDesign
from .recursive.design.noise import Blocks, Noise, NoiseBlocks
from .recursive.design.schedule import Schedule
from .recursive.design.support import Functional, Paths
from .recursive.design.thresholds import radius_schedule, vertex_maximum
from .recursive.engine import RecursiveEngine
from .results.response import check_response

__all__ = [
    "corollary1_norm",
    "delta_inf",
    "delta_tri",
    "delta_tri_limit",
    "lemma1_matrix",
    "lemma4_test",
    "lemma5_matrices",
    "theorem4_condition_i",
    "theorem4_condition_ii",
]


def lemma1_matrix(obs: SmiseObserver, mode: Any, k: int) -> Array:
    """Return the matrix that gives the true mode's residual from the noise.

    ``r[k] = matrix @ t``, where t stacks the initial error, w[0] to w[k-1], and v[0]
    to v[k]. It is derived from the error recursion, since the printed matrix has
    slips in its powers of Ae.

    Parameters
    ----------
    obs : SmiseObserver
    mode : int or str
        The mode's number or name.
    k : int
        The sample, from 1 on.

    Returns
    -------
    ndarray, shape (rows of T2, (states + sensors) * (k + 1))
    """
    return np.hstack(_raw_blocks(_design(obs, mode), k))


def delta_inf(obs: SmiseObserver, mode: Any, k: int) -> tuple[float, float]:
    """Return bounds on δinf, the largest residual over Theorem 3's hypercube.

    The two are equal if the residual has one degree of freedom, or depends on few
    enough entries of the noise (20) to visit every vertex. Contrary to Lemma 3, δinf
    does not diverge: for balls it is at most √max(states, sensors) times δtri.

    Parameters
    ----------
    obs : SmiseObserver
    mode : int or str
        The mode's number or name.
    k : int
        The sample, from 1 on.

    Returns
    -------
    lower : float
        The value at one vertex. As a threshold it could eliminate the true mode.
    upper : float
        A valid threshold.
    """
    design = _design(obs, mode)
    blocks = _blocks(design, design.noise, k)
    M = np.hstack(blocks)
    if np.isfinite(exact := vertex_maximum(M)):
        return exact, exact
    direction = np.linalg.svd(M, full_matrices=False)[0][:, 0]
    lower = np.linalg.norm(M @ np.where(direction @ M < 0, -1.0, 1.0))
    # A cube lies in a ball of radius √dimension, and its image in a box.
    by_balls = sum(np.sqrt(B.shape[1]) * np.linalg.norm(B, 2) for B in blocks)
    upper = min(by_balls, np.linalg.norm(np.abs(M).sum(axis=1)))
    return float(lower), float(upper * (1 + 4 * sum(M.shape) * EPS))


def delta_tri(obs: SmiseObserver, mode: Any, k: int) -> float:
    """Return δtri, the triangle inequality's bound on the true mode's residual.

    It sums the 2-norm of each block of `lemma1_matrix` times that noise's bound. The
    formula printed in Theorem 3 drops a term, and can eliminate the true mode.

    Parameters
    ----------
    obs : SmiseObserver
    mode : int or str
        The mode's number or name.
    k : int
        The sample, from 1 on.

    Returns
    -------
    float
    """
    k = _sample(k)
    return float(_triangle(_design(obs, mode)).at(k, k + 1)[0, 0, 0])


def delta_tri_limit(obs: SmiseObserver, mode: Any) -> float:
    """Return the limit of δtri, rounded up by a proven bound on the sum's tail.

    Lemma 3's closed form is not used: it needs ‖Ae‖₂ < 1, which stability does not
    give. The limit is no threshold for early samples, where δtri can be larger.

    Parameters
    ----------
    obs : SmiseObserver
    mode : int or str
        The mode's number or name.

    Returns
    -------
    float
    """
    return float(_triangle(_design(obs, mode)).steady()[0, 0])


def corollary1_norm(obs: SmiseObserver, mode: Any, k: int) -> float:
    """Return the length of the hypercube's vertices, √(n δx² + k n ηw² + (k+1) l ηv²).

    It grows without bound. That does not make δinf grow, since old noise has almost
    no effect on the residual. Each bound must be a ball or a box.

    Parameters
    ----------
    obs : SmiseObserver
    mode : int or str
        The mode's number or name.
    k : int
        The sample, from 1 on.

    Returns
    -------
    float
    """
    noise, k = _design(obs, mode).noise, _sample(k)
    generators = noise.initial, noise.process, noise.sensor
    if any((np.count_nonzero(M, axis=1) > 1).any() for M in generators):
        raise ValueError(
            "Corollary 1 needs each noise bound to be a ball or a box; for other sets "
            "the vertices differ in length"
        )
    return float(np.sqrt(np.dot([1, k, k + 1], [np.sum(M**2) for M in generators])))


def lemma4_test(
    resp: SmiseResponse, first: Any, second: Any, output_bound: float
) -> Array:
    """Say where two modes predict outputs too far apart for both to be true.

    Where it holds, one of the two residuals is above its threshold, so the test
    eliminates nothing more, and does not say which. It depends on the bases chosen
    for the two T2; the one with fewer rows is padded with zeros.

    Parameters
    ----------
    resp : SmiseResponse
    first, second : int or str
        The modes' numbers or names.
    output_bound : float
        Assumption 1's bound Ry on ‖y‖. A record that exceeds it is refused.

    Returns
    -------
    ndarray of bool, shape (N,)
    """
    check_response(resp)
    Ry = _bound(output_bound, "output_bound")
    T, S = (_mode_design(resp._design, key).recursion.T2 for key in (first, second))
    y = resp._samples.outputs
    with np.errstate(over="ignore"):
        largest = np.hypot.reduce(y, initial=0).max()
    if not largest <= Ry:
        raise ValueError(
            f"Lemma 4 assumes ‖y‖ ≤ output_bound = {Ry:.6g}, but the record reaches "
            f"{largest:.6g}"
        )
    one, two = resp.mode(first), resp.mode(second)
    gap = _difference(T, S)
    # C2 x* + D2 u = T2 y − r
    apart = gap @ y - _difference(one.residuals, two.residuals)
    limit = one.threshold + two.threshold + Ry * _norm(gap)
    return np.hypot.reduce(apart, initial=0) > limit * (1 + 8 * len(y) * EPS)


def lemma5_matrices(
    obs: SmiseObserver, true: Any, other: Any, k: int
) -> tuple[Array, Array]:
    """Return the matrices that give a false mode's residual, ``T @ t + D @ d``.

    To a false mode, the attack is process noise G d and sensor noise H d. The printed
    lemma leaves out that path through the false observer's state; with it, the known
    inputs cancel. The two modes must share A, B, C and D.

    Parameters
    ----------
    obs : SmiseObserver
    true, other : int or str
        The true mode, and the one whose residual is wanted.
    k : int
        The sample, from 1 on.

    Returns
    -------
    T : ndarray
        `lemma1_matrix` of `other`.
    D : ndarray, shape (rows of T2, channels * (k + 1))
        On d[k], d[k-1], ..., d[0], in that order, as in the paper.
    """
    plant, design = _design(obs, true).plant, _design(obs, other)
    if not all(
        np.array_equal(getattr(plant, M), getattr(design.plant, M)) for M in "ABCD"
    ):
        raise ValueError(
            "Lemma 5 is for modes that share A, B, C and D; for others see "
            "obs.attack_to_residual"
        )
    blocks = _raw_blocks(design, k)
    attack = [V @ plant.H for V in blocks[k + 1 :]]
    for i, W in enumerate(blocks[1 : k + 1]):
        attack[i] += W @ plant.G
    return np.hstack(blocks), np.hstack(attack[::-1])


def theorem4_condition_i(
    obs: SmiseObserver, first: Any, second: Any, state_bound: float, output_bound: float
) -> bool:
    """Evaluate Theorem 4's condition on σmin(W) for two modes. It proves nothing.

    It does not involve the attack, so it can hold with d = 0, when no mode can be
    eliminated. Use `~control_smise.detectability_analysis` instead. The limits of
    δtri are `delta_tri_limit`, and T2 is padded as in `lemma4_test`.

    Parameters
    ----------
    obs : SmiseObserver
    first, second : int or str
        The modes' numbers or names.
    state_bound, output_bound : float
        Assumption 1's bounds Rx on ‖x‖ and Ry on ‖y‖.

    Returns
    -------
    bool
    """
    Rx, Ry = _bound(state_bound, "state_bound"), _bound(output_bound, "output_bound")
    one, two = _design(obs, first), _design(obs, second)
    T, S = _padded(one.recursion.T2, two.recursion.T2)
    I, P, Q = np.eye(len(T)), one.plant, two.plant
    # An operating point's offsets follow the known inputs.
    known = np.s_[:, : obs._design.labels.ninputs]
    W = np.hstack([T @ P.C - S @ Q.C, T - S, -I, I, T @ P.D[known], -S @ Q.D[known]])
    if not W.size:
        return False
    eta = max(d.noise.layout.sensor.radius(d.noise.sensor)[0] for d in (one, two))
    limit = delta_tri_limit(obs, first) + delta_tri_limit(obs, second)
    least = np.linalg.svd(W, compute_uv=False)[-1]
    return bool(least * np.hypot(Rx, eta) > limit + Ry * _norm(T - S))


def theorem4_condition_ii(obs: SmiseObserver, first: Any, second: Any) -> bool:
    """Say whether two modes' T2 differ, in whatever bases. It proves nothing.

    It holds for every pair of the paper's example, where no attack can eliminate any
    mode. Use `~control_smise.detectability_analysis` instead.

    Parameters
    ----------
    obs : SmiseObserver
    first, second : int or str
        The modes' numbers or names.

    Returns
    -------
    bool
        Whether the row spaces are more than 1e-9 radians apart.
    """
    P, Q = (
        np.linalg.qr(_design(obs, key).recursion.T2.T)[0] for key in (first, second)
    )
    return _norm(P @ P.T - Q @ Q.T) > 1e-9


def _design(obs: SmiseObserver, mode: Any) -> ModeDesign:
    check_observer(obs)
    return _mode_design(obs._design, mode)


def _mode_design(design: Design, mode: Any) -> ModeDesign:
    if not isinstance(design.engine, RecursiveEngine):
        raise recursive_only("a quantity of the paper")
    return design.engine.design_of(design.model.modes.find(mode))


def _sample(k: int) -> int:
    if whole_number(k, "k") < 1:
        raise ValueError(f"residuals begin at sample k = 1; found {k}")
    return int(k)


def _bound(value: float, name: str) -> float:
    bound = finite_array(value, name)
    if bound.ndim or bound < 0:
        raise ValueError(f"{name} must be one number, 0 or more; found {value!r}")
    return float(bound)


def _blocks(design: ModeDesign, noise: Noise, k: int) -> list[Array]:
    """Return N r[k] on the unit balls of e[0], each w and each v."""
    paths, rows = Paths.of(design.errors, noise), len(design.errors.now)
    # N r is as long as r, and is minus its own error.
    residual = Functional.of(-np.eye(rows)[None, design.estimates.stop :])
    return [M[0] for M in paths.noise_blocks(residual, _sample(k))]


def _raw_blocks(design: ModeDesign, k: int) -> list[Array]:
    """Return r[k] on e[0], each w and each v themselves."""
    l, n = design.plant.C.shape
    layout = NoiseBlocks(Blocks((n,)), Blocks((l,)), Blocks((n,)))
    unit = Noise(np.eye(n), np.eye(l), np.eye(n), layout)
    return [design.recursion.N.T @ M for M in _blocks(design, unit, k)]


def _triangle(design: ModeDesign) -> Schedule:
    return radius_schedule(design, slice(design.estimates.stop, None))


def _padded(one: Array, two: Array) -> list[Array]:
    rows = max(len(one), len(two))
    return [np.pad(M, ((0, rows - len(M)), (0, 0))) for M in (one, two)]


def _difference(one: Array, two: Array) -> Array:
    one, two = _padded(one, two)
    return one - two


def _norm(M: Array) -> float:
    return float(np.linalg.norm(M, 2)) if M.size else 0.0
