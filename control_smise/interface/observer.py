"""The observer, as an I/O system that can also start streams."""

import copy
from typing import Any

import control as ct
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, finite_array
from ..display.tables import Table
from ..display.tables.observer import SHOWN_MODES, ModeSummary, observer_table
from ..logs.inputs import NOT_GIVEN
from .design import Design
from .iofunctions import IOFunctions
from .modeobserver import ModeObservers
from .tracker import Tracker


class SmiseObserver(ct.NonlinearIOSystem):
    """A bank of set-valued observers, one for each mode of a model.

    Build one with `smise_observer`. Run it on a record with `smise_response`, on a
    stream with `start`, or as a `control.NonlinearIOSystem` with inputs [y, u] and
    outputs ``xhat[i]``.

    Attributes
    ----------
    model : HiddenModeSystem, SparseAttackSystem or NonlinearModeSystem
        A copy of the plant and its modes, as they were at the design.
    method : str
    memory : int or None
    lag : int
        As given to `smise_observer`.
    observers : sequence of ModeObserver
        Each mode's matrices and half-widths, by the mode's number or name.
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
        self.memory, self.lag = design.intake.memory, design.intake.lag
        self.observers = ModeObservers(design)
        self._design, self._functions = design, functions

    def initial_state(self, x0: Any = NOT_GIVEN) -> Floats:
        """Return the I/O system's state vector for an initial estimate.

        Parameters
        ----------
        x0 : array_like, dict or pandas.Series, optional
            The estimate of the plant's state at the first sample. By default the
            operating point, or else 0.

        Returns
        -------
        ndarray, shape (nstates,)
        """
        return self._functions.initial_state(self._design.intake.initial_state(x0))

    def start(self, initial_state: Any = NOT_GIVEN) -> Tracker:
        """Begin a stream of samples.

        Parameters
        ----------
        initial_state : array_like, dict or pandas.Series, optional
            The estimate of the plant's state at the first sample. By default the
            operating point, or else 0.

        Returns
        -------
        Tracker
        """
        intake = self._design.intake
        return Tracker(
            intake, self._design.engine.start(intake.initial_state(initial_state))
        )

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
        engine = self._design.filters("attack_to_residual")
        channels, find = self._channels(true), self._design.model.modes.find
        A, B, C, D = engine.attack_to_residual(find(true), find(other))
        names = {"inputs": channels, "outputs": [f"r[{i}]" for i in range(len(C))]}
        return ct.ss(A, B, C, D, self.dt, remove_useless_states=False, **names)

    def elimination_size(
        self,
        true: Any,
        other: Any,
        omega: ArrayLike | None = None,
        *,
        signal_size: float = 1000,
    ) -> tuple[Floats, Floats, list[str]]:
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
        engine = self._design.filters("elimination_size")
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
        p, q = map(self._design.model.modes.find, (true, other))
        return omega, engine.elimination_size(p, q, omega * dt, float(size)), channels

    def summary(self) -> Table:
        """Return a table of each mode's steady state half-widths.

        For the recursive observer it has γ and the error's slowest pole too.

        Returns
        -------
        Table
            It prints as text, and as HTML in a notebook.
        """
        design, count = self._design, min(len(self.observers), SHOWN_MODES)
        return observer_table(
            design.labels,
            [self._summary_of(q) for q in range(count)],
            method=design.method,
            memory=design.intake.memory,
            lag=design.intake.lag,
        )

    def __str__(self) -> str:
        return f"{self!r}\n\n{self.summary()!r}"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def _summary_of(self, q: int) -> ModeSummary:
        mode, figures = self.observers[q], {}
        if self._design.engine.capabilities.has_residuals:
            figures = {"γ": mode.gamma, "pole": abs(np.linalg.eigvals(mode.Ae)).max()}
        return ModeSummary(
            label=self._design.model.modes.label(q),
            half_widths=np.asarray(mode.steady_half_widths),
            figures=figures,
        )

    def _channels(self, key: Any) -> list[str]:
        mode = self._design.model.modes[self._design.model.modes.find(key)]
        if not mode.channels:
            raise ValueError(f"mode {mode.name!r} has no attack channel")
        return list(mode.channels)


def check_observer(obs: Any) -> None:
    """Refuse anything but the result of `smise_observer`."""
    if not isinstance(obs, SmiseObserver):
        raise TypeError(
            f"obs must be the result of smise_observer; found {type(obs).__name__}"
        )
