"""One mode's observer, in the paper's symbols."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..logs import named
from ..models import HiddenModeSystem
from ..recursive.design.bank import steady_half_widths
from ..recursive.design.decomposition import paper_form
from .assembly import Assembly


class ModeObserver:
    """The matrices of one mode's observer; an entry of ``obs.observers``.

    Where the sensor noise is not a ball, `T1` and `T2` first weigh the sensors so
    that it is nearly one. They are then orthonormal in those units.

    Attributes
    ----------
    name : str
        The mode's name.
    L : ndarray
        The gain on the residual.
    T1, T2, V1, V2 : ndarray
        ``T1 @ H @ V1`` is diagonal and positive; ``T2 @ H`` and ``H @ V2`` are 0.
    M1, M2 : ndarray
        The inverse of that diagonal, and the pseudo-inverse of ``T2 @ C @ G @ V2``.
    Ae : ndarray
        The state error's transition matrix, which is stable.
    gamma : float
        The H∞ norm from (w[k-1], T1 v[k-1], T2 v[k]) to the state error. The noise
        is scaled by its bounds, except for the method "paper".
    """

    def __init__(self, assembly: Assembly, q: int) -> None:
        self._assembly, self._q = assembly, q
        design = assembly.designs[q]
        self.name = assembly.labels.mode_names[q]
        self.L, self.T2, self.gamma = (
            design.recursion.L.copy(),
            design.recursion.T2.copy(),
            design.norm.gamma,
        )
        self.Ae = design.errors.state[: len(design.recursion.L)].copy()
        self.T1, self.V1, self.V2, self.M1, self.M2 = paper_form(
            design.plant,
            design.sensors.weights,
            design.sensors.trusted,
            design.recursion.T2,
            len(design.recursion.N),
        )

    @functools.cached_property
    def steady_half_widths(self) -> Array:
        """Each state's half-width once the initial error has died out."""
        widths = steady_half_widths(self._assembly.bank.take(np.array([self._q])))
        return named(widths[0], self._assembly.labels.state_labels)

    def __repr__(self) -> str:
        return f"<ModeObserver {self.name}: gamma={self.gamma:.4g}>"


class ModeObservers(Sequence[ModeObserver]):
    """An observer's modes, by number or by name, each built when it is asked for."""

    def __init__(self, model: HiddenModeSystem, assembly: Assembly) -> None:
        self._modes, self._assembly = model.modes, assembly

    def __len__(self) -> int:
        return self._modes.size

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return [self[q] for q in range(len(self))[key]]
        return ModeObserver(self._assembly, self._modes.position(key))

    def __repr__(self) -> str:
        return f"<ModeObservers of length {len(self)}>"
