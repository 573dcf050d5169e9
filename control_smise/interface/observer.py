"""The observer, and the function that designs it."""

import copy
from typing import Any, Literal

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite_array, whole_number
from ..display.tables import Table
from ..display.tables.observer import observer_table
from ..logs import read_state
from ..models import HiddenModeSystem
from ..models.hypotheses import hypotheses
from ..models.mode import check_plant
from ..recursive.design.crossmode import attack_path, certain_amplitudes
from ..recursive.design.mode import ModeDesign
from ..recursive.engine import Options
from ..results.labels import Labels
from ..results.readings import sensings
from ..sets import Bound, as_set
from ..workers import MapLike, check_workers
from .design import Design, recursive_engine
from .iofunctions import IOFunctions
from .modeobserver import ModeObservers
from .sparse import sparse_attack_ss
from .tracker import Tracker

METHODS = ("hinf", "minimax", "paper")


class SmiseObserver(ct.NonlinearIOSystem):
    """A bank of set-valued observers, one for each mode of a model.

    Build one with `smise_observer`. Run it on a record with `smise_response`, on a
    stream with `start`, or as a `control.NonlinearIOSystem` with inputs [y, u] and
    outputs ``xhat[i]``.

    Attributes
    ----------
    model : HiddenModeSystem or SparseAttackSystem
        The plant and its modes.
    method : str
        As given to `smise_observer`.
    observers : sequence of ModeObserver
        Each mode's matrices, by the mode's number or name.
    """

    def __init__(
        self, design: Design, functions: IOFunctions, name: str | None
    ) -> None:
        model = design.model
        super().__init__(
            functions.update,
            functions.output,
            inputs=model.output_labels + model.input_labels,
            outputs=functions.outputs,
            states=functions.states,
            dt=model.dt,
            name=name,
        )
        self.model, self.method = copy.deepcopy(model), design.method
        self._design, self.observers = design, ModeObservers(design)

    def initial_state(self, x0: ArrayLike = 0) -> Array:
        """Return the I/O system's state vector for an initial estimate.

        Parameters
        ----------
        x0 : array_like, default 0
            The estimate of the plant's state at the first sample.

        Returns
        -------
        ndarray, shape (nstates,)
        """
        estimate = read_state(self._design.labels, x0)
        return np.pad(estimate, (0, self.nstates - len(estimate)))

    def start(self, initial_state: ArrayLike = 0) -> Tracker:
        """Begin a stream of samples.

        Parameters
        ----------
        initial_state : array_like, default 0
            The estimate of the plant's state at the first sample.

        Returns
        -------
        Tracker
        """
        return Tracker(self._design, read_state(self._design.labels, initial_state))

    def attack_to_residual(self, true: Any, other: Any) -> ct.StateSpace:
        """Return the system from one mode's attack to another mode's residual.

        The residual is this system's response plus the part due to noise. An
        attack on sample 0 adds a transient, since that sample corrects no estimate.
        Where the two modes' plants differ, the known inputs and the state add too.

        Parameters
        ----------
        true, other : int or str
            The mode whose channels are the inputs, and the mode whose residual
            is the output.

        Returns
        -------
        control.StateSpace
            With no outputs if `other` has no residual.
        """
        channels = self._channels(true)
        A, B, C, D = attack_path(*self._designs(true, other))
        return ct.ss(
            A,
            B,
            C,
            D,
            self.dt,
            inputs=channels,
            outputs=[f"r[{i}]" for i in range(len(C))],
            remove_useless_states=False,
        )

    def elimination_size(
        self,
        true: Any,
        other: Any,
        omega: ArrayLike | None = None,
        *,
        signal_size: float = 1000,
    ) -> tuple[Array, Array, list[str]]:
        """Return the size of attack that is certain to eliminate a mode.

        A lasting attack ``a * cos(omega * t)`` on one channel of `true` eliminates
        `other` in the end, whatever the noise, if `a` is above the size. Smaller
        attacks often do. The two modes must share their plant and noise bounds.

        The observer allows for rounding in proportion to its signals, so a large
        signal can hide a small attack. The size is certain while the plant's signals
        keep within `signal_size`.

        Parameters
        ----------
        true, other : int or str
            The true mode, and the one to eliminate.
        omega : array_like, optional
            Frequencies in radians per unit of time, up to the Nyquist frequency.
            By default, three decades below it.
        signal_size : float, default 1000
            A bound on every state, known input and reading, with all that the attack
            does to the state. It begins to matter near 1e12 times the noise bounds.

        Returns
        -------
        omega : ndarray
        sizes : ndarray, shape (channels, len(omega))
            Infinite where the attack does not reach the residual of `other`.
        channels : list of str
            The channels of `true`.
        """
        channels, dt = self._channels(true), float(self.dt)
        if omega is None:
            omega = np.pi / dt * np.logspace(-3, 0, 200)
        omega = np.ravel(finite_array(omega, "omega"))
        if ((omega < 0) | (omega * dt > np.pi * (1 + 1e-9))).any():
            raise ValueError(
                f"omega must be from 0 to the Nyquist frequency, {np.pi / dt:.6g}"
            )
        size = finite_array(signal_size, "signal_size")
        if size.ndim or size < 0:
            raise ValueError(
                f"signal_size must be one number, 0 or more; found {signal_size!r}"
            )
        bank = self._design.recursive("").bank_of(self._design.model.modes.find(other))
        attacked, tested = self._designs(true, other)
        sizes = certain_amplitudes(attacked, tested, bank, omega * dt, float(size))
        return omega, sizes, channels

    def summary(self) -> Table:
        """Return a table of each mode's γ, ρ(Ae) and steady state half-widths.

        Returns
        -------
        Table
            It prints as text, and as HTML in a notebook.
        """
        return observer_table(self)

    def __str__(self) -> str:
        return f"{self!r}\n\n{self.summary()!r}"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _designs(self, *modes: Any) -> list[ModeDesign]:
        return [
            self._design.recursive("").designs[self._design.model.modes.find(key)]
            for key in modes
        ]

    def _channels(self, key: Any) -> list[str]:
        mode = self._design.model.modes[self._design.model.modes.find(key)]
        if not mode.channels:
            raise ValueError(f"mode {mode.name!r} has no attack channel")
        return list(mode.channels)


