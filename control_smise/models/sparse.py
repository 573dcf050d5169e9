"""A plant with a few attacked channels among many vulnerable ones."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import columns, whole_number
from .channels import read_groups, select, signal_labels
from .combinations import Combinations
from .hidden import HiddenModeSystem
from .mode import Plant
from .sampling import Sampler, sampled_channels

Sparse = TypeVar("Sparse", bound="SparseModel")


class SparseModel(HiddenModeSystem):
    """The channels, groups and modes behind the public `SparseAttackSystem`."""

    modes: Combinations
    # The vulnerable inputs and outputs, unless the channels are raw matrices.
    _signals: tuple[list[int], list[int]] | None = None

    def __init__(
        self,
        sys: ct.StateSpace,
        max_attacks: int = 1,
        *,
        sensors: Any = None,
        actuators: Any = None,
        G: ArrayLike | None = None,
        H: ArrayLike | None = None,
        groups: Any = None,
    ) -> None:
        self._adopt(sys)
        if G is None and H is None:
            if sensors is None and actuators is None:
                sensors = "all"
            self._use_signals(actuators, sensors)
        elif sensors is None and actuators is None:
            self._use_matrices(G, H)
        else:
            raise ValueError("give sensors and actuators, or G and H, but not both")
        if not self.attack_labels:
            raise ValueError("no channel is vulnerable; list some sensors or actuators")
        self.max_attacks = whole_number(max_attacks, "max_attacks")
        # The user's groups are the threat; a cover merges them in `_members` only.
        self._threat, self._named = read_groups(groups, self.attack_labels)
        total = len(self._threat)
        if not 0 <= self.max_attacks <= total:
            what = "channels" if total == len(self.attack_labels) else "groups"
            raise ValueError(
                f"max_attacks must be from 1 to {total}, the number of "
                f"vulnerable {what}, or 0 for no attack; found {self.max_attacks}"
            )
        self._use_groups(self._threat)

    @property
    def named_groups(self) -> dict[str, tuple[str, ...]]:
        """The channels of each of the user's groups, by its name.

        A channel outside the groups has its label for a name, and a group without a
        name is called ``"{a, b}"``.
        """
        groups = (tuple(self.attack_labels[i] for i in group) for group in self._threat)
        return {self.modes.group_name(group): group for group in groups}

    def sample(self: Sparse, Ts: float, *args: Any, **kwargs: Any) -> Sparse:
        """Convert a continuous-time model to discrete time, with its channels.

        Parameters
        ----------
        Ts : float
            The sampling period.
        *args, **kwargs
            As for `control.StateSpace.sample`.

        Returns
        -------
        SparseAttackSystem
        """
        sample = Sampler(Ts, args, kwargs)
        plant = Plant(A=self.A, B=self.B, C=self.C, D=self.D, G=self.G, H=self.H)
        model = type(self)(sample(self, named=True))
        model.G, model.H = sampled_channels(plant, sample)
        model.attack_labels, model._signals = list(self.attack_labels), self._signals
        model._threat, model._named = self._threat, self._named
        model._members, model.max_attacks = self._members, self.max_attacks
        model.fitted = self.fitted
        model._follow_names()
        return model

    def update_names(self, **kwargs: Any) -> None:
        """Rename the system and its signals. The channels and modes follow.

        Parameters
        ----------
        **kwargs
            As for `control.StateSpace.update_names`.
        """
        with self._renaming():
            super().update_names(**kwargs)

    def set_inputs(self, inputs: Any, prefix: str = "u") -> None:
        """Rename the `inputs`, or number them after `prefix`. The channels follow."""
        with self._renaming():
            super().set_inputs(inputs, prefix)

    def set_outputs(self, outputs: Any, prefix: str = "y") -> None:
        """Rename the `outputs`, or number them after `prefix`. The channels follow."""
        with self._renaming():
            super().set_outputs(outputs, prefix)

    @contextmanager
    def _renaming(self) -> Iterator[None]:
        """Carry new signal names over to the channels, or else change nothing."""
        before = dict(vars(self))
        try:
            yield
            # StateSpace also sets the names while it is being built.
            if "modes" in before:
                self._follow_names()
        except Exception:
            self.__dict__.update(before)
            raise

    def _follow_names(self) -> None:
        if self._signals is not None:
            inputs, outputs = self._signals
            self.attack_labels = signal_labels(self, inputs, outputs)
        self._use_groups(self._members)

    def _summary(self) -> str:
        return f"{super()._summary()}, max_attacks={self.max_attacks}"

    def _use_signals(self, actuators: Any, sensors: Any) -> None:
        inputs = select(actuators, self.input_labels, "actuator")
        outputs = select(sensors, self.output_labels, "sensor")
        self.G = np.hstack([self.B[:, inputs], np.zeros((self.nstates, len(outputs)))])
        self.H = np.hstack([self.D[:, inputs], np.eye(self.noutputs)[:, outputs]])
        self._signals = inputs, outputs
        self.attack_labels = signal_labels(self, inputs, outputs)

    def _use_matrices(self, G: ArrayLike | None, H: ArrayLike | None) -> None:
        n, l = self.nstates, self.noutputs
        Ga = columns([] if G is None else G, n, "G", "state")
        Hs = columns([] if H is None else H, l, "H", "output")
        self.G = np.hstack([Ga, np.zeros((n, Hs.shape[1]))])
        self.H = np.hstack([np.zeros((l, Ga.shape[1])), Hs])
        self.attack_labels = [f"d[{i}]" for i in range(self.G.shape[1])]

    def _use_groups(self, members: list[list[int]]) -> None:
        labels, self._members = self.attack_labels, members
        self.groups = tuple(tuple(labels[i] for i in group) for group in members)
        self.modes = Combinations(
            G=self.G,
            H=self.H,
            labels=labels,
            groups=members,
            k=self.max_attacks,
            named=self._named,
        )


def regroup(model: Sparse, members: list[list[int]]) -> Sparse:
    """Return a copy whose modes are made of these groups of channels."""
    model = copy.deepcopy(model)
    model._use_groups(sorted(members))
    return model


def uncovered(model: Sparse) -> Sparse:
    """Return the model that a cover was made from; any other model as it is."""
    return model if model._members == model._threat else regroup(model, model._threat)
