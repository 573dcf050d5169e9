"""Who shares a group, so that every mode is left with informative sensors."""

import itertools
import math

import numpy as np
from scipy.linalg import expm

from ..arrays import Floats, Indices
from .search import ChannelSearch
from .structure import sensor_attacks

# The most modes to score, the most swaps to try, and the most arithmetic to spend.
_MODES, _SWAPS, _WORK = 1000, 600, 3e8


def balanced_grouping(search: ChannelSearch, count: int) -> Indices:
    """Return, for each of the model's groups, one of `count` larger groups.

    A mode is scored by the least-squares error of the state from a few samples of
    its trusted sensors, in the plant's own units. Swaps bring down the worst
    scores. This is a preference only: no verdict rests on it.
    """
    model, total = search.model, len(search.groups)
    if count in (1, total):
        return np.arange(total) % count
    n, rng = model.nstates, np.random.default_rng(0)
    information = _information(search)
    alone = sensor_attacks(model.G, model.H)
    attacks_sensor = np.array(
        [
            model.H[:, [i for i in group if alone[i]]].any(axis=1)
            for group in search.groups
        ]
    )
    attacked = _some_modes(count, model.max_attacks, rng)
    # Without a floor, a state that no sensor sees would hide every difference.
    floor = 1e-9 * (information.sum(axis=0).max() or 1.0) * np.eye(n)

    def errors(group_of: Indices, modes: Indices) -> Floats:
        trusted = attacked[modes][:, group_of] @ attacks_sensor == 0
        gramians = (trusted @ information).reshape(-1, n, n) + floor
        return np.einsum("qii->qi", np.linalg.inv(gramians)).max(axis=1)

    # Deal the groups out back and forth, from the most informative down.
    strength = attacks_sensor @ information[:, :: n + 1].sum(axis=1)
    turn = np.argsort(np.argsort(-strength, kind="stable")) % (2 * count)
    group_of = np.minimum(turn, 2 * count - 1 - turn)
    best = errors(group_of, np.arange(len(attacked)))
    for _ in range(min(_SWAPS, int(_WORK / (len(attacked) * n**3)), total**2)):
        i, j = rng.choice(total, 2, replace=False)
        changed = np.flatnonzero(attacked[:, group_of[i]] != attacked[:, group_of[j]])
        trial = group_of.copy()
        trial[[i, j]] = group_of[[j, i]]
        scores = best.copy()
        scores[changed] = errors(trial, changed)
        if np.square(scores).sum() < np.square(best).sum():
            group_of, best = trial, scores
    return group_of


def _information(search: ChannelSearch) -> Floats:
    """Return each sensor's Gramian over a few samples, flattened, the largest 1."""
    A, seen = search.model.A, search.model.C
    n, radius = len(A), np.abs(np.linalg.eigvals(A)).max()
    step = A / max(radius, 1.0) if search.discrete else expm(A / (radius or 1.0))
    gramians = np.zeros((len(seen), n, n))
    for _ in range(4):
        gramians += seen[:, :, None] * seen[:, None]
        seen = seen @ step
    return gramians.reshape(len(seen), -1) / (gramians.max() or 1.0)


def _some_modes(count: int, size: int, rng: np.random.Generator) -> Floats:
    """Return a 0/1 row of attacked groups for every mode, or for a random sample."""
    if math.comb(count, size) <= _MODES:
        chosen = np.array(list(itertools.combinations(range(count), size)))
    else:
        chosen = rng.random((_MODES, count)).argsort(axis=1)[:, :size]
    attacked = np.zeros((len(chosen), count))
    np.put_along_axis(attacked, chosen, 1.0, axis=1)
    return attacked