def smise_observer(
    sys: ct.StateSpace,
    process_noise: Bound,
    sensor_noise: Bound,
    initial_error: Bound,
    *,
    method: Literal["hinf", "minimax", "paper"] = "hinf",
    bounds: bool = False,
    prediction: bool = False,
    window: int | None = None,
    max_modes: int = 100_000,
    workers: int | MapLike = 1,
    progress: bool = True,
    name: str | None = None,
    **attack: Any,
) -> SmiseObserver:
    """Design an observer whose sets are certain to hold the state and the attack.

    The plant is ``x[k+1] = A x + B u + G d + w``, ``y = C x + D u + H d + v``, where
    G and H are those of one mode and the attack d is anything at all.

    Parameters
    ----------
    sys : control.StateSpace
        In discrete time: a model from `sparse_attack_ss` or `hidden_mode_ss`, or a
        plain plant.
    process_noise, sensor_noise, initial_error : float, 1D array_like or BoundedSet
        The bounds on w, on v, and on the error of the initial estimate. A number
        bounds the 2-norm, and an array bounds each component.
    method : {"hinf", "minimax", "paper"}
        "hinf" is the H∞ gain for noise scaled by its bounds. "minimax" corrects it
        with past residuals, for the narrowest sets. "paper" is the published
        method with its thresholds corrected.
    bounds : bool, default False
        Give the I/O system the further outputs ``xlower[i]``, ``xupper[i]`` and
        ``alarm``. An infinite bound is output as the largest float.
    prediction : bool, default False
        Let the I/O system output ``A x̂[k-1] + B u[k-1]``, which does not depend on
        the present sample. It closes a loop around a plant with D ≠ 0.
    window : int, optional
        The number of residuals that are tested together, on every sample. By
        default 16, and fewer in a large bank. Not for "paper".
    max_modes : int, default 100_000
        A larger bank is refused before it is built.
    workers : int or map-like callable, default 1
        The number of processes that design the modes, or -1 for all cores; or a
        function that is called as ``workers(func, items)``, such as the ``map`` of
        a process pool or of a Dask client.
    progress : bool, default True
        Show a progress bar on work of more than a few seconds.
    name : str, optional
        The I/O system's name.
    **attack
        For a plain plant, the keywords of `sparse_attack_ss`: `max_attacks`,
        `sensors`, `actuators`, `G`, `H` and `groups`.

    Returns
    -------
    SmiseObserver

    Raises
    ------
    NotDetectableError
        If some mode has no observer.

    Examples
    --------
    >>> import control as ct, control_smise as cs
    >>> sys = ct.ss(0.5, 1, [[1], [1], [1]], 0, dt=1)
    >>> obs = cs.smise_observer(sys, 0.1, 0.01, 1.0, max_attacks=1)
    >>> obs.input_labels, obs.output_labels
    (['y[0]', 'y[1]', 'y[2]', 'u[0]'], ['xhat[0]'])
    """
    model = copy.deepcopy(_model(sys, attack))
    _check_options(method, bounds, prediction, window, workers)
    if model.nmodes > whole_number(max_modes, "max_modes"):
        raise ValueError(
            f"the model has {model.nmodes:,} modes, over the limit of {max_modes:,}. "
            "Use model.cover(1000) for fewer, larger modes that hold every attack "
            "pattern, or groups=, or raise the limit with max_modes=."
        )
    n, l = model.nstates, model.noutputs
    labels = Labels.of(model)
    modes = hypotheses(
        model,
        as_set(process_noise, n, "process_noise", labels.state_labels),
        as_set(sensor_noise, l, "sensor_noise", labels.output_labels),
    )
    options = Options(
        initial_error=as_set(initial_error, n, "initial_error", labels.state_labels),
        method=method,
        window=window,
    )
    design = Design(
        model=model,
        labels=labels,
        engine=recursive_engine(
            model, modes, options, workers=workers, progress=progress
        ),
        sensings=sensings(modes[:-1]),
        method=method,
        memory=None,
        lag=0,
    )
    functions = IOFunctions(design, bool(bounds), bool(prediction))
    return SmiseObserver(design, functions, name)


