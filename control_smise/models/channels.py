"""Reading a user's channels, and the groups in which they fall together."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import control as ct
import numpy as np

from ..arrays import Floats, columns, find_label, finite_array
from ..labels import read_vector
from .mode import is_nonlinear


class ChannelMatrices(NamedTuple):
    """Where some channels enter a plant, with a column for each."""

    G: Floats
    """Shape (states, channels): added to the next state."""
    H: Floats
    """Shape (outputs, channels): added to the outputs."""
    actuation: Floats | None = None
    """Shape (inputs, channels): added to the inputs. None where G and H hold that."""

    def on(self, sys: ct.NonlinearIOSystem) -> "ChannelMatrices":
        """Return the channels on one plant: a linear one has no use for `actuation`."""
        if self.actuation is None or is_nonlinear(sys):
            return self
        return ChannelMatrices(
            G=self.G + sys.B @ self.actuation, H=self.H + sys.D @ self.actuation
        )


def read_matrices(
    sys: ct.InputOutputSystem, G: Any, H: Any, first: int
) -> tuple[Floats, Floats, list[str]]:
    """Return a user's G and H with a column for every channel, and the labels.

    A column without a name is a channel of its own, numbered from `first`.
    """
    numbered = (f"d[{i}]" for i in itertools.count(first))
    found = []
    for letter, given, rows, kind in (
        ("G", G, sys.state_labels, "state"),
        ("H", H, sys.output_labels, "output"),
    ):
        if isinstance(given, Mapping):
            found.append({x: _column(x, given[x], rows, letter) for x in given})
        else:
            matrix = columns([] if given is None else given, len(rows), letter, kind)
            found.append({next(numbered): column for column in matrix.T})
    labels = list(found[0] | found[1])
    G, H = np.zeros((sys.nstates, len(labels))), np.zeros((sys.noutputs, len(labels)))
    for matrix, by_name in zip((G, H), found, strict=True):
        for label, column in by_name.items():
            matrix[:, labels.index(label)] = column
    return G, H, labels


def _column(label: Any, value: Any, rows: list[str], letter: str) -> Floats:
    if not isinstance(label, str) or not label or re.fullmatch(r"d\[\d+\]", label):
        raise ValueError(
            f"the keys of {letter} name its channels, so each must be text, and not "
            f"d[i], which is for those without a name; found {label!r}"
        )
    name = f"{letter}[{label!r}]"
    return finite_array(read_vector(value, rows, name, default=0), name)


def select(keys: Any, labels: list[str], kind: str) -> list[int]:
    """Return the positions of the signals that `keys` lists."""
    if keys is None:
        return []
    if isinstance(keys, str) and keys == "all":
        keys = slice(None)
    if isinstance(keys, slice):
        return list(range(len(labels))[keys])
    if isinstance(keys, set | frozenset):
        return sorted(find_label(key, labels, kind) for key in keys)
    if isinstance(keys, str) or not np.iterable(keys):
        keys = [keys]
    index = [find_label(key, labels, kind) for key in keys]
    if len(set(index)) < len(index):
        twice = next(i for i in index if index.count(i) > 1)
        raise ValueError(f"{kind} {labels[twice]!r} is listed twice")
    return index


def signal_labels(
    sys: ct.InputOutputSystem, inputs: list[int], outputs: list[int], others: list[str]
) -> list[str]:
    """Return the labels of these actuators and sensors, and then the `others`."""
    actuators = [sys.input_labels[i] for i in inputs]
    sensors = [sys.output_labels[i] for i in outputs]
    if shared := set(actuators) & set(sensors):
        raise ValueError(
            f"an actuator and a sensor are both named {min(shared)!r}; rename one "
            "with sys.update_names"
        )
    if shared := set(actuators + sensors) & set(others):
        raise ValueError(
            f"a signal and a column of G or H are both named {min(shared)!r}; the "
            "names of channels must differ"
        )
    return actuators + sensors + others


def read_groups(
    groups: Any, labels: list[str]
) -> tuple[list[list[int]], dict[str, list[int]]]:
    """Return the channels of every group, lone ones included, and of the named ones."""
    names = []
    if isinstance(groups, Mapping):
        names, groups = list(groups), groups.values()
    elif groups is not None and not np.iterable(groups):
        groups = [groups]
    members: list[list[int]] = []
    for group in () if groups is None else groups:
        if isinstance(group, str) or not isinstance(group, Iterable):
            raise ValueError(
                f"each group is a list of channels; found {group!r}. "
                "Write groups=[['a', 'b'], ['c', 'd']]."
            )
        members.append(sorted(select(group, labels, "channel")))
        if not members[-1]:
            raise ValueError("a group is empty; list its channels or remove it")
    counts = np.bincount(np.array(sum(members, []), int), minlength=len(labels))
    if counts.max() > 1:
        raise ValueError(
            f"channel {labels[counts.argmax()]!r} is in two groups; "
            "groups must not overlap, so merge them"
        )
    named = {k: g for k, g in zip(names, members, strict=False) if isinstance(k, str)}
    return sorted(members + [[i] for i in range(len(labels)) if not counts[i]]), named
