"""Reading constraints: ranges by name, or those of `control.optimal`."""

import inspect
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import control as ct
import numpy as np
import scipy.sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from ..arrays import Floats, finite_array, real_array
from ..display.tables.cells import formula
from ..labels import names_of
from ..results.verdict import Interval
from ..safety.constraints import Constraints, Functions
from .design import Intake
from .limits import read_limits

_OF_OUTPUTS = ("_evaluate_output_range_constraint", "_evaluate_output_poly_constraint")


class _Range(NamedTuple):
    """``lower <= weights @ (x, u, y) <= upper``."""

    weights: Floats
    lower: float
    upper: float


def read_constraints(intake: Intake, value: Any) -> Constraints:
    """Return the rows of a dict, of `control.optimal`'s, or of a list of those."""
    labels = intake.labels
    names = labels.state_labels + labels.input_labels + labels.output_labels
    n, m = len(labels.state_labels), labels.ninputs
    inputs, rows, limits, texts = Interval.unbounded(m), [], [], []
    for weights, lower, upper in _ranges(intake, value):
        used = np.flatnonzero(weights)
        text = formula(weights, names) or "0"
        if not (lower <= upper and lower < math.inf and upper > -math.inf):
            raise ValueError(
                f"the constraint on {text} must have lower <= upper; found "
                f"({lower:.12g}, {upper:.12g})"
            )
        if len(used) == 1 and 0 <= (i := used[0] - n) < m:
            least, most = _divided(lower, upper, float(weights[used[0]]))
            inputs.lower[i] = max(inputs.lower[i], least)
            inputs.upper[i] = min(inputs.upper[i], most)
            if inputs.lower[i] > inputs.upper[i]:
                raise ValueError(
                    f"the constraints contradict each other: {names[used[0]]!r} must "
                    f"be at least {inputs.lower[i]:.12g} and at most "
                    f"{inputs.upper[i]:.12g}"
                )
            continue
        for sign, limit, relation in ((1, upper, "<="), (-1, lower, ">=")):
            if math.isfinite(limit):
                rows.append(sign * weights)
                limits.append(sign * limit)
                texts.append(f"{text} {relation} {limit:.6g}")
    on_x, on_u, on_y = np.hsplit(np.reshape(rows, (-1, len(names))), [n, n + m])
    transitions = intake.transitions
    if transitions.dynamics is None:
        direct = transitions.D[:, :m].any(axis=1)
    else:
        direct = np.full(labels.noutputs, bool(intake.direct_inputs))
    return Constraints(
        functions=Functions(states=on_x, inputs=on_u, outputs=on_y),
        limits=np.array(limits, float),
        immediate=np.asarray(np.hstack([on_u, on_y[:, direct]]).any(axis=1)),
        names=texts,
        inputs=inputs,
    )


def _ranges(intake: Intake, value: Any) -> Iterator[_Range]:
    if isinstance(value, LinearConstraint):
        value = LinearConstraint, value.A, value.lb, value.ub
    elif isinstance(value, NonlinearConstraint):
        value = NonlinearConstraint, value.fun, value.lb, value.ub
    if names_of(value) is not None:
        yield from _by_name(intake, value)
    elif isinstance(value, tuple) and len(value) == 4 and isinstance(value[0], type):
        yield from _of_optimal(intake, *value)
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _ranges(intake, part)
    else:
        raise TypeError(
            "constraints must be ranges by name, such as {'level': (0, 2)}, "
            f"constraints of control.optimal, or a list of those; found {value!r:.60}"
        )


def _by_name(intake: Intake, value: Any) -> Iterator[_Range]:
    """A name that a state shares with another signal stands for the state."""
    labels = intake.labels
    names = labels.state_labels + labels.input_labels + labels.output_labels
    different = list(dict.fromkeys(names))
    limits = read_limits(value, different, "constraints")
    for name, lower, upper in zip(different, *limits, strict=True):
        if math.isfinite(lower) or math.isfinite(upper):
            weights = np.zeros(len(names))
            weights[names.index(name)] = 1
            yield _Range(weights, float(lower), float(upper))