def check_observer(obs: Any) -> None:
    """Refuse anything but the result of `smise_observer`."""
    if not isinstance(obs, SmiseObserver):
        raise TypeError(
            f"obs must be the result of smise_observer; found {type(obs).__name__}"
        )


def _model(sys: ct.StateSpace, attack: dict[str, Any]) -> HiddenModeSystem:
    check_plant(sys)
    if not sys.dt:
        raise ValueError(
            f"the observer needs a discrete-time plant; found dt={sys.dt}. "
            "Sample a continuous-time plant with sys.sample(dt)."
        )
    known = ("max_attacks", "sensors", "actuators", "G", "H", "groups")
    if unknown := [key for key in attack if key not in known]:
        raise TypeError(f"smise_observer got unknown keywords: {unknown}")
    if shared := set(sys.output_labels) & set(sys.input_labels):
        raise ValueError(
            f"an input and an output are both named {min(shared)!r}, and the observer "
            "takes both; rename one with sys.update_names"
        )
    if not isinstance(sys, HiddenModeSystem):
        return sparse_attack_ss(sys, **attack)
    if attack:
        raise TypeError(
            f"sys has its modes already, so {list(attack)} cannot be given; "
            "pass them to sparse_attack_ss instead"
        )
    return sys


def _check_options(
    method: str, bounds: bool, prediction: bool, window: int | None, workers: Any
) -> None:
    if method not in METHODS:
        raise ValueError(f"method must be one of {METHODS}; found {method!r}")
    if bounds and prediction:
        raise ValueError(
            "a prediction has no bounds, since an attack may move the state before it "
            "is measured. For bounds, connect a second observer with bounds=True."
        )
    if window is not None and method == "paper":
        raise ValueError("the method 'paper' tests one residual, and takes no window")
    if window is not None and whole_number(window, "window") < 1:
        raise ValueError(f"window must be 1 or more; found {window}")
    check_workers(workers)
