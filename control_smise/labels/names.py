"""Finding a model's signals among the names in a caller's data."""

import difflib
import functools
import re
import sys
import unicodedata
from collections.abc import Collection, Sequence
from typing import Any

from .wording import listing

# Spaces, a byte-order mark, quotes that read_csv left, and numpy.savetxt's "# ".
_PADDING = re.compile(r"""^[\s\ufeff\u200b"'#]+|[\s\u200b"']+$""")


def is_pandas(value: Any, kind: str) -> bool:
    """Say whether `value` is of this pandas class, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


@functools.lru_cache(maxsize=4096, typed=True)
def trim(name: Any) -> str:
    """Return a name without what surrounds it."""
    return _PADDING.sub("", unicodedata.normalize("NFKC", str(name)))


def fold(name: Any) -> str:
    """Return the form in which names are compared."""
    return trim(name).casefold()


def all_labels(model: Any) -> set[str]:
    """Return the names of a model's inputs, outputs and states."""
    return {*model.input_labels, *model.output_labels, *model.state_labels}


def matches(
    labels: Sequence[str], names: Sequence[Any], known: Collection[str]
) -> list[list[int]]:
    """Return, for each label, the position of every name that may stand for it.

    `known` holds all of the model's labels.
    """
    places: dict[str, list[int]] = {}
    for i, name in enumerate(map(fold, names)):
        # read_csv renames the second of two columns "y" to "y.1".
        first, _, count = name.rpartition(".")
        twin = count.isdigit() and first.strip() in places
        # python-control allows no dot in a label, so "tank.level" is tank_level.
        key = first.strip() if twin else name.replace(".", "_")
        places.setdefault(key, []).append(i)
    # Where two signals differ only in case, each keeps the name spelled its way.
    exact = [trim(name) if trim(name) in known else None for name in names]
    return [
        [i for i in places.get(key, []) if exact[i] in (None, label)]
        for label, key in ((x, fold(x).replace(".", "_")) for x in labels)
    ]


def locate(
    labels: Sequence[str],
    names: Sequence[Any],
    known: Collection[str],
    what: str = "column",
    inputs: Collection[str] = (),
) -> list[int]:
    """Return the position of each label among `names`, whatever the letter case."""
    found = matches(labels, names, known)
    missing = [label for label, at in zip(labels, found, strict=True) if not at]
    if missing:
        spare = [str(x) for i, x in enumerate(names) if [i] not in found]
        near = difflib.get_close_matches(missing[0], spare, 1)
        guess = f" Is {near[0]!r} meant for {missing[0]!r}?" if near else ""
        zero = set(missing) <= set(inputs)
        raise ValueError(
            f"no {what} is named {listing(map(repr, missing))}; found "
            f"{listing((f'{name!r:.60}' for name in names), 12) or 'none'}.{guess} "
            "Name the data after the plant's signals."
            + " A known input must be there even if it is always 0."
            * zero
        )
    for label, at in zip(labels, found, strict=True):
        if len(at) > 1:
            raise ValueError(
                f"the {what} for {label!r} is ambiguous: found "
                f"{listing(repr(names[i]) for i in at)}. Drop or rename all but one."
            )
        if found.count(at) > 1:
            rivals = [x for x, other in zip(labels, found, strict=True) if other == at]
            raise ValueError(
                f"the {what} {names[at[0]]!r} is ambiguous: it fits the signals "
                f"{listing(map(repr, rivals))}. Give each a name of its own."
            )
    return [at[0] for at in found]


def refuse_unknown(
    names: Sequence[Any], found: list[list[int]], labels: Sequence[str], what: str
) -> None:
    """Refuse a name for which `matches` found no label."""
    used = {i for at in found for i in at}
    for i, name in enumerate(names):
        if i not in used:
            near = difflib.get_close_matches(str(name), labels, 1)
            guess = f" Is it meant for {near[0]!r}?" if near else ""
            raise ValueError(
                f"{what} has the unknown name {name!r:.60}; the known ones: "
                f"{listing(map(repr, labels), 12) or 'none'}.{guess}"
            )
