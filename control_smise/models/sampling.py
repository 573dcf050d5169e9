"""Sampling a plant and its attack channels in the same way."""

from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..arrays import Floats

_NUMERICAL = ("method", "alpha", "prewarp_frequency")


class Sampler(NamedTuple):
    """The arguments of `control.StateSpace.sample`."""

    period: float
    args: tuple[Any, ...]
    kwargs: dict[str, Any]

    def __call__(self, sys: ct.StateSpace, named: bool = False) -> ct.StateSpace:
        """Sample a plant. The keywords that give names apply only if `named`."""
        kwargs = {k: v for k, v in self.kwargs.items() if named or k in _NUMERICAL}
        # A state that is of no use to the known inputs may still be attacked.
        kwargs["remove_useless_states"] = False
        # The context manager of these defaults cannot be used inside a caller's own.
        defaults, key = ct.config.defaults, "statesp.remove_useless_states"
        before, defaults[key] = defaults[key], False
        try:
            return ct.StateSpace.sample(sys, self.period, *self.args, **kwargs)
        finally:
            defaults[key] = before

    def channels(
        self, sys: ct.StateSpace, G: Floats, H: Floats
    ) -> tuple[Floats, Floats]:
        """Return the matrices of some channels on a plant, in discrete time."""
        if not G.size:
            return G, H
        # Every method leaves a feedthrough as it is, and "impulse" refuses one.
        path = ct.StateSpace(
            sys.A, G, sys.C, np.zeros_like(H), 0, remove_useless_states=False
        )
        path = self(path)
        return path.B.copy(), path.D + H
