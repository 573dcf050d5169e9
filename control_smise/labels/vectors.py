"""The one reader of vectors that a caller gives by position or by name."""

import math
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from control import ControlDimension

from ..arrays import Array, finite_array, is_missing, real_array
from .names import is_pandas, locate, matches, refuse_unknown
from .signals import Signals

# What read_csv takes for a missing value, where spaces or dtype=str hid it.
EMPTY = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"}


def read_vector(
    value: Any,
    labels: Sequence[str],
    name: str,
    *,
    default: float | None = None,
    fill: bool = False,
    known: Collection[str] = (),
) -> Array:
    """Return a new array with a float for each label. It may hold inf and NaN.

    Parameters
    ----------
    value : array_like, dict or pandas.Series
        By position, or by name in any letter case. None, ``pd.NA`` and masked
        entries become NaN.
    labels : sequence of str
    name : str
        The argument's name, for messages.
    default : float, optional
        The value of a label that is left out. With it, a name that is no label is
        refused, since it may be misspelled. Without it, every label must be there,
        and other names are passed over.
    fill : bool, default False
        Whether one number stands for every entry.
    known : collection of str, optional
        The model's other labels, which never stand for one of `labels`.
    """
    size = len(labels)
    if type(value) is np.ndarray and value.shape == (size,) and value.dtype == float:
        return value.copy()
    if fill and type(value) in (float, int):
        return np.array([value] * size, float)
    names = names_of(value, labels)
    if names is not None:
        cells = list(value.values() if isinstance(value, Mapping) else value)
        vector = np.full(size, math.nan if default is None else default, float)
        places = _places(names, labels, name, default is not None, known)
        for j, i in places.items():
            entry = number(cells[i])
            if entry is None:
                raise ValueError(
                    f"{name}[{names[i]!r}] is not a number: {cells[i]!r:.60}"
                )
            vector[j] = entry
        return vector
    array = real_array(value, name)
    if array.ndim == 0 and (fill or size == 1 or (size == 0 and array == 0)):
        return np.full(size, array)
    if array.shape not in ((size,), (size, 1), (1, size)):
        raise ControlDimension(
            f"{name} must have a value for each of {list(labels)}: expected shape "
            f"({size},), found {array.shape}"
        )
    return array.ravel()


def read_directions(
    c: Any, labels: Sequence[str], name: str = "c"
) -> tuple[Array, bool]:
    """Return linear functions as the rows of a finite matrix, and if it was just one.

    A function is a vector, a dict or Series in which a name left out counts as 0, or
    one label. Several are a matrix, a list of those, or the rows of a DataFrame.
    """
    if is_pandas(c, "DataFrame"):
        c = [row for _, row in c.iterrows()]
    if _is_by_name(c, labels):
        return _direction(c, labels, name)[None], True
    if isinstance(c, list | tuple) and any(_is_by_name(row, labels) for row in c):
        return np.array([_direction(row, labels, name) for row in c]), False
    C, n = finite_array(c, name), len(labels)
    if C.ndim > 2 or np.atleast_1d(C).shape[-1] != n or not C.size:
        raise ControlDimension(
            f"{name} must have a coefficient per state: expected shape ({n},) or "
            f"(functions, {n}), found {C.shape}"
        )
    return np.atleast_2d(C), C.ndim < 2


def names_of(value: Any, labels: Sequence[str] | None = None) -> list[Any] | None:
    """Return the names in a dict or a Series, and None for values by position.

    Given the `labels` that are sought, a result of this package counts as named if it
    has just those, and a Series as unnamed if its names have nothing to match.
    """
    if type(value) in (np.ndarray, float, int):
        return None
    if isinstance(value, Mapping):
        return list(value)
    if is_pandas(value, "Series"):
        names = list(value.index)
        if names == list(range(len(names))):
            return None
        return None if labels and cannot_match(names, labels) else names
    if isinstance(value, Signals) and value.ndim == 1 and labels:
        own = value.signal_labels
        return own if own and sorted(own) == sorted(labels) else None
    return None


def cannot_match(names: Sequence[Any], labels: Sequence[str]) -> bool:
    """Say whether names can only go by position, as the labels are mere numbers."""
    numbered = all(re.fullmatch(rf"\w\[{i}\]", x) for i, x in enumerate(labels))
    foreign = not any(re.fullmatch(r"\w\[\d+\]", str(name)) for name in names)
    return numbered and foreign and len(names) == len(labels)


def is_empty(cell: Any) -> bool:
    """Say whether a cell holds nothing."""
    if isinstance(cell, str):
        return unquote(cell).lower() in EMPTY
    return is_missing(cell) or (isinstance(cell, numbers.Real) and cell != cell)


def unquote(text: str) -> str:
    """Return text without spaces or quotes around it."""
    return text.strip().strip("\"'").strip()


def number(cell: Any) -> float | None:
    """Return a cell's number, NaN if it is empty, and None if it is anything else."""
    if is_empty(cell):
        return math.nan
    if isinstance(cell, str):
        text = unquote(cell).replace("\N{MINUS SIGN}", "-")
        try:
            return None if "_" in text else float(text)
        except ValueError:
            return None
    if getattr(cell, "ndim", None) == 0:
        return float(cell) if cell.dtype.kind in "biuf" else None
    return float(cell) if isinstance(cell, numbers.Real | Decimal) else None


def _places(
    names: Sequence[Any],
    labels: Sequence[str],
    name: str,
    partial: bool,
    known: Collection[str],
) -> dict[int, int]:
    """Map the position of each label that is given to the position of its name."""
    wanted = list(range(len(labels)))
    known = {*labels, *known}
    if partial:
        found = matches(labels, names, known)
        refuse_unknown(names, found, labels, name)
        wanted = [j for j in wanted if found[j]]
    places = locate([labels[j] for j in wanted], names, known, f"entry of {name}")
    return dict(zip(wanted, places, strict=True))


def _is_by_name(c: Any, labels: Sequence[str]) -> bool:
    return isinstance(c, str) or names_of(c, labels) is not None


def _direction(c: Any, labels: Sequence[str], name: str) -> Array:
    entries = {c: 1} if isinstance(c, str) else c
    return finite_array(read_vector(entries, labels, name, default=0), name)
