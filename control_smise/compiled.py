"""Loops that numba compiles at their first use, and keeps on disk for later ones."""

import functools
import hashlib
import inspect
import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted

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
    return _compile(function, fastmath=False)


def compiled_search(function: Function) -> Function:
    """Do the same for a loop on which no proof rests, whose sums may be reordered."""
    return _compile(function, fastmath={"reassoc", "contract"})


def _compile(function: Function, fastmath: bool | set[str]) -> Function:
    # Numba names the stored code after the function, and would keep it after a change
    # to a constant or a function of another file.
    function.__qualname__ += f"_{_digest(function.__module__)}"
    jit = functools.partial(
        numba.njit,
        function,
        error_model="numpy",
        fastmath=fastmath,
        no_cfunc_wrapper=True,
    )
    try:
        # It is stored beside the source or, if that is read-only, in the user's cache.
        return cast(Function, jit(cache=True))
    except RuntimeError:  # No folder can be written to.
        return cast(Function, jit())


@functools.cache
def _digest(name: str) -> str:
    """Return a hash of a module's source, and of the numbers and loops it imports."""
    module = sys.modules[name]
    try:
        parts = [inspect.getsource(module)]
    except OSError:  # A frozen program, whose stored code goes with its executable.
        parts = []
    for key, value in sorted(vars(module).items()):
        if is_jitted(value):
            parts.append(value.py_func.__qualname__)
        elif isinstance(value, int | float):
            parts.append(f"{key}={value!r}")
        elif isinstance(value, type) and issubclass(value, tuple):
            parts.append(repr(getattr(value, "_fields", ())))
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:8]


class _Notice(event.Listener):
    """Says once why the program pauses. Workers leave that to their parent."""

    given = False

    def on_start(self, happened: event.Event) -> None:
        function = getattr(happened.data["dispatcher"], "py_func", None)
        ours = str(getattr(function, "__module__", "")).startswith(f"{__package__}.")
        if ours and not self.given:
            self.given = True
            if sys.stderr is not None and multiprocessing.parent_process() is None:
                print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, happened: event.Event) -> None:
        """Say nothing."""


event.register("numba:compile", _Notice())
