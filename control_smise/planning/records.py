"""Two records that each keep to one mode, and that no estimator can tell apart."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from ..arrays import Array
from ..sets import BoundedSet
from .pairs import PairErrors
from .program import Goal, Path, farthest, noise_matrix
from .threat import Pair

# States this much larger than the records' difference would round it away.
_LARGEST = 1e6


class Record(NamedTuple):
    """A run of the plant, with a column per sample and a row per column of G and H."""

    states: Array
    attacks: Array


class Twins(NamedTuple):
    """Two runs with the same known inputs and outputs."""

    one: Record
    twin: Record
    inputs: Array
    outputs: Array


def twins(errors: PairErrors, pair: Pair, goal: Goal, B: Array, D: Array) -> Twins:
    """Return the pair's records whose states are farthest apart.

    The program gives half their difference. Their mean is the response to the mean of
    their attacks and of their noise.
    """
    path = farthest(errors.problem(pair), goal, exact=True).path
    if path is None:
        raise _too_large(goal)
    threat = errors.threat
    A, G, C, H = threat.system
    d1, d2 = _attacks(errors, pair, path)
    one, twin = threat.noises[pair.one.noise], threat.noises[pair.twin.noise]
    w1, w2 = _noises(one.process, twin.process, path.process)
    v1 = _noises(one.sensor, twin.sensor, path.sensor)[0]
    drive, half = (G @ (d1 + d2)[:, :-1] + w1 + w2) / 2, path.states.T
    largest = _LARGEST * np.abs(half).max()
    gain = np.zeros(B.T.shape)
    mean = _response(A, drive)
    if not np.abs(mean).max() <= largest:
        # An unstable plant runs away, unless the known inputs hold it.
        gain = _stabilising_gain(A, B)
        mean = _response(A - B @ gain, drive)
    if not np.abs(mean).max() <= largest:
        raise _too_large(goal)
    inputs = -gain @ mean + 0.0
    return Twins(
        one=Record(states=mean + half, attacks=d1),
        twin=Record(states=mean - half, attacks=d2),
        inputs=inputs,
        outputs=C @ (mean + half) + D @ inputs + H @ d1 + v1,
    )


def _attacks(errors: PairErrors, pair: Pair, path: Path) -> tuple[Array, Array]:
    """Return each mode's attack, within its limits, given half their difference."""
    threat, (index, freeing) = errors.threat, errors.columns(pair)
    _, _, C, H = threat.system
    half = np.zeros((H.shape[1], len(path.states)))
    half[index] = path.attacks.T
    shown = C @ path.states.T
    shown += noise_matrix(errors.problem(pair).noise.sensor) @ path.sensor.T
    for i in freeing:
        row = H[:, i].nonzero()[0][0]
        half[i] = -(shown[row] + H[row] @ half) / H[row, i]
    one, twin = threat.ranges(pair.one), threat.ranges(pair.twin)
    lowest = np.maximum(twin.lower, one.lower - 2 * half.T)
    highest = np.minimum(twin.upper, one.upper - 2 * half.T)
    second = np.clip(np.clip(-half.T, lowest, highest), twin.lower, twin.upper)
    return np.clip(second + 2 * half.T, one.lower, one.upper).T, second.T


def _noises(one: BoundedSet, twin: BoundedSet, balls: Array) -> tuple[Array, Array]:
    """Return each mode's noise, given the unit balls' points of half the difference."""
    first, second = noise_matrix(one), noise_matrix(twin)
    start = 0 if one is twin else first.shape[1]
    return first @ balls.T[: first.shape[1]], -second @ balls.T[start:]


def _response(A: Array, drive: Array) -> Array:
    x = np.zeros((len(A), drive.shape[1] + 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for k, push in enumerate(drive.T):
            x[:, k + 1] = A @ x[:, k] + push
    return x


def _stabilising_gain(A: Array, B: Array) -> Array:
    """Return the gain of a regulator, or zeros if there is none."""
    I = np.eye(B.shape[1])
    try:
        P = solve_discrete_are(A, B, np.eye(len(A)), I)
    except ValueError:
        return np.zeros(B.T.shape)
    return np.linalg.solve(I + B.T @ P @ B, B.T @ P @ A)


def _too_large(goal: Goal) -> OverflowError:
    return OverflowError(
        f"over {goal.samples} samples the records grow too large for floating point to "
        "hold their difference. Ask worst_case_error for fewer samples."
    )
