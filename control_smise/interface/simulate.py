"""Simulating a plant under attack."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Mask, find_label, real_array
from ..labels import is_pandas, named
from ..logs import read_state
from ..logs.series import read_inputs, shaped
from ..logs.timebase import read_time
from ..models import ModalSystem, Mode
from ..models.hidden import attack_free_mode, mode_noise
from ..models.simulation import ModeSignals, simulate
from ..models.sparse import SparseChannels
from ..sets import Bound, as_set
from .options import check_params
from .sparse import sparse_attack_ss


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
    model: ct.NonlinearIOSystem,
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
    params: dict[str, Any] | None = None,
) -> ct.TimeResponseData:
    """Simulate a discrete-time plant with an attack and bounded noise.

    The plant is ``x[k+1] = A x + B u + G d + w`` and ``y = C x + D u + H d + v``.
    A nonlinear plant has its two functions in place of the terms in x and u.

    Parameters
    ----------
    model : control.StateSpace or control.NonlinearIOSystem
        A model from `sparse_attack_ss` or `hidden_mode_ss`, or a plain plant, of which
        every input and output is a channel.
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
    mode : int or str, or a list of N, optional
        The true mode, by number or name. Its own plant and noise bounds are used,
        and the attack must keep to its channels. Without it, a model from
        `hidden_mode_ss` runs in its only mode, or else as the attack-free plant.
        In a list, entry k is the mode that gives y[k] and x[k+1]. Where an attack was
        added to listed modes, the name of one of those allows every channel.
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
    params : dict, optional
        Values for the parameters of a nonlinear plant, in place of its own.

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
    if not isinstance(model, ModalSystem):
        model = sparse_attack_ss(model, sensors="all", actuators="all")
    if model.isctime(strict=True):
        raise ValueError(
            "attack_response needs a discrete-time plant; convert it with "
            "sys.sample(dt)"
        )
    check_params(model, params)
    time = read_time(timepts, model.dt)
    N = len(time)
    u = read_inputs(model, inputs, time, transpose)
    d = _read_attack(attack, model.attack_labels, N, transpose)
    W = as_set(process_noise, model.nstates, "process_noise", model.state_labels)
    V = as_set(sensor_noise, model.noutputs, "sensor_noise", model.output_labels)

    rng, draws = np.random.default_rng(rng), {}
    signals = []
    for key, samples in _mode_samples(model, mode, N).items():
        true = _true_mode(model, key, np.where(samples, d, 0), time)
        bounds = mode_noise(true, W, V)
        if bounds not in draws:
            draws[bounds] = [bound.sample(N, rng, noise) for bound in bounds]
        own = d[[model.attack_labels.index(channel) for channel in true.channels]]
        w, v = draws[bounds]
        signals.append(
            ModeSignals(mode=true, samples=samples, attack=own, process=w, sensor=v)
        )
    x, y = simulate(model, signals, time, u, read_state(model, initial_state), params)
    return attack_data(
        model, time=time, outputs=y, states=x, inputs=u, attacks=d, transpose=transpose
    )


def attack_data(
    model: ModalSystem,
    *,
    time: Floats,
    outputs: Floats,
    states: Floats,
    inputs: Floats,
    attacks: Floats,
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


def _read_attack(attack: Any, labels: Sequence[str], N: int, transpose: bool) -> Floats:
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


def _mode_samples(model: ModalSystem, given: Any, N: int) -> dict[Any, Mask]:
    """Return the samples of each true mode, by its key."""
    if np.iterable(given) and not isinstance(given, str | set | frozenset):
        keys = [_hashable(key) for key in given]
        numbers = {key: i for i, key in enumerate(dict.fromkeys(keys))}
        # A list may also be one mode of a sparse model, by its channels, each once.
        if len(keys) == N and (len(numbers) < N or given not in model.modes):
            sequence = np.array([numbers[key] for key in keys])
            return {key: sequence == i for key, i in numbers.items()}
        if len(keys) > max(len(model.attack_labels), 2):
            raise ct.ControlDimension(
                f"mode must be one mode, or one for each of the {N} samples; found "
                f"{len(keys)}"
            )
    return {_hashable(given): np.ones(N, bool)}


def _hashable(key: Any) -> Any:
    if isinstance(key, set):
        return frozenset(key)
    return tuple(map(_hashable, key)) if isinstance(key, list | tuple) else key


def _true_mode(model: ModalSystem, key: Any, d: Floats, time: Floats) -> Mode:
    """Return the mode to simulate, which has every channel that `d` uses."""
    used = {x: row for x, row in zip(model.attack_labels, d, strict=True) if row.any()}
    names = [mode.name for mode in model.variants]
    if key is None and len(names) == 1:
        key = names[0]
    if isinstance(model, SparseChannels) and (key is None or key in names):
        mode = model.unrestricted(key)
    else:
        mode = attack_free_mode(model)
        mode = mode if key is None else model.modes[model.modes.find(key)]
    for channel, signal in used.items():
        if channel in mode.channels:
            continue
        if key is None:
            raise ValueError(
                f"an attack on {channel!r} acts differently in each mode; say which is "
                f"true with mode=, from {model.modes!r}"
            )
        when = time[np.flatnonzero(signal)[0]]
        raise ValueError(
            f"mode {mode.name!r} has no channel {channel!r} to attack at time "
            f"{when:.12g}; its channels are {list(mode.channels)}"
        )
    return mode
