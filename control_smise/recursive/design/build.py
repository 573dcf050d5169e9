"""Design a list of modes, on one process or on many."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...analysis.structure import Structure, mode_structure
from ...models.mode import Plant
from ...workers import Workers, run_jobs
from .gain import GammaHint
from .minimax import minimax_taps
from .noise import Noise
from .packed import PackedDesign, pool_parities
from .synthesis import GainOptions, design_mode

# Up to so many modes and states, each mode compares nearby gains for narrower sets.
_SMALL_BANK = 32
_MANY_STATES = 50


class NoObserver(Exception):
    """Some modes cannot be designed; `reasons` says why, by the mode's number."""

    def __init__(self, reasons: dict[int, str]) -> None:
        super().__init__(reasons)
        self.reasons = reasons


class ModeProblem(NamedTuple):
    """A mode to design."""

    plant: Plant
    noise: Noise
    contains_nominal: bool  # As in `Hypothesis`.


def design_modes(
    problems: Sequence[ModeProblem], method: str, workers: Workers, progress: bool
) -> list[PackedDesign]:
    """Return each mode's design, or raise `NoObserver`.

    The last problem is the attack-free plant, which is left out if it has no design.
    """

    def in_chunks(
        job: Callable[[Any], list], items: list, size: int, title: str
    ) -> list:
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        results = run_jobs(
            [functools.partial(job, chunk) for chunk in chunks],
            workers=workers,
            title=title,
            unit="mode",
            progress=progress,
            sizes=[len(chunk) for chunk in chunks],
        )
        return [result for chunk in results for result in chunk]

    structures = in_chunks(_examine, [mode.plant for mode in problems], 256, "checking")
    if reasons := {q: s.reason for q, s in enumerate(structures[:-1]) if s.reason}:
        raise NoObserver(reasons)
    *modes, attack_free = zip(problems, structures, strict=True)
    # Unknown inputs cannot lower γ. The attack-free plant needs no correction.
    nominal_method = "paper" if method == "paper" else "hinf"
    (nominal,) = _design([attack_free], nominal_method, 0.0, thorough=True)
    infeasible = 0.0 if isinstance(nominal, str) else nominal.unpack().norm.infeasible
    large = len(problems[-1].plant.A) > _MANY_STATES
    thorough = len(modes) <= _SMALL_BANK and not large
    design = functools.partial(
        _design, method=method, infeasible=infeasible, thorough=thorough
    )
    # A job takes a few seconds at most, and its modes share their search for γ.
    size = 4 if large or method == "minimax" else 32
    designs = in_chunks(design, modes, size, "designing")
    if reasons := {q: why for q, why in enumerate(designs) if isinstance(why, str)}:
        raise NoObserver(reasons)
    return designs if isinstance(nominal, str) else [*designs, nominal]


def _examine(plants: Sequence[Plant]) -> list[Structure]:
    return [mode_structure(A, G, C, H) for A, _, C, _, G, H in plants]


def _design(
    modes: Sequence[tuple[ModeProblem, Structure]],
    method: str,
    infeasible: float,
    thorough: bool,
) -> list[PackedDesign | str]:
    """Return each mode's design, or why it has none. Each γ is the next one's guess."""
    outcomes: list[PackedDesign | str] = []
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
        if method == "minimax":
            design = design._replace(taps=minimax_taps(design))
        outcomes.append(PackedDesign(design))
    pool_parities([mode for mode in outcomes if not isinstance(mode, str)])
    return outcomes
