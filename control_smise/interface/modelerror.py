"""`model_error_noise`: its arguments, and what it needs limits on."""

from collections.abc import Iterable
from typing import Any

import control as ct
import numpy as np

from ..arrays import Floats, Mask, finite_array
from ..fitting.modelerror import MatrixPolytope, deviation, largest_effect, sampled
from ..labels.wording import listing
from ..models.operating import read_operating_point
from ..sets import Bound, BoundedSet, Box, as_set
from .limits import read_limits
from .noisefit import check_sampled, named_box


def model_error_noise(
    sys: ct.StateSpace,
    plants: ct.StateSpace | Iterable[ct.StateSpace] | None = None,
    *,
    A: Any = None,
    B: Any = None,
    C: Any = None,
    D: Any = None,
    state_limits: Any = None,
    input_limits: Any = None,
    process_noise: Bound = 0,
    sensor_noise: Bound = 0,
    operating_point: Any = None,
) -> tuple[BoundedSet, BoundedSet]:
    """Return noise bounds that cover the error in a plant's matrices.

    An observer of `sys` with these bounds keeps its promise for every plant that is
    described here, as long as the true state and inputs keep within their limits.
    The plant may change from one sample to the next. Rounding is outwards.

    Parameters
    ----------
    sys : StateSpace
        The plant that the observer will use, in discrete time.
    plants : StateSpace or list of StateSpace, optional
        Plants that may be the true one, in the coordinates of `sys`. Every weighted
        mean of their matrices is covered too. If they are in continuous time, the
        mean is taken first, and is then sampled at ``sys.dt`` with a held input.
        The default is `sys` alone.
    A, B, C, D : float, 2D array_like or (lower, upper), optional
        How far each entry of that matrix may be off, in each of `plants`. Or two
        matrices, between which each entry lies.
    state_limits, input_limits : float, array_like or dict, optional
        A size or a (lower, upper) range for each state and input. Only those that
        multiply an error need one. **The limit on an input must cover an attack on
        its actuator too**, since the error multiplies their sum.
    process_noise, sensor_noise : float, array_like, dict or BoundedSet, default 0
        Bounds on the other noise, which are added.
    operating_point : control.OperatingPoint, optional
        The point about which all the plants are linear. The limits are then in
        absolute units. A drift at that point must be the same in all of them.

    Returns
    -------
    process_noise, sensor_noise : BoundedSet
        With the names of the states and of the sensors. Each is a `Box`, unless
        another shape was added.

    Notes
    -----
    Sampling is not linear. If a mass lies between two values, the sampled plant is in
    general no mean of the two sampled plants, so give those in continuous time. They
    then cover all values of parameters in which the matrices are linear, one at a
    time, as they are in 1 / mass. With several parameters, give every corner.

    An attack that enters through your own `G` or `H` must do so exactly: no error in
    those matrices is covered.

    See Also
    --------
    fit_noise : Bounds from a clean log.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> def cart(mass):
    ...     return ct.ss(-1 / mass, 1 / mass, 1, 0, states="speed", inputs="force")
    >>> process_noise, sensor_noise = cs.model_error_noise(
    ...     cart(1).sample(0.1), [cart(0.9), cart(1.1)],
    ...     state_limits={"speed": (0, 2)}, input_limits={"force": 3})
    >>> print(process_noise.half_widths["speed"].round(3))
    0.05
    """
    check_sampled(sys, "model_error_noise")
    ranges = {"A": A, "B": B, "C": C, "D": D}
    if plants is None and all(given is None for given in ranges.values()):
        raise TypeError("no error is described: give plants, or ranges on A, B, C or D")
    members = _read_plants(sys, plants)
    transition, reading = (_family(sys, members, ranges, pair) for pair in ("AB", "CD"))
    with np.errstate(over="ignore", invalid="ignore"):
        if members[0].isctime(strict=True):
            transition = sampled(transition, sys.dt)
        process = deviation(transition, np.hstack([sys.A, sys.B]))
        sensor = deviation(reading, np.hstack([sys.C, sys.D]))
        needed = np.vstack([process.size, sensor.size]).max(axis=0) != 0
        lower, upper = _limits(sys, state_limits, input_limits, operating_point, needed)
        w, v = (largest_effect(error, lower, upper) for error in (process, sensor))
    if not np.isfinite(np.r_[w, v]).all():
        raise ValueError(
            "the bounds overflow. Narrow the ranges or the limits, or sample faster."
        )
    return (
        _added(w, process_noise, sys.state_labels, "process_noise"),
        _added(v, sensor_noise, sys.output_labels, "sensor_noise"),
    )


