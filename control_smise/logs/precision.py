"""Warning of values whose floating-point type is too coarse for the noise bounds."""

from collections.abc import Mapping, Sequence
from typing import Any

import control as ct
import numpy as np

from ..arrays import Floats
from ..errors import warn
from ..labels import is_pandas
from ..labels.names import fold
from ..models.hypotheses import Hypothesis


@np.errstate(over="ignore")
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
    # A stream comes here at each step, so the plain cases are first.
    if type(value) in (float, int) or type(value) is np.ndarray and value.itemsize > 4:
        return {}
    if isinstance(value, list | tuple):
        parts = [narrow_types(x, name) for x in value if type(x) is not float]
    elif isinstance(value, ct.TimeResponseData):
        parts = [narrow_types(value.y), narrow_types(value.u, "")]
    elif is_pandas(value, "DataFrame") or isinstance(value, Mapping):
        parts = [narrow_types(item, fold(key)) for key, item in value.items()]
        parts.append(getattr(value, "attrs", {}).get("types", {}))
    else:
        kind = value.dtype.type.__name__ if hasattr(value, "dtype") else ""
        return {name: kind} if kind in ("float16", "float32") else {}
    return {key: kind for part in parts for key, kind in part.items()}


def warn_of_precision(
    model: Any, limits: Floats, given: Any, y: Floats, u: Floats, accuracy: Any = None
) -> bool:
    """Warn if a signal's type is spaced wider than `limits`; say whether it was.

    `given` lists the caller's own arguments, the inputs last. `y`, `u` and `accuracy`
    were read from them, and have a row for each signal.
    """
    # Outputs without names come under None, and such inputs under "".
    if not (types := narrow_types(given[:-1]) | narrow_types(given[-1], "")):
        return False
    labels = [*model.output_labels, *model.input_labels]
    for i, (label, values) in enumerate(zip(labels, [*y, *u], strict=True)):
        kind = types.get(fold(label), types.get(None if i < len(y) else ""))
        own = np.nan if accuracy is None or i >= len(y) else accuracy[i]
        with np.errstate(all="ignore"):
            stored = np.atleast_1d(values).astype(kind)
            spacing = np.spacing(np.abs(stored)).astype(float) * (stored != 0)
        limit = np.where(np.isnan(own + 0 * spacing), limits[i], own)
        for k in np.flatnonzero(spacing > limit) if kind else ():
            warn(
                f"{label!r} is given as {kind}, whose numbers near {stored[k]:.6g} are "
                f"{spacing[k]:.3g} apart, and the noise bounds cover an error of "
                f"{limit[k]:.3g} in it. If it was rounded to that type, the bounds may "
                "not hold. Record it as float64, or add the spacing to the noise."
            )
            return True
    return False