def _of_optimal(
    intake: Intake, kind: type, function: Any, lower: Any, upper: Any
) -> Iterator[_Range]:
    labels = intake.labels
    if kind is LinearConstraint:
        dense = function.toarray() if scipy.sparse.issparse(function) else function
        matrix = np.atleast_2d(finite_array(dense, "a constraint's matrix"))
        weights = _of_states_and_inputs(intake, matrix)
    elif getattr(function, "__name__", None) in _OF_OUTPUTS:
        closure = inspect.getclosurevars(function).nonlocals
        sys = closure["sys"]
        given = closure.get("A", np.eye(sys.noutputs))
        matrix = finite_array(given, "a constraint's matrix")
        if _has_own_outputs(intake, sys):
            before = len(labels.state_labels) + labels.ninputs
            weights = np.pad(matrix, [(0, 0), (before, 0)])
        elif isinstance(sys, ct.StateSpace):
            weights = _of_states_and_inputs(intake, matrix @ np.hstack([sys.C, sys.D]))
        else:
            raise ValueError(
                f"a constraint is on the outputs of {sys.name!r}, which are not "
                "those of the observer's plant with the observer's params. Build it "
                "for that plant, or give the outputs' ranges by name."
            )
    else:
        raise TypeError(
            "a constraint with a function of its own cannot be proved. Use the range "
            "and poly constraints of control.optimal, or make the function an output "
            "of a nonlinear plant and give that output a range."
        )
    sides = [
        real_array(side, "a constraint's limit").ravel() for side in (lower, upper)
    ]
    if any(len(side) not in (1, len(weights)) for side in sides):
        raise ct.ControlDimension(
            f"a constraint has {len(weights)} rows, but {len(sides[0])} lower and "
            f"{len(sides[1])} upper limits"
        )
    lowers, uppers = (np.broadcast_to(side, len(weights)).tolist() for side in sides)
    yield from map(_Range, weights, lowers, uppers)


def _of_states_and_inputs(intake: Intake, matrix: Floats) -> Floats:
    labels = intake.labels
    width = len(labels.state_labels) + labels.ninputs
    if matrix.ndim != 2 or matrix.shape[1] != width:
        raise ct.ControlDimension(
            "a constraint's matrix must have a column for each state and then each "
            f"input: expected shape (rows, {width}), found {matrix.shape}"
        )
    return np.pad(matrix, [(0, 0), (0, labels.noutputs)])


def _has_own_outputs(intake: Intake, sys: Any) -> bool:
    """Say whether a system's outputs are the model's."""
    own, labels = intake.transitions, intake.labels
    n, m = len(labels.state_labels), labels.ninputs
    if (sys.nstates, sys.ninputs, sys.noutputs) != (n, m, labels.noutputs):
        return False
    if own.dynamics is None:
        return isinstance(sys, ct.StateSpace) and (
            np.array_equal(sys.C, own.C) and np.array_equal(sys.D, own.D[:, :m])
        )
    x, u = np.split(np.random.default_rng(0).uniform(0.1, 1, n + m), [n])
    with np.errstate(all="ignore"):
        theirs = np.ravel(sys.output(0, x, u))
        return np.array_equal(theirs, own.dynamics.outputs(0, x, u), equal_nan=True)


def _divided(lower: float, upper: float, weight: float) -> tuple[float, float]:
    """Return the floats u for which ``weight * u`` is exactly within a range."""
    sides, limits = [], (lower, upper) if weight > 0 else (upper, lower)
    for limit, inwards in zip(limits, (1, -1), strict=True):
        side = limit / weight
        if math.isfinite(side):
            exact = Fraction(limit) / Fraction(weight)
            if inwards * (Fraction(side) - exact) < 0:
                side = math.nextafter(side, inwards * math.inf)
        sides.append(side + 0.0)
    return sides[0], sides[1]
