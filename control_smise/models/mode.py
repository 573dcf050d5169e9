"""One hypothesis about a plant."""

from functools import partial
from typing import Any, NamedTuple

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Mask, columns, finite_array
from ..sets import Bound


class Mode:
    """One hypothesis: where unknown inputs enter, and optionally its own plant.

    In this mode ``x[k+1] = A x + B u + G d + w`` and ``y = C x + D u + H d + v``. With
    a nonlinear plant, its two functions stand in place of the terms in x and u.

    Parameters
    ----------
    G, H : array_like, optional
        How the unknown inputs enter the state and the outputs, a column per
        channel. None or 0 stands for zeros; with neither, the mode has no
        unknown input.
    name : str, optional
        The mode's name in tables, plots and look-ups.
    sys : control.StateSpace or control.NonlinearIOSystem, optional
        The mode's own plant, where it differs from the model's. Its signals are in
        the model's order.
    process_noise, sensor_noise : float, array_like, dict or BoundedSet, optional
        The mode's own noise bounds, where they differ from the observer's. A dict or
        a Series gives them by the names of the model's states or outputs.

    Attributes
    ----------
    G, H : ndarray
        In a model's `modes`, these have shapes (states, channels) and
        (outputs, channels).
    channels : tuple of str
        In a model's `modes`, the label of each column of `G` and `H`.
    actuation : ndarray or None
        In the `modes` of a sparse attack on a nonlinear plant, how each channel adds
        to the plant's inputs: shape (inputs, channels).
    name, sys, process_noise, sensor_noise
        As given.

    Notes
    -----
    The alarm is about the model's own plant with the observer's bounds. So a true
    mode with its own plant or noise bounds can raise it with no unknown input.
    """

    def __init__(
        self,
        G: ArrayLike | None = None,
        H: ArrayLike | None = None,
        name: str | None = None,
        sys: ct.NonlinearIOSystem | None = None,
        process_noise: Bound | None = None,
        sensor_noise: Bound | None = None,
    ) -> None:
        if name is not None and not isinstance(name, str):
            raise TypeError(f"a mode's name must be a string; found {name!r}")
        self.G = finite_array(0 if G is None else G, "G")
        self.H = finite_array(0 if H is None else H, "H")
        self.name = name or ""
        self.sys = sys
        self.process_noise = process_noise
        self.sensor_noise = sensor_noise
        self.channels: tuple[str, ...] = ()
        self.actuation: Floats | None = None

    def __repr__(self) -> str:
        title = f"Mode {self.name}".rstrip()
        if self.channels:
            return f"<{title}: channels {list(self.channels)}>"
        parts = [
            f"{letter} of shape {M.shape}" if M.ndim else f"{letter}={M:g}"
            for letter, M in (("G", self.G), ("H", self.H))
            if M.size and not is_zero(M)
        ]
        return f"<{title}: {', '.join(parts) or 'no unknown input'}>"

    def __getstate__(self) -> tuple[dict[str, Any], partial[ct.StateSpace] | None]:
        if isinstance(self.sys, ct.StateSpace):
            return {**vars(self), "sys": None}, constructor(self.sys)
        return vars(self), None

    def __setstate__(self, state: tuple[dict[str, Any], Any]) -> None:
        attributes, plant = state
        vars(self).update(attributes)
        if plant is not None:
            self.sys = plant()


class Plant(NamedTuple):
    """A mode's matrices, without names."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    G: Floats
    H: Floats


def constructor(sys: ct.StateSpace) -> partial[ct.StateSpace]:
    """Return the call that builds a copy of a plant, which itself cannot be pickled."""
    return partial(
        ct.StateSpace,
        *(np.array(M, dtype=float) for M in (sys.A, sys.B, sys.C, sys.D)),
        dt=sys.dt,
        name=sys.name,
        inputs=sys.input_labels,
        outputs=sys.output_labels,
        states=sys.state_labels,
        remove_useless_states=False,
    )


def entering(G: Floats, actuation: Floats | None) -> Mask:
    """Say which channels can move the state, directly or through a plant's inputs."""
    return np.any(G if actuation is None else np.vstack([G, actuation]), axis=0)


def is_nonlinear(sys: Any) -> bool:
    """Say whether something is a system that is known only by its functions."""
    return isinstance(sys, ct.NonlinearIOSystem) and not isinstance(sys, ct.StateSpace)


def check_any_plant(sys: Any, name: str = "sys") -> None:
    """Do as `check_plant`, but take a nonlinear plant in discrete time too."""
    if not is_nonlinear(sys):
        return check_plant(sys, name)
    if not sys.nstates or not sys.noutputs:
        raise ValueError(
            f"{name} needs at least one state and one output; found {sys.nstates} and "
            f"{sys.noutputs}. Give control.nlsys their numbers or names, as states= "
            "and outputs=."
        )
    if not sys.dt:
        raise ValueError(
            f"{name} is nonlinear, and must be in discrete time; found dt={sys.dt}. "
            "Sample a continuous-time plant with sample_nlsys(sys, Ts). If its update "
            "function gives the next state, give control.nlsys the period, as dt=."
        )


def check_plant(sys: Any, name: str = "sys") -> None:
    """Refuse anything but a finite `StateSpace` with states and outputs."""
    if is_nonlinear(sys):
        raise TypeError(
            f"{name} must be a control.StateSpace here; found a nonlinear system. "
            "sparse_attack_ss and hidden_mode_ss take one in discrete time, and "
            "model.linearize(x0, u0) gives the linear model near a point."
        )
    if not isinstance(sys, ct.StateSpace):
        raise TypeError(
            f"{name} must be a control.StateSpace; found {type(sys).__name__}. "
            "Convert it with control.ss(sys)."
        )
    for letter in "ABCD":
        finite_array(getattr(sys, letter), f"the matrix {letter} of {name}")
    if not sys.nstates or not sys.noutputs:
        raise ValueError(
            f"{name} needs at least one state and one output; found "
            f"{sys.nstates} and {sys.noutputs}"
        )


def check_discrete(sys: ct.InputOutputSystem, who: str) -> None:
    """Refuse a plant that is not in discrete time, which `who` needs."""
    if not sys.dt:
        raise ValueError(
            f"{who} needs a discrete-time plant; found dt={sys.dt}. "
            "Sample a continuous-time plant with sys.sample(dt)."
        )


def input_matrices(
    G: Any, H: Any, n: int, l: int, kind: str, of: str = ""
) -> tuple[Floats, Floats]:
    """Return a user's G and H at full size. `kind` and `of` word the errors."""
    G = None if is_zero(G) else columns(G, n, f"G{of}", "state")
    H = None if is_zero(H) else columns(H, l, f"H{of}", "output")
    p = next((M.shape[1] for M in (G, H) if M is not None), 0)
    if H is not None and H.shape[1] != p:
        raise ct.ControlDimension(
            f"G and H{of} must have a column per {kind}: expected H of shape "
            f"({l}, {p}) to match G, found {H.shape}"
        )
    return np.zeros((n, p)) if G is None else G, np.zeros((l, p)) if H is None else H


def is_zero(matrix: Floats) -> bool:
    """Say whether a user's G or H is the scalar 0, which fits any shape."""
    return bool(np.ndim(matrix) == 0 and matrix == 0)
