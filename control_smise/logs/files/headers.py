"""The names of columns, as people write them: ``Level A (mm)`` for ``level_a``."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from ...labels.names import fold, trim

# Units that cannot be part of a signal's name, as the "a" of "level_a" is.
_PLAIN_UNITS = (
    "mm|cm|km|kg|kpa|mpa|hpa|mbar|psi|rpm|hz|deg|degc|degf|rad|pct|percent|mv|kw|kmh|"
    "mps|lpm|°[cf]?|%|valuey?"
)
_UNIT = re.compile(
    rf"(.+?)\s*(?:[(\[{{](.*)[)\]}}]|(?:\sin\s|[,/])\s*([^\s,;]+)|[\s_.]({_PLAIN_UNITS}))",
    re.IGNORECASE,
)
# "Level (setpoint)" is another signal than the level.
NOT_A_UNIT = re.compile(
    r"set ?point|sp|soll|ref|reference|target|cmd|command|demand|max|std|error|limit|"
    r"status|quality|q|qc|flag|valid|time|timestamp|predicted|estimated?",
    re.IGNORECASE,
)


class Header(NamedTuple):
    """What stands above a column."""

    name: str
    # Other names that it answers to, such as its group's name and its own together.
    aliases: tuple[str, ...] = ()
    # From a row of units.
    unit: str = ""


@functools.lru_cache(maxsize=4096)
def squash(text: str) -> str:
    """Return text without case, accents, or what joins words.

    Two numbers stay apart, and a sign at the end stays.
    """
    text = unicodedata.normalize("NFKD", fold(text).lstrip("%"))
    text = re.sub(r"(?<=\d)[\s_.-]+(?=\d)", ":", re.sub("[\u0300-\u036f]", "", text))
    return re.sub(r"[\s_.()\[\]*`]+|-(?=\w)", "", text)


def split_unit(name: str) -> tuple[str, str]:
    """Return a name without its unit, and the unit."""
    text = trim(name)[:200]
    # In "y[0] (V)" the unit is the last bracket.
    match = re.fullmatch(r"(.+\[\d+\])\s*[(\[](.*)[)\]]", text) or _UNIT.fullmatch(text)
    unit = next((x for x in match.groups()[1:] if x), "") if match else ""
    numbered = (unit.isdigit() and unit != "1") or text.endswith("[1]")
    if not match or numbered or NOT_A_UNIT.fullmatch(unit.strip()):
        return text, ""
    return match[1], unit.strip()


@functools.lru_cache(maxsize=2**15)
def forms(name: str) -> set[str]:
    """Return the squashed names that a column's name can stand for."""
    stem = split_unit(name)[0]
    return {squash(name), squash(stem), squash(re.sub(r"(?i)^value[ _.]", "", stem))}


def looseness(header: Header, name: str) -> float:
    """Return 0 if a header is this name, more if it differs, and inf for another."""
    best = math.inf
    for text in (header.name, *header.aliases):
        if text and squash(name) in forms(text):
            stem = split_unit(text)[0]
            ways = (trim, text), (fold, text), (trim, stem), (squash, text)
            best = min(best, [*(f(x) == f(name) for f, x in ways), True].index(True))
    return best


def without(header: Header, *names: str) -> Iterator[Header]:
    """Return what may be left of a header without a name: "Time" of "Time a"."""
    for text in (header.name, *header.aliases):
        stem, unit = split_unit(text)
        if not time_unit_in(unit):
            stem, unit = text, header.unit
        for name in filter(None, names):
            letters = r"[\W_]*".join(filter(str.isalnum, split_unit(name)[0]))
            for x in re.finditer(letters or "$^", stem, re.IGNORECASE):
                rest = re.sub(r"[\W_]+", " ", f"{stem[: x.start()]} {stem[x.end() :]}")
                yield Header(rest.strip(), unit=unit)


# Names of a column of times, the plainest first, and of one that counts the samples.
_CLOCKS = (
    r"time\d*",
    r"(time|date|datetime|timestamp|stamp|ts)(stamp|time|utc|local|iso)?\d*|date[/&]time|"
    r"(utc|local|unix|epoch|sample|log|sim|elapsed|rel(ative)?|run|test)time(stamp)?|"
    r"millis(econds)?|micros(econds)?|uptime|timeboot|sourcetimestamp|"
    r"tout|elapsed|epoch|unix|utc|xvalue|zeit(stempel)?|uhrzeit|datum|temps|heure|"
    r"tiempo|tempo|hora|fecha|tijd|tid|czas|время|дата|时间|時間|時刻|日時|시간",
    r"t|secs?|seconds?|ms|minutes|hours|i?tow|linestamps",
)
_COUNTER = re.compile(
    r"(sample|packet|pkt|reading|row|step|scan|record|frame|index|seq|sequence|tick)"
    r"(s|no|nr|num|number|id|index|count(er)?|#)?|count(er)?|cnt|idx|k|n|no|nr"
)
TIME_UNITS = {
    "ns": r"ns|nsec|nanos(econds?)?",
    "us": r"[uμ]s|[uμ]sec|micros(econds?)?",
    "ms": r"ms|msecs?|millis(econds?|ecs?)?",
    "s": r"s|secs?|seconds?|sek",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"d|days?",
    "samples": r"samples?|steps?",
}
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
_UNIT_AT_END = re.compile(rf"(.+?)(?:in)?({'|'.join(TIME_UNITS.values())})")


def time_unit_in(text: str) -> str | None:
    """Return the key of `TIME_UNITS` that a word stands for."""
    word = squash(text)
    return next((key for key, x in TIME_UNITS.items() if re.fullmatch(x, word)), None)


def clock_rank(name: str) -> int | None:
    """Return how plainly a name says that its column holds times; 0 is the plainest."""
    stems = set(forms(name))
    suffixed = _UNIT_AT_END.fullmatch(squash(name))
    # "t_s" is a time, but "td" and "th" are not.
    if suffixed and (suffixed[1] != "t" or re.match(r"t[\s_]", fold(name))):
        stems.add(suffixed[1])
    for rank, pattern in enumerate(_CLOCKS):
        if any(re.fullmatch(pattern, stem) for stem in stems):
            return rank
    return None


def clock_unit(header: Header) -> str | None:
    """Return the unit that a header gives to its times."""
    texts = split_unit(header.name)[1], header.unit, words(header.name)[-1]
    return next(filter(None, map(time_unit_in, texts)), None)


def words(name: str) -> list[str]:
    """Return the words of a name, without the numbers at their ends."""
    text = trim(name).rstrip("0123456789._ ")
    return re.split(r"\d*[\s_.]+|(?<=[a-z])(?=[A-Z])", text)


def is_counter(name: str) -> bool:
    """Say whether a name is that of a column that counts the samples."""
    return trim(name) != "K" and bool(_COUNTER.fullmatch(squash(name)))
