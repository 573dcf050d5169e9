"""Rounding as one more bounded noise. The manual's derivation uses these names."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Mask, unit_rows
from ...models.mode import Plant
from ..allowances import (
    UNDERFLOW,
    drive_terms,
    precision,
    step_terms,
    sum_error,
    wide_error,
)
from .channels import InputBasis
from .decomposition import Decomposition, SensorGains, uncancelled
from .errormap import ErrorMap
from .inverses import geometric_sum
from .noise import Noise
from .span import Span
from .tail import Tail

# Rounding's response is summed in rounds of so many steps, and then its tail bounded.
_STEPS = 16
_ROUNDS = 1024
# The rounds after which a loose tail is accepted, in a small bank and in a large one.
_ENOUGH_ROUNDS, _FEW_ROUNDS = 16, 4


class Rounding(NamedTuple):
    """Rounding moves estimate i by at most ``rows[i] * ρ[k]``, where

    ρ[k] = max(decay ρ[k-1], μ[k]),
    μ[k] = state[0] X[k-1] + state[1] X[k] + signal |z[k-1], z[k]| + floor,

    and X is |x̂| plus its half-width. The distrusted sensors are left out: they move
    only their own attack's estimate, by the `step_errors` on y[k-1].
    """

    decay: Floats  # (); here and below, a leading axis stacks modes.
    state: Floats  # (2, states)
    signal: Floats  # (2 × signals,)
    floor: Floats  # ()
    rows: Floats  # (rows,)


class StepErrors(NamedTuple):
    """One step's rounding in each row, per size of the terms that the plant adds up."""

    state: Floats  # (rows, states): on the terms of the state equation.
    before: Floats  # (rows, sensors): on those of the last sample's output equation.
    now: Floats  # (rows, sensors): on those of this sample's.


def step_errors(
    plant: Plant,
    channels: InputBasis,
    split: Decomposition,
    errors: ErrorMap,
    weights: Floats,
) -> StepErrors:
    """Bound one step's rounding, and all that it leaves of the attack."""
    epsilon, C, n = precision(plant), plant.C, len(plant.A)
    before, now = np.abs(errors.before), np.abs(errors.now)
    target = np.eye(len(now), n)
    process = target + now @ np.abs(C)
    unseen = np.abs(target - errors.now @ C - errors.process)

    # What each estimate fails to cancel of the independent inputs at the last sample.
    gains = SensorGains(before=errors.before, now=errors.now)
    G, H, p = np.abs(channels.G), np.abs(channels.H), channels.driving
    missed = np.abs(uncancelled(C, channels, gains)) + epsilon * before @ H
    missed[n : n + plant.G.shape[1]] += channels.channel_map.slack
    Gx, Gy = split.inputs.now @ C, split.inputs.before
    if p:
        passed = np.abs(errors.process) + unseen + epsilon * process
        missed += wide_error(step_terms(plant)) * process @ G
        missed += sum_error(drive_terms(plant)) * passed @ G
        missed[:, :p] += np.hstack([passed, before]) @ channels.drive.misfit
        # The inputs are bounded through their own estimates, Γx (G d) + Γy (H d).
        inverse = np.hstack([Gx, Gy])[:p]
        missed[:, :p] = missed[:, :p] @ _size_bound(inverse, channels.drive, epsilon)
    return StepErrors(
        state=epsilon * process + unseen + missed @ np.abs(Gx),
        before=epsilon * before + missed @ np.abs(Gy),
        now=epsilon * now
        + _feedthrough_error(errors.now, channels.feedthrough, weights, epsilon),
    )


def _feedthrough_error(
    gain: Floats, span: Span, weights: Floats, epsilon: float
) -> Floats:
    """Bound what `gain` leaves of H d[k], per size of it: G d[k] has yet to show."""
    if not span.basis.size:
        return np.zeros(())
    left = np.abs(gain @ span.basis)
    left += np.abs(gain) @ (epsilon * np.abs(span.basis) + span.misfit)
    columns, exponents = unit_rows((weights @ span.basis).T)
    inverse = np.ldexp(np.linalg.pinv(columns.T, 0), -exponents) @ weights
    return left @ _size_bound(inverse, span, epsilon) @ np.abs(inverse)


