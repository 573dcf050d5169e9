"""Attacks that move the state and leave the outputs at zero."""

from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Floats, finite_array
from ..labels import named
from ..labels.wording import counted
from ..logs.timebase import read_time
from ..models.channels import select
from .arguments import is_discrete, sparse_model
from .pencil import state_pencil
from .security import security_index
from .structure import examine, sensor_attacks, trusted_part
from .units import System


class UnseenMotion(NamedTuple):
    """A state x and an attack d with z x = A x + G d and C x + H d = 0."""

    z: complex
    state: Array  # (states,), complex if z is
    attack: Array  # (channels,)


def stealthy_attack(
    model: ct.StateSpace, timepts: ArrayLike, channels: Any = None
) -> tuple[Floats, Floats]:
    """Build an attack that no sensor sees, and that keeps the state from decaying.

    From the state `offset`, with no input and no noise, the attack holds every
    output at 0. Added to any run, and scaled at will, it changes the state and not
    the outputs.

    Parameters
    ----------
    model : SparseAttackSystem or control.StateSpace
        In continuous or discrete time. In a plain `StateSpace`, every sensor is a
        channel.
    timepts : 1D array_like
        Increasing times, one sampling period apart in discrete time.
    channels : list, slice or "all", optional
        The attacker's channels, by label or by position in `attack_labels`. By
        default, those of `security_index`.

    Returns
    -------
    attack : ndarray, shape (all channels, N)
        Zero outside `channels`. Its rows can be indexed by label.
    offset : ndarray, shape (states,)
        The state at the first time, of length 1.

    Raises
    ------
    ValueError
        If the plant is strongly detectable with these channels attacked.

    Notes
    -----
    In continuous time these are samples of an exponential, and a simulation that
    interpolates them leaves its interpolation error in the outputs. For an attack
    that is exact at the samples, use ``model.sample(Ts)``.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> model = cs.sparse_attack_ss(ct.ss(2, 1, 1, 0, dt=1))
    >>> attack, offset = cs.stealthy_attack(model, range(4), ["y[0]"])
    >>> print(attack["y[0]"], offset)
    [-1. -2. -4. -8.] [1.]
    """
    model = sparse_model(model, "stealthy_attack")
    discrete = is_discrete(model)
    elapsed = _elapsed(timepts, model.dt)
    labels = model.attack_labels
    if channels is None:
        channels = security_index(model).channels or "all"
    index = select(channels, labels, "channel")
    system = System.of(model).with_inputs(index)
    motion = unseen_motion(system, discrete)
    if motion is None:
        raise ValueError(
            f"no stealthy attack exists on {[labels[i] for i in index]}: the plant is "
            "strongly detectable with them attacked. See security_index(model)."
        )
    z, x, d = motion
    attack = np.zeros((len(labels), len(elapsed)))
    with np.errstate(over="ignore", invalid="ignore"):
        growth = z**elapsed if discrete else np.exp(z * elapsed)
        attack[index] = np.outer(d, growth).real
    if not np.isfinite(attack).all():
        finite = int(np.isfinite(attack).all(axis=0).argmin())
        raise ValueError(
            f"the attack overflows after {counted(finite, 'sample')}, since it grows "
            f"with the zero at {z:.4g}; use fewer timepts"
        )
    return named(attack, labels), x.real


def unseen_motion(system: System, discrete: bool) -> UnseenMotion | None:
    """Return a motion that the outputs do not show and that lasts, if there is one."""
    found, part, units = examine(trusted_part(system)[0], discrete)
    if found.unstable_zero is None:
        return None
    z = found.unstable_zero
    if found.normal_rank < found.rank_inputs:
        # Any z will do. Keep up with the plant, or rounding outgrows the motion.
        poles = np.linalg.eigvals(system.A)
        z = max(z.real, (np.abs(poles) if discrete else poles.real).max())
    z = z if z.imag else float(z.real)
    scaled, s = units.apply(part), z / units.frequency
    F, E = state_pencil(scaled, found.rank_inputs)
    x = np.linalg.svd(F - s * E)[2][-1].conj()
    demand = np.concatenate([s * x - scaled.A @ x, -scaled.C @ x])
    inputs = np.vstack([scaled.G, scaled.H])
    alone = sensor_attacks(system.G, system.H)
    d = np.zeros(len(alone), x.dtype)
    d[~alone] = units.inputs * _solve(inputs, demand, found.rank_inputs)
    x = units.states * x
    for channel in np.flatnonzero(alone):
        row = system.H[:, channel].nonzero()[0][0]
        d[channel] = -(system.C[row] @ x + system.H[row] @ d) / system.H[row, channel]
    largest = x[np.abs(x).argmax()]
    factor = largest * np.linalg.norm((x / largest).real)
    return UnseenMotion(z=z, state=x / factor, attack=d / factor)


def _solve(M: Floats, b: Array, rank: int) -> Array:
    """Return the shortest solution of M d = b, for M of a known rank."""
    U, values, Vh = np.linalg.svd(M)
    return Vh[:rank].T @ (U[:, :rank].T @ b / values[:rank])


def _elapsed(timepts: ArrayLike, dt: float) -> Array:
    """Return the time since the start, in steps for a discrete plant."""
    times = finite_array(timepts, "timepts")
    if times.ndim != 1 or not times.size or (np.diff(times) <= 0).any():
        raise ValueError("timepts must be a 1-D array of increasing times")
    if not dt:
        return times - times[0]
    try:
        return np.arange(len(read_time(times, dt)))
    except ValueError as error:
        raise ValueError(
            f"an attack keeps to the model's period, but {error}"
        ) from None
