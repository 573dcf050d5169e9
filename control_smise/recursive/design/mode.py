"""One mode's observer, from its matrices and noise bounds."""

import contextlib
from typing import NamedTuple

import numpy as np

from ...analysis.structure import Structure
from ...arrays import Array
from ...models.mode import Plant
from .channels import (
    Channels,
    distrusted_sensors,
    settable_sensors,
)
from .decomposition import Decomposition, Gains, decompose, uncancelled
from .errormap import ErrorMap, error_map
from .frame import Frame, frame_of, level, shaping_of
from .gain import Hint, Predictor, hinf_gain
from .noise import Noise
from .rounding import Rounding, rounding_bound, step_errors
from .tail import Tail, tail_bound


class Sensors(NamedTuple):
    """How a mode uses the sensors."""

    trusted: Array
    settable: Array
    """Those that some attack sets at will, with no effect anywhere else."""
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
    trusted = ~distrusted_sensors(plant.G, plant.H)
    shaping = shaping_of(noise, trusted, scaled)
    try:
        return _safest(
            plant,
            noise,
            frame_of(plant, trusted, shaping, structure),
            structure,
            scaled,
            hint,
        )
    except np.linalg.LinAlgError:
        # The paper's method does not weigh the sensors.
        if scaled:
            with contextlib.suppress(np.linalg.LinAlgError):
                frame = frame_of(plant, trusted, level(plant, shaping), structure)
                return _safest(plant, noise, frame, structure, scaled, hint)
        raise


def _safest(
    plant: Plant,
    noise: Noise,
    frame: Frame,
    structure: Structure,
    scaled: bool,
    hint: Hint,
) -> ModeDesign:
    """Design without the sensors on which attacks can cancel, if that is possible.

    Such attacks leave a rounding that nothing bounds until the next sample.
    """
    exposed = frame.channels.exposed
    if exposed.any() and not frame.channels.drive.linked.any():
        with contextlib.suppress(np.linalg.LinAlgError):
            safer = frame_of(plant, frame.trusted & ~exposed, frame.shaping, structure)
            if not safer.cancels:
                return _design(plant, noise, safer, scaled, hint)
    return _design(plant, noise, frame, scaled, hint)


def _design(
    plant: Plant, noise: Noise, frame: Frame, scaled: bool, hint: Hint
) -> ModeDesign:
    """Find the gain, and prove the bounds for the matrices that come of it."""
    (n, p), units, channels = plant.G.shape, frame.units, frame.channels
    split = decompose(plant, channels, units)
    shaping = frame.shaping
    problem = _predictor(plant, split, shaping.process, shaping.sensor, units.scales)
    posed = shaping.own or not scaled
    K, gamma, infeasible = hinf_gain(problem, hint if posed else Hint())
    if not posed:
        true = _predictor(plant, split, noise.process, noise.sensor, units.scales)
        gamma, infeasible = true.norm(K), 0.0
    K = units.scales[:, None] * K
    gains = _gains(plant, channels, split, K)
    errors = error_map(plant, np.eye(len(gains.now), n), gains)

    dynamic, parity_size, leak = len(split.N), 0.0, np.zeros(len(gains.now))
    if shaping.own and units.round and len(noise.layout.sensor.widths) == 1:
        dynamic = split.seeing
        parity_size, leak = _separate(
            errors, slice(n, n + p), dynamic, noise.sensor, units.radius
        )

    tail = tail_bound(errors.state[:n], units.scales)
    steps = step_errors(plant, channels, split, errors, units.weights)
    rounding = rounding_bound(plant, noise, errors, steps, leak, frame.trusted, tail)
    flat = not (units.round and posed)
    return ModeDesign(
        plant=plant,
        noise=noise,
        errors=errors,
        sensors=Sensors(
            trusted=frame.trusted,
            settable=settable_sensors(plant.G, plant.H),
            weights=units.weights,
            flat=flat,
        ),
        rows=Rows(
            identifiable=channels.reading.identifiable,
            dynamic=dynamic,
            parity_size=parity_size,
        ),
        proof=Proof(tail=tail, rounding=rounding, lost=steps.before * ~frame.trusted),
        recursion=Recursion(
            L=K @ split.N[: split.seeing],
            T2=split.T2,
            N=split.N,
            bypass=channels.G @ split.direct,
        ),
        norm=Norm(gamma=gamma, infeasible=infeasible),
    )


def _gains(plant: Plant, channels: Channels, split: Decomposition, K: Array) -> Gains:
    """Return the gains of the states, the channels and the residuals."""

    def stacked(state: Array, inputs: Array, residual: Array) -> Array:
        corrected = state + K @ residual[: split.seeing]
        return np.vstack([corrected, channels.reading.matrix @ inputs, residual])

    gains = Gains(*map(stacked, split.state, split.inputs, split.residual))
    if driving := channels.driving:
        # A large K magnifies the round-off in N. One refinement takes that out.
        left = uncancelled(plant.C, channels, gains)[:, :driving]
        for gain, inputs in zip(gains, split.inputs, strict=True):
            gain += left @ inputs[:driving]
    return gains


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
        A=state.state / scales[:, None] * scales,
        C=-residual.state * scales,
        F=np.hstack([state.process, state.before, state.now]) / scales[:, None],
        J=-np.hstack([residual.process, residual.before, residual.now]),
        Z=np.diag(scales),
    )


def _separate(
    errors: ErrorMap, channels: slice, dynamic: int, sensor: Array, sigma: float
) -> tuple[float, Array]:
    """Make all but `dynamic` residuals a function of the present sensor noise alone.

    Returns their largest norm, and for each row the most that it can owe to the
    part of the noise which they see. Both that and what is zeroed are round-off.
    """
    first = channels.stop + dynamic
    for M in (errors.state, errors.process, errors.before):
        M[first:] = 0
    parity = errors.now[first:] @ sensor / sigma
    miss = np.linalg.norm(parity @ parity.T - np.eye(len(parity)))
    if miss > 0.5:
        raise np.linalg.LinAlgError("its sensor noise is too ill-conditioned")
    paths = np.array([errors.before, errors.now]) @ sensor @ parity.T
    # Only sample 0 tests the channels' rows, and it has no path from before. A sensor's
    # own attack may well see the parity by that path, if the noise is correlated.
    paths[0, channels] = 0
    leak = 2 * np.linalg.norm(paths, axis=2).sum(axis=0)
    leak[first:] = 0
    return sigma * float(1 + miss), leak