def _read_plants(sys: ct.StateSpace, plants: Any) -> list[ct.StateSpace]:
    """Return the plants, which are all continuous or all sampled as `sys` is."""
    if plants is None:
        return [sys]
    listed = isinstance(plants, Iterable) and not isinstance(plants, ct.StateSpace)
    members = list(plants) if listed else [plants]
    if not members:
        raise ValueError("plants is empty; give at least one, or leave it out")
    for i, plant in enumerate(members):
        if not isinstance(plant, ct.StateSpace):
            raise TypeError(
                f"plants[{i}] must be a StateSpace; found a {type(plant).__name__}"
            )
        sizes = [(p.nstates, p.ninputs, p.noutputs) for p in (sys, plant)]
        if sizes[0] != sizes[1]:
            raise ct.ControlDimension(
                f"plants[{i}] must have the states, inputs and outputs of sys: "
                f"expected {sizes[0]}, found {sizes[1]}"
            )
    if all(plant.isctime(strict=True) for plant in members):
        if sys.dt is True:
            raise ValueError(
                "the plants are in continuous time, so sys needs a sampling period; "
                "found dt=True"
            )
        return members
    for i, plant in enumerate(members):
        open_ended = plant.dt is True or sys.dt is True
        if not plant.isdtime(strict=True) or not (open_ended or plant.dt == sys.dt):
            raise ValueError(
                f"the plants must all be in continuous time, or all have dt={sys.dt} "
                f"as sys does; plants[{i}] has dt={plant.dt}"
            )
    return members


def _family(
    sys: ct.StateSpace, members: list[ct.StateSpace], ranges: dict[str, Any], pair: str
) -> MatrixPolytope:
    """Return the family of [A B], or of [C D]."""
    ends = np.array(
        [
            np.block([_ends(_matrix(sys, plant, x), ranges[x], x) for x in pair])
            for plant in members
        ]
    )
    return MatrixPolytope.spanning(ends[:, 0], ends[:, 1])


def _matrix(sys: ct.StateSpace, plant: ct.StateSpace, name: str) -> Floats:
    """Return a plant's matrix. If it has the names of `sys`, it takes their order."""

    def order(kind: str) -> list[int]:
        ours, theirs = (getattr(p, f"{kind}_labels") for p in (sys, plant))
        same = sorted(ours) == sorted(theirs)
        return [theirs.index(x) if same else i for i, x in enumerate(ours)]

    rows = order("state" if name in "AB" else "output")
    columns = order("state" if name in "AC" else "input")
    return finite_array(getattr(plant, name), f"a plant's {name}")[rows][:, columns]


def _ends(matrix: Floats, given: Any, name: str) -> Floats:
    """Return the lower and the upper end of each entry's range, stacked."""
    if given is None:
        return np.stack([matrix, matrix])
    value = finite_array(given, name)
    if value.shape == (2,) and matrix.size == 1:
        value = value.reshape(2, 1, 1)
    if value.shape == (2, *matrix.shape):
        if (value[0] > value[1]).any():
            row, column = np.argwhere(value[0] > value[1])[0]
            raise ValueError(
                f"{name}[{row}, {column}] has its lower end above its upper one; sort "
                "them with numpy.minimum and numpy.maximum"
            )
        return value
    if value.shape not in ((), matrix.shape):
        raise ct.ControlDimension(
            f"{name} must be a number, sizes of shape {matrix.shape}, or a (lower, "
            f"upper) pair of that shape; found shape {value.shape}"
        )
    if (value < 0).any():
        raise ValueError(
            f"{name} says how far each entry may be off, so it must be non-negative; "
            f"found {value.min()}. For 10% of each, write 0.1 * abs(sys.{name})."
        )
    return np.stack([_sum(matrix, -value, -np.inf), _sum(matrix, value, np.inf)])


def _limits(
    sys: ct.StateSpace, states: Any, inputs: Any, operating_point: Any, needed: Mask
) -> tuple[Floats, Floats]:
    """Return the ends of (x, u) about the operating point; 0 where none is needed."""
    x = read_limits(states, sys.state_labels, "state_limits")
    u = read_limits(inputs, sys.input_labels, "input_limits")
    lower, upper = np.r_[x.lower, u.lower], np.r_[x.upper, u.upper]
    lacking = np.split(needed & ~np.isfinite(upper - lower), [sys.nstates])
    for kind, flags in zip(("state", "input"), lacking, strict=True):
        labels = getattr(sys, f"{kind}_labels")
        if names := listing(repr(labels[i]) for i in np.flatnonzero(flags)):
            raise ValueError(
                f"an error in the matrices multiplies {names}, so {kind}_limits must "
                "give each a size or a finite (lower, upper) range"
            )
    if operating_point is not None:
        point = read_operating_point(sys, operating_point)
        origin = np.r_[point.states, point.inputs]
        lower, upper = _sum(lower, -origin, -np.inf), _sum(upper, -origin, np.inf)
    return np.where(needed, lower, 0), np.where(needed, upper, 0)


def _added(sizes: Floats, bound: Bound, labels: list[str], name: str) -> BoundedSet:
    """Return the sum of a box and a user's bound."""
    other = as_set(bound, len(labels), name, labels)
    if isinstance(other, Box) or not other.blocks:
        return named_box(_sum(sizes, other.half_widths, np.inf), labels)
    return named_box(sizes, labels) + other


def _sum(a: Floats, b: Floats, towards: float) -> Floats:
    """Return a + b, rounded in one direction."""
    return np.where((a == 0) | (b == 0), a + b, np.nextafter(a + b, towards))
