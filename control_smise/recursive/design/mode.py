"""One mode's observer, from its matrices and noise bounds."""

from typing import NamedTuple

import numpy as np

from ...analysis.structure import Structure
from ...arrays import Array
from ...models.mode import Plant
from .channels import distrusted_sensors, sort_channels
from .decomposition import Decomposition, Gains, decompose, uncancelled
from .errormap import ErrorMap, error_map
from .gain import Hint, Predictor, hinf_gain
from .noise import Noise
from .rounding import Rounding, rounding_bound, step_errors
from .scaling import sensor_weights, state_scales
from .tail import Tail, tail_bound


class Sensors(NamedTuple):
    """How a mode uses the sensors."""

    trusted: Array
    weights: Array
    """Their weights, in which T2 has orthonormal rows."""
    flat: bool
    """Whether some mix of the trusted sensors is free of noise."""


class Rows(NamedTuple):
    """What the rows of a mode's error map hold, after those of the states."""

    identifiable: Array
    """For each channel, whether its row estimates it."""
    dynamic: int
    """The number of dynamic residuals."""
    parity_size: float
    """The largest norm of the parity residuals, which see sensor noise alone."""


class Proof(NamedTuple):
    """What turns a finite sum in floating point into a bound."""

    tail: Tail
    rounding: Rounding
    lost: Array
    """Each row's rounding, per size of the distrusted sensors' last values."""


class Recursion(NamedTuple):
    """The filter in the paper's symbols."""

    L: Array
    T2: Array
    N: Array
    bypass: Array
    """G1 M1 T1, by which a sample's outputs enter the next prediction."""


class Norm(NamedTuple):
    """The H∞ norm from the noise to the state error."""

    gamma: float
    infeasible: float
    """A γ that no estimator of this mode can reach, or 0."""


class ModeDesign(NamedTuple):
    """A mode's filter, with all that its bounds are computed from.

    The rows of `errors` are the states, the channels, the dynamic residuals and
    the parity residuals. A residual estimates 0, so its error is minus itself.
    """

    plant: Plant
    noise: Noise
    errors: ErrorMap
    sensors: Sensors
    rows: Rows
    proof: Proof
    recursion: Recursion
    norm: Norm

    @property
    def estimates(self) -> slice:
        """The rows of the states and the channels."""
        return slice(sum(self.plant.G.shape))

    @property
    def residuals(self) -> slice:
        """The rows of the dynamic residuals."""
        return slice(self.estimates.stop, self.estimates.stop + self.rows.dynamic)


def design_mode(
    plant: Plant, noise: Noise, structure: Structure, scaled: bool, hint: Hint
) -> ModeDesign:
    """Design the observer of a mode that has one.

    The H∞ gain is for noise `scaled` by its bounds, or as it is. Raises
    LinAlgError, with the reason, if no bound is proved.
    """
    A, _, C, _, G, H = plant
    (n, p), l = G.shape, len(C)
    trusted = ~distrusted_sensors(G, H)
    shaping = (noise.process, noise.sensor) if scaled else (np.eye(n), np.eye(l))
    if noisy := shaping[0].any() or shaping[1][trusted].any():
        process, sensor = shaping
    else:
        process, sensor = np.eye(n), np.eye(l)
    whitening, sigma, round_ = sensor_weights(sensor[trusted], C[trusted])
    weights = whitening @ np.eye(l)[trusted]
    scales = state_scales(A, weights @ C, process)
    effects = np.vstack(
        [G / scales[:, None], weights @ H / _size(weights @ C * scales)]
    )
    channels = sort_channels(G, H, trusted, effects, structure.rank_inputs)
    split = decompose(plant, channels, weights, scales, structure.rank_h)

    problem = _predictor(plant, split, process, sensor, scales)
    K, gamma, infeasible = hinf_gain(problem, hint if noisy else Hint())
    K = scales[:, None] * K

    reading = channels.unmixing * channels.identifiable[:, None]
    gains = Gains(
        *(
            np.vstack(
                [state + K @ residual[: split.seeing], reading @ inputs, residual]
            )
            for state, inputs, residual in zip(
                split.state, split.inputs, split.residual, strict=True
            )
        )
    )
    rows = len(gains.now)
    state_target = np.eye(rows, n)
    attack_target = np.eye(rows, p, -n) * channels.identifiable
    if driving := channels.driving:
        # A large K magnifies the round-off in N. One refinement takes that out.
        left = uncancelled(C, channels, gains, state_target, attack_target @ reading)
        for gain, inputs in zip(gains, split.inputs, strict=True):
            gain += left[:, :driving] @ inputs[:driving]
    errors = error_map(plant, state_target, gains)

    dynamic, parity_size, leak = len(split.N), 0.0, np.zeros(rows)
    if scaled and round_ and sigma and len(noise.layout.sensor.widths) == 1 and noisy:
        dynamic = split.seeing
        parity_size, leak = _separate(errors, n + p + dynamic, noise.sensor, sigma)

    tail = tail_bound(errors.state[:n], scales)
    steps = step_errors(plant, channels, split, errors, state_target, attack_target)
    rounding = rounding_bound(plant, noise, errors, steps, leak, trusted, tail, scales)
    return ModeDesign(
        plant=plant,
        noise=noise,
        errors=errors,
        sensors=Sensors(trusted=trusted, weights=weights, flat=not (round_ and noisy)),
        rows=Rows(
            identifiable=channels.identifiable, dynamic=dynamic, parity_size=parity_size
        ),
        proof=Proof(tail=tail, rounding=rounding, lost=steps[1] * ~trusted),
        recursion=Recursion(
            L=K @ split.N[: split.seeing],
            T2=split.T2,
            N=split.N,
            bypass=channels.G @ split.direct,
        ),
        norm=Norm(gamma=gamma, infeasible=infeasible) if noisy else Norm(0.0, 0.0),
    )


def _size(M: Array) -> float:
    return float(np.abs(M).max(initial=0)) or 1.0


def _predictor(
    plant: Plant, split: Decomposition, process: Array, sensor: Array, scales: Array
) -> Predictor:
    """Pose the gain's problem in balanced states, for these noise generators."""
    n = len(scales)
    seeing = Gains(*(M[: split.seeing] for M in split.residual))
    state = error_map(plant, np.eye(n), split.state).driven_by(process, sensor)
    residual = error_map(plant, np.zeros((split.seeing, n)), seeing)
    residual = residual.driven_by(process, sensor)
    # A residual is minus its own error.
    return Predictor(
        state.state / scales[:, None] * scales,
        -residual.state * scales,
        np.hstack(state[1:]) / scales[:, None],
        -np.hstack(residual[1:]),
        np.diag(scales),
    )


def _separate(
    errors: ErrorMap, first: int, sensor: Array, sigma: float
) -> tuple[float, Array]:
    """Make the rows from `first` on a function of the present sensor noise alone.

    Returns their largest norm, and for each row the most that it can owe to the
    part of the noise which they see. Both that and what is zeroed are round-off.
    """
    for M in errors[:3]:
        M[first:] = 0
    parity = errors.now[first:] @ sensor / sigma
    miss = np.linalg.norm(parity @ parity.T - np.eye(len(parity)))
    if miss > 0.5:
        raise np.linalg.LinAlgError("its sensor noise is too ill-conditioned")
    paths = np.array([errors.before, errors.now]) @ sensor @ parity.T
    leak = 2 * np.linalg.norm(paths, axis=2).sum(axis=0)
    leak[first:] = 0
    return sigma * float(1 + miss), leak
