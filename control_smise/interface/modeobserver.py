"""One mode's observer, in the paper's symbols."""

import functools
from collections.abc import Sequence
from typing import Any

from ..arrays import Array
from ..labels import named
from ..recursive.design.decomposition import paper_form
from .design import Design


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

    def __init__(self, whole: Design, q: int) -> None:
        self._design, self._q = whole, q
        design = whole.recursive("").designs[q]
        self.name = whole.labels.mode_names[q]
        self.L, self.T2 = design.recursion.L.copy(), design.recursion.T2.copy()
        self.gamma = design.norm.gamma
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
        widths = self._design.recursive("").half_widths(self._q)
        return named(widths, self._design.labels.state_labels)

    def __repr__(self) -> str:
        return f"<ModeObserver {self.name}: gamma={self.gamma:.4g}>"


class ModeObservers(Sequence[ModeObserver]):
    """An observer's modes, by number or by name, each built when it is asked for."""

    def __init__(self, design: Design) -> None:
        self._modes, self._design = design.model.modes, design

    def __len__(self) -> int:
        return self._modes.size

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return [self[q] for q in range(len(self))[key]]
        return ModeObserver(self._design, self._modes.position(key))

    def __repr__(self) -> str:
        return f"<ModeObservers of length {len(self)}>"
