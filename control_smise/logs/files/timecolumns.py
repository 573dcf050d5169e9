"""Which columns of a table may hold the time, for all signals or for each."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from ...labels.wording import listing
from .dates import is_stamp
from .headers import clock_rank, clock_unit, is_counter, squash, without, words
from .selection import Selection, chart_curves, find_column
from .stated import stated_clock
from .table import Column, LogTable

_STAMP_PARTS = ("year", "month", "day", "hour", "minute", "second")
_HOURS = re.compile(r":|[-/.]\d+ \d")


class Part(NamedTuple):
    """A column of times, or several that each hold a field of them."""

    columns: tuple[Column, ...]
    unit: str | None = None
    # The position of a signal whose start and period the header states.
    channel: int | None = None

    @classmethod
    def of(cls, column: Column) -> "Part":
        """Return one column, in the unit of its header."""
        return cls((column,), clock_unit(column.header))

    @property
    def name(self) -> str:
        """What to call it in a message."""
        titles = " with ".join(x.title for x in self.columns)
        return f"column {titles}" if titles else "the header's clock"


class ClockColumn(NamedTuple):
    """What may be a log's clock: one part, or one for each group of signals."""

    parts: tuple[Part, ...]
    # A "clock" must fit the plant's period. The others are used if they do.
    kind: Literal["clock", "counter", "guess"] = "clock"
    # The number of each signal's part, and what the user should check of that.
    owners: Mapping[str, int] = {}
    doubt: str = ""

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return listing(dict.fromkeys(part.name for part in self.parts), 3)


def clock_columns(
    table: LogTable, time: Any, selection: Selection
) -> list[ClockColumn]:
    """Return what may hold the time, the likeliest first."""
    signals = selection.columns
    if isinstance(time, Mapping):
        if lacking := [x for x in signals if x not in time]:
            raise ValueError(f"time= names no column for {lacking[0]!r}")
        return [_joined({x: _given_part(table, time[x]) for x in signals})]
    if time is not None:
        return [] if time is False else [ClockColumn((_given_part(table, time),))]
    spare = [x for x in table.columns if x not in {selection.by, *signals.values()}]
    named = named_parts(spare)
    filled = [part for part in named if part.columns[0].start]
    own = None if selection.by else _own_clocks(table, spare, signals)
    own = own if own and list(own.parts) != named[:1] else None
    if own := _stated(table, spare, signals, bool(own or filled)) or own:
        return [own]
    for one, two in ((filled[0].columns[0], x.columns[0]) for x in filled[1:]):
        if one.name and words(one.name) == words(two.name) and one.start != two.start:
            raise ValueError(
                f"the time is ambiguous: {one.title} is at position {one.position}, "
                f"and {two.title} at {two.position} differs. Choose with time=."
            )
    arrivals = [Part((table.arrivals,))] if table.arrivals else []
    found = [ClockColumn((x,)) for x in dict.fromkeys([*filled, *arrivals, *named])]
    for x in () if filled else spare:
        if not (x.position and x.name) or clock_unit(x.header):
            found.append(ClockColumn((Part.of(x),), "guess"))
    counters = (x for x in spare if not filled and (is_counter(x.name) or not x.name))
    return found + [ClockColumn((Part((x,), "samples"),), "counter") for x in counters]


def times_among(columns: Sequence[Column]) -> set[Column]:
    """Return the columns that are clocks or counters, where no signal is known."""
    parts, curves = named_parts(columns), chart_curves(columns)
    found = {x for part in parts for x in part.columns}
    for x in filter(_runs_one_way, columns):
        names = (y.name for y in columns if y is not x and y.start)
        counts = is_counter(x.name) or is_counter(x.header.unit)
        axis = x in curves and len(curves) > 1
        if counts or axis or _time_words(x) or _time_of(x, names, alone=not parts):
            found.add(x)
    return found


def _joined(parts: Mapping[str, Part], doubt: str = "") -> ClockColumn:
    """Return the clock of signals that each have their part."""
    unique = tuple(dict.fromkeys(parts.values()))
    owners = {label: unique.index(part) for label, part in parts.items()}
    return ClockColumn(unique, owners=owners, doubt=doubt)


def _given_part(table: LogTable, time: Any) -> Part:
    """Return the column, or the columns, that the user names."""
    names = time if isinstance(time, tuple | list) else [time]
    found = tuple(find_column(table, name, "time=") for name in names)
    counts = len(found) == 1 and is_counter(found[0].name)
    return Part(found, "samples" if counts else clock_unit(found[-1].header))


def named_parts(among: Collection[Column]) -> list[Part]:
    """Return the columns that their names or their stamps show to be clocks."""
    fields = {squash(x.name): x for x in among}
    for parts in (*(_STAMP_PARTS[:size] for size in (6, 5, 4)), _STAMP_PARTS[3:]):
        if all(part in fields for part in parts):
            return [Part(tuple(fields[part] for part in parts))]
    stamps, ranks = {x: first_stamps(x) for x in among}, dict[Column, Any]()
    for x in among:
        found: Any = [*{*map(clock_rank, (x.name, *x.header.aliases))} - {None}]
        # An oscilloscope's first column is known by its unit alone.
        unit = clock_unit(x.header._replace(name=""))
        found += [2] * (x.position == 0 and unit not in (None, "samples"))
        # "T" or "hours" may be something else.
        if stamps[x] or (found and (min(found) < 2 or _runs_one_way(x))):
            ranks[x] = min(found, default=9)
    clocks = sorted(ranks, key=ranks.__getitem__)
    dates = [x for x in clocks if stamps[x] and not _HOURS.search(stamps[x])]
    times = [x for x in clocks if ":" in stamps[x][:3]]
    times += [fields[name] for name in ("hour", "hr") if name in fields]
    pair = (dates[0], times[0]) if dates and times else ()
    return [Part(pair)] * bool(pair) + [Part.of(x) for x in clocks if x not in pair]


