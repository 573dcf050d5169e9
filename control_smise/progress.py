"""The progress bar of work that turns out to be long."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Protocol

from tqdm import tqdm

# Seconds of work before a bar appears.
_PATIENCE = 3.0


class Bar(Protocol):
    """What counts the work that is done."""

    def update(self, n: int = 1) -> object:
        """Count `n` more units."""


class _Hidden:
    def update(self, n: int = 1) -> None:
        """Count nothing."""


class _Shown(tqdm):
    """A bar that starts no thread, and leaves the start method of processes open."""

    monitor_interval = 0
    _lock = threading.RLock()


@contextlib.contextmanager
def progress_bar(title: str, total: int, unit: str, shown: bool) -> Iterator[Bar]:
    """Give a bar that appears after a few seconds, and clears itself at the end.

    It appears only on a terminal or in a notebook, never in a log file or a pipe.
    """
    if not (shown and _is_watched()):
        yield _Hidden()
        return
    with _Shown(
        desc=title, total=total, unit=unit, delay=_PATIENCE, leave=False, miniters=1
    ) as bar:
        yield bar


def _is_watched() -> bool:
    if type(sys.stderr).__module__.startswith("ipykernel."):
        return True
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no stream, or it is closed.
        return False
