"""Design one mode's observer, from its matrices and noise bounds."""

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
from .choice import narrowest
from .decomposition import Decomposition, Gains, decompose, uncancelled
from .errormap import ErrorMap, error_map
from .frame import Frame, frame_of, level, shaping_of
from .gain import Hint, Predictor, hinf_gain, nearby_gains
from .mode import ModeDesign, Norm, Proof, Recursion, Rows, Sensors
from .noise import Noise
from .rounding import rounding_bound, step_errors
from .stacks import select
from .tail import tail_bound


class Aim(NamedTuple):
    """What a mode's gain is designed for."""

    scaled: bool
    """Whether the noise is scaled by its bounds. The paper's is not."""
    thorough: bool
    """Whether to take time to check the gain's norm, and to compare nearby gains."""
    hint: Hint


def design_mode(
    plant: Plant, noise: Noise, structure: Structure, aim: Aim
) -> ModeDesign:
    """Design the observer of a mode that has one.

    Raises LinAlgError, with the reason, if no bound is proved.
    """
    trusted = ~distrusted_sensors(plant.G, plant.H)
    shaping = shaping_of(noise, trusted, aim.scaled)
    try:
        frame = frame_of(plant, trusted, shaping, structure)
        return _safest(plant, noise, frame, structure, aim)
    except np.linalg.LinAlgError:
        # The paper's method does not weigh the sensors.
        if aim.scaled:
            with contextlib.suppress(np.linalg.LinAlgError):
                frame = frame_of(plant, trusted, level(plant, shaping), structure)
                return _safest(plant, noise, frame, structure, aim)
        raise


def _safest(
    plant: Plant, noise: Noise, frame: Frame, structure: Structure, aim: Aim
) -> ModeDesign:
    """Design without the sensors on which attacks can cancel, if that is possible.

    Such attacks leave a rounding that nothing bounds until the next sample.
    """
    exposed = frame.channels.exposed
    if exposed.any() and not frame.channels.drive.linked.any():
        with contextlib.suppress(np.linalg.LinAlgError):
            safer = frame_of(plant, frame.trusted & ~exposed, frame.shaping, structure)
            if not safer.cancels:
                return _design(plant, noise, safer, aim)
    return _design(plant, noise, frame, aim)


def _design(plant: Plant, noise: Noise, frame: Frame, aim: Aim) -> ModeDesign:
    """Find the gain, and prove the bounds for the matrices that come of it."""
    (n, p), units, channels = plant.G.shape, frame.units, frame.channels
    split = decompose(plant, channels, units)
    shaping = frame.shaping
    problem = _predictor(plant, split, shaping.process, shaping.sensor, units.scales)
    # Other modes' γ tell nothing of a problem with stand-ins for the noise.
    posed = shaping.own or not aim.scaled
    gain = hinf_gain(problem, aim.hint if posed else Hint(), aim.thorough)
    K = gain.K
    if aim.thorough and shaping.own:
        K = narrowest(problem, noise.layout, nearby_gains(problem, gain))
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
    rounding = rounding_bound(
        plant, noise, errors, steps, leak, frame.trusted, tail, aim.thorough
    )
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
        norm=Norm(
            scaled=aim.scaled,
            guess=gain.reached if posed else 0.0,
            infeasible=gain.infeasible if posed else 0.0,
        ),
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
    seeing = select(split.residual, slice(split.seeing))
    state = error_map(plant, np.eye(n), split.state).driven_by(process, sensor)
    residual = error_map(plant, np.zeros((split.seeing, n)), seeing)
    residual = residual.driven_by(process, sensor)
    A, F = state.balanced(scales)
    # A residual is minus its own error.
    J = -np.hstack([residual.process, residual.before, residual.now])
    return Predictor(A=A, C=-residual.state * scales, F=F, J=J, Z=np.diag(scales))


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
