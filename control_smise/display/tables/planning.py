"""A worst-case error as a table, with a row for each state or direction."""

import math

from ...labels.wording import counted
from ...planning.lengths import ErrorKind
from ...planning.worstcase import WorstCase
from .table import Table

_WORDS = {
    ErrorKind.GROWS: "grows",
    ErrorKind.UNBOUNDED: "unbounded",
    ErrorKind.UNRESOLVED: "too large",
}


def worst_case_table(worst: WorstCase) -> Table:
    """Return the table that a worst-case error prints as."""
    header = ["", "no attack", "under attack", "caused by"]
    rows = [
        [label, _size(worst.attack_free[j]), value_text(worst, j), worst.cause(j)]
        for j, label in enumerate(worst.labels)
    ]
    notes = worst.remarks()
    if worst.achieved is not None:
        header.insert(3, "observer")
        for j, (row, achieved) in enumerate(zip(rows, worst.achieved, strict=True)):
            row.insert(3, _size(achieved) + " so far" * (j in worst.observer_unsettled))
        notes.append("observer: the half-width that it reports on the worst record.")
        notes += filter(None, [worst.observer_remark()])
    title = f"The least error that any estimator can guarantee, {moment(worst)}"
    return Table(title, header, rows, notes, max_rows=60)


def moment(worst: WorstCase) -> str:
    """Say which sample the errors are of."""
    when = "in the long run"
    if worst.samples is not None:
        when = f"after {counted(worst.samples, 'sample')}"
    return f"{when}, with lag={worst.lag}" if worst.lag else when


def value_text(worst: WorstCase, direction: int) -> str:
    """Return an error as a size, or as the word for why it has none."""
    kind = worst.kinds[direction]
    size = _size(worst.half_widths[direction])
    return f"{size} so far" if kind is ErrorKind.UNSETTLED else _WORDS.get(kind, size)


def _size(half_width: float) -> str:
    return f"±{half_width:.4g}" if math.isfinite(half_width) else "no bound"
