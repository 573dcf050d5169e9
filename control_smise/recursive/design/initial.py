"""The residuals of sample 0, which test y[0] against the initial set."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .mode import ModeDesign
from .support import Paths


class InitialResiduals(NamedTuple):
    """No input has moved the state yet, so the channels' rows are residuals too.

    These are all the bank's rows but the states'.
    """

    used: Floats  # (modes, rows): 1 for those that are tested, and 0 for the others.
    state: Floats  # (modes, rows, states): the gain on x̂[0], and the error's on e[0].
    widths: Floats  # (modes, rows): the most that the noise makes of them.

    def sensor(self, paths: Paths) -> Floats:
        """Return their images on the unit balls of v[0]."""
        return self.used[..., None] * paths.errors.now[..., paths.nstates :, :]


def channels_are_testable(design: ModeDesign, feedthrough: Floats) -> bool:
    """Say whether to test a mode's channel rows at sample 0, or its residuals alone.

    They are left out if they see an attack that the residuals do not. Otherwise
    sample 0 could eliminate a mode whose separation is "never".
    """
    n, now = len(design.plant.A), design.errors.now
    if not now[n : design.estimates.stop].any():
        return False
    whole = design.recursion.T2 @ feedthrough
    seen, kept = (
        np.linalg.norm(M, axis=0) for M in (whole, design.recursion.N @ whole)
    )
    size = np.linalg.norm(design.sensors.weights @ feedthrough, axis=0)
    return bool(((seen <= 1e-9 * size) | (kept > 1e-9 * size)).all())


def initial_residuals(
    paths: Paths, process: Floats, channels: int, full: bool
) -> InitialResiduals:
    """Return those of one mode, whose error map has this `process`."""
    n = paths.nstates
    used = np.ones(len(process) - n)
    used[:channels] = full
    initial = InitialResiduals(
        used=used, state=used[:, None] * process[n:], widths=used
    )
    widths = paths.layout.initial.support(initial.state @ paths.initial)
    widths += paths.layout.sensor.support(initial.sensor(paths))
    return initial._replace(widths=widths)
