"""The package's exceptions and warnings."""

import functools
import inspect
import os
import warnings


class NotDetectableError(ValueError):
    """Some mode has no observer.

    The message names each such mode, the reason, and what to protect.
    """


class TargetError(ValueError):
    """No choice of channels or sensors meets a target error.

    Attributes
    ----------
    channels : tuple of str
        The cheapest choice that comes within 1% of the least errors.
    half_widths : ndarray
        The least errors that any choice gives, for the states of the target.
    """

    def __init__(
        self, message: str, channels: tuple[str, ...] = (), half_widths: object = None
    ) -> None:
        super().__init__(message)
        self.channels, self.half_widths = channels, half_widths


class RecursiveOnlyError(ValueError, AttributeError):
    """What was asked for has no meaning with `memory`. `hasattr` says so too."""


def recursive_only(what: str) -> RecursiveOnlyError:
    """Return the error for something that only the recursive observer has."""
    return RecursiveOnlyError(
        f"{what} has no meaning with memory=: the horizon observer has no gain and no "
        "residual, since it tests and bounds each window as a whole. Leave memory= "
        "out to get the recursive observer, which needs a linear plant."
    )


class AssumptionWarning(UserWarning):
    """The data leave nothing to guarantee, so the bounds are infinite."""


def caller_level() -> int:
    """Return the `stacklevel` of the first frame outside the package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 0
    # The decorator np.errstate puts a frame of NumPy's between two of ours.
    while frame and (
        frame.f_code.co_filename.startswith(package)
        or frame.f_globals.get("__name__") == "numpy._core._ufunc_config"
    ):
        frame, level = frame.f_back, level + 1
    return level


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line of the user's that called the package."""
    warnings.warn(message, category, stacklevel=caller_level())


_warn_of_assumptions = functools.partial(warn, category=AssumptionWarning)
_CAUSES = (
    "Likely causes: more attacked channels than the model allows, an attack on a "
    "channel that it trusts, noise or an initial error beyond its bound, a wrong "
    "plant, signals in other units, or a linearised plant with a forgotten "
    "operating_point=."
)


def warn_of_violation(time: float) -> None:
    """Tell the user that the recursive observer's last mode has been eliminated."""
    _warn_of_assumptions(
        f"no mode explains the data at time {time:.12g}, so the assumptions are false "
        f"and the bounds are infinite from then on. {_CAUSES} An observer that is "
        "built with memory= takes lost readings and an attack that moves, and starts "
        "again after a passing fault."
    )


def warn_of_restarts(when: str) -> None:
    """Tell the user `when` no mode explained the horizon observer's window."""
    _warn_of_assumptions(
        f"no mode explains the data {when}, so the assumptions are false there. The "
        "bounds are infinite at such a sample, and the observer starts again after "
        f"it; see `violated`. {_CAUSES} A mode that changes at once to another needs "
        "switching=True."
    )


def warn_of_exact_violation(time: float) -> None:
    """Tell the user that the exact test has refuted every surviving mode."""
    _warn_of_assumptions(
        f"the exact test refutes every mode at time {time:.12g}, so the assumptions "
        f"are false there, and the bounds are infinite. {_CAUSES}"
    )


def warn_of_lost_bounds(time: float, forgotten: str = "") -> None:
    """Tell the user that a surviving recursive mode has no finite bound.

    `forgotten` lists inputs that were left out, so that a run warns only once.
    """
    _warn_of_assumptions(
        f"the state bounds are infinite at time {time:.12g}: a surviving mode needs a "
        "sensor value that is not finite, or its estimate has overflowed. An observer "
        "that is built with memory= takes NaN as a missing reading."
        + f" Also, no values were given for the inputs {forgotten}, so they count as 0."
        * bool(forgotten)
    )
