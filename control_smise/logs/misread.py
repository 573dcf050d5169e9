"""Advice on a frame for which `pandas.read_csv` needed another option."""

import re
from collections.abc import Sequence
from typing import Any

from ..labels.names import fold
from ..labels.vectors import unquote
from .files.heading import find_heading
from .files.numerals import shown_mark
from .files.splitting import frame_layouts


def diagnose(frame: Any, labels: Sequence[str]) -> str | None:
    """Return what went wrong in reading `frame` and how to mend it, if that shows."""
    wanted = set(map(fold, labels))
    if frame.columns.nlevels > 1 or frame.empty or wanted <= {*map(fold, frame)}:
        return None
    if wanted <= set(map(fold, frame.index[:1000])):
        return "it has a row per signal, and needs a row per sample: pass frame.T."
    heading = find_heading(frame_layouts(frame.head(50), as_text=True), labels)
    if not heading.names:
        return "it has no header. " + read_with("header=None, names=[...]")
    if heading.fit.names < len(wanted):
        return None
    above, sep = len(heading.above), heading.layout.separator
    comma = shown_mark(cell for row in heading.sample for cell in row) == ","
    options = [f"header={above}"] * bool(above)
    options += ["sep=" + repr(sep.strip(" ") or r"\s+")] * (sep != ",")
    options += ["decimal=','"] * comma
    return f"its columns are not in place. {read_with(*options)}" if options else None


def read_with(*options: str) -> str:
    return f"Read it with read_csv(..., {', '.join(options)}), or with read_log."


def advice(cell: Any, expected: str, first: bool) -> str:
    """Say that a cell is not what is expected, and how to mend it."""
    text, mend = unquote(str(cell)), "Correct it, or pass the frame to read_log."
    if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+\.\d*", text):
        mend = read_with("thousands=','")
    elif re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", text):
        mend = "Is that a decimal comma? " + read_with("decimal=','")
    elif first and not re.search(r"\d", text):
        mend = "Does that row hold units? " + read_with("skiprows=[1]")
    return f"{cell!r:.60} is not {expected}. {mend}"
