"""Run jobs here, on a pool of processes, or through the user's own ``map``."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias, TypeVar

from .arrays import whole_number
from .progress import progress_bar

MapLike: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Workers: TypeAlias = int | MapLike
Result = TypeVar("Result")


def check_workers(workers: Any) -> None:
    """Refuse a ``workers`` argument that is neither a count nor a map."""
    if not callable(workers) and whole_number(workers, "workers") < 1 and workers != -1:
        raise ValueError(
            f"workers must be 1 or more, -1 or a map-like callable; found {workers}"
        )


def run_jobs(
    jobs: Sequence[Callable[[], Result]],
    *,
    workers: Workers,
    title: str,
    unit: str,
    progress: bool,
    sizes: Sequence[int] | None = None,
) -> list[Result]:
    """Call picklable jobs, and return their results in the jobs' order.

    `workers` is a number of processes, -1 for all cores, or a function like ``map``,
    which may give futures, and may give its results in any order. The processes stay
    for the next call until they have idled for five minutes, so a search pays for
    starting them in its first round only. The bar counts each job as its entry of
    `sizes`, or else as one `unit`.
    """
    check_workers(workers)
    sizes = [1] * len(jobs) if sizes is None else sizes
    numbered = [_Numbered(number=i, content=job) for i, job in enumerate(jobs)]
    results: dict[int, Result] = {}
    with progress_bar(title, sum(sizes), unit, progress) as bar:
        for answer in _answers(numbered, workers):
            # A cluster's map gives futures.
            done = answer.result() if hasattr(answer, "result") else answer
            if not isinstance(done, _Numbered) or done.number in results:
                raise _bad_map()
            results[done.number] = done.content
            bar.update(sizes[done.number])
    if len(results) != len(jobs):
        raise _bad_map()
    return [results[number] for number in range(len(jobs))]


@dataclass(frozen=True)
class _Numbered(Generic[Result]):
    """A job or its result, with its place. Dask would look inside a tuple."""

    number: int
    content: Result


def _call(job: _Numbered) -> _Numbered:
    return _Numbered(number=job.number, content=job.content())


def _answers(jobs: list[_Numbered], workers: Workers) -> Iterable[Any]:
    if callable(workers):
        return workers(_call, jobs) if jobs else []
    if workers == 1 or len(jobs) <= 1:
        return map(_call, jobs)
    # Importing joblib makes a semaphore and sets a variable of the environment.
    import joblib

    # Loky's processes neither fork nor import the user's script again.
    with joblib.parallel_config(backend="loky", inner_max_num_threads=1):
        pool = joblib.Parallel(
            n_jobs=int(workers), return_as="generator_unordered", max_nbytes=None
        )
        return pool(joblib.delayed(_call)(job) for job in jobs)


def _bad_map() -> ValueError:
    return ValueError(
        "workers(func, items) must return func(item), or a future of it, once for "
        "each item"
    )
