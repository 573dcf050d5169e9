"""A store of bounded size, which the runs of one observer share."""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Cache(Generic[Value]):
    """The values that were used last, up to a count and a size. A copy is empty.

    Each change is one call, so that neither threads nor Ctrl-C can spoil it.
    """

    def __init__(self, most: int, most_bytes: int = 2**28) -> None:
        self._most, self._most_bytes, self._largest = most, most_bytes, 1
        self._values: OrderedDict[Hashable, Value] = OrderedDict()

    def __reduce__(self) -> Any:
        return Cache, (self._most, self._most_bytes)

    def get(self, key: Hashable) -> Value | None:
        """Return a value, if it is still there."""
        try:
            self._values.move_to_end(key)
            return self._values[key]
        except KeyError:
            return None

    def put(self, key: Hashable, value: Value, size: int = 0) -> None:
        """Keep a value of `size` bytes."""
        self._largest, self._values[key] = max(self._largest, size), value
        room = min(self._most, max(self._most_bytes // self._largest, 2))
        for _ in range(len(self._values) - room):
            self._values.popitem(last=False)
