"""Two records that each keep to one mode, and that no estimator can tell apart."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_discrete_are

from ..arrays import Floats
from ..sets import BoundedSet
from .difference import PairDifference, Start
from .program import Objective, Trajectory, by_ball, farthest, noise_matrix

# States this much larger than the records' difference would round it away.
_LARGEST = 1e6
# The shares by which records may be shrunk, so that rounding stays within the bounds.
_MARGINS = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 5e-3)


class PlantRun(NamedTuple):
    """A run of the plant, with a column per sample and a row per column of G and H."""

    states: Floats
    attacks: Floats


class RunPair(NamedTuple):
    """Two runs with the same known inputs and outputs."""

    first: PlantRun
    second: PlantRun
    inputs: Floats  # (inputs, samples)
    outputs: Floats  # (outputs, samples)


class _NoiseSequence(NamedTuple):
    """Noise from a set, by its unit balls' points, with a column per sample."""

    bound: BoundedSet
    balls: Floats

    @property
    def values(self) -> Floats:
        return noise_matrix(self.bound) @ self.balls

    def radius(self, rounded: Floats) -> float:
        """Return the largest radius that the balls need to give these values."""
        sizes = self.bound.half_widths[:, None]
        sizes = np.where(sizes > 0, sizes, np.inf)
        inverse = np.linalg.pinv(noise_matrix(self.bound) / sizes)
        balls = self.balls + inverse @ ((rounded - self.values) / sizes)
        radii = [np.linalg.norm(b, axis=1) for b in by_ball(balls.T, self.bound)]
        return float(np.max(radii, initial=0))


def farthest_runs(
    difference: PairDifference,
    B: Floats,
    D: Floats,
    objective: Objective,
    start: Start,
    delay: int = 0,
) -> RunPair:
    """Return the pair's runs whose states are farthest apart.

    The program gives half their difference. Their mean is the response to the mean of
    their attacks and of their noise. Runs from rest may first rest for `delay` samples.
    """
    problem = difference.problem._replace(initial=difference.initial(start))
    path = farthest(problem, objective, exact=True).path
    if path is None:
        raise _too_large(objective)
    threat, pair = difference.threat, difference.pair
    A, G, C, H = threat.system
    d1, d2 = _attacks(difference, path)
    noise1, noise2 = threat.noises[pair.first.noise], threat.noises[pair.second.noise]
    w1, w2 = _noises(noise1.process, noise2.process, path.process)
    v1, v2 = _noises(noise1.sensor, noise2.sensor, path.sensor)
    drive, half = (G @ (d1 + d2)[:, :-1] + w1.values + w2.values) / 2, path.states.T
    largest = _LARGEST * np.abs(half).max()
    gain = np.zeros(B.T.shape)
    mean = _response(A, drive)
    if not np.abs(mean).max() <= largest:
        # An unstable plant runs away, unless the known inputs hold it.
        gain = _stabilising_gain(A, B)
        mean = _response(A - B @ gain, drive)
    if not np.abs(mean).max() <= largest:
        raise _too_large(objective)
    for margin in _MARGINS:
        keep = 1 - margin
        first = PlantRun(states=keep * (mean + half), attacks=keep * d1)
        second = PlantRun(states=keep * (mean - half), attacks=keep * d2)
        u = -keep * gain @ mean + 0.0
        y = C @ first.states + D @ u + H @ first.attacks + keep * v1.values
        radii = []
        for (x, d), w, v in ((first, w1, v1), (second, w2, v2)):
            radii.append(w.radius(x[:, 1:] - (A @ x + B @ u + G @ d)[:, :-1]))
            radii.append(v.radius(y - C @ x - D @ u - H @ d))
        if max(radii) <= 1 - margin / 2:
            pad = partial(np.pad, pad_width=((0, 0), (delay, 0)))
            first, second = (PlantRun._make(map(pad, run)) for run in (first, second))
            return RunPair(first=first, second=second, inputs=pad(u), outputs=pad(y))
    raise _too_large(objective)


def _attacks(difference: PairDifference, path: Trajectory) -> tuple[Floats, Floats]:
    """Return each mode's attack, within its limits, given half their difference."""
    threat, pair = difference.threat, difference.pair
    _, _, C, H = threat.system
    half = np.zeros((H.shape[1], len(path.states)))
    half[difference.unknowns] = path.attacks.T
    shown = C @ path.states.T
    shown += noise_matrix(difference.problem.noise.sensor) @ path.sensor.T
    for i in difference.cancelling:
        row = H[:, i].nonzero()[0][0]
        half[i] = -(shown[row] + H[row] @ half) / H[row, i]
    first, second = threat.ranges(pair.first), threat.ranges(pair.second)
    lowest = np.maximum(second.lower, first.lower - 2 * half.T)
    highest = np.minimum(second.upper, first.upper - 2 * half.T)
    d2 = np.clip(np.clip(-half.T, lowest, highest), second.lower, second.upper)
    return np.clip(d2 + 2 * half.T, first.lower, first.upper).T, d2.T


def _noises(
    first: BoundedSet, second: BoundedSet, balls: Floats
) -> tuple[_NoiseSequence, _NoiseSequence]:
    """Return each mode's noise, given the unit balls' points of half the difference."""
    width = noise_matrix(first).shape[1]
    start = 0 if first is second else width
    own, other = balls.T[:width], -balls.T[start:]
    return _NoiseSequence(first, own), _NoiseSequence(second, other)


def _response(A: Floats, drive: Floats) -> Floats:
    x = np.zeros((len(A), drive.shape[1] + 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for k, step in enumerate(drive.T):
            x[:, k + 1] = A @ x[:, k] + step
    return x


def _stabilising_gain(A: Floats, B: Floats) -> Floats:
    """Return the gain of a regulator, or zeros if there is none."""
    I = np.eye(B.shape[1])
    try:
        P = solve_discrete_are(A, B, np.eye(len(A)), I)
    except ValueError:
        return np.zeros(B.T.shape)
    return np.linalg.solve(I + B.T @ P @ B, B.T @ P @ A)


def _too_large(objective: Objective) -> OverflowError:
    return OverflowError(
        f"over {objective.samples} samples the records grow too large for floating "
        "point to hold them beside the noise. Ask worst_case_error for fewer samples."
    )
