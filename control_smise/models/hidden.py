"""A plant that is in one of several modes."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import control as ct
import numpy as np

from ..arrays import find_label, whole_number
from ..labels.wording import counted
from ..sets import BoundedSet, as_set
from .mode import Mode, Plant, Recipe, check_plant, input_matrices, recipe
from .sampling import Sampler, sampled_channels

# The longest name of a mode that plots and tables show in full.
LABEL_WIDTH = 32


class HiddenModeSystem(ct.StateSpace):
    """A `control.StateSpace` with a list of modes, of which one is true.

    Build one with `hidden_mode_ss`. As a `StateSpace` it is the attack-free
    plant, and arithmetic on it gives a plain `StateSpace`.

    Parameters
    ----------
    sys : control.StateSpace
    modes : iterable
        See `hidden_mode_ss`.

    Attributes
    ----------
    modes : sequence of Mode
        Numbered from 0. A mode may also be looked up by its name.
    nmodes : int
        The number of modes, even where that is too large for `len`.
    attack_labels : list of str
        The label of every attack channel.
    fitted : bool
        Whether the plant came from `fit_model`.
    """

    modes: "ModeSequence"
    attack_labels: list[str]
    fitted = False

    def __init__(self, sys: ct.StateSpace, modes: Iterable[Any]) -> None:
        self._adopt(sys)
        if isinstance(modes, Mode):
            modes = [modes]
        if not isinstance(modes, Iterable):
            raise TypeError(f"modes must be a list of (G, H) or Mode; found {modes!r}")
        fitted = [self._fit(mode, q) for q, mode in enumerate(modes)]
        if not fitted:
            raise ValueError("modes is empty; give at least one (G, H) or Mode")
        names = [mode.name for mode in fitted]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"two modes are named {twice!r}; names must differ")
        self.modes = _ListedModes(fitted)
        self.attack_labels = list(max(fitted, key=lambda m: len(m.channels)).channels)

    @property
    def nmodes(self) -> int:
        """The number of modes."""
        return self.modes.size

    @property
    def named_groups(self) -> dict[str, tuple[str, ...]]:
        """The channels of each group, by its name. Listed modes have no groups."""
        return {}

    def cover(self, max_modes: int, *, max_tests: int = 10_000) -> "HiddenModeSystem":
        """Return this model if it fits the budget, since listed modes cannot be merged.

        Parameters
        ----------
        max_modes : int
            The largest number of modes to return.
        max_tests : int, default 10000
            Not used here; see `SparseAttackSystem.cover`.

        Returns
        -------
        HiddenModeSystem

        Raises
        ------
        ValueError
            If the model has more than `max_modes` modes.
        """
        if whole_number(max_modes, "max_modes") < self.nmodes:
            raise ValueError(
                f"the model has {counted(self.nmodes, 'mode')}, more than "
                f"max_modes={max_modes}, and only the modes of sparse_attack_ss can be "
                "merged. Raise max_modes, or list fewer modes with more columns each."
            )
        return self

    def sample(self, Ts: float, *args: Any, **kwargs: Any) -> "HiddenModeSystem":
        """Convert a continuous-time model to discrete time, with its modes.

        Attacks are sampled like the known inputs. Noise bounds are per sample,
        and are kept as they are.

        Parameters
        ----------
        Ts : float
            The sampling period.
        *args, **kwargs
            As for `control.StateSpace.sample`.

        Returns
        -------
        HiddenModeSystem
        """
        sample, modes = Sampler(Ts, args, kwargs), []
        for mode in self.modes:
            new = copy.copy(mode)
            new.G, new.H = sampled_channels(mode_plant(self, mode), sample)
            if mode.sys is not None:
                new.sys = sample(mode.sys)
            modes.append(new)
        model = HiddenModeSystem(sample(self, named=True), modes)
        model.fitted = self.fitted
        return model

    def __str__(self) -> str:
        return f"{super().__str__()}\n\nmodes = {self.modes!r}"

    def __repr__(self) -> str:
        return f"{ct.iosys_repr(self, format='info')[:-1]}, {self._summary()}>"

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_() or ''}\n<p>{self._summary()}</p>"

    def _summary(self) -> str:
        return counted(self.nmodes, "mode")

    def __getstate__(self) -> tuple[dict[str, Any], Recipe]:
        # StateSpace makes these two as lambdas, which are tied to one object.
        kept = {k: v for k, v in vars(self).items() if k not in ("updfcn", "outfcn")}
        return kept, recipe(self)

    def __setstate__(self, state: tuple[dict[str, Any], Recipe]) -> None:
        attributes, plant = state
        self._build(plant)
        self.__dict__.update(attributes)

    def _adopt(self, sys: ct.StateSpace) -> None:
        """Take a copy of the plant, with its names."""
        check_plant(sys)
        self._build(recipe(sys))
        self.fitted = bool(getattr(sys, "fitted", False))

    def _build(self, plant: Recipe) -> None:
        super().__init__(plant.A, plant.B, plant.C, plant.D, **plant.options)

    def _fit(self, given: Any, q: int) -> Mode:
        """Return mode `q` with full-sized matrices, a name and its channels."""
        if isinstance(given, Mode):
            mode = copy.copy(given)
        elif isinstance(given, tuple | list) and len(given) == 2:
            mode = Mode(G=given[0], H=given[1])
        else:
            raise TypeError(f"mode {q} must be a pair (G, H) or a Mode")
        mode.name = mode.name or f"mode {q}"
        of = f"of {mode.name!r}"
        n, l = self.nstates, self.noutputs
        mode.G, mode.H = input_matrices(mode.G, mode.H, n, l, "channel", f" {of}")
        mode.channels = tuple(f"d[{i}]" for i in range(mode.G.shape[1]))
        if mode.sys is not None:
            self._check_variant(mode.sys, f"the plant {of}")
            mode.sys = ct.StateSpace(mode.sys, remove_useless_states=False)
        if mode.process_noise is not None:
            mode.process_noise = as_set(
                mode.process_noise, n, f"process_noise {of}", self.state_labels
            )
        if mode.sensor_noise is not None:
            mode.sensor_noise = as_set(
                mode.sensor_noise, l, f"sensor_noise {of}", self.output_labels
            )
        return mode

    def _check_variant(self, sys: ct.StateSpace, name: str) -> None:
        """Refuse a mode's own plant unless it has this one's sizes and timebase."""
        check_plant(sys, name)
        expected, found = ((s.nstates, s.ninputs, s.noutputs) for s in (self, sys))
        if found != expected:
            raise ct.ControlDimension(
                f"{name} has the wrong (states, inputs, outputs): "
                f"expected {expected}, found {found}"
            )
        try:
            ct.common_timebase(self.dt, sys.dt)
        except ValueError:
            raise ValueError(
                f"{name} has dt={sys.dt}, but the model has dt={self.dt}; "
                "sample both at the same period"
            ) from None


class ModeSequence(Sequence[Mode]):
    """A model's modes, by number or by name. Subclasses say how they are made."""

    size: int

    def find(self, key: Any) -> int:
        """Return the number of a mode that is given by number or by name."""
        raise NotImplementedError

    def position(self, key: Any) -> int:
        """Do as `find`, but raise a sequence's IndexError for a number out of range."""
        if isinstance(key, int | np.integer) and not -self.size <= key < self.size:
            raise IndexError(f"mode {key} is out of range: there are {self.size}")
        return self.find(key)

    def title(self, mode: Mode) -> str:
        """Return a mode's name, with the names of its groups for their channels."""
        return mode.name

    def label(self, q: int) -> str:
        """Return mode `q`'s title for a plot or a table: one line, short if need be."""
        return self._shortened(q, self.title(self._build(q)))

    def index(self, key: Any, start: int = 0, stop: int | None = None) -> int:
        """Return the number of a mode, like `list.index`, without listing them."""
        q = self.find(key)
        if q not in range(self.size)[start:stop]:
            raise ValueError(f"mode {q} is not in the range from {start} to {stop}")
        return q

    def _build(self, q: int) -> Mode:
        raise NotImplementedError

    def _shortened(self, q: int, name: str) -> str:
        name = " ".join(name.splitlines())
        if len(name) <= LABEL_WIDTH:
            return name
        return f"#{q} {name}"[: LABEL_WIDTH - 3] + "..."

    def __contains__(self, key: Any) -> bool:
        try:
            self.find(key)
        except ValueError:
            return False
        return True

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Any:
        return map(self._build, range(self.size))

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return [self._build(q) for q in range(self.size)[key]]
        return self._build(self.position(key))

    def __repr__(self) -> str:
        names = [self._shortened(q, mode.name) for q, mode in enumerate(self[:6])]
        names += ["..."] * (self.size > 6)
        return f"<{counted(self.size, 'mode')}: {', '.join(names)}>"


