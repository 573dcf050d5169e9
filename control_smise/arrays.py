"""Array types, and the checks that turn a caller's values into arrays."""

import operator
import sys
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from control import ControlDimension
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeqrf

Array: TypeAlias = NDArray[Any]
# These say what an array holds. Where one is declared, its axes are stated.
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

EPS = float(np.finfo(float).eps)
WIDE_EPS = float(np.finfo(np.longdouble).eps)
# The least normal float, which covers the products that underflow.
LEAST_NORMAL = float(np.finfo(float).tiny)


def triangular_root(M: Array) -> Array:
    """Return a lower triangular R with ``R @ R.T == M @ M.T``, no wider than tall."""
    # LAPACK's own QR: on small matrices, NumPy's wrapper takes most of the time.
    size = min(M.shape)
    return dgeqrf(M.T)[0][:size].T * np.tri(len(M), size)


def unit_rows(M: Array) -> tuple[Array, Array]:
    """Scale each row, exactly, to a largest entry near 1; also return the exponents."""
    exponents = np.frexp(np.abs(M).max(axis=-1, keepdims=True))[1]
    return np.ldexp(M, -exponents), exponents


def is_missing(cell: Any) -> bool:
    """Say whether `cell` is one of the objects that stand for no value."""
    if cell is None or cell is np.ma.masked:
        return True
    pandas = sys.modules.get("pandas")
    return pandas is not None and (cell is pandas.NA or cell is pandas.NaT)


def _unmasked(value: Any) -> Any:
    """Put NaN for masked entries: NumPy drops the masks of the items of a list."""
    if isinstance(value, list | tuple):
        return [x if type(x) is float else _unmasked(x) for x in value]
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        return np.ma.filled(value.astype(float), np.nan)
    return value


def real_array(value: Any, name: str) -> Array:
    """Return a float copy of `value`, with NaN for None, pd.NA and masked entries."""
    try:
        array = np.asarray(_unmasked(value))
        if value is None or array.dtype.kind not in "biufO":
            raise TypeError(f"found {value!r:.60}")
        if array.dtype.kind == "O":
            array = np.where(np.vectorize(is_missing, [bool])(array), np.nan, array)
        return np.array(array, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must be a rectangular array of real numbers: {error}"
        ) from None


def finite_array(value: Any, name: str) -> Array:
    """Return a float copy of `value`, refusing inf and NaN."""
    array = real_array(value, name)
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        place = f" at index {list(where)}" if where else ""
        raise ValueError(f"{name} must be finite; found {array[where]}{place}")
    return array


def columns(value: Any, rows: int, name: str, row_name: str) -> Array:
    """Return a finite matrix with `rows` rows; a vector is one column."""
    matrix = finite_array(value, name)
    if matrix.ndim < 2 and matrix.size == rows:
        matrix = matrix.reshape(rows, 1)
    elif matrix.shape == (0,):
        matrix = matrix.reshape(rows, 0)
    elif matrix.ndim < 2 and rows == 1:
        matrix = matrix.reshape(1, -1)
    if matrix.ndim != 2 or len(matrix) != rows:
        raise ControlDimension(
            f"{name} must have a row per {row_name}: expected shape "
            f"({rows}, channels), found {matrix.shape}"
        )
    return matrix


def whole_number(value: Any, name: str, least: int | None = None) -> int:
    """Return `value` as an int, refusing floats, booleans and those below `least`."""
    try:
        if isinstance(value, bool | np.bool_):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise ValueError(f"{name} must be an integer; found {value!r}") from None
    if least is not None and number < least:
        raise ValueError(f"{name} must be {least} or more; found {value}")
    return number


def find_label(key: Any, labels: Sequence[str], kind: str) -> int:
    """Return the position of a signal that is given by name or by index."""
    if isinstance(key, str):
        # python-control allows no dot in a label, so "tank.level" is tank_level.
        for name in (key, key.replace(".", "_")):
            if name in labels:
                return labels.index(name)
        raise ValueError(f"unknown {kind} {key!r}; the known ones: {list(labels)}")
    index = whole_number(key, f"a {kind} that is not given by name")
    if not -len(labels) <= index < len(labels):
        raise ValueError(
            f"{kind} {index} is out of range: there are {len(labels)}, "
            f"numbered from 0: {list(labels)}"
        )
    return index % len(labels)
