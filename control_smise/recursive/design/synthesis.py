"""Design one mode's observer, from its matrices and noise bounds."""

import contextlib
from typing import NamedTuple

import numpy as np

from ...analysis.structure import Structure
from ...arrays import Floats
from ...models.mode import Plant
from .channels import InputBasis, distrusted_sensors, settable_sensors
from .choice import narrowest
from .decomposition import Decomposition, SensorGains, decompose, uncancelled
from .errormap import ErrorMap, error_map
from .formulation import (
    DesignNoise,
    Formulation,
    formulate,
    noise_to_design_for,
    with_noise_floor,
)
from .gain import GammaHint, Predictor, hinf_gain, nearby_gains
from .mode import ErrorBounds, ModeDesign, Norm, Recursion, RowLayout, Sensors
from .noise import Noise
from .rounding import rounding_bound, step_errors
from .stacks import select
from .tail import tail_bound


class GainOptions(NamedTuple):
    """What a mode's gain is designed for."""

    scaled: bool  # Whether the noise is scaled by its bounds. The paper's is not.
    thorough: bool  # Whether to check the gain's norm, and to compare nearby gains.
    hint: GammaHint


def design_mode(
    plant: Plant, noise: Noise, structure: Structure, options: GainOptions
) -> ModeDesign:
    """Design the observer of a mode that has one.

    Raises LinAlgError, with the reason, if no bound is proved.
    """
    trusted = ~distrusted_sensors(plant.G, plant.H)

    def attempt(assumed: DesignNoise) -> ModeDesign:
        # Attacks that cancel on a trusted sensor leave a rounding that nothing bounds
        # until the next sample. So do without such sensors, if that is possible.
        form = formulate(plant, trusted, assumed, structure)
        misfit = form.channels.misfit_sensors
        if misfit.any() and not form.channels.drive.linked.any():
            with contextlib.suppress(np.linalg.LinAlgError):
                safer = formulate(plant, trusted & ~misfit, assumed, structure)
                if not safer.cancels:
                    return _design(plant, noise, safer, options)
        return _design(plant, noise, form, options)

    assumed = noise_to_design_for(noise, trusted, options.scaled)
    try:
        return attempt(assumed)
    except np.linalg.LinAlgError:
        # The paper's method does not weigh the sensors.
        if options.scaled:
            with contextlib.suppress(np.linalg.LinAlgError):
                return attempt(with_noise_floor(plant, assumed))
        raise


def _design(
    plant: Plant, noise: Noise, form: Formulation, options: GainOptions
) -> ModeDesign:
    """Find the gain, and prove the bounds for the matrices that come of it."""
    (n, p), units, channels = plant.G.shape, form.units, form.channels
    split, assumed = decompose(plant, channels, units), form.assumed
    problem = _predictor(plant, split, assumed, units.scales)
    # Other modes' γ is no guide if the gain is designed for some other noise.
    posed = assumed.own or not options.scaled
    gain = hinf_gain(problem, options.hint if posed else GammaHint(), options.thorough)
    K = gain.K
    if options.thorough and assumed.own:
        K = narrowest(problem, noise.layout, nearby_gains(problem, gain))
    K = units.scales[:, None] * K
    gains = _gains(plant, channels, split, K)
    errors = error_map(plant, np.eye(len(gains.now), n), gains)

    dynamic, parity_size, parity_error = len(split.N), 0.0, np.zeros(len(gains.now))
    if assumed.own and units.full_rank and len(noise.layout.sensor.widths) == 1:
        dynamic = split.dynamic
        parity_size, parity_error = _separate_parity(
            errors, slice(n, n + p), dynamic, noise.sensor, units.radius
        )

    tail = tail_bound(errors.state[:n], units.scales)
    steps = step_errors(plant, channels, split, errors, units.weights)
    rounding = rounding_bound(
        plant, noise, errors, steps, parity_error, form.trusted, tail, options.thorough
    )
    return ModeDesign(
        plant=plant,
        noise=noise,
        errors=errors,
        sensors=Sensors(
            trusted=form.trusted,
            settable=settable_sensors(plant.G, plant.H),
            weights=units.weights,
            degenerate=not (units.full_rank and posed),
        ),
        rows=RowLayout(
            identifiable=channels.channel_map.identifiable,
            dynamic=dynamic,
            parity_size=parity_size,
        ),
        proof=ErrorBounds(
            tail=tail, rounding=rounding, distrusted=steps.before * ~form.trusted
        ),
        recursion=Recursion(
            L=K @ split.N[: split.dynamic],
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


def _gains(
    plant: Plant, channels: InputBasis, split: Decomposition, K: Floats
) -> SensorGains:
    """Return the gains of the states, the channels and the residuals."""

    def stacked(state: Floats, inputs: Floats, residual: Floats) -> Floats:
        corrected = state + K @ residual[: split.dynamic]
        return np.vstack([corrected, channels.channel_map.matrix @ inputs, residual])

    gains = SensorGains(*map(stacked, split.state, split.inputs, split.residual))
    if driving := channels.driving:
        # A large K magnifies the round-off in N. One refinement takes that out.
        left = uncancelled(plant.C, channels, gains)[:, :driving]
        for gain, inputs in zip(gains, split.inputs, strict=True):
            gain += left @ inputs[:driving]
    return gains


def _predictor(
    plant: Plant, split: Decomposition, noise: DesignNoise, scales: Floats
) -> Predictor:
    """Pose the gain's problem in balanced states, for this noise."""
    n, process, sensor = len(scales), noise.process, noise.sensor
    gains = select(split.residual, slice(split.dynamic))
    state = error_map(plant, np.eye(n), split.state).driven_by(process, sensor)
    residual = error_map(plant, np.zeros((split.dynamic, n)), gains)
    residual = residual.driven_by(process, sensor)
    A, F = state.balanced(scales)
    # A residual is minus its own error.
    J = -np.hstack([residual.process, residual.before, residual.now])
    return Predictor(A=A, C=-residual.state * scales, F=F, J=J, Z=np.diag(scales))


def _separate_parity(
    errors: ErrorMap, channels: slice, dynamic: int, sensor: Floats, sigma: float
) -> tuple[float, Floats]:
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
    parity_error = 2 * np.linalg.norm(paths, axis=2).sum(axis=0)
    parity_error[first:] = 0
    return sigma * float(1 + miss), parity_error
