"""Reading what can be bought or protected, and what it costs."""

from typing import Any

import numpy as np

from ..analysis.cheapest import Catalogue
from ..analysis.structure import sensor_attacks
from ..analysis.subsets import Channels, union
from ..arrays import Floats, find_label
from ..labels import names_of, read_vector
from ..models import SparseModel
from ..models.channels import select
from ..models.combinations import braced

# Some channels or outputs, under each name.
_Named = dict[str, Channels]


def channel_catalogue(model: SparseModel, costs: Any) -> Catalogue:
    """Return an item for each channel, or for a whole group that `costs` names."""
    labels = model.attack_labels
    channels = {label: Channels([i]) for i, label in enumerate(labels)}
    groups = {k: g for k, g in _named_groups(model).items() if k not in labels}
    prices = _read_costs(costs, channels, groups, labels)
    priced = {name: group for name, group in groups.items() if name in prices}
    return _catalogue(channels, priced, prices, labels)


def sensor_catalogue(model: SparseModel, candidates: Any, costs: Any) -> Catalogue:
    """Return an item for each candidate, or for a named group of candidates."""
    labels, devices = model.output_labels, _devices(model)
    listed = _read_candidates(candidates, labels, devices)
    lacking = union(listed.values())
    devices = {name: rows for name, rows in devices.items() if rows <= lacking}
    if np.ndim(costs) or names_of(costs) is not None:
        prices = _read_costs(costs, listed, devices, labels)
        catalogue = _catalogue(listed, devices, prices, labels)
    else:
        # One number is the cost of each item, however many sensors it has.
        catalogue = _catalogue(listed, devices, {}, labels)
        catalogue = catalogue._replace(costs=_checked(costs, list(catalogue.names)))
    return catalogue._replace(noun="candidate", verb="added")


def _named_groups(model: SparseModel) -> _Named:
    """Return the channels of the groups to which the user gave a name."""
    return {
        name: Channels(map(model.attack_labels.index, group))
        for name, group in model.named_groups.items()
        if name != braced(group) and (name,) != group
    }


def _devices(model: SparseModel) -> _Named:
    """Return the outputs of each named group that has sensors of its own."""
    on_sensor, devices = sensor_attacks(model.G, model.H), {}
    taken = Channels()
    for name, group in _named_groups(model).items():
        columns = model.H[:, [i for i in group if on_sensor[i]]]
        if rows := Channels(columns.nonzero()[0].tolist()) - taken:
            devices[name], taken = rows, taken | rows
    return devices


def _read_candidates(candidates: Any, labels: list[str], devices: _Named) -> _Named:
    """Return the outputs that each candidate stands for, in the order of the list."""
    # An output keeps its label, even if a group has that name too.
    known = devices | {label: Channels([i]) for i, label in enumerate(labels)}
    if isinstance(candidates, str) and candidates != "all":
        candidates = [candidates]
    if isinstance(candidates, str | set | frozenset) or not np.iterable(candidates):
        keys = _unordered(candidates, labels, known)
    else:
        keys = list(candidates)
    listed: _Named = {}
    for key in keys:
        names = list(known) if isinstance(key, str) else labels
        name = names[find_label(key, names, "output")]
        if twice := known[name] & union(listed.values()):
            raise ValueError(f"output {labels[min(twice)]!r} is listed twice")
        listed[name] = known[name]
    if not listed:
        raise ValueError("candidates is empty; list the outputs that could be added")
    return listed


def _unordered(candidates: Any, labels: list[str], known: _Named) -> list[Any]:
    """Return a set, a slice or "all" as a list, in the order of the outputs."""
    if not isinstance(candidates, set | frozenset):
        return list(select(candidates, labels, "output"))
    return sorted(
        candidates, key=lambda k: min(known.get(k) or [find_label(k, labels, "output")])
    )


def _read_costs(
    costs: Any, listed: _Named, groups: _Named, labels: list[str]
) -> dict[str, float]:
    """Return the costs that are given: for each entry of a list, or by any name."""
    names = list(listed)
    if costs is None:
        return {}
    if names_of(costs, names) is None or isinstance(costs, np.ndarray):
        return dict(zip(names, _checked(costs, names), strict=True))
    members = [labels[i] for i in sorted(union(listed.values()))]
    names = members + [name for name in groups if name not in labels]
    given = ~np.isnan(read_vector(costs, names, "costs", default=np.nan))
    prices = zip(names, _checked(costs, names), given, strict=True)
    return {name: price for name, price, is_given in prices if is_given}


def _checked(costs: Any, names: list[str]) -> Floats:
    costs = 1 if costs is None else costs
    prices = read_vector(costs, names, "costs", default=1, fill=True)
    for name, price in zip(names, prices, strict=True):
        if not price >= 0:
            raise ValueError(f"the cost of {name!r} must be 0 or more; found {price}")
    return prices


def _catalogue(
    listed: _Named, groups: _Named, prices: dict[str, float], labels: list[str]
) -> Catalogue:
    """Return an item for each of the `groups`, and for what is `listed` beside them."""
    alone = union(listed.values()) - union(groups.values())
    items = [*groups.items(), *((labels[i], Channels([i])) for i in alone)]
    items.sort(key=lambda item: min(item[1]))
    answers, costs = list(labels), []
    for name, members in items:
        own, parts = name not in labels, [labels[i] for i in sorted(members)]
        priced = [part for part in parts if part in prices]
        if own and name in prices and priced:
            raise ValueError(
                f"costs has both the group {name!r} and its member {priced[0]!r}; give "
                "the cost of the whole group, or those of its members"
            )
        total = sum(prices.get(part, 1) for part in parts)
        costs.append(total if priced else prices.get(name, 1) if own else 1)
        if own and (name in listed or name in prices):
            answers = [name if i in members else x for i, x in enumerate(answers)]
    return Catalogue(
        names=[name for name, _ in items],
        members=[members for _, members in items],
        costs=np.array(costs, float),
        labels=answers,
    )
