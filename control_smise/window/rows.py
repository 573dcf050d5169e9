"""A window's rows ``Y = O θ + ξ``, in the form that the compiled loops take.

A window has a stage for each sample, and each stage has the same number of rows and of
unknowns. A row involves the unknowns of its own stage and of the one before. Arrays
over the rows have the axes (stages, rows), and θ is flat: stage after stage.

A row's noise is an interval of its own, plus its share of some balls:

    ξ[s, r] = radius[s, r] ζ + Σ_b (Z_b ζ_b)[r],    |ζ| ≤ 1,  ‖ζ_b‖ ≤ 1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import EPS, Array, Floats, Indices, Mask
from ..compiled import compiled


class SparseRows(NamedTuple):
    """O. The stages share the places of its entries, and each may have its own."""

    entries: Floats
    """(stages, entries), or (1, entries) if every stage has the same."""
    starts: Array
    """(rows + 1,): where each row's entries begin."""
    columns: Array
    """(entries,): the unknown of each, counted from the previous stage's first. Both
    of these are unsigned, which spares the loops a test for negative indices."""
    per_stage: int
    """The number of unknowns in one stage."""
    looking_back: int
    """The rows, at the top, that may involve the previous stage. Loops pass over them
    in the first stage whatever their values, since they would index before the
    start."""

    @classmethod
    def of(cls, matrix: Floats) -> "SparseRows":
        """Compress O, which has the axes (stages or 1, rows, two stages' unknowns)."""
        row, column = np.nonzero(matrix.any(axis=0))
        per_stage = matrix.shape[2] // 2
        return cls(
            entries=np.ascontiguousarray(matrix[:, row, column]),
            starts=row.searchsorted(np.arange(matrix.shape[1] + 1)).astype(np.uintp),
            columns=column.astype(np.uintp),
            per_stage=per_stage,
            looking_back=int(row[column < per_stage].max(initial=-1)) + 1,
        )


class Balls(NamedTuple):
    """The noise that moves several of a stage's rows together: images of unit balls.

    They come in sets, such as the process noise, which have no row in common.
    """

    generators: Floats
    """(generators, rows): the columns of each Z_b, ball after ball."""
    moved: Indices
    """(generators, 2): the range of rows that each moves."""
    starts: Indices
    """(balls + 1,): where each ball's generators begin."""
    set_rows: Indices
    """(sets, 2): the range of each set's rows."""
    set_balls: Indices
    """(sets, 2): and of its balls."""
    aligned: Mask
    """(sets,): whether it is one ball, each of whose generators moves one row."""


class StageNoise(NamedTuple):
    """The designed noise of one stage."""

    radius: Floats
    """(rows,): each row's own interval."""
    balls: Balls
    ball_half_width: Floats
    """(rows,): the half-width that the balls give each row."""


def split_noise(sets: Sequence[tuple[int, Sequence[Floats]]], rows: int) -> StageNoise:
    """Sort sets, each given as (first row, blocks), into intervals and balls."""
    radius, generators, starts = np.zeros(rows), [np.zeros((0, rows))], [0]
    set_rows, set_balls, aligned = [], [], []
    for first, blocks in sets:
        before = len(starts) - 1
        for Z in blocks:
            its_rows = slice(first, first + len(Z))
            if np.count_nonzero(Z.any(axis=1)) == 1:
                radius[its_rows] += np.hypot.reduce(Z, axis=1, initial=0)
            else:
                generators.append(np.zeros((Z.shape[1], rows)))
                generators[-1][:, its_rows] = Z.T
                starts.append(starts[-1] + Z.shape[1])
        if count := len(starts) - 1 - before:
            set_rows.append((its_rows.start, its_rows.stop))
            set_balls.append((before, before + count))
            axes = (np.count_nonzero(generators[-1], axis=1) == 1).all()
            aligned.append(count == 1 and axes)
    stacked = np.vstack(generators)
    moves = stacked != 0
    balls = Balls(
        generators=stacked,
        moved=np.column_stack([moves.argmax(1), rows - moves[:, ::-1].argmax(1)]),
        starts=np.array(starts, np.intp),
        set_rows=np.array(set_rows, np.intp).reshape(-1, 2),
        set_balls=np.array(set_balls, np.intp).reshape(-1, 2),
        aligned=np.array(aligned, bool),
    )
    half_width = np.sum(
        [np.hypot.reduce(Z, axis=0, initial=0) for Z in generators], axis=0
    )
    half_width *= 1 + len(stacked) * EPS
    return StageNoise(radius=radius, balls=balls, ball_half_width=half_width)


