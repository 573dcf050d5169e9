"""One mode's observer, in the paper's symbols."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import recursive_only
from ..labels import named
from .design import Design

_MATRICES = ("L", "T1", "T2", "V1", "V2", "M1", "M2", "Ae", "gamma")


class ModeObserver:
    """The matrices of one mode's observer; an entry of ``obs.observers``.

    Where the sensor noise is not a ball, `T1` and `T2` first weigh the sensors so
    that it is nearly one. They are then orthonormal in those units. Sensors that
    the mode leaves out, since attacks can cancel on them, count as having no row in H.

    With `memory` there is no gain, and only `name` and `steady_half_widths` exist.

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

    def __init__(self, design: Design, q: int) -> None:
        self._design, self._q = design, q
        self.name = design.labels.mode_names[q]
        self._detail = f"memory={design.intake.memory}"
        if design.intake.capabilities.has_residuals:
            vars(self).update(design.filters("a gain").matrices(q))
            self._detail = f"gamma={self.gamma:.4g}"

    @functools.cached_property
    def steady_half_widths(self) -> Floats:
        """Each state's half-width once the initial error has died out.

        With `memory`, they are those of a long run that loses no reading and rules no
        mode out. With a nonlinear plant they depend on the motion, and are NaN.
        """
        widths = self._design.engine.half_widths(self._q)
        if self._design.intake.nonlinear:
            widths = np.full(len(widths), np.nan)
        return named(widths, self._design.labels.state_labels)

    def __getattr__(self, name: str) -> Any:
        if name in _MATRICES:
            raise recursive_only(name)
        raise AttributeError(f"'ModeObserver' object has no attribute {name!r}")

    def __repr__(self) -> str:
        return f"<ModeObserver {self.name}: {self._detail}>"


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
