"""A linear plant with modes."""

import copy
from collections.abc import Iterable
from functools import partial
from typing import Any

import control as ct

from .hidden import ModalSystem, own_plant
from .mode import Mode, check_plant, constructor
from .sampling import Sampler


class HiddenModeSystem(ModalSystem, ct.StateSpace):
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
    named_groups : dict of tuple of str
        The channels of each group, by its name; empty for listed modes.
    fitted : bool
        Whether the plant came from `fit_model`.
    """

    def __init__(self, sys: ct.StateSpace, modes: Iterable[Any]) -> None:
        self._adopt(sys)
        self._use_modes(modes)
        for plant in self.plants[1:]:
            check_plant(plant, "the plant of a mode of a HiddenModeSystem")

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
            Of this model's own class.
        """
        return self._sampled(Sampler(Ts, args, kwargs))

    def _sampled(self, sample: Sampler) -> "HiddenModeSystem":
        modes = self._sampled_variants(sample)
        model = HiddenModeSystem(sample(self, named=True), modes)
        model.fitted = self.fitted
        return model

    def _sampled_variants(self, sample: Sampler) -> list[Mode]:
        modes = []
        for mode in self.variants:
            new = copy.copy(mode)
            new.G, new.H = sample.channels(own_plant(self, mode), mode.G, mode.H)
            if mode.sys is not None:
                new.sys = sample(mode.sys)
            modes.append(new)
        return modes

    def __getstate__(self) -> tuple[dict[str, Any], partial[ct.StateSpace]]:
        # StateSpace makes these two as lambdas, which are tied to one object.
        kept = {k: v for k, v in vars(self).items() if k not in ("updfcn", "outfcn")}
        return kept, constructor(self)

    def __setstate__(self, state: tuple[dict[str, Any], Any]) -> None:
        attributes, plant = state
        super().__init__(*plant.args, **plant.keywords)
        self.__dict__.update(attributes)

    def _adopt(self, sys: ct.StateSpace) -> None:
        """Take a copy of the plant, with its names."""
        check_plant(sys)
        plant = constructor(sys)
        super().__init__(*plant.args, **plant.keywords)
        self.fitted = bool(getattr(sys, "fitted", False))
