"""The states and outputs of a model, for known modes, attack and noise."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from control import ControlDimension

from ..arrays import Floats, Mask
from .hidden import ModalSystem, own_plant
from .mode import Mode, entering, is_nonlinear


class ModeSignals(NamedTuple):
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
    signals: Sequence[ModeSignals],
    time: Floats,
    inputs: Floats,
    initial_state: Floats,
    params: dict[str, Any] | None,
) -> tuple[Floats, Floats]:
    """Return the states and the outputs, with a column for each sample."""
    N = len(time)
    # What is added to the next state, the inputs as applied, and each sample's plant.
    drive, u, plant_of = np.zeros((model.nstates, N)), inputs.copy(), np.zeros(N, int)
    plants = [own_plant(model, part.mode) for part in signals]
    for i, (mode, samples, attack, w, _) in enumerate(signals):
        d, sys, plant_of[samples] = attack[:, samples], plants[i], i
        _check_finite(mode, d)
        if mode.actuation is not None:
            u[:, samples] += _inject(mode.actuation, d)
        known = 0 if is_nonlinear(sys) else sys.B @ u[:, samples]
        drive[:, samples] = known + _inject(mode.G, d) + w[:, samples]

    x = np.full((model.nstates, N), np.nan)
    x[:, 0] = initial_state
    for k, i in enumerate(plant_of[:-1].tolist()):
        if not is_nonlinear(sys := plants[i]):
            x[:, k + 1] = sys.A @ x[:, k] + drive[:, k]
        elif np.isfinite(x[:, k]).all():
            point = time[k], x[:, k].copy(), u[:, k].copy()
            state = sys.dynamics(*point, model.params_of(sys, params))
            x[:, k + 1] = _sized(state, len(x), "update") + drive[:, k]
    if not np.isfinite(x).all():
        k = int(np.argmin(np.isfinite(x).all(axis=0)))
        raise _not_finite(time[k], x[:, k], is_nonlinear(plants[plant_of[k - 1]]))

    y = np.zeros((model.noutputs, N))
    for sys, (mode, samples, attack, _, v) in zip(plants, signals, strict=True):
        if is_nonlinear(sys):
            for k in np.flatnonzero(samples).tolist():
                point = time[k], x[:, k].copy(), u[:, k].copy()
                outputs = sys.output(*point, model.params_of(sys, params))
                y[:, k] = _sized(outputs, len(y), "output")
        else:
            y[:, samples] = sys.C @ x[:, samples] + sys.D @ u[:, samples]
        y[:, samples] += v[:, samples]
        y[:, samples] += _inject(mode.H, attack[:, samples])
    return x, y


def _check_finite(mode: Mode, d: Floats) -> None:
    moves = entering(mode.G, mode.actuation)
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
