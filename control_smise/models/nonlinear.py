"""A plant with modes, where some plant is nonlinear."""

import copy
from collections.abc import Iterable
from typing import Any

import control as ct

from ..arrays import Floats
from .hidden import ModalSystem
from .linear import HiddenModeSystem
from .mode import Mode, check_any_plant, is_nonlinear


class NonlinearModeSystem(ModalSystem):
    """A discrete `control.NonlinearIOSystem` with modes, of which one is true.

    `hidden_mode_ss` and `sparse_attack_ss` return one where any plant is nonlinear.
    As an I/O system it is the attack-free plant.

    Parameters
    ----------
    sys : control.NonlinearIOSystem
    modes : iterable
        See `hidden_mode_ss`.

    Attributes
    ----------
    modes, nmodes, attack_labels, named_groups
        As for `HiddenModeSystem`. A mode's `G` and `H` add to what the plant's
        functions return, and its `actuation` to their inputs.
    max_attacks, groups
        As for `SparseAttackSystem`, if it came from `sparse_attack_ss`.
    """

    def __init__(self, sys: ct.NonlinearIOSystem, modes: Iterable[Any]) -> None:
        self._adopt(sys)
        self._use_modes(modes)

    @property
    def plant(self) -> ct.NonlinearIOSystem:
        """The attack-free plant, which is a `control.StateSpace` if it is linear."""
        return self._attack_free.sys

    def linearize(
        self,
        x0: Any,
        u0: Any = None,
        t: float = 0,
        params: dict[str, Any] | None = None,
        eps: float = 2.0**-20,
        copy_names: bool = True,
        **kwargs: Any,
    ) -> HiddenModeSystem:
        """Return the linear model near a point, with the same modes and channels.

        It is for the analysis and for planning, whose answers are then local. Each
        mode's own plant is linearised at the same point, and loses its offset there.

        Parameters
        ----------
        x0, u0, t, params, eps, copy_names, **kwargs
            As for `control.NonlinearIOSystem.linearize`. But the differences are
            central, and the names of the signals are kept by default.

        Returns
        -------
        HiddenModeSystem or SparseAttackSystem
        """
        point = {"x0": x0, "u0": u0, "t": t, "params": params}
        plant = _linearized(self, eps, **point, copy_names=copy_names, **kwargs)
        variants = [copy.copy(mode) for mode in self.variants]
        for mode in variants:
            if is_nonlinear(mode.sys):
                mode.sys = _linearized(mode.sys, eps, **point)
        return self._linear_model(plant, variants)

    def __str__(self) -> str:
        signals = ct.InputOutputSystem.__str__(self)
        return f"{signals}\nParameters: {list(self.params)}\n\nmodes = {self.modes!r}"

    def _linear_model(
        self, plant: ct.StateSpace, variants: list[Mode]
    ) -> HiddenModeSystem:
        return HiddenModeSystem(plant, variants)

    def _adopt(self, sys: ct.NonlinearIOSystem) -> None:
        """Take a copy of the plant, with its names and parameters."""
        check_any_plant(sys)
        # In a Mode, since that can pickle a StateSpace too.
        self._attack_free = Mode(sys=self._bare(sys))
        super().__init__(
            self._next_state,
            self._outputs,
            params=self.plant.params,
            dt=sys.dt,
            name=sys.name,
            inputs=sys.input_labels,
            outputs=sys.output_labels,
            states=sys.state_labels,
        )
        self.fitted = bool(getattr(sys, "fitted", False))

    def _next_state(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        return ct.NonlinearIOSystem.dynamics(self.plant, t, x, u, params)

    def _outputs(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        return ct.NonlinearIOSystem.output(self.plant, t, x, u, params)


def _linearized(sys: ct.NonlinearIOSystem, eps: float, **options: Any) -> ct.StateSpace:
    """Linearise by central differences, which the analysis's rank tests need.

    With a power of two for a step, an integrator's pole is 1 and cos has no slope at 0.
    """
    ahead, behind = (
        ct.NonlinearIOSystem.linearize(sys, eps=step, **options) for step in (eps, -eps)
    )
    for letter in "ABCD":
        setattr(ahead, letter, (getattr(ahead, letter) + getattr(behind, letter)) / 2)
    return ahead
