"""Columns of quality flags, and the readings that they mark as bad."""

import re
from typing import Any

import numpy as np

from ...labels.names import fold
from ...labels.vectors import is_empty, number
from ...labels.wording import listing
from .headers import clock_rank, squash, without, words
from .table import Column, LogTable, Notes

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
_TRUTH = {"true": 1, "yes": 1, "y": 1, "false": 0, "no": 0, "n": 0}


def flag_kind(name: str) -> str | None:
    """Return the group of `_NAME` that a name is in, if any."""
    return match.lastgroup if (match := _NAME.fullmatch(squash(name))) else None


def find_flags(table: LogTable, signals: Any, taken: Any, by: Any = None) -> Any:
    """Return each signal's flags with their kind: those named for it, or its row's."""
    spare = [x for x in table.columns if x not in taken and x is not by]
    told = [x for x in spare if _has_flag_words(x, by)]
    spare = [x for x in spare if _NAME.search(squash(x.name))]
    spare = [x for x in spare if not any(code % 1 for code in _codes(x.start))]
    bare = {x: words(x.name.lower()) for x in spare if flag_kind(x.name)}
    bare |= {x: [] for x in told if x not in spare and not by}
    again = [x for x in bare if [*bare.values()].count(bare[x]) > 1]
    # A lone Q is a flow, and a lone column of "OK" may be a label.
    row = [x for x in bare if x not in again and (by or bare[x] not in (["q"], []))]
    row += [x for x in told if by or (x not in again and "good" in map(_key, x.start))]
    # Where a name comes again, each follows its signal, unless one follows the time.
    before = [clock_rank(table.columns[x.position - 1].name) for x in again[:1]]
    side = 1 if before == [None] else -1
    found = {}
    for label, column in signals.items():
        near = row + [x for x in again if x.position == column.position + side]
        rests = ((x, y) for x in spare for y in without(x.header, label, column.name))
        own = {x: kind for x, rest in rests if (kind := flag_kind(rest.name))}
        found[label] = own or {x: flag_kind(x.name) or "vague" for x in near}
    return found


def _has_flag_words(column: Column, by: Any) -> bool:
    """Say whether a column has "Good" or "OK" and only known flags beside.

    In a long export, "Good" is enough.
    """
    keys = {str(_key(x)) for x in column.start}
    if keys & {"good", "ok"} and not by:
        keys = {str(_key(x)) for x in column.distinct[1] if not is_empty(x)}
    known = all(_GOOD.fullmatch(x) or _BAD.fullmatch(x) for x in keys)
    return bool(keys & {"good", "ok"} and known or by and "good" in keys)


def _codes(cells: Any) -> set[float]:
    return {x for x in map(_key, cells) if not isinstance(x, str) and x == x}


def _key(cell: Any) -> float | str:
    """Return a flag as its number, in decimal or hexadecimal, or else as a word."""
    text = fold(cell) or str(cell)
    if digits := re.fullmatch(r"(?:0x|16#)([\da-f]+)", text):
        return int(digits[1], 16)
    value = _TRUTH.get(text, number(text.replace(",", ".")))
    return re.sub(r"[\W_]", "", text) or text if value is None else value


def _is_good(code: Any, codes: set[float], kind: str, good: Any) -> bool | None:
    """Say whether a flag means good, in the standard that a column's codes show."""
    if code in map(_key, good or ()) or _GOOD.fullmatch(str(code)):
        return True
    if good is not None or _BAD.fullmatch(str(code)):
        return False
    if code not in codes:
        return None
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
    return True if codes in ({0}, {1}) else None


def bad_rows(flags: Any, label: str, rows: Any, good: Any, notes: Notes) -> Any:
    """Say which of these rows of a signal are flagged bad or uncertain.

    `flags` is as `find_flags` gives it, and `good` is the user's list or None.
    """
    bad, own = np.zeros(1, bool), flags.get(label, {})
    for column, kind in own.items():
        which, found = column.distinct[0][rows], column.distinct[1]
        codes = _codes(found)
        if len(codes) == 1:
            # One code shows no standard, but blanks or the other signals' codes may.
            others = {x for y in flags.values() for x in y if x not in own}
            codes = codes.union(*(_codes(x.distinct[1]) for x in others))
            codes |= {0} if len(found) > 1 else set()
        cells = {i: found[i] for i in np.unique(which) if not is_empty(found[i])}
        verdicts = {i: _is_good(_key(x), codes, kind, good) for i, x in cells.items()}
        if unknown := [f"{cells[i]!r:.40}" for i in cells if verdicts[i] is None]:
            text = (
                f"column {column.title} has the unknown flags {listing(unknown, 4)}. "
            )
            text += "List the good ones in good=[...], or give quality=False."
            if len(unknown) < len(cells) or (kind != "vague" and len(own) == 1):
                raise ValueError(text)
            notes.tell(f"Took no notice that {text}", len(found) > 1)
        bad = bad | np.isin(which, [i for i in cells if verdicts[i] is False])
    return bad
