"""Rounding as one more bounded noise. The manual's derivation uses these names."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...models.mode import Plant
from ..allowances import UNDERFLOW, drive_error, precision, step_terms, wide_error
from .channels import Channels
from .decomposition import Decomposition, Gains, uncancelled
from .errormap import ErrorMap
from .noise import Noise
from .tail import Tail

# Rounding's response is summed for up to 8 times so many steps, and its tail bounded.
_ROUNDS = 2048


class Rounding(NamedTuple):
    """Rounding moves estimate i by at most ``rows[i] * ρ[k]``, where

    ρ[k] = max(decay ρ[k-1], μ[k]),
    μ[k] = state[0] X[k-1] + state[1] X[k] + signal |z[k-1], z[k]| + floor,

    and X is |x̂| plus its half-width. The distrusted sensors are left out: they move
    only their own attack's estimate, by the `step_errors` on y[k-1].
    """

    decay: Array
    state: Array
    signal: Array
    floor: Array
    rows: Array


def step_errors(
    plant: Plant,
    channels: Channels,
    split: Decomposition,
    errors: ErrorMap,
    state_target: Array,
    attack_target: Array,
) -> tuple[Array, Array, Array]:
    """Bound one step's rounding by the sizes of what the plant adds up.

    Returns the weights on the terms of the state equation, and on those of the
    output equation at the last sample and at this one. `attack_target` is the
    mix of the mode's channels that each row estimates.
    """
    epsilon, C, G, H = precision(plant), plant.C, channels.G, channels.H
    before, now = np.abs(errors.before), np.abs(errors.now)
    process = np.abs(state_target) + now @ np.abs(C)

    # What each estimate fails to cancel, of the state and of the unknown inputs.
    target = attack_target @ channels.unmixing
    unmixed = np.abs(target @ channels.mixing - attack_target)
    unmixed += epsilon * np.abs(target) @ np.abs(channels.mixing)
    gains = Gains(errors.before, errors.now)
    missed = np.abs(uncancelled(C, channels, gains, state_target, target))
    missed += wide_error(step_terms(plant)) * process @ np.abs(G)
    missed += epsilon * before @ np.abs(H)
    missed += (
        drive_error(plant) * (np.abs(errors.process) + epsilon * process) @ np.abs(G)
    )
    missed += 2 * unmixed @ np.abs(channels.unmixing)
    misfit_G, misfit_H = np.split(channels.misfit, [len(G)])
    missed += process @ misfit_G + before @ misfit_H
    unseen = np.abs(state_target - errors.now @ C - errors.process)
    direct = np.abs(errors.now @ H) + now @ (epsilon * np.abs(H) + misfit_H)

    # The inputs are bounded through their own estimates: d ≈ Γx (G d) + Γy (H d).
    Gx, Gy = split.inputs.now @ C, split.inputs.before
    gap = np.abs(np.eye(G.shape[1]) - Gx @ G - Gy @ H)
    gap += epsilon * (np.abs(Gx) @ np.abs(G) + np.abs(Gy) @ np.abs(H))
    p = channels.driving
    gap = gap[:p, :p]
    if p and np.abs(np.linalg.eigvals(gap)).max() > 0.25:
        raise np.linalg.LinAlgError("its inputs are too nearly dependent to bound")
    missed[:, :p] = missed[:, :p] @ np.abs(np.linalg.inv(np.eye(p) - gap))
    return (
        epsilon * process + unseen + missed @ np.abs(Gx),
        epsilon * before + missed @ np.abs(Gy),
        epsilon * now + 2 * direct @ np.abs(split.direct),
    )


def rounding_bound(
    plant: Plant,
    noise: Noise,
    errors: ErrorMap,
    weights: tuple[Array, Array, Array],
    leak: Array,
    trusted: Array,
    tail: Tail,
    scales: Array,
) -> Rounding:
    """Carry one step's rounding, `weights` and a constant `leak`, through time."""
    A, B, C, D = map(np.abs, plant[:4])
    n = len(A)
    Ex, Ep, En = weights
    w, v = np.abs(noise.process).sum(axis=1), np.abs(noise.sensor).sum(axis=1)
    sizes = np.column_stack(
        [
            *(Ex @ A + Ep @ C, Ex + En @ C),
            *(Ep * trusted, Ex @ B + Ep @ D),
            *(En, En @ D),
            Ex @ w + (Ep + En) @ v + leak + UNDERFLOW,
        ]
    )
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
    rows = g + _carried(errors.state, g[:n], loop, tail, decay)
    feedback = loop @ rows[:n]
    if not feedback < 0.5:
        raise np.linalg.LinAlgError(
            "it is too ill-conditioned for its rounding errors to stay bounded"
        )
    b /= (1 - feedback) ** 2
    state, signal = b[: 2 * n].reshape(2, n), b[2 * n : -1]
    return Rounding(np.array(decay), state, signal, b[-1], rows)


def _carried(state: Array, g: Array, loop: Array, tail: Tail, decay: float) -> Array:
    """Bound Σ |state Aeᵃ| g / decay^(a+1): what older rounding adds to each row."""
    n, total = len(g), np.zeros(len(state))
    step, images = state[:n] / decay, state / decay
    push = np.linalg.norm(g / tail.scales) / np.sqrt(1 - (tail.rate / decay) ** 2)
    for count in range(_ROUNDS):
        for _ in range(8):
            total += np.abs(images) @ g
            images = images @ step
        rest = push * tail.size(images)
        if (count > 32 or (rest <= total).all()) and loop @ rest[:n] < 1e-3:
            break
    return total + rest
