"""The hull of all that some modes can explain in a window, by cone programs.

The largest aᵀθ over the explanations is the least λᵀY + h(λ) with Oᵀλ = a. The solver
only proposes λ, as the dual of its equations, and `certify` proves the bound. So a
solve that fails or stops early costs tightness, and nothing else.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from ..arrays import Array
from ..progress import progress_bar
from ..results.engine import Hull
from ..results.fusion import known
from ..results.verdict import Interval
from .certificate import certify, evaluate_each
from .families import Family
from .footing import Footing, find_footing
from .layout import Cut
from .multipliers import Targets, refined
from .refutation import proves
from .rows import Data, Windows

# Noise on the very edge of its set leaves the solver no interior, so it gets this much.
_ROOM = 1 + 1e-7


class _Solution(NamedTuple):
    feasible: bool
    multipliers: Array
    """λ; or, if there is no explanation, μ."""


class Program:
    """The explanations of one window: O θ + Z ξ = Y, with each block of ξ in a ball."""

    def __init__(self, windows: Windows, data: Data) -> None:
        self._windows, self._data = windows, data
        self._footing = footing = find_footing(windows)
        self._rows = np.flatnonzero(footing.windows.present)
        self._columns = np.flatnonzero(~footing.pinned)
        self._row_factors = np.sqrt(footing.row_weights.ravel()[self._rows])
        self._units = 1 / np.sqrt(footing.normal.diagonal.ravel()[self._columns])
        # Around the least-squares fit, all is of the noise's size.
        residuals = data.values * footing.windows.present
        for _ in range(2):
            residuals = footing.normal.residuals(residuals)
        values = residuals.ravel()[self._rows] * self._row_factors

        O, Z, blocks = _matrices(footing)
        scaled = sparse.diags_array(self._row_factors)
        O = scaled @ O[self._rows][:, self._columns] @ sparse.diags_array(self._units)
        Z = (scaled @ Z[self._rows]).tocsc()
        used = np.flatnonzero(np.diff(Z.indptr))
        balls, radii, self._cones = _balls(blocks[used])
        self._cones.insert(0, clarabel.ZeroConeT(len(values)))
        self._matrix = sparse.csc_matrix(sparse.bmat([[O, Z[:, used]], [None, balls]]))
        self._right = np.concatenate([values, radii])

    def refuted(self) -> bool:
        """Say whether the window is proved to have no explanation."""
        solution = self._solve(np.zeros(len(self._columns)))
        if solution.feasible:
            return False
        return bool(proves(self._windows, self._data, solution.multipliers)[0])

    def largest(self, function: Array, age: int) -> float:
        """Return a proven upper bound on a function of the state, `age` samples ago."""
        target = np.zeros(self._footing.hidden.shape[1:])
        target[-1 - age, : len(function)] = function
        cost = target.ravel()[self._columns] * self._units
        size = np.abs(cost).max(initial=0) or 1.0
        solution = self._solve(-cost / size)
        if not solution.feasible:
            return np.inf
        footing = self._footing
        targets = Targets(unknowns=target[None, None], own=np.full((1, 1), -1))
        found = refined(footing, size * solution.multipliers[None], targets.unknowns)
        fixed = np.zeros(footing.windows.present.shape[1:], bool)
        certificate = certify(footing, targets, found, fixed)
        centre, half_width = evaluate_each(certificate, footing.windows, self._data)
        bound = np.nextafter((centre + half_width).item(), np.inf)
        return float(bound) if np.isfinite(bound) else np.inf

    def _solve(self, cost: Array) -> _Solution:
        multipliers = np.zeros(self._footing.windows.present.shape)
        if not self._rows.size or not np.isfinite(self._right).all():
            return _Solution(feasible=True, multipliers=multipliers)
        size, settings = self._matrix.shape[1], clarabel.DefaultSettings()
        settings.verbose = False
        result = clarabel.DefaultSolver(
            sparse.csc_matrix((size, size)),
            np.pad(cost, (0, size - len(cost))),
            self._matrix,
            self._right,
            self._cones,
            settings,
        ).solve()
        dual = np.nan_to_num(result.z[: len(self._rows)], posinf=0, neginf=0)
        multipliers.ravel()[self._rows] = dual * self._row_factors
        feasible = "PrimalInfeasible" not in str(result.status)
        return _Solution(feasible=feasible, multipliers=multipliers)


class Explanations(NamedTuple):
    """Some modes in a cut's one window, whose state is wanted `age` before its end."""

    families: Sequence[Family]
    cut: Cut
    age: int

    @np.errstate(all="ignore")
    def hull(
        self, alive: Array, functions: Array, ordinary: Interval, progress: bool
    ) -> Hull:
        """Bound ``functions @ x`` over the modes that are `alive`.

        The `ordinary` bounds are kept where the solver does no better.
        """
        signed = np.vstack([-functions, functions])
        ceiling = np.concatenate([-ordinary.lower, ordinary.upper])
        reached, refuted = np.full(len(signed), -np.inf), []
        with progress_bar("solving", int(alive.sum()), "mode", progress) as bar:
            for mode, program in self._programs(alive):
                if program.refuted():
                    refuted.append(mode)
                else:
                    for i in np.flatnonzero(reached < ceiling):
                        found = program.largest(signed[i], self.age)
                        reached[i] = max(reached[i], found)
                bar.update(1)
        lower, upper = np.split(np.minimum(reached, ceiling), 2)
        return Hull(bounds=known(-lower, upper), refuted=sorted(refuted))

    def _programs(self, alive: Array) -> Iterator[tuple[int, Program]]:
        for family in self.families:
            members = np.flatnonzero(alive[family.modes])
            for filled in family.layout.fill(self.cut) if members.size else ():
                for member in members:
                    one = np.array([member])
                    windows = family.windows(filled, one, np.zeros(1, int))
                    yield int(family.modes[member]), Program(windows, filled.data)


def _matrices(footing: Footing) -> tuple[sparse.csr_array, sparse.csr_array, Array]:
    """Return O and Z of one window, and the block of each of Z's columns."""
    windows, stage = footing.windows, footing.windows.stage
    stages, noise = windows.present.shape[1], stage.noise
    before, now = np.split(stage.matrix, 2, axis=1)
    same, back = sparse.eye_array(stages), sparse.eye_array(stages, k=-1)
    O = sparse.kron(same, now, "csr") + sparse.kron(back, before, "csr")
    Z = sparse.diags_array(windows.scale.ravel()) @ sparse.kron(
        same, noise.generators, "csr"
    )
    O, Z = sparse.csr_array(O), sparse.csr_array(Z)
    Z.eliminate_zeros()
    blocks = np.arange(stages)[:, None] * noise.squares.shape[1] + noise.owner
    return O, Z, blocks.ravel()


def _balls(blocks: Array) -> tuple[sparse.csr_array, Array, list]:
    """Return A, b and cones so that b − A ξ is in them if each block is in a ball."""
    _, number, widths = np.unique(blocks, return_inverse=True, return_counts=True)
    # Each cone has a row for its radius, and then one for each entry of its block.
    columns = np.arange(len(blocks))
    rows, height = columns + number + 1, len(blocks) + len(widths)
    matrix = sparse.csr_array(
        (np.ones(len(blocks)), (rows, columns)), shape=(height, len(blocks))
    )
    radii = np.full(height, _ROOM)
    radii[rows] = 0
    return matrix, radii, [clarabel.SecondOrderConeT(int(w) + 1) for w in widths]
