"""A whole log as rows, and the trajectory that fits them best.

They are the rows of one window, kept dense for the products and the factorisation of
LAPACK, which are faster on a long log than the window's own loops. Sample k has a row
for each state and then one for each sensor:

    B u[k]        = x[k+1] - A x[k] - w[k]
    y[k] - D u[k] = C x[k] + v[k]

So the misfit of a trajectory in these rows is the noise that it needs. A missing
reading deletes its row, and a missing input joins the unknowns. Arrays here have a
row for each sample.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.linalg.lapack import dtbtrs

from ..arrays import EPS, Floats, Indices, Mask
from ..models.mode import Plant
from ..window.builder import RowBuilder, WindowSamples


class Log(NamedTuple):
    """A plant and its record, with NaN for what is missing."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    y: Floats  # (N, l)
    u: Floats  # (N, m)
    drift: Floats | float = 0  # (n,): a constant that each transition adds


class LogRows(NamedTuple):
    """The rows of a log. The unknowns of a sample are its states, then inputs."""

    nstates: int
    matrix: Floats  # (signals, unknowns): all but the x[k+1] of a transition
    known: Floats  # (N, signals): the left-hand sides
    present: Mask  # (N, signals)
    free: Mask  # (N, unknowns): False for an input that was logged

    def apply(self, trajectory: Floats) -> Floats:
        """Return the right-hand sides of a trajectory, with no noise."""
        sides = trajectory @ self.matrix.T
        sides[..., :-1, : self.nstates] += trajectory[..., 1:, : self.nstates]
        return sides * self.present

    def adjoint(self, sides: Floats) -> Floats:
        """Apply the transpose of `apply`, to values that are 0 in deleted rows."""
        trajectory = sides @ self.matrix
        trajectory[..., 1:, : self.nstates] += sides[..., :-1, : self.nstates]
        return trajectory * self.free

    def misfit(self, trajectory: Floats) -> Floats:
        """Return the noise (-w, v) that a trajectory needs."""
        return self.known - self.apply(trajectory)

    def rounding(self, trajectory: Floats) -> Floats:
        """Return, for each signal, how far rounding may have moved `misfit`."""
        sizes = self._replace(matrix=np.abs(self.matrix)).apply(np.abs(trajectory))
        terms = self.matrix.shape[1] + 2
        return terms * EPS * (sizes + np.abs(self.known)).max(axis=0)

    def period(self) -> int:
        """Return the length of the separate stretches, if all are alike; else N."""
        joined = self.present[:, : self.nstates].any(axis=1)
        length, N = int(joined.argmin()) + 1, len(self.known)
        alike = N % length == 0 and all(
            np.array_equal(mask[length:], mask[:-length])
            for mask in (self.present, self.free)
        )
        return length if alike else N

    def take(self, samples: Indices) -> "LogRows":
        """Return some of the samples, with no transition across a jump."""
        present = self.present[samples]
        present[np.diff(samples, append=-1) != 1, : self.nstates] = False
        known = self.known[samples] * present
        return self._replace(known=known, present=present, free=self.free[samples])


def log_rows(log: Log, cuts: Mask | None = None) -> LogRows:
    """Return the rows of a log, with no transition from the samples in `cuts`."""
    (N, l), n, lost = log.y.shape, len(log.A), np.isnan(log.u)
    # To the builder, an input that is ever lost is a channel: an unknown of its stage.
    holed = lost.any(axis=0)
    A, B, C, D = log.A, log.B, log.C, log.D
    builder = RowBuilder(Plant(A=A, B=B, C=C, D=D, G=B[:, holed], H=D[:, holed]))
    drift = np.pad(log.drift * np.ones((1, n)), [(0, 0), (0, builder.nrows - n)])
    window = builder.window(
        WindowSamples(outputs=log.y.copy(), inputs=np.where(lost, 0.0, log.u).copy()),
        builder.constant._replace(offset=drift),
    )
    # There a transition is in the stage that it leads to, and has the other sign.
    before, now = np.split(window.equations.matrix[0], 2, axis=1)
    values, held = window.data.values, window.data.present
    known = np.hstack([np.roll(-values[:, :n], -1, axis=0), values[:, -l:]])
    present = np.hstack([np.roll(held[:, :n], -1, axis=0), held[:, -l:]])
    if cuts is not None:
        known[cuts, :n], present[cuts, :n] = 0, False
    return LogRows(
        nstates=n,
        matrix=np.vstack([-before[:n], now[-l:]]),
        known=known,
        present=present,
        free=np.hstack([np.ones((N, n), bool), lost[:, holed]]),
    )


