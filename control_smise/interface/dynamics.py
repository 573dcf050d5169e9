"""Trials of a nonlinear plant's functions, made before its observer is designed."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Mask
from ..enclosure.plant import NonlinearPlant
from ..labels.wording import listing
from ..models.hypotheses import Hypothesis
from ..results.labels import Labels
from ..results.verdict import Interval


def check_dynamics(
    modes: Sequence[Hypothesis], limits: Interval, labels: Labels
) -> None:
    """Refuse functions that cannot be enclosed, with the attack's `limits`."""
    # For each plant, the channel on each input that is attacked.
    attacked: dict[NonlinearPlant, dict[int, int]] = {}
    for mode in modes:
        if mode.dynamics is not None and mode.actuation is not None:
            inputs, columns = np.nonzero(mode.actuation)
            pairs = zip(inputs.tolist(), mode.channels[columns].tolist(), strict=True)
            attacked.setdefault(mode.dynamics, {}).update(pairs)
    for plant, channels in attacked.items():
        plant.check(attacked=sorted(channels))
        if names := [
            labels.attack_labels[channel]
            for i, channel in channels.items()
            if not limits.bounded[channel] and not plant.enters_linearly(i)
        ]:
            example = ", ".join(f"{name!r}: 0.5" for name in names)
            raise ValueError(
                f"an attack on {listing(map(repr, names))} does not enter the plant "
                "linearly, so nothing can be bounded unless the attack is. Give the "
                f"most that it can add, such as attack_limits={{{example}}}."
            )


def direct_inputs(modes: Sequence[Hypothesis], count: int) -> Mask:
    """Say which of the first `count` inputs reach the outputs at once, in some mode.

    For a nonlinear plant, these are the inputs that a few trials show to do so.
    """
    direct = np.zeros(count, bool)
    for mode in {id(mode.plant.D): mode for mode in modes}.values():
        direct |= mode.plant.D[:, :count].any(axis=0)
        if mode.dynamics is not None:
            for level in (0.0, 1.0, -2.0):
                u = np.full(count, level)
                usual = _trial_outputs(mode.dynamics, u)
                for i, step in enumerate(np.eye(count) / 3):
                    moved = _trial_outputs(mode.dynamics, u + step)
                    direct[i] |= (np.abs(moved - usual) > 0).any()
    return direct


@np.errstate(all="ignore")
def _trial_outputs(plant: NonlinearPlant, u: Floats) -> Floats:
    """Return the outputs at some state, with NaN for those that are not defined."""
    try:
        y = plant.outputs(0.0, np.linspace(0.3, 0.4, plant.nstates), u)
    except Exception:  # The point may be one that the plant never meets.
        return np.full(plant.noutputs, np.nan)
    return np.where(np.isfinite(y), y, np.nan)
