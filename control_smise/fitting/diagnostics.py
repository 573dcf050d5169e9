"""Signs that a log is not clean, or that the plant is not the one that made it."""

import itertools
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from .smoother import Log, LogRows, Smoother

# An outlier is so many times the misfit that this share of the samples keep within.
# For Gaussian noise that is 9 standard deviations.
OUTLYING, USUAL_SHARE = 4.5, 0.95
# Outliers set a bound if they raise it by this factor.
RAISED = 1.5
# The smoother spreads an outlier over other signals, within about so many samples.
NEAR = 3
# With more inputs than this, there are too many ways to mix them up to try.
MOST_MIXED = 6


class Outliers(NamedTuple):
    """The few samples that set one signal's bound."""

    signal: int
    samples: Indices
    jumped: bool = False  # the signal is a reading that jumps, and moves a state


class Mismatch(NamedTuple):
    """A change that would remove most of some signal's misfit."""

    kind: Literal["offsets", "gains", "timing", "mixing"]
    gains: dict[int, float]  # for "gains", a factor for each wrong input


def find_outliers(
    rows: LogRows, misfit: Floats, scales: Floats, bounds: Floats, floors: Floats
) -> list[Outliers]:
    """Return the outliers in a smoother's misfit that matter, each event once."""
    found, weight = [], np.zeros(len(scales))
    for j in np.flatnonzero((bounds > RAISED * floors) & rows.present.any(axis=0)):
        sizes = np.abs(misfit[:, j])
        quantile = np.quantile(sizes[rows.present[:, j]], USUAL_SHARE)
        usual = max(quantile, floors[j], 1e-3 * scales[j])
        outlying = sizes > OUTLYING * usual
        # They raise a bound through its scale, or by not fitting within it.
        inflated = np.linalg.norm(sizes) > RAISED * np.linalg.norm(sizes[~outlying])
        if outlying.any() and (inflated or bounds[j] > 3 * RAISED * scales[j]):
            samples = np.flatnonzero(outlying & (sizes > sizes.max() / 20))
            found.append(Outliers(signal=int(j), samples=samples))
            # Where it is close, name a sensor: readings are what a user can blank.
            weight[j] = sizes.max() / usual * (1 if j < rows.nstates else 3)

    reported, distinct = np.zeros(len(misfit), bool), []
    for one in sorted(found, key=lambda one: -weight[one.signal]):
        peak = np.abs(misfit[:, one.signal]).argmax()
        if not reported[max(peak - NEAR, 0) : peak + NEAR + 1].any():
            distinct.append(_blame_reading(rows, one, int(peak)))
            reported[one.samples] = True
    return distinct


def _blame_reading(rows: LogRows, outliers: Outliers, peak: int) -> Outliers:
    """Return the jump of a single reading, if that is behind a state's outliers.

    A reading that drops out and stays out is fitted best by a leap of the state.
    """
    if outliers.signal >= rows.nstates:
        return outliers
    jumps = []
    for j in np.flatnonzero(rows.present.sum(axis=0) > 1):
        if j >= rows.nstates:
            samples = np.flatnonzero(rows.present[:, j])
            steps = np.abs(np.diff(rows.known[samples, j]))
            large = steps > max(
                OUTLYING * np.quantile(steps, USUAL_SHARE), steps.max() / 20
            )
            near = (samples[1:] >= peak - NEAR) & (samples[:-1] <= peak + NEAR)
            if (large & near).any():
                jumps.append(Outliers(int(j), samples[1:][large], jumped=True))
    # Readings that jump together show that the state did.
    return jumps[0] if len(jumps) == 1 else outliers


def find_mismatch(
    log: Log, rows: LogRows, judged: Indices, scales: Floats
) -> Mismatch | None:
    """Free the offsets, then the inputs' gains, timing and order, to see what helps."""
    effects = np.vstack([log.B, -log.D]).T
    acting = np.flatnonzero(effects.any(axis=1)).tolist()
    if not acting:
        return None
    padded = np.pad(np.nan_to_num(log.u), [(1, 1), (0, 0)], mode="edge")
    before, u, after = (padded[judged + shift] for shift in range(3))
    trial, found = _Trial(Smoother(rows.take(judged), scales**-2), scales), None
    if trial.allow(np.ones((len(u), 1)) * one for one in np.diag(scales)):
        found = Mismatch(kind="offsets", gains={})
    if trial.allow(np.outer(u[:, i], effects[i]) for i in acting):
        amounts, shares = trial.amounts[-len(acting) :], trial.shares[-len(acting) :]
        wrong = np.flatnonzero(shares >= shares.max() / 4)
        found = Mismatch(kind="gains", gains={acting[i]: 1 + amounts[i] for i in wrong})
    if trial.allow(
        np.outer(v[:, i], effects[i]) for v in (before, after) for i in acting
    ):
        found = Mismatch(kind="timing", gains={})
    pairs = itertools.permutations(acting if len(acting) <= MOST_MIXED else [], 2)
    if trial.allow(np.outer(u[:, j], effects[i]) for i, j in pairs):
        found = Mismatch(kind="mixing", gains={})
    return found


class _Trial:
    """Least squares on a growing list of changes to the left-hand sides."""

    def __init__(self, smoother: Smoother, scales: Floats) -> None:
        self._smoother, self._scales = smoother, scales
        self._misfit = smoother.rows.misfit(smoother.trajectory()) / scales
        self._squares = (self._misfit**2).sum(axis=0)
        self._columns: list[Floats] = []
        self._sizes: list[float] = []
        # The best amount of each change, and how much misfit that moves.
        self.amounts = self.shares = np.zeros(0)

    def allow(self, changes: Iterable[Floats]) -> bool:
        """Add some changes, and say whether they halve some signal's squared misfit."""
        for change in changes:
            size = float(np.linalg.norm(change / self._scales)) or 1
            left = self._smoother.residual(change / size) / self._scales
            self._columns.append(left.ravel())
            self._sizes.append(size)
        columns, misfit = np.array(self._columns).T, self._misfit
        amounts = np.linalg.lstsq(columns, -misfit.ravel(), rcond=1e-7)[0]
        self.amounts = amounts / self._sizes
        self.shares = np.abs(amounts) * np.linalg.norm(columns, axis=0)
        before = self._squares
        self._squares = ((misfit + (columns @ amounts).reshape(misfit.shape)) ** 2).sum(
            0
        )
        # By chance, each change takes about 1 from the sum of squares.
        beyond_chance = before - self._squares > 20 + 2 * len(amounts)
        return bool((beyond_chance & (self._squares < before / 2)).any())
