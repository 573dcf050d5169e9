"""The states and outputs of a model, for known modes, attack and noise."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from control import ControlDimension

from ..arrays import Floats, Mask
from .hidden import ModalSystem, own_plant
from .mode import Mode, is_nonlinear


class Stretch(NamedTuple):
    """The samples of one true mode. Its signals have a column for every sample."""

    mode: Mode
    samples: Mask
    attack: Floats
    """Shape (the mode's channels, N)."""
    process: Floats
    sensor: Floats


@np.errstate(all="ignore")
def simulate(
    model: ModalSystem,
    stretches: Sequence[Stretch],
    time: Floats,
    inputs: Floats,
    initial_state: Floats,
    params: dict[str, Any] | None,
) -> tuple[Floats, Floats]:
    """Return the states and the outputs, with a column for each sample."""
    N = len(time)
    # What is added to the next state and to the outputs, and the inputs as applied.
    drive, y = np.zeros((model.nstates, N)), np.zeros((model.noutputs, N))
    u, plants = inputs.copy(), np.empty(N, object)
    for mode, samples, attack, w, v in stretches:
        d = attack[:, samples]
        _check_finite(mode, d)
        drive[:, samples] = _inject(mode.G, d) + w[:, samples]
        y[:, samples] = _inject(mode.H, d) + v[:, samples]
        if mode.actuation is not None:
            u[:, samples] += _inject(mode.actuation, d)
        for k in np.flatnonzero(samples).tolist():
            plants[k] = own_plant(model, mode)

    x = np.empty((model.nstates, N + 1))
    x[:, 0] = initial_state
    for k, sys in enumerate(plants):
        if not np.isfinite(x[:, k]).all():
            raise _not_finite(time[k], x[:, k], is_nonlinear(plants[k - 1]))
        if not is_nonlinear(sys):
            y[:, k] += sys.C @ x[:, k] + sys.D @ u[:, k]
            x[:, k + 1] = sys.A @ x[:, k] + (sys.B @ u[:, k] + drive[:, k])
            continue
        own = model.params_of(sys, params)
        outputs = sys.output(time[k], x[:, k].copy(), u[:, k].copy(), own)
        y[:, k] += _sized(outputs, len(y), "output")
        if k + 1 < N:
            state = sys.dynamics(time[k], x[:, k].copy(), u[:, k].copy(), own)
            x[:, k + 1] = _sized(state, len(x), "update") + drive[:, k]
    return x[:, :N], y


def _check_finite(mode: Mode, d: Floats) -> None:
    moves = mode.G.any(axis=0)
    if mode.actuation is not None:
        moves = moves | mode.actuation.any(axis=0)
    if (bad := moves & ~np.isfinite(d).all(axis=1)).any():
        raise ValueError(
            f"the attack on {mode.channels[bad.argmax()]!r} enters the state, so it "
            "must be finite; only an attack on a sensor may be inf or NaN"
        )


def _not_finite(time: float, x: Floats, nonlinear: bool) -> Exception:
    if nonlinear and not np.isinf(x).any():
        return ValueError(
            f"the state is NaN at time {time:.12g}: the sample before it is outside "
            "the domain of the update function, where the noise or the attack may "
            "have taken it"
        )
    return OverflowError(
        f"the state overflows at time {time:.12g}; shorten the simulation, or reduce "
        "the inputs and the attack"
    )


def _sized(values: Floats, size: int, function: str) -> Floats:
    if len(values) != size:
        raise ControlDimension(
            f"the plant's {function} function must return {size} values; found "
            f"{len(values)}"
        )
    return values


def _inject(matrix: Floats, d: Floats) -> Floats:
    """Return ``matrix @ d``, where a zero entry passes nothing, not even inf or NaN."""
    total = np.zeros((len(matrix), d.shape[1]))
    for column, signal in zip(matrix.T, d, strict=True):
        rows = np.flatnonzero(column)
        total[rows] += np.outer(column[rows], signal)
    return total
