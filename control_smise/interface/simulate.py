"""Simulating a plant under attack."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, find_label, real_array
from ..labels import is_pandas, named
from ..logs import read_state
from ..logs.series import read_inputs, shaped
from ..logs.timebase import read_time
from ..models import HiddenModeSystem, Mode
from ..models.hidden import attack_free_mode, mode_noise, mode_plant
from ..sets import Bound, as_set
from .sparse import SparseAttackSystem, sparse_attack_ss


class _AttackData(ct.TimeResponseData):
    """A simulation whose signals cannot overwrite each other in a DataFrame."""

    def to_pandas(self) -> Any:
        """Return a DataFrame with a column for the time and for each signal.

        Outputs get their names first, then inputs, then states. A name that is
        already taken gets a trailing underscore.
        """
        kinds = ("output_labels", "input_labels", "state_labels")
        labels = {kind: list(getattr(self, kind) or ()) for kind in kinds}
        given = {name for names in labels.values() for name in names}
        taken = {"time"}
        for names in labels.values():
            for i, name in enumerate(names):
                while names[i] in taken or (names[i] != name and names[i] in given):
                    names[i] += "_"
                taken.add(names[i])
        renamed = self(**{kind: names for kind, names in labels.items() if names})
        return ct.TimeResponseData.to_pandas(renamed)


def attack_response(
    model: ct.StateSpace,
    timepts: ArrayLike,
    inputs: Any = 0,
    initial_state: Any = 0,
    attack: Any = None,
    *,
    mode: Any = None,
    process_noise: Bound = 0,
    sensor_noise: Bound = 0,
    noise: Literal["inside", "edge"] = "inside",
    rng: Any = None,
    transpose: bool = False,
) -> ct.TimeResponseData:
    """Simulate a discrete-time plant with an attack and bounded noise.

    The plant is ``x[k+1] = A x + B u + G d + w`` and ``y = C x + D u + H d + v``.

    Parameters
    ----------
    model : SparseAttackSystem, HiddenModeSystem or control.StateSpace
        The plant. In a plain `StateSpace`, every input and output is a channel.
    timepts : 1D array_like
        The time of each of the N samples, `model.dt` apart.
    inputs : array_like, default 0
        The known inputs, of shape (inputs, N). A number is a constant input, and a
        list or a dict by name has a number or N samples for each input.
    initial_state : array_like, default 0
        The true state at the first sample. A number fills it.
    attack : dict, pandas.Series, pandas.DataFrame or array_like, optional
        A number or N samples for each attacked channel, by label; or an array of
        shape (channels, N), such as `stealthy_attack` returns. It may use more
        than `max_attacks` channels. On a sensor it may be inf or NaN.
    mode : int or str, optional
        The true mode, by number or name. Its own plant and noise bounds are used,
        and the attack must keep to its channels. Without it, a model from
        `hidden_mode_ss` runs in its only mode, or else as the attack-free plant.
    process_noise, sensor_noise : float, 1D array_like or BoundedSet, default 0
        The bounds on w and v, as for `smise_observer`: a radius, a bound on each
        component, or a set.
    noise : {"inside", "edge"}, default "inside"
        Whether each sample of noise is drawn inside its bound or on the edge.
    rng : int or numpy.random.Generator, optional
        The source of the noise. The same seed gives the same noise under any attack.
    transpose : bool, default False
        If True, arrays of inputs and attacks have a row per sample, and so do the
        signals of the result.

    Returns
    -------
    control.TimeResponseData
        `outputs` are what the sensors report, `inputs` the known inputs without
        the attack, and `states` the true states. The added field `attacks` holds
        the true attack, of shape (all channels, N). Signals can be indexed by
        name, and are never squeezed. In ``to_pandas()``, a state that is named like
        an output or an input gets a trailing underscore.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1]], 0, dt=1, outputs=["a", "b"])
    >>> data = cs.attack_response(sys, [0, 1, 2], 1, attack={"b": [0, 0, 10]})
    >>> print(data.outputs)
    [[ 0.   1.   1.5]
     [ 0.   1.  11.5]]
    """
    if not isinstance(model, HiddenModeSystem):
        model = sparse_attack_ss(model, sensors="all", actuators="all")
    if model.isctime(strict=True):
        raise ValueError(
            "attack_response needs a discrete-time plant; convert it with "
            "sys.sample(dt)"
        )
    time = read_time(timepts, model.dt)
    N, labels = len(time), model.attack_labels
    u = read_inputs(model, inputs, time, transpose)
    d = _read_attack(attack, labels, N, transpose)
    true = _true_mode(model, mode, d)
    A, B, C, D, G, H = mode_plant(model, true)
    active = d[[labels.index(channel) for channel in true.channels]]
    for channel, signal, column in zip(true.channels, active, G.T, strict=True):
        if column.any() and not np.isfinite(signal).all():
            raise ValueError(
                f"the attack on {channel!r} enters the state, so it must be finite; "
                "only an attack on a sensor may be inf or NaN"
            )

    rng = np.random.default_rng(rng)
    W = as_set(process_noise, len(A), "process_noise", model.state_labels)
    V = as_set(sensor_noise, len(C), "sensor_noise", model.output_labels)
    w, v = (bound.sample(N, rng, noise) for bound in mode_noise(true, W, V))

    x = np.empty((len(A), N))
    x[:, 0] = read_state(model, initial_state)
    with np.errstate(over="ignore", invalid="ignore"):
        drive = B @ u + _inject(G, active) + w
        for k in range(N - 1):
            x[:, k + 1] = A @ x[:, k] + drive[:, k]
        y = C @ x + D @ u + v + _inject(H, active)
    if not np.isfinite(x).all():
        k = int(np.argmin(np.isfinite(x).all(axis=0)))
        raise OverflowError(
            f"the state overflows at time {time[k]:.12g}; shorten the simulation, "
            "or reduce the inputs and the attack"
        )

    return attack_data(
        model, time=time, outputs=y, states=x, inputs=u, attacks=d, transpose=transpose
    )


def attack_data(
    model: HiddenModeSystem,
    *,
    time: Array,
    outputs: Array,
    states: Array,
    inputs: Array,
    attacks: Array,
    transpose: bool = False,
) -> ct.TimeResponseData:
    """Return a run of a model with its signals' names. Each has a column per sample."""
    data = _AttackData(
        time,
        outputs,
        states,
        inputs if len(inputs) else None,
        issiso=False,
        output_labels=list(model.output_labels),
        state_labels=list(model.state_labels),
        input_labels=list(model.input_labels) or None,
        title=f"Attack response for {model.name}",
        sysname=model.name,
        transpose=transpose,
        squeeze=False,
    )
    data.attacks = named(attacks, list(model.attack_labels))
    return data


