"""Signs that `pandas.read_csv` needed another option for a file."""

from collections.abc import Sequence
from typing import Any

from ..labels.names import fold
from ..labels.vectors import is_empty, number


def diagnose(frame: Any, labels: Sequence[str]) -> str | None:
    """Return what went wrong in reading `frame` and how to mend it, if that shows."""
    import pandas as pd

    if frame.columns.nlevels > 1:
        return None
    wanted = {fold(label) for label in labels}
    names = [str(name) for name in frame.columns]
    # Fields beyond the header's count end up in the index.
    implicit = not isinstance(frame.index, pd.RangeIndex) and not any(frame.index.names)
    top = frame.head(50)
    rows = [
        [*(key if isinstance(key, tuple) else [key] * implicit), *cells]
        for key, cells in zip(top.index, top.to_numpy(object), strict=True)
    ]
    if wanted <= set(map(fold, names)):
        if implicit and rows and all(is_empty(row[-1]) for row in rows):
            return _mend("its rows end with a separator", "index_col=False")
        if implicit and frame.index.nlevels > 1 and not _is_keyed(frame.index):
            return (
                "its rows have more fields than its header. If commas are both its "
                "separator and its decimal mark, export it again with semicolons, "
                "and read it with read_csv(..., sep=';', decimal=',')"
            )
        return None
    if any(mark in name for name in names for mark in ("ï»¿", "Ã", "Â")):
        return _mend("it was decoded wrongly", "encoding='utf-8-sig'")
    if any(name.startswith(("ÿþ", "þÿ")) for name in names):
        return _mend("it was decoded wrongly", "encoding='utf-16'")
    if wanted <= set(map(fold, frame.index[:1000])):
        return "it has a row per signal, and needs a row per sample: pass frame.T"
    for skip, cells in enumerate([names, *rows]):
        for sep in (None, ";", "\t", "|", ",", r"\s+"):
            fields = cells if sep is None else _split(cells, sep)
            if (skip or sep) and wanted <= set(map(fold, fields)):
                return _layout(skip, sep, rows[skip:])
    for sep in ";\t|":
        if len(names) == 1 and sep in names[0]:
            return _layout(0, sep, rows)
    if len(names) > 1 and all(_is_value(name) for name in frame.columns):
        return _mend("it has no header", "header=None, names=[...]")
    return None


def _is_keyed(index: Any) -> bool:
    """Say whether a MultiIndex was made on purpose: its first level is of text."""
    return not any(number(key) is not None for key in index.levels[0])


def _split(cells: Sequence[Any], sep: str) -> list[str]:
    line = ",".join(str(cell) for cell in cells if not is_empty(cell))
    if sep == "," and len(cells) > 1:
        return []
    return line.split(None if sep == r"\s+" else sep)


def _is_value(name: Any) -> bool:
    """Say whether a column's name looks like data, such as "0.5" or "0.5.1"."""
    text = str(name)
    return (
        number(text) is not None or number(text.rpartition(".")[0] or "x") is not None
    )


def _layout(skip: int, sep: str | None, rows: list[list[Any]]) -> str:
    """Return the options for a header after `skip` lines, split at `sep`."""
    causes, options = [], []
    if skip:
        causes.append("there is a title above its header")
        options.append(f"header={skip}")
    if sep == ",":
        causes.append("its columns are separated by commas")
        options.append("sep=','")
    elif sep:
        word = {";": "semicolons", "\t": "tabs", "|": "bars"}.get(sep, "spaces")
        causes.append(f"its columns are separated by {word}")
        options.append(f"sep={sep!r}")
        if any(sum(not is_empty(cell) for cell in row) > 1 for row in rows):
            options.append("decimal=','")
    advice = _mend(" and ".join(causes), ", ".join(options))
    return advice + f", or skiprows={skip} plus any blank lines above it" * bool(skip)


def _mend(cause: str, options: str) -> str:
    return f"{cause}. Read it with read_csv(..., {options})"