class Smoother:
    """Weighted least squares on the rows: a Kalman smoother with no prior.

    The normal equations are banded. They hold no powers of A, so unstable plants
    need no care, and time and memory are in proportion to the log.
    """

    def __init__(self, rows: LogRows, weights: Floats) -> None:
        self.rows, self.weights = rows, weights * rows.present
        band = _normal_band(rows, self.weights)
        # A ridge at the level of rounding settles what no row determines.
        diagonal = band[:, 0] * (1 + 32 * band.shape[1] * EPS)
        band[:, 0] = np.where(diagonal > 0, diagonal, 1)
        self._factor = linalg.cholesky_banded(
            band.T, lower=True, overwrite_ab=True, check_finite=False
        )

    def solve(self, weighted: Floats) -> Floats:
        """Return the best trajectory for left-hand sides times their weights."""
        right = self.rows.adjoint(weighted)
        columns = right.reshape(-1, self._factor.shape[1]).T
        found = linalg.cho_solve_banded(
            (self._factor, True), columns, overwrite_b=True, check_finite=False
        )
        return found.T.reshape(right.shape)

    def compliance(self, weighted: Floats) -> Floats:
        """Return Fᵀ M⁻¹ F, for the normal matrix M; shape (signals, signals).

        Column j of F is the adjoint of column j of `weighted`, shape (N, signals).
        """
        rows, states = self.rows, np.arange(self.rows.nstates)
        F = weighted.T[:, :, None] * rows.matrix[:, None, :]
        F[states, 1:, states] += weighted.T[states, :-1]
        F *= rows.free
        half = dtbtrs(self._factor, F.reshape(len(F), -1).T, "L", overwrite_b=True)[0]
        return half.T @ half

    def log_determinant(self) -> float:
        """Return that of the normal matrix."""
        return 2 * float(np.log(self._factor[0]).sum())

    def residual(self, sides: Floats) -> Floats:
        """Return the part of some left-hand sides that no trajectory explains."""
        fitted = self.rows.apply(self.solve(self.weights * sides))
        return sides * self.rows.present - fitted

    def trajectory(self) -> Floats:
        """Return the trajectory that fits the log best."""
        best = np.zeros(self.rows.free.shape)
        # Signals can dwarf their noise: refining wins back the digits that this costs.
        for _ in range(3):
            best += self.solve(self.weights * self.rows.misfit(best))
        return best


def _normal_band(rows: LogRows, weights: Floats) -> Floats:
    """Return the normal matrix M as ``band[i, d] = M[i + d, i]``."""
    n, (signals, size) = rows.nstates, rows.matrix.shape
    width = size + n
    # A sample's rows reach its own unknowns and the next sample's states.
    reach = np.hstack([rows.matrix, np.eye(signals, n), np.zeros((signals, size - 1))])
    products = rows.matrix[:, :, None] * sliding_window_view(reach, width, axis=1)
    band = np.tensordot(weights, products, axes=1)
    band[1:, :n, 0] += weights[:-1, :n]
    band = band.reshape(-1, width)
    if not rows.free.all():
        free = sliding_window_view(np.pad(rows.free.ravel(), (0, width - 1)), width)
        band *= free & free[:, :1]
    return band
