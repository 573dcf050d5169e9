"""Strong detectability of a plant whose inputs are all unknown."""

from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import finite_array
from ..models import HiddenModeSystem
from ..models.mode import input_matrices
from .arguments import is_discrete, refuse_nonlinear
from .structure import mode_structure
from .units import System

_USAGE = "give a control.StateSpace, or the four matrices A, G, C and H; found ({})"


def is_strongly_detectable(
    *args: Any,
    sys: ct.StateSpace | None = None,
    A: ArrayLike | None = None,
    G: ArrayLike | None = None,
    C: ArrayLike | None = None,
    H: ArrayLike | None = None,
) -> bool:
    """Say whether y = 0 forces the state to 0, whatever the unknown inputs are.

    Call it as ``is_strongly_detectable(sys)`` or
    ``is_strongly_detectable(A, G, C, H)``, by position or by keyword.

    Parameters
    ----------
    sys : control.StateSpace
        In continuous or discrete time. Every input is unknown.
    A, G, C, H : array_like
        The discrete plant ``x[k+1] = A x + G d``, ``y = C x + H d``. A scalar 0 for
        `G` or `H` stands for zeros.

    Returns
    -------
    bool
        False also for a zero on the stability boundary, or too near it to call.

    Examples
    --------
    >>> import control_smise as cs
    >>> cs.is_strongly_detectable(0.5, 1, 0.5, 1)  # a zero at 0
    True
    >>> cs.is_strongly_detectable(0.5, 1, -0.5, 1)  # a zero at 1
    False
    """
    given = {"sys": sys, "A": A, "G": G, "C": C, "H": H}
    keywords = {name: value for name, value in given.items() if value is not None}
    if keywords:
        forms = [["sys"][len(args) :], ["A", "G", "C", "H"][len(args) :]]
        if list(keywords) not in forms:
            found = [type(arg).__name__ for arg in args] + [f"{k}=" for k in keywords]
            raise TypeError(_USAGE.format(", ".join(found)))
        args += tuple(keywords.values())
    if len(args) == 1 and isinstance(args[0], tuple | list):
        args = tuple(args[0])
    if len(args) == 4:
        return _verdict(System._make(args), discrete=True)
    if len(args) == 1:
        refuse_nonlinear(args[0], "is_strongly_detectable", "control.ss({})")
    if len(args) != 1 or not isinstance(args[0], ct.StateSpace):
        raise TypeError(_USAGE.format(", ".join(type(arg).__name__ for arg in args)))
    (sys,) = args
    if isinstance(sys, HiddenModeSystem):
        raise TypeError(
            "a model has a verdict per mode, and its inputs are known: use "
            "detectability_analysis(model).strongly_detectable"
        )
    if not sys.nstates:
        return True
    return _verdict(System(A=sys.A, G=sys.B, C=sys.C, H=sys.D), is_discrete(sys))


def _verdict(given: System, discrete: bool) -> bool:
    """Check a user's four matrices, and judge them."""
    A, G, C, H = given
    A, C = (np.atleast_2d(finite_array(M, name)) for M, name in ((A, "A"), (C, "C")))
    n, l = len(A), len(C)
    if A.shape != (n, n):
        raise ct.ControlDimension(f"A must be square; found shape {A.shape}")
    if C.shape != (l, n):
        raise ct.ControlDimension(
            f"C must have a column per state: expected shape (outputs, {n}), "
            f"found {C.shape}"
        )
    G, H = input_matrices(G, H, n, l, "input")
    return mode_structure(A, G, C, H, discrete).strongly_detectable
