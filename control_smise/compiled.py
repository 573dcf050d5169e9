"""Loops that numba compiles at their first use, and keeps on disk for later ones.

Numba itself is imported only then, since it takes time and memory.
"""

import functools
import hashlib
import inspect
import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

Fields: TypeAlias = tuple[Any, ...]
"""A named tuple as Python hands it to a loop: plain, to be named again inside. Numba
would look the names up at every call, which is slow and fills a cache of CPython's."""

NOTICE = (
    "control_smise is compiling its inner loops. This takes some seconds, and is done "
    "once: the result is kept for later runs."
)


def compiled(function: Function) -> Function:
    """Compile a function of numbers, arrays and named tuples of them.

    The arithmetic is IEEE's, in the order that is written: a division by 0 gives inf
    or NaN, and there is no `fastmath`. Each combination of array types and layouts is
    compiled anew, so callers pass writable, contiguous arrays of one type.
    """
    return cast(Function, _Loop(function, fastmath=False, nogil=False))


def compiled_search(function: Function) -> Function:
    """Do the same for a loop on which no proof rests, whose sums may be reordered.

    It lets other threads run, such as the one by which a Dask worker sends results. So
    it must write to nothing that they share. A proof's loop may, and keeps the lock.
    """
    return cast(Function, _Loop(function, fastmath={"reassoc", "contract"}, nogil=True))


class _Loop:
    """A function that is compiled when Python, or another loop, first calls it."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._options = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def __call__(self, *args: Any) -> Any:
        return self._from_python(*args)

    @functools.cached_property
    def from_loops(self) -> Any:
        """A version that is inlined, and is spared the slow compiling of a wrapper."""
        inner = {"no_cpython_wrapper": True, "forceinline": True}
        return _numba().njit(self._function, **self._options, **inner)

    @functools.cached_property
    def _from_python(self) -> Any:
        """Numba's object, which compiles the loop or reads it from the disk."""
        # Numba names the stored code after the function, and would keep it after a
        # change to a constant or a function of another file.
        function = self._function
        function.__qualname__ = f"{function.__name__}_{_digest(function.__module__)}"
        try:
            # It goes beside the source or, if that is read-only, in the user's cache.
            return _numba().njit(function, cache=True, **self._options)
        except RuntimeError:  # No folder can be written to.
            return _numba().njit(function, **self._options)


@functools.cache
def _digest(name: str) -> str:
    """Return a hash of a module's source, and of the numbers and loops it imports.

    This module's source counts too, since numba takes no note of changed options.
    """
    module = sys.modules[name]
    try:
        parts = [inspect.getsource(x) for x in (module, sys.modules[__name__])]
    except OSError:  # A frozen program, whose stored code goes with its executable.
        parts = []
    for key, value in sorted(vars(module).items()):
        if isinstance(value, _Loop):
            parts += [] if value.__module__ == name else [_digest(value.__module__)]
        elif inspect.ismodule(value) and value.__name__.startswith(f"{__package__}."):
            parts.append(_digest(value.__name__))
        elif isinstance(value, int | float):
            parts.append(f"{key}={value!r}")
        elif isinstance(value, type) and issubclass(value, tuple):
            parts.append(repr(getattr(value, "_fields", ())))
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:8]


@functools.cache
def _numba() -> Any:
    import numba
    from numba.core import event
    from numba.extending import typeof_impl

    class Notice(event.Listener):
        """Says once why the program pauses. Workers leave that to their parent."""

        due = multiprocessing.parent_process() is None

        def on_start(self, happened: Any) -> None:
            origin = getattr(happened.data["dispatcher"], "__module__", "")
            if self.due and origin.startswith(f"{__package__}.") and sys.stderr:
                self.due = False
                print(NOTICE, file=sys.stderr, flush=True)

        def on_end(self, happened: Any) -> None:
            """Say nothing."""

    event.register("numba:compile", Notice())
    typeof_impl.register(_Loop)(lambda loop, _: numba.typeof(loop.from_loops))
    return numba
