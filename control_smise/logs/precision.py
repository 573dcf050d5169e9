"""Warning of values whose floating-point type is too coarse for the noise bounds."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np

from ..arrays import Floats
from ..errors import caller_level
from ..labels import is_pandas
from ..labels.names import fold
from ..models.hypotheses import Hypothesis

_NARROW = ("float16", "float32")


def spacing_limits(modes: Sequence[Hypothesis], ninputs: int) -> Floats:
    """Return the error in each output, then each input, that uses up a noise bound."""
    limits = []
    for x in {(id(x.plant.B), id(x.process), id(x.sensor)): x for x in modes}.values():
        noise = np.r_[x.process.half_widths, x.sensor.half_widths][:, None]
        gain = np.abs(np.vstack([x.plant.B, x.plant.D]))[:, :ninputs]
        ratio = np.divide(noise, gain, np.full(gain.shape, np.inf), where=gain > 0)
        limits.append(np.r_[x.sensor.half_widths, ratio.min(axis=0)])
    return np.min(limits, axis=0)


def narrow_types(value: Any, name: str | None = None) -> dict[str | None, str]:
    """Return the type of each part of `value` that is float32 or less, by its name."""
    if isinstance(value, ct.TimeResponseData):
        value = [value.y, value.u]
    if is_pandas(value, "DataFrame") or isinstance(value, Mapping):
        parts = [narrow_types(item, fold(key)) for key, item in value.items()]
        parts.append(getattr(value, "attrs", {}).get("types", {}))
    elif isinstance(value, list | tuple):
        parts = [narrow_types(x, name) for x in value if type(x) is not float]
    else:
        dtype = getattr(value, "dtype", None)
        kind = "" if dtype is None else dtype.type.__name__
        return {name: kind} if kind in _NARROW else {}
    return {key: kind for part in parts for key, kind in part.items()}


def warn_of_precision(
    model: Any, limits: Floats, given: Any, y: Floats, u: Floats, accuracy: Any = None
) -> bool:
    """Warn if a signal's type is spaced wider than `limits`; say whether it was.

    `given` lists the caller's own arguments. `y`, `u` and `accuracy` were read from
    them, and have a row for each signal.
    """
    if not (types := narrow_types(given)):
        return False
    labels = [*model.output_labels, *model.input_labels]
    for i, (label, values) in enumerate(zip(labels, [*y, *u], strict=True)):
        limit = np.full(np.shape(values), limits[i])
        if accuracy is not None and i < len(y):
            limit = np.where(np.isnan(accuracy[i]), limit, accuracy[i])
        kind = types.get(fold(label), types.get(None)) or "float64"
        with np.errstate(all="ignore"):
            stored = np.asarray(values).astype(kind)
            spacing = np.spacing(np.abs(stored)).astype(float)
        # Values that the type cannot hold came from another argument.
        if kind in _NARROW and np.array_equal(stored, values, equal_nan=True):
            coarse = np.flatnonzero((spacing > limit) & (stored != 0))
            if coarse.size:
                k = coarse[0]
                warnings.warn(
                    f"{label!r} is given as {kind}, whose numbers near "
                    f"{stored.flat[k]:.6g} are {spacing.flat[k]:.3g} apart, and the "
                    f"noise bounds cover an error of {limit.flat[k]:.3g} in it. If its "
                    "values were rounded to that type, the bounds may not hold. Record "
                    "them as float64, or add the spacing to the noise bounds.",
                    stacklevel=caller_level(),
                )
                return True
    return False
