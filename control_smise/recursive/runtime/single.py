"""One mode's filter on a whole record, with the paper's residuals and radii."""

import numpy as np

from ...arrays import Floats
from ...results.verdict import Interval
from ..allowances import UNIT, sum_error
from ..design.bank import FilterBank, NormTest
from ..design.mode import ModeDesign
from ..design.thresholds import radius_schedule
from .elimination import norm_threshold
from .filters import Boxes
from .fusion import in_user_units
from .replay import replay


class SingleMode:
    """The results of a bank of one mode. The attack at sample k is d[k-1].

    The centres are NaN where the bounds are infinite.
    """

    def __init__(
        self, design: ModeDesign, bank: FilterBank, initial_state: Floats, z: Floats
    ) -> None:
        self._design, self._bank = design, bank
        n, p = design.plant.G.shape
        lifetimes = np.full(bank.numbers[0] + 1, z.shape[1])
        parts = []
        for _, _, block in replay(bank, initial_state, z, lifetimes):
            centre, half_width = block.reported
            parts.append((centre, half_width, block.uncorrected.centre, block.rho))
        centre, half_width, uncorrected, self._rho = (
            np.concatenate(blocks, axis=-1)[0] for blocks in zip(*parts, strict=True)
        )
        lower, upper = in_user_units(Boxes(centre[: n + p], half_width[: n + p]))
        with np.errstate(all="ignore"):
            self._half_width = half_width[: n + p] / UNIT
            self._shift = (centre[: n + p] - uncorrected[: n + p]) / UNIT
            outputs = np.abs(np.roll(z[: len(design.plant.C)], 1, axis=1))
            self._distrusted = design.proof.distrusted[: n + p] @ outputs / UNIT
            known = np.isfinite(lower) & np.isfinite(upper)
            centre = np.where(known, centre[: n + p] / UNIT, np.nan)
            dynamic = uncorrected[n + bank.nchannels :][: design.rows.dynamic]
            parity = (bank.parity.gain @ z)[
                0, : len(design.recursion.N) - design.rows.dynamic
            ]
            self.residuals = design.recursion.N.T @ np.vstack([dynamic, parity]) / UNIT
        self.residuals[:, np.isinf(self._rho)] = np.nan
        self.residuals[:, 0] = 0
        self.states = Interval(lower[:n], upper[:n])
        self.attacks = Interval(lower[n:], upper[n:])
        self.state_centre, self.attack_centre = centre[:n], centre[n:]

    def state_radius(self) -> Floats:
        """Return a bound on the 2-norm of the state error at each sample."""
        return self._radius(slice(len(self.state_centre)))

    def attack_radius(self) -> Floats:
        """Return a bound on the 2-norm of the attack's error at each sample."""
        n, p = self._design.plant.G.shape
        return self._radius(slice(n, n + p))

    def threshold(self) -> Floats:
        """Return a bound on the 2-norm of the true mode's residual at each sample."""
        bank, design = self._bank, self._design
        rows = slice(design.estimates.stop, None)
        if isinstance(bank.test, NormTest):
            rounding = design.proof.rounding.rows[None, rows]
            return norm_threshold(bank.test, 0, rounding, self._rho[None])[0] / UNIT
        return self._joint_bound(rows)

    @np.errstate(all="ignore")
    def _radius(self, rows: slice) -> Floats:
        half_width = self._half_width[rows]
        # The distrusted sensors' rounding is in the half-widths, and not in ρ.
        distrusted = self._distrusted[rows].sum(axis=0)
        radius = self._joint_bound(rows) + distrusted
        if self._bank.correction:
            outwards = 1 + sum_error(len(half_width) + 2)
            moved = radius + np.hypot.reduce(self._shift[rows], initial=0)
            radius = np.fmin(moved, np.hypot.reduce(half_width, initial=0)) * outwards
        return np.where(np.isfinite(half_width).all(axis=0), radius, np.inf)

    @np.errstate(all="ignore")
    def _joint_bound(self, rows: slice) -> Floats:
        """Return Σ ‖Mᵢ‖₂ for some rows of the error map, with their rounding."""
        design = self._design
        noise = radius_schedule(design, rows).at(0, len(self._rho))[0, 0]
        return noise + design.proof.rounding.rows[rows].sum() * self._rho / UNIT
