"""Each mode's structure, and arrays of its entries, computed when asked for."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..arrays import Array
from ..models import HiddenModeSystem, SparseModel
from ..models.hidden import mode_plant
from .arguments import is_discrete
from .budget import SearchBudgetError
from .search import ChannelSearch, Property
from .structure import Structure, mode_structure
from .units import System


class ModeStructures:
    """The structures of a model's modes, of which there may be too many to list."""

    def __init__(self, model: HiddenModeSystem, max_tests: int) -> None:
        self.model, self._max_tests = model, max_tests
        self._known: dict[int, Structure] = {}

    def system(self, key: Any) -> System:
        """Return the matrices of a mode, by number or by name."""
        return System.of(mode_plant(self.model, self.model.modes[key]))

    def structure(self, key: Any) -> Structure:
        """Return the structure of a mode, by number or by name."""
        q = self.model.modes.position(key)
        if q not in self._known:
            self._known[q] = mode_structure(*self.system(q), is_discrete(self.model))
        return self._known[q]

    def numbers(self, part: slice = slice(None)) -> range:
        """Return the numbers of some modes, unless they are too many to list."""
        modes = range(self.model.nmodes)[part]
        if modes[self._max_tests :]:
            raise SearchBudgetError(
                f"listing these modes takes more than max_tests={self._max_tests}. "
                "Index a mode, use .all(), or raise max_tests."
            )
        return modes

    def failing_mode(self, wanted: Property) -> int | None:
        """Return the number of a mode that lacks a property, or None."""
        if isinstance(self.model, SparseModel):
            return (self.failing_groups(wanted, 1) or [None])[0]
        return next(
            (q for q in self.numbers() if not wanted(self.structure(q), 0)), None
        )

    def failing_groups(self, wanted: Property, modes: int) -> tuple[int, int] | None:
        """Return two modes that hold a failing set as large as 1 or 2 `modes`."""
        search = self._search
        size = search.model.max_attacks
        found = search.small_failure(wanted, modes * size)
        if found is None:
            return None
        return search.mode_with(found[:size]), search.mode_with(found[-size:])

    @cached_property
    def _search(self) -> ChannelSearch:
        assert isinstance(self.model, SparseModel)
        return ChannelSearch(self.model, self._max_tests)


class PerMode(NDArrayOperatorsMixin):
    """A read-only 1-D array with an entry per mode, by number or by name.

    An index computes only the entries that it selects. A list selects several
    modes, and a tuple of channels names one.
    """

    ndim = 1

    def __init__(
        self,
        modes: ModeStructures,
        entry: Callable[[Structure], Any],
        dtype: type,
        inherited: Property | None = None,
    ) -> None:
        self._modes, self._entry, self._inherited = modes, entry, inherited
        self.dtype: np.dtype[Any] = np.dtype(dtype)
        self.size = modes.model.nmodes
        self.shape = (self.size,)

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, slice):
            return self._take(self._modes.numbers(key))
        if isinstance(key, list) and any(isinstance(x, str | tuple) for x in key):
            return self._take(key)
        if isinstance(key, list | range) or hasattr(key, "__array__"):
            return self._select(np.asarray(key))
        parts = key if isinstance(key, tuple) else (key,)
        if any(
            x is None or x is ... or isinstance(x, slice | np.ndarray) for x in parts
        ):
            return self[:][key]
        return self._one(key)

    def _one(self, key: Any) -> Any:
        return self._entry(self._modes.structure(key))

    def _select(self, index: Array) -> Any:
        """Return the entries for a mask, or for an array of numbers or names."""
        if not index.ndim:
            return self._one(index.item())
        if index.dtype == bool:
            if index.shape != self.shape:
                raise IndexError(
                    f"a mask needs an entry per mode: expected shape {self.shape}, "
                    f"found {index.shape}"
                )
            index = np.flatnonzero(index)
        return self._take(index.ravel().tolist()).reshape(index.shape)

    def _take(self, modes: Any) -> Array:
        return np.fromiter(map(self._one, modes), self.dtype, len(modes))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(f"an array of modes has no attribute {name!r}")
        entries = self[:]
        # Sorting or filling a temporary in place would do nothing, in silence.
        entries.flags.writeable = False
        return getattr(entries, name)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.tolist())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.asarray(self[:], dtype=dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kw: Any) -> Any:
        arrays = (np.asarray(x) if isinstance(x, PerMode) else x for x in args)
        return getattr(ufunc, method)(*arrays, **kw)

    def __bool__(self) -> bool:
        raise ValueError("there is an entry per mode; use .all(), .any() or an index")

    def all(self, axis: Any = None, out: Any = None, **options: Any) -> Any:
        """Say whether every entry is true, if possible without listing them."""
        if axis is not None or out is not None or options:
            return self[:].all(axis, out, **options)
        if self._inherited is None:
            return all(self)
        return self._modes.failing_mode(self._inherited) is None

    def any(self, axis: Any = None, out: Any = None, **options: Any) -> Any:
        """Say whether some entry is true."""
        if axis is not None or out is not None or options:
            return self[:].any(axis, out, **options)
        return any(self)

    def tolist(self) -> list[Any]:
        """Return the entries as a list."""
        return list(self[:].tolist())

    def __repr__(self) -> str:
        entries = [repr(self._one(q)) for q in range(min(self.size, 10))]
        return f"[{', '.join(entries + ['...'] * (self.size > 10))}]"
