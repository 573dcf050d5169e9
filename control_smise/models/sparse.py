"""A plant with a few attacked channels among many vulnerable ones."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import control as ct
import numpy as np

from ..arrays import Floats, whole_number
from .channels import ChannelMatrices, read_groups, read_matrices, select, signal_labels
from .combinations import AttackedVariants, Combinations
from .hidden import ModalSystem, own_plant
from .linear import HiddenModeSystem
from .mode import Mode
from .sampling import Sampler

Attacked = TypeVar("Attacked", bound="SparseChannels")
Sparse = TypeVar("Sparse", bound="SparseModel")


class SparseChannels(ModalSystem):
    """The channels, groups and modes of a sparse attack, on any kind of plant.

    If the plant has listed modes, each of them comes with each attack.
    """

    def __init__(
        self,
        sys: ct.NonlinearIOSystem,
        max_attacks: int = 1,
        *,
        sensors: Any = None,
        actuators: Any = None,
        G: Any = None,
        H: Any = None,
        groups: Any = None,
    ) -> None:
        self._adopt_with(sys, sys.variants if isinstance(sys, ModalSystem) else ())
        if all(part is None for part in (sensors, actuators, G, H)):
            sensors = "all"
        inputs = select(actuators, self.input_labels, "actuator")
        outputs = select(sensors, self.output_labels, "sensor")
        G, H, others = read_matrices(self, G, H, first=len(self._listed_labels))
        self._signals = inputs, outputs, others
        labels = signal_labels(self, *self._signals)
        if not labels:
            raise ValueError("no channel is vulnerable; list some sensors or actuators")
        self.max_attacks = whole_number(max_attacks, "max_attacks")
        # The user's groups are the threat; a cover merges them in `_mode_groups` only.
        self._user_groups, self._named = read_groups(groups, labels)
        total = len(self._user_groups)
        if not 0 <= self.max_attacks <= total:
            what = "channels" if total == len(labels) else "groups"
            raise ValueError(
                f"max_attacks must be from 1 to {total}, the number of "
                f"vulnerable {what}, or 0 for no attack; found {self.max_attacks}"
            )
        self._matrices = self._all_channels(G, H)
        self._per_plant = list(map(self._matrices.on, self._attacked_plants()))
        self._use_groups(self._user_groups)

    @property
    def named_groups(self) -> dict[str, tuple[str, ...]]:
        """The channels of each of the user's groups, by its name.

        A channel outside the groups has its label for a name, and a group without a
        name is called ``"{a, b}"``.
        """
        groups = (
            tuple(self.attack_labels[i] for i in group) for group in self._user_groups
        )
        return {self._attacks.group_name(group): group for group in groups}

    def words(self, channels: Iterable[str]) -> list[str]:
        """Return the `channels`, with each whole named group among them by its name."""
        return self._attacks.words(channels)

    def unrestricted(self, variant: Any = None) -> Mode:
        """Return the plant, or a listed mode `variant`, with every channel."""
        if variant is None:
            return self._attacks.unrestricted()
        return self.modes.unrestricted(variant)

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
                self._use_groups(self._mode_groups)
        except Exception:
            self.__dict__.update(before)
            raise

    def _summary(self) -> str:
        return f"{super()._summary()}, max_attacks={self.max_attacks}"

    def _adopt_with(self, sys: ct.NonlinearIOSystem, variants: Sequence[Mode]) -> None:
        """Take a copy of the plant, and of the modes that were listed for it."""
        self._adopt(sys)
        self._listed_labels: list[str] = []
        if variants:
            self._use_modes(variants)
            self._listed_labels = self.attack_labels
            # The modes are made anew once the channels are known.
            del self.modes

    def _attacked_plants(self) -> list[ct.NonlinearIOSystem]:
        """Return the plant of each listed mode, and last the attack-free one."""
        return [*(own_plant(self, mode) for mode in self.variants), self.plant]

    def _all_channels(self, G: Floats, H: Floats) -> ChannelMatrices:
        """Return the channels on the actuators, on the sensors, and of G and H."""
        inputs, outputs, others = self._signals
        a, s = len(inputs), len(outputs)
        sensors = np.eye(self.noutputs)[:, outputs]
        return ChannelMatrices(
            G=np.pad(G, [(0, 0), (a + s, 0)]),
            H=np.pad(np.hstack([sensors, H]), [(0, 0), (a, 0)]),
            actuation=np.pad(
                np.eye(self.ninputs)[:, inputs], [(0, 0), (0, s + len(others))]
            ),
        )

    def _use_groups(self, members: list[list[int]]) -> None:
        inputs, outputs, others = self._signals
        everything = signal_labels(self, inputs, outputs, others + self._listed_labels)
        labels = everything[: self._matrices.G.shape[1]]
        self.attack_labels, self._mode_groups = everything, members
        self.groups = tuple(tuple(labels[i] for i in group) for group in members)
        attack = labels, members, self.max_attacks, self._named
        *attacks, self._attacks = (Combinations(x, *attack) for x in self._per_plant)
        self.modes: Any = (
            AttackedVariants(self.variants, attacks) if attacks else self._attacks
        )

    def _moved_to(
        self,
        kind: type[Attacked],
        sys: ct.StateSpace,
        variants: Sequence[Mode],
        per_plant: list[ChannelMatrices] | None = None,
    ) -> Attacked:
        """Return the same attack on another plant, with new matrices if given."""
        model = kind.__new__(kind)
        model._adopt_with(sys, variants)
        model._signals, model._matrices = self._signals, self._matrices
        model._user_groups, model._named = self._user_groups, self._named
        model.max_attacks, model.fitted = self.max_attacks, self.fitted
        plants = model._attacked_plants()
        model._per_plant = per_plant or list(map(self._matrices.on, plants))
        model._use_groups(self._mode_groups)
        return model


class AttackedLinearSystem(SparseChannels, HiddenModeSystem):
    """A sparse attack on a linear plant, which may have listed modes too."""

    def _sampled(self, sample: Sampler) -> HiddenModeSystem:
        plants = zip(self._attacked_plants(), self._per_plant, strict=True)
        per_plant = [ChannelMatrices(*sample.channels(p, x.G, x.H)) for p, x in plants]
        variants = self._sampled_variants(sample)
        return self._moved_to(type(self), sample(self, named=True), variants, per_plant)


class SparseModel(AttackedLinearSystem):
    """A sparse attack on one linear plant, which the analysis searches by channels."""

    def _adopt_with(self, sys: ct.StateSpace, variants: Sequence[Mode]) -> None:
        if variants:
            raise TypeError(
                "sys has listed modes, and a SparseAttackSystem has one plant. "
                "sparse_attack_ss(sys, ...) gives each of them with each attack."
            )
        super()._adopt_with(sys, variants)

    def _use_groups(self, members: list[list[int]]) -> None:
        self.G, self.H, _ = self._per_plant[-1]
        super()._use_groups(members)


def regroup(model: Sparse, members: list[list[int]]) -> Sparse:
    """Return a copy whose modes are made of these groups of channels."""
    model = copy.deepcopy(model)
    model._use_groups(sorted(members))
    return model


def uncovered(model: Sparse) -> Sparse:
    """Return the model that a cover was made from; any other model as it is."""
    if model._mode_groups == model._user_groups:
        return model
    return regroup(model, model._user_groups)
