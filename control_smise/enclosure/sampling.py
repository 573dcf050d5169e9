"""A plant in continuous time, as a discrete system with its inputs held."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import control as ct
import numpy as np
from scipy.integrate import DOP853, LSODA

from ..arrays import Floats, finite_array, whole_number
from .refusals import check_system

# Well within what `flow.SIMULATION_ERROR` allows for.
_TOLERANCE = 1e-12
# A method gives way to the next if so many steps take it through less than 1% of the
# period. The second is for stiff plants.
_METHODS = ((DOP853, 150), (LSODA, 1000))
_FIXED_STEPS = 512


@dataclass(frozen=True)
class SampledUpdate:
    """The update function of a sampled plant, which integrates its vector field."""

    field: Callable[..., Any]
    period: float
    max_steps: int

    def __call__(self, t: float, x: Floats, u: Floats, params: Any) -> Floats:
        """Return the state one period later."""
        x, u = np.array(x, dtype=float).ravel(), np.array(u, dtype=float).ravel()

        def rate(elapsed: float, state: Floats) -> Floats:
            value = self.field(np.float64(t + elapsed), state.copy(), u.copy(), params)
            return np.array(value, dtype=float).ravel()

        size = np.abs(x) + self.period * np.abs(rate(0.0, x))
        if not np.isfinite(size).all():
            return np.full(len(x), np.nan)
        floor = 1e-3 * _TOLERANCE * (min(size.max(), 1.0) or 1e-6)
        for method, steps in _METHODS:
            # A trial step may leave the function's domain; the method then shortens it.
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.filterwarnings("ignore", "lsoda")
                solver = method(rate, 0.0, x, self.period, rtol=_TOLERANCE, atol=floor)
                reached = -np.inf
                while solver.status == "running" and solver.t > reached:
                    reached = solver.t + self.period / 100
                    for _ in range(steps):
                        if solver.status == "running":
                            solver.step()
            if solver.status == "finished":
                return solver.y
        # A state that sticks at a jump, as under dry friction, stalls both methods.
        coarse, fine = (self._fixed_steps(rate, x, _FIXED_STEPS * k) for k in (1, 2))
        if not np.isfinite([coarse, fine]).all() or not np.allclose(
            coarse, fine, rtol=1e-2, atol=1e-2 * size
        ):
            raise RuntimeError(
                f"the plant could not be integrated from the state {x} at time {t}: "
                "it may escape to infinity, or leave the domain of its function"
            )
        return fine

    def _fixed_steps(
        self, rate: Callable[..., Floats], x: Floats, steps: int
    ) -> Floats:
        """Integrate by the classical Runge-Kutta method."""
        h = self.period / steps
        with np.errstate(all="ignore"):
            for s in h * np.arange(steps):
                a = rate(s, x)
                b = rate(s + h / 2, x + h / 2 * a)
                c = rate(s + h / 2, x + h / 2 * b)
                x = x + h / 6 * (a + 2 * b + 2 * c + rate(s + h, x + h * c))
        return x


def sample_nlsys(
    sys: ct.NonlinearIOSystem,
    Ts: float,
    *,
    name: str | None = None,
    max_steps: int = 32,
) -> ct.NonlinearIOSystem:
    """Sample a nonlinear plant, with its inputs held between the samples.

    python-control simulates the result by accurate integration. An observer that is
    built on it bounds the true motion between the samples, not an approximation of it.

    Parameters
    ----------
    sys : NonlinearIOSystem
        The plant in continuous time. If its update function uses the time, it must do
        so as it uses a state: with ``np.sin(t)``, and not ``math.sin(t)``.
    Ts : float
        The sampling period.
    name : str, optional
        The new system's name. By default, that of `sys` with ``$sampled``.
    max_steps : int, optional
        The most steps into which an observer divides one period. It takes as few as
        keep the bounds tight. Raise this if the plant moves very far in one period.

    Returns
    -------
    NonlinearIOSystem
        A discrete system with the signals, outputs and `params` of `sys`.

    Examples
    --------
    >>> import control as ct
    >>> import control_smise as cs
    >>> decay = ct.nlsys(lambda t, x, u, params: -x**2, None, states=1, inputs=0)
    >>> sampled = cs.sample_nlsys(decay, 0.5)
    >>> sampled.dynamics(0, [2.0], []).round(9)
    array([1.])
    """
    if not isinstance(sys, ct.NonlinearIOSystem):
        raise TypeError(
            f"sys must be a system made by ct.nlsys; found {type(sys).__name__}"
        )
    if sys.isdtime(strict=True):
        raise ValueError(f"{sys.name!r} is already discrete, with dt={sys.dt}")
    check_system(sys)
    period = finite_array(Ts, "Ts")
    if isinstance(Ts, bool) or period.ndim or not period > 0:
        raise ValueError(f"Ts must be one positive number; found {Ts!r}")
    max_steps = whole_number(max_steps, "max_steps", least=1)
    return ct.NonlinearIOSystem(
        SampledUpdate(sys.updfcn, float(period), max_steps),
        sys.outfcn,
        params=sys.params,
        states=sys.state_labels,
        inputs=sys.input_labels,
        outputs=sys.output_labels,
        dt=float(period),
        name=name or f"{sys.name}$sampled",
    )
