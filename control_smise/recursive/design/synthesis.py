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
from .formulation import Formulation, formulate, noise_to_design_for, raise_noise_floor
from .gain import GammaHint, Predictor, hinf_gain, nearby_gains
from .mode import ErrorBounds, ModeDesign, Norm, Recursion, RowLayout, Sensors
from .noise import Noise
from .rounding import rounding_bound, step_errors
from .stacks import select
from .tail import tail_bound


class GainOptions(NamedTuple):
    """What a mode's gain is designed for."""

    scaled: bool
    """Whether the noise is scaled by its bounds. The paper's is not."""
    thorough: bool
    """Whether to take time to check the gain's norm, and to compare nearby gains."""
    hint: GammaHint


def design_mode(
    plant: Plant, noise: Noise, structure: Structure, options: GainOptions
) -> ModeDesign:
    """Design the observer of a mode that has one.

    Raises LinAlgError, with the reason, if no bound is proved.
    """
    trusted = ~distrusted_sensors(plant.G, plant.H)
    design_noise = noise_to_design_for(noise, trusted, options.scaled)
    try:
        formulation = formulate(plant, trusted, design_noise, structure)
        return _design_without_cancellation(
            plant, noise, formulation, structure, options
        )
    except np.linalg.LinAlgError:
        # The paper's method does not weigh the sensors.
        if options.scaled:
            with contextlib.suppress(np.linalg.LinAlgError):
                formulation = formulate(
                    plant, trusted, raise_noise_floor(plant, design_noise), structure
                )
                return _design_without_cancellation(
                    plant, noise, formulation, structure, options
                )
        raise


def _design_without_cancellation(
    plant: Plant,
    noise: Noise,
    formulation: Formulation,
    structure: Structure,
    options: GainOptions,
) -> ModeDesign:
    """Design without the sensors on which attacks can cancel, if that is possible.

    Such attacks leave a rounding that nothing bounds until the next sample.
    """
    exposed = formulation.channels.exposed
    if exposed.any() and not formulation.channels.drive.linked.any():
        with contextlib.suppress(np.linalg.LinAlgError):
            safer = formulate(
                plant,
                formulation.trusted & ~exposed,
                formulation.design_noise,
                structure,
            )
            if not safer.cancels:
                return _design(plant, noise, safer, options)
    return _design(plant, noise, formulation, options)


def _design(
    plant: Plant, noise: Noise, formulation: Formulation, options: GainOptions
) -> ModeDesign:
    """Find the gain, and prove the bounds for the matrices that come of it."""
    (n, p), units, channels = plant.G.shape, formulation.units, formulation.channels
    split = decompose(plant, channels, units)
    design_noise = formulation.design_noise
    problem = _predictor(
        plant, split, design_noise.process, design_noise.sensor, units.scales
    )
    # Other modes' γ tell nothing of a problem with stand-ins for the noise.
    posed = design_noise.own or not options.scaled
    gain = hinf_gain(problem, options.hint if posed else GammaHint(), options.thorough)
    K = gain.K
    if options.thorough and design_noise.own:
        K = narrowest(problem, noise.layout, nearby_gains(problem, gain))
    K = units.scales[:, None] * K
    gains = _gains(plant, channels, split, K)
    errors = error_map(plant, np.eye(len(gains.now), n), gains)

    dynamic, parity_size, leak = len(split.N), 0.0, np.zeros(len(gains.now))
    if design_noise.own and units.full_rank and len(noise.layout.sensor.widths) == 1:
        dynamic = split.seeing
        parity_size, leak = _separate_parity(
            errors, slice(n, n + p), dynamic, noise.sensor, units.radius
        )

    tail = tail_bound(errors.state[:n], units.scales)
    steps = step_errors(plant, channels, split, errors, units.weights)
    rounding = rounding_bound(
        plant, noise, errors, steps, leak, formulation.trusted, tail, options.thorough
    )
    degenerate = not (units.full_rank and posed)
    return ModeDesign(
        plant=plant,
        noise=noise,
        errors=errors,
        sensors=Sensors(
            trusted=formulation.trusted,
            settable=settable_sensors(plant.G, plant.H),
            weights=units.weights,
            degenerate=degenerate,
        ),
        rows=RowLayout(
            identifiable=channels.channel_map.identifiable,
            dynamic=dynamic,
            parity_size=parity_size,
        ),
        proof=ErrorBounds(
            tail=tail, rounding=rounding, distrusted=steps.before * ~formulation.trusted
        ),
        recursion=Recursion(
            L=K @ split.N[: split.seeing],
            T2=split.T2,
            N=split.N,
            direct_gain=channels.G @ split.direct,
        ),
        norm=Norm(
            scaled=options.scaled,
            guess=gain.reached if posed else 0.0,
            infeasible=gain.infeasible if posed else 0.0,
        ),
    )


def _gains(plant: Plant, channels: Channels, split: Decomposition, K: Array) -> Gains:
    """Return the gains of the states, the channels and the residuals."""

    def stacked(state: Array, inputs: Array, residual: Array) -> Array:
        corrected = state + K @ residual[: split.seeing]
        return np.vstack([corrected, channels.channel_map.matrix @ inputs, residual])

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


def _separate_parity(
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
