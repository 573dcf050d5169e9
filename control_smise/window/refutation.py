"""Proofs that no admissible noise explains a window: μ with Oᵀμ = 0 and |μᵀY| > h(μ).

Lawson's iteration proposes μ. It fits θ by least squares, and weighs most the blocks
of noise that the fit stretches most. It ends with a fit that needs no more noise than
there is, or with a weighted residual that seems to refute. Only `certify` decides.
"""

import numpy as np

from ..arrays import Array
from .certificate import certify, evaluate_each
from .footing import find_footing
from .multipliers import Targets, refined
from .rows import Data, Windows
from .smoother import Normal, weights

# The search ends once the noise need be stretched by no more than this factor.
_NEAR_ENOUGH = 1.02
# The least weight of a block, against the largest.
_LIGHTEST = 1e-5
# Data above this are scaled down, noise and all, so that their squares stay finite.
_LARGEST = 2.0**200


def refuted(windows: Windows, data: Data, passes: int) -> Array:
    """Say which windows are proved to have no explanation."""
    found, directions = propose(windows, data, passes)
    result = np.zeros(len(windows), bool)
    if found.size:
        result[found] = proves(windows.take(found), data.take(found), directions)
    return result


def propose(windows: Windows, data: Data, passes: int) -> tuple[Array, Array]:
    """Return the windows that seem to have no explanation, and a μ for each."""
    stage = windows.stage
    floors, pinned = stage.floors, windows.absent | windows.unseen
    residuals = data.values * windows.present
    # In units of the largest value, which only matters if that is near overflow.
    unit = _shrinkage(np.abs(residuals))
    residuals = residuals * unit[:, None, None]
    shares = np.ones((*residuals.shape[:2], stage.noise.squares.shape[1]))
    active, best = np.arange(len(windows)), np.zeros(len(windows))
    found, directions = [np.zeros(0, int)], [residuals[:0]]
    for number in range(passes):
        normal = Normal(stage, weights(windows, shares, floors), pinned)
        if not number:
            # The first fit may be large, and the second takes out its rounding.
            residuals = normal.residuals(residuals)
        residuals = normal.residuals(residuals)
        direction = normal.weigh(residuals)
        norms = stage.noise.norms(direction * windows.scale)
        # The least factor on the noise that explains the window lies between these.
        lower = (direction * residuals).sum(axis=(1, 2)) / norms.sum(axis=(1, 2)) / unit
        stretch = shares * norms
        upper = stretch.max(axis=(1, 2))

        beyond = lower > 1 + 1e-6
        if beyond.any():
            found.append(active[beyond])
            directions.append(direction[beyond])
        rise, best = lower - best, np.maximum(lower, best)
        hopeful = best + (passes - number) * np.abs(rise) > 1
        going = ~beyond & (upper / unit > _NEAR_ENOUGH) & hopeful
        if not going.any():
            break
        weight = (stretch / upper[:, None, None]) ** 1.5 / shares
        shares = 1 / np.maximum(weight / weight.max((1, 2), keepdims=True), _LIGHTEST)
        if not going.all():
            windows, pinned = windows.take(going), pinned[going]
            active, residuals, shares = active[going], residuals[going], shares[going]
            unit, best = unit[going], best[going]
    return np.concatenate(found), np.concatenate(directions)


def proves(windows: Windows, data: Data, directions: Array) -> Array:
    """Say for which windows a direction, once it is made exact, is a refutation."""
    footing = find_footing(windows, hurried=True)
    present = footing.windows.present
    directions = directions * present
    largest = np.abs(directions * (windows.reach + footing.floors)).max(axis=(1, 2))
    directions = np.nan_to_num(directions / largest[:, None, None], posinf=0, neginf=0)
    nothing = Targets(
        unknowns=np.zeros((1, *windows.absent.shape)),
        own=np.full((1, len(windows)), -1),
    )
    certificate = certify(
        footing,
        nothing,
        refined(footing, directions[None], 0),
        varying=np.zeros(present.shape[1:], bool),
    )
    # The rows are linear, so a power of 2 on the data and the noise changes nothing.
    unit = _shrinkage(data.bulk * present)[:, None, None]
    value, limit = evaluate_each(
        certificate._replace(noise=certificate.noise * unit[..., 0]),
        windows.rescaled(windows.scale * unit),
        Data(values=data.values * unit, bulk=data.bulk * unit),
    )
    return (np.isfinite(value) & (np.abs(value) > limit))[:, 0]


def _shrinkage(sizes: Array) -> Array:
    """Return for each window a power of 2, at most 1, that brings it below _LARGEST."""
    excess = np.frexp(sizes.max(axis=(1, 2)) / _LARGEST)[1]
    return np.ldexp(1.0, -np.maximum(excess, 0))
