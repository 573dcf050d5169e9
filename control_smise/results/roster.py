"""How the modes relate to the model's channels, and what their survival proves."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..models import HiddenModeSystem, SparseModel


class Naming(NamedTuple):
    """When the surviving modes prove that a channel was attacked."""

    nameable: Array
    """For each channel, whether it was attacked if every survivor has it."""
    sole: bool
    """Whether an alarm can be due to one channel only."""

    @classmethod
    def of(cls, model: HiddenModeSystem) -> "Naming":
        """Return the rules for a model's channels."""
        labels = model.attack_labels
        nameable = np.zeros(len(labels), bool)
        if not isinstance(model, SparseModel):
            return cls(nameable=nameable, sole=False)
        if len(model.groups) > model.max_attacks:
            # If a channel is clean, some mode without it holds the attack and survives.
            lone = [group[0] for group in model.groups if len(group) == 1]
            nameable = np.isin(labels, lone)
        return cls(nameable=nameable, sole=len(labels) == 1)
