"""Taps on past residuals that minimise each estimate's worst-case error.

Iteratively reweighted least squares turns the sum of norms into quadratic problems.
Each is a linear-quadratic regulator that runs back through the ages of the noise, so
its cost is linear in the number of taps. The result is a gain: its bound is
computed afterwards, like any other.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ...arrays import Floats
from .mode import ModeDesign
from .noise import Blocks
from .support import Paths
from .tail import gramian_root

_MAX_TAPS = 1024
# Multiplications per pass, which limits the taps of a large plant.
_WORK = 1e8
_PASSES = 60


class _Stage(NamedTuple):
    """From weights ω on a sample's errors and the next taps c, the images and ω⁺."""

    images: Floats  # (estimates, len([ω, c]), balls' entries): on one w and one v.
    onward: Floats  # (estimates, len([ω, c]), len(ω⁺)). The next ω ends in c.


@np.errstate(all="ignore")
def minimax_taps(design: ModeDesign) -> Floats:
    """Return taps of shape (ages, states and channels, dynamic residuals)."""
    rows, m = design.estimates.stop, design.rows.dynamic
    paths = Paths.of(design.errors.rows(slice(rows + m)), design.noise)
    paths = paths.compressed(paths.sensor_rank())
    _, process, before, now = paths.errors
    if not m or not (process.any() or before.any() or now.any()):
        return np.zeros((0, rows, m))
    n = len(design.plant.A)
    problem = _TapCosts(paths, rows, m)
    longest = int(np.clip(_WORK / (rows * (n + m) ** 3), 8, _MAX_TAPS))
    length = int(np.clip(2 / (1 - problem.radius), 8, longest))
    taps, cost, old = problem.solve(np.zeros((length, rows, m)))
    # More taps can only reduce the part of the cost that is older than the taps.
    while (old > 0.005 * cost).any() and len(taps) < longest:
        more = min(len(taps), longest - len(taps))
        taps, lower, old = problem.solve(np.pad(taps, ((0, more), (0, 0), (0, 0))))
        cost, gain = lower, cost - lower
        if (gain <= 0.001 * cost).all():
            break
    return problem.trimmed(taps, cost)


class _TapCosts:
    """The worst-case errors of a mode's estimates, as functions of their taps."""

    def __init__(self, paths: Paths, rows: int, m: int) -> None:
        state, process, before, now = (M[0] for M in paths.errors)
        n, w = len(state.T), len(process.T)
        self.m = m
        self.blocks = Blocks(paths.layout.process.widths + paths.layout.sensor.widths)
        # Both paths of the v that is one sample older than a row.
        older = np.hstack([process, before + state @ now[:n]])
        newest = np.hstack([np.zeros((len(now), w)), now])

        def stage(images: Floats, onward: Floats) -> _Stage:
            images = np.concatenate([images, np.tile(newest[rows:], (rows, 1, 1))], 1)
            onward = np.array([scipy.linalg.block_diag(M, np.eye(m)) for M in onward])
            return _Stage(images, onward)

        residuals = np.arange(rows, rows + m)
        own = np.column_stack([np.arange(rows), np.tile(residuals, (rows, 1))])
        usual = np.tile(np.concatenate([np.arange(n), residuals]), (rows, 1))
        self.stages = (
            stage(newest[:rows, None], np.ones((rows, 1, 1))),
            stage(older[own], state[own]),
            stage(older[usual], state[usual]),
        )
        # All that is older than the taps counts as one ellipsoid.
        self.radius = float(np.abs(np.linalg.eigvals(state[:n])).max())
        alpha = max((1 + self.radius) / 2, 0.5)
        root = np.sqrt(len(self.blocks.widths) / (1 - alpha)) * older[:n]
        root = gramian_root(state[:n] / np.sqrt(alpha), root)
        self.tail = np.vstack([root, np.zeros((m, len(root.T)))])

    def solve(self, taps: Floats) -> tuple[Floats, Floats, Floats]:
        """Return better taps, their cost, and the part of it that is older."""
        sizes, old = self._sizes(taps)
        best, least, least_old = taps.copy(), sizes.sum(axis=(0, 2)) + old, old
        cost, history = least, []
        for count in range(_PASSES):
            # Without a floor on the norms, a block that reaches 0 would stay there.
            floor = max(0.5**count, 1e-4) * sizes.max(axis=(0, 2)) + 1e-12 * cost
            floor[floor == 0] = 1
            weights = 1 / np.hypot(sizes, 0.1 * floor[:, None])
            weights = np.repeat(weights, self.blocks.widths, axis=-1)
            try:
                feedback = self._regulator(weights, 1 / np.hypot(old, 0.1 * floor))
            except np.linalg.LinAlgError:
                break
            sizes, old = self._sizes(taps, feedback)
            cost = sizes.sum(axis=(0, 2)) + old
            better = cost < least
            best[:, better] = taps[:, better]
            least, least_old = np.fmin(cost, least), np.where(better, old, least_old)
            history.append(least)
            if count >= 6 and (history[-3] - least <= 5e-4 * least).all():
                break
        return best, least, least_old

    def trimmed(self, taps: Floats, cost: Floats) -> Floats:
        """Drop the last taps, by quarters, while that costs next to nothing."""
        keep = len(taps)
        while keep > 1:
            shorter = taps.copy()
            shorter[keep * 3 // 4 :] = 0
            sizes, old = self._sizes(shorter)
            if (sizes.sum(axis=(0, 2)) + old > 1.0005 * cost).any():
                break
            keep = keep * 3 // 4
        return taps[:keep]

    def _regulator(self, weights: Floats, old_weight: Floats) -> list[Floats]:
        """Return for each age the matrix that gives the best taps from ω."""
        m, feedback = self.m, []
        value = old_weight[:, None, None] * (self.tail @ self.tail.T)
        ridge, tiny = 1 + 1e-13 * np.eye(m), 1e-200 * np.eye(m)
        for age in range(len(weights) - 1, -1, -1):
            images, onward = self.stages[min(age, 2)]
            H = (images * weights[age][:, None]) @ images.swapaxes(1, 2)
            H += onward @ value @ onward.swapaxes(1, 2)
            value = H[:, :-m, :-m]
            if age < len(weights) - 1:
                gain = -np.linalg.solve(H[:, -m:, -m:] * ridge + tiny, H[:, -m:, :-m])
                value = value + H[:, :-m, -m:] @ gain
                value = (value + value.swapaxes(1, 2)) / 2
                feedback.append(gain.swapaxes(1, 2))
        return feedback[::-1]

    def _sizes(
        self, taps: Floats, feedback: list[Floats] | None = None
    ) -> tuple[Floats, Floats]:
        """Return every block's image's norm, and the tail's; `feedback` sets `taps`."""
        rows = taps.shape[1]
        omega, images = np.ones((rows, 1, 1)), []
        for age in range(len(taps) + 1):
            stage = self.stages[min(age, 2)]
            if feedback and age < len(taps):
                taps[age] = (omega @ feedback[age])[:, 0]
            tap = taps[age] if age < len(taps) else 0 * taps[0]
            both = np.concatenate([omega, tap[:, None]], axis=2)
            images.append(both @ stage.images)
            omega = both @ stage.onward
        old = np.linalg.norm(omega[:, 0] @ self.tail, axis=1)
        return self.blocks.norms(np.array(images)[:, :, 0]), old
