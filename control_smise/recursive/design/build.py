"""Design a list of modes, on one process or on many."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...analysis.structure import Structure, mode_structure
from ...arrays import Floats
from ...models.mode import Plant
from ...workers import Result, Workers, run_jobs
from .gain import GammaHint
from .minimax import minimax_taps
from .noise import Noise
from .packed import PackedDesign, pool_parities
from .synthesis import GainOptions, design_mode

# Up to so many modes and states, each mode compares nearby gains for narrower sets.
_SMALL_BANK = 32
_MANY_STATES = 50


class DesignedMode(NamedTuple):
    """A mode's observer, and its minimax taps if it has any."""

    design: PackedDesign
    taps: Floats  # (ages, states and channels, dynamic residuals)


DesignOrReason: TypeAlias = DesignedMode | str


class ModeProblem(NamedTuple):
    """A mode to design."""

    plant: Plant
    noise: Noise
    contains_nominal: (
        bool  # Whether it only adds unknown inputs to the attack-free plant.
    )


def design_modes(
    problems: Sequence[ModeProblem], method: str, workers: Workers, progress: bool
) -> dict[int, DesignOrReason]:
    """Return each mode's design and taps, or the reason why it has none.

    The last problem is the attack-free plant. If any other fails by its structure,
    nothing is designed and only the reasons are returned.
    """
    last = len(problems) - 1
    chunks = _chunks([problem.plant for problem in problems], 256)
    structures = _run(_examine, chunks, "checking", workers, progress)
    if any(found.reason for found in structures[:last]):
        return {q: s.reason for q, s in enumerate(structures) if s.reason}
    *modes, attack_free = zip(problems, structures, strict=True)
    # Unknown inputs cannot lower γ. The attack-free plant needs no correction.
    nominal_method = "paper" if method == "paper" else "hinf"
    (outcome,) = _design([attack_free], nominal_method, 0.0, thorough=True)
    infeasible = (
        0.0 if isinstance(outcome, str) else outcome.design.unpack().norm.infeasible
    )
    # A job takes a few seconds at most, and its modes share their search for γ.
    large = len(problems[-1].plant.A) > _MANY_STATES
    chunks = _chunks(modes, 4 if large or method == "minimax" else 32)
    thorough = last <= _SMALL_BANK and not large
    design = functools.partial(
        _design, method=method, infeasible=infeasible, thorough=thorough
    )
    outcomes = _run(design, chunks, "designing", workers, progress)
    return dict(enumerate([*outcomes, outcome]))


def _examine(plants: Sequence[Plant]) -> list[Structure]:
    return [mode_structure(A, G, C, H) for A, _, C, _, G, H in plants]


def _design(
    modes: Sequence[tuple[ModeProblem, Structure]],
    method: str,
    infeasible: float,
    thorough: bool,
) -> list[DesignOrReason]:
    """Design some modes in turn, each search for γ starting from the last result."""
    outcomes: list[DesignOrReason] = []
    guess = 0.0
    for (plant, noise, contains_nominal), structure in modes:
        if structure.reason:
            outcomes.append(structure.reason)
            continue
        hint = GammaHint(guess, infeasible * contains_nominal)
        options = GainOptions(scaled=method != "paper", thorough=thorough, hint=hint)
        try:
            design = design_mode(plant, noise, structure, options)
        except np.linalg.LinAlgError as error:
            outcomes.append(f"no bound can be proved: {error}")
            continue
        guess = design.norm.guess
        taps = np.zeros((0, design.estimates.stop, design.rows.dynamic))
        if method == "minimax":
            with np.errstate(all="ignore"):
                taps = minimax_taps(design)
        outcomes.append(DesignedMode(design=PackedDesign(design), taps=taps))
    pool_parities([mode.design for mode in outcomes if not isinstance(mode, str)])
    return outcomes


def _chunks(items: Sequence[Any], size: int) -> list[Sequence[Any]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _run(
    function: Callable[[Sequence[Any]], list[Result]],
    chunks: list[Sequence[Any]],
    title: str,
    workers: Workers,
    progress: bool,
) -> list[Result]:
    results = run_jobs(
        [functools.partial(function, chunk) for chunk in chunks],
        workers=workers,
        title=title,
        unit="mode",
        progress=progress,
        sizes=[len(chunk) for chunk in chunks],
    )
    return [result for chunk in results for result in chunk]
