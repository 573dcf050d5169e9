"""Arrays whose rows can be indexed by name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from control.iosys import NamedSignal

from ..arrays import Array, find_label


class Signals(NamedSignal):
    """An array with a name for each row, or for each entry if it is 1-D.

    Names follow their rows through indexing, copying, pickling and elementwise
    arithmetic. Any other operation drops them, so a name never finds a wrong row.
    """

    signal_labels: Any = None
    trace_labels = None

    def __array_finalize__(self, source: Any) -> None:
        pass

    @property
    def data_shape(self) -> tuple[int, ...]:
        return self.shape

    def __getitem__(self, key: Any) -> Any:
        rows, *rest = key = self._numbered(key)
        result = np.asarray(self)[key]
        labels = self.signal_labels
        if labels is not None and isinstance(rows, slice):
            return named(result, labels[rows])
        listed = labels is not None and isinstance(rows, list) and np.ndim(rows) == 1
        if listed and all(isinstance(item, int | slice) for item in rest):
            return named(result, [labels[i] for i in np.arange(len(self))[rows]])
        return result

    def __setitem__(self, key: Any, value: Any) -> None:
        np.asarray(self)[self._numbered(key)] = value

    def _numbered(self, key: Any) -> tuple[Any, ...]:
        """Return an index as a tuple, with numbers in place of names."""
        rows, *rest = (key or (...,)) if isinstance(key, tuple) else (key,)
        if isinstance(rows, list):
            return [self._row(item) for item in rows], *rest
        return self._row(rows), *rest

    def _row(self, key: Any) -> Any:
        if not isinstance(key, str):
            return key
        if self.signal_labels is None:
            raise ValueError(
                f"this array has lost its names; take [{key!r}] before reshaping "
                "or sorting it"
            )
        if key not in self.signal_labels and f"{{{key}}}" in self.signal_labels:
            # A sparse model's mode, named without its braces.
            key = f"{{{key}}}"
        return find_label(key, self.signal_labels, "name")

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kw: Any) -> Any:
        out = kw.get("out")
        if out is not None:
            kw["out"] = tuple(map(_bare, out))
        if "where" in kw:
            kw["where"] = _bare(kw["where"])
        result = getattr(ufunc, method)(*map(_bare, args), **kw)
        if out is not None and len(out) == 1:
            return out[0]
        elementwise = method == "__call__" and ufunc.signature is None
        labels = self.signal_labels
        if (
            elementwise
            and labels is not None
            and getattr(result, "shape", None) == self.shape
            and all(x.signal_labels == labels for x in args if isinstance(x, Signals))
        ):
            return named(result, labels)
        return result

    def sort(self, axis: Any = -1, *args: Any, **kwargs: Any) -> None:
        np.asarray(self).sort(axis, *args, **kwargs)
        self._moved_along(axis)

    def partition(self, kth: Any, axis: Any = -1, *args: Any, **kwargs: Any) -> None:
        np.asarray(self).partition(kth, axis, *args, **kwargs)
        self._moved_along(axis)

    def resize(self, *args: Any, **kwargs: Any) -> None:
        super().resize(*args, **kwargs)
        self.signal_labels = None

    def _moved_along(self, axis: int) -> None:
        """Drop the names if entries have moved from one row to another."""
        if axis % self.ndim == 0:
            self.signal_labels = None

    def copy(self, order: Any = "C") -> Any:
        return named(np.array(self, order=order), self.signal_labels)

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return named, (np.asarray(self), self.signal_labels)

    def __repr__(self) -> str:
        if self.signal_labels is None:
            return repr(np.asarray(self))
        values = np.array2string(np.asarray(self), separator=", ", prefix="Signals(")
        names = [*map(repr, self.signal_labels[:12]), *["..."] * (len(self) > 12)]
        return f"Signals({values},\n        names=[{', '.join(names)}])"


def named(array: Array, labels: Sequence[str] | None) -> Any:
    """Return a view of `array` whose first axis can be indexed by `labels`."""
    signals: Any = np.asarray(array).view(Signals)
    if labels is not None:
        if signals.shape[:1] != (len(labels),):
            raise ValueError(f"{len(labels)} names do not fit shape {signals.shape}")
        signals.signal_labels = labels if isinstance(labels, list) else list(labels)
    return signals


def _bare(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, NamedSignal) else value