def _size_bound(inverse: Floats, span: Span, epsilon: float) -> Floats:
    """Return the R for which |s| ≤ R |inverse| |M d|; `inverse` inverts the basis."""
    gap = np.abs(np.eye(len(inverse)) - inverse @ span.basis)
    gap += np.abs(inverse) @ (epsilon * np.abs(span.basis) + span.misfit)
    return geometric_sum(gap)


def rounding_bound(
    plant: Plant,
    noise: Noise,
    errors: ErrorMap,
    steps: StepErrors,
    parity_error: Floats,
    trusted: Mask,
    tail: Tail,
    thorough: bool,
) -> Rounding:
    """Carry one step's rounding, `steps` and the `parity_error`, through time."""
    A, B, C, D = map(np.abs, (plant.A, plant.B, plant.C, plant.D))
    n = len(A)
    Ex, Ep, En, scales = steps.state, steps.before, steps.now, tail.scales
    w, v = np.abs(noise.process).sum(axis=1), np.abs(noise.sensor).sum(axis=1)
    on_states = [Ex @ A + Ep @ C, Ex + En @ C]
    on_signals = [Ep * trusted, Ex @ B + Ep @ D, En, En @ D]
    constant = Ex @ w + (Ep + En) @ v + parity_error + UNDERFLOW
    sizes = np.column_stack([*on_states, *on_signals, constant])
    # sizes ≤ g bᵀ, so that one number per mode carries every row's rounding.
    # Any positive g is valid; this one weighs each signal by its natural size.
    x = scales * (((w + np.abs(errors.now[:n]) @ v) / scales).max() or 1)
    u = (B / x[:, None]).max(axis=0)
    u = 1 / np.where(u > 0, u, 1)
    y = C @ x + D @ u + v
    y[y == 0] = 1
    g = sizes @ np.concatenate([x, x, y, u, y, u, [1]])
    g += precision(plant) * (g < 2 * UNDERFLOW) * x.min()
    b = (sizes / g[:, None]).max(axis=0)

    decay = (1 + float(tail.rate)) / 2
    # The true state exceeds X by the rounding itself, which feeds back into μ.
    loop = b[:n] / decay + b[n : 2 * n]
    enough = _ENOUGH_ROUNDS if thorough else _FEW_ROUNDS
    rows = g + _accumulated(errors.state, g[:n], loop, tail, decay, enough)
    feedback = loop @ rows[:n]
    if not feedback < 0.5:
        raise np.linalg.LinAlgError(
            "it is too ill-conditioned for its rounding errors to stay bounded"
        )
    b /= (1 - feedback) ** 2
    state, signal = b[: 2 * n].reshape(2, n), b[2 * n : -1]
    return Rounding(
        decay=np.array(decay), state=state, signal=signal, floor=b[-1], rows=rows
    )


def _accumulated(
    state: Floats, g: Floats, loop: Floats, tail: Tail, decay: float, enough: int
) -> Floats:
    """Bound Σ |state Aeᵃ| g / decay^(a+1): what older rounding adds to each row."""
    n, rows = len(g), np.asarray(state.any(axis=1))
    rows[:n] = True
    step, images = state[:n] / decay, state[rows] / decay
    powers = [np.eye(n)]
    for _ in range(_STEPS):
        powers.append(powers[-1] @ step)
    onward, weights = np.concatenate(powers, axis=1), np.tile(g, _STEPS)
    drive = np.linalg.norm(g / tail.scales) / np.sqrt(1 - (tail.rate / decay) ** 2)
    total = np.zeros(len(images))
    for count in range(_ROUNDS):
        later = images @ onward
        total += np.abs(later[:, :-n]) @ weights
        images = later[:, -n:]
        if count % 4:
            # An earlier bound on the rest still holds.
            continue
        rest = drive * tail.size(images)
        if loop @ rest[:n] < 1e-3 and (count >= enough or (rest <= total).all()):
            break
    carried = np.zeros(len(state))
    carried[rows] = total + rest
    return carried