class _ListedModes(ModeSequence):
    def __init__(self, modes: list[Mode]) -> None:
        self._modes = modes
        self.size = len(modes)

    def find(self, key: Any) -> int:
        name = key.name if isinstance(key, Mode) else key
        return find_label(name, [mode.name for mode in self._modes], "mode")

    def _build(self, q: int) -> Mode:
        return self._modes[q]


def hidden_mode_ss(sys: ct.StateSpace, modes: Iterable[Any]) -> HiddenModeSystem:
    """Describe a plant that is in one of several modes.

    The true mode is unknown and does not change. Column ``i`` of every mode is
    the channel ``d[i]``; a channel that a mode lacks is 0 in that mode.

    Parameters
    ----------
    sys : control.StateSpace
        The attack-free plant.
    modes : iterable of (G, H) or Mode
        The hypotheses. A `Mode` may have its own name, plant and noise bounds.

    Returns
    -------
    HiddenModeSystem

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1]], 0, dt=1)
    >>> cs.hidden_mode_ss(sys, [cs.Mode(name="ok"), cs.Mode(G=1, name="load")]).modes
    <2 modes: ok, load>
    """
    return HiddenModeSystem(sys, modes)


def mode_plant(model: ct.StateSpace, mode: Mode) -> Plant:
    """Return the matrices of one of a model's modes."""
    sys = model if mode.sys is None else mode.sys
    return Plant(A=sys.A, B=sys.B, C=sys.C, D=sys.D, G=mode.G, H=mode.H)


def mode_noise(
    mode: Mode, process: BoundedSet, sensor: BoundedSet
) -> tuple[BoundedSet, BoundedSet]:
    """Return the noise bounds of one of a model's modes: its own, or else these."""
    return (
        mode.process_noise if isinstance(mode.process_noise, BoundedSet) else process,
        mode.sensor_noise if isinstance(mode.sensor_noise, BoundedSet) else sensor,
    )


def attack_free_mode(model: ct.StateSpace) -> Mode:
    """Return the model's own plant as a mode with no channel."""
    return Mode(np.zeros((model.nstates, 0)), np.zeros((model.noutputs, 0)))
