"""A plant that is in one of several modes."""

import copy
from collections.abc import Iterable, Sequence
from typing import Any

import control as ct
import numpy as np

from ..arrays import find_label, whole_number
from ..labels.wording import counted
from ..sets import BoundedSet, as_set
from .mode import Mode, Plant, check_any_plant, input_matrices, is_nonlinear

# The longest name of a mode that plots and tables show in full.
LABEL_WIDTH = 32


class ModalSystem(ct.NonlinearIOSystem):
    """What all models share: an attack-free plant, its modes and their channels."""

    modes: "ModeSequence"
    attack_labels: list[str]
    fitted = False
    variants: Sequence[Mode] = ()
    """The modes that the user listed, before any sparse attack was added to each."""

    @property
    def plant(self) -> ct.NonlinearIOSystem:
        """The attack-free plant, which is a `control.StateSpace` if it is linear."""
        return self

    @property
    def plants(self) -> list[ct.NonlinearIOSystem]:
        """The attack-free plant, and then those that modes have of their own."""
        return [self.plant, *(x.sys for x in self.variants if x.sys is not None)]

    @property
    def nmodes(self) -> int:
        """The number of modes."""
        return self.modes.size

    @property
    def named_groups(self) -> dict[str, tuple[str, ...]]:
        """The channels of each group, by its name. Listed modes have no groups."""
        return {}

    def params_of(
        self, sys: ct.NonlinearIOSystem, params: dict[str, Any] | None
    ) -> dict[str, Any]:
        """Return the parameters of `sys`, one of `plants`, overridden by `params`."""
        return {**(self if sys is self.plant else sys).params, **(params or {})}

    def cover(self, max_modes: int, *, max_tests: int = 10_000) -> "ModalSystem":
        """Return this model if it fits the budget, since its modes cannot be merged.

        Parameters
        ----------
        max_modes : int
            The largest number of modes to return.
        max_tests : int, default 10000
            Not used here; see `SparseAttackSystem.cover`.

        Returns
        -------
        HiddenModeSystem or NonlinearModeSystem

        Raises
        ------
        ValueError
            If the model has more than `max_modes` modes.
        """
        if whole_number(max_modes, "max_modes") < self.nmodes:
            raise ValueError(
                f"the model has {counted(self.nmodes, 'mode')}, more than "
                f"max_modes={max_modes}, and only the attacks on one linear plant can "
                "be merged. Raise max_modes, give groups= to sparse_attack_ss, or list "
                "fewer modes with more columns each."
            )
        return self

    def __str__(self) -> str:
        return f"{super().__str__()}\n\nmodes = {self.modes!r}"

    def __repr__(self) -> str:
        return f"{ct.iosys_repr(self, format='info')[:-1]}, {self._summary()}>"

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_() or ''}\n<p>{self._summary()}</p>"

    def _summary(self) -> str:
        return counted(self.nmodes, "mode")

    def _use_modes(self, modes: Iterable[Any]) -> None:
        """Take a user's list of modes."""
        # The copies of the modes' plants, so that modes that share one still do.
        copies: dict[int, Any] = {}
        fitted = [self._fit(mode, q, copies) for q, mode in enumerate(as_list(modes))]
        if not fitted:
            raise ValueError("modes is empty; give at least one (G, H) or Mode")
        names = [mode.name for mode in fitted]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(f"two modes are named {twice!r}; names must differ")
        self.modes, self.variants = ListedModes(fitted), fitted
        self.attack_labels = list(max(fitted, key=lambda m: len(m.channels)).channels)

    def _fit(self, given: Any, q: int, copies: dict[int, Any]) -> Mode:
        """Return mode `q` with full-sized matrices, a name and its channels."""
        if isinstance(given, Mode):
            mode, original = copy.copy(given), given.sys
            if mode.actuation is not None and mode.actuation.any():
                raise ValueError(
                    f"mode {mode.name!r} attacks an actuator of a nonlinear plant, "
                    "which G and H cannot describe. Use sparse_attack_ss(sys, "
                    "actuators=...), where sys may have modes of its own."
                )
            mode.actuation = None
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
            mode.sys = copies.setdefault(id(original), self._bare(original))
        if mode.process_noise is not None:
            mode.process_noise = as_set(
                mode.process_noise, n, f"process_noise {of}", self.state_labels
            )
        if mode.sensor_noise is not None:
            mode.sensor_noise = as_set(
                mode.sensor_noise, l, f"sensor_noise {of}", self.output_labels
            )
        return mode

    @staticmethod
    def _bare(sys: ct.NonlinearIOSystem) -> ct.NonlinearIOSystem:
        """Return a copy of a plant, without the modes that it may have."""
        plant = sys.plant if isinstance(sys, ModalSystem) else sys
        if not is_nonlinear(plant):
            return ct.StateSpace(plant, remove_useless_states=False)
        bare = copy.deepcopy(plant)
        bare.params = copy.deepcopy(sys.params)
        if bare.ninputs is None:
            bare.set_inputs(0)
        return bare

    def _check_variant(self, sys: ct.NonlinearIOSystem, name: str) -> None:
        """Refuse a mode's own plant unless it has this one's sizes and timebase."""
        check_any_plant(sys, name)
        expected, found = ((s.nstates, s.ninputs or 0, s.noutputs) for s in (self, sys))
        if found != expected:
            raise ct.ControlDimension(
                f"{name} has the wrong (states, inputs, outputs): "
                f"expected {expected}, found {found}"
            )
        for kind in ("state", "input", "output"):
            usual, own = (getattr(s, f"{kind}_labels") for s in (self, sys))
            if own != usual and set(own) == set(usual):
                raise ValueError(
                    f"{name} has its {kind}s in the order {own}, but the model has "
                    f"{usual}; write both in one order"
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


class ListedModes(ModeSequence):
    """Modes that were given one by one."""

    def __init__(self, modes: list[Mode]) -> None:
        self._modes = modes
        self.size = len(modes)

    def find(self, key: Any) -> int:
        name = key.name if isinstance(key, Mode) else key
        return find_label(name, [mode.name for mode in self._modes], "mode")

    def _build(self, q: int) -> Mode:
        return self._modes[q]


def as_list(modes: Any) -> list[Any]:
    """Return a user's modes, of which there may be just one, as a list."""
    if isinstance(modes, Mode):
        return [modes]
    if not isinstance(modes, Iterable):
        raise TypeError(f"modes must be a list of (G, H) or Mode; found {modes!r}")
    return list(modes)


def own_plant(model: ModalSystem, mode: Mode) -> ct.NonlinearIOSystem:
    """Return the system that one of a model's modes follows."""
    return model.plant if mode.sys is None else mode.sys


def mode_plant(model: ct.StateSpace, mode: Mode) -> Plant:
    """Return the matrices of one of a linear model's modes."""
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


def attack_free_mode(model: ct.InputOutputSystem) -> Mode:
    """Return the model's own plant as a mode with no channel."""
    return Mode(np.zeros((model.nstates, 0)), np.zeros((model.noutputs, 0)))
