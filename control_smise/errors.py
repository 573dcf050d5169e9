"""The package's exceptions and warnings."""

import inspect
import os
import warnings


class NotDetectableError(ValueError):
    """Some mode has no observer.

    The message names each such mode, the reason, and what to protect.
    """


class AssumptionWarning(UserWarning):
    """The data leave nothing to guarantee, so the bounds are infinite."""


def caller_level() -> int:
    """Return the `stacklevel` of the first frame outside the package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 0
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    return level


def warn_of_violation(time: float, stacklevel: int) -> None:
    """Tell the user that the last mode has been eliminated."""
    warnings.warn(
        f"no mode explains the data at time {time:.12g}, so the assumptions are false "
        "and the bounds are infinite from then on. Likely causes: more attacked "
        "channels than the model allows, an attack on a channel that it trusts, noise "
        "or an initial error beyond its bound, or a wrong plant.",
        AssumptionWarning,
        stacklevel=stacklevel + 1,
    )


def warn_of_lost_bounds(time: float, stacklevel: int) -> None:
    """Tell the user that a surviving mode has no finite bound."""
    warnings.warn(
        f"the state bounds are infinite at time {time:.12g}: a surviving mode needs a "
        "sensor value that is not finite, or its estimate has overflowed.",
        AssumptionWarning,
        stacklevel=stacklevel + 1,
    )