class RowData(NamedTuple):
    """All of a window but its matrices, with the axes (stages, rows).

    Everything is finite, and 0 in a row that is not present.
    """

    present: Mask
    """Whether the row holds. The first stage has none that looks back."""
    values: Floats
    """Y."""
    abs_terms: Floats
    """The sum of the sizes of the terms that Y was formed from."""
    radius: Floats
    """The half-width of the row's own noise, with any remainder of the equations."""
    in_balls: Mask
    """Whether the balls move the row. If not, `radius` is all of its noise."""
    half_width: Floats
    """The half-width of all of its noise."""
    row_rounding: float
    sum_rounding: float
    factor_rounding: float
    """The relative errors γ, Γ and η of `allowances`."""

    def without(self, rows: Mask) -> "RowData":
        """Return the data with some rows deleted, which is always sound."""
        kept = self.present & ~rows
        return self._replace(
            present=kept,
            values=self.values * kept,
            abs_terms=self.abs_terms * kept,
            radius=self.radius * kept,
            in_balls=self.in_balls & kept,
            half_width=self.half_width * kept,
        )


@compiled
def stage_places(O: SparseRows, s: int) -> tuple[int, np.uintp]:
    """Return stage s's place in ``O.entries``, and the place in θ of its column 0.

    That is unsigned. In the first stage it wraps round, and the columns wrap it back.
    """
    return min(s, len(O.entries) - 1), np.uintp(np.intp((s - 1) * O.per_stage))


@compiled
def add_product(O: SparseRows, theta: Floats, weights: Floats, out: Floats) -> None:
    """Add O θ to `out`, in the rows whose weight is not 0."""
    entries, starts, columns = O.entries, O.starts, O.columns
    for s in range(out.shape[0]):
        stage, base = stage_places(O, s)
        for r in range(0 if s else O.looking_back, out.shape[1]):
            if weights[s, r] != 0:
                total = 0.0
                for i in range(starts[r], starts[r + 1]):
                    total += entries[stage, i] * theta[base + columns[i]]
                out[s, r] += total


@compiled
def adjoint(O: SparseRows, multipliers: Floats, out: Floats) -> None:
    """Set `out` to Oᵀλ."""
    entries, starts, columns = O.entries, O.starts, O.columns
    for j in range(len(out)):
        out[j] = 0.0
    for s in range(multipliers.shape[0]):
        stage, base = stage_places(O, s)
        for r in range(0 if s else O.looking_back, multipliers.shape[1]):
            factor = multipliers[s, r]
            if factor != 0:
                for i in range(starts[r], starts[r + 1]):
                    out[base + columns[i]] += entries[stage, i] * factor


@compiled
def ball_images(balls: Balls, in_balls: Mask, multipliers: Floats, out: Floats) -> None:
    """Set `out`, which has the axes (stages, generators), to Zᵀλ."""
    generators, moved = balls.generators, balls.moved
    for s in range(out.shape[0]):
        for j in range(out.shape[1]):
            total = 0.0
            for r in range(np.uintp(moved[j, 0]), np.uintp(moved[j, 1])):
                if in_balls[s, r]:
                    total += generators[j, r] * multipliers[s, r]
            out[s, j] = total
