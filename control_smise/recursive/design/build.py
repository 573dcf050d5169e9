"""Design a list of modes, on one process or on many."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...analysis.structure import Structure, mode_structure
from ...arrays import Array
from ...models.mode import Plant
from ...progress import progress_bar
from .gain import Hint
from .minimax import minimax_taps
from .mode import ModeDesign, design_mode
from .noise import Noise

MapLike: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
Outcome: TypeAlias = tuple[ModeDesign, Array] | str


class Problem(NamedTuple):
    """A mode to design."""

    plant: Plant
    noise: Noise
    plain: bool
    """Whether it is the attack-free plant and its noise, with unknown inputs added."""


def design_modes(
    problems: Sequence[Problem], method: str, workers: int | MapLike, progress: bool
) -> dict[int, Outcome]:
    """Return each mode's design and taps, or the reason why it has none.

    The last problem is the attack-free plant. If any other fails by its structure,
    nothing is designed and only the reasons are returned.
    """
    last = len(problems) - 1
    with _mapper(workers) as mapper:
        chunks = _chunks([problem.plant for problem in problems], 256)
        jobs: list[Any] = [functools.partial(_examine, chunk) for chunk in chunks]
        structures = _run(mapper, jobs, len(problems), "checking", progress)
        if any(found.reason for found in structures[:last]):
            return {q: s.reason for q, s in enumerate(structures) if s.reason}
        *modes, attack_free = zip(problems, structures, strict=True)
        # Unknown inputs cannot lower γ. The attack-free plant needs no correction.
        plain_method = "paper" if method == "paper" else "hinf"
        (outcome,) = _design([attack_free], plain_method, 0.0)
        infeasible = 0.0 if isinstance(outcome, str) else outcome[0].norm.infeasible
        chunks = _chunks(modes, 4 if method == "minimax" else 32)
        jobs = [functools.partial(_design, c, method, infeasible) for c in chunks]
        outcomes = _run(mapper, jobs, last, "designing", progress)
    return dict(enumerate([*outcomes, outcome]))


def _examine(plants: Sequence[Plant]) -> list[Structure]:
    return [mode_structure(A, G, C, H) for A, _, C, _, G, H in plants]


def _design(
    modes: Sequence[tuple[Problem, Structure]], method: str, infeasible: float
) -> list[Outcome]:
    """Design some modes in turn, each search for γ starting from the last result."""
    outcomes: list[Outcome] = []
    guess = 0.0
    for (plant, noise, plain), structure in modes:
        if structure.reason:
            outcomes.append(structure.reason)
            continue
        hint = Hint(guess, infeasible * plain)
        try:
            design = design_mode(plant, noise, structure, method != "paper", hint)
        except np.linalg.LinAlgError as error:
            outcomes.append(f"no bound can be proved: {error}")
            continue
        guess = design.norm.gamma
        taps = np.zeros((0, design.estimates.stop, design.rows.dynamic))
        if method == "minimax":
            with np.errstate(all="ignore"):
                taps = minimax_taps(design)
        outcomes.append((design, taps))
    return outcomes


def _chunks(items: Sequence[Any], size: int) -> list[Sequence[Any]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _call(job: Callable[[], Any]) -> Any:
    return job()


def _run(
    mapper: MapLike, jobs: list[Any], total: int, title: str, progress: bool
) -> list[Any]:
    results: list[Any] = []
    with progress_bar(title, total, "mode", progress) as bar:
        for result in mapper(_call, jobs):
            # A cluster's map gives futures.
            chunk = result.result() if hasattr(result, "result") else result
            results.extend(chunk)
            bar.update(len(chunk))
    if len(results) != total:
        raise ValueError("workers must return one result for each item, in order")
    return results


@contextlib.contextmanager
def _mapper(workers: int | MapLike) -> Iterator[MapLike]:
    if callable(workers):
        yield workers
    elif workers == 1:
        yield map
    else:
        count = None if workers == -1 else workers
        with ProcessPoolExecutor(count, initializer=_use_one_thread) as pool:
            yield pool.map


def _use_one_thread() -> None:
    """Keep a worker's BLAS threads from fighting the other workers, if we can."""
    with contextlib.suppress(ImportError):
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)
