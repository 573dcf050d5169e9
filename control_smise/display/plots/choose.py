"""Choosing which signals and modes a plot shows, and their true values."""

from collections.abc import Sequence
from typing import Any

import control as ct
import numpy as np

from ...arrays import Array, real_array
from ...models.channels import select
from ...results.response import Response


def choose(
    keys: Any, labels: list[str], kind: str, limit: int, rank: Array | None = None
) -> list[int]:
    """Return the positions that `keys` lists, or else the `limit` of highest rank."""
    if keys is None:
        rank = np.zeros(len(labels)) if rank is None else rank
        return sorted(np.argsort(-rank, kind="stable")[:limit].tolist())
    if isinstance(keys, str) and keys in labels:
        keys = [keys]
    if isinstance(keys, str | slice | set | frozenset) or not np.iterable(keys):
        return select(keys, labels, kind)
    # Unlike a model's channel, a signal may be shown twice.
    return [i for key in keys for i in select([key], labels, kind)]


def choose_modes(resp: Response, keys: Any, limit: int) -> list[int]:
    """Return the modes that `keys` lists, or else the `limit` that survive most."""
    everything = isinstance(keys, str) and keys == "all"
    if keys is None or everything or isinstance(keys, slice):
        survival = np.asarray(resp.compatible).sum(axis=1)
        return choose(keys, resp.mode_names, "mode", limit, survival)
    if isinstance(keys, str) or not np.iterable(keys):
        keys = [keys]
    return [resp.modes.find(key) for key in keys]


def suspicion(resp: Response, truth: Array | None) -> Array:
    """Rank the channels: named, truly attacked, then longest in doubt."""
    doubt = (np.asarray(resp.attack_lower) != 0) | (np.asarray(resp.attack_upper) != 0)
    rank = doubt.mean(axis=1) + 4 * np.asarray(resp.compromised).any(axis=1)
    return rank if truth is None else rank + 2 * truth.any(axis=1)


def share(shown: Sequence[int], labels: Sequence[str], kind: str) -> list[str]:
    """Return a note such as "3 of 34 channels", or none if all are shown."""
    return [f"{len(shown)} of {len(labels)} {kind}"] if len(shown) < len(labels) else []


def true_values(truth: Any, resp: Response, field: str) -> Array | None:
    """Return the true "states" or "attacks", from a simulation or an array."""
    labels = resp.state_labels if field == "states" else resp.attack_labels
    shape = len(labels), len(resp.time)
    if isinstance(truth, ct.TimeResponseData):
        data = truth
        truth = data.x if field == "states" else getattr(data, "attacks", None)
        names = getattr(truth, "signal_labels", None)
        if field == "states":
            names = data.state_labels
        if truth is not None and names and set(labels) <= set(names):
            truth = np.asarray(truth)[[names.index(label) for label in labels]]
        if truth is not None and data.ntraces == 1:
            truth = truth[:, 0]
    if truth is None:
        return None
    values = np.atleast_2d(real_array(truth, "truth"))
    if values.shape != shape:
        raise ct.ControlDimension(
            f"truth must hold the {field}, a row for each and a column per time "
            f"point: expected shape {shape}, found {values.shape}"
        )
    return values
