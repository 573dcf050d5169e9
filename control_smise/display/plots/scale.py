"""The vertical scale of a panel, whatever values it holds."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats

Limits = tuple[float, float]

# Matplotlib's ticks and transforms overflow well before the largest float.
_LARGEST = 1e100
# Data are drawn as they are up to this many heights of the view beyond it.
_REACH = 1e4


def view(
    curves: Sequence[Floats], bounds: Sequence[Floats], readings: Sequence[Floats] = ()
) -> list[Floats]:
    """Return the values that a panel should show: all but the outliers.

    An attacker may choose all the `readings`, so they set the scale only if nothing
    else does.
    """
    lines, sides, raw = _drawable(curves), _drawable(bounds), _drawable(readings)
    scaled_by = [x for x in (lines, sides) if x.size] or [x for x in (raw,) if x.size]
    if not scaled_by:
        return []
    quantiles = [np.quantile(x, [0.05, 0.95], method="nearest") for x in scaled_by]
    low, high = np.min(quantiles), np.max(quantiles)
    height = high - low or np.inf

    def within(values: Floats, heights: float) -> Floats:
        margin = heights * height
        return values[(low - margin <= values) & (values <= high + margin)]

    # A short pulse is worth showing; the wide bounds of the first samples are not.
    return [within(lines, 100), within(sides, 0.5), within(raw, 30)]


def span(arrays: Sequence[Floats], old: Sequence[float] = ()) -> Limits:
    """Return limits around all the values that can be drawn, and the `old` limits."""
    values = _drawable(arrays)
    if values.size:
        low, high = values.min(), values.max()
        margin = max(0.08 * (high - low), 1e-12 * abs(high)) or 1.0
        old = [*old, low - margin, high + margin]
    return min(old, default=-1.0), max(old, default=1.0)


def _drawable(arrays: Sequence[Floats]) -> Floats:
    values = np.concatenate([np.zeros(0), *map(np.ravel, arrays)])
    return values[np.abs(values) < _LARGEST]


def clip(values: Floats, limits: Limits) -> Floats:
    """Return `values` with those far outside the view brought within drawing range."""
    reach = _REACH * (limits[1] - limits[0])
    return np.clip(values, limits[0] - reach, limits[1] + reach)
