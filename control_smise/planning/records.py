"""Two records that each keep to one mode, and that no estimator can tell apart."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from ..arrays import Array
from ..sets import BoundedSet
from .pairs import PairErrors
from .program import Goal, Path, by_ball, farthest, noise_matrix
from .threat import Pair

# States this much larger than the records' difference would round it away.
_LARGEST = 1e6
# The shares by which records may be shrunk, so that rounding stays within the bounds.
_ROOMS = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 5e-3)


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


class _Drawn(NamedTuple):
    """Noise from a set, by its unit balls' points, with a column per sample."""

    bound: BoundedSet
    balls: Array

    @property
    def values(self) -> Array:
        return noise_matrix(self.bound) @ self.balls

    def radius(self, rounded: Array) -> float:
        """Return the largest radius that the balls need to give these values."""
        sizes = self.bound.half_widths[:, None]
        sizes = np.where(sizes > 0, sizes, np.inf)
        inverse = np.linalg.pinv(noise_matrix(self.bound) / sizes)
        balls = self.balls + inverse @ ((rounded - self.values) / sizes)
        radii = [np.linalg.norm(b, axis=1) for b in by_ball(balls.T, self.bound)]
        return float(np.max(radii, initial=0))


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
    v1, v2 = _noises(one.sensor, twin.sensor, path.sensor)
    drive, half = (G @ (d1 + d2)[:, :-1] + w1.values + w2.values) / 2, path.states.T
    largest = _LARGEST * np.abs(half).max()
    gain = np.zeros(B.T.shape)
    mean = _response(A, drive)
    if not np.abs(mean).max() <= largest:
        # An unstable plant runs away, unless the known inputs hold it.
        gain = _stabilising_gain(A, B)
        mean = _response(A - B @ gain, drive)
    if not np.abs(mean).max() <= largest:
        raise _too_large(goal)
    for room in _ROOMS:
        keep = 1 - room
        first = Record(states=keep * (mean + half), attacks=keep * d1)
        second = Record(states=keep * (mean - half), attacks=keep * d2)
        u = -keep * gain @ mean + 0.0
        y = C @ first.states + D @ u + H @ first.attacks + keep * v1.values
        radii = []
        for (x, d), w, v in ((first, w1, v1), (second, w2, v2)):
            radii.append(w.radius(x[:, 1:] - (A @ x + B @ u + G @ d)[:, :-1]))
            radii.append(v.radius(y - C @ x - D @ u - H @ d))
        if max(radii) <= 1 - room / 2:
            return Twins(one=first, twin=second, inputs=u, outputs=y)
    raise _too_large(goal)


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


def _noises(one: BoundedSet, twin: BoundedSet, balls: Array) -> tuple[_Drawn, _Drawn]:
    """Return each mode's noise, given the unit balls' points of half the difference."""
    width = noise_matrix(one).shape[1]
    start = 0 if one is twin else width
    return _Drawn(one, balls.T[:width]), _Drawn(twin, -balls.T[start:])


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
        "hold them beside the noise. Ask worst_case_error for fewer samples."
    )
