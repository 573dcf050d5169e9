"""One mode's own view of a record."""

import functools

import numpy as np

from ..arrays import EPS, Array
from ..logs import named
from ..recursive.allowances import UNIT
from ..recursive.design.bank import NormTest
from ..recursive.design.thresholds import radius_schedule
from ..recursive.runtime.elimination import norm_threshold
from ..recursive.runtime.fusion import boxes
from ..recursive.runtime.replay import replay
from .assembly import Assembly


class ModeResponse:
    """One mode's estimates over a record; the result of `SmiseResponse.mode`.

    Its bounds hold if this mode is the true one. They go on after the mode has been
    eliminated, but then mean nothing.

    Attributes
    ----------
    name : str
    channels : tuple of str
        The mode's channels, which are the rows of its attack fields.
    time : ndarray, shape (N,)
    compatible : ndarray of bool, shape (N,)
    states, state_lower, state_upper : ndarray, shape (states, N)
    attacks, attack_lower, attack_upper : ndarray, shape (len(channels), N)
        Column k is d[k].
    residuals : ndarray, shape (rows of T2, N)
        The paper's r, which begins at sample 1. Column 0 is zero.
    """

    def __init__(
        self,
        assembly: Assembly,
        q: int,
        time: Array,
        initial_state: Array,
        z: Array,
        lifetime: int,
    ) -> None:
        labels, design, N = assembly.labels, assembly.designs[q], len(time)
        self._design, self._bank = design, assembly.bank.take(np.array([q]))
        bank, (n, p) = self._bank, design.plant.G.shape
        self.name, self.time = labels.mode_names[q], time
        self.channels = tuple(
            labels.attack_labels[i] for i in assembly.roster.channels[q, :p]
        )
        self.compatible = np.arange(N) < lifetime

        parts = []
        for _, _, block in replay(bank, initial_state, z, np.full(q + 1, N)):
            rho = block.history.rho[:, -block.plain.shape[2] :]
            lower, upper = boxes(block, slice(n + p))
            parts.append(
                (lower, upper, block.centre, block.half_width, block.plain, rho)
            )
        lower, upper, centre, half_width, plain, self._rho = (
            np.concatenate(blocks, axis=-1)[0] for blocks in zip(*parts, strict=True)
        )
        with np.errstate(all="ignore"):
            self._half_width = half_width[: n + p] / UNIT
            self._shift = (centre[: n + p] - plain[: n + p]) / UNIT
            outputs = np.abs(np.roll(z[: labels.noutputs], 1, axis=1))
            self._lost = design.proof.lost[: n + p] @ outputs / UNIT
            known = np.isfinite(lower) & np.isfinite(upper)
            centre = np.where(known, centre[: n + p] / UNIT, np.nan)
            dynamic = plain[n + bank.nchannels :][: design.rows.dynamic]
            parity = (bank.parity @ z)[
                0, : len(design.recursion.N) - design.rows.dynamic
            ]
            self.residuals = design.recursion.N.T @ np.vstack([dynamic, parity]) / UNIT
        self.residuals[:, np.isinf(self._rho)] = np.nan
        self.residuals[:, 0] = 0

        self.states, self.state_lower, self.state_upper = (
            named(signal[:n], labels.state_labels) for signal in (centre, lower, upper)
        )
        self.attacks, self.attack_lower, self.attack_upper = (
            # Sample k tells of d[k-1], and sample 0 of nothing.
            named(np.roll(signal[n:], -1, axis=1), self.channels)
            for signal in (centre, lower, upper)
        )

    @functools.cached_property
    def state_radius(self) -> Array:
        """A bound on the 2-norm of the state error at each sample: δx."""
        return self._radius(slice(len(self.states)))

    @functools.cached_property
    def attack_radius(self) -> Array:
        """A bound on the 2-norm of the attack's error at each sample: δd."""
        n, p = self._design.plant.G.shape
        return np.roll(self._radius(slice(n, n + p)), -1)

    @functools.cached_property
    def threshold(self) -> Array:
        """A bound on the 2-norm of the residual at each sample.

        The true mode's residual never exceeds it. It is the test of the method
        "paper"; the others have tests of their own, which are sharper as a rule.
        """
        bank, design = self._bank, self._design
        rows = slice(design.estimates.stop, None)
        if isinstance(bank.test, NormTest):
            rounding = design.proof.rounding.rows[None, rows]
            return norm_threshold(bank.test, 0, rounding, self._rho[None])[0] / UNIT
        return self._joint_bound(rows)

    def __repr__(self) -> str:
        verdict = "survives"
        if not self.compatible[-1]:
            verdict = f"eliminated at time {self.time[self.compatible.sum()]:.12g}"
        return f"<ModeResponse {self.name}: {verdict}>"

    @np.errstate(all="ignore")
    def _radius(self, rows: slice) -> Array:
        half_width = self._half_width[rows]
        # The distrusted sensors' rounding is in the half-widths, and not in ρ.
        lost = self._lost[rows].sum(axis=0)
        radius = self._joint_bound(rows) + lost
        if self._bank.correction:
            outwards = 1 + (len(half_width) + 2) * EPS
            moved = radius + np.hypot.reduce(self._shift[rows], initial=0)
            radius = np.fmin(moved, np.hypot.reduce(half_width, initial=0)) * outwards
        return np.where(np.isfinite(half_width).all(axis=0), radius, np.inf)

    @np.errstate(all="ignore")
    def _joint_bound(self, rows: slice) -> Array:
        """Return Σ ‖Mᵢ‖₂ for some rows of the error map, with their rounding."""
        design = self._design
        noise = radius_schedule(design, rows).at(0, len(self.time))[0, 0]
        return noise + design.proof.rounding.rows[rows].sum() * self._rho / UNIT
