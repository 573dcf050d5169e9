"""Costly tests that are run once each, counted, and run ahead on idle workers."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, Generic, TypeVar

from ..arrays import whole_number
from ..progress import Bar
from ..workers import Workers, run_jobs

MAX_TESTS = 10_000
# The most jobs into which tests that run ahead are split.
_JOBS = 16

Key = TypeVar("Key", bound=Hashable)
Result = TypeVar("Result")


class SearchBudgetError(RuntimeError):
    """A search used up `max_tests` before it had the answer.

    The message says what has been proved so far.

    Attributes
    ----------
    lower, upper : int or float
        Proven bounds on what was sought: the security index, the number or the cost
        of the channels, or the worst-case error. 0 and inf where there are none.
    channels : tuple of str
        The best set found. It attains `upper`, or for an error `lower`.
    """

    def __init__(
        self,
        message: str,
        lower: float = 0,
        upper: float = float("inf"),
        channels: tuple[str, ...] = (),
    ) -> None:
        super().__init__(message)
        self.lower, self.upper, self.channels = lower, upper, channels


class BudgetedTests(Generic[Key, Result]):
    """The results of a picklable function, each new one taken from a budget."""

    def __init__(
        self,
        run: Callable[[Key], Result],
        max_tests: int,
        workers: Workers = 1,
        bar: Bar | None = None,
    ) -> None:
        self.max_tests = self.left = checked_budget(max_tests)
        self._run, self._workers, self._bar = run, workers, bar
        self._known: dict[Key, Result] = {}
        self._ahead: dict[Key, Result] = {}

    def spend(self, tests: int) -> None:
        """Take `tests` from the budget."""
        if self.left < tests:
            raise SearchBudgetError(f"max_tests={self.max_tests} is used up")
        self.left -= tests
        if self._bar is not None:
            self._bar.update(tests)

    def result(self, key: Key) -> Result:
        """Return the result of one test."""
        if key not in self._known:
            self.spend(1)
            ready = key in self._ahead
            self._known[key] = self._ahead.pop(key) if ready else self._run(key)
        return self._known[key]

    def prefetch(self, keys: Iterable[Key]) -> None:
        """Run tests ahead, if there are workers.

        They count only when they are asked for, so workers change no answer.
        """
        if self._workers == 1:
            return
        new = [k for k in keys if k not in self._known and k not in self._ahead]
        new = list(dict.fromkeys(new))[: self.left]
        shares = [new[i::_JOBS] for i in range(min(_JOBS, len(new)))]
        jobs = [partial(_run_all, self._run, share) for share in shares]
        for results in run_jobs(
            jobs, workers=self._workers, title="", unit="", progress=False
        ):
            self._ahead.update(results)


def _run_all(run: Callable[[Key], Result], keys: list[Key]) -> dict[Key, Result]:
    return {key: run(key) for key in keys}


def checked_budget(max_tests: Any) -> int:
    """Return `max_tests` as a positive int."""
    if whole_number(max_tests, "max_tests") < 1:
        raise ValueError(f"max_tests must be 1 or more; found {max_tests}")
    return int(max_tests)
