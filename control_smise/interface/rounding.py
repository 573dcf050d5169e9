"""A record that is rounded more coarsely than the log that a model was fitted to."""

import numpy as np

from ..arrays import Floats
from ..errors import warn
from ..fitting.noise import rounding_step
from ..labels.wording import listing
from .design import Design


def allow_for_rounding(
    design: Design, outputs: Floats, accuracy: Floats | None
) -> Floats | None:
    """Return each reading's accuracy, widened where its rounding exceeds its bound.

    A fit can come closer than the last digit of a later export, whose alarm would then
    never clear. The arrays have the shape (sensors, samples).
    """
    if not (design.labels.fitted and design.intake.capabilities.takes_missing):
        return accuracy
    equation = design.output_equations[0]
    bounds = np.asarray(equation.noise)
    halves = np.array([rounding_step(y[np.isfinite(y)]) for y in outputs]) / 2
    # A signal that was constant and now takes two values has changed, not rounded.
    coarse = (halves > 1.01 * bounds) & equation.C.any(axis=1)
    if not coarse.any():
        return accuracy
    labels = np.compress(coarse, design.labels.output_labels).tolist()
    floors = (
        f"{x!r}: {half:.3g}" for x, half in zip(labels, halves[coarse], strict=True)
    )
    warn(
        "some readings are rounded more coarsely than in the log that the model was "
        "fitted to, so half a step was added to their noise bounds. A tracker cannot "
        f"do that; give fit_model at least sensor_floor={{{listing(floors)}}}."
    )
    wider = np.where(coarse, bounds + halves, np.nan)[:, None] + np.zeros(outputs.shape)
    return wider if accuracy is None else np.where(np.isnan(accuracy), wider, accuracy)
