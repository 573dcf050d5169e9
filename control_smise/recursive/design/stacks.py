"""Records whose arrays have the modes along their first axis.

Such a record is a named tuple, perhaps of others. Whatever else it holds is shared by
all the modes, unless it has a method ``of_modes`` with which to select from itself.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record")

# The numbers that fit the processor's cache.
_CACHE = 2**16


def select(record: Record, modes: Any) -> Record:
    """Index the first axes of a record's arrays. Modes go in increasing order."""
    part: Any = record
    if isinstance(part, np.ndarray):
        if isinstance(modes, np.ndarray) and part.flags.fnc:
            # An index array would not leave the modes adjacent in memory.
            return part.T.take(modes, axis=-1).T  # type: ignore[return-value]
        return part[modes]
    if hasattr(part, "_fields"):
        return part._make([select(field, modes) for field in part])
    return part.of_modes(modes) if hasattr(part, "of_modes") else part


def modes_adjacent(record: Record) -> Record:
    """Return a record in Fortran order, for what is used at every sample.

    NumPy's loops then run along the many modes, and not along a few states.
    """

    def ordered(field: Any) -> Any:
        return np.asfortranarray(field) if isinstance(field, np.ndarray) else field

    return map_fields(ordered, record)


def join(records: Sequence[Record]) -> Record:
    """Return the record of all the modes of several."""

    def joined(*fields: Any) -> Any:
        arrays = isinstance(fields[0], np.ndarray)
        return np.concatenate(fields) if arrays else fields[0]

    return map_fields(joined, *records)


def stack(records: Iterable[Record], count: int) -> Record:
    """Stack `count` records of one mode each, holding only one of them at a time."""

    def room(field: Any) -> Any:
        if not isinstance(field, np.ndarray | np.generic | float | int):
            return field
        return np.empty((count, *np.shape(field)), np.result_type(field))

    def put(whole: Any, field: Any) -> None:
        if isinstance(whole, np.ndarray):
            whole[q] = field

    for q, record in enumerate(records):
        if not q:
            stacked = map_fields(room, record)
        map_fields(put, stacked, record)
    return stacked


def map_fields(function: Callable[..., Any], *records: Record) -> Record:
    """Apply a function to the like fields of nested named tuples."""
    first: Any = records[0]
    if not hasattr(first, "_fields"):
        return function(*records)
    return first._make(
        [
            map_fields(function, *alike)
            if isinstance(alike[0], tuple)
            else function(*alike)
            for alike in zip(*records, strict=True)
        ]
    )


def cache_sized_parts(modes: int, size: int) -> list[slice]:
    """Cut a stack of modes, of `size` numbers each, into parts that fit a cache."""
    step = max(_CACHE // max(size, 1), 1)
    return [slice(start, start + step) for start in range(0, modes, step)]
