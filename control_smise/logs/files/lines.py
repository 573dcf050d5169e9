"""Lines that are more than cells: stamps before them, and values with their names."""

import collections
import io
import itertools
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from .headers import Header
from .source import Text
from .table import Column, Rows, as_cell

# Each sample's values by name, after the number of its line.
Records = Iterator[tuple[int, dict[str, Any]]]

_STAMP = (
    r"(?:[\w./-]{2,11}[ T]+(?:\d )?){0,3}?\d\d?:\d\d:\d\d(?:[.:]\d+|,\d{3}(?=[] ]))?"
    r"(?: [AP]M|Z|[-+]\d\d:?\d\d| \d{4}(?=\]))?"
)
_SECONDS = r"(?<=\[) *\d+(?:\.\d+)?(?=\])|[\d.]+(?= ?->)|\d{10}\.\d+(?= )"
# What a logger may put after its stamp: "RX:", "INFO", or syslog's "host name[12]:".
_SENDER = r"(?:R[Xx] ?[:<>]+ ?|\[?(?:INFO|DEBUG)\b[] :-]+|\S+ \S+\[\d+\]: )?"
# The time of arrival that a terminal puts before a line: "10:15:00.1 -> ", "[1.25] ".
_LINE_STAMP = re.compile(
    rf'(?m)^("?)(?:[\[(<]?({_STAMP}|{_SECONDS})'
    rf"([\])]:? ?(?![,;|\t])| ?-?> ?|[\])]?:?[ \t](?:[-|] )?){_SENDER})?"
)
# Before named values, any number is a stamp.
_LEAD = re.compile(rf"(?:[\[(<]? *({_STAMP}|\d[\d.]*(?!\w))[])>:|,; \t-]+{_SENDER})?")
# A name with its value, which may have a unit: "a=10", "Level A (mm): 10,5 V".
_NAME = r"[^\W\d][\w./-]*(?:(?: \w+){1,3}(?=(?: \S+)?: ))?(?: ?[(\[][^ :=]{,40}[)\]])?"
_PAIR = re.compile(
    rf'(?<![\w./-])({_NAME})"? ?[:=] *(?!{_NAME}"? ?[:=])'
    rf'("[^"]*"|{_STAMP}|[^\s,;|&}}]+(?:[, ]\d[^\s,;|&}}]*)*'
    r"(?: [^\s,;|&:=]+(?=[,;|&\t]|  | ?$| \w+=))?)"
)


def lines_of(text: Text) -> Iterator[str]:
    """Return the lines of a text, one by one."""
    return itertools.chain.from_iterable(map(io.StringIO, text))


def has_line_stamps(start: str) -> bool:
    """Tell stamps that were put before the lines from a first column of times."""
    lines = start[:10000].splitlines()
    found = [x for line in lines if (x := _LINE_STAMP.match(line)) and x[2]]
    marked = sum(bool(re.search(r">|[\])](?!\t)", x[3])) for x in found)
    if not found or 2 * marked > len(found):
        return bool(found)
    # Without an arrow or a bracket, the sign is that the header has one too, or else
    # that a number, which is no year and no zone, shares the first cell with the stamp.
    first, cells = found[0], re.split(r"[,;\t] *", found[0].string[found[0].end() :])
    if first.string is lines[0]:
        return len(cells) > 1 and not any(re.match(r"-?\d", x) for x in cells)
    shared = first[3] != "\t" and re.fullmatch(r"(?!-?\d{4}$)-?\d+(\.\d+)?", cells[0])
    return bool(shared) and len(re.split("[,;\t]", lines[0])) == len(cells) > 1


def take_line_stamps(text: Text) -> Column:
    """Remove the stamp from each line of a text, and return them."""
    stamps = Column(-1, Header("line stamps"))
    for i, piece in enumerate(text):
        parts = _LINE_STAMP.split(piece)
        stamps.extend([x or "" for x in parts[2::4]][: -piece.endswith("\n") or None])
        del parts[2::4], parts[2::3]
        text[i] = "".join(parts)
    return stamps


def is_named(end: str) -> bool:
    """Say whether the last lines of a text are of values that each follow a name."""
    lines = [_LEAD.sub("", x, 1) for x in end[-10000:].splitlines()]
    pairs = [pair for x in lines for pair in _PAIR.findall(x)]
    # Settings have names too, but those do not come again, and rows of numbers follow.
    rows = sum(bool(re.search(r'(^|[,;\t|])[ "-]*\d', _PAIR.sub("", x))) for x in lines)
    rows += sum(bool(re.search(r",.*,|^[^\W\d].*,", value)) for _, value in pairs)
    return len(pairs) >= max(2, 5 * rows) * len(dict(pairs)) > 0


def named_rows(text: Text) -> Callable[[], Rows] | None:
    """Return the rows of a text that names each value, as JSON does; or else None."""
    is_json = re.match(r'((#|//|```).*\n)*\s*(\[\s*)?\{\s*"', text[0][:1000])
    if not (is_json or is_named("".join(text[-2:]))):
        return None
    records = _json_records if is_json else _named_records
    counts = collections.Counter(name for _, record in records(text) for name in record)
    # What comes only once is a greeting such as "Firmware: 1.2", or a torn line.
    names = [name for name in counts if is_json or counts[name] > 1]

    def rows() -> Rows:
        yield 0, names
        for number, record in records(text):
            if is_json or any(x in record for x in names if x != "line stamps"):
                yield number, [as_cell(record.get(name)) for name in names]

    return rows


def _json_records(text: Text) -> Records:
    """Return the objects of a list, or of a text with one on each line."""
    lines, number = (re.sub(r"^(#|//|```).*", "", x) for x in lines_of(text)), 0
    try:
        for number, line in enumerate(lines, 1):
            if line.lstrip().startswith("["):
                items = json.loads(line + "".join(lines))
                yield from ((k, {**x}) for k, x in enumerate(items, 1))
            elif line.strip():
                yield number, {**json.loads(line)}
    except (RecursionError, TypeError, json.JSONDecodeError) as error:
        raise ValueError(
            f"the file looks like JSON, but from line {number} it has a fault, or is "
            f"not an object for each row: {error}"
        ) from None


def _named_records(text: Text) -> Records:
    """Return each line's values. Without a stamp, a sample ends where a name recurs."""
    start, record = 0, dict[str, Any]()
    for number, line in enumerate(lines_of(text), 1):
        lead: Any = _LEAD.match(line)
        pairs = _PAIR.findall(line, lead.end())
        pairs += [("line stamps", lead[1])] if lead[1] and pairs else []
        if len(own := dict(pairs)) < len(pairs):
            raise ValueError(f"line {number} has a name twice. Correct or delete it.")
        if record.keys() & own:
            yield start, record
            record = {}
        start, record = start if record else number, record | own
    yield start, record
