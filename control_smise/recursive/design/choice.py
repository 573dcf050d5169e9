"""Among gains of nearly the least H∞ norm, the one with the narrowest sets."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from .gain import Predictor
from .noise import NoiseBlocks

# The noise is summed over at most 2 to this power samples, and so many numbers.
_DOUBLINGS = 10
_NUMBERS = 200_000
# A later gain must narrow the sets by this factor, so that round-off decides nothing.
_LEAST_GAIN = 0.999


def narrowest(
    problem: Predictor, layout: NoiseBlocks, gains: Sequence[Floats]
) -> Floats:
    """Return the gain whose steady half-widths have the least geometric mean.

    That mean does not depend on the states' units. The first gain stays if its error
    is too slow to compare.
    """
    best = gains[0]
    if len(gains) == 1 or (least := _half_widths(problem, layout, best)) is None:
        return best
    noisy = least > 1e-9 * least.max()
    for K in gains[1:] if noisy.any() else ():
        widths = _half_widths(problem, layout, K)
        if widths is None:
            continue
        if np.prod((widths[noisy] / least[noisy]) ** (1 / noisy.sum())) < _LEAST_GAIN:
            best, least = K, widths
    return best


def _half_widths(problem: Predictor, layout: NoiseBlocks, K: Floats) -> Floats | None:
    """Estimate the steady half-widths, which steers a choice and proves nothing."""
    A, B = problem.A - K @ problem.C, problem.F - K @ problem.J
    w, v = sum(layout.process.widths), sum(layout.sensor.widths)
    process, before, now = np.split(B, [w, w + v], axis=1)
    images = np.hstack([process, before + A @ now])[None]
    for _ in range(_DOUBLINGS):
        images, A = np.concatenate([images, A @ images]), A @ A
        if np.abs(A).max() < 1e-4:
            older = layout.process.support(images[..., :w])
            older += layout.sensor.support(images[..., w:])
            return np.asarray(layout.sensor.support(now) + older.sum(axis=0))
        if 2 * images.size > _NUMBERS:
            break
    return None
