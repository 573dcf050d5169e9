"""Modes' designs, kept without their zeros until one is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from .mode import ModeDesign
from .stacks import map_fields

# A smaller array is not worth packing.
_SMALLEST = 256


@dataclass(frozen=True, slots=True)
class _Sparse:
    shape: tuple[int, ...]
    pattern: NDArray[np.uint8]  # A bit for each entry, set where it is not zero.
    values: Floats  # Those entries.


class PackedDesign:
    """One design. Most of its entries are zero where a mode attacks few sensors."""

    def __init__(self, design: ModeDesign) -> None:
        # The modes share these two, or most of them.
        self.plant, self.noise = design.plant, design.noise
        self.dynamic, self.taps = design.rows.dynamic, design.taps
        first = design.residuals.stop
        now, self.parity = (M.copy() for M in np.split(design.errors.now, [first]))
        # Where the sensors are weighted alike, N is a part of the error map.
        self._same = np.array_equal(design.recursion.N, _residual_gain(design))
        dropped: dict[str, Any] = dict.fromkeys(["plant", "noise", "taps"])
        if self._same:
            dropped["recursion"] = design.recursion._replace(N=np.zeros(0))
        design = design._replace(errors=design.errors._replace(now=now), **dropped)
        self._rest = map_fields(_pack, design)

    def unpack(self) -> ModeDesign:
        """Return the design, with exactly the numbers that it had."""
        design = map_fields(_unpack, self._rest)
        errors = design.errors._replace(now=np.vstack([design.errors.now, self.parity]))
        design = design._replace(
            plant=self.plant, noise=self.noise, taps=self.taps, errors=errors
        )
        if not self._same:
            return design
        recursion = design.recursion._replace(N=_residual_gain(design))
        return design._replace(recursion=recursion)


def pool_parities(designs: Sequence[PackedDesign]) -> None:
    """Move some designs' parities into one array.

    The bank takes them over later, and one large gap in memory is of use again where
    many small ones are not.
    """
    if designs:
        parities = [design.parity for design in designs]
        parts = np.split(np.vstack(parities), np.cumsum([len(M) for M in parities]))
        for design, part in zip(designs, parts, strict=False):
            design.parity = part


def _residual_gain(design: ModeDesign) -> Floats:
    return design.errors.now[design.estimates.stop :, design.sensors.trusted]


def _pack(field: Any) -> Any:
    if not isinstance(field, np.ndarray) or field.size < _SMALLEST:
        return field
    used = field != 0
    if np.count_nonzero(used) > 0.9 * field.size:
        return field
    return _Sparse(shape=field.shape, pattern=np.packbits(used), values=field[used])


def _unpack(field: Any) -> Any:
    if not isinstance(field, _Sparse):
        return field
    array = np.zeros(field.shape, field.values.dtype)
    used = np.unpackbits(field.pattern, count=array.size).view(bool)
    array[used.reshape(field.shape)] = field.values
    return array
