"""A plant that was linearised about an operating point, in absolute units.

With x, u and y absolute, and a point that moves by `drift` in a sample, such a plant is

    x[k+1] = A x + B u + (x0 + drift − A x0 − B u0),
    y = C x + D u + (y0 − C x0 − D u0).

The two offsets are computed without rounding, each as a sum of a few floats. These
become further columns of B and D, whose inputs are always 1. So an observer sees an
ordinary plant and the record as it is, and its own proof covers all the rounding.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ..arrays import Floats
from .hypotheses import Hypothesis


def with_offsets(
    modes: Sequence[Hypothesis],
    x0: Floats,
    u0: Floats,
    y0: Floats | None,
    drift: Floats | None = None,
) -> list[Hypothesis]:
    """Return the modes with their offsets as the last inputs.

    Without `y0`, it is C x0 + D u0 of the last mode, the attack-free plant.
    """
    point, base = _exact(np.concatenate([x0, u0])), modes[-1].plant
    outputs = _product(np.hstack([base.C, base.D]), point) if y0 is None else _exact(y0)
    moves = _exact(np.zeros(len(x0)) if drift is None else drift)
    steady = [x + move for x, move in zip(_exact(x0), moves, strict=True)] + outputs

    # The modes of a sparse model share their matrices, and go on sharing them.
    keys = [(id(m.plant.A), id(m.plant.B), id(m.plant.C), id(m.plant.D)) for m in modes]
    plants = {key: mode.plant for key, mode in zip(keys, modes, strict=True)}
    terms = {}
    for key, plant in plants.items():
        linear = _product(np.block([[plant.A, plant.B], [plant.C, plant.D]]), point)
        terms[key] = [_floats(a - b) for a, b in zip(steady, linear, strict=True)]
    width = max(len(row) for rows in terms.values() for row in rows)
    B, D = {}, {}
    for key, plant in plants.items():
        columns = np.array([row + [0.0] * (width - len(row)) for row in terms[key]])
        B[key] = np.hstack([plant.B, columns[: len(x0)]])
        D[key] = np.hstack([plant.D, columns[len(x0) :]])
    return [
        mode._replace(plant=mode.plant._replace(B=B[key], D=D[key]))
        for key, mode in zip(keys, modes, strict=True)
    ]


def _exact(vector: Floats) -> list[Fraction]:
    return [Fraction(entry) for entry in vector.tolist()]


def _product(matrix: Floats, vector: list[Fraction]) -> list[Fraction]:
    return [
        sum((Fraction(row[j]) * vector[j] for j in np.flatnonzero(row)), Fraction())
        for row in matrix.astype(float)
    ]


def _floats(value: Fraction) -> list[float]:
    """Return floats that add up to `value`, but for a part below the least float."""
    if abs(value) > np.finfo(float).max:
        raise ValueError("operating_point is too large: the plant overflows there")
    terms = []
    while term := float(value):
        terms.append(term)
        value -= Fraction(term)
    return terms
