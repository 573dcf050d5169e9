"""Proven bounds and refutations on a window: the solver proposes, and a proof decides.

Each function serves several modes that share the window. `used` marks each one's rows,
with the axes (modes, stages or 1, rows).
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Indices, Mask, unit_rows
from ..results.fusion import or_unbounded
from ..results.verdict import Interval
from .builder import Window
from .certificate import Certificate, Targets, bounds_from, certify, functions_at
from .conditioning import MayAssume, condition, row_weights
from .projection import project
from .solver import Effort, minimise

# Data above this are scaled down before a refutation, so that their squares are finite.
_LARGEST = 2.0**200


def assume_nothing(mode: int) -> bool:
    """Allow it for no mode."""
    return False


def find_certificate(
    window: Window,
    used: Mask,
    targets: Targets,
    effort: Effort,
    *,
    may_assume: MayAssume = assume_nothing,
    start: Floats | None = None,
    with_data: bool = False,
    into: tuple[Certificate, Indices] | None = None,
) -> Certificate:
    """Search for multipliers, and return them with their proof; see `bounds_from`.

    They give the narrowest intervals, whatever Y is; or, `with_data`, the least upper
    bounds for this window's Y. A `start`, (modes, targets, stages, rows), such as the λ
    of a similar window, is mended in place for the rows that differ. With no iterations
    and no start, λ is that of least squares. `into` is a certificate to write to, and
    the modes' places in it.
    """
    modes, count = targets.attacked_row.shape
    found = condition(window, row_weights(window, used), may_assume)
    shape = (modes, count, *window.data.values.shape)
    multipliers = np.zeros(shape) if start is None else start
    project(window, found, targets, multipliers)
    if effort.iterations:
        minimise(window, found.weights, found.pinned, multipliers, effort, with_data)
        project(window, found, targets, multipliers)
    into = into or (Certificate.blank(window, modes, count), np.arange(modes))
    certify(window, found, targets, multipliers, *into)
    return into[0]


def in_unit_size(bound: Callable[[Floats], Interval], functions: Floats) -> Interval:
    """Call `bound` on (functions, states) scaled near 1, and scale its result back."""
    scaled, exponents = unit_rows(functions)
    if (np.ldexp(scaled, exponents) != functions).any():
        scaled, exponents = functions, 0 * exponents
    lower, upper = bound(scaled)
    return or_unbounded(
        np.nextafter(np.ldexp(lower, exponents[:, 0]), -np.inf),
        np.nextafter(np.ldexp(upper, exponents[:, 0]), np.inf),
    )


def seems_refuted(window: Window, used: Mask, effort: Effort) -> tuple[Mask, Floats]:
    """Say for which modes the solver proposes a refutation; and return its λ.

    That has the axes (modes, 1, stages, rows).
    """
    weights = row_weights(window, used)
    pinned = np.zeros((len(used), window.theta_size), bool)
    directions = np.zeros((len(used), 1, *weights.shape[1:]))
    return minimise(window, weights, pinned, directions, effort, True)[:, 0], directions


def refuted(
    window: Window, used: Mask, effort: Effort, may_assume: MayAssume = assume_nothing
) -> Mask:
    """Say for which modes it is proved that no admissible noise explains the window."""
    if not window.data.abs_terms.max() > _LARGEST:
        return _refuted(window, used, effort, may_assume)
    # The rows are linear. Smaller data with the same noise are refuted no sooner.
    data, result = window.data, np.zeros(len(used), bool)
    excess = np.frexp((data.abs_terms * used).max(axis=(1, 2)) / _LARGEST)[1].clip(0)
    for exponent in np.unique(excess).tolist():
        some = np.flatnonzero(excess == exponent)
        smaller = data._replace(
            values=np.ldexp(data.values, -exponent),
            abs_terms=np.ldexp(data.abs_terms, -exponent),
        )
        result[some] = _refuted(
            window._replace(data=smaller), used[some], effort, among(some, may_assume)
        )
    return result


def _refuted(window: Window, used: Mask, effort: Effort, may_assume: MayAssume) -> Mask:
    result, directions = seems_refuted(window, used, effort)
    (some,) = result.nonzero()
    if some.size:
        start = directions[some]
        scales = np.maximum(window.data.half_width, window.builder.least_scales)
        start /= np.abs(start * scales).max(axis=(1, 2, 3), keepdims=True)
        certificate = find_certificate(
            window,
            used[some],
            functions_at(window, np.zeros((1, 1)), 0, len(some)),
            Effort(0),
            may_assume=among(some, may_assume),
            start=start,
        )
        # These are bounds on 0.
        lower, upper = bounds_from(certificate, window)
        result[some] = (lower[:, 0] > 0) | (upper[:, 0] < 0)
    return result


def among(modes: Indices, may_assume: MayAssume) -> MayAssume:
    """Return the same rule, by places among some of the modes."""
    return lambda place: may_assume(int(modes[place]))