def _read_attack(attack: Any, labels: Sequence[str], N: int, transpose: bool) -> Array:
    """Return the attack on every channel, of shape (channels, N)."""
    if is_pandas(attack, "DataFrame") or is_pandas(attack, "Series"):
        names = list(attack.keys())
        if any(isinstance(name, str) for name in names):
            if len(set(names)) < len(names):
                raise ValueError(f"attack has a name twice: {names}")
            attack = dict(attack.items())
    if attack is not None and not isinstance(attack, Mapping):
        return shaped(attack, labels, "attack", N, transpose, constant=True)
    d = np.zeros((len(labels), N))
    rows = [find_label(key, labels, "channel") for key in attack or {}]
    for row, value in zip(rows, (attack or {}).values(), strict=True):
        name = f"the attack on {labels[row]!r}"
        if rows.count(row) > 1:
            raise ValueError(f"{name} is given twice")
        signal = real_array(value, name)
        if signal.shape not in ((), (N,), (1, N), (N, 1)):
            raise ct.ControlDimension(
                f"{name} must be a number or have a value per time point: expected "
                f"shape ({N},), found {signal.shape}"
            )
        d[row] = signal.ravel()
    return d


def _true_mode(model: HiddenModeSystem, key: Any, d: Array) -> Mode:
    """Return the mode to simulate, which has every channel that `d` uses."""
    used = [x for x, row in zip(model.attack_labels, d, strict=True) if row.any()]
    if key is not None:
        mode = model.modes[model.modes.find(key)]
    elif isinstance(model, SparseAttackSystem):
        mode = Mode(model.G, model.H)
        mode.channels = tuple(model.attack_labels)
    elif model.nmodes == 1:
        mode = model.modes[0]
    elif used:
        raise ValueError(
            f"an attack on {used[0]!r} acts differently in each mode; say which is "
            f"true with mode=, from {model.modes!r}"
        )
    else:
        mode = attack_free_mode(model)
    for channel in used:
        if channel not in mode.channels:
            raise ValueError(
                f"mode {mode.name!r} has no channel {channel!r} to attack; its "
                f"channels are {list(mode.channels)}"
            )
    return mode


def _inject(matrix: Array, d: Array) -> Array:
    """Return ``matrix @ d``, where a zero entry passes nothing, not even inf or NaN."""
    total = np.zeros((len(matrix), d.shape[1]))
    for column, signal in zip(matrix.T, d, strict=True):
        rows = np.flatnonzero(column)
        total[rows] += np.outer(column[rows], signal)
    return total