def _time_words(column: Column) -> set[str]:
    """Return the words of a header that speak of time, or else its unit of time."""
    # A capital T is more often a temperature.
    own = [x.lower() for x in words(column.name) if x != "T"]
    own += [x for x in [squash("".join(own))] if x == "xvalue"]
    found = {x for x in own if x in ("clock", "ticks") or clock_rank(x) is not None}
    # The levels h1 and h2 are no hours, and the distance s no seconds.
    letter = re.fullmatch(r"[shd]\d*", squash(column.name)) and not column.header.unit
    return found or {*filter(None, [None if letter else clock_unit(column.header)])}


def _time_of(column: Column, names: Iterable[str], alone: bool) -> Part | None:
    """Return a column as a clock, if its name is one of these with a word for time."""
    # "Ta" is a temperature if it repeats itself, or stands beside another clock.
    varies = 2 * len(set(column.numbers)) > len(column.numbers) or first_stamps(column)
    for rest in without(column.header, *names):
        rank = clock_rank(rest.name)
        if rank in (0, 1) or (rank and varies and (alone or rest.name != "T")):
            return Part((column,), clock_unit(rest))
    return None


def _own_clocks(
    table: LogTable, spare: list[Column], signals: Any
) -> ClockColumn | None:
    """Return a part for each signal, if times are named for them or stand between."""
    stamped, alone = {x: bool(first_stamps(x)) for x in spare}, not named_parts(spare)
    timed = [x for x in spare if x.name and (stamped[x] or _runs_one_way(x))]
    named = {
        label: {x: y for x in timed if (y := _time_of(x, (label, column.name), alone))}
        for label, column in signals.items()
    }
    claimed = set().union(*named.values())
    timed = [x for x in timed if x in claimed or stamped[x] or _time_words(x)]
    timed = [x for x in timed if stamped[x] == stamped[timed[0]]]
    last = max((x.position for x in table.columns if x.name), default=0)
    alike = [x for x in timed if x is timed[0] or _are_alike(timed[0], x, last)]
    if not timed:
        timed = alike = [x for x in chart_curves(table.columns) if x in spare]
    between = table.columns[alike[0].position : alike[-1].position] if alike else []
    claims = not claimed.isdisjoint(timed) and (alone or len(timed) > 1)
    if not claims and set(between) <= set(timed):
        return None
    # Times stand before their signals, unless a signal comes first and a time last.
    side = -1 if timed[0].position and timed[-1].position == last else 1
    parts, free = {}, [x for x in alike if x not in claimed] or timed
    for label, column in signals.items():
        away = {x: side * (column.position - x.position) for x in free}
        own = [x for x in timed if x in named[label]]
        near = own[0] if own else min(free, key=lambda x: (away[x] < 0, abs(away[x])))
        beside = own or [x for x in timed if abs(x.position - near.position) < 2]
        pairs = [x for x in named_parts(beside) if len(x.columns) > 1]
        parts[label] = pairs[0] if pairs else named[label].get(near, Part.of(near))
    same = not claimed and all(words(x.name) == words(alike[0].name) for x in alike)
    told = listing(f"{label!r} by {part.name}" for label, part in parts.items())
    sure = all(x.keys() & timed for x in named.values()) and claimed.issuperset(timed)
    return _joined(parts, "" if same or sure else f"Placed {told}; see time=.")


def _are_alike(one: Column, two: Column, last: int) -> bool:
    """Say whether two columns share a word for time, or have one and share a range.

    Stamps that change are alike too, unless they end the row, as times of receipt do.
    """
    a, b = _time_words(one), _time_words(two)
    x, y = (z.numbers.tolist() or [0] for z in (one, two))
    stamps = first_stamps(two) and two.position < last and len(set(two.start)) > 1
    return bool(a & b or (a and b and min(x) <= max(y) and min(y) <= max(x)) or stamps)


def _stated(table: LogTable, spare: list[Column], signals: Any, timed: bool) -> Any:
    """Return the clock that the header states, unless a column has the times."""
    labview = [x for x in spare if x.name.startswith("X_Value")]
    settings, first = table.segments[0][1], table.columns[0]
    if timed and not labview:
        return None
    clocks = {label: stated_clock(settings, x.position) for label, x in signals.items()}
    if not all(clocks.values()):
        return None
    counters = [x for x in spare if is_counter(x.name) or is_counter(x.header.unit)][:1]
    if first in spare and not (labview or counters) and _runs_one_way(first):
        if np.median(np.diff(first.numbers)) != 1:
            return None
        counters = [first]
    parts, channels = {}, {clocks[label]: x.position for label, x in signals.items()}
    for label, column in signals.items():
        own = [x for x in labview if x.position < column.position][-1:]
        unit = None if own else "samples"
        parts[label] = Part(tuple(own or counters), unit, channels[clocks[label]])
    return _joined(parts)


def _runs_one_way(column: Column) -> bool:
    """Say whether a column's first cells could be times, by how they rise or fall."""
    steps = np.diff(numbers := column.numbers)
    # A step across half the range or more may be a counter's wrap.
    steps = steps[abs(steps) <= np.ptp(numbers) / 2] if len(steps) > 3 else steps
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(4 * min(rises, falls) < max(rises, falls)) or len(numbers) == 1


def first_stamps(column: Column) -> str:
    """Return the text of a column's first stamps, or "" if it is not of stamps."""
    cells = column.start[:9] if column.kind not in "biuf" else []
    stamps = [str(x).strip().removesuffix(" 00:00:00") for x in cells if is_stamp(x)]
    return "|".join(stamps) if 2 * len(stamps) > len(cells) else ""
