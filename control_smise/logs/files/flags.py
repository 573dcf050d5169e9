"""Columns of quality flags, and the readings that they mark as bad."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ...arrays import Mask
from ...labels.vectors import is_empty, number
from ...labels.wording import listing
from .headers import squash, without, words
from .table import Column, Notes, Table

# A column of flags is named for quality, for what a 1 in it means, or vaguely.
_NAME = re.compile(
    r"(?:opc|data|is|tag|value|item)?(?:(?P<quality>qualit(?:y|at|e)|qual|qc|qf)|"
    r"(?P<good>good|valid|validity|ok)|(?P<bad>bad|invalid|questionable)|"
    r"(?P<vague>status|flag|q))(?:code|flag|string|text)?s?[:\d]*"
)
# The words of OPC DA and UA, and the system states of PI.
_GOOD = re.compile(r"(\d+)?(good.*|ok(ay)?|valid|normal|pass(ed)?|g|gut|noerror)")
_BAD = re.compile(
    r"\d*(bad|uncertain|invalid|err|fail|fault|comm|not(ok|good|valid|conn)|outof).*|"
    r".*(fail(ed|ure)?|timeout|error)|questionable|doubtful|suspect|stale|missing|nok|"
    r"b|u|nodata|shutdown|intfshut|scanoff|ptcreated|configure|(over|under)range|"
    r"offline|schlecht"
)
_TRUTH = {"true": 1, "yes": 1, "false": 0, "no": 0}


def flag_kind(name: str, named: bool = False) -> str | None:
    """Return a name's group of `_NAME`. A column that the user `named` is not vague."""
    kind = match.lastgroup if (match := _NAME.fullmatch(squash(name))) else None
    return None if named and kind == "vague" else kind


def find_flags(
    table: Table, signals: Mapping[str, Column], taken: Collection[Any]
) -> Any:
    """Return each signal's flags with their kind: those named for it, or its row's."""
    spare = [
        x for x in table.columns if x not in taken and _NAME.search(squash(x.name))
    ]
    bare = {x: words(x.name.lower()) for x in spare if flag_kind(x.name)}
    # Where a name comes again, each is for the column before it. A lone Q is a flow.
    again = [x for x in bare if [*bare.values()].count(bare[x]) > 1]
    row = [x for x in bare if x not in again and bare[x] != ["q"]]
    found = {}
    for label, column in signals.items():
        rests = [
            (x, y.name) for x in spare for y in without(x.header, label, column.name)
        ]
        near = row + [x for x in again if x.position == column.position + 1]
        own = {x: kind for x, rest in rests if (kind := flag_kind(rest))}
        found[label] = own or {x: str(flag_kind(x.name)) for x in near}
    return found


def _key(cell: Any) -> float | str:
    """Return a flag as its number, in decimal or hexadecimal, or else as a word."""
    text = str(cell).strip()
    if digits := re.fullmatch(r"(?i)(?:0x|16#)([\da-f]+)", text):
        return int(digits[1], 16)
    value = _TRUTH.get(text.lower(), number(text.replace(",", ".")))
    return re.sub(r"[\W_]", "", text.lower()) or text if value is None else value


def _code_is_good(code: float, codes: set[float], kind: str) -> bool | None:
    """Say whether a code means good, in the standard that a column's codes show."""
    if kind in ("good", "bad") and codes <= {0, 1, -1}:
        return bool(code) == (kind == "good")
    if any(2**30 <= abs(x) < 2**32 for x in codes):
        # OPC UA: the two highest of 32 bits are 0 for good.
        return 0 <= code < 2**30
    if any(192 <= x < 220 for x in codes):
        # OPC DA: the two highest of 8 bits are 11 for good, and 10 is not used.
        return code >= 192 if 0 <= code < 128 or 192 <= code < 220 else None
    if max(codes) == 0 and min(codes) < -1:
        # PI: 0 is good, and a system state is negative.
        return code == 0
    # A code that every row has marks no reading as worse than another.
    return True if len(codes) == 1 else None


def bad_rows(flags: Column, kind: str, rows: Any, good: Any, notes: Notes) -> Mask:
    """Say which of these rows are flagged bad or uncertain; `good` is the user's."""
    which, found = flags.distinct[0][rows], flags.distinct[1]
    keys = {i: _key(x) for i, x in enumerate(found) if not is_empty(x)}
    codes = {x for x in keys.values() if not isinstance(x, str)}
    if any(x % 1 for x in codes):
        # Such a column holds a measurement.
        return which < 0
    # Alone beside blanks or words, a code need not be the usual one.
    codes |= {0} if len(codes) == 1 < len(found) else set()
    listed = [*map(_key, [good] if np.isscalar(good) else [] if good is None else good)]
    verdicts: dict[int, Any] = {}
    for i in keys.keys() & np.unique(which).tolist():
        if not isinstance(key := keys[i], str):
            verdicts[i] = key in listed or (
                good is None and _code_is_good(key, codes, kind)
            )
        elif _GOOD.fullmatch(key) or key in listed:
            verdicts[i] = True
        else:
            verdicts[i] = None if good is None and not _BAD.fullmatch(key) else False
    if unknown := [f"{found[i]!r:.40}" for i in verdicts if verdicts[i] is None]:
        text = (
            f"column {flags.title} has the unknown flags {listing(unknown, 4)}. List "
        )
        text += "the good ones in good=[...], or give quality=False to ignore them."
        if kind != "vague" or len(unknown) < len(verdicts):
            raise ValueError(text)
        notes.tell(f"Kept every reading, although {text}", len(found) > 1)
    return np.isin(which, [i for i in verdicts if verdicts[i] is False])
